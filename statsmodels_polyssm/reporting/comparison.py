"""The table of several fits side by side, and its forms as text, HTML, LaTeX and CSV."""

from __future__ import annotations

import html
import os
import textwrap
from collections.abc import Callable, Iterable
from numbers import Real
from pathlib import Path
from typing import ClassVar, TextIO, TypeAlias, cast

import pandas as pd

from .._typing import Array
from .text import WIDTH, csv_text, latex_escaped, quoted, significant

# (parameter, "estimate") and (parameter, "std err"), or (name, "") for a figure of the whole fit.
RowLabel: TypeAlias = tuple[str, str]

# The rows whose differences matter, and not their ratios, with the decimals that they show.
_DECIMALS = {
    "observations": 0,
    "Log-likelihood": 1,
    "Quasi log-likelihood": 1,
    "AIC": 1,
    "BIC": 1,
    "TIC": 1,
}
# With one of these options of pandas' to_latex, the caller formats the numbers.
_NUMBER_OPTIONS = {"float_format", "formatters", "decimal"}


class Comparison(pd.DataFrame):
    """A DataFrame with a column per fit, as `compare` returns it.

    Attributes
    ----------
    notes : list of str
        Which units differ, which criteria are converted or left out, and why. Every form of the
        table but ``to_csv`` ends with these.
    """

    _metadata: ClassVar = ["notes"]  # tells pandas that this attribute is no column
    notes: list[str]

    @classmethod
    def of(
        cls, values: Array, rows: list[RowLabel], labels: list[str], notes: list[str]
    ) -> Comparison:
        """Build a comparison from values as (rows, fits)."""
        table = cls(values, pd.MultiIndex.from_tuples(rows), labels)
        table.notes = notes
        return table

    def as_text(self) -> str:
        """Return the table as it prints: each error in brackets below its estimate, then notes."""
        notes = [textwrap.fill(note, WIDTH) for note in self.notes]
        return "\n".join([self._as_texts().to_string(), *notes])

    def as_html(self) -> str:
        """Return the printed table as HTML, with names escaped."""
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return self._as_texts().to_html() + notes

    def as_csv(self) -> str:
        """Return the printed table as CSV, with a row for each note.

        Text that a spreadsheet would run as a formula gets a leading quote. To compute with the
        numbers use `to_csv`, since a spreadsheet may read an error in brackets as negative.
        """
        padding = [""] * len(self.columns)
        note_rows = [[note, *padding] for note in self.notes]
        return csv_text([*self._text_rows(), *note_rows]) + "\n"

    def as_latex(self) -> str:
        """Return the printed table as a ``tabular`` and its notes, with names escaped.

        It needs the LaTeX package booktabs.
        """
        header, *body = [
            " & ".join(latex_escaped(cell) for cell in row) + r" \\" for row in self._text_rows()
        ]
        alignment = "l" + "r" * len(self.columns)
        lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", header, r"\midrule"]
        for position, (label, line) in enumerate(zip(self.index, body)):
            if position and label == ("observations", ""):
                lines.append(r"\midrule")
            lines.append(line)
        lines += [r"\bottomrule", r"\end{tabular}"]
        return "\n".join(lines) + "\n" + self._latex_notes()

    def to_latex(
        self, buf: str | os.PathLike[str] | TextIO | None = None, **options: object
    ) -> str | None:
        """Write the printed table and its notes as LaTeX.

        Parameters
        ----------
        buf : str, path or file, optional
            Where to write. By default the text is returned.
        **options
            Those of pandas' ``to_latex``, such as ``caption`` and ``label``. They need Jinja2.
            Names are escaped unless ``escape=False``. With ``float_format``, ``formatters`` or
            ``decimal``, pandas formats the numbers, and each row says what it holds.

        Returns
        -------
        str or None
            The LaTeX, unless `buf` is given. Without options it is that of `as_latex`.
        """
        encoding = cast("str | None", options.pop("encoding", None)) or "utf-8"
        latex = self._latex_by_pandas(options) if options else self.as_latex()
        if buf is None:
            return latex
        if isinstance(buf, (str, os.PathLike)):
            Path(buf).expanduser().write_text(latex, encoding=encoding)
        else:
            buf.write(latex)
        return None

    def to_csv(self, *args: object, **options: object) -> str | None:
        """Write CSV as pandas does. Text that a spreadsheet would run gets a leading quote."""
        table = _with_changed_texts(self, quoted)
        # These options hold labels too, which select columns or go into the file.
        for name in ("columns", "header", "index_label"):
            if name in options:
                options[name] = _changed_labels(options[name], quoted)
        return table.to_csv(*args, **options)

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()

    def __reduce__(self) -> tuple[object, ...]:
        parts = (self.to_numpy(), self.index.tolist(), self.columns.tolist(), self.notes)
        return _comparison, parts

    def _as_texts(self) -> pd.DataFrame:
        """Return the table as it is printed, with each error in brackets below its estimate."""
        labels = []
        rows = []
        for (name, statistic), values in self.iterrows():
            labels.append("" if statistic == "std err" else name)
            rows.append([_cell_text(value, name, statistic) for value in values])
        return pd.DataFrame(rows, index=labels, columns=self.columns)

    def _text_rows(self) -> list[list[str]]:
        """Return the header and then the printed rows, each with its label first."""
        rows = [("", *self.columns), *self._as_texts().itertuples(name=None)]
        return [[str(cell) for cell in row] for row in rows]

    def _latex_notes(self) -> str:
        """Return the notes as paragraphs in small type, or "" if there are none."""
        if not self.notes:
            return ""
        paragraphs = "".join(f"\\noindent {latex_escaped(note)}\\par\n" for note in self.notes)
        return f"\\par\\smallskip\n{{\\footnotesize\\raggedright\n{paragraphs}}}\n"

    def _latex_by_pandas(self, options: dict[str, object]) -> str:
        """Return the LaTeX that pandas writes with the caller's options, and the notes."""
        formats_numbers = any(options.get(name) is not None for name in _NUMBER_OPTIONS)
        table = pd.DataFrame(self) if formats_numbers else self._as_texts()
        options = {"na_rep": "", "multirow": False} | options  # multirow needs another package
        columns = options.pop("columns", None)
        if columns is not None:
            table = table[columns]
        if not formats_numbers and options.get("index", True):
            options.setdefault("column_format", "l" + "r" * len(table.columns))

        # pandas would leave brackets and signs such as < as they are.
        if options.pop("escape", None) is not False:
            table = _with_changed_texts(table, _latex_label)
            if pd.api.types.is_list_like(options.get("header")):
                options["header"] = _changed_labels(options["header"], _latex_label)
            if isinstance(formatters := options.get("formatters"), dict):
                options["formatters"] = {_latex_label(key): formatters[key] for key in formatters}
        latex = table.to_latex(escape=False, **options)

        # A caption makes the table float, and the notes must float with it.
        tabular, end_of_float, rest = latex.partition(r"\end{table}")
        return tabular + self._latex_notes() + end_of_float + rest


def _comparison(
    values: Array, rows: list[RowLabel], labels: list[str], notes: list[str]
) -> Comparison:
    """Rebuild a saved comparison. Pickles refer to this function by name."""
    return Comparison.of(values, rows, labels, notes)


def _cell_text(value: object, name: str, statistic: str) -> str:
    """Format a value of the row with the label (name, statistic)."""
    if pd.isna(value):
        return ""
    if not isinstance(value, Real):  # the user has added it
        return str(value)
    if statistic == "std err":
        return f"({significant(float(value), 3)})"
    if not statistic and name in _DECIMALS:
        return f"{value:.{_DECIMALS[name]}f}"
    return significant(float(value), 4)


def _latex_label(label: object) -> object:
    """Escape a label for LaTeX, if it is text."""
    return latex_escaped(label) if isinstance(label, str) else label


def _with_changed_texts(table: pd.DataFrame, change: Callable[[object], object]) -> pd.DataFrame:
    """Return a plain copy, with ``change`` applied to all labels and to the columns of text."""
    changed = pd.DataFrame(table, copy=True)
    for position, dtype in enumerate(changed.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            changed.isetitem(position, changed.iloc[:, position].map(change))
    changed = changed.rename(index=change, columns=change)
    return changed.rename_axis(index=change, columns=change)


def _changed_labels(labels: object, change: Callable[[object], object]) -> object:
    """Apply ``change`` to one label, or to each of a list."""
    if pd.api.types.is_list_like(labels):
        return [change(label) for label in cast("Iterable[object]", labels)]
    return change(labels)
