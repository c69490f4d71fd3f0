"""Which periods without a price took time, and which were closures of the market.

A period is *idle* if the market was open, but the asset had no trade. An asset with idle periods
is *thin*. In all functions, ``traded`` is a mask of the rows that have a price.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import ndimage, stats

from ..._typing import Array
from .calendar import Calendar, bars_on, gaps_of, stamps_of
from .holidays import CHANCE, MOST_HOLIDAYS, TRADING_WEEK, keeps_no_holidays, regular_holidays
from .recognition import (
    SHORTEST_DAY,
    day_shift,
    infer_calendar,
    open_weekdays,
    trades_around_the_clock,
)

_UNSCHEDULED = 0.01  # of all periods: so many may be closures that nobody scheduled
_UNSCHEDULED_GAPS = 2  # within days: so many may be halts, however short the sample
_LEAST_HOLIDAYS = 0.025  # of all weekdays: an index that skips so many has no rows for holidays
_FOREIGN_HOLIDAYS = 0.03  # of all weekdays: the empty rows that a join of two exchanges leaves
_LEAST_TRADED = 0.2  # of all periods: sparser prices have a calendar of their own
_LEAST_ON_GRID = 0.8  # of the gaps between prices: so many must be a whole number of bars
_FEWEST_PRICES = 20  # that can show a calendar which they cover only in part
_WEEKDAYS_PER_YEAR = 260
_FEWEST_ROWS_FOR_WEEKENDS = 28  # four weeks


def _weekdays_spanned(days: pd.DatetimeIndex, weekdays: tuple[int, ...]) -> pd.DatetimeIndex:
    """Return the days, together with all others between them that fall on these weekdays."""
    all_days = pd.date_range(days[0], days[-1])
    return all_days[all_days.day_of_week.isin(weekdays) | all_days.isin(days)]


def _outside_long_gaps(empty: Array) -> Array:
    """Mark the days outside any empty week, which would be a closure or a hole in the data."""
    run_of_day, _ = ndimage.label(empty)
    run_length = np.bincount(run_of_day)[run_of_day]
    return np.asarray(~empty | (run_length < TRADING_WEEK))


def _exceed_holidays(empty: Array) -> bool:
    """Tell whether more weekdays are empty than any exchange has holidays, overall or in a year."""
    empty = empty[_outside_long_gaps(empty)]
    years = np.array_split(empty, max(len(empty) // _WEEKDAYS_PER_YEAR, 1))
    stretches = [empty, *years]
    empty_days = np.array([stretch.sum() for stretch in stretches])
    all_days = np.array([len(stretch) for stretch in stretches])
    # The chance of at least so many holidays, at an exchange that has the most.
    chances = stats.binom.sf(empty_days - 1, all_days, MOST_HOLIDAYS)
    overall_chance = chances[0]
    return bool(overall_chance < CHANCE or chances.min() < CHANCE / len(years))


def _has_five_day_week(days: pd.DatetimeIndex, weekdays: tuple[int, ...]) -> bool:
    """Tell whether the market kept to these five days of the week throughout."""
    if len(weekdays) != TRADING_WEEK:
        return False
    return bool(days.day_of_week.isin(weekdays).mean() > 1 - _UNSCHEDULED)


def skips_open_days(days: pd.DatetimeIndex, weekdays: tuple[int, ...]) -> bool:
    """Tell whether the dates of a five-day week skip more days than can be holidays."""
    if not _has_five_day_week(days, weekdays):
        return False
    return _exceed_holidays(~_weekdays_spanned(days, weekdays).isin(days))


def _is_thin(days: pd.DatetimeIndex, no_price: Array, no_row: Array) -> bool:
    """Tell whether some of the weekdays without a price cannot be holidays."""
    if _exceed_holidays(no_price):
        return True
    judged = _outside_long_gaps(no_price)
    if no_price[judged].mean() <= _UNSCHEDULED:
        return False
    if keeps_no_holidays(days, no_price):
        return True

    # If holidays have no rows, then empty rows are idle days, unless they are few or regular.
    empty_row = no_price & ~no_row
    if no_row[judged].mean() < _LEAST_HOLIDAYS or not empty_row.any():
        return False
    unexplained = empty_row & ~regular_holidays(days, no_price)
    return bool(unexplained[judged].mean() > _FOREIGN_HOLIDAYS)


def idle_days(
    listed: pd.DatetimeIndex,
    traded: Array,
    weekdays: tuple[int, ...],
    earlier: pd.DatetimeIndex | None = None,
) -> pd.DatetimeIndex:
    """Return the days on which the market was open, but the asset had no trade.

    ``listed`` holds the days with a row. ``earlier`` is for rows that continue a thinly traded
    sample: it holds the days of that sample's prices.
    """
    priced = listed[traded] if earlier is None else earlier.union(listed[traded])
    if not _has_five_day_week(priced, weekdays):
        return listed[:0]
    days = _weekdays_spanned(priced, weekdays)
    no_price = ~days.isin(priced)
    no_row = ~days.isin(listed)
    if earlier is None and not _is_thin(days, no_price, no_row):
        return listed[:0]

    closed = regular_holidays(days, no_price)
    # The first label of continuing rows is the sample's last, and empty rows may have followed it.
    first_new_day = listed[0] if earlier is None else listed[1]
    is_new = np.asarray(days >= first_new_day)
    # Where days without a trade have empty rows, the days without any row are holidays.
    if not traded.all() and not _exceed_holidays(no_row[is_new]):
        closed |= no_row & is_new
    return days[no_price & ~closed & (days > listed[0])]


def idle_bars(priced: pd.DatetimeIndex, calendar: Calendar, thin: bool) -> pd.DatetimeIndex:
    """Return a session's bars without a trade, if the asset is ``thin`` or shows itself to be."""
    days = priced.normalize()
    bars = bars_on(days.unique().to_numpy(), pd.to_timedelta(calendar.times, unit="s"))
    idle = bars[~bars.isin(priced) & (bars > priced[0]) & (bars < priced[-1])]

    # A half day or another opening hour also lacks bars, but not single ones between trades.
    next_price = priced.searchsorted(idle)
    is_between_trades = days[next_price] == days[next_price - 1]
    gaps_within_days = len(np.unique(next_price[is_between_trades]))
    shows_thin = gaps_within_days > max(_UNSCHEDULED * len(bars), _UNSCHEDULED_GAPS)
    return idle if thin or shows_thin else idle[:0]


def idle_rows(traded: Array, thin: bool) -> Array:
    """Mark the empty rows that took time, in prices without dates."""
    rows = np.arange(len(traded))
    traded_rows = rows[traded]
    is_open = (rows >= traded_rows[0]) & (rows <= traded_rows[-1])
    if is_open.sum() >= _FEWEST_ROWS_FOR_WEEKENDS:
        # If every seventh row is empty throughout, those rows are a day of the weekend.
        trades_by_weekday = np.bincount(traded_rows % 7, minlength=7)
        is_open &= trades_by_weekday[rows % 7] > 0
    if thin or _exceed_holidays(~traded[is_open]):
        return np.asarray(is_open & ~traded)
    return np.zeros(len(traded), bool)


def _calendar_of_all_days(wall: pd.DatetimeIndex) -> Calendar | None:
    """Return the calendar of all days, or of all weekdays, if the dates are some of those."""
    shift = day_shift(wall)
    days = (wall + pd.Timedelta(seconds=shift)).normalize()
    weekdays = open_weekdays(days)
    if not days.is_unique or len(weekdays) not in (TRADING_WEEK, 7):
        return None
    open_days = _weekdays_spanned(days, weekdays)
    share_consecutive = np.mean(np.diff(open_days.get_indexer(days)) == 1)
    if share_consecutive <= _LEAST_TRADED:
        return None
    return infer_calendar(open_days)._replace(shift=shift)


def _thin_daily_calendar(index: pd.Index, traded: Array, wall: pd.DatetimeIndex) -> Calendar | None:
    """Return a calendar of days or longer periods, of which the prices at ``wall`` cover some."""
    calendar = _calendar_of_all_days(wall)
    if calendar is None and traded.mean() > _LEAST_TRADED:
        calendar = infer_calendar(index)  # the empty rows may complete the pattern
    if calendar is None or calendar.kind == "irregular":
        return None
    return calendar


def _usual_bars(wall: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the bars at all common times of day, on the days that have any."""
    days = wall.normalize()
    rows_by_time = (wall - days).value_counts()
    common_times = rows_by_time.index[rows_by_time > _LEAST_TRADED * rows_by_time.max()]
    return bars_on(days.unique().to_numpy(), common_times.sort_values())


def _thin_intraday_calendar(wall: pd.DatetimeIndex, gaps: Array, bar: float) -> Calendar | None:
    """Return a calendar of bars of ``bar`` seconds, of which the prices at ``wall`` cover some."""
    if np.mean(gaps % bar == 0) < _LEAST_ON_GRID:
        return None
    if trades_around_the_clock(wall, bar):
        two_full_days = pd.date_range(wall[0], wall[0] + pd.Timedelta(days=2), freq=f"{bar:g}s")
        return infer_calendar(two_full_days)
    calendar = infer_calendar(_usual_bars(wall))
    if calendar.kind == "session" and len(idle_bars(wall, calendar, thin=False)):
        return calendar
    return None


def market_calendar(index: pd.Index, traded: Array) -> Calendar:
    """Recognize the calendar of the market, also where the prices cover only some of it."""
    priced = index[traded]
    of_prices = infer_calendar(priced)
    if of_prices.kind not in ("session", "irregular") or len(priced) < _FEWEST_PRICES:
        return of_prices
    wall = stamps_of(priced).tz_localize(None)
    gaps = gaps_of(priced)
    # Idle periods lengthen many gaps, so the market's period is among the shortest.
    period = float(np.quantile(gaps, _LEAST_TRADED, method="lower"))
    if period >= SHORTEST_DAY:
        of_market = _thin_daily_calendar(index, traded, wall)
    else:
        of_market = _thin_intraday_calendar(wall, gaps, period)
    return of_prices if of_market is None else of_market
