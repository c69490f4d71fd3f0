"""Expressions as short programs for a compiled interpreter. `_instructions` has their form.

The simulator is compiled once and cached. Handing it each model's jump sizes as data spares
every model, and every parallel worker, a compilation of its own.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import sympy

from ..._compilation import routine
from ..._instructions import (
    ABS,
    ADD,
    EXP,
    LEFT,
    LOG,
    MULTIPLY,
    OPERATION,
    POWER,
    REAL_OPERATIONS,
    RIGHT,
    ROOT,
    TARGET,
)
from ..._typing import Array

# The absolute value of a complex number. Unlike sympy.Abs, it leaves its argument as it is.
MODULUS = sympy.Function("modulus")
_FUNCTIONS = {sympy.Abs: ABS, MODULUS: ABS, sympy.exp: EXP, sympy.log: LOG}


class Assembler:
    """Translate expressions into the instructions of one program.

    The first registers hold the ``inputs``. A part of an expression that is free of the inputs
    becomes a constant, which the caller evaluates and stores in its register. ``operations`` are
    those that the program's interpreter knows. If the program always ``runs_whole``, a part that
    occurs again is computed only once.
    """

    def __init__(
        self,
        inputs: Sequence[sympy.Symbol],
        operations: frozenset[int] = REAL_OPERATIONS,
        runs_whole: bool = False,
    ) -> None:
        self._inputs = list(inputs)
        self._operations = operations
        self._runs_whole = runs_whole
        self._targets: dict[tuple[int, int, int], int] = {}  # by operation and operands
        self.size = len(inputs)  # the number of registers in use
        self.constants: dict[sympy.Expr, int] = {}  # the register of each constant
        self.instructions: list[tuple[int, int, int, int]] = []

    @property
    def code(self) -> Array:
        """The program: (instructions, 4)."""
        return np.array(self.instructions, dtype=np.int64).reshape(-1, 4)

    def split_code(self, late_input: sympy.Symbol) -> tuple[Array, Array]:
        """Return the instructions that do not depend on one of the inputs, and those that do."""
        depending = {self._inputs.index(late_input)}  # registers
        for _, target, *operands in self.instructions:
            if depending.intersection(operands):
                depending.add(target)
        is_late = np.isin(self.code[:, TARGET], list(depending))
        return self.code[~is_late], self.code[is_late]

    def register(self, expr: sympy.Expr) -> int:
        """Add the instructions that compute ``expr``, and return the register of the result."""
        if expr in self._inputs:
            return self._inputs.index(expr)
        if not expr.has(*self._inputs):
            return self._constant(expr)
        if expr.is_Add:
            return self._chain(ADD, expr.args)
        if expr.is_Mul:
            return self._chain(MULTIPLY, expr.args)
        if expr.is_Pow:
            return self._power(expr.base, expr.exp)
        if _FUNCTIONS.get(expr.func) in self._operations:
            return self._emit(_FUNCTIONS[expr.func], self.register(expr.args[0]))
        raise ValueError(f"Cannot simulate {expr}. Use sums, products, powers and Abs only.")

    def _new_register(self) -> int:
        self.size += 1
        return self.size - 1

    def _emit(self, operation: int, left: int, right: int = 0) -> int:
        if self._runs_whole and (operation, left, right) in self._targets:
            return self._targets[operation, left, right]
        target = self._targets[operation, left, right] = self._new_register()
        self.instructions.append((operation, target, left, right))
        return target

    def _constant(self, expr: sympy.Expr) -> int:
        if expr not in self.constants:
            self.constants[expr] = self._new_register()
        return self.constants[expr]

    def _chain(self, operation: int, terms: Sequence[sympy.Expr]) -> int:
        result, *others = map(self.register, terms)
        for other in others:
            result = self._emit(operation, result, other)
        return result

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> int:
        left = self.register(base)
        if exponent == 2:
            return self._emit(MULTIPLY, left, left)
        if exponent == sympy.S.Half and ROOT in self._operations:
            return self._emit(ROOT, left)
        return self._emit(POWER, left, self.register(exponent))


@routine
def execute(code: Array, first: int, last: int, registers: Array) -> None:
    """Run the instructions from ``first`` up to ``last`` on real registers: (registers,)."""
    for i in range(first, last):
        operation = code[i, OPERATION]
        left, right = registers[code[i, LEFT]], registers[code[i, RIGHT]]
        if operation == ADD:
            result = left + right
        elif operation == MULTIPLY:
            result = left * right
        elif operation == ROOT:
            result = math.sqrt(left)
        elif operation == POWER:
            result = left**right
        else:
            result = abs(left)
        registers[code[i, TARGET]] = result
