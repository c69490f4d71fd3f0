"""Returns that span several periods, because the periods between two prices had no trade."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array
from .calendar import Calendar, in_zone_of, wall_clock
from .dates import is_dated
from .future import fill_skipped
from .idle import idle_bars, idle_days, idle_rows, market_calendar
from .recognition import infer_calendar

LONGEST_LULL_IN_OPEN_DAYS = 10
_LONGEST_LULL_IN_SHORT_PERIODS = 7  # a week of calendar days
_SHORT_PERIOD = 1 / 100  # years; days are shorter than this, and weeks are longer


def longest_lull(calendar: Calendar) -> int:
    """Return the most periods that a return may span, in a market that never closes."""
    return _LONGEST_LULL_IN_SHORT_PERIODS if calendar.years < _SHORT_PERIOD else 1


class Spans(NamedTuple):
    """All periods that took time after the first price, and those in which a return ends."""

    labels: pd.Index  # one for each period
    ends: Array  # (returns,) positions among the labels
    calendar: Calendar

    @property
    def periods(self) -> Array:
        """The number of periods that each return spans."""
        return np.diff(self.ends, prepend=-1)

    @property
    def holes(self) -> Array:
        """Which returns span so much that the prices have a hole, rather than a lull in trading."""
        calendar = self.calendar
        if calendar.closes or calendar.kind == "rows":
            return self.periods > LONGEST_LULL_IN_OPEN_DAYS * calendar.rows_per_open_day
        return self.periods > longest_lull(calendar)


class EarlierPrices(NamedTuple):
    """What a sample tells about the prices that continue it."""

    calendar: Calendar
    priced: pd.Index  # the labels of the sample's returns
    thin: bool  # whether the sample had periods without a trade


def _with_idle(priced: pd.Index, idle: pd.DatetimeIndex, calendar: Calendar) -> pd.Index:
    """Return the labels of the prices together with labels for the local times ``idle``."""
    labels = idle - pd.Timedelta(seconds=calendar.shift)
    if isinstance(priced, pd.PeriodIndex):
        labels = labels.to_period(priced.freq)
    else:
        labels = in_zone_of(labels, priced).as_unit(priced.unit)
    return priced.append(labels).unique().sort_values().rename(priced.name)


def _open_periods(
    index: pd.Index, traded: Array, calendar: Calendar, earlier: EarlierPrices | None
) -> pd.Index:
    """Return the labels of the periods that took time, from the first price to the last."""
    priced = index[traded]
    if not calendar.closes:
        labels, _ = fill_skipped(priced, calendar)
        return labels
    wall = wall_clock(index, calendar)
    if calendar.kind == "session":
        was_thin = earlier is not None and earlier.thin
        return _with_idle(priced, idle_bars(wall[traded], calendar, was_thin), calendar)

    days = wall.normalize()
    if not days[traded].is_unique:
        return priced
    earlier_days = None
    if earlier is not None and earlier.thin:
        earlier_days = wall_clock(earlier.priced, calendar).normalize()
    idle = idle_days(days, traded, calendar.weekdays, earlier_days)
    time_of_day = wall[traded][-1] - days[traded][-1]
    return _with_idle(priced, idle + time_of_day, calendar)


def _spans_if_idle(labels: pd.Index, price_places: Array, calendar: Calendar) -> Spans | None:
    """Return the spans of prices at these places among the labels, unless every label has one."""
    if len(labels) == len(price_places):
        return None
    # The first price ends no return, so its period is left out.
    return Spans(labels=labels[1:], ends=price_places[1:] - 1, calendar=calendar)


def _dated_spans(index: pd.Index, traded: Array, earlier: EarlierPrices | None) -> Spans | None:
    calendar = market_calendar(index, traded) if earlier is None else earlier.calendar
    in_order = index.is_monotonic_increasing and index.is_unique
    if not (calendar.has_period and in_order):
        return None
    labels = _open_periods(index, traded, calendar, earlier)
    return _spans_if_idle(labels, labels.get_indexer(index[traded]), calendar)


def _undated_spans(index: pd.Index, traded: Array, earlier: EarlierPrices | None) -> Spans | None:
    calendar = infer_calendar(index) if earlier is None else earlier.calendar
    was_thin = earlier is not None and earlier.thin
    takes_time = traded | idle_rows(traded, was_thin or calendar.never_closes)
    return _spans_if_idle(index[takes_time], np.flatnonzero(traded[takes_time]), calendar)


def find_spans(
    index: pd.Index, traded: Array, earlier: EarlierPrices | None = None
) -> Spans | None:
    """Return the periods that the returns span, or None if every gap may be a closure.

    ``traded`` marks the rows with a trade. With ``earlier``, the first row is the sample's last.
    """
    if is_dated(index):
        return _dated_spans(index, traded, earlier)
    return _undated_spans(index, traded, earlier)
