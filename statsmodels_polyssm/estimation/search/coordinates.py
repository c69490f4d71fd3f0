"""A search in other coordinates than the model's parameters, in which the ridges are straight.

The data often fix a sum or a product of parameters far better than each of them. On the
parameters' own scales that is a narrow, curved ridge, along which a search can only creep.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._typing import Array
from ..criterion import Criterion
from ..parameters import ParameterSpace
from ..problem import SearchCoordinates
from .objective import Objective

_COMPLEX_STEP = 1e-100
# A parameter follows a position to its bound if its distance from it has this elasticity or more.
_FOLLOWS = 0.25


def straightened(
    objective: Objective, coordinates: SearchCoordinates | None, start: Array
) -> Objective:
    """Return the objective in the coordinates, unless one of them is held or starts on a bound."""
    if coordinates is None:
        return objective
    if not np.isin(objective.space.positions(coordinates.bounds), objective.free).all():
        return objective
    other = _StraightObjective(objective.criterion, objective.space, objective.free, coordinates)
    return other if other.is_inside(start) else objective


class _StraightObjective(Objective):
    """An objective whose positions, and whose ``space``, are those of the coordinates."""

    def __init__(
        self,
        criterion: Criterion,
        space: ParameterSpace,
        free: Array,
        coordinates: SearchCoordinates,
    ) -> None:
        super().__init__(criterion, space.narrowed(coordinates.bounds), free)
        self._model_space = space
        self._coordinates = coordinates

    def position(self, params: Array) -> Array:
        return super().position(self._to_coordinates(params))

    def slopes(self, params: Array) -> Array:
        values = self._to_coordinates(params)
        moves = 1j * _COMPLEX_STEP * np.eye(len(values))[self.free]
        columns = [self._to_params(values + move).imag / _COMPLEX_STEP for move in moves]
        return np.column_stack(columns)[self.free] @ super().slopes(values)

    def params(self, base: Array, position: Array) -> Array:
        return self._to_params(super().params(base, position))

    def is_inside(self, params: Array) -> bool:
        has_room = np.all(self._model_space.room(params)[self.free] > 0)
        return bool(has_room) and super().is_inside(self._to_coordinates(params))

    def followers(self, params: Array, among_free: int) -> Array:
        room = self._model_space.room(params)[self.free]
        return self.free[np.abs(self.slopes(params)[:, among_free]) > _FOLLOWS * room]

    def _to_coordinates(self, params: Array) -> Array:
        return self._changed(params, self._coordinates.of_params)

    def _to_params(self, values: Array) -> Array:
        return self._changed(values, self._coordinates.to_params)

    def _changed(
        self, values: Array, change: Callable[[dict[str, float]], dict[str, float]]
    ) -> Array:
        named = dict(zip(self.space.names, values))
        with np.errstate(all="ignore"):  # what overflows is not inside the bounds
            return np.array(list((named | change(named)).values()))
