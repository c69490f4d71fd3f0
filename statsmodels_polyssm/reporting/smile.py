"""The plot of implied volatilities."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .figures import panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MARKERS = 15  # a line through more strikes gets no markers
_ENTRIES_PER_COLUMN = 14  # of the legend
_DAYS_PER_YEAR = 365


def smile(volatilities: pd.DataFrame, spot: float, fig: Figure | None) -> Figure:
    """Plot a line for each row, a maturity in years, against the columns, which are strikes."""
    figure, (ax,) = panels(1, size=(9, 4.2), figure=fig)
    # Only now, since `panels` explains what to do if matplotlib is missing.
    from matplotlib import colormaps, ticker

    ordered = volatilities.sort_index().sort_index(axis=1)
    strikes = ordered.columns.to_numpy()
    colors = colormaps["viridis"](np.linspace(0, 0.85, len(ordered)))
    marker = "o" if len(strikes) <= _MOST_MARKERS else ""
    for years, values, color in zip(ordered.index, ordered.to_numpy(), colors):
        ax.plot(strikes, values, color=color, marker=marker, markersize=4, label=_duration(years))
    if strikes[0] <= spot <= strikes[-1]:
        ax.axvline(spot, color="0.6", linewidth=0.8, linestyle="--", label="spot")
    ax.set(xlabel="strike", ylabel="implied volatility")
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(xmax=1))
    legend_columns = math.ceil(len(ordered) / _ENTRIES_PER_COLUMN)
    ax.legend(frameon=False, ncols=legend_columns, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _duration(years: float) -> str:
    """Write a maturity as "30 days", "3 months" or "1.5 years"."""
    months = 12 * years
    if years >= 1:
        number, unit = years, "year"
    elif math.isclose(months, round(months)):
        number, unit = months, "month"
    else:
        number, unit = years * _DAYS_PER_YEAR, "day"
    digits = f"{number:.3g}"
    return f"{digits} {unit}" if digits == "1" else f"{digits} {unit}s"
