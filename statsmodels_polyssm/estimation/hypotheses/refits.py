"""The estimate on a simulated sample, found as the data's own estimate was."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...data.sample import Sample
from ..estimator import Estimator
from ..fit import Fit
from ..problem import Problem
from ..records import Estimate, bare_covariance
from ..search.maximize import SearchOptions

# A criterion may lie so far below one that it cannot be below, since no search ends exactly.
SEARCH_ERROR = 1e-3


def has_reached_top(estimate: Estimate) -> bool:
    """Tell whether a search has left next to nothing to gain.

    That holds at a maximum, and also far out on a ridge along which the criterion levels off.
    """
    retvals = estimate.retvals or {}
    return estimate.converged or retvals.get("status") == "drifting"


def require_top(estimate: Estimate) -> None:
    """Raise with the search's own warnings, unless it has reached the top."""
    if not has_reached_top(estimate):
        raise ValueError(" ".join(note.text for note in estimate.findings if note.category))


def require_estimated(fit: Fit, what: str) -> None:
    """Raise unless the parameters were estimated from the fit's data. ``what`` names the caller."""
    fit.require_own_data(what)
    fit.problem.data.require_data()
    if fit.estimate.retvals is None:
        raise ValueError(f"{what} needs estimates, and these parameters were given. Call fit().")


def height(fit: Fit) -> float:
    """Return the criterion at the estimate."""
    return fit.criterion().evaluate(fit.estimate.params).llf


class Refitter(NamedTuple):
    """A fit's estimator with its held values and its options, to be used on other samples."""

    problem: Problem
    estimator: Estimator
    search: SearchOptions

    @classmethod
    def like(cls, fit: Fit) -> Refitter:
        """Return what repeats a fit."""
        params = fit.estimate.params
        # A formula has done its work, and its namespace cannot be sent to other processes.
        problem = fit.problem.on(fit.problem.data._replace(formula=None))
        preferred = problem.hooks.equivalents(params, fit.criterion().spec.structure)[0]
        search = SearchOptions(
            # Factors that can swap are put in the model's order, unless the fit has another.
            like=None if np.allclose(preferred, params, atol=0) else params,
            bias_correction=fit.estimate.uncorrected is not None,
        )
        return cls(problem.holding(fit.estimate.held), fit.estimator, search)

    def on(self, rows: Sample, rng: np.random.Generator) -> Refitter:
        """Return the refitter for the values of other rows, which include any history.

        ``rng`` serves an estimator that simulates.
        """
        data = self.problem.data
        first = len(rows.steps) - len(data.sample.steps)
        sample = data.sample.with_values(rows.values[first:])
        history = None if data.history is None else data.history.with_values(rows.values[:first])
        problem = self.problem.on(data._replace(sample=sample, history=history))
        search = self.search._replace(seed=int(rng.integers(2**63)))
        return self._replace(problem=problem, search=search)

    def fit(self, start: Array | None = None) -> Fit:
        """Estimate without standard errors, by default from the start values of any new fit."""
        if start is not None:
            start = self.problem.space.nudged(start)
        return self.wrapped(self.estimator.fit(self.problem, self.search._replace(start=start)))

    def wrapped(self, estimate: Estimate) -> Fit:
        """Return an estimate as a fit of these data, without standard errors."""
        size = len(estimate.free)
        covariance = bare_covariance("none", np.full((size, size), np.nan), "")
        return Fit(self.problem, self.estimator, estimate, covariance)
