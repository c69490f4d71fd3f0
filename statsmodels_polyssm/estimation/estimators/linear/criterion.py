"""The linear filter's quasi-likelihood. Its C(t) does not depend on the data."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial

import numpy as np

from ...._typing import Array
from ....filtering.gains import slot_blocks
from ....filtering.means import likelihood
from ....filtering.scores import Keep, Likelihood, Observations
from ....filtering.sequential import (
    ObservedCells,
    arranged,
    cells_of,
    gain_blocks,
    sequential_likelihood,
)
from ....filtering.system import Schedule, schedule_of
from ....processes.moments.frame import Frame
from ....processes.moments.generator import NO_DERIVATIVES
from ...criterion import Criterion
from ...layout import AssembledSystem

# From so many series on, it is faster to take their cells one at a time: always, and where the
# pattern of gaps or steps keeps the covariance from settling.
_WIDE, _WIDE_WITH_GAPS = 13, 5


class LinearCriterion(Criterion):
    """The Gaussian quasi-likelihood of all observed series."""

    @property
    def _seen(self) -> Array:
        return ~np.isnan(self.sample.values)[:, [row.column for row in self.spec.structure.rows]]

    @cached_property
    def _plan(self) -> Schedule | ObservedCells:
        """The runs of rows for the filter with a steady state, or the cells for the other."""
        seen = self._seen
        rows, series = seen.shape
        if not (self.spec.diffuse or self.setup.lines or series >= _WIDE):
            runs = schedule_of(self.step_numbers, seen)
            if series < _WIDE_WITH_GAPS or len(runs.length) < rows / 20 + 2:
                return runs
        return cells_of(self.step_numbers, np.where(seen, self.lines, -1))

    @property
    def _has_constant_moments(self) -> bool:
        return self.spec.initial is None and self.setup.inputs is None

    def _arrange(self, series: Array) -> Array:
        return np.nan_to_num(series, copy=False)

    def _system(self, params: Array, wrt: Array) -> AssembledSystem:
        assembly = self.spec.assemble(params, self.setup, wrt)
        return assembly.settled() if self._has_constant_moments else assembly

    def _filter(
        self, assembly: AssembledSystem, reusable: bool
    ) -> Callable[[Observations, Array, Keep], Likelihood]:
        """Return the filter of the means, which advances the rest of the assembly's state once."""
        (_, system, start), plan = assembly, self._plan
        if isinstance(plan, Schedule):
            slots = slot_blocks(system, plan, start)
            return partial(likelihood, list(slots) if reusable else slots)
        matrices = arranged(system, start.mean.shape[1])
        gains = gain_blocks(matrices, plan, start)
        return partial(sequential_likelihood, matrices, plan, list(gains) if reusable else gains)

    def _run(self, assembly: AssembledSystem, params: Array, wrt: Array, keep: Keep) -> Likelihood:
        return self._filter(assembly, False)(
            self._observations(params, wrt), assembly.start.mean, keep
        )

    def evaluate_each(
        self, params: Array, wrt: Array, datasets: Iterable[Array]
    ) -> Iterator[Likelihood]:
        """Evaluate on other values with this sample's gaps, sharing the covariance recursion."""
        assembly = self.assemble(params, wrt)
        means = self._filter(assembly, True)
        for values in datasets:
            yield means(
                self._observations(params, wrt, values), assembly.start.mean.copy(), Keep.ROWS
            )

    def filtered(self, params: Array) -> tuple[Frame, Array, Array] | None:
        """Return them from the filter with a steady state."""
        if not isinstance(self._plan, Schedule):
            return None
        frame, system, start = self.assemble(params)
        slots = list(slot_blocks(system, self._plan, start))
        means = likelihood(
            slots, self._observations(params, NO_DERIVATIVES), start.mean, Keep.STATES
        ).states
        covs = [np.repeat(each.filtered_cov, each.length, axis=0) for each in slots]
        return frame, means[:, 0], np.concatenate(covs)

    def _noise(self, assembly: AssembledSystem, params: Array) -> Array:
        (_, system, start), plan = assembly, self._plan
        if self._has_constant_moments:
            return system.noise[self.step_numbers, 0, ..., 0]
        if isinstance(plan, Schedule):
            slots = slot_blocks(system, plan, start)
            return np.concatenate([np.repeat(each.noise, each.length, axis=0) for each in slots])
        gains = gain_blocks(arranged(system, start.mean.shape[1]), plan, start)
        return np.concatenate([each.noise for each in gains])

    def noise_path(self, params: Array, next_step: float) -> tuple[AssembledSystem, Array, Array]:
        """Return what `Criterion.noise_path` does, in one row where nothing varies."""
        if self._has_constant_moments and {*self.steps} == {next_step}:
            assembly = self.assemble(params)
            return assembly, np.zeros(1, dtype=int), assembly.system.noise[:, 0, ..., 0]
        return super().noise_path(params, next_step)
