"""Linear algebra on tiny matrices, where NumPy's checks would take most of the time."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from ._typing import Array


def eigenvalues(matrix: Array) -> Array:
    """Return what `numpy.linalg.eigvals` does, for a real matrix."""
    if matrix.size and np.isfinite(matrix).all():
        real, imaginary, _, _, failed = lapack.dgeev(matrix, False, False)
        if not failed:
            return real + 1j * imaginary if imaginary.any() else real
    return np.linalg.eigvals(matrix)


def solve(matrix: Array, right: Array) -> Array:
    """Return what `numpy.linalg.solve` does, for a real matrix."""
    if right.size:
        _, _, solution, failed = lapack.dgesv(matrix, right)
        if not failed:
            return solution
    return np.linalg.solve(matrix, right)
