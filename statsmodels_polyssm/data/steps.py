"""Reading ``dt``. A row's *step* is the time since the row before it, in years.

Steps come as an array of no dimensions if one number serves all rows, and otherwise as (rows,).
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._typing import Array
from .reading.containers import as_numbers, in_pandas
from .reading.table import StepsLike, Table
from .time.dates import is_dated, read_labels


def read_steps(dt: StepsLike, rows: int | None) -> Array:
    """Check dt, and return it as steps. ``rows`` is the length that it must have, if known."""
    raw = as_numbers(dt)
    if raw.dtype.kind not in "fiu" or raw.ndim > 1:
        raise TypeError(
            f"dt must be the years per row, as a number such as 1 / 252 or one number per row, "
            f"not {type(dt).__name__} of {raw.dtype}."
        )
    steps = raw.astype(float)
    is_per_row = steps.ndim > 0
    if is_per_row and rows is not None and len(steps) != rows:
        raise ValueError(
            f"dt has {len(steps)} entries for {rows} rows. Give each row, the first too, the "
            "years since its predecessor."
        )
    invalid = np.flatnonzero(~(np.isfinite(steps) & (steps > 0)))
    if len(invalid):
        row = invalid[0]
        subject = f"dt in row {row}" if is_per_row else "dt"
        raise ValueError(f"{subject} is {steps.flat[row]}, but must be a positive number of years.")
    return steps


def step_of_each_row(dt: StepsLike, rows: int) -> Array:
    """Check dt, and return it as (rows,) even if it is one number."""
    return np.broadcast_to(read_steps(dt, rows), rows).copy()


def _in_order_of(table: Table, dt: StepsLike) -> StepsLike:
    """Match dt with the table's rows: by date if both have dates, and otherwise by position."""
    given = in_pandas(dt)
    if isinstance(given, pd.Series) and is_dated(table.index):
        labels = read_labels(given.index)
        if is_dated(labels):
            return as_numbers(given.set_axis(labels).reindex(table.index))
    steps = as_numbers(given)
    if steps.ndim == 0:
        return dt  # as it came, so that a refusal names its type
    return steps[::-1] if table.reversed else steps


def aligned_steps(dt: StepsLike, table: Table, unused: int = 0) -> Array:
    """Return the steps of the table's rows. The first ``unused`` rows need no valid one."""
    dt = _in_order_of(table, dt)
    if np.ndim(dt) == 1 and np.asarray(dt).dtype.kind == "f":
        is_unused = np.arange(np.size(dt)) < unused
        dt = np.where(is_unused, 1.0, dt)
    return read_steps(dt, len(table.index))
