"""Tests of restrictions on the parameters."""

from __future__ import annotations

from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.stats.contrast import ContrastResults

from .._findings import warn
from ..estimation.diagnostics.intervals import doubtful_test
from ..estimation.hypotheses.restriction_tests import HypothesisTest, RestrictionTests
from ..estimation.hypotheses.restrictions import NullLike, Restriction, linear_restriction
from ..estimation.uncertainty.covariance import custom
from .inference import InferenceMethods


class ParameterTestMethods(InferenceMethods):
    """The Wald, score and likelihood ratio tests, and statsmodels' t and F tests."""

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
            covariance = custom(
                fit.estimate,
                custom_cov_type="custom",
                custom_cov_params=cov_p,
                custom_description="",
            )
            fit = fit._replace(covariance=covariance)
        if use_f is None:
            use_f = self.use_t
        test = RestrictionTests(fit, r_matrix).wald()
        return test.as_f(self._df_inference) if use_f else test

    def lm_test(self, r_matrix: NullLike) -> HypothesisTest:
        """Test restrictions by the score at the constrained estimate, which this computes.

        The argument and the result are those of `wald_test`. The conditional fit has none. A
        ``CovarianceWarning`` says if the sample is too short for this null.
        """
        test = RestrictionTests(self._fit, r_matrix).lagrange()
        self._warn_if_too_short(r_matrix)
        return test

    def lr_test(self, r_matrix: NullLike) -> HypothesisTest:
        """Test restrictions by the loss in quasi-likelihood, whose law is a weighted chi-square.

        The argument and the result are those of `wald_test`. The conditional fit has none. A
        ``CovarianceWarning`` says if the sample is too short for this null.
        """
        test = RestrictionTests(self._fit, r_matrix).ratio()
        self._warn_if_too_short(r_matrix)
        return test

    def _warn_if_too_short(self, null: NullLike) -> None:
        fit = self._fit
        slopes = Restriction(null, fit).jacobian(fit.estimate.params)
        warn(doubtful_test(fit, slopes))

    def t_test(
        self, r_matrix: NullLike, cov_p: ArrayLike | None = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test each of some linear restrictions on its own, as statsmodels does."""
        estimate = self._fit.estimate
        # The null is R params = q, and each row of R gives t = (R params - q) / sqrt(R cov R').
        slopes, null_values = linear_restriction(r_matrix, self._fit.problem.space.names)
        concerns_free = slopes[:, estimate.free].any(axis=1)
        if not concerns_free.all():
            raise ValueError("A restriction concerns no free parameter. Test only estimated ones.")
        effect = slopes @ estimate.params
        errors = np.sqrt(self.cov_params(slopes, cov_p=cov_p).diagonal())
        ratio = (effect - null_values) / errors

        if use_t is None:
            use_t = self.use_t
        # statsmodels tells the law from the name under which it gets the statistic.
        statistic = {"t": ratio} if use_t else {"statistic": ratio, "distribution": "norm"}
        return ContrastResults(effect=effect, sd=errors, df_denom=self._df_inference, **statistic)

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
