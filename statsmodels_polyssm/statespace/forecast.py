"""The methods of results that predict the observed series, in and beyond the sample."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from functools import partial
from typing import Literal, TypeAlias, TypedDict

import numpy as np
import pandas as pd
from typing_extensions import Unpack

from .._arguments import MOST_STEPS, choice, count
from .._typing import Array
from ..data.dataset import FutureInputs
from ..data.inputs import InputsLike
from ..data.reading.table import DataLike, StepsLike
from ..data.row_keys import LabelsLike, RowKey, first_unseen, prediction_range
from ..data.sample import Sample
from ..estimation.sizes import check_prediction
from ..estimation.states.forecasts import PredictionSpan, predict, simulated_quantiles
from .output import FitOutput
from .prediction import PredictionResults, Quantiles, _no_intervals

InformationSet: TypeAlias = Literal["predicted", "filtered", "smoothed"]


class ForecastOptions(TypedDict, total=False):
    """The labels, regressors, spacing and inputs of rows beyond the sample."""

    index: LabelsLike | None
    exog: DataLike | None
    dt: StepsLike | None
    inputs: InputsLike | None


class ForecastMethods(FitOutput):
    """Predictions and forecasts. All of them go through `get_prediction`."""

    def get_prediction(
        self,
        start: RowKey | None = None,
        end: RowKey | None = None,
        dynamic: bool | RowKey = False,
        information_set: InformationSet = "predicted",
        signal_only: bool = False,
        index: LabelsLike | None = None,
        exog: DataLike | None = None,
        dt: StepsLike | None = None,
        inputs: InputsLike | None = None,
    ) -> PredictionResults:
        """Predict the observed series, in and beyond the sample.

        Parameters
        ----------
        start, end : int, str or date, optional
            The first and the last row, by position or date. By default the whole sample.
        dynamic : bool, int, str or date, default False
            From which row on to ignore the data: True for `start`, or an offset from it, or a date.
        information_set : {"predicted", "filtered", "smoothed"}, default "predicted"
            Whether each row uses the rows before it, those up to it, or all.
        signal_only : bool, default False
            Whether to leave out the measurement error and the intercept, as statsmodels does.
        index : array_like, optional
            Labels for the result. By default the dates go on as in the sample; exchange holidays
            are not known.
        exog, dt, inputs : optional
            The regressors, the spacing and the inputs of rows beyond the sample.

        Returns
        -------
        PredictionResults
            With ``predicted_mean``, ``se_mean``, ``conf_int()`` and ``summary_frame()``.
        """
        track = self._track
        dataset = self._dataset
        choice(information_set, "information_set", ("predicted", "filtered", "smoothed"))
        row_inputs = FutureInputs(exog=exog, dt=dt, inputs=inputs)
        first, last, labels = prediction_range(dataset, start, end, index, row_inputs.dated_values)
        if index is not None:
            row_inputs = row_inputs._replace(labels=labels)
        first_ignored = min(first_unseen(dataset, first, dynamic), track.rows)
        span = PredictionSpan(first=first, blind=first_ignored, stop=last + 1)
        self._check_prediction_memory(span, information_set)

        # The filter predicts across gaps, so the rows to come and those to ignore become gaps.
        dataset = dataset.padded(span.stop, row_inputs).hiding(slice(span.blind, None))
        mean, cov = predict(track, dataset, span, information_set, signal_only)
        quantiles = self._quantile_function(dataset.sample, span, information_set, signal_only)
        return PredictionResults(mean, cov, labels, track.series_names, quantiles)

    def _check_prediction_memory(
        self, span: PredictionSpan, information_set: InformationSet
    ) -> None:
        """Refuse a span that reaches further beyond the sample than memory allows."""
        track = self._track
        rows_beyond = max(span.stop - track.rows, 0)
        skipped = max(span.first - track.rows, 0)  # between the sample and the span
        is_smoothed = information_set == "smoothed"
        check_prediction(track.spec.structure, rows_beyond - skipped, skipped, is_smoothed)

    def _quantile_function(
        self, rows: Sample, span: PredictionSpan, information_set: InformationSet, signal_only: bool
    ) -> Quantiles | None:
        """Return the function that gives a prediction's intervals, or None for Gaussian ones."""
        structure = self._track.spec.structure
        can_simulate = information_set == "predicted" and not signal_only
        if can_simulate and not structure.is_gaussian:
            # The span is saved with the prediction, so it goes in as a plain tuple.
            return partial(self._quantiles, rows, tuple(span))
        if all(series.power == 1 for series in structure.rows):
            return None
        return _no_intervals

    def _quantiles(
        self,
        rows: Sample,
        span: Sequence[int],
        probabilities: Array,
        paths: int | None,
        rng: np.random.Generator,
    ) -> Array:
        """Return simulated quantiles as (probabilities, rows, series).

        Saved predictions refer to this method by name, and hold its first two arguments.
        """
        first, blind, stop = span
        named_span = PredictionSpan(first=first, blind=blind, stop=stop)
        return simulated_quantiles(self._track, rows, named_span, probabilities, paths, rng)

    def predict(
        self,
        start: RowKey | None = None,
        end: RowKey | None = None,
        dynamic: bool | RowKey = False,
        information_set: InformationSet = "predicted",
        signal_only: bool = False,
        **options: Unpack[ForecastOptions],
    ) -> pd.Series | pd.DataFrame:
        """Return the means of `get_prediction`, whose arguments it takes."""
        prediction = self.get_prediction(
            start, end, dynamic, information_set, signal_only, **options
        )
        return prediction.predicted_mean

    def get_forecast(
        self, steps: RowKey = 1, signal_only: bool = False, **options: Unpack[ForecastOptions]
    ) -> PredictionResults:
        """Predict the rows after the sample.

        Parameters
        ----------
        steps : int, str or date, default 1
            How many rows, or the last date.
        signal_only : bool, default False
            As for `get_prediction`.
        **options
            ``exog``, ``dt``, ``inputs`` and ``index``, as for `get_prediction`.

        Returns
        -------
        PredictionResults
            Its intervals come from simulating the process.
        """
        start = self._track.rows
        end = steps  # a date names the last row itself
        if isinstance(steps, numbers.Number):
            end = start + count(steps, "steps", most=MOST_STEPS) - 1
        return self.get_prediction(start, end, signal_only=signal_only, **options)

    def forecast(
        self, steps: RowKey = 1, signal_only: bool = False, **options: Unpack[ForecastOptions]
    ) -> pd.Series | pd.DataFrame:
        """Return the means of `get_forecast`, whose arguments it takes."""
        return self.get_forecast(steps, signal_only, **options).predicted_mean
