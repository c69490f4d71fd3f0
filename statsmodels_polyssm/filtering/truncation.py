"""A normal law of the state, cut down to the support.

Each bound is replaced by a Gaussian factor ``exp(shift d - precision d^2 / 2)`` in the distance d
from it, such that the cut law keeps its mean and variance. A few sweeps let the bounds of several
variables agree: this is expectation propagation. All of it also takes dual numbers.
"""

from __future__ import annotations

import math

import numpy as np

from .._compilation import allocating_routine, inlined, routine
from .._typing import Array
from .support import Levels

# The columns of `truncate`'s output. A level's row holds its factor's precision, the factor's shift
# in the level itself, and a number whose squared derivative is the curvature of the log chance.
CUT_FIELDS = 3
PRECISION, SHIFT, CURVATURE_ROOT = range(CUT_FIELDS)
LOG_CHANCE = 0  # in the last row: the log chance of the support

_SWEEPS = 4
# So many standard deviations inside, a bound cuts off less than the rounding error.
_CLEAR = 8.0
# So many outside, the mean of the cut law needs Laplace's continued fraction.
_FAR_OUTSIDE = -4
_FRACTION_TERMS = 40


@routine
def _positive_part(z: float) -> tuple[float, float]:
    """Return the log chance that N(z, 1) is positive, and its mean if so."""
    if z > _FAR_OUTSIDE:
        chance = math.erfc(-z / math.sqrt(2)) / 2
        return math.log(chance), z + math.exp(-z * z / 2) / (math.sqrt(2 * math.pi) * chance)
    mean = 0.0
    for k in range(_FRACTION_TERMS, 0, -1):
        mean = k / (mean - z)
    return -z * z / 2 - math.log(math.sqrt(2 * math.pi) * (mean - z)), mean


@inlined
def is_near(levels: Levels, x: Array, cov: Array) -> bool:
    """Tell whether a bound cuts anything off the law with the mean x."""
    near = False
    for i in range(len(levels.place)):
        at = levels.place[i]
        if at >= 0:
            room = min(x[at].real - levels.lower[i].real, levels.upper[i].real - x[at].real)
            near |= room < _CLEAR * math.sqrt(abs(cov[at, at].real))
    return near


@allocating_routine
def truncate(levels: Levels, x: Array, cov: Array, out: Array) -> None:
    """Cut the law with the mean x in place, each level at its nearer bound.

    ``out`` has the shape (levels + 1, CUT_FIELDS), and must start at zero.
    """
    level_count = len(levels.place)
    states = len(x)
    regression = np.empty((states,), x.dtype)  # of each state on one level
    log_heights = np.empty((level_count,), x.dtype)  # the log constant in front of each factor
    edges = np.empty((level_count,), np.float64)
    signs = np.empty((level_count,), np.float64)  # the distance is d = sign (level - edge)
    for i in range(level_count):
        log_heights[i] = 0.0
        if levels.place[i] < 0:
            continue
        here = x[levels.place[i]].real
        lower, upper = levels.lower[i].real, levels.upper[i].real
        is_lower_nearer = here - lower <= upper - here
        edges[i] = lower if is_lower_nearer else upper
        signs[i] = 1.0 if is_lower_nearer else -1.0

    for _ in range(_SWEEPS):
        for i in range(level_count):
            at = levels.place[i]
            if at < 0 or math.isinf(edges[i]) or not cov[at, at].real > 0:
                continue
            mean = signs[i] * (x[at] - edges[i])
            variance = cov[at, at]

            # The free law is that of d without this bound's own factor.
            free_variance = 1 / (1 / variance - out[i, PRECISION])
            free_mean = free_variance * (mean / variance - out[i, SHIFT])
            if not free_variance.real > 0:
                continue
            z = free_mean / math.sqrt(free_variance)
            if z.real > _CLEAR and out[i, PRECISION].real == 0:
                continue

            # Cut N(z, 1) at zero. Derivatives follow from the slopes in z, and z's own.
            plain_chance, plain_mean = _positive_part(z.real)
            hazard = plain_mean - z.real
            z_slopes = z - z.real
            log_chance = plain_chance + hazard * z_slopes
            unit_mean = plain_mean + (1 - hazard * plain_mean) * z_slopes
            new_mean = math.sqrt(free_variance) * unit_mean
            new_variance = free_variance * (1 - (unit_mean - z) * unit_mean)

            # The old factor's log integral under the free law gives way to the cut's log chance.
            old_shape = math.log(variance / free_variance) + mean * mean / variance - z * z
            new_square = new_mean * new_mean / new_variance
            new_shape = math.log(new_variance / free_variance) + new_square - z * z
            out[level_count, LOG_CHANCE] += log_chance - (log_heights[i] + old_shape / 2)
            log_heights[i] = log_chance - new_shape / 2
            out[i, PRECISION] = 1 / new_variance - 1 / free_variance
            out[i, SHIFT] = new_mean / new_variance - free_mean / free_variance
            out[i, CURVATURE_ROOT] = z * math.sqrt(max(hazard * plain_mean, 0.0))

            # The other states follow the level by their regression on it.
            for r in range(states):
                regression[r] = cov[r, at] / variance
            for r in range(states):
                x[r] += regression[r] * signs[i] * (new_mean - mean)
                for c in range(states):
                    cov[r, c] -= regression[r] * regression[c] * (variance - new_variance)

    for i in range(level_count):
        if out[i, PRECISION].real > 0:
            out[i, SHIFT] = signs[i] * out[i, SHIFT] + out[i, PRECISION] * edges[i]
