"""Draws of a variable's distance from its bound, with a given mean and variance.

Each is a function of one standard normal number. So no parameter changes how many random numbers a
path takes, and nearby parameters give nearby paths.
"""

from __future__ import annotations

import math

from ..._compilation import inlined, routine

# Andersen's limit on variance / mean^2 for the quadratic form of his step.
_QUADRATIC_LIMIT = 1.5
# Between these values of variance / mean^2, the chi-square draw takes over from the quadratic one.
_FAR, _NEAR = 0.2, 0.25
# The chance beyond this normal number, 1e-12, is the least that a sum close to one resolves.
_HIGHEST_NORMAL = 7.0
# Below the first of these logs, a quantile is that of the series' first term. The second is as low
# as floats go, with room left for the units.
_FIRST_TERM_ONLY, _LOWEST_LOG = -40.0, -650.0
# The first term also gives the start of the search, if the quantile is below this / (1 + count).
_SMALL_QUANTILE = 0.2
_SERIES_TOLERANCE = 1e-11
_ROUNDING = 1e-16
# Halley's method cubes its error, so a step this small is the last.
_LAST_STEP = 1e-3
_MOST_STEPS = 50


@inlined
def quadratic_exponential(mean: float, variance: float, normal: float) -> float:
    """Return Andersen's draw, which is quick, but has only the two moments right.

    With ``psi = variance / mean^2``, the draw for a small psi is

        mean / (1 + b^2) (b + normal)^2,      b^2 = 2 / psi - 1 + sqrt(2 / psi (2 / psi - 1)).

    Otherwise it is exponential with the probability ``p = 2 / (psi + 1)``, and else zero.
    """
    psi = variance / (mean * mean)
    if psi <= _QUADRATIC_LIMIT:
        two_over_psi = 2 / psi
        b_squared = two_over_psi - 1 + math.sqrt(two_over_psi * (two_over_psi - 1))
        return mean / (1 + b_squared) * (math.sqrt(b_squared) + normal) ** 2
    p = 2 / (psi + 1)
    upper_tail = 0.5 * math.erfc(normal / math.sqrt(2.0))  # uniform between 0 and 1
    return mean / p * math.log(p / upper_tail) if upper_tail < p else 0.0


@inlined
def chi_square_weight(mean: float, variance: float) -> float:
    """Return the weight of `chi_square` against `quadratic_exponential`, from 0 to 1.

    Far from the bound the two laws hardly differ, and the second is much quicker.
    """
    psi = variance / (mean * mean)
    return min(max((psi - _FAR) / (_NEAR - _FAR), 0.0), 1.0)


@routine
def chi_square(mean: float, variance: float, inflow: float, normal: float) -> float:
    """Return a draw from a scaled noncentral chi-square law, which increases with ``normal``.

    ``inflow`` is the mean that a path would have if it started on the bound. The draw is
    ``scale Y``, where Y is gamma with the shape ``shape + N``, and N is Poisson with the mean
    ``count``. These three follow from

        inflow = scale shape,  mean = scale (shape + count),  variance = scale^2 (shape + 2 count).

    If the variance per year is proportional to the distance, this is the exact law, and the shape
    is the Feller ratio. Any other diffusion that can reach its bound has this law close to it.
    """
    scale = variance / (2 * mean - inflow)
    shape = inflow / scale
    count = (mean - inflow) / scale
    normal = min(normal, _HIGHEST_NORMAL)
    below = 0.5 * math.erfc(-normal / math.sqrt(2.0))
    above = 0.5 * math.erfc(normal / math.sqrt(2.0))
    log_gamma = math.lgamma(shape + 1)

    # Near zero, P(Y < y) = exp(-count) y^shape / Gamma(shape + 1).
    log_power = math.log(below) + count + log_gamma
    if shape == 0 and log_power <= 0:  # without an inflow, the bound holds what reaches it
        return 0.0
    log_y = log_power / shape
    if log_y < _FIRST_TERM_ONLY:
        return scale * math.exp(max(log_y, _LOWEST_LOG))
    y = math.exp(log_y)
    small = _SMALL_QUANTILE / (1 + count)
    if y > small:  # further out, sqrt(Y) is about normal with the variance 1/2
        root = math.sqrt(max(shape + count - 0.5, 0.0)) + normal / math.sqrt(2.0)
        y = max(root * abs(root), small)
        log_y = math.log(y)

    # Halley's method solves  logit P(Y < y) = logit(below)  for log y.
    no_count = math.exp(-count)
    for _ in range(_MOST_STEPS):
        first = math.exp(shape * log_y - y - log_gamma)
        lower, slope, bend = _distribution(shape, count, y, first, no_count, above)
        upper = max(1 - lower, _ROUNDING)
        logit_slope = slope / (lower * upper)
        newton = math.log(below * upper / (above * lower)) / logit_slope
        curvature = bend / slope - logit_slope * (upper - lower)
        step = newton / min(max(1 + newton * curvature / 2, 0.5), 2.0)
        log_y += min(max(step, -1.0), 1.0)
        y = math.exp(log_y)
        if abs(step) < _LAST_STEP:
            break
    return scale * y


@inlined
def _distribution(
    shape: float, count: float, y: float, first: float, no_count: float, above: float
) -> tuple[float, float, float]:
    """Return ``P(Y < y)`` for the Y of `chi_square`, and its first two derivatives in log y.

        P(Y < y) = sum over k of P(N <= k) g[k],    g[k] = exp(-y) y^(shape + k) / (shape + k)!

    ``first`` is g[0], and ``no_count`` is P(N = 0). The sum is accurate enough to resolve an upper
    tail of the size ``above``.
    """
    term = first
    chance = at_most = no_count  # P(N = k) and P(N <= k)
    lower = slope = bend = 0.0
    k = 0.0
    while True:
        power = shape + k
        lower += at_most * term
        slope += chance * term * power
        bend += chance * term * power * (power - y)
        k += 1
        term *= y / (shape + k)
        chance *= count / k
        at_most += chance
        if k > y and k > 1 and not term > _SERIES_TOLERANCE * above * lower:
            return lower, slope, bend
