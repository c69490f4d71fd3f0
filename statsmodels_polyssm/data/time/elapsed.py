"""Judging elapsed time: which empty rows are closures of the market, and so take no time.

In all functions, ``present`` is a mask of the rows that hold a value. ``differenced`` tells that
the values are changes, such as returns.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage, stats

from ..._typing import Array
from .calendar import Calendar, wall_clock
from .holidays import CHANCE, MOST_HOLIDAYS, TRADING_WEEK, common_holidays, recurring
from .recognition import infer_calendar

# Rows around the clock may hide trading hours, if the values are this many and this sparse.
_FEWEST_VALUES = 11
_MOST_PRESENT = 0.9
# A weekday is closed if it has this little trading, relative to the busiest, in a long sample.
_QUIET_WEEKDAY = 0.7
_LONG_SAMPLE = 100  # rows
_NEARLY_ALL_DAYS = 0.99  # of all weekdays: an index with so many has rows for holidays
_NEARLY_ALL_RUNS = 0.9
# Empty weeks are holidays, such as a lunar new year, if there are two, and one in two years.
_FEWEST_HOLIDAY_WEEKS = 2
_DAYS_PER_HOLIDAY_WEEK = 500


class JudgedCalendar(NamedTuple):
    """A calendar, the rows that take time in it, and notes on the others."""

    calendar: Calendar
    kept: Array  # (rows,) a mask of the rows that take time
    notes: list[str]


def _holiday_candidates(empty: Array, differenced: bool) -> Array:
    """Mark the empty days in runs that are short enough for holidays."""
    run_of_day, _ = ndimage.label(empty)  # runs count from 1, and other days get 0
    if differenced and np.mean(np.bincount(run_of_day)[1:] > 1) > _NEARLY_ALL_RUNS:
        # Hardly any empty day stands alone, because diff() loses the change after each holiday.
        # That day took time.
        ends_run = empty & ~np.append(empty[1:], False)
        run_of_day = np.where(ends_run, 0, run_of_day)
    run_length = np.where(run_of_day > 0, np.bincount(run_of_day)[run_of_day], 0)

    in_short_run = (run_length > 0) & (run_length < TRADING_WEEK)
    in_empty_week = (run_length >= TRADING_WEEK) & (run_length < 2 * TRADING_WEEK)
    empty_weeks = len(np.unique(run_of_day[in_empty_week]))
    if empty_weeks >= max(_FEWEST_HOLIDAY_WEEKS, len(empty) / _DAYS_PER_HOLIDAY_WEEK):
        return in_short_run | in_empty_week
    return in_short_run


def _holidays(days: pd.DatetimeIndex, empty: Array, differenced: bool) -> Array:
    """Mark the empty days that are holidays, in a list of all weekdays.

    Values that are missing at random neither recur yearly nor fall on common holidays.
    """
    candidates = _holiday_candidates(empty, differenced)
    rate = candidates.mean()
    common = common_holidays(days)
    yearly = recurring(days, candidates)
    # The chance that at least so many common holidays are empty, if days are empty at random.
    chance = stats.binom.sf((candidates & common).sum() - 1, common.sum(), rate)
    shows_holidays = chance < CHANCE or yearly.any()

    if rate <= MOST_HOLIDAYS and (shows_holidays or common[candidates].all()):
        return candidates
    if shows_holidays:  # but there are too many candidates for all to be holidays
        return candidates & (common | yearly)
    return np.zeros(len(days), bool)


def _holiday_rows(index: pd.Index, present: Array, calendar: Calendar, differenced: bool) -> Array:
    """Mark the empty rows that lie on holidays."""
    day_of_row, days = pd.factorize(wall_clock(index, calendar).normalize())
    empty_days = np.bincount(day_of_row, present) == 0
    all_days = pd.date_range(days[0], days[-1])
    weekday_count = np.isin(all_days.day_of_week, calendar.weekdays).sum()
    # Where holidays have no rows, an empty row is a missing value.
    if not empty_days.any() or len(days) < _NEARLY_ALL_DAYS * weekday_count:
        return np.zeros(len(index), bool)
    daily_changes = differenced and calendar.kind == "trading"
    return _holidays(days, empty_days, daily_changes)[day_of_row]


def _outside_trading_hours(index: pd.Index, present: Array, calendar: Calendar) -> Array:
    """Mark the empty rows at night and on days of the week with little or no trading."""
    wall = wall_clock(index, calendar)
    weekday = wall.day_of_week
    closed = ~np.isin(weekday, calendar.weekdays)
    # Sessions are judged by their hours instead, since a week's first and last can be short.
    if calendar.kind == "trading" and len(index) > _LONG_SAMPLE:
        values_by_weekday = np.bincount(weekday[present], minlength=7)
        rows_by_weekday = np.bincount(weekday, minlength=7)
        shares = values_by_weekday / np.maximum(rows_by_weekday, 1)
        closed |= shares[weekday] < _QUIET_WEEKDAY * shares.max()
    if calendar.times:
        closed |= ~np.isin((wall - wall.normalize()).total_seconds(), calendar.times)
    return closed & ~present


def judge_calendar(index: pd.Index, present: Array, differenced: bool) -> JudgedCalendar:
    """Recognize the calendar, and find the empty rows in which the market was closed."""
    calendar = infer_calendar(index)
    kept = np.ones(len(index), bool)
    notes = []

    # Resampling gives rows around the clock, also to a market that closes.
    if calendar.kind == "clock" and _FEWEST_VALUES <= present.sum() < _MOST_PRESENT * len(present):
        of_values = infer_calendar(index[present])
        if of_values.closes and of_values.seconds == calendar.seconds:
            calendar = of_values
            kept = ~_outside_trading_hours(index, present, calendar)
            notes.append(f"{(~kept).sum()} empty rows outside trading hours were left out.")

    if calendar.closes and not present[kept].all():
        on_holiday = _holiday_rows(index[kept], present[kept], calendar, differenced)
        kept[np.flatnonzero(kept)[on_holiday]] = False
        if on_holiday.any():
            notes.append(
                f"{on_holiday.sum()} empty rows were left out as holidays, which take no time."
            )
    return JudgedCalendar(calendar=calendar, kept=kept, notes=notes)
