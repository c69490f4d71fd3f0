"""The conditional estimator: a linear fit to start from, its own climb, and the correction."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from ...._findings import ConvergenceWarning, Finding, finding
from ...._progress import stage
from ...._typing import Array, Saved
from ....inference.sandwich import bread, identification
from ...criterion import UNDEFINED, Criterion
from ...estimator import Estimator
from ...problem import Problem
from ...records import Estimate
from ...search.candidates import (
    effort_of,
    multistart,
    pilot_objective,
    ranked_starts,
    start_candidates,
)
from ...search.maximize import SearchOptions, maximize
from ...search.objective import Objective
from ..linear.estimator import LinearEstimator
from .borrowing import BorrowedEstimate, borrow, error_directions
from .correction import correct_bias, first_order_bias
from .covariance import ConditionalSandwich
from .criterion import ConditionalCriterion, confines, is_unbiased, state_variances

# A standard error above this, on the log or logit scale, dwarfs any bias and defeats Newton steps.
_LOOSE = 0.7
# A bias below so many standard errors costs a 95% interval less than one point of its coverage.
_NEGLIGIBLE = 0.25
# It can only be that small where the data leave less than this share of the state's variance.
_NEARLY_SEEN = 0.02
_LINEAR = LinearEstimator()
_NO_TEST = (
    "The LM and LR tests need a score that has mean zero at the truth, like the linear "
    "estimator's. For the conditional estimator use wald_test."
)


class ConditionalEstimator(Estimator):
    """Gaussian quasi-maximum likelihood of the raw columns, with its bias removed."""

    name = "conditional"
    sandwich_type = ConditionalSandwich
    refusals: ClassVar = {
        "lm": _NO_TEST,
        "lr": _NO_TEST,
        "news": "news needs a filter that is linear in the data. Compare forecast() instead.",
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
        criterion, start, rest = self.criterion(problem), search.start, problem
        borrowed, notes, on_bound = None, [], np.zeros(len(problem.held), dtype=bool)
        # The linear fit gives start values, and the parameters that this estimator cannot see.
        has_laws = problem.spec.structure.process.law_params
        if start is None or (has_laws and _LINEAR.criterion(problem).is_defined(start)):
            linear = _LINEAR.fit(problem, SearchOptions(start, like=search.like))
            if (borrowed := borrow(problem, criterion, linear)) is not None:
                lent = np.isin(np.arange(len(on_bound)), borrowed.positions)
                rest = problem.holding(np.where(lent, linear.params, problem.held))
                on_bound = lent & linear.on_bound
                text = (
                    f"{problem.space.listed(borrowed.positions)}: taken from the linear estimator, "
                    "with its uncertainty, since this one sees little of the higher moments."
                )
                notes = [Finding("", text), *linear.findings]
        first, *spare = (
            _starts_near(linear.params, rest, criterion, search.maxiter)
            if start is None
            else [start]
        )
        own, point = maximize(rest, criterion, rest.completed(first), search)
        for other_start in spare:
            if own.converged:
                break
            other = maximize(rest, criterion, rest.completed(other_start), search)
            own, point = other if other[1].llf > point.llf else (own, point)
        notes += own.findings
        converged = all(note.category != ConvergenceWarning.__name__ for note in notes)
        consistent = is_unbiased(criterion, own.params)
        retvals = dict(own.retvals or {}, converged=converged, consistent=consistent)
        details = {} if borrowed is None else {"borrowed": borrowed._asdict()}
        fitted = Estimate(
            own.params, problem.free, own.on_bound | on_bound, tuple(notes), retvals, None, details
        )
        if search.bias_correction and converged and not consistent:
            objective = Objective(criterion, problem.space, own.free)
            return _corrected(objective, fitted, point.information, borrowed, search.seed)
        return fitted

    def is_maximum(self, estimate: Estimate) -> bool:
        """Tell whether nothing was borrowed or corrected."""
        return not estimate.details

    def remark(self, problem: Problem, estimate: Estimate) -> str:
        """Say whether the bias was corrected."""
        if estimate.retvals is None:
            return ""
        if correction := estimate.details.get("correction"):
            return (
                f"The bias was corrected on a simulated path {correction['copies']} times as long "
                "as the sample."
            )
        if reason := estimate.retvals.get("uncorrected"):
            return f"No bias correction was made, since {reason}."
        if estimate.retvals.get("consistent", True):
            return (
                "The conditional estimator is consistent for this model, so no correction was made."
            )
        return "No bias correction was made, so the estimates keep a small asymptotic bias."


def _starts_near(
    linear: Array, problem: Problem, criterion: Criterion, maxiter: int
) -> list[Array]:
    """Return the better of the linear estimate and the model's own start, and some to spare."""
    objective = Objective(criterion, problem.space, problem.free)
    effort = effort_of(problem)
    fresh = start_candidates(problem, pilot_objective(problem, _LINEAR.criterion(problem))).ranked
    # Where the model has several peaks, this estimator may rank them differently.
    several = effort.expects_several_peaks
    rivals = [problem.space.nudged(linear), *fresh[: None if several else 1]]
    starts = ranked_starts(objective, [rivals], problem.held, problem.hooks.advice())
    if several:
        return [multistart(objective, starts, effort, maxiter).params]
    return starts + [params for params in fresh[1:3] if criterion.is_defined(params)]


def _needless(objective: Objective, params: Array, seed: int) -> Saved | None:
    """Return the record of why a correction would add nothing, if so."""
    criterion = objective.criterion
    spec, frame = criterion.spec, criterion.spec.frame(params, float(criterion.steps[0]))
    room = np.abs(spec.support(params) - frame.mean).min(axis=0) / frame.scale
    if (stuck := np.flatnonzero((room < 0.01) & spec.structure.process.settles)).size:
        name = spec.structure.process.variables[stuck[0]]
        text = f"the long-run mean of {name} lies on its bound, where simulated paths would stay"
        return {"uncorrected": text}
    variances = state_variances(criterion, params)
    if variances is None or variances.after[variances.in_noise].max(initial=0) > _NEARLY_SEEN:
        return None
    bias, noise = first_order_bias(objective, params, seed)
    largest = np.abs(bias).max()
    text = (
        f"the bias is negligible: a simulated path puts it at {largest:.2f} standard errors or "
        f"less, give or take {noise:.2f}"
    )
    return {"uncorrected": text, "negligible": True} if largest < _NEGLIGIBLE + noise else None


@stage("correcting the bias")
def _corrected(
    objective: Objective,
    fitted: Estimate,
    information: Array,
    borrowed: BorrowedEstimate | None,
    seed: int,
) -> Estimate:
    """Remove the bias of the parameters that were maximized, which have this information."""
    space, own, params = objective.space, objective.free, fitted.params
    kept = identification(information, fitted.on_bound[own]).kept
    loose = kept & space.bounded[own] & (bread(-information, kept).diagonal() > _LOOSE**2)
    if not (kept & ~loose).any():
        return fitted
    # Loose and borrowed estimates stay as they are, but their errors pass through the correction.
    moves = np.eye(len(params))[own[loose]] * space.room(params)[own[loose], None]
    if borrowed is not None:
        moves = np.vstack([moves, error_directions(borrowed)])
    objective = Objective(objective.criterion, space, own[kept & ~loose])
    if (skipped := _needless(objective, params, seed)) is not None:
        return fitted._replace(retvals={**(fitted.retvals or {}), **skipped})
    notes, retvals = list(fitted.findings), dict(fitted.retvals or {})
    try:
        corrected, correction = correct_bias(objective, params, moves, seed)
        failure = "no parameters make the simulated estimate match that of the data." * (
            not correction.converged
        )
    except UNDEFINED as error:
        failure = str(error)
    if failure:
        # Where the search for a correction stopped can be anywhere.
        text = (
            f"The bias correction did not converge: {failure} These are the uncorrected estimates, "
            "which bias_correction=False gives at once. The model may not suit the data."
        )
        retvals |= {"status": "correction", "converged": False}
        return fitted._replace(
            findings=(*notes, finding(ConvergenceWarning, text)), retvals=retvals
        )
    if loose.any():
        text = f"{space.listed(own[loose])}: too imprecise here for a bias correction."
        notes.append(Finding("", text))
    details = {**fitted.details, "correction": correction._asdict()}
    return Estimate(corrected, fitted.free, fitted.on_bound, tuple(notes), retvals, params, details)
