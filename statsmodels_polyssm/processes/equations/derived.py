"""Processes that the engine derives from a user's.

They borrow equations that are already checked, so they skip `BaseProcess._validate`. They have no
``support`` or ``law_params``, and serve only to compute moments.
"""

from __future__ import annotations

import sympy

from ..symbolic.expressions import Monomial
from .base import BaseProcess
from .process import Process


class BetweenJumps(BaseProcess):
    """The diffusion that a process follows between its jumps, compensators included."""

    def __init__(self, process: Process) -> None:
        self._process = process
        self.moves = ()
        self.period = process.period
        self.diffusion = process.diffusion
        self._declare(
            process.variables,
            process.params,
            support=None,
            increments=process.increments,
            inputs=process.inputs,
        )
        self.used_symbols = process.used_symbols
        self.wanders = process.wanders

    def continuous_part(self, order: Monomial) -> sympy.Expr:
        """Return the process's own, with the means of compensated jumps taken off the drift."""
        total = self._process.continuous_part(order)
        is_drift = sum(order) == 1
        for source in self._process.jumps:
            if is_drift and source.compensated:
                total -= source.moment(self.variables, order).expression
        return total


class Restarted(BaseProcess):
    """The process whose wandering variables restart at zero in each row, as increments do.

    It is stationary. It has the same noise as the original if no noise depends on those variables.
    """

    def __init__(self, process: BaseProcess) -> None:
        self._process = process
        self.moves = process.moves
        self.period = process.period
        self.discrete = process.discrete
        restarting = [x for x, settles in zip(process.variables, process.settles) if not settles]
        self._declare(
            process.variables,
            process.params,
            support=None,
            increments=restarting,
            inputs=process.inputs,
        )
        self.used_symbols = process.used_symbols
        self.wanders = [False] * len(process.variables)

    def continuous_part(self, order: Monomial) -> sympy.Expr:
        """Return that of the original process."""
        return self._process.continuous_part(order)
