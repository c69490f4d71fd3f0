"""The estimator's criterion and its derivatives, under the names that statsmodels gives them.

Where the caller passes unconstrained values u, the parameters are p(u), entry by entry, and the
derivatives are taken with respect to u.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

from .._arguments import choice
from .._typing import Array
from ..estimation.criterion import Criterion, observed_hessian
from ..estimation.parameters import ParamsLike
from ..filtering.scores import Keep, Likelihood
from .problem_model import ProblemModel


class LoglikeMethods(ProblemModel):
    """A model's log-likelihood, score, information and Hessian at given parameters."""

    @property
    def _criterion(self) -> Criterion:
        """The function that the estimator maximizes, on this model's data."""
        return self._estimator.criterion(self._problem)

    def _varied_positions(self, includes_fixed: bool) -> Array:
        """Return the positions of the parameters with respect to which to differentiate."""
        is_free = np.isnan(self._problem.held)
        return np.flatnonzero(is_free | includes_fixed)

    def _evaluate(
        self,
        params: ParamsLike,
        transformed: bool | dict[str, bool],
        includes_fixed: bool,
        *,
        derivatives: bool,
        keep: Keep = Keep.SUMS,
    ) -> Likelihood:
        """Evaluate the criterion, with derivatives on the scale that ``params`` are given on."""
        if isinstance(transformed, dict):
            # statsmodels' optimizers pass both flags in one dict, as the second argument.
            flags = transformed
            transformed = flags.get("transformed", True)
            includes_fixed = flags.get("includes_fixed", False)
        values = self.handle_params(params, bool(transformed), includes_fixed)
        varied = self._varied_positions(includes_fixed) if derivatives else np.empty(0, np.intp)
        likelihood = self._criterion.evaluate(values, varied, keep)
        if transformed:
            return likelihood

        # The chain rule: dL/du = p'(u) dL/dp.
        slope = self._space.slope(values)[varied]
        return likelihood._replace(
            score=likelihood.score * slope,
            score_obs=likelihood.score_obs * slope,
            information=likelihood.information * np.outer(slope, slope),
        )

    def loglike(
        self, params: ParamsLike, transformed: bool = True, includes_fixed: bool = False
    ) -> float:
        """Return the (quasi) log-likelihood that the model's estimator maximizes.

        The arguments are those of `handle_params`.
        """
        return self._evaluate(params, transformed, includes_fixed, derivatives=False).llf

    def loglikeobs(
        self, params: ParamsLike, transformed: bool = True, includes_fixed: bool = False
    ) -> Array:
        """Return each row's term of `loglike`; gaps contribute zero."""
        likelihood = self._evaluate(
            params, transformed, includes_fixed, derivatives=False, keep=Keep.ROWS
        )
        return likelihood.llf_obs

    def score(
        self, params: ParamsLike, transformed: bool = True, includes_fixed: bool = False
    ) -> Array:
        """Return the exact gradient of `loglike`."""
        return self._evaluate(params, transformed, includes_fixed, derivatives=True).score

    def score_obs(
        self, params: ParamsLike, *, transformed: bool = True, includes_fixed: bool = False
    ) -> Array:
        """Return each row's term of `score`, as (rows, parameters)."""
        likelihood = self._evaluate(
            params, transformed, includes_fixed, derivatives=True, keep=Keep.ROWS
        )
        return likelihood.score_obs

    def information(
        self, params: ParamsLike, transformed: bool = True, includes_fixed: bool = False
    ) -> Array:
        """Return the matrix of Fisher scoring, summed over the rows.

        Let V be a row's prediction error and S its covariance, and let a subscript i mark the
        derivative with respect to parameter i. The row then adds
        ``V_i' S^-1 V_j + tr(S^-1 S_i S^-1 S_j) / 2`` to the entry (i, j). The inverse of this
        matrix is not the covariance of the estimates, since the data are not Gaussian.
        """
        return self._evaluate(params, transformed, includes_fixed, derivatives=True).information

    def observed_information_matrix(
        self, params: ParamsLike, transformed: bool = True, includes_fixed: bool = False
    ) -> Array:
        """Return `information` per observation."""
        return self.information(params, transformed, includes_fixed) / self._criterion.nobs

    def opg_information_matrix(
        self, params: ParamsLike, transformed: bool = True, includes_fixed: bool = False
    ) -> Array:
        """Return the mean outer product of the rows' scores."""
        scores = self.score_obs(params, transformed=transformed, includes_fixed=includes_fixed)
        return scores.T @ scores / self._criterion.nobs

    def hessian(
        self,
        params: ParamsLike,
        transformed: bool = True,
        includes_fixed: bool = False,
        method: Literal["approx", "oim", "opg"] = "approx",
    ) -> Array:
        """Return the Hessian of `loglike` per observation, as statsmodels does.

        ``method="approx"`` differentiates the exact score. "oim" and "opg" return minus
        `observed_information_matrix` and minus `opg_information_matrix`.
        """
        choice(method, "method", ("approx", "oim", "opg"))
        if method == "oim":
            return -self.observed_information_matrix(params, transformed, includes_fixed)
        if method == "opg":
            return -self.opg_information_matrix(params, transformed, includes_fixed)

        space = self._space
        criterion = self._criterion
        varied = self._varied_positions(includes_fixed)
        values = self.handle_params(params, transformed, includes_fixed)
        hessian = observed_hessian(criterion, space, values, varied)
        if not transformed:
            # d2L/du du' = p' p'^T * d2L/dp dp' + diag(p'' dL/dp), where p'' = slope * bend.
            slope = space.slope(values)[varied]
            bend = space.bend(values)[varied]
            score = criterion.evaluate(values, varied).score
            hessian = hessian * np.outer(slope, slope) + np.diag(score * slope * bend)
        return hessian / criterion.nobs
