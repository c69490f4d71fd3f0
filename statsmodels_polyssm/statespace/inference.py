"""How precise the estimates are: covariances, intervals, influence and information criteria."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.tsa.statespace.mlemodel import MLEResults
from typing_extensions import Self

from .._arguments import choice, probability
from .._typing import Array
from ..estimation.diagnostics.assessment import assess
from ..estimation.diagnostics.influence import influence
from ..estimation.fit import ratio_law
from ..estimation.hypotheses.restriction_tests import delta_method
from ..estimation.hypotheses.restrictions import ParamFunction
from ..estimation.uncertainty.covariance import errors_by_type
from .output import FitOutput


def _statsmodels_covariance(cov_type: str) -> property:
    """Return a property for one of statsmodels' covariances, which assume Gaussian data."""

    def labelled_matrix(self: InferenceMethods) -> pd.DataFrame:
        fit = self._fit
        names = self.params.index
        covariance = fit.sandwich().compute(cov_type)
        return pd.DataFrame(fit.padded(covariance.matrix), index=names, columns=names)

    doc = f'statsmodels\' "{cov_type}" covariance, which is not valid here.'
    return property(labelled_matrix, doc=doc)


class InferenceMethods(FitOutput):
    """What follows from the sandwich covariance ``W^-1 U W^-1 / n`` of the estimates."""

    cov_params_approx = _statsmodels_covariance("approx")
    cov_params_oim = _statsmodels_covariance("oim")
    cov_params_opg = _statsmodels_covariance("opg")
    cov_params_robust = _statsmodels_covariance("robust")
    cov_params_robust_oim = _statsmodels_covariance("robust_oim")
    cov_params_robust_approx = _statsmodels_covariance("robust_approx")

    def get_robustcov_results(self, cov_type: str | None = None, **options: object) -> Self:
        """Return these results with another covariance type, without fitting again.

        Parameters
        ----------
        cov_type : str, optional
            As for ``fit``.
        **options
            What ``fit`` takes as ``cov_kwds``.

        Returns
        -------
        PolynomialSSMResults
            New results; these stay as they are.

        Raises
        ------
        ValueError
            If the type does not apply to these data or this estimator.
        """
        fit = self._fit
        fit.require_own_data("get_robustcov_results")
        results = copy.copy(self)
        results._set_fit(assess(fit.estimator, fit.estimate, self._track, cov_type, options))
        return results

    def compare_cov_types(self, cov_types: Sequence[str] | None = None) -> pd.DataFrame:
        """Tabulate the standard errors of several covariance types.

        Parameters
        ----------
        cov_types : list of str, optional
            By default the valid types other than "persistent", then statsmodels' "opg" and "robust"
            for contrast.

        Returns
        -------
        DataFrame
            A column per type. One that does not apply is NaN, with a warning that says why.
        """
        fit = self._fit
        fit.require_own_data("compare_cov_types")
        if isinstance(cov_types, str):
            cov_types = [cov_types]
        return pd.DataFrame(errors_by_type(fit.sandwich(), cov_types), index=fit.free_names)

    def cov_params(
        self,
        r_matrix: ArrayLike | None = None,
        column: ArrayLike | None = None,
        scale: None = None,
        cov_p: ArrayLike | None = None,
        other: ArrayLike | None = None,
    ) -> pd.DataFrame | Array:
        """Return the covariance of the estimates, or with ``r_matrix`` that of combinations.

        Fixed parameters have NaN in the full matrix, and count as known in combinations. The
        other arguments are statsmodels'.
        """
        if r_matrix is None and column is None and cov_p is None and other is None:
            return self.cov_params_default.copy()

        if cov_p is not None:
            matrix = np.asarray(cov_p)
        elif r_matrix is None:
            matrix = np.asarray(self.cov_params_default)
        else:
            # A NaN would spread to every combination, even to one that gives it no weight.
            fit = self._fit
            slopes = np.atleast_2d(r_matrix)[:, fit.estimate.free]
            matrix = np.nan_to_num(fit.padded(fit.cov_for(slopes)))
        # statsmodels 0.14 reads the optimizer's name here, which only fitted results have.
        stand_in = copy.copy(self)
        stand_in.mle_settings = {"optimizer": None}
        return MLEResults.cov_params(stand_in, r_matrix, column, scale, matrix, other)

    def conf_int(self, alpha: float = 0.05, *, respect_bounds: bool = False) -> pd.DataFrame:
        """Return confidence intervals for the parameters.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have level ``1 - alpha``.
        respect_bounds : bool, default False
            Whether to build them on the log or logit scale, so that they stay inside the bounds.

        Returns
        -------
        DataFrame
            The lower ends in column 0 and the upper in column 1, as in statsmodels.
        """
        intervals = self._fit.intervals(probability(alpha), respect_bounds, self._t_df)
        return pd.DataFrame(intervals, index=self.params.index)

    def delta_method(self, function: ParamFunction, alpha: float = 0.05) -> pd.DataFrame:
        """Return a function of the parameters with its standard error and interval.

        Parameters
        ----------
        function : callable
            Takes the parameters as a Series, and returns a number, an array or a dict.
        alpha : float, default 0.05
            The interval has level ``1 - alpha``.

        Returns
        -------
        DataFrame
            The columns "estimate", "std err", "lower" and "upper", with a row per value.

        Examples
        --------
        >>> res.delta_method(lambda p: np.log(2) / p["kappa"])  # doctest: +SKIP
        """
        example = function(self.params.copy())  # only its labels are used
        values, errors = delta_method(self._fit, function)
        half_width = ratio_law(self._t_df).isf(probability(alpha) / 2) * errors
        table = np.column_stack([values, errors, values - half_width, values + half_width])
        labels = list(example.keys()) if isinstance(example, (Mapping, pd.Series)) else None
        return pd.DataFrame(table, index=labels, columns=["estimate", "std err", "lower", "upper"])

    @property
    def tic(self) -> float:
        """Takeuchi's criterion, ``-2 llf + 2 tr(-W^-1 U)``: AIC for a quasi-likelihood.

        It is NaN where the parameters are not a maximum on these data, as after a bias correction,
        and with a ``cov_type`` that gives no valid U.
        """
        return -2 * self.llf + 2 * self._fit.penalty

    def info_criteria(self, criteria: str, method: str = "standard") -> float:
        """Return "tic", or one of "aic", "bic" and "hqic", whose penalties assume Gaussian data."""
        choice(method, "method", ("standard",))
        choice(criteria, "criteria", ("tic", "aic", "bic", "hqic"))
        return getattr(self, criteria)

    def influence(self) -> pd.DataFrame:
        """Return each row's effect on each estimate, in standard errors.

        The effect is ``-W^-1 f(t) / n``: to first order, how far the estimate would move the
        other way without that row's term in the score.

        Returns
        -------
        DataFrame
            A row per row of the data, and a column per free parameter.
        """
        effects = influence(self._fit)
        return pd.DataFrame(effects, index=self._dataset.index, columns=self._fit.free_names)
