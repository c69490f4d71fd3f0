"""The short rate that is expected, on average, over a bond's life.

The factors x have the drift ``g + G x``. With the *extended* factors ``X = (1, x)`` that is

    E dX = D X dt,    D = [[0, 0], [g, G]],    so that    E X(t + s) = exp(D s) X(t).

The short rate is ``c X``. Its expected average over tau years is therefore

    c (integral of exp(D s) ds from 0 to tau) X(t) / tau.

Nothing is inverted, so G may be singular or explosive, and have repeated or complex eigenvalues.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from .._typing import Array
from ..estimation.states.track import Track


class RateDynamics(NamedTuple):
    """What the expectations depend on. Both arrays may have a leading axis over draws."""

    drift: Array  # D: (1 + factors, 1 + factors)
    short_rate: Array  # c: (1 + factors,)

    def average_loadings(self, years: float) -> Array:
        """Return what multiplies X in the expected average over so many years: (1 + factors,)."""
        # The first row of exp([[0, c], [0, D tau]]) is (1, c integral of exp(D s) ds / tau).
        *draws, size = self.short_rate.shape
        block = np.zeros((*draws, 1 + size, 1 + size))
        block[..., 0, 1:] = self.short_rate
        block[..., 1:, 1:] = self.drift * years
        return np.asarray(expm(block))[..., 0, 1:]


def drift_matrix(track: Track) -> Array:
    """Return D at the track's parameters."""
    structure = track.spec.structure
    size = len(structure.process.variables)
    process_params = track.params[: len(structure.process.params)]
    coefficients = structure.frame_finder.compiled(process_params, track.problem.data.step)
    factor_rows = coefficients[: size * (1 + size)].reshape(size, 1 + size)  # [g | G]
    return np.vstack([np.zeros(1 + size), factor_rows])


def extended_factors(track: Track, kind: str) -> Array:
    """Return X on each date, with NaN for a factor that is still diffuse: (rows, 1 + factors)."""
    mean, _ = track.moments(kind)
    factors = np.where(track.undetermined(kind), np.nan, mean)
    return np.column_stack([np.ones(len(factors)), factors])
