"""Reading what users pass as data into labelled floating-point numbers, oldest row first."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._typing import Array
from ..time.dates import is_dated, is_newest_first, show_label
from ..time.spans import Spans
from .cells import read_cells
from .containers import RawData, as_frame
from .layout import Sheet, check_labels, has_default_names, read_sheet, without_spare_columns
from .messages import counted, listed

_FEWEST_DATES_TO_MATCH = 3  # fewer may all be absent from other dates by chance


class Table(NamedTuple):
    """Numbers with NaN for gaps, oldest row first, in a copy of their own."""

    values: Array  # (rows, columns)
    index: pd.Index
    names: list[str]
    labelled: bool  # whether the labels came with the data
    reversed: bool  # whether the user's rows came newest first
    notes: tuple[str, ...] = ()  # what the reading did
    doubts: tuple[str, ...] = ()  # what to warn of
    percent: bool = False  # whether the values had percent signs
    spans: Spans | None = None  # for returns of which some span several periods

    @property
    def has_first_value(self) -> Array:
        """Which rows have a value in the first column."""
        return np.asarray(~np.isnan(self.values[:, 0]))

    def with_notes(self, *notes: str) -> Table:
        """Return the table with further notes."""
        return self._replace(notes=(*self.notes, *notes))

    def with_doubts(self, *doubts: str) -> Table:
        """Return the table with further doubts."""
        return self._replace(doubts=(*self.doubts, *doubts))

    def reordered(self, order: list[int]) -> Table:
        """Return the columns at these places."""
        return self._replace(values=self.values[:, order], names=[self.names[i] for i in order])


DataLike: TypeAlias = RawData | Table
StepsLike: TypeAlias = float | pd.Series | ArrayLike
# A model's own choice among the columns.
Picker: TypeAlias = Callable[[Sheet], Sheet]


def table_of_rows(index: pd.Index, labelled: bool = False) -> Table:
    """Return a table without columns, with whose rows other values can be `aligned`."""
    return Table(np.zeros((len(index), 0)), index, names=[], labelled=labelled, reversed=False)


def _check_column_count(names: list[object], wanted: list[str], what: str) -> None:
    """Refuse a number of columns that the model does not take."""
    if len(names) == len(wanted):
        return
    if len(wanted) == 1:
        remedy = f"Select it, as in data[{listed(names[-1:])}], with the dates as the index."
    elif len(names) > len(wanted):
        remedy = f"Select those that stand for {listed(wanted)}, in this order."
    else:
        remedy = f"They are, in this order, {listed(wanted)}."
    raise ValueError(
        f"{what} has {counted(len(names), 'column')}, {listed(names)}, but the model takes "
        f"{len(wanted)}. {remedy}"
    )


def _columns_of_data(whole: Sheet, defaults: list[str] | None, pick: Picker | None) -> Sheet:
    """Drop the unnamed spare columns, let the model pick, and drop any other spare ones."""
    sheet = without_spare_columns(whole, None)
    if pick is not None:
        sheet = pick(sheet)
    return without_spare_columns(sheet, len(defaults) if defaults else None)


def _column_names(frame: pd.DataFrame, defaults: list[str] | None, what: str) -> list[str]:
    """Return a distinct name for each column."""
    if has_default_names(frame):
        names = defaults or [f"x{i + 1}" for i in range(frame.shape[1])]
    else:
        names = [str(name) for name in frame.columns]
    if len(set(names)) < len(names):
        raise ValueError(f"{what} repeats a column name in {names}. Give each its own.")
    return names


def _read_values(frame: pd.DataFrame, names: list[str], what: str) -> tuple[Array, list[str]]:
    """Return the cells as floats, and the currency and percent signs that they carried."""
    values = np.empty(frame.shape)
    units = set()
    for i, name in enumerate(names):
        column = read_cells(frame.iloc[:, i], frame.index, f"column {name!r} of {what}")
        values[:, i] = column.values
        if column.unit:
            units.add(column.unit)
    return values, sorted(units)


def _oldest_first(table: Table) -> Table:
    if not is_newest_first(table.index):
        return table
    table = table._replace(values=table.values[::-1].copy(), index=table.index[::-1], reversed=True)
    return table.with_notes("The rows came newest first and were reversed.")


def read_table(
    data: DataLike,
    what: str,
    defaults: list[str] | None = None,
    pick: Picker | None = None,
    dated: bool = False,
) -> Table:
    """Read data from any container.

    Parameters
    ----------
    data : DataLike
        What the user passed. A `Table` is returned as it is.
    what : str
        The name of the data in messages.
    defaults : list of str, optional
        Names for columns that have none. The data must have this many columns.
    pick : callable, optional
        Chooses among the columns, before their cells are read.
    dated : bool
        Whether the labels are expected to be dates.

    Returns
    -------
    Table
    """
    if isinstance(data, Table):
        return data
    whole = read_sheet(as_frame(data, what), what, dated)
    sheet = _columns_of_data(whole, defaults, pick)
    sheet = check_labels(sheet, whole.frame, what)
    frame = sheet.frame
    if defaults is not None:
        _check_column_count(list(frame.columns), defaults, what)
    names = _column_names(frame, defaults, what)
    values, units = _read_values(frame, names, what)
    table = Table(
        values=values,
        index=frame.index,
        names=names,
        labelled=isinstance(data, (pd.Series, pd.DataFrame)) or is_dated(frame.index),
        reversed=False,
        notes=sheet.notes,
        doubts=sheet.doubts,
        percent="%" in units,
    )
    if units:
        note = f"The sign {listed(units)} was dropped; the numbers are as written."
        table = table.with_notes(note)
    return _oldest_first(table)


def in_order(table: Table, names: list[str]) -> Table:
    """Move each column that has one of the names to that name's place. The others fill the rest."""
    others = (i for i, name in enumerate(table.names) if name not in names)
    order = [table.names.index(name) if name in table.names else next(others) for name in names]
    return table.reordered(order)


def _are_labelled_differently(one: pd.Index, other: pd.Index) -> bool:
    """Tell whether two sets of dates that share none are more than just different times.

    They are if one holds periods and the other dates, or if they overlap in time.
    """
    if one.dtype.kind != other.dtype.kind:
        return True
    return bool(one.dtype == other.dtype and one[0] < other[-1] and other[0] < one[-1])


def _aligned_by_date(given: Table, index: pd.Index, what: str) -> Array:
    places = given.index.get_indexer(index)
    is_found = places >= 0
    none_found = len(index) >= _FEWEST_DATES_TO_MATCH and not is_found.any()
    if none_found and _are_labelled_differently(given.index, index):
        raise ValueError(
            f"{what} has no value on any date of the data: its labels run from "
            f"{show_label(given.index[0])} and theirs from {show_label(index[0])}. Label both "
            "alike, such as by periods, or pass an array."
        )
    return np.where(is_found[:, None], given.values[places], np.nan)


def _aligned_by_position(given: Table, table: Table, what: str) -> Array:
    if len(given.values) != len(table.index):
        raise ValueError(f"{what} has {len(given.values)} rows, but {len(table.index)} are needed.")
    must_agree = given.labelled and table.labelled and not is_dated(table.index)
    if must_agree and not given.index.equals(table.index):
        raise ValueError(
            f"{what} and the data have different labels. Align them, or pass an array."
        )
    # The user's rows belong together as they came, before either was reversed.
    return given.values if given.reversed == table.reversed else given.values[::-1]


def aligned(given: Table, table: Table, what: str) -> Array:
    """Return the given values for the table's rows, as (rows of table, columns of given).

    If both have dates, rows are matched by date, and one that is not given is NaN. Otherwise they
    are matched by position.
    """
    if is_dated(given.index) and is_dated(table.index):
        return _aligned_by_date(given, table.index, what)
    return _aligned_by_position(given, table, what)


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
    by_row = values.transpose(1, 2, 0).reshape(len(labels), -1)  # (rows, columns * paths)
    return pd.DataFrame(by_row, labels, columns)
