"""From whatever holds the data to a pandas frame, without changing the caller's object."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from decimal import Decimal
from typing import TypeAlias, TypeVar

import narwhals as nw
import numpy as np
import pandas as pd
from narwhals.typing import IntoDataFrame
from numpy.typing import ArrayLike

RawData: TypeAlias = pd.Series | pd.DataFrame | IntoDataFrame | ArrayLike | Mapping[str, ArrayLike]
Data = TypeVar("Data")


def is_real(cell: object) -> bool:
    """Tell whether a cell is a real number of any type. NumPy counts its durations as such."""
    return isinstance(cell, (numbers.Real, Decimal)) and not isinstance(cell, np.timedelta64)


def _from_cells(cells: list[object]) -> pd.Series:
    """Return Python objects as a column of the narrowest type that holds them."""
    return pd.Series(cells, dtype=object).infer_objects()


def _pandas_column(series: nw.Series) -> pd.Series:
    """Convert a column of a library such as polars, which narwhals has wrapped."""
    dtype = series.dtype
    if not (dtype.is_float() or dtype.is_integer() or dtype.is_temporal()):
        # NumPy has no such type, and the conversion to it can turn a null into a value.
        return _from_cells(series.to_list())
    # Going through NumPy needs no pyarrow, which users of polars may not have.
    column = pd.Series(series.to_numpy())
    if isinstance(dtype, nw.Datetime) and dtype.time_zone:
        return column.dt.tz_localize("UTC").dt.tz_convert(dtype.time_zone)
    return column


def _has_arrow_only_type(column: pd.Series) -> bool:
    """Tell whether pandas holds a column in an Arrow type that NumPy lacks."""
    return isinstance(column.dtype, pd.ArrowDtype) and column.dtype.kind == "O"


def _unmasked(array: np.ma.MaskedArray) -> np.ndarray | pd.DataFrame:
    """Return a masked array with NaN for what it hides, as a frame if it has named fields."""
    if array.dtype.names:
        return pd.DataFrame({name: _unmasked(array[name]) for name in array.dtype.names})
    plain = array.astype(float if array.dtype.kind in "fiub" else object)
    return np.where(np.ma.getmaskarray(array), np.nan, plain.data)


def _from_other_library(data: Data) -> Data | pd.DataFrame | pd.Series | np.ndarray:
    """Convert the data of polars, Arrow and their like. Anything else is returned as it is."""
    wrapped: object = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    if not isinstance(wrapped, (nw.DataFrame, nw.Series)):
        if hasattr(data, "to_pylist"):  # a single Arrow array, which narwhals does not take
            return _from_cells(data.to_pylist()).to_numpy()
        return data
    if wrapped.implementation.is_pandas_like():
        return wrapped.to_pandas()  # with its index
    if isinstance(wrapped, nw.Series):
        return _pandas_column(wrapped).to_numpy()
    return pd.DataFrame({series.name: _pandas_column(series) for series in wrapped.iter_columns()})


def in_pandas(data: Data) -> Data | pd.DataFrame | pd.Series | np.ndarray:
    """Convert another library's data to pandas. A column without labels becomes an array."""
    if isinstance(data, np.ma.MaskedArray):
        return _unmasked(data)
    if isinstance(data, pd.Series) and _has_arrow_only_type(data):
        return _from_cells(data.tolist()).set_axis(data.index).rename(data.name)
    if isinstance(data, (pd.DataFrame, pd.Series, np.ndarray, list, tuple, Mapping)):
        return data
    if hasattr(data, "__dask_graph__") and hasattr(data, "compute"):
        computed = data.compute()
        if type(computed) is not type(data):
            return in_pandas(computed)
    if hasattr(data, "coords") and hasattr(data, "to_pandas"):  # xarray
        return data.to_pandas()
    return _from_other_library(data)


def as_numbers(values: object) -> np.ndarray:
    """Return values as an array. Numbers held as Python objects become floats, and gaps NaN."""
    array = np.asarray(in_pandas(values))
    if array.dtype != object:
        return array
    gaps = np.asarray(pd.isna(array))
    if not all(is_real(cell) and not isinstance(cell, bool) for cell in array[~gaps]):
        return array
    return np.where(gaps, np.nan, array).astype(float)


def as_frame(data: RawData, what: str) -> pd.DataFrame:
    """Return the data as a frame, which may share its memory with them."""
    data = in_pandas(data)
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame(0 if data.name is None else data.name)
    if isinstance(data, (list, tuple)) and np.ndim(data) <= 2:
        return pd.DataFrame(data)
    is_array_like = hasattr(data, "__array__") or isinstance(data, (list, tuple))
    array = np.asarray(data) if is_array_like else None
    if array is None or array.ndim == 0:
        raise TypeError(
            f"{what} must be a Series, DataFrame, array or list, not {type(data).__name__}."
        )
    if array.ndim > 2:
        raise ValueError(f"{what} has {array.ndim} dimensions. Pass one row per period.")
    return pd.DataFrame(array)
