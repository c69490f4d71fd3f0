"""Reading what users pass as data into labelled floating-point numbers, oldest row first."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._typing import Array
from ..time.dates import is_dated, is_newest_first, show
from ..time.spans import Spans
from .cells import read_cells
from .containers import RawData, as_frame
from .layout import Sheet, checked, listed, read_sheet, without_spare_columns


class Table(NamedTuple):
    """Numbers with NaN for gaps, in a copy of their own."""

    values: Array
    index: pd.Index
    names: list[str]
    labelled: bool  # whether the labels came with the data
    reversed: bool
    notes: tuple[str, ...] = ()  # what the reading did
    doubts: tuple[str, ...] = ()  # what to warn of
    percent: bool = False  # whether the values had percent signs
    spans: Spans | None = None  # for returns of which some span several periods


DataLike: TypeAlias = RawData | Table
StepsLike: TypeAlias = float | pd.Series | ArrayLike
# A model's own choice among the columns.
Picker: TypeAlias = Callable[[Sheet], Sheet]


def check_columns(names: list[object], wanted: list[str], what: str) -> None:
    """Refuse a number of columns that the model does not take."""
    if len(names) == len(wanted):
        return
    remedy = f"They are, in this order, {listed(wanted)}."
    if len(wanted) == 1:
        remedy = f"Select it, as in data[{listed(names[-1:])}], with the dates as the index."
    elif len(names) > len(wanted):
        remedy = f"Select those that stand for {listed(wanted)}, in this order."
    raise ValueError(
        f"{what} has {len(names)} column{'s' * (len(names) != 1)}, {listed(names)}, but the model "
        f"takes {len(wanted)}. {remedy}"
    )


def read_table(
    data: DataLike,
    what: str,
    defaults: list[str] | None = None,
    pick: Picker | None = None,
    dated: bool = False,
) -> Table:
    """Read data. ``defaults`` names unnamed columns, and fixes how many there must be.

    ``dated`` tells that the labels are expected to be dates.
    """
    if isinstance(data, Table):
        return data
    sheet = read_sheet(as_frame(data, what), what, dated)
    whole, sheet = sheet.frame, without_spare_columns(sheet, None)
    sheet = without_spare_columns(
        pick(sheet) if pick else sheet, len(defaults) if defaults else None
    )
    frame, notes, doubts = checked(sheet, whole, what)
    if defaults is not None:
        check_columns(list(frame.columns), defaults, what)
    index, names = frame.index, [str(name) for name in frame.columns]
    if list(frame.columns) == list(range(frame.shape[1])):
        names = defaults or [f"x{i + 1}" for i in range(frame.shape[1])]
    if len(set(names)) < len(names):
        raise ValueError(f"{what} repeats a column name in {names}. Give each its own.")
    values, signs = np.empty(frame.shape), set()
    for i, name in enumerate(names):
        values[:, i], sign = read_cells(frame.iloc[:, i], index, f"column {name!r} of {what}")
        signs |= {sign} - {""}
    if signs:
        notes += (f"The sign {listed(sorted(signs))} was dropped; the numbers are as written.",)
    if backwards := is_newest_first(index):
        values, index = values[::-1].copy(), index[::-1]
        notes += ("The rows came newest first and were reversed.",)
    labelled = isinstance(data, (pd.Series, pd.DataFrame)) or is_dated(index)
    return Table(values, index, names, labelled, backwards, notes, doubts, "%" in signs)


def in_order(table: Table, names: list[str]) -> Table:
    """Put each column that has one of the names in that place, and the others in the rest."""
    others = (i for i, name in enumerate(table.names) if name not in names)
    order = [table.names.index(name) if name in table.names else next(others) for name in names]
    return table._replace(values=table.values[:, order], names=[table.names[i] for i in order])


def _interleave(one: pd.Index, other: pd.Index) -> bool:
    """Tell whether dates are of different kinds, or cover some of the same time."""
    return one.dtype.kind != other.dtype.kind or (
        one.dtype == other.dtype and one[0] < other[-1] and other[0] < one[-1]
    )


def aligned(given: Table, table: Table, what: str) -> Array:
    """Return the given values for the table's rows: by date, with NaN for gaps, or by position."""
    values = given.values
    if is_dated(given.index) and is_dated(table.index):
        place = given.index.get_indexer(table.index)
        if (place < 0).all() and len(place) > 2 and _interleave(given.index, table.index):
            raise ValueError(
                f"{what} has no value on any date of the data: its labels run from "
                f"{show(given.index[0])} and theirs from {show(table.index[0])}. Label both alike, "
                "such as by periods, or pass an array."
            )
        values = np.where(place[:, None] >= 0, values[place], np.nan)
    elif len(values) != len(table.index):
        raise ValueError(f"{what} has {len(values)} rows, but {len(table.index)} are needed.")
    elif (
        given.labelled
        and table.labelled
        and not is_dated(table.index)
        and not given.index.equals(table.index)
    ):
        raise ValueError(
            f"{what} and the data have different labels. Align them, or pass an array."
        )
    elif table.reversed != given.reversed:
        values = values[::-1]
    return values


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
