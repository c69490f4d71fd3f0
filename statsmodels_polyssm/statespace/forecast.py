"""Results' predictions, in and beyond the sample."""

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
    """Looking ahead."""

    def _quantiles(
        self,
        rows: Sample,
        span: Sequence[int],
        probabilities: Array,
        paths: int | None,
        rng: np.random.Generator,
    ) -> Array:
        # Saved predictions refer to this method by name.
        return simulated_quantiles(
            self._track, rows, PredictionSpan(*span), probabilities, paths, rng
        )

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
        track, data, rows = self._track, self._fit.problem.data, self._track.rows
        choice(information_set, "information_set", ("predicted", "filtered", "smoothed"))
        ahead = FutureInputs(exog, dt, inputs)
        first, last, labels = prediction_range(data, start, end, index, ahead.guide)
        span = PredictionSpan(first, min(first_unseen(data, first, dynamic), rows), last + 1)
        structure = track.spec.structure
        skipped = max(first - rows, 0)
        beyond = max(span.stop - rows, 0)
        check_prediction(structure, beyond - skipped, skipped, information_set == "smoothed")
        data = data.padded(span.stop, ahead).hiding(slice(span.blind, None))
        mean, cov = predict(track, data, span, information_set, signal_only)
        quantiles: Quantiles | None = partial(self._quantiles, data.sample, tuple(span))
        if structure.is_gaussian or information_set != "predicted" or signal_only:
            quantiles = None if all(row.power == 1 for row in structure.rows) else _no_intervals
        return PredictionResults(mean, cov, labels, track.series_names, quantiles)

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
        return self.get_prediction(
            start, end, dynamic, information_set, signal_only, **options
        ).predicted_mean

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
        rows = self._track.rows
        end = (
            rows + count(steps, "steps", most=MOST_STEPS) - 1
            if isinstance(steps, numbers.Number)
            else steps
        )
        return self.get_prediction(rows, end, signal_only=signal_only, **options)

    def forecast(
        self, steps: RowKey = 1, signal_only: bool = False, **options: Unpack[ForecastOptions]
    ) -> pd.Series | pd.DataFrame:
        """Return the means of `get_forecast`, whose arguments it takes."""
        return self.get_forecast(steps, signal_only, **options).predicted_mean
