"""The conditional estimator: a linear fit to start from, its own climb, and the correction."""

from __future__ import annotations

from typing import ClassVar, NamedTuple

import numpy as np

from ...._findings import ConvergenceWarning, Finding
from ...._typing import Array
from ...criterion import Criterion
from ...estimator import Estimator
from ...problem import Problem
from ...records import Estimate
from ...search.candidates import (
    multistart,
    pilot_objective,
    ranked_starts,
    start_candidates,
)
from ...search.maximize import Maximum, SearchOptions, maximize
from ...search.objective import Objective
from ..linear.estimator import LinearEstimator
from .borrowing import BorrowedEstimate, borrow
from .consistency import is_consistent
from .correction import without_bias
from .covariance import ConditionalSandwich
from .criterion import ConditionalCriterion, confines
from .crossed_bound import crossed_bounds

_LINEAR = LinearEstimator()
# So many more of the model's start values are kept, for climbs that fail.
_SPARE_STARTS = 2
_NO_TEST = (
    "The LM and LR tests need a score that has mean zero at the truth, like the linear "
    "estimator's. For the conditional estimator use wald_test."
)


class _Preparation(NamedTuple):
    """What is settled before the conditional criterion is climbed."""

    remaining: Problem  # with the borrowed parameters held
    starts: list[Array]  # the first to climb from, and some to spare
    borrowed: BorrowedEstimate | None
    on_bound: Array  # marks the borrowed parameters that lie on a bound: (params,)
    findings: tuple[Finding, ...]


class ConditionalEstimator(Estimator):
    """Gaussian quasi-maximum likelihood of the raw columns, with its bias removed."""

    name = "conditional"
    sandwich_type = ConditionalSandwich
    refusals: ClassVar = {
        "lm": _NO_TEST,
        "lr": _NO_TEST,
        "news": (
            'news needs a filter that is linear in the data. Fit with estimator="linear", or '
            "compare the two results' forecast() instead."
        ),
    }

    def criterion_type(self, problem: Problem) -> type[Criterion]:
        """Return the conditional quasi-likelihood."""
        return ConditionalCriterion

    def recommendation(self, problem: Problem, decisive: bool) -> str:
        """Offer weights that follow the state, where the noise does."""
        if problem.spec.structure.constant_noise_form is not None:
            return ""
        return 'fit(estimator="conditional") gives turbulent periods less weight.'

    def keeps_support(self, problem: Problem) -> bool:
        """Tell whether the data are a panel, in which the filter cuts the state down."""
        return confines(problem.spec)

    def nears_support(self, problem: Problem) -> bool:
        """Tell whether the noise depends on the state, so that it fades towards a bound."""
        return problem.spec.structure.constant_noise_form is None

    def start(self, problem: Problem) -> Array:
        """Return the linear estimator's start."""
        return _LINEAR.start(problem)

    def _fit(self, problem: Problem, search: SearchOptions) -> Estimate:
        criterion = self.criterion(problem)
        prepared = _prepare(problem, criterion, search)
        climbed, peak = _climb(prepared.remaining, criterion, prepared.starts, search)

        findings = (*prepared.findings, *climbed.findings, *crossed_bounds(problem, climbed.params))
        converged = all(each.category != ConvergenceWarning.__name__ for each in findings)
        consistent = is_consistent(criterion, climbed.params)
        borrowed = prepared.borrowed
        fitted = Estimate(
            params=climbed.params,
            free=problem.free,
            on_bound=climbed.on_bound | prepared.on_bound,
            findings=findings,
            retvals=dict(climbed.retvals or {}, converged=converged, consistent=consistent),
            details={} if borrowed is None else {"borrowed": borrowed._asdict()},
        )
        if search.bias_correction and converged and not consistent:
            objective = Objective(criterion, problem.space, climbed.free)
            return without_bias(objective, fitted, peak.information, borrowed, search.seed)
        return fitted

    def is_maximum(self, estimate: Estimate) -> bool:
        """Tell whether nothing was borrowed or corrected."""
        return not estimate.details

    def remark(self, problem: Problem, estimate: Estimate) -> str:
        """Say whether the bias was corrected."""
        if estimate.retvals is None:
            return ""
        correction = estimate.details.get("correction")
        if correction:
            return (
                f"The bias was corrected on a simulated path {correction['copies']} times as long "
                "as the sample."
            )
        reason = estimate.retvals.get("uncorrected")
        if reason:
            return f"No bias correction was made, since {reason}."
        if estimate.retvals.get("consistent", True):
            return (
                "The conditional estimator is consistent for this model, so no correction was made."
            )
        return "No bias correction was made, so the estimates keep a small asymptotic bias."


def _prepare(problem: Problem, criterion: Criterion, search: SearchOptions) -> _Preparation:
    """Fit the linear estimator if it is needed: for start values, or for parameters to borrow."""
    prepared = _Preparation(
        remaining=problem,
        starts=[] if search.start is None else [search.start],
        borrowed=None,
        on_bound=np.zeros(len(problem.held), dtype=bool),
        findings=(),
    )
    if search.start is not None and not _may_borrow(problem, search.start):
        return prepared

    linear = _LINEAR.fit(problem, SearchOptions(start=search.start, like=search.like))
    borrowed = borrow(problem, criterion, linear)
    if borrowed is not None:
        is_borrowed = np.isin(np.arange(len(problem.held)), borrowed.positions)
        text = (
            f"{problem.space.listed(borrowed.positions)}: taken from the linear estimator, with "
            "its uncertainty, since the conditional estimator sees little of the data's higher "
            "moments."
        )
        prepared = prepared._replace(
            remaining=problem.holding(np.where(is_borrowed, linear.params, problem.held)),
            borrowed=borrowed,
            on_bound=is_borrowed & linear.on_bound,
            findings=(Finding("", text), *linear.findings),
        )
    if search.start is not None:
        return prepared
    starts = _starts_near(linear.params, prepared.remaining, criterion, search.maxiter)
    return prepared._replace(starts=starts)


def _may_borrow(problem: Problem, start: Array) -> bool:
    """Tell whether jumps or shocks have parameters, and a linear fit can begin at this start."""
    has_shape_params = bool(problem.spec.structure.process.law_params)
    return has_shape_params and _LINEAR.criterion(problem).is_defined(start)


def _starts_near(
    linear: Array, problem: Problem, criterion: Criterion, maxiter: int
) -> list[Array]:
    """Return the better of the linear estimate and the model's own start, and some to spare."""
    objective = Objective(criterion, problem.space, problem.free)
    effort = problem.hooks.effort
    advice = problem.hooks.advice()
    linear_pilot = pilot_objective(problem, _LINEAR.criterion(problem))
    proposed = start_candidates(problem, linear_pilot).ranked
    near_linear = problem.space.nudged(linear)

    if effort.expects_several_peaks:
        # This estimator may rank the peaks differently, so it searches all over again.
        starts = ranked_starts(objective, [[near_linear, *proposed]], problem.held, advice)
        return [multistart(objective, starts, effort, maxiter).params]
    best, *others = proposed
    starts = ranked_starts(objective, [[near_linear, best]], problem.held, advice)
    return starts + [params for params in others[:_SPARE_STARTS] if criterion.is_defined(params)]


def _climb(
    problem: Problem, criterion: Criterion, starts: list[Array], search: SearchOptions
) -> Maximum:
    """Climb from one start after another, until the highest end so far has converged."""
    first, *spares = starts
    best = maximize(problem, criterion, problem.completed(first), search)
    for start in spares:
        if best.estimate.converged:
            break
        other = maximize(problem, criterion, problem.completed(start), search)
        if other.point.llf > best.point.llf:
            best = other
    return best
