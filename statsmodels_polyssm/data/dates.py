"""Row labels: recognizing dates in whatever form they come, and putting them in order."""

from __future__ import annotations

import datetime
import re

import numpy as np
import pandas as pd

_TIME = r"([ T,]+\d{1,2}:\d{2}.*)?"
_ISO = re.compile(r"\d{4}[-/.]\d{1,2}([-/.]\d{1,2})" + _TIME + r"|\d{4}-\d{2}")
_NUMERIC = re.compile(r"\d{1,2}([-/.])\d{1,2}\1(\d{4}|\d{2})" + _TIME)
_QUARTER = re.compile(r"\d{4}[- ]?[Qq][1-4]")
_NAMED = re.compile(
    r"(?i)(?=.*\d\d).*\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b.*"
)
_OFFSET = re.compile(r".*:\d{2}(\.\d+)?\s?(Z|[+-]\d{2}:?\d{2})")
_REMEDY = "Convert them with pandas.to_datetime(..., format=...)."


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


def looks_like_dates(labels: pd.Index) -> bool:
    """Tell whether labels are meant as dates, judging by the first."""
    present = labels.dropna()
    if is_dated(labels) or not len(present):
        return is_dated(labels)
    first = present[0]
    if pd.api.types.is_integer_dtype(labels):
        return is_dated(_compact(present))
    if isinstance(first, str):
        return any(p.fullmatch(first.strip()) for p in (_ISO, _NUMERIC, _QUARTER, _NAMED))
    return isinstance(first, (datetime.date, np.datetime64, pd.Period))


def _either_order(text: pd.Index) -> pd.DatetimeIndex:
    """Read dates such as 03/02/2020, if only one order of day and month fits all of them."""
    parts = text.str.extract(r"^(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d{2})\b(.*)$")
    if parts.isna().any(axis=None):
        # Only where the gaps are matters now: the caller names the first unreadable row.
        return pd.DatetimeIndex([0] * len(text)).where(parts[0].notna().to_numpy())
    left, right, year = (parts[i].astype(int) for i in range(3))
    if (left <= 12).all() and (right <= 12).all() and (left != right).any():
        row = int(np.argmax(left != right))
        raise ValueError(
            f"Cannot tell day from month in the dates, such as {text[row]!r} in row {row}. "
            f"{_REMEDY}"
        )
    day, month = (left, right) if (left > 12).sum() > (right > 12).sum() else (right, left)
    # Two-digit years are the latest that do not lie in the future.
    now = datetime.date.today().year
    year = year.where(year > 99, now - (now - year) % 100)
    iso = year.astype(str) + "-" + month.astype(str) + "-" + day.astype(str) + parts[3]
    return pd.DatetimeIndex(pd.to_datetime(iso, format="mixed", errors="coerce"))


def _from_text(labels: pd.Index) -> pd.Index:
    text = labels.astype(object).fillna("").astype(str).str.strip()
    first = next(label for label in text if label)
    if _QUARTER.fullmatch(first):
        valid = text.where([bool(_QUARTER.fullmatch(label)) for label in text])
        return pd.PeriodIndex(valid.str.replace(r"[- ]", "", regex=True).str.upper(), freq="Q")
    if _NUMERIC.fullmatch(first):
        return _either_order(text)
    if utc := bool(_OFFSET.fullmatch(first)):
        # Offsets change with daylight saving time, so the only common zone is UTC. Daily rows
        # keep their local dates instead, which UTC could move to the day before.
        local = text.str.replace(r"\s?(Z|[+-]\d{2}:?\d{2})$", "", regex=True)
        if local.str[-8:].nunique() == 1:
            text, utc = local, False
    layout = "ISO8601" if _ISO.fullmatch(first) else "mixed"
    return pd.to_datetime(text, format=layout, errors="coerce", utc=utc)


def _compact(labels: pd.Index) -> pd.Index:
    """Read integers such as 20200131 or 202001 as dates, if all of them are."""
    months = labels % 100
    if (
        len(labels) > 12
        and labels.min() > 1700_00
        and labels.max() < 2200_00
        and months.isin(range(1, 13)).all()
    ):
        return pd.to_datetime(labels.astype(str), format="%Y%m").to_period("M")
    if len(labels) and labels.min() > 1700_00_00 and labels.max() < 2200_00_00:
        dates = pd.to_datetime(labels.astype(str), format="%Y%m%d", errors="coerce")
        return labels if dates.hasnans else dates
    return labels


def read_labels(labels: pd.Index) -> pd.Index:
    """Return the labels, as dates if they are meant so. Refuse missing and repeated ones."""
    if isinstance(labels, pd.MultiIndex):
        raise ValueError("The data have a MultiIndex. Select one series and index it by date.")
    index = labels
    if pd.api.types.is_integer_dtype(labels) and not isinstance(labels, pd.RangeIndex):
        index = _compact(labels)
    elif not is_dated(labels) and looks_like_dates(labels):
        first = labels.dropna()[0]
        if isinstance(first, str):
            index = _from_text(labels)
        elif isinstance(first, pd.Period):
            index = pd.PeriodIndex(labels)
        else:
            zoned = getattr(first, "tzinfo", None) is not None
            index = (
                _from_text(labels.map(str)) if zoned else pd.to_datetime(labels, errors="coerce")
            )
    if is_dated(index) and index.hasnans:
        row = int(np.argmax(index.isna()))
        raise ValueError(
            f"The date of row {row}, {labels[row]!r}, is missing or cannot be read. Correct or "
            f"remove that row. {_REMEDY}"
        )
    if not index.is_unique:
        row = int(np.argmax(index.duplicated()))
        remedy = "Keep one row per date" if is_dated(index) else "Use .reset_index(drop=True)"
        raise ValueError(f"The label of {where(index, row)} is a duplicate. {remedy}.")
    return index.rename(labels.name)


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
