"""Linear maps of moments of which some do not exist. Those are NaN.

A plain product would spread one NaN to every result. Here it reaches only those that depend on it.
"""

from __future__ import annotations

import numpy as np

from ..._typing import Array


def mapped(matrix: Array, columns: Array) -> Array:
    """Return ``matrix @ columns``, where zero times a NaN of ``columns`` is zero."""
    is_missing = np.isnan(columns)
    if not is_missing.any():
        return matrix @ columns
    product = matrix @ np.where(is_missing, 0, columns)
    return np.where((matrix != 0) @ is_missing, np.nan, product)


def mapped_mean(matrix: Array, mean: Array) -> Array:
    """Return the mean of ``matrix X``, from that of X: (..., states)."""
    return mapped(matrix, mean[..., None])[..., 0]


def mapped_cov(matrix: Array, cov: Array) -> Array:
    """Return the covariance of ``matrix X``, from that of X: (..., states, states)."""
    if not np.isnan(cov).any():
        return matrix @ cov @ matrix.swapaxes(-1, -2)
    return mapped(matrix, mapped(matrix, cov).swapaxes(-1, -2))
