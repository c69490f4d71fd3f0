"""What all polynomial processes share: their symbols, and the action of their generator.

Both kinds act on monomials by ``G z^m = sum over 0 < l <= m of binom(m, l) c_l(z) z^(m-l)``. The
polynomial c_l is the *characteristic* of *order* l. In continuous time G is the generator. In
discrete time it is the one-step operator less the identity, with
``c_l = E[(z(t) - z(t-1))^l | z(t-1)]``.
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
from ..symbolic.expressions import Limits, Monomial, exponents, split, symbols_in
from ..symbolic.reading import as_bounds, as_symbols
from .bounds import WHOLE_LINE, fixed_part, implied_support, read_support
from .jumps import Move
from .plain import Definition
from .reversion import wandering

BoundsLike = Mapping[sympy.Symbol, Limits | None]

# Drift and diffusion add to c_l up to this degree. Above it only jumps and shocks do.
DIFFUSION_DEGREE = 2


class Characteristic(NamedTuple):
    """The polynomial c_l."""

    terms: dict[Monomial, sympy.Expr]  # its coefficients, by monomial in the variables
    conditions: set[sympy.Expr]  # what must be positive for it to exist
    expression: sympy.Expr  # the polynomial before it is multiplied out
    faults: set[str]  # why it exists at no parameters, if that is so


def unit(size: int, *positions: int) -> Monomial:
    """Return the monomial in ``size`` variables that multiplies those at these positions.

    So ``unit(3)`` is the constant (0, 0, 0), and ``unit(3, 0, 0, 2)`` is (2, 0, 1).
    """
    return tuple(positions.count(i) for i in range(size))


class BaseProcess(Definition):
    """What processes in continuous and in discrete time share.

    A variable is an *increment*, which restarts at zero in every row, or else a *level*. A
    subclass reads its equations, calls `_declare`, and then calls `_validate`.

    Attributes
    ----------
    discrete : bool
        Whether the process is a recursion.
    variables : tuple of sympy.Symbol
        All variables. Monomials, and the lists by variable below, are in this order.
    increments : tuple of sympy.Symbol
        The variables that are increments.
    params : dict
        The lower and upper bound of each parameter, in the order of the parameters.
    inputs : tuple of sympy.Symbol
        The symbols whose value is known in each row.
    period : sympy.Symbol
        The symbol for the length of a row.
    diffusion : dict
        The loadings of each variable on the Brownian motions. A recursion has none.
    moves : tuple of Move
        The sources of jumps, or the one random change that is a step of a recursion.
    ends : dict
        The two ends of each variable's support. Each is a float or an expression in the
        parameters. `bounds_at` evaluates them.
    support : dict
        The ends that are floats, with no bound in place of the others.
    is_level : list of bool
        Whether each variable is a level.
    wanders : list of bool
        Whether each variable is a level that has no stationary law at any parameters, such as a
        random walk.
    settles : list of bool
        Whether each variable is a level that does not wander.
    drift_slopes : sympy.Matrix
        The derivative of each variable's drift (row) in each variable (column).
    noise_symbols : list of set
        For each variable, the symbols on which the size of its random moves depends.
    used_symbols : set of sympy.Symbol
        The symbols that appear in the equations, other than the random terms.
    law_params : list of sympy.Symbol
        The parameters that appear in a law or an intensity, but in no drift or diffusion.
    """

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
        """Read the arguments that say which role each symbol has."""
        self.variables = tuple(dict.fromkeys(variables))
        self.params = as_bounds(params, "params")
        self.increments = as_symbols(increments, "increments")
        self.inputs = as_symbols(inputs, "inputs")
        declared_ends = read_support(support, self.params)
        if not self.variables:
            raise ValueError("The process has no variables. Give an equation for at least one.")
        if unknown := {*declared_ends, *self.increments} - set(self.variables):
            raise ValueError(
                f"{min(unknown, key=str)} is listed in support or increments, but has no equation. "
                "Give it one, or take it off that list."
            )
        self.ends = {x: declared_ends.get(x, WHOLE_LINE) for x in self.variables}
        for x in self.increments:
            if self.ends[x] not in ((0, math.inf), WHOLE_LINE):
                raise ValueError(
                    f"{x} is listed in increments, so its entry in support must be (0, None) or "
                    "absent."
                )
        self.is_level = [x not in self.increments for x in self.variables]
        self._characteristics: dict[Monomial, Characteristic] = {}
        self._arguments = {
            "params": self.params,
            "support": declared_ends,
            "increments": self.increments,
        }
        if self.inputs:
            self._arguments["inputs"] = self.inputs

    def _validate(self, drift_and_diffusion: list[sympy.Expr]) -> None:
        """Check the equations, and set the attributes that follow from them."""
        self._check_marks()
        self.used_symbols = symbols_in(drift_and_diffusion)
        for move in self.moves:
            self.used_symbols |= symbols_in(move.expressions()) - set(move.marks)
        self._check_used_symbols()
        self._complete_support(drift_and_diffusion)

        in_laws: set[sympy.Symbol] = set()
        for move in self.moves:
            in_laws |= symbols_in([move.intensity, *move.law_arguments()])
        only_in_laws = in_laws - symbols_in(drift_and_diffusion)
        self.law_params = [param for param in self.params if param in only_in_laws]

        # Low orders show nearly every mistake. Higher ones are checked when they are needed.
        size = len(self.variables)
        for degree in (1, 2):
            for positions in itertools.combinations_with_replacement(range(size), degree):
                self.characteristic(unit(size, *positions))

    def _check_marks(self) -> None:
        """Refuse a symbol with two roles, and a law that depends on more than parameters."""
        marks: list[sympy.Symbol] = []
        for move in self.moves:
            marks += move.marks
        # Two sources of jumps may use the same symbol for their marks.
        roles = [*self.variables, *self.params, *dict.fromkeys(marks), self.period, *self.inputs]
        for symbol in roles:
            if roles.count(symbol) > 1:
                raise ValueError(
                    f"{symbol} has two roles among variable, parameter, input and random term. "
                    "Rename one."
                )
        forbidden = [*self.variables, *marks, *self.inputs]
        for move in self.moves:
            for law in move.law.values():
                if any(value.has(*forbidden) for value in law.argument_values):
                    raise ValueError(
                        f"{law!r} may depend on parameters only. Move the other symbols into the "
                        "size of the jump, or into the equation."
                    )

    def _check_used_symbols(self) -> None:
        """Refuse an undeclared symbol, an unused input, and an increment that is used."""
        declared = {*self.variables, *self.params, self.period, *self.inputs}
        if unknown := self.used_symbols - declared:
            raise ValueError(
                f"The symbol {min(unknown, key=str)} is not declared. Add it to params with its "
                "bounds or to inputs, or give it an equation or a law."
            )
        for symbol in self.inputs:
            if symbol not in self.used_symbols:
                raise ValueError(f"The input {symbol} appears in no equation. Remove it.")
        for x in self.increments:
            if x in self.used_symbols:
                raise ValueError(
                    f"The equation depends on the increment {x}, which is reset in every "
                    "period. Remove that dependence, or take it out of increments."
                )

    def _complete_support(self, drift_and_diffusion: list[sympy.Expr]) -> None:
        """Bound the variables under square roots, unless their support is declared."""
        expressions = list(drift_and_diffusion)
        for move in self.moves:
            expressions += move.size.values()
        self.ends |= implied_support(expressions, self.variables, self.params)
        self.ends |= self._arguments["support"]
        self.support = {x: fixed_part(ends) for x, ends in self.ends.items()}

    @cached_property
    def noise_symbols(self) -> list[set[sympy.Symbol]]:
        """For each variable, the symbols on which the size of its random moves depends."""
        return [symbols_in(self._noise_factors(x)) for x in self.variables]

    def _noise_factors(self, variable: sympy.Symbol) -> list[sympy.Expr]:
        """Return the loadings, jump sizes and intensities that make up a variable's noise."""
        factors = list(self.diffusion.get(variable, ()))
        for move in self.moves:
            if variable in move.size:
                # A jump comes at a random time, so even a piece without a mark is noise.
                factors += [
                    piece.coefficient
                    for piece in move.pieces(variable)
                    if piece.is_random or not self.discrete
                ]
                factors.append(move.intensity)
        return factors

    @cached_property
    def drift_slopes(self) -> sympy.Matrix:
        """The derivative of each variable's drift (row) in each variable (column)."""
        size = len(self.variables)
        linear = [unit(size, i) for i in range(size)]
        rows = []
        for order in linear:
            drift = self.characteristic(order).terms
            rows.append([drift.get(monomial, 0) for monomial in linear])
        return sympy.Matrix(rows)

    @cached_property
    def wanders(self) -> list[bool]:
        """Whether each variable is a level without a stationary law."""
        noise_depends = np.array(
            [[x in symbols for x in self.variables] for symbols in self.noise_symbols]
        )
        return wandering(
            self.drift_slopes, noise_depends, self.is_level, self.discrete, self.params
        )

    @cached_property
    def settles(self) -> list[bool]:
        """Whether each variable is a level that can revert to a mean."""
        return [level and not wanders for level, wanders in zip(self.is_level, self.wanders)]

    def bounds_at(self, params: Array) -> Array:
        """Return the support of each variable at given parameters.

        Parameters
        ----------
        params : ndarray
            The parameters of the process alone.

        Returns
        -------
        ndarray
            The lower bounds and the upper bounds: (2, variables).

        Raises
        ------
        MomentError
            If a support is empty at these parameters.
        """
        bounds = np.array(list(self.support.values()), dtype=float)
        if self.ends == self.support:
            return bounds.T
        is_fixed = [
            (isinstance(lower, float), isinstance(upper, float))
            for lower, upper in self.ends.values()
        ]
        bounds = np.where(is_fixed, bounds, self._moving_ends(params).reshape(-1, 2))
        empty = np.flatnonzero(bounds[:, 0] >= bounds[:, 1])
        if empty.size:
            name = self.variables[empty[0]]
            raise MomentError(
                f"The support of {name} is empty at these parameters: its lower bound is not below "
                "its upper one. Check support, and the bounds of the parameters."
            )
        return bounds.T

    @cached_property
    def _moving_ends(self) -> CompiledExpressions:
        """Both ends of each variable, with zero for those that are floats and may be infinite."""
        ends = itertools.chain.from_iterable(self.ends.values())
        exprs = [0 if isinstance(end, float) else end for end in ends]
        return CompiledExpressions(exprs, list(self.params))

    def orders(self, monomial: Monomial) -> Iterator[Monomial]:
        """Yield each order l with ``0 < l <= monomial`` for which c_l can differ from zero."""
        can_jump = [any(x in move.size for move in self.moves) for x in self.variables]
        highest = [
            power if jumps else min(power, DIFFUSION_DEGREE)
            for power, jumps in zip(monomial, can_jump)
        ]
        for order in itertools.product(*(range(power + 1) for power in highest)):
            if not any(order):
                continue
            if sum(order) <= DIFFUSION_DEGREE or all(itertools.compress(can_jump, order)):
                yield order

    def continuous_part(self, order: Monomial) -> sympy.Expr:
        """Return what drift and diffusion add to c_l. A recursion has neither."""
        return sympy.S.Zero

    def characteristic(self, order: Monomial) -> Characteristic:
        """Return the polynomial c_l: the drift, a covariance or a higher moment of the moves.

        Parameters
        ----------
        order : tuple of int
            The order l, with a power for each variable.

        Returns
        -------
        Characteristic
            The polynomial, which is derived only once.

        Raises
        ------
        ValueError
            If c_l is not a polynomial of at most the degree of l.
        """
        if order not in self._characteristics:
            self._characteristics[order] = self._derive_characteristic(order)
        return self._characteristics[order]

    def _derive_characteristic(self, order: Monomial) -> Characteristic:
        total = self.continuous_part(order)
        conditions: set[sympy.Expr] = set()
        faults: set[str] = set()
        for move in self.moves:
            # Compensation takes away the mean of a move, and leaves its higher moments.
            if sum(order) > 1 or not move.compensated:
                moment = move.moment(self.variables, order)
                total += moment.expression
                conditions |= moment.conditions
                faults |= moment.faults
        if faults and sum(order) == 1:  # nothing can do without the means
            raise MomentError(min(faults))
        terms = self.polynomial_terms(total, order)
        return Characteristic(terms=terms, conditions=conditions, expression=total, faults=faults)

    def polynomial_terms(self, expr: sympy.Expr, order: Monomial) -> dict[Monomial, sympy.Expr]:
        """Return the coefficients of ``expr``, after checking that it can be this c_l."""
        moved = list(itertools.compress(self.variables, order))
        degree = sum(order)
        terms = {}
        for factor, coefficient in split(expr, self.variables).items():
            monomial = exponents(factor, self.variables)
            if monomial is not None and sum(monomial) <= degree:
                terms[monomial] = coefficient
            elif sympy.simplify(coefficient) != 0:
                raise ValueError(
                    f"The process is not polynomial: the {_describe(moved, degree)} has the term "
                    f"{coefficient * factor}, but must be a polynomial of degree at most {degree} "
                    "in the variables. Unless a change of variables removes the term, the "
                    f"{OUTSIDE}"
                )
        if expr.has(self.period) and not any(x in self.increments for x in moved):
            raise ValueError(
                "Only the equations of variables that are listed in increments may use the period "
                f"{self.period}."
            )
        return terms


def _describe(moved: Sequence[sympy.Symbol], degree: int) -> str:
    """Name a characteristic for a message, as in "covariance of x and y"."""
    if degree == 1:
        kind = "drift"
    elif degree == 2:
        kind = "variance" if len(moved) == 1 else "covariance"
    else:
        kind = f"moment of order {degree}"
    return f"{kind} of {' and '.join(map(str, moved))}"
