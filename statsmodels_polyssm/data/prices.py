"""From prices to log returns.

A gap between two prices is a *closure* if the market was shut, and then takes no time. It is a
*hole* if it is so long that prices must be missing. A return across a hole counts as missing.
"""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array, Saved
from .dataset import Dataset
from .reading.layout import Sheet, is_empty
from .reading.messages import listed
from .reading.table import DataLike, StepsLike, Table
from .regressors import read_exog
from .screens import missing_codes, screen
from .steps import aligned_steps
from .time.calendar import Calendar, periods_between
from .time.dates import is_dated, name_row
from .time.elapsed import judge_calendar
from .time.holidays import TRADING_WEEK
from .time.recognition import infer_calendar
from .time.spans import EarlierPrices, Spans, find_spans, longest_lull

# The names of a frame's price, the best first: the adjusted close, the close, or just "price".
_PRICE_NAMES = (
    r"(?<!un)adj.*(close|last|price)|close.*(?<!un)adj|\badjusted$",
    r"^(?!.*(prev|time|date|change)).*(?<![a-z])(clos(e|ing)|last|settle(ment)?)(?![a-z]{2})",
    r"^price$",
)

# New values are prices or returns, by the factor between the first of them and the last price.
_SURELY_PRICES = 4  # below this factor
_LIKELY_PRICES = 20  # below this factor, if all values are positive
_POSSIBLY_PRICES = 100  # likewise; they are taken as returns, with a warning
_ORDINARY_RETURN = 6  # standard deviations
_LARGEST_EXPONENT = 700  # exp overflows soon above it


class LogReturns(NamedTuple):
    """Log returns with their rows among the prices, and the last price."""

    table: Table
    rows: Array  # (returns,) positions in the table of prices
    last_price: float
    as_given: bool = False  # whether the values were returns already


# Which column is the price.


def _is_named(name: Hashable, pattern: str) -> bool:
    return re.search(pattern, str(name).strip().lower()) is not None


def _columns_named(frame: pd.DataFrame, pattern: str) -> dict[int, Hashable]:
    """Return by place the names that suit a pattern, at any level, of columns with a value."""
    found = {}
    for place, label in enumerate(frame.columns):
        names = label if isinstance(label, tuple) else (label,)
        for name in names:
            if _is_named(name, pattern) and not is_empty(frame.iloc[:, place]):
                found[place] = name
    return found


def closing_price(sheet: Sheet) -> Sheet:
    """Choose the adjusted close, or else the close, of a frame with several columns."""
    frame = sheet.frame
    if frame.shape[1] < 2:
        return sheet
    for pattern in _PRICE_NAMES:
        found = _columns_named(frame, pattern)
        places = list(found)
        if len(places) > 1:
            raise ValueError(
                f"The prices have several closes, {listed(frame.columns[places])}. Select one, as "
                f"in prices[{listed(frame.columns[places[:1]])}]."
            )
        if places:
            name = found[places[0]]
            note = f"Of the {frame.shape[1]} columns, {name!r} was taken as the price."
            return sheet.with_frame(frame.iloc[:, places].set_axis([name], axis=1), note)
    return sheet


def closing_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Choose the adjusted closes, or else the closes, of a frame by asset and kind of price."""
    columns = frame.columns
    if not isinstance(columns, pd.MultiIndex):
        return frame
    for pattern in _PRICE_NAMES:
        for level, names in enumerate(columns.levels):
            # A level also remembers the names of columns that were dropped.
            for name in names.intersection(columns.get_level_values(level)):
                if _is_named(name, pattern):
                    return frame.xs(name, axis=1, level=level)
    return frame


# The returns.


class _PriceGaps(NamedTuple):
    """What the gaps between prices are."""

    holes: Array  # (returns,) a mask of those that span a hole
    in_hole: Array  # (rows,) a mask of the empty rows that stay, since they took time in a hole
    spans: Spans | None = None  # if some periods had no trade, although the market was open


def _find_holes(index: pd.Index, has_trade: Array, calendar: Calendar) -> _PriceGaps:
    """Find the holes among dated prices: in the dates, or as a week or more of empty rows."""
    most_periods = 1 if calendar.closes else longest_lull(calendar)
    holes = periods_between(index[has_trade], calendar) > most_periods
    if not calendar.closes or has_trade.all():
        return _PriceGaps(holes, in_hole=np.zeros(len(index), bool))

    took_time = judge_calendar(index, has_trade, differenced=False).kept & ~has_trade
    # Gap 0 comes before the first price, and the last gap after the last. Those have no return.
    gap_of_row = has_trade.cumsum()
    rows_by_return = np.bincount(gap_of_row, took_time)[1 : len(holes) + 1]
    holes |= rows_by_return >= TRADING_WEEK * calendar.rows_per_open_day
    gap_is_hole = np.concatenate([[False], holes, [False]])
    return _PriceGaps(holes, in_hole=took_time & gap_is_hole[gap_of_row])


def _earlier_prices(before: Dataset) -> EarlierPrices:
    has_return = ~np.isnan(before.sample.values[:, 0])
    return EarlierPrices(before.calendar, before.index[has_return], before.thin)


def _judge_gaps(
    index: pd.Index, has_trade: Array, before: Dataset | None, timed: bool
) -> _PriceGaps:
    """Judge the gaps between prices. For ``before`` and ``timed`` see `log_returns`."""
    no_rows = np.zeros(len(index), bool)
    if not timed:
        earlier = None if before is None else _earlier_prices(before)
        spans = find_spans(index, has_trade, earlier)
        if spans is not None:
            return _PriceGaps(spans.holes, in_hole=no_rows, spans=spans)
    if is_dated(index):
        calendar = infer_calendar(index[has_trade]) if before is None else before.calendar
        if not (timed and calendar.closes):
            return _find_holes(index, has_trade, calendar)
    return _PriceGaps(holes=np.zeros(has_trade.sum() - 1, bool), in_hole=no_rows)


def _gap_notes(gaps: _PriceGaps, index: pd.Index, has_trade: Array, dropped: int) -> list[str]:
    """Say what became of the rows without a price, and of the returns across holes."""
    closed = dropped
    if gaps.spans is not None:  # rows among its labels took time, and will come back
        closed = int((~has_trade & ~index.isin(gaps.spans.labels)).sum())
    notes = []
    if closed:
        notes.append(f"{closed} rows without a price were dropped as non-trading days.")
    if gaps.holes.any():
        notes.append(f"{gaps.holes.sum()} returns span a hole in the prices, and count as missing.")
    return notes


def _check_prices(table: Table) -> None:
    prices = table.values[:, 0]
    invalid = np.flatnonzero(prices <= 0)
    if len(invalid):
        row = invalid[0]
        raise ValueError(
            f"The price in {name_row(table.index, row)} is {prices[row]:g}, but must be "
            "positive. Set it to NaN if there was no trade. If these are returns, pass them to the "
            "constructor instead of from_prices."
        )


def _with_last_label(before: Dataset, index: pd.Index) -> pd.Index:
    """Put a label for the sample's last row in front of the labels of new prices."""
    if not is_dated(index):
        return index[:1].append(index)  # any label will do
    last = before.index[-1:]
    both_dates = isinstance(index, pd.DatetimeIndex) and isinstance(last, pd.DatetimeIndex)
    if both_dates and (index.tz is None) == (last.tz is None):
        return last.append(index if last.tz is None else index.tz_convert(last.tz))
    if index.dtype == last.dtype:
        return last.append(index)
    return pd.RangeIndex(len(index) + 1)  # `new_rows.continued` refuses such labels later


def log_returns(table: Table, before: Dataset | None = None, timed: bool = False) -> LogReturns:
    """Difference the logarithms of the first column.

    Parameters
    ----------
    table : Table
        Prices in the first column, with NaN where there was no trade. Other columns stay as they
        are.
    before : Dataset, optional
        The sample that these prices continue. Its last price starts the first return.
    timed : bool
        Whether each row has its own dt, which then measures a long closure too.

    Returns
    -------
    LogReturns
    """
    _check_prices(table)
    prices = table.values[:, 0]
    index = table.index
    has_trade = table.has_first_value
    rows_in_front = 0
    if before is not None:
        prices = np.append(before.last_price or np.nan, prices)
        index = _with_last_label(before, index)
        has_trade = np.append(True, has_trade)
        rows_in_front = 1
    trades = np.flatnonzero(has_trade)
    if len(trades) < 2:
        raise ValueError(
            "There are too few prices to make a return, which takes two. A row without a price "
            "counts as a day without trading. Check how the prices were selected."
        )

    gaps = _judge_gaps(index, has_trade, before, timed)
    returns = np.full(len(prices), np.nan)
    returns[trades[1:]] = np.where(gaps.holes, np.nan, np.diff(np.log(prices[trades])))
    kept = gaps.in_hole.copy()
    kept[trades[1:]] = True
    rows = np.flatnonzero(kept) - rows_in_front
    dropped = len(prices) - 1 - len(rows)  # the first price has no return in any case

    notes = _gap_notes(gaps, index, has_trade, dropped)
    doubts = screen(table.values[:, 0], table.index, table.names[0], "other")
    of_returns = table._replace(
        values=np.column_stack([returns[kept], table.values[rows, 1:]]),
        # A slice keeps the frequency of the dates.
        index=table.index[rows] if dropped else table.index[1 - rows_in_front :],
        spans=gaps.spans,
    )
    of_returns = of_returns.with_notes(*notes).with_doubts(*doubts)
    return LogReturns(of_returns, rows, last_price=float(prices[trades[-1]]))


def _spread_of_returns(dataset: Dataset) -> float:
    """Return the standard deviation of the returns, without codes for gaps such as -999."""
    returns = dataset.sample.values[:, 0]
    if np.isnan(returns).all():  # as after extend() by rows without a trade
        return np.nan
    return float(np.nanstd(returns[~np.isin(returns, missing_codes(returns))]))


def new_returns(table: Table, before: Dataset, last: float, timed: bool) -> LogReturns:
    """Read rows that follow the ``last`` price of a sample. They are prices, unless they cannot be.

    For ``before`` and ``timed`` see `log_returns`.
    """
    values = table.values[table.has_first_value, 0]
    if not len(values):
        return log_returns(table, before, timed)
    first = values[0]
    factor = max(first / last, last / first) if first > 0 else np.inf
    all_positive = values.min() > 0
    taken_as = f"The first new value, {first:g}, follows the price {last:g} and was taken as a"

    if factor < _SURELY_PRICES or (all_positive and factor < _LIKELY_PRICES):
        ordinary = _ORDINARY_RETURN * _spread_of_returns(before)
        # The value would be ordinary as a return, and is a leap as a price.
        looks_like_return = first < ordinary < np.log(factor)
        if factor >= _SURELY_PRICES or looks_like_return:
            table = table.with_doubts(
                f"{taken_as} price. If the value is a return, pass the prices that the new returns "
                "lead to."
            )
        return log_returns(table, before, timed)

    if all_positive and factor < _POSSIBLY_PRICES:
        table = table.with_doubts(f"{taken_as} log return. Pass prices to be sure.")
    else:
        table = table.with_notes(f"{taken_as} log return.")
    total_return = np.clip(values.sum(), -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
    last_price = last * float(np.exp(total_return))
    return LogReturns(table, np.arange(len(table.index)), last_price, as_given=True)


def _steps_of_returns(prices: Table, rows: Array, dt: StepsLike) -> Array:
    """Add up the steps of the prices, so that a return also gets the time of dropped rows."""
    first_price = int(np.argmax(prices.has_first_value))
    elapsed = aligned_steps(dt, prices, unused=first_price + 1).cumsum()
    # Rounding lets equal steps stay equal after the sum and the difference.
    return np.diff(elapsed[[first_price, *rows]]).round(15)


def options_for_returns(
    prices: Table, returns: LogReturns, exog: DataLike | None, dt: StepsLike | None
) -> Saved:
    """Turn ``exog`` and ``dt`` with a row per price into ones with a row per return."""
    options: Saved = {"dt": dt}
    if exog is not None:
        has_return = np.isin(np.arange(len(prices.index)), returns.rows) & prices.has_first_value
        by_price = read_exog(exog, prices, needed=has_return)
        options["exog"] = by_price._replace(
            values=by_price.values[returns.rows], index=returns.table.index
        )
    if dt is not None and np.ndim(dt) > 0:
        options["dt"] = _steps_of_returns(prices, returns.rows, dt)
    return options
