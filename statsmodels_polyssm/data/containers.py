"""From whatever holds the data to a pandas frame, without changing the caller's object."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeAlias, TypeVar

import narwhals as nw
import numpy as np
import pandas as pd
from narwhals.typing import IntoDataFrame
from numpy.typing import ArrayLike

RawData: TypeAlias = pd.Series | pd.DataFrame | IntoDataFrame | ArrayLike | Mapping[str, ArrayLike]
Data = TypeVar("Data")


def _column(series: nw.Series) -> pd.Series:
    # Going through NumPy needs no pyarrow, which users of polars may not have.
    column = pd.Series(series.to_numpy())
    if isinstance(series.dtype, nw.Datetime) and series.dtype.time_zone:
        return column.dt.tz_localize("UTC").dt.tz_convert(series.dtype.time_zone)
    return column


def in_pandas(data: Data) -> Data | pd.DataFrame:
    """Return a frame of another library, such as polars or Arrow, as one of pandas."""
    if isinstance(data, (pd.DataFrame, pd.Series, np.ndarray, list, tuple, Mapping)):
        return data
    frame: object = nw.from_native(data, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        return data
    return pd.DataFrame({series.name: _column(series) for series in frame.iter_columns()})


def plain_index(labels: pd.Index) -> pd.Index:
    """Return labels of an Arrow, nullable or categorical type as ordinary ones."""
    if isinstance(labels, (pd.DatetimeIndex, pd.PeriodIndex, pd.MultiIndex, pd.IntervalIndex)):
        return labels
    if isinstance(labels.dtype, np.dtype) or pd.api.types.is_string_dtype(labels.dtype):
        return labels
    return pd.Index([None if pd.isna(label) else label for label in labels], name=labels.name)


def as_frame(data: RawData, what: str) -> pd.DataFrame:
    """Return a frame that may share its memory with the data."""
    data = in_pandas(data)
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame(0 if data.name is None else data.name)
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    if isinstance(data, (list, tuple)) and np.ndim(data) < 3:
        return pd.DataFrame(data)
    listed = hasattr(data, "__array__") or isinstance(data, (list, tuple))
    if not listed or not (array := np.asarray(data)).ndim:
        raise TypeError(
            f"{what} must be a Series, DataFrame, array or list, not {type(data).__name__}."
        )
    if array.ndim > 2:
        raise ValueError(f"{what} has {array.ndim} dimensions. Pass one row per period.")
    return pd.DataFrame(array)
