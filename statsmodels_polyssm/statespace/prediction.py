"""Predictions of the observed series, with intervals from the real process."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from .._arguments import MOST_DRAWS, choice, count, generator, probability
from .._typing import Array, Saved, Seed
from ..data.reading.table import series_table
from ..data.saved import index_state, restore_index
from ..processes.equations.plain import check_format
from .persistence import FORMAT

# Takes probabilities, the number of paths and a generator; gives (probabilities, rows, series).
Quantiles = Callable[[Array, int | None, np.random.Generator], Array]


class PredictionResults:
    """Predicted values of each observed series.

    Attributes
    ----------
    row_labels : Index
        The rows that are predicted.
    var_pred_mean : ndarray
        The squares of `se_mean`: a number per row for one series, and else a matrix per row.
    """

    def __init__(
        self,
        mean: Array,
        cov: Array,
        labels: pd.Index,
        names: list[str],
        quantiles: Quantiles | None,
    ) -> None:
        self._mean, self._names, self._quantiles = mean, names, quantiles
        self._errors = np.sqrt(np.diagonal(cov, axis1=1, axis2=2).clip(min=0))
        self.row_labels = labels
        self.var_pred_mean = cov[:, 0, 0] if len(names) == 1 else cov

    def __getstate__(self) -> Saved:
        return self.__dict__ | {"format": FORMAT, "row_labels": index_state(self.row_labels)}

    def __setstate__(self, state: Saved) -> None:
        # Format 1 had no number, and kept the labels as they were.
        if "format" in state:
            check_format(state.pop("format"), FORMAT)
            state["row_labels"] = restore_index(state["row_labels"])
        self.__dict__.update(state)

    @property
    def predicted_mean(self) -> pd.Series | pd.DataFrame:
        """The filter's predictions. That of a square is linear in the data, and can be negative."""
        return series_table(self._mean, self.row_labels, self._names)

    @property
    def se_mean(self) -> pd.Series | pd.DataFrame:
        """The standard deviation of each series around its prediction, given the state.

        For filtered and smoothed rows under the linear estimator it is an average over all states.
        """
        return series_table(self._errors, self.row_labels, self._names)

    @property
    def tvalues(self) -> pd.Series | pd.DataFrame:
        """The predictions in units of `se_mean`."""
        return self.predicted_mean / self.se_mean

    def t_test(
        self,
        value: ArrayLike = 0,
        alternative: Literal["two-sided", "larger", "smaller"] = "two-sided",
    ) -> tuple[pd.Series | pd.DataFrame, pd.Series | pd.DataFrame]:
        """Return each prediction's distance from a value in units of `se_mean`, with its p-value.

        As in statsmodels the p-value is that of a normal law. `conf_int` has the process's own.
        """
        ratio = (self.predicted_mean - value) / self.se_mean
        signed = {"two-sided": ratio.abs(), "larger": ratio, "smaller": -ratio}
        tail = stats.norm.sf(signed[choice(alternative, "alternative", signed)])
        return ratio, 0 * ratio + tail * (1 + (alternative == "two-sided"))

    def conf_int(
        self, alpha: float = 0.05, *, repetitions: int | None = None, rng: Seed = 0
    ) -> pd.DataFrame:
        """Return prediction intervals, at the estimated parameters.

        They are quantiles of paths of the process, so they respect its support and its tails.
        A Gaussian model gets exact ones.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have level ``1 - alpha``.
        repetitions : int, optional
            The number of paths: by default 10,000 ahead, and 1,000 for each row in the sample.
        rng : int or Generator, default 0
            The seed.

        Returns
        -------
        DataFrame
            The columns "lower y" for each series y, then "upper y".

        Raises
        ------
        ValueError
            If the process cannot be simulated, or filtered or smoothed powers were predicted.
        """
        tail = probability(alpha) / 2
        ends = self._at(np.array([tail, 1 - tail]), repetitions, rng)
        columns = [f"{side} {name}" for side in ("lower", "upper") for name in self._names]
        return pd.DataFrame(np.hstack(list(ends)), self.row_labels, columns)

    def _at(self, probabilities: Array, repetitions: int | None = None, rng: Seed = 0) -> Array:
        if self._quantiles is None:
            return self._mean + stats.norm.ppf(probabilities)[:, None, None] * self._errors
        paths = None if repetitions is None else count(repetitions, "repetitions", 100, MOST_DRAWS)
        return self._quantiles(probabilities, paths, generator(rng))

    def summary_frame(self, endog: int | str = 0, alpha: float = 0.05) -> pd.DataFrame:
        """Return the mean, its error and the interval of one series, given by position or name."""
        i = series_position(endog, self._names)
        ends = self.conf_int(alpha).to_numpy()[:, i :: len(self._names)]
        columns = pd.Index(
            ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"], name=self._names[i]
        )
        return pd.DataFrame(
            np.column_stack([self._mean[:, i], self._errors[:, i], ends]), self.row_labels, columns
        )


def series_position(key: int | str, names: list[str]) -> int:
    """Return the position of an observed series."""
    for i, name in enumerate(names):
        if key in (i, i - len(names), name):
            return i
    raise ValueError(
        f"{key!r} is not one of the observed series {names}, nor a position among them."
    )


def _no_intervals(*_: object) -> Array:
    raise ValueError(
        "Gaussian intervals do not suit powers of the data, and only predicted rows can be "
        "simulated. Use latent(alpha=...) or volatility(alpha=...) for bands in the sample."
    )
