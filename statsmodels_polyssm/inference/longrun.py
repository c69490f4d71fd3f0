"""Estimators of U, the long-run covariance of the score, from the scores of a sample."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._typing import Array

# Andrews and Monahan's limit on the prewhitening filter, which keeps recolouring stable.
_MAX_ROOT = 0.97
_BLOCK = 12_000
# With df degrees of freedom, the 97.5% point of a t law exceeds the normal one by this share / df.
_T_EXCESS = (1.96**2 + 1) / 4


class KernelEstimate(NamedTuple):
    """U, with the number of lags behind it."""

    cov: Array
    lags: int


def poisson_covariance(scores: Array, later: Array) -> Array:
    """Return the mean of ``g g' - h h'``, where h sums the expected later scores and g = f + h."""
    cross = scores.T @ (later - later.mean(axis=0))
    return (scores.T @ scores + cross + cross.T) / len(scores)


def _spreads(series: Array) -> Array:
    return np.where(series.any(axis=1), series.std(axis=1), 1)


def _lagged_sums(series: Array, reach: int) -> Array:
    """Return each row's sums of ``x(t) x(t+h)``, for h from 1 to ``reach``."""
    rows = series.shape[1]
    # Transforms of blocks stay in the processor's cache, which halves the time of a long series.
    length = fft.next_fast_len(min(rows, max(_BLOCK, 4 * reach)) + reach, True)
    step, total = length - reach, np.zeros((len(series), length // 2 + 1), complex)
    for first in range(0, rows, step):
        own = fft.rfft(series[:, first : first + step], length)
        ahead = own if first + step >= rows else fft.rfft(series[:, first : first + length], length)
        total += own.conj() * ahead
    return np.asarray(fft.irfft(total, length))[:, 1 : reach + 1]


def _automatic_lags(series: Array) -> int:
    """Return Andrews' (1991) bandwidth for the Bartlett kernel, from an ARMA(1, 1) per row.

    The usual AR(1) sees only the first autocorrelation. These scores are noise plus a faint but
    long memory, for which that is far too short.
    """
    rows = series.shape[1]
    reach = max(min(rows // 8, int(4 * np.sqrt(rows))), 2)
    standard = series / _spreads(series)[:, None]
    autocorrelation, noise = (_lagged_sums(x, reach).T / rows for x in (standard, standard**2))
    # Least squares for rho(h) = first * root^(h-1), over a grid of roots.
    roots = 1 - np.geomspace(1, 2 / reach, 40)
    shapes = roots[:, None] ** np.arange(len(autocorrelation))
    fits = shapes @ autocorrelation
    norms = (shapes**2).sum(axis=1, keepdims=True)
    best, columns = np.argmax(fits**2 / norms, axis=0), np.arange(len(series))
    # Some root always fits pure noise a little, so one counts only if Schwarz's criterion agrees.
    evidence = rows * fits**2 / np.maximum(shapes**2 @ noise, norms)
    best = np.where(evidence[best, columns] > np.log(rows), best, 0)
    root, first = roots[best], (fits / norms)[best, columns]
    level, curvature = 1 + 2 * first / (1 - root), 2 * first / (1 - root) ** 2
    alpha = (curvature**2).sum() / np.maximum(level**2, 0.01).sum()
    return int(min(1.1447 * (alpha * rows) ** (1 / 3), rows // 8))


def _standardized(scores: Array) -> tuple[Array, Array]:
    """Return the centred and scaled scores as (parameters, rows), and their scales."""
    series = scores.T.copy()  # sums over time are faster along the last axis
    series -= series.mean(axis=1, keepdims=True)
    scale = _spreads(series)
    series /= scale[:, None]
    return series, scale


def _autoregression(series: Array) -> Array:
    """Return the least-squares matrix A of ``x(t) = A x(t-1) + e(t)``."""
    before, after = series[:, :-1], series[:, 1:]
    return np.linalg.lstsq(before @ before.T, before @ after.T, rcond=1e-13)[0].T


def _recoloured(residuals: Array, slope: Array, scale: Array, lags: int | None) -> KernelEstimate:
    """Return U of an autoregression, from the Bartlett estimator of that of its residuals."""
    lags = _automatic_lags(residuals) if lags is None else lags
    # The kernel is a box convolved with itself, so U is the mean square of moving sums.
    totals = np.pad(residuals, [(0, 0), (lags + 1, lags)]).cumsum(axis=1)
    sums = totals[:, lags + 1 :] - totals[:, : -lags - 1]
    colour = np.linalg.inv(np.eye(len(slope)) - slope)
    cov = colour @ (sums @ sums.T / ((lags + 1) * residuals.shape[1])) @ colour.T
    return KernelEstimate((cov + cov.T) / 2 * np.outer(scale, scale), lags)


def kernel_covariance(
    scores: Array, lags: int | None = None, prewhiten: bool = True
) -> KernelEstimate:
    """Return the Bartlett estimator of U, after prewhitening by a VAR(1) and recolouring."""
    series, scale = _standardized(scores)
    if not prewhiten:
        return _recoloured(series, np.zeros((len(series), len(series))), scale, lags)
    slope = _autoregression(series)
    slope *= _MAX_ROOT / np.abs(np.linalg.eigvals(slope)).max(initial=_MAX_ROOT)
    return _recoloured(series[:, 1:] - slope @ series[:, :-1], slope, scale, lags)


def persistent_covariance(scores: Array) -> KernelEstimate:
    """Return U for scores, as (rows, parameters), whose memory is a notable part of the sample.

    This is `kernel_covariance` with each root r of the VAR(1) raised by two terms of order
    1 / rows. The first removes the bias of least squares (Kendall 1954). The second allows for
    the root's noise: a standard error is proportional to ``1 / (1 - r)``, and so it has about
    ``rows (1 - r) / (2 (1 + r))`` degrees of freedom. The term widens a normal 95% interval to
    that of this t law.
    """
    series, scale = _standardized(scores)
    rows = len(scores)
    slope = _autoregression(series)
    residuals = series[:, 1:] - slope @ series[:, :-1]
    roots, vectors = np.linalg.eig(slope)
    bias = (1 + 3 * roots) / rows
    noise = 2 * _T_EXCESS * (1 + roots) / rows
    raised = roots + bias + noise
    # At this root, the whole sample counts as one observation.
    largest = 1 - 2 / rows
    raised *= largest / np.maximum(np.abs(raised), largest)
    raised_slope = (vectors * raised) @ np.linalg.pinv(vectors)
    return _recoloured(residuals, raised_slope.real, scale, None)
