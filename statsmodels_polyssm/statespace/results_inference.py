"""Standard errors, intervals and tests on the results."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn, TypeVar

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.contrast import ContrastResults

from ..inference.sandwich import bread
from ..processes.expressions import Array
from . import repeated
from .arguments import choice, count, probability
from .covariance import VALID
from .diagnostics import influence
from .findings import CovarianceWarning, finding, warn
from .hypotheses import HypothesisTest, Restriction, Tests, linear_restriction, usable
from .moment_test import MomentTest, moment_test
from .repeated_results import BootstrapResults
from .results_base import ResultsBase

Results = TypeVar("Results", bound="InferenceMethods")


def _gaussian(kind: str) -> property:
    def matrix(self: InferenceMethods) -> pd.DataFrame:
        return self._padded(self._sandwich().compute(kind).matrix)

    return property(matrix, doc=f'statsmodels\' "{kind}" covariance, which is not valid here.')


class InferenceMethods(ResultsBase):
    """Inference from the sandwich."""

    cov_params_approx = _gaussian("approx")
    cov_params_oim = _gaussian("oim")
    cov_params_opg = _gaussian("opg")
    cov_params_robust = _gaussian("robust")
    cov_params_robust_oim = _gaussian("robust_oim")
    cov_params_robust_approx = _gaussian("robust_approx")

    def _require_own_fit(self, what: str) -> None:
        if self._facts.get("applied"):
            raise ValueError(
                f"{what} needs the data that gave the estimates, and these results hold others. "
                "Call it on the original results, or pass refit=True."
            )

    def get_robustcov_results(
        self: Results, cov_type: str | None = None, **options: Any
    ) -> Results:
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
        self._require_own_fit("get_robustcov_results")
        other = self._copy()
        other._set_covariance(cov_type, options)
        return other

    def compare_cov_types(self, cov_types: Sequence[str] | None = None) -> pd.DataFrame:
        """Tabulate the standard errors of several covariance types.

        Parameters
        ----------
        cov_types : list of str, optional
            By default the valid types, then statsmodels' "opg" and "robust" for contrast.

        Returns
        -------
        DataFrame
            A column per type. One that does not apply is NaN, with a warning that says why.
        """
        self._require_own_fit("compare_cov_types")
        source, columns = self._sandwich(), {}
        cov_types = [cov_types] if isinstance(cov_types, str) else cov_types
        for kind in cov_types or (*VALID[self.estimator], "opg", "robust"):
            try:
                covariance = source.compute(kind)
            except ValueError as error:
                if cov_types:
                    raise
                warn([finding(CovarianceWarning, str(error))])
                columns[kind] = np.full(self.df_model, np.nan)
            else:
                warn(covariance.findings)
                columns[kind] = np.sqrt(covariance.matrix.diagonal())
        return pd.DataFrame(columns, self._free_names)

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: None = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """Return the covariance of the estimates, or with ``r_matrix`` that of combinations.

        Fixed parameters have NaN in the full matrix, and count as known in combinations. The
        other arguments are statsmodels'.
        """
        if r_matrix is None and column is None and cov_p is None and other is None:
            return self.cov_params_default.copy()
        if cov_p is None:
            cov_p = (
                self.cov_params_default.to_numpy()
                if r_matrix is None
                else self._usable(np.atleast_2d(r_matrix))
            )
        return super().cov_params(r_matrix, column, scale, np.asarray(cov_p), other)

    def _usable(self, slopes: Array) -> Array:
        """Return the full covariance with zeros for the fixed parameters."""
        matrix = usable(slopes[:, self._estimate.free], self._covariance.matrix, self._free_names)
        return self._padded(matrix).fillna(0).to_numpy()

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
        space, params = self.model._space, self._estimate.params
        reach = stats.norm.isf(probability(alpha) / 2) * self.bse.to_numpy()
        ends = [params - reach, params + reach]
        if respect_bounds:
            centre, slope = space.unconstrain(params), space.slope(params)
            reach = reach / np.where(slope != 0, slope, np.nan)
            ends = [space.constrain(centre - reach), space.constrain(centre + reach)]
        return pd.DataFrame(np.column_stack(ends), space.names)

    def delta_method(
        self, function: Callable[[pd.Series], Any], alpha: float = 0.05
    ) -> pd.DataFrame:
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
        named = isinstance(first, (Mapping, pd.Series))
        values = Restriction(function, self.model._space)
        params, free = self._estimate.params, self._estimate.free
        slopes = values.jacobian(params, free, self.bse.to_numpy()[free])
        cov = slopes @ usable(slopes, self._covariance.matrix, self._free_names) @ slopes.T
        centre, errors = values(params), np.sqrt(cov.diagonal())
        reach = stats.norm.isf(probability(alpha) / 2) * errors
        columns = {
            "estimate": centre,
            "std err": errors,
            "lower": centre - reach,
            "upper": centre + reach,
        }
        return pd.DataFrame(columns, list(first.keys()) if named else None)

    def _tests(self, restriction: Any) -> Tests:
        return Tests(self.model, self._estimate, self._covariance, restriction, self._cov_options)

    def wald_test(self, r_matrix: Any, *, scalar: bool = True) -> HypothesisTest:
        """Test restrictions by the distance of the estimate from them.

        Parameters
        ----------
        r_matrix : str, dict, array_like, tuple or callable
            The null: text such as ``"rho = 0, kappa = 5"``, a matrix R for ``R params = 0``, a
            pair ``(R, q)``, or a function of the parameters (a Series) that is zero under it.
        scalar : bool, default True
            For statsmodels' callers; the statistic is always a number.

        Returns
        -------
        HypothesisTest
            With ``statistic`` and ``pvalue``.

        Raises
        ------
        ValueError
            If the null concerns a parameter without a standard error, or repeats itself.
        """
        return self._tests(r_matrix).wald()

    def lm_test(self, r_matrix: Any) -> HypothesisTest:
        """Test restrictions by the score at the constrained estimate, which this computes.

        The argument and the result are those of `wald_test`. It needs the linear estimator.
        """
        return self._tests(r_matrix).lagrange()

    def lr_test(self, r_matrix: Any) -> HypothesisTest:
        """Test restrictions by the loss in quasi-likelihood, whose law is a weighted chi-square.

        The argument and the result are those of `wald_test`. It needs the linear estimator.
        """
        return self._tests(r_matrix).ratio()

    def t_test(
        self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test each of some linear restrictions on its own, as statsmodels does."""
        slopes, values = linear_restriction(r_matrix, self.model._space.names)
        if not slopes[:, self._estimate.free].any(axis=1).all():
            raise ValueError("A restriction concerns no free parameter. Test only estimated ones.")
        effect = slopes @ self._estimate.params
        errors = np.sqrt(self.cov_params(slopes, cov_p=cov_p).diagonal())
        ratio = (effect - values) / errors
        law = {"t": ratio} if use_t else {"statistic": ratio, "distribution": "norm"}
        return ContrastResults(effect=effect, sd=errors, df_denom=self.df_resid, **law)

    def f_test(self, r_matrix: Any) -> ContrastResults:
        """Return `wald_test` divided by the number of restrictions, with an F law."""
        test = self.wald_test(r_matrix)
        return ContrastResults(F=test.statistic / test.df, df_num=test.df, df_denom=self.df_resid)

    def wald_test_terms(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available. List the coefficients of a term in `wald_test`."""
        raise NotImplementedError(
            'Use wald_test with the coefficients of the term, as in "a = 0, b = 0".'
        )

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available. Give the contrasts to `t_test`."""
        raise NotImplementedError('Use t_test with the contrasts, as in "a - b = 0".')

    @property
    def tic(self) -> float:
        """Takeuchi's criterion, ``-2 llf + 2 tr(-W^-1 U)``: AIC for a quasi-likelihood.

        It is NaN where the parameters are not a maximum on these data, as after a bias correction.
        """
        covariance, fitted = self._covariance, self._estimate
        if (
            self._facts.get("applied")
            or fitted.correction
            or fitted.borrowed
            or np.isnan(covariance.hessian).any()
        ):
            return np.nan
        inverse = bread(covariance.hessian, covariance.identification.kept)
        return -2 * self.llf + 2 * float(np.sum(inverse * covariance.score_cov))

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
        self._require_own_fit("influence")
        if np.isnan(self._covariance.hessian).any():
            raise ValueError("influence needs W. Use get_robustcov_results() first.")
        return pd.DataFrame(
            influence(self._sandwich(), self._covariance), self.model._index, self._free_names
        )

    def _study(self) -> repeated.Study:
        self.model._require_data()
        params, free = self._estimate.params, self._estimate.free
        return repeated.Study(
            params, free, free[:0], ("none",), self._estimate.correction is not None
        )

    def bootstrap(
        self,
        repetitions: int = 200,
        *,
        n_jobs: int | None = None,
        rng: Any = None,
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
        self._require_own_fit("bootstrap")
        study, pool = self._study(), repeated.Pool(n_jobs, rng, progress)
        rows, repetitions = len(self.model._index), count(repetitions, "repetitions", 2)
        return BootstrapResults(repeated.simulated_fits(self.model, rows, repetitions, study, pool))

    def test_moments(
        self,
        repetitions: int = 199,
        *,
        n_jobs: int | None = None,
        rng: Any = None,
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
        self._require_own_fit("test_moments")
        study = self._study()
        if self._estimate.retvals is None:
            study = study._replace(free=study.free[:0])
        pool = repeated.Pool(n_jobs, rng, progress)
        return moment_test(self.model, study, count(repetitions, "repetitions", 19), pool)
