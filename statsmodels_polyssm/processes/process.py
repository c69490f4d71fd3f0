"""Polynomial processes, written as the textbook equation in SymPy.

Both kinds act on monomials by ``G z^m = sum over 0 < l <= m of binom(m, l) c_l(z) z^(m-l)``. In
continuous time G is the generator. In discrete time it is the one-step operator less the
identity, with ``c_l = E[(z(t) - z(t-1))^l | z(t-1)]``.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import sympy

from . import display
from .expressions import (
    ExprLike,
    Limits,
    Monomial,
    as_bounds,
    as_expression,
    as_symbol,
    exponents,
    split,
    symbol_items,
)
from .jumps import Jumps, LawsLike, LevyJumps, Move
from .plain import Definition

BoundsLike = Mapping[sympy.Symbol, Limits | None]


class Characteristic(NamedTuple):
    """The polynomial c_l by its terms, and what must be positive for it to exist."""

    terms: dict[Monomial, sympy.Expr]
    conditions: set[sympy.Expr]
    expression: sympy.Expr


def unit(size: int, *positions: int) -> Monomial:
    """Return the monomial that multiplies the variables at these positions."""
    return tuple(positions.count(i) for i in range(size))


class BaseProcess(Definition):
    """What processes in continuous and in discrete time share."""

    discrete = False
    period = sympy.Dummy("period")
    _moves: tuple[Move, ...]

    def _declare(
        self,
        variables: Iterable[sympy.Symbol],
        params: object,
        support: object,
        increments: Sequence[sympy.Symbol],
    ) -> None:
        if isinstance(increments, (sympy.Basic, str)):
            raise TypeError(f"increments must be a list of symbols: write [{increments}].")
        self.variables = tuple(dict.fromkeys(variables))
        self.params = as_bounds(params, "params")
        self.increments = tuple(as_symbol(x, "Each increment") for x in increments)
        given = as_bounds(support, "support")
        if not self.variables:
            raise ValueError("The process has no variables. Give an equation for at least one.")
        if unknown := sorted({*given, *self.increments} - {*self.variables}, key=str):
            raise ValueError(f"{unknown[0]} is in support or increments, but has no equation.")
        self.support = {x: given.get(x, (-math.inf, math.inf)) for x in self.variables}
        for x in self.increments:
            if self.support[x] not in ((0, math.inf), (-math.inf, math.inf)):
                raise ValueError(f"The support of the increment {x} must be (0, None) or absent.")
        self._is_level = [x not in self.increments for x in self.variables]
        self._characteristics: dict[Monomial, Characteristic] = {}
        self._arguments = {"params": self.params, "support": given, "increments": self.increments}

    def _validate(self, expressions: list[sympy.Expr]) -> None:
        marks = [mark for move in self._moves for mark in move._marks]
        roles = [*self.variables, *self.params, *dict.fromkeys(marks), self.period]
        if twice := [symbol for symbol in roles if roles.count(symbol) > 1]:
            raise ValueError(
                f"{twice[0]} has two roles among variable, parameter and random term. Rename one."
            )
        used = set().union(*(expr.free_symbols for expr in expressions))
        for move in self._moves:
            used |= set().union(*(e.free_symbols for e in move._expressions())) - {*move._marks}
            for law in move.law.values():
                if any(value.has(*self.variables, *marks) for value in law._values):
                    raise ValueError(
                        f"{law!r} may depend on parameters only. Move the rest into the size."
                    )
        if unknown := sorted(used - {*self.variables, *self.params, self.period}, key=str):
            raise ValueError(
                f"The symbol {unknown[0]} is not declared. Add it to params with its bounds, or "
                "give it an equation or a law."
            )
        if feeding := [x for x in self.increments if x in used]:
            raise ValueError(
                f"The equation depends on the increment {feeding[0]}, which is reset in every "
                "period. Remove that dependence, or take it out of increments."
            )
        self._used = used
        self._infer_support([*expressions, *(e for m in self._moves for e in m.size.values())])
        in_laws = [e for m in self._moves for e in m._expressions()[len(m.size) :]]
        self._law_params = [
            p
            for p in self.params
            if any(e.has(p) for e in in_laws) and not any(e.has(p) for e in expressions)
        ]
        size = len(self.variables)
        # Low orders show nearly every mistake; higher ones are checked when they are needed.
        for order in (1, 2):
            for positions in itertools.combinations_with_replacement(range(size), order):
                self._characteristic(unit(size, *positions))

    def _infer_support(self, expressions: list[sympy.Expr]) -> None:
        """Bound each variable without a declared support by the roots that are taken of it."""
        roots = {p.base for e in expressions for p in e.atoms(sympy.Pow) if not p.exp.is_integer}
        for factor in {factor for base in roots for factor in sympy.Mul.make_args(base)}:
            x, *others = factor.free_symbols or [None]
            if others or x not in self.variables or x in self._arguments["support"]:
                continue
            if (slope := factor.diff(x)).is_number:
                (lower, upper), edge = self.support[x], float(-factor.subs(x, 0) / slope)
                self.support[x] = (
                    (max(lower, edge), upper) if slope > 0 else (lower, min(upper, edge))
                )

    def _check_mean_reversion(self) -> None:
        for i, x in enumerate(self.variables):
            terms = self._characteristic(unit(len(self.variables), i)).terms
            if x not in self.increments and not any(map(sum, terms)):
                raise ValueError(
                    f"{x} has no stationary law, since nothing pulls it back to a mean. Add mean "
                    f"reversion, or model its changes with increments=[{x}]."
                )

    def _orders(self, monomial: Monomial) -> Iterator[Monomial]:
        """Yield each l with 0 < l <= monomial for which c_l can differ from zero."""
        moving = [any(x in move.size for move in self._moves) for x in self.variables]
        ranges = [range((p if moves else min(p, 2)) + 1) for p, moves in zip(monomial, moving)]
        for order in itertools.product(*ranges):
            if 0 < sum(order) <= 2 or (
                any(order) and all(m or not p for m, p in zip(moving, order))
            ):
                yield order

    def _continuous(self, order: Monomial) -> sympy.Expr:
        return sympy.S.Zero

    def _characteristic(self, order: Monomial) -> Characteristic:
        if order not in self._characteristics:
            total, conditions = self._continuous(order), set()
            for move in self._moves:
                if sum(order) > 1 or not move.compensated:
                    moment, needed = move._moment(self.variables, order)
                    total += moment
                    conditions |= needed
            self._characteristics[order] = Characteristic(
                self._terms(total, order), conditions, total
            )
        return self._characteristics[order]

    def _terms(self, expr: sympy.Expr, order: Monomial) -> dict[Monomial, sympy.Expr]:
        terms = {}
        degree = sum(order)
        moved = [x for x, power in zip(self.variables, order) if power]
        for factor, coefficient in split(expr, self.variables).items():
            monomial = exponents(factor, self.variables)
            if monomial is not None and sum(monomial) <= degree:
                terms[monomial] = coefficient
            elif sympy.simplify(coefficient) != 0:
                what = {1: "drift", 2: "variance" if len(moved) == 1 else "covariance"}
                raise ValueError(
                    f"The process is not polynomial: the "
                    f"{what.get(degree, f'moment of order {degree}')} of "
                    f"{' and '.join(map(str, moved))} has the term {coefficient * factor}, but "
                    f"must be a polynomial of degree at most {degree} in the variables. Remove "
                    "the term, or change the variables so that it is."
                )
        if expr.has(self.period) and not any(x in self.increments for x in moved):
            raise ValueError(f"Only the equations of increments may use the period {self.period}.")
        return terms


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
        ``(lower, upper)`` for each variable that is bounded. By default a factor such as ``x``
        or ``1 - x`` under a square root is taken to be positive.
    increments : list of sympy.Symbol, optional
        Variables that restart at zero in every period, such as a return. Nothing may depend on
        them.
    jumps : list of Jumps or LevyJumps, optional
        Independent sources of jumps.
    period : sympy.Symbol, optional
        A symbol that stands for the length of the period in the equations of increments.

    Attributes
    ----------
    variables : tuple of sympy.Symbol
        The variables, in order of appearance.

    Raises
    ------
    ValueError
        If a symbol is not declared, a term is of too high a degree, something depends on an
        increment, or a variable has no mean reversion.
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
        support: BoundsLike | None = None,
        increments: Sequence[sympy.Symbol] = (),
        jumps: Sequence[Jumps | LevyJumps] = (),
        period: sympy.Symbol | None = None,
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
        self.jumps = self._moves = tuple(jumps)
        if period is not None:
            self.period = period = as_symbol(period, "period")
        jumping = [x for source in jumps for x in source.size]
        self._declare([*self.drift, *self.diffusion, *jumping], params, support, increments)
        own = {"drift": self.drift, "diffusion": self.diffusion}
        self._arguments = own | self._arguments | {"jumps": self.jumps, "period": period}
        self._validate([*self.drift.values(), *(s for r in self.diffusion.values() for s in r)])
        self._check_mean_reversion()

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


class BetweenJumps(BaseProcess):
    """The diffusion that a process follows between its jumps, compensators included."""

    def __init__(self, process: Process) -> None:
        self._process, self._moves, self.period = process, (), process.period
        self._declare(process.variables, process.params, process.support, process.increments)
        self._used = process._used

    def _continuous(self, order: Monomial) -> sympy.Expr:
        total = self._process._continuous(order)
        for source in self._process.jumps:
            if source.compensated and sum(order) == 1:
                total -= source._moment(self.variables, order)[0]
        return total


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
        ``(lower, upper)`` for each variable that is bounded. By default a factor such as ``x``
        or ``1 - x`` under a square root is taken to be positive.
    increments : list of sympy.Symbol, optional
        Variables that belong to one period only, such as a return. No update may use them.

    Attributes
    ----------
    variables : tuple of sympy.Symbol
        The variables, in the order of `update`.

    Raises
    ------
    ValueError
        If a symbol is not declared, a moment is not a polynomial of low enough degree, an update
        uses an increment, or a variable has no mean reversion.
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
        support: BoundsLike | None = None,
        increments: Sequence[sympy.Symbol] = (),
    ) -> None:
        given = Move(update, shocks, ("update", "shocks"))
        self.update, self.shocks = given.size, given.law
        self._declare(self.update, params, support, increments)
        change = {x: new if x in self.increments else new - x for x, new in self.update.items()}
        self._moves = (Move(change, self.shocks),)
        self._arguments = {"update": self.update, "shocks": self.shocks} | self._arguments
        self._validate([])
        self._check_mean_reversion()

    def _repr_latex_(self) -> str:
        return display.recursion(self.update, self.shocks)
