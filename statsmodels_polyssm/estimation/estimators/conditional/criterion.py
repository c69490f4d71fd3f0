"""The conditional quasi-likelihood, and where its maximum is consistent."""

from __future__ import annotations

import numpy as np

from ...._typing import Array
from ....data.sample import Sample
from ....filtering.conditional import Innovations, conditional_filter, conditional_likelihood
from ....filtering.likelihood import Likelihood, Observations
from ....filtering.steady import steady_state
from ....filtering.support import moments_inside
from ....processes.generator import NO_DERIVATIVES
from ....processes.structure import structure_of
from ...criterion import UNDEFINED, Criterion
from ...layout import Assembly
from ...specification import Specification


class ConditionalCriterion(Criterion):
    """The quasi-likelihood of the raw columns under the filter with a state-dependent C(t)."""

    def __init__(self, spec: Specification, sample: Sample, history: Sample | None = None) -> None:
        super().__init__(spec, sample, history)
        if not all(1 in powers for powers in spec.structure.powers):
            raise ValueError(
                "The conditional estimator scores the raw data, so powers must include 1."
            )
        self._order = np.argsort([row.power > 1 for row in spec.structure.rows], kind="stable")

    @classmethod
    def adapted(cls, spec: Specification) -> Specification:
        """Track every level that C depends on.

        Where C is constant there is no variance to track, and higher powers would only bias the
        filter.
        """
        own = spec.structure
        missing = tuple(m for m in own.phi if sum(m) == 1 and m not in own.state)
        tracking = structure_of(own.process, own.columns, own.powers, missing) if missing else own
        return spec._replace(structure=own.constant_noise_form or tracking)

    @property
    def needs_stationary_variance(self) -> bool:
        """Not so for a recursion with hidden levels, which often lacks one.

        As is usual for GARCH, its filter starts from the stationary mean.
        """
        structure, process = self.spec.structure, self.spec.structure.process
        levels = [x for x in process.variables if x not in process.increments]
        at_mean = process.discrete and not any(c.value.has(*levels) for c in structure.columns)
        return self.spec.initial is None and not at_mean

    def _system(self, params: Array, wrt: Array) -> Assembly:
        return self.spec.assemble(params, self.setup, wrt, not self.needs_stationary_variance)

    def _arrange(self, series: Array) -> Array:
        return np.ascontiguousarray(series[..., self._order])

    def _filter(
        self, assembly: Assembly, params: Array, data: Observations, keep: bool
    ) -> Innovations:
        frame, system, start = assembly
        rows = self.step_numbers, self._arrange(self.lines), data
        levels, scored = self.spec.levels(params, frame), self.sample.values.shape[1]
        return conditional_filter(system, levels, rows, start, scored, keep)

    def _run(self, assembly: Assembly, params: Array, wrt: Array, keep: int) -> Likelihood:
        innovations = self._filter(assembly, params, self._observations(params, wrt), False)
        return conditional_likelihood(innovations, ~np.isnan(self.sample.values))

    def _noise(self, assembly: Assembly, params: Array) -> Array:
        data = self._observations(params, NO_DERIVATIVES)
        return self._filter(assembly, params, data, True).noise


def reveals_state(criterion: Criterion, params: Array) -> bool:
    """Tell whether the data pin down, in the long run, every variable that the noise depends on."""
    spec, gaps = criterion.spec, np.isnan(criterion.sample.values)
    setup = spec.typical_setup(float(criterion.sample.steps.min()))
    frame, system, start = spec.assemble(params, setup, at_mean=True)
    levels = spec.levels(params, frame)
    relevant = levels.powers.any(axis=0)
    place = levels.place[relevant]
    if np.any(place < 0) or np.mean(gaps.any(axis=1) != gaps.all(axis=1)) > 0.01:
        return False
    typical = moments_inside(levels, np.zeros_like(start.mean), np.eye(len(start.cov[0]))[None])[0]
    slope, design = system.transition[0, ..., 1:], system.design[..., 1:]
    try:
        steady = steady_state(slope, system.noise[0] @ typical, design, system.obs_var)
    except UNDEFINED:
        return False
    before = steady.cov.diagonal()[place]
    return bool(np.all(before - (steady.gain[0, place] ** 2).sum(axis=1) <= 1e-6 * before))


def is_unbiased(criterion: Criterion, params: Array) -> bool:
    """Tell whether the conditional estimator is consistent as it stands."""
    # With a constant C its filter is the linear one, whose innovations have the right moments.
    return criterion.spec.structure.has_constant_noise or reveals_state(criterion, params)
