"""``MLEResults`` for a `Fit` and its `Track`: the estimates and the filter's output, labelled."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from types import SimpleNamespace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from statsmodels.stats.stattools import jarque_bera
from statsmodels.tsa.base.tsa_model import TimeSeriesModelResults
from statsmodels.tsa.statespace.kalman_filter import FilterResults
from statsmodels.tsa.statespace.mlemodel import MLEModel, MLEResults
from statsmodels.tsa.stattools import breakvar_heteroskedasticity_test
from typing_extensions import Self

from .._arguments import MOST_ENTRIES, MOST_STEPS, check_length, choice, count
from .._typing import Array, Saved
from ..data.reading.table import series_table
from ..estimation.fit import Fit, FitStatistics, ratio_law
from ..estimation.sizes import check_decomposition
from ..estimation.states.kalman import undetermined
from ..estimation.states.track import Track
from ..filtering.scores import Keep
from ..inference.statistics import robust_autocorrelations

# What statsmodels takes from its filter and smoother. They run when the first of it is read.
_BY_ROW = [
    *(
        f"{kind}_state{part}"
        for kind in ("predicted", "filtered", "smoothed")
        for part in ("", "_cov")
    ),
    *(f"forecasts{part}" for part in ("", "_error", "_error_cov", "_error_diffuse_cov")),
    *(
        f"smoothed_{kind}_disturbance{part}"
        for kind in ("measurement", "state")
        for part in ("", "_cov")
    ),
    "standardized_forecasts_error",
    "predicted_diffuse_state_cov",
    "scaled_smoothed_estimator",
    "scaled_smoothed_estimator_cov",
    "smoothing_error",
    "smoothed_state_autocov",
    "filter_results",
    "smoother_results",
]
_LAZY = [*_BY_ROW, "_states", "nobs_diffuse", "k_diffuse_states"]


def raw_output(track: Track) -> FilterResults:
    """Return statsmodels' raw output, with the log-likelihood that the estimator maximizes.

    The Kalman filter that gives the states has a Gaussian likelihood of all observed series, which
    is not every estimator's.
    """
    value = track.criterion.evaluate(track.params, keep=Keep.ROWS)
    out = track.kalman
    out.llf, out.llf_obs = value.llf, value.llf_obs
    return out


def _row_output(model: MLEModel, track: Track) -> Saved:
    """Return statsmodels' attributes by name."""
    if track.output == "low_memory":
        kinds = ("predicted", "filtered", "smoothed")
        states = SimpleNamespace(**{kind + part: None for kind in kinds for part in ("", "_cov")})
        return dict.fromkeys(_BY_ROW) | {
            "_states": states,
            "nobs_diffuse": 0,
            "k_diffuse_states": 0,
        }
    # statsmodels updates the model that it is given, so it gets a copy.
    whole = vars(
        MLEResults(model._with_data(track.problem.data), track.params, raw_output(track), "none")
    )
    out = {name: whole[name] for name in _LAZY}
    if track.output == "smooth":  # statsmodels sets this only for its own smoother
        out["smoother_results"] = out["filter_results"]
    # It leaves zeros in the gaps, and where the start is still diffuse.
    out["standardized_forecasts_error"][np.isnan(model.endog.T)] = np.nan
    if out["nobs_diffuse"]:
        unknown = undetermined(track.kalman, "predicted")
        for name in ("forecasts", "forecasts_error", "standardized_forecasts_error"):
            out[name] = np.where(unknown.T, np.nan, out[name])
    return out


class _FromFilter:
    """An attribute that the first reading fills in, with all its like."""

    def __init__(self, name: str) -> None:
        self._name, self.__doc__ = name, "statsmodels' attribute of this name."

    def __get__(self, results: FitOutput | None, owner: type) -> object:
        if results is None:
            return self
        results.__dict__.update(_row_output(results.model, results._track) | vars(results))
        return vars(results)[self._name]


class FitOutput(MLEResults):
    """The attributes of results. Subclasses add methods that read only the three values given."""

    # Results for new rows keep the degrees of freedom of the sample that gave the estimates.
    df_resid_inference: int | None = None
    loglikelihood_burn = 0
    _rank = None
    _cov_approx_complex_step, _cov_approx_centered = True, False

    def __init__(self, model: MLEModel, fit: Fit, track: Track, facts: FitStatistics) -> None:
        self._track, self._statistics, self.data = track, facts, model.data
        estimate, names = fit.estimate, fit.problem.space.names
        TimeSeriesModelResults.__init__(self, model, estimate.params, None, 1.0)
        self._data_attr += _BY_ROW
        self._data_attr_model = ["ssm"]
        for name in _LAZY:
            self.__dict__.pop(name, None)
        if track.output != "low_memory":
            model.update(estimate.params, includes_fixed=True)
        self.params: pd.Series = pd.Series(estimate.params, names, copy=True)
        self._free_params_index = estimate.free.tolist()
        self._fixed_params_index = np.flatnonzero(~np.isnan(estimate.held)).tolist()
        self.fixed_params = [names[i] for i in self._fixed_params_index]
        self._fixed_params = {names[i]: float(estimate.params[i]) for i in self._fixed_params_index}
        self._has_fixed_params = bool(self.fixed_params)
        self.param_names = [
            f"{name} (fixed)" if name in self.fixed_params else name for name in names
        ]
        self.nobs = self.nobs_effective = facts.nobs
        self.df_model = len(estimate.free) + len(fit.problem.spec.diffuse)
        self.df_resid = self.nobs - self.df_model
        self.mle_retvals = estimate.retvals
        self.mle_settings: Saved | None = None
        self._show(fit)

    def _show(self, fit: Fit) -> None:
        """Take in a fit that differs from the present one in its covariance only."""
        self._fit, self.cov_type, names = fit, fit.covariance.kind, fit.problem.space.names
        self.cov_kwds = {"description": fit.covariance.description, **fit.cov_options}
        self.cov_params_default = pd.DataFrame(fit.padded(fit.covariance.matrix), names, names)
        self._cache: Saved = {}

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__)
        return other

    @property
    def _results(self) -> Self:
        """What statsmodels' functions unwrap. These results label their own output."""
        return self

    @property
    def _df_inference(self) -> int:
        """The degrees of freedom of t and F laws."""
        return self.df_resid if self.df_resid_inference is None else self.df_resid_inference

    @property
    def _t_df(self) -> int | None:
        return self._df_inference if self.use_t else None

    def _by_row(self, array: Array, what: str) -> pd.Series | pd.DataFrame:
        self._track.require_rows(what)
        return series_table(array.T, self._fit.problem.data.index, self._track.series_names)

    @property
    def estimator(self) -> str:
        """The name of the estimator."""
        return self._fit.estimator.name

    @property
    def mlefit(self) -> SimpleNamespace:
        """The optimizer's output, with the free parameters on their unconstrained scale."""
        estimate = self._fit.estimate
        position = self._fit.problem.space.unconstrain(estimate.anchor)[estimate.free]
        return SimpleNamespace(
            params=position, mle_retvals=self.mle_retvals, mle_settings=self.mle_settings
        )

    @property
    def notes(self) -> list[str]:
        """What the summary says below its tables, warnings first."""
        return self._fit.notes

    @property
    def llf(self) -> float:
        """The quasi log-likelihood. It compares only between fits to the same observed series."""
        return self._statistics.llf

    @cached_property
    def llf_obs(self) -> Array:
        """Each row's term of `llf`."""
        return self._track.criterion.evaluate(self._track.params, keep=Keep.ROWS).llf_obs

    @property
    def bse(self) -> pd.Series:
        """The standard errors: NaN for a parameter that is fixed, on a bound or unidentified."""
        return pd.Series(np.sqrt(np.diag(self.cov_params_default)), self.params.index)

    @property
    def zvalues(self) -> pd.Series:
        """The estimates in units of their standard errors."""
        return self.params / self.bse

    tvalues = zvalues

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for zero. They do not hold where zero is a bound."""
        return pd.Series(2 * ratio_law(self._t_df).sf(self.zvalues.abs()), self.params.index)

    @property
    def W(self) -> pd.DataFrame:
        """The Hessian of the quasi-likelihood per observation, on the free parameters."""
        names = self._fit.free_names
        return pd.DataFrame(self._fit.covariance.hessian, names, names, copy=True)

    @property
    def U(self) -> pd.DataFrame:
        """The long-run covariance of the score per observation, on the free parameters."""
        names = self._fit.free_names
        return pd.DataFrame(self._fit.covariance.score_cov, names, names, copy=True)

    @property
    def fittedvalues(self) -> pd.Series | pd.DataFrame:
        """The one-step predictions of the observed series."""
        return self._by_row(self.forecasts, "fittedvalues")

    @property
    def resid(self) -> pd.Series | pd.DataFrame:
        """The one-step prediction errors of the observed series, NaN in gaps."""
        return self._by_row(self.forecasts_error, "resid")

    @property
    def sse(self) -> float | pd.Series:
        """The sum of squared errors of each observed series. They are never pooled."""
        return _per_series((self.resid**2).sum())

    @property
    def mse(self) -> float | pd.Series:
        """The mean squared error of each observed series."""
        return _per_series((self.resid**2).mean())

    @property
    def mae(self) -> float | pd.Series:
        """The mean absolute error of each observed series."""
        return _per_series(self.resid.abs().mean())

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
        lags = max(min(10, self.nobs // 5), 1) if lags is None else lags
        check_length(lags, "lags", MOST_ENTRIES)
        chosen = (
            np.array([count(h, "lags") for h in np.asarray(lags).tolist()])
            if np.ndim(lags)
            else np.arange(1, count(lags, "lags", most=MOST_STEPS) + 1)
        )
        if chosen.max() >= self.nobs - 1:
            raise ValueError(f"There are only {self.nobs} observations. Use fewer lags.")
        out = []
        for errors in self._innovations("test_serial_correlation"):
            if errors is None:
                out.append([np.full(len(chosen), np.nan)] * 2)
                continue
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
        choice(method, "method", (None, "jarquebera"))
        own = self._innovations("test_normality")
        return np.array([(np.nan,) * 4 if x is None else jarque_bera(x[~np.isnan(x)]) for x in own])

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
            if errors is None:
                out.append((np.nan, np.nan))
                continue
            seen = errors[~np.isnan(errors)]
            test = breakvar_heteroskedasticity_test(seen, round(len(seen) / 3), alternative, use_f)
            out.append((test.statistic, test.pvalue) if hasattr(test, "pvalue") else test)
        return np.array(out, dtype=float)

    def _innovations(self, what: str) -> list[Array | None]:
        """Return each series' standardized innovations, or None if it has hardly any."""
        self._track.require_rows(what)
        return [x if np.isfinite(x).sum() > 5 else None for x in self.standardized_forecasts_error]

    def get_smoothed_decomposition(
        self, decomposition_of: str = "smoothed_state", state_index: ArrayLike | None = None
    ) -> tuple[pd.DataFrame, ...]:
        """Split the smoothed state or signal by its sources, as statsmodels does.

        Its size grows with the square of the rows. Under the conditional estimator the weights
        are those of the observed path.
        """
        self._fit.estimator.require("decomposition")
        check_decomposition(self._track.spec.structure, self._track.rows)
        self._track.moments("smoothed")
        if self._track.criterion.evidence(self._track.params) is not None:
            raise ValueError(
                "The decomposition needs a filter that is linear in the data, and this one keeps "
                "the state in its support. Use the default estimator's."
            )
        return super().get_smoothed_decomposition(decomposition_of, state_index)


for _name in _LAZY:
    setattr(FitOutput, _name, _FromFilter(_name))


def _per_series(values: float | pd.Series) -> float | pd.Series:
    return values if isinstance(values, pd.Series) else float(values)
