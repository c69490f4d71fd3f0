"""The plots of a fit."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats

from .._arguments import MOST_POINTS, check_length, count
from .._typing import Array
from ..data.time.dates import show
from ..inference.statistics import robust_autocorrelations
from .figures import literal, panels, positions, tidy_dates

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def latent(
    data: pd.DataFrame,
    bands: pd.DataFrame,
    jumps: Array | None,
    kind: str,
    alpha: float,
    fig: Figure | None,
) -> Figure:
    """Plot the data above a panel for each three columns of centre, lower and upper end."""
    figure, axes = panels(1 + bands.shape[1] // 3 + (jumps is not None), 1, figure=fig)
    x, single = positions(data.index), data.shape[1] == 1
    axes[0].plot(x, data.to_numpy(), linewidth=0.6, color="0.3" if single else None)
    axes[0].set_ylabel(literal(data.columns[0]) if single else "data")
    for i, ax in enumerate(axes[1 : 1 + bands.shape[1] // 3]):
        centre, lower, upper = bands.to_numpy()[:, 3 * i : 3 * i + 3].T
        ax.fill_between(x, lower, upper, alpha=0.25, linewidth=0, label=f"{1 - alpha:.0%} band")
        ax.plot(x, centre, linewidth=1, label=kind)
        ax.set_ylabel(literal(bands.columns[3 * i]))
    if jumps is not None:
        axes[-1].vlines(x, 0, jumps, linewidth=0.9, color="C3")
        axes[-1].set(ylabel="jump probability", ylim=(0, 1.03))
    axes[1].legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderpad=0)
    tidy_dates(axes[-1], data.index)
    return figure


def fan(
    past: pd.Series, mean: pd.Series, quantiles: Callable[[Array], Array], fig: Figure | None
) -> Figure:
    """Plot the last rows, and the forecasts with 50% to 99% intervals."""
    levels = np.array([0.99, 0.95, 0.8, 0.5])
    ends = quantiles(np.concatenate([(1 - levels) / 2, (1 + levels) / 2]))
    figure, (ax,) = panels(1, size=(9, 4.2), figure=fig)
    x = positions(mean.index)
    ax.plot(positions(past.index), past.to_numpy(), color="0.3", linewidth=1, label="data")
    for shade, level, low, high in zip((0.12, 0.22, 0.35, 0.5), levels, ends[:4], ends[4:]):
        ax.fill_between(x, low, high, color="C0", alpha=shade, linewidth=0, label=f"{level:.0%}")
    ax.plot(x, mean.to_numpy(), color="navy", label="mean")
    ax.set_ylabel(literal(past.name))
    ax.legend(frameon=False, ncols=6, loc="lower center", bbox_to_anchor=(0.5, 1))
    tidy_dates(ax, past.index)
    return figure


def _cross_correlation(earlier: Array, later: Array, lags: int) -> Array:
    """Return the correlation of ``earlier(t)`` with ``later(t + h)`` for h = 1, ..., lags."""
    a, b = ((x - np.nanmean(x)) / np.nanstd(x) for x in (earlier, later))
    sums = [
        (np.nansum(a[:-h] * b[h:]), np.isfinite(a[:-h] * b[h:]).sum()) for h in range(1, lags + 1)
    ]
    return np.array([total / pairs if pairs else np.nan for total, pairs in sums])


def correlations(
    series: pd.DataFrame, implied: Array, leverage: bool, fig: Figure | None
) -> Figure:
    """Plot the sample's correlations against ``implied``, which is (lag, later, earlier)."""
    names, values, x = series.columns, series.to_numpy(), np.arange(1, len(implied) + 1)
    pairs = [(i, i, f"Autocorrelation of\n{name}") for i, name in enumerate(names[:4])]
    if leverage:
        pairs = [pairs[1], (0, 1, "Leverage: return with later squares")]
    figure, axes = panels(len(pairs), figure=fig)
    for ax, (earlier, later, title) in zip(axes, pairs):
        sample = _cross_correlation(values[:, earlier], values[:, later], len(x))
        ax.bar(x, sample, 0.8, color="0.7", label="sample")
        ax.plot(x, implied[:, later, earlier], color="C3", linewidth=2, label="model")
        ax.axhline(0, color="black", linewidth=0.6)
        ax.set(title=literal(title), xlabel="lag in rows")
    axes[0].legend(frameon=False)
    return figure


def influence(effects: pd.DataFrame, fig: Figure | None) -> Figure:
    """Plot each row's effect on each estimate, and label the largest."""
    figure, axes = panels(effects.shape[1], 1, (9, 1 + 1.4 * effects.shape[1]), fig)
    x = positions(effects.index)
    for ax, (name, effect) in zip(axes, effects.items()):
        ax.vlines(x, 0, effect, linewidth=0.9)
        worst = int(np.argmax(effect.abs()))
        label, point = literal(show(effects.index[worst])), (x[worst], effect.iloc[worst])
        ax.annotate(label, point, (4, 0), textcoords="offset points", va="center", size=8)
        ax.set_ylabel(literal(name))
        ax.margins(y=0.12)
        ax.label_outer()
    axes[0].set_title("Effect of each observation, in standard errors")
    tidy_dates(axes[-1], effects.index)
    return figure


def profile(
    losses: pd.Series, cut: float, weight: float, alpha: float, exact: bool, fig: Figure | None
) -> Figure:
    """Plot a profile, with a likelihood's cut-off and the sandwich's, ``weight`` times as far."""
    figure, (ax,) = panels(1, size=(6.5, 4.2), figure=fig)
    ax.plot(losses.index, losses.to_numpy(), marker=".", label="profile")
    ax.axhline(-cut * weight, color="C3", label=f"{1 - alpha:.0%} cut-off, sandwich")
    trusted = "the model is right" if exact else "the data were Gaussian"
    ax.axhline(-cut, color="0.5", linestyle="--", label=f"cut-off if {trusted}")
    ax.set(
        xlabel=literal(losses.name),
        ylabel="quasi " * (not exact) + "log-likelihood, less its maximum",
    )
    ax.legend(frameon=False, loc="lower center")
    return figure


def diagnostics(
    errors: pd.Series,
    normal_law: bool,
    lags: int,
    size: tuple[float, float] | None,
    fig: Figure | None,
) -> Figure:
    """Plot residuals by date, as a histogram, Q-Q and correlogram."""
    figure, (path, histogram, quantiles, correlogram) = panels(4, 2, size or (10, 6.5), fig)
    path.plot(positions(errors.index), errors.to_numpy(), linewidth=0.5)
    what = "Quantile residuals" if normal_law else "Standardized innovations"
    path.set_title(f"{what} of {literal(errors.name)}")
    tidy_dates(path, errors.index)
    seen, grid = np.sort(errors.dropna()), np.linspace(-5, 5, 201)
    histogram.hist(seen, grid[::4].tolist(), weights=np.full(len(seen), 5 / len(seen)), alpha=0.6)
    histogram.plot(
        grid, stats.norm.pdf(grid), color="C3", label="N(0, 1)" + ", for scale" * (not normal_law)
    )
    histogram.set_title("Histogram")
    histogram.legend(frameon=False)
    normal = stats.norm.ppf((np.arange(len(seen)) + 0.5) / len(seen))
    quantiles.plot(normal, seen, ".", markersize=3)
    quantiles.plot(normal[[0, -1]], normal[[0, -1]], color="C3")
    quantiles.set(
        title="Normal Q-Q" + " (the model need not be normal)" * (not normal_law),
        xlabel="normal quantile",
    )
    x, (found, spread) = np.arange(1, lags + 1), robust_autocorrelations(errors.to_numpy(), lags)
    correlogram.fill_between(x, -1.96 * spread, 1.96 * spread, step="mid", alpha=0.2, linewidth=0)
    correlogram.bar(x, found, 0.3)
    correlogram.axhline(0, color="black", linewidth=0.6)
    correlogram.set(title="Correlogram, with a robust 95% band", xlabel="lag")
    return figure


def histograms(estimates: pd.DataFrame, truth: pd.Series, errors: Array, bins: int | str) -> Figure:
    """Plot a histogram per parameter, under a normal density where its error is known."""
    if isinstance(bins, numbers.Integral):
        count(bins, "bins", most=MOST_POINTS)
    check_length(bins, "bins", MOST_POINTS)
    figure, axes = panels(estimates.shape[1])
    for ax, (name, values), centre, error in zip(axes, estimates.items(), truth, errors):
        ax.hist(values.dropna(), bins, density=True, color="C0", alpha=0.55, label="estimates")
        ax.axvline(centre, color="black", linestyle=":", label="simulated at")
        if np.isfinite(error):
            grid = centre + error * np.linspace(-4, 4, 200)
            ax.plot(grid, stats.norm.pdf(grid, centre, error), color="C3", label="asymptotic law")
        ax.set(xlabel=literal(name), yticks=[])
    axes[0].legend(frameon=False)
    return figure


def estimate_paths(estimates: pd.DataFrame, reach: pd.DataFrame) -> Figure:
    """Plot each column by date, within ``reach`` on either side."""
    figure, axes = panels(estimates.shape[1])
    x = positions(estimates.index)
    for ax, (name, path) in zip(axes, estimates.items()):
        ax.fill_between(x, path - reach[name], path + reach[name], alpha=0.25, linewidth=0)
        ax.plot(x, path.to_numpy())
        ax.set_title(literal(name))
        tidy_dates(ax, estimates.index)
    return figure


def curves(
    fitted: pd.DataFrame, years: Array, quotes: Array, what: str, fig: Figure | None
) -> Figure:
    """Plot each row of fitted values over the maturities, and its quotes as points."""
    figure, (ax,) = panels(1, size=(8, 4.5), figure=fig)
    for (label, curve), x, y in zip(fitted.iterrows(), years, quotes):
        (line,) = ax.plot(curve.index, curve.to_numpy(), label=literal(show(label)))
        ax.plot(x, y, "o", markersize=4, color=line.get_color(), markerfacecolor="none")
    ax.set(xlabel="maturity in years", ylabel=what, title="Fitted curves and quotes")
    ax.legend(frameon=False)
    return figure
