"""Reading dates from numbers: 20200131, seconds since 1970, or a spreadsheet's count of days.

Most numbers are no dates, so each reading asks for evidence, in the numbers or in their name.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array
from .date_layouts import PACKED_GROUPS, SAMPLE_SIZE, is_ordered, read_under, read_words, thinned

FEW_LABELS = 12  # so few cannot show by their own pattern that they are dates

# Packed dates, such as 20200131.
_SMALLEST_PACKED = 101  # 000101, without its leading zeros
_PACKED_FROM, _PACKED_BELOW = 10**5, 10**14  # the largest has 6 to 14 digits
_SHORTEST_WIDTH = 6  # digits, as in 202001 or 200131
_LEAP_AT_NEW_MONTH = 70  # from 200131 to 200201; from 202012 to 202101 it is more
_LEAST_READ_OF_SAMPLE = 0.8
_LEAST_READ = 0.95
_YEAR_FIRST_FROM, _YEAR_FIRST_BELOW = 1700_00_00, 2200_00_00

# Time since 1970.
_UNITS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_FEWEST_SECONDS, _MOST_SECONDS = 1e8, 9e9  # the years 1973 to 2255
_FEWEST_GAPS = 5  # to see that the same few gaps repeat

# Serial dates, which count the days since 1899-12-30. Their remainder by 7 is 0 on a Saturday.
FIRST_SERIAL, _LAST_SERIAL = 3654, 73050  # the years 1910 to 2099
_SERIAL_WEEKENDS = ({0}, {0, 1}, {6, 0})  # Saturday alone, with Sunday, or with Friday
_RARE_WEEKDAY = 0.05  # of the rows of the most common weekday
_TWO_WEEKS = 14


class NumericLabels(NamedTuple):
    """Labels that are numbers, with the hints from outside that they stand for time."""

    labels: pd.Index
    present: Array  # the labels without the missing ones
    expects_dates: bool  # their name says "date", or they continue a sample with dates
    expects_time: bool  # as above, or their name is a vaguer one such as "time"

    @property
    def gaps(self) -> Array:
        """The distances between neighbours."""
        return np.abs(np.diff(self.present))

    @property
    def is_whole(self) -> bool:
        """Whether no label has a fraction."""
        return bool((self.present % 1 == 0).all())


def dates_from_numbers(numbers: NumericLabels) -> pd.Index | None:
    """Return the numbers as dates, or None if nothing shows that they are."""
    for read in (_packed_dates, _dates_since_1970, _serial_dates):
        dates = read(numbers)
        if dates is not None:
            return dates
    return None


def _as_digits(labels: pd.Index, width: int) -> pd.Index:
    """Return whole numbers as text with leading zeros, and missing ones as empty text."""
    digits = ["" if pd.isna(label) else f"{int(label):0{width}d}" for label in labels]
    return pd.Index(digits, dtype=object)


def _suits_packed_layout(words: pd.Index) -> bool:
    for layouts in PACKED_GROUPS:
        for layout in layouts:
            if read_under(layout, words).notna().mean() > _LEAST_READ_OF_SAMPLE:
                return True
    return False


def _packed_dates(numbers: NumericLabels) -> pd.Index | None:
    """Read 20200131, 202001 and their like."""
    lowest, highest = numbers.present.min(), numbers.present.max()
    count = len(numbers.present)
    in_range = lowest >= _SMALLEST_PACKED and _PACKED_FROM <= highest < _PACKED_BELOW
    if not (numbers.is_whole and in_range):
        return None

    digits = len(str(int(highest)))
    width = digits + digits % 2  # a number loses its leading zero
    if width == _SHORTEST_WIDTH and not numbers.expects_dates:
        # Six digits could number rows, so they must show the leap to a new month or year.
        shows_leap = count > FEW_LABELS and numbers.gaps.max() >= _LEAP_AT_NEW_MONTH
        if not shows_leap:
            return None
    # Trying a sample first saves spelling out a long column of ordinary numbers.
    if count > SAMPLE_SIZE and not _suits_packed_layout(_as_digits(thinned(numbers.labels), width)):
        return None

    dates = read_words(_as_digits(numbers.labels, width), numbers.labels, _LEAST_READ)
    if dates is None:
        return None
    starts_with_year = _YEAR_FIRST_FROM < lowest < _YEAR_FIRST_BELOW
    return dates if starts_with_year or is_ordered(dates) else None


def _ticks_like_a_clock(numbers: NumericLabels) -> bool:
    """Tell whether the numbers run one way in a few recurring steps, other than by counting."""
    gaps = numbers.gaps
    if len(gaps) < _FEWEST_GAPS or np.median(gaps) <= 1:
        return False
    return len(np.unique(gaps)) < len(gaps) / 2 and is_ordered(numbers.labels)


def _dates_since_1970(numbers: NumericLabels) -> pd.Index | None:
    """Read seconds since 1970, or thousandths, millionths or billionths of them."""
    largest = np.abs(numbers.present).max()
    for unit, per_second in _UNITS_PER_SECOND.items():
        in_range = _FEWEST_SECONDS < largest / per_second < _MOST_SECONDS
        if in_range and (numbers.expects_time or _ticks_like_a_clock(numbers)):
            return pd.to_datetime(numbers.labels, unit=unit)
    return None


def closed_weekdays(day_counts: Array) -> set[int]:
    """Return the remainders by 7 that a long run of day counts leaves out."""
    if len(day_counts) <= _TWO_WEEKS:
        return set()
    rows = np.bincount((day_counts % 7).astype(int), minlength=7)
    return set(np.flatnonzero(rows < _RARE_WEEKDAY * rows.max()).tolist())


def is_weekend(closed: set[int]) -> bool:
    """Tell whether the weekdays without rows are as many as a weekend has: one or two."""
    return len(closed) in (1, 2)


def _is_monthly(dates: pd.DatetimeIndex, gaps_in_days: Array) -> bool:
    """Tell whether many dates lie weeks apart, and all of them near the turn of a month."""
    if len(dates) <= FEW_LABELS:
        return False
    near_turn = (dates.day < 5) | (dates.day > 24)
    return bool(near_turn.all() and gaps_in_days.min() > 20)


def _serial_dates(numbers: NumericLabels) -> pd.Index | None:
    """Read a spreadsheet's days since 1899-12-30, if their weekends or month ends confirm it."""
    if numbers.present.min() < FIRST_SERIAL or numbers.present.max() > _LAST_SERIAL:
        return None
    seconds = np.rint(numbers.labels.astype(float) * 86_400)
    dates = pd.to_datetime(seconds, unit="s", origin="1899-12-30")

    closed = closed_weekdays(numbers.present)
    weekends_fit = closed in _SERIAL_WEEKENDS
    if (weekends_fit or _is_monthly(dates.dropna(), numbers.gaps)) and is_ordered(dates):
        return dates
    # A weekend in the middle of the week shows that the days are counted from another origin.
    has_other_origin = is_weekend(closed) and not weekends_fit
    return dates if numbers.expects_dates and not has_other_origin else None
