"""One function for each plot. Each returns a figure, which is ``fig`` if that is given."""

from __future__ import annotations

import math
import numbers
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from .._arguments import MOST_POINTS, check_length, count
from .._typing import Array
from ..data.time.dates import show_label
from ..inference.statistics import robust_autocorrelations
from .figures import legend_below, literal, panels, positions, tidy_dates

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A band takes so many columns: its centre, its lower end and its upper end.
_COLUMNS_PER_BAND = 3
# The opacity of a fan's intervals by their level. The widest is drawn first, below the others.
_FAN_OPACITIES = {0.99: 0.12, 0.95: 0.22, 0.8: 0.35, 0.5: 0.5}
# The probabilities of those intervals' lower ends, and then of their upper ends.
FAN_PROBABILITIES = np.array(
    [(1 + side * level) / 2 for side in (-1, 1) for level in _FAN_OPACITIES]
)
# A legend of dates starts another column after so many.
_DATES_PER_COLUMN = 16
# Only so many series get a panel of autocorrelations.
_MOST_CORRELATION_PANELS = 4
# A histogram of residuals shows so many standard deviations on either side of zero,
_HISTOGRAM_REACH = 5
# with so many bins in each.
_BINS_PER_UNIT = 5
# A 95% band of a normal law reaches so many standard errors to either side.
_NORMAL_95 = 1.96


# The hidden variables and forecasts.


def latent(
    data: pd.DataFrame,
    bands: pd.DataFrame,
    jump_chances: Array | None,
    kind: str,
    alpha: float,
    fig: Figure | None,
) -> Figure:
    """Plot the data, below them each hidden variable, and last the chances of jumps, if any.

    ``bands`` has three columns for each variable: its estimate, and the lower and the upper end of
    a band of level ``1 - alpha``. ``kind`` names the estimate in the legend.
    """
    band_count = bands.shape[1] // _COLUMNS_PER_BAND
    jump_panels = 0 if jump_chances is None else 1
    figure, axes = panels(1 + band_count + jump_panels, columns=1, figure=fig)
    data_ax = axes[0]
    band_axes = axes[1 : 1 + band_count]
    x = positions(data.index)

    is_single = data.shape[1] == 1
    data_ax.plot(x, data.to_numpy(), linewidth=0.6, color="0.3" if is_single else None)
    data_ax.set_ylabel(literal(data.columns[0]) if is_single else "data")

    for i, ax in enumerate(band_axes):
        band = bands.iloc[:, _COLUMNS_PER_BAND * i : _COLUMNS_PER_BAND * (i + 1)]
        centre, lower, upper = band.to_numpy().T
        ax.fill_between(x, lower, upper, alpha=0.25, linewidth=0, label=f"{1 - alpha:.0%} band")
        ax.plot(x, centre, linewidth=1, label=kind)
        ax.set_ylabel(literal(band.columns[0]))

    if jump_chances is not None:
        axes[-1].vlines(x, 0, jump_chances, linewidth=0.9, color="C3")
        axes[-1].set(ylabel="jump probability", ylim=(0, 1.03))
    band_axes[0].legend(
        frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderpad=0
    )
    tidy_dates(axes[-1], data.index)
    return figure


class Fan(NamedTuple):
    """The past and the forecasts of one quantity. The legend shows the names of the two Series."""

    label: str  # of the y axis
    past: pd.Series
    centre: pd.Series  # the point forecasts
    quantiles: Array  # at FAN_PROBABILITIES: (probabilities, rows)


def fan(shown: Fan, fig: Figure | None) -> Figure:
    """Plot the last rows, and the forecasts with 50% to 99% intervals."""
    past, centre = shown.past, shown.centre
    lower_ends, upper_ends = np.split(shown.quantiles, 2)
    figure, (ax,) = panels(1, size=(9, 4.2), figure=fig)
    ax.plot(positions(past.index), past.to_numpy(), color="0.3", linewidth=1, label=past.name)
    x = positions(centre.index)
    is_one_row = len(x) == 1  # an area or a line through one point would be invisible
    for level, lower, upper in zip(_FAN_OPACITIES, lower_ends, upper_ends):
        draw = ax.vlines if is_one_row else ax.fill_between
        width = 8 if is_one_row else 0
        opacity = _FAN_OPACITIES[level]
        draw(x, lower, upper, color="C0", alpha=opacity, linewidth=width, label=f"{level:.0%}")
    marker = "o" if is_one_row else ""
    ax.plot(x, centre.to_numpy(), color="navy", marker=marker, label=centre.name)
    ax.set_ylabel(literal(shown.label))
    ax.legend(frameon=False, ncols=6, loc="lower center", bbox_to_anchor=(0.5, 1))
    tidy_dates(ax, past.index)
    return figure


# Correlations over time.


class _CorrelationPanel(NamedTuple):
    """The correlation of one series with later values of another, both given by position."""

    earlier: int
    later: int
    title: str


def correlations(
    series: pd.DataFrame, implied: Array, leverage: bool, fig: Figure | None
) -> Figure:
    """Plot the correlations of the series against the model's.

    ``implied`` holds those as (lag, later series, earlier series), from lag 1 on. ``leverage``
    tells that the first two series are returns and their squares.
    """
    shown = _correlation_panels(series.columns, leverage)
    values = series.to_numpy()
    lags = np.arange(1, len(implied) + 1)
    figure, axes = panels(len(shown), figure=fig)
    for ax, panel in zip(axes, shown):
        in_sample = _cross_correlations(values[:, panel.earlier], values[:, panel.later], lags)
        in_model = implied[:, panel.later, panel.earlier]
        ax.bar(lags, in_sample, width=0.8, color="0.7", label="sample")
        ax.plot(lags, in_model, color="C3", linewidth=2, label="model")
        ax.axhline(0, color="black", linewidth=0.6)
        ax.set(title=literal(panel.title), xlabel="lag in rows")
    legend_below(axes[-1])
    return figure


def _correlation_panels(names: pd.Index, leverage: bool) -> list[_CorrelationPanel]:
    """Choose the correlations to show."""
    autocorrelations = [
        _CorrelationPanel(earlier=i, later=i, title=f"Autocorrelation of\n{name}")
        for i, name in enumerate(names[:_MOST_CORRELATION_PANELS])
    ]
    if not leverage:
        return autocorrelations
    returns, squares = 0, 1
    title = "Leverage: return with later squares"
    return [
        autocorrelations[squares],
        _CorrelationPanel(earlier=returns, later=squares, title=title),
    ]


def _cross_correlations(earlier: Array, later: Array, lags: Array) -> Array:
    """Return the correlation of ``earlier(t)`` with ``later(t + h)`` for each h in ``lags``.

    Pairs with a gap are skipped, and a lag without any pair gets NaN.
    """
    earlier = _standardized(earlier)
    later = _standardized(later)
    by_lag = []
    for lag in lags:
        products = earlier[:-lag] * later[lag:]
        pairs = np.isfinite(products).sum()
        by_lag.append(np.nansum(products) / pairs if pairs else np.nan)
    return np.array(by_lag)


def _standardized(values: Array) -> Array:
    return (values - np.nanmean(values)) / np.nanstd(values)


# The estimates of one fit.


def influence(effects: pd.DataFrame, fig: Figure | None) -> Figure:
    """Plot each row's effect on each estimate, and label the largest. A column is an estimate."""
    estimates = effects.shape[1]
    figure, axes = panels(estimates, columns=1, size=(9, 1 + 1.4 * estimates), figure=fig)
    x = positions(effects.index)
    for ax, (name, effect) in zip(axes, effects.items()):
        ax.vlines(x, 0, effect, linewidth=0.9)
        largest = int(np.argmax(effect.abs()))
        label = literal(show_label(effects.index[largest]))
        point = (x[largest], effect.iloc[largest])
        ax.annotate(label, point, xytext=(4, 0), textcoords="offset points", va="center", size=8)
        ax.set_ylabel(literal(name))
        ax.margins(y=0.12)
        ax.label_outer()
    axes[0].set_title("Effect of each observation, in standard errors")
    tidy_dates(axes[-1], effects.index)
    return figure


def profile(
    losses: pd.Series,
    cutoff: float,
    variance_ratio: float,
    alpha: float,
    is_likelihood: bool,
    fig: Figure | None,
) -> Figure:
    """Plot the criterion less its maximum against one parameter, with two cut-offs.

    The interval of level ``1 - alpha`` ends where a likelihood has lost ``cutoff``. By the sandwich
    it ends where the criterion has lost ``variance_ratio`` times as much.
    """
    assumption = "the model is right" if is_likelihood else "the data were Gaussian"
    criterion = "log-likelihood" if is_likelihood else "quasi log-likelihood"
    figure, (ax,) = panels(1, size=(6.5, 4.2), figure=fig)
    ax.plot(losses.index, losses.to_numpy(), marker=".", label="profile")
    ax.axhline(-cutoff * variance_ratio, color="C3", label=f"{1 - alpha:.0%} cut-off, sandwich")
    ax.axhline(-cutoff, color="0.5", linestyle="--", label=f"cut-off if {assumption}")
    ax.set(xlabel=literal(losses.name), ylabel=f"{criterion}, less its maximum")
    legend_below(ax)
    return figure


# Residuals.


def diagnostics(
    residuals: pd.Series,
    should_be_normal: bool,
    lags: int,
    size: tuple[float, float] | None,
    fig: Figure | None,
) -> Figure:
    """Plot residuals by date, as a histogram, against normal quantiles and as a correlogram.

    Quantile residuals should be normal. Standardized innovations need not be.
    """
    figure, axes = panels(4, columns=2, size=size or (10, 6.5), figure=fig)
    path_ax, histogram_ax, quantile_ax, correlogram_ax = axes
    ordered = np.sort(residuals.dropna())
    _draw_residual_path(path_ax, residuals, should_be_normal)
    _draw_residual_histogram(histogram_ax, ordered, should_be_normal)
    _draw_normal_quantiles(quantile_ax, ordered, should_be_normal)
    _draw_correlogram(correlogram_ax, residuals.to_numpy(), lags)
    return figure


def _draw_residual_path(ax: Axes, residuals: pd.Series, should_be_normal: bool) -> None:
    ax.plot(positions(residuals.index), residuals.to_numpy(), linewidth=0.5)
    kind = "Quantile residuals" if should_be_normal else "Standardized innovations"
    ax.set_title(f"{kind} of {literal(residuals.name)}")
    tidy_dates(ax, residuals.index)


def _draw_residual_histogram(ax: Axes, values: Array, should_be_normal: bool) -> None:
    bins = 2 * _HISTOGRAM_REACH * _BINS_PER_UNIT
    points_per_bin = 4  # of the normal density
    grid = np.linspace(-_HISTOGRAM_REACH, _HISTOGRAM_REACH, bins * points_per_bin + 1)
    edges = grid[::points_per_bin].tolist()
    # These weights give a density of all values. density=True would count only those in the bins.
    weights = np.full(len(values), _BINS_PER_UNIT / len(values))
    ax.hist(values, edges, weights=weights, alpha=0.6)
    label = "N(0, 1)" if should_be_normal else "N(0, 1), for scale"
    ax.plot(grid, stats.norm.pdf(grid), color="C3", label=label)
    ax.set_title("Histogram")
    legend_below(ax)


def _draw_normal_quantiles(ax: Axes, ordered: Array, should_be_normal: bool) -> None:
    """Draw sorted values against the normal law's quantiles, with the line of equality."""
    probabilities = (np.arange(len(ordered)) + 0.5) / len(ordered)
    normal = stats.norm.ppf(probabilities)
    ends = normal[[0, -1]]
    ax.plot(normal, ordered, ".", markersize=3)
    ax.plot(ends, ends, color="C3")
    title = "Normal Q-Q" if should_be_normal else "Normal Q-Q (the model need not be normal)"
    ax.set(title=title, xlabel="normal quantile")


def _draw_correlogram(ax: Axes, values: Array, longest_lag: int) -> None:
    autocorrelations, errors = robust_autocorrelations(values, longest_lag)
    lags = np.arange(1, longest_lag + 1)
    half_width = _NORMAL_95 * errors
    ax.fill_between(lags, -half_width, half_width, step="mid", alpha=0.2, linewidth=0)
    ax.bar(lags, autocorrelations, width=0.3)
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set(title="Correlogram, with a robust 95% band", xlabel="lag")


# The estimates of many fits.


def histograms(estimates: pd.DataFrame, truth: pd.Series, errors: Array, bins: int | str) -> Figure:
    """Plot a histogram of each column of ``estimates``, which has a row for each fit.

    ``truth`` and ``errors`` give each parameter's asymptotic normal law. Its density is drawn
    unless the error is NaN.
    """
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
    # A parameter without an error lacks the density, so take the panel that shows the most.
    legend_below(max(reversed(axes), key=lambda ax: len(ax.lines)))
    return figure


def estimate_paths(estimates: pd.DataFrame, reach: pd.DataFrame) -> Figure:
    """Plot each parameter's estimates by date, in a band that extends ``reach`` to either side."""
    figure, axes = panels(estimates.shape[1])
    x = positions(estimates.index)
    for ax, (name, path) in zip(axes, estimates.items()):
        ax.fill_between(x, path - reach[name], path + reach[name], alpha=0.25, linewidth=0)
        ax.plot(x, path.to_numpy())
        ax.set_title(literal(name))
        tidy_dates(ax, estimates.index)
    return figure


# Curves over maturities.


def curves(
    fitted: pd.DataFrame, years: Array, quotes: Array, what: str, fig: Figure | None
) -> Figure:
    """Plot fitted curves as lines, and the quotes of the same dates as points.

    ``fitted`` has a row for each date and a column for each maturity. ``quotes`` and their
    maturities ``years`` are (dates, quotes). ``what`` labels the y axis.
    """
    figure, (ax,) = panels(1, size=(8, 4.5), figure=fig)
    for (date, curve), maturities, quoted_values in zip(fitted.iterrows(), years, quotes):
        (line,) = ax.plot(curve.index, curve.to_numpy(), label=literal(show_label(date)))
        color = line.get_color()
        ax.plot(maturities, quoted_values, "o", markersize=4, color=color, markerfacecolor="none")
    ax.set(xlabel="maturity in years", ylabel=what, title="Fitted curves and quotes")
    legend_columns = math.ceil(len(fitted) / _DATES_PER_COLUMN)
    ax.legend(frameon=False, ncols=legend_columns, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
