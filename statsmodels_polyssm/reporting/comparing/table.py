"""The rows and the notes of a comparison."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..comparison import Comparison, RowLabel
from .columns import ComparedFit
from .criteria import comparable_group, converted_criteria, criteria_notes
from .units import unit_notes


def side_by_side(fits: Mapping[str, ComparedFit]) -> Comparison:
    """Tabulate estimates and errors, and the criteria of the one group of fits that compare."""
    group = comparable_group(fits)
    estimates = [_estimate_cells(fit) for fit in fits.values()]
    figures = [_figure_cells(fit, group.scales.get(label)) for label, fit in fits.items()]

    # The rows of all parameters come first, each where it first occurs.
    rows = list(dict.fromkeys(row for cells in estimates + figures for row in cells))
    columns = [upper | lower for upper, lower in zip(estimates, figures)]
    values = [[column.get(row, np.nan) for column in columns] for row in rows]

    notes = [f"{label} did not converge." for label, fit in fits.items() if not fit.converged]
    notes += unit_notes(fits)
    notes += criteria_notes(fits, group)
    return Comparison.of(np.array(values), rows, list(fits), notes)


def _estimate_cells(fit: ComparedFit) -> dict[RowLabel, float]:
    """Return the upper part of a fit's column: its estimates and their standard errors."""
    cells = {}
    for name, estimate in fit.estimates.items():
        cells[name, "estimate"] = estimate
        cells[name, "std err"] = fit.errors[name]
    return cells


def _figure_cells(fit: ComparedFit, scale: float | None) -> dict[RowLabel, float]:
    """Return the lower part of a fit's column: its observations and, given a scale, criteria."""
    figures = {"observations": float(fit.nobs)}
    if scale is not None:
        figures.update(converted_criteria(fit, scale))
    return {(name, ""): value for name, value in figures.items()}
