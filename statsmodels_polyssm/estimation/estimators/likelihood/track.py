"""The state under a likelihood's own filter, in the form of statsmodels' output.

That filter gives only the levels' means and variances. The state X holds more. Its *lasting* part
is monomials of the levels, which carry over to the next row. The rest is powers of the row's
increment. The filters work with centred and scaled variables, and statsmodels shows the *raw* ones.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import NamedTuple, cast

import numpy as np
from statsmodels.tsa.statespace.kalman_filter import FilterResults, KalmanFilter

from ...._typing import Array
from ...layout import coordinates
from ...observed import to_series
from ...states.kalman import measurement_by_row
from ...states.laws import StateLaws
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
class DensityTrack(Track):
    """Means and covariances of X, from those of the levels that a `DensityCriterion` gives."""

    keeps_inside = True

    @cached_property
    def _pass(self) -> FilterPass:
        """The filter's pass over the history and the sample."""
        return cast("DensityCriterion", self.criterion).run(self.params)

    @property
    def _history_rows(self) -> int:
        """The number of rows in the pass before the sample."""
        return cast("DensityCriterion", self.criterion).sample_part.start

    def before(self, row: int) -> StateLaws:
        """Return the law of the state one step before a row, given the rows before it."""
        level_moments = self._pass.filtered[self._history_rows + row]
        return self._lasting_laws(level_moments[None])

    def laws(self, kind: Kind) -> StateLaws:
        """Return the law of the state at the end of each row. Its bands are those of gamma laws."""
        return super().laws(kind)._replace(skewed=True)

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
        frame = self.spec.frame(self.params, self.problem.data.step)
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
        before = self._lasting_laws(self._pass.filtered[self._history_rows :])
        mean, cov = before.one_step(data.sample.one_more(data.step))
        to_raw = coordinates(self.spec.structure, before.frame)
        return _RawStates(
            mean=to_raw.shift + mean @ to_raw.matrix.T,
            cov=to_raw.matrix @ cov @ to_raw.matrix.T,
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
        forecasts = intercept + (design @ predicted.mean[:-1, :, None])[..., 0]
        errors = to_series(self.spec.structure, sample.values) - forecasts
        error_cov = design @ predicted.cov[:-1] @ design.swapaxes(1, 2)
        standardized = np.linalg.solve(np.linalg.cholesky(error_cov), errors[..., None])[..., 0]
        return {
            "design": np.moveaxis(design, 0, -1),
            "obs_intercept": intercept.T,
            "obs_cov": np.diag(obs_var[0])[..., None],
            "forecasts": forecasts.T,
            "forecasts_error": errors.T,
            "forecasts_error_cov": error_cov.T,
            "standardized_forecasts_error": standardized.T,
        }
