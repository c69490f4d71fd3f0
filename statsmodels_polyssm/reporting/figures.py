"""Figures and axes. matplotlib is imported when the first one is needed."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._typing import Array
from ..data.time.dates import is_dated

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def new_figure(size: tuple[float, float], figure: Figure | None = None) -> Figure:
    """Return the given figure or a new one."""
    if figure is not None:
        return figure
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install it with: pip install matplotlib"
        ) from error
    return pyplot.figure(figsize=size, layout="constrained")


def panels(
    count: int,
    columns: int | None = None,
    size: tuple[float, float] | None = None,
    figure: Figure | None = None,
) -> tuple[Figure, list[Axes]]:
    """Return a figure with so many axes. A single column shares its x axis."""
    columns = columns or (count if count <= 3 else 2 if count == 4 else 3)
    rows = -(-count // columns)
    default = (9.0, 1.0 + 2.2 * rows) if columns == 1 else (1.0 + 4.0 * columns, 0.4 + 3.2 * rows)
    figure = new_figure(size or default, figure)
    axes: list[Axes] = []
    for i in range(count):
        axes.append(
            figure.add_subplot(rows, columns, i + 1, sharex=axes[0] if i and columns == 1 else None)
        )
        axes[-1].spines[["top", "right"]].set_visible(False)
    return figure, axes


def positions(index: pd.Index) -> Array:
    """Return labels as values for an x axis."""
    if is_dated(index):
        stamps = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        return stamps.tz_localize(None).to_numpy()
    return index.to_numpy() if pd.api.types.is_numeric_dtype(index) else np.arange(len(index))


def tidy_dates(ax: Axes, index: pd.Index) -> None:
    """Label a time axis briefly."""
    ax.margins(x=0.01)
    if is_dated(index):
        from matplotlib import dates

        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


def literal(name: object) -> str:
    """Keep a name from being read as mathematics."""
    return str(name).replace("$", r"\$")
