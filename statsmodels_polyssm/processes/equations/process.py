"""The equations that users write: in continuous time, or as a recursion."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy

from ..symbolic.expressions import ExprLike, Monomial, as_expression, as_symbol, symbol_items
from . import display
from .base import BaseProcess, BoundsLike
from .bounds import SupportLike
from .jumps import Jumps, LawsLike, LevyJumps, Move


class Process(BaseProcess):
    """A polynomial process in continuous time: ``dz = drift dt + diffusion dW + jumps``.

    The drift must be affine in the variables and their covariance at most quadratic. Time is
    measured in years. In a notebook the object shows its equation.

    Parameters
    ----------
    drift : dict
        The drift of each variable. Keys are SymPy symbols.
    diffusion : dict, optional
        For each variable, a list with its loading on each of the independent Brownian motions.
        All lists have the same length.
    params : dict
        The parameters in order, each with ``(lower, upper)``. None stands for no bound.
    support : dict, optional
        ``(lower, upper)`` for each variable that is bounded: numbers, or expressions in the
        parameters. By default a factor such as ``x`` or ``1 - x`` under a square root is taken to
        be positive.
    increments : list of sympy.Symbol, optional
        Variables that restart at zero in every period, such as a return. Nothing may depend on
        them.
    jumps : list of Jumps or LevyJumps, optional
        Independent sources of jumps.
    period : sympy.Symbol, optional
        A symbol that stands for the length of the period in the equations of increments.
    inputs : list of sympy.Symbol, optional
        Symbols whose value is known in each row, and holds from the previous row to it. The model
        takes the values.

    Attributes
    ----------
    variables : tuple of sympy.Symbol
        The variables, in order of appearance.

    Raises
    ------
    ValueError
        If a symbol is not declared, a term is of too high a degree, or something depends on an
        increment.
    TypeError
        If an expression is given as text.

    Examples
    --------
    >>> x, kappa, theta, sigma = sympy.symbols("x kappa theta sigma")
    >>> jacobi = pssm.Process(
    ...     drift={x: kappa * (theta - x)},
    ...     diffusion={x: [sigma * sympy.sqrt(x * (1 - x))]},
    ...     params={kappa: (0, None), theta: (0, 1), sigma: (0, None)},
    ...     support={x: (0, 1)},
    ... )
    """

    def __init__(
        self,
        drift: Mapping[sympy.Symbol, ExprLike],
        diffusion: Mapping[sympy.Symbol, Sequence[ExprLike]] | None = None,
        *,
        params: BoundsLike,
        support: SupportLike | None = None,
        increments: Sequence[sympy.Symbol] = (),
        jumps: Sequence[Jumps | LevyJumps] = (),
        period: sympy.Symbol | None = None,
        inputs: Sequence[sympy.Symbol] = (),
    ) -> None:
        self.drift = {x: as_expression(b, f"drift[{x}]") for x, b in symbol_items(drift, "drift")}
        self.diffusion = {}
        for x, row in symbol_items(diffusion, "diffusion"):
            if not isinstance(row, (list, tuple)):
                raise TypeError(
                    f"diffusion[{x}] must be a list with a loading per Brownian motion: "
                    f"write [{row}]."
                )
            self.diffusion[x] = tuple(as_expression(s, f"diffusion[{x}]") for s in row)
        if len({len(row) for row in self.diffusion.values()}) > 1:
            raise ValueError(
                "The lists in diffusion differ in length. Give every variable one loading per "
                "Brownian motion, with 0 where it has none."
            )
        if not isinstance(jumps, (list, tuple)) or not all(
            isinstance(source, (Jumps, LevyJumps)) for source in jumps
        ):
            raise TypeError("jumps must be a list of pssm.Jumps or pssm.LevyJumps objects.")
        self.jumps = self.moves = tuple(jumps)
        if period is not None:
            self.period = period = as_symbol(period, "period")
        jumping = [x for source in jumps for x in source.size]
        self._declare([*self.drift, *self.diffusion, *jumping], params, support, increments, inputs)
        own = {"drift": self.drift, "diffusion": self.diffusion}
        self._arguments = own | self._arguments | {"jumps": self.jumps, "period": period}
        self._validate([*self.drift.values(), *(s for r in self.diffusion.values() for s in r)])

    def _continuous(self, order: Monomial) -> sympy.Expr:
        moved = [x for x, power in zip(self.variables, order) for _ in range(power)]
        if len(moved) == 1:
            return self.drift.get(moved[0], sympy.S.Zero)
        if len(moved) > 2:
            return sympy.S.Zero
        left, right = (self.diffusion.get(x, ()) for x in moved)
        return sympy.Add(*(a * b for a, b in zip(left, right)))

    def _repr_latex_(self) -> str:
        return display.stochastic_differentials(
            self.variables, self.drift, self.diffusion, self.jumps
        )


class DiscreteProcess(BaseProcess):
    """A polynomial recursion ``z(t) = update(z(t-1), shocks(t))``, one step per row of data.

    Every conditional moment of order n must be a polynomial of degree at most n in the variables.
    In a notebook the object shows its equation.

    Parameters
    ----------
    update : dict
        The new value of each variable, in terms of the old values. It is a polynomial in the
        shocks.
    shocks : dict
        The law of each shock, from :mod:`statsmodels_polyssm.laws`. Shocks are independent of
        each other and over time.
    params : dict
        The parameters in order, each with ``(lower, upper)``. None stands for no bound.
    support : dict, optional
        ``(lower, upper)`` for each variable that is bounded: numbers, or expressions in the
        parameters. By default a factor such as ``x`` or ``1 - x`` under a square root is taken to
        be positive.
    increments : list of sympy.Symbol, optional
        Variables that belong to one period only, such as a return. No update may use them.
    inputs : list of sympy.Symbol, optional
        Symbols whose value is known in each row. The model takes the values.

    Attributes
    ----------
    variables : tuple of sympy.Symbol
        The variables, in the order of `update`.

    Raises
    ------
    ValueError
        If a symbol is not declared, a moment is not a polynomial of low enough degree, or an
        update uses an increment.
    TypeError
        If an expression is given as text.

    Examples
    --------
    >>> h, r, e, omega, alpha = sympy.symbols("h r e omega alpha")
    >>> arch1 = pssm.DiscreteProcess(
    ...     update={h: omega + alpha * h * e**2, r: sympy.sqrt(h) * e},
    ...     shocks={e: pssm.laws.Normal()},
    ...     params={omega: (0, None), alpha: (0, 1)},
    ...     support={h: (0, None)},
    ...     increments=[r],
    ... )
    """

    discrete = True

    def __init__(
        self,
        update: Mapping[sympy.Symbol, ExprLike],
        shocks: LawsLike,
        *,
        params: BoundsLike,
        support: SupportLike | None = None,
        increments: Sequence[sympy.Symbol] = (),
        inputs: Sequence[sympy.Symbol] = (),
    ) -> None:
        given = Move(update, shocks, ("update", "shocks"))
        self.update, self.shocks = given.size, given.law
        self._declare(self.update, params, support, increments, inputs)
        change = {x: new if x in self.increments else new - x for x, new in self.update.items()}
        self.moves = (Move(change, self.shocks),)
        self._arguments = {"update": self.update, "shocks": self.shocks} | self._arguments
        self._validate([])

    def _repr_latex_(self) -> str:
        return display.recursion(self.update, self.shocks)
