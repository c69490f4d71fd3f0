"""The linear filter's quasi-likelihood. Its noise covariance C(t) does not depend on the data.

So the filter has two stages: the recursion of the covariance gives the gains, and the recursion
of the means applies them to the data. There are two ways to run both, with the same likelihood.

- A `Schedule` takes whole rows. The gains of a run of like rows soon settle, and are then reused.
- `ObservedCells` takes one value at a time, which suits wide panels, inputs and diffuse starts.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import TypeAlias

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

# From so many series on, it is always faster to take their cells one at a time.
_WIDE = 13
# From so many on, that is faster if gaps or uneven steps keep the gains from settling.
_WIDE_WITH_GAPS = 5
# The gains settle if the runs have about so many rows on average.
_LONG_RUN = 20

# The second stage. It takes the series and the start's mean, which it advances in place.
_MeanFilter: TypeAlias = Callable[[Observations, Array, Keep], Likelihood]


class LinearCriterion(Criterion):
    """The Gaussian quasi-likelihood of all observed series."""

    @cached_property
    def _plan(self) -> Schedule | ObservedCells:
        """The rows, arranged for the faster of the two filters that can take them."""
        column_of_series = [row.column for row in self.spec.structure.rows]
        seen = ~np.isnan(self.sample.values)[:, column_of_series]
        rows, series = seen.shape
        needs_cells = bool(self.spec.diffuse) or self.distinct.lines is not None
        if not needs_cells and series < _WIDE:
            runs = schedule_of(self.step_numbers, seen)
            has_long_runs = len(runs.length) < rows / _LONG_RUN + 2
            if series < _WIDE_WITH_GAPS or has_long_runs:
                return runs
        return cells_of(self.step_numbers, np.where(seen, self.line_numbers, -1))

    @property
    def _has_constant_moments(self) -> bool:
        """Whether the process is stationary from the start, so that C depends on the step alone."""
        return self.spec.initial is None and self.distinct.inputs is None

    def _arrange(self, series: Array) -> Array:
        # The plan knows the gaps, and a NaN would spoil the products with their zero gains.
        return np.nan_to_num(series, copy=False)

    def _system(self, params: Array, wrt: Array) -> AssembledSystem:
        assembly = self.spec.assemble(params, self.distinct, wrt)
        return assembly.settled() if self._has_constant_moments else assembly

    def _mean_filter(self, assembly: AssembledSystem, *, reusable: bool) -> _MeanFilter:
        """Return the second stage. The first advances the rest of the assembly's state, once.

        The gains come block by block as they are needed. A ``reusable`` filter keeps them all.
        """
        _, system, start = assembly
        plan = self._plan
        if isinstance(plan, Schedule):
            slots = slot_blocks(system, plan, start)
            return partial(likelihood, list(slots) if reusable else slots)
        matrices = arranged(system, start.mean.shape[1])
        gains = gain_blocks(matrices, plan, start)
        return partial(sequential_likelihood, matrices, plan, list(gains) if reusable else gains)

    def _run(self, assembly: AssembledSystem, params: Array, wrt: Array, keep: Keep) -> Likelihood:
        mean_filter = self._mean_filter(assembly, reusable=False)
        return mean_filter(self._observations(params, wrt), assembly.start.mean, keep)

    def evaluate_each(
        self, params: Array, wrt: Array, datasets: Iterable[Array]
    ) -> Iterator[Likelihood]:
        """Evaluate on other values with this sample's gaps, sharing the covariance recursion."""
        assembly = self.system_at_start(params, wrt)
        mean_filter = self._mean_filter(assembly, reusable=True)
        for values in datasets:
            observations = self._observations(params, wrt, values)
            yield mean_filter(observations, assembly.start.mean.copy(), Keep.ROWS)

    def filtered(self, params: Array) -> tuple[Frame, Array, Array] | None:
        """Return the frame with the filtered means and covariances, if the plan is a schedule."""
        if not isinstance(self._plan, Schedule):
            return None
        frame, system, start = self.system_at_start(params)
        slots = list(slot_blocks(system, self._plan, start))
        observations = self._observations(params, NO_DERIVATIVES)
        mean_jets = likelihood(slots, observations, start.mean, Keep.STATES).states
        covs = [np.repeat(block.filtered_cov, block.length, axis=0) for block in slots]
        return frame, mean_jets[:, 0], np.concatenate(covs)

    def _noise(self, assembly: AssembledSystem, params: Array) -> Array:
        if self._has_constant_moments:
            return _settled_noise(assembly)[self.step_numbers]
        _, system, start = assembly
        plan = self._plan
        if isinstance(plan, Schedule):
            slots = slot_blocks(system, plan, start)
            return np.concatenate([np.repeat(block.noise, block.length, axis=0) for block in slots])
        gains = gain_blocks(arranged(system, start.mean.shape[1]), plan, start)
        return np.concatenate([block.noise for block in gains])

    def noise_path(self, params: Array, next_step: float) -> tuple[AssembledSystem, Array, Array]:
        """Return what `Criterion.noise_path` does, in one row where nothing varies."""
        if self._has_constant_moments and set(self.steps) == {next_step}:
            assembly = self.system_at_start(params)
            step_numbers = np.zeros(1, dtype=int)
            return assembly, step_numbers, _settled_noise(assembly)
        return super().noise_path(params, next_step)


def _settled_noise(assembly: AssembledSystem) -> Array:
    """Return C as (steps, states, states). In a settled system, it is Gamma's only moment."""
    return assembly.system.noise[:, 0, ..., 0]
