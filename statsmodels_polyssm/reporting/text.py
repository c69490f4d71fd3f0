"""Tables and summaries in which names from the data stay text in HTML, LaTeX and CSV."""

from __future__ import annotations

import copy
import csv
import html
import io
import itertools
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import TypeVar

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import Row, SimpleTable

Cell = TypeVar("Cell")

# The characters in a line of plain text, as in statsmodels' summaries.
WIDTH = 78

_LATEX_ESCAPES = {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After \\ or \item, a bare bracket would open an optional argument.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",  # after \\, a bare star would be swallowed
    **{character: "\\" + character for character in "&%$#_{}"},
}

_NUMBER = r"[+-]?(\d+\.?\d*(e[+-]?\d+)?|inf)"
# A spreadsheet runs a cell that starts with =, +, @ or -, unless the whole cell is a number.
_FORMULA = re.compile(rf"(?!{_NUMBER}$)\s*[=+@-]")


def significant(value: float, digits: int) -> str:
    """Format a number to so many digits, with trailing zeros but without a point at its end."""
    return f"{value:#.{digits}g}".removesuffix(".")


def quoted(cell: Cell) -> Cell | str:
    """Put a quote before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


class TextTable(SimpleTable):
    """statsmodels' table, with its cells escaped for each format."""

    @classmethod
    def of(cls, table: SimpleTable) -> TextTable:
        """Return a copy of any table as a `TextTable`."""
        # The constructor would lose the formats of single rows and cells.
        duplicate = copy.deepcopy(table)
        duplicate.__class__ = cls
        return duplicate

    def as_html(self, **formats: object) -> str:
        """Return the table as HTML."""
        escaped = copy.deepcopy(self)
        if self.title:
            escaped.title = html.escape(self.title)
        for cell in itertools.chain.from_iterable(escaped):
            if isinstance(cell.data, str):
                cell.data = html.escape(cell.data)
        return SimpleTable.as_html(escaped, **formats)

    def as_csv(self, **formats: object) -> str:
        """Return the table as CSV. Text that a spreadsheet would run gets a leading quote."""
        rows = [_cell_texts(row) for row in self]
        if self.title:
            rows.insert(0, [self.title])
        return csv_text(rows)

    def as_latex_tabular(self, center: bool = True, **formats: object) -> str:
        """Return the table as LaTeX. It needs the booktabs package."""
        tabular = _latex_tabular(self)
        return f"\\begin{{center}}\n{tabular}\\end{{center}}" if center else tabular


class TextSummary(Summary):
    """statsmodels' summary of any tables, followed by numbered notes.

    As in statsmodels, ``extra_txt`` is the plain text below the tables, and a caller may change it.
    """

    def __init__(self, tables: Iterable[SimpleTable], notes: Sequence[str] = ()) -> None:
        super().__init__()
        self.tables = [
            table if isinstance(table, TextTable) else TextTable.of(table) for table in tables
        ]
        self._notes = list(notes)
        self.extra_txt: str | None = self._numbered_notes() or None

    def _numbered_notes(self) -> str:
        """Return the notes as plain text under a heading, or "" if there are none."""
        if not self._notes:
            return ""
        paragraphs = [
            textwrap.fill(note, WIDTH, initial_indent=f"[{number}] ", subsequent_indent="    ")
            for number, note in enumerate(self._notes, start=1)
        ]
        return "\n".join(["Notes:", *paragraphs])

    def _current_notes(self) -> list[str]:
        """Return the notes, unless the caller has replaced them, and the caller's own lines."""
        text = self.extra_txt or ""
        numbered = self._numbered_notes()
        kept_notes = self._notes if text.startswith(numbered) else []
        added_lines = [line for line in text.removeprefix(numbered).splitlines() if line]
        return kept_notes + added_lines

    def add_extra_txt(self, etext: Iterable[str]) -> None:
        """Add lines below the notes."""
        lines = [self.extra_txt] if self.extra_txt else []
        lines.extend(etext)
        self.extra_txt = "\n".join(lines)

    # These convert the tables again, since a caller may have added one of statsmodels' own.

    def as_html(self) -> str:
        """Return the summary as HTML."""
        tables = "\n".join(TextTable.of(table).as_html() for table in self.tables)
        items = "".join(f"<li>{html.escape(note)}</li>\n" for note in self._current_notes())
        return f"{tables}\n<ol>\n{items}</ol>" if items else tables

    def as_csv(self) -> str:
        """Return the summary as CSV, with a row for each note."""
        tables = [TextTable.of(table).as_csv() for table in self.tables]
        notes = csv_text([note] for note in self._current_notes())
        return "\n".join([*tables, "", notes])

    def as_latex(self) -> str:
        """Return the summary as LaTeX. It needs the booktabs package."""
        tables = "\n".join(_latex_tabular(table) for table in self.tables)
        items = "".join(f"\\item {latex_escaped(note)}\n" for note in self._current_notes())
        notes = f"\\begin{{enumerate}}\n{items}\\end{{enumerate}}\n" if items else ""
        return f"\\begin{{center}}\n{tables}\\end{{center}}\n{notes}"


def _cell_texts(row: Row) -> list[str]:
    """Return the cells of a row as they are printed, without padding."""
    return [cell.format(0, "txt").strip() for cell in row]


def csv_text(rows: Iterable[list[str]]) -> str:
    """Return rows as CSV, without a line break at the end."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    for row in rows:
        writer.writerow([quoted(cell) for cell in row])
    return buffer.getvalue().replace("\r\n", "\n").rstrip("\n")


def latex_escaped(text: str) -> str:
    """Return LaTeX that prints the text as it is."""
    return "".join(_LATEX_ESCAPES.get(character, character) for character in text)


def _latex_tabular(table: SimpleTable) -> str:
    """Return a table as a ``tabular`` environment, below its title in bold."""
    lines = [f"\\begin{{tabular}}{{{_latex_alignment(table)}}}", r"\toprule"]
    for row in table:
        cells = [latex_escaped(text) for text in _cell_texts(row)]
        lines.append(" & ".join(cells) + r" \\")
        if row.datatype == "header":
            lines.append(r"\midrule")
    lines += [r"\bottomrule", r"\end{tabular}"]
    title = f"\\textbf{{{latex_escaped(table.title)}}}\n\n" if table.title else ""
    return title + "\n".join(lines) + "\n"


def _latex_alignment(table: SimpleTable) -> str:
    """Return a letter for each column: "l" for labels, and "r" for values."""
    columns = max((len(row) for row in table), default=0)
    has_header = any(row.datatype == "header" for row in table)
    if has_header:
        return "l" + "r" * (columns - 1)
    # In a table without a header, labels and values take turns.
    return ("lr" * columns)[:columns]
