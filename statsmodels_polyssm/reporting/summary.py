"""The summary of a fit: a table of statistics, a table of estimates, and notes."""

from __future__ import annotations

import itertools
from typing import NamedTuple, TypeAlias

import numpy as np

from ..data.dataset import Dataset
from ..estimation.diagnostics.intervals import half_lives
from ..estimation.fit import Fit, FitStatistics, criteria, ratio_law
from .notes import inferred_calendar, printed_notes
from .text import WIDTH, TextSummary, TextTable

Rows: TypeAlias = list[list[str]]
# A label and its value, in the table of statistics.
Entry: TypeAlias = tuple[str, str]

_COLUMN_GAP = "  "
# Four significant digits, with trailing zeros.
_SIGNIFICANT = "#.4g"

# Longer texts are cut, so that the table of statistics keeps its width.
_LONGEST_NAMES = 24
_LONGEST_DIFFUSE_NAMES = 16
_LONGEST_ROW_LABEL = len("2000-01-01 00:00:00")

# A dt below this may be written as 1/n. Above it, that would be 1/1.
_LARGEST_FRACTION = 0.9
# A dt is 1/n if it is within this relative distance of it.
_FRACTION_TOLERANCE = 1e-6


class SummaryText(NamedTuple):
    """What a model adds to its summary."""

    title: str
    powers: tuple[int, ...]  # the observed powers of the first column
    implied: dict[str, float]  # quantities that follow from the estimates, by their label
    remarks: list[str]  # sentences for the notes


class FitSummary(TextSummary):
    """The statistics of a fit above its estimates."""

    def __init__(self, title: str, statistics: Rows, estimates: Rows, notes: list[str]) -> None:
        # The line between the two tables is drawn by the lower one only.
        upper_format = _text_format(statistics, alignments="lrlr") | {"table_dec_below": ""}
        upper_table = TextTable(statistics, title=title, txt_fmt=upper_format)

        # The first row of the estimates is the header, and their first column holds the names.
        header = estimates[0][1:]
        names = [row[0] for row in estimates[1:]]
        cells = [row[1:] for row in estimates[1:]]
        lower_format = _text_format(estimates, alignments="r")
        lower_table = TextTable(cells, header, names, txt_fmt=lower_format)
        super().__init__([upper_table, lower_table], notes)

    def as_text(self) -> str:
        """Return the summary as plain text."""
        tables = [table.as_text() for table in self.tables]
        return "\n".join([*tables, "", self.extra_txt or ""])


def summarize(
    fit: Fit, statistics: FitStatistics, text: SummaryText, alpha: float, df: int | None
) -> FitSummary:
    """Build the summary, with intervals of level ``1 - alpha``.

    They come from a t law with ``df`` degrees of freedom, or with None from the normal law.
    """
    notes = printed_notes(fit, statistics, text.remarks)
    statistics_rows = _statistics_rows(fit, statistics, text)
    estimate_rows = _estimate_rows(fit, alpha, df)
    return FitSummary(text.title, statistics_rows, estimate_rows, notes)


# The table of statistics.


def _statistics_rows(fit: Fit, statistics: FitStatistics, text: SummaryText) -> Rows:
    """Return rows of four cells: a label and its value on the left, and again on the right."""
    left = _setting_entries(fit, statistics, text)
    right = _outcome_entries(fit, statistics, text)
    rows = []
    for left_entry, right_entry in itertools.zip_longest(left, right, fillvalue=("", "")):
        left_label, left_value = left_entry
        right_label, right_value = right_entry
        rows.append([left_label, left_value, _COLUMN_GAP + right_label, right_value])
    return rows


def _setting_entries(fit: Fit, statistics: FitStatistics, text: SummaryText) -> list[Entry]:
    """Return the left half of the table: what was fitted, and how."""
    dataset = fit.problem.data
    first_label, last_label = statistics.span
    entries = [
        ("Dep. Variable:", _shortened(", ".join(dataset.names))),
        ("Estimator:", fit.estimator.name),
        ("Covariance Type:", fit.covariance.kind),
        ("Sample:", first_label[:_LONGEST_ROW_LABEL]),
        ("", "to " + last_label[:_LONGEST_ROW_LABEL]),
        ("dt:", _spacing_text(dataset, statistics)),
    ]
    if calendar := inferred_calendar(dataset, statistics):
        entries.append(("Calendar:", _shortened(calendar)))
    if not fit.estimator.is_exact:  # a likelihood does not depend on the powers
        entries.append(("Powers:", ", ".join(str(power) for power in text.powers)))
    entries.append(("Initial state:", _initial_state_text(fit)))
    return entries


def _outcome_entries(fit: Fit, statistics: FitStatistics, text: SummaryText) -> list[Entry]:
    """Return the right half of the table: how the fit came out."""
    entries = [("No. Observations:", str(statistics.nobs))]
    if statistics.missing:
        entries.append(("Missing values:", str(statistics.missing)))
    for name, value in criteria(fit, statistics).items():
        entries.append((f"{name}:", _number(value, ".3f")))
    for name, value in text.implied.items():
        entries.append((f"{name}:", _number(value)))
    typical_rows = statistics.years / fit.problem.data.step
    entries.append(("Half-lives in sample:", _number(half_lives(fit, typical_rows), ".1f")))
    was_searched = fit.estimate.retvals is not None
    if was_searched:
        entries.append(("Converged:", "yes" if fit.estimate.converged else "NO"))
    # A number that is NaN has no text, and its entry is left out.
    return [(label, shown) for label, shown in entries if shown]


def _initial_state_text(fit: Fit) -> str:
    spec = fit.problem.spec
    if fit.problem.data.history is not None:
        return "filtered"
    if spec.diffuse:
        variables = spec.structure.process.variables
        names = ", ".join(variables[position].name for position in spec.diffuse)
        return f"{names[:_LONGEST_DIFFUSE_NAMES]} diffuse"
    return "stationary" if spec.initial is None else "given"


def _spacing_text(dataset: Dataset, statistics: FitStatistics) -> str:
    """Return dt with its unit, or its range if the rows are not evenly spaced."""
    shortest, longest = statistics.steps
    if dataset.spacing == "none":
        return "1 row"
    if shortest < longest:
        return f"{shortest:.3g} to {longest:.3g} years"
    unit = "years" if shortest > 1 else "year"
    return f"{_fraction_or_decimal(shortest)} {unit}"


def _fraction_or_decimal(step: float) -> str:
    """Write a step as "1/252" if a whole number of them make a year, and else as a decimal."""
    if step < _LARGEST_FRACTION:
        steps_per_year = round(1 / step)
        if abs(1 / step - steps_per_year) < _FRACTION_TOLERANCE / step:
            return f"1/{steps_per_year}"
    return f"{step:.4g}"


# The table of estimates.


def _estimate_rows(fit: Fit, alpha: float, df: int | None) -> Rows:
    """Return the header, followed by a row for each parameter."""
    space = fit.problem.space
    params = fit.estimate.params
    errors = fit.errors
    # The normal law of z does not hold where zero is a bound or lies outside the bounds.
    zero_is_inside = (space.lower < 0) & (space.upper > 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.where(zero_is_inside, params / errors, np.nan)
    pvalues = 2 * ratio_law(df).sf(np.abs(ratios))
    lower, upper = fit.intervals(alpha, df=df).T

    letter = "z" if df is None else "t"
    rows = [
        ["", "coef", "std err", letter, f"P>|{letter}|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    ]
    for i, label in enumerate(_parameter_labels(fit)):
        rows.append(
            [
                label,
                _number(params[i]),
                _number(errors[i]),
                _number(ratios[i], ".2f"),
                _number(pvalues[i], ".3f"),
                _number(lower[i]),
                _number(upper[i]),
            ]
        )
    return rows


def _parameter_labels(fit: Fit) -> list[str]:
    """Return the parameters' names, each with the reason if it has no standard error."""
    estimate = fit.estimate
    unidentified = estimate.free[fit.covariance.identification.unidentified]
    labels = []
    for position, label in enumerate(fit.problem.space.names):
        if position not in estimate.free:
            label += " (fixed)"
        if position in unidentified:
            label += " (not identified)"
        if estimate.on_bound[position]:
            label += " (on bound)"
        labels.append(label)
    return labels


# Formatting.


def _shortened(names: str) -> str:
    if len(names) <= _LONGEST_NAMES:
        return names
    return names[: _LONGEST_NAMES - len("...")] + "..."


def _number(value: float, number_format: str = _SIGNIFICANT) -> str:
    """Format a number without a point at its end. NaN gives an empty cell."""
    return "" if np.isnan(value) else format(value, number_format).rstrip(".")


def _text_format(rows: Rows, alignments: str) -> dict[str, object]:
    """Return statsmodels' format of a text table whose columns fill the summary's width."""
    widths = np.array([max(len(cell) for cell in column) for column in zip(*rows)])
    gaps = len(_COLUMN_GAP) * (len(widths) - 1)
    spare = max(WIDTH - widths.sum() - gaps, 0)
    share, remainder = divmod(spare, len(widths))
    widths += share
    widths[:remainder] += 1
    return {
        "colwidths": widths.tolist(),
        "colsep": _COLUMN_GAP,
        "data_aligns": alignments,
        "header_align": "r",
        "data_fmts": ["%s"],
        "table_dec_above": "=",
        "table_dec_below": "=",
    }
