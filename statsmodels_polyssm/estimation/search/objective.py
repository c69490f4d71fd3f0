"""A criterion as the optimizers see it: a function of free parameters without bounds.

A parameter's *position* is its logarithm if it has one bound, its logit if it has two, and
otherwise its value. Steps, gradients and information refer to the free parameters' positions.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ..._typing import Array
from ..criterion import UNDEFINED, Criterion
from ..parameters import ParameterSpace

# Why a search ended. It has "stalled" if no step helps although the score is not zero, and it is
# "drifting" if the criterion keeps rising without a maximum in sight. It has "levelled" if its
# steps gain next to nothing; see `CriterionPrecision.patience`. It is "unbounded" if it has entered
# a region from which it would reach no maximum; see `Criterion.collapse`.
SearchStatus: TypeAlias = Literal[
    "converged", "maxiter", "stalled", "drifting", "levelled", "unbounded"
]
# The user's function, which gets all parameters after each iteration.
SearchCallback: TypeAlias = Callable[[Array], object]

_UNIT_IN_ERRORS = 5
_LEAST_INFORMATION = 1e-200


class SearchPoint(NamedTuple):
    """Parameters, with the criterion and its derivatives there."""

    params: Array  # on their own scales, the held ones included: (params,)
    position: Array  # (free,)
    llf: float
    gradient: Array  # (free,)
    information: Array  # (free, free)


class SearchOutcome(NamedTuple):
    """Where a search ended, and why."""

    point: SearchPoint
    status: SearchStatus
    iterations: int
    step: Array  # the move that the search would still like to make: (free,)


class Objective:
    """A criterion as a function of the positions of the parameters numbered in ``free``."""

    def __init__(self, criterion: Criterion, space: ParameterSpace, free: Array) -> None:
        self.criterion = criterion
        self.space = space
        self.free = free
        self.bounded = space.bounded[free]
        self.calls = 0

    def at(self, params: Array) -> SearchPoint:
        """Evaluate at given parameters."""
        self.calls += 1
        value = self.criterion.evaluate(params, self.free)
        slopes = self.slopes(params)
        return SearchPoint(
            params=params,
            position=self.position(params),
            llf=value.llf,
            gradient=value.score @ slopes,
            information=slopes.T @ self.criterion.curvature(value) @ slopes,
        )

    def position(self, params: Array) -> Array:
        """Return the positions of the free parameters."""
        return self.space.unconstrain(params)[self.free]

    def slopes(self, params: Array) -> Array:
        """Return the derivative of each free parameter (row) in each position (column)."""
        return np.diag(self.space.slope(params)[self.free])

    def followers(self, params: Array, among_free: int) -> Array:
        """Return the numbers of the parameters that lie on a bound if this position does."""
        return self.free[[among_free]]

    def params(self, base: Array, position: Array) -> Array:
        """Return ``base`` with its free parameters moved to ``position``."""
        all_positions = np.zeros(len(base))
        all_positions[self.free] = position
        params = base.copy()
        params[self.free] = self.space.constrain(all_positions)[self.free]
        return params

    def is_inside(self, params: Array) -> bool:
        """Tell whether all free parameters lie strictly between their bounds."""
        return bool(np.all(self.space.room(params)[self.free] > 0))

    def units(self, point: SearchPoint) -> Array:
        """Return for each position the length of a long step: (free,).

        It is one on a log or logit scale. For a parameter without bounds, it is its own size plus
        some standard errors.
        """
        information = np.maximum(point.information.diagonal(), _LEAST_INFORMATION)
        unbounded = np.sqrt(_UNIT_IN_ERRORS**2 / information + point.position**2)
        return np.where(self.bounded, 1, unbounded)

    def height(self, point: SearchPoint, step: Array) -> float | None:
        """Return the criterion a step away, without its derivatives, or None if it has no value."""
        params = self.params(point.params, point.position + step)
        if not self.is_inside(params):
            return None
        try:
            return self.criterion.evaluate(params).llf
        except UNDEFINED:
            return None

    def moved(self, point: SearchPoint, step: Array) -> SearchPoint | None:
        """Evaluate a step away, or return None where the model has no likelihood."""
        params = self.params(point.params, point.position + step)
        if not self.is_inside(params):
            return None
        try:
            return self.at(params)
        except UNDEFINED:
            return None
