"""The orders of magnitude of any model's parameters, by dimensional analysis of its equation.

A variable's *spread* is its standard deviation, and its *size* is its root mean square. If a
variable has the spread s and moves at the rate k, each term of its drift is of the order of
``k s``, and each term of its variance of ``k s^2``. Likewise, each term of a measurement is of the
order of its column. Each such *balance* says that a product of powers is about one:

    term * spreads^a * sizes^b * (column spreads)^c * (column sizes)^d * rate^e = 1.

If the term is a product of parameters, that is a linear equation in logarithms. Least squares
solves all of them for the parameters and the variables' spreads and sizes.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from ..._typing import Array
from ...processes.equations.base import unit
from ...processes.moments.structure import Structure
from ...processes.symbolic.expressions import exponents, split

# The weights of the balances. That of a term of the process is one.
_MEASUREMENT_WEIGHT = 3  # the data are the best evidence
_SPREAD_LIKE_SIZE_WEIGHT = 0.1  # a guess for where nothing else tells the two apart
_INCREMENT_DRIFT_WEIGHT = 0.05  # such a drift is usually small, and only sizes its parameters
_RIDGE_WEIGHT = 1e-4  # what no balance determines gets the magnitude one


def log_magnitudes(
    structure: Structure,
    input_sizes: Array,
    column_spreads: Array,
    column_sizes: Array,
    rate: float,
    step: float,
) -> Array:
    """Return the logarithm of each parameter's magnitude, if the process moves at this rate."""
    balances = _balances(structure, tuple(map(float, input_sizes)))
    # The last logarithm is one, and multiplies the constant.
    known_logs = np.log([*column_spreads, *column_sizes, rate, step, math.e])
    unknowns = balances.of_unknown.shape[1]
    weighted = balances.of_unknown * balances.weights[:, None]
    matrix = np.vstack([weighted, _RIDGE_WEIGHT * np.eye(unknowns)])
    target = np.append(-balances.of_known @ known_logs * balances.weights, np.zeros(unknowns))
    solution = np.linalg.lstsq(matrix, target, rcond=None)[0]
    return solution[: len(structure.params)]


class _Balances(NamedTuple):
    """Equations ``of_unknown log(unknown) + of_known log(known) = 0``, one in each row."""

    of_unknown: Array  # the powers of the parameters, the variables' spreads, and their sizes
    of_known: Array  # of the columns' spreads, their sizes, the rate, the step; then the constant
    weights: Array


@lru_cache(maxsize=128)
def _balances(structure: Structure, input_sizes: tuple[float, ...]) -> _Balances:
    """Return the balances of a structure whose inputs have these typical sizes."""
    sheet = _BalanceSheet(structure, input_sizes)
    _balance_drifts(sheet, structure)
    _balance_covariances(sheet, structure)
    _balance_measurements(sheet, structure)
    _balance_variables(sheet, structure)
    return sheet.equations()


class _BalanceSheet:
    """Collects balances, and turns them into linear equations."""

    def __init__(self, structure: Structure, input_sizes: tuple[float, ...]) -> None:
        self._symbols = [*structure.params, structure.process.period]
        self._inputs = dict(zip(structure.inputs, map(sympy.Float, input_sizes)))
        self._no_variables = np.zeros(len(structure.process.variables))
        self._no_columns = np.zeros(len(structure.columns))
        self._of_unknown: list[list[float]] = []
        self._of_known: list[list[float]] = []
        self._weights: list[float] = []

    def add(
        self,
        expr: sympy.Expr,
        *,
        spreads: Array | None = None,
        sizes: Array | None = None,
        column_spreads: Array | None = None,
        column_sizes: Array | None = None,
        rate: float = 0,
        weight: float = 1,
    ) -> None:
        """Say that each term of ``expr`` is about one, when multiplied by these powers."""
        spreads = self._no_variables if spreads is None else spreads
        sizes = self._no_variables if sizes is None else sizes
        column_spreads = self._no_columns if column_spreads is None else column_spreads
        column_sizes = self._no_columns if column_sizes is None else column_sizes
        with_inputs = sympy.S(expr).xreplace(self._inputs)
        for log_number, powers in _product_terms(with_inputs, self._symbols):
            *param_powers, step_power = powers
            self._of_unknown.append([*param_powers, *spreads, *sizes])
            self._of_known.append([*column_spreads, *column_sizes, rate, step_power, log_number])
            self._weights.append(weight)

    def equations(self) -> _Balances:
        """Return all that was added."""
        return _Balances(
            of_unknown=np.array(self._of_unknown),
            of_known=np.array(self._of_known),
            weights=np.array(self._weights),
        )


def _product_terms(
    expr: sympy.Expr, symbols: list[sympy.Symbol]
) -> Iterator[tuple[float, list[float]]]:
    """Yield ``log |c|`` and the powers p of each term of the form ``c prod(symbols^p)``."""
    for factor, number in split(expr, symbols).items():
        by_base = {} if factor == 1 else dict(factor.as_powers_dict())
        powers = [sympy.S(by_base.pop(symbol, 0)) for symbol in symbols]
        has_other_bases = bool(by_base)
        if not has_other_bases and number.is_number and all(p.is_number for p in powers):
            yield math.log(abs(float(number))), [float(p) for p in powers]


def _balance_drifts(sheet: _BalanceSheet, structure: Structure) -> None:
    """A term ``c z^m`` of a variable's drift is about the rate times that variable's size."""
    process = structure.process
    count = len(process.variables)
    for i in range(count):
        variable = unit(count, i)
        weight = 1 if process.is_level[i] else _INCREMENT_DRIFT_WEIGHT
        for monomial, coefficient in process.characteristic(variable).terms.items():
            sheet.add(coefficient, sizes=np.subtract(monomial, variable), rate=-1, weight=weight)


def _balance_covariances(sheet: _BalanceSheet, structure: Structure) -> None:
    """A term ``c z^m`` of two variables' covariance is about the rate times both spreads."""
    process = structure.process
    count = len(process.variables)
    for i, j in itertools.combinations_with_replacement(range(count), 2):
        pair = unit(count, i, j)
        for monomial, coefficient in process.characteristic(pair).terms.items():
            sheet.add(coefficient, spreads=np.negative(pair), sizes=np.array(monomial), rate=-1)


def _balance_measurements(sheet: _BalanceSheet, structure: Structure) -> None:
    """A term ``c z^m`` of a measurement has about the size and the spread of its column."""
    variables = structure.process.variables
    weight = _MEASUREMENT_WEIGHT
    for column, this_column in zip(structure.columns, np.eye(len(structure.columns))):
        value = column.value.xreplace(column.fixed_inputs)
        for factor, coefficient in split(value, variables).items():
            powers = np.array(exponents(factor, variables))
            sheet.add(coefficient, sizes=powers, column_sizes=-this_column, weight=weight)
            if powers.any():
                sheet.add(coefficient, spreads=powers, column_spreads=-this_column, weight=weight)
        # The error is guessed to be three tenths of the column's spread.
        sheet.add(10 * column.error / 3, column_spreads=-this_column)


def _balance_variables(sheet: _BalanceSheet, structure: Structure) -> None:
    """A variable's spread is like its size. Between two bounds, that is half the larger one."""
    process = structure.process
    for variable, this in zip(process.variables, np.eye(len(process.variables))):
        sheet.add(sympy.S.One, spreads=this, sizes=-this, weight=_SPREAD_LIKE_SIZE_WEIGHT)
        bounds = process.support[variable]
        if np.isfinite(bounds).all():
            sheet.add(1 / sympy.Float(np.abs(bounds).max() / 2), sizes=this)
