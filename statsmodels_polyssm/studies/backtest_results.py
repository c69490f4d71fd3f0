"""What users get from a backtest: its rows, its tests, its fits, a summary and a plot."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from .._arguments import probability
from .._typing import Array, Saved
from ..data.saved import index_state, restore_index
from ..inference.exceedances import TEST_NAMES, RiskTests, risk_tests
from ..processes.equations.plain import check_format
from ..reporting.backtest import BacktestSetting, plot_backtest, summarize_backtest
from ..reporting.text import TextSummary
from .backtest import Refit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Raise this, and migrate in `__setstate__`, when the saved form changes.
_FORMAT = 1


class BacktestRows(NamedTuple):
    """Returns beside their predictions, each as (rows,). The saved form holds these by name."""

    returns: Array  # NaN in a gap
    value_at_risk: Array  # NaN where there is no prediction
    expected_shortfall: Array
    chance: Array  # the predicted probability of a return below the row's own

    @property
    def is_judged(self) -> Array:
        """Which rows have both a return and a prediction."""
        return np.asarray(~np.isnan(self).any(axis=0))

    @property
    def is_exceedance(self) -> Array:
        """Which rows lost more than their value at risk."""
        return np.asarray(self.returns < -self.value_at_risk)


class BacktestFits(NamedTuple):
    """The parameters behind the predictions. The saved form holds these fields by name."""

    refits: list[Refit]
    first_rows: list[int]  # for each, the position in the backtest of the first row after it
    names: list[str]  # of the parameters


class BacktestResults:
    """Predicted risk beside the returns that followed. Printing it shows the summary.

    ``results.backtest`` and ``model.backtest`` create these; users do not. An *exceedance* is a
    loss beyond the value at risk.

    Attributes
    ----------
    alpha : float
        The probability of an exceedance that the predictions claim.
    """

    def __init__(
        self,
        rows: BacktestRows,
        index: pd.Index,
        alpha: float,
        fits: BacktestFits,
        setting: BacktestSetting,
    ) -> None:
        if not rows.is_judged.any():
            raise ValueError(
                "No row from start on has both a return and a prediction, so there is nothing to "
                "backtest. Start earlier."
            )
        self.alpha = alpha
        self._rows = rows
        self._index = index
        self._fits = fits
        self._setting = setting

    # The rows and their tests.

    @property
    def table(self) -> pd.DataFrame:
        """By row: "return", "value_at_risk", "expected_shortfall" and "exceedance".

        Both measures are positive for losses. "exceedance" is missing in a row without a return
        or a prediction, so its mean is the share among the rows that are tested.
        """
        rows = self._rows
        columns = {
            "return": rows.returns,
            "value_at_risk": rows.value_at_risk,
            "expected_shortfall": rows.expected_shortfall,
            "exceedance": pd.arrays.BooleanArray(rows.is_exceedance, mask=~rows.is_judged),
        }
        return pd.DataFrame(columns, index=self._index, copy=True)

    @property
    def nobs(self) -> int:
        """The number of rows that are tested: those with a return and a prediction."""
        return int(self._rows.is_judged.sum())

    @cached_property
    def _tests(self) -> RiskTests:
        rows = self._rows
        is_judged = rows.is_judged
        return risk_tests(rows.is_exceedance[is_judged], rows.chance[is_judged], self.alpha)

    @property
    def tests(self) -> pd.DataFrame:
        """The "statistic" and the "pvalue" of four tests. A small p-value rejects the predictions.

        - "coverage" is Kupiec's test that the share of exceedances is alpha.
        - "independence" is Christoffersen's test that one does not make the next more likely.
        - "conditional coverage" is Christoffersen's test of both at once.
        - "shortfall" is Du and Escanciano's test of how deep the returns reach into the predicted
          tail. Its statistic is positive if they reach too deep.

        The p-values are exact for the number of rows, up to 1,000 expected exceedances.
        """
        columns = {"statistic": self._tests.statistics, "pvalue": self._tests.pvalues}
        return pd.DataFrame(columns, index=list(TEST_NAMES), copy=True)

    @property
    def large_sample_pvalues(self) -> pd.Series:
        """The p-values from the chi-squared and normal laws, as textbooks give them."""
        pvalues = self._tests.large_sample_pvalues
        return pd.Series(pvalues, index=list(TEST_NAMES), name="pvalue", copy=True)

    # The fits.

    @property
    def _fit_labels(self) -> pd.Index:
        return self._index[self._fits.first_rows]

    @property
    def params(self) -> pd.DataFrame:
        """Each fit's parameters, by the first row that it predicts. NaN where it failed."""
        values = np.array([refit.params for refit in self._fits.refits])
        return pd.DataFrame(values, index=self._fit_labels, columns=self._fits.names)

    def _texts(self, texts: list[str], name: str) -> pd.Series:
        """Label one text for each fit, and leave out the empty ones."""
        series = pd.Series(texts, index=self._fit_labels, name=name, dtype=object)
        return series[series != ""]

    @property
    def failures(self) -> pd.Series:
        """Why each failed refit failed, labelled like `params`."""
        return self._texts([refit.failure for refit in self._fits.refits], "failure")

    @property
    def remarks(self) -> pd.Series:
        """The warnings of the refits that succeeded, labelled like `params`."""
        return self._texts([" ".join(refit.remarks) for refit in self._fits.refits], "remark")

    # Reports.

    def summary(self, level: float = 0.05) -> TextSummary:
        """Summarize the backtest, and say in words what the tests show.

        Parameters
        ----------
        level : float, default 0.05
            A test rejects if its p-value is below this.

        Returns
        -------
        Summary
            With ``as_text()``, ``as_html()``, ``as_latex()`` and ``as_csv()``.
        """
        level = probability(level, "level")
        return summarize_backtest(self.table, self._tests, self.alpha, self._setting, level)

    def plot(self, fig: Figure | None = None) -> Figure:
        """Plot the returns above both measures of risk, and mark the exceedances.

        Parameters
        ----------
        fig : Figure, optional
            An empty figure to draw on.

        Returns
        -------
        Figure
        """
        return plot_backtest(self.table, self.alpha, self._setting.column, fig)

    def __repr__(self) -> str:
        return str(self.summary().as_text())

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    # Saving.

    def __getstate__(self) -> Saved:
        refits = [refit._asdict() for refit in self._fits.refits]
        return {
            "format": _FORMAT,
            "alpha": self.alpha,
            "rows": self._rows._asdict(),
            "index": index_state(self._index),
            "fits": self._fits._asdict() | {"refits": refits},
            "setting": self._setting._asdict(),
        }

    def __setstate__(self, state: Saved) -> None:
        check_format(state["format"], _FORMAT)
        refits = [Refit(**refit) for refit in state["fits"]["refits"]]
        self.alpha = state["alpha"]
        self._rows = BacktestRows(**state["rows"])
        self._index = restore_index(state["index"])
        self._fits = BacktestFits(**state["fits"])._replace(refits=refits)
        self._setting = BacktestSetting(**state["setting"])
