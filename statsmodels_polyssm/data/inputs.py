"""Reading a model's *inputs*: the symbols of its equations whose values are known in each row.

An input may differ between the columns of the data, as the maturity of a futures contract does. So
the values of all inputs form an array (rows, columns, inputs). Throughout, ``given`` is what the
user passed, and ``columns`` names the columns of the data.

The last input may be the row's date in years. Users do not give that one: the dataset fills it in.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from .._typing import Array
from .reading.containers import RawData, as_frame, in_pandas, is_real
from .reading.layout import read_sheet
from .reading.messages import listed
from .reading.table import DataLike, Table, aligned, read_table, table_of_rows
from .time.dates import is_dated, name_row

InputLike: TypeAlias = DataLike | float | Mapping[Hashable, float]
InputsLike: TypeAlias = RawData | Mapping[Hashable, InputLike]

# A dict or Series with so many entries for each column is not searched for the columns' names.
_MOST_ENTRIES_PER_COLUMN = 100


def _mean_of_known(values: Array) -> Array:
    """Return `numpy.nanmean` over the first axis, without its warning where nothing is known."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=0) / np.sum(~np.isnan(values), axis=0)


class Inputs(NamedTuple):
    """Which inputs a model has, and who needs them."""

    names: tuple[str, ...]
    shared: int  # so many of the first inputs drive the process, and every row needs them
    measured: Array  # whether a column's own formula uses an input: (columns, inputs)
    typical: Array  # the mean in the sample, or NaN: (columns, inputs)
    ends_with_date: bool = False  # whether the last input is the row's date

    @property
    def asked(self) -> list[str]:
        """The names of the inputs that the user gives."""
        return list(self.names[:-1] if self.ends_with_date else self.names)

    def with_typical(self, values: Array) -> Inputs:
        """Take the typical values from these. A column without any borrows from the others."""
        by_column = _mean_of_known(values)
        overall = _mean_of_known(by_column)
        return self._replace(typical=np.where(np.isnan(by_column), overall, by_column))


def _entries(given: InputsLike, names: list[str]) -> dict[str, InputLike]:
    """Return the columns of a frame, or the entries of a dict, by name."""
    given = in_pandas(given)
    if isinstance(given, pd.Series) and given.name in names:
        given = given.to_frame()
    if isinstance(given, pd.DataFrame):
        frame = read_sheet(given, "inputs").frame
        return {str(name): column for name, column in frame.items()}
    if not isinstance(given, Mapping):
        raise TypeError(
            f"inputs must be a DataFrame or a dict by name, as in inputs={{{names[0]!r}: ...}}."
        )
    entries = {str(key): in_pandas(value) for key, value in given.items()}
    unknown = [name for name in entries if name not in names]
    if unknown:
        raise ValueError(f"inputs has {unknown[0]!r}, but the model's inputs are {names}.")
    return entries


def inputs_by_name(given: InputsLike | None, inputs: Inputs | None) -> dict[str, InputLike]:
    """Return what the user gave for each input. A frame may have further columns."""
    names = [] if inputs is None else inputs.asked
    if not names:
        if given is None:
            return {}
        raise ValueError("inputs were given, but the model has none. Leave them out.")
    if given is None:
        raise ValueError(
            f"The model has the inputs {names}: pass their values for these rows, as in "
            f"inputs={{{names[0]!r}: ...}}."
        )
    entries = _entries(given, names)
    missing = [name for name in names if name not in entries]
    if missing:
        raise ValueError(f"inputs has no values for {missing[0]!r}, only for {listed(entries)}.")
    return {name: entries[name] for name in names}


def _constant_by_column(value: InputLike, columns: list[str]) -> Array | None:
    """Return one number for each column if that is what the value holds, and otherwise None."""
    if not isinstance(value, (Mapping, pd.Series)):
        return None
    if len(value) >= _MOST_ENTRIES_PER_COLUMN * len(columns):
        return None
    if isinstance(value, pd.Series) and len(columns) == 1:  # its labels are then those of rows
        return None
    by_label: dict[str, object] = {str(key): item for key, item in value.items()}
    if not all(name in by_label and is_real(by_label[name]) for name in columns):
        return None
    return np.array([by_label[name] for name in columns], dtype=float)


def _read_one_input(value: InputLike, what: str, table: Table, columns: list[str]) -> Array:
    """Return one input as an array that broadcasts to (rows, columns)."""
    if is_real(value):
        return np.full((1, 1), value, dtype=float)
    constants = _constant_by_column(value, columns)
    if constants is not None:
        return constants[None]

    given = read_table(value, what)
    values = aligned(given, table, what)
    if len(given.names) == 1:
        return values
    if set(columns) <= set(given.names) or set(given.names) <= set(columns):
        # A column that is left out has gaps, which `check_inputs` refuses where they matter.
        return np.asarray(pd.DataFrame(values, columns=given.names).reindex(columns=columns))
    # Columns go by position only if none of them has a name from the data.
    if len(given.names) == len(columns) and set(columns).isdisjoint(given.names):
        return values
    raise ValueError(
        f"{what} has the columns {listed(given.names)}. Give it one, or those of the data: "
        f"{listed(columns)}."
    )


def _differs_between_columns(cells: Array) -> bool:
    filled = np.nan_to_num(cells)
    return bool(np.any(filled != filled[:, :1]))


def read_inputs(
    given: InputsLike | None, inputs: Inputs | None, table: Table, columns: list[str]
) -> Array | None:
    """Return (rows, columns, inputs) for the table's rows, or None if the model has no inputs.

    A missing value is NaN. An input is zero in the columns that do not use it, and so is the date
    until the dataset fills it in.
    """
    entries = inputs_by_name(given, inputs)
    if inputs is None:
        return None
    values = np.zeros((len(table.index), len(columns), len(inputs.names)))
    for i, (name, entry) in enumerate(entries.items()):
        cells = _read_one_input(entry, f"inputs[{name!r}]", table, columns)
        if np.isinf(cells).any():
            raise ValueError(f"inputs[{name!r}] must be finite.")
        drives_process = i < inputs.shared
        if drives_process and _differs_between_columns(cells):
            raise ValueError(f"The process depends on {name}, so it needs one value for each row.")
        values[..., i] = np.where(inputs.measured[:, i] | drives_process, cells, 0)
    return values


def dated_part(given: InputsLike | None) -> pd.DataFrame | None:
    """Return the first of the inputs that has dates, if any."""
    parts = given.values() if isinstance(given, Mapping) else [given]
    for part in map(in_pandas, parts):
        if isinstance(part, (pd.Series, pd.DataFrame)) and len(part):
            frame = read_sheet(as_frame(part, "inputs"), "inputs").frame
            if is_dated(frame.index):
                return frame
    return None


def read_dated_inputs(
    given: InputsLike | None, inputs: Inputs, index: pd.Index, columns: list[str]
) -> Array:
    """Return (rows, columns, inputs) for any dates, with NaN for inputs that go by position."""
    usable: dict[Hashable, InputLike] = {}
    for name, entry in inputs_by_name(given, inputs).items():
        suits_any_date = np.isscalar(entry) or dated_part({name: entry}) is not None
        usable[name] = entry if suits_any_date else np.nan
    table = table_of_rows(index, labelled=True)
    return np.asarray(read_inputs(usable or None, inputs, table, columns))


def length_of(given: InputsLike | None, inputs: Inputs | None, columns: list[str]) -> int:
    """Return the number of rows that the inputs cover, or 1 if they are constants."""
    for name, entry in inputs_by_name(given, inputs).items():
        is_constant = is_real(entry) or _constant_by_column(entry, columns) is not None
        if not is_constant:
            return len(read_table(entry, f"inputs[{name!r}]").index)
    return 1


def _rows_lacking_an_input(gaps: Array, inputs: Inputs) -> Array:
    """Mark, as (rows, 1), the rows in which some input is missing in every column that uses it."""
    is_used = np.asarray(inputs.measured.any(axis=0))  # (inputs,)
    is_known = (~gaps & inputs.measured).any(axis=1)  # (rows, inputs)
    return np.asarray((is_used & ~is_known).any(axis=1, keepdims=True))


def check_inputs(
    values: Array | None, inputs: Inputs | None, observed: Array | None, index: pd.Index
) -> None:
    """Refuse a gap in an input that the process or an observed value needs.

    ``observed`` is a mask (rows, columns) of the data that are there, or None for rows to predict.
    In those, an input may lack some of the columns that use it, but not all.
    """
    if values is None or inputs is None:
        return
    gaps = np.isnan(values)
    needs_all = _rows_lacking_an_input(gaps, inputs) if observed is None else observed
    drives_process = np.arange(len(inputs.names)) < inputs.shared
    faults = gaps & (drives_process | needs_all[..., None])
    if not faults.any():
        return
    row, column, i = np.argwhere(faults)[0]
    place = name_row(index, row)
    if not gaps[row, :, i].all():
        place += f", column {column + 1}"
    message = f"inputs has no value for {inputs.names[i]!r} in {place}. Fill it in."
    if drives_process[i]:
        message += " The process needs it in every row, even one without data."
    raise ValueError(message)
