"""Recognizing the `Calendar` that some dates follow.

The typical gap between the dates decides whether they are tried as bars within a day, as days, or
as something sparser. Each trial returns None if the dates do not fit. Gaps are in seconds.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._typing import Array
from .calendar import (
    DAY,
    HOUR,
    LONG_WEEKEND,
    MONDAY_TO_FRIDAY,
    MONTH,
    WEEK,
    Calendar,
    gaps_of,
    open_days_between,
    stamps_of,
)
from .dates import frequency_name, is_dated

SHORTEST_DAY = 0.8 * DAY  # a shorter typical gap means bars within a day
_TRADING_DAYS = 252  # in a year of five-day weeks
_LEAST_REGULAR = 0.6  # the share of gaps that must be exactly one period
_COMMON_WEEKDAY = 0.2  # of the rows of the most common weekday
_LABELS_FOR_STRIDE = 20  # the last row numbers, which tell how to continue them
_LABELS_FROM_FREQUENCY = 21  # made up for a single date that knows its frequency

# Bars within a day.
_BAR_TOLERANCE = 0.01  # relative to the bar's length
_SHORTEST_SLOT = 900  # seconds; shorter bars are pooled, since single ones may lack a trade
_CLOSED_COVERAGE = 0.25  # relative to the best covered time of day or weekday
_SHORTEST_NIGHT = 6 * HOUR
_LONGEST_SESSION = 16 * HOUR  # of any exchange that closes
_FRIDAY = 4

# Trading days.
_WEEKEND = 3.5 * DAY  # from a Friday to a Monday, with room for a change of the clocks
_LEAST_CONSECUTIVE = 0.75  # the share of trading days that directly follow another
_RECENT_DAYS = 40  # which tell the weekdays of the rows to come
# The ranges of the mean number of rows in a week that count as five and as six, given holidays.
_WHOLE_WEEKS = {5: (4.5, 5.15), 6: (5.65, 6.15)}

# Weeks and months.
_CLOCK_SLACK = DAY / 3  # for a time of day that varies
_WEEK_SLACK = 4.1 * DAY  # for a closure that moves a week's last trading day
_MONTH_SLACK = 7 * DAY
_SHORT_PERIOD = 0.8  # of the typical gap
_FEWEST_GAPS_TO_TRIM = 5
_EARLIEST_MONTH_END, _LATEST_MONTH_START = 24, 5  # days of the month, for business days
_MONTH_NAMES = {1: "months", 3: "quarters", 6: "half years", 12: "years"}


def infer_calendar(index: pd.Index) -> Calendar:
    """Recognize the spacing of increasing labels."""
    if not is_dated(index):
        return Calendar(seconds=_stride_of_numbers(index))
    if len(index) == 1 and index.freq is not None:
        make_range = pd.period_range if isinstance(index, pd.PeriodIndex) else pd.date_range
        index = make_range(index[0], periods=_LABELS_FROM_FREQUENCY, freq=index.freq)
    stamps = stamps_of(index)
    gaps = gaps_of(index)
    if not len(gaps):
        return _irregular(DAY)

    typical_gap = float(np.sort(gaps)[(len(gaps) - 1) // 2])  # the lower median
    if typical_gap < SHORTEST_DAY:
        calendar = _intraday(stamps, gaps, typical_gap)
    elif round(typical_gap / DAY) == 1:
        calendar = _daily(stamps, gaps)
    else:
        calendar = _sparse(_without_short_ends(stamps, gaps, typical_gap), typical_gap)
    return _irregular(typical_gap) if calendar is None else calendar


def _irregular(typical_gap: float) -> Calendar:
    return Calendar(kind="irregular", years=np.nan, name="irregular dates", seconds=typical_gap)


def _stride_of_numbers(index: pd.Index) -> float:
    """Return the constant step by which the last whole-numbered labels rise, or else 1."""
    if not pd.api.types.is_integer_dtype(index):
        return 1.0
    strides = np.unique(np.diff(index[-_LABELS_FOR_STRIDE:]))
    return float(strides[0]) if len(strides) == 1 and strides[0] > 0 else 1.0


def _fit_period(gaps: Array, period: float, slack: float) -> bool:
    """Tell whether most gaps are one period and the others whole multiples, up to ``slack``."""
    multiples = np.maximum(np.rint(gaps / period), 1)
    all_whole = np.all(np.abs(gaps - multiples * period) <= slack)
    return bool(all_whole and np.mean(multiples == 1) > _LEAST_REGULAR)


def open_weekdays(stamps: pd.DatetimeIndex) -> tuple[int, ...]:
    """Return the days of the week that commonly have a row, with 0 for Monday."""
    rows = np.bincount(stamps.day_of_week, minlength=7)
    if stamps[-1] - stamps[0] < pd.Timedelta(weeks=2):  # too short to count on
        has_weekend_rows = rows[_FRIDAY + 1 :].any()
        return tuple(range(7)) if has_weekend_rows else MONDAY_TO_FRIDAY
    return tuple(np.flatnonzero(rows > _COMMON_WEEKDAY * rows.max()).tolist())


def _closed_slots(group_of_slot: Array, has_row: Array) -> Array:
    """Return the number of slots in each group that hardly has rows, and 0 for the other groups."""
    groups = group_of_slot.astype(int)
    slots = np.bincount(groups)
    coverage = np.bincount(groups, has_row) / np.maximum(slots, 1)
    return np.where(coverage < _CLOSED_COVERAGE * coverage.max(), slots, 0)


def trades_around_the_clock(wall: pd.DatetimeIndex, bar: float) -> bool:
    """Tell whether bars of ``bar`` seconds come at all hours, and on weekends too.

    The time from the first bar to the last is cut into slots. A market closes if the slots at
    some time of day, or on some day of the weekend, are mostly without a row.
    """
    seconds = np.asarray((wall - wall[0].normalize()).total_seconds())  # since the first midnight
    # Within one day, only a span beyond any exchange's hours tells.
    if seconds[-1] < DAY and seconds[-1] - seconds[0] <= _LONGEST_SESSION:
        return False
    width = max(bar, _SHORTEST_SLOT)
    slots = np.arange(seconds[0] // width, seconds[-1] // width + 1)
    has_row = np.isin(slots, seconds // width)
    starts = slots * width

    closed_by_time = _closed_slots(starts % DAY // width, has_row)
    closes_repeatedly = (closed_by_time > 1).any()
    closes_for_a_night = np.count_nonzero(closed_by_time) * width >= _SHORTEST_NIGHT

    closed_by_weekday = _closed_slots((starts // DAY + wall[0].day_of_week) % 7, has_row)
    closes_on_weekends = (closed_by_weekday[_FRIDAY:] * width > DAY / 2).any()
    return not (closes_repeatedly or closes_for_a_night or closes_on_weekends)


def _usual_bars_per_day(bars_by_day: Array) -> int:
    """Return the median without the first and last day, which may be cut, or of few the most."""
    inner = bars_by_day[1:-1]
    if len(inner) < 2:
        return int(bars_by_day.max())
    return int(np.sort(inner)[len(inner) // 2])


def _session(wall: pd.DatetimeIndex, bar: float, bar_name: str) -> Calendar | None:
    """Return the calendar of bars within trading hours. The last full day gives their times."""
    day_of_row = wall.normalize()
    days, bars_by_day = np.unique(day_of_row, return_counts=True)
    if len(days) < 2:
        return None
    per_day = _usual_bars_per_day(bars_by_day)
    last_full_day = days[bars_by_day == per_day][-1]
    times = (wall[day_of_row == last_full_day] - last_full_day).total_seconds()
    weekdays = open_weekdays(wall)
    days_per_year = 365 if len(weekdays) == 7 else _TRADING_DAYS
    return Calendar(
        kind="session",
        years=1 / (days_per_year * per_day),
        name=f"{bar_name}, {per_day} a day",
        seconds=bar,
        weekdays=weekdays,
        times=tuple(times.tolist()),
    )


def _intraday(stamps: pd.DatetimeIndex, gaps: Array, bar: float) -> Calendar | None:
    """Try the dates as bars of ``bar`` seconds."""
    wall = stamps.tz_localize(None)
    day_of_row = wall.normalize()
    within_days = gaps[np.asarray(day_of_row[1:] == day_of_row[:-1])]
    is_one_bar = np.abs(within_days - bar) < _BAR_TOLERANCE * bar
    if not len(within_days) or np.mean(is_one_bar) < _LEAST_REGULAR:
        return None
    bar_name = f"{bar / 60:g}-minute bars" if bar >= 60 else f"{bar:g}-second bars"
    if not trades_around_the_clock(wall, bar):
        return _session(wall, bar, bar_name)
    name = f"{bar_name}, around the clock"
    return Calendar(kind="clock", years=bar / (365 * DAY), name=name, seconds=bar)


def _mean_days_per_week(gaps: Array) -> float:
    """Return the trading days in a week, for a market that has six or has changed its week."""
    days_per_week = WEEK / gaps[gaps < LONG_WEEKEND].mean()
    for whole, (lower, upper) in _WHOLE_WEEKS.items():
        if lower < days_per_week < upper:
            return whole
    return days_per_week


def _trading_days(wall: pd.DatetimeIndex, gaps: Array, shift: float) -> Calendar | None:
    """Try the dates as the days of a market that opens on five or six days a week."""
    weekdays = open_weekdays(wall)
    if len(weekdays) < 5 or np.mean(gaps < _WEEKEND) < _LEAST_CONSECUTIVE or gaps.min() < DAY / 2:
        return None
    if len(weekdays) == 5 and np.mean(open_days_between(wall, weekdays) == 1) < _LEAST_CONSECUTIVE:
        return None
    days_per_week = 5 if len(weekdays) == 5 else _mean_days_per_week(gaps)
    if days_per_week < 5:
        return None

    recent_weekdays = open_weekdays(wall[-_RECENT_DAYS:])
    if len(recent_weekdays) in (5, 6) and len(recent_weekdays) <= np.ceil(days_per_week):
        weekdays = recent_weekdays
    if days_per_week == 5:
        days_per_year = _TRADING_DAYS
        name = "trading days"
    else:
        days_per_year = round(52 * days_per_week)
        name = f"trading days, {days_per_week:.2g} a week"
    return Calendar(
        kind="trading",
        years=1 / days_per_year,
        name=name,
        seconds=DAY,
        weekdays=weekdays,
        shift=shift,
    )


def day_shift(wall: pd.DatetimeIndex) -> float:
    """Return the seconds to add to daily labels to get the day that is meant."""
    # In UTC, the local midnights of some zones fall at 23:00 in summer and at 0:00 in winter.
    return HOUR if set(wall.hour.unique()) == {23, 0} else 0.0


def _daily(stamps: pd.DatetimeIndex, gaps: Array) -> Calendar | None:
    """Try the dates as calendar days or as trading days."""
    wall = stamps.tz_localize(None)
    shift = day_shift(wall)
    wall += pd.Timedelta(seconds=shift)
    if len(open_weekdays(wall)) < 7 and frequency_name(stamps) != "D":
        return _trading_days(wall, gaps, shift)
    finished_gaps = gaps[:-1] if len(gaps) > 1 else gaps  # the last row may be a live quote
    if not _fit_period(finished_gaps, DAY, _CLOCK_SLACK):
        return None
    return Calendar(kind="clock", years=1 / 365, name="calendar days", seconds=DAY)


def _month_anchor(stamps: pd.DatetimeIndex) -> str:
    """Return the name of the pandas offset that monthly dates lie on, or "" if there is none."""
    days = stamps.day
    if (days == stamps.days_in_month).all():
        return "MonthEnd"
    if days.nunique() == 1:
        return ""
    if days.min() >= _EARLIEST_MONTH_END:
        return "BMonthEnd"
    if days.max() <= _LATEST_MONTH_START:
        return "BMonthBegin"
    return ""


def _without_short_ends(
    stamps: pd.DatetimeIndex, gaps: Array, typical_gap: float
) -> pd.DatetimeIndex:
    """Drop a first or last date that lies close to its neighbour, as where a download was cut."""
    if len(gaps) < _FEWEST_GAPS_TO_TRIM:
        return stamps
    is_short = gaps < _SHORT_PERIOD * typical_gap
    start = 1 if is_short[0] else 0
    stop = -1 if is_short[-1] else None
    return stamps[start:stop]


def _sparse(stamps: pd.DatetimeIndex, typical_gap: float) -> Calendar | None:
    """Try the dates as a whole number of months, weeks or days."""
    gaps = gaps_of(stamps)
    days = round(typical_gap / DAY)
    months = round(typical_gap / MONTH)
    is_whole_weeks = days % 7 == 0
    is_even = np.ptp(gaps) < _CLOCK_SLACK
    # Steps of exactly 4 or 13 weeks would also pass for months or quarters.
    is_exactly_weeks = is_whole_weeks and is_even and len(gaps) > 2

    if months and not is_exactly_weeks and _fit_period(gaps, months * MONTH, _MONTH_SLACK):
        return Calendar(
            kind="months",
            years=months / 12,
            name=_MONTH_NAMES.get(months, f"{months} months"),
            seconds=months * MONTH,
            anchor=_month_anchor(stamps),
        )
    if is_whole_weeks and _fit_period(gaps, days * DAY, _WEEK_SLACK):
        name = "weeks" if days == 7 else f"{days // 7} weeks"
        return Calendar(kind="clock", years=days / 7 / 52, name=name, seconds=days * DAY)
    if is_even:
        return Calendar(kind="clock", years=days / 365, name=f"{days} days", seconds=days * DAY)
    return None
