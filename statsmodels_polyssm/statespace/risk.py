"""Measures of the risk of returns: their variance, value at risk and expected shortfall."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._arguments import MOST_STEPS, count, generator, probability
from .._findings import ConvergenceWarning, finding, warn
from .._memory import check_cells
from .._typing import Seed
from ..data.dataset import FutureInputs
from ..data.inputs import InputsLike
from ..data.reading.table import DataLike, StepsLike
from ..data.row_keys import LabelsLike, prediction_range
from ..estimation.estimators import row_risk
from ..estimation.sizes import check_draws
from ..estimation.states.forecasts import tails_of_sums
from ..estimation.states.latent import predicted_variances
from .output import FitOutput
from .prediction import FEWEST_PATHS

# What a row of a variance forecast takes beside its covariance matrices, counted in numbers.
_OVERHEAD_CELLS_PER_ROW = 40
_FEWEST_IN_TAIL = 10  # paths, for an expected shortfall


class RiskMethods(FitOutput):
    """Risk measures for models of returns."""

    def forecast_variance(
        self,
        steps: int = 1,
        *,
        dt: StepsLike | None = None,
        index: LabelsLike | None = None,
        inputs: InputsLike | None = None,
    ) -> pd.Series:
        """Return the variance of each coming return, given the data. It is never negative.

        Parameters
        ----------
        steps : int, default 1
            The number of rows ahead.
        dt : float or array_like, optional
            Their spacing. By default the sample's, or its median.
        index : array_like, optional
            Their labels. By default the next dates.
        inputs : DataFrame or dict, optional
            Their inputs, if the model has any.

        Returns
        -------
        Series
            The variance per row, not annualized.
        """
        self._require_returns("forecast_variance")
        steps = count(steps, "steps", most=MOST_STEPS)
        self._check_variance_memory(steps)
        dataset = self._dataset
        first_row = self._track.rows
        last_row = first_row + steps - 1
        row_inputs = FutureInputs(dt=dt, inputs=inputs)
        _, _, labels = prediction_range(
            dataset, first_row, last_row, index, row_inputs.dated_values
        )

        # Regressors do not move the variance, so the caller need not give their coming values.
        without_regressors = dataset._replace(exog_names=[], formula=None)
        coming_rows, _ = without_regressors.future_rows(steps, row_inputs)
        state_law = self._track.before(first_row)
        state_cov = np.vstack(list(state_law.state_cov_ahead(coming_rows)))  # (rows, state, state)
        variances = state_law.variance_of(state_cov, coming_rows)
        return pd.Series(variances, index=labels, name="variance")

    def _check_variance_memory(self, steps: int) -> None:
        """Refuse a variance forecast of more rows than memory holds."""
        states = len(self._track.spec.structure.state)
        # Each row's covariance matrix exists twice: in a list, and in the array that joins them.
        cells_per_row = 2 * states**2 + _OVERHEAD_CELLS_PER_ROW
        request = f"Predicting the variance of {steps:,} rows"
        check_cells(steps * cells_per_row, request, "Ask for fewer steps.")

    def predict_variance(self) -> pd.Series:
        """Return the variance of each return in the sample, given the rows before it.

        Returns
        -------
        Series
            What ``forecast_variance(1)`` would have given on the previous row.
        """
        self._require_returns("predict_variance")
        variances = predicted_variances(self._track)
        return pd.Series(variances, index=self._dataset.index, name="variance")

    def value_at_risk(
        self,
        alpha: float = 0.01,
        steps: int = 1,
        *,
        repetitions: int = 50_000,
        exog: DataLike | None = None,
        dt: StepsLike | None = None,
        index: LabelsLike | None = None,
        inputs: InputsLike | None = None,
        rng: Seed = 0,
    ) -> pd.Series:
        """Return the loss that the cumulative log return exceeds with probability ``alpha``.

        It comes from simulating the process onward from the filtered state.

        Parameters
        ----------
        alpha : float, default 0.01
            The probability of a larger loss.
        steps : int, default 1
            The longest horizon.
        repetitions : int, default 50000
            The number of paths.
        exog, dt, inputs : optional
            The regressors, the spacing and the inputs of the coming rows.
        index : array_like, optional
            Their labels. By default the next dates.
        rng : int or Generator, default 0
            The seed.

        Returns
        -------
        Series
            The loss, as a positive number, from the end of the sample to each date.
        """
        self._require_returns("value_at_risk")
        row_inputs = FutureInputs(exog=exog, dt=dt, inputs=inputs)
        return self._losses(alpha, steps, repetitions, row_inputs, index, rng)["value at risk"]

    def expected_shortfall(
        self,
        alpha: float = 0.01,
        steps: int = 1,
        *,
        repetitions: int = 50_000,
        exog: DataLike | None = None,
        dt: StepsLike | None = None,
        index: LabelsLike | None = None,
        inputs: InputsLike | None = None,
        rng: Seed = 0,
    ) -> pd.Series:
        """Return the mean loss among the cumulative log returns beyond the value at risk.

        The arguments are those of `value_at_risk`. With the same ones, both use the same paths.

        Returns
        -------
        Series
            The mean loss, as a positive number, from the end of the sample to each date.
        """
        self._require_returns("expected_shortfall")
        if probability(alpha) * count(repetitions, "repetitions") < _FEWEST_IN_TAIL:
            raise ValueError(
                f"With alpha={alpha:g}, fewer than {_FEWEST_IN_TAIL} of the {repetitions:,} paths "
                "lie in the tail, too few for its mean. Raise repetitions."
            )
        row_inputs = FutureInputs(exog=exog, dt=dt, inputs=inputs)
        return self._losses(alpha, steps, repetitions, row_inputs, index, rng)["expected shortfall"]

    def _losses(
        self,
        alpha: float,
        steps: int,
        repetitions: int,
        row_inputs: FutureInputs,
        index: LabelsLike | None,
        rng: Seed,
    ) -> pd.DataFrame:
        """Simulate both measures of the loss up to each coming row."""
        alpha = probability(alpha)
        steps = count(steps, "steps", most=MOST_STEPS)
        paths = count(repetitions, "repetitions", minimum=FEWEST_PATHS)
        check_draws(paths, steps)
        if min(alpha, 1 - alpha) * paths < 1:
            text = (
                f"With alpha={alpha:g}, not even one of the {paths:,} paths is expected beyond the "
                "value at risk, so it comes out too mild. Raise repetitions."
            )
            warn([finding(ConvergenceWarning, text)])
        first_row = self._track.rows
        coming_rows, labels = self._dataset.rows_from(first_row, steps, row_inputs)
        if index is not None:
            _, _, labels = prediction_range(self._dataset, first_row, first_row + steps - 1, index)
        quantiles, means = tails_of_sums(self._track, coming_rows, alpha, paths, generator(rng))
        return pd.DataFrame({"value at risk": -quantiles, "expected shortfall": -means}, labels)

    def predict_risk(self, alpha: float = 0.01) -> pd.DataFrame:
        """Return the value at risk and the expected shortfall of each row, from earlier rows only.

        The parameters are those of the fit. The figures come from the row's density where the model
        has one, and otherwise from simulated paths with a fixed seed.

        Parameters
        ----------
        alpha : float, default 0.01
            The probability of a loss beyond the value at risk.

        Returns
        -------
        DataFrame
            The columns ``value_at_risk`` and ``expected_shortfall``, with losses as positive
            numbers. Each row has the same meaning as the methods of these names on the row before.
        """
        self._require_returns("predict_risk")
        risk = row_risk(self._track, probability(alpha))
        columns = {
            "value_at_risk": risk.value_at_risk,
            "expected_shortfall": risk.expected_shortfall,
        }
        return pd.DataFrame(columns, index=self._dataset.index)
