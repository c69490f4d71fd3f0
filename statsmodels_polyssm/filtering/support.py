"""Moments of a law inside the support, from a filtered mean and covariance that ignore it.

Comparisons look at real parts only, so that these functions also take dual numbers.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._compilation import inlined, kernel
from .._typing import Array

# A mean closer to a bound than this many standard deviations is bent away from it.
MARGIN = 0.25


class Levels(NamedTuple):
    """The variables that last from period to period, and a recipe for their monomials.

    Monomial f is monomial ``parent[f]`` times variable ``factor[f]``. ``lowered[f, i]`` is
    monomial f divided by variable i.
    """

    place: Array  # in the state, or -1 for a variable that the filter does not track
    lower: Array
    upper: Array
    powers: Array
    parent: Array
    factor: Array
    lowered: Array


@inlined
def _floor(distance: float, margin: float) -> float:
    """Continue the identity below the margin by a positive function, twice differentiably."""
    if margin.real == 0:
        return margin
    x = 1 - distance / margin
    return margin / (1 + x + x * x)


@inlined
def _inside(mean: float, variance: float, lower: float, upper: float) -> float:
    nearest = min(mean.real - lower.real, upper.real - mean.real)
    if nearest > 0 and nearest * nearest >= MARGIN * MARGIN * variance.real:
        return mean
    margin = MARGIN * math.sqrt(variance) if variance.real > 0 else 0 * mean
    if margin.real > (upper.real - lower.real) / 4:
        margin = 0 * mean + (upper - lower) / 4
    if mean.real < lower.real + margin.real:
        return lower + _floor(mean - lower, margin)
    if mean.real > upper.real - margin.real:
        return upper - _floor(upper - mean, margin)
    return mean


@kernel
def _fill_inside(mean: Array, variance: Array, lower: float, upper: float, out: Array) -> None:
    for t in range(len(mean)):
        out[t] = _inside(mean[t], variance[t], lower, upper)


def inside(mean: Array, variance: Array, lower: float, upper: float) -> Array:
    """Return each mean, kept inside the support by the smooth, scale-free floor."""
    out = np.empty(len(mean))
    _fill_inside(mean, variance, lower, upper, out)
    return out


@inlined
def fill_moments(
    levels: Levels, state: Array, cov: Array, work: Array, out: Array, size: int, count: int
) -> None:
    """Set ``out = E[phi]`` for the floored mean m and the covariance P of the levels.

    Orders one and two are exact. Higher ones follow from Stein's identity for the normal law, or
    for the gamma law where there is a bound, so that they belong to a law on the support.
    """
    place, lower, upper, powers, parent, factor, lowered = levels
    for i in range(size):
        # An untracked variable keeps its stationary law, which is standard in these coordinates.
        variance = cov[place[i], place[i]] if place[i] >= 0 else 1.0
        mean = _inside(state[place[i]] if place[i] >= 0 else 0.0, variance, lower[i], upper[i])
        work[0, i], work[1, i], work[2, i], work[3, i] = mean, 0.0, 0.0, 1.0
        low, high = lower[i].real, upper[i].real
        if variance.real > 0 and low < mean.real < high:
            if low > -np.inf and high < np.inf:
                # Between two bounds the variance cannot exceed this room.
                room = (mean - lower[i]) * (upper[i] - mean)
                work[3, i] = room / (room + variance)
            work[1, i] = variance * work[3, i]
            if count > 3 and low > -np.inf:
                work[2, i] += 1 / (mean - lower[i])
            if count > 3 and high < np.inf:
                work[2, i] -= 1 / (upper[i] - mean)
    out[0] = 1.0
    for f in range(1, count):
        i, p = factor[f], parent[f]
        total = work[0, i] * out[p]
        for j in range(size):
            if powers[p, j] > 0:
                less = out[lowered[p, j]]
                if j == i:
                    skewed = less + work[2, i] * (out[p] - work[0, i] * less)
                    total += powers[p, j] * work[1, i] * skewed
                elif place[i] >= 0 and place[j] >= 0:
                    total += powers[p, j] * cov[place[i], place[j]] * work[3, i] * work[3, j] * less
        out[f] = total


@kernel
def _fill_rows(levels: Levels, states: Array, covs: Array, work: Array, out: Array) -> None:
    for t in range(len(states)):
        fill_moments(levels, states[t], covs[t], work, out[t], work.shape[1], out.shape[1])


def moments_inside(levels: Levels, states: Array, covs: Array) -> Array:
    """Return ``E[phi]`` for each row's filtered mean and covariance."""
    size, count = len(levels.place), len(levels.parent)
    out, work = np.empty((len(states), count)), np.empty((4, size))
    if len(states) == 1:  # not worth a compilation
        with np.errstate(all="ignore"):
            fill_moments(levels, states[0], covs[0], work, out[0], size, count)
    else:
        _fill_rows(levels, states, covs, work, out)
    return out
