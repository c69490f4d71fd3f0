"""Closures of the market that have rows all the same, because a vendor repeats the last price.

Throughout, ``traded`` is a mask of the rows in which the price changed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ..._typing import Array
from .calendar import Calendar, wall_clock
from .holidays import CHANCE, common_holidays, keeps_no_holidays, month_and_day, recurring
from .idle import market_calendar


class Closures(NamedTuple):
    """On which closures a sample repeats its price. Its new rows are judged by the same rule."""

    outside_hours: bool = False  # on weekends and at night
    on_holidays: bool = False  # on those that many exchanges keep
    yearly_dates: tuple[int, ...] = ()  # on the market's own holidays; see `month_and_day`

    def rows(self, index: pd.Index, calendar: Calendar) -> Array:
        """Mark the rows that are closures unless they have a trade."""
        closed = np.zeros(len(index), bool)
        if not (any(self) and len(index)):
            return closed
        wall = wall_clock(index, calendar)
        days = wall.normalize()
        if self.outside_hours:
            closed |= ~np.isin(wall.day_of_week, calendar.weekdays)
            if calendar.times:
                closed |= ~np.isin((wall - days).total_seconds(), calendar.times)
        if self.on_holidays:
            closed |= common_holidays(days)
        return closed | np.isin(month_and_day(days), self.yearly_dates)


def trading_hours(index: pd.Index, traded: Array, calendar: Calendar) -> Calendar | None:
    """Return the market's calendar, if the rows run around the clock but the trades do not."""
    if calendar.kind != "clock":
        return None
    of_trades = market_calendar(index, traded)
    has_same_period = of_trades.seconds == calendar.seconds
    return of_trades if of_trades.closes and has_same_period else None


def find_closures(
    index: pd.Index, traded: Array, calendar: Calendar, outside_hours: bool
) -> Closures:
    """Find out whether the rows include holidays, on which the price then never changes."""
    closures = Closures(outside_hours=outside_hours)
    if not calendar.closes:
        return closures
    in_hours = ~closures.rows(index, calendar)
    day_of_row, days = pd.factorize(wall_clock(index[in_hours], calendar).normalize())
    no_trade = np.bincount(day_of_row, traded[in_hours]) == 0  # (days,)

    is_common = common_holidays(days)
    # The chance that at least so many common holidays lack a trade, if days do so at random.
    chance = stats.binom.sf(no_trade[is_common].sum() - 1, is_common.sum(), no_trade.mean())
    if chance >= CHANCE or keeps_no_holidays(days, no_trade):
        return closures
    yearly_dates = np.unique(month_and_day(days[recurring(days, no_trade)]))
    return closures._replace(on_holidays=True, yearly_dates=tuple(yearly_dates.tolist()))
