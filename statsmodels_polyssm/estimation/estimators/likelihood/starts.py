"""Start values for a likelihood of one column.

A pass of such a likelihood is slow. So the conditional quasi-likelihood, here called the *rough*
criterion, does most of the work. It sees little of the *tail parameters*, which shape the jumps or
the shocks, so the likelihood itself has to choose among the values proposed for those.
"""

from __future__ import annotations

import contextlib
from typing import cast

import numpy as np
import sympy

from ...._typing import Array
from ....processes.equations.base import BaseProcess
from ...criterion import UNDEFINED, Criterion
from ...problem import Problem, SearchEffort
from ...search.candidates import (
    ROUGH_ITERATIONS,
    multistart,
    pilot_objective,
    ranked_starts,
    start_candidates,
)
from ...search.objective import Objective
from ...search.scoring import scoring
from ..conditional.criterion import ConditionalCriterion
from .base import DensityCriterion

# The rough criterion sees returns only up to so many robust standard deviations.
_CLIP_DEVIATIONS = 6
# So many candidates are polished, and then get a pass of the likelihood.
_POLISHED = 6
_POLISH_ITERATIONS = 4
_POLISH_TOLERANCE = 0.1

_ONE_CLIMB = SearchEffort(climbs=1)
_BLIND_EFFORT = SearchEffort(climbs=6)


def ranked_density_starts(problem: Problem, objective: Objective) -> list[Array]:
    """Return start values for the likelihood that ``objective`` holds, best first."""
    space = problem.space
    clipped = _with_clipped_increments(problem)
    rough = _rough_objective(clipped, type(objective.criterion))
    try:
        candidates = start_candidates(clipped, rough)
    except ValueError:  # the rough criterion needs moments that the likelihood does without
        return start_candidates(problem, objective).ranked
    if candidates.are_blind:
        starts = candidates.spread_out(leading=3, about=20)
        effort = _BLIND_EFFORT
    else:
        starts = candidates.ranked
        effort = _ONE_CLIMB

    tail_params = space.positions(_tail_params(problem.spec.structure.process))
    is_tail = np.isin(problem.free, tail_params)
    if not is_tail.any():
        # The rough criterion sees every parameter, so its peak is the only start that is needed.
        peak = multistart(rough, starts, effort, ROUGH_ITERATIONS)
        start = problem.completed(space.nudged(peak.params))
        with contextlib.suppress(*UNDEFINED):
            # This check is free: the criterion remembers the pass, and the climb begins with it.
            objective.at(start)
            return [start]

    # The tail parameters keep each candidate's values.
    without_tails = Objective(rough.criterion, space, problem.free[~is_tail])
    polished = [space.nudged(_polished(without_tails, start)) for start in starts[:_POLISHED]]
    return ranked_starts(objective, [polished, starts], problem.held)


def _with_clipped_increments(problem: Problem) -> Problem:
    """Return the problem with its largest increments cut down, so that no crash sets the start."""
    if not problem.spec.structure.observes_increment:
        return problem
    sample = problem.data.sample
    centre = np.nanmedian(sample.values)
    mean_deviation = np.nanmean(np.abs(sample.values - centre))
    # A normal law's standard deviation is sqrt(pi / 2) times its mean deviation.
    reach = _CLIP_DEVIATIONS * np.sqrt(np.pi / 2) * mean_deviation
    values = np.clip(sample.values, centre - reach, centre + reach)
    return problem.on(problem.data._replace(sample=sample._replace(values=values)))


def _rough_objective(problem: Problem, likelihood_type: type[Criterion]) -> Objective:
    """Return the conditional quasi-likelihood, with the likelihood's state and its pilot's rows."""
    likelihood = pilot_objective(problem, problem.criterion(likelihood_type)).criterion
    spec = cast("DensityCriterion", likelihood).standard_spec
    criterion = ConditionalCriterion(spec, likelihood.sample)
    return Objective(criterion, problem.space, problem.free)


def _tail_params(process: BaseProcess) -> list[sympy.Symbol]:
    """Return the parameters of the shocks' laws, or all those of the jumps."""
    if process.discrete:
        return process.law_params
    jump_terms = [expr for move in process.moves for expr in move.expressions()]
    return [param for param in process.params if any(expr.has(param) for expr in jump_terms)]


def _polished(objective: Objective, start: Array) -> Array:
    """Return the start after a few steps of scoring."""
    if not len(objective.free):
        return start
    outcome = scoring(objective, objective.at(start), _POLISH_ITERATIONS, _POLISH_TOLERANCE)
    return outcome.point.params
