"""SymPy expressions as numerical functions, with exact derivatives."""

from __future__ import annotations

import builtins
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np
import sympy
from scipy import special
from sympy.printing.numpy import SciPyPrinter
from sympy.printing.pycode import PythonCodePrinter
from sympy.simplify.cse_main import tree_cse

from ..._typing import Array
from ..errors import MomentError

_Function: TypeAlias = Callable[..., list[float | Array]]
_OWN = {"Kummer": special.hyp1f1, "Gauss": special.hyp2f1}
_UNDEFINED = "The model's equation has no finite real value at these parameters."


def _lambdify(arguments: list[sympy.Symbol], exprs: list[sympy.Expr], arrays: bool) -> _Function:
    """Use the fastest library that has all the functions."""
    # Ordering terms, and looking for common parts of sums, would take most of the time.
    settings = {
        "fully_qualified_modules": False,
        "inline": True,
        "allow_unknown_functions": True,
        "order": "none",
    }
    shared = tree_cse(exprs, sympy.numbered_symbols("x"), order="none")
    for printer, libraries in [(PythonCodePrinter, ["math"])] * (not arrays) + [
        (SciPyPrinter, ["scipy", "numpy"])
    ]:
        function = sympy.lambdify(
            arguments,
            exprs,
            [_OWN, *libraries],
            printer(settings),
            cse=lambda _: shared,
            use_imps=False,
            docstring_limit=0,
        )
        known = {*function.__globals__, *vars(builtins), *dir(np.ufunc)}
        if not (missing := sorted({*function.__code__.co_names} - known)):
            return function
    raise ValueError(
        f"The equation or its derivative needs {missing[0]}, which SciPy does not compute. Write "
        "it in other functions, or make its value a parameter."
    )


def _derivative(expr: sympy.Expr, symbol: sympy.Symbol) -> sympy.Expr:
    out = expr.diff(symbol)
    if stuck := out.atoms(sympy.Derivative):
        raise ValueError(
            f"SymPy cannot differentiate {type(stuck.pop().expr).__name__} in a parameter. Write "
            "it in other functions, or make its value a parameter."
        )
    # A step is flat on either side.
    return out.xreplace(dict.fromkeys(out.atoms(sympy.DiracDelta), sympy.S.Zero))


def _call(function: _Function, arguments: Sequence[float | Array], size: int | None) -> Array:
    try:
        if size is None:
            out = np.array(function(*arguments))
        else:
            with np.errstate(all="ignore"):
                values = function(*arguments)
            out = np.empty((len(values), size), np.result_type(float, *values))
            for row, value in zip(out, values):
                row[:] = value
    except (ArithmeticError, ValueError) as error:
        raise MomentError(_UNDEFINED) from error
    if out.dtype.kind == "c" and not out.imag.any():
        out = out.real
    if out.dtype.kind == "c" or not np.isfinite(out := out.astype(float, copy=False)).all():
        raise MomentError(_UNDEFINED)
    return out


class CompiledExpressions:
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
        self._functions: dict[tuple[bool, bool], _Function] = {}

    @cached_property
    def _slopes(self) -> tuple[list[sympy.Expr], tuple[Array, Array]]:
        """The derivatives that can differ from zero, with their parameter and expression."""
        rows, columns, exprs = [], [], []
        for column, expr in enumerate(self._exprs):
            used = expr.free_symbols
            for row, symbol in enumerate(self._arguments[: self._k_params]):
                if symbol in used:
                    rows.append(row)
                    columns.append(column)
                    exprs.append(_derivative(expr, symbol))
        return exprs, (np.array(rows, dtype=int), np.array(columns, dtype=int))

    def values(self, arguments: Sequence[float | Array], size: int | None = None) -> Array:
        """Return the values. With ``size``, arguments may be arrays, whose axis comes last."""
        return _call(self._function(False, size is not None), arguments, size)

    def jacobian(self, arguments: Sequence[float | Array], size: int | None = None) -> Array:
        """Return the derivatives of `values`, with a leading axis over the parameters."""
        out = np.zeros((self._k_params, len(self._exprs), *[size or 0] * (size is not None)))
        if self._slopes[0]:
            out[self._slopes[1]] = _call(self._function(True, size is not None), arguments, size)
        return out

    def _function(self, slopes: bool, arrays: bool) -> _Function:
        if (slopes, arrays) not in self._functions:
            exprs = self._slopes[0] if slopes else self._exprs
            self._functions[slopes, arrays] = _lambdify(self._arguments, exprs, arrays)
        return self._functions[slopes, arrays]

    def __call__(self, params: Array, *constants: float) -> Array:
        """Return the values."""
        return self.values([*params.tolist(), *map(float, constants)])

    def jet(
        self, params: Array, wrt: Array, *constants: float | Array, size: int | None = None
    ) -> Array:
        """Return the values in row 0, and below them the derivatives in the parameters ``wrt``."""
        arguments = [*params.tolist(), *(map(float, constants) if size is None else constants)]
        values = self.values(arguments, size)[None]
        return np.concatenate([values, self.jacobian(arguments, size)[wrt]]) if len(wrt) else values
