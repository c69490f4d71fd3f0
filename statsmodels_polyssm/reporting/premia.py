"""The plot of a yield's split into the expected short rate and the term premium."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from .._typing import Array
from .figures import panels, positions, tidy_dates

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class YieldSplit(NamedTuple):
    """The fitted yield of one maturity on each date, and its expected average short rate."""

    years: float
    fitted: pd.Series
    expected: pd.Series
    units: str  # the end of each y axis's label, such as " in percent"
    is_constant: bool  # whether the model leaves the premium no way to move


class ShownBand(NamedTuple):
    """A band around the premium."""

    level: float
    ends: Array  # the lower and the upper one: (2, rows)


def yield_split(split: YieldSplit, band: ShownBand | None, fig: Figure | None) -> Figure:
    """Plot the yield with the expected short rate, and below them the premium."""
    figure, (rate_ax, premium_ax) = panels(2, columns=1, figure=fig)
    x = positions(split.fitted.index)

    rate_ax.plot(x, split.fitted.to_numpy(), color="0.3", linewidth=1, label="fitted yield")
    rate_ax.plot(x, split.expected.to_numpy(), color="C1", linewidth=1, label="expected short rate")
    rate_ax.set(title=f"The {split.years:.3g}-year yield", ylabel=f"rate{split.units}")

    premium = (split.fitted - split.expected).to_numpy()
    label = "term premium, constant by assumption" if split.is_constant else "term premium"
    premium_ax.axhline(0, color="0.7", linewidth=0.6)
    premium_ax.plot(x, premium, color="C0", linewidth=1, label=label)
    if band is not None:
        band_label = f"{100 * band.level:g}% band"
        premium_ax.fill_between(x, *band.ends, alpha=0.25, linewidth=0, label=band_label)
    premium_ax.set_ylabel(f"premium{split.units}")

    rate_ax.legend(frameon=False)
    premium_ax.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderpad=0)
    tidy_dates(premium_ax, split.fitted.index)
    return figure
