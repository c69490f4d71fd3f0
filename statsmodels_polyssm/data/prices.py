"""From prices to log returns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array, Saved
from .calendar import Calendar, infer_calendar, periods_between
from .dataset import Dataset, own_steps, read_exog
from .dates import is_dated, where
from .table import DataLike, StepsLike, Table


class Returns(NamedTuple):
    """Log returns with their rows among the prices, the last price, and notes for the summary."""

    table: Table
    rows: Array
    last_price: float
    notes: tuple[str, ...]


def _across_holes(labels: pd.Index, calendar: Calendar) -> Array:
    """Mark the returns that span a hole in the prices, and not just a market closure."""
    daily_or_faster = calendar.years < 1 / 100
    return periods_between(labels, calendar) > (7 if daily_or_faster else 1)


def log_returns(table: Table, before: Dataset | None = None) -> Returns:
    """Difference the logarithms of the first column, which may continue a dataset's prices."""
    prices = table.values[:, 0]
    if (bad := np.flatnonzero(prices <= 0)).size:
        raise ValueError(
            f"The price in {where(table.index, bad[0])} is {prices[bad[0]]:g}, but must be "
            "positive. Set it to NaN if there was no trade. If these are returns, pass them to the "
            "constructor instead of from_prices."
        )
    traded = np.flatnonzero(~np.isnan(prices))
    rows = traded[1:] if before is None else traded
    if not len(rows):
        raise ValueError(
            "There are too few prices to make a return. Rows without one are no trading days."
        )
    # A slice keeps the frequency of the dates.
    labels = table.index if len(traded) == len(prices) else table.index[traded]
    levels, holes = prices[traded], np.zeros(len(rows), dtype=bool)
    if before is None:
        holes, labels = _across_holes(labels, infer_calendar(labels)), labels[1:]
    else:
        levels = np.append(before.last_price or np.nan, levels)
        if is_dated(labels) and labels.dtype == before.index.dtype:
            holes = _across_holes(before.index[-1:].append(labels), before.calendar)
    notes = []
    if dropped := len(prices) - len(traded):
        notes.append(f"{dropped} rows without a price were dropped as non-trading days.")
    if holes.any():
        notes.append(f"{holes.sum()} returns span a hole in the prices, and count as missing.")
    returns = np.where(holes, np.nan, np.diff(np.log(levels)))
    table = table._replace(values=np.column_stack([returns, table.values[rows, 1:]]), index=labels)
    return Returns(table, rows, float(levels[-1]), tuple(notes))


def options_for_returns(
    prices: Table, returns: Returns, exog: DataLike | None, dt: StepsLike | None
) -> Saved:
    """Turn ``exog`` and ``dt`` with a row per price into ones with a row per return."""
    out: Saved = {"dt": dt}
    needed = np.isin(np.arange(len(prices.index)), returns.rows)
    if exog is not None:
        values, names = read_exog(exog, prices, needed)
        out["exog"] = returns.table._replace(values=values[needed], names=names, reversed=False)
    if dt is not None and np.ndim(dt):
        first = int(np.argmax(~np.isnan(prices.values[:, 0])))
        elapsed = own_steps(dt, prices, unused=first + 1).cumsum()
        out["dt"] = np.diff(elapsed[[first, *returns.rows]]).round(15)
    return out
