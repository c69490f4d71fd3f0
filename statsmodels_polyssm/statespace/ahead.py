"""The methods of results that forecast what is hidden: the levels and the volatility."""

from __future__ import annotations

import numbers

import numpy as np
import pandas as pd

from .._arguments import MOST_DRAWS, MOST_STEPS, count, flag, generator, probability
from .._memory import check_cells
from .._typing import Array, Seed
from ..data.dataset import Dataset, FutureInputs
from ..data.inputs import InputsLike
from ..data.reading.table import StepsLike
from ..data.row_keys import LabelsLike, RowKey, locate, prediction_range
from ..data.sample import Sample
from ..estimation.states.ahead import LevelForecast, VolatilityForecast
from .output import FitOutput
from .prediction import FEWEST_PATHS

BAND_PATHS = 10_000  # by default
_COPIES_OF_INPUTS = 6  # while the distinct ones among them are sorted out


class HiddenForecastMethods(FitOutput):
    """Forecasts of what `latent` and `volatility` estimate in the sample."""

    def forecast_latent(
        self,
        steps: RowKey = 1,
        alpha: float | None = None,
        *,
        repetitions: int = BAND_PATHS,
        dt: StepsLike | None = None,
        index: LabelsLike | None = None,
        inputs: InputsLike | None = None,
        rng: Seed = 0,
    ) -> pd.DataFrame:
        """Return the expected hidden variables at the end of each coming row.

        The expectations are exact, given the last row of ``latent("filtered")``. Regressors do not
        move the variables, so their coming values are not needed.

        Parameters
        ----------
        steps : int, str or date, default 1
            How many rows, or the last date.
        alpha : float, optional
            If given, add the columns "lower x" and "upper x" for each variable x: a band of level
            ``1 - alpha`` at the estimated parameters. Its ends are quantiles of paths of the
            process, so they lie in the support. A Gaussian model gets exact ones.
        repetitions : int, default 10000
            The number of paths for a band.
        dt : float or array_like, optional
            The spacing of the coming rows. By default the sample's, or its median.
        index : array_like, optional
            Their labels. By default the next dates.
        inputs : DataFrame or dict, optional
            Their inputs, if the process has any.
        rng : int or Generator, default 0
            The seed.

        Returns
        -------
        DataFrame
            The columns of `latent`, in its units.

        Raises
        ------
        ValueError
            If the observed powers say nothing about any level, or a band needs paths of a process
            that cannot be simulated.
        """
        rows, labels = self._hidden_rows(steps, index, FutureInputs(dt=dt, inputs=inputs))
        forecast = LevelForecast(self._track, rows)
        band = _band(forecast, alpha, repetitions, rng)
        means = forecast.point()
        columns = {}
        for i, name in enumerate(forecast.names):
            columns[name] = means[:, i]
            for end, values in band.items():
                columns[f"{end} {name}"] = values[:, i]
        return pd.DataFrame(columns, index=labels)

    def forecast_volatility(
        self,
        steps: RowKey = 1,
        alpha: float | None = None,
        average: bool = False,
        *,
        repetitions: int = BAND_PATHS,
        dt: StepsLike | None = None,
        index: LabelsLike | None = None,
        inputs: InputsLike | None = None,
        rng: Seed = 0,
    ) -> pd.Series | pd.DataFrame:
        """Return the annualized volatility of the returns in each coming row, jumps included.

        The forecast is the root of the expected variance per year, and is exact. As in
        `volatility`, a row has the volatility at its end, or in discrete time that of its return.

        Parameters
        ----------
        steps : int, str or date, default 1
            How many rows, or the last date.
        alpha : float, optional
            If given, add a band of level ``1 - alpha`` at the estimated parameters, from paths of
            the process. It is for the model's volatility. The standard deviation of a few returns
            scatters more widely.
        average : bool, default False
            Whether each row is to cover the whole time from the end of the sample to its own end.
            The variance is averaged over that time, and then the root is taken.
        repetitions, dt, index, inputs, rng
            As for `forecast_latent`.

        Returns
        -------
        Series or DataFrame
            In the units of the returns; a DataFrame with "lower" and "upper" if `alpha` is given.

        Raises
        ------
        ValueError
            If the model is not one of returns, or a band needs paths of a process that cannot be
            simulated.

        Examples
        --------
        The volatility of the next 21 trading days, with a 90% band:

        >>> res.forecast_volatility(21, alpha=0.1, average=True).iloc[-1]  # doctest: +SKIP
        """
        forecast, labels = self._volatility_forecast(
            steps, flag(average, "average"), index, FutureInputs(dt=dt, inputs=inputs)
        )
        band = _band(forecast, alpha, repetitions, rng)
        columns = {"volatility": forecast.point(), **band}
        table = pd.DataFrame({name: values[:, 0] for name, values in columns.items()}, labels)
        return table["volatility"] if alpha is None else table

    def _volatility_forecast(
        self, steps: RowKey, average: bool, index: LabelsLike | None, given: FutureInputs
    ) -> tuple[VolatilityForecast, pd.Index]:
        """Return the forecast of the volatility, and the labels of its rows."""
        if not self._track.spec.structure.observes_increment:
            raise ValueError(
                "A forecast of the volatility is for models of returns. For other models use "
                "forecast_latent or get_forecast."
            )
        rows, labels = self._hidden_rows(steps, index, given)
        return VolatilityForecast(self._track, rows, average), labels

    def _hidden_rows(
        self, steps: RowKey, index: LabelsLike | None, given: FutureInputs
    ) -> tuple[Sample, pd.Index]:
        """Return the coming rows and their labels, without asking for what only columns need."""
        dataset = self._dataset
        labels = coming_labels(dataset, steps, index, given)
        length = len(labels)
        cells_per_column = 1 + _COPIES_OF_INPUTS * len(self._track.spec.structure.inputs)
        check_cells(
            length * len(dataset.names) * cells_per_column,
            f"Continuing {len(dataset.names):,} columns for {length:,} rows",
            "Ask for fewer steps.",
        )
        needs_inputs = given.inputs is not None or self._track.spec.structure.process.inputs
        bare = dataset._replace(
            exog_names=[], formula=None, inputs=dataset.inputs if needs_inputs else None
        )
        rows, _ = bare.future_rows(length, given._replace(exog=None))

        # The simulator also measures the columns. Nothing reads them, so any values will do.
        rows = rows._replace(exog=np.zeros((length, len(dataset.exog_names))))
        if dataset.inputs is not None and not needs_inputs:
            typical = dataset.inputs.typical
            rows = rows._replace(inputs=np.broadcast_to(typical, (length, *typical.shape)))
        return rows, labels


def coming_labels(
    dataset: Dataset, steps: RowKey, index: LabelsLike | None, given: FutureInputs
) -> pd.Index:
    """Return the labels of so many rows after the sample, or of those up to a date."""
    dataset.require_data()
    first = len(dataset.index)
    if steps is None or isinstance(steps, numbers.Number):
        last = first + count(steps, "steps", most=MOST_STEPS) - 1
    else:
        last = locate(dataset, steps, last=True, exog=given.dated_values)
    if last < first:
        raise ValueError(f"steps is {steps!r}, but no row follows the sample by then. Go further.")
    _, _, labels = prediction_range(dataset, first, last, index, given.dated_values)
    return labels


def _band(
    forecast: LevelForecast | VolatilityForecast, alpha: float | None, repetitions: int, rng: Seed
) -> dict[str, Array]:
    """Return the ends of a band by name, each as (rows, quantities). Without alpha it has none."""
    paths = count(repetitions, "repetitions", minimum=FEWEST_PATHS, most=MOST_DRAWS)
    if alpha is None:
        return {}
    tail = probability(alpha) / 2
    lower, upper = forecast.quantiles(np.array([tail, 1 - tail]), paths, generator(rng))
    return {"lower": lower, "upper": upper}
