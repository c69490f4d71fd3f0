"""Processes that the engine derives from a user's."""

from __future__ import annotations

import sympy

from ..symbolic.expressions import Monomial
from .base import BaseProcess
from .process import Process


class BetweenJumps(BaseProcess):
    """The diffusion that a process follows between its jumps, compensators included."""

    def __init__(self, process: Process) -> None:
        self._process, self.moves, self.period = process, (), process.period
        self._declare(process.variables, process.params, None, process.increments, process.inputs)
        self.used_symbols, self.wanders = process.used_symbols, process.wanders
        self.diffusion = process.diffusion

    def _continuous(self, order: Monomial) -> sympy.Expr:
        total = self._process._continuous(order)
        for source in self._process.jumps:
            if source.compensated and sum(order) == 1:
                total -= source._moment(self.variables, order)[0]
        return total


class Restarted(BaseProcess):
    """The process whose wandering variables restart at zero in each row, as increments do.

    It is stationary, and has the same noise if that does not depend on them.
    """

    def __init__(self, process: BaseProcess) -> None:
        self._process, self.moves = process, process.moves
        self.period, self.discrete = process.period, process.discrete
        restarting = [x for x, stays in zip(process.variables, process.settles) if not stays]
        self._declare(process.variables, process.params, None, restarting, process.inputs)
        self.used_symbols, self.wanders = process.used_symbols, [False] * len(process.variables)

    def _continuous(self, order: Monomial) -> sympy.Expr:
        return self._process._continuous(order)
