"""From one start to an estimate: the climb, the choice of labels, and the verdict."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._findings import Finding
from ..._typing import Array, Saved
from ..criterion import Criterion
from ..problem import Problem, SearchCoordinates
from ..records import Estimate
from .coordinates import straightened
from .edge import along_edge
from .kink import over_kinks
from .objective import Objective, SearchCallback, SearchOutcome, SearchPoint
from .optimize import climb, run_statsmodels_optimizer
from .scoring import wanted_step
from .verdict import failure_finding, limits_reached, on_level_ground


class SearchOptions(NamedTuple):
    """How to look for the maximum."""

    start: Array | None = None  # None lets the estimator find its own
    method: str = "scoring"
    maxiter: int = 500
    callback: SearchCallback | None = None
    options: Mapping[str, object] = {}  # for statsmodels' optimizers
    like: Array | None = None  # among equivalent parameters, report those nearest to these
    bias_correction: bool = True
    seed: int = 0  # of the bias correction's simulated paths
    tolerance: float | None = None  # a gain to stop at, if a rough answer will do
    coordinates: SearchCoordinates | None = None  # in which to search, if not in the parameters


class Maximum(NamedTuple):
    """An estimate, with the criterion and its derivatives there."""

    estimate: Estimate
    point: SearchPoint


def maximize(
    problem: Problem, criterion: Criterion, start: Array | SearchPoint, search: SearchOptions
) -> Maximum:
    """Climb over the problem's free parameters, from a start that may already be evaluated."""
    objective = Objective(criterion, problem.space, problem.free)
    if isinstance(start, SearchPoint):
        first_point = start
    else:
        objective = straightened(objective, search.coordinates, start)
        first_point = objective.at(start)
    outcome = _run_optimizer(objective, first_point, search)

    outcome = over_kinks(objective, outcome)
    remarks: list[Finding] = []
    has_levelled = outcome.status == "levelled"
    if has_levelled:
        outcome, remarks = on_level_ground(objective, outcome)
    if outcome.status in ("stalled", "drifting"):
        outcome, remarks = along_edge(objective, outcome, search.maxiter)

    params = _relabelled(problem, criterion, outcome.point.params, search)
    if not np.array_equal(params, outcome.point.params):
        point = objective.at(params)
        outcome = outcome._replace(point=point, step=wanted_step(objective, point))

    limits = limits_reached(objective, outcome.point, has_levelled)
    if outcome.status == "converged" and limits.infinite.any():
        running_off = limits.infinite[objective.free].astype(float)
        outcome = outcome._replace(status="drifting", step=running_off)

    failures = []
    if outcome.status != "converged":
        advice = problem.hooks.advice()
        failures.append(failure_finding(objective, outcome, search.method, search.maxiter, advice))
    estimate = Estimate(
        params=params,
        free=objective.free,
        on_bound=limits.on_bound,
        findings=(*failures, *remarks),
        retvals=_retvals(objective, outcome),
    )
    return Maximum(estimate=estimate, point=outcome.point)


def _run_optimizer(
    objective: Objective, start: SearchPoint, search: SearchOptions
) -> SearchOutcome:
    if search.method == "scoring":
        return climb(objective, start, search.maxiter, search.callback, search.tolerance)
    return run_statsmodels_optimizer(
        objective, start, search.method, search.maxiter, search.callback, search.options
    )


def _relabelled(
    problem: Problem, criterion: Criterion, params: Array, search: SearchOptions
) -> Array:
    """Choose among the parameters that give the same criterion, as when two factors swap.

    The choice keeps the held values. It is the nearest to what the caller gave, if anything, and
    otherwise the model's first.
    """
    held = problem.held
    equivalents = problem.hooks.equivalents(params, criterion.spec.structure)
    allowed = [each for each in equivalents if np.all(np.isnan(held) | (each == held))]
    like = search.start if search.like is None else search.like
    if like is None:
        return allowed[0]
    return min(allowed, key=lambda each: _relative_distance(each, like))


def _relative_distance(params: Array, like: Array) -> float:
    return np.sum(np.abs(params - like) / (np.abs(params) + np.abs(like) + 1e-300))


def _retvals(objective: Objective, outcome: SearchOutcome) -> Saved:
    """Return statsmodels' ``mle_retvals``, which are about minus the criterion per observation."""
    nobs = objective.criterion.nobs
    return {
        "converged": outcome.status == "converged",
        "status": outcome.status,
        "iterations": outcome.iterations,
        "fcalls": objective.calls,
        "fopt": -outcome.point.llf / nobs,
        "gopt": -outcome.point.gradient / nobs,
    }
