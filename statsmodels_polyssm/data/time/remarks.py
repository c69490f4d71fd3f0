"""Notes and warnings on how time is counted: on long gaps, and on a dt that the dates contradict.

A *note* appears below the summary. A *doubt* is the text of a warning.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array
from .calendar import (
    DAY,
    LONGEST_CLOSURE,
    Calendar,
    gaps_of,
    is_unfinished,
    periods_between,
    stamps_of,
    wall_clock,
)
from .dates import counts_time, is_dated, show_label
from .idle import skips_open_days

_NOTED_CLOSURE = 7  # days between trading days, above which they earn a note
_FEWEST_DATES = 3  # that can contradict dt
_DT_TOLERANCE = 1.8  # the factor by which dt may differ from what the dates imply
_INTRADAY_TOLERANCE = 6  # within a day, trading time runs up to this much faster than the clock


class SpacingRemarks(NamedTuple):
    """What there is to say on the time between rows."""

    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


def _name_longest(index: pd.Index, gaps_in_days: Array, among: Array) -> str:
    """Name the longest of the gaps that the mask ``among`` marks."""
    longest = int(np.argmax(np.where(among, gaps_in_days, 0)))
    return f"The gap of {gaps_in_days[longest]:.0f} days before {show_label(index[longest + 1])}"


def gap_notes(index: pd.Index, calendar: Calendar) -> list[str]:
    """Say how long gaps and an unfinished period count, when dt comes from the dates."""
    if is_unfinished(index, calendar):
        return [
            f"The last period, to {show_label(index[-1])}, is unfinished but counts as a whole "
            "one. Leave it out if that matters."
        ]
    if not calendar.closes or len(index) < 2:
        return []
    gaps_in_days = gaps_of(index) / DAY
    skips_rows = periods_between(index, calendar) > 1
    notes = []
    if skips_rows.any():
        notes.append(
            f"{_name_longest(index, gaps_in_days, skips_rows)} counts as missing rows; only a "
            f"closure of up to {LONGEST_CLOSURE} days counts as one period."
        )
    if (gaps_in_days[~skips_rows] > _NOTED_CLOSURE).any():
        notes.append(
            f"{_name_longest(index, gaps_in_days, ~skips_rows)} counts as one period. If the "
            "market was open, put rows of NaN there."
        )
    return notes


def skipped_day_doubts(index: pd.Index, calendar: Calendar, differenced: bool) -> list[str]:
    """Warn of trading days that skip too many weekdays, since those then take no time."""
    if calendar.kind != "trading":
        return []
    if not skips_open_days(wall_clock(index, calendar).normalize(), calendar.weekdays):
        return []
    if differenced:
        remedy = (
            "If the returns span those days, pass the prices to from_prices. If not, give the days "
            'rows of NaN, as with .asfreq("B").'
        )
    else:
        remedy = 'Give those days rows of NaN, as with .asfreq("B").'
    return [
        "More weekdays lack a row than can be holidays. Those days take no time here, so yearly "
        f"rates come out too high. {remedy}"
    ]


def _remarks_without_dt(index: pd.Index) -> SpacingRemarks:
    if not counts_time(index):
        return SpacingRemarks()
    doubt = (
        f"The labels, from {show_label(index[0])} to {show_label(index[-1])}, seem to measure "
        "time, but are no dates. So dt is 1 and rates are per row. Pass dt, the years per row, or "
        "dates."
    )
    return SpacingRemarks(doubts=(doubt,))


def _mean_years_per_row(index: pd.Index) -> float:
    stamps = stamps_of(index)
    return (stamps[-1] - stamps[0]).total_seconds() / (365.25 * DAY * (len(index) - 1))


def _contradicted_dt(index: pd.Index, calendar: Calendar, steps: Array) -> str | None:
    """Return a warning if dt is far from the years per row that the dates imply."""
    is_per_row = steps.ndim > 0
    given = float(np.mean(steps[1:] if is_per_row else steps))
    if is_per_row or calendar.kind == "irregular":
        implied = _mean_years_per_row(index)
    else:
        implied = calendar.years
    is_clock_within_days = calendar.seconds < DAY and not calendar.closes
    highest_ratio = _INTRADAY_TOLERANCE if is_clock_within_days else _DT_TOLERANCE
    if 1 / _DT_TOLERANCE < given / implied < highest_ratio:
        return None
    on_average = " on average" if is_per_row else ""
    return (
        f"dt is {given:.4g}{on_average}, but the dates ({calendar.name}) imply "
        f"1/{1 / implied:.4g} years per row, so yearly rates are off by a factor of "
        f"{max(given / implied, implied / given):,.1f}. Give dt in years, or leave it out."
    )


def dt_remarks(index: pd.Index, calendar: Calendar, steps: Array | None) -> SpacingRemarks:
    """Remark on a dt that the labels contradict, or on the lack of one.

    ``steps`` is the user's dt: None, an array of no dimensions, or one entry per row.
    """
    if steps is None:
        return _remarks_without_dt(index)
    if not is_dated(index) or len(index) < _FEWEST_DATES:
        return SpacingRemarks()
    is_one_number = steps.ndim == 0
    if is_one_number and steps == 1 and calendar.years != 1:
        return SpacingRemarks(notes=("dt is 1, so rates are per row, not per year.",))
    doubt = _contradicted_dt(index, calendar, steps)
    if doubt is not None:
        return SpacingRemarks(doubts=(doubt,))
    skipped = int((periods_between(index, calendar) - 1).sum()) if is_one_number else 0
    if not skipped:
        return SpacingRemarks()
    note = f"The dates skip {skipped} periods, which take no time because dt was given."
    return SpacingRemarks(notes=(note,))
