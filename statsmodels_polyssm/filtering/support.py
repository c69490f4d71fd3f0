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
# The rows of the work array that describes each level's law. Between two bounds its standard
# deviation must shrink, and _SHRINKAGE is the share of the variance that is left.
LAW_FIELDS = 4
_MEAN, _VARIANCE, _SKEW, _SHRINKAGE = range(LAW_FIELDS)
_MOMENTS_WITHOUT_SKEW = 3  # so few monomials reach no order above two


class Levels(NamedTuple):
    """The variables that last from period to period, and a recipe for their monomials.

    Monomial f is monomial ``parent[f]`` times variable ``factor[f]``. ``lowered[f, i]`` is
    monomial f divided by variable i.
    """

    place: Array  # in the state, or -1 for a variable that the filter does not track: (levels,)
    lower: Array  # (levels,)
    upper: Array  # (levels,)
    powers: Array  # (moments, levels)
    parent: Array  # (moments,)
    factor: Array  # (moments,)
    lowered: Array  # (moments, levels)


@inlined
def _floor(distance: float, margin: float) -> float:
    """Continue the identity below the margin by a positive function, twice differentiably."""
    if margin.real == 0:
        return margin
    shortfall = 1 - distance / margin
    return margin / (1 + shortfall + shortfall * shortfall)


@inlined
def _inside(mean: float, variance: float, lower: float, upper: float) -> float:
    """Return the mean, floored at both bounds."""
    nearest = min(mean.real - lower.real, upper.real - mean.real)
    if nearest > 0 and nearest * nearest >= MARGIN * MARGIN * variance.real:
        return mean
    zero = 0 * mean  # of the mean's type, plain or dual
    margin = MARGIN * math.sqrt(variance) if variance.real > 0 else zero
    if margin.real > (upper.real - lower.real) / 4:
        margin = zero + (upper - lower) / 4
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
    """Return each row's mean, kept inside the support by the smooth, scale-free floor."""
    out = np.empty(len(mean))
    _fill_inside(mean, variance, lower, upper, out)
    return out


@inlined
def fill_moments(
    levels: Levels,
    state: Array,
    cov: Array,
    laws: Array,
    out: Array,
    level_count: int,
    moment_count: int,
) -> None:
    """Set ``out = E[phi]`` for the floored mean m and the covariance P of the levels.

    ``laws`` is room of the shape (LAW_FIELDS, levels). For a monomial p, Stein's identity gives

        E[z_i p] = m_i E[p] + sum_j P_ij E[dp/dz_j] + P_ii skew_i E[(z_i - m_i) dp/dz_i].

    The skew is 0 for the normal law, and ``1 / (m - bound)`` for a gamma law from that bound. So
    orders one and two are exact, and higher ones belong to a law on the support.
    """
    place, lower, upper, powers, parent, factor, lowered = levels
    has_skew = moment_count > _MOMENTS_WITHOUT_SKEW
    for i in range(level_count):
        # An untracked variable keeps its stationary law, which is standard in these coordinates.
        is_tracked = place[i] >= 0
        variance = cov[place[i], place[i]] if is_tracked else 1.0
        raw_mean = state[place[i]] if is_tracked else 0.0
        mean = _inside(raw_mean, variance, lower[i], upper[i])
        laws[_MEAN, i] = mean
        laws[_VARIANCE, i] = 0.0
        laws[_SKEW, i] = 0.0
        laws[_SHRINKAGE, i] = 1.0
        if not (variance.real > 0 and lower[i].real < mean.real < upper[i].real):
            continue
        has_lower = lower[i].real > -np.inf
        has_upper = upper[i].real < np.inf
        if has_lower and has_upper:
            largest_variance = (mean - lower[i]) * (upper[i] - mean)
            laws[_SHRINKAGE, i] = largest_variance / (largest_variance + variance)
        laws[_VARIANCE, i] = variance * laws[_SHRINKAGE, i]
        if has_skew and has_lower:
            laws[_SKEW, i] += 1 / (mean - lower[i])
        if has_skew and has_upper:
            laws[_SKEW, i] -= 1 / (upper[i] - mean)

    out[0] = 1.0
    for f in range(1, moment_count):
        i, p = factor[f], parent[f]
        total = laws[_MEAN, i] * out[p]
        for j in range(level_count):
            power = powers[p, j]
            if power == 0:
                continue
            reduced = out[lowered[p, j]]  # E[p / z_j]
            if j == i:
                skewed = reduced + laws[_SKEW, i] * (out[p] - laws[_MEAN, i] * reduced)
                total += power * laws[_VARIANCE, i] * skewed
            elif place[i] >= 0 and place[j] >= 0:
                weighted = power * cov[place[i], place[j]]
                total += weighted * laws[_SHRINKAGE, i] * laws[_SHRINKAGE, j] * reduced
        out[f] = total


@kernel
def _fill_rows(levels: Levels, states: Array, covs: Array, laws: Array, out: Array) -> None:
    for t in range(len(states)):
        fill_moments(levels, states[t], covs[t], laws, out[t], laws.shape[1], out.shape[1])


def moments_inside(levels: Levels, states: Array, covs: Array) -> Array:
    """Return ``E[phi]`` (rows, moments) for each row's filtered mean and covariance."""
    level_count = len(levels.place)
    moment_count = len(levels.parent)
    out = np.empty((len(states), moment_count))
    laws = np.empty((LAW_FIELDS, level_count))
    if len(states) == 1:  # not worth a compilation
        with np.errstate(all="ignore"):
            fill_moments(levels, states[0], covs[0], laws, out[0], level_count, moment_count)
    else:
        _fill_rows(levels, states, covs, laws, out)
    return out
