"""Results' hidden variables and volatility, and simulations that start from them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._arguments import MOST_STEPS, count, generator, probability, refuse_shocks
from .._memory import check_cells
from .._typing import Seed
from ..data.dataset import FutureInputs
from ..data.inputs import InputsLike
from ..data.reading.table import DataLike, StepsLike, paths_table, series_table
from ..data.row_keys import LabelsLike, RowKey, anchor_row, prediction_range
from ..estimation.sizes import check_draws, check_substeps, path_count
from ..estimation.states.forecasts import loss_quantiles
from ..estimation.states.latent import hidden_levels, predicted_variances, volatilities
from ..estimation.states.planning import Impulse, draw_paths, responses
from ..estimation.states.track import Kind
from ..processes.moments.initial import InitialLike
from .output import FitOutput


class LatentMethods(FitOutput):
    """What the data say about the variables, and what follows from there."""

    def _require_returns(self, what: str) -> None:
        if not self._track.spec.structure.observes_increment:
            raise ValueError(
                f"{what} is for models of returns. For levels use latent or get_forecast."
            )

    def latent(self, kind: Kind = "smoothed", alpha: float | None = None) -> pd.DataFrame:
        """Return the hidden variables at the end of each row, inside their support.

        A linear filter can leave the support. An estimate that lies within a quarter of its
        standard deviation from a bound, or beyond it, is bent smoothly back; all others equal
        those in ``states``.

        Parameters
        ----------
        kind : {"smoothed", "filtered"}, default "smoothed"
            Whether to use all data, or those up to each row.
        alpha : float, optional
            If given, add the columns "lower x" and "upper x" for each variable x: a Gaussian band
            of level ``1 - alpha`` at the estimated parameters, bent in the same way.

        Returns
        -------
        DataFrame
            A column per hidden variable. If none is hidden, the observed levels with gaps filled.

        Raises
        ------
        ValueError
            If the observed powers say nothing about any level.
        """
        return pd.DataFrame(hidden_levels(self._track, kind, alpha), self._fit.problem.data.index)

    def volatility(
        self, kind: Kind = "smoothed", alpha: float | None = None
    ) -> pd.Series | pd.DataFrame:
        """Return the annualized volatility of the returns, jumps included.

        In continuous time it is that at the end of each row. In discrete time it is that of the
        row's own return, as in ``arch``. It uses the variables of `latent`, so it is never NaN.

        Parameters
        ----------
        kind : {"smoothed", "filtered"}, default "smoothed"
            Whether to use all data, or those up to each row.
        alpha : float, optional
            If given, add a band of level ``1 - alpha``.

        Returns
        -------
        Series or DataFrame
            In the units of the returns; a DataFrame with "lower" and "upper" if `alpha` is given.

        Raises
        ------
        ValueError
            If the model is not one of returns.
        """
        self._require_returns("volatility")
        frame = pd.DataFrame(volatilities(self._track, kind, alpha), self._fit.problem.data.index)
        return frame["volatility"] if alpha is None else frame

    def jump_probability(self) -> pd.Series:
        """Return the chance that each row held a jump, given the data up to and including it.

        Returns
        -------
        Series
            NaN for rows without a value, and for the first row of a stationary level. After a gap
            in a level it is the chance of a jump since the last value.

        Raises
        ------
        ValueError
            Unless the model has `Jumps` and was fitted by ``estimator="likelihood"``.
        """
        chances = self._track.criterion.jump_probability(self._track.params)
        return pd.Series(chances, self._fit.problem.data.index, name="jump probability")

    def quantile_residuals(self) -> pd.Series | pd.DataFrame:
        """Return each row's predictive distribution function at its value, as a normal quantile.

        If the model is right, these are independent and standard normal.

        Returns
        -------
        Series or DataFrame
            A column per column of the data, each given those before it. Gaps are NaN.

        Raises
        ------
        ValueError
            Unless the model was fitted by ``estimator="likelihood"``.
        """
        data = self._fit.problem.data
        return series_table(
            self._track.criterion.quantile_residuals(self._track.params), data.index, data.names
        )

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
        data, rows = self._fit.problem.data, self._track.rows
        steps, ahead = count(steps, "steps", most=MOST_STEPS), FutureInputs(None, dt, inputs)
        states = len(self._track.spec.structure.state)
        check_cells(
            steps * (2 * states**2 + 40),  # a covariance matrix for each row, listed and joined
            f"Predicting the variance of {steps:,} rows",
            "Ask for fewer steps.",
        )
        labels = prediction_range(data, rows, rows + steps - 1, index, ahead.guide)[2]
        # Regressors do not move the variance.
        later = data._replace(exog_names=[], formula=None).future(steps, ahead)[0]
        beliefs = self._track.before(rows)
        variances = beliefs.variance_of(np.vstack(list(beliefs.state_cov_ahead(later))), later)
        return pd.Series(variances, labels, name="variance")

    def predict_variance(self) -> pd.Series:
        """Return the variance of each return in the sample, given the rows before it.

        Returns
        -------
        Series
            What ``forecast_variance(1)`` would have given on the previous row.
        """
        self._require_returns("predict_variance")
        return pd.Series(
            predicted_variances(self._track), self._fit.problem.data.index, name="variance"
        )

    def value_at_risk(
        self,
        alpha: float = 0.01,
        steps: int = 1,
        *,
        repetitions: int = 50_000,
        exog: DataLike | None = None,
        dt: StepsLike | None = None,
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
        rng : int or Generator, default 0
            The seed.

        Returns
        -------
        Series
            The loss, as a positive number, from the end of the sample to each date.
        """
        self._require_returns("value_at_risk")
        end, alpha = self._track.rows, probability(alpha)
        steps = count(steps, "steps", most=MOST_STEPS)
        paths = count(repetitions, "repetitions", 100)
        check_draws(paths, steps)
        rows, labels = self._fit.problem.data.rows_from(end, steps, FutureInputs(exog, dt, inputs))
        losses = -loss_quantiles(self._track, rows, alpha, paths, generator(rng))
        return pd.Series(losses, labels, name="value at risk")

    def simulate(
        self,
        nsimulations: int,
        *,
        anchor: RowKey | None = None,
        initial_state: InitialLike | None = None,
        repetitions: int | None = None,
        exog: DataLike | None = None,
        dt: StepsLike | None = None,
        inputs: InputsLike | None = None,
        rng: Seed = None,
        random_state: Seed = None,
        **others: object,
    ) -> pd.Series | pd.DataFrame:
        """Draw raw data from the fitted process.

        The arguments are those of ``model.simulate_paths``. Without `initial_state`, paths start
        from the law of the state given the rows before `anchor`, so ``anchor="end"`` continues
        the sample.
        """
        refuse_shocks(others)
        if others:
            raise TypeError(f"simulate() has no argument {next(iter(others))!r}.")
        track, data = self._track, self._fit.problem.data
        if initial_state is None and anchor is not None:
            data.require()
        length, stream = count(nsimulations, "nsimulations"), generator(rng, random_state)
        first = anchor_row(data, anchor)
        paths = path_count(track.spec.structure, repetitions, length)
        rows, labels = data.rows_from(first, length, FutureInputs(exog, dt, inputs))
        check_substeps(track.spec, track.params, rows, paths)
        if initial_state is None:
            values = track.simulate(first, rows, paths, stream)
        else:
            values = draw_paths(
                track.source(), data, track.params, rows, initial_state, paths, stream
            )[0]
        return paths_table(values[..., : len(data.names)], labels, data.names, repetitions)

    def impulse_responses(
        self,
        steps: int = 1,
        impulse: Impulse = 0,
        orthogonalized: bool = False,
        cumulative: bool = False,
        anchor: RowKey | None = None,
    ) -> pd.Series | pd.DataFrame:
        """Return ``model.impulse_responses`` at the estimates."""
        track, data = self._track, self._fit.problem.data
        return responses(
            track.spec, data, track.params, steps, impulse, orthogonalized, cumulative, anchor
        )
