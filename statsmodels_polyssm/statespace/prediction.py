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

# A function of the probabilities, the number of paths (None for the default) and a generator.
# It returns quantiles as (probabilities, rows, series).
Quantiles = Callable[[Array, int | None, np.random.Generator], Array]

# Fewer paths say nothing about a quantile in the tail.
FEWEST_PATHS = 100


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
        # The attributes are saved under these names.
        self._mean = mean  # (rows, series)
        self._names = names  # of the series
        self._quantiles = quantiles  # None if the intervals are Gaussian
        variances = np.diagonal(cov, axis1=1, axis2=2)  # cov is (rows, series, series)
        self._errors = np.sqrt(variances.clip(min=0))  # (rows, series)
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
        distances = {"two-sided": ratio.abs(), "larger": ratio, "smaller": -ratio}
        choice(alternative, "alternative", distances)
        tails = 2 if alternative == "two-sided" else 1
        pvalues = stats.norm.sf(distances[alternative]) * tails
        # Adding zeros gives the p-values the ratio's labels, and NaN where that is not finite.
        return ratio, 0 * ratio + pvalues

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
        lower, upper = self._quantiles_at(np.array([tail, 1 - tail]), repetitions, rng)
        lower_names = [f"lower {name}" for name in self._names]
        upper_names = [f"upper {name}" for name in self._names]
        return pd.DataFrame(np.hstack([lower, upper]), self.row_labels, lower_names + upper_names)

    def _quantiles_at(
        self, probabilities: Array, repetitions: int | None = None, rng: Seed = 0
    ) -> Array:
        """Return the quantiles of the predicted values as (probabilities, rows, series)."""
        if self._quantiles is None:
            normal_quantiles = stats.norm.ppf(probabilities)[:, None, None]
            return self._mean + normal_quantiles * self._errors
        if repetitions is not None:
            repetitions = count(repetitions, "repetitions", minimum=FEWEST_PATHS, most=MOST_DRAWS)
        return self._quantiles(probabilities, repetitions, generator(rng))

    def summary_frame(self, endog: int | str = 0, alpha: float = 0.05) -> pd.DataFrame:
        """Return the mean, its error and the interval of one series, given by position or name."""
        series = series_position(endog, self._names)
        intervals = self.conf_int(alpha).to_numpy()  # all lower ends, then all upper ends
        lower = intervals[:, series]
        upper = intervals[:, len(self._names) + series]
        table = np.column_stack([self._mean[:, series], self._errors[:, series], lower, upper])
        columns = pd.Index(
            ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"], name=self._names[series]
        )
        return pd.DataFrame(table, self.row_labels, columns)


def series_position(key: int | str, names: list[str]) -> int:
    """Return the position of an observed series that is given by name or by position."""
    for position, name in enumerate(names):
        from_end = position - len(names)
        if key in (position, from_end, name):
            return position
    raise ValueError(
        f"{key!r} is not one of the observed series {names}, nor a position among them."
    )


def _no_intervals(*_: object) -> Array:
    """Stand in for `Quantiles` where none exist. Saved predictions refer to this by name."""
    raise ValueError(
        "Gaussian intervals do not suit powers of the data, and only predicted rows can be "
        "simulated. Use latent(alpha=...) or volatility(alpha=...) for bands in the sample."
    )
