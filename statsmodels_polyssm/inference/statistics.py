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

_LOG_STEP = 1 / 20


def quadratic_statistic(deviation: Array, cov: Array) -> float:
    """Return ``deviation' cov^-1 deviation``, the form of the Wald and LM statistics."""
    variance = cov.diagonal()
    if (
        not np.all(variance > 0)
        or np.linalg.eigvalsh(cov / np.sqrt(np.outer(variance, variance)))[0] < 1e-12
    ):
        raise ValueError(
            "The covariance of the restrictions is not positive definite. Remove restrictions "
            "that repeat others or concern no free parameter, or use another cov_type."
        )
    return float(deviation @ scaled_inverse(cov) @ deviation)


def ratio_weights(naive: Array, robust: Array) -> Array:
    """Return the weights of the LR law: the eigenvalues of ``(R (-W)^-1 R')^-1 R V R'``."""
    scale = np.sqrt(np.outer(np.abs(naive.diagonal()), np.abs(naive.diagonal())))
    weights = np.linalg.eigvals(np.linalg.solve(naive / scale, robust / scale)).real
    if not np.all(weights > 0):
        raise ValueError(
            "The weights of the likelihood ratio's law are not all positive. Remove restrictions "
            'that repeat others, or use cov_type="explicit".'
        )
    return np.sort(weights)[::-1]


def _log(z: Array) -> Array:
    """Return the complex logarithm, several times sooner than NumPy's."""
    return np.log(np.abs(z)) + 1j * np.angle(z)


def weighted_chi2_sf(x: float, weights: Array) -> float:
    """Return ``P(sum_j weights_j Z_j^2 > x)`` for positive weights, to small *relative* error.

    It inverts the moment generating function: ``(1 / 2 pi i) integral of exp(K(s) - s x) / s``.
    The contour leaves the real axis at the saddle point and leans to the right, so the integrand
    decays without cancellation however far out x lies.
    """
    if x <= 0:
        return 1.0
    x, scaled = x / weights.max(), (weights / weights.max()).tolist()

    def exponent(s: Array) -> Array:
        return -_log(1 - 2 * np.outer(scaled, s)).sum(axis=0) / 2 - s * x - _log(s)

    def slope(s: float) -> float:
        return sum(w / (1 - 2 * w * s) for w in scaled) - x - 1 / s

    saddle = optimize.brentq(slope, 1e-12, 0.5 - 1e-15) if x < 1e12 else 0.5 - 1e-12
    width = (sum(2 * (w / (1 - 2 * w * saddle)) ** 2 for w in scaled) + saddle**-2) ** -0.5
    peak, direction = exponent(np.array([saddle]))[0].real, width * cmath.exp(1j * math.pi / 3)
    # In the log of the distance the integrand is analytic, so a plain sum is accurate to rounding.
    offsets = direction * np.exp(np.arange(-32, math.log(800 / (x * width) + 50), _LOG_STEP))
    area = (np.exp(exponent(saddle + offsets) - peak) * offsets).imag.sum() * _LOG_STEP
    return min(math.exp(peak) * float(area) / math.pi, 1.0)


def jacobian(
    function: Callable[[Array], Array],
    point: Array,
    steps: Array,
    value: Array | None = None,
    centred: bool = True,
    threads: bool = False,
) -> Array:
    """Differentiate by differences, given the value if it is known. A step of zero gives zeros."""
    value = function(point) if value is None else value
    out, moved = np.zeros((len(value), len(point))), np.flatnonzero(steps).tolist()

    def slope(j: int) -> Array:
        move = steps[j] * np.eye(len(point))[j]
        below = function(point - move) if centred else value
        return (function(point + move) - below) / ((1 + centred) * steps[j])

    for j, column in zip(moved, side_by_side(slope, moved) if threads else map(slope, moved)):
        out[:, j] = column
    return out


def rank_pvalues(observed: Array, simulated: Array) -> tuple[Array, float]:
    """Return two-sided Monte Carlo p-values per column, and that of their Fisher combination."""
    pool = np.vstack([observed, simulated])
    below, above = (stats.rankdata(x, "max", axis=0) / len(pool) for x in (pool, -pool))
    pvalues = np.minimum(2 * np.minimum(below, above), 1)
    combined = np.log(pvalues).sum(axis=1)
    return pvalues[0], float((combined <= combined[0]).mean())


def robust_autocorrelations(errors: Array, lags: int) -> tuple[Array, Array]:
    """Return autocorrelations of a series with gaps, and standard errors that allow for clustering.

    The variance at lag h is ``sum e(t)^2 e(t-h)^2 / (sum e(t)^2)^2`` (Diebold, 1986).
    """
    centred = np.nan_to_num(errors - np.nanmean(errors))
    products = [centred[:-h] * centred[h:] / (centred**2).sum() for h in range(1, lags + 1)]
    return np.array([p.sum() for p in products]), np.sqrt([(p**2).sum() for p in products])
