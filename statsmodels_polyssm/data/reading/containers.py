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
    return pd.Series(cells, dtype=object).infer_objects()


def _column(series: nw.Series) -> pd.Series:
    dtype = series.dtype
    if not (dtype.is_float() or dtype.is_integer() or dtype.is_temporal()):
        # NumPy has no such type, and the conversion to it can turn a null into a value.
        return _from_cells(series.to_list())
    # Going through NumPy needs no pyarrow, which users of polars may not have.
    column = pd.Series(series.to_numpy())
    if isinstance(dtype, nw.Datetime) and dtype.time_zone:
        return column.dt.tz_localize("UTC").dt.tz_convert(dtype.time_zone)
    return column


def _is_encoded(column: pd.Series) -> bool:
    """Tell whether pandas holds a column in an Arrow type that NumPy lacks."""
    return isinstance(column.dtype, pd.ArrowDtype) and column.dtype.kind == "O"


def _unmasked(array: np.ma.MaskedArray) -> np.ndarray | pd.DataFrame:
    """Return a masked array with NaN for what it hides, as a frame if it has named fields."""
    if array.dtype.names:
        return pd.DataFrame({name: _unmasked(array[name]) for name in array.dtype.names})
    plain = array.astype(float if array.dtype.kind in "fiub" else object)
    return np.where(np.ma.getmaskarray(array), np.nan, plain.data)


def in_pandas(data: Data) -> Data | pd.DataFrame | pd.Series | np.ndarray:
    """Return another library's data as pandas' or, for a column without labels, as an array."""
    if isinstance(data, np.ma.MaskedArray):
        return _unmasked(data)
    if isinstance(data, pd.Series) and _is_encoded(data):
        return _from_cells(data.tolist()).set_axis(data.index).rename(data.name)
    if isinstance(data, (pd.DataFrame, pd.Series, np.ndarray, list, tuple, Mapping)):
        return data
    if hasattr(data, "__dask_graph__") and hasattr(data, "compute"):
        computed = data.compute()
        if type(computed) is not type(data):
            return in_pandas(computed)
    if hasattr(data, "coords") and hasattr(data, "to_pandas"):  # xarray
        return data.to_pandas()
    other: object = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(other, nw.LazyFrame):
        other = other.collect()
    if not isinstance(other, (nw.DataFrame, nw.Series)):
        # A single Arrow array, which narwhals does not take.
        return _from_cells(data.to_pylist()).to_numpy() if hasattr(data, "to_pylist") else data
    if other.implementation.is_pandas_like():
        return other.to_pandas()  # with its index
    if isinstance(other, nw.Series):
        return _column(other).to_numpy()
    return pd.DataFrame({series.name: _column(series) for series in other.iter_columns()})


def as_numbers(values: object) -> np.ndarray:
    """Return values as an array: of floats with NaN for gaps, if they are numbers of any type."""
    array = np.asarray(in_pandas(values))
    if array.dtype != object:
        return array
    gaps = np.asarray(pd.isna(array))
    if not all(is_real(cell) and not isinstance(cell, bool) for cell in array[~gaps]):
        return array
    return np.where(gaps, np.nan, array).astype(float)


def as_frame(data: RawData, what: str) -> pd.DataFrame:
    """Return a frame that may share its memory with the data."""
    data = in_pandas(data)
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame(0 if data.name is None else data.name)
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
