"""Finding the table within a file: its dates, its rows of data and the columns that matter."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array
from ..time.date_layouts import is_ordered
from ..time.dates import check_unique, is_dated, label_doubts, plain_index, show, unread_error
from ..time.spellings import as_dates, names_time
from .cells import is_blank, is_number

_UNNAMED = re.compile(r"Unnamed: \d+.*|\s*")
_CLOCK = re.compile(r"(?i)\s*\d{1,2}:\d\d(:\d\d(\.\d+)?)?\s*([ap]m)?\s*")


class Sheet(NamedTuple):
    """A frame on its way to numbers, with what was done to it and what is doubtful."""

    frame: pd.DataFrame
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()

    def with_(self, frame: pd.DataFrame, *notes: str) -> Sheet:
        """Return another frame, with further notes."""
        return self._replace(frame=frame, notes=(*self.notes, *notes))

    def keeping(self, places: Iterable[int], *notes: str) -> Sheet:
        """Return the columns at some positions."""
        return self.with_(self.frame.iloc[:, list(places)], *notes)

    def without(self, places: list[int], why: str) -> Sheet:
        """Return the other columns, and say why these are gone."""
        if not places:
            return self
        names = self.frame.columns[places]
        text = (
            f"The column {names[0]!r} was"
            if len(names) == 1
            else f"The columns {listed(names)} were"
        )
        kept = [i for i in range(self.frame.shape[1]) if i not in places]
        return self.keeping(kept, f"{text} left out: {why}.")


def listed(names: Iterable[object], most: int = 8) -> str:
    """Return the first few names, for a message."""
    items = [repr(name.item() if isinstance(name, np.generic) else name) for name in names]
    return ", ".join(items[:most]) + f" and {len(items) - most} more" * (len(items) > most)


def _is_unnamed(name: object) -> bool:
    return isinstance(name, str) and bool(_UNNAMED.fullmatch(name))


def _labels_of(frame: pd.DataFrame, place: int) -> pd.Index:
    """Return a column as labels."""
    labels = plain_index(pd.Index(frame.iloc[:, place], tupleize_cols=False))
    return labels.rename(None) if _is_unnamed(labels.name) else labels


def _holds_clock(column: pd.Series) -> bool:
    cells = column.dropna().iloc[:20] if column.dtype.kind in "OU" else ()
    return 2 * sum(bool(_CLOCK.fullmatch(str(cell))) for cell in cells) > len(cells)


def _column_dates(labels: pd.Index, dated: bool) -> pd.Index | None:
    """Read a column as dates. Numbers must be in order, since most such columns are values."""
    some = labels[len(labels) // 2 :][:20].dropna()
    if len(some) and all(map(is_number, some)):
        numbers = pd.Index(pd.to_numeric(labels.astype(object), errors="coerce"))
        if not (names_time(labels.name) or (is_ordered(numbers) and numbers.dropna().is_unique)):
            return None
    return as_dates(labels, dated and names_time(labels.name))


def _by_date_column(sheet: Sheet, dated: bool) -> tuple[Sheet, pd.Index | None]:
    """Make a column of dates the index. Of several, take the first without repeats."""
    frame = sheet.frame
    columns = {i: _labels_of(frame, i) for i in range(frame.shape[1]) if frame.shape[1] > 1}
    found = {i: d for i, c in columns.items() if (d := _column_dates(c, dated)) is not None}
    if not found:
        return sheet, None
    place = next((i for i, dates in found.items() if dates.dropna().is_unique), min(found))
    notes = [f"The dates are those of the column {columns[place].name!r}."] * (len(found) > 1)
    sheet = sheet.with_(frame.set_axis(columns[place]), *notes)
    return sheet.keeping(i for i in columns if i != place), found[place]


def _with_clock_column(sheet: Sheet, dates: pd.Index) -> tuple[Sheet, pd.Index]:
    """Add the times of day from a column of their own, where the dates alone repeat."""
    frame = sheet.frame
    clocks = [i for i in range(frame.shape[1]) if _holds_clock(frame.iloc[:, i])]
    if len(clocks) != 1 or not isinstance(dates, pd.DatetimeIndex) or dates.dropna().is_unique:
        return sheet, dates
    text = [f"{show(day)} {time}" for day, time in zip(dates, frame.iloc[:, clocks[0]])]
    joined = as_dates(pd.Index(text, name=dates.name))
    others = (i for i in range(frame.shape[1]) if i != clocks[0])
    return (sheet, dates) if joined is None else (sheet.keeping(others), joined)


def _rows_of_data(sheet: Sheet, read: Array) -> Sheet:
    """Drop the rows without a date, if they hold no number or are words above or below the rest."""
    frame, inside = sheet.frame, np.flatnonzero(read)
    if not len(inside):
        raise unread_error(frame.index, 0)
    for row in (others := np.flatnonzero(~read)).tolist():
        label = frame.index[row]
        word = isinstance(label, str) and not is_blank(label) and not re.search(r"\d", label)
        if any(map(is_number, frame.iloc[row])) and not (word and not inside[0] < row < inside[-1]):
            raise unread_error(frame.index, row)
    # Under a title, the real header is the last full row above the data.
    headers = [row for row in range(inside[0]) if not any(map(is_blank, frame.iloc[row]))]
    if headers and all(_is_unnamed(name) or isinstance(name, int) for name in frame.columns):
        frame = frame.set_axis([str(cell).strip() for cell in frame.iloc[headers[-1]]], axis=1)
    words = [label for label in frame.index[others] if not is_blank(label)]
    count = (
        "One header, footer or blank row was"
        if len(others) == 1
        else (f"{len(others)} header, footer or blank rows were")
    )
    return sheet.with_(frame[read], f"{count} left out{': ' * bool(words)}{listed(words, 3)}.")


def _single_level(frame: pd.DataFrame, what: str) -> pd.DataFrame:
    """Drop the levels of the row labels that never change, such as one stock's name."""
    levels = range(frame.index.nlevels)
    same = [i for i in levels if frame.index.get_level_values(i).nunique() == 1]
    if len(same) != len(levels) - 1:
        raise ValueError(
            f"{what} has a MultiIndex, {listed(frame.index.names)}. Select one series, as with "
            ".xs(...), and index it by date. If it comes from a file with lines above its header, "
            "use read_csv(..., skiprows=...)."
        )
    return frame.droplevel(same)


def _check_split(frame: pd.DataFrame, what: str) -> None:
    """Refuse a file that was read with the wrong separator."""
    header = [name for name in (frame.index.name, *frame.columns[:1]) if isinstance(name, str)]
    for mark in ";\t|":
        if any(mark in name for name in header):
            row = [*frame.index[-1:].to_flat_index().map(str), *map(str, frame.iloc[-1])]
            if mark in "".join(row).replace("\\t", "\t"):
                raise ValueError(
                    f"The columns of {what}, {listed(header)}, were not split. Use read_csv(..., "
                    f"sep={mark!r}), and decimal=',' if the numbers have commas."
                )


def read_sheet(frame: pd.DataFrame, what: str, dated: bool = False) -> Sheet:
    """Return the rows of data, indexed by date if the labels or a column hold dates."""
    if not len(frame):
        raise ValueError(f"{what} has no rows. Check how it was selected.")
    _check_split(frame, what)
    frame = _single_level(frame, what) if frame.index.nlevels > 1 else frame
    sheet = Sheet(frame.set_axis(plain_index(frame.index)))
    if (dates := as_dates(sheet.frame.index, dated)) is None:
        sheet, dates = _by_date_column(sheet, dated)
    if dates is None:
        return sheet
    sheet, dates = _with_clock_column(sheet, dates)
    if dates.hasnans:
        sheet, dates = _rows_of_data(sheet, dates.notna()), dates.dropna()
    names = [dates.name, *sheet.frame.columns]
    if all(isinstance(name, str) and re.search(r"\d", name) for name in names) and all(
        map(is_number, names[1:])
    ):
        text = (
            f"The header of {what}, {listed(names, 3)}, looks like a row of data. If the file has "
            "none, read it with read_csv(..., header=None)."
        )
        sheet = sheet._replace(doubts=(text,))
    return sheet.with_(sheet.frame.set_axis(dates))


def is_empty(column: pd.Series) -> bool:
    """Tell whether a column holds only gaps."""
    return all(map(is_blank, column.dropna()))


def without_spare_columns(sheet: Sheet, wanted: int | None) -> Sheet:
    """Drop columns that cannot be data, as long as the ``wanted`` number remains.

    Without such a number, only those go that have no name either.
    """

    def numbers_rows(column: pd.Series) -> bool:
        unnamed = _is_unnamed(column.name) or column.name in ("index", "rownames")
        return unnamed and column.dtype.kind in "fiu" and (column.diff()[1:].abs() == 1).all()

    def holds_text(column: pd.Series) -> bool:
        return column.dtype.kind not in "fiub" and not any(map(is_number, column))

    kinds = {"nothing is in it": is_empty, "it numbers the rows": numbers_rows}
    for why, spare in (kinds | {"it holds no numbers": holds_text}).items():
        frame = sheet.frame
        if frame.shape[1] <= (wanted or 1):
            break
        places = [i for i in range(frame.shape[1]) if spare(frame.iloc[:, i])]
        unnamed = [i for i in places if _is_unnamed(frame.columns[i])]
        if wanted is None or frame.shape[1] - len(places) < wanted:
            places = unnamed if frame.shape[1] - len(unnamed) >= (wanted or 1) else []
        sheet = sheet.without(places, why if len(places) == 1 else "they hold no data")
    return sheet


def checked(sheet: Sheet, before: pd.DataFrame, what: str) -> Sheet:
    """Check the labels. Without dates, a column that was left out may hold the real ones."""
    check_unique(index := sheet.frame.index)
    doubts = label_doubts(index, what)
    for i, name in enumerate(() if is_dated(index) else before.columns):
        if name not in sheet.frame.columns and (
            names_time(name) or before.iloc[:, i].dtype.kind == "O"
        ):
            doubts += label_doubts(_labels_of(before, i).dropna(), f"{what} in {name!r}")
    return sheet._replace(doubts=(*sheet.doubts, *doubts))
