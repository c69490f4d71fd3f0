"""The labels that follow a sample's, or that it skips."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._typing import Array
from .calendar import DAY, MONTH, Calendar, gaps_of, is_unfinished, periods_between
from .dates import is_dated


def _years_per_row(calendar: Calendar) -> float:
    return (
        calendar.years
        if calendar.kind not in ("rows", "irregular")
        else calendar.seconds / (12 * MONTH)
    )


def rows_until(index: pd.Index, moment: pd.Timestamp | pd.Period, calendar: Calendar) -> int:
    """Return about how many rows follow the last one up to a moment."""
    last = index[-1]
    years = moment.year - last.year + (moment.day_of_year - last.day_of_year - 1) / 365
    return int(max(years, 0) / _years_per_row(calendar))


def _check_last_year(index: pd.DatetimeIndex, count: int, calendar: Calendar) -> None:
    by_month = calendar.kind == "months" and index.freq is None
    limit = 2262 if index.unit == "ns" else 9999 if by_month else 200_000
    # A year has at least 252 trading days, and more where holidays are not known.
    if (year := index[-1].year + 0.96 * count * _years_per_row(calendar)) > limit:
        raise ValueError(
            f"{count:,} further rows reach the year {year:.0f}, beyond the limit of these dates, "
            f"{limit}. Ask for fewer, or use data without dates."
        )


def future_labels(index: pd.Index, count: int, calendar: Calendar) -> pd.Index:
    """Return the ``count`` labels that follow the last one."""
    if not is_dated(index):
        if not len(index) or not pd.api.types.is_integer_dtype(index):
            return pd.RangeIndex(len(index), len(index) + count)
        stride = int(calendar.seconds)
        first = int(index.max()) + stride
        return pd.RangeIndex(first, first + count * stride, stride, name=index.name)
    if isinstance(index, pd.PeriodIndex) and calendar.kind not in ("trading", "session"):
        stride = 1
        if calendar.kind in ("clock", "months"):
            own = gaps_of(pd.PeriodIndex([index[-1], index[-1] + 1]))[0]
            stride = max(round(calendar.seconds / own), 1)
        return pd.period_range(index[-1], periods=count * stride + 1, name=index.name)[
            stride::stride
        ]
    if isinstance(index, pd.PeriodIndex):
        return future_labels(index.to_timestamp(), count, calendar).to_period(index.freq)
    _check_last_year(index, count, calendar)
    if is_unfinished(index, calendar):  # the last row stands for the period that was due
        return future_labels(index[-2:-1], count + 1, calendar)[1:]
    if index.freq is not None and calendar.kind not in ("session", "irregular"):
        labels = pd.date_range(index[-1], periods=count + 1, freq=index.freq)[1:]
    else:
        labels = _dates_after(index[-1], count, calendar)
    return labels.as_unit(index.unit).rename(index.name)


def _dates_after(last: pd.Timestamp, count: int, calendar: Calendar) -> pd.DatetimeIndex:
    steps = np.arange(1, count + 1)
    if calendar.kind in ("clock", "irregular") and calendar.seconds % DAY:
        return last + pd.to_timedelta(steps * calendar.seconds, unit="s")
    shift = pd.Timedelta(seconds=calendar.shift)
    wall = last.tz_localize(None) + shift
    mask = [day in calendar.weekdays for day in range(7)]
    if calendar.kind in ("trading", "session"):
        times = pd.to_timedelta(calendar.times or [(wall - wall.normalize()).total_seconds()], "s")
        offsets = np.arange(count // len(times) + 2)
        days = np.busday_offset(np.datetime64(wall.date()), offsets, "backward", weekmask=mask)
        dates = pd.DatetimeIndex(np.add.outer(days, times.to_numpy()).ravel())
        dates = dates[dates > wall][:count]
    elif calendar.kind == "months":
        months = round(calendar.years * 12)
        dates = pd.DatetimeIndex([wall + pd.DateOffset(months=int(i) * months) for i in steps])
        if calendar.anchor:
            first = dates - pd.to_timedelta(dates.day - 1, unit="D")
            dates = first + getattr(pd.offsets, calendar.anchor)(0)
    else:
        dates = wall + pd.to_timedelta(steps * calendar.seconds, unit="s")
    return (dates - shift).tz_localize(
        last.tz, ambiguous=np.ones(count, bool), nonexistent="shift_forward"
    )


def fill_skipped(index: pd.Index, calendar: Calendar) -> tuple[pd.Index, Array]:
    """Return labels that include the skipped periods, and the place of each given row."""
    between = periods_between(index, calendar)
    holes = np.flatnonzero(between > 1)
    if not len(holes):
        return index, np.arange(len(index))
    extra = [future_labels(index[[i]], between[i] - 1, calendar) for i in holes]
    # Rows off the grid, as after a change of hours, leave room for fewer.
    extra = [labels[labels < index[i + 1]] for i, labels in zip(holes, extra)]
    full = index.append(extra).sort_values().rename(index.name)
    return full, full.get_indexer(index)
