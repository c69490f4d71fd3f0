"""Figures and axes. matplotlib is imported when the first one is needed."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._typing import Array
from ..data.time.dates import is_dated

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# More panels side by side would be too narrow on a page.
_MOST_COLUMNS = 3
# In font sizes: the room below a panel that its ticks take, and that which the axis label adds.
_TICK_ROOM = 2.0
_LABEL_ROOM = 1.5


def new_figure(size: tuple[float, float], figure: Figure | None = None) -> Figure:
    """Return the given figure, or a new one of this width and height in inches."""
    if figure is None:
        figure = _pyplot_figure(size)
    _show_only_once(figure)
    return figure


def _pyplot_figure(size: tuple[float, float]) -> Figure:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install it with: pip install matplotlib"
        ) from error
    return pyplot.figure(figsize=size, layout="constrained")


def _show_only_once(figure: Figure) -> None:
    """Keep a notebook from showing a figure twice.

    A notebook shows the value of a cell's last line. Its inline backend then shows every figure
    that pyplot has open, and closes it. Closing the figure at once would hide it wherever it is not
    that value. So it is closed when the notebook asks how to show it.
    """
    from matplotlib import get_backend

    is_open_in_pyplot = figure.canvas.manager is not None
    is_whole = figure.figure is figure  # and not a subfigure, which a notebook does not draw
    if is_open_in_pyplot and is_whole and "inline" in get_backend():
        vars(figure)["_repr_mimebundle_"] = partial(_close_when_shown, figure)


def _close_when_shown(figure: Figure, **_: object) -> dict[str, str]:
    """Close the figure. No format is returned, so the notebook draws it as it does any other."""
    from matplotlib import pyplot

    pyplot.close(figure)
    return {}


def panels(
    count: int,
    columns: int | None = None,
    size: tuple[float, float] | None = None,
    figure: Figure | None = None,
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its ``count`` axes, row by row. A single column shares its x axis."""
    columns = columns or _default_columns(count)
    rows = math.ceil(count / columns)
    figure = new_figure(size or _default_size(rows, columns), figure)
    axes: list[Axes] = []
    for number in range(1, count + 1):
        shared = axes[0] if axes and columns == 1 else None
        ax = figure.add_subplot(rows, columns, number, sharex=shared)
        ax.spines[["top", "right"]].set_visible(False)
        axes.append(ax)
    return figure, axes


def _default_columns(count: int) -> int:
    """Return how many of so many panels go side by side."""
    if count == 4:  # a square, not three and one
        return 2
    return min(count, _MOST_COLUMNS)


def _default_size(rows: int, columns: int) -> tuple[float, float]:
    """Return the width and the height in inches: a margin, plus room for each panel."""
    if columns == 1:  # wide and flat panels, for series over time
        return 9.0, 1.0 + 2.2 * rows
    return 1.0 + 4.0 * columns, 0.4 + 3.2 * rows


def legend_below(ax: Axes) -> None:
    """Put a panel's legend below its x axis, where it covers neither a line nor the title."""
    room = _TICK_ROOM + (_LABEL_ROOM if ax.get_xlabel() else 0)
    ax.legend(
        frameon=False, ncols=2, loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=room
    )


def positions(index: pd.Index) -> Array:
    """Return row labels as values for an x axis: dates, numbers, or else the rows' positions."""
    if is_dated(index):
        stamps = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        return stamps.tz_localize(None).to_numpy()
    if pd.api.types.is_numeric_dtype(index):
        return index.to_numpy()
    return np.arange(len(index))


def tidy_dates(ax: Axes, index: pd.Index) -> None:
    """Label a time axis briefly."""
    ax.margins(x=0.01)
    if is_dated(index):
        from matplotlib import dates

        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


def literal(name: object) -> str:
    """Escape a name's dollar signs, between which matplotlib would read mathematics."""
    return str(name).replace("$", r"\$")
