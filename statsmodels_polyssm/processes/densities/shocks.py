"""The shocks of a recursion, recovered from data that reveal them: ``y = centre + spread e``."""

from __future__ import annotations

import numpy as np
import sympy

from ..._compilation import kernel
from ..._typing import Array
from ..equations.base import unit
from ..equations.process import DiscreteProcess
from ..errors import NotApplicableError
from ..symbolic.compiled import CompiledExpressions
from ..symbolic.expressions import split
from ..symbolic.program import Assembler, execute


@kernel
def _recover(
    code: Array,
    middle: int,
    outputs: Array,
    registers: Array,
    values: Array,
    states: Array,
    out: Array,
) -> None:
    """Fill in each row's shock and spread, and the levels after it.

    The first registers hold the levels and the shock. ``outputs`` are those of the centre, the
    spread, the new levels, and their expectations, which stand in after a gap.
    """
    size = states.shape[1]
    for t in range(len(values)):
        for i in range(size):
            registers[i] = states[t, i]
        execute(code, 0, middle, registers)
        out[t, 1] = registers[outputs[1]]
        out[t, 0] = registers[size] = (values[t] - registers[outputs[0]]) / out[t, 1]
        execute(code, middle, len(code), registers)
        for i in range(size):
            states[t + 1, i] = registers[outputs[2 + i + size * np.isnan(values[t])]]


class ShockRecovery:
    """A recursion with one shock, in which the observed quantity is linear."""

    def __init__(
        self, process: DiscreteProcess, value: sympy.Expr, params: list[sympy.Symbol]
    ) -> None:
        shocks = [shock for names in process.shocks for shock in names]
        if len(shocks) != 1:
            raise NotApplicableError(f"one column cannot reveal the {len(shocks)} shocks {shocks}")
        (shock,), (self.law,) = shocks, process.shocks.values()
        terms = split(value.xreplace(process.update), shocks)
        if {*terms} - {sympy.S.One} != {shock}:
            raise NotApplicableError(
                f"{value} is not linear in the shock {shock}, so it does not reveal it"
            )
        if not self.law._has_density:
            raise NotApplicableError(f"the density of {self.law!r} is not known")
        levels = [x for x in process.variables if x not in process.increments]
        assembler, size = Assembler([*levels, shock]), len(process.variables)
        outputs = [
            assembler.register(terms.get(part, sympy.S.Zero)) for part in (sympy.S.One, shock)
        ]
        self._middle = len(assembler.instructions)
        means = (
            x + process.characteristic(unit(size, process.variables.index(x))).expression
            for x in levels
        )
        outputs += map(assembler.register, [*(process.update[x] for x in levels), *means])
        self._outputs, self._code, self._size = (
            np.array(outputs, np.int64),
            assembler.code,
            assembler.size,
        )
        self._places = list(assembler.constants.values())
        self._constants = CompiledExpressions([*assembler.constants, *self.law._values], params)

    def __call__(
        self, params: Array, start: Array, values: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Return the shocks, the spreads, the levels from the start on, and the law's arguments."""
        constants, registers, count = (
            self._constants(params),
            np.zeros(self._size),
            len(self._places),
        )
        registers[self._places] = constants[:count]
        states, out = np.tile(start, (len(values) + 1, 1)), np.empty((len(values), 2))
        _recover(self._code, self._middle, self._outputs, registers, values, states, out)
        return out[:, 0], out[:, 1], states, constants[count:]
