"""What all polynomial processes share: their symbols, and their moments.

Both kinds act on monomials by ``G z^m = sum over 0 < l <= m of binom(m, l) c_l(z) z^(m-l)``. In
continuous time G is the generator. In discrete time it is the one-step operator less the
identity, with ``c_l = E[(z(t) - z(t-1))^l | z(t-1)]``.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy

from ..._typing import Array
from ..errors import OUTSIDE, MomentError
from ..symbolic.compiled import CompiledExpressions
from ..symbolic.expressions import (
    Limits,
    Monomial,
    as_bounds,
    as_symbols,
    exponents,
    split,
)
from .bounds import WHOLE_LINE, fixed_part, implied_support, read_support
from .jumps import Move
from .plain import Definition
from .reversion import wandering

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
    diffusion: Mapping[sympy.Symbol, tuple[sympy.Expr, ...]] = {}
    moves: tuple[Move, ...]

    def _declare(
        self,
        variables: Iterable[sympy.Symbol],
        params: object,
        support: object,
        increments: Sequence[sympy.Symbol],
        inputs: Sequence[sympy.Symbol],
    ) -> None:
        self.variables = tuple(dict.fromkeys(variables))
        self.params = as_bounds(params, "params")
        self.increments = as_symbols(increments, "increments")
        self.inputs = as_symbols(inputs, "inputs")
        given = read_support(support, self.params)
        if not self.variables:
            raise ValueError("The process has no variables. Give an equation for at least one.")
        if unknown := sorted({*given, *self.increments} - {*self.variables}, key=str):
            raise ValueError(f"{unknown[0]} is in support or increments, but has no equation.")
        self._ends = {x: given.get(x, WHOLE_LINE) for x in self.variables}
        for x in self.increments:
            if self._ends[x] not in ((0, math.inf), WHOLE_LINE):
                raise ValueError(f"The support of the increment {x} must be (0, None) or absent.")
        self.is_level = [x not in self.increments for x in self.variables]
        self._characteristics: dict[Monomial, Characteristic] = {}
        self._arguments = {"params": self.params, "support": given, "increments": self.increments}
        self._arguments |= {"inputs": self.inputs} if self.inputs else {}

    def _validate(self, expressions: list[sympy.Expr]) -> None:
        marks = [mark for move in self.moves for mark in move._marks]
        roles = [*self.variables, *self.params, *dict.fromkeys(marks), self.period, *self.inputs]
        if twice := [symbol for symbol in roles if roles.count(symbol) > 1]:
            raise ValueError(
                f"{twice[0]} has two roles among variable, parameter, input and random term. "
                "Rename one."
            )
        used = set().union(*(expr.free_symbols for expr in expressions))
        for move in self.moves:
            used |= set().union(*(e.free_symbols for e in move.expressions())) - {*move._marks}
            for law in move.law.values():
                if any(value.has(*self.variables, *marks, *self.inputs) for value in law._values):
                    raise ValueError(
                        f"{law!r} may depend on parameters only. Move the rest into the size."
                    )
        if unknown := sorted(
            used - {*self.variables, *self.params, self.period, *self.inputs}, key=str
        ):
            raise ValueError(
                f"The symbol {unknown[0]} is not declared. Add it to params with its bounds or to "
                "inputs, or give it an equation or a law."
            )
        if idle := [u for u in self.inputs if u not in used]:
            raise ValueError(f"The input {idle[0]} appears in no equation. Remove it.")
        if feeding := [x for x in self.increments if x in used]:
            raise ValueError(
                f"The equation depends on the increment {feeding[0]}, which is reset in every "
                "period. Remove that dependence, or take it out of increments."
            )
        self.used_symbols = used
        sizes = [e for m in self.moves for e in m.size.values()]
        implied = implied_support([*expressions, *sizes], self.variables, self.params)
        self._ends |= implied | self._arguments["support"]
        self.support = {x: fixed_part(ends) for x, ends in self._ends.items()}
        in_laws = [e for m in self.moves for e in m.expressions()[len(m.size) :]]
        self.law_params = [
            p
            for p in self.params
            if any(e.has(p) for e in in_laws) and not any(e.has(p) for e in expressions)
        ]
        size = len(self.variables)
        # Low orders show nearly every mistake; higher ones are checked when they are needed.
        for order in (1, 2):
            for positions in itertools.combinations_with_replacement(range(size), order):
                self.characteristic(unit(size, *positions))

    @cached_property
    def noise_symbols(self) -> list[set[sympy.Symbol]]:
        """For each variable, what the size of its random moves depends on."""
        out = []
        for x in self.variables:
            parts = list(self.diffusion.get(x, ()))
            for move in (move for move in self.moves if x in move.size):
                pieces = move._pieces(x)
                parts += [rest for k, rest in pieces if any(k) or not self.discrete]
                parts.append(move.intensity)
            out.append(set().union(*(part.free_symbols for part in parts)))
        return out

    @cached_property
    def _slopes(self) -> sympy.Matrix:
        """The derivatives of the drift in the variables."""
        units = [unit(len(self.variables), i) for i in range(len(self.variables))]
        return sympy.Matrix(
            [[self.characteristic(m).terms.get(n, 0) for n in units] for m in units]
        )

    @cached_property
    def wanders(self) -> list[bool]:
        """Which variables are levels without a stationary law."""
        noise = np.array([[x in own for x in self.variables] for own in self.noise_symbols])
        return wandering(self._slopes, noise, self.is_level, self.discrete, self.params)

    @cached_property
    def settles(self) -> list[bool]:
        """Which variables are levels that can revert to a mean."""
        return [level and not wanders for level, wanders in zip(self.is_level, self.wanders)]

    @cached_property
    def _moving_ends(self) -> CompiledExpressions:
        ends = (end for pair in self._ends.values() for end in pair)
        return CompiledExpressions(
            [0 if isinstance(end, float) else end for end in ends], list(self.params)
        )

    def bounds_at(self, params: Array) -> Array:
        """Return the lower and the upper bound of each variable, at the process's parameters."""
        out = np.array(list(self.support.values()), dtype=float)
        if self._ends != self.support:
            moving = [[not isinstance(end, float) for end in pair] for pair in self._ends.values()]
            out = np.where(moving, self._moving_ends(params).reshape(-1, 2), out)
            if (empty := np.flatnonzero(out[:, 0] >= out[:, 1])).size:
                name = self.variables[empty[0]]
                raise MomentError(f"The support of {name} is empty at these parameters.")
        return out.T

    def _orders(self, monomial: Monomial) -> Iterator[Monomial]:
        """Yield each l with 0 < l <= monomial for which c_l can differ from zero."""
        moving = [any(x in move.size for move in self.moves) for x in self.variables]
        ranges = [range((p if moves else min(p, 2)) + 1) for p, moves in zip(monomial, moving)]
        for order in itertools.product(*ranges):
            if 0 < sum(order) <= 2 or (
                any(order) and all(m or not p for m, p in zip(moving, order))
            ):
                yield order

    def _continuous(self, order: Monomial) -> sympy.Expr:
        return sympy.S.Zero

    def characteristic(self, order: Monomial) -> Characteristic:
        if order not in self._characteristics:
            total, conditions = self._continuous(order), set()
            for move in self.moves:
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
                    f"must be a polynomial of degree at most {degree} in the variables. Unless "
                    f"a change of variables removes the term, the {OUTSIDE}"
                )
        if expr.has(self.period) and not any(x in self.increments for x in moved):
            raise ValueError(f"Only the equations of increments may use the period {self.period}.")
        return terms
