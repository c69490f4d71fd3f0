"""The state under a likelihood's own filter, in the form of statsmodels' output.

That filter gives only the levels' means and variances. The state X holds more. Its *lasting* part
is monomials of the levels, which carry over to the next row. The rest is powers of the row's
increment. The filters work with centred and scaled variables, and statsmodels shows the *raw* ones.

A likelihood allows tails so heavy that some moments of X do not exist. Those are NaN.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import NamedTuple, cast

import numpy as np
from statsmodels.tsa.statespace.kalman_filter import FilterResults, KalmanFilter

from ...._arguments import choice
from ...._typing import Array
from ....data.sample import Sample
from ....processes.moments.frame import Frame
from ....processes.symbolic.expressions import product
from ...layout import coordinates
from ...observed import to_series
from ...specification import Specification
from ...states.kalman import measurement_by_row
from ...states.laws import StateLaws
from ...states.missing import mapped_cov, mapped_mean
from ...states.track import Kind, Track
from .base import DensityCriterion, FilterPass

# statsmodels' flags for output that was left out. All of them are off here.
_OMISSION_FLAGS = [
    "filter_concentrated",
    *(name for name in dir(KalmanFilter) if name.startswith("memory_no")),
]


class _RawStates(NamedTuple):
    """The moments of X in raw units."""

    mean: Array  # (rows, states)
    cov: Array  # (rows, states, states)


@dataclass(frozen=True, eq=False)
class ObservedTrack(Track):
    """The Kalman filter's states where no level is hidden, so that none can leave its support."""

    keeps_inside = True


@dataclass(frozen=True, eq=False)
class DensityTrack(Track):
    """Means and covariances of X, from those of the levels that a `DensityCriterion` gives."""

    keeps_inside = True

    @cached_property
    def _pass(self) -> FilterPass:
        """The filter's pass over the history and the sample."""
        return cast("DensityCriterion", self.criterion).run(self.params)

    @cached_property
    def _frame(self) -> Frame:
        """The working coordinates of all laws."""
        return cast("DensityCriterion", self.criterion).frame(self.params, self.problem.data.step)

    @property
    def _history_rows(self) -> int:
        """The number of rows in the pass before the sample."""
        return cast("DensityCriterion", self.criterion).sample_part.start

    def before(self, row: int) -> StateLaws:
        """Return the law of the state one step before a row, given the rows before it."""
        level_moments = self._pass.filtered[self._history_rows + row]
        return self._lasting_laws(level_moments[None])

    def skipped_before(self, row: int) -> Sample | None:
        """Return the gap that ends here, which a recursion's filter crosses by its mean alone."""
        if not self.spec.structure.process.discrete:
            return None
        end = self._history_rows + row
        first = int(self._after_last_value[end])
        if first == end:
            return None
        return cast("DensityCriterion", self.criterion).rows.rows(slice(first, end))

    @cached_property
    def _after_last_value(self) -> Array:
        """For each row of the pass and one more, the first row after the last earlier value."""
        present = cast("DensityCriterion", self.criterion).rows.present
        after_each_value = np.where(present, 1 + np.arange(len(present)), 0)
        return np.maximum.accumulate(np.append(0, after_each_value))

    def laws(self, kind: Kind) -> StateLaws:
        """Return the law of the state at the end of each row. Its bands are those of gamma laws."""
        self._require_state(choice(kind, "kind", ("smoothed", "filtered")))
        level_moments = self._pass.smoothed() if kind == "smoothed" else self._pass.filtered[1:]
        return self._lasting_laws(level_moments[self._history_rows :])

    def undetermined(self, kind: str) -> Array:
        """Mark nothing, since no variable of these likelihoods starts diffuse."""
        return np.zeros((self.rows, len(self.spec.structure.state)), dtype=bool)

    @cached_property
    def kalman(self) -> FilterResults:
        """The parts of statsmodels' output that this filter has, with time on the last axis."""
        if self.output == "low_memory" or not self.problem.data.has_data:
            return super().kalman
        first = self._history_rows
        predicted = self._predicted()
        measurements = self._measurement_output(predicted)
        states = {
            "predicted": predicted,
            "filtered": self._updated(predicted, self._pass.filtered[first + 1 :]),
        }
        if self.output == "smooth":
            states["smoothed"] = self._updated(predicted, self._pass.smoothed()[first:])

        llf_obs = self._pass.llf_obs[first:].copy()
        results = SimpleNamespace(
            llf=float(llf_obs.sum()),
            llf_obs=llf_obs,
            scale=1.0,
            nobs=self.rows,
            nobs_diffuse=0,
            loglikelihood_burn=0,
            initial_diffuse_state_cov=None,
            **measurements,
            **dict.fromkeys(_OMISSION_FLAGS, False),
        )
        for kind, moments in states.items():
            setattr(results, f"{kind}_state", moments.mean.T)
            setattr(results, f"{kind}_state_cov", moments.cov.T)
        return results

    def _lasting_laws(self, level_moments: Array) -> StateLaws:
        """Return the law of X's lasting part, from rows as in `FilterPass.filtered`."""
        structure = self.spec.structure
        frame = self._frame
        rows = len(level_moments)
        size = len(structure.lasting) - 1  # without the constant
        laws = StateLaws(
            self.spec,
            self.params,
            frame,
            mean=np.zeros((rows, size)),
            cov=np.zeros((rows, size, size)),
            skewed=True,
        )

        # Put in the levels themselves, centred and scaled.
        is_level = structure.process.is_level
        centre, scale = frame.centre[is_level], frame.scale[is_level]
        place = laws.levels.place
        laws.mean[:, place] = (level_moments[:, 0] - centre) / scale
        laws.cov[:, place, place] = level_moments[:, 1] / scale**2

        # Their higher moments follow from the shape of their laws.
        products = laws.moments()[:, structure.lasting_pairs]  # E[(1, X) (1, X)']
        mean = products[:, 0, 1:]
        cov = products[:, 1:, 1:] - mean[:, :, None] * mean[:, None]
        return laws._replace(mean=mean, cov=cov)

    def _predicted(self) -> _RawStates:
        """Return X in each row and in one more, given the rows before it."""
        data = self.problem.data
        rows = cast("DensityCriterion", self.criterion).rows.one_more(data.step)
        # A recursion's filter goes on from the mean after a gap, but a prediction is less sure.
        # So begin after the history's last value.
        across_gaps = self.spec.structure.process.discrete
        first = self._history_rows
        if across_gaps:
            first = int(self._after_last_value[first])
        before = self._lasting_laws(self._pass.filtered[first:])
        mean, cov = before.one_step(rows.rows(slice(first, None)), across_gaps)
        mean, cov = mean[self._history_rows - first :], cov[self._history_rows - first :]
        to_raw = coordinates(self.spec.structure, before.frame)
        return _RawStates(
            mean=to_raw.shift + mapped_mean(to_raw.matrix, mean),
            cov=mapped_cov(to_raw.matrix, cov),
        )

    def _updated(self, predicted: _RawStates, level_moments: Array) -> _RawStates:
        """Return X after each row, given the levels' moments there and the row's value."""
        structure = self.spec.structure
        sample = self.problem.data.sample
        lasting = self._lasting_laws(level_moments)
        size = lasting.mean.shape[1]
        mean = predicted.mean[:-1].copy()
        cov = predicted.cov[:-1].copy()

        # A row with a value shows the powers of its increment. A gap leaves them as predicted.
        cov[sample.present] = 0
        if size < mean.shape[1]:
            powers = [sum(monomial) for monomial in structure.state[size:]]
            increments = self.spec.net(self.params, sample)[sample.present]
            mean[sample.present, size:] = increments**powers

        # The lasting part comes from the filter, which gives no covariance with the rest.
        to_raw = coordinates(structure, lasting.frame)
        matrix = to_raw.matrix[:size, :size]
        mean[:, :size] = to_raw.shift[:size] + lasting.mean @ matrix.T
        cov[:, :size, :size] = matrix @ lasting.cov @ matrix.T
        cov[:, :size, size:] = 0
        cov[:, size:, :size] = 0
        return _RawStates(mean=mean, cov=cov)

    def _measurement_output(self, predicted: _RawStates) -> dict[str, Array]:
        """Return ``o = d + Z X`` with its forecasts and their errors, under statsmodels' names."""
        sample = self.problem.data.sample
        measurement, obs_var = measurement_by_row(self.spec, self.params, sample)
        intercept = measurement[..., 0]  # d
        design = measurement[..., 1:]  # Z
        forecasts = intercept + mapped_mean(design, predicted.mean[:-1])
        errors = to_series(self.spec.structure, sample.values) - forecasts
        error_cov = mapped_cov(design, predicted.cov[:-1])
        return {
            "design": np.moveaxis(design, 0, -1),
            "obs_intercept": intercept.T,
            "obs_cov": np.diag(obs_var[0])[..., None],
            "forecasts": forecasts.T,
            "forecasts_error": errors.T,
            "forecasts_error_cov": error_cov.T,
            "standardized_forecasts_error": _standardized(errors, error_cov).T,
        }


def _standardized(errors: Array, error_cov: Array) -> Array:
    """Standardize each series' errors, given those of the series before it: (rows, series).

    They are NaN for a series without a variance, and for all after it.
    """
    is_usable = ~np.isnan(errors + error_cov.diagonal(axis1=1, axis2=2))
    leading_by_row = np.cumprod(is_usable, axis=1).sum(axis=1)
    standardized = np.full(errors.shape, np.nan)
    for leading in range(1, errors.shape[1] + 1):
        rows = leading_by_row == leading
        root = np.linalg.cholesky(error_cov[rows, :leading, :leading])
        standardized[rows, :leading] = np.linalg.solve(root, errors[rows, :leading, None])[..., 0]
    return standardized


def missing_moments_note(spec: Specification, params: Array) -> str:
    """Return a sentence on what the shocks' tails leave without a value, or "" if nothing."""
    structure = spec.structure
    generator = structure.partial(params).generator
    if not generator.is_missing.any():
        return ""
    lowest = min(itertools.compress(generator.monomials, generator.is_missing), key=sum)
    example = str(product(structure.process.variables, lowest)).replace("**", "^")
    return (
        f"The shocks' tails are so heavy that {example} has no mean. The likelihood does not need "
        "that mean, but predictions, their standard errors and standardized errors are NaN where "
        "they depend on it."
    )
