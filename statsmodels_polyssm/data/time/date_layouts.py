"""Finding the layout, such as day-month-year, in which a column of dates is written.

The input here is *words*: dates in lower case with hyphens between their parts, such as
"31-jan-2020". One date rarely shows its layout. So all words are read under each layout, and the
reading that puts them in order wins.
"""

from __future__ import annotations

import datetime
import re

import numpy as np
import pandas as pd

CONVERSION_REMEDY = "Convert them with pandas.to_datetime(..., format=...)."
MONTH_NAMES = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
SAMPLE_SIZE = 100  # labels that a layout must suit before all are tried

# Layouts are written as for strptime, and come in groups. A later group counts only where no
# earlier one puts the labels in order.
_COMMON_GROUPS = (
    ("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y"),
    ("%d-%b-%Y", "%b-%d-%Y", "%Y-%b-%d", "%d-%b-%y", "%b-%d-%y"),
    ("%Y-%m", "%m-%Y", "%b-%Y", "%Y-%b", "%b-%y", "%Y-m-%m", "%Y-q-%m", "q-%m-%Y", "%m-q-%Y"),
)
# Only these groups hold layouts that consist of digits alone.
PACKED_GROUPS = (
    ("%Y%m%d", "%Y%m", "%Y%m%d-%H%M%S", "%Y%m%d-%H%M", "%Y%m%d%H%M%S", "%Y%m%d%H%M", "%Y%m%d%H"),
    ("%d%m%Y", "%m%d%Y", "%y-%m-%d", "%y-%b-%d", "%y-%b", "%G-w-%V"),
    ("%y%m%d", "%d%m%y", "%m%d%y"),
)
_MONTHLY_PERIOD_LAYOUTS = ("%Y%m", "%Y-m-%m")
_FIELD_PATTERNS = {"%Y": r"\d{4}", "%G": r"\d{4}", "%y": r"\d\d", "%b": f"(?:{MONTH_NAMES})"}

_FEWEST_GAPS = 13  # between dates, to judge how evenly they are spaced
_CLEARLY_MORE_UNEVEN = 50  # times; swapping day and month turns daily steps into leaps of a year


def is_ordered(labels: pd.Index) -> bool:
    """Tell whether the labels, without the missing ones, only rise or only fall."""
    present = labels.dropna()
    return present.is_monotonic_increasing or present.is_monotonic_decreasing


def thinned(labels: pd.Index) -> pd.Index:
    """Return at most `SAMPLE_SIZE` labels, spread evenly over all."""
    stride = len(labels) // SAMPLE_SIZE + 1
    return labels[::stride]


def _pattern_of(layout: str) -> str:
    """Return the regular expression that words must match to be read under a layout.

    strptime alone is too lenient: it would read the month 202011 as the day 2020-1-1 too.
    """
    patterns = dict(_FIELD_PATTERNS)
    two_digit_field = r"\d\d?"
    is_packed = re.search(r"%.%", layout) is not None
    if is_packed:
        # Without separators, only full widths and a plausible year show where a field ends.
        two_digit_field = r"\d\d"
        patterns["%Y"] = r"(?:19|20)\d\d" if "%H" in layout else r"(?:1[789]|2[01])\d\d"
    return re.sub("%.", lambda field: patterns.get(field[0], two_digit_field), layout)


def _with_centuries(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Choose centuries under which two-digit years run on, and do not start in the future."""
    known = dates.notna()
    if not known.any():
        return dates
    years = np.unwrap(np.asarray(dates.year[known], dtype=float), period=100)
    centuries_ahead = np.ceil((years.min() - datetime.date.today().year) / 100)
    parts = pd.DataFrame({"year": np.nan, "month": dates.month, "day": dates.day})
    parts.loc[known, "year"] = years - 100 * centuries_ahead
    return pd.DatetimeIndex(pd.to_datetime(parts, errors="coerce"))


def _as_quarters(dates: pd.DatetimeIndex) -> pd.PeriodIndex:
    """Return quarters, from dates in which the quarter's number stands in the month's place."""
    parts = pd.DataFrame({"year": dates.year, "month": 3 * dates.month, "day": 1})
    return pd.DatetimeIndex(pd.to_datetime(parts, errors="coerce")).to_period("Q")


def read_under(layout: str, words: pd.Index) -> pd.Index:
    """Return the dates that the words mean under one layout, with NaT where it does not suit."""
    fitting = words.where(words.str.fullmatch(_pattern_of(layout)))
    if "%V" in layout:  # strptime reads the number of a week only with a weekday, so add Monday
        fitting = fitting + "-1"
        layout = layout + "-%u"
    dates = pd.to_datetime(fitting, format=layout, errors="coerce")
    if "q" in layout:
        return _as_quarters(dates)
    if "%y" in layout:
        return _with_centuries(dates)
    if layout in _MONTHLY_PERIOD_LAYOUTS:
        return dates.to_period("M")
    return dates


def _unevenness(dates: pd.Index) -> float:
    """Return the longest gap between dates over the median one, or NaN if there are too few."""
    gaps = np.abs(np.diff(dates.dropna().unique().asi8))
    if len(gaps) < _FEWEST_GAPS:
        return np.nan
    return float(gaps.max() / np.median(gaps))


def _most_even(readings: list[pd.Index], labels: pd.Index) -> pd.Index:
    """Return the reading whose dates are most evenly spaced. Refuse if another comes close."""
    best, *rivals = sorted(readings, key=_unevenness)
    for rival in rivals:
        if rival.equals(best) or _unevenness(rival) > _CLEARLY_MORE_UNEVEN * _unevenness(best):
            continue
        row = int(np.argmax((rival != best) & best.notna()))
        raise ValueError(
            f"Cannot tell day from month in the dates, such as {labels[row]!r} in row {row}. "
            f"{CONVERSION_REMEDY}"
        )
    return best


def _readings_by_group(
    words: pd.Index, sample: pd.Index, least_share: float
) -> list[list[pd.Index]]:
    """Read the words under each layout that suits at least ``least_share`` of the sample."""
    groups = []
    for layouts in (*_COMMON_GROUPS, *PACKED_GROUPS):
        readings = []
        for layout in layouts:
            if sample.str.fullmatch(_pattern_of(layout)).mean() >= least_share:
                readings.append(read_under(layout, words))
        if readings:
            groups.append(readings)
    return groups


def _count_read(dates: pd.Index) -> int:
    return int(dates.notna().sum())


def read_words(words: pd.Index, labels: pd.Index, least_share: float) -> pd.Index | None:
    """Return the words as dates, or None if no layout suits enough of them.

    A layout must suit ``least_share`` of the distinct words that hold a digit. ``labels`` are the
    words as the user wrote them, for a message.
    """
    word_of_row, distinct = pd.factorize(words)
    with_digit = distinct[distinct.str.contains(r"\d")]
    if not len(with_digit):
        return None
    groups = _readings_by_group(distinct, thinned(with_digit), least_share)
    most_read = max((max(map(_count_read, readings)) for readings in groups), default=0)
    if not most_read or most_read < least_share * len(with_digit):
        return None

    unordered = []
    for readings in groups:
        fullest = [dates[word_of_row] for dates in readings if _count_read(dates) == most_read]
        ordered = [dates for dates in fullest if is_ordered(dates)]
        if ordered:
            return _most_even(ordered, labels)
        unordered += fullest
    return unordered[0]  # the caller's check of the order then names the row at fault
