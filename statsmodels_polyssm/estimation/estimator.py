"""What an estimator answers for. The estimators themselves are in `estimators`."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import ClassVar

import numpy as np

from .._findings import Note
from .._progress import stage
from .._typing import Array
from ..processes.simulation.config import Fidelity
from .criterion import Criterion
from .problem import Problem
from .records import Estimate, given_estimate
from .search.maximize import SearchOptions
from .specification import Specification
from .states.track import Output, Track
from .uncertainty.covariance import Sandwich

# A sample needs so many rows, and so many cells for each free parameter.
_FEWEST_ROWS = 20
_CELLS_PER_PARAMETER = 5
# A column is constant if its range is below this share of its size.
_CONSTANT = 1e-12


class Estimator(ABC):
    """A way to estimate any problem. It keeps nothing of one fit for the next.

    ``sturdier`` are the estimators to recommend where this one has trouble, in order of preference.
    """

    # The value of fit's argument ``estimator``.
    name: ClassVar[str]
    # The class that holds its covariance types.
    sandwich_type: ClassVar[type[Sandwich]]
    # The error message for each feature that it lacks: "lm", "lr", "news" or "decomposition".
    refusals: ClassVar[Mapping[str, str]] = {}
    # Whether its filter knows only the average uncertainty of the state; see `StateLaws.draw`.
    averages_uncertainty: ClassVar[bool] = False
    # Whether its criterion is the log-likelihood itself, and not a stand-in.
    is_exact: ClassVar[bool] = False
    # What simulated samples must get right, for its estimates to be those of the real process.
    fidelity: ClassVar[Fidelity] = "moments"
    # The title of the summary.
    title: ClassVar[str] = "Quasi-Maximum Likelihood Results"

    def __init__(self, *sturdier: Estimator) -> None:
        self._sturdier = sturdier

    @abstractmethod
    def criterion_type(self, problem: Problem) -> type[Criterion]:
        """Return the kind of criterion for a problem, or raise if it does not apply."""

    def specification(self, problem: Problem) -> Specification:
        """Return the specification that the estimator's filter runs on."""
        return self.criterion_type(problem).adapted(problem.spec)

    def criterion(self, problem: Problem) -> Criterion:
        """Return what the estimator maximizes."""
        return problem.criterion(self.criterion_type(problem))

    def sandwich(self, problem: Problem, estimate: Estimate) -> Sandwich:
        """Return the estimator's covariance types at an estimate."""
        return self.sandwich_type(problem, self.criterion(problem), estimate)

    def track(self, problem: Problem, params: Array, output: Output) -> Track:
        """Return the estimator's law of the hidden state, row by row."""
        return Track(
            problem=problem,
            criterion_type=self.criterion_type(problem),
            params=params,
            output=output,
            averages_uncertainty=self.averages_uncertainty,
        )

    def require_feature(self, feature: str) -> None:
        """Raise if the estimator lacks a feature; see ``refusals``."""
        if feature in self.refusals:
            raise ValueError(self.refusals[feature])

    @stage("Fitting")
    def fit(self, problem: Problem, search: SearchOptions) -> Estimate:
        """Estimate the problem's free parameters."""
        # Held values lie in the model's domain, which can be wider than this estimator's.
        problem.check_held()
        if not len(problem.free):
            return _all_held(problem)
        _check_length(problem, self.criterion(problem).nobs)
        _check_variation(problem)
        if search.start is not None:
            start = problem.space.check(problem.completed(search.start), strict=problem.free)
            search = search._replace(start=start)
        return self._fit(problem.advising(partial(self.advice, problem)), search)

    @abstractmethod
    def _fit(self, problem: Problem, search: SearchOptions) -> Estimate:
        """Estimate from a sample that is long enough, and from a start inside the bounds if any."""

    @abstractmethod
    def start(self, problem: Problem) -> Array:
        """Return the most promising of the start values that the data suggest."""

    def asymptotic_cov(self, problem: Problem, params: Array, wrt: Array) -> Array:
        """Return the asymptotic covariance per observation, or raise if it has no closed form."""
        raise ValueError(
            f"No formula gives the {self.name} estimator's covariance. Use monte_carlo."
        )

    def scores_higher_powers(self, problem: Problem) -> bool:
        """Tell whether the criterion takes squares or higher powers of the data to be normal."""
        return False

    def is_maximum(self, estimate: Estimate) -> bool:
        """Tell whether the estimate maximizes the criterion in all of its free parameters."""
        return True

    def remark(self, problem: Problem, estimate: Estimate) -> str:
        """Return what the summary should say about how the estimate was found."""
        return ""

    def criteria_notes(self, problem: Problem, has_tic: bool) -> list[Note]:
        """Return the notes on the likelihood and the information criteria."""
        if self.specification(problem).is_gaussian:
            exact = "The model is Gaussian, so the quasi-likelihood is exact and AIC is valid."
            return [Note(exact, is_routine=True), Note(limits_of_comparison(problem))]
        if has_tic:
            stand_in = (
                "The quasi-likelihood is a Gaussian stand-in for the true one. So TIC's penalty is "
                "valid and AIC's is not, and neither criterion compares fits with other powers or "
                "estimators."
            )
        else:
            stand_in = (
                "The quasi-likelihood is a Gaussian stand-in for the true one. So AIC's penalty is "
                "not valid, and AIC does not compare fits with other powers or estimators."
            )
        return [Note(stand_in, is_routine=True)]

    def recommendation(self, problem: Problem, decisive: bool) -> str:
        """Return why to try this estimator where a few rows weigh on the fit of another, or "".

        With ``decisive``, those rows even decide the fit.
        """
        return ""

    def remedy_for_outliers(self, problem: Problem, decisive: bool) -> str:
        """Return the recommendations of the sturdier estimators."""
        texts = [estimator.recommendation(problem, decisive) for estimator in self._sturdier]
        return " ".join(text for text in texts if text)

    def recommendation_to_identify(self, problem: Problem) -> str:
        """Return why to try this estimator where another leaves parameters undetermined, or ""."""
        return ""

    def remedy_for_identification(self, problem: Problem) -> str:
        """Return the recommendations of the sturdier estimators that learn more from the data."""
        texts = [estimator.recommendation_to_identify(problem) for estimator in self._sturdier]
        return " ".join(text for text in texts if text)

    def advice(self, problem: Problem) -> str:
        """Return what may determine more parameters than this estimator's fit did, or ""."""
        hooks = problem.hooks
        # The likelihood itself does not depend on the powers.
        on_powers = "" if self.is_exact else hooks.powers_advice()
        of_model = on_powers or hooks.identification_advice()
        return f"{of_model} {self.remedy_for_identification(problem)}".strip()

    def keeps_support(self, problem: Problem) -> bool:
        """Tell whether the estimator's filter holds the state inside the support."""
        return False

    def nears_support(self, problem: Problem) -> bool:
        """Tell whether the estimator's filter leaves the support less often than the linear one."""
        return False

    def remedy_for_support(self, problem: Problem) -> str:
        """Return the words that name the sturdier estimator whose filter does best, or ""."""
        for estimator in self._sturdier:
            if estimator.keeps_support(problem):
                return f'estimator="{estimator.name}", whose filter stays inside the support'
        for estimator in self._sturdier:
            if estimator.nears_support(problem):
                return f'estimator="{estimator.name}", whose filter leaves the support less often'
        return ""


def limits_of_comparison(problem: Problem) -> str:
    """Return what keeps a likelihood from being the density of the data as given, or ""."""
    columns = problem.spec.structure.columns
    traits = []
    if any(column.log for column in columns):
        traits.append("is of the data's logarithms")
    if any(column.squared for column in columns):
        traits.append("is of the data's squares")
    if problem.spec.diffuse:
        traits.append("has a diffuse start (one that is wholly unknown)")
    if problem.data.history is not None:
        traits.append("is conditional on earlier rows")
    if not traits:
        return ""
    return (
        f"The likelihood {' and '.join(traits)}, so information criteria compare only with those "
        "of other fits that are alike in this."
    )


def _all_held(problem: Problem) -> Estimate:
    """Return the estimate of a problem without free parameters, whose search ends at once."""
    params = problem.space.check(problem.held)
    retvals = {"converged": True, "iterations": 0, "fcalls": 0, "status": "converged"}
    return given_estimate(params, problem.free)._replace(retvals=retvals)


def _check_length(problem: Problem, nobs: int) -> None:
    """Refuse a sample with too few rows for its free parameters."""
    free_count = len(problem.free)
    columns = problem.data.sample.values.shape[1]
    needed = max(_FEWEST_ROWS, math.ceil(_CELLS_PER_PARAMETER * free_count / columns))
    if nobs < needed:
        raise ValueError(
            f"Too few observations: {nobs} rows cannot determine {free_count} parameters. Use at "
            f"least {needed}, and preferably hundreds."
        )


def _check_variation(problem: Problem) -> None:
    """Refuse a column that is constant or empty."""
    values = problem.data.sample.values
    # Where noisy columns have inputs, as futures have maturities, even a column with a single
    # quote tells of the curve that all share. Such columns are judged together.
    later_columns = problem.spec.structure.columns[1:]
    share_a_curve = any(column.inputs and column.error != 0 for column in later_columns)
    groups = values.reshape(1, -1) if share_a_curve else values.T
    for name, group in zip(problem.data.names, groups):
        seen = group[~np.isnan(group)]
        if len(seen) < 2 or np.ptp(seen) <= _CONSTANT * np.abs(seen).max():
            fault = "constant" if len(seen) else "empty"
            raise ValueError(
                f"The column {name!r} is {fault}, so there is nothing to estimate from it. Check "
                "the data."
            )
