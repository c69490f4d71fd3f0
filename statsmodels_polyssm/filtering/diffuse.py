"""The exact diffuse steps of Koopman and Durbin (2000), for filters that take one cell at a time.

The state has the covariance ``P + kappa B B'``, with kappa infinite. The columns of B are the
directions in which nothing is known yet. A cell with the loadings z and the error variance h sees
such a direction if ``w = B'z`` is not zero. It then only serves to place the state:

    F = w'w,    K = B w / F,    l = -log(2 pi F) / 2,
    x <- x + K v,
    P <- P + (z'Pz + h) K K' - K z'P - P z K',
    B <- B - K w'.

Here v is the cell's innovation. All arrays hold dual numbers, and B is (states, directions).
"""

from __future__ import annotations

import numpy as np

from .._compilation import allocating_routine, routine
from .._typing import Array

# What is left of a diffuse direction below this share of its length is rounding error.
_RESOLVED = 1e-10
# So is this share of a constant's effect, once a diffuse start has taken it up. A search would
# follow it to where no digit is left.
ABSORBED = 1e-11


@allocating_routine
def advance_directions(transition: Array, directions: Array, carried: int) -> bool:
    """Set ``B <- A B``, given ``transition = [a | A]``. Tell whether any direction is left."""
    states, count = directions.shape
    old = np.empty((carried,), directions.dtype)
    any_left = False
    for c in range(count):
        for i in range(carried):
            old[i] = directions[i, c]
        for r in range(states):
            directions[r, c] = 0.0
            for i in range(carried):
                directions[r, c] += transition[r, 1 + i] * old[i]
            any_left |= directions[r, c].real != 0
    return any_left


@routine
def _row_length(directions: Array, row: int) -> float:
    length = 0.0
    for c in range(directions.shape[1]):
        length += abs(directions[row, c].real)
    return length


@allocating_routine
def absorb_direction(line: Array, directions: Array, gain: Array) -> float:
    """Return F for the cell with ``line = [d | z']``. Unless F is 0, set K and update B."""
    states, count = directions.shape
    seen = np.empty((count,), directions.dtype)  # w
    variance = 0 * line[0]  # a dual zero
    for c in range(count):
        seen[c] = 0.0
        for r in range(states):
            seen[c] += line[1 + r] * directions[r, c]
        variance += seen[c] * seen[c]

    largest_possible = 0.0
    for r in range(states):
        largest_possible += abs(line[1 + r].real) * _row_length(directions, r)
    if variance.real <= (_RESOLVED * largest_possible) ** 2:
        return 0 * variance

    for r in range(states):
        length = _row_length(directions, r)
        gain[r] = 0.0
        for c in range(count):
            gain[r] += directions[r, c] * seen[c] / variance
        for c in range(count):
            directions[r, c] -= gain[r] * seen[c]
        if _row_length(directions, r) < _RESOLVED * length:
            for c in range(count):
                directions[r, c] = 0.0
    return variance


@routine
def place_covariance(cov: Array, gain: Array, cross: Array, variance: float) -> None:
    """Update P, given K, ``cross = P z`` and ``variance = z'Pz + h``."""
    for r in range(len(cov)):
        for c in range(len(cov)):
            cov[r, c] += (variance * gain[r] - cross[r]) * gain[c] - gain[r] * cross[c]
