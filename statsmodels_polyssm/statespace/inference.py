"""Results' standard errors, intervals and tests."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.stats.contrast import ContrastResults
from typing_extensions import Self

from .._arguments import MOST_FITS, choice, count, probability
from .._typing import Array, Seed
from ..estimation.diagnostics.assessment import assess
from ..estimation.diagnostics.influence import influence
from ..estimation.fit import ratio_law
from ..estimation.hypotheses.restriction_tests import HypothesisTest, RestrictionTests, delta_method
from ..estimation.hypotheses.restrictions import NullLike, ParamFunction, linear_restriction
from ..estimation.uncertainty.covariance import custom, errors_by_type
from ..studies.moment_test import MomentTest, moment_test
from ..studies.repeated import WorkerOptions, bootstrap_fits
from ..studies.results import BootstrapResults
from .output import FitOutput


def _gaussian(kind: str) -> property:
    def matrix(self: InferenceMethods) -> pd.DataFrame:
        fit, names = self._fit, self.params.index
        return pd.DataFrame(fit.padded(fit.sandwich().compute(kind).matrix), names, names)

    return property(matrix, doc=f'statsmodels\' "{kind}" covariance, which is not valid here.')


class InferenceMethods(FitOutput):
    """Inference from the sandwich."""

    cov_params_approx = _gaussian("approx")
    cov_params_oim = _gaussian("oim")
    cov_params_opg = _gaussian("opg")
    cov_params_robust = _gaussian("robust")
    cov_params_robust_oim = _gaussian("robust_oim")
    cov_params_robust_approx = _gaussian("robust_approx")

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
        fit, other = self._fit, copy.copy(self)
        fit.require_own_data("get_robustcov_results")
        other._show(assess(fit.estimator, fit.estimate, self._track, cov_type, options))
        return other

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
        self._fit.require_own_data("compare_cov_types")
        kinds = [cov_types] if isinstance(cov_types, str) else cov_types
        return pd.DataFrame(errors_by_type(self._fit.sandwich(), kinds), self._fit.free_names)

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
        fit = self._fit
        if r_matrix is None and column is None and cov_p is None and other is None:
            return self.cov_params_default.copy()
        if cov_p is None and r_matrix is not None:
            slopes = np.atleast_2d(r_matrix)[:, fit.estimate.free]
            cov_p = np.nan_to_num(fit.padded(fit.usable(slopes)))
        matrix = np.asarray(self.cov_params_default if cov_p is None else cov_p)
        return super().cov_params(r_matrix, column, scale, matrix, other)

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
        return pd.DataFrame(
            self._fit.intervals(probability(alpha), respect_bounds, self._t_df), self.params.index
        )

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
        first = function(self.params.copy())
        centre, errors = delta_method(self._fit, function)
        reach = ratio_law(self._t_df).isf(probability(alpha) / 2) * errors
        table = np.column_stack([centre, errors, centre - reach, centre + reach])
        labels = list(first.keys()) if isinstance(first, (Mapping, pd.Series)) else None
        return pd.DataFrame(table, labels, ["estimate", "std err", "lower", "upper"])

    def wald_test(
        self,
        r_matrix: NullLike,
        *,
        scalar: bool = True,
        cov_p: ArrayLike | None = None,
        use_f: bool | None = None,
    ) -> HypothesisTest:
        """Test restrictions by the distance of the estimate from them.

        Parameters
        ----------
        r_matrix : str, dict, array_like, tuple or callable
            The null: text such as ``"rho = 0, kappa = 5"``, a matrix R for ``R params = 0``, a
            pair ``(R, q)``, or a function of the parameters (a Series) that is zero under it.
        scalar : bool, default True
            For statsmodels' callers; the statistic is always a number.
        cov_p : array_like, optional
            Another covariance of all parameters.
        use_f : bool, optional
            Whether to divide by the number of restrictions, and use an F law. By default ``use_t``.

        Returns
        -------
        HypothesisTest
            With ``statistic`` and ``pvalue``.

        Raises
        ------
        ValueError
            If the null concerns a parameter without a standard error, or repeats itself.
        """
        fit = self._fit
        if cov_p is not None:
            fit = fit._replace(covariance=custom(fit.estimate, "custom", cov_p, ""))
        test = RestrictionTests(fit, r_matrix).wald()
        return test.as_f(self._df_inference) if (self.use_t if use_f is None else use_f) else test

    def lm_test(self, r_matrix: NullLike) -> HypothesisTest:
        """Test restrictions by the score at the constrained estimate, which this computes.

        The argument and the result are those of `wald_test`. The conditional fit has none.
        """
        return RestrictionTests(self._fit, r_matrix).lagrange()

    def lr_test(self, r_matrix: NullLike) -> HypothesisTest:
        """Test restrictions by the loss in quasi-likelihood, whose law is a weighted chi-square.

        The argument and the result are those of `wald_test`. The conditional fit has none.
        """
        return RestrictionTests(self._fit, r_matrix).ratio()

    def t_test(
        self, r_matrix: NullLike, cov_p: ArrayLike | None = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test each of some linear restrictions on its own, as statsmodels does."""
        slopes, values = linear_restriction(r_matrix, self._fit.problem.space.names)
        if not slopes[:, self._fit.estimate.free].any(axis=1).all():
            raise ValueError("A restriction concerns no free parameter. Test only estimated ones.")
        effect = slopes @ self._fit.estimate.params
        errors = np.sqrt(self.cov_params(slopes, cov_p=cov_p).diagonal())
        ratio = (effect - values) / errors
        law = (
            {"t": ratio}
            if (self.use_t if use_t is None else use_t)
            else {"statistic": ratio, "distribution": "norm"}
        )
        return ContrastResults(effect=effect, sd=errors, df_denom=self._df_inference, **law)

    def f_test(self, r_matrix: NullLike, cov_p: ArrayLike | None = None) -> ContrastResults:
        """Return `wald_test` divided by the number of restrictions, with an F law."""
        test = self.wald_test(r_matrix, cov_p=cov_p, use_f=False)
        return ContrastResults(
            F=test.statistic / test.df, df_num=test.df, df_denom=self._df_inference
        )

    def wald_test_terms(self, *args: object, **kwargs: object) -> NoReturn:
        """Not available. List the coefficients of a term in `wald_test`."""
        raise NotImplementedError(
            'Use wald_test with the coefficients of the term, as in "a = 0, b = 0".'
        )

    def t_test_pairwise(self, *args: object, **kwargs: object) -> NoReturn:
        """Not available. Give the contrasts to `t_test`."""
        raise NotImplementedError('Use t_test with the contrasts, as in "a - b = 0".')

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
        return getattr(self, choice(criteria, "criteria", ("tic", "aic", "bic", "hqic")))

    def influence(self) -> pd.DataFrame:
        """Return each row's effect on each estimate, in standard errors.

        The effect is ``-W^-1 f(t) / n``: to first order, how far the estimate would move the
        other way without that row's term in the score.

        Returns
        -------
        DataFrame
            A row per row of the data, and a column per free parameter.
        """
        fit = self._fit
        return pd.DataFrame(influence(fit), fit.problem.data.index, fit.free_names)

    def bootstrap(
        self,
        repetitions: int = 200,
        *,
        n_jobs: int | None = None,
        rng: Seed = None,
        progress: bool = True,
    ) -> BootstrapResults:
        """Fit samples simulated from the fitted model, with the data's gaps and spacing.

        Parameters
        ----------
        repetitions : int, default 200
            The number of samples.
        n_jobs, rng, progress
            As for ``monte_carlo``.

        Returns
        -------
        BootstrapResults
            With ``bse``, ``conf_int()``, every estimate and every failure.
        """
        fit, pool = self._fit, WorkerOptions(n_jobs, rng, progress)
        runs, errors = bootstrap_fits(fit, count(repetitions, "repetitions", 2, MOST_FITS), pool)
        bounds = np.column_stack([fit.problem.space.lower, fit.problem.space.upper])
        return BootstrapResults(runs, errors, bounds[fit.estimate.free])

    def test_moments(
        self,
        repetitions: int = 199,
        *,
        n_jobs: int | None = None,
        rng: Seed = None,
        progress: bool = True,
    ) -> MomentTest:
        """Test the model by the moments of orders 3 to 6 of the first column.

        The gap between the sample's and the fitted model's standardized moments is ranked among
        the gaps of samples that are simulated from the fit and fitted in turn.

        Parameters
        ----------
        repetitions : int, default 199
            The number of simulated samples.
        n_jobs, rng, progress
            As for ``monte_carlo``.

        Returns
        -------
        MomentTest
            With the joint ``pvalue``, and a ``table`` by moment.

        Raises
        ------
        ValueError
            If the fitted model has no finite kurtosis.
        """
        return moment_test(
            self._fit,
            count(repetitions, "repetitions", 19, MOST_FITS),
            WorkerOptions(n_jobs, rng, progress),
        )
