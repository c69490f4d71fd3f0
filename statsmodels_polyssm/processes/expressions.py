"""SymPy expressions: reading, splitting into terms, compiling and storing as plain data."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import sympy

from .._typing import Array
from .errors import MomentError

ExprLike: TypeAlias = float | sympy.Expr
Monomial: TypeAlias = tuple[int, ...]
Bounds: TypeAlias = tuple[float, float]
_Function: TypeAlias = Callable[..., list[float]]
Limits: TypeAlias = tuple[float | None, float | None]  # bounds as users write them
Terms: TypeAlias = dict[sympy.Expr, sympy.Expr]


# The parts of expressions that SymPy does not export under their class names.
_PARTS = {
    "BooleanTrue": sympy.true,
    "BooleanFalse": sympy.false,
    "ExprCondPair": sympy.Tuple,
    "TupleArg": sympy.Tuple,
}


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
    return [(as_symbol(key, f"Each key of {what}"), value) for key, value in mapping.items()]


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
    out: Terms = {}
    for factor, coefficient in pairs:
        out[factor] = out.get(factor, 0) + coefficient
    return {factor: coefficient for factor, coefficient in out.items() if coefficient != 0}


def _split(expr: sympy.Expr, symbols: frozenset[sympy.Symbol]) -> Terms:
    if not expr.free_symbols & symbols:
        return _collect([(sympy.S.One, expr)])
    if expr.is_Add:
        return _collect([item for arg in expr.args for item in _split(arg, symbols).items()])
    if expr.is_Mul:
        factors = list(expr.args)
    elif expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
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


class Compiled:
    """Expressions as a numerical function, with exact derivatives in its first arguments."""

    def __init__(
        self,
        exprs: Sequence[sympy.Expr],
        params: Sequence[sympy.Symbol],
        constants: Sequence[sympy.Symbol] = (),
    ) -> None:
        # Users' names never reach the generated code.
        safe = {s: sympy.Symbol(f"p{i}", real=True) for i, s in enumerate([*params, *constants])}
        self._arguments = list(safe.values())
        self._exprs = [sympy.S(expr).xreplace(safe) for expr in exprs]
        self._k_params = len(params)

    def _lambdify(self, exprs: list[sympy.Expr]) -> _Function:
        return sympy.lambdify(self._arguments, exprs, "math", cse=True, docstring_limit=0)

    @cached_property
    def _values(self) -> _Function:
        return self._lambdify(self._exprs)

    @cached_property
    def _derivatives(self) -> tuple[_Function, tuple[list[int], list[int]]]:
        rows, columns, exprs = [], [], []
        for column, expr in enumerate(self._exprs):
            used = expr.free_symbols
            for row, symbol in enumerate(self._arguments[: self._k_params]):
                if symbol in used:
                    rows.append(row)
                    columns.append(column)
                    exprs.append(expr.diff(symbol))
        return self._lambdify(exprs), (rows, columns)

    @staticmethod
    def _call(function: _Function, arguments: list[float]) -> Array:
        message = "The model's equation has no finite real value at these parameters."
        try:
            out = np.array(function(*arguments))
        except (ArithmeticError, ValueError) as error:
            raise MomentError(message) from error
        if out.dtype.kind == "c" or not np.isfinite(out := out.astype(float)).all():
            raise MomentError(message)
        return out

    def __call__(self, params: Array, *constants: float) -> Array:
        """Return the values."""
        return self._call(self._values, [*params.tolist(), *map(float, constants)])

    def jet(self, params: Array, wrt: Array, *constants: float) -> Array:
        """Return the values in row 0, and below them the derivatives in the parameters ``wrt``."""
        values = self(params, *constants)
        if not len(wrt):
            return values[None]
        function, where = self._derivatives
        jacobian = np.zeros((self._k_params, len(values)))
        jacobian[where] = self._call(function, [*params.tolist(), *map(float, constants)])
        return np.vstack([values, jacobian[wrt]])
