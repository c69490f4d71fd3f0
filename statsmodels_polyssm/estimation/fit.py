"""An estimate together with its problem, its estimator and its covariance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import stats

from .._typing import Array
from ..data.time.dates import show_label
from ..inference.sandwich import bread
from .criterion import Criterion
from .estimator import Estimator
from .problem import Problem
from .records import Covariance, Estimate
from .uncertainty.covariance import GAUSSIAN, Sandwich


class Fit(NamedTuple):
    """An estimate with all that tests, intervals and summaries need of it."""

    problem: Problem
    estimator: Estimator
    estimate: Estimate
    covariance: Covariance
    cov_request: str | None = None  # the cov_type that was asked for, or None for the default
    cov_options: Mapping[str, int] = {}  # the options of that type, as far as they can be saved
    applied: bool = False  # whether the estimate comes from other data than the problem's

    @property
    def free_names(self) -> list[str]:
        """The names of the estimated parameters."""
        return [self.problem.space.names[i] for i in self.estimate.free]

    @property
    def notes(self) -> list[str]:
        """What the checks found: the doubts about the data, the warnings, and plain notes."""
        findings = [*self.estimate.findings, *self.covariance.findings]
        warnings = [note.text for note in findings if note.category]
        plain_notes = [note.text for note in findings if not note.category]
        return [*self.problem.data.doubts, *warnings, *plain_notes]

    @property
    def is_valid(self) -> bool:
        """Whether the covariance type holds for this estimator.

        statsmodels' Gaussian types hold only for an estimator that lists them among its own.
        """
        kind = self.covariance.kind
        return kind not in GAUSSIAN or kind in self.estimator.sandwich_type.types

    @property
    def errors(self) -> Array:
        """The standard error of each parameter, or NaN where it has none: (params,)."""
        return np.sqrt(self.padded(self.covariance.matrix).diagonal())

    @property
    def penalty(self) -> float:
        """The penalty ``tr(-W^-1 U)`` of Takeuchi's information criterion, TIC.

        It is NaN without a valid W and U, and unless the estimate is a maximum on these data.
        """
        has_sandwich = self.is_valid and not np.isnan(self.covariance.hessian).any()
        is_maximum = not self.applied and self.estimator.is_maximum(self.estimate)
        if not (has_sandwich and is_maximum):
            return np.nan
        return float(np.sum(self.bread * self.covariance.score_cov))

    @property
    def bread(self) -> Array:
        """``-W^-1`` on the parameters that the data determine: (free, free)."""
        return bread(self.covariance.hessian, self.covariance.identification.kept)

    def criterion(self) -> Criterion:
        """Return the estimator's criterion on the data."""
        return self.estimator.criterion(self.problem)

    def sandwich(self) -> Sandwich:
        """Return the covariance types at the estimate."""
        return self.estimator.sandwich(self.problem, self.estimate)

    def padded(self, matrix: Array) -> Array:
        """Widen a (free, free) matrix to (params, params), with NaN for the held parameters."""
        size = len(self.estimate.params)
        free = self.estimate.free
        widened = np.full((size, size), np.nan)
        widened[np.ix_(free, free)] = matrix
        return widened

    def cov_for(self, slopes: Array) -> Array:
        """Return the covariance V with zeros for NaN, to form ``R V R'``.

        ``slopes`` is R, as (combinations, free). Raise if it involves a parameter without an error.
        """
        matrix = self.covariance.matrix
        is_involved = slopes.any(axis=0)
        lacking = np.flatnonzero(np.isnan(matrix.diagonal()) & is_involved)
        if lacking.size:
            raise ValueError(
                f"{self.free_names[lacking[0]]} has no standard error, so nothing can be inferred "
                "about it. See the notes in the summary."
            )
        return np.nan_to_num(matrix)

    def intervals(self, alpha: float, respect_bounds: bool = False, df: int | None = None) -> Array:
        """Return the ends of each parameter's interval, as (params, 2). For df see `ratio_law`.

        With ``respect_bounds`` the interval is symmetric on the log or logit scale.
        """
        space = self.problem.space
        params = self.estimate.params
        half_width = ratio_law(df).isf(alpha / 2) * self.errors
        if not respect_bounds:
            return np.column_stack([params - half_width, params + half_width])

        centre = space.unconstrain(params)
        slope = space.slope(params)  # zero on a bound, where there is no interval
        unconstrained_half_width = half_width / np.where(slope != 0, slope, np.nan)
        lower = space.constrain(centre - unconstrained_half_width)
        upper = space.constrain(centre + unconstrained_half_width)
        return np.column_stack([lower, upper])

    def require_own_data(self, what: str) -> None:
        """Raise unless the problem still holds the data that gave the estimate."""
        if self.applied:
            raise ValueError(
                f"{what} needs the data that gave the estimates, and these results hold other "
                f"data. Call {what} on the original results, or pass refit=True."
            )


def ratio_law(df: int | None) -> stats.distributions.rv_frozen:
    """Return the law of an estimate over its error: normal, or t with so many degrees."""
    return stats.norm if df is None else stats.t(df)


class FitStatistics(NamedTuple):
    """What results still report of a fit once its data are gone."""

    llf: float  # the criterion at the estimate
    nobs: int  # the rows that hold a value
    missing: int  # the cells without one
    span: tuple[str, str]  # the labels of the first and the last row
    steps: tuple[float, float]  # the shortest and the longest
    bias_correction: bool  # what a refit should ask for
    years: float  # from one step before the first row to the last
    fitted_rows: int = 0  # of results with new rows: how many first rows gave the estimates
    continues_fit: bool = False  # whether those new rows follow the sample of the estimates


def statistics_of(fit: Fit, bias_correction: bool) -> FitStatistics:
    """Measure a fit on its data."""
    criterion = fit.criterion()
    index = fit.problem.data.index
    sample = fit.problem.data.sample
    return FitStatistics(
        llf=criterion.evaluate(fit.estimate.params).llf,
        nobs=criterion.nobs,
        missing=int(np.isnan(sample.values).sum()),
        span=(show_label(index[0]), show_label(index[-1])),
        steps=(float(sample.steps.min()), float(sample.steps.max())),
        bias_correction=bool(bias_correction),
        years=float(sample.steps.sum()),
    )


def criteria(fit: Fit, facts: FitStatistics) -> dict[str, float]:
    """Return the criterion's value and the information criteria that go with it, by name."""
    llf = facts.llf
    # As in statsmodels, a diffuse start counts as a parameter.
    param_count = len(fit.estimate.free) + len(fit.problem.spec.diffuse)
    aic = 2 * (param_count - llf)
    if fit.estimator.is_exact:
        bic = param_count * np.log(facts.nobs) - 2 * llf
        return {"Log-likelihood": llf, "AIC": aic, "BIC": bic}
    tic = 2 * (fit.penalty - llf)
    return {"Quasi log-likelihood": llf, "TIC": tic, "AIC (Gaussian)": aic}
