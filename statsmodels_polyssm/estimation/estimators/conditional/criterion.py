"""The conditional quasi-likelihood, and where its maximum is consistent."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...._typing import Array
from ....data.sample import Sample
from ....filtering.conditional import Innovations, conditional_filter, conditional_likelihood
from ....filtering.scores import Keep, Likelihood, Observations
from ....filtering.steady import steady_state
from ....filtering.support import moments_inside
from ....processes.errors import MomentError
from ....processes.moments.generator import NO_DERIVATIVES
from ....processes.moments.structure import structure_of
from ...criterion import UNDEFINED, Criterion
from ...layout import AssembledSystem
from ...specification import Specification


def confines(spec: Specification) -> bool:
    """Tell whether the filter cuts the state down to its support.

    In a panel with errors, the columns outweigh the state equation, and nothing else keeps a
    factor from wherever fits them best.
    """
    process, columns = spec.structure.process, spec.structure.columns
    bounded = any(np.isfinite(ends).any() for ends in process.support.values())
    panel = len(columns) > sum(process.is_level) and all(c.error != 0 for c in columns)
    return bounded and panel and spec.may_confine and not spec.diffuse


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

    @cached_property
    def degree(self) -> int | None:
        """The highest order of the stationary moments that the start needs, or None for all.

        A recursion with hidden levels often has no variance. As is usual for GARCH, its filter
        starts from the mean. Levels that are observed exactly need no more than a variance.
        """
        structure, process = self.spec.structure, self.spec.structure.process
        levels = [x for x in process.variables if x not in process.increments]
        if self.spec.initial is not None or (
            process.discrete and not any(c.value.has(*levels) for c in structure.columns)
        ):
            return 1
        return 2 if {*levels} <= {c.value for c in structure.columns if c.error == 0} else None

    @cached_property
    def _confines(self) -> bool:
        return confines(self.spec)

    def evidence(self, params: Array) -> tuple[Array, Array, Array] | None:
        """Return the bounds' Gaussian factors, as observations of the levels."""
        if not self._confines:
            return None
        assembly, structure = self.assemble(params), self.spec.structure
        data = self._observations(params, NO_DERIVATIVES)
        precision, shift, _ = self._filter(assembly, params, data, False).cuts[0, :, :-1].T
        precision = np.where(precision > 0, precision, np.nan)
        place, level = self.spec.levels(params, assembly.frame).place, structure.process.is_level
        centre, scale = assembly.frame.centre[level], assembly.frame.scale[level]
        return place, centre + scale * (shift / precision).T, scale**2 / precision.T

    def _system(self, params: Array, wrt: Array) -> AssembledSystem:
        try:
            assembly = self.spec.assemble(params, self.setup, wrt, 1 if self.degree == 1 else None)
        except MomentError:
            if self.degree != 2:
                raise
            assembly = self.spec.assemble(params, self.setup, wrt, 2)
        if self._confines and self.spec.initial is None:
            _keep_open(assembly)
        return assembly

    def _arrange(self, series: Array) -> Array:
        return np.ascontiguousarray(series[..., self._order])

    def _filter(
        self,
        assembly: AssembledSystem,
        params: Array,
        data: Observations,
        keep: bool,
        wrt: Array = NO_DERIVATIVES,
    ) -> Innovations:
        frame, system, start = assembly
        bounds = self.spec.bound_slopes(params, frame, wrt)
        rows = self.step_numbers, self._arrange(self.lines), data
        levels, scored = self.spec.levels(params, frame), self.sample.values.shape[1]
        return conditional_filter(system, levels, rows, start, scored, keep, self._confines, bounds)

    def _run(self, assembly: AssembledSystem, params: Array, wrt: Array, keep: Keep) -> Likelihood:
        innovations = self._filter(assembly, params, self._observations(params, wrt), False, wrt)
        return conditional_likelihood(innovations, ~np.isnan(self.sample.values))

    def _noise(self, assembly: AssembledSystem, params: Array) -> Array:
        data = self._observations(params, NO_DERIVATIVES)
        return self._filter(assembly, params, data, True).noise


def _keep_open(assembly: AssembledSystem) -> None:
    """Leave the start at least as uncertain as one row's errors leave the state.

    Otherwise a long-run mean on the bound could pin a factor there for the first rows, and the
    search would chase that gain through hundreds of orders of magnitude.
    """
    (_, _, _, design, obs_var), cov = assembly.system, assembly.start.cov
    for i in range(cov.shape[1]):
        loading, variance = design[..., 1 + i], cov[:, i, i]
        weights = loading[0] / obs_var[0]
        if (total := weights @ loading[0]) > 0:
            least = (
                np.append(total, obs_var[1:] @ weights**2 - 2 * loading[1:] @ weights) / total**2
            )
            both = np.array([variance, least])
            # A smooth maximum, which leaves an ordinary start as it is.
            cov[:, i, i] = (both[:, 0] / np.linalg.norm(both[:, 0], 4)) ** 3 @ both


class LevelVariances(NamedTuple):
    """The levels' variances before and after a row, where the stationary ones are near one."""

    before: Array
    after: Array
    in_noise: Array  # whether a shock's size depends on the level


def state_variances(criterion: Criterion, params: Array) -> LevelVariances | None:
    """Return the filter's long-run variances, or None if it has no such limit."""
    spec = criterion.spec
    setup = spec.typical_setup(float(criterion.sample.steps.min()))
    frame, system, start = spec.assemble(params, setup, degree=1)
    levels = spec.levels(params, frame)
    place = levels.place[levels.powers.any(axis=0)]
    if np.any(place < 0):
        return None
    typical = moments_inside(levels, np.zeros_like(start.mean), np.eye(len(start.cov[0]))[None])[0]
    slope, design = system.transition[0, ..., 1:], system.design[..., 1:]
    try:
        steady = steady_state(slope, system.noise[0] @ typical, design, system.obs_var)
    except UNDEFINED:
        return None
    before = steady.cov.diagonal()[place]
    process, relevant = spec.structure.process, levels.powers.any(axis=0)
    used = set().union(*process.noise_symbols)
    in_noise = np.array([x in used for x in process.variables])[process.is_level][relevant]
    return LevelVariances(before, before - (steady.gain[0, place] ** 2).sum(axis=1), in_noise)


def reveals_state(criterion: Criterion, params: Array) -> bool:
    """Tell whether the data pin down, in the long run, every variable that the noise depends on."""
    gaps = np.isnan(criterion.sample.values)
    if np.mean(gaps.any(axis=1) != gaps.all(axis=1)) > 0.01:
        return False
    variances = state_variances(criterion, params)
    return variances is not None and bool(np.all(variances.after <= 1e-6 * variances.before))


def is_unbiased(criterion: Criterion, params: Array) -> bool:
    """Tell whether the conditional estimator is consistent as it stands."""
    # With a constant C its filter is the linear one, whose innovations have the right moments.
    return criterion.spec.structure.has_constant_noise or reveals_state(criterion, params)
