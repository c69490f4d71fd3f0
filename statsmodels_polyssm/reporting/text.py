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
WIDTH = 78
_LATEX = {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"}
_LATEX |= {character: "\\" + character for character in "&%$#_{}"}
# A spreadsheet runs a cell that starts so, unless it is a number.
_FORMULA = re.compile(r"(?![+-]?(\d+\.?\d*(e[+-]?\d+)?|inf)$)\s*[=+@-]")


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def _texts(row: Row) -> list[str]:
    return [cell.format(0, "txt").strip() for cell in row]


def quoted(cell: Cell) -> Cell | str:
    """Put a quote before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _csv(rows: Iterable[list[str]]) -> str:
    out = io.StringIO()
    cells = ([quoted(cell) for cell in row] for row in rows)
    csv.writer(out).writerows(cells)
    return out.getvalue().replace("\r\n", "\n").rstrip("\n")


def _tabular(table: SimpleTable) -> str:
    width, headed = max(map(len, table), default=0), any(r.datatype == "header" for r in table)
    layout = "l" + "r" * (width - 1) if headed else ("lr" * width)[:width]
    lines = (
        " & ".join(map(_latex, _texts(row)))
        + " \\\\\n"
        + "\\midrule\n" * (row.datatype == "header")
        for row in table
    )
    title = f"\\textbf{{{_latex(table.title)}}}\n\n" if table.title else ""
    body = f"\\toprule\n{''.join(lines)}\\bottomrule\n"
    return f"{title}\\begin{{tabular}}{{{layout}}}\n{body}\\end{{tabular}}\n"


class TextTable(SimpleTable):
    """statsmodels' table, with its cells escaped for each format."""

    @classmethod
    def of(cls, table: SimpleTable) -> TextTable:
        """Return a copy of any table."""
        out = copy.deepcopy(table)
        out.__class__ = cls
        return out

    def as_html(self, **formats: object) -> str:
        """Return the table as HTML."""
        safe = copy.deepcopy(self)
        safe.title = self.title and html.escape(self.title)
        for cell in itertools.chain(*safe):
            cell.data = html.escape(cell.data) if isinstance(cell.data, str) else cell.data
        return SimpleTable.as_html(safe, **formats)

    def as_csv(self, **formats: object) -> str:
        """Return the table as CSV. Text that a spreadsheet would run gets a leading quote."""
        return _csv([[self.title]] * bool(self.title) + [_texts(row) for row in self])

    def as_latex_tabular(self, center: bool = True, **formats: object) -> str:
        """Return the table as LaTeX. It needs the booktabs package."""
        return f"\\begin{{center}}\n{_tabular(self)}\\end{{center}}" if center else _tabular(self)


class TextSummary(Summary):
    """statsmodels' summary of any tables, followed by numbered notes."""

    def __init__(self, tables: Iterable[SimpleTable], notes: Sequence[str] = ()) -> None:
        super().__init__()
        self.tables = [t if isinstance(t, TextTable) else TextTable.of(t) for t in tables]
        self._notes = list(notes)
        self.extra_txt: str | None = self._numbered() or None

    def _numbered(self) -> str:
        wrapped = [
            textwrap.fill(note, WIDTH, initial_indent=f"[{i + 1}] ", subsequent_indent="    ")
            for i, note in enumerate(self._notes)
        ]
        return "\n".join(["Notes:", *wrapped]) if wrapped else ""

    @property
    def _all_notes(self) -> list[str]:
        """The notes, and whatever a caller has put into ``extra_txt``."""
        extra, own = self.extra_txt or "", self._numbered()
        return [
            *self._notes * extra.startswith(own),
            *filter(None, extra.removeprefix(own).splitlines()),
        ]

    def add_extra_txt(self, etext: Iterable[str]) -> None:
        """Add lines below the notes."""
        self.extra_txt = "\n".join([*filter(None, [self.extra_txt]), *etext])

    def as_html(self) -> str:
        """Return the summary as HTML."""
        notes = "".join(f"<li>{html.escape(note)}</li>\n" for note in self._all_notes)
        tables = "\n".join(TextTable.of(table).as_html() for table in self.tables)
        return f"{tables}\n<ol>\n{notes}</ol>" if notes else tables

    def as_csv(self) -> str:
        """Return the summary as CSV, with a row for each note."""
        tables = [TextTable.of(table).as_csv() for table in self.tables]
        return "\n".join([*tables, "", _csv([note] for note in self._all_notes)])

    def as_latex(self) -> str:
        """Return the summary as LaTeX. It needs the booktabs package."""
        tables = "\n".join(map(_tabular, self.tables))
        notes = "".join(f"\\item {_latex(note)}\n" for note in self._all_notes)
        listed = f"\\begin{{enumerate}}\n{notes}\\end{{enumerate}}\n" if notes else ""
        return f"\\begin{{center}}\n{tables}\\end{{center}}\n{listed}"
