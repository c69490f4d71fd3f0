"""Plots of the results."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from ..inference.sandwich import bread
from ..inference.statistics import robust_autocorrelations
from ..processes.expressions import Array
from .arguments import count, probability
from .criteria import UNDEFINED
from .dates import show
from .estimation import estimate
from .figures import literal, panels, positions, tidy_dates
from .prediction import series_position
from .results_forecast import ForecastMethods
from .results_inference import InferenceMethods
from .results_latent import Kind
from .sample import expand, series_names
from .search import Search


def _cross_correlation(earlier: Array, later: Array, lags: int) -> Array:
    """Return the correlation of ``earlier(t)`` with ``later(t + h)`` for h = 1, ..., lags."""
    a, b = ((x - np.nanmean(x)) / np.nanstd(x) for x in (earlier, later))
    sums = [
        (np.nansum(a[:-h] * b[h:]), np.isfinite(a[:-h] * b[h:]).sum()) for h in range(1, lags + 1)
    ]
    return np.array([total / pairs if pairs else np.nan for total, pairs in sums])


class PlotMethods(InferenceMethods, ForecastMethods):
    """Figures. Each method returns a matplotlib figure, and draws into ``fig`` if given one."""

    @property
    def _series(self) -> list[str]:
        return series_names(self.model._structure, self.model._dataset.names)

    def plot_latent(self, kind: Kind = "smoothed", alpha: float = 0.05, *, fig: Any = None) -> Any:
        """Plot the data above the hidden volatility or variables, with bands.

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
        dataset, structure = self.model._dataset, self.model._structure
        returns = structure.columns[0].value in structure.process.increments
        bands = self.volatility(kind, alpha) if returns else self.latent(kind, alpha)
        figure, axes = panels(1 + bands.shape[1] // 3, 1, figure=fig)
        x = positions(dataset.index)
        shown = 1 if returns else len(dataset.names)
        axes[0].plot(
            x, dataset.sample.values[:, :shown], linewidth=0.6, color="0.3" if shown == 1 else None
        )
        axes[0].set_ylabel(literal(dataset.names[0]) if shown == 1 else "data")
        for i, ax in enumerate(axes[1:]):
            centre, lower, upper = bands.to_numpy()[:, 3 * i : 3 * i + 3].T
            ax.fill_between(x, lower, upper, alpha=0.25, linewidth=0, label=f"{1 - alpha:.0%} band")
            ax.plot(x, centre, linewidth=1, label=kind)
            ax.set_ylabel(
                "annualized volatility"
                if returns and dataset.spacing != "none"
                else literal(bands.columns[3 * i])
            )
        axes[1].legend(frameon=False, loc="upper left")
        tidy_dates(axes[-1], dataset.index)
        return figure

    def plot_forecast(
        self,
        steps: Any = 20,
        variable: int | str = 0,
        history: int | None = None,
        *,
        fig: Any = None,
        **options: Any,
    ) -> Any:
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
        forecast, i = self.get_forecast(steps, **options), series_position(variable, self._series)
        levels = np.array([0.99, 0.95, 0.8, 0.5])
        ends = forecast._at(np.concatenate([(1 - levels) / 2, (1 + levels) / 2]))[..., i]
        shown = (
            max(3 * len(forecast.row_labels), 20) if history is None else count(history, "history")
        )
        figure, (ax,) = panels(1, size=(9, 4.2), figure=fig)
        x, past = positions(forecast.row_labels), self.model._index[-shown:]
        ax.plot(
            positions(past), self.model.endog[-shown:, i], color="0.3", linewidth=1, label="data"
        )
        for shade, level, lower, upper in zip((0.12, 0.22, 0.35, 0.5), levels, ends[:4], ends[4:]):
            ax.fill_between(
                x, lower, upper, color="C0", alpha=shade, linewidth=0, label=f"{level:.0%}"
            )
        ax.plot(x, forecast._mean[:, i], color="navy", label="mean")
        ax.set_ylabel(literal(self._series[i]))
        ax.legend(frameon=False, ncols=6, loc="lower center", bbox_to_anchor=(0.5, 1))
        tidy_dates(ax, past)
        return figure

    def plot_autocorrelations(self, lags: int = 100, *, fig: Any = None) -> Any:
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
        model, params, names = self.model, self._estimate.params, self._series
        values, exog, _ = model._criterion.sample
        lags = min(count(lags, "lags"), max(len(values) // 4, 1))
        net = np.column_stack(
            [values[:, 0] - exog @ model._spec.coefficients(params), values[:, 1:]]
        )
        series, form = (
            expand(model._structure, net),
            model._spec.stationary_form(params, model._dataset.step),
        )
        spread = np.sqrt((form.design @ form.cov @ form.design.T).diagonal() + form.obs_var)
        implied, lagged = [], form.cov @ form.design.T
        for _ in range(lags):
            lagged = form.slope @ lagged
            implied.append(form.design @ lagged / np.outer(spread, spread))
        pairs = [(i, i, f"Autocorrelation of {name}") for i, name in enumerate(names[:4])]
        if model._structure.columns[0].value in model.process.increments and model.powers[:2] == (
            1,
            2,
        ):
            pairs = [pairs[1], (0, 1, f"Leverage: {names[0]} with later {names[1]}")]
        figure, axes = panels(len(pairs), figure=fig)
        for ax, (earlier, later, title) in zip(axes, pairs):
            x = np.arange(1, lags + 1)
            ax.bar(
                x,
                _cross_correlation(series[:, earlier], series[:, later], lags),
                0.8,
                color="0.7",
                label="sample",
            )
            ax.plot(x, np.array(implied)[:, later, earlier], color="C3", linewidth=2, label="model")
            ax.axhline(0, color="black", linewidth=0.6)
            ax.set(title=literal(title), xlabel="lag in rows")
        axes[0].legend(frameon=False)
        return figure

    def plot_influence(self, *, fig: Any = None) -> Any:
        """Plot `influence` by date, and label the row that moves each estimate most."""
        effects = self.influence().dropna(axis=1)
        figure, axes = panels(effects.shape[1], 1, (9, 1 + 1.4 * effects.shape[1]), fig)
        x = positions(effects.index)
        for ax, (name, effect) in zip(axes, effects.items()):
            ax.vlines(x, 0, effect, linewidth=0.9)
            worst = int(np.argmax(effect.abs()))
            ax.annotate(
                show(effects.index[worst]),
                (x[worst], effect.iloc[worst]),
                (4, 0),
                textcoords="offset points",
                va="center",
                size=8,
            )
            ax.set_ylabel(literal(name))
            ax.margins(y=0.12)
            ax.label_outer()
        axes[0].set_title("Effect of each observation, in standard errors")
        tidy_dates(axes[-1], effects.index)
        return figure

    def plot_profile(
        self, param: str, alpha: float = 0.05, points: int = 15, *, fig: Any = None
    ) -> Any:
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
        self._require_own_fit("plot_profile")
        model, fitted, covariance = self.model, self._estimate, self._covariance
        (i,) = model._space.positions([param])
        if np.isnan(self.bse.iloc[i]):
            raise ValueError(f"{param} has no standard error. Choose a free, identified parameter.")
        critical = stats.chi2.isf(probability(alpha), 1)
        ends = self.conf_int(2 * stats.norm.sf(1.5 * np.sqrt(critical)), respect_bounds=True).iloc[
            i
        ]
        grid = np.sort(
            np.append(np.linspace(ends[0], ends[1], count(points, "points", 3)), fitted.anchor[i])
        )
        held, losses = fitted.params.copy(), np.full(len(grid), np.nan)
        held[fitted.free] = np.nan
        for j, held[i] in enumerate(grid):
            try:
                found = estimate(
                    model, held, Search(model._space.nudged(fitted.anchor), bias_correction=False)
                )
            except UNDEFINED:
                continue  # the curve ends where the model has no likelihood
            losses[j] = model._criterion.evaluate(found.params).llf
        own = self._free_names.index(param)
        naive = bread(covariance.hessian, covariance.identification.kept)[own, own] / self.nobs
        figure, (ax,) = panels(1, size=(6.5, 4.2), figure=fig)
        ax.plot(grid, losses - np.nanmax(losses), marker=".", label="profile")
        ax.axhline(
            -critical / 2 * self.bse.iloc[i] ** 2 / naive,
            color="C3",
            label=f"{1 - alpha:.0%} cut-off, sandwich",
        )
        ax.axhline(
            -critical / 2, color="0.5", linestyle="--", label="cut-off if the data were Gaussian"
        )
        ax.set(xlabel=literal(param), ylabel="quasi log-likelihood, less its maximum")
        ax.legend(frameon=False, loc="lower center")
        return figure

    def plot_diagnostics(
        self,
        variable: int | str = 0,
        lags: int = 10,
        fig: Any = None,
        figsize: tuple[float, float] | None = None,
    ) -> Any:
        """Plot one series' standardized innovations: by date, as a histogram, Q-Q and correlogram.

        The model implies that they are uncorrelated with variance one, not that they are normal.
        The band of the correlogram allows for changing variance.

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
        self._require_rows("plot_diagnostics")
        i = series_position(variable, self._series)
        errors = self.standardized_forecasts_error[i]
        seen = np.sort(errors[~np.isnan(errors)])
        if len(seen) <= count(lags, "lags"):
            raise ValueError(f"There are only {len(seen)} observations. Use fewer lags.")
        figure, (path, histogram, quantiles, correlogram) = panels(
            4, size=figsize or (10, 6.5), figure=fig
        )
        path.plot(positions(self.model._index), errors, linewidth=0.5)
        path.set_title(f"Standardized innovations of {literal(self._series[i])}")
        tidy_dates(path, self.model._index)
        grid = np.linspace(-5, 5, 201)
        histogram.hist(seen, grid[::4], weights=np.full(len(seen), 5 / len(seen)), alpha=0.6)
        histogram.plot(grid, stats.norm.pdf(grid), color="C3", label="N(0, 1), for scale")
        histogram.set_title("Histogram")
        histogram.legend(frameon=False)
        normal = stats.norm.ppf((np.arange(len(seen)) + 0.5) / len(seen))
        quantiles.plot(normal, seen, ".", markersize=3)
        quantiles.plot(normal[[0, -1]], normal[[0, -1]], color="C3")
        quantiles.set(title="Normal Q-Q (the model need not be normal)", xlabel="normal quantile")
        x, (correlations, errors_of) = np.arange(1, lags + 1), robust_autocorrelations(errors, lags)
        correlogram.fill_between(
            x, -1.96 * errors_of, 1.96 * errors_of, step="mid", alpha=0.2, linewidth=0
        )
        correlogram.bar(x, correlations, 0.3)
        correlogram.axhline(0, color="black", linewidth=0.6)
        correlogram.set(title="Correlogram, with a robust 95% band", xlabel="lag")
        return figure
