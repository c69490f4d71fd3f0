"""Changes to statsmodels' Kalman filter and smoother, so that they work in any units.

A start is *diffuse* in a direction if nothing is known of the state along it. Its covariance is
then a finite part, plus a diffuse part times a number that goes to infinity.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from statsmodels.tsa.statespace.kalman_filter import SOLVE_CHOLESKY
from statsmodels.tsa.statespace.representation import Representation
from statsmodels.tsa.statespace.simulation_smoother import SimulationSmoother

from ..._typing import Array

_ROUNDING = 1e-12  # relative to the largest entry
# The threshold for a variance stays below this share of the smallest finite variance of a series,
# and below the second number in any case.
_SHARE_OF_FINITE = 1e-4
_LARGEST_THRESHOLD = 1e-3


class DiffuseStart(NamedTuple):
    """The law of the state in the first row."""

    mean: Array  # (states,)
    finite_cov: Array  # (states, states)
    diffuse_cov: Array  # (states, states)


class Smoother(SimulationSmoother):
    """statsmodels' filter and smoother, with a diffuse start in any directions and units.

    statsmodels itself can only make whole variables diffuse, and has one threshold for all units.
    """

    start: DiffuseStart | None = None
    threshold = 1e-10  # below it, a variance in the diffuse rows counts as zero

    def _initialize_state(self, prefix: str | None = None, complex_step: bool = False) -> None:
        """Let statsmodels initialize, and then write the start over its arrays."""
        super()._initialize_state(prefix, complex_step)
        if self.start is None:
            return
        prefix = prefix or self.prefix
        statespace = self._statespaces[prefix]
        np.asarray(statespace.initial_state)[:] = self.start.mean
        np.asarray(statespace.initial_state_cov)[:] = self.start.finite_cov
        np.asarray(statespace.initial_diffuse_state_cov)[:] = self.start.diffuse_cov
        self._kalman_filters[prefix].tolerance_diffuse = self.threshold

    def start_diffuse(self, mean: Array, cov: Array, directions: Array) -> None:
        """Start from a law that says nothing along the columns of ``directions``."""
        # The mean and the finite covariance are projected off those directions.
        projection = np.eye(len(mean)) - directions @ np.linalg.pinv(directions)
        projection[np.abs(projection) < _ROUNDING] = 0
        self.start = DiffuseStart(
            mean=projection @ mean,
            finite_cov=projection @ cov @ projection.T,
            diffuse_cov=directions @ directions.T,
        )
        self.threshold = self._threshold_for(directions)
        self.initialize_diffuse()

    def _threshold_for(self, directions: Array) -> float:
        """Return a threshold at the diffuse variances' rounding error, but below any finite one."""
        design = np.moveaxis(self.design, -1, 0)  # (rows, series, states)
        largest_diffuse = ((design @ directions) ** 2).sum(axis=2).max()
        noise_variances = (design @ self.state_cov[..., 0] * design).sum(axis=2)
        finite = np.append(self.obs_cov.diagonal(), noise_variances)
        smallest_finite = finite[finite > 0].min(initial=np.inf)
        return min(
            _ROUNDING * largest_diffuse, _SHARE_OF_FINITE * smallest_finite, _LARGEST_THRESHOLD
        )


def make_scale_free(ssm: Representation) -> None:
    """Turn off statsmodels' shortcuts, whose thresholds are absolute."""
    ssm.tolerance = 0
    ssm.inversion_method = SOLVE_CHOLESKY
