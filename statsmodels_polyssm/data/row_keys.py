"""From the dates and positions that users give to rows, in and beyond the sample.

A *key* names a row. An integer is always a position, as in statsmodels. Anything else is a label,
or a stretch of time such as "2020-03".
"""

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
from .time.dates import is_dated, show_label
from .time.future import rows_until

RowKey: TypeAlias = int | str | datetime.date | np.datetime64 | pd.Period
LabelsLike: TypeAlias = pd.Index | Sequence[Hashable] | Array
_Moment: TypeAlias = pd.Timestamp | pd.Period


def _first_and_last_period(key: RowKey, index: pd.PeriodIndex) -> tuple[pd.Period, pd.Period]:
    has_own_length = isinstance(key, (str, pd.Period))
    period = pd.Period(key) if has_own_length else pd.Period(key, index.freq)
    return period.asfreq(index.freq, "start"), period.asfreq(index.freq, "end")


def _first_and_last_time(key: RowKey) -> tuple[pd.Timestamp, pd.Timestamp]:
    # Text with a time zone means one instant, since a period cannot have a zone.
    if isinstance(key, pd.Period) or (isinstance(key, str) and pd.Timestamp(key).tz is None):
        period = pd.Period(key)
        return period.start_time, period.end_time.floor("us")
    instant = pd.Timestamp(key)
    return instant, instant


def _in_zone(time: pd.Timestamp, index: pd.DatetimeIndex) -> pd.Timestamp:
    return time.tz_localize(index.tz) if time.tz is None else time.tz_convert(index.tz)


def _first_and_last_moment(key: RowKey, index: pd.Index) -> tuple[_Moment, _Moment]:
    """Return the first and the last moment that a key means: "2020-03" is all of March."""
    try:
        if isinstance(index, pd.PeriodIndex):
            return _first_and_last_period(key, index)
        first, last = _first_and_last_time(key)
    except pd.errors.OutOfBoundsDatetime as error:
        raise ValueError(
            f"{key!r} is beyond the limit of pandas' dates. Give a nearer one."
        ) from error
    except (TypeError, ValueError) as error:
        raise KeyError(f"{key!r} is neither a date nor a position.") from error
    return _in_zone(first, index), _in_zone(last, index)


def _check_reach(key: RowKey, beyond: int) -> None:
    if beyond > MOST_STEPS:
        raise ValueError(
            f"{key!r} lies some {beyond:,} rows beyond the sample, above the limit of "
            f"{MOST_STEPS:,}. Give a nearer row."
        )


def _locate_position(key: numbers.Integral, rows: int) -> int:
    """Check a position. A negative one counts from the end."""
    position = int(key)
    if position < -rows:
        raise KeyError(f"Position {key} lies before the first of the {rows} rows.")
    _check_reach(key, position + 1 - rows)
    return position + rows if position < 0 else position


def _dates_reaching(
    dataset: Dataset, moment: _Moment, about: int, exog: DataLike | None
) -> pd.Index:
    """Continue the dates at least to a moment, which lies ``about`` so many rows beyond them."""
    if dataset.index[-1] >= moment:
        return dataset.index
    of_exog = dataset.dates_in(exog)
    if len(of_exog):
        dataset = dataset._replace(index=dataset.index.append(of_exog))
    dates = dataset.index
    further = about
    while dates[-1] < moment:
        further += further // 8 + 16  # a margin, so that one pass is usually enough
        dates = dataset.index.append(dataset.labels_after(further))
    return dates


def _locate_date(dataset: Dataset, key: RowKey, last: bool, exog: DataLike | None) -> int:
    index = dataset.index
    begin, end = _first_and_last_moment(key, index)
    if end < index[0]:
        raise KeyError(f"{key!r} lies before the first row, {show_label(index[0])}.")
    moment = end if last else begin
    beyond = rows_until(index, moment, dataset.calendar)
    _check_reach(key, beyond)
    dates = _dates_reaching(dataset, moment, beyond, exog)
    if last:
        return int((dates <= moment).sum()) - 1
    return int((dates < moment).sum())


def locate(dataset: Dataset, key: RowKey, last: bool = False, exog: DataLike | None = None) -> int:
    """Return the position of the first row at or after the key, or the ``last`` at or before it.

    Beyond the sample, the dates of ``exog`` tell the holidays.
    """
    index = dataset.index
    if isinstance(key, numbers.Integral) and not isinstance(key, bool):
        return _locate_position(key, len(index))
    if is_dated(index):
        return _locate_date(dataset, key, last, exog)
    if key not in index:
        raise KeyError(f"{key!r} labels no row, and the data have no dates. Give a position.")
    return int(index.get_loc(key))


def _check_start_is_position(index: pd.Index, first: int) -> None:
    """Refuse a start beyond the sample that is also a label, such as the year 1990."""
    if first > len(index) and not is_dated(index) and first in index:
        raise KeyError(
            f"start={first} is a label, but integers count rows. Use {index.get_loc(first)}."
        )


def _warn_if_end_is_label(index: pd.Index, last: int) -> None:
    if index.dtype.kind in "fi" and len(index) < index.min() <= last <= index.max():
        text = f"end={last} lies among the labels, but integers count rows. Give a position."
        warn([finding(DataWarning, text)])


def _labels_between(dataset: Dataset, first: int, last: int, exog: DataLike | None) -> pd.Index:
    """Return the labels of the rows from the first to the last, which may be beyond the sample."""
    rows = len(dataset.index)
    if last < rows:
        return dataset.index[first : last + 1]
    future = dataset.labels_after(last + 1 - rows, exog)
    if first >= rows:
        return future[first - rows :]
    return dataset.index[first:].append(future)


def prediction_range(
    dataset: Dataset,
    start: RowKey | None,
    end: RowKey | None,
    index: LabelsLike | None = None,
    exog: DataLike | None = None,
) -> tuple[int, int, pd.Index]:
    """Return the first and the last position of a prediction, and the labels of its rows.

    ``index`` holds the user's own labels for those rows, if any.
    """
    rows = len(dataset.index)
    first = 0 if start is None else locate(dataset, start, exog=exog)
    _check_start_is_position(dataset.index, first)
    last = max(first, rows - 1) if end is None else locate(dataset, end, last=True, exog=exog)
    if first < rows:
        _warn_if_end_is_label(dataset.index, last)
    if last < first:
        raise ValueError(f"end (row {last}) lies before start (row {first}). Give a later end.")
    if index is None:
        return first, last, _labels_between(dataset, first, last, exog)
    if len(index) != last + 1 - first:
        raise ValueError(
            f"index has {len(index)} labels for {last + 1 - first} rows. Give one for each row."
        )
    return first, last, pd.Index(index)


def anchor_row(dataset: Dataset, anchor: RowKey | None) -> int:
    """Return the position of a simulation's first row: a key, "start" (the default) or "end"."""
    end = len(dataset.index) if dataset.has_data else 0
    if anchor is None:
        return 0
    if isinstance(anchor, str) and anchor in ("start", "end"):
        return end if anchor == "end" else 0
    position = locate(dataset, anchor)
    if position > end:
        raise ValueError(f'anchor is {anchor!r}, beyond the sample. Use at most "end".')
    return position


def first_unseen(dataset: Dataset, first: int, dynamic: bool | RowKey | None) -> int:
    """Return the row from which a prediction that starts at ``first`` ignores the data.

    As in statsmodels, an integer ``dynamic`` counts from ``first``, and True means 0.
    """
    if dynamic is False or dynamic is None:
        return len(dataset.index)
    if dynamic is True:
        return first
    if isinstance(dynamic, numbers.Integral):
        return first + count(dynamic, "dynamic", 0)
    return locate(dataset, dynamic)
