"""SymPy expressions: reading, splitting into terms, and storing as plain data."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import sympy

from .special import Gauss, Kummer

ExprLike: TypeAlias = float | sympy.Expr
Monomial: TypeAlias = tuple[int, ...]
Bounds: TypeAlias = tuple[float, float]
Limits: TypeAlias = tuple[float | None, float | None]  # bounds as users write them
Terms: TypeAlias = dict[sympy.Expr, sympy.Expr]


# The parts of expressions that SymPy does not export under their class names.
_PARTS = {
    "BooleanTrue": sympy.true,
    "BooleanFalse": sympy.false,
    "ExprCondPair": sympy.Tuple,
    "TupleArg": sympy.Tuple,
    "Gauss": Gauss,
    "Kummer": Kummer,
}
# No moment is of a higher degree, and multiplying one out could take hours.
MAX_DEGREE = 100


def as_expression(value: object, what: str) -> sympy.Expr:
    """Return an expression with exact numbers and with symbols that carry no assumptions."""
    if isinstance(value, numbers.Real) and not isinstance(value, (bool, sympy.Basic)):
        value = sympy.Float(float(value))
    if not isinstance(value, sympy.Expr):
        raise TypeError(
            f"{what} must be a number or a SymPy expression, not {value!r}. Text is never "
            "evaluated: build the expression from sympy.symbols(...)."
        )
    if value.has(sympy.nan, sympy.oo, -sympy.oo, sympy.zoo, sympy.I):
        raise ValueError(f"{what} must be real and finite, but is {value}.")
    if unknown := value.atoms(sympy.core.function.AppliedUndef):
        raise ValueError(f"{what} uses the undefined function {unknown.pop()}. Write it out.")
    exact = {x: sympy.Rational(repr(float(x))) for x in value.atoms(sympy.Float)}
    return value.xreplace(exact | {s: sympy.Symbol(s.name) for s in value.free_symbols})


def as_symbol(value: object, what: str) -> sympy.Symbol:
    """Return the symbol without its assumptions."""
    if not isinstance(value, sympy.Symbol):
        raise TypeError(f"{what} must be a SymPy symbol from sympy.symbols(...), not {value!r}.")
    return sympy.Symbol(value.name)


def symbol_items(mapping: object, what: str) -> list[tuple[sympy.Symbol, object]]:
    """Return the items of a dict whose keys are symbols; None counts as empty."""
    if mapping is None:
        return []
    if not isinstance(mapping, Mapping):
        raise TypeError(f"{what} must be a dict with SymPy symbols as keys, not {mapping!r}.")
    return list(zip(as_symbols(list(mapping), what, "Each key of"), mapping.values()))


def as_symbols(values: object, what: str, each: str = "Each entry of") -> tuple[sympy.Symbol, ...]:
    """Return a list of symbols without their assumptions. Only names tell them apart then."""
    if not isinstance(values, Iterable) or isinstance(values, (sympy.Symbol, str)):
        raise TypeError(f"{what} must be a list of symbols: write [{values}].")
    given = list(dict.fromkeys(values))
    symbols = tuple(as_symbol(value, f"{each} {what}") for value in given)
    if twice := [symbol for symbol in symbols if symbols.count(symbol) > 1]:
        raise ValueError(f"{what} has two different symbols named {twice[0]}. Rename one.")
    return symbols


def as_bounds(mapping: object, what: str) -> dict[sympy.Symbol, Bounds]:
    """Read ``{symbol: (lower, upper)}``, where None stands for no bound."""
    out = {}
    for symbol, pair in symbol_items(mapping, what):
        pair = (None, None) if pair is None else pair
        if not (isinstance(pair, (tuple, list)) and len(pair) == 2) or not all(
            x is None or isinstance(x, numbers.Real) or getattr(x, "is_number", False) for x in pair
        ):
            raise TypeError(
                f"{what}[{symbol}] must be (lower, upper) with numbers or None, not {pair!r}."
            )
        lower = -math.inf if pair[0] is None else float(pair[0])
        upper = math.inf if pair[1] is None else float(pair[1])
        if not lower < upper:
            raise ValueError(f"{what}[{symbol}] is {pair}: put the smaller bound first.")
        out[symbol] = (lower, upper)
    return out


def _collect(pairs: Sequence[tuple[sympy.Expr, sympy.Expr]]) -> Terms:
    parts: dict[sympy.Expr, list[sympy.Expr]] = {}
    for factor, coefficient in pairs:
        parts.setdefault(factor, []).append(coefficient)
    return {factor: total for factor, own in parts.items() if (total := sympy.Add(*own)) != 0}


def _degree(expr: sympy.Expr, symbols: frozenset[sympy.Symbol]) -> int:
    """Return a bound on the degree, without multiplying out."""
    if expr.is_Pow and expr.exp.is_Integer:
        return max(int(expr.exp), 0) * _degree(expr.base, symbols)
    if expr.is_Add or expr.is_Mul:
        degrees = [_degree(arg, symbols) for arg in expr.args]
        return max(degrees) if expr.is_Add else sum(degrees)
    return int(expr in symbols)


@lru_cache(maxsize=4096)
def _split(expr: sympy.Expr, symbols: frozenset[sympy.Symbol]) -> Terms:
    if not expr.free_symbols & symbols:
        return _collect([(sympy.S.One, expr)])
    if expr.is_Add:
        return _collect([item for arg in expr.args for item in _split(arg, symbols).items()])
    if expr.is_Mul:
        factors = list(expr.args)
    elif expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        if max(expr.exp, _degree(expr, symbols)) > MAX_DEGREE:
            return {expr: sympy.S.One}
        factors = [expr.base] * int(expr.exp)
    elif expr.is_Pow and expr.base.is_Mul:
        factors = [arg**expr.exp for arg in expr.base.args]
    else:
        return {expr: sympy.S.One}
    out = {sympy.S.One: sympy.S.One}
    for factor in factors:
        right = _split(factor, symbols).items()
        out = _collect([(a * b, c * d) for a, c in out.items() for b, d in right])
    return out


def split(expr: sympy.Expr, symbols: Sequence[sympy.Symbol]) -> Terms:
    """Write ``expr`` as a sum of (factor in ``symbols``) times (coefficient free of them).

    Unlike ``sympy.expand`` this leaves the coefficients as written, which keeps them short and
    numerically stable.
    """
    among = frozenset(symbols)
    # Square roots that meet in the first pass can leave sums, which the second pass opens.
    first = _split(expr, among).items()
    return _collect([(b, c * d) for a, c in first for b, d in _split(a, among).items()])


def exponents(factor: sympy.Expr, symbols: Sequence[sympy.Symbol]) -> Monomial | None:
    """Return the exponents of a monomial in ``symbols``, or None if it is not one."""
    powers = {} if factor == 1 else dict(factor.as_powers_dict())
    found = [sympy.S(powers.pop(symbol, 0)) for symbol in symbols]
    if powers or not all(p.is_Integer and p >= 0 for p in found):
        return None
    return tuple(int(p) for p in found)


def product(symbols: Sequence[sympy.Expr], monomial: Monomial) -> sympy.Expr:
    """Return the monomial as an expression."""
    return sympy.Mul(*(symbol**power for symbol, power in zip(symbols, monomial)))


def encode(expr: sympy.Expr) -> tuple[object, ...]:
    """Return nested tuples of names and integers that do not depend on SymPy's pickle format."""
    if expr.is_Symbol:
        return ("Symbol", expr.name)
    if expr.is_Rational:
        return ("Rational", int(expr.p), int(expr.q))
    if expr.is_Float:
        return ("Float", float(expr))
    return (type(expr).__name__, *(encode(arg) for arg in expr.args))


def decode(tree: tuple[Any, ...]) -> sympy.Expr:
    """Invert `encode`."""
    name, *args = tree
    if name in ("Symbol", "Rational", "Float"):
        return getattr(sympy, name)(*args)
    if (found := _PARTS.get(name, getattr(sympy if args else sympy.S, name, None))) is None:
        raise ValueError(f"{name} is not one of SymPy's own functions. Write it out in those.")
    return found(*map(decode, args)) if args else found
