"""The spacing of dated rows: the years per row, and the periods between rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from ..._typing import Array
from .dates import frequency_name, is_dated, show

DAY = 86_400.0
MONTH = 365.25 / 12 * DAY
LONGEST_CLOSURE = 14  # days; a longer gap is missing data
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
    shift: float = 0.0  # seconds to add to the wall clock to get the day that is meant

    @property
    def closes(self) -> bool:
        """Whether the market closes, so that some gaps take no time."""
        return self.kind in ("trading", "session")


def stamps_of(index: pd.Index) -> pd.DatetimeIndex:
    """Return dates or periods as dates."""
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def gaps_of(index: pd.Index) -> Array:
    """Return the seconds from each row to the next."""
    stamps = stamps_of(index)
    instants = stamps if stamps.tz is None else stamps.tz_convert(None)
    return np.diff(instants.to_numpy()) / np.timedelta64(1, "s")


def wall_clock(index: pd.Index, calendar: Calendar) -> pd.DatetimeIndex:
    """Return the local times that the labels stand for."""
    wall = stamps_of(index).tz_localize(None)
    return wall + pd.Timedelta(seconds=calendar.shift) if calendar.shift else wall


def _open_days_between(wall: pd.DatetimeIndex, weekdays: tuple[int, ...]) -> Array:
    days = wall.to_numpy().astype("datetime64[D]")
    return np.busday_count(days[:-1], days[1:], weekmask=[d in weekdays for d in range(7)])


def periods_between(index: pd.Index, calendar: Calendar) -> Array:
    """Return the number of periods from each row to the next. Market closures do not count."""
    if calendar.kind in ("rows", "irregular") or not is_dated(index) or len(index) < 2:
        return np.ones(max(len(index) - 1, 0), dtype=int)
    gaps = gaps_of(index)
    if not calendar.closes:
        # A closure can move a week's last trading day by over half a week.
        return np.maximum(gaps / calendar.seconds + 0.35, 1).astype(int)
    long = gaps > (LONGEST_CLOSURE + 0.5) * DAY
    wide = gaps > 2.5 * DAY  # four open days need at least that, even if the clocks change
    if not (long.any() or (wide[2:] & wide[1:-1] & wide[:-2]).any()):
        return np.ones(len(gaps), dtype=int)
    days = _open_days_between(wall_clock(index, calendar), calendar.weekdays)
    # Three near weeks in a row are no closures, but a stretch of sparser data.
    skipped = long | ndimage.binary_opening(days >= 4, np.ones(3, bool))
    return np.where(skipped, (days - 1) * max(len(calendar.times), 1), 0) + 1


def is_unfinished(index: pd.Index, calendar: Calendar) -> bool:
    """Tell whether the last of weekly or sparser rows comes well before its period is over."""
    if len(index) < 3 or calendar.kind not in ("clock", "months") or calendar.seconds < 7 * DAY:
        return False
    before, last = gaps_of(index[-3:])
    return bool(last < calendar.seconds - (1.5 if calendar.kind == "clock" else 6) * DAY < before)


def _fits(gaps: Array, period: float, slack: float) -> bool:
    """Tell whether nearly all gaps are one period, and the others whole multiples."""
    multiples = np.maximum(np.rint(gaps / period), 1)
    return bool(
        np.all(np.abs(gaps - multiples * period) <= slack) and np.mean(multiples == 1) > 0.6
    )


def open_weekdays(stamps: pd.DatetimeIndex) -> tuple[int, ...]:
    """Return the days of the week that commonly have a row, with 0 for Monday."""
    counts = np.bincount(stamps.day_of_week, minlength=7)
    days = tuple(np.flatnonzero(counts > 0.2 * counts.max()).tolist())
    if stamps[-1] - stamps[0] < pd.Timedelta(days=14):
        return tuple(range(7)) if counts[5:].any() else _WEEKDAYS
    return days


def never_closes(wall: pd.DatetimeIndex, bar: float) -> bool:
    """Tell whether no hours of the day and no day of the weekend lack their bars throughout."""
    seconds, width = np.asarray((wall - wall[0].normalize()).total_seconds()), max(bar, 900)
    due = np.arange(seconds[0] // width, seconds[-1] // width + 1)
    times, seen = due * width, np.isin(due, seconds // width)

    def coverage(groups: Array) -> tuple[Array, Array]:
        counts = np.bincount(groups.astype(int))
        shares = np.bincount(groups.astype(int), seen) / np.maximum(counts, 1)
        return counts, (shares < 0.25 * shares.max()) & (counts > 0)

    counts, closed = coverage(times % DAY // width)
    nights = (counts[closed] > 1).any() or closed.sum() * width >= 6 * 3600
    counts, closed = coverage((times // DAY + wall[0].day_of_week) % 7)
    weekends = (counts * closed * width > DAY / 2)[4:].any()
    # Within one day, only a span beyond any exchange's hours tells.
    tells = seconds[-1] >= DAY or seconds[-1] - seconds[0] > 16 * 3600
    return bool(tells and not nights and not weekends)


def _intraday(stamps: pd.DatetimeIndex, gaps: Array, bar: float) -> Calendar | None:
    name = f"{bar / 60:g}-minute bars" if bar >= 60 else f"{bar:g}-second bars"
    wall = stamps.tz_localize(None)
    days, counts = np.unique(wall.normalize(), return_counts=True)
    inside = gaps[np.asarray(wall.normalize()[1:] == wall.normalize()[:-1])]
    if not len(inside) or np.mean(np.abs(inside - bar) < 0.01 * bar) < 0.6:
        return None
    if never_closes(wall, bar):
        return Calendar("clock", bar / (365 * DAY), f"{name}, around the clock", bar)
    if len(days) < 2:
        return None
    per_day = int(np.sort(counts[1:-1])[(len(counts) - 2) // 2] if len(days) > 3 else counts.max())
    weekdays, last = open_weekdays(wall), days[counts == per_day][-1]
    times = tuple((wall[wall.normalize() == last] - last).total_seconds().tolist())
    year = 365 if len(weekdays) == 7 else 252
    name = f"{name}, {per_day} a day"
    return Calendar("session", 1 / (year * per_day), name, bar, weekdays, times)


def _trading(wall: pd.DatetimeIndex, gaps: Array, shift: float) -> Calendar | None:
    weekdays = open_weekdays(wall)
    if len(weekdays) < 5 or np.mean(gaps < 3.5 * DAY) < 0.75 or gaps.min() < DAY / 2:
        return None
    if len(weekdays) == 5:
        if np.mean(_open_days_between(wall, weekdays) == 1) < 0.75:
            return None
        a_week = 5.0
    else:  # six days a week, or the week has changed
        usual = gaps[gaps < 4.5 * DAY]
        a_week = 7 * DAY / usual.mean()
        a_week = 5 if 4.5 < a_week < 5.15 else 6 if 5.65 < a_week < 6.15 else a_week
    if len(recent := open_weekdays(wall[-40:])) in (5, 6) and len(recent) <= np.ceil(a_week):
        weekdays = recent
    year = 252 if a_week == 5 else round(52 * a_week)
    name = "trading days" + f", {a_week:.2g} a week" * int(a_week != 5)
    return Calendar("trading", 1 / year, name, DAY, weekdays, shift=shift) if a_week >= 5 else None


def day_shift(wall: pd.DatetimeIndex) -> float:
    """Return the seconds to add to daily labels to get the day that is meant."""
    # In UTC, the local midnights of some zones fall on either side of midnight.
    return 3600.0 if {*wall.hour.unique()} == {23, 0} else 0.0


def _daily(stamps: pd.DatetimeIndex, gaps: Array) -> Calendar | None:
    wall = stamps.tz_localize(None)
    shift = day_shift(wall)
    wall += pd.Timedelta(seconds=shift)
    if len(open_weekdays(wall)) == 7 or frequency_name(stamps) == "D":
        fits = _fits(gaps[: max(len(gaps) - 1, 1)], DAY, DAY / 3)  # the last may be a live quote
        return Calendar("clock", 1 / 365, "calendar days", DAY) if fits else None
    return _trading(wall, gaps, shift)


def _monthly(stamps: pd.DatetimeIndex, months: int) -> Calendar:
    anchor = ""
    if (stamps.day == stamps.days_in_month).all():
        anchor = "MonthEnd"
    elif stamps.day.min() >= 24 and stamps.day.nunique() > 1:
        anchor = "BMonthEnd"
    elif stamps.day.max() <= 5 and stamps.day.nunique() > 1:
        anchor = "BMonthBegin"
    name = _MONTH_NAMES.get(months, f"{months} months")
    return Calendar("months", months / 12, name, months * MONTH, anchor=anchor)


def _sparse(stamps: pd.DatetimeIndex, gaps: Array, typical: float) -> Calendar | None:
    days, months = round(typical / DAY), round(typical / MONTH)
    even = np.ptp(gaps) < DAY / 3
    weeks = days % 7 == 0 and len(gaps) > 2 and even
    if months and not weeks and _fits(gaps, months * MONTH, 7 * DAY):
        return _monthly(stamps, months)
    if days % 7 == 0 and _fits(gaps, days * DAY, 4.1 * DAY):
        name = "weeks" if days == 7 else f"{days // 7} weeks"
        return Calendar("clock", days / 7 / 52, name, days * DAY)
    return Calendar("clock", days / 365, f"{days} days", days * DAY) if even else None


def infer_calendar(index: pd.Index) -> Calendar:
    """Recognize the spacing of increasing labels."""
    if not is_dated(index):
        strides: Array | list[int] = (
            np.unique(np.diff(index[-20:])) if pd.api.types.is_integer_dtype(index) else []
        )
        return Calendar(seconds=float(strides[0]) if len(strides) == 1 and strides[0] > 0 else 1.0)
    if len(index) == 1 and index.freq is not None:
        make = pd.period_range if isinstance(index, pd.PeriodIndex) else pd.date_range
        index = make(index[0], periods=21, freq=index.freq)
    stamps, gaps = stamps_of(index), gaps_of(index)
    typical = float(np.sort(gaps)[(len(gaps) - 1) // 2]) if len(gaps) else DAY
    if not len(gaps):
        found = None
    elif typical < 0.8 * DAY:
        found = _intraday(stamps, gaps, typical)
    elif round(typical / DAY) == 1:
        found = _daily(stamps, gaps)
    else:
        # A download starts and ends where it does, so the outer periods may be short.
        first, last = (int(len(gaps) > 4 and gap < 0.8 * typical) for gap in gaps[[0, -1]])
        inner = stamps[first : len(stamps) - last]
        found = _sparse(inner, gaps_of(inner), typical)
    return found or Calendar("irregular", np.nan, "irregular dates", typical)


def irregular_error(index: pd.Index, calendar: Calendar) -> ValueError:
    """Return the error for dates that do not tell dt."""
    odd = np.flatnonzero(np.abs(gaps_of(index) / calendar.seconds - 1) > 0.2)
    example = f": see the gap before {show(index[odd[0] + 1])}" if len(odd) else ""
    return ValueError(
        f"Cannot infer dt, the years per row, from these dates{example}. Pass dt as a number to "
        "treat the rows as evenly spaced, or as an array with the years from each row's "
        "predecessor to that row. If days without a value were dropped, put them back as NaN."
    )


def check_spacing(index: pd.Index, calendar: Calendar) -> None:
    """Refuse dates that are much denser or sparser than the calendar's."""
    if len(index) < 2 or calendar.kind in ("rows", "irregular"):
        return
    shortest = gaps_of(index).min()
    longest = 4.5 * DAY if calendar.kind == "trading" else 1.9 * calendar.seconds
    if shortest < 0.4 * calendar.seconds or (len(index) > 3 and shortest > longest):
        raise ValueError(
            f"The new rows lie as little as {pd.Timedelta(seconds=shortest)} apart, but the "
            f"sample has {calendar.name}. Resample them, or pass dt."
        )
