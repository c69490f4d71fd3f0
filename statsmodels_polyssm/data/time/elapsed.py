"""Judging elapsed time: which empty rows are closures, and whether a given dt suits the dates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage, stats

from ..._typing import Array
from .calendar import (
    DAY,
    LONGEST_CLOSURE,
    Calendar,
    gaps_of,
    infer_calendar,
    is_unfinished,
    periods_between,
    stamps_of,
    wall_clock,
)
from .dates import counts_time, is_dated, show
from .holidays import CHANCE, MOST_HOLIDAYS, common_holidays, recurring
from .idle import skips_open_days

_NOTED_CLOSURE = 7  # days between trading days that earn a note


class JudgedCalendar(NamedTuple):
    """A calendar, the rows that take time in it, and notes on the others."""

    calendar: Calendar
    kept: Array
    notes: list[str]


def _holidays(days: pd.DatetimeIndex, empty: Array, differenced: bool) -> Array:
    """Mark the empty days that are holidays, in a list of all weekdays.

    Values that are missing at random neither recur yearly nor fall on common holidays.
    """
    runs = ndimage.label(empty)[0]
    ends = empty & ~np.append(empty[1:], False)
    if differenced and np.mean(np.bincount(runs)[1:] > 1) > 0.9:
        runs = runs * ~ends  # diff() loses the change after each holiday, but that day took time
    lengths = np.bincount(runs)[runs] * (runs > 0)
    weeks = (lengths >= 5) & (lengths < 10)
    yearly = len(np.unique(runs[weeks])) >= max(2, len(days) / 500)
    short = (lengths > 0) & (lengths < 5) | (weeks & yearly)
    rate, common = short.mean(), common_holidays(days)
    repeats = recurring(days, short)
    telling = stats.binom.sf((short & common).sum() - 1, common.sum(), rate) < CHANCE
    if rate <= MOST_HOLIDAYS and (telling or repeats.any() or common[short].all()):
        return short
    return short & (common | repeats) & (telling or repeats.any())


def _closed(index: pd.Index, present: Array, calendar: Calendar) -> Array:
    """Mark the empty rows at night and on days of the week with little or no trading."""
    wall = wall_clock(index, calendar)
    counts = np.bincount(wall.day_of_week[present], minlength=7)
    listed = np.bincount(wall.day_of_week, minlength=7)
    shares = counts / np.maximum(listed, 1)
    # Sessions are judged by their hours, since a week's first and last can be short.
    least = 0.7 * shares.max() * (calendar.kind == "trading" and len(index) > 100)
    closed = ~np.isin(wall.day_of_week, calendar.weekdays) | (shares < least)[wall.day_of_week]
    if calendar.times:
        closed |= ~np.isin((wall - wall.normalize()).total_seconds(), calendar.times)
    return closed & ~present


def _empty_holidays(
    index: pd.Index, present: Array, calendar: Calendar, differenced: bool
) -> Array:
    day, days = pd.factorize(wall_clock(index, calendar).normalize())
    empty = np.bincount(day, present) == 0
    # Where holidays have no rows, an empty row is a missing value.
    every = np.isin(pd.date_range(days[0], days[-1]).day_of_week, calendar.weekdays).sum()
    if not empty.any() or len(days) < 0.99 * every:
        return np.zeros(len(index), bool)
    return _holidays(days, empty, differenced and calendar.kind == "trading")[day]


def judge_calendar(index: pd.Index, present: Array, differenced: bool) -> JudgedCalendar:
    """Recognize the calendar, and find the empty rows in which the market was closed."""
    calendar, kept, notes = infer_calendar(index), np.ones(len(index), bool), []
    if calendar.kind == "clock" and 10 < present.sum() < 0.9 * len(present):
        traded = infer_calendar(index[present])
        if traded.closes and traded.seconds == calendar.seconds:
            calendar, kept = traded, ~_closed(index, present, traded)
            notes.append(f"{(~kept).sum()} empty rows outside trading hours were left out.")
    if calendar.closes and not present[kept].all():
        off = _empty_holidays(index[kept], present[kept], calendar, differenced)
        kept[np.flatnonzero(kept)[off]] = False
        text = f"{off.sum()} empty rows were left out as holidays, which take no time."
        notes += [text] * bool(off.any())
    return JudgedCalendar(calendar, kept, notes)


def _long_gaps(index: pd.Index, calendar: Calendar) -> tuple[str, str]:
    """Name the longest gap that is skipped periods, and the longest closure worth a note."""
    gaps, skipped = gaps_of(index) / DAY, periods_between(index, calendar) > 1
    longest = [int(np.argmax(gaps * which)) for which in (skipped, ~skipped)]
    missing, closure = (
        f"The gap of {gaps[i]:.0f} days before {show(index[i + 1])}" for i in longest
    )
    noted = gaps[~skipped].max(initial=0) > _NOTED_CLOSURE
    return missing * bool(skipped.any()), closure * bool(noted)


def gap_notes(index: pd.Index, calendar: Calendar) -> list[str]:
    """Say how long gaps and an unfinished period count, when dt comes from the dates."""
    if is_unfinished(index, calendar):
        return [
            f"The last period, to {show(index[-1])}, is unfinished but counts as a whole one. "
            "Leave it out if that matters."
        ]
    if not calendar.closes or len(index) < 2:
        return []
    missing, closure = _long_gaps(index, calendar)
    texts = {
        missing: "counts as missing rows; only a closure of up to "
        f"{LONGEST_CLOSURE} days counts as one period.",
        closure: "counts as one period. If the market was open, put rows of NaN there.",
    }
    return [f"{gap} {text}" for gap, text in texts.items() if gap]


def skipped_day_doubts(index: pd.Index, calendar: Calendar, differenced: bool) -> list[str]:
    """Warn of trading days that skip too many weekdays, since those then take no time."""
    if calendar.kind != "trading":
        return []
    if not skips_open_days(wall_clock(index, calendar).normalize(), calendar.weekdays):
        return []
    remedy = 'Give them rows of NaN, as with .asfreq("B").'
    if differenced:
        remedy = (
            "If the returns span those days, pass the prices to from_prices. If not, give the days "
            'rows of NaN, as with .asfreq("B").'
        )
    return [
        "More weekdays lack a row than can be holidays. They take no time here, so yearly rates "
        f"come out too high. {remedy}"
    ]


def dt_remarks(
    index: pd.Index, calendar: Calendar, steps: Array | None
) -> tuple[list[str], list[str]]:
    """Return notes and warnings on a dt that the labels contradict, or on the lack of one."""
    if steps is None:
        text = (
            f"The labels, from {show(index[0])} to {show(index[-1])}, seem to measure time, but "
            "are no dates. So dt is 1 and rates are per row. Pass dt, the years per row, or dates."
        )
        return [], [text] * counts_time(index)
    if not is_dated(index) or len(index) < 3:
        return [], []
    if steps.ndim == 0 and steps == 1 and calendar.years != 1:
        return ["dt is 1, so rates are per row, not per year."], []
    stamps, given = stamps_of(index), float(np.mean(steps[1:] if steps.ndim else steps))
    elapsed = (stamps[-1] - stamps[0]).total_seconds() / (365.25 * DAY * (len(index) - 1))
    own = elapsed if steps.ndim or calendar.kind == "irregular" else calendar.years
    # Within a day, trading time runs up to six times as fast as the clock.
    above = 6 if calendar.seconds < DAY and not calendar.closes else 1.8
    if not 1 / 1.8 < given / own < above:
        text = (
            f"dt is {given:.4g}{' on average' * steps.ndim}, but the dates ({calendar.name}) imply "
            f"1/{1 / own:.4g} years per row, so yearly rates are off by a factor of "
            f"{max(given / own, own / given):,.1f}. Give dt in years, or leave it out."
        )
        return [], [text]
    skipped = 0 if steps.ndim else int((periods_between(index, calendar) - 1).sum())
    text = f"The dates skip {skipped} periods, which take no time because dt was given."
    return [text] * bool(skipped), []
