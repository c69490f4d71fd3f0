"""The summary of a fit, as text, HTML and LaTeX."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from .covariance import GAUSSIAN

if TYPE_CHECKING:
    from .results import PolynomialSSMResults

_WIDTH = 78
_LATEX = {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"}
_LATEX |= {character: "\\" + character for character in "&%$#_{}"}
Rows = list[list[str]]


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


def _spacing(results: PolynomialSSMResults) -> tuple[str, str]:
    """Return dt with its unit, and a note on where it came from."""
    dataset, (shortest, longest) = results.model._dataset, results._facts["steps"]
    if dataset.spacing == "none":
        return (
            "1 row",
            "The data have no dates and dt was not given, so rates are per row, not per year.",
        )
    if shortest < longest:
        return f"{shortest:.3g} to {longest:.3g} years", ""
    source = (
        f"dt was inferred from the dates: {dataset.calendar.name}."
        if dataset.spacing == "dates"
        else ""
    )
    return f"{_years(shortest)} year{'s' * (shortest > 1)}", source


def _facts(results: PolynomialSSMResults, spacing: str) -> Rows:
    model, facts = results.model, results._facts
    names = ", ".join(model._dataset.names)
    initial = "stationary" if model._initial is None else "given"
    left = [
        ("Dep. Variable:", names if len(names) <= 24 else names[:21] + "..."),
        ("Estimator:", results.estimator),
        ("Covariance Type:", results.cov_type),
        ("Sample:", facts["span"][0][:19]),
        ("", "to " + facts["span"][1][:19]),
        ("dt:", spacing),
        ("Powers:", ", ".join(map(str, model.powers))),
        ("Initial state:", initial if model._dataset.history is None else "filtered"),
    ]
    right = [
        ("No. Observations:", str(results.nobs)),
        ("Missing values:", str(facts["missing"]) if facts["missing"] else ""),
        ("Quasi log-likelihood:", _number(results.llf, ".3f")),
        ("TIC:", _number(results.tic, ".3f")),
        ("AIC (Gaussian):", _number(results.aic, ".3f")),
        *((f"{name}:", _number(value)) for name, value in results.implied.items()),
        (
            "Converged:",
            "" if results.mle_retvals is None else "yes" if results._estimate.converged else "NO",
        ),
    ]
    right = [pair for pair in right if pair[1]]
    rows = max(len(left), len(right))
    left, right = (side + [("", "")] * (rows - len(side)) for side in (left, right))
    return [[a, b, "  " + c, d] for (a, b), (c, d) in zip(left, right)]


def _estimates(results: PolynomialSSMResults, alpha: float) -> Rows:
    space, fitted = results.model._space, results._estimate
    labels = list(results.param_names)
    for i in fitted.free[results._covariance.identification.unidentified]:
        labels[i] += " (not identified)"
    for i in np.flatnonzero(fitted.on_bound):
        labels[i] += " (on bound)"
    # The normal law of z does not hold where zero is a bound or lies outside the bounds.
    testable = np.where((space.lower < 0) & (space.upper > 0), 1, np.nan)
    columns = [
        results.params,
        results.bse,
        results.zvalues * testable,
        results.pvalues * testable,
        *results.conf_int(alpha).T.to_numpy(),
    ]
    layouts = ["#.4g", "#.4g", ".2f", ".3f", "#.4g", "#.4g"]
    rows = [
        [label, *map(_number, values, layouts)]
        for label, values in zip(labels, np.column_stack(columns))
    ]
    return [["", "coef", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"], *rows]


def _estimator_note(results: PolynomialSSMResults) -> str:
    correction = results._estimate.correction
    if results.estimator == "linear" or results.mle_retvals is None:
        return ""
    if correction is not None:
        return (
            f"The bias was corrected on a simulated path {correction.copies} times as long as the "
            "sample."
        )
    if results.mle_retvals.get("consistent", True):
        return "The conditional estimator is consistent for this model, so no correction was made."
    return "No bias correction was made, so the estimates keep a small asymptotic bias."


def summarize(results: PolynomialSSMResults, alpha: float, title: str | None) -> FitSummary:
    """Build the summary."""
    model, (spacing, source) = results.model, _spacing(results)
    invalid = results.cov_type in GAUSSIAN
    notes: list[str] = [
        results._covariance.description if invalid else "",
        *results.notes,
        "" if invalid else results._covariance.description,
        _estimator_note(results),
        "The estimates and their standard errors come from another sample."
        if results._facts.get("applied")
        else "",
        source,
        *model._dataset.notes,
        *model._remarks(),
        "The likelihood is a Gaussian stand-in. TIC's penalty is valid for it and AIC's is not; "
        "neither compares fits with other powers or estimators. z is omitted where 0 is a bound.",
    ]
    title = title or f"{type(model).__name__}: Quasi-Maximum Likelihood Results"
    return FitSummary(
        title,
        _facts(results, spacing),
        _estimates(results, alpha),
        [note for note in notes if note],
    )
