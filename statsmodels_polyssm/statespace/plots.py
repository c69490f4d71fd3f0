"""Results' plots."""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING

import pandas as pd
from scipy import stats
from typing_extensions import Unpack

from .._arguments import MOST_POINTS, count, probability
from ..data.row_keys import RowKey
from ..estimation.diagnostics.influence import influence
from ..estimation.hypotheses.restriction_tests import profile
from ..estimation.observed import expand
from ..estimation.states.latent import hidden_levels, volatilities
from ..estimation.states.planning import lagged_correlations
from ..estimation.states.track import Kind
from ..processes.errors import NotApplicableError
from ..reporting import plots
from .forecast import ForecastMethods, ForecastOptions
from .prediction import series_position

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PlotMethods(ForecastMethods):
    """Figures. Each method returns a matplotlib figure, and draws into ``fig`` if given one."""

    def plot_latent(
        self, kind: Kind = "smoothed", alpha: float = 0.05, *, fig: Figure | None = None
    ) -> Figure:
        """Plot the data above the hidden volatility or variables, with bands.

        Where there is a `jump_probability`, a last panel shows it.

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
        track, data = self._track, self._fit.problem.data
        returns = track.spec.structure.observes_increment
        bands = pd.DataFrame(
            (volatilities if returns else hidden_levels)(track, kind, alpha), data.index
        )
        if returns and data.spacing != "none":
            bands = bands.rename(columns={"volatility": "annualized volatility"})
        shown = pd.DataFrame(data.sample.values, data.index, data.names)
        jumps = None
        with contextlib.suppress(NotApplicableError):
            jumps = track.criterion.jump_probability(track.params)
        return plots.latent(shown.iloc[:, :1] if returns else shown, bands, jumps, kind, alpha, fig)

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
            The observed series.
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
        forecast, names = self.get_forecast(steps, **options), self._track.series_names
        i, labels = series_position(variable, names), forecast.row_labels
        shown = max(3 * len(labels), 20) if history is None else count(history, "history")
        past = pd.Series(self.model.endog[:, i], self._fit.problem.data.index, name=names[i])
        mean = pd.DataFrame(forecast.predicted_mean).iloc[:, i]
        return plots.fan(past.iloc[-shown:], mean, lambda p: forecast._at(p)[..., i], fig)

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
        track, structure = self._track, self._track.spec.structure
        lags = min(count(lags, "lags"), max(track.rows // 4, 1))
        net = expand(structure, track.spec.net(track.params, track.criterion.sample))
        implied = lagged_correlations(track.spec, track.params, self._fit.problem.data.step, lags)
        leverage = structure.observes_increment and structure.powers[0][:2] == (1, 2)
        return plots.correlations(
            pd.DataFrame(net, columns=track.series_names), implied, leverage, fig
        )

    def plot_influence(self, *, fig: Figure | None = None) -> Figure:
        """Plot `influence` by date, and label the row that moves each estimate most."""
        fit = self._fit
        effects = pd.DataFrame(influence(fit), fit.problem.data.index, fit.free_names)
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
        self._fit.require_own_data("plot_profile")
        critical = float(stats.chi2.isf(probability(alpha), 1))
        losses, weight = profile(
            self._fit, param, 1.5 * critical**0.5, count(points, "points", 3, MOST_POINTS)
        )
        return plots.profile(losses, critical / 2, weight, alpha, self._fit.estimator.is_exact, fig)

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
        self._track.require_rows("plot_diagnostics")
        names, index = self._track.series_names, self._fit.problem.data.index
        i = series_position(variable, names)
        errors = pd.Series(self.standardized_forecasts_error[i], index, name=names[i], copy=True)
        exact = (
            self._fit.estimator.is_exact and (row := self._track.spec.structure.rows[i]).power == 1
        )
        if exact:
            errors[:] = self._track.criterion.quantile_residuals(self._track.params)[:, row.column]
        if errors.count() <= count(lags, "lags"):
            raise ValueError(
                f"There are only {errors.count()} observations of {names[i]!r}. Use fewer lags"
                f"{', or choose another variable' * (len(names) > 1)}."
            )
        return plots.diagnostics(errors, exact, lags, figsize, fig)
