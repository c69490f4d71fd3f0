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
from ...search.coordinates import straightened
from ...search.objective import Objective, SearchOutcome
from ...search.scoring import scoring
from .starts import ranked_density_starts

# A rough climb stops at the first gain, and that of a contained model goes on to the second.
_ROUGH_TOLERANCE = 3e-2
_CONTAINED_TOLERANCE = 1e-3


class _Estimate(NamedTuple):
    """The peak of a contained model."""

    named: dict[str, float]
    llf: float
    is_bounded: bool  # whether the likelihood has a maximum there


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

        best = self._climb(problem, objective, own_starts[0])
        for model in contained:
            simple = self._estimate(model, problem)
            known = problem.space.named(own_starts[0]) | simple.named
            for group in model.starts(simple.named):
                starts = [_in_order(problem, known | changes) for changes in group]
                best = self._higher(problem, best, objective, starts)
            if _rank(best) < (simple.is_bounded, simple.llf):
                alike = _in_order(problem, known | model.alike(simple.named))
                best = self._higher(problem, best, objective, [alike])
        return best.point.params

    def _objective(self, problem: Problem) -> Objective:
        return pilot_objective(problem, problem.criterion(self._criterion_type))

    def _estimate(self, model: ContainedModel, larger: Problem) -> _Estimate:
        """Fit a contained model, on the larger problem's data and with its held values."""
        held = larger.space.named(larger.held)
        problem = model.problem.on(larger.data)
        problem = problem.holding(np.array([held[name] for name in problem.space.names]))
        process = problem.spec.structure.process
        if process not in self._estimates:
            start = self.start_of(problem) if len(problem.free) else problem.held
            objective = straightened(self._objective(problem), problem.hooks.coordinates, start)
            peak = scoring(objective, objective.at(start), self._iterations, _CONTAINED_TOLERANCE)
            self._estimates[process] = _Estimate(
                named=problem.space.named(peak.point.params),
                llf=peak.point.llf,
                is_bounded=peak.status != "unbounded",
            )
        return self._estimates[process]

    def _higher(
        self, problem, best: SearchOutcome, objective: Objective, starts: list[Array]
    ) -> SearchOutcome:
        """Climb from the best of the starts, and return that peak if it beats the best so far."""
        heights = {}
        for number, start in enumerate(starts):
            with contextlib.suppress(*UNDEFINED):
                heights[number] = objective.criterion.evaluate(start).llf if starts[1:] else 0.0
        if heights:
            with contextlib.suppress(*UNDEFINED):
                peak = self._climb(
                    problem, objective, starts[max(heights, key=heights.__getitem__)]
                )
                return max(best, peak, key=_rank)
        return best

    def _climb(self, problem, objective: Objective, start: Array) -> SearchOutcome:
        objective = straightened(objective, problem.hooks.coordinates, start)
        return scoring(
            objective, objective.at(start), self._iterations, _ROUGH_TOLERANCE, is_cautious=True
        )


def _rank(outcome: SearchOutcome) -> tuple[bool, float]:
    """Order climbs by their height, but prefer any true peak to a rise without limit."""
    return outcome.status != "unbounded", outcome.point.llf


def _in_order(problem: Problem, named: dict[str, float]) -> Array:
    """Return the problem's parameters, with its held values in place of those given."""
    return problem.completed(np.array([named[name] for name in problem.space.names]))
