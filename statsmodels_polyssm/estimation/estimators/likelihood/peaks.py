"""The highest peak of a likelihood of one column, found by rough climbs.

One climb begins at the model's own start values. If the model contains a simpler one, that is
fitted first, and further climbs begin near its estimate. So a model never ends below one that it
contains.
"""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import numpy as np

from ...._progress import stage
from ...._typing import Array
from ....processes.equations.base import BaseProcess
from ...criterion import UNDEFINED, Criterion
from ...problem import ContainedModel, Problem
from ...search.candidates import ROUGH_ITERATIONS, pilot_objective
from ...search.objective import Objective, SearchPoint
from ...search.scoring import scoring
from .starts import ranked_density_starts

# A rough climb stops at the first gain, and that of a contained model goes on to the second.
_ROUGH_TOLERANCE = 3e-2
_CONTAINED_TOLERANCE = 1e-3


class _Estimate(NamedTuple):
    """The peak of a contained model."""

    named: dict[str, float]
    llf: float


def best_density_start(problem: Problem, criterion: Criterion, maxiter: int) -> Array:
    """Return the start of the final climb."""
    return _PeakSearch(type(criterion), min(maxiter, ROUGH_ITERATIONS)).start_of(problem)


class _PeakSearch:
    """The search for one model, which fits each contained model only once."""

    def __init__(self, criterion_type: type[Criterion], iterations: int) -> None:
        self._criterion_type = criterion_type
        self._iterations = iterations
        self._estimates: dict[BaseProcess, _Estimate] = {}

    @stage("trying start values")
    def start_of(self, problem: Problem) -> Array:
        """Return the highest rough peak, or the only start if there is no other."""
        objective = self._objective(problem)
        own_starts = ranked_density_starts(problem, objective)
        contained = problem.hooks.contained()
        if len(own_starts) == 1 and not contained:
            return own_starts[0]

        best = self._climb(objective, own_starts[0])
        for model in contained:
            simple = self._estimate(model, problem)
            known = problem.space.named(own_starts[0]) | simple.named
            for group in model.starts(simple.named):
                starts = [_in_order(problem, known | changes) for changes in group]
                best = self._higher(best, objective, starts)
            if best.llf < simple.llf:
                alike = _in_order(problem, known | model.alike(simple.named))
                best = self._higher(best, objective, [alike])
        return best.params

    def _objective(self, problem: Problem) -> Objective:
        return pilot_objective(problem, problem.criterion(self._criterion_type))

    def _estimate(self, model: ContainedModel, larger: Problem) -> _Estimate:
        """Fit a contained model, on the larger problem's data and with its held values."""
        held = larger.space.named(larger.held)
        problem = model.problem.on(larger.data)
        problem = problem.holding(np.array([held[name] for name in problem.space.names]))
        process = problem.spec.structure.process
        if process not in self._estimates:
            objective = self._objective(problem)
            point = objective.at(self.start_of(problem) if len(problem.free) else problem.held)
            peak = scoring(objective, point, self._iterations, _CONTAINED_TOLERANCE).point
            self._estimates[process] = _Estimate(problem.space.named(peak.params), peak.llf)
        return self._estimates[process]

    def _higher(self, best: SearchPoint, objective: Objective, starts: list[Array]) -> SearchPoint:
        """Climb from the best of the starts, and return that peak if it beats the best so far."""
        heights = {}
        for number, start in enumerate(starts):
            with contextlib.suppress(*UNDEFINED):
                heights[number] = objective.criterion.evaluate(start).llf if starts[1:] else 0.0
        if heights:
            with contextlib.suppress(*UNDEFINED):
                peak = self._climb(objective, starts[max(heights, key=heights.__getitem__)])
                return peak if peak.llf > best.llf else best
        return best

    def _climb(self, objective: Objective, start: Array) -> SearchPoint:
        cautious = _CautiousObjective(objective, start)
        return scoring(cautious, cautious.at(start), self._iterations, _ROUGH_TOLERANCE).point


def _in_order(problem: Problem, named: dict[str, float]) -> Array:
    """Return the problem's parameters, with its held values in place of those given."""
    return problem.completed(np.array([named[name] for name in problem.space.names]))


class _CautiousObjective(Objective):
    """An objective for short steps. Far from the peak, the scores say little about rare jumps.

    It adds ``1 / unit^2`` to each parameter's information, with the units at the start.
    """

    def __init__(self, objective: Objective, start: Array) -> None:
        super().__init__(objective.criterion, objective.space, objective.free)
        self._extra_information = objective.units(objective.at(start)) ** -2

    def at(self, params: Array) -> SearchPoint:
        """Evaluate, with more curvature than there is."""
        point = super().at(params)
        return point._replace(information=point.information + np.diag(self._extra_information))
