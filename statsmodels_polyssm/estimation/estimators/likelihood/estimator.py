"""The likelihood estimator: which filter serves a model, and how the search starts."""

from __future__ import annotations

import contextlib
from typing import ClassVar

import numpy as np
import sympy

from ...._findings import ConvergenceWarning, finding
from ...._typing import Array
from ....processes.equations.base import BaseProcess
from ....processes.equations.laws import Exponential, Gamma, Law, Normal
from ....processes.errors import NotApplicableError
from ...criterion import UNDEFINED, Criterion
from ...estimator import Estimator, limits_of_comparison
from ...problem import Problem
from ...records import Estimate
from ...search.maximize import (
    SearchOptions,
    best_start,
    candidates,
    maximize,
    multistart,
    pilot,
    ranked_starts,
)
from ...search.optimize import Objective, SearchPoint, scoring
from ...specification import Specification
from ...states.kalman import run_kalman, undetermined
from ...states.track import Output, Track
from ..conditional.criterion import ConditionalCriterion
from ..linear.criterion import LinearCriterion
from .affine import AffineCriterion, affine_form
from .covariance import LikelihoodSandwich
from .recursion import RecursionCriterion, revealed_form
from .track import DensityTrack

_NOT_LINEAR = "{} needs a filter that is linear in the data. Compare forecast() instead."
# Start values see returns only up to so many robust standard deviations.
_TAMED = 6
# So many candidates for start values get a pass of the likelihood.
_TRIED = 6


class GaussianCriterion(LinearCriterion):
    """The linear filter on the first powers of a Gaussian process, which is exact."""

    @classmethod
    def adapted(cls, spec: Specification) -> Specification:
        """Leave out higher powers."""
        return spec._replace(structure=spec.structure.constant_noise_form or spec.structure)

    def quantile_residuals(self, params: Array) -> Array:
        """Return the standardized innovations, each column given those before it."""
        out = run_kalman(self, params, float(self.steps[0]), False)
        unknown = undetermined(out, "predicted")
        return np.where(
            np.isnan(self.sample.values) | unknown, np.nan, out.standardized_forecasts_error.T
        )


class _Cautious(Objective):
    """An objective for short steps. Far from the peak, the scores say little about rare jumps."""

    def __init__(self, objective: Objective, start: Array) -> None:
        super().__init__(objective.criterion, objective.space, objective.free)
        spread = objective.at(start).information.diagonal()
        # The unit of a step is one on the log scale, or else the start value plus some errors.
        self._ridge = np.where(self.bounded, 1, spread / (25 + spread * start[self.free] ** 2))

    def at(self, params: Array) -> SearchPoint:
        """Evaluate, with more curvature than there is."""
        point = super().at(params)
        return point._replace(information=point.information + np.diag(self._ridge))


def _filter_for(spec: Specification) -> type[Criterion]:
    """Return the likelihood of a specification, or raise with the reason why there is none."""
    structure, column = spec.structure, spec.structure.columns[0]
    laws = [
        law
        for law in (spec.initial.values.values() if spec.initial else ())
        if isinstance(law, Law)
    ]
    if any(each.squared for each in structure.columns):
        raise NotApplicableError("a column is observed as its square")
    if GaussianCriterion.adapted(spec).is_gaussian:
        return GaussianCriterion
    if any(each.log for each in structure.columns):
        raise NotApplicableError("the process is not Gaussian, and is observed as a logarithm")
    if structure.inputs or spec.diffuse or any(structure.process.wanders):
        raise NotApplicableError(
            "the process is not Gaussian, and has inputs or a variable that is diffuse or does "
            "not revert"
        )
    if len(structure.columns) > 1 or column.error != 0:
        raise NotApplicableError(
            "the process is not Gaussian, and has several columns or a measurement error"
        )
    if structure.process.discrete:
        revealed_form(structure)
        if laws or (
            column.value.has(*structure.process.increments) and not structure.observes_increment
        ):
            raise NotApplicableError(
                "the data reveal the shock only from a known start, and in one variable"
            )
        return RecursionCriterion
    if affine_form(structure).on_level and not all(
        isinstance(law, (Normal, Gamma, Exponential)) for law in laws
    ):
        raise NotApplicableError("the initial law is neither normal nor gamma")
    return AffineCriterion


class LikelihoodEstimator(Estimator):
    """Maximum likelihood."""

    name = "likelihood"
    sandwich_type = LikelihoodSandwich
    refusals: ClassVar = {
        "news": _NOT_LINEAR.format("news"),
        "decomposition": _NOT_LINEAR.format("The decomposition"),
    }
    is_exact = True
    title = "Maximum Likelihood Results"

    def criterion_type(self, problem: Problem) -> type[Criterion]:
        """Return the likelihood that the process allows."""
        try:
            return _filter_for(problem.spec)
        except NotApplicableError as error:
            other = "linear" if problem.spec.structure.constant_noise_form else "conditional"
            raise NotApplicableError(
                f'The likelihood is not available, since {error}. Use estimator="{other}".'
            ) from None

    def track(self, problem: Problem, params: Array, output: Output) -> Track:
        """Return the filter's own states. Those of an observed level are the Kalman filter's."""
        kind = self.criterion_type(problem)
        track_type = DensityTrack if self.keeps_support(problem) else Track
        return track_type(problem, kind, params, output, False)

    def keeps_support(self, problem: Problem) -> bool:
        """Tell whether there is a likelihood whose filter follows a law on the support."""
        try:
            kind = _filter_for(problem.spec)
        except NotApplicableError:
            return False
        if kind is AffineCriterion:
            return bool(affine_form(problem.spec.structure).hidden)
        return kind is RecursionCriterion

    def start(self, problem: Problem) -> Array:
        """Return the candidate with the highest likelihood."""
        return _starts(problem, pilot(problem, self.criterion(problem)))[0]

    def _fit(self, problem: Problem, search: SearchOptions) -> Estimate:
        criterion = self.criterion(problem)
        start: Array | SearchPoint | None = search.start
        if start is None and isinstance(criterion, GaussianCriterion):
            start = best_start(problem, criterion, search.maxiter)
        elif start is None:
            objective = pilot(problem, criterion)
            starts = _starts(problem, objective)
            start = starts[0]
            if len(starts) > 1:
                start = multistart(
                    _Cautious(objective, starts[0]), starts, 1, search.maxiter
                ).params
        estimate = maximize(problem, criterion, start, search)[0]
        if (
            isinstance(criterion, AffineCriterion)
            and (error := criterion.error_in_time(estimate.params)) > 0.05
        ):
            text = (
                f"The log-likelihood is only accurate to about {error:.2g}, since it matters much "
                "when a jump falls within its row. Use shorter rows, or another estimator."
            )
            return estimate._replace(
                findings=(*estimate.findings, finding(ConvergenceWarning, text))
            )
        return estimate

    def parts(self, problem: Problem, params: Array) -> int:
        """Ask for fine steps if a hidden factor is often near zero, where its law is skewed."""
        structure = problem.spec.structure
        if self.criterion_type(problem) is not AffineCriterion or not affine_form(structure).hidden:
            return 1
        frame, level = structure.frame(params, problem.data.step), structure.process.is_level
        return 32 if (frame.mean[level] ** 2 < 1.5 * frame.scale[level] ** 2).any() else 1

    def remark(self, problem: Problem, estimate: Estimate) -> str:
        """Say what is approximated."""
        kind, structure = self.criterion_type(problem), problem.spec.structure
        if kind is AffineCriterion and (form := affine_form(structure)).hidden:
            return (
                f"The law of the hidden {form.factor} is approximated in each row, by one with the "
                "same first three cumulants."
            )
        if kind is RecursionCriterion and structure.observes_increment:
            return (
                "Unless the start is given, and after a gap, the recursion goes on from its mean."
            )
        if kind is RecursionCriterion:
            return "The rows that pin the state down, at the start and after a gap, are not scored."
        return "The likelihood is exact."

    def on_criteria(self, problem: Problem, has_tic: bool) -> str:
        """Say that the usual criteria hold, and with which others they compare."""
        limits = limits_of_comparison(problem)
        return limits or "AIC and BIC compare with those of any other likelihood of the same data."

    def recommendation(self, problem: Problem, decisive: bool) -> str:
        """Offer the likelihood where a few rows decide another estimator's fit, and it differs."""
        with contextlib.suppress(NotApplicableError):
            if decisive and _filter_for(problem.spec) is not GaussianCriterion:
                return 'fit(estimator="likelihood") weighs such rows as the model itself does.'
        return ""


def _tamed(problem: Problem) -> Problem:
    """Return the problem with its largest increments cut down, so that no crash sets the start."""
    sample = problem.data.sample
    if not problem.spec.structure.observes_increment:
        return problem
    centre = np.nanmedian(sample.values)
    reach = _TAMED * np.sqrt(np.pi / 2) * np.nanmean(np.abs(sample.values - centre))
    values = np.clip(sample.values, centre - reach, centre + reach)
    return problem.on(problem.data._replace(sample=sample._replace(values=values)))


def _of_tails(process: BaseProcess) -> list[sympy.Symbol]:
    """Return the parameters of the shocks' laws, or all those of the jumps."""
    if process.discrete:
        return process.law_params
    parts = [e for move in process.moves for e in move.expressions()]
    return [p for p in process.params if any(e.has(p) for e in parts)]


def _starts(problem: Problem, objective: Objective) -> list[Array]:
    """Return start values, best first. The quasi-likelihoods do the rough work, at less cost."""
    tamed, space = _tamed(problem), problem.space
    rough = pilot(tamed, tamed.criterion(type(objective.criterion)))
    rough = Objective(
        ConditionalCriterion(rough.criterion.spec, rough.criterion.sample), space, problem.free
    )
    found = candidates(tamed, rough)
    shapes = np.isin(problem.free, space.positions(_of_tails(problem.spec.structure.process)))
    if len(found) > 12:  # a blind search, whose best candidates tend to share a basin
        found = found[:3] + found[3 :: max(len(found) // 20, 1)]
    if not shapes.any():
        best = multistart(rough, found, 1 if len(found) <= 12 else 6, 50).params
        with contextlib.suppress(*UNDEFINED):
            # The search begins with this same pass, which the criterion remembers.
            return [objective.at(problem.completed(space.nudged(best))).params]
    # They see little of the jumps and shocks, which keep each candidate's values.
    rough = Objective(rough.criterion, space, problem.free[~shapes])
    polished = [
        scoring(rough, rough.at(p), 4, 0.1).point.params if (~shapes).any() else p
        for p in found[:_TRIED]
    ]
    return ranked_starts(objective, [[space.nudged(p) for p in polished], found], problem.held)
