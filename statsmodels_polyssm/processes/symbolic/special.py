"""Functions that write differences such as ``(1 - exp(-z)) / z`` without cancellation."""

from __future__ import annotations

import math

import sympy


class Kummer(sympy.Function):
    """The confluent hypergeometric function ``1F1(a; b; z)``."""

    def fdiff(self, argindex: int = 3) -> sympy.Expr:
        """Return the derivative in z, the last argument. SymPy counts arguments from 1."""
        if argindex != len(self.args):
            return super().fdiff(argindex)
        a, b, z = self.args
        return a / b * Kummer(a + 1, b + 1, z)


class Gauss(sympy.Function):
    """The hypergeometric function ``2F1(a, b; c; z)``."""

    def fdiff(self, argindex: int = 4) -> sympy.Expr:
        """Return the derivative in z, the last argument. SymPy counts arguments from 1."""
        if argindex != len(self.args):
            return super().fdiff(argindex)
        a, b, c, z = self.args
        return a * b / c * Gauss(a + 1, b + 1, c + 1, z)


def phi(order: int, z: sympy.Expr) -> sympy.Expr:
    """Return the sum of ``(-z)^k / (k + order)!``. Order 1 gives ``(1 - exp(-z)) / z``."""
    return Kummer(1, order + 1, -z) / math.factorial(order)


def log_tail(q: sympy.Expr) -> sympy.Expr:
    """Return ``-(q + log(1 - q)) / q^2``, which is 1/2 at zero."""
    return Gauss(1, 2, 3, q) / 2
