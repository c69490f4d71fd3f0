"""The spacing of dated rows: the years per row, skipped periods, and the dates that come next."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array
from .dates import frequency_name, is_dated, show

_DAY = 86_400.0
_MONTH = 365.25 / 12 * _DAY
_WEEKDAYS = (0, 1, 2, 3, 4)
_MONTH_NAMES = {1: "months", 3: "quarters", 6: "half years", 12: "years"}


class Calendar(NamedTuple):
    """How rows follow each other.

    ``kind`` is "rows" without dates, "trading" for trading days, "session" for bars within
    trading hours, "clock" for a fixed number of seconds, "months", or "irregular".
    """

    kind: str = "rows"
    years: float = 1.0
    name: str = "no dates"
    seconds: float = 1.0  # the typical gap; without dates, the stride of the row numbers
    weekdays: tuple[int, ...] = _WEEKDAYS
    times: tuple[float, ...] = ()  # of a session's bars, in seconds after midnight
    anchor: str = ""  # the pandas offset that monthly dates lie on


def _stamps(index: pd.Index) -> pd.DatetimeIndex:
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def _gaps(index: pd.Index) -> Array:
    stamps = _stamps(index)
    return np.asarray((stamps[1:] - stamps[:-1]).total_seconds())


def periods_between(index: pd.Index, calendar: Calendar) -> Array:
    """Return the number of periods from each row to the next. Market closures do not count."""
    if calendar.kind not in ("clock", "months") or not is_dated(index):
        return np.ones(max(len(index) - 1, 0), dtype=int)
    # A closure can move a week's last trading day by over half a week.
    return np.maximum(_gaps(index) / calendar.seconds + 0.35, 1).astype(int)


def _fits(gaps: Array, period: float, slack: float) -> bool:
    """Tell whether nearly all gaps are one period, and the others whole multiples."""
    multiples = np.maximum(np.rint(gaps / period), 1)
    return bool(
        np.all(np.abs(gaps - multiples * period) <= slack) and np.mean(multiples == 1) > 0.6
    )


def _open_weekdays(stamps: pd.DatetimeIndex) -> tuple[int, ...]:
    counts = np.bincount(stamps.day_of_week, minlength=7)
    days = tuple(np.flatnonzero(counts > 0.2 * counts.max()).tolist())
    if stamps[-1] - stamps[0] < pd.Timedelta(days=14):
        return tuple(range(7)) if counts[5:].any() else _WEEKDAYS
    return days


def _intraday(stamps: pd.DatetimeIndex, gaps: Array, bar: float) -> Calendar | None:
    name = f"{bar / 60:g}-minute bars" if bar >= 60 else f"{bar:g}-second bars"
    wall = stamps.tz_localize(None)
    days, counts = np.unique(wall.normalize(), return_counts=True)
    inside = gaps[np.asarray(wall.normalize()[1:] == wall.normalize()[:-1])]
    if len(days) < 2 or not len(inside) or np.mean(np.abs(inside - bar) < 0.01 * bar) < 0.6:
        return None
    per_day = int(np.sort(counts[1:-1])[(len(counts) - 2) // 2] if len(days) > 3 else counts.max())
    weekdays = _open_weekdays(wall)
    all_week = len(weekdays) == 7 or gaps.max() < 1.5 * bar
    if all_week and per_day * bar > 0.9 * _DAY and _fits(gaps, bar, 0.01 * bar):
        return Calendar("clock", bar / (365 * _DAY), f"{name}, around the clock", bar)
    last = days[counts == per_day][-1]
    times = tuple((wall[wall.normalize() == last] - last).total_seconds().tolist())
    year = 365 if len(weekdays) == 7 and counts.min() > per_day / 2 else 252
    name = f"{name}, {per_day} a day"
    return Calendar("session", 1 / (year * per_day), name, bar, weekdays, times)


def _daily(stamps: pd.DatetimeIndex, gaps: Array) -> Calendar | None:
    weekdays = _open_weekdays(stamps)
    if len(weekdays) == 7 or frequency_name(stamps) == "D":
        fits = _fits(gaps, _DAY, _DAY / 3)
        return Calendar("clock", 1 / 365, "calendar days", _DAY) if fits else None
    days = stamps.tz_localize(None).to_numpy().astype("datetime64[D]")
    skips = np.busday_count(days[:-1], days[1:], weekmask=[d in weekdays for d in range(7)])
    if len(weekdays) != 5 or np.mean(skips == 1) < 0.75 or gaps.min() < _DAY / 2:
        return None
    return Calendar("trading", 1 / 252, "trading days", _DAY, weekdays)


def _monthly(stamps: pd.DatetimeIndex, months: int) -> Calendar:
    anchor = ""
    if (stamps.day == stamps.days_in_month).all():
        anchor = "MonthEnd"
    elif stamps.day.min() >= 24 and stamps.day.nunique() > 1:
        anchor = "BMonthEnd"
    elif stamps.day.max() <= 5 and stamps.day.nunique() > 1:
        anchor = "BMonthBegin"
    name = _MONTH_NAMES.get(months, f"{months} months")
    return Calendar("months", months / 12, name, months * _MONTH, anchor=anchor)


def infer_calendar(index: pd.Index) -> Calendar:
    """Recognize the spacing of increasing labels."""
    if not is_dated(index):
        strides: Array | list[int] = (
            np.unique(np.diff(index[-20:])) if pd.api.types.is_integer_dtype(index) else []
        )
        return Calendar(seconds=float(strides[0]) if len(strides) == 1 and strides[0] > 0 else 1.0)
    if len(index) == 1 and index.freq is not None:
        index = future_labels(index, 20, Calendar())
    stamps, gaps = _stamps(index), _gaps(index)
    typical = float(np.sort(gaps)[(len(gaps) - 1) // 2]) if len(gaps) else _DAY
    days, months = round(typical / _DAY), round(typical / _MONTH)
    found = None
    if not len(gaps):
        pass
    elif typical < 0.8 * _DAY:
        found = _intraday(stamps, gaps, typical)
    elif days == 1:
        found = _daily(stamps, gaps)
    elif (
        months
        and not (days % 7 == 0 and len(gaps) > 2 and np.ptp(gaps) < _DAY / 3)
        and _fits(gaps, months * _MONTH, 7 * _DAY)
    ):
        found = _monthly(stamps, months)
    elif days % 7 == 0 and _fits(gaps, days * _DAY, 4.1 * _DAY):
        name = "weeks" if days == 7 else f"{days // 7} weeks"
        found = Calendar("clock", days / 7 / 52, name, days * _DAY)
    elif np.ptp(gaps) < _DAY / 3:
        found = Calendar("clock", days / 365, f"{days} days", days * _DAY)
    return found or Calendar("irregular", np.nan, "irregular dates", typical)


def irregular_error(index: pd.Index, calendar: Calendar) -> ValueError:
    """Return the error for dates that do not tell dt."""
    odd = np.flatnonzero(np.abs(_gaps(index) / calendar.seconds - 1) > 0.2)
    example = f": see the gap before {show(index[odd[0] + 1])}" if len(odd) else ""
    return ValueError(
        f"Cannot infer dt, the years per row, from these dates{example}. Pass dt as a number to "
        "treat the rows as evenly spaced, or as an array with the years from each row's "
        "predecessor to that row."
    )


def check_spacing(index: pd.Index, calendar: Calendar) -> None:
    """Refuse dates that are much denser or sparser than the calendar's."""
    if len(index) < 2 or calendar.kind in ("rows", "irregular"):
        return
    shortest = _gaps(index).min()
    longest = 4.5 * _DAY if calendar.kind == "trading" else 1.9 * calendar.seconds
    if shortest < 0.4 * calendar.seconds or (len(index) > 3 and shortest > longest):
        raise ValueError(
            f"The new rows lie as little as {pd.Timedelta(seconds=shortest)} apart, but the "
            f"sample has {calendar.name}. Resample them, or pass dt."
        )


def is_closed(index: pd.Index, calendar: Calendar) -> Array:
    """Mark the weekends and nights of a calendar of trading days or sessions."""
    wall = _stamps(index).tz_localize(None)
    closed = ~np.isin(wall.day_of_week, calendar.weekdays)
    if calendar.times:
        closed |= ~np.isin((wall - wall.normalize()).total_seconds(), calendar.times)
    return closed


def _years_per_row(calendar: Calendar) -> float:
    return (
        calendar.years
        if calendar.kind not in ("rows", "irregular")
        else calendar.seconds / (12 * _MONTH)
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
            own = _gaps(pd.PeriodIndex([index[-1], index[-1] + 1]))[0]
            stride = max(round(calendar.seconds / own), 1)
        return pd.period_range(index[-1], periods=count * stride + 1, name=index.name)[
            stride::stride
        ]
    if isinstance(index, pd.PeriodIndex):
        return future_labels(index.to_timestamp(), count, calendar).to_period(index.freq)
    _check_last_year(index, count, calendar)
    if index.freq is not None and calendar.kind not in ("session", "irregular"):
        labels = pd.date_range(index[-1], periods=count + 1, freq=index.freq)[1:]
    else:
        labels = _dates_after(index[-1], count, calendar)
    return labels.as_unit(index.unit).rename(index.name)


def _dates_after(last: pd.Timestamp, count: int, calendar: Calendar) -> pd.DatetimeIndex:
    steps = np.arange(1, count + 1)
    if calendar.kind in ("clock", "irregular") and calendar.seconds % _DAY:
        return last + pd.to_timedelta(steps * calendar.seconds, unit="s")
    wall = last.tz_localize(None)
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
    return dates.tz_localize(last.tz, ambiguous=np.ones(count, bool), nonexistent="shift_forward")


def fill_skipped(index: pd.Index, calendar: Calendar) -> tuple[pd.Index, Array]:
    """Return labels that include the skipped periods, and the place of each given row."""
    between = periods_between(index, calendar)
    place = np.concatenate([[0], np.cumsum(between)])
    holes = np.flatnonzero(between > 1)
    if not len(holes):
        return index, place
    extra = [future_labels(index[[i]], between[i] - 1, calendar) for i in holes]
    return index.append(extra).sort_values().rename(index.name), place


def longest_closure(index: pd.Index, calendar: Calendar) -> tuple[float, pd.Timestamp | None]:
    """Return the longest gap in days that counts as one trading period, with the row after it."""
    if calendar.kind not in ("trading", "session") or len(index) < 2:
        return 0.0, None
    gaps = _gaps(index)
    return float(gaps.max()) / _DAY, index[int(gaps.argmax()) + 1]
