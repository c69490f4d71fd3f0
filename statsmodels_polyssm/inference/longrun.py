"""Estimators of U, the long-run covariance of the score, from the scores of a sample.

``scores`` are always (rows, parameters). ``series`` are (parameters, rows), since sums over time
are faster along the last axis.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._typing import Array
from .sandwich import symmetrized

# Andrews and Monahan's limit on the prewhitening filter, which keeps recolouring stable.
_MAX_ROOT = 0.97
# Transforms of so many rows stay in the processor's cache, which halves the time of a long series.
_BLOCK_ROWS = 12_000
# With df degrees of freedom, the 97.5% point of a t law exceeds the normal one by this share / df.
_T_EXCESS = (1.96**2 + 1) / 4
# The Bartlett kernel's factor in Andrews' (1991) bandwidth.
_BARTLETT_FACTOR = 1.1447
# There are at least so many rows for each lag.
_ROWS_PER_LAG = 8
# So many roots are tried for the decay of a score's autocorrelations.
_ROOTS_TRIED = 40
# A floor that keeps a long-run variance near zero from blowing the bandwidth up.
_LEAST_SQUARED_LEVEL = 0.01


class KernelEstimate(NamedTuple):
    """U, with the number of lags behind it."""

    cov: Array
    lags: int


def poisson_covariance(scores: Array, later: Array) -> Array:
    """Return the mean of ``(f + h) (f + h)' - h h'``, for the scores f.

    ``later`` holds h, each row's expected sum of all later scores.
    """
    cross = scores.T @ (later - later.mean(axis=0))
    return (scores.T @ scores + cross + cross.T) / len(scores)


def kernel_covariance(
    scores: Array, lags: int | None = None, prewhiten: bool = True
) -> KernelEstimate:
    """Return the Bartlett estimator of U, after prewhitening by a VAR(1) and recolouring."""
    series, scale = _standardized(scores)
    if not prewhiten:
        no_slope = np.zeros((len(series), len(series)))
        return _recoloured(series, no_slope, scale, lags)
    slope = _autoregression(series)
    largest_root = np.abs(np.linalg.eigvals(slope)).max(initial=_MAX_ROOT)
    slope *= _MAX_ROOT / largest_root
    return _recoloured(_residuals(series, slope), slope, scale, lags)


def persistent_covariance(scores: Array) -> KernelEstimate:
    """Return U for scores whose memory is a notable part of the sample.

    This is `kernel_covariance` with each root r of the VAR(1) raised by two terms of order
    1 / rows. The first removes the bias of least squares (Kendall 1954). The second allows for
    the root's noise: a standard error is proportional to ``1 / (1 - r)``, and so it has about
    ``rows (1 - r) / (2 (1 + r))`` degrees of freedom. The term widens a normal 95% interval to
    that of this t law.
    """
    series, scale = _standardized(scores)
    rows = len(scores)
    slope = _autoregression(series)
    roots, vectors = np.linalg.eig(slope)
    bias = (1 + 3 * roots) / rows
    noise = 2 * _T_EXCESS * (1 + roots) / rows
    raised = roots + bias + noise
    # At this root, the whole sample counts as one observation.
    largest = 1 - 2 / rows
    raised *= largest / np.maximum(np.abs(raised), largest)
    raised_slope = (vectors * raised) @ np.linalg.pinv(vectors)
    return _recoloured(_residuals(series, slope), raised_slope.real, scale, None)


def _spreads(series: Array) -> Array:
    """Return the standard deviation of each series, or one for a series of zeros."""
    return np.where(series.any(axis=1), series.std(axis=1), 1)


def _standardized(scores: Array) -> tuple[Array, Array]:
    """Return the centred and scaled scores as series, and their scales."""
    series = scores.T.copy()
    series -= series.mean(axis=1, keepdims=True)
    scale = _spreads(series)
    series /= scale[:, None]
    return series, scale


def _autoregression(series: Array) -> Array:
    """Return the least-squares matrix A of ``x(t) = A x(t-1) + e(t)``."""
    before, after = series[:, :-1], series[:, 1:]
    return np.linalg.lstsq(before @ before.T, before @ after.T, rcond=1e-13)[0].T


def _residuals(series: Array, slope: Array) -> Array:
    """Return ``e(t) = x(t) - A x(t-1)``."""
    return series[:, 1:] - slope @ series[:, :-1]


def _recoloured(residuals: Array, slope: Array, scale: Array, lags: int | None) -> KernelEstimate:
    """Return ``(I - A)^-1 U_e (I - A)'^-1`` in the scores' units, with Bartlett's estimate U_e."""
    if lags is None:
        lags = _automatic_lags(residuals)
    colour = np.linalg.inv(np.eye(len(slope)) - slope)
    cov = colour @ _bartlett(residuals, lags) @ colour.T
    return KernelEstimate(cov=symmetrized(cov) * np.outer(scale, scale), lags=lags)


def _bartlett(series: Array, lags: int) -> Array:
    """Return the sum of the autocovariances, with the weight ``1 - |h| / (lags + 1)`` at lag h."""
    # The kernel is a box convolved with itself, so this is the mean square of moving sums.
    window = lags + 1
    running_totals = np.pad(series, [(0, 0), (window, lags)]).cumsum(axis=1)
    moving_sums = running_totals[:, window:] - running_totals[:, :-window]
    return moving_sums @ moving_sums.T / (window * series.shape[1])


def _automatic_lags(series: Array) -> int:
    """Return Andrews' (1991) bandwidth for the Bartlett kernel, from an ARMA(1, 1) for each series.

    The usual AR(1) sees only the first autocorrelation. These scores are noise plus a faint but
    long memory, for which that is far too short.
    """
    rows = series.shape[1]
    first, root = _autocorrelation_decay(series)
    # The sums of rho(h) and of |h| rho(h) over all lags h.
    level = 1 + 2 * first / (1 - root)
    curvature = 2 * first / (1 - root) ** 2
    alpha = (curvature**2).sum() / np.maximum(level**2, _LEAST_SQUARED_LEVEL).sum()
    return int(min(_BARTLETT_FACTOR * (alpha * rows) ** (1 / 3), rows // _ROWS_PER_LAG))


def _autocorrelation_decay(series: Array) -> tuple[Array, Array]:
    """Fit ``rho(h) = first root^(h-1)`` to each series, and return ``first`` and ``root``."""
    count, rows = series.shape
    last_lag = max(min(rows // _ROWS_PER_LAG, int(4 * np.sqrt(rows))), 2)
    standard = series / _spreads(series)[:, None]
    autocorrelation = _lagged_sums(standard, last_lag).T / rows  # (lags, series)
    # Without memory, an autocorrelation has this variance over the number of rows.
    noise = _lagged_sums(standard**2, last_lag).T / rows

    # Least squares for `first`, at each root of a grid that starts at zero.
    roots = 1 - np.geomspace(1, 2 / last_lag, _ROOTS_TRIED)
    shapes = roots[:, None] ** np.arange(len(autocorrelation))  # (roots, lags)
    projections = shapes @ autocorrelation  # (roots, series)
    norms = (shapes**2).sum(axis=1, keepdims=True)
    best = np.argmax(projections**2 / norms, axis=0)

    # Some root always fits pure noise a little, so one counts only if Schwarz's criterion agrees.
    evidence = rows * projections**2 / np.maximum(shapes**2 @ noise, norms)
    each_series = np.arange(count)
    best = np.where(evidence[best, each_series] > np.log(rows), best, 0)
    return (projections / norms)[best, each_series], roots[best]


def _lagged_sums(series: Array, last_lag: int) -> Array:
    """Return the sums of ``x(t) x(t+h)`` for h from 1 to ``last_lag``, as (series, lags)."""
    count, rows = series.shape
    wanted_block = min(rows, max(_BLOCK_ROWS, 4 * last_lag))
    length = fft.next_fast_len(wanted_block + last_lag, real=True)
    block = length - last_lag
    spectrum = np.zeros((count, length // 2 + 1), complex)
    for first in range(0, rows, block):
        # x(t) comes from one block, and x(t+h) from that block and the start of the next.
        earlier = fft.rfft(series[:, first : first + block], length)
        is_last = first + block >= rows
        later = earlier if is_last else fft.rfft(series[:, first : first + length], length)
        spectrum += earlier.conj() * later
    return np.asarray(fft.irfft(spectrum, length))[:, 1 : last_lag + 1]
