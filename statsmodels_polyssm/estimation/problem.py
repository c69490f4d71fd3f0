"""All that estimation needs of a model. Once it is built, only its caches change."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._findings import Finding
from .._typing import Array
from ..data.dataset import Dataset
from ..processes.moments.structure import Structure
from ..processes.symbolic.expressions import Bounds
from .criterion import Criterion
from .parameters import NamedValues, ParameterSpace
from .specification import Specification


class SearchEffort(NamedTuple):
    """How hard the search looks for the highest peak."""

    climbs: int  # from so many starts
    stops_if_two_agree: bool = False  # whether it is enough that the first two find one peak
    expects_several_peaks: bool = False  # whether the model is known to have them
    climbs_from_contained: bool = False  # whether to go on from the peaks of contained models


class ContainedModel(NamedTuple):
    """A simpler model that is a special case. Its estimate, by name, leads to start values.

    Both functions return only the values that are new or differ from that estimate.
    """

    problem: Problem
    alike: Callable[[dict[str, float]], dict[str, float]]  # where both models are nearly the same
    # Groups of start values. The best of each group is worth a climb.
    starts: Callable[[dict[str, float]], list[list[dict[str, float]]]]


class SearchCoordinates(NamedTuple):
    """Quantities that take the places of some parameters, each under that parameter's name.

    Both functions get all values by name, and return those that change. They must also work on
    complex numbers, by which they are differentiated.
    """

    bounds: Mapping[str, Bounds]
    of_params: Callable[[dict[str, float]], dict[str, float]]
    to_params: Callable[[dict[str, float]], dict[str, float]]


def _no_advice() -> str:
    return ""


class ModelHooks(NamedTuple):
    """What a model knows beyond its equation."""

    # From the raw columns and the typical step to start values, each by name.
    starts: Callable[[Array, float], list[dict[str, float]]]
    # From parameters to others at which the criterion has the same value.
    equivalents: Callable[[Array, Structure], list[Array]]
    # Returns a sentence on what would identify more parameters with any estimator, or "".
    identification_advice: Callable[[], str]
    # Returns a sentence on what the observed powers cannot identify, or "".
    powers_advice: Callable[[], str]
    # From an estimate and its data to warnings that it does not mean what its names suggest.
    findings: Callable[[Array, Dataset], list[Finding]]
    # From the data to the simpler models, which a likelihood must not end below.
    contained: Callable[[Dataset], list[ContainedModel]]
    # How hard to search from the start values.
    effort: SearchEffort
    # In which a slow search gets along faster than in the parameters, if the model knows any.
    coordinates: SearchCoordinates | None
    # Returns what a search that fails should advise. That depends on who searches, so
    # `Estimator.fit` puts in its own `Estimator.advice`.
    advice: Callable[[], str] = _no_advice


@dataclass(frozen=True, eq=False)
class Problem:
    """A specification, its data, the parameters' bounds, and the values that are held."""

    spec: Specification
    data: Dataset
    space: ParameterSpace
    hooks: ModelHooks
    held: Array  # each parameter's fixed value, or NaN if it is free: (params,)
    # The criteria built so far. Each arranges the data once, and may remember its last passes.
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

    def advising(self, advice: Callable[[], str]) -> Problem:
        """Return the problem with this advice for a search that fails."""
        return replace(self, hooks=self.hooks._replace(advice=advice))

    def fixing(self, values: NamedValues) -> Problem:
        """Return the problem with further values held, by name."""
        fixed = {str(name): float(value) for name, value in values.items()}
        self.space.positions(fixed)  # refuses unknown names
        self.space.whole.check(self._valid_except(fixed))
        held = self.space.named(self.held) | fixed
        return self.holding(np.array(list(held.values())))

    def check_held(self) -> None:
        """Raise if a held value lies outside this problem's bounds."""
        self.space.check(self.completed(self._valid_except({})))

    def _valid_except(self, values: dict[str, float]) -> Array:
        """Return these values among valid ones, since bounds are checked on all at once."""
        valid = self.space.constrain(np.zeros(len(self.space.names)))
        return np.array(list((self.space.named(valid) | values).values()))

    def on(self, data: Dataset) -> Problem:
        """Return the same problem for other data."""
        return Problem(
            spec=self.spec, data=data, space=self.space, hooks=self.hooks, held=self.held
        )

    def criterion(self, kind: type[Criterion]) -> Criterion:
        """Return the criterion of this kind on the data. Raise if there are no data."""
        self.data.require_data()
        if kind not in self._criteria:
            spec = kind.adapted(self.spec)
            self._criteria[kind] = kind(spec, self.data.sample, self.data.history)
        return self._criteria[kind]
