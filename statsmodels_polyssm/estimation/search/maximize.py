"""The search for a maximum: several starts, the climb, and the verdict on where it ended."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ..._findings import ConvergenceWarning, Finding, finding
from ..._progress import stage
from ..._typing import Array
from ...filtering.scores import Keep
from ..criterion import UNDEFINED, Criterion
from ..problem import Problem
from ..records import Estimate
from .edge import along_edge
from .optimize import (
    Objective,
    SearchOutcome,
    SearchPoint,
    climb,
    run_statsmodels_optimizer,
    scoring,
    wanted_step,
)
from .starts import start_sources

# Competing starts are compared on so many rows, and to this tolerance.
_PILOT_ROWS = 10_000
_PILOT_TOLERANCE = 1e-2


class SearchOptions(NamedTuple):
    """How to look for the maximum."""

    start: Array | None = None
    method: str = "scoring"
    maxiter: int = 500
    callback: Callable[[Array], object] | None = None
    options: Mapping[str, object] = {}  # for statsmodels' optimizers
    like: Array | None = None  # among equivalent parameters, report those nearest to these
    bias_correction: bool = True
    seed: int = 0
    tolerance: float | None = None  # a gain to stop at, if a rough answer will do


def ranked_starts(
    objective: Objective, sources: Iterable[list[Array]], held: Array, advice: str = ""
) -> list[Array]:
    """Return the first source's usable candidates, best first, with the held values put in."""
    reason = "none lies inside the bounds."
    for candidates in sources:
        scored = []
        for candidate in candidates:
            params = np.where(np.isnan(held), candidate, held)
            if np.all(objective.space.room(params)[objective.free] > 0):
                try:
                    scored.append((objective.criterion.evaluate(params).llf, params))
                except UNDEFINED as error:
                    reason = str(error)
        if scored:
            return [params for _, params in sorted(scored, key=lambda pair: -pair[0])]
    raise ValueError(
        f"No start values give a quasi-likelihood: {reason} You can pass start_params. "
        f"{advice}".strip()
    )


def pilot(problem: Problem, criterion: Criterion) -> Objective:
    """Return the criterion of the leading rows that hold every column."""
    sample = criterion.sample
    if len(sample.steps) > 2 * _PILOT_ROWS:
        first = (
            0 if criterion.spec.initial else int(np.argmax(~np.isnan(sample.values).any(axis=1)))
        )
        first = min(first, len(sample.steps) - _PILOT_ROWS)
        criterion = criterion.on(sample.rows(slice(first, first + _PILOT_ROWS)))
    return Objective(criterion, problem.space, problem.free)


def _height(criterion: Criterion, point: SearchPoint) -> float:
    """Return the criterion without the rows that only place a diffuse start.

    Their terms grow without limit as the data lose sight of a diffuse variable, which is no peak.
    """
    if not criterion.spec.diffuse:
        return point.llf
    terms = criterion.evaluate(point.params, keep=Keep.ROWS).llf_obs[criterion.sample.present]
    return float(terms[len(criterion.spec.diffuse) :].sum())


@stage("trying start values")
def multistart(objective: Objective, starts: list[Array], trials: int, maxiter: int) -> SearchPoint:
    """Climb roughly from the leading starts, and from more while the best is next to a bound."""
    points: list[SearchPoint] = []
    heights: list[float] = []
    for params in starts[: 3 * trials]:
        points.append(
            scoring(objective, objective.at(params), min(maxiter, 50), _PILOT_TOLERANCE).point
        )
        heights.append(_height(objective.criterion, points[-1]))
        top = max(heights)
        best = next(p for p, height in zip(points, heights) if height > top - _PILOT_TOLERANCE)
        agree = trials == 3 and len(points) == 2 and top - min(heights) < 0.1
        if (agree or len(points) >= trials) and not _near_bound(objective, best):
            break
    return best


def candidates(problem: Problem, objective: Objective) -> list[Array]:
    """Return the model's usable start values, best first."""
    sources: Iterable[list[Array]] = start_sources(problem)
    if not np.isnan(problem.held).all():
        # A held value tells apart starts that were mere relabellings of each other.
        equivalents, structure = problem.hooks.equivalents, objective.criterion.spec.structure
        sources = ([p for s in starts for p in equivalents(s, structure)] for starts in sources)
    return ranked_starts(objective, sources, problem.held, problem.hooks.advice())


def best_start(problem: Problem, criterion: Criterion, maxiter: int) -> Array | SearchPoint:
    """Return the highest peak that a rough search finds, as a `SearchPoint` if it searched all rows."""
    objective = pilot(problem, criterion)
    starts, trials = candidates(problem, objective), problem.hooks.trials
    if len(starts) > 12:
        # The best candidates of a blind search tend to share a basin, so reach down the list.
        trials, starts = 8, starts[:4] + starts[4 :: max(len(starts) // 40, 1)]
    best = multistart(objective, starts, trials, maxiter)
    if objective.criterion is criterion:
        return best
    # A part of the sample may push a parameter to a bound that the whole does not.
    partial = objective.criterion.nobs < criterion.nobs
    return starts[0] if partial and _near_bound(objective, best) else best.params


def _near_bound(objective: Objective, point: SearchPoint) -> bool:
    """Tell whether a rough maximum has a parameter within a fraction of its error from a bound."""
    return bool(np.any(objective.bounded & (point.information.diagonal() < 0.05)))


def _edges(objective: Objective, point: SearchPoint) -> tuple[Array, Array]:
    """Mark the parameters that lie on a bound, and those that have run off to infinity.

    On the log scale both are flat, like a parameter without any effect. What tells them apart
    is the direction in which a long move does cost likelihood.
    """
    free, space = objective.free, objective.space
    on_bound, infinite = np.zeros((2, len(point.params)), dtype=bool)

    def costs(direction: Array) -> bool:
        others = itertools.takewhile(
            bool, (objective.moved(point, 2 * i * direction) for i in range(1, 14))
        )
        return any(other and other.llf < point.llf - 1e-3 for other in others)

    for j in np.flatnonzero(objective.bounded & (point.information.diagonal() < 1e-5)):
        up, i = np.eye(len(free))[j], free[j]
        if space.interval[i]:
            on_bound[i] = abs(point.position[j]) > 7 and costs(-np.sign(point.position[j]) * up)
        else:
            infinite[i] = costs(-up)
            on_bound[i] = not infinite[i] and costs(up)
    return on_bound, infinite


def _relabelled(equivalents: list[Array], held: Array, like: Array | None) -> Array:
    """Choose among the parameters that give the same quasi-likelihood."""
    options = [p for p in equivalents if np.all(np.isnan(held) | (p == held))]
    if like is None:
        return options[0]
    return min(
        options, key=lambda p: np.sum(np.abs(p - like) / (np.abs(p) + np.abs(like) + 1e-300))
    )


def _verdict(
    objective: Objective, outcome: SearchOutcome, search: SearchOptions, advice: str
) -> list[Finding]:
    if outcome.status == "converged":
        return []
    point = outcome.point
    effort = np.abs(outcome.step) * np.where(
        objective.bounded, 1, np.sqrt(point.information.diagonal())
    )
    i = objective.free[int(np.argmax(effort))]
    moving = f"{objective.space.names[i]} (now {point.params[i]:.4g})"
    other = "" if search.method == "scoring" else ' or method="scoring"'
    cause = {
        "maxiter": f"it stopped after maxiter={search.maxiter} iterations with {moving} still "
        "moving. Raise maxiter, or pass better start_params",
        "drifting": f"the quasi-likelihood keeps rising, ever more slowly, as {moving} runs off or "
        "slides along a ridge. Hold it with fit_constrained, or use a simpler model",
        "stalled": f"no step improves the fit although the score is not zero, mainly in {moving}. "
        f"Try other start_params{other}, or hold it with fit_constrained",
    }[outcome.status]
    advice = f" {advice}" if outcome.status == "drifting" and advice else ""
    return [finding(ConvergenceWarning, f"The fit did not converge: {cause}.{advice}")]


def maximize(
    problem: Problem, criterion: Criterion, start: Array | SearchPoint, search: SearchOptions
) -> tuple[Estimate, SearchPoint]:
    """Climb from the start over the problem's free parameters."""
    free, hooks = problem.free, problem.hooks
    objective = Objective(criterion, problem.space, free)
    point = start if isinstance(start, SearchPoint) else objective.at(start)
    if search.method == "scoring":
        outcome = climb(objective, point, search.maxiter, search.callback, search.tolerance)
    else:
        options = dict(search.options, callback=search.callback)
        outcome = run_statsmodels_optimizer(
            objective, point, search.method, search.maxiter, options
        )
    edge: list[Finding] = []
    if outcome.status in ("stalled", "drifting"):
        outcome, edge = along_edge(objective, outcome, search.maxiter)
    point, like = outcome.point, search.start if search.like is None else search.like
    params = _relabelled(
        hooks.equivalents(point.params, criterion.spec.structure), problem.held, like
    )
    if not np.array_equal(params, point.params):
        point = objective.at(params)
        outcome = outcome._replace(point=point, step=wanted_step(objective, point))
    on_bound, infinite = _edges(objective, point)
    if outcome.status == "converged" and infinite.any():
        outcome = SearchOutcome(point, "drifting", outcome.iterations, 1.0 * infinite[free])
    findings = _verdict(objective, outcome, search, hooks.advice())
    retvals = {
        "converged": not findings,
        "status": outcome.status,
        "iterations": outcome.iterations,
        "fcalls": objective.calls,
        "fopt": -point.llf / criterion.nobs,
        "gopt": -point.gradient / criterion.nobs,
    }
    return Estimate(params, free, on_bound, (*findings, *edge), retvals), point
