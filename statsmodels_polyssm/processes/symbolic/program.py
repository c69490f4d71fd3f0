"""Expressions as short programs for a compiled interpreter.

The simulator is compiled once and cached. Handing it each model's jump sizes as data spares
every model, and every parallel worker, a compilation of its own.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import sympy

from ..._compilation import routine
from ..._typing import Array

_OPERATIONS = ("add", "multiply", "root", "power", "abs")
_ADD, _MULTIPLY, _ROOT, _POWER = range(4)


class Assembler:
    """Translate expressions into instructions ``(operation, target, left, right)`` on registers.

    The first registers hold the inputs. A part that is free of the inputs becomes a constant,
    which the caller evaluates and stores. ``operations`` are those that the interpreter knows, in
    the order of their numbers.
    """

    def __init__(
        self, inputs: Sequence[sympy.Symbol], operations: Sequence[str] = _OPERATIONS
    ) -> None:
        self._inputs, self._operations = list(inputs), operations
        self.size = len(inputs)
        self.constants: dict[sympy.Expr, int] = {}
        self.instructions: list[tuple[int, int, int, int]] = []

    def _emit(self, operation: str, left: int, right: int) -> int:
        self.instructions.append((self._operations.index(operation), self.size, left, right))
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
                result = self._emit("add" if expr.is_Add else "multiply", result, other)
            return result
        if (name := type(expr).__name__.lower()) in self._operations:
            return self._emit(name, self.register(expr.args[0]), 0)
        if not expr.is_Pow:
            raise ValueError(f"Cannot simulate {expr}. Use sums, products, powers and Abs only.")
        base = self.register(expr.base)
        if expr.exp == 2:
            return self._emit("multiply", base, base)
        if expr.exp == sympy.S.Half and "root" in self._operations:
            return self._emit("root", base, 0)
        return self._emit("power", base, self.register(expr.exp))

    @property
    def code(self) -> Array:
        """The instructions as an array."""
        return np.array(self.instructions, dtype=np.int64).reshape(-1, 4)


@routine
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
