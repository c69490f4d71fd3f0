"""The summary of a fit, as text, HTML and LaTeX."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..data.dataset import Dataset
from ..estimation.diagnostics.intervals import half_lives
from ..estimation.fit import Fit, FitStatistics, criteria, ratio_law
from .text import WIDTH, TextSummary, TextTable

Rows = list[list[str]]


class SummaryText(NamedTuple):
    """What a model adds to its summary."""

    title: str
    powers: tuple[int, ...]
    implied: dict[str, float]
    remarks: list[str]


class FitSummary(TextSummary):
    """The facts of a fit above its estimates."""

    def __init__(self, title: str, facts: Rows, estimates: Rows, notes: list[str]) -> None:
        layout = _layout(facts, "lrlr") | {"table_dec_below": ""}
        (_, *header), *rows = estimates
        stubs, cells = [row[0] for row in rows], [row[1:] for row in rows]
        below = TextTable(cells, header, stubs, txt_fmt=_layout(estimates, "r"))
        super().__init__([TextTable(facts, title=title, txt_fmt=layout), below], notes)

    def as_text(self) -> str:
        """Return the summary as plain text."""
        return "\n".join([*(table.as_text() for table in self.tables), "", self.extra_txt or ""])


def _layout(rows: Rows, aligns: str) -> dict[str, object]:
    """Return a text format that spreads the columns over the summary's width."""
    widths = np.array([max(map(len, column)) for column in zip(*rows)])
    spare = max(WIDTH - widths.sum() - 2 * (len(widths) - 1), 0)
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
    source = ""
    if dataset.spacing == "dates" and (shortest == longest or dataset.thin):
        source = f"dt was inferred from the dates: {dataset.calendar.name}."
    if shortest < longest:
        return f"{shortest:.3g} to {longest:.3g} years", source
    return f"{_years(shortest)} year{'s' * (shortest > 1)}", source


def _statistics(fit: Fit, facts: FitStatistics, words: SummaryText, spacing: str) -> Rows:
    data, estimate = fit.problem.data, fit.estimate
    converged = "yes" if estimate.converged else "NO"
    names = ", ".join(data.names)
    spec, variables = fit.problem.spec, fit.problem.spec.structure.process.variables
    initial = "stationary" if spec.initial is None else "given"
    if spec.diffuse:
        initial = f"{', '.join(variables[i].name for i in spec.diffuse)[:16]} diffuse"
    left = [
        ("Dep. Variable:", names if len(names) <= 24 else names[:21] + "..."),
        ("Estimator:", fit.estimator.name),
        ("Covariance Type:", fit.covariance.kind),
        ("Sample:", facts.span[0][:19]),
        ("", "to " + facts.span[1][:19]),
        ("dt:", spacing),
        *[("Powers:", ", ".join(map(str, words.powers)))] * (not fit.estimator.is_exact),
        ("Initial state:", initial if data.history is None else "filtered"),
    ]
    right = [
        ("No. Observations:", str(facts.nobs)),
        ("Missing values:", str(facts.missing) if facts.missing else ""),
        *((f"{name}:", _number(value, ".3f")) for name, value in criteria(fit, facts).items()),
        *((f"{name}:", _number(value)) for name, value in words.implied.items()),
        ("Half-lives in sample:", _number(half_lives(fit, facts.years / data.step), ".1f")),
        ("Converged:", "" if estimate.retvals is None else converged),
    ]
    right = [pair for pair in right if pair[1]]
    rows = max(len(left), len(right))
    left, right = (side + [("", "")] * (rows - len(side)) for side in (left, right))
    return [[a, b, "  " + c, d] for (a, b), (c, d) in zip(left, right)]


def _estimates(fit: Fit, alpha: float, df: int | None) -> Rows:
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
    columns = [
        fitted.params,
        fit.errors,
        z,
        2 * ratio_law(df).sf(np.abs(z)),
        fit.intervals(alpha, df=df),
    ]
    letter = "z" if df is None else "t"
    layouts = ["#.4g", "#.4g", ".2f", ".3f", "#.4g", "#.4g"]
    rows = [
        [label, *map(_number, values, layouts)]
        for label, values in zip(labels, np.column_stack(columns))
    ]
    return [
        ["", "coef", "std err", letter, f"P>|{letter}|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"],
        *rows,
    ]


def summarize(
    fit: Fit, facts: FitStatistics, words: SummaryText, alpha: float, df: int | None
) -> FitSummary:
    """Build the summary, with a t law if it has ``df`` degrees of freedom."""
    (spacing, source), description = (
        _spacing(fit.problem.data, *facts.steps),
        fit.covariance.description,
    )
    on_criteria = fit.estimator.on_criteria(fit.problem, not np.isnan(fit.penalty))
    notes = [
        *([*fit.notes, description] if fit.is_valid else [description, *fit.notes]),
        fit.estimator.remark(fit.problem, fit.estimate),
        "The estimates and their standard errors come from another sample." * fit.applied,
        source,
        *fit.problem.data.notes,
        *words.remarks,
        f"{on_criteria} z is omitted where 0 is a bound.",
    ]
    tables = _statistics(fit, facts, words, spacing), _estimates(fit, alpha, df)
    return FitSummary(words.title, *tables, [note for note in notes if note])
