"""Expressions as short programs for a compiled interpreter.

The simulator is compiled once and cached. Handing it each model's jump sizes as data spares
every model, and every parallel worker, a compilation of its own.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import sympy

from .._compilation import kernel
from .._typing import Array

_ADD, _MULTIPLY, _ROOT, _POWER, _ABS = range(5)


class Assembler:
    """Translate expressions into instructions ``(operation, target, left, right)`` on registers.

    The first registers hold the inputs. A part that is free of the inputs becomes a constant,
    which the caller evaluates and stores.
    """

    def __init__(self, inputs: Sequence[sympy.Symbol]) -> None:
        self._inputs = list(inputs)
        self.size = len(inputs)
        self.constants: dict[sympy.Expr, int] = {}
        self.instructions: list[tuple[int, int, int, int]] = []

    def _emit(self, operation: int, left: int, right: int) -> int:
        self.instructions.append((operation, self.size, left, right))
        self.size += 1
        return self.size - 1

    def register(self, expr: sympy.Expr) -> int:
        """Add the instructions that compute ``expr``, and return the register of the result."""
        if expr in self._inputs:
            return self._inputs.index(expr)
        if not expr.has(*self._inputs):
            if expr not in self.constants:
                self.constants[expr] = self.size
                self.size += 1
            return self.constants[expr]
        if expr.is_Add or expr.is_Mul:
            result, *others = map(self.register, expr.args)
            for other in others:
                result = self._emit(_ADD if expr.is_Add else _MULTIPLY, result, other)
            return result
        if isinstance(expr, sympy.Abs):
            return self._emit(_ABS, self.register(expr.args[0]), 0)
        if not expr.is_Pow:
            raise ValueError(f"Cannot simulate {expr}. Use sums, products, powers and Abs only.")
        base = self.register(expr.base)
        if expr.exp == 2:
            return self._emit(_MULTIPLY, base, base)
        if expr.exp == sympy.S.Half:
            return self._emit(_ROOT, base, 0)
        return self._emit(_POWER, base, self.register(expr.exp))

    @property
    def code(self) -> Array:
        """The instructions as an array."""
        return np.array(self.instructions, dtype=np.int64).reshape(-1, 4)


@kernel
def execute(code: Array, first: int, last: int, registers: Array) -> None:
    """Run the instructions ``first`` to ``last``."""
    for i in range(first, last):
        operation, left, right = code[i, 0], registers[code[i, 2]], registers[code[i, 3]]
        if operation == _ADD:
            result = left + right
        elif operation == _MULTIPLY:
            result = left * right
        elif operation == _ROOT:
            result = math.sqrt(left)
        elif operation == _POWER:
            result = left**right
        else:
            result = abs(left)
        registers[code[i, 1]] = result
