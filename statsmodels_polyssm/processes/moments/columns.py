"""The observed columns as polynomials in the variables, and whether they fit the process."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import lru_cache

import sympy

from ..equations.base import BaseProcess
from ..equations.measurement import Measurement
from ..errors import TooLargeError
from ..symbolic.expressions import Monomial, exponents, split

MAX_POWER = 8


@lru_cache(maxsize=1024)
def polynomial(process: BaseProcess, expr: sympy.Expr) -> dict[Monomial, sympy.Expr]:
    """Return the coefficients of an observed quantity by monomial."""
    terms = {}
    for factor, coefficient in split(expr, process.variables).items():
        monomial = exponents(factor, process.variables)
        if monomial is None:
            raise ValueError(
                f"The observed quantity has the term {factor}, which is not a polynomial in the "
                "variables. Transform the data instead."
            )
        terms[monomial] = coefficient
    return terms


def symbols_by_column(columns: Sequence[Measurement]) -> list[set[sympy.Symbol]]:
    """Return the symbols in each column's value and error, other than its fixed inputs."""
    # The many columns of a panel share a few long expressions, so each is searched only once.
    distinct = {expr for column in columns for expr in (column.value, column.error)}
    symbols = {expr: expr.free_symbols for expr in distinct}
    return [
        (symbols[column.value] | symbols[column.error]) - set(column.fixed_inputs)
        for column in columns
    ]


def check_highest_power(power: int) -> None:
    """Refuse to observe a power above the limit."""
    if power > MAX_POWER:
        raise TooLargeError(
            f"powers go up to {power}, above the limit of {MAX_POWER}. "
            "Powers above 4 rarely help; use lower ones."
        )


def check_column(
    process: BaseProcess,
    column: Measurement,
    powers: tuple[int, ...],
    undeclared: set[sympy.Symbol],
) -> None:
    """Refuse a column that uses ``undeclared`` symbols, or cannot be observed in these powers."""
    if undeclared:
        raise ValueError(
            f"observed uses {min(undeclared, key=str)}, which is neither one of the variables "
            f"{process.variables} nor a declared parameter or input."
        )
    if not column.value.has(*process.variables) or column.error.has(*process.variables):
        raise ValueError(
            f"The observed value {column.value} must depend on the variables, and its "
            f"error {column.error} must not."
        )
    if powers != (1,) and (column.error != 0 or not column.is_raw):
        raise ValueError(
            f"{column.value} is observed with an error or transformed, so its powers must be (1,)."
        )


def check_roles(
    variables: Sequence[sympy.Symbol],
    params: Collection[sympy.Symbol],
    inputs: Sequence[sympy.Symbol],
) -> None:
    """Refuse a symbol to which the process and the columns give different roles."""
    for x in variables:
        if x in params:
            raise ValueError(f"{x} is both a variable and a parameter. Rename one.")
    for symbol in inputs:
        if symbol in params or symbol in variables:
            raise ValueError(f"{symbol} is an input, and also a parameter or variable. Rename one.")


def check_all_used(declared: Collection[sympy.Symbol], used: set[sympy.Symbol], role: str) -> None:
    """Refuse a declared symbol on which nothing depends."""
    for symbol in declared:
        if symbol not in used:
            raise ValueError(f"The {role} {symbol} appears in no equation. Remove it.")
