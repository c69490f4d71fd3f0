"""The results class, with its summary and its tests of the innovations."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats
from statsmodels.iolib.summary import Summary
from statsmodels.tsa.stattools import breakvar_heteroskedasticity_test

from ..inference.statistics import robust_autocorrelations
from ..processes.expressions import Array
from .arguments import choice, count, probability
from .results_plots import PlotMethods
from .summary import summarize


class PolynomialSSMResults(PlotMethods):
    """The results of fitting, filtering or smoothing a `PolynomialSSM`.

    Models create these; users do not. Output is labelled with pandas whatever the input was.

    Attributes
    ----------
    params : Series
        The estimates.
    cov_type : str
        The covariance type in use.
    nobs : int
        The rows that hold at least one value.
    mle_retvals : dict or None
        How the search ended, with "converged". None if the parameters were given.
    states : namespace
        statsmodels' predicted, filtered and smoothed state: raw monomials, which can leave the
        support. `latent` does not.
    """

    def summary(self, alpha: float = 0.05, title: str | None = None) -> Summary:
        """Summarize the fit, with notes on whatever limits it.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have level ``1 - alpha``.
        title : str, optional
            The heading.

        Returns
        -------
        Summary
            With ``as_text()``, ``as_html()`` and ``as_latex()``.
        """
        return summarize(self, probability(alpha), title)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.4g}" for name, value in self.params.items())
        return f"<{type(self.model).__name__} results: {values}>"

    def _innovations(self, what: str) -> list[Array]:
        self._require_rows(what)
        return list(self.standardized_forecasts_error)

    def test_serial_correlation(
        self, method: str | None = None, df_adjust: bool = False, lags: Any = None
    ) -> Array:
        """Test that the standardized innovations are uncorrelated, allowing for clustered variance.

        Parameters
        ----------
        method : {"ljungbox", "boxpierce"}, optional
            Both give the portmanteau statistic in which each autocorrelation is divided by its
            robust standard error. The classical ones reject a true model of returns far too often.
        df_adjust : bool, default False
            Whether to subtract the number of parameters, less one, from the degrees of freedom.
        lags : int or list of int, optional
            The longest lag, or the lags to report. By default up to 10.

        Returns
        -------
        ndarray
            Statistics and p-values as (series, 2, lags), as in statsmodels. Gaps are skipped.
        """
        choice(method, "method", (None, "ljungbox", "boxpierce"))
        lags = max(min(10, self.nobs // 5), 1) if lags is None else lags
        chosen = (
            np.array([count(h, "lags") for h in lags])
            if np.ndim(lags)
            else np.arange(1, count(lags, "lags") + 1)
        )
        if chosen.max() >= self.nobs - 1:
            raise ValueError(f"There are only {self.nobs} observations. Use fewer lags.")
        out = []
        for errors in self._innovations("test_serial_correlation"):
            correlations, spread = robust_autocorrelations(errors, int(chosen.max()))
            statistic = np.cumsum((correlations / np.where(spread > 0, spread, np.inf)) ** 2)[
                chosen - 1
            ]
            out.append(
                [statistic, stats.chi2.sf(statistic, chosen - df_adjust * (self.df_model - 1))]
            )
        return np.array(out)

    def test_normality(self, method: str | None = None) -> Array:
        """Return the Jarque-Bera statistic, its p-value, skewness and kurtosis for each series.

        Gaps are skipped. Only a Gaussian model implies normal innovations, so elsewhere a
        rejection says nothing against the model; `test_moments` does.
        """
        self._require_rows("test_normality")
        return super().test_normality(method)

    def test_heteroskedasticity(
        self, method: str | None = None, alternative: str = "two-sided", use_f: bool = True
    ) -> Array:
        """Compare the variance of the innovations in the last and the first third, for each series.

        This is statsmodels' test, without the gaps. Its p-value assumes normal innovations, so it
        is too small under stochastic volatility or jumps.
        """
        choice(method, "method", (None, "breakvar"))
        out = []
        for errors in self._innovations("test_heteroskedasticity"):
            seen = errors[~np.isnan(errors)]
            test = breakvar_heteroskedasticity_test(seen, round(len(seen) / 3), alternative, use_f)
            out.append((test.statistic, test.pvalue) if hasattr(test, "pvalue") else test)
        return np.array(out, dtype=float)

    def get_smoothed_decomposition(
        self, decomposition_of: str = "smoothed_state", state_index: Any = None
    ) -> Any:
        """Split the smoothed state or signal by its sources, as statsmodels does.

        Its size grows with the square of the rows. Under the conditional estimator the weights
        are those of the observed path.
        """
        self._beliefs("smoothed")
        self.model.update(self._estimate.params, includes_fixed=True)
        return super().get_smoothed_decomposition(decomposition_of, state_index)
