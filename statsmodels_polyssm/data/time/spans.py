"""Returns that span several periods, because the periods between two prices had no trade."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array
from .calendar import Calendar, infer_calendar, wall_clock
from .dates import is_dated
from .future import fill_skipped
from .idle import idle_bars, idle_days, idle_rows, market_calendar


class Spans(NamedTuple):
    """All periods that took time after the first price, and those in which a return ends."""

    labels: pd.Index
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
            longest = 10 * max(len(calendar.times), 1)
        else:
            longest = 7 if calendar.years < 1 / 100 else 1
        return self.periods > longest


class Earlier(NamedTuple):
    """What a sample tells about the prices that continue it."""

    calendar: Calendar
    priced: pd.Index  # the labels of its returns
    thin: bool  # whether it had periods without a trade


def _with_idle(priced: pd.Index, idle: pd.DatetimeIndex, calendar: Calendar) -> pd.Index:
    """Return the labels of the prices together with labels for the local times ``idle``."""
    labels = idle - pd.Timedelta(seconds=calendar.shift)
    if isinstance(priced, pd.PeriodIndex):
        labels = labels.to_period(priced.freq)
    else:
        summer = np.ones(len(labels), bool)
        labels = labels.tz_localize(priced.tz, ambiguous=summer, nonexistent="shift_forward")
        labels = labels.as_unit(priced.unit)
    return priced.append(labels).unique().sort_values().rename(priced.name)


def _open_periods(
    index: pd.Index, traded: Array, calendar: Calendar, earlier: Earlier | None
) -> pd.Index:
    """Return the labels of the periods that took time, from the first price to the last."""
    priced = index[traded]
    thin = earlier is not None and earlier.thin
    if not calendar.closes:
        return fill_skipped(priced, calendar)[0]
    wall = wall_clock(index, calendar)
    if calendar.kind == "session":
        return _with_idle(priced, idle_bars(wall[traded], calendar, thin), calendar)
    days = wall.normalize()
    if not days[traded].is_unique:
        return priced
    known = wall_clock(earlier.priced, calendar).normalize() if earlier and thin else None
    idle = idle_days(days, traded, calendar.weekdays, known)
    time_of_day = wall[traded][-1] - days[traded][-1]
    return _with_idle(priced, idle + time_of_day, calendar)


def find_spans(index: pd.Index, traded: Array, earlier: Earlier | None = None) -> Spans | None:
    """Return the periods that the returns span, or None if every gap may be a closure.

    ``traded`` marks the rows with a trade. With ``earlier``, the first row is the sample's last.
    """
    thin = earlier is not None and earlier.thin
    if is_dated(index):
        calendar = market_calendar(index, traded) if earlier is None else earlier.calendar
        in_order = index.is_monotonic_increasing and index.is_unique
        if calendar.kind in ("rows", "irregular") or not in_order:
            return None
        labels = _open_periods(index, traded, calendar, earlier)
        places = labels.get_indexer(index[traded])
    else:
        calendar = infer_calendar(index) if earlier is None else earlier.calendar
        always_open = calendar.kind in ("clock", "months")
        takes_time = traded | idle_rows(traded, thin or always_open)
        labels = index[takes_time]
        places = np.flatnonzero(traded[takes_time])
    if len(labels) == len(places):
        return None
    return Spans(labels[1:], places[1:] - 1, calendar)
