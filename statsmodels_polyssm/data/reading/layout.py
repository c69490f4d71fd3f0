"""Finding the table within a file: its dates, its rows of data and the columns that matter."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array
from ..time.date_layouts import is_ordered
from ..time.dates import check_unique, is_dated, label_doubts, plain_index, show_label, unread_error
from ..time.spellings import as_dates, names_time
from .cells import is_blank, is_number
from .messages import listed

_UNNAMED = re.compile(r"Unnamed: \d+.*|\s*")  # what read_csv makes of an empty header
_CLOCK = re.compile(r"(?i)\s*\d{1,2}:\d\d(:\d\d(\.\d+)?)?\s*([ap]m)?\s*")
_ROW_NUMBER_NAMES = ("index", "rownames")  # from pandas' reset_index, and from R
_SEPARATORS = ";\t|"
_CELLS_TO_TRY = 20  # that tell what a column holds


class Sheet(NamedTuple):
    """A frame whose cells are not yet read, with what was done to it and what is doubtful."""

    frame: pd.DataFrame
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()

    def with_frame(self, frame: pd.DataFrame, *notes: str) -> Sheet:
        """Return the sheet with another frame, and further notes."""
        return self._replace(frame=frame, notes=(*self.notes, *notes))

    def with_notes(self, *notes: str) -> Sheet:
        """Return the sheet with further notes."""
        return self._replace(notes=(*self.notes, *notes))

    def with_doubts(self, *doubts: str) -> Sheet:
        """Return the sheet with further doubts."""
        return self._replace(doubts=(*self.doubts, *doubts))

    def dropping(self, places: list[int]) -> Sheet:
        """Return the sheet without the columns at these places."""
        kept = [i for i in range(self.frame.shape[1]) if i not in places]
        return self.with_frame(self.frame.iloc[:, kept])

    def leaving_out(self, places: list[int], why: str) -> Sheet:
        """Drop the columns at these places, with a note that says why."""
        if not places:
            return self
        names = self.frame.columns[places]
        if len(names) == 1:
            note = f"The column {names[0]!r} was left out: {why}."
        else:
            note = f"The columns {listed(names)} were left out: {why}."
        return self.dropping(places).with_notes(note)


def has_default_names(frame: pd.DataFrame) -> bool:
    """Tell whether the columns are called 0, 1, 2 and so on, as those of an array are."""
    return list(frame.columns) == list(range(frame.shape[1]))


def _is_unnamed(name: Hashable) -> bool:
    return isinstance(name, str) and bool(_UNNAMED.fullmatch(name))


def _has_digit(text: str) -> bool:
    return re.search(r"\d", text) is not None


def _labels_of(frame: pd.DataFrame, place: int) -> pd.Index:
    """Return a column as labels."""
    labels = plain_index(pd.Index(frame.iloc[:, place], tupleize_cols=False))
    return labels.rename(None) if _is_unnamed(labels.name) else labels


# The dates.


def _column_dates(labels: pd.Index, dated: bool) -> pd.Index | None:
    """Read a column as dates, or return None.

    Most columns of numbers are values. So numbers must be named as time, or be in strict order.
    """
    is_named_time = names_time(labels.name)
    middle = labels[len(labels) // 2 :][:_CELLS_TO_TRY].dropna()  # far from a header or footer
    if len(middle) and all(map(is_number, middle)):
        numbers = pd.Index(pd.to_numeric(labels.astype(object), errors="coerce"))
        if not (is_named_time or (is_ordered(numbers) and numbers.dropna().is_unique)):
            return None
    return as_dates(labels, dated and is_named_time)


def _by_date_column(sheet: Sheet, dated: bool) -> tuple[Sheet, pd.Index | None]:
    """Make a column of dates the index, and return its dates too, or None if there is none.

    Of several such columns, the first without repeats is taken.
    """
    frame = sheet.frame
    if frame.shape[1] < 2:
        return sheet, None
    columns = [_labels_of(frame, place) for place in range(frame.shape[1])]
    readings = [_column_dates(labels, dated) for labels in columns]
    found = {place: dates for place, dates in enumerate(readings) if dates is not None}
    if not found:
        return sheet, None
    without_repeats = [place for place, dates in found.items() if dates.dropna().is_unique]
    place = min(without_repeats or found)
    if len(found) > 1:
        sheet = sheet.with_notes(f"The dates are those of the column {columns[place].name!r}.")
    sheet = sheet.with_frame(frame.set_axis(columns[place])).dropping([place])
    return sheet, found[place]


def _holds_clock(column: pd.Series) -> bool:
    """Tell whether most of a column's first cells are times of day."""
    if column.dtype.kind not in "OU":
        return False
    cells = column.dropna().iloc[:_CELLS_TO_TRY]
    clocks = sum(bool(_CLOCK.fullmatch(str(cell))) for cell in cells)
    return 2 * clocks > len(cells)


def _with_clock_column(sheet: Sheet, dates: pd.Index) -> tuple[Sheet, pd.Index]:
    """Add the times of day from a column of their own, where the dates alone repeat."""
    frame = sheet.frame
    places = [i for i in range(frame.shape[1]) if _holds_clock(frame.iloc[:, i])]
    if len(places) != 1 or not isinstance(dates, pd.DatetimeIndex) or dates.dropna().is_unique:
        return sheet, dates
    times = frame.iloc[:, places[0]]
    text = [f"{show_label(day)} {time}" for day, time in zip(dates, times)]
    joined = as_dates(pd.Index(text, name=dates.name))
    if joined is None:
        return sheet, dates
    return sheet.dropping(places), joined


# The rows.


def _check_undated_rows(frame: pd.DataFrame, has_date: Array) -> None:
    """Refuse a row that holds a number but no date.

    A row above or below all dates may do so if its label is a word, such as "Total".
    """
    dated_rows = np.flatnonzero(has_date)
    if not len(dated_rows):
        raise unread_error(frame.index, 0)
    for row in np.flatnonzero(~has_date).tolist():
        label = frame.index[row]
        is_word = isinstance(label, str) and not is_blank(label) and not _has_digit(label)
        is_among_data = dated_rows[0] < row < dated_rows[-1]
        is_header_or_footer = is_word and not is_among_data
        if not is_header_or_footer and any(map(is_number, frame.iloc[row])):
            raise unread_error(frame.index, row)


def _with_real_header(frame: pd.DataFrame, first_data_row: int) -> pd.DataFrame:
    """Name unnamed columns by the last full row above the data, as in a file with a title."""
    full_rows = [row for row in range(first_data_row) if not any(map(is_blank, frame.iloc[row]))]
    has_no_names = all(_is_unnamed(name) or isinstance(name, int) for name in frame.columns)
    if not (full_rows and has_no_names):
        return frame
    return frame.set_axis([str(cell).strip() for cell in frame.iloc[full_rows[-1]]], axis=1)


def _dropped_rows_note(labels: pd.Index) -> str:
    if len(labels) == 1:
        text = "One header, footer or blank row was left out"
    else:
        text = f"{len(labels)} header, footer or blank rows were left out"
    words = [label for label in labels if not is_blank(label)]
    return f"{text}: {listed(words, most=3)}." if words else f"{text}."


def _rows_of_data(sheet: Sheet, has_date: Array) -> Sheet:
    """Drop the headers, footers and blank rows, which are those without a date."""
    _check_undated_rows(sheet.frame, has_date)
    frame = _with_real_header(sheet.frame, int(np.argmax(has_date)))
    return sheet.with_frame(frame[has_date], _dropped_rows_note(frame.index[~has_date]))


def _single_level(frame: pd.DataFrame, what: str) -> pd.DataFrame:
    """Drop the levels of the row labels that never change, such as one stock's name."""
    levels = range(frame.index.nlevels)
    constant = [i for i in levels if frame.index.get_level_values(i).nunique() == 1]
    if len(constant) != len(levels) - 1:
        raise ValueError(
            f"{what} has a MultiIndex, {listed(frame.index.names)}. Select one series, as with "
            ".xs(...), and index it by date. If it comes from a file with lines above its header, "
            "use read_csv(..., skiprows=...)."
        )
    return frame.droplevel(constant)


def _last_line(frame: pd.DataFrame) -> str:
    """Return the label and the cells of the last row as one text."""
    label = frame.index[-1:].to_flat_index().map(str)
    cells = map(str, frame.iloc[-1])
    # A label of several levels is a tuple, whose text spells a tab with a backslash.
    return "".join([*label, *cells]).replace("\\t", "\t")


def _check_split(frame: pd.DataFrame, what: str) -> None:
    """Refuse a file that was read with the wrong separator."""
    header = [name for name in (frame.index.name, *frame.columns[:1]) if isinstance(name, str)]
    for separator in _SEPARATORS:
        if any(separator in name for name in header) and separator in _last_line(frame):
            raise ValueError(
                f"The columns of {what}, {listed(header)}, were not split. Use read_csv(..., "
                f"sep={separator!r}), and decimal=',' if the numbers have commas."
            )


def _header_doubts(date_name: Hashable, columns: Iterable[Hashable], what: str) -> list[str]:
    """Warn of a header that consists of a date and numbers."""
    header = [date_name, *columns]
    all_have_digits = all(isinstance(name, str) and _has_digit(name) for name in header)
    if not (all_have_digits and all(map(is_number, header[1:]))):
        return []
    return [
        f"The header of {what}, {listed(header, most=3)}, looks like a row of data. If the file "
        "has none, read it with read_csv(..., header=None)."
    ]


def read_sheet(frame: pd.DataFrame, what: str, dated: bool = False) -> Sheet:
    """Return the rows of data, indexed by date if the labels or a column hold dates.

    ``dated`` tells that dates are expected, which settles what a few numbers mean.
    """
    if not len(frame):
        raise ValueError(f"{what} has no rows. Check how it was selected.")
    _check_split(frame, what)
    if frame.index.nlevels > 1:
        frame = _single_level(frame, what)
    sheet = Sheet(frame.set_axis(plain_index(frame.index)))

    dates = as_dates(sheet.frame.index, dated)
    if dates is None:
        sheet, dates = _by_date_column(sheet, dated)
    if dates is None:
        return sheet
    sheet, dates = _with_clock_column(sheet, dates)
    if dates.hasnans:
        sheet = _rows_of_data(sheet, dates.notna())
        dates = dates.dropna()
    doubts = _header_doubts(dates.name, sheet.frame.columns, what)
    return sheet.with_frame(sheet.frame.set_axis(dates)).with_doubts(*doubts)


# The columns.


def is_empty(column: pd.Series) -> bool:
    """Tell whether a column holds only gaps."""
    return all(map(is_blank, column.dropna()))


def _numbers_the_rows(column: pd.Series) -> bool:
    has_no_own_name = _is_unnamed(column.name) or column.name in _ROW_NUMBER_NAMES
    if not has_no_own_name or column.dtype.kind not in "fiu":
        return False
    return bool((column.diff()[1:].abs() == 1).all())


def _holds_no_number(column: pd.Series) -> bool:
    if column.dtype.kind in "fiub":
        return False
    cells = column.tolist()
    # Text is slow to judge, and a column such as the ticker repeats its own in every row.
    distinct_texts = {cell for cell in cells if isinstance(cell, str)}
    other_cells = [cell for cell in cells if not isinstance(cell, str)]
    return not any(map(is_number, [*other_cells, *distinct_texts]))


# The kinds of spare column in the order in which they go, each with its reason for the note.
_SPARE_KINDS = (
    (is_empty, "nothing is in it"),
    (_numbers_the_rows, "it numbers the rows"),
    (_holds_no_number, "it holds no numbers"),
)


def _droppable(frame: pd.DataFrame, spare: list[int], wanted: int | None) -> list[int]:
    """Return the places of all spare columns, the unnamed ones or none, so that enough remain."""
    width = frame.shape[1]
    if wanted is not None and width - len(spare) >= wanted:
        return spare
    unnamed = [place for place in spare if _is_unnamed(frame.columns[place])]
    return unnamed if width - len(unnamed) >= (wanted or 1) else []


def without_spare_columns(sheet: Sheet, wanted: int | None) -> Sheet:
    """Drop *spare* columns, which cannot be data, as long as the ``wanted`` number remains.

    If ``wanted`` is None, only those spare columns go that have no name.
    """
    for is_spare, reason in _SPARE_KINDS:
        frame = sheet.frame
        if frame.shape[1] <= (wanted or 1):
            break
        spare = [i for i in range(frame.shape[1]) if is_spare(frame.iloc[:, i])]
        places = _droppable(frame, spare, wanted)
        sheet = sheet.leaving_out(places, reason if len(places) == 1 else "they hold no data")
    return sheet


def check_labels(sheet: Sheet, whole: pd.DataFrame, what: str) -> Sheet:
    """Refuse repeated labels, and return the sheet with any doubts on the order of its rows.

    ``whole`` is the frame before columns were left out. If the sheet has no dates, one of those
    columns may hold dates that could not be read.
    """
    index = sheet.frame.index
    check_unique(index)
    doubts = label_doubts(index, what)
    if not is_dated(index):
        for place, name in enumerate(whole.columns):
            if name in sheet.frame.columns:
                continue
            if names_time(name) or whole.iloc[:, place].dtype.kind == "O":
                doubts += label_doubts(_labels_of(whole, place).dropna(), f"{what} in {name!r}")
    return sheet.with_doubts(*doubts)
