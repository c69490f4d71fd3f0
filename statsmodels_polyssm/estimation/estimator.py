"""What an estimator answers for. The estimators themselves are in `estimators`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from .._progress import stage
from .._typing import Array
from .criterion import Criterion
from .problem import Problem
from .records import Estimate, given
from .search.maximize import SearchOptions
from .specification import Specification
from .states.track import Output, Track
from .uncertainty.covariance import Sandwich


class Estimator(ABC):
    """A way to estimate any problem. It keeps no state."""

    name: ClassVar[str]
    sandwich_type: ClassVar[type[Sandwich]]
    # Why it lacks a feature: "lm", "lr", "news" or "decomposition".
    refusals: ClassVar[Mapping[str, str]] = {}
    # Whether its filter knows only the average uncertainty of the state; see `StateLaws.draw`.
    averages_uncertainty: ClassVar[bool] = False
    # Whether its criterion is the log-likelihood itself, and not a stand-in.
    is_exact: ClassVar[bool] = False
    # Its words in the summary.
    title: ClassVar[str] = "Quasi-Maximum Likelihood Results"

    def __init__(self, *sturdier: Estimator) -> None:
        self._sturdier = sturdier

    @abstractmethod
    def criterion_type(self, problem: Problem) -> type[Criterion]:
        """Return the kind of criterion for a problem, or raise if it does not apply."""

    def specification(self, problem: Problem) -> Specification:
        """Return the specification that its filter runs on."""
        return self.criterion_type(problem).adapted(problem.spec)

    def criterion(self, problem: Problem) -> Criterion:
        """Return what it maximizes."""
        return problem.criterion(self.criterion_type(problem))

    def sandwich(self, problem: Problem, estimate: Estimate) -> Sandwich:
        """Return its covariance types at an estimate."""
        return self.sandwich_type(problem, self.criterion(problem), estimate)

    def track(self, problem: Problem, params: Array, output: Output) -> Track:
        """Return its law of the hidden state, row by row."""
        return Track(
            problem, self.criterion_type(problem), params, output, self.averages_uncertainty
        )

    def require(self, feature: str) -> None:
        """Raise if it lacks a feature."""
        if feature in self.refusals:
            raise ValueError(self.refusals[feature])

    @stage("Fitting")
    def fit(self, problem: Problem, search: SearchOptions) -> Estimate:
        """Estimate the problem's free parameters."""
        if not len(problem.free):
            retvals = {"converged": True, "iterations": 0, "fcalls": 0, "status": "converged"}
            return given(problem.space.check(problem.held), problem.free)._replace(retvals=retvals)
        _check_sample(problem, self.criterion(problem).nobs)
        if search.start is not None:
            search = search._replace(
                start=problem.space.check(problem.completed(search.start), problem.free)
            )
        return self._fit(problem, search)

    @abstractmethod
    def _fit(self, problem: Problem, search: SearchOptions) -> Estimate:
        """Estimate from a sample that is long enough, and from a start inside the bounds if any."""

    @abstractmethod
    def start(self, problem: Problem) -> Array:
        """Return the most promising of the start values that the data suggest."""

    def limit(self, problem: Problem, params: Array, wrt: Array) -> Array:
        """Return the asymptotic covariance per observation, or raise if it has no closed form."""
        raise ValueError(f"The {self.name} estimator's covariance has no closed form.")

    def parts(self, problem: Problem, params: Array) -> int:
        """Return into how many parts a simulated row must be cut, lest it notice the substeps."""
        return 1

    def is_maximum(self, estimate: Estimate) -> bool:
        """Tell whether the estimate maximizes the criterion in all of its free parameters."""
        return True

    def remark(self, problem: Problem, estimate: Estimate) -> str:
        """Return what the summary should say about how the estimate was found."""
        return ""

    def on_criteria(self, problem: Problem, has_tic: bool) -> str:
        """Return what the summary should say about its likelihood and information criteria."""
        if self.specification(problem).is_gaussian:
            exact = "The model is Gaussian, so the quasi-likelihood is exact and AIC is valid."
            return f"{exact} {limits_of_comparison(problem)}".strip()
        if has_tic:
            return (
                "The likelihood is a Gaussian stand-in. TIC's penalty is valid for it and AIC's is "
                "not; neither compares fits with other powers or estimators."
            )
        return (
            "The likelihood is a Gaussian stand-in. AIC's penalty is not valid for it, and it does "
            "not compare fits with other powers or estimators."
        )

    def recommendation(self, problem: Problem, decisive: bool) -> str:
        """Return why to try it where a few rows weigh on, or even decide, another's fit."""
        return ""

    def remedy_for_outliers(self, problem: Problem, decisive: bool) -> str:
        """Return what the sturdier estimators say for themselves."""
        return " ".join(filter(None, (e.recommendation(problem, decisive) for e in self._sturdier)))

    def keeps_support(self, problem: Problem) -> bool:
        """Tell whether its filter holds the state inside the support."""
        return False

    def nears_support(self, problem: Problem) -> bool:
        """Tell whether its filter at least leaves the support less often than the linear one."""
        return False

    def remedy_for_support(self, problem: Problem) -> str:
        """Return the words that name the sturdier estimator whose filter does best, or ""."""
        for other in self._sturdier:
            if other.keeps_support(problem):
                return f'estimator="{other.name}", which keeps it inside'
        for other in self._sturdier:
            if other.nears_support(problem):
                return f'estimator="{other.name}", whose filter leaves it less often'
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
        traits.append("has a diffuse start")
    if problem.data.history is not None:
        traits.append("is conditional on earlier rows")
    if not traits:
        return ""
    return (
        f"The likelihood {' and '.join(traits)}, so information criteria compare only with those "
        "of fits that are alike in this."
    )


def _check_sample(problem: Problem, nobs: int) -> None:
    values, size = problem.data.sample.values, len(problem.free)
    needed = max(20, -(-5 * size // values.shape[1]))
    if nobs < needed:
        raise ValueError(
            f"Too few observations: {nobs} rows cannot determine {size} parameters. Use at least "
            f"{needed}, and preferably hundreds."
        )
    # A contract with a single quote still tells of the curve that all share.
    shared = any(c.inputs and c.error != 0 for c in problem.spec.structure.columns[1:])
    for name, column in zip(problem.data.names, values.reshape(1, -1) if shared else values.T):
        seen = column[~np.isnan(column)]
        if len(seen) < 2 or np.ptp(seen) <= 1e-12 * np.abs(seen).max():
            raise ValueError(
                f"The column {name!r} is {'constant' if len(seen) else 'empty'}, so there is "
                "nothing to estimate from it. Check the data."
            )
