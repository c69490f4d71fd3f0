"""The linear estimator: its fit, and its asymptotic covariance at any parameters."""

from __future__ import annotations

from ...._findings import warn
from ...._typing import Array
from ....inference.mixed_moments import fourth_order
from ....inference.poisson import SteadyScore
from ....inference.sandwich import blank, sandwich
from ...criterion import Criterion
from ...estimator import Estimator
from ...problem import Problem
from ...records import Estimate
from ...search.candidates import best_start, pilot_objective, ranked_starts
from ...search.maximize import SearchOptions, maximize
from ...search.objective import SearchPoint
from ...search.starts import start_sources
from ...uncertainty.covariance import flat_directions, unidentified
from .covariance import LinearSandwich
from .criterion import LinearCriterion


class LinearEstimator(Estimator):
    """Gaussian quasi-maximum likelihood on the linear filter."""

    name = "linear"
    sandwich_type = LinearSandwich
    averages_uncertainty = True

    def criterion_type(self, problem: Problem) -> type[Criterion]:
        """Return the quasi-likelihood, which applies to any problem."""
        return LinearCriterion

    def scores_higher_powers(self, problem: Problem) -> bool:
        """Tell whether any column is observed in a power above the first."""
        return any(max(powers) > 1 for powers in problem.spec.structure.powers)

    def _fit(self, problem: Problem, search: SearchOptions) -> Estimate:
        criterion = self.criterion(problem)
        start: Array | SearchPoint | None = search.start
        if start is None:
            start = best_start(problem, criterion, search.maxiter)
        return maximize(problem, criterion, start, search).estimate

    def start(self, problem: Problem) -> Array:
        """Return the candidate with the highest quasi-likelihood."""
        objective = pilot_objective(problem, self.criterion(problem))
        return ranked_starts(objective, start_sources(problem), problem.held)[0]

    def asymptotic_cov(self, problem: Problem, params: Array, wrt: Array) -> Array:
        """Return ``W^-1 U W^-1``, with NaN and a warning for what is not identified."""
        spec = problem.spec
        data = problem.data
        if data.exog_names or data.inputs or not data.sample.is_even:
            raise ValueError(
                "The formula for the covariance is for evenly spaced rows without regressors or "
                "inputs. Build a model with a single dt and without regressors or inputs, or use "
                "monte_carlo."
            )
        score = SteadyScore(spec.structure, params, data.step, wrt)
        hessian = score.hessian()

        identified = flat_directions(-hessian, spec.sensitivity(params, data.step, wrt))
        flat_names = [problem.space.names[i] for i in wrt[identified.unidentified]]
        warn(unidentified(flat_names, self.advice(problem), uses_powers=True))

        score_cov = score.covariance(fourth_order(spec.structure, params, data.step))
        return blank(sandwich(hessian, score_cov, identified.kept), identified.unidentified)
