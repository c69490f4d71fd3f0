"""All that estimation needs of a model. Nothing here changes once it is built."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..data.dataset import Dataset
from ..processes.moments.structure import Structure
from .criterion import Criterion
from .parameters import NamedValues, ParameterSpace
from .specification import Specification


class ModelHooks(NamedTuple):
    """What a model knows beyond its equation."""

    starts: Callable[[Array, float], list[dict[str, float]]]  # from the raw columns and the step
    equivalents: Callable[[Array, Structure], list[Array]]  # with the same criterion
    advice: Callable[[], str]  # on what identifies more parameters
    trials: int  # how many of the start values to climb from


@dataclass(frozen=True, eq=False)
class Problem:
    """A specification, its data, the parameters' bounds, and the values that are held."""

    spec: Specification
    data: Dataset
    space: ParameterSpace
    hooks: ModelHooks
    held: Array  # NaN for the free parameters
    # Criteria arrange the data once, and keep nothing else between calls.
    _criteria: dict[type[Criterion], Criterion] = field(default_factory=dict, repr=False)

    @property
    def free(self) -> Array:
        """The positions of the parameters to estimate."""
        return np.flatnonzero(np.isnan(self.held))

    def completed(self, params: Array) -> Array:
        """Return the parameters with the held values put in."""
        return np.where(np.isnan(self.held), params, self.held)

    def holding(self, held: Array) -> Problem:
        """Return the problem with these held values in place of its own."""
        return replace(self, held=held)

    def fixing(self, values: NamedValues) -> Problem:
        """Return the problem with further values held, by name."""
        space, named = self.space, {str(name): float(value) for name, value in values.items()}
        space.positions(named)
        middle = space.constrain(np.zeros(len(space.names)))
        space.check(np.array(list((space.named(middle) | named).values())))
        return self.holding(np.array(list((space.named(self.held) | named).values())))

    def on(self, data: Dataset) -> Problem:
        """Return the same problem for other data."""
        return Problem(self.spec, data, self.space, self.hooks, self.held)

    def criterion(self, kind: type[Criterion]) -> Criterion:
        """Return a criterion on the data."""
        self.data.require()
        if kind not in self._criteria:
            self._criteria[kind] = kind(
                kind.adapted(self.spec), self.data.sample, self.data.history
            )
        return self._criteria[kind]
