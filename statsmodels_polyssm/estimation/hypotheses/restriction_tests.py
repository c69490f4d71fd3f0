"""Wald, Lagrange multiplier and likelihood ratio tests, and the intervals that go with them.

The null hypothesis is ``r(params) = 0``. R is the matrix of r's derivatives in the free parameters,
and V is the covariance of their estimates.
"""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special, stats

from ..._progress import stage
from ..._typing import Array
from ...inference.sandwich import bread, sandwich
from ...inference.statistics import quadratic_statistic, ratio_weights, weighted_chi2_sf
from ..criterion import UNDEFINED
from ..fit import Fit
from ..records import given_estimate
from ..search.maximize import SearchOptions
from .constrained import constrained_estimate
from .refits import SEARCH_ERROR
from .restrictions import NullLike, ParamFunction, Restriction


@dataclass(frozen=True, repr=False)
class HypothesisTest:
    """The result of a test of restrictions on the parameters.

    Attributes
    ----------
    name : str
        The kind of test.
    statistic, pvalue : float
        The statistic and its asymptotic p-value.
    df : int
        The number of restrictions.
    weights : tuple of float or None
        For the likelihood ratio, the weights of the chi-squares whose sum is its law.
    constrained : dict or None
        The estimate under the null, for the tests that need it.
    df_denom : int or None
        For an F law, its second degrees of freedom.
    """

    name: str
    statistic: float
    pvalue: float
    df: int
    weights: tuple[float, ...] | None = None
    constrained: dict[str, float] | None = None
    df_denom: int | None = None

    def as_f(self, df_denom: int) -> HypothesisTest:
        """Turn a chi-square test into an F test.

        Parameters
        ----------
        df_denom : int
            The second degrees of freedom of the F law.

        Returns
        -------
        HypothesisTest
            The test whose statistic is this one's, divided by the number of restrictions.
        """
        ratio = self.statistic / self.df
        pvalue = float(stats.f.sf(ratio, self.df, df_denom))
        return replace(self, statistic=ratio, pvalue=pvalue, df_denom=df_denom)

    def summary(self) -> str:
        """Return the result as a line of text."""
        if self.weights is not None:
            law = " + ".join(f"{weight:.4g} chi2(1)" for weight in self.weights)
        elif self.df_denom is not None:
            law = f"F({self.df}, {self.df_denom})"
        else:
            law = f"chi2({self.df})"
        return (
            f"{self.name} test: statistic {self.statistic:.4g}, p-value {self.pvalue:.4g}, law "
            f"{law}"
        )

    def __repr__(self) -> str:
        return f"<{self.summary()}>"


class RestrictionTests:
    """The three tests of one null hypothesis at one estimate."""

    def __init__(self, fit: Fit, null: NullLike) -> None:
        self._fit = fit
        self._params = fit.estimate.params
        self._null = Restriction(null, fit)
        self._slopes = self._null.checked_jacobian(self._params)  # R
        self._cov = self._slopes @ fit.cov_for(self._slopes) @ self._slopes.T  # R V R'

    def wald(self) -> HypothesisTest:
        """Return the test of ``r' (R V R')^-1 r``, at the estimate."""
        return self._chi2_test("Wald", quadratic_statistic(self._null(self._params), self._cov))

    def lagrange(self) -> HypothesisTest:
        """Return the test of ``F' W^-1 R' (R W^-1 U W^-1 R')^-1 R W^-1 F / n``.

        F is the total score. It is taken at the estimate under the null, as are R, W and U.
        """
        fit = self._fit
        fit.estimator.require_feature("lm")
        source = fit.estimator.sandwich(
            fit.problem, given_estimate(self._constrained, fit.estimate.free)
        )
        covariance = source.compute(fit.covariance.kind, **fit.cov_options)
        kept = fit.covariance.identification.kept
        if np.any(kept & ~covariance.identification.kept):
            raise ValueError(
                "Under the null some parameters are not identified, so the test has no "
                "chi-square distribution. Use nested_test for such a null."
            )

        slopes = self._null.jacobian(self._constrained)
        # This is n times the change that a Newton step from there would make in r.
        change = slopes @ bread(covariance.hessian, kept) @ source.value.score
        score_cov = covariance.score_cov + covariance.end_term
        change_cov = slopes @ sandwich(covariance.hessian, score_cov, kept) @ slopes.T
        statistic = quadratic_statistic(change, change_cov) / source.nobs
        return self._chi2_test("LM", statistic, fit.problem.space.named(self._constrained))

    def ratio(self) -> HypothesisTest:
        """Return the test of twice the loss in the criterion that the null causes.

        For a quasi-likelihood, its law is that of a weighted sum of chi-squares.
        """
        fit = self._fit
        fit.estimator.require_feature("lr")
        constrained = fit.problem.space.named(self._constrained)
        criterion = fit.criterion()
        loss = criterion.evaluate(self._params).llf - criterion.evaluate(self._constrained).llf
        statistic = 2 * loss
        if statistic < -SEARCH_ERROR:
            raise ValueError(
                "The fit under the null is better than the free one, which therefore missed the "
                f"maximum. Fit again with start_params={constrained}."
            )
        statistic = max(statistic, 0.0)
        if fit.estimator.is_exact:
            return self._chi2_test("LR", statistic, constrained)

        naive_cov = fit.bread / criterion.nobs  # V, if the criterion were a likelihood
        weights = ratio_weights(self._slopes @ naive_cov @ self._slopes.T, self._cov)
        return HypothesisTest(
            name="LR",
            statistic=statistic,
            pvalue=weighted_chi2_sf(statistic, weights),
            df=len(weights),
            weights=tuple(weights.tolist()),
            constrained=constrained,
        )

    @cached_property
    def _constrained(self) -> Array:
        """The estimate under the null."""
        if self._fit.estimate.retvals is None:
            raise ValueError(
                "These parameters were not estimated from these data, so only wald_test applies. "
                "Call fit(), or pass refit=True."
            )
        self.wald()  # refuses restrictions that repeat each other
        return constrained_estimate(self._fit, self._null, self._slopes)

    def _chi2_test(
        self, name: str, statistic: float, constrained: dict[str, float] | None = None
    ) -> HypothesisTest:
        df = len(self._slopes)
        pvalue = float(special.chdtrc(df, statistic))
        return HypothesisTest(name, statistic, pvalue, df, constrained=constrained)


def delta_method(fit: Fit, function: ParamFunction) -> tuple[Array, Array]:
    """Return the values of a function of the parameters, and the standard errors from R V R'."""
    restriction = Restriction(function, fit)
    slopes = restriction.jacobian(fit.estimate.params)
    values = restriction(fit.estimate.params)
    cov = slopes @ fit.cov_for(slopes) @ slopes.T
    return values, np.sqrt(cov.diagonal())


@stage("Profiling the likelihood")
def profile(fit: Fit, name: str, reach: float, points: int) -> tuple[pd.Series, float]:
    """Maximize the criterion with one parameter held at values within ``reach`` standard errors.

    Return those maxima less the highest, by value. Also return the weight of the likelihood ratio's
    chi-square: the estimate's variance over the one that the criterion's curvature suggests.
    """
    space = fit.problem.space
    peak = fit.estimate.anchor
    criterion = fit.criterion()
    (i,) = space.positions([name])
    if np.isnan(fit.errors[i]):
        raise ValueError(f"{name} has no standard error. Choose a free, identified parameter.")
    lower, upper = fit.intervals(alpha=2 * stats.norm.sf(reach), respect_bounds=True)[i]
    grid = np.sort(np.append(np.linspace(lower, upper, points), peak[i]))

    problem = fit.problem.holding(fit.estimate.held)
    search = SearchOptions(start=space.nudged(peak), bias_correction=False)
    maxima = np.full(len(grid), np.nan)
    for j, value in enumerate(grid):
        # The curve ends where the model has no likelihood.
        with contextlib.suppress(*UNDEFINED):
            refit = fit.estimator.fit(problem.fixing({name: value}), search)
            maxima[j] = criterion.evaluate(refit.params).llf

    weight = fit.errors[i] ** 2 * criterion.nobs / fit.padded(fit.bread)[i, i]
    return pd.Series(maxima - np.nanmax(maxima), grid, name=name), weight
