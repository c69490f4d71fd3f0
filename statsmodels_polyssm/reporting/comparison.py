"""Several fits side by side."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Iterable, Mapping
from typing import ClassVar, NamedTuple, TypeAlias, cast

import numpy as np
import pandas as pd

from .._typing import Array
from ..data.dataset import Dataset
from ..estimation.fit import Fit, FitStatistics, criteria
from .text import WIDTH, quoted

# (parameter, "estimate") and (parameter, "std err"), or (name, "") for a figure of the whole fit.
RowLabel: TypeAlias = tuple[str, str]

# Two samples are the same if they differ by rounding only: by this share of each value,
_RELATIVE_TOLERANCE = 1e-9
# plus this share of the largest value, which matters for values near zero.
_SCALE_TOLERANCE = 1e-12


class ComparedFit(NamedTuple):
    """What a column of a comparison is made from."""

    fit: Fit
    statistics: FitStatistics


class Comparison(pd.DataFrame):
    """A DataFrame with a column per fit. Its ``notes`` say which criteria are left out, and why."""

    _metadata: ClassVar = ["notes"]  # tells pandas that this attribute is no column
    notes: list[str]

    def _as_texts(self) -> pd.DataFrame:
        """Return the table as it is printed, with each error in brackets below its estimate."""
        labels = []
        rows = []
        for (name, statistic), values in self.iterrows():
            labels.append("" if statistic == "std err" else name)
            rows.append([_cell_text(value, name, statistic) for value in values])
        return pd.DataFrame(rows, index=labels, columns=self.columns)

    def __repr__(self) -> str:
        notes = [textwrap.fill(note, WIDTH) for note in self.notes]
        return "\n".join([self._as_texts().to_string(), *notes])

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return self._as_texts().to_html() + notes

    def to_csv(self, *args: object, **options: object) -> str | None:
        """Write CSV as pandas does. Text that a spreadsheet would run gets a leading quote."""
        table = pd.DataFrame(self, copy=True)
        for position, dtype in enumerate(table.dtypes):
            if not pd.api.types.is_numeric_dtype(dtype):
                table.isetitem(position, table.iloc[:, position].map(quoted))
        table = table.rename(index=quoted, columns=quoted)
        table = table.rename_axis(index=quoted, columns=quoted)
        # These options hold labels too, which select columns or go into the file.
        for name in ("columns", "header", "index_label"):
            if name in options:
                options[name] = _quoted_labels(options[name])
        return table.to_csv(*args, **options)

    def __reduce__(self) -> tuple[object, ...]:
        parts = (self.to_numpy(), self.index.tolist(), self.columns.tolist(), self.notes)
        return _comparison, parts


def _comparison(
    values: Array, rows: list[RowLabel], labels: list[str], notes: list[str]
) -> Comparison:
    """Build a comparison from values as (rows, fits). Pickles refer to this function by name."""
    table = Comparison(values, pd.MultiIndex.from_tuples(rows), labels)
    table.notes = notes
    return table


def _cell_text(value: float, name: str, statistic: str) -> str:
    """Format a value of the row with the label (name, statistic)."""
    if np.isnan(value):
        return ""
    if statistic == "std err":
        return f"({value:#.3g})"
    if statistic:
        return f"{value:#.4g}"
    return f"{value:.0f}" if name == "observations" else f"{value:.1f}"


def _quoted_labels(labels: object) -> object:
    """Apply `quoted` to one label, or to each of a list."""
    if pd.api.types.is_list_like(labels):
        return [quoted(label) for label in cast("Iterable[object]", labels)]
    return quoted(labels)


def side_by_side(fits: Mapping[str, ComparedFit]) -> Comparison:
    """Tabulate estimates and errors, and the criteria of the one group of fits that compare."""
    group = _comparable_group(fits)
    estimates = [_estimate_cells(entry.fit) for entry in fits.values()]
    figures = [_figure_cells(entry, with_criteria=label in group) for label, entry in fits.items()]

    # The rows of all parameters come first, each where it first occurs.
    all_cells: dict[RowLabel, float] = {}
    for cells in estimates + figures:
        all_cells.update(cells)
    rows = list(all_cells)

    columns = [upper | lower for upper, lower in zip(estimates, figures)]
    values = [[column.get(row, np.nan) for column in columns] for row in rows]
    return _comparison(np.array(values), rows, list(fits), _notes(fits, group))


def _estimate_cells(fit: Fit) -> dict[RowLabel, float]:
    """Return the upper part of a fit's column: its estimates and their standard errors."""
    cells = {}
    for name, estimate, error in zip(fit.problem.space.names, fit.estimate.params, fit.errors):
        cells[name, "estimate"] = estimate
        cells[name, "std err"] = error
    return cells


def _figure_cells(entry: ComparedFit, with_criteria: bool) -> dict[RowLabel, float]:
    """Return the lower part of a fit's column: its observations, and maybe its criteria."""
    figures = {"observations": float(entry.statistics.nobs)}
    if with_criteria:
        figures.update(criteria(entry.fit, entry.statistics))
        figures.pop("AIC (Gaussian)", None)  # its penalty does not hold for a quasi-likelihood
    return {(name, ""): value for name, value in figures.items()}


def _notes(fits: Mapping[str, ComparedFit], group: list[str]) -> list[str]:
    """Return notes on the fits that did not converge, and on those outside the group."""
    notes = [
        f"{label} did not converge."
        for label, entry in fits.items()
        if not entry.fit.estimate.converged
    ]
    left_out = [label for label in fits if label not in group]
    if left_out:
        notes.append(
            f"No criteria are shown for {', '.join(left_out)}. They compare only between fits that "
            "still hold the same data: likelihoods with each other, and quasi-likelihoods within "
            "one estimator and the same powers."
        )
    return notes


def _comparable_group(fits: Mapping[str, ComparedFit]) -> list[str]:
    """Return the labels of the fits whose criteria are shown.

    Of the groups of two or more fits that compare, one of likelihoods goes before one of
    quasi-likelihoods, and then a larger before a smaller. A single fit shows its criteria too.
    """
    if len(fits) == 1:
        return list(fits)
    groups = []
    for center in fits:
        group = [
            label
            for label in fits
            if label == center or _criteria_compare(fits[center], fits[label])
        ]
        if len(group) > 1:
            groups.append(group)

    def rank(group: list[str]) -> tuple[bool, int]:
        return fits[group[0]].fit.estimator.is_exact, len(group)

    return max(groups, key=rank, default=[])


def _criteria_compare(first: ComparedFit, second: ComparedFit) -> bool:
    """Tell whether two fits' criteria measure the same thing on the same data."""
    estimator = first.fit.estimator
    first_problem, second_problem = first.fit.problem, second.fit.problem
    if estimator is not second.fit.estimator or first.statistics.nobs != second.statistics.nobs:
        return False
    if not _hold_same_values(first_problem.data, second_problem.data):
        return False

    # A diffuse start or a logarithm changes what the likelihood is a density of.
    if len(first_problem.spec.diffuse) != len(second_problem.spec.diffuse):
        return False
    first_structure = estimator.specification(first_problem).structure
    second_structure = estimator.specification(second_problem).structure
    column_pairs = list(zip(first_structure.columns, second_structure.columns))
    if any(left.log != right.log for left, right in column_pairs):
        return False
    if estimator.is_exact:
        return True

    # A quasi-likelihood also depends on which series are built from the columns.
    same_squares = all(left.squared == right.squared for left, right in column_pairs)
    return same_squares and first_structure.powers == second_structure.powers


def _hold_same_values(first: Dataset, second: Dataset) -> bool:
    """Tell whether both datasets still hold their data, and these agree up to rounding."""
    if not (first.has_data and second.has_data):
        return False
    first_values, second_values = first.sample.values, second.sample.values
    if first_values.shape != second_values.shape:
        return False
    scale = np.nanmax(np.abs(first_values))
    return np.allclose(
        first_values,
        second_values,
        rtol=_RELATIVE_TOLERANCE,
        atol=_SCALE_TOLERANCE * scale,
        equal_nan=True,
    )
