"""The arrays that describe a state space model to the filters.

    X(t) = a + A X(t-1) + N(t),    Cov N(t) = Gamma mu(t-1),    mu(t) = carry mu(t-1),
    o(t) = d + Z X(t) + e(t),      Cov e(t) = diag(H).

Each array is a *jet*: one axis holds the value and then its derivative in each parameter. That
axis comes first, or second after an axis over the distinct step lengths.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sized
from typing import NamedTuple

import numpy as np

from .._compilation import tags
from .._typing import Array

# A kernel compiled for a model's dimensions repays its compilation after one call on so many
# rows, or once shorter calls add up to so many. Dimensions up to the last number are so common
# that it always does.
_LONG_CALL, _LONG_RUN, _SMALL = 50_000, 4_000_000, 2
# What is left of a diffuse direction below this share of its length is rounding error.
RESOLVED = 1e-10
# So is this share of a constant's effect, once a diffuse start has taken it up. A search would
# follow it to where no digit is left.
ABSORBED = 1e-11
_rows_done: Counter[tuple[int, ...]] = Counter()


class SingularError(ValueError):
    """The covariance of the innovations is not positive definite."""

    def __init__(self, message: str = "") -> None:
        super().__init__(
            message
            or "The covariance of the observations is singular at these parameters. Check that "
            "no observed series is a function of the others and that the noise does not vanish."
        )


class System(NamedTuple):
    """The matrices of the model."""

    transition: Array  # [a | A], per step length
    noise: Array  # Gamma, per step length
    carry: Array  # per step length
    design: Array  # [d | Z], by line: a series, or one with particular inputs
    obs_var: Array  # H


class State(NamedTuple):
    """Jets of the filtered mean and covariance of X, and of the unconditional moments mu.

    Only the leading entries of X are carried from row to row: A is zero on all others. The
    columns of ``diffuse`` are the directions in which nothing is known of them yet.
    """

    mean: Array
    cov: Array
    moments: Array
    diffuse: Array


class Schedule(NamedTuple):
    """Runs of rows that share a step length and a pattern of observed values."""

    length: Array
    step: Array
    seen: Array


def schedule_of(steps: Array, seen: Array) -> Schedule:
    """Group the rows into runs."""
    changes = (steps[1:] != steps[:-1]) | (seen[1:] != seen[:-1]).any(axis=1)
    first = np.flatnonzero(np.concatenate([[True], changes]))[: len(steps)]
    return Schedule(np.diff(first, append=len(steps)), steps[first].astype(np.int64), seen[first])


def dimension_tags(rows: int, states: int, series: int, params: int) -> tuple[Sized, ...]:
    """Return `tags` of the three sizes, unrolled where that repays its compilation."""
    _rows_done[states, series] += rows
    long = rows >= _LONG_CALL or _rows_done[states, series] >= _LONG_RUN
    own = tags(states, series, unroll=long or max(states, series) <= _SMALL)
    return *own, *tags(params, unroll=rows >= _LONG_CALL and not params)
