"""The likelihood estimator: its fit, and its words in the summary."""

from __future__ import annotations

from typing import ClassVar, cast

from ...._findings import ConvergenceWarning, Finding, finding
from ...._typing import Array
from ....processes.errors import NotApplicableError
from ...criterion import Criterion
from ...estimator import Estimator, limits_of_comparison
from ...problem import Problem
from ...records import Estimate
from ...search.candidates import best_start, pilot_objective
from ...search.maximize import SearchOptions, maximize
from ...search.objective import SearchPoint
from ...states.track import Output, Track
from .affine import AffineCriterion
from .affine_form import affine_form
from .covariance import LikelihoodSandwich
from .gaussian import GaussianCriterion
from .peaks import best_density_start
from .recursion import RecursionCriterion
from .selection import likelihood_for
from .starts import ranked_density_starts
from .track import DensityTrack, ObservedTrack, missing_moments_note

_NOT_LINEAR = "{} needs a filter that is linear in the data. Compare forecast() instead."
# A fit warns if a finer rule for the times of jumps changes the log-likelihood by more than this.
_MOST_ERROR_IN_TIME = 0.05


class LikelihoodEstimator(Estimator):
    """Maximum likelihood."""

    name = "likelihood"
    sandwich_type = LikelihoodSandwich
    refusals: ClassVar = {
        "news": _NOT_LINEAR.format("news"),
        "decomposition": _NOT_LINEAR.format("The decomposition"),
    }
    is_exact = True
    fidelity = "law"
    title = "Maximum Likelihood Results"

    def criterion_type(self, problem: Problem) -> type[Criterion]:
        """Return the likelihood that the process allows."""
        try:
            return likelihood_for(problem.spec)
        except NotApplicableError as error:
            other = "linear" if problem.spec.structure.constant_noise_form else "conditional"
            raise NotApplicableError(
                f'The likelihood is not available, since {error}. Use estimator="{other}".'
            ) from None

    def track(self, problem: Problem, params: Array, output: Output) -> Track:
        """Return the filter's own states. Those of an observed level are the Kalman filter's."""
        criterion_type = self.criterion_type(problem)
        track_type = Track if criterion_type is GaussianCriterion else ObservedTrack
        if self.keeps_support(problem):
            track_type = DensityTrack
        return track_type(problem, criterion_type, params, output, averages_uncertainty=False)

    def keeps_support(self, problem: Problem) -> bool:
        """Tell whether there is a likelihood whose filter follows a law on the support."""
        criterion_type = _likelihood_if_any(problem)
        return criterion_type is RecursionCriterion or _has_hidden_factor(problem, criterion_type)

    def start(self, problem: Problem) -> Array:
        """Return the candidate with the highest likelihood."""
        objective = pilot_objective(problem, self.criterion(problem))
        return ranked_density_starts(problem, objective)[0]

    def _fit(self, problem: Problem, search: SearchOptions) -> Estimate:
        criterion = self.criterion(problem)
        start: Array | SearchPoint
        if search.start is not None:
            start = search.start
        elif isinstance(criterion, GaussianCriterion):
            start = best_start(problem, criterion, search.maxiter)
        else:
            start = best_density_start(problem, criterion, search.maxiter)
        if isinstance(criterion, AffineCriterion):
            search = search._replace(coordinates=problem.hooks.coordinates)
        estimate = maximize(problem, criterion, start, search).estimate
        accuracy = _accuracy_findings(criterion, estimate.params)
        return estimate._replace(findings=(*estimate.findings, *accuracy))

    def remark(self, problem: Problem, estimate: Estimate) -> str:
        """Say what is approximated."""
        structure = problem.spec.structure
        criterion_type = self.criterion_type(problem)
        if _has_hidden_factor(problem, criterion_type):
            return (
                f"The law of the hidden {affine_form(structure).factor} is approximated in each "
                "row, by one with the same first three cumulants."
            )
        if criterion_type is not RecursionCriterion:
            return _remark_on_rounding(problem) or "The likelihood is exact."
        start = "The rows that pin the state down, at the start and after a gap, are not scored."
        if structure.observes_increment:
            start = (
                "Unless the start is given, and after a gap, the recursion goes on from its mean."
            )
        tails = missing_moments_note(self.specification(problem), estimate.params)
        return f"{start} {tails}".strip()

    def on_criteria(self, problem: Problem, has_tic: bool) -> str:
        """Say that the usual criteria hold, and with which others they compare."""
        limits = limits_of_comparison(problem)
        return limits or "AIC and BIC compare with those of any other likelihood of the same data."

    def recommendation(self, problem: Problem, decisive: bool) -> str:
        """Offer the likelihood where a few rows decide another estimator's fit.

        A Gaussian likelihood is no help, since it weighs the rows as the linear estimator does.
        """
        if decisive and _likelihood_if_any(problem) in (AffineCriterion, RecursionCriterion):
            return 'fit(estimator="likelihood") weighs such rows as the model itself does.'
        return ""

    def recommendation_to_identify(self, problem: Problem) -> str:
        """Offer the likelihood, unless it is Gaussian and so sees only means and covariances."""
        if _likelihood_if_any(problem) in (AffineCriterion, RecursionCriterion):
            return (
                'Try fit(estimator="likelihood"), which learns from the whole distribution of the '
                "data, and not only from a few moments."
            )
        return ""


def _likelihood_if_any(problem: Problem) -> type[Criterion] | None:
    try:
        return likelihood_for(problem.spec)
    except NotApplicableError:
        return None


def _has_hidden_factor(problem: Problem, criterion_type: type[Criterion] | None) -> bool:
    """Tell whether the likelihood filters an affine factor that the column does not show."""
    return criterion_type is AffineCriterion and bool(affine_form(problem.spec.structure).hidden)


def _remark_on_rounding(problem: Problem) -> str:
    """Say how quotes on a level's bound enter the likelihood, or return "" if there are none."""
    if not problem.data.has_data or likelihood_for(problem.spec) is not AffineCriterion:
        return ""
    rounded = cast("AffineCriterion", problem.criterion(AffineCriterion)).rounded
    if rounded is None:
        return ""
    return (
        f"Values on the bound {rounded.bound:g} ({rounded.on_bound.sum()} of them) are taken as "
        f"rounded to a tick of {rounded.tick:.3g}. Each enters the likelihood with the chance of "
        "lying within half a tick of the bound, divided by the tick."
    )


def _accuracy_findings(criterion: Criterion, params: Array) -> list[Finding]:
    """Warn if the integral over the times of jumps is too coarse at the estimate."""
    if not isinstance(criterion, AffineCriterion):
        return []
    error = criterion.error_in_time(params)
    if error > _MOST_ERROR_IN_TIME:
        text = (
            f"The log-likelihood is only accurate to about {error:.2g}, since it matters much "
            "when a jump falls within its row. Use shorter rows, or another estimator."
        )
        return [finding(ConvergenceWarning, text)]
    return []
