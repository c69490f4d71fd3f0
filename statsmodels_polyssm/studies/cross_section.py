"""One fit for each column of a frame."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._findings import ConvergenceWarning, collecting_warnings, finding, warn
from .._typing import Array, Saved
from ..data.saved import index_state, restore_index
from ..estimation.fit import Fit, FitStatistics
from ..processes.equations.plain import check_format
from .repeated import WorkerOptions

# Raise this, and migrate in `__setstate__`, when the saved form changes.
_FORMAT = 1
# Takes a column and a generator, and fits it.
Fitter = Callable[[pd.Series, np.random.Generator], tuple[Fit, FitStatistics]]


class _ColumnFit(NamedTuple):
    """The fit of one column. The saved form holds these fields by name."""

    params: Array  # NaN if the fit failed: (parameters,)
    errors: Array  # the standard errors: (parameters,)
    nobs: int
    llf: float
    warnings: str  # the texts that the fit would have warned of, or ""
    failure: str  # why there are no estimates, or ""


class CrossSectionResults:
    """The result of ``model.fit_each``. Each table has a row for every column of the data."""

    def __init__(self, rows: list[_ColumnFit], labels: pd.Index, names: list[str]) -> None:
        self._rows = rows
        self._labels = labels  # of the data's columns
        self._names = names  # of the parameters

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
        cells = [(row.nobs, row.llf, row.warnings, row.failure) for row in self._rows]
        return pd.DataFrame(cells, self._labels, ["nobs", "llf", "warnings", "failure"])

    @property
    def warnings(self) -> pd.Series:
        """What a fit of its own would have warned of, for the columns with any warning."""
        texts = self.report["warnings"]
        return texts[texts != ""]

    @property
    def failures(self) -> pd.Series:
        """Why each column without estimates has none."""
        texts = self.report["failure"]
        return texts[texts != ""]

    def summary(self) -> pd.DataFrame:
        """Return the estimates, their standard errors and the report, side by side."""
        return pd.concat({"estimate": self.params, "std err": self.bse, "fit": self.report}, axis=1)

    def __repr__(self) -> str:
        head = f"{len(self._rows)} fits, {len(self.failures)} failed, {len(self.warnings)} warned"
        table = self.params.to_string(float_format="{:.4g}".format, max_rows=20)
        return f"{head}\n{table}"

    def __getstate__(self) -> Saved:
        return {
            "format": _FORMAT,
            "rows": [row._asdict() for row in self._rows],
            "labels": index_state(self._labels),
            "names": self._names,
        }

    def __setstate__(self, state: Saved) -> None:
        check_format(state["format"], _FORMAT)
        self._rows = [_ColumnFit(**row) for row in state["rows"]]
        self._labels = restore_index(state["labels"])
        self._names = state["names"]


def fit_columns(
    fitter: Fitter, frame: pd.DataFrame, names: list[str], pool: WorkerOptions
) -> CrossSectionResults:
    """Fit each column from its first value to its last. ``names`` are those of the parameters."""
    columns = [_without_outer_gaps(column) for _, column in frame.items()]
    rows = pool.run(partial(_fit_column, n_params=len(names)), fitter, columns)
    results = CrossSectionResults(rows, frame.columns, names)
    failures = results.failures
    if len(failures):
        text = (
            f"{len(failures)} of {len(rows)} fits failed; see .failures. The first, "
            f"{failures.index[0]!r}: {failures.iloc[0]}"
        )
        warn([finding(ConvergenceWarning, text)])
    return results


def _without_outer_gaps(column: pd.Series) -> pd.Series:
    filled_rows = np.flatnonzero(column.notna())
    if not len(filled_rows):
        return column
    return column.iloc[filled_rows[0] : filled_rows[-1] + 1]


def _fit_column(
    fitter: Fitter, column: pd.Series, rng: np.random.Generator, n_params: int
) -> _ColumnFit:
    """Fit one column. Its warnings and errors are recorded, so that the other columns go on."""
    with collecting_warnings() as warnings:
        try:
            fit, statistics = fitter(column, rng)
        except (TypeError, ValueError) as error:
            return _failed_fit(n_params, int(column.count()), warnings, str(error))
    if not fit.estimate.converged:
        reasons = [note.text for note in fit.estimate.findings if note.category]
        further_warnings = [text for text in warnings if text not in reasons]
        return _failed_fit(n_params, statistics.nobs, further_warnings, " ".join(reasons))
    return _ColumnFit(
        params=fit.estimate.params,
        errors=fit.errors,
        nobs=statistics.nobs,
        llf=statistics.llf,
        warnings=" ".join(warnings),
        failure="",
    )


def _failed_fit(n_params: int, nobs: int, warnings: list[str], failure: str) -> _ColumnFit:
    blank = np.full(n_params, np.nan)
    return _ColumnFit(
        params=blank,
        errors=blank,
        nobs=nobs,
        llf=np.nan,
        warnings=" ".join(warnings),
        failure=failure,
    )
