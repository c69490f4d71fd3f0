"""The highest peak of a likelihood of one column, found by rough climbs.

One climb begins at the model's own start values. If the model contains a simpler one, that is
fitted first, and further climbs begin near its estimate. So a model never ends below one that it
contains.
"""

from __future__ import annotations

import contextlib
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...._progress import stage
from ...._typing import Array
from ....processes.equations.base import BaseProcess
from ...criterion import UNDEFINED, Criterion
from ...problem import ContainedModel, Problem
from ...search.candidates import ROUGH_ITERATIONS, pilot_objective
from ...search.coordinates import straightened
from ...search.scoring import scoring
from .starts import ranked_density_starts

_ROUGH_TOLERANCE = 3e-2  # the gain at which a rough climb stops


class _Peak(NamedTuple):
    """Where a climb ended."""

    named: dict[str, float]  # the parameters
    llf: float
    is_bounded: bool  # whether the likelihood has a maximum there, and does not rise without limit


@stage("trying start values")
def best_density_start(problem: Problem, criterion: Criterion, maxiter: int) -> Array:
    """Return the start of the final climb."""
    return _PeakSearch(problem, type(criterion), maxiter, fitted={}).best_start()


class _PeakSearch:
    """The search for one model. ``fitted`` holds the peaks of the contained models found so far."""

    def __init__(
        self,
        problem: Problem,
        criterion_type: type[Criterion],
        maxiter: int,
        fitted: dict[BaseProcess, _Peak],
    ) -> None:
        self._problem = problem
        self._criterion_type = criterion_type
        self._maxiter = maxiter
        self._fitted = fitted
        self._objective = pilot_objective(problem, problem.criterion(criterion_type))

    def best_start(self) -> Array:
        """Return the highest rough peak, or the only start if there is no other."""
        contained = self._problem.hooks.contained(self._problem.data)
        if not contained and len(self._own_starts) == 1:
            return self._own_starts[0]

        simpler_fits = [(model, self._fit_contained(model)) for model in contained]
        for model, simple in simpler_fits:
            if not simple.is_bounded:  # then this model's likelihood has no maximum either
                peaks = self._climb_from_best([simple.named | model.alike(simple.named)])
                return self._in_order(peaks[0].named) if peaks else self._own_starts[0]

        peaks = [self._climb(self._own_starts[0])]
        for model, simple in simpler_fits:
            for group in model.starts(simple.named):
                peaks += self._climb_from_best([simple.named | changes for changes in group])
            if _preferred(peaks).llf < simple.llf:
                peaks += self._climb_from_best([simple.named | model.alike(simple.named)])
        return self._in_order(_preferred(peaks).named)

    @cached_property
    def _own_starts(self) -> list[Array]:
        return ranked_density_starts(self._problem, self._objective)

    def _fit_contained(self, model: ContainedModel) -> _Peak:
        """Fit a contained model, on this problem's data and with its held values."""
        held = self._problem.space.named(self._problem.held)
        problem = model.problem.on(self._problem.data)
        problem = problem.holding(np.array([held[name] for name in problem.space.names]))
        process = problem.spec.structure.process
        if process not in self._fitted:
            search = _PeakSearch(problem, self._criterion_type, self._maxiter, self._fitted)
            start = search.best_start() if len(problem.free) else problem.held
            self._fitted[process] = search._climb(start, is_rough=False)
        return self._fitted[process]

    def _climb_from_best(self, choices: list[dict[str, float]]) -> list[_Peak]:
        """Return the peak above the best of some starts, or none if no start has a likelihood."""
        starts = [self._in_order(named) for named in choices]
        start = max(starts, key=self._height) if len(starts) > 1 else starts[0]
        with contextlib.suppress(*UNDEFINED):
            return [self._climb(start)]
        return []

    def _height(self, params: Array) -> float:
        with contextlib.suppress(*UNDEFINED):
            return self._objective.criterion.evaluate(params).llf
        return -np.inf

    def _climb(self, start: Array, is_rough: bool = True) -> _Peak:
        objective = straightened(self._objective, self._problem.hooks.coordinates, start)
        point = objective.at(start)
        if is_rough:
            iterations = min(self._maxiter, ROUGH_ITERATIONS)
            outcome = scoring(objective, point, iterations, _ROUGH_TOLERANCE, is_cautious=True)
        else:  # as in a fit of this model by itself, so that both end at the same height
            outcome = scoring(objective, point, self._maxiter)
        return _Peak(
            named=self._problem.space.named(outcome.point.params),
            llf=outcome.point.llf,
            is_bounded=outcome.status != "unbounded",
        )

    def _in_order(self, named: dict[str, float]) -> Array:
        """Return the problem's parameters, with its held values in place of those given."""
        space = self._problem.space
        if not named.keys() >= set(space.names):  # as if a user's subclass adds a parameter
            named = space.named(self._own_starts[0]) | named
        return self._problem.completed(np.array([named[name] for name in space.names]))


def _preferred(peaks: list[_Peak]) -> _Peak:
    """Return the highest peak, but prefer any true one to a rise without limit."""
    return max(peaks, key=lambda peak: (peak.is_bounded, peak.llf))
