"""Reading what users pass as data into labelled floating-point numbers, oldest row first."""

from __future__ import annotations

import decimal
import numbers
import re
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._typing import Array
from .dates import is_newest_first, looks_like_dates, read_labels, where

_BLANKS = {"", "nan", "na", "n/a", "null", "none", "<na>"}
_COMMA = re.compile(r"[+-]?[\d.]*,[\d.,]*([eE][+-]?\d+)?")


class Table(NamedTuple):
    """Numbers with NaN for gaps, in a copy of their own."""

    values: Array
    index: pd.Index
    names: list[str]
    labelled: bool  # whether the labels came with the data
    reversed: bool


DataLike: TypeAlias = pd.Series | pd.DataFrame | ArrayLike | Mapping[str, ArrayLike] | Table
StepsLike: TypeAlias = float | pd.Series | ArrayLike


def index_by_date_column(frame: pd.DataFrame) -> pd.DataFrame:
    """Make the only column of dates the index of a frame that has row numbers as labels."""
    if frame.shape[1] > 1 and pd.api.types.is_integer_dtype(frame.index):
        columns = [pd.Index(frame.iloc[:50, i]) for i in range(frame.shape[1])]
        dated = [i for i, labels in enumerate(columns) if looks_like_dates(labels)]
        if len(dated) == 1:
            return frame.set_index(frame.columns[dated[0]])
    return frame


def _number(value: object, place: str) -> float:
    if isinstance(value, str):
        text = value.strip()
        if text.lower() in _BLANKS:
            return np.nan
        if "_" not in text and re.fullmatch(r"(?i)[+-]?(inf|(\d+\.?\d*|\.\d+)(e[+-]?\d+)?)", text):
            return float(text)
        remedy = "Correct it, or make it a gap with read_csv(..., na_values=[...])."
        if text == ".":
            remedy = 'If it marks a gap, read the file with read_csv(..., na_values=".").'
        elif re.search(r"[;\t]", text):
            remedy = (
                "If the file's columns were not split, pass its separator as read_csv(..., "
                "sep=...)."
            )
        elif _COMMA.fullmatch(text):
            remedy = (
                "The comma may mark decimals or thousands: read the file with "
                'read_csv(..., decimal=",") or read_csv(..., thousands=",").'
            )
        raise ValueError(f"{place} holds {value!r}, which is not a number. {remedy}")
    if value is None or value is pd.NA:
        return np.nan
    if isinstance(value, (numbers.Real, decimal.Decimal)):
        return float(value)
    raise TypeError(f"{place} holds {value!r}, which is not a real number. Pass numbers only.")


def _numbers(column: pd.Series, index: pd.Index, what: str) -> Array:
    if column.dtype.kind in "fiub":
        values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        values = np.empty(len(column))
        for row, value in enumerate(column):
            try:
                values[row] = _number(value, "")
            except (TypeError, ValueError):
                # Naming a row is slow, so only the one that fails is named.
                _number(value, f"In {what}, {where(index, row)}")
    if np.isinf(values).any():
        raise ValueError(
            f"In {what}, {where(index, int(np.argmax(np.isinf(values))))} is infinite. Correct "
            "it, or set it to NaN to treat it as missing. A price of zero gives such a return."
        )
    return values


def as_frame(data: DataLike, what: str) -> pd.DataFrame:
    """Return a frame without copying or changing the caller's object."""
    if isinstance(data, pd.DataFrame):
        return index_by_date_column(data)
    if isinstance(data, pd.Series):
        return data.to_frame(0 if data.name is None else data.name)
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    if not isinstance(data, (list, tuple)) and not (hasattr(data, "__array__") and np.ndim(data)):
        raise TypeError(
            f"{what} must be a Series, DataFrame, array or list, not {type(data).__name__}."
        )
    if np.ndim(data) > 2:
        raise ValueError(f"{what} has {np.ndim(data)} dimensions. Pass one row per period.")
    return pd.DataFrame(data if isinstance(data, (list, tuple)) else np.asarray(data))


def read_table(data: DataLike, what: str, defaults: list[str] | None = None) -> Table:
    """Read data. ``defaults`` names unnamed columns, and fixes how many there must be."""
    if isinstance(data, Table):
        return data
    frame = as_frame(data, what)
    if not len(frame):
        raise ValueError(f"{what} has no rows. Check how it was selected.")
    if defaults is not None and frame.shape[1] != len(defaults):
        raise ValueError(
            f"{what} has {frame.shape[1]} columns, {list(frame.columns[:8])}, but the model takes "
            f"{len(defaults)}: {defaults}. Select those, in that order, with dates as the index."
        )
    index = read_labels(frame.index)
    unnamed = list(frame.columns) == list(range(frame.shape[1]))
    stand_ins = defaults or [f"x{i + 1}" for i in range(frame.shape[1])]
    names = stand_ins if unnamed else [str(name) for name in frame.columns]
    if len(set(names)) < len(names):
        raise ValueError(f"{what} repeats a column name in {names}. Give each its own.")
    values = np.empty(frame.shape)
    for i, name in enumerate(names):
        values[:, i] = _numbers(frame.iloc[:, i], index, f"column {name!r} of {what}")
    labelled = isinstance(data, (pd.Series, pd.DataFrame))
    if is_newest_first(index):
        return Table(values[::-1].copy(), index[::-1], names, labelled, True)
    return Table(values, index, names, labelled, False)


def in_order(table: Table, names: list[str]) -> Table:
    """Put each column that has one of the names in that place, and the others in the rest."""
    others = (i for i, name in enumerate(table.names) if name not in names)
    order = [table.names.index(name) if name in table.names else next(others) for name in names]
    return table._replace(values=table.values[:, order], names=[table.names[i] for i in order])


def series_table(values: Array, labels: pd.Index, names: list[str]) -> pd.Series | pd.DataFrame:
    """Label a copy of (rows, columns), as a Series if there is one column."""
    frame = pd.DataFrame(values, labels, names, copy=True)
    return frame.iloc[:, 0] if len(names) == 1 else frame


def paths_table(
    values: Array, labels: pd.Index, names: list[str], repetitions: int | None
) -> pd.Series | pd.DataFrame:
    """Label (paths, rows, columns) as statsmodels labels its simulations."""
    if repetitions is None:
        return series_table(values[0], labels, names)
    columns = pd.MultiIndex.from_product([names, range(repetitions)])
    return pd.DataFrame(values.transpose(1, 2, 0).reshape(len(labels), -1), labels, columns)
