"""Wald, Lagrange multiplier and likelihood ratio tests, with the constrained fits they need."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from ..._findings import warn
from ..._progress import stage
from ..._typing import Array
from ...inference.sandwich import bread, sandwich
from ...inference.statistics import jacobian, quadratic_statistic, ratio_weights, weighted_chi2_sf
from ..criterion import UNDEFINED
from ..fit import Fit
from ..records import given
from ..search.maximize import SearchOptions
from ..search.optimize import Objective, WhitenedObjective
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
        """Return a chi-square test with its statistic per restriction, and an F law."""
        ratio = self.statistic / self.df
        pvalue = float(stats.f.sf(ratio, self.df, df_denom))
        return replace(self, statistic=ratio, pvalue=pvalue, df_denom=df_denom)

    def summary(self) -> str:
        """Return the result as a line of text."""
        law = f"chi2({self.df})" if self.df_denom is None else f"F({self.df}, {self.df_denom})"
        if self.weights is not None:
            law = " + ".join(f"{weight:.4g} chi2(1)" for weight in self.weights)
        return (
            f"{self.name} test: statistic {self.statistic:.4g}, p-value {self.pvalue:.4g}, law "
            f"{law}"
        )

    def __repr__(self) -> str:
        return f"<{self.summary()}>"


def delta_method(fit: Fit, function: ParamFunction) -> tuple[Array, Array]:
    """Return a function of the parameters, and its standard errors."""
    values = Restriction(function, fit)
    slopes = values.jacobian(fit.estimate.params)
    return values(fit.estimate.params), np.sqrt((slopes @ fit.usable(slopes) @ slopes.T).diagonal())


@stage("Profiling the likelihood")
def profile(fit: Fit, name: str, reach: float, points: int) -> tuple[pd.Series, float]:
    """Return the criterion's loss within ``reach`` standard errors of one estimate.

    Also return the ratio of the estimate's variance to that which the curvature suggests.
    """
    space, estimate, criterion = fit.problem.space, fit.estimate, fit.criterion()
    (i,) = space.positions([name])
    if np.isnan(fit.errors[i]):
        raise ValueError(f"{name} has no standard error. Choose a free, identified parameter.")
    low, high = fit.intervals(2 * stats.norm.sf(reach), respect_bounds=True)[i]
    grid = np.sort(np.append(np.linspace(low, high, points), estimate.anchor[i]))
    values, search = (
        np.full(len(grid), np.nan),
        SearchOptions(space.nudged(estimate.anchor), bias_correction=False),
    )
    for j, value in enumerate(grid):
        # The curve ends where the model has no likelihood.
        with contextlib.suppress(*UNDEFINED):
            found = fit.estimator.fit(
                fit.problem.holding(estimate.held).fixing({name: value}), search
            )
            values[j] = criterion.evaluate(found.params).llf
    weight = fit.errors[i] ** 2 * criterion.nobs / fit.padded(fit.bread)[i, i]
    return pd.Series(values - np.nanmax(values), grid, name=name), weight


def _no_fit(cause: str) -> ValueError:
    return ValueError(
        f"The fit under the null failed ({cause}). Check that parameters inside the bounds satisfy "
        "it and give a stationary process, or use wald_test."
    )


class RestrictionTests:
    """Tests of one null hypothesis at one estimate."""

    def __init__(self, fit: Fit, null: NullLike) -> None:
        self._fit, self._space, self._params = fit, fit.problem.space, fit.estimate.params
        self._null = Restriction(null, fit)
        self._slopes = self._null.jacobian(self._params)
        if not self._slopes.any(axis=1).all():
            raise ValueError("A restriction concerns no free parameter. Test only estimated ones.")
        self._cov = self._slopes @ fit.usable(self._slopes) @ self._slopes.T

    def _chi2(
        self, name: str, statistic: float, at: dict[str, float] | None = None
    ) -> HypothesisTest:
        df = len(self._slopes)
        return HypothesisTest(name, statistic, float(special.chdtrc(df, statistic)), df, None, at)

    def wald(self) -> HypothesisTest:
        """Return ``r' (R V R')^-1 r`` at the estimate."""
        return self._chi2("Wald", quadratic_statistic(self._null(self._params), self._cov))

    @cached_property
    def _constrained(self) -> Array:
        fit, space = self._fit, self._space
        if fit.estimate.retvals is None:
            raise ValueError(
                "These parameters were not estimated from these data, so only wald_test applies. "
                "Call fit(), or pass refit=True."
            )
        self.wald()  # refuses restrictions that repeat each other
        if (pinned := self._null.pinned()) is None:
            return self._along_null()
        problem = fit.problem.holding(fit.estimate.held).fixing(
            {space.names[i]: value for i, value in pinned.items()}
        )
        if edge := [i for i in pinned if space.room(problem.held)[i] == 0]:
            raise ValueError(
                f"The null puts {space.names[edge[0]]} on its bound, where the test has another "
                "law. Test a value inside the bounds."
            )
        criterion, near = fit.criterion(), problem.completed(space.nudged(self._params))
        fits = [fit.estimator.fit(problem, SearchOptions(like=self._params))]
        if len(problem.free) and criterion.is_defined(near):
            fits.append(fit.estimator.fit(problem, SearchOptions(near)))
            fits.sort(key=lambda each: -criterion.evaluate(each.params).llf - 1e-3 * each.converged)
        best = fits[0]
        warn(note._replace(text=f"Under the null: {note.text}") for note in best.findings)
        return best.params

    def _along_null(self) -> Array:
        """Maximize under general restrictions, by sequential quadratic programming."""
        objective = Objective(self._fit.criterion(), self._space, self._fit.estimate.free)
        problem = WhitenedObjective(objective, objective.at(self._params))
        moves = (
            self._slopes * self._space.slope(self._params)[self._fit.estimate.free] @ problem.basis
        )
        scale = np.linalg.norm(moves, axis=1)

        def violation(x: Array) -> Array:
            try:
                return self._null(problem.params(x)) / scale
            except (ValueError, ArithmeticError) as error:
                # Where nothing satisfies the null, the search can run off to any value, even NaN.
                raise _no_fit("its search left the parameters where the null is defined") from error

        constraint = {
            "type": "eq",
            "fun": violation,
            "jac": lambda x: jacobian(violation, x, np.full(len(x), 1e-4)),
        }
        found = optimize.minimize(
            lambda x: -problem.loglike(x),
            problem.start,
            jac=lambda x: -problem.score(x),
            method="SLSQP",
            constraints=[constraint],
            options={"ftol": 1e-9, "maxiter": 300},
        )
        if (
            not found.success
            or problem.point(found.x) is None
            or np.abs(violation(found.x)).max() > 1e-4
        ):
            raise _no_fit(found.message)
        return problem.params(found.x)

    def lagrange(self) -> HypothesisTest:
        """Return ``Z' W^-1 R' (R V R')^-1 R W^-1 Z / n``, with the score Z under the null."""
        fit, kept = self._fit, self._fit.covariance.identification.kept
        fit.estimator.require("lm")
        source = fit.estimator.sandwich(fit.problem, given(self._constrained, fit.estimate.free))
        covariance = source.compute(fit.covariance.kind, **fit.cov_options)
        if np.any(kept & ~covariance.identification.kept):
            raise ValueError(
                "Under the null some parameters are not identified, so the test has no "
                "chi-square law. Test a null that leaves W invertible."
            )
        slopes = self._null.jacobian(self._constrained)
        step = slopes @ bread(covariance.hessian, kept) @ source.value.score
        score_cov = covariance.score_cov + covariance.end_term
        cov = slopes @ sandwich(covariance.hessian, score_cov, kept) @ slopes.T
        return self._chi2(
            "LM", quadratic_statistic(step, cov) / source.nobs, self._space.named(self._constrained)
        )

    def ratio(self) -> HypothesisTest:
        """Return twice the loss in quasi-likelihood, with its weighted chi-square law."""
        self._fit.estimator.require("lr")
        named, criterion = self._space.named(self._constrained), self._fit.criterion()
        statistic = 2 * (
            criterion.evaluate(self._params).llf - criterion.evaluate(self._constrained).llf
        )
        if statistic < -1e-3:
            raise ValueError(
                "The fit under the null is better than the free one, which therefore missed the "
                f"maximum. Fit again with start_params={named}."
            )
        statistic, naive = max(statistic, 0.0), self._fit.bread / criterion.nobs
        if self._fit.estimator.is_exact:
            return self._chi2("LR", statistic, named)
        weights = ratio_weights(self._slopes @ naive @ self._slopes.T, self._cov)
        pvalue = weighted_chi2_sf(statistic, weights)
        return HypothesisTest("LR", statistic, pvalue, len(weights), tuple(weights.tolist()), named)
