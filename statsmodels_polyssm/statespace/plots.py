"""The methods of results that plot. They gather the values, and `reporting.plots` draws them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd
from scipy import stats
from typing_extensions import Unpack

from .._arguments import MOST_POINTS, count, generator, probability
from ..data.dataset import FutureInputs
from ..data.inputs import InputsLike
from ..data.reading.table import DataLike, StepsLike
from ..data.row_keys import LabelsLike, RowKey
from ..estimation.diagnostics.influence import influence
from ..estimation.hypotheses.restriction_tests import profile
from ..estimation.observed import to_series
from ..estimation.states.ahead import LevelForecast, VolatilityForecast
from ..estimation.states.latent import hidden_levels, reported_levels, volatilities
from ..estimation.states.planning import lagged_correlations
from ..estimation.states.track import Kind
from ..processes.errors import NotApplicableError
from ..reporting import plots
from .ahead import BAND_PATHS, HiddenForecastMethods
from .forecast import ForecastMethods, ForecastOptions
from .prediction import series_position

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# By default a forecast is shown after so many rows of data for each row that it predicts,
_HISTORY_PER_STEP = 3
# and after no fewer than these.
_SHORTEST_HISTORY = 20
# Correlations are shown up to the rows over this, since longer lags rest on too few pairs.
_ROWS_PER_LAG = 4
# A profile is so many times as wide as the confidence interval, so that it crosses the cut-off.
_PROFILE_WIDTH = 1.5


class PlotMethods(ForecastMethods, HiddenForecastMethods):
    """Figures. Each method returns a matplotlib figure, and draws into ``fig`` if given one."""

    def plot_latent(
        self, kind: Kind = "smoothed", alpha: float = 0.05, *, fig: Figure | None = None
    ) -> Figure:
        """Plot the data above the hidden volatility or variables, with bands.

        Where there is a `jump_probability`, a last panel shows it. The factors of a model of yields
        are shown in the units of the data.

        Parameters
        ----------
        kind : {"smoothed", "filtered"}, default "smoothed"
            As for `latent`.
        alpha : float, default 0.05
            The bands have level ``1 - alpha``.
        fig : Figure, optional
            Where to draw.

        Returns
        -------
        Figure
        """
        track = self._track
        dataset = self._dataset
        data = pd.DataFrame(dataset.sample.values, dataset.index, dataset.names)
        if track.spec.structure.observes_increment:
            data = data.iloc[:, :1]  # the returns
            bands = pd.DataFrame(volatilities(track, kind, alpha), dataset.index)
            bands = bands.rename(columns={"volatility": self._volatility_label()})
        else:
            bands = pd.DataFrame(index=dataset.index)
            for name, values in hidden_levels(track, kind, alpha).items():
                factor, label = self._level_axis(name)
                bands[label] = factor * values
        try:
            jump_chances = track.criterion.jump_probability(track.params)
        except NotApplicableError:
            jump_chances = None
        return plots.latent(data, bands, jump_chances, kind, alpha, fig)

    def plot_forecast(
        self,
        steps: RowKey = 20,
        variable: int | str = 0,
        history: int | None = None,
        *,
        fig: Figure | None = None,
        **options: Unpack[ForecastOptions],
    ) -> Figure:
        """Plot the last rows and a fan of forecasts, with 50%, 80%, 95% and 99% intervals.

        Parameters
        ----------
        steps : int, str or date, default 20
            As for `get_forecast`.
        variable : int or str, default 0
            An observed series by position or name, a column of `latent`, or "volatility". The last
            two show their filtered values, and then `forecast_latent` or `forecast_volatility`.
        history : int, optional
            The rows of data to show. By default three times the horizon.
        fig : Figure, optional
            Where to draw.
        **options
            For `get_forecast`, such as ``exog``.

        Returns
        -------
        Figure
        """
        if "alpha" in options:
            raise TypeError(
                "plot_forecast() always draws four intervals, and takes no alpha. For one band, "
                "plot the result of forecast_volatility or get_forecast(...).conf_int(alpha)."
            )
        if isinstance(variable, str) and variable not in self._track.series_names:
            self._check_hidden_name(variable)
            fan = self._hidden_fan(steps, variable, **options)
        else:
            fan = self._observed_fan(steps, variable, **options)
        if history is None:
            past_rows = max(_HISTORY_PER_STEP * len(fan.centre), _SHORTEST_HISTORY)
        else:
            past_rows = count(history, "history")
        return plots.fan(fan._replace(past=fan.past.iloc[-past_rows:]), fig)

    def _observed_fan(
        self, steps: RowKey, variable: int | str, **options: Unpack[ForecastOptions]
    ) -> plots.Fan:
        """Return the data and the forecasts of an observed series."""
        names = self._track.series_names
        series = series_position(variable, names)
        forecast = self.get_forecast(steps, **options)
        return plots.Fan(
            label=names[series],
            past=pd.Series(self.model.endog[:, series], self._dataset.index, name="data"),
            centre=pd.DataFrame(forecast.predicted_mean).iloc[:, series].rename("mean"),
            quantiles=forecast._quantiles_at(plots.FAN_PROBABILITIES)[..., series],
        )

    def _hidden_fan(
        self,
        steps: RowKey,
        name: str,
        *,
        index: LabelsLike | None = None,
        exog: DataLike | None = None,
        dt: StepsLike | None = None,
        inputs: InputsLike | None = None,
    ) -> plots.Fan:
        """Return the filtered values and the forecasts of a hidden variable or the volatility."""
        track = self._track
        given = FutureInputs(exog=exog, dt=dt, inputs=inputs)
        forecast: LevelForecast | VolatilityForecast
        if name in reported_levels(track.spec.structure):
            rows, labels = self._hidden_rows(steps, index, given)
            forecast = LevelForecast(track, rows)
            past = hidden_levels(track, "filtered", alpha=None)[name]
            factor, label = self._level_axis(name)
        else:
            forecast, labels = self._volatility_forecast(steps, False, index, given)
            past = volatilities(track, "filtered", alpha=None)[name]
            factor, label = 1.0, self._volatility_label()

        column = forecast.names.index(name)
        quantiles = forecast.quantiles(plots.FAN_PROBABILITIES, BAND_PATHS, generator(0))
        return plots.Fan(
            label=label,
            past=pd.Series(factor * past, self._dataset.index, name="filtered"),
            centre=pd.Series(factor * forecast.point()[:, column], labels, name="forecast"),
            quantiles=factor * quantiles[..., column],
        )

    def _check_hidden_name(self, name: str) -> None:
        """Raise unless the name is that of a hidden variable, or of the volatility of returns."""
        structure = self._track.spec.structure
        hidden = list(reported_levels(structure))
        if structure.observes_increment:
            hidden.append("volatility")
        if name not in hidden:
            raise ValueError(
                f"{name!r} is not one of the observed series {self._track.series_names}, nor one "
                f"of the hidden quantities {hidden}."
            )

    def _level_axis(self, name: str) -> tuple[float, str]:
        """Return the factor that puts a hidden variable into the data's units, and its label."""
        return 1.0, name

    def _volatility_label(self) -> str:
        """Return the label of the volatility, which is per row if the rows have no spacing."""
        return "volatility" if self._dataset.spacing == "none" else "annualized volatility"

    def plot_autocorrelations(self, lags: int = 100, *, fig: Figure | None = None) -> Figure:
        """Plot the sample's correlations over time against the model's.

        With the powers 1 and 2 of returns, these are the autocorrelation of squared returns and
        the leverage effect. Otherwise they are the autocorrelations of up to four series.

        Parameters
        ----------
        lags : int, default 100
            The longest lag, at most a quarter of the rows.
        fig : Figure, optional
            Where to draw.

        Returns
        -------
        Figure
        """
        track = self._track
        structure = track.spec.structure
        longest_lag = max(track.rows // _ROWS_PER_LAG, 1)
        lags = min(count(lags, "lags"), longest_lag)
        net_of_regressors = track.spec.net(track.params, track.criterion.sample)
        series = pd.DataFrame(to_series(structure, net_of_regressors), columns=track.series_names)
        implied = lagged_correlations(track.spec, track.params, self._dataset.step, lags)
        shows_leverage = structure.observes_increment and structure.powers[0][:2] == (1, 2)
        return plots.correlations(series, implied, shows_leverage, fig)

    def plot_influence(self, *, fig: Figure | None = None) -> Figure:
        """Plot `influence` by date, and label the row that moves each estimate most."""
        effects = pd.DataFrame(influence(self._fit), self._dataset.index, self._fit.free_names)
        # A parameter without a standard error has a column of NaN.
        return plots.influence(effects.dropna(axis=1), fig)

    def plot_profile(
        self, param: str, alpha: float = 0.05, points: int = 15, *, fig: Figure | None = None
    ) -> Figure:
        """Plot the quasi-likelihood, maximized over the other parameters, against one of them.

        Two cut-offs show the interval of level ``1 - alpha`` that the sandwich gives, and the one
        that treating the quasi-likelihood as a likelihood would give.

        Parameters
        ----------
        param : str
            A free parameter.
        alpha : float, default 0.05
            The level of the cut-offs.
        points : int, default 15
            The number of constrained fits.
        fig : Figure, optional
            Where to draw.

        Returns
        -------
        Figure
        """
        fit = self._fit
        fit.require_own_data("plot_profile")
        # A likelihood ratio test rejects where twice the loss exceeds this value. Its root is the
        # half width of the interval, in standard errors.
        critical_value = float(stats.chi2.isf(probability(alpha), df=1))
        reach = _PROFILE_WIDTH * critical_value**0.5
        points = count(points, "points", minimum=3, most=MOST_POINTS)
        losses, variance_ratio = profile(fit, param, reach, points)
        cutoff = critical_value / 2
        return plots.profile(losses, cutoff, variance_ratio, alpha, fit.estimator.is_exact, fig)

    def plot_diagnostics(
        self,
        variable: int | str = 0,
        lags: int = 10,
        fig: Figure | None = None,
        figsize: tuple[float, float] | None = None,
    ) -> Figure:
        """Plot one series' standardized innovations: by date, as a histogram, Q-Q and correlogram.

        The model implies that they are uncorrelated with variance one, not that they are normal.
        The band of the correlogram allows for changing variance. A fit by likelihood shows its
        `quantile_residuals` instead, which should be normal.

        Parameters
        ----------
        variable : int or str, default 0
            The observed series.
        lags : int, default 10
            The lags of the correlogram.
        fig : Figure, optional
            Where to draw.
        figsize : tuple, optional
            The size of a new figure.

        Returns
        -------
        Figure
        """
        track = self._track
        track.require_rows("plot_diagnostics")
        names = track.series_names
        series = series_position(variable, names)
        innovations = self.standardized_forecasts_error[series]
        residuals = pd.Series(innovations, self._dataset.index, name=names[series], copy=True)

        # Quantile residuals exist for the raw columns, and not for their powers.
        observed = track.spec.structure.rows[series]
        should_be_normal = self._fit.estimator.is_exact and observed.power == 1
        if should_be_normal:
            residuals[:] = track.criterion.quantile_residuals(track.params)[:, observed.column]

        if residuals.count() <= count(lags, "lags"):
            remedy = "Use fewer lags"
            if len(names) > 1:
                remedy += ", or choose another variable"
            raise ValueError(
                f"There are only {residuals.count()} observations of {names[series]!r}. {remedy}."
            )
        return plots.diagnostics(residuals, should_be_normal, lags, figsize, fig)
