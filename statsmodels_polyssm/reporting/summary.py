"""The summary of a fit, as text, HTML and LaTeX."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from ..data.dataset import Dataset
from ..estimation.covariance import GAUSSIAN
from ..estimation.fit import Facts, Fit

_WIDTH = 78
_LATEX = {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"}
_LATEX |= {character: "\\" + character for character in "&%$#_{}"}
Rows = list[list[str]]


class Words(NamedTuple):
    """What a model adds to its summary."""

    title: str
    powers: tuple[int, ...]
    implied: dict[str, float]
    remarks: list[str]


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


class FitSummary(Summary):
    """statsmodels' summary, in which names from the data stay text in HTML and LaTeX."""

    def __init__(self, title: str, facts: Rows, estimates: Rows, notes: list[str]) -> None:
        super().__init__()
        self._title, self._facts, self._estimates, self._notes = title, facts, estimates, notes
        self.tables = self._tables(str)
        wrapped = (
            textwrap.fill(note, _WIDTH, initial_indent=f"[{i + 1}] ", subsequent_indent="    ")
            for i, note in enumerate(notes)
        )
        self.extra_txt = "\n".join(["Notes:", *wrapped])

    def _tables(self, escape: Callable[[str], str]) -> list[SimpleTable]:
        facts, (header, *rows) = (
            [[escape(cell) for cell in row] for row in table]
            for table in (self._facts, self._estimates)
        )
        top = SimpleTable(
            facts,
            title=escape(self._title),
            txt_fmt=_layout(facts, "lrlr") | {"table_dec_below": ""},
        )
        stubs, cells = [row[0] for row in rows], [row[1:] for row in rows]
        return [top, SimpleTable(cells, header[1:], stubs, txt_fmt=_layout([header, *rows], "r"))]

    def as_text(self) -> str:
        """Return the summary as plain text."""
        return "\n".join([*(table.as_text() for table in self.tables), "", self.extra_txt])

    def as_html(self) -> str:
        """Return the summary as HTML."""
        notes = "".join(f"<li>{html.escape(note)}</li>\n" for note in self._notes)
        return (
            "\n".join(table.as_html() for table in self._tables(html.escape))
            + f"\n<ol>\n{notes}</ol>"
        )

    def as_latex(self) -> str:
        """Return the summary as LaTeX. It needs the booktabs package."""

        def tabular(layout: str, *blocks: Rows) -> str:
            lines = (
                "".join(" & ".join(map(_latex, row)) + " \\\\\n" for row in block)
                for block in blocks
            )
            body = "\\midrule\n".join(lines)
            return (
                f"\\begin{{tabular}}{{{layout}}}\n\\toprule\n{body}\\bottomrule\n\\end{{tabular}}\n"
            )

        header, *rows = self._estimates
        tables = [
            tabular("lrlr", self._facts),
            tabular("l" + "r" * (len(header) - 1), [header], rows),
        ]
        notes = "".join(f"\\item {_latex(note)}\n" for note in self._notes)
        return (
            f"\\begin{{center}}\n\\textbf{{{_latex(self._title)}}}\n\n"
            + "\n".join(tables)
            + "\\end{center}\n"
            f"\\begin{{enumerate}}\n{notes}\\end{{enumerate}}\n"
        )


def _layout(rows: Rows, aligns: str) -> dict[str, object]:
    """Return a text format that spreads the columns over the summary's width."""
    widths = np.array([max(map(len, column)) for column in zip(*rows)])
    spare = max(_WIDTH - widths.sum() - 2 * (len(widths) - 1), 0)
    widths += spare // len(widths) + (np.arange(len(widths)) < spare % len(widths))
    return {
        "colwidths": widths.tolist(),
        "colsep": "  ",
        "data_aligns": aligns,
        "header_align": "r",
        "data_fmts": ["%s"],
        "table_dec_above": "=",
        "table_dec_below": "=",
    }


def _number(value: float, layout: str = "#.4g") -> str:
    return "" if np.isnan(value) else format(value, layout).rstrip(".")


def _years(step: float) -> str:
    return (
        f"1/{round(1 / step)}"
        if step < 0.9 and abs(1 / step - round(1 / step)) < 1e-6 / step
        else f"{step:.4g}"
    )


def _spacing(dataset: Dataset, shortest: float, longest: float) -> tuple[str, str]:
    """Return dt with its unit, and a note on where it came from."""
    if dataset.spacing == "none":
        note = "The data have no dates and dt was not given, so rates are per row, not per year."
        return "1 row", note
    if shortest < longest:
        return f"{shortest:.3g} to {longest:.3g} years", ""
    source = f"dt was inferred from the dates: {dataset.calendar.name}." * (
        dataset.spacing == "dates"
    )
    return f"{_years(shortest)} year{'s' * (shortest > 1)}", source


def _facts(fit: Fit, facts: Facts, words: Words, spacing: str) -> Rows:
    data, estimate = fit.problem.data, fit.estimate
    converged = "yes" if estimate.converged else "NO"
    names = ", ".join(data.names)
    initial = "stationary" if fit.problem.spec.initial is None else "given"
    left = [
        ("Dep. Variable:", names if len(names) <= 24 else names[:21] + "..."),
        ("Estimator:", fit.estimator.name),
        ("Covariance Type:", fit.covariance.kind),
        ("Sample:", facts.span[0][:19]),
        ("", "to " + facts.span[1][:19]),
        ("dt:", spacing),
        ("Powers:", ", ".join(map(str, words.powers))),
        ("Initial state:", initial if data.history is None else "filtered"),
    ]
    right = [
        ("No. Observations:", str(facts.nobs)),
        ("Missing values:", str(facts.missing) if facts.missing else ""),
        ("Quasi log-likelihood:", _number(facts.llf, ".3f")),
        ("TIC:", _number(-2 * facts.llf + 2 * fit.penalty, ".3f")),
        ("AIC (Gaussian):", _number(-2 * facts.llf + 2 * len(estimate.free), ".3f")),
        *((f"{name}:", _number(value)) for name, value in words.implied.items()),
        ("Converged:", "" if estimate.retvals is None else converged),
    ]
    right = [pair for pair in right if pair[1]]
    rows = max(len(left), len(right))
    left, right = (side + [("", "")] * (rows - len(side)) for side in (left, right))
    return [[a, b, "  " + c, d] for (a, b), (c, d) in zip(left, right)]


def _estimates(fit: Fit, alpha: float) -> Rows:
    space, fitted = fit.problem.space, fit.estimate
    labels = [name + " (fixed)" * (i not in fitted.free) for i, name in enumerate(space.names)]
    for i in fitted.free[fit.covariance.identification.unidentified]:
        labels[i] += " (not identified)"
    for i in np.flatnonzero(fitted.on_bound):
        labels[i] += " (on bound)"
    # The normal law of z does not hold where zero is a bound or lies outside the bounds.
    testable = np.where((space.lower < 0) & (space.upper > 0), 1, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        z = testable * fitted.params / fit.errors
    columns = [fitted.params, fit.errors, z, 2 * stats.norm.sf(np.abs(z)), fit.intervals(alpha)]
    layouts = ["#.4g", "#.4g", ".2f", ".3f", "#.4g", "#.4g"]
    rows = [
        [label, *map(_number, values, layouts)]
        for label, values in zip(labels, np.column_stack(columns))
    ]
    return [["", "coef", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"], *rows]


def summarize(fit: Fit, facts: Facts, words: Words, alpha: float) -> FitSummary:
    """Build the summary."""
    (spacing, source), description = (
        _spacing(fit.problem.data, *facts.steps),
        fit.covariance.description,
    )
    invalid = fit.covariance.kind in GAUSSIAN
    notes = [
        *([description, *fit.notes] if invalid else [*fit.notes, description]),
        fit.estimator.remark(fit.estimate),
        "The estimates and their standard errors come from another sample." * fit.applied,
        source,
        *fit.problem.data.notes,
        *words.remarks,
        fit.estimator.closing_note,
    ]
    tables = _facts(fit, facts, words, spacing), _estimates(fit, alpha)
    return FitSummary(words.title, *tables, [note for note in notes if note])
