"""Telling an exchange's holidays from days that are empty by chance."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pandas.tseries import holiday

from ..._typing import Array

MOST_HOLIDAYS = 0.085  # of all weekdays; exchanges have 3% to 8%
CHANCE = 0.01  # a pattern that is less likely than this is no accident
_FIXED_HOLIDAYS = (101, 501, 704, 1111, 1224, 1225, 1226, 1231)  # as month and day
_RULES = (
    holiday.Holiday("New Year's Day", month=1, day=1, observance=holiday.sunday_to_monday),
    holiday.GoodFriday,
    holiday.EasterMonday,
    *holiday.USFederalHolidayCalendar.rules,
)


def month_and_day(days: pd.DatetimeIndex) -> Array:
    """Return each date without its year, such as 1225 for Christmas."""
    return np.asarray(100 * days.month + days.day)


def _by_holiday(days: pd.DatetimeIndex) -> list[Array]:
    """Return a mask of the days for each holiday that many exchanges keep."""
    moving = [days.isin(rule.dates(days[0], days[-1])) for rule in _RULES]
    dates = month_and_day(days)
    return moving + [dates == date for date in _FIXED_HOLIDAYS]


def common_holidays(days: pd.DatetimeIndex) -> Array:
    """Mark the days on which many exchanges close."""
    return np.asarray(np.any(_by_holiday(days), axis=0))


def recurring(days: pd.DatetimeIndex, empty: Array) -> Array:
    """Mark the dates that are empty in every year, in too many years for chance."""
    dates = month_and_day(days)
    years = np.bincount(dates)[dates]
    empty_years = np.bincount(dates, empty)[dates]
    return np.asarray((empty_years == years) & (365 * empty.mean() ** years < CHANCE))


def regular_holidays(days: pd.DatetimeIndex, empty: Array) -> Array:
    """Mark the holidays among many empty weekdays: those that are empty year after year."""
    closed = recurring(days, empty)
    holidays = _by_holiday(days)
    for dates in holidays:
        if empty[dates].all() and len(holidays) * empty.mean() ** dates.sum() < CHANCE:
            closed |= dates
    return closed


def keeps_no_holidays(days: pd.DatetimeIndex, empty: Array) -> bool:
    """Tell whether there are mostly prices on both New Year's Day and Christmas.

    Exchanges that open from Monday to Friday close on at least one of the two.
    """
    if np.mean(days.day_of_week > 4) > 0.1:
        return False
    dates = month_and_day(days)
    feasts = [empty[dates == date] for date in (101, 1225)]
    return all(len(feast) > 0 and feast.mean() < 0.5 for feast in feasts)
