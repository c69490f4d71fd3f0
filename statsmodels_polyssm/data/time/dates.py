"""Row labels: what they are, which way they run, and how messages name them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .spellings import REMEDY, as_dates, closed_weekdays, names_time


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
    custom = (
        pd.offsets.CustomBusinessDay,
        pd.offsets.CustomBusinessMonthBegin,
        pd.offsets.CustomBusinessMonthEnd,
        pd.offsets.BusinessHour,
    )
    return (
        None
        if freq is None or type(freq) is pd.DateOffset or isinstance(freq, custom)
        else index.freqstr
    )


def show(label: object) -> str:
    """Return a label as short text."""
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return str(label.date())
    return str(label)


def where(index: pd.Index, position: int) -> str:
    """Name a row for a message."""
    label = show(index[position])
    return f"row {position}" + ("" if label == str(position) else f" ({label})")


def unread_error(labels: pd.Index, row: int) -> ValueError:
    """Return the error for a label among dates that is none."""
    return ValueError(
        f"The date of row {row}, {labels[row]!r}, is missing or cannot be read. Correct or remove "
        f"that row. {REMEDY}"
    )


def check_unique(index: pd.Index) -> None:
    """Refuse repeated labels."""
    if not index.is_unique:
        row = int(np.argmax(index.duplicated()))
        remedy = "Keep one row per date" if is_dated(index) else "Use .reset_index(drop=True)"
        raise ValueError(f"The label of {where(index, row)} is a duplicate. {remedy}.")


def read_labels(labels: pd.Index, dated: bool = False) -> pd.Index:
    """Return the labels, as dates if all of them are. For ``dated`` see `as_dates`."""
    labels = plain_index(labels)
    index = labels if (dates := as_dates(labels, dated)) is None else dates
    if is_dated(index) and index.hasnans:
        raise unread_error(labels, int(np.argmax(index.isna())))
    check_unique(index)
    return index


def _numbers_in(labels: pd.Index) -> pd.Index:
    """Return the labels if they are numbers or durations, or else the one number in each."""
    if labels.dtype.kind in "fium":
        return labels.dropna()
    text = pd.Series([str(label) for label in labels], dtype=object)
    return pd.Index(text.str.extract(r"^\D*?(-?\d+\.?\d*)\D*$")[0].dropna().astype(float))


def label_doubts(labels: pd.Index, what: str) -> list[str]:
    """Warn of labels that are no dates, if the rows may then be in the wrong order."""
    if is_dated(labels) or len(labels) < 3 or isinstance(labels, pd.IntervalIndex):
        return []
    numbers, ends = _numbers_in(labels), f"from {show(labels[0])} to {show(labels[-1])}"
    if 2 * len(numbers) > len(labels):
        text = (
            f"The labels of {what} run downwards, {ends}, but the first row is taken as the "
            "oldest. If it is the newest, reverse the rows with .iloc[::-1]. If not, use "
            ".reset_index(drop=True)."
        )
        return [text] * bool(np.mean(numbers[1:] < numbers[:-1]) > 0.8)
    groups = pd.Series([str(label) for label in labels], dtype=object).str.contains(r"\d\D+\d")
    text = (
        f"The labels of {what}, {ends}, look like time but cannot be read. The first row is taken "
        f"as the oldest, and dt is not inferred. {REMEDY}"
    )
    return [text] * bool(groups.mean() > 0.5 or names_time(labels.name))


def counts_time(labels: pd.Index) -> bool:
    """Tell whether labels that are no dates measure time, in steps that are not single rows."""
    if labels.dtype.kind == "m":
        return True
    if is_dated(labels) or len(numbers := _numbers_in(labels)) < max(len(labels) / 2, 3):
        return False
    if ((gaps := np.abs(np.diff(numbers))) == 1).all():
        return False
    years = numbers.min() > 1600 and numbers.max() < 2200 and np.median(gaps) < 1
    weeks = np.median(gaps) == 1 and 0 < len(closed_weekdays(numbers.to_numpy())) <= 2
    return bool(years or weeks or names_time(labels.name))


def is_newest_first(index: pd.Index) -> bool:
    """Tell whether dates run backwards. Refuse dates that run neither way."""
    if not is_dated(index) or index.is_monotonic_increasing:
        return False
    if index.is_monotonic_decreasing:
        return True
    later = np.asarray(index[1:] > index[:-1])
    row = 1 + int(np.argmax(later != (later.mean() >= 0.5)))
    raise ValueError(
        f"The dates are out of order at {where(index, row)}, which follows "
        f"{show(index[row - 1])}. Check them, then sort with .sort_index()."
    )
