"""Linear algebra on tiny matrices, where NumPy's checks would take most of the time.

Each function calls LAPACK directly. An unusual input, or a failure of LAPACK, goes to NumPy, so
that its result or its error is the familiar one.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from ._typing import Array


def eigenvalues(matrix: Array) -> Array:
    """Return the n eigenvalues of a real (n, n) matrix, as `numpy.linalg.eigvals` does.

    The array is real if all of them are.
    """
    if matrix.size and np.isfinite(matrix).all():
        real, imaginary, _, _, failed = lapack.dgeev(matrix, compute_vl=False, compute_vr=False)
        if not failed:
            return real + 1j * imaginary if imaginary.any() else real
    return np.linalg.eigvals(matrix)


def solve(matrix: Array, right: Array) -> Array:
    """Return x with ``matrix @ x = right``, as `numpy.linalg.solve` does.

    The matrix is real and (n, n). Both ``right`` and x are (n,) or (n, columns).
    """
    if right.size:
        _, _, solution, failed = lapack.dgesv(matrix, right)
        if not failed:
            return solution
    return np.linalg.solve(matrix, right)
