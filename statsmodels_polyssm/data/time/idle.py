"""Which periods without a price took time, and which were closures of the market."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import ndimage, stats

from ..._typing import Array
from .calendar import (
    DAY,
    Calendar,
    day_shift,
    gaps_of,
    infer_calendar,
    never_closes,
    open_weekdays,
    stamps_of,
)
from .holidays import CHANCE, MOST_HOLIDAYS, keeps_no_holidays, regular_holidays

_FEW = 0.01  # of all periods: so many may be closures that nobody scheduled
_LEAST_HOLIDAYS = 0.025  # of all weekdays: an index that skips so many has no rows for holidays
_FOREIGN_HOLIDAYS = 0.03  # of all weekdays: the empty rows that a join of two exchanges leaves
_LEAST_TRADED = 0.2  # of all periods: sparser prices have a calendar of their own


def _weekdays_spanned(days: pd.DatetimeIndex, weekdays: tuple[int, ...]) -> pd.DatetimeIndex:
    every = pd.date_range(days[0], days[-1])
    return every[every.day_of_week.isin(weekdays) | every.isin(days)]


def _outside_long_gaps(empty: Array) -> Array:
    """Mark the days outside any run of five empty ones, which is a closure or a hole."""
    runs = ndimage.label(empty)[0]
    return np.asarray(~empty | (np.bincount(runs)[runs] < 5))


def exceed_holidays(empty: Array) -> bool:
    """Tell whether more weekdays are empty than any exchange has holidays, overall or in a year."""
    empty = empty[_outside_long_gaps(empty)]
    years = np.array_split(empty, max(len(empty) // 260, 1))
    counts = np.array([(part.sum(), len(part)) for part in (empty, *years)])
    chances = stats.binom.sf(counts[:, 0] - 1, counts[:, 1], MOST_HOLIDAYS)
    return bool(chances[0] < CHANCE or chances.min() < CHANCE / len(years))


def skips_open_days(days: pd.DatetimeIndex, weekdays: tuple[int, ...]) -> bool:
    """Tell whether the dates of a five-day week skip more days than can be holidays."""
    if not has_five_day_week(days, weekdays):
        return False
    return exceed_holidays(~_weekdays_spanned(days, weekdays).isin(days))


def has_five_day_week(days: pd.DatetimeIndex, weekdays: tuple[int, ...]) -> bool:
    """Tell whether the market kept to these five days of the week throughout."""
    return len(weekdays) == 5 and bool(days.day_of_week.isin(weekdays).mean() > 1 - _FEW)


def _is_thin(days: pd.DatetimeIndex, empty: Array, absent: Array) -> bool:
    """Tell whether some of the empty weekdays cannot be holidays. ``absent`` ones have no row."""
    if exceed_holidays(empty):
        return True
    judged = _outside_long_gaps(empty)
    if empty[judged].mean() <= _FEW:
        return False
    if keeps_no_holidays(days, empty):
        return True
    blank = empty & ~absent
    if absent[judged].mean() < _LEAST_HOLIDAYS or not blank.any():
        return False
    return bool((blank & ~regular_holidays(days, empty))[judged].mean() > _FOREIGN_HOLIDAYS)


def idle_days(
    listed: pd.DatetimeIndex,
    traded: Array,
    weekdays: tuple[int, ...],
    earlier: pd.DatetimeIndex | None = None,
) -> pd.DatetimeIndex:
    """Return the days on which the market was open, but the asset had no trade.

    ``listed`` holds the days with a row, and ``traded`` marks those with a price. ``earlier`` is
    for rows that continue a thinly traded sample: it holds the days of that sample's prices.
    """
    priced = listed[traded] if earlier is None else earlier.union(listed[traded])
    if not has_five_day_week(priced, weekdays):
        return listed[:0]
    days = _weekdays_spanned(priced, weekdays)
    empty = ~days.isin(priced)
    absent = ~days.isin(listed)
    if earlier is None and not _is_thin(days, empty, absent):
        return listed[:0]
    closed = regular_holidays(days, empty)
    # The first label of continuing rows is the sample's last, and empty rows may have followed it.
    own = np.asarray(days >= listed[0 if earlier is None else 1])
    # Where days without a trade have empty rows, the days without any row are holidays.
    if not traded.all() and not exceed_holidays(absent[own]):
        closed |= absent & own
    return days[empty & ~closed & (days > listed[0])]


def _session_bars(stamps: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return all usual bars of the days that have any."""
    days = stamps.normalize()
    counts = (stamps - days).value_counts()
    times = counts.index[counts > _LEAST_TRADED * counts.max()].sort_values()
    return pd.DatetimeIndex(np.add.outer(days.unique().to_numpy(), times.to_numpy()).ravel())


def idle_bars(priced: pd.DatetimeIndex, calendar: Calendar, thin: bool) -> pd.DatetimeIndex:
    """Return a session's bars without a trade, if the asset is ``thin`` or shows itself to be."""
    days = priced.normalize()
    times = pd.to_timedelta(calendar.times, unit="s")
    bars = pd.DatetimeIndex(np.add.outer(days.unique().to_numpy(), times.to_numpy()).ravel())
    idle = bars[~bars.isin(priced) & (bars > priced[0]) & (bars < priced[-1])]
    # A half day or another opening hour also lacks bars, but not single ones between trades.
    following = priced.searchsorted(idle)
    gaps_within_days = np.unique(following[days[following] == days[following - 1]])
    is_thin = len(gaps_within_days) > max(_FEW * len(bars), 2)
    return idle if thin or is_thin else idle[:0]


def idle_rows(traded: Array, thin: bool) -> Array:
    """Mark the empty rows that took time, in prices without dates."""
    rows = np.arange(len(traded))
    inside = (rows >= rows[traded][0]) & (rows <= rows[traded][-1])
    trades_by_weekday = np.bincount(rows[traded] % 7, minlength=7)
    weekend = (trades_by_weekday == 0)[rows % 7] & (inside.sum() >= 28)
    open_rows = inside & ~weekend
    return np.asarray(open_rows & ~traded & (thin or exceed_holidays(~traded[open_rows])))


def _daily_calendar(stamps: pd.DatetimeIndex) -> Calendar | None:
    """Return the calendar of all days, or of all weekdays, if the dates are some of those."""
    shift = day_shift(stamps)
    days = (stamps + pd.Timedelta(seconds=shift)).normalize()
    weekdays = open_weekdays(days)
    if not days.is_unique or len(weekdays) not in (5, 7):
        return None
    every = _weekdays_spanned(days, weekdays)
    follow_each_other = np.mean(np.diff(every.get_indexer(days)) == 1)
    return (
        infer_calendar(every)._replace(shift=shift) if follow_each_other > _LEAST_TRADED else None
    )


def market_calendar(index: pd.Index, traded: Array) -> Calendar:
    """Recognize the calendar of the market, also where the prices cover only some of it."""
    calendar = infer_calendar(index[traded])
    if calendar.kind not in ("session", "irregular") or traded.sum() < 20:
        return calendar
    stamps = stamps_of(index[traded]).tz_localize(None)
    gaps = gaps_of(index[traded])
    bar = float(np.quantile(gaps, _LEAST_TRADED, method="lower"))
    if bar >= 0.8 * DAY:
        found = _daily_calendar(stamps)
        if found is None and traded.mean() > _LEAST_TRADED:
            found = infer_calendar(index)
        return calendar if found is None or found.kind == "irregular" else found
    if np.mean(gaps % bar == 0) < 0.8:
        return calendar
    if never_closes(stamps, bar):
        two_days = pd.date_range(stamps[0], stamps[0] + pd.Timedelta(days=2), freq=f"{bar:g}s")
        return infer_calendar(two_days)
    found = infer_calendar(_session_bars(stamps))
    is_thin = found.kind == "session" and len(idle_bars(stamps, found, False)) > 0
    return found if is_thin else calendar
