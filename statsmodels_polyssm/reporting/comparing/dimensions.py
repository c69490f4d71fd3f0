"""The units of a model's parameters, from the rule that only like terms can be added.

Each symbol has an unknown power of a unit, such as the unit of time. A product adds the powers of
its factors, and the terms of a sum must all have the same power. That gives linear equations.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import sympy

from ...processes.equations.base import BaseProcess, unit
from ...processes.moments.structure import Structure
from ...processes.symbolic.expressions import Monomial

# Moments up to this order tell the rate of jumps from their size.
_HIGHEST_ORDER = 4


class Dimension(NamedTuple):
    """A parameter's unit, as powers of those of the data and of time. None means unknown."""

    data: float | None = None
    time: float | None = None


@lru_cache(maxsize=32)
def dimensions_of(structure: Structure) -> dict[str, Dimension]:
    """Return the dimension of each parameter of the equations. The data are the first column."""
    data_powers = _powers(structure, of_data=1, of_time=0)
    # A recursion does not show time, so it cannot tell which parameters depend on a row's length.
    time_powers = {} if structure.process.discrete else _powers(structure, of_data=0, of_time=1)
    if _hides_unit_of_data(structure, data_powers):
        data_powers, time_powers = {}, {}
    return {
        param.name: Dimension(data=data_powers.get(param), time=time_powers.get(param))
        for param in structure.params
    }


def _hides_unit_of_data(structure: Structure, data_powers: dict[sympy.Symbol, float]) -> bool:
    """Tell whether the data have a unit, and yet no parameter of the process is found to have it.

    A function in the measurement then hides the link. That is so for a yield, whose unit would be
    mistaken for a power of time.
    """
    has_unit = bool(data_powers) and not structure.columns[0].log
    return has_unit and not any(data_powers.get(param) for param in structure.process.params)


def _powers(structure: Structure, of_data: int, of_time: int) -> dict[sympy.Symbol, float]:
    """Return the powers of one unit in the symbols, given its powers in the data and in time.

    A symbol is left out if the equations do not determine its power. All are left out if the
    equations contradict each other, as ``x (1 - x)`` does unless x is a pure number.
    """
    process = structure.process
    balance = _UnitBalance()
    balance.require(process.period, of_time)
    for order in _orders(len(process.variables)):
        moved = sum(count * variable for count, variable in zip(order, process.variables))
        for term in _terms_of_characteristic(process, order):
            balance.require(term, moved - of_time)

    column = structure.columns[0]
    column_power = 2 * of_data if column.squared else of_data
    if column.log:
        column_power = 0  # another unit only shifts a logarithm
    balance.require(column.value, column_power)
    balance.require(column.error, column_power)
    return balance.solve()


def _orders(size: int) -> Iterator[Monomial]:
    """Yield the orders of each variable's own moments, and those of the covariances."""
    for position in range(size):
        for degree in range(1, _HIGHEST_ORDER + 1):
            yield unit(size, *[position] * degree)
    for pair in itertools.combinations(range(size), 2):
        yield unit(size, *pair)


def _terms_of_characteristic(process: BaseProcess, order: Monomial) -> Iterator[sympy.Expr]:
    """Yield what the drift, the diffusion and each move add to a moment per unit of time."""
    yield process.continuous_part(order)
    for move in process.moves:
        moment = move.moment(process.variables, order)
        if not moment.faults:
            yield moment.expression


class _UnitBalance:
    """Linear equations for the powers of one unit. In them a symbol stands for its own power."""

    def __init__(self) -> None:
        self._zeros: set[sympy.Expr] = set()  # the expressions that must vanish

    def require(self, expr: sympy.Expr, power: sympy.Expr | int) -> None:
        """Demand that an expression has this power. Zero has any."""
        if expr != 0:
            self._zeros.add(self._power_of(sympy.sympify(expr)) - power)

    def solve(self) -> dict[sympy.Symbol, float]:
        """Return the powers that the equations determine."""
        unknowns = list({symbol for zero in self._zeros for symbol in zero.free_symbols})
        solutions = sympy.linsolve(list(self._zeros), unknowns)
        return {
            symbol: float(power)
            for solution in solutions  # one, or none
            for symbol, power in zip(unknowns, solution)
            if power.is_number
        }

    def _power_of(self, expr: sympy.Expr) -> sympy.Expr:
        """Return an expression's power, and record what its sums demand."""
        if expr.is_number:
            return sympy.S.Zero
        if expr.is_Symbol:
            return expr
        if expr.is_Mul:
            return sympy.Add(*[self._power_of(factor) for factor in expr.args])
        if expr.is_Pow and expr.exp.is_number:
            return sympy.nsimplify(expr.exp, rational=True) * self._power_of(expr.base)
        if expr.is_Add:
            first_term, *other_terms = expr.args
            power = self._power_of(first_term)
            for term in other_terms:
                self.require(term, power)
            return power
        if isinstance(expr, sympy.exp):
            self.require(expr.args[0], 0)
            return sympy.S.Zero
        return sympy.Dummy()  # any other function may have any power
