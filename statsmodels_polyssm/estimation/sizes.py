"""How much memory and work a request takes, so that it is refused before it allocates.

A cell is one number in memory. The cells per row below are fitted to the peaks that tracemalloc
shows for models of 1 to 60 series and 1 to 6 states.
"""

from __future__ import annotations

import numpy as np

from .._arguments import MOST_DRAWS, count
from .._memory import check_cells
from .._typing import Array
from ..data.sample import Sample
from ..processes.errors import MomentError
from ..processes.moments.structure import Structure
from .specification import Specification

MOST_SUBSTEPS = 10**10  # of all paths in one simulation
MOST_VALUES = 10**10  # in all samples of one study
MOST_NEWS_STEPS = 10**8  # from each new value to each row that it moves


def check_prediction(structure: Structure, ahead: int, skipped: int, smoothed: bool) -> None:
    """Refuse to predict too many rows beyond the sample, after ``skipped`` that are not wanted."""
    series = len(structure.rows)
    states = len(structure.state)
    # statsmodels' filter keeps several covariance matrices for every row.
    per_predicted_row = 7 * series**2 + 4 * series * states + 6 * states**2 + 25
    if not structure.has_constant_noise:
        per_predicted_row += 30  # the covariance given the data comes as an array for each row
    if smoothed:
        per_predicted_row *= 2
    per_skipped_row = 3 * series + 30
    check_cells(
        ahead * per_predicted_row + skipped * per_skipped_row,
        f"Predicting {series:,} series {ahead + skipped:,} rows ahead",
        "Ask for fewer rows.",
    )


def check_news(structure: Structure, impacts: range, known: int, updates: int) -> None:
    """Refuse news whose impacts lie too far from the new values.

    ``updates`` new values come after the ``known`` first rows, and move the rows ``impacts``.
    """
    check_prediction(structure, ahead=max(impacts.stop - known, 0), skipped=0, smoothed=True)
    # statsmodels walks row by row from each new value to each impact.
    distances = np.abs(np.arange(impacts.start, impacts.stop) - known)
    steps = updates * int(distances.sum())
    if steps > MOST_NEWS_STEPS:
        raise ValueError(
            f"Following {updates:,} new values to {len(impacts):,} rows takes {steps:,} steps, "
            f"above the limit of {MOST_NEWS_STEPS:,}. Ask for fewer or nearer rows."
        )


def check_decomposition(structure: Structure, rows: int) -> None:
    """Refuse a decomposition of the smoothed state, which has weights for each pair of rows."""
    series = len(structure.rows)
    states = len(structure.state)
    per_pair_of_rows = 3 * states * (series + states)
    check_cells(
        rows**2 * per_pair_of_rows,
        f"The decomposition of {rows:,} rows",
        "Use apply to get results for a shorter sample.",
    )


def check_draws(paths: int, rows: int) -> None:
    """Refuse a simulation that is too long, even if it keeps little in memory."""
    if paths * rows > MOST_DRAWS:
        raise ValueError(
            f"{paths:,} paths of {rows:,} rows are above the limit of {MOST_DRAWS:,} rows in one "
            "simulation. Ask for fewer repetitions or rows."
        )


def path_count(structure: Structure, repetitions: int | None, rows: int) -> int:
    """Return the number of paths that ``repetitions`` asks for. Raise unless they fit in memory."""
    paths = 1 if repetitions is None else count(repetitions, "repetitions")
    check_draws(paths, rows)
    variables = len(structure.process.variables)
    columns = len(structure.columns)
    path_cells = paths * rows * (2 * variables + 3 * columns)
    start_cells = paths * 3 * variables
    template_cells = rows * (columns + 4)  # the empty rows that give the steps and regressors
    check_cells(
        path_cells + start_cells + template_cells,
        f"Simulating {paths * rows:,} rows in all",
        "Ask for fewer repetitions or rows.",
    )
    return paths


def check_substeps(spec: Specification, params: Array, rows: Sample, paths: int) -> None:
    """Refuse a simulation of a process so fast that its rows split into too many steps."""
    try:
        per_row = spec.substeps(params, rows)
    except MomentError:
        # The count is for an average row. The simulation judges the real ones, and says why.
        return
    if paths * len(rows.steps) * per_row > MOST_SUBSTEPS:
        raise ValueError(
            f"At these parameters a row takes {per_row:,} substeps, so {paths:,} paths of "
            f"{len(rows.steps):,} rows are above the limit of {MOST_SUBSTEPS:,} substeps in one "
            "simulation. Ask for fewer repetitions or rows, or check dt."
        )


def check_study(structure: Structure, rows: int, samples: int) -> None:
    """Refuse to fit or to score too many samples, of so many rows on average."""
    values = samples * rows * len(structure.columns)
    if values > MOST_VALUES:
        raise ValueError(
            f"{samples:,} samples of {rows:,} rows hold {values:,} values, above the limit of "
            f"{MOST_VALUES:,} in one study. Ask for fewer samples or rows."
        )


def check_simulated_fit(structure: Structure, rows: int) -> None:
    """Refuse to simulate and fit a sample that is too long to hold."""
    per_row = 6 * (len(structure.rows) + len(structure.params))
    check_cells(rows * per_row, f"Fitting samples of {rows:,} rows", "Use a smaller nobs.")
