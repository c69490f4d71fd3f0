"""From prices to log returns."""

from __future__ import annotations

import itertools
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array, Saved
from .dataset import Dataset, own_steps, read_exog
from .reading.layout import Sheet, is_empty
from .reading.messages import listed
from .reading.table import DataLike, StepsLike, Table
from .screens import missing_codes, screen
from .time.calendar import Calendar, periods_between
from .time.dates import is_dated, where
from .time.elapsed import judge_calendar
from .time.recognition import infer_calendar
from .time.spans import EarlierPrices, find_spans

# The names of a frame's price, the best first.
_CLOSES = (
    r"(?<!un)adj.*(close|last|price)|close.*(?<!un)adj|\badjusted$",
    r"^(?!.*(prev|time|date|change)).*(?<![a-z])(clos(e|ing)|last|settle(ment)?)(?![a-z]{2})",
    r"^price$",
)


class LogReturns(NamedTuple):
    """Log returns with their rows among the prices, and the last price."""

    table: Table
    rows: Array
    last_price: float
    as_given: bool = False  # whether the values were returns already


def closing_price(sheet: Sheet) -> Sheet:
    """Choose the adjusted close, or else the close, of a frame with several columns."""
    frame = sheet.frame
    parts = [name if isinstance(name, tuple) else (name,) for name in frame.columns]
    for pattern in _CLOSES if len(parts) > 1 else ():
        found = [
            (i, part)
            for i, name in enumerate(parts)
            for part in name
            if re.search(pattern, str(part).strip().lower()) and not is_empty(frame.iloc[:, i])
        ]
        if len(places := sorted({i for i, _ in found})) > 1:
            raise ValueError(
                f"The prices have several closes, {listed(frame.columns[places])}. Select one, as "
                f"in prices[{listed(frame.columns[places[:1]])}]."
            )
        if found:
            place, name = found[-1]
            note = f"Of the {len(parts)} columns, {name!r} was taken as the price."
            return sheet.with_(frame.iloc[:, [place]].set_axis([name], axis=1), note)
    return sheet


def closing_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Choose the adjusted closes, or else the closes, of a frame by asset and kind of price."""
    levels = frame.columns.levels if isinstance(frame.columns, pd.MultiIndex) else ()
    for pattern, (level, names) in itertools.product(_CLOSES, enumerate(levels)):
        for name in names.intersection(frame.columns.get_level_values(level)):
            if re.search(pattern, str(name).strip().lower()):
                return frame.xs(name, axis=1, level=level)
    return frame


def _holes(index: pd.Index, traded: Array, calendar: Calendar) -> tuple[Array, Array]:
    """Mark the returns that span more than a closure, and the empty rows that took time in them."""
    between = periods_between(index[traded], calendar)
    holes = between > (7 if calendar.years < 1 / 100 and not calendar.closes else 1)
    present = np.isin(np.arange(len(index)), traded)
    if not calendar.closes or present.all():
        return holes, np.zeros(len(index), bool)
    empty, passed = judge_calendar(index, present, False).kept & ~present, present.cumsum()
    holes |= np.bincount(passed, empty)[1 : len(traded)] >= 5 * max(len(calendar.times), 1)
    return holes, empty & np.concatenate([[False], holes, [False]])[passed]


def _check_prices(table: Table) -> None:
    prices = table.values[:, 0]
    if (bad := np.flatnonzero(prices <= 0)).size:
        raise ValueError(
            f"The price in {where(table.index, bad[0])} is {prices[bad[0]]:g}, but must be "
            "positive. Set it to NaN if there was no trade. If these are returns, pass them to the "
            "constructor instead of from_prices."
        )


def _after_last_row(before: Dataset, index: pd.Index) -> pd.Index:
    """Return the labels of new prices behind one for the sample's last. Dates must be alike."""
    last = before.index[-1:]
    if not is_dated(index):
        return index[:1].append(index)
    both_dates = isinstance(index, pd.DatetimeIndex) and isinstance(last, pd.DatetimeIndex)
    if both_dates and (index.tz is None) == (last.tz is None):
        return last.append(index if last.tz is None else index.tz_convert(last.tz))
    return last.append(index) if index.dtype == last.dtype else pd.RangeIndex(len(index) + 1)


def _earlier(before: Dataset) -> EarlierPrices:
    has_return = ~np.isnan(before.sample.values[:, 0])
    return EarlierPrices(before.calendar, before.index[has_return], before.thin)


def log_returns(table: Table, before: Dataset | None = None, timed: bool = False) -> LogReturns:
    """Difference the logarithms of the first column, which may continue a dataset's prices.

    ``timed`` tells that each row has its own dt, which then measures a long closure too.
    """
    _check_prices(table)
    prices, index, old = table.values[:, 0], table.index, int(before is not None)
    if before is not None:
        index = _after_last_row(before, index)
        prices = np.append(before.last_price or np.nan, prices)
    has_trade = ~np.isnan(prices) | (np.arange(len(prices)) < old)
    if len(traded := np.flatnonzero(has_trade)) < 2:
        raise ValueError(
            "There are too few prices to make a return. Rows without one are no trading days."
        )
    spans = None if timed else find_spans(index, has_trade, before and _earlier(before))
    holes, kept = np.zeros(len(traded) - 1, bool), np.zeros(len(prices), bool)
    if spans is not None:
        holes = spans.holes
    elif is_dated(index):
        calendar = infer_calendar(index[traded]) if before is None else before.calendar
        if not (timed and calendar.closes):
            holes, kept = _holes(index, traded, calendar)
    returns = np.full(len(prices), np.nan)
    returns[traded[1:]] = np.where(holes, np.nan, np.diff(np.log(prices[traded])))
    kept[traded[1:]] = True
    rows, notes = np.flatnonzero(kept) - old, []
    dropped = len(prices) - 1 - len(rows)
    closed = dropped if spans is None else int((~has_trade & ~index.isin(spans.labels)).sum())
    if closed:
        notes.append(f"{closed} rows without a price were dropped as non-trading days.")
    if holes.any():
        notes.append(f"{holes.sum()} returns span a hole in the prices, and count as missing.")
    table = table._replace(
        values=np.column_stack([returns[kept], table.values[rows, 1:]]),
        # A slice keeps the frequency of the dates.
        index=table.index[rows] if dropped else table.index[1 - old :],
        notes=(*table.notes, *notes),
        doubts=(*table.doubts, *screen(table.values[:, 0], table.index, table.names[0], "other")),
        spans=spans,
    )
    return LogReturns(table, rows, float(prices[traded[-1]]))


def new_returns(table: Table, before: Dataset, last: float, timed: bool) -> LogReturns:
    """Read rows that continue a sample of prices. They are prices, unless they cannot be."""
    values, old = table.values[:, 0], before.sample.values[:, 0]
    values, old = values[~np.isnan(values)], old[~np.isin(old, missing_codes(old))]
    if not len(values):
        return log_returns(table, before, timed)
    first, spread = values[0], np.nanstd(old)
    factor = max(first / last, last / first) if first > 0 else np.inf
    text = f"The first new value, {first:g}, follows the price {last:g} and was taken as a "
    if factor < 4 or (values.min() > 0 and factor < 20):
        # It is a guess where the value is ordinary as a return, and a leap as a price.
        doubt = text + "price. If it is a return, pass the prices that it leads to."
        guess = factor >= 4 or first < 6 * spread < np.log(factor)
        return log_returns(
            table._replace(doubts=(*table.doubts, *[doubt] * int(guess))), before, timed
        )
    text += "log return."
    if values.min() > 0 and factor < 100:
        table = table._replace(doubts=(*table.doubts, f"{text} Pass prices to be sure."))
    else:
        table = table._replace(notes=(*table.notes, text))
    grown = last * float(np.exp(np.clip(values.sum(), -700, 700)))
    return LogReturns(table, np.arange(len(table.index)), grown, True)


def options_for_returns(
    prices: Table, returns: LogReturns, exog: DataLike | None, dt: StepsLike | None
) -> Saved:
    """Turn ``exog`` and ``dt`` with a row per price into ones with a row per return."""
    out: Saved = {"dt": dt}
    needed = np.isin(np.arange(len(prices.index)), returns.rows) & ~np.isnan(prices.values[:, 0])
    if exog is not None:
        given = read_exog(exog, prices, needed)
        out["exog"] = given._replace(values=given.values[returns.rows], index=returns.table.index)
    if dt is not None and np.ndim(dt):
        first = int(np.argmax(~np.isnan(prices.values[:, 0])))
        elapsed = own_steps(dt, prices, unused=first + 1).cumsum()
        out["dt"] = np.diff(elapsed[[first, *returns.rows]]).round(15)
    return out
