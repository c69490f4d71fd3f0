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

_SWEEPS = 4
# So many standard deviations inside, a bound cuts off less than the rounding error.
_CLEAR = 8.0


@routine
def _tail(z: float) -> tuple[float, float]:
    """Return the log chance that N(z, 1) is positive, and its mean if so."""
    if z > -4:
        chance = math.erfc(-z / math.sqrt(2)) / 2
        return math.log(chance), z + math.exp(-z * z / 2) / (math.sqrt(2 * math.pi) * chance)
    mean = 0.0
    for k in range(40, 0, -1):  # Laplace's continued fraction
        mean = k / (mean - z)
    return -z * z / 2 - math.log(math.sqrt(2 * math.pi) * (mean - z)), mean


@inlined
def is_near(levels: Levels, x: Array, cov: Array) -> bool:
    """Tell whether a bound cuts anything off."""
    near = False
    for i in range(len(levels.place)):
        at = levels.place[i]
        if at >= 0:
            room = min(x[at].real - levels.lower[i].real, levels.upper[i].real - x[at].real)
            near |= room < _CLEAR * math.sqrt(abs(cov[at, at].real))
    return near


@allocating_routine
def truncate(levels: Levels, x: Array, cov: Array, out: Array) -> None:
    """Cut the law in place.

    ``out`` starts at zero. Its last row gets the log chance of the support. That of each level gets
    the factor's precision, its shift in the level itself, and a number whose squared derivative is
    that chance's curvature.
    """
    size, n = len(levels.place), len(x)
    column, scales = np.empty((n,), x.dtype), np.empty((size,), x.dtype)
    edges, signs = np.empty((size,), np.float64), np.empty((size,), np.float64)
    for i in range(size):
        scales[i] = edges[i] = signs[i] = 0.0
        if levels.place[i] >= 0:
            here, lower, upper = x[levels.place[i]].real, levels.lower[i].real, levels.upper[i].real
            edges[i], signs[i] = (lower, 1.0) if here - lower <= upper - here else (upper, -1.0)
    for _ in range(_SWEEPS):
        for i in range(size):
            at, precision, shift = levels.place[i], out[i, 0], out[i, 1]
            if at < 0 or math.isinf(edges[i]) or not cov[at, at].real > 0:
                continue
            mean, variance = signs[i] * (x[at] - edges[i]), cov[at, at]
            # The law without this bound's own factor.
            free = 1 / (1 / variance - precision)
            centre = free * (mean / variance - shift)
            if not free.real > 0:
                continue
            z = centre / math.sqrt(free)
            if z.real > _CLEAR and precision.real == 0:
                continue
            chance, cut = _tail(z.real)
            pull, nudge = cut - z.real, z - z.real
            moved = cut + (1 - pull * cut) * nudge
            new_mean, new_variance = math.sqrt(free) * moved, free * (1 - (moved - z) * moved)
            before = scales[i] + (math.log(variance / free) + mean * mean / variance - z * z) / 2
            after = math.log(new_variance / free) + new_mean * new_mean / new_variance - z * z
            scales[i] = chance + pull * nudge - after / 2
            out[size, 0] += chance + pull * nudge - before
            out[i, 0] = 1 / new_variance - 1 / free
            out[i, 1] = new_mean / new_variance - centre / free
            out[i, 2] = z * math.sqrt(max(pull * cut, 0.0))
            for r in range(n):
                column[r] = cov[r, at] / variance
            for r in range(n):
                x[r] += column[r] * signs[i] * (new_mean - mean)
                for c in range(n):
                    cov[r, c] -= column[r] * column[c] * (variance - new_variance)
    for i in range(size):
        if out[i, 0].real > 0:
            out[i, 1] = signs[i] * out[i, 1] + out[i, 0] * edges[i]
