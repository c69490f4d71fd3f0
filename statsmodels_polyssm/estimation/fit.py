"""An estimate together with its problem, its estimator and its covariance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import stats

from .._typing import Array
from ..data.time.dates import show
from ..inference.sandwich import bread
from .criterion import Criterion
from .estimator import Estimator
from .problem import Problem
from .records import Covariance, Estimate
from .uncertainty.covariance import GAUSSIAN, Sandwich


class Fit(NamedTuple):
    """What inference starts from."""

    problem: Problem
    estimator: Estimator
    estimate: Estimate
    covariance: Covariance
    cov_request: str | None = None  # the type that was asked for
    cov_options: Mapping[str, int] = {}
    applied: bool = False  # whether the estimate comes from other data than the problem's

    @property
    def free_names(self) -> list[str]:
        """The names of the estimated parameters."""
        return [self.problem.space.names[i] for i in self.estimate.free]

    @property
    def notes(self) -> list[str]:
        """The findings' texts, warnings first."""
        findings = [*self.estimate.findings, *self.covariance.findings]
        texts = [note.text for note in sorted(findings, key=lambda note: not note.category)]
        return [*self.problem.data.doubts, *texts]

    @property
    def is_valid(self) -> bool:
        """False for those of statsmodels' covariance types that do not hold for the estimator."""
        kind = self.covariance.kind
        return kind not in GAUSSIAN or kind in self.estimator.sandwich_type.types

    @property
    def errors(self) -> Array:
        """The standard error of each parameter, or NaN."""
        return np.sqrt(self.padded(self.covariance.matrix).diagonal())

    @property
    def penalty(self) -> float:
        """``tr(-W^-1 U)``, or NaN without a valid U or a maximum on these data."""
        covariance, maximum = self.covariance, self.estimator.is_maximum(self.estimate)
        unknown = not self.is_valid or np.isnan(covariance.hessian).any()
        if self.applied or unknown or not maximum:
            return np.nan
        return float(np.sum(self.bread * covariance.score_cov))

    @property
    def bread(self) -> Array:
        """``-W^-1`` on the parameters that are determined."""
        return bread(self.covariance.hessian, self.covariance.identification.kept)

    def criterion(self) -> Criterion:
        """Return the estimator's criterion on the data."""
        return self.estimator.criterion(self.problem)

    def sandwich(self) -> Sandwich:
        """Return the covariance types at the estimate."""
        return self.estimator.sandwich(self.problem, self.estimate)

    def padded(self, matrix: Array) -> Array:
        """Return a matrix on the free parameters with NaN for the fixed ones."""
        out = np.full((len(self.estimate.params),) * 2, np.nan)
        out[np.ix_(self.estimate.free, self.estimate.free)] = matrix
        return out

    def usable(self, slopes: Array) -> Array:
        """Return the covariance with zeros for NaN, if the slopes avoid those free parameters."""
        matrix = self.covariance.matrix
        if (bad := np.flatnonzero(np.isnan(matrix.diagonal()) & slopes.any(axis=0))).size:
            raise ValueError(
                f"{self.free_names[bad[0]]} has no standard error, so nothing can be inferred "
                "about it. See the notes in the summary."
            )
        return np.nan_to_num(matrix)

    def intervals(self, alpha: float, respect_bounds: bool = False, df: int | None = None) -> Array:
        """Return the ends of each parameter's interval, as (parameters, 2). See `ratio_law`."""
        space, params = self.problem.space, self.estimate.params
        reach = ratio_law(df).isf(alpha / 2) * self.errors
        if not respect_bounds:
            return np.column_stack([params - reach, params + reach])
        centre, slope = space.unconstrain(params), space.slope(params)
        reach = reach / np.where(slope != 0, slope, np.nan)
        return np.column_stack([space.constrain(centre - reach), space.constrain(centre + reach)])

    def require_own_data(self, what: str) -> None:
        """Raise unless the problem still holds the data that gave the estimate."""
        if self.applied:
            raise ValueError(
                f"{what} needs the data that gave the estimates, and these results hold others. "
                "Call it on the original results, or pass refit=True."
            )


def ratio_law(df: int | None) -> stats.distributions.rv_frozen:
    """Return the law of an estimate over its error: normal, or t with so many degrees."""
    return stats.norm if df is None else stats.t(df)


class FitStatistics(NamedTuple):
    """What results still report of a fit once its data are gone."""

    llf: float
    nobs: int
    missing: int
    span: tuple[str, str]
    steps: tuple[float, float]  # the shortest and the longest
    bias_correction: bool  # what a refit should ask for
    years: float  # from one step before the first row to the last
    fitted_rows: int = 0  # of results with new rows: how many first rows gave the estimates


def statistics_of(fit: Fit, bias_correction: bool) -> FitStatistics:
    """Measure a fit on its data."""
    criterion, index, (values, _, steps, _) = (
        fit.criterion(),
        fit.problem.data.index,
        fit.problem.data.sample,
    )
    llf, missing = criterion.evaluate(fit.estimate.params).llf, int(np.isnan(values).sum())
    span, extremes = (show(index[0]), show(index[-1])), (float(steps.min()), float(steps.max()))
    return FitStatistics(
        llf, criterion.nobs, missing, span, extremes, bool(bias_correction), float(steps.sum())
    )


def criteria(fit: Fit, facts: FitStatistics) -> dict[str, float]:
    """Return the criterion's value and the information criteria that go with it, by name."""
    # As in statsmodels, a diffuse start counts as a parameter.
    llf, size = facts.llf, len(fit.estimate.free) + len(fit.problem.spec.diffuse)
    if fit.estimator.is_exact:
        return {
            "Log-likelihood": llf,
            "AIC": 2 * (size - llf),
            "BIC": size * np.log(facts.nobs) - 2 * llf,
        }
    return {
        "Quasi log-likelihood": llf,
        "TIC": 2 * (fit.penalty - llf),
        "AIC (Gaussian)": 2 * (size - llf),
    }
