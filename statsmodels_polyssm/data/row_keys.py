"""From the dates and positions that users give to rows, in and beyond the sample."""

from __future__ import annotations

import datetime
import numbers
from collections.abc import Hashable, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._arguments import MOST_STEPS, count
from .._findings import DataWarning, finding, warn
from .._typing import Array
from .dataset import Dataset
from .reading.table import DataLike
from .time.dates import is_dated, show
from .time.future import rows_until

RowKey: TypeAlias = int | str | datetime.date | np.datetime64 | pd.Period
LabelsLike: TypeAlias = pd.Index | Sequence[Hashable] | Array


def _span(
    key: RowKey, index: pd.Index
) -> tuple[pd.Timestamp | pd.Period, pd.Timestamp | pd.Period]:
    """Return the first and the last moment that a key means: "2020-03" is all of March."""
    try:
        if isinstance(index, pd.PeriodIndex):
            period = (
                pd.Period(key) if isinstance(key, (str, pd.Period)) else pd.Period(key, index.freq)
            )
            return period.asfreq(index.freq, "start"), period.asfreq(index.freq, "end")
        if isinstance(key, pd.Period) or (isinstance(key, str) and pd.Timestamp(key).tz is None):
            ends = [pd.Period(key).start_time, pd.Period(key).end_time.floor("us")]
        else:
            ends = [pd.Timestamp(key)] * 2
    except pd.errors.OutOfBoundsDatetime as error:
        raise ValueError(
            f"{key!r} is beyond the limit of pandas' dates. Give a nearer one."
        ) from error
    except (TypeError, ValueError) as error:
        raise KeyError(f"{key!r} is neither a date nor a position.") from error
    first, last = (
        e.tz_localize(index.tz) if e.tz is None else e.tz_convert(index.tz) for e in ends
    )
    return first, last


def _check_reach(key: RowKey, beyond: int) -> None:
    if beyond > MOST_STEPS:
        raise ValueError(
            f"{key!r} lies some {beyond:,} rows beyond the sample, above the limit of "
            f"{MOST_STEPS:,}. Give a nearer row."
        )


def locate(dataset: Dataset, key: RowKey, last: bool = False, exog: DataLike | None = None) -> int:
    """Return the position of the first row at or after the key, or the last at or before it.

    Beyond the sample, the dates of ``exog`` tell the holidays.
    """
    index = dataset.index
    if isinstance(key, numbers.Integral) and not isinstance(key, bool):
        if int(key) < -len(index):
            raise KeyError(f"Position {key} lies before the first of the {len(index)} rows.")
        _check_reach(key, int(key) + 1 - len(index))
        return int(key) + len(index) * (int(key) < 0)
    if not is_dated(index):
        if key not in index:
            raise KeyError(f"{key!r} labels no row, and the data have no dates. Give a position.")
        return int(index.get_loc(key))
    begin, end = _span(key, index)
    if end < index[0]:
        raise KeyError(f"{key!r} lies before the first row, {show(index[0])}.")
    moment = end if last else begin
    _check_reach(key, extra := rows_until(index, moment, dataset.calendar))
    if index[-1] < moment and len(known := dataset.dates_in(exog)):
        dataset = dataset._replace(index=(index := index.append(known)))
    while index[-1] < moment:
        extra += extra // 8 + 16
        index = dataset.index.append(dataset.labels_after(extra))
    return int((index <= moment).sum()) - 1 if last else int((index < moment).sum())


def prediction_range(
    dataset: Dataset,
    start: RowKey | None,
    end: RowKey | None,
    index: LabelsLike | None = None,
    exog: DataLike | None = None,
) -> tuple[int, int, pd.Index]:
    """Return the first and the last position, and the labels of those rows."""
    rows = len(dataset.index)
    first = 0 if start is None else locate(dataset, start, exog=exog)
    if first > rows and not is_dated(dataset.index) and first in dataset.index:
        raise KeyError(
            f"start={first} is a label, but integers count rows. Use "
            f"{dataset.index.get_loc(first)}."
        )
    last = max(first, rows - 1) if end is None else locate(dataset, end, True, exog)
    if (
        first < rows
        and dataset.index.dtype.kind in "fi"
        and rows < dataset.index.min() <= last <= dataset.index.max()
    ):
        text = f"end={last} lies among the labels, but integers count rows. Give a position."
        warn([finding(DataWarning, text)])
    if last < first:
        raise ValueError(f"end (row {last}) lies before start (row {first}). Give a later end.")
    if index is not None:
        if len(index) != last + 1 - first:
            raise ValueError(f"index has {len(index)} labels for {last + 1 - first} rows.")
        return first, last, pd.Index(index)
    if last < rows:
        return first, last, dataset.index[first : last + 1]
    future = dataset.labels_after(last + 1 - rows, exog)
    return (
        first,
        last,
        future[first - rows :] if first >= rows else dataset.index[first:].append(future),
    )


def anchor_row(dataset: Dataset, anchor: RowKey | None) -> int:
    """Return the position of a simulation's first row."""
    rows = len(dataset.index) * dataset.has_data
    if anchor is None or (isinstance(anchor, str) and anchor in ("start", "end")):
        return rows if anchor == "end" else 0
    if (position := locate(dataset, anchor)) > rows:
        raise ValueError(f'anchor is {anchor!r}, beyond the sample. Use at most "end".')
    return position


def first_unseen(dataset: Dataset, first: int, dynamic: bool | RowKey | None) -> int:
    """Return the row from which a prediction that starts at ``first`` ignores the data."""
    if dynamic is False or dynamic is None:
        return len(dataset.index)
    if isinstance(dynamic, numbers.Integral):
        return first + (0 if dynamic is True else count(dynamic, "dynamic", 0))
    return locate(dataset, dynamic)
