"""Row labels: what they are, which way they run, and how messages name them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .date_layouts import CONVERSION_REMEDY
from .numeric_dates import closed_weekdays, is_weekend
from .spellings import as_dates, as_text, names_time

_FEWEST_LABELS = 3  # that can show a pattern
_MOSTLY_FALLING = 0.8  # of the steps from one label to the next
_EARLIEST_YEAR, _LATEST_YEAR = 1600, 2200  # for labels such as 1990.25
_ONE_NUMBER = r"^\D*?(-?\d+\.?\d*)\D*$"
_SEVERAL_NUMBERS = r"\d\D+\d"
# The name of such a frequency leaves out its holidays or hours.
_CUSTOM_FREQUENCIES = (
    pd.offsets.CustomBusinessDay,
    pd.offsets.CustomBusinessMonthBegin,
    pd.offsets.CustomBusinessMonthEnd,
    pd.offsets.BusinessHour,
)


def plain_index(labels: pd.Index) -> pd.Index:
    """Return labels of an Arrow, nullable or categorical type as ordinary ones."""
    if isinstance(labels, (pd.DatetimeIndex, pd.PeriodIndex, pd.MultiIndex, pd.IntervalIndex)):
        return labels
    if isinstance(labels.dtype, np.dtype) or pd.api.types.is_string_dtype(labels.dtype):
        return labels
    return pd.Index([None if pd.isna(label) else label for label in labels], name=labels.name)


def is_dated(index: pd.Index) -> bool:
    """Tell whether the index holds dates or periods."""
    return isinstance(index, (pd.DatetimeIndex, pd.PeriodIndex))


def frequency_name(index: pd.Index) -> str | None:
    """Return the name of the index's frequency, if it has one that describes it fully."""
    freq = getattr(index, "freq", None)
    if freq is None or type(freq) is pd.DateOffset or isinstance(freq, _CUSTOM_FREQUENCIES):
        return None
    return index.freqstr


def show_label(label: object) -> str:
    """Return a label as short text."""
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return str(label.date())
    return str(label)


def name_row(index: pd.Index, position: int) -> str:
    """Name a row for a message, as in "row 3 (2020-01-06)"."""
    label = show_label(index[position])
    if label == str(position):
        return f"row {position}"
    return f"row {position} ({label})"


def unread_error(labels: pd.Index, row: int) -> ValueError:
    """Return the error for a label that stands among dates, but is no date."""
    return ValueError(
        f"The date of row {row}, {labels[row]!r}, is missing or cannot be read. Correct or remove "
        f"that row. {CONVERSION_REMEDY}"
    )


def check_unique(index: pd.Index) -> None:
    """Refuse repeated labels."""
    if index.is_unique:
        return
    row = int(np.argmax(index.duplicated()))
    remedy = "Keep one row per date" if is_dated(index) else "Use .reset_index(drop=True)"
    raise ValueError(f"The label of {name_row(index, row)} is a duplicate. {remedy}.")


def read_labels(labels: pd.Index, dated: bool = False) -> pd.Index:
    """Return the labels, as dates if all of them are. For ``dated`` see `as_dates`."""
    labels = plain_index(labels)
    dates = as_dates(labels, dated)
    if dates is None:
        check_unique(labels)
        return labels
    if dates.hasnans:
        raise unread_error(labels, int(np.argmax(dates.isna())))
    check_unique(dates)
    return dates


def _numbers_in(labels: pd.Index) -> pd.Index:
    """Return the labels if they are numbers or durations, or else the one number in each.

    Labels that hold no number, or several, are left out.
    """
    if labels.dtype.kind in "fium":
        return labels.dropna()
    numbers = as_text(labels).str.extract(_ONE_NUMBER)[0]
    return pd.Index(numbers.dropna().astype(float))


def label_doubts(labels: pd.Index, what: str) -> list[str]:
    """Warn of labels that are no dates, if the rows may then be in the wrong order."""
    if is_dated(labels) or len(labels) < _FEWEST_LABELS or isinstance(labels, pd.IntervalIndex):
        return []
    extent = f"from {show_label(labels[0])} to {show_label(labels[-1])}"

    numbers = _numbers_in(labels)
    mostly_numbers = 2 * len(numbers) > len(labels)
    if mostly_numbers:
        if np.mean(numbers[1:] < numbers[:-1]) <= _MOSTLY_FALLING:
            return []
        return [
            f"The labels of {what} run downwards, {extent}, but the first row is taken as the "
            "oldest. If it is the newest, reverse the rows with .iloc[::-1]. If not, use "
            ".reset_index(drop=True)."
        ]

    look_like_dates = as_text(labels).str.contains(_SEVERAL_NUMBERS).mean() > 0.5
    if not (look_like_dates or names_time(labels.name)):
        return []
    return [
        f"The labels of {what}, {extent}, look like time but cannot be read. The first row is "
        f"taken as the oldest, and dt is not inferred. {CONVERSION_REMEDY}"
    ]


def counts_time(labels: pd.Index) -> bool:
    """Tell whether labels that are no dates measure time, in steps that are not single rows."""
    if labels.dtype.kind == "m":  # durations
        return True
    if is_dated(labels):
        return False
    numbers = _numbers_in(labels)
    if len(numbers) < max(len(labels) / 2, _FEWEST_LABELS):
        return False
    gaps = np.abs(np.diff(numbers))
    if (gaps == 1).all():
        return False

    typical_gap = np.median(gaps)
    like_years = numbers.min() > _EARLIEST_YEAR and numbers.max() < _LATEST_YEAR
    are_fractional_years = like_years and typical_gap < 1
    are_trading_days = typical_gap == 1 and is_weekend(closed_weekdays(numbers.to_numpy()))
    return bool(are_fractional_years or are_trading_days or names_time(labels.name))


def is_newest_first(index: pd.Index) -> bool:
    """Tell whether dates run backwards. Refuse dates that run neither way."""
    if not is_dated(index) or index.is_monotonic_increasing:
        return False
    if index.is_monotonic_decreasing:
        return True
    rises = np.asarray(index[1:] > index[:-1])
    mostly_rises = rises.mean() >= 0.5
    row = 1 + int(np.argmax(rises != mostly_rises))
    raise ValueError(
        f"The dates are out of order at {name_row(index, row)}, which follows "
        f"{show_label(index[row - 1])}. Check them, then sort with .sort_index()."
    )
