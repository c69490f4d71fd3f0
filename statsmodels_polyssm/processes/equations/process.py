"""The equations that users write: in continuous time, or as a recursion."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy

from ..symbolic.expressions import ExprLike, Monomial
from ..symbolic.reading import as_expression, as_symbol, symbol_items
from . import display
from .base import DIFFUSION_DEGREE, BaseProcess, BoundsLike
from .bounds import SupportLike
from .jumps import Jumps, LawsLike, LevyJumps, Move, RecursionStep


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
    drift, diffusion : dict
        The arguments as SymPy expressions. A variable that an argument leaves out has no entry.
    jumps : tuple of Jumps or LevyJumps
        The sources of jumps.
    params : dict
        The lower and the upper bound of each parameter, as floats that may be infinite.
    support : dict
        The same for each variable. An end that depends on the parameters counts as infinite.
    is_level : list of bool
        Whether each variable is a level, that is, not an increment.
    wanders : list of bool
        Whether each variable is a level that has no stationary law at any parameters, such as a
        random walk.
    settles : list of bool
        Whether each variable is a level that does not wander.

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
        self.drift = {
            x: as_expression(value, f"drift[{x}]") for x, value in symbol_items(drift, "drift")
        }
        self.diffusion = _read_diffusion(diffusion)
        self.jumps = _read_jumps(jumps)
        self.moves = self.jumps
        if period is not None:
            period = as_symbol(period, "period")
            self.period = period

        variables = [*self.drift, *self.diffusion]
        for source in self.jumps:
            variables += source.size
        self._declare(variables, params, support, increments, inputs)
        self._arguments = {
            "drift": self.drift,
            "diffusion": self.diffusion,
            **self._arguments,
            "jumps": self.jumps,
            "period": period,
        }

        drift_and_diffusion = list(self.drift.values())
        for loadings in self.diffusion.values():
            drift_and_diffusion += loadings
        self._validate(drift_and_diffusion)

    def continuous_part(self, order: Monomial) -> sympy.Expr:
        """Return a drift for an order of degree 1, a covariance for degree 2, and else zero."""
        if sum(order) > DIFFUSION_DEGREE:
            return sympy.S.Zero
        moved: list[sympy.Symbol] = []
        for x, power in zip(self.variables, order):
            moved += [x] * power
        if len(moved) == 1:
            return self.drift.get(moved[0], sympy.S.Zero)
        first, second = moved
        loadings = zip(self.diffusion.get(first, ()), self.diffusion.get(second, ()))
        return sympy.Add(*(of_first * of_second for of_first, of_second in loadings))

    def _repr_latex_(self) -> str:
        return display.stochastic_differentials(
            self.variables, self.drift, self.diffusion, self.jumps
        )


def _read_diffusion(diffusion: object) -> dict[sympy.Symbol, tuple[sympy.Expr, ...]]:
    """Read ``{variable: [loading on each Brownian motion]}``."""
    loadings = {}
    for x, row in symbol_items(diffusion, "diffusion"):
        if not isinstance(row, (list, tuple)):
            raise TypeError(
                f"diffusion[{x}] must be a list with a loading per Brownian motion: write [{row}]."
            )
        loadings[x] = tuple(as_expression(loading, f"diffusion[{x}]") for loading in row)
    lengths = {len(row) for row in loadings.values()}
    if len(lengths) > 1:
        raise ValueError(
            "The lists in diffusion differ in length. Give every variable one loading per "
            "Brownian motion, with 0 where it has none."
        )
    return loadings


def _read_jumps(jumps: Sequence[Jumps | LevyJumps]) -> tuple[Jumps | LevyJumps, ...]:
    is_list = isinstance(jumps, (list, tuple))
    if not is_list or not all(isinstance(source, (Jumps, LevyJumps)) for source in jumps):
        raise TypeError("jumps must be a list of pssm.Jumps or pssm.LevyJumps objects.")
    return tuple(jumps)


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
    update : dict
        The new value of each variable, as a SymPy expression.
    shocks : dict
        The laws. Each key is the tuple of the shocks that the law describes.
    params : dict
        The lower and the upper bound of each parameter, as floats that may be infinite.
    support : dict
        The same for each variable. An end that depends on the parameters counts as infinite.
    is_level : list of bool
        Whether each variable is a level, that is, not an increment.
    wanders : list of bool
        Whether each variable is a level that has no stationary law at any parameters, such as a
        random walk.
    settles : list of bool
        Whether each variable is a level that does not wander.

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
        # An update is written like a move, so `Move` can read it.
        written = Move(update, shocks, names=("update", "shocks"))
        self.update = written.size
        self.shocks = written.law
        self._declare(self.update, params, support, increments, inputs)
        self._arguments = {"update": self.update, "shocks": self.shocks, **self._arguments}

        # A level changes from its old value, and an increment from zero.
        change = {
            x: new_value if x in self.increments else new_value - x
            for x, new_value in self.update.items()
        }
        self.moves = (RecursionStep(change, self.shocks),)
        self._validate(drift_and_diffusion=[])

    def _repr_latex_(self) -> str:
        return display.recursion(self.update, self.shocks)
