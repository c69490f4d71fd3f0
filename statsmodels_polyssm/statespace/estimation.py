"""From a model to an estimate: several starts, the climb, and the verdict on convergence."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..inference.sandwich import identification
from ..processes.expressions import Array
from .correction import Correction, correct_bias, is_unbiased
from .criteria import UNDEFINED
from .findings import ConvergenceWarning, Finding, finding
from .optimize import Objective, Outcome, climb, general, scoring

if TYPE_CHECKING:
    from .model import PolynomialSSM

# Competing starts are compared on so many rows, and to this tolerance.
_PILOT_ROWS = 10_000
_PILOT_TOLERANCE = 1e-2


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


class Estimate(NamedTuple):
    """Parameters, the positions of the free ones, and how they were found."""

    params: Array
    free: Array
    on_bound: Array
    findings: tuple[Finding, ...] = ()
    retvals: dict[str, Any] | None = None  # None if the parameters were given, not estimated
    correction: Correction | None = None

    @property
    def anchor(self) -> Array:
        """The parameters at which the score vanishes."""
        return self.params if self.correction is None else self.correction.uncorrected

    @property
    def converged(self) -> bool:
        """Whether the search, if there was one, succeeded."""
        return self.retvals is None or bool(self.retvals["converged"])


def given(params: Array, free: Array) -> Estimate:
    """Return parameters that were not estimated."""
    return Estimate(params, free, np.zeros(len(params), dtype=bool))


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
    # Candidates in excess of a handful come from a blind search, and deserve more trials.
    trials = 3 if len(starts) <= 10 else 8
    best = None
    for params in starts[:trials]:
        point = scoring(objective, objective.at(params), min(maxiter, 40), _PILOT_TOLERANCE).point
        if best is None or point.llf > best.llf + _PILOT_TOLERANCE:
            best = point
    if best is None or objective.criterion.nobs == model._criterion.nobs:
        return starts[0] if best is None else best.params
    # A part of the sample may push a parameter to a bound that the whole does not.
    return model._space.nudged(best.params) if not _on_bound(objective, best).any() else starts[0]


def _on_bound(objective: Objective, point: Any) -> Array:
    """Mark the parameters that are next to a bound, and that the score pushes against it."""
    free, space = objective.free, objective.space
    information = point.information.diagonal()
    outward = np.where(space.interval[free], np.sign(point.position), -1) * point.gradient
    near = np.where(space.interval[free], np.abs(point.position) > 7, True)
    out = np.zeros(len(point.params), dtype=bool)
    out[free] = objective.bounded & near & (information < 1e-5) & (outward > information)
    return out


def _relabelled(model: PolynomialSSM, params: Array, held: Array, like: Array | None) -> Array:
    """Choose among the parameters that give the same quasi-likelihood."""
    options = [p for p in model._equivalents(params) if np.all(np.isnan(held) | (p == held))]
    if like is None:
        return options[0]
    return min(
        options, key=lambda p: np.sum(np.abs(p - like) / (np.abs(p) + np.abs(like) + 1e-300))
    )


def _verdict(objective: Objective, outcome: Outcome, search: Search) -> list[Finding]:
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
    return [finding(ConvergenceWarning, f"The fit did not converge: {cause}.")]


def estimate(model: PolynomialSSM, held: Array, search: Search) -> Estimate:
    """Maximize the model's criterion over the parameters where ``held`` is NaN."""
    space, criterion = model._space, model._criterion
    free = np.flatnonzero(np.isnan(held))
    if not len(free):
        retvals = {"converged": True, "iterations": 0, "fcalls": 0, "status": "converged"}
        return given(space.check(held), free)._replace(retvals=retvals)
    _check_sample(model, free)
    if search.start is not None:
        start = space.check(np.where(np.isnan(held), search.start, held), strict=free)
    else:
        start = _best_start(model, free, held, search.maxiter)
        if criterion.estimator != "linear":
            linear = Objective(model._as("linear")._criterion, space, free)
            found = scoring(linear, linear.at(start), search.maxiter, _PILOT_TOLERANCE).point.params
            others = ranked_starts(pilot(model, free), model._start_sources(), held)[:1]
            own = Objective(criterion, space, free)
            start = ranked_starts(own, [[space.nudged(found), *others]], held)[0]

    objective = Objective(criterion, space, free)
    if search.method == "scoring":
        outcome = climb(objective, objective.at(start), search.maxiter, search.callback)
    else:
        options = dict(search.options, callback=search.callback)
        outcome = general(objective, objective.at(start), search.method, search.maxiter, options)
    point = outcome.point
    params = _relabelled(
        model, point.params, held, search.start if search.like is None else search.like
    )
    if not np.array_equal(params, point.params):
        point = objective.at(params)
    findings = _verdict(objective, outcome, search)
    retvals = {
        "converged": not findings,
        "status": outcome.status,
        "iterations": outcome.iterations,
        "fcalls": objective.calls,
        "fopt": -point.llf / criterion.nobs,
        "gopt": -point.gradient / criterion.nobs,
    }
    result = Estimate(params, free, _on_bound(objective, point), tuple(findings), retvals)
    if criterion.estimator == "linear":
        return result
    retvals["consistent"] = is_unbiased(criterion, params)
    if retvals["consistent"] or not search.bias_correction:
        return result

    idle = result.on_bound[free] | (objective.bounded & (point.information.diagonal() < 1e-8))
    movable = free[identification(point.information, idle).kept]
    params, correction = correct_bias(Objective(criterion, space, movable), params, search.seed)
    if not correction.converged:
        text = (
            "The bias correction did not converge: no parameters make the simulated estimate "
            "match that of the data. The model may not suit them; try bias_correction=False."
        )
        findings.append(finding(ConvergenceWarning, text))
        retvals |= {"converged": False, "status": "correction"}
    return result._replace(params=params, findings=tuple(findings), correction=correction)
