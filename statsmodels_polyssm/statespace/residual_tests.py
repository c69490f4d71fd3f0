"""Residuals that should look like noise, and tests of whether they do."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.stattools import jarque_bera
from statsmodels.tsa.stattools import breakvar_heteroskedasticity_test

from .._arguments import MOST_ENTRIES, MOST_STEPS, check_length, choice, count
from .._typing import Array
from ..data.reading.table import series_table
from ..inference.statistics import portmanteau
from .output import FitOutput

# A series with fewer innovations is not tested, and gets NaN.
_FEWEST_INNOVATIONS = 6
# As in statsmodels, the default is so many lags,
_DEFAULT_LAGS = 10
# unless that leaves fewer observations than this for each lag.
_OBSERVATIONS_PER_LAG = 5


class ResidualTestMethods(FitOutput):
    """Checks of the standardized innovations: the prediction errors over their deviations."""

    def quantile_residuals(self) -> pd.Series | pd.DataFrame:
        """Return each row's predictive distribution function at its value, as a normal quantile.

        If the model is right, these are independent and standard normal.

        Returns
        -------
        Series or DataFrame
            A column per column of the data, each given those before it. Gaps are NaN.

        Raises
        ------
        ValueError
            Unless the model was fitted by ``estimator="likelihood"``.
        """
        residuals = self._track.criterion.quantile_residuals(self._track.params)
        return series_table(residuals, self._dataset.index, self._dataset.names)

    def test_serial_correlation(
        self,
        method: str | None = None,
        df_adjust: bool = False,
        lags: int | Sequence[int] | None = None,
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
        reported_lags = _read_lags(lags, self.nobs)
        degrees_of_freedom = reported_lags - (self.df_model - 1) if df_adjust else reported_lags
        tests = []
        for innovations in self._testable_innovations("test_serial_correlation"):
            if innovations is None:
                statistics = pvalues = np.full(len(reported_lags), np.nan)
            else:
                statistics = portmanteau(innovations, reported_lags)
                pvalues = stats.chi2.sf(statistics, degrees_of_freedom)
            tests.append([statistics, pvalues])
        return np.array(tests)

    def test_normality(self, method: str | None = None) -> Array:
        """Return the Jarque-Bera statistic, its p-value, skewness and kurtosis for each series.

        Gaps are skipped. Only a Gaussian model implies normal innovations, so elsewhere a
        rejection says nothing against the model; `test_moments` does.
        """
        choice(method, "method", (None, "jarquebera"))
        tests = []
        for innovations in self._testable_innovations("test_normality"):
            if innovations is None:
                tests.append((np.nan, np.nan, np.nan, np.nan))
            else:
                tests.append(jarque_bera(_without_gaps(innovations)))
        return np.array(tests)

    def test_heteroskedasticity(
        self, method: str | None = None, alternative: str = "two-sided", use_f: bool = True
    ) -> Array:
        """Compare the variance of the innovations in the last and the first third, for each series.

        This is statsmodels' test, without the gaps. Its p-value assumes normal innovations, so it
        is too small under stochastic volatility or jumps.
        """
        choice(method, "method", (None, "breakvar"))
        tests = []
        for innovations in self._testable_innovations("test_heteroskedasticity"):
            if innovations is None:
                tests.append((np.nan, np.nan))
            else:
                tests.append(_variance_break(_without_gaps(innovations), alternative, use_f))
        return np.array(tests, dtype=float)

    def _testable_innovations(self, method_name: str) -> list[Array | None]:
        """Return each series' standardized innovations, or None if it has hardly any."""
        self._track.require_rows(method_name)
        return [
            innovations if np.isfinite(innovations).sum() >= _FEWEST_INNOVATIONS else None
            for innovations in self.standardized_forecasts_error
        ]


def _read_lags(lags: int | Sequence[int] | None, nobs: int) -> Array:
    """Return the lags to report: those that are listed, or all up to the one that is given."""
    if lags is None:
        lags = max(min(_DEFAULT_LAGS, nobs // _OBSERVATIONS_PER_LAG), 1)
    check_length(lags, "lags", MOST_ENTRIES)
    if np.ndim(lags):
        reported = np.array([count(lag, "lags") for lag in np.asarray(lags).tolist()])
    else:
        longest = count(lags, "lags", most=MOST_STEPS)
        reported = np.arange(1, longest + 1)
    if reported.max() >= nobs - 1:
        raise ValueError(f"There are only {nobs} observations. Use fewer lags.")
    return reported


def _variance_break(innovations: Array, alternative: str, use_f: bool) -> tuple[float, float]:
    """Return the statistic and the p-value of the last third's variance against the first's."""
    third = round(len(innovations) / 3)
    test = breakvar_heteroskedasticity_test(innovations, third, alternative, use_f)
    if hasattr(test, "pvalue"):
        return test.statistic, test.pvalue
    return test  # older versions of statsmodels return the pair itself


def _without_gaps(values: Array) -> Array:
    return values[~np.isnan(values)]
