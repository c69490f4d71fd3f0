"""The values of the symbols that are known in each row."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from .._typing import Array, Saved
from .reading.containers import RawData, as_frame, in_pandas, is_real
from .reading.layout import read_sheet
from .reading.messages import listed
from .reading.table import DataLike, Table, aligned, read_table
from .time.dates import is_dated, where

InputLike: TypeAlias = DataLike | float | Mapping[Hashable, float]
InputsLike: TypeAlias = RawData | Mapping[Hashable, InputLike]


def _mean_of_known(values: Array) -> Array:
    """Return `numpy.nanmean` over the first axis, without its warning where nothing is known."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=0) / np.sum(~np.isnan(values), axis=0)


class Inputs(NamedTuple):
    """A model's inputs. The first ``shared`` drive the process, and every row needs them.

    The two arrays are (columns, inputs).
    """

    names: tuple[str, ...]
    shared: int
    measured: Array  # whether a column's own formula uses an input
    typical: Array  # the mean in the sample, or NaN

    def with_typical(self, values: Array) -> Inputs:
        """Take the typical values from these. A column without any borrows from the others."""
        own = _mean_of_known(values)
        others = _mean_of_known(own)
        return self._replace(typical=np.where(np.isnan(own), others, own))


def by_name(given: InputsLike | None, inputs: Inputs | None) -> dict[str, InputLike]:
    """Return what the user gave for each input. A frame may have further columns."""
    if inputs is None:
        if given is None:
            return {}
        raise ValueError("inputs were given, but the model has none. Leave them out.")
    names = list(inputs.names)
    if given is None:
        raise ValueError(
            f"The model has the inputs {names}: pass their values for these rows, as in "
            f"inputs={{{names[0]!r}: ...}}."
        )
    if isinstance(given := in_pandas(given), pd.Series) and given.name in names:
        given = given.to_frame()
    if isinstance(given, pd.DataFrame):
        found = {str(k): v for k, v in read_sheet(given, "inputs").frame.items()}
    elif isinstance(given, Mapping):
        found = {str(key): in_pandas(value) for key, value in given.items()}
        if extra := [name for name in found if name not in names]:
            raise ValueError(f"inputs has {extra[0]!r}, but the model's inputs are {names}.")
    else:
        raise TypeError(
            f"inputs must be a DataFrame or a dict by name, as in inputs={{{names[0]!r}: ...}}."
        )
    if missing := [name for name in names if name not in found]:
        raise ValueError(f"inputs has no values for {missing[0]!r}, only for {listed(found)}.")
    return {name: found[name] for name in names}


def _by_column(value: InputLike, columns: list[str]) -> Saved | None:
    """Return one number for each column, if that is what the value holds."""
    if isinstance(value, (Mapping, pd.Series)) and len(value) < 100 * len(columns):
        named = {str(key): item for key, item in value.items()}
        if {*columns} <= {*named} and all(is_real(named[c]) for c in columns):
            return None if isinstance(value, pd.Series) and len(columns) == 1 else named
    return None


def _cells(value: InputLike, what: str, table: Table, columns: list[str]) -> Array:
    """Return one input as an array that broadcasts to (rows, columns)."""
    if is_real(value):
        return np.full((1, 1), value, dtype=float)
    if (named := _by_column(value, columns)) is not None:
        return np.array([[named[name] for name in columns]], dtype=float)
    given = read_table(value, what)
    values = aligned(given, table, what)
    if {*columns} <= {*given.names} and len(given.names) > 1:
        return values[:, [given.names.index(name) for name in columns]]
    if values.shape[1] not in (1, len(columns)) or (
        values.shape[1] > 1 and {*columns} & {*given.names}
    ):
        raise ValueError(
            f"{what} has the columns {listed(given.names)}. Give it one, or those of the data: "
            f"{listed(columns)}."
        )
    return values


def read_inputs(
    given: InputsLike | None, inputs: Inputs | None, table: Table, columns: list[str]
) -> Array | None:
    """Return (rows, columns, inputs) for the table's rows, with NaN where a value is missing."""
    found = by_name(given, inputs)
    if inputs is None:
        return None
    out = np.zeros((len(table.index), len(columns), len(found)))
    for i, (name, value) in enumerate(found.items()):
        cells = _cells(value, f"inputs[{name!r}]", table, columns)
        if np.isinf(cells).any():
            raise ValueError(f"inputs[{name!r}] must be finite.")
        if i < inputs.shared and np.any(np.nan_to_num(cells) != np.nan_to_num(cells[:, :1])):
            raise ValueError(f"The process depends on {name}, so it needs one value for each row.")
        out[..., i] = np.where(inputs.measured[:, i] | (i < inputs.shared), cells, 0)
    return out


def dated_part(given: InputsLike | None) -> pd.DataFrame | None:
    """Return one of the inputs that has dates, if any."""
    parts = given.values() if isinstance(given, Mapping) else [given]
    labelled = (x for x in map(in_pandas, parts) if isinstance(x, (pd.Series, pd.DataFrame)))
    frames = (read_sheet(as_frame(x, "inputs"), "inputs").frame for x in labelled if len(x))
    return next((frame for frame in frames if is_dated(frame.index)), None)


def length_of(given: InputsLike | None, inputs: Inputs | None, columns: list[str]) -> int:
    """Return the number of rows that the inputs cover, or 1 if they are constants."""
    rows = (
        len(read_table(value, f"inputs[{name!r}]").index)
        for name, value in by_name(given, inputs).items()
        if not is_real(value) and _by_column(value, columns) is None
    )
    return next(rows, 1)


def check_inputs(
    values: Array | None, inputs: Inputs | None, wanted: Array | None, index: pd.Index
) -> None:
    """Refuse a gap in an input of the process, or of a ``wanted`` cell.

    Rows to predict have no wanted cells. There an input may lack some columns, but not all.
    """
    if values is None or inputs is None:
        return
    gaps = np.isnan(values)
    if wanted is None:
        own = np.asarray((gaps | ~inputs.measured).all(axis=1) & inputs.measured.any(axis=0))
        wanted = np.asarray(own.any(axis=1, keepdims=True))
    needed = (np.arange(len(inputs.names)) < inputs.shared) | wanted[..., None]
    if (gaps & needed).any():
        row, column, i = np.argwhere(gaps & needed)[0]
        partial = f", column {column + 1}" * (not gaps[row, :, i].all())
        also = " The process needs it in every row, even one without data." * int(i < inputs.shared)
        raise ValueError(
            f"inputs has no value for {inputs.names[i]!r} in {where(index, row)}{partial}. Fill it "
            f"in.{also}"
        )
