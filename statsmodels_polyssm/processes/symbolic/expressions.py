"""SymPy expressions as polynomials in some of their symbols, and the types that describe them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import TypeAlias

import sympy

ExprLike: TypeAlias = float | sympy.Expr
Monomial: TypeAlias = tuple[int, ...]  # the exponent of each variable
Bounds: TypeAlias = tuple[float, float]  # lower and upper, which may be infinite
Limits: TypeAlias = tuple[float | None, float | None]  # bounds as users write them
Terms: TypeAlias = dict[sympy.Expr, sympy.Expr]  # a sum, as the coefficient of each factor

# No moment is of a higher degree, and multiplying one out could take hours.
MAX_DEGREE = 100


def split(expr: sympy.Expr, symbols: Sequence[sympy.Symbol]) -> Terms:
    """Write ``expr`` as a sum of (factor in ``symbols``) times (coefficient free of them).

    For example, ``k (m - x)`` in x is ``{1: k m, x: -k}``. Unlike ``sympy.expand`` this leaves the
    coefficients as written, which keeps them short and numerically stable.
    """
    symbol_set = frozenset(symbols)
    # Square roots that meet in the first pass can leave sums, which the second pass opens.
    terms = []
    for first_factor, first_coefficient in _multiply_out(expr, symbol_set).items():
        for factor, coefficient in _multiply_out(first_factor, symbol_set).items():
            terms.append((factor, first_coefficient * coefficient))
    return _collect(terms)


def exponents(factor: sympy.Expr, symbols: Sequence[sympy.Symbol]) -> Monomial | None:
    """Return the exponents of a monomial in ``symbols``, or None if it is not one."""
    by_base = {} if factor == 1 else dict(factor.as_powers_dict())
    powers = [sympy.S(by_base.pop(symbol, 0)) for symbol in symbols]
    has_other_bases = bool(by_base)
    if has_other_bases or not all(power.is_Integer and power >= 0 for power in powers):
        return None
    return tuple(int(power) for power in powers)


def product(symbols: Sequence[sympy.Expr], monomial: Monomial) -> sympy.Expr:
    """Return the monomial as an expression."""
    return sympy.Mul(*(symbol**power for symbol, power in zip(symbols, monomial)))


def symbols_in(exprs: Iterable[sympy.Expr]) -> set[sympy.Symbol]:
    """Return the symbols that any of the expressions uses."""
    return set().union(*(expr.free_symbols for expr in exprs))


@lru_cache(maxsize=4096)
def _multiply_out(expr: sympy.Expr, symbols: frozenset[sympy.Symbol]) -> Terms:
    """Do one pass of `split`."""
    if not expr.free_symbols & symbols:
        return _collect([(sympy.S.One, expr)])
    if expr.is_Add:
        summands: list[tuple[sympy.Expr, sympy.Expr]] = []
        for summand in expr.args:
            summands += _multiply_out(summand, symbols).items()
        return _collect(summands)
    factors = _factors(expr, symbols)
    if factors is None:
        return {expr: sympy.S.One}
    terms = {sympy.S.One: sympy.S.One}
    for factor in factors:
        terms = _multiply(terms, _multiply_out(factor, symbols))
    return terms


def _factors(expr: sympy.Expr, symbols: frozenset[sympy.Symbol]) -> list[sympy.Expr] | None:
    """Return the factors of a product or a power, or None if the expression must stay whole."""
    if expr.is_Mul:
        return list(expr.args)
    if not expr.is_Pow:
        return None
    if expr.exp.is_Integer and expr.exp > 0:
        if max(expr.exp, _degree(expr, symbols)) > MAX_DEGREE:
            return None
        return [expr.base] * int(expr.exp)
    if expr.base.is_Mul:
        return [factor**expr.exp for factor in expr.base.args]
    return None


def _degree(expr: sympy.Expr, symbols: frozenset[sympy.Symbol]) -> int:
    """Return a bound on the degree, without multiplying out."""
    if expr.is_Pow and expr.exp.is_Integer:
        return max(int(expr.exp), 0) * _degree(expr.base, symbols)
    if expr.is_Add:
        return max(_degree(summand, symbols) for summand in expr.args)
    if expr.is_Mul:
        return sum(_degree(factor, symbols) for factor in expr.args)
    return 1 if expr in symbols else 0


def _multiply(left: Terms, right: Terms) -> Terms:
    """Return the product of two sums."""
    terms = []
    for left_factor, left_coefficient in left.items():
        for right_factor, right_coefficient in right.items():
            terms.append((left_factor * right_factor, left_coefficient * right_coefficient))
    return _collect(terms)


def _collect(terms: Sequence[tuple[sympy.Expr, sympy.Expr]]) -> Terms:
    """Add up the coefficients of equal factors, and drop the factors whose sum is zero."""
    by_factor: dict[sympy.Expr, list[sympy.Expr]] = {}
    for factor, coefficient in terms:
        by_factor.setdefault(factor, []).append(coefficient)
    totals = {factor: sympy.Add(*coefficients) for factor, coefficients in by_factor.items()}
    return {factor: total for factor, total in totals.items() if total != 0}
