"""One fit for each column of a frame."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._findings import ConvergenceWarning, finding, silenced, warn
from .._typing import Array, Saved
from ..data.saved import index_state, restore_index
from ..estimation.fit import Fit, FitStatistics
from ..processes.equations.plain import check_format
from .repeated import WorkerOptions, in_parallel

# Raise this, and migrate in `__setstate__`, when the saved form changes.
_FORMAT = 1
# Takes a column and a generator, and fits it.
Fitter = Callable[[pd.Series, np.random.Generator], tuple[Fit, FitStatistics]]


class _ColumnFit(NamedTuple):
    params: Array
    errors: Array
    nobs: int
    llf: float
    warnings: str
    failure: str


class CrossSectionResults:
    """The result of ``model.fit_each``. Each table has a row for every column of the data."""

    def __init__(self, rows: list[_ColumnFit], labels: pd.Index, names: list[str]) -> None:
        self._rows, self._labels, self._names = rows, labels, names

    @property
    def params(self) -> pd.DataFrame:
        """The estimates, NaN where a fit failed or did not converge."""
        return pd.DataFrame([row.params for row in self._rows], self._labels, self._names)

    @property
    def bse(self) -> pd.DataFrame:
        """The standard errors."""
        return pd.DataFrame([row.errors for row in self._rows], self._labels, self._names)

    @property
    def report(self) -> pd.DataFrame:
        """Each fit's "nobs" and "llf", and the texts of its "warnings" and "failure", or ""."""
        return pd.DataFrame(
            [row[2:] for row in self._rows], self._labels, list(_ColumnFit._fields[2:])
        )

    @property
    def warnings(self) -> pd.Series:
        """What a fit of its own would have warned of, for the columns with any warning."""
        return (texts := self.report["warnings"])[texts != ""]

    @property
    def failures(self) -> pd.Series:
        """Why each column without estimates has none."""
        return (texts := self.report["failure"])[texts != ""]

    def summary(self) -> pd.DataFrame:
        """Return the estimates, their standard errors and the report, side by side."""
        return pd.concat({"estimate": self.params, "std err": self.bse, "fit": self.report}, axis=1)

    def __repr__(self) -> str:
        head = f"{len(self._rows)} fits, {len(self.failures)} failed, {len(self.warnings)} warned"
        return f"{head}\n{self.params.to_string(float_format='{:.4g}'.format, max_rows=20)}"

    def __getstate__(self) -> Saved:
        rows, labels = [row._asdict() for row in self._rows], index_state(self._labels)
        return {"format": _FORMAT, "rows": rows, "labels": labels, "names": self._names}

    def __setstate__(self, state: Saved) -> None:
        check_format(state["format"], _FORMAT)
        self._rows = [_ColumnFit(**row) for row in state["rows"]]
        self._labels, self._names = restore_index(state["labels"]), state["names"]


def _one_column(
    task: tuple[Fitter, int], column: pd.Series, rng: np.random.Generator
) -> _ColumnFit:
    fitter, size = task
    blank = np.full(size, np.nan)
    with silenced() as caught:
        try:
            fit, facts = fitter(column, rng)
        except (TypeError, ValueError) as error:
            return _ColumnFit(
                blank, blank, int(column.count()), np.nan, " ".join(caught), str(error)
            )
    if fit.estimate.converged:
        return _ColumnFit(
            fit.estimate.params, fit.errors, facts.nobs, facts.llf, " ".join(caught), ""
        )
    reasons = [note.text for note in fit.estimate.findings if note.category]
    others = " ".join(text for text in caught if text not in reasons)
    return _ColumnFit(blank, blank, facts.nobs, np.nan, others, " ".join(reasons))


def fit_columns(
    fitter: Fitter, frame: pd.DataFrame, names: list[str], pool: WorkerOptions
) -> CrossSectionResults:
    """Fit each column from its first value to its last."""
    columns = []
    for _, column in frame.items():
        held = np.flatnonzero(column.notna())
        columns.append(column.iloc[held[0] : held[-1] + 1] if len(held) else column)
    rows = in_parallel(_one_column, (fitter, len(names)), columns, pool)
    out = CrossSectionResults(rows, frame.columns, names)
    if len(failures := out.failures):
        text = (
            f"{len(failures)} of {len(rows)} fits failed; see .failures. The first, "
            f"{failures.index[0]!r}: {failures.iloc[0]}"
        )
        warn([finding(ConvergenceWarning, text)])
    return out
