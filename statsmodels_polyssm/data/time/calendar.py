"""The `Calendar` of dated rows, and how many of its periods lie between them.

A *closure* is a time in which the market is shut, such as a night, a weekend or a holiday. It takes
no time in a model. A *bar* is a row that covers less than a day. Lengths are in seconds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from ..._typing import Array
from .dates import is_dated, show_label

HOUR = 3600.0
DAY = 24 * HOUR
WEEK = 7 * DAY
MONTH = 365.25 / 12 * DAY
LONGEST_CLOSURE = 14  # days; a longer gap is missing data
LONG_WEEKEND = 4.5 * DAY  # from a Thursday to a Monday, with room for a change of the clocks
MONDAY_TO_FRIDAY = (0, 1, 2, 3, 4)

# A closure can move a week's last trading day by over half a week, so gaps round up late.
_ROUNDING = 0.35
_SPARSE_OPEN_DAYS = 4  # a gap of so many open days is nearly a week
_SPARSE_GAP = 2.5 * DAY  # that many open days need at least this, even if the clocks change
# How much shorter than its period a last gap may be, for holidays and weekends.
_EARLY_END = {"clock": 1.5 * DAY, "months": 6 * DAY}
_ODD_GAP = 0.2  # the relative distance from the typical gap that an error points to
# The range of the shortest gap among new rows, relative to the sample's typical gap.
_DENSEST, _SPARSEST = 0.4, 1.9
_FEWEST_TO_BE_SPARSE = 4  # rows; fewer may all lie around closures


class Calendar(NamedTuple):
    """How rows follow each other. ``kind`` is one of these.

    - "rows": there are no dates.
    - "trading": one row for each trading day.
    - "session": bars within trading hours.
    - "clock": a fixed number of seconds, without closures.
    - "months": a fixed number of months.
    - "irregular": dates without a pattern.
    """

    kind: str = "rows"
    years: float = 1.0  # the length of one period, or NaN for irregular dates
    name: str = "no dates"  # for messages and the summary
    seconds: float = 1.0  # the typical gap; without dates, the stride of the row numbers
    weekdays: tuple[int, ...] = MONDAY_TO_FRIDAY  # on which the market opens
    times: tuple[float, ...] = ()  # of a session's bars, in seconds after midnight
    anchor: str = ""  # the name of the pandas offset that monthly dates lie on
    shift: float = 0.0  # seconds to add to the wall clock to get the day that is meant

    @property
    def closes(self) -> bool:
        """Whether the market closes, so that some gaps take no time."""
        return self.kind in ("trading", "session")

    @property
    def never_closes(self) -> bool:
        """Whether the rows follow a pattern in which all time counts."""
        return self.kind in ("clock", "months")

    @property
    def has_period(self) -> bool:
        """Whether there are dates, and they follow a pattern."""
        return self.kind not in ("rows", "irregular")

    @property
    def rows_per_open_day(self) -> int:
        """The number of rows in a full day of a market that closes."""
        return max(len(self.times), 1)


def stamps_of(index: pd.Index) -> pd.DatetimeIndex:
    """Return dates or periods as dates."""
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def gaps_of(index: pd.Index) -> Array:
    """Return the seconds from each row to the next, as (rows - 1,)."""
    stamps = stamps_of(index)
    instants = stamps if stamps.tz is None else stamps.tz_convert(None)
    return np.diff(instants.to_numpy()) / np.timedelta64(1, "s")


def wall_clock(index: pd.Index, calendar: Calendar) -> pd.DatetimeIndex:
    """Return the local times that the labels stand for, without a time zone."""
    wall = stamps_of(index).tz_localize(None)
    return wall + pd.Timedelta(seconds=calendar.shift) if calendar.shift else wall


def in_zone_of(wall: pd.DatetimeIndex, dates: pd.Timestamp | pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Give local times the zone of some dates. An hour that occurs twice is summer time."""
    is_summer = np.ones(len(wall), bool)
    return wall.tz_localize(dates.tz, ambiguous=is_summer, nonexistent="shift_forward")


def bars_on(days: Array, times: pd.TimedeltaIndex) -> pd.DatetimeIndex:
    """Return each of the times of day on each of the days."""
    return pd.DatetimeIndex(np.add.outer(days, times.to_numpy()).ravel())


def weekmask(weekdays: tuple[int, ...]) -> list[bool]:
    """Return for each day from Monday to Sunday whether it is among the weekdays."""
    return [day in weekdays for day in range(7)]


def open_days_between(wall: pd.DatetimeIndex, weekdays: tuple[int, ...]) -> Array:
    """Return the number of days among these weekdays from each row to the next."""
    days = wall.to_numpy().astype("datetime64[D]")
    return np.busday_count(days[:-1], days[1:], weekmask=weekmask(weekdays))


def exceed_closure(gaps: Array) -> Array:
    """Mark the gaps that are too long for a closure."""
    return gaps > (LONGEST_CLOSURE + 0.5) * DAY


def _trading_periods_between(index: pd.Index, calendar: Calendar) -> Array:
    """Count periods for a market that closes, where a gap is one period unless rows are missing.

    Rows are missing in a very long gap, and in three or more gaps in a row of nearly a week each.
    The latter are no closures, but a stretch of sparser data.
    """
    gaps = gaps_of(index)
    too_long = exceed_closure(gaps)
    wide = gaps > _SPARSE_GAP
    three_wide = wide[2:] & wide[1:-1] & wide[:-2]
    if not (too_long.any() or three_wide.any()):  # the usual case needs no count of days
        return np.ones(len(gaps), dtype=int)

    open_days = open_days_between(wall_clock(index, calendar), calendar.weekdays)
    # The opening keeps only the runs of at least three marks.
    sparse = ndimage.binary_opening(open_days >= _SPARSE_OPEN_DAYS, np.ones(3, bool))
    missing_rows = (open_days - 1) * calendar.rows_per_open_day
    return np.where(too_long | sparse, missing_rows, 0) + 1


def periods_between(index: pd.Index, calendar: Calendar) -> Array:
    """Return the number of periods from each row to the next. Market closures do not count."""
    if not calendar.has_period or not is_dated(index) or len(index) < 2:
        return np.ones(max(len(index) - 1, 0), dtype=int)
    if calendar.closes:
        return _trading_periods_between(index, calendar)
    return np.maximum(gaps_of(index) / calendar.seconds + _ROUNDING, 1).astype(int)


def is_unfinished(index: pd.Index, calendar: Calendar) -> bool:
    """Tell whether the last of weekly or sparser rows comes well before its period is over."""
    if len(index) < 3 or not calendar.never_closes or calendar.seconds < WEEK:
        return False
    previous_gap, last_gap = gaps_of(index[-3:])
    shortest_whole_period = calendar.seconds - _EARLY_END[calendar.kind]
    return bool(last_gap < shortest_whole_period < previous_gap)


def irregular_error(index: pd.Index, calendar: Calendar) -> ValueError:
    """Return the error for dates that do not tell dt."""
    odd_gaps = np.flatnonzero(np.abs(gaps_of(index) / calendar.seconds - 1) > _ODD_GAP)
    example = f": see the gap before {show_label(index[odd_gaps[0] + 1])}" if len(odd_gaps) else ""
    return ValueError(
        f"Cannot infer dt, the years per row, from these dates{example}. Pass dt as a number to "
        "treat the rows as evenly spaced, or as an array with the years from each row's "
        "predecessor to that row. If days without a value were dropped, put them back as NaN."
    )


def check_spacing(index: pd.Index, calendar: Calendar) -> None:
    """Refuse dates that are much denser or sparser than the calendar's."""
    if len(index) < 2 or not calendar.has_period:
        return
    shortest = gaps_of(index).min()
    upper_limit = LONG_WEEKEND if calendar.kind == "trading" else _SPARSEST * calendar.seconds
    too_dense = shortest < _DENSEST * calendar.seconds
    too_sparse = len(index) >= _FEWEST_TO_BE_SPARSE and shortest > upper_limit
    if too_dense or too_sparse:
        raise ValueError(
            f"The new rows lie as little as {pd.Timedelta(seconds=shortest)} apart, but the "
            f"sample has {calendar.name}. Resample them, or pass dt."
        )
