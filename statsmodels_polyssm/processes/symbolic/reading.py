"""Reading the expressions, symbols and bounds that users pass.

In each function, ``what`` names the argument for the error message.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping

import sympy

from .expressions import Bounds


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
    if undefined := value.atoms(sympy.core.function.AppliedUndef):
        raise ValueError(f"{what} uses the undefined function {undefined.pop()}. Write it out.")
    exact_numbers = {
        number: sympy.Rational(repr(float(number))) for number in value.atoms(sympy.Float)
    }
    plain_symbols = {symbol: sympy.Symbol(symbol.name) for symbol in value.free_symbols}
    return value.xreplace(exact_numbers | plain_symbols)


def as_symbol(value: object, what: str) -> sympy.Symbol:
    """Return the symbol without its assumptions."""
    if not isinstance(value, sympy.Symbol):
        raise TypeError(f"{what} must be a SymPy symbol from sympy.symbols(...), not {value!r}.")
    return sympy.Symbol(value.name)


def as_symbols(values: object, what: str, each: str = "Each entry of") -> tuple[sympy.Symbol, ...]:
    """Return the distinct symbols of a list, without their assumptions."""
    if not isinstance(values, Iterable) or isinstance(values, (sympy.Symbol, str)):
        raise TypeError(f"{what} must be a list of symbols: write [{values}].")
    symbols = tuple(as_symbol(value, f"{each} {what}") for value in dict.fromkeys(values))
    # Two symbols that differed only in their assumptions are equal now.
    for symbol in symbols:
        if symbols.count(symbol) > 1:
            raise ValueError(f"{what} has two different symbols named {symbol}. Rename one.")
    return symbols


def symbol_items(mapping: object, what: str) -> list[tuple[sympy.Symbol, object]]:
    """Return the items of a dict whose keys are symbols. None counts as an empty dict."""
    if mapping is None:
        return []
    if not isinstance(mapping, Mapping):
        raise TypeError(f"{what} must be a dict with SymPy symbols as keys, not {mapping!r}.")
    symbols = as_symbols(list(mapping), what, "Each key of")
    return list(zip(symbols, mapping.values()))


def as_bounds(mapping: object, what: str) -> dict[sympy.Symbol, Bounds]:
    """Read ``{symbol: (lower, upper)}``, where None stands for no bound."""
    return {
        symbol: as_interval(pair, f"{what}[{symbol}]")
        for symbol, pair in symbol_items(mapping, what)
    }


def as_interval(pair: object, what: str) -> Bounds:
    """Read ``(lower, upper)``. None stands for no bound, at one end or in place of the pair."""
    if pair is None:
        return -math.inf, math.inf
    if not isinstance(pair, (tuple, list)) or len(pair) != 2 or not all(map(_is_bound, pair)):
        raise TypeError(f"{what} must be (lower, upper) with numbers or None, not {pair!r}.")
    lower = -math.inf if pair[0] is None else float(pair[0])
    upper = math.inf if pair[1] is None else float(pair[1])
    if not lower < upper:
        raise ValueError(f"{what} is {pair}: put the smaller bound first.")
    return lower, upper


def _is_bound(end: object) -> bool:
    """Tell whether this is None, or a number of Python, NumPy or SymPy."""
    return end is None or isinstance(end, numbers.Real) or getattr(end, "is_number", False)
