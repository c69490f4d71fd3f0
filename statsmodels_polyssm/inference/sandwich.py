"""The sandwich ``W^-1 U W^-T``, and the parameters that a singular W leaves undetermined."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._typing import Array

# An eigenvalue of the information's correlation matrix below this counts as zero.
_RANK_TOLERANCE = 1e-10


class Identification(NamedTuple):
    """Masks over the parameters.

    Holding those outside ``kept`` removes every flat direction and changes no parameter outside
    ``unidentified``.
    """

    unidentified: Array
    kept: Array


def identification(information: Array, idle: Array) -> Identification:
    """Find the flat directions of an information matrix. ``idle`` parameters have no effect."""
    unidentified = idle | ~(information.diagonal() > 0)
    kept, rest = ~unidentified, np.flatnonzero(~unidentified)
    scale = np.sqrt(information.diagonal()[rest])
    values, vectors = np.linalg.eigh(information[np.ix_(rest, rest)] / np.outer(scale, scale))
    flat = vectors[:, np.abs(values) < _RANK_TOLERANCE]
    if flat.size:
        unidentified[rest] = np.linalg.norm(flat, axis=1) > 1e-3
        kept[rest[linalg.qr(flat.T, pivoting=True)[2][: flat.shape[1]]]] = False
    return Identification(unidentified, kept)


def scaled_inverse(matrix: Array) -> Array:
    """Invert a matrix whose rows and columns are in very different units."""
    scale = np.sqrt(np.abs(matrix.diagonal()))
    outer = np.outer(scale, scale)
    return np.linalg.inv(matrix / outer) / outer


def is_semidefinite(matrix: Array) -> bool:
    """Tell whether a symmetric matrix has no negative eigenvalue beyond rounding, in any units."""
    if not np.isfinite(matrix).all() or np.any(matrix.diagonal() < 0):
        return False
    scale = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1))
    return bool(np.linalg.eigvalsh(matrix / np.outer(scale, scale)).min(initial=0) > -1e-9)


def bread(hessian: Array, kept: Array) -> Array:
    """Return ``-W^-1`` on the kept parameters, with zeros for the others."""
    out = np.zeros_like(hessian)
    block = np.ix_(kept, kept)
    out[block] = -scaled_inverse(hessian[block])
    return out


def sandwich(hessian: Array, score_cov: Array, kept: Array) -> Array:
    """Return ``W^-1 U W^-T`` on the kept parameters, with zeros for the others."""
    inverse = bread(hessian, kept)
    out = inverse @ score_cov @ inverse.T
    return (out + out.T) / 2


def blank(matrix: Array, mask: Array) -> Array:
    """Return a copy with NaN in the masked rows and columns."""
    return np.where(mask[:, None] | mask, np.nan, matrix)


def symmetric_power(correlation: Array, power: float) -> Array:
    """Return a power of a correlation matrix, with its eigenvalues kept away from zero."""
    values, vectors = np.linalg.eigh(correlation)
    return (vectors * np.maximum(values, _RANK_TOLERANCE) ** power) @ vectors.T


def with_block(cov: Array, mask: Array, block: Array) -> Array:
    """Transform the masked variables linearly so that their covariance becomes ``block``."""
    inner = np.ix_(mask, mask)
    old, new = np.sqrt(cov.diagonal()[mask]), np.sqrt(block.diagonal())
    whiten = symmetric_power(cov[inner] / np.outer(old, old), -0.5) / old
    change = np.eye(len(cov))
    change[inner] = new[:, None] * symmetric_power(block / np.outer(new, new), 0.5) @ whiten
    return change @ cov @ change.T


def at_least(cov: Array, floor: Array, metric: Array) -> Array:
    """Raise a covariance to ``floor`` in the directions in which it falls short of that.

    The directions are orthogonal under the positive definite ``metric``, so that the result does
    not depend on the variables' units.
    """
    shortfalls, directions = linalg.eigh(floor - cov, metric)
    loadings = metric @ directions
    return cov + (loadings * shortfalls.clip(min=0)) @ loadings.T
