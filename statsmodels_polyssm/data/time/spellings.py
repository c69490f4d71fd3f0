"""Reading row labels as dates, whether they come as text or as numbers."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from .date_layouts import is_ordered
from .numeric_dates import FEW_LABELS, FIRST_SERIAL, NumericLabels, dates_from_numbers
from .text_dates import dates_from_text

_DATE_NAME = re.compile(r"(?i)date|datum|fecha|timestamp|epoch|unix|日|날짜")
_TIME_NAME = re.compile(r"(?i)time|day|week|month|quarter|year|period|^ts?$|jd$")
_PADDING = " \t\r\n\"'\ufeff"  # white space, quotes and a file's byte order mark


def names_time(name: object) -> bool:
    """Tell whether a name says that its column holds time."""
    if not isinstance(name, str):
        return False
    return bool(_DATE_NAME.search(name) or _TIME_NAME.search(name))


def as_text(labels: pd.Index) -> pd.Series:
    """Return each label as a string."""
    return pd.Series([str(label) for label in labels], dtype=object)


def _from_numbers(labels: pd.Index, dated: bool) -> pd.Index | None:
    present = labels.dropna().to_numpy()
    mostly_missing = 2 * len(present) < len(labels)
    if mostly_missing or not np.isfinite(present).all():
        return None
    expects_dates = dated or bool(_DATE_NAME.search(str(labels.name)))
    numbers = NumericLabels(
        labels=labels,
        present=present,
        expects_dates=expects_dates,
        expects_time=expects_dates or names_time(labels.name),
    )
    return dates_from_numbers(numbers)


def _from_objects(labels: pd.Index, dated: bool) -> pd.Index | None:
    """Read labels of any type but a numeric one, by way of their text."""
    if labels.dropna().inferred_type == "period":
        return pd.PeriodIndex(labels)
    text = as_text(labels).where(labels.notna(), "")
    text = text.str.normalize("NFKC").str.lower().str.strip(_PADDING).astype(object)
    dates = dates_from_text(text, labels)
    if dates is not None and not text.str.isdigit().any():
        return dates

    # Bare digits must pass the stricter tests for numbers. A few labels cannot, so for them it is
    # enough that they read as dates in order.
    few_in_order = dates is not None and is_ordered(dates) and len(dates) <= FEW_LABELS
    numbers = pd.Index(pd.to_numeric(text, errors="coerce")).rename(labels.name)
    return _from_numbers(numbers, dated or few_in_order)


def as_dates(labels: pd.Index, dated: bool = False) -> pd.Index | None:
    """Return the labels as dates, or None if most of them are no dates.

    A single label that is no date becomes NaT. ``dated`` tells that dates are expected, which
    settles what a few numbers mean.
    """
    if isinstance(labels, (pd.DatetimeIndex, pd.PeriodIndex)):
        return labels
    counts_rows = isinstance(labels, pd.RangeIndex) and abs(labels.min()) < FIRST_SERIAL
    has_other_type = labels.dtype.kind in "bmc"  # booleans, durations or complex numbers
    if counts_rows or has_other_type or not len(labels):
        return None
    read = _from_numbers if labels.dtype.kind in "fiu" else _from_objects
    dates = read(labels, dated)
    return None if dates is None else dates.rename(labels.name)
