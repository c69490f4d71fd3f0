"""The linear filter's quasi-likelihood. Its C(t) does not depend on the data."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from ...._typing import Array
from ....filtering.gains import slot_blocks
from ....filtering.likelihood import Likelihood, likelihood
from ....filtering.system import Schedule, schedule_of
from ...criterion import Criterion
from ...specification import Assembly


class LinearCriterion(Criterion):
    """The Gaussian quasi-likelihood of all observed series."""

    @cached_property
    def _schedule(self) -> Schedule:
        columns = [row.column for row in self.spec.structure.rows]
        return schedule_of(self.step_numbers, ~np.isnan(self.sample.values)[:, columns])

    def _arrange(self, series: Array) -> Array:
        return np.nan_to_num(series, copy=False)

    def _system(self, params: Array, wrt: Array) -> Assembly:
        assembly = self.spec.assemble(params, self.steps, wrt)
        return assembly.settled() if self.spec.initial is None else assembly

    def _run(self, assembly: Assembly, params: Array, wrt: Array, keep: int) -> Likelihood:
        blocks = slot_blocks(assembly.system, self._schedule, assembly.start)
        return likelihood(blocks, self._observations(params, wrt), assembly.start.mean, keep)

    def evaluate_each(
        self, params: Array, wrt: Array, datasets: Iterable[Array]
    ) -> Iterator[Likelihood]:
        """Evaluate on other values with this sample's gaps, sharing the covariance recursion."""
        _, system, start = self.assemble(params, wrt)
        blocks = list(slot_blocks(system, self._schedule, start))
        for values in datasets:
            data = self._observations(params, wrt, values)
            yield likelihood(blocks, data, start.mean.copy(), keep=1)

    def _noise(self, assembly: Assembly, params: Array) -> Array:
        if self.spec.initial is None:
            return assembly.system.noise[self.step_numbers, 0, ..., 0]
        blocks = slot_blocks(assembly.system, self._schedule, assembly.start)
        return np.concatenate([np.repeat(slots.noise, slots.length, axis=0) for slots in blocks])

    def noise_path(self, params: Array, next_step: float) -> tuple[Assembly, Array, Array]:
        """Return what `Criterion.noise_path` does, in one row where nothing varies."""
        if self.spec.initial is None and {*self.steps} == {next_step}:
            assembly = self.assemble(params)
            return assembly, np.zeros(1, dtype=int), assembly.system.noise[:, 0, ..., 0]
        return super().noise_path(params, next_step)
