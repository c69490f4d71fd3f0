"""From a model to an estimate: several starts, the climb, and the verdict on convergence."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..inference.sandwich import bread, identification
from ..processes.expressions import Array
from .borrowing import borrow, error_directions
from .correction import correct_bias, is_unbiased
from .criteria import UNDEFINED
from .findings import ConvergenceWarning, Finding, finding
from .optimize import Objective, Outcome, Point, climb, general, scoring
from .records import Estimate, given

if TYPE_CHECKING:
    from .model import PolynomialSSM

# Competing starts are compared on so many rows, and to this tolerance.
_PILOT_ROWS = 10_000
_PILOT_TOLERANCE = 1e-2
# A standard error above this, on the log or logit scale, dwarfs any bias and defeats Newton steps.
_LOOSE = 0.7


class Search(NamedTuple):
    """How to look for the maximum."""

    start: Array | None = None
    method: str = "scoring"
    maxiter: int = 500
    callback: Callable[[Array], Any] | None = None
    options: tuple[tuple[str, Any], ...] = ()  # for statsmodels' optimizers
    like: Array | None = None  # among equivalent parameters, report those nearest to these
    bias_correction: bool = True
    seed: int = 0


def _check_sample(model: PolynomialSSM, free: Array) -> None:
    values = model._criterion.sample.values
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    needed = max(20, -(-5 * len(free) // values.shape[1]))
    if model._criterion.nobs < needed:
        raise ValueError(
            f"Too few observations: {model._criterion.nobs} rows cannot determine {len(free)} "
            f"parameters. Use at least {needed}, and preferably hundreds."
        )
    for name, column, number in zip(model._dataset.names, values.T, counts):
        if number < 2 or np.nanmax(column) - np.nanmin(column) <= 1e-12 * np.nanmax(np.abs(column)):
            raise ValueError(
                f"The column {name!r} is {'constant' if number else 'empty'}, so there is nothing "
                "to estimate from it. Check the data."
            )


def ranked_starts(objective: Objective, sources: Iterable[list[Array]], held: Array) -> list[Array]:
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
        f"No start values give a quasi-likelihood: {reason} You can pass start_params."
    )


def pilot(model: PolynomialSSM, free: Array) -> Objective:
    """Return the linear quasi-likelihood of the leading rows that hold every column."""
    criterion = model._as("linear")._criterion
    sample = criterion.sample
    if len(sample.steps) > 2 * _PILOT_ROWS:
        first = (
            0 if criterion.spec.initial else int(np.argmax(~np.isnan(sample.values).any(axis=1)))
        )
        first = min(first, len(sample.steps) - _PILOT_ROWS)
        criterion = criterion.on(sample.rows(slice(first, first + _PILOT_ROWS)))
    return Objective(criterion, model._space, free)


def _best_start(model: PolynomialSSM, free: Array, held: Array, maxiter: int) -> Array:
    objective = pilot(model, free)
    starts = ranked_starts(objective, model._start_sources(), held)
    trials = model._trials
    if len(starts) > 12:
        # The best candidates of a blind search tend to share a basin, so reach down the list.
        trials, starts = 8, starts[:4] + starts[4 :: max(len(starts) // 40, 1)]
    points: list[Point] = []
    for params in starts[: 3 * trials]:
        points.append(
            scoring(objective, objective.at(params), min(maxiter, 50), _PILOT_TOLERANCE).point
        )
        highest = max(point.llf for point in points)
        best = next(point for point in points if point.llf > highest - _PILOT_TOLERANCE)
        agree = trials == 3 and len(points) == 2 and highest - min(p.llf for p in points) < 0.1
        if (agree or len(points) >= trials) and not _near_bound(objective, best):
            break
    if objective.criterion.nobs == model._criterion.nobs:
        return best.params
    # A part of the sample may push a parameter to a bound that the whole does not.
    return starts[0] if _near_bound(objective, best) else best.params


def _near_bound(objective: Objective, point: Point) -> bool:
    """Tell whether a rough maximum has a parameter within a fraction of its error from a bound."""
    return bool(np.any(objective.bounded & (point.information.diagonal() < 0.05)))


def _edges(objective: Objective, point: Point) -> tuple[Array, Array]:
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


def _relabelled(model: PolynomialSSM, params: Array, held: Array, like: Array | None) -> Array:
    """Choose among the parameters that give the same quasi-likelihood."""
    options = [p for p in model._equivalents(params) if np.all(np.isnan(held) | (p == held))]
    if like is None:
        return options[0]
    return min(
        options, key=lambda p: np.sum(np.abs(p - like) / (np.abs(p) + np.abs(like) + 1e-300))
    )


def _verdict(objective: Objective, outcome: Outcome, search: Search, advice: str) -> list[Finding]:
    if outcome.status == "converged":
        return []
    point = outcome.point
    effort = np.abs(outcome.step) * np.where(
        objective.bounded, 1, np.sqrt(point.information.diagonal())
    )
    i = objective.free[int(np.argmax(effort))]
    moving = f"{objective.space.names[i]} (now {point.params[i]:.4g})"
    cause = {
        "maxiter": f"it stopped after maxiter={search.maxiter} iterations with {moving} still "
        "moving. Raise maxiter, or pass better start_params",
        "drifting": f"the quasi-likelihood keeps rising, ever more slowly, as {moving} runs off. "
        "The data do not determine it: hold it with fit_constrained, or use a simpler model",
        "stalled": f"no step improves the fit although the score is not zero, mainly in {moving}. "
        'Try other start_params or method="scoring", or hold it with fit_constrained',
    }[outcome.status]
    advice = f" {advice}" if outcome.status == "drifting" and advice else ""
    return [finding(ConvergenceWarning, f"The fit did not converge: {cause}.{advice}")]


def _maximize(
    model: PolynomialSSM, held: Array, start: Array, search: Search
) -> tuple[Estimate, Point]:
    criterion, free = model._criterion, np.flatnonzero(np.isnan(held))
    objective = Objective(criterion, model._space, free)
    if search.method == "scoring":
        outcome = climb(objective, objective.at(start), search.maxiter, search.callback)
    else:
        options = dict(search.options, callback=search.callback)
        outcome = general(objective, objective.at(start), search.method, search.maxiter, options)
    point, like = outcome.point, search.start if search.like is None else search.like
    params = _relabelled(model, point.params, held, like)
    if not np.array_equal(params, point.params):
        point = objective.at(params)
    on_bound, infinite = _edges(objective, point)
    if outcome.status == "converged" and infinite.any():
        outcome = Outcome(point, "drifting", outcome.iterations, 1.0 * infinite[free])
    findings = _verdict(objective, outcome, search, model._identification_advice())
    retvals = {
        "converged": not findings,
        "status": outcome.status,
        "iterations": outcome.iterations,
        "fcalls": objective.calls,
        "fopt": -point.llf / criterion.nobs,
        "gopt": -point.gradient / criterion.nobs,
    }
    return Estimate(params, free, on_bound, tuple(findings), retvals), point


def _conditional(
    model: PolynomialSSM, held: Array, start: Array | None, search: Search
) -> Estimate:
    space, criterion, free = model._space, model._criterion, np.flatnonzero(np.isnan(held))
    borrowed, notes, on_bound = None, [], np.zeros(len(held), dtype=bool)
    if start is None or (model.process._law_params and model._as("linear")._is_defined(start)):
        linear = estimate(model._as("linear"), held, Search(start, like=search.like))
        if (borrowed := borrow(model, linear)) is not None:
            positions, held = borrowed.positions, held.copy()
            held[positions], on_bound[positions] = (
                linear.params[positions],
                linear.on_bound[positions],
            )
            text = (
                f"{', '.join(space.names[i] for i in positions)}: taken from the linear estimator, "
                "with its uncertainty, since the conditional one sees little of the higher moments."
            )
            notes = [Finding("", text), *linear.findings]
        if start is not None:
            candidates = [start]
        else:
            others = ranked_starts(pilot(model, free), model._start_sources(), held)[:1]
            candidates = [space.nudged(linear.params), *others]
        own = Objective(criterion, space, np.flatnonzero(np.isnan(held)))
        start = ranked_starts(own, [candidates], held)[0]
    fitted, point = _maximize(model, held, start, search)
    notes += fitted.findings
    retvals = dict(fitted.retvals or {}, consistent=is_unbiased(criterion, fitted.params))
    params, correction, movable = fitted.params, None, free[:0]
    retvals["converged"] = not any(note.category for note in notes)
    if search.bias_correction and retvals["converged"] and not retvals["consistent"]:
        kept = identification(point.information, fitted.on_bound[fitted.free]).kept
        spread = bread(-point.information, kept).diagonal()
        movable = fitted.free[kept & ~(space.bounded[fitted.free] & (spread > _LOOSE**2))]
    if len(movable):
        # The other estimates stay as they are, but their errors pass through the correction.
        loose = np.setdiff1d(fitted.free[kept], movable)
        moves = np.eye(len(params))[loose] * space.room(params)[loose, None]
        if borrowed is not None:
            moves = np.vstack([moves, error_directions(borrowed)])
        params, correction = correct_bias(
            Objective(criterion, space, movable), params, moves, search.seed
        )
        if not correction.converged:
            text = (
                "The bias correction did not converge: no parameters make the simulated estimate "
                "match that of the data. The model may not suit them; try bias_correction=False."
            )
            notes.append(finding(ConvergenceWarning, text))
            retvals |= {"status": "correction", "converged": False}
    return Estimate(
        params, free, fitted.on_bound | on_bound, tuple(notes), retvals, correction, borrowed
    )


def estimate(model: PolynomialSSM, held: Array, search: Search) -> Estimate:
    """Maximize the model's criterion over the parameters where ``held`` is NaN."""
    space, free, start = model._space, np.flatnonzero(np.isnan(held)), search.start
    if not len(free):
        retvals = {"converged": True, "iterations": 0, "fcalls": 0, "status": "converged"}
        return given(space.check(held), free)._replace(retvals=retvals)
    _check_sample(model, free)
    if start is not None:
        start = space.check(np.where(np.isnan(held), start, held), strict=free)
    if model._estimator == "conditional":
        return _conditional(model, held, start, search)
    start = _best_start(model, free, held, search.maxiter) if start is None else start
    return _maximize(model, held, start, search)[0]
