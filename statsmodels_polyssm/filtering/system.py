"""The arrays that describe a state space model to the filters.

    X(t) = a + A X(t-1) + N(t),    Cov N(t) = C(t) = Gamma mu(t-1),    mu(t) = carry mu(t-1),
    o(t) = d + Z X(t) + e(t),      Cov e(t) = diag(H).

Here mu is the mean of the monomials phi. Each array is a *jet*: one axis holds the value and then
its derivative in each parameter.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array

# A variance below this share of the terms that make it up is rounding error.
SINGULAR = 1e-13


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

    transition: Array  # [a | A]: (steps, jet, states, 1 + states)
    noise: Array  # Gamma: (steps, jet, states, states, moments)
    carry: Array  # (steps, jet, moments, moments)
    design: Array  # [d | Z]: (jet, lines, 1 + states)
    obs_var: Array  # H: (jet, lines)


class State(NamedTuple):
    """What a filter hands from row to row. A is zero on all but the carried entries of X."""

    mean: Array  # filtered: (jet, carried)
    cov: Array  # filtered: (jet, carried, carried)
    moments: Array  # mu: (jet, moments)
    diffuse: Array  # the directions in which nothing is known yet: (jet, carried, directions)


class Schedule(NamedTuple):
    """Runs of rows that share a step length and a pattern of observed values."""

    length: Array  # in rows: (runs,)
    step: Array  # the number of the step length: (runs,)
    seen: Array  # (runs, series)


def schedule_of(steps: Array, seen: Array) -> Schedule:
    """Group the rows into runs, given each row's step number and which series it has."""
    changes = (steps[1:] != steps[:-1]) | (seen[1:] != seen[:-1]).any(axis=1)
    starts_run = np.concatenate([[True], changes])[: len(steps)]
    first = np.flatnonzero(starts_run)
    lengths = np.diff(first, append=len(steps))
    return Schedule(lengths, steps[first].astype(np.int64), seen[first])
