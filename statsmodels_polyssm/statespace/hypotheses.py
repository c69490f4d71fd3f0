"""Wald, Lagrange multiplier and likelihood ratio tests, with the constrained fit they need."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from patsy import DesignInfo, PatsyError
from scipy import optimize, stats

from ..inference.sandwich import bread, sandwich
from ..inference.statistics import jacobian, quadratic_statistic, ratio_weights, weighted_chi2_sf
from ..processes.expressions import Array
from .covariance import Covariance, Sandwich
from .estimation import estimate
from .findings import warn
from .optimize import Objective, Whitened
from .parameters import ParameterSpace
from .records import Estimate, given
from .search import Search

if TYPE_CHECKING:
    from .model import PolynomialSSM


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
    """

    name: str
    statistic: float
    pvalue: float
    df: int
    weights: tuple[float, ...] | None = None
    constrained: dict[str, float] | None = None

    def summary(self) -> str:
        """Return the result as a line of text."""
        law = f"chi2({self.df})"
        if self.weights is not None:
            law = " + ".join(f"{weight:.4g} chi2(1)" for weight in self.weights)
        return (
            f"{self.name} test: statistic {self.statistic:.4g}, p-value {self.pvalue:.4g}, law "
            f"{law}"
        )

    def __repr__(self) -> str:
        return f"<{self.summary()}>"


def linear_restriction(restriction: Any, names: list[str]) -> tuple[Array, Array]:
    """Return R and q of ``R params = q`` from text, a dict, a matrix or a pair."""
    if isinstance(restriction, pd.Series) and restriction.index.inferred_type == "string":
        restriction = restriction.to_dict()
    try:
        parsed = DesignInfo(names).linear_constraint(restriction)
    except (PatsyError, ValueError) as error:
        raise ValueError(
            f'Cannot read the restriction ({error}). Write a linear one like "{names[0]} = 1" in '
            f"the parameters {names}, give a matrix with a column for each, or pass a function."
        ) from error
    return parsed.coefs, parsed.constants[:, 0]


class Restriction:
    """A function of the parameters that is zero under the null."""

    def __init__(self, restriction: Any, space: ParameterSpace) -> None:
        self._space, self._function, self.linear = space, restriction, None
        if not callable(restriction):
            self.linear = linear_restriction(restriction, space.names)

    def __call__(self, params: Array) -> Array:
        """Return the values."""
        if self.linear is not None:
            return self.linear[0] @ params - self.linear[1]
        values = self._function(pd.Series(params, self._space.names))
        out = np.asarray(
            [*values.values()] if isinstance(values, Mapping) else values, dtype=float
        ).ravel()
        if not np.isfinite(out).all():
            raise ValueError(f"The function gives {out} at {params}, but must be finite there.")
        return out

    def jacobian(self, params: Array, free: Array, errors: Array) -> Array:
        """Return the derivatives in the free parameters, whose standard errors set the steps."""
        if self.linear is not None:
            return self.linear[0][:, free]
        steps = np.zeros(len(params))
        scale = np.where(errors > 0, errors, np.abs(params[free]) + 1e-8)
        steps[free] = 1e-4 * np.minimum(scale, self._space.room(params)[free])
        return jacobian(self, params, steps)[:, free]

    def pinned(self) -> dict[int, float] | None:
        """Return the values of single parameters, if that is all that the null states."""
        if self.linear is None or np.any(np.count_nonzero(self.linear[0], axis=1) != 1):
            return None
        return {int(np.argmax(row != 0)): q / row.sum() for row, q in zip(*self.linear)}


def usable(slopes: Array, matrix: Array, names: list[str]) -> Array:
    """Return the covariance with zeros for NaN, if the slopes avoid those parameters."""
    absent = np.isnan(matrix.diagonal())
    if (bad := np.flatnonzero(absent & slopes.any(axis=0))).size:
        raise ValueError(
            f"{names[bad[0]]} has no standard error, so nothing can be inferred about it. See the "
            "notes in the summary."
        )
    return np.nan_to_num(matrix)


class Tests:
    """Tests of one null hypothesis at one estimate."""

    def __init__(
        self,
        model: PolynomialSSM,
        fitted: Estimate,
        covariance: Covariance,
        null: Any,
        options: dict[str, Any],
    ) -> None:
        self._model, self._fitted, self._covariance, self._options = (
            model,
            fitted,
            covariance,
            options,
        )
        self._space, self._free = model._space, fitted.free
        self._null = Restriction(null, self._space)
        self._errors = np.sqrt(covariance.matrix.diagonal())
        self._slopes = self._null.jacobian(fitted.params, self._free, self._errors)
        if not self._slopes.any(axis=1).all():
            raise ValueError("A restriction concerns no free parameter. Test only estimated ones.")
        self._matrix = usable(
            self._slopes, covariance.matrix, [self._space.names[i] for i in self._free]
        )

    def _chi2(self, name: str, statistic: float, **more: Any) -> HypothesisTest:
        df = len(self._slopes)
        return HypothesisTest(name, statistic, float(stats.chi2.sf(statistic, df)), df, **more)

    def wald(self) -> HypothesisTest:
        """Return ``r' (R V R')^-1 r`` at the estimate."""
        cov = self._slopes @ self._matrix @ self._slopes.T
        return self._chi2("Wald", quadratic_statistic(self._null(self._fitted.params), cov))

    @cached_property
    def _constrained(self) -> Array:
        model, fitted = self._model, self._fitted
        if model._criterion.estimator != "linear":
            raise ValueError(
                "The LM and LR tests rest on the linear estimator's quasi-likelihood, whose score "
                "has mean zero at the truth. For the conditional estimator use wald_test."
            )
        if fitted.retvals is None:
            raise ValueError(
                "These parameters were not estimated from these data, so only wald_test applies. "
                "Call fit(), or pass refit=True."
            )
        self.wald()  # refuses restrictions that repeat each other
        held = fitted.params.copy()
        held[self._free] = np.nan
        if (pinned := self._null.pinned()) is None:
            return self._along_null()
        held[list(pinned)] = list(pinned.values())
        self._space.check(np.where(np.isnan(held), fitted.params, held))
        if edge := [i for i in pinned if self._space.room(held)[i] == 0]:
            raise ValueError(
                f"The null puts {self._space.names[edge[0]]} on its bound, where the test has "
                "another law. Test a value inside the bounds."
            )
        fits = [estimate(model, held, Search(like=fitted.params))]
        near = np.where(np.isnan(held), self._space.nudged(fitted.params), held)
        if len(fits[0].free) and model._is_defined(near):
            fits.append(estimate(model, held, Search(near)))
        best = max(
            fits, key=lambda fit: model._criterion.evaluate(fit.params).llf + 1e-3 * fit.converged
        )
        warn(note._replace(text=f"Under the null: {note.text}") for note in best.findings)
        return best.params

    def _along_null(self) -> Array:
        """Maximize under general restrictions, by sequential quadratic programming."""
        objective = Objective(self._model._criterion, self._space, self._free)
        problem = Whitened(objective, objective.at(self._fitted.params))
        moves = self._slopes * self._space.slope(self._fitted.params)[self._free] @ problem.basis
        scale = np.linalg.norm(moves, axis=1)

        def violation(x: Array) -> Array:
            return self._null(problem.params(x)) / scale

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
            raise ValueError(
                f"The fit under the null failed ({found.message}). Check that parameters inside "
                "the bounds satisfy it and give a stationary process, or use wald_test."
            )
        return problem.params(found.x)

    @cached_property
    def _at_null(self) -> tuple[Array, Array, Array, Array]:
        """Return R, ``-W^-1``, V and the score at the constrained estimate."""
        params, kept = self._constrained, self._covariance.identification.kept
        source = Sandwich(self._model, given(params, self._free))
        covariance = source.compute(self._covariance.kind, **self._options)
        if np.any(kept & ~covariance.identification.kept):
            raise ValueError(
                "Under the null some parameters are not identified, so the test has no "
                "chi-square law. Test a null that leaves W invertible."
            )
        return (
            self._null.jacobian(params, self._free, self._errors),
            bread(covariance.hessian, kept),
            sandwich(covariance.hessian, covariance.score_cov, kept),
            source.value.score,
        )

    def _named(self) -> dict[str, float]:
        return dict(zip(self._space.names, self._constrained.tolist()))

    def lagrange(self) -> HypothesisTest:
        """Return ``Z' W^-1 R' (R V R')^-1 R W^-1 Z / n``, with the score Z under the null."""
        slopes, inverse, cov, score = self._at_null
        statistic = quadratic_statistic(slopes @ inverse @ score, slopes @ cov @ slopes.T)
        return self._chi2("LM", statistic / self._model._criterion.nobs, constrained=self._named())

    def ratio(self) -> HypothesisTest:
        """Return twice the loss in quasi-likelihood, with its weighted chi-square law."""
        evaluate: Callable[[Array], Any] = self._model._criterion.evaluate
        statistic = 2 * (evaluate(self._fitted.params).llf - evaluate(self._constrained).llf)
        if statistic < -1e-3:
            raise ValueError(
                "The fit under the null is better than the free one, which therefore missed the "
                f"maximum. Fit again with start_params={self._named()}."
            )
        statistic, covariance = max(statistic, 0.0), self._covariance
        naive = (
            bread(covariance.hessian, covariance.identification.kept) / self._model._criterion.nobs
        )
        weights = ratio_weights(
            self._slopes @ naive @ self._slopes.T, self._slopes @ self._matrix @ self._slopes.T
        )
        pvalue = weighted_chi2_sf(statistic, weights)
        return HypothesisTest(
            "LR", statistic, pvalue, len(weights), tuple(weights.tolist()), self._named()
        )
