"""SymPy expressions as numerical functions, with exact derivatives."""

from __future__ import annotations

import builtins
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy
from scipy import special
from sympy.printing.numpy import SciPyPrinter
from sympy.printing.pycode import PythonCodePrinter
from sympy.simplify.cse_main import tree_cse

from ..._typing import Array
from ..errors import MomentError

_Function: TypeAlias = Callable[..., list[float | Array]]

# How to compute the functions of `special`, which SymPy's printers do not know.
_SPECIAL_FUNCTIONS = {"Kummer": special.hyp1f1, "Gauss": special.hyp2f1}
# A printer with the libraries that its code calls. `math` is faster, but takes no arrays.
_WITH_MATH = (PythonCodePrinter, ["math"])
_WITH_SCIPY = (SciPyPrinter, ["scipy", "numpy"])
_PRINTER_SETTINGS = {
    "fully_qualified_modules": False,
    "inline": True,
    "allow_unknown_functions": True,
    "order": "none",  # ordering the terms would take most of the time
}
_UNDEFINED = (
    "The model's equation has no finite real value at these parameters. Look for a division by "
    "zero, or a root or logarithm of a negative number."
)


class _NonzeroDerivatives(NamedTuple):
    """The entries of a Jacobian that can differ from zero."""

    exprs: list[sympy.Expr]
    rows: Array  # the parameter of each: (entries,)
    columns: Array  # the expression of each: (entries,)


class CompiledExpressions:
    """Expressions as a numerical function, with exact derivatives in the parameters.

    The function's arguments are the parameters and then the constants. Code is generated when it
    is first needed. A value that is not finite and real raises `MomentError`.

    Parameters
    ----------
    exprs : sequence of sympy.Expr
        The expressions to evaluate.
    params : sequence of sympy.Symbol
        The arguments that have derivatives.
    constants : sequence of sympy.Symbol, optional
        Further arguments, which have none.
    """

    def __init__(
        self,
        exprs: Sequence[sympy.Expr],
        params: Sequence[sympy.Symbol],
        constants: Sequence[sympy.Symbol] = (),
    ) -> None:
        # Users' names never reach the generated code.
        safe_names = {
            symbol: sympy.Symbol(f"p{i}", real=True)
            for i, symbol in enumerate([*params, *constants])
        }
        self._arguments = list(safe_names.values())
        self._exprs = [sympy.S(expr).xreplace(safe_names) for expr in exprs]
        self._k_params = len(params)
        self._functions: dict[tuple[bool, bool], _Function] = {}

    def __call__(self, params: Array, *constants: float) -> Array:
        """Return the value of each expression."""
        return self.values([*params.tolist(), *map(float, constants)])

    def values(self, arguments: Sequence[float | Array], size: int | None = None) -> Array:
        """Return the values: (expressions,).

        With ``size``, arguments may be arrays of that length, and the result is
        (expressions, size).
        """
        function = self._function(of_derivatives=False, on_arrays=size is not None)
        return _evaluate(function, arguments, size)

    def jacobian(self, arguments: Sequence[float | Array], size: int | None = None) -> Array:
        """Return the derivatives of `values`, with a leading axis over the parameters."""
        shape = (self._k_params, len(self._exprs))
        jacobian = np.zeros(shape if size is None else (*shape, size))
        nonzero = self._derivatives
        if nonzero.exprs:
            function = self._function(of_derivatives=True, on_arrays=size is not None)
            jacobian[nonzero.rows, nonzero.columns] = _evaluate(function, arguments, size)
        return jacobian

    def jet(
        self, params: Array, wrt: Array, *constants: float | Array, size: int | None = None
    ) -> Array:
        """Return `values` in row 0, and below them the derivatives in the parameters ``wrt``."""
        arguments = params.tolist()
        arguments += map(float, constants) if size is None else constants
        values = self.values(arguments, size)[None]
        if not len(wrt):
            return values
        return np.concatenate([values, self.jacobian(arguments, size)[wrt]])

    @cached_property
    def _derivatives(self) -> _NonzeroDerivatives:
        exprs, rows, columns = [], [], []
        for column, expr in enumerate(self._exprs):
            used = expr.free_symbols
            for row, param in enumerate(self._arguments[: self._k_params]):
                if param in used:
                    exprs.append(_differentiate(expr, param))
                    rows.append(row)
                    columns.append(column)
        return _NonzeroDerivatives(
            exprs=exprs, rows=np.array(rows, dtype=int), columns=np.array(columns, dtype=int)
        )

    def _function(self, *, of_derivatives: bool, on_arrays: bool) -> _Function:
        """Return one of the four generated functions."""
        key = (of_derivatives, on_arrays)
        if key not in self._functions:
            exprs = self._derivatives.exprs if of_derivatives else self._exprs
            self._functions[key] = _generate(self._arguments, exprs, on_arrays)
        return self._functions[key]


def _differentiate(expr: sympy.Expr, param: sympy.Symbol) -> sympy.Expr:
    derivative = expr.diff(param)
    if unevaluated := derivative.atoms(sympy.Derivative):
        name = type(unevaluated.pop().expr).__name__
        raise ValueError(
            f"SymPy cannot differentiate {name} in a parameter. Write "
            "it in other functions, or make its value a parameter."
        )
    # A step function is flat on either side of its step.
    spikes = derivative.atoms(sympy.DiracDelta)
    return derivative.xreplace(dict.fromkeys(spikes, sympy.S.Zero))


def _generate(arguments: list[sympy.Symbol], exprs: list[sympy.Expr], on_arrays: bool) -> _Function:
    """Generate Python code with the fastest library that has all the functions."""
    # SymPy's full search for common parts also looks inside sums, which is slow.
    common_parts = tree_cse(exprs, sympy.numbered_symbols("x"), order="none")
    candidates = [_WITH_SCIPY] if on_arrays else [_WITH_MATH, _WITH_SCIPY]
    for printer, libraries in candidates:
        function = sympy.lambdify(
            arguments,
            exprs,
            [_SPECIAL_FUNCTIONS, *libraries],
            printer(_PRINTER_SETTINGS),
            cse=lambda _: common_parts,
            use_imps=False,
            docstring_limit=0,
        )
        missing = _undefined_names(function)
        if not missing:
            return function
    raise ValueError(
        f"The equation or its derivative needs {missing[0]}, which SciPy does not compute. Write "
        "it in other functions, or make its value a parameter."
    )


def _undefined_names(function: _Function) -> list[str]:
    """Return the names that generated code uses and its libraries lack."""
    # The methods of ufuncs count too, for code such as `logical_and.reduce`.
    defined = {*function.__globals__, *vars(builtins), *dir(np.ufunc)}
    return sorted(set(function.__code__.co_names) - defined)


def _evaluate(function: _Function, arguments: Sequence[float | Array], size: int | None) -> Array:
    """Call a generated function, and make sure that its values are finite and real."""
    try:
        if size is None:
            values = np.array(function(*arguments))
        else:
            values = _evaluate_on_arrays(function, arguments, size)
    except (ArithmeticError, ValueError) as error:
        raise MomentError(_UNDEFINED) from error
    if values.dtype.kind == "c":
        if values.imag.any():
            raise MomentError(_UNDEFINED)
        values = values.real
    values = values.astype(float, copy=False)
    if not np.isfinite(values).all():
        raise MomentError(_UNDEFINED)
    return values


def _evaluate_on_arrays(
    function: _Function, arguments: Sequence[float | Array], size: int
) -> Array:
    """Return (expressions, size). An expression that uses no array is repeated along its row."""
    with np.errstate(all="ignore"):
        values = function(*arguments)
    table = np.empty((len(values), size), np.result_type(float, *values))
    for row, value in zip(table, values):
        row[:] = value
    return table
