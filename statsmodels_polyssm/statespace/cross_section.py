"""Fitting one model to each column of a frame."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import cast

import numpy as np
import pandas as pd
from typing_extensions import Self

from .._typing import Seed
from ..data.reading.containers import RawData, as_frame
from ..data.reading.layout import read_sheet
from ..estimation.estimators import EstimatorName
from ..estimation.fit import Fit, FitStatistics
from ..estimation.parameters import NamedValues
from ..studies.cross_section import CrossSectionResults, fit_columns
from ..studies.repeated import WorkerOptions
from .fitting import FitMethods, FitOptions, Results


class CrossSectionMethods(FitMethods[Results]):
    """A model's `fit_each`."""

    def fit_each(
        self,
        frame: RawData,
        *,
        estimator: EstimatorName | None = None,
        cov_type: str | None = None,
        bias_correction: bool = True,
        n_jobs: int | None = None,
        rng: Seed = 0,
        progress: bool = True,
    ) -> CrossSectionResults:
        """Fit this model to each column of a frame, such as the stocks of an index.

        Each column runs from its first value to its last. A model of returns takes prices or
        returns, whichever most columns are, and the closes of a frame with two column levels.

        Parameters
        ----------
        frame : DataFrame or array_like
            The data. The model's own are not used.
        estimator, cov_type, bias_correction
            As for `fit`. Parameters that `fix_params` holds stay fixed.
        n_jobs, rng, progress
            As for `monte_carlo`.

        Returns
        -------
        CrossSectionResults
            Tables of estimates, errors and warnings. A column that fails is a row with its reason.

        Raises
        ------
        ValueError
            If the model takes several columns, regressors, inputs or a dt for each row.
        """
        chosen = self._estimator_or_current(estimator)
        self._require_plain_column()
        # These two raise now what would otherwise make the fit of every column fail.
        chosen.sandwich_type.check(cov_type, {})
        chosen.criterion_type(self._problem)

        sheet = read_sheet(as_frame(frame, "frame"), "frame")
        columns, build_model = self._cross_section(sheet.frame)
        options = FitOptions(
            estimator=cast("EstimatorName", chosen.name),
            cov_type=cov_type,
            bias_correction=bias_correction,
        )
        fit_column = partial(_fit_column, build_model, self._held_values(), options)
        workers = WorkerOptions(n_jobs=n_jobs, rng=rng, progress=progress)
        return fit_columns(fit_column, columns, self.param_names, workers)

    def _require_plain_column(self) -> None:
        """Raise unless a single column is all the data that this model needs."""
        dataset = self._dataset
        has_row_inputs = dataset.exog_names or dataset.inputs or dataset.spacing == "array"
        if len(dataset.names) > 1 or has_row_inputs:
            raise ValueError(
                "fit_each is for models of one column, without regressors, inputs or a dt for each "
                "row. Loop over clone(...).fit() instead."
            )

    def _cross_section(
        self, frame: pd.DataFrame
    ) -> tuple[pd.DataFrame, Callable[[pd.Series], Self]]:
        """Return the columns to fit, and a function that builds the model of one of them.

        Models of returns override this, since their columns may be prices.
        """
        no_rows = self._dataset.emptied()._replace(last_price=None)
        return frame, self._with_data(no_rows).clone


def _fit_column(
    build_model: Callable[[pd.Series], FitMethods],
    held: NamedValues,
    options: FitOptions,
    column: pd.Series,
    rng: np.random.Generator,
) -> tuple[Fit, FitStatistics]:
    """Fit one column. This may run in another process."""
    seeded_options = options | FitOptions(rng=rng)
    results = build_model(column).fit_constrained(held, **seeded_options)
    return results._fit, results._statistics
