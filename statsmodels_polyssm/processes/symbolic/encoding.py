"""SymPy expressions as plain data, which does not depend on SymPy's pickle format.

An expression becomes a tree ``(name of its class, *arguments)``. For example, ``x / 2`` is
``("Mul", ("Rational", 1, 2), ("Symbol", "x"))``.
"""

from __future__ import annotations

from typing import Any

import sympy

from .special import Gauss, Kummer

# The classes whose arguments are a name or numbers, and not further trees.
_LEAVES = ("Symbol", "Rational", "Float")
# The parts of expressions that SymPy does not export under their class names.
_UNEXPORTED = {
    "BooleanTrue": sympy.true,
    "BooleanFalse": sympy.false,
    "ExprCondPair": sympy.Tuple,
    "TupleArg": sympy.Tuple,
    "Gauss": Gauss,
    "Kummer": Kummer,
}


def encode(expr: sympy.Expr) -> tuple[object, ...]:
    """Return the expression as a tree of names and numbers."""
    if expr.is_Symbol:
        return ("Symbol", expr.name)
    if expr.is_Rational:
        return ("Rational", int(expr.p), int(expr.q))
    if expr.is_Float:
        return ("Float", float(expr))
    return (type(expr).__name__, *map(encode, expr.args))


def decode(tree: tuple[Any, ...]) -> sympy.Expr:
    """Invert `encode`."""
    name, *arguments = tree
    if name in _LEAVES:
        return getattr(sympy, name)(*arguments)
    if not arguments:  # a constant such as pi
        return _look_up(name, sympy.S)
    return _look_up(name, sympy)(*map(decode, arguments))


def _look_up(name: str, namespace: object) -> Any:
    """Return the class or the constant of this name."""
    part = _UNEXPORTED.get(name, getattr(namespace, name, None))
    if part is None:
        raise ValueError(f"{name} is not one of SymPy's own functions. Write it out in those.")
    return part
