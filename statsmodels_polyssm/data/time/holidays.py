"""Telling an exchange's holidays from days that are empty by chance.

Throughout, ``days`` lists the days on which the market could be open, and ``empty`` is a mask of
the same length that marks those without a value.
"""

from __future__ import annotations

import functools

import numpy as np
import pandas as pd
from pandas.tseries import holiday

from ..._typing import Array

MOST_HOLIDAYS = 0.085  # of all weekdays; exchanges have 3% to 8%
CHANCE = 0.01  # a pattern that is less likely than this is no accident
TRADING_WEEK = 5  # days; so many empty ones in a row are no ordinary holiday

# Dates without a year are written as 100 * month + day.
_NEW_YEAR = 101
_CHRISTMAS = 1225
_FIXED_HOLIDAYS = (_NEW_YEAR, 501, 704, 1111, 1224, _CHRISTMAS, 1226, 1231)
_MOVING_HOLIDAYS = (
    holiday.Holiday("New Year's Day", month=1, day=1, observance=holiday.sunday_to_monday),
    holiday.GoodFriday,
    holiday.EasterMonday,
    *holiday.USFederalHolidayCalendar.rules,
)
_SATURDAY = 5
_MOST_WEEKEND_DAYS = 0.1  # of all days, for a market that opens from Monday to Friday


def month_and_day(days: pd.DatetimeIndex) -> Array:
    """Return each date without its year, such as 1225 for Christmas."""
    return np.asarray(100 * days.month + days.day)


@functools.lru_cache(maxsize=32)
def _moving_holidays(first: pd.Timestamp, last: pd.Timestamp) -> tuple[pd.DatetimeIndex, ...]:
    """Return the dates of each moving holiday, which pandas takes long to work out."""
    return tuple(rule.dates(first, last) for rule in _MOVING_HOLIDAYS)


def _holiday_masks(days: pd.DatetimeIndex) -> list[Array]:
    """Return a mask of the days for each holiday that many exchanges keep."""
    dates = month_and_day(days)
    moving = [days.isin(holidays) for holidays in _moving_holidays(days[0], days[-1])]
    fixed = [dates == date for date in _FIXED_HOLIDAYS]
    return moving + fixed


def common_holidays(days: pd.DatetimeIndex) -> Array:
    """Mark the days on which many exchanges close."""
    return np.asarray(np.any(_holiday_masks(days), axis=0))


def recurring(days: pd.DatetimeIndex, empty: Array) -> Array:
    """Mark the dates that are empty in every year, in too many years for chance."""
    dates = month_and_day(days)
    years = np.bincount(dates)[dates]  # in how many years each day's date occurs
    empty_years = np.bincount(dates, empty)[dates]
    # If days were empty at random, this would bound the chance that some date always is.
    chance = 365 * empty.mean() ** years
    return np.asarray((empty_years == years) & (chance < CHANCE))


def regular_holidays(days: pd.DatetimeIndex, empty: Array) -> Array:
    """Mark the holidays among many empty weekdays: those that are empty year after year."""
    closed = recurring(days, empty)
    masks = _holiday_masks(days)
    for is_holiday in masks:
        chance = len(masks) * empty.mean() ** is_holiday.sum()
        if empty[is_holiday].all() and chance < CHANCE:
            closed |= is_holiday
    return closed


def keeps_no_holidays(days: pd.DatetimeIndex, empty: Array) -> bool:
    """Tell whether there are mostly prices on both New Year's Day and Christmas.

    Exchanges that open from Monday to Friday close on at least one of the two.
    """
    if np.mean(days.day_of_week >= _SATURDAY) > _MOST_WEEKEND_DAYS:
        return False
    dates = month_and_day(days)
    for feast in (_NEW_YEAR, _CHRISTMAS):
        empty_by_year = empty[dates == feast]
        if not len(empty_by_year) or empty_by_year.mean() >= 0.5:
            return False
    return True
