"""The two quasi-likelihoods of a sample: that of the linear filter, and the conditional one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Literal

import numpy as np

from ..filtering.conditional import Innovations, conditional_filter, conditional_likelihood
from ..filtering.gains import slot_blocks
from ..filtering.likelihood import Likelihood, Observations, likelihood
from ..filtering.system import Schedule, SingularError, schedule_of
from ..processes.errors import MomentError
from ..processes.expressions import Array
from ..processes.generator import NO_DERIVATIVES
from .sample import Sample, empty_rows, expand
from .specification import Assembly, Specification

Estimator = Literal["linear", "conditional"]
# What an evaluation raises at parameters where the model has no likelihood.
UNDEFINED = (MomentError, SingularError, np.linalg.LinAlgError)


class Criterion:
    """The linear filter's quasi-likelihood of a sample, given earlier rows."""

    estimator = "linear"

    def __init__(self, spec: Specification, sample: Sample, history: Sample | None = None) -> None:
        self.spec, self.sample, self.history = spec, sample, history
        both = sample.steps if history is None else np.concatenate([history.steps, sample.steps])
        self.steps = both[:1] if both.min() == both.max() else np.unique(both)
        self._earlier = None
        if history is not None:
            self._earlier = type(self)(spec, history)
            self._earlier.steps = self.steps

    def on(self, sample: Sample, history: Sample | None = None) -> Criterion:
        """Return the same criterion for other rows."""
        return type(self)(self.spec, sample, history)

    @cached_property
    def nobs(self) -> int:
        """The number of rows that hold a value."""
        return int(self.sample.present.sum())

    @cached_property
    def step_numbers(self) -> Array:
        """Each row's place in the distinct step lengths."""
        return np.searchsorted(self.steps, self.sample.steps).astype(np.int64)

    @cached_property
    def _schedule(self) -> Schedule:
        columns = [row.column for row in self.spec.structure.rows]
        return schedule_of(self.step_numbers, ~np.isnan(self.sample.values)[:, columns])

    @cached_property
    def _plain_series(self) -> Array:
        return self._arrange(expand(self.spec.structure, self.sample.values))

    def _arrange(self, series: Array) -> Array:
        return np.nan_to_num(series, copy=False)

    def _observations(self, params: Array, wrt: Array, values: Array | None = None) -> Observations:
        """Return the powers of ``y - x'b``, with their derivatives in b."""
        structure, exog = self.spec.structure, self.sample.exog
        shifting = wrt[wrt >= len(structure.params)] - len(structure.params)
        derivatives = np.zeros((len(exog), len(shifting), len(structure.rows)))
        if values is None and not exog.shape[1]:
            return Observations(self._plain_series, derivatives)
        net = np.array(self.sample.values if values is None else values)
        net[:, 0] -= exog @ self.spec.coefficients(params)
        for i, (column, power) in enumerate(structure.rows):
            if column == 0 and len(shifting):
                slope = np.where(np.isnan(net[:, 0]), 0, power * net[:, 0] ** (power - 1))
                derivatives[..., i] = -slope[:, None] * exog[:, shifting]
        return Observations(self._arrange(expand(structure, net)), self._arrange(derivatives))

    def _assemble(self, params: Array, wrt: Array) -> Assembly:
        """Return the system, with the state advanced through the history."""
        assembly = self.spec.assemble(params, self.steps, wrt, self.estimator == "conditional")
        if self._earlier is not None:
            self._earlier._run(assembly, params, wrt, 0)
        return assembly

    def _run(self, assembly: Assembly, params: Array, wrt: Array, keep: int) -> Likelihood:
        blocks = slot_blocks(assembly.system, self._schedule, assembly.start)
        return likelihood(blocks, self._observations(params, wrt), assembly.start.mean, keep)

    def evaluate(self, params: Array, wrt: Array = NO_DERIVATIVES, keep: int = 0) -> Likelihood:
        """Return the quasi-likelihood with its derivatives; ``keep`` as in `likelihood`."""
        # Overflow at wild parameters is caught below, by its result.
        with np.errstate(all="ignore"):
            out = self._run(self._assemble(params, wrt), params, wrt, keep)
        if not (np.isfinite(out.llf) and np.isfinite(out.information).all()):
            raise MomentError(
                "The quasi-likelihood overflows at these parameters. Rescale the data."
            )
        return out

    def evaluate_each(
        self, params: Array, wrt: Array, datasets: Iterable[Array]
    ) -> Iterator[Likelihood]:
        """Evaluate on other values with this sample's gaps, sharing the covariance recursion."""
        _, system, start = self._assemble(params, wrt)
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
        """Return the system as at the first row, and each row's step number and C(t).

        One more row, of length ``next_step``, ends both. If nothing varies they have one row.
        """
        if (
            self.estimator == "linear"
            and self.spec.initial is None
            and {*self.steps} == {next_step}
        ):
            assembly = self._assemble(params, NO_DERIVATIVES)
            return assembly, np.zeros(1, dtype=int), assembly.system.noise[:, 0, ..., 0]
        values, exog, _ = self.sample
        beyond = empty_rows(np.array([next_step]), np.zeros((1, exog.shape[1])), values.shape[1])
        longer = self.on(self.sample.then(beyond), self.history)
        assembly = longer._assemble(params, NO_DERIVATIVES)
        moving = assembly._replace(start=type(assembly.start)(*(x.copy() for x in assembly.start)))
        return assembly, longer.step_numbers, longer._noise(moving, params)


class ConditionalCriterion(Criterion):
    """The quasi-likelihood of the raw columns under the filter with a state-dependent C(t)."""

    estimator = "conditional"

    def __init__(self, spec: Specification, sample: Sample, history: Sample | None = None) -> None:
        super().__init__(spec, sample, history)
        if not all(1 in powers for powers in spec.structure.powers):
            raise ValueError(
                "The conditional estimator scores the raw data, so powers must include 1."
            )
        self._order = np.argsort([row.power > 1 for row in spec.structure.rows], kind="stable")

    def _arrange(self, series: Array) -> Array:
        return np.ascontiguousarray(series[..., self._order])

    def _filter(
        self, assembly: Assembly, params: Array, data: Observations, keep: bool
    ) -> Innovations:
        frame, system, start = assembly
        system = system._replace(
            design=system.design[:, self._order], obs_var=system.obs_var[:, self._order]
        )
        levels, scored = self.spec.levels(params, frame), self.sample.values.shape[1]
        return conditional_filter(system, levels, (self.step_numbers, data), start, scored, keep)

    def _run(self, assembly: Assembly, params: Array, wrt: Array, keep: int) -> Likelihood:
        innovations = self._filter(assembly, params, self._observations(params, wrt), False)
        return conditional_likelihood(innovations, ~np.isnan(self.sample.values))

    def evaluate_each(
        self, params: Array, wrt: Array, datasets: Iterable[Array]
    ) -> Iterator[Likelihood]:
        """Evaluate on other raw values with this sample's gaps."""
        return (self.on(self.sample.like(values)).evaluate(params, wrt, 1) for values in datasets)

    def _noise(self, assembly: Assembly, params: Array) -> Array:
        data = self._observations(params, NO_DERIVATIVES)
        return self._filter(assembly, params, data, True).noise


CRITERIA = {"linear": Criterion, "conditional": ConditionalCriterion}
