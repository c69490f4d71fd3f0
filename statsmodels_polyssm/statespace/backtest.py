"""The backtest of results, at their own parameters. ``refit_backtest.py`` has that of a model."""

from __future__ import annotations

import numpy as np

from .._arguments import probability
from ..data.dataset import Dataset
from ..data.row_keys import RowKey, locate
from ..data.time.dates import show_label
from ..estimation.estimators import row_risk
from ..reporting.backtest import BacktestSetting
from ..studies.backtest import Refit
from ..studies.backtest_results import BacktestFits, BacktestResults, BacktestRows
from .output import FitOutput

_IN_SAMPLE = (
    "In sample: these rows gave the estimates, which flatters the model. model.backtest predicts "
    "out of sample."
)
_UNKNOWN = "out of sample only if neither the parameters nor the initial state depend on them."


class ResultsBacktestMethods(FitOutput):
    """The backtest of results for returns."""

    def backtest(self, alpha: float = 0.01, start: RowKey | None = None) -> BacktestResults:
        """Judge the predictions of `predict_risk` by the returns that followed.

        The parameters stay as they are. So the rows that gave the estimates are in sample, and
        rows that `append` or `extend` added are out of sample. The summary says which.

        Parameters
        ----------
        alpha : float, default 0.01
            The probability of a loss beyond the value at risk.
        start : int, str or date, optional
            The first row to judge, as a date or a position. By default the first of all.

        Returns
        -------
        BacktestResults
            With ``table``, ``tests``, ``summary()`` and ``plot()``.

        See Also
        --------
        PolynomialSSM.backtest : The same out of sample, with refits.
        """
        self._require_returns("backtest")
        alpha = tail_probability(alpha)
        dataset = self._dataset
        first = first_backtest_row(dataset, 0 if start is None else start)
        risk = row_risk(self._track, alpha, first)
        rows = BacktestRows(
            returns=dataset.sample.values[first:, 0].copy(),
            value_at_risk=risk.value_at_risk,
            expected_shortfall=risk.expected_shortfall,
            chance=risk.chance,
        )
        only_fit = Refit(params=np.array(self._track.params), failure="", remarks=[])
        fits = BacktestFits([only_fit], first_rows=[0], names=list(self.params.index))
        standing, explanation = self._standing_of_rows(first)
        setting = BacktestSetting(
            model=type(self.model).__name__,
            estimator=self.estimator,
            column=dataset.names[0],
            standing=standing,
            notes=[explanation],
        )
        return BacktestResults(rows, dataset.index[first:], alpha, fits, setting)

    def _standing_of_rows(self, first: int) -> tuple[str, str]:
        """Say briefly, and then in full, whether the rows from ``first`` on gave the estimates."""
        fit = self._fit
        index = self._dataset.index
        if not fit.applied:
            was_estimated = fit.estimate.retvals is not None and len(fit.estimate.free) > 0
            if was_estimated:
                return "in sample", _IN_SAMPLE
            return "given parameters", f"The parameters were given. The rows are {_UNKNOWN}"

        fitted_rows = self._statistics.fitted_rows
        if not self._statistics.continues_fit:
            return (
                "another sample",
                f"The parameters were given, or come from another sample. The rows are {_UNKNOWN}",
            )
        if first >= fitted_rows:
            return "out of sample", (
                "Out of sample: these rows were added after the parameters were set."
            )
        if fitted_rows >= len(index):  # the market was closed in all rows that were appended
            return "in sample", _IN_SAMPLE
        first_new = show_label(index[fitted_rows])
        return "partly in sample", (
            f"Partly in sample: the first {fitted_rows - first} rows belong to the sample of the "
            f"estimates. Start at {first_new} to judge only the rows that are out of sample."
        )


def tail_probability(alpha: float) -> float:
    """Return alpha, or raise if it is a confidence level."""
    alpha = probability(alpha)
    if alpha > 0.5:
        raise ValueError(
            f"alpha is the probability of an exceedance, so {alpha:g} would make most rows one. "
            f"For a confidence level of {alpha:g}, pass alpha={1 - alpha:.6g}."
        )
    return alpha


def first_backtest_row(dataset: Dataset, start: RowKey) -> int:
    """Return the position of the first row at or after ``start``. Raise if there is none."""
    dataset.require_data()
    if isinstance(start, float) and 0 < start < 1 and dataset.index.dtype.kind != "f":
        raise TypeError(f"start is {start:g}, but must be a date or a position, and not a share.")
    first = locate(dataset, start)
    rows = len(dataset.index)
    if first >= rows:
        raise ValueError(
            f"start is {start!r}, but the {rows} rows end with {show_label(dataset.index[-1])}. "
            "Give an earlier date or position."
        )
    return first
