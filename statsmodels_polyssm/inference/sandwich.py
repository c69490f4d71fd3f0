"""The sandwich ``W^-1 U W^-T``, and the parameters that a singular W leaves undetermined."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._typing import Array

# An eigenvalue of the information's correlation matrix below this counts as zero.
_RANK_TOLERANCE = 1e-10
# A parameter with a larger weight in the flat directions takes part in them.
_FLAT_WEIGHT = 1e-3
# A negative eigenvalue of a correlation matrix is rounding error up to this size.
_ROUNDING = 1e-9


class Identification(NamedTuple):
    """Two masks over the parameters.

    Holding the parameters outside ``kept`` removes every flat direction, and changes no parameter
    outside ``unidentified``.
    """

    unidentified: Array  # those that have no effect, or move along a flat direction
    kept: Array  # those on which the information can be inverted


def identification(information: Array, idle: Array) -> Identification:
    """Find the flat directions of an information matrix. ``idle`` parameters have no effect."""
    unidentified = idle | ~(information.diagonal() > 0)
    kept = ~unidentified
    acting = np.flatnonzero(kept)
    scale = np.sqrt(information.diagonal()[acting])
    correlation = information[np.ix_(acting, acting)] / np.outer(scale, scale)
    values, vectors = np.linalg.eigh(correlation)
    flat = vectors[:, np.abs(values) < _RANK_TOLERANCE]  # (acting parameters, flat directions)
    if flat.size:
        unidentified[acting] = np.linalg.norm(flat, axis=1) > _FLAT_WEIGHT
        # For each flat direction, pivoting picks the parameter that best pins it down.
        _, _, pivots = linalg.qr(flat.T, pivoting=True)
        kept[acting[pivots[: flat.shape[1]]]] = False
    return Identification(unidentified=unidentified, kept=kept)


def symmetrized(matrices: Array) -> Array:
    """Return ``(M + M') / 2``, for one matrix or a stack of them."""
    return (matrices + matrices.swapaxes(-1, -2)) / 2


def scaled_inverse(matrix: Array) -> Array:
    """Invert a matrix whose rows and columns are in very different units."""
    scale = np.sqrt(np.abs(matrix.diagonal()))
    units = np.outer(scale, scale)
    return np.linalg.inv(matrix / units) / units


def is_semidefinite(matrix: Array) -> bool:
    """Tell whether a symmetric matrix has no negative eigenvalue beyond rounding, in any units."""
    diagonal = matrix.diagonal()
    if not np.isfinite(matrix).all() or np.any(diagonal < 0):
        return False
    scale = np.sqrt(np.where(diagonal > 0, diagonal, 1))
    values = np.linalg.eigvalsh(matrix / np.outer(scale, scale))
    return bool(values.min(initial=0) > -_ROUNDING)


def bread(hessian: Array, kept: Array) -> Array:
    """Return ``-W^-1`` on the kept parameters, with zeros for the others."""
    inverse = np.zeros_like(hessian)
    block = np.ix_(kept, kept)
    inverse[block] = -scaled_inverse(hessian[block])
    return inverse


def sandwich(hessian: Array, score_cov: Array, kept: Array) -> Array:
    """Return ``W^-1 U W^-T`` on the kept parameters, with zeros for the others."""
    inverse = bread(hessian, kept)
    return symmetrized(inverse @ score_cov @ inverse.T)


def blank(matrix: Array, mask: Array) -> Array:
    """Return a copy with NaN in the masked rows and columns."""
    return np.where(mask[:, None] | mask, np.nan, matrix)


def symmetric_power(correlation: Array, power: float) -> Array:
    """Return a power of a correlation matrix, with its eigenvalues kept away from zero."""
    values, vectors = np.linalg.eigh(correlation)
    return (vectors * np.maximum(values, _RANK_TOLERANCE) ** power) @ vectors.T


def with_block(cov: Array, mask: Array, block: Array) -> Array:
    """Return the covariance after a linear map that gives the masked variables that of ``block``.

    The map whitens the masked variables, and colours them anew. The others stay as they are.
    """
    masked = np.ix_(mask, mask)
    old_scale = np.sqrt(cov.diagonal()[mask])
    new_scale = np.sqrt(block.diagonal())
    old_correlation = cov[masked] / np.outer(old_scale, old_scale)
    new_correlation = block / np.outer(new_scale, new_scale)
    whiten = symmetric_power(old_correlation, -0.5) / old_scale
    colour = new_scale[:, None] * symmetric_power(new_correlation, 0.5)
    change = np.eye(len(cov))
    change[masked] = colour @ whiten
    return change @ cov @ change.T


def at_least(cov: Array, floor: Array, metric: Array) -> Array:
    """Raise a covariance to ``floor`` in the directions in which it falls short of that.

    The directions are orthogonal under the positive definite ``metric``, so that the result does
    not depend on the variables' units.
    """
    shortfalls, directions = linalg.eigh(floor - cov, metric)
    loadings = metric @ directions
    return cov + (loadings * shortfalls.clip(min=0)) @ loadings.T
