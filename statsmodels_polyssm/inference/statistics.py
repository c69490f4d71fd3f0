"""Test statistics in their sandwich forms, and the law of a weighted sum of chi-squares."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable

import numpy as np
from scipy import optimize, stats

from .._threads import side_by_side
from .._typing import Array
from .sandwich import scaled_inverse

# A correlation matrix with a smaller eigenvalue counts as singular.
_SINGULAR = 1e-12
# The contour's nodes are evenly spaced in the log of their distance from the saddle point, which
# is measured in widths of the peak.
_LOG_STEP = 1 / 20
_NEAREST_LOG_DISTANCE = -32
# Beyond this x, the saddle point lies too near the branch point at 1/2 to be searched for.
_FAR_OUT = 1e12


def quadratic_statistic(deviation: Array, cov: Array) -> float:
    """Return ``deviation' cov^-1 deviation``, the form of the Wald and LM statistics."""
    if _is_singular(cov):
        raise ValueError(
            "The covariance of the restrictions is not positive definite. Remove restrictions "
            "that repeat others or concern no free parameter, or use another cov_type."
        )
    return float(deviation @ scaled_inverse(cov) @ deviation)


def _is_singular(cov: Array) -> bool:
    variances = cov.diagonal()
    if not np.all(variances > 0):
        return True
    correlation = cov / np.sqrt(np.outer(variances, variances))
    return bool(np.linalg.eigvalsh(correlation)[0] < _SINGULAR)


def ratio_weights(naive: Array, robust: Array) -> Array:
    """Return the weights of the LR law, largest first: the eigenvalues of ``naive^-1 robust``.

    For restrictions with the Jacobian R, ``naive = R (-W)^-1 R'`` and ``robust = R V R'``.
    """
    sizes = np.abs(naive.diagonal())
    units = np.sqrt(np.outer(sizes, sizes))
    weights = np.linalg.eigvals(np.linalg.solve(naive / units, robust / units)).real
    if not np.all(weights > 0):
        raise ValueError(
            "The likelihood ratio has no p-value here. Its distribution is a weighted sum of "
            "chi-squares, and the estimated weights are not all positive. Remove restrictions that "
            'repeat others, or use cov_type="explicit".'
        )
    return np.sort(weights)[::-1]


def _complex_log(z: Array) -> Array:
    """Return the complex logarithm, several times sooner than NumPy's."""
    return np.log(np.abs(z)) + 1j * np.angle(z)


def weighted_chi2_sf(x: float, weights: Array) -> float:
    """Return ``P(sum_j weights_j Z_j^2 > x)`` for positive weights, to small *relative* error.

    With the cumulant function ``K(s) = -sum_j log(1 - 2 weights_j s) / 2``, the tail is

        (1 / 2 pi i) integral of exp(g(s)) ds,      g(s) = K(s) - s x - log s.

    The contour leaves the real axis at the saddle point and leans to the right, so the integrand
    decays without cancellation however far out x lies. Its lower half mirrors the upper one.
    """
    if x <= 0:
        return 1.0
    # With a largest weight of one, the saddle point lies between 0 and 1/2.
    x = x / weights.max()
    scaled = (weights / weights.max()).tolist()

    def exponent(s: Array) -> Array:
        cumulant = -_complex_log(1 - 2 * np.outer(scaled, s)).sum(axis=0) / 2
        return cumulant - s * x - _complex_log(s)

    def exponent_slope(s: float) -> float:
        return sum(w / (1 - 2 * w * s) for w in scaled) - x - 1 / s

    saddle = optimize.brentq(exponent_slope, 1e-12, 0.5 - 1e-15) if x < _FAR_OUT else 0.5 - 1e-12
    peak = exponent(np.array([saddle]))[0].real
    curvature = sum(2 * (w / (1 - 2 * w * saddle)) ** 2 for w in scaled) + saddle**-2
    width = curvature**-0.5

    # The contour is a ray at 60 degrees. It ends where exp(-s x) has fallen by exp(-400).
    direction = width * cmath.exp(1j * math.pi / 3)
    farthest = 800 / (x * width) + 50
    offsets = direction * np.exp(np.arange(_NEAREST_LOG_DISTANCE, math.log(farthest), _LOG_STEP))
    # In the log of the distance the integrand is analytic, so a plain sum is accurate to rounding.
    integrand = np.exp(exponent(saddle + offsets) - peak) * offsets
    area = integrand.imag.sum() * _LOG_STEP
    return min(math.exp(peak) * float(area) / math.pi, 1.0)


def jacobian(
    function: Callable[[Array], Array],
    point: Array,
    steps: Array,
    value: Array | None = None,
    centred: bool = True,
    threads: bool = False,
) -> Array:
    """Return the derivatives of a function by differences, as (outputs, arguments).

    Parameters
    ----------
    function, point
        What to differentiate, and where.
    steps
        The step in each argument. A step of zero gives a column of zeros.
    value
        The function's value at the point, if it is known.
    centred
        Whether to step in both directions, and not only forward.
    threads
        Whether to compute the columns side by side.
    """
    at_point = function(point) if value is None else value

    def column(j: int) -> Array:
        move = steps[j] * np.eye(len(point))[j]
        if not centred:
            return (function(point + move) - at_point) / steps[j]
        below = function(point - move)
        return (function(point + move) - below) / (2 * steps[j])

    moved = np.flatnonzero(steps).tolist()
    columns = side_by_side(column, moved) if threads else map(column, moved)
    slopes = np.zeros((len(at_point), len(point)))
    for j, values in zip(moved, columns):
        slopes[:, j] = values
    return slopes


def rank_pvalues(observed: Array, simulated: Array) -> tuple[Array, float]:
    """Return a two-sided Monte Carlo p-value for each statistic, and one for all together.

    ``observed`` is (statistics,), and ``simulated`` is (samples, statistics). The joint test ranks
    Fisher's combination of the observed p-values among those of the simulated samples.
    """
    pool = np.vstack([observed, simulated])
    share_below = stats.rankdata(pool, "max", axis=0) / len(pool)
    share_above = stats.rankdata(-pool, "max", axis=0) / len(pool)
    pvalues = np.minimum(2 * np.minimum(share_below, share_above), 1)
    combined = np.log(pvalues).sum(axis=1)
    return pvalues[0], float((combined <= combined[0]).mean())


def robust_autocorrelations(errors: Array, lags: int) -> tuple[Array, Array]:
    """Return autocorrelations of a series with gaps, and standard errors that allow for clustering.

    The variance at lag h is ``sum e(t)^2 e(t-h)^2 / (sum e(t)^2)^2`` (Diebold, 1986).
    """
    centred = np.nan_to_num(errors - np.nanmean(errors))
    total_square = (centred**2).sum()
    terms_by_lag = [centred[:-h] * centred[h:] / total_square for h in range(1, lags + 1)]
    autocorrelations = np.array([terms.sum() for terms in terms_by_lag])
    variances = [(terms**2).sum() for terms in terms_by_lag]
    return autocorrelations, np.sqrt(variances)


def portmanteau(innovations: Array, lags: Array) -> Array:
    """Return ``Q(h) = sum over k = 1, ..., h of (r(k) / s(k))^2`` for each h in ``lags``.

    r(k) is the autocorrelation at lag k, and s(k) its robust standard error.
    """
    correlations, errors = robust_autocorrelations(innovations, int(lags.max()))
    # Gaps can leave a lag without any pair of values. Such a lag adds nothing.
    ratios = correlations / np.where(errors > 0, errors, np.inf)
    return np.cumsum(ratios**2)[lags - 1]
