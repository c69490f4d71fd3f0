"""The conditional quasi-likelihood.

Its filter takes the noise covariance C(t) from the filtered state, where the linear filter takes
the average. All observed powers update the state, but only the raw columns are scored.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...._typing import Array
from ....data.sample import Sample
from ....filtering.conditional import Innovations, conditional_filter, conditional_likelihood
from ....filtering.scores import Keep, Likelihood, Observations
from ....processes.errors import MomentError
from ....processes.moments.generator import NO_DERIVATIVES
from ....processes.moments.structure import structure_of
from ...criterion import Criterion
from ...layout import AssembledSystem
from ...specification import Specification

# The values of `Criterion.degree`: which stationary moments the filter's start needs.
_MEAN = 1
_MEAN_AND_VARIANCE = 2
_ALL_MOMENTS = None


def confines(spec: Specification) -> bool:
    """Tell whether the filter cuts the state down to its support.

    In a panel with errors, the columns outweigh the state equation, and nothing else keeps a
    factor from wherever fits them best.
    """
    process = spec.structure.process
    columns = spec.structure.columns
    has_bounds = any(np.isfinite(ends).any() for ends in process.support.values())
    all_have_errors = all(column.error != 0 for column in columns)
    is_panel = len(columns) > sum(process.is_level) and all_have_errors
    return has_bounds and is_panel and spec.may_confine and not spec.diffuse


class ConditionalCriterion(Criterion):
    """The quasi-likelihood of the raw columns under the filter with a state-dependent C(t)."""

    def __init__(self, spec: Specification, sample: Sample, history: Sample | None = None) -> None:
        super().__init__(spec, sample, history)
        if not all(1 in powers for powers in spec.structure.powers):
            raise ValueError(
                "The conditional estimator fits the data themselves, and not only their powers. So "
                "powers must include 1."
            )
        # The filter scores the series that come first, so the raw columns go there.
        is_higher_power = [row.power > 1 for row in spec.structure.rows]
        self._series_order = np.argsort(is_higher_power, kind="stable")

    @classmethod
    def adapted(cls, spec: Specification) -> Specification:
        """Track every level that C depends on.

        Where C is constant there is no variance to track, and higher powers would only bias the
        filter.
        """
        structure = spec.structure
        if structure.constant_noise_form is not None:
            return spec._replace(structure=structure.constant_noise_form)
        levels_in_noise = [monomial for monomial in structure.phi if sum(monomial) == 1]
        untracked = tuple(level for level in levels_in_noise if level not in structure.state)
        if not untracked:
            return spec
        tracking = structure_of(structure.process, structure.columns, structure.powers, untracked)
        return spec._replace(structure=tracking)

    @cached_property
    def degree(self) -> int | None:
        """The highest order of the stationary moments that the start needs, or None for all.

        A recursion with hidden levels often has no variance. As is usual for GARCH, its filter
        starts from the mean. Levels that are observed exactly need no more than a variance.
        """
        if self.spec.initial is not None:
            return _MEAN
        process = self.spec.structure.process
        columns = self.spec.structure.columns
        levels = [x for x in process.variables if x not in process.increments]
        if process.discrete and not any(column.value.has(*levels) for column in columns):
            return _MEAN
        observed_exactly = {column.value for column in columns if column.error == 0}
        return _MEAN_AND_VARIANCE if set(levels) <= observed_exactly else _ALL_MOMENTS

    @cached_property
    def _confines(self) -> bool:
        return confines(self.spec)

    def evidence(self, params: Array) -> tuple[Array, Array, Array] | None:
        """Return what cutting the state down to its support tells, as observations of the levels.

        Each cut multiplies a level's law by ``exp(shift x - precision x^2 / 2)``. That is the
        effect of observing ``shift / precision`` with the variance ``1 / precision``.
        """
        if not self._confines:
            return None
        assembly = self.system_at_start(params)
        observations = self._observations(params, NO_DERIVATIVES)
        cuts = self._filter(assembly, params, observations).cuts
        # Leave out the derivatives and the log chance. Each of these is (levels, rows).
        precision, shift, _ = cuts[0, :, :-1].T
        precision = np.where(precision > 0, precision, np.nan)

        frame = assembly.frame
        is_level = self.spec.structure.process.is_level
        centre, scale = frame.centre[is_level], frame.scale[is_level]
        values = centre + scale * (shift / precision).T
        variances = scale**2 / precision.T
        return self.spec.levels(params, frame).place, values, variances

    def _system(self, params: Array, wrt: Array) -> AssembledSystem:
        if self.degree == _MEAN_AND_VARIANCE:
            # All moments make the better start, where they exist.
            try:
                assembly = self.spec.assemble(params, self.distinct, wrt, _ALL_MOMENTS)
            except MomentError:
                assembly = self.spec.assemble(params, self.distinct, wrt, _MEAN_AND_VARIANCE)
        else:
            assembly = self.spec.assemble(params, self.distinct, wrt, self.degree)
        if self._confines and self.spec.initial is None:
            _widen_start(assembly)
        return assembly

    def _arrange(self, series: Array) -> Array:
        return np.ascontiguousarray(series[..., self._series_order])

    def _filter(
        self,
        assembly: AssembledSystem,
        params: Array,
        observations: Observations,
        wrt: Array = NO_DERIVATIVES,
        keep_noise: bool = False,
    ) -> Innovations:
        frame, system, start = assembly
        bound_slopes = self.spec.bound_slopes(params, frame, wrt)
        return conditional_filter(
            system,
            self.spec.levels(params, frame),
            (self.step_numbers, self._arrange(self.line_numbers), observations),
            start,
            scored=self.sample.values.shape[1],
            keep_noise=keep_noise,
            confine=self._confines,
            bounds=bound_slopes,
        )

    def _run(self, assembly: AssembledSystem, params: Array, wrt: Array, keep: Keep) -> Likelihood:
        innovations = self._filter(assembly, params, self._observations(params, wrt), wrt)
        return conditional_likelihood(innovations, ~np.isnan(self.sample.values))

    def _noise(self, assembly: AssembledSystem, params: Array) -> Array:
        observations = self._observations(params, NO_DERIVATIVES)
        return self._filter(assembly, params, observations, keep_noise=True).noise


def _widen_start(assembly: AssembledSystem) -> None:
    """Make the start, in place, at least as uncertain as one row's errors leave the state.

    Otherwise a long-run mean on the bound could pin a factor there for the first rows, and the
    search would chase that gain through hundreds of orders of magnitude.

    With the loadings z and the error variances h, one row measures a state with the precision
    ``sum z^2 / h``. Its inverse is the floor of that state's variance.
    """
    obs_var = assembly.system.obs_var  # h: (jet, series)
    cov = assembly.start.cov  # (jet, states, states)
    for i in range(cov.shape[1]):
        loading = assembly.system.design[..., 1 + i]  # z: (jet, series)
        weights = loading[0] / obs_var[0]
        precision = weights @ loading[0]
        if precision > 0:
            minus_d_precision = obs_var[1:] @ weights**2 - 2 * loading[1:] @ weights
            floor = np.append(precision, minus_d_precision) / precision**2
            cov[:, i, i] = _smooth_maximum(cov[:, i, i], floor)


def _smooth_maximum(first: Array, second: Array) -> Array:
    """Return the jet of ``(a^4 + b^4)^(1/4)``, from the jets of a and b."""
    jets = np.array([first, second])
    values = jets[:, 0]
    # These are the partial derivatives. By Euler's theorem, they also combine a and b themselves.
    slopes = (values / np.linalg.norm(values, 4)) ** 3
    return slopes @ jets
