"""The state under a likelihood's own filter, in the form of statsmodels' output."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import cast

import numpy as np
from statsmodels.tsa.statespace.kalman_filter import FilterResults, KalmanFilter

from ...._typing import Array
from ...layout import coordinates
from ...observed import expand
from ...states.beliefs import StateLaws
from ...states.kalman import measurement_by_row
from ...states.track import Kind, Track
from .base import DensityCriterion, FilterPass


@dataclass(frozen=True, eq=False)
class DensityTrack(Track):
    """Means and covariances of X, from those of the levels that a `DensityCriterion` gives."""

    keeps_inside = True

    @cached_property
    def _pass(self) -> tuple[FilterPass, int]:
        """The filter's pass, and the number of rows in it before the sample."""
        criterion = cast("DensityCriterion", self.criterion)
        return criterion.run(self.params), criterion.own.start

    def _lasting(self, moments: Array) -> StateLaws:
        """Return the law of X's lasting part, from rows of the levels' means and variances."""
        structure, frame = (
            self.spec.structure,
            self.spec.frame(self.params, self.problem.data.step),
        )
        size, level = len(structure.lasting) - 1, structure.process.is_level
        own = StateLaws(
            self.spec,
            self.params,
            frame,
            np.zeros((len(moments), size)),
            np.zeros((len(moments), size, size)),
            skewed=True,
        )
        place = own.levels.place
        own.mean[:, place] = (moments[:, 0] - frame.centre[level]) / frame.scale[level]
        own.cov[:, place, place] = moments[:, 1] / frame.scale[level] ** 2
        second = own.moments()[:, structure.lasting_pairs]
        mean = second[:, 0, 1:]
        return own._replace(mean=mean, cov=second[:, 1:, 1:] - mean[:, :, None] * mean[:, None])

    def before(self, row: int) -> StateLaws:
        """Return the law of the state one step before a row, given the rows before it."""
        found, first = self._pass
        return self._lasting(found.filtered[first + row][None])

    def beliefs(self, kind: Kind) -> StateLaws:
        """Return the law of the state at the end of each row. Its bands are those of gamma laws."""
        return super().beliefs(kind)._replace(skewed=True)

    def _updated(self, predicted: tuple[Array, Array], levels: Array) -> tuple[Array, Array]:
        """Return the raw state after each row, given the levels' moments and the row's values."""
        structure, sample, lasting = (
            self.spec.structure,
            self.problem.data.sample,
            self._lasting(levels),
        )
        change, size = coordinates(structure, lasting.frame), lasting.mean.shape[1]
        mean, cov = predicted[0][:-1].copy(), predicted[1][:-1] * ~sample.present[:, None, None]
        if size < mean.shape[1]:
            powers = [sum(monomial) for monomial in structure.state[size:]]
            mean[sample.present, size:] = (
                self.spec.net(self.params, sample)[sample.present] ** powers
            )
        matrix = change.matrix[:size, :size]
        mean[:, :size], cov[:, :size], cov[..., :size] = (
            change.shift[:size] + lasting.mean @ matrix.T,
            0,
            0,
        )
        cov[:, :size, :size] = matrix @ lasting.cov @ matrix.T
        return mean, cov

    @cached_property
    def kalman(self) -> FilterResults:
        """The parts of statsmodels' output that this filter has."""
        if self.output == "low_memory" or not self.problem.data.has_data:
            return super().kalman
        (found, first), structure, data = self._pass, self.spec.structure, self.problem.data
        before = self._lasting(found.filtered[first:])
        mean, cov = before.one_step(data.sample.one_more(data.step))
        change = coordinates(structure, before.frame)
        predicted = change.shift + mean @ change.matrix.T, change.matrix @ cov @ change.matrix.T
        design, obs_var = measurement_by_row(self.spec, self.params, data.sample)
        intercept, design = design[..., 0], design[..., 1:]
        forecasts = intercept + (design @ predicted[0][:-1, :, None])[..., 0]
        errors, spread = (
            expand(structure, data.sample.values) - forecasts,
            design @ predicted[1][:-1] @ design.swapaxes(1, 2),
        )
        white = np.linalg.solve(np.linalg.cholesky(spread), errors[..., None])[..., 0]
        states = {
            "predicted": predicted,
            "filtered": self._updated(predicted, found.filtered[first + 1 :]),
        }
        if self.output == "smooth":
            states["smoothed"] = self._updated(predicted, found.smoothed()[first:])
        out = SimpleNamespace(
            **dict.fromkeys(_KEPT, False),
            scale=1.0,
            nobs=len(errors),
            nobs_diffuse=0,
            loglikelihood_burn=0,
            initial_diffuse_state_cov=None,
        )
        for kind, (mean, cov) in states.items():
            vars(out).update({f"{kind}_state": mean.T, f"{kind}_state_cov": cov.T})
        out.forecasts, out.forecasts_error, out.forecasts_error_cov = (
            forecasts.T,
            errors.T,
            spread.T,
        )
        out.standardized_forecasts_error, out.llf_obs = white.T, found.llf_obs[first:].copy()
        out.design, out.obs_intercept = np.moveaxis(design, 0, -1), intercept.T
        out.obs_cov, out.llf = np.diag(obs_var[0])[..., None], float(out.llf_obs.sum())
        return out


# statsmodels' flags for output that was left out.
_KEPT = [
    "filter_concentrated",
    *(name for name in dir(KalmanFilter) if name.startswith("memory_no")),
]
