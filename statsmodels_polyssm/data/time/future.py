"""The labels that follow a sample's, or that it skips."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._typing import Array
from .calendar import (
    DAY,
    MONTH,
    Calendar,
    bars_on,
    gaps_of,
    in_zone_of,
    is_unfinished,
    periods_between,
    weekmask,
)
from .dates import is_dated

# The last years that dates can reach.
_LAST_YEAR_IN_NANOSECONDS = 2262
_LAST_YEAR_BY_MONTHS = 9999  # adding months goes through Python's datetime
_LAST_YEAR = 200_000
# Future holidays are not known, so 252 rows of trading days cover only this much of a year.
_YEAR_WITHOUT_HOLIDAYS = 0.96


def _years_per_row(calendar: Calendar) -> float:
    if calendar.has_period:
        return calendar.years
    return calendar.seconds / (12 * MONTH)


def rows_until(index: pd.Index, moment: pd.Timestamp | pd.Period, calendar: Calendar) -> int:
    """Return about how many rows follow the last one up to a moment."""
    last = index[-1]
    years = moment.year - last.year + (moment.day_of_year - last.day_of_year - 1) / 365
    return int(max(years, 0) / _years_per_row(calendar))


def future_labels(index: pd.Index, count: int, calendar: Calendar) -> pd.Index:
    """Return the ``count`` labels that follow the last one."""
    if not is_dated(index):
        return _future_numbers(index, count, calendar)
    if isinstance(index, pd.PeriodIndex):
        return _future_periods(index, count, calendar)
    return _future_dates(index, count, calendar)


def _future_numbers(index: pd.Index, count: int, calendar: Calendar) -> pd.RangeIndex:
    """Continue whole numbers in their stride, and any other labels by the rows' positions."""
    if not len(index) or not pd.api.types.is_integer_dtype(index):
        return pd.RangeIndex(len(index), len(index) + count)
    stride = int(calendar.seconds)
    first = int(index.max()) + stride
    return pd.RangeIndex(first, first + count * stride, stride, name=index.name)


def _future_periods(index: pd.PeriodIndex, count: int, calendar: Calendar) -> pd.PeriodIndex:
    if calendar.closes:
        return _future_dates(index.to_timestamp(), count, calendar).to_period(index.freq)
    last = index[-1]
    stride = 1
    if calendar.never_closes:  # the rows may be sparser than their periods, as every third month
        period_seconds = gaps_of(pd.PeriodIndex([last, last + 1]))[0]
        stride = max(round(calendar.seconds / period_seconds), 1)
    from_last = pd.period_range(last, periods=count * stride + 1, name=index.name)
    return from_last[stride::stride]


def _check_last_year(index: pd.DatetimeIndex, count: int, calendar: Calendar) -> None:
    """Refuse so many further rows that their dates cannot be held."""
    if index.unit == "ns":
        limit = _LAST_YEAR_IN_NANOSECONDS
    elif calendar.kind == "months" and index.freq is None:
        limit = _LAST_YEAR_BY_MONTHS
    else:
        limit = _LAST_YEAR
    year = index[-1].year + _YEAR_WITHOUT_HOLIDAYS * count * _years_per_row(calendar)
    if year > limit:
        raise ValueError(
            f"{count:,} further rows reach the year {year:.0f}, beyond the limit of these dates, "
            f"{limit}. Ask for fewer, or use data without dates."
        )


def _future_dates(index: pd.DatetimeIndex, count: int, calendar: Calendar) -> pd.DatetimeIndex:
    _check_last_year(index, count, calendar)
    if is_unfinished(index, calendar):
        # The last row stands for the period that was due, so count on from the row before it.
        return _future_dates(index[-2:-1], count + 1, calendar)[1:]
    if index.freq is not None and calendar.kind not in ("session", "irregular"):
        labels = pd.date_range(index[-1], periods=count + 1, freq=index.freq)[1:]
    else:
        labels = _dates_after(index[-1], count, calendar)
    return labels.as_unit(index.unit).rename(index.name)


def _dates_after(last: pd.Timestamp, count: int, calendar: Calendar) -> pd.DatetimeIndex:
    """Return the dates that follow one in a calendar, without the help of a pandas frequency."""
    is_whole_days = calendar.seconds % DAY == 0
    if calendar.kind in ("clock", "irregular") and not is_whole_days:
        return _even_steps_after(last, count, calendar)

    # All other calendars keep their local time of day when the clocks change.
    shift = pd.Timedelta(seconds=calendar.shift)
    wall = last.tz_localize(None) + shift
    if calendar.closes:
        dates = _open_times_after(wall, count, calendar)
    elif calendar.kind == "months":
        dates = _months_after(wall, count, calendar)
    else:
        dates = _even_steps_after(wall, count, calendar)
    return in_zone_of(dates - shift, last)


def _even_steps_after(start: pd.Timestamp, count: int, calendar: Calendar) -> pd.DatetimeIndex:
    return start + pd.to_timedelta(np.arange(1, count + 1) * calendar.seconds, unit="s")


def _open_times_after(wall: pd.Timestamp, count: int, calendar: Calendar) -> pd.DatetimeIndex:
    """Return the next trading days, or the next bars of a session."""
    seconds_of_day = calendar.times or [(wall - wall.normalize()).total_seconds()]
    times = pd.to_timedelta(seconds_of_day, "s")
    day_count = count // len(times) + 2  # the first and the last day may count only in part
    days = np.busday_offset(
        np.datetime64(wall.date()),
        np.arange(day_count),
        roll="backward",
        weekmask=weekmask(calendar.weekdays),
    )
    dates = bars_on(days, times)
    return dates[dates > wall][:count]


def _months_after(wall: pd.Timestamp, count: int, calendar: Calendar) -> pd.DatetimeIndex:
    months = round(calendar.years * 12)
    offsets = [pd.DateOffset(months=step * months) for step in range(1, count + 1)]
    dates = pd.DatetimeIndex([wall + offset for offset in offsets])
    if not calendar.anchor:
        return dates
    month_starts = dates - pd.to_timedelta(dates.day - 1, unit="D")
    roll_to_anchor = getattr(pd.offsets, calendar.anchor)(0)
    return month_starts + roll_to_anchor


def fill_skipped(index: pd.Index, calendar: Calendar) -> tuple[pd.Index, Array]:
    """Return labels that include the skipped periods, and the place of each given row in them."""
    skipped_counts = periods_between(index, calendar) - 1
    skipped_labels = []
    for row in np.flatnonzero(skipped_counts > 0):
        labels = future_labels(index[[row]], skipped_counts[row], calendar)
        # Rows off the grid, as after a change of hours, leave room for fewer.
        skipped_labels.append(labels[labels < index[row + 1]])
    if not skipped_labels:
        return index, np.arange(len(index))
    filled = index.append(skipped_labels).sort_values().rename(index.name)
    return filled, filled.get_indexer(index)
