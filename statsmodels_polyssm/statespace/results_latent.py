"""Hidden variables, volatility, and simulations that start from what the data tell."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import stats

from ..processes.expressions import Array
from ..processes.generator import NO_DERIVATIVES
from .arguments import count, generator, probability
from .beliefs import Beliefs
from .dataset import future_steps
from .model_design import as_table, refuse_shocks
from .results_base import ResultsBase
from .sample import Sample

Kind = Literal["smoothed", "filtered"]


class LatentMethods(ResultsBase):
    """What the data say about the variables, and what follows from there."""

    def _beliefs_before(self, row: int) -> Beliefs:
        """Return the law of the state one step before a row, given the rows before it."""
        model, params = self.model, self._estimate.params
        criterion = model._criterion
        earlier = model._dataset.window(row).history
        later = criterion.sample.rows(slice(1))
        frame, _, start = criterion.on(later, earlier)._assemble(params, NO_DERIVATIVES)
        return Beliefs(model._spec, params, frame, start.mean, start.cov)

    def _starts_before(self, row: int, paths: int, rng: np.random.Generator) -> Array | None:
        """Draw the variables one step before a row, or return None for the model's own start."""
        if row == 0 and self.model._dataset.history is None:
            return None
        return self._beliefs_before(row).draw(paths, self.estimator == "linear", rng)

    def _simulated_values(
        self, row: int, rows: Sample, paths: int, rng: np.random.Generator
    ) -> Array:
        start = self._starts_before(row, paths, rng)
        return self.model._simulate(self._estimate.params, rows, start, paths, rng).values

    def _require_returns(self, what: str) -> None:
        structure = self.model._structure
        if structure.columns[0].value not in structure.process.increments:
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
        beliefs, structure = self._beliefs(kind), self.model._structure
        levels = [x for x in structure.process.variables if x not in structure.process.increments]
        tracked = [i for i, place in enumerate(beliefs.levels.place) if place >= 0]
        if not tracked:
            raise ValueError(
                "The observed powers say nothing about a hidden variable. Use powers=(1, 2)."
            )
        exact = [column.value for column in structure.columns if column.error == 0]
        columns = {}
        for i in [i for i in tracked if levels[i] not in exact] or tracked:
            for prefix, shift in _band(alpha).items():
                columns[f"{prefix} {levels[i]}".strip()] = beliefs.level(i, shift)
        return pd.DataFrame(columns, self.model._index)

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
        beliefs, step = self._beliefs(kind), self.model._dataset.step
        shifts = _band(alpha)
        rates = np.column_stack([beliefs.variance_rate(step, shift) for shift in shifts.values()])
        if self.model.process.discrete:
            first = self._beliefs_before(0)
            rates = np.vstack(
                [[first.variance_rate(step, shift)[0] for shift in shifts.values()], rates[:-1]]
            )
        rates[:, 1:] = np.column_stack([rates.min(axis=1), rates.max(axis=1)])[:, : len(shifts) - 1]
        frame = pd.DataFrame(
            np.sqrt(rates), self.model._index, [name or "volatility" for name in shifts]
        )
        return frame["volatility"] if alpha is None else frame

    def forecast_variance(self, steps: int = 1, *, dt: Any = None, index: Any = None) -> pd.Series:
        """Return the variance of each coming return, given the data. It is never negative.

        Parameters
        ----------
        steps : int, default 1
            The number of rows ahead.
        dt : float or array_like, optional
            Their spacing. By default the sample's, or its median.
        index : array_like, optional
            Their labels. By default the next dates.

        Returns
        -------
        Series
            The variance per row, not annualized.
        """
        self._require_returns("forecast_variance")
        dataset, rows = self.model._dataset, self._rows
        labels = self.model._get_prediction_index(rows, rows + count(steps, "steps") - 1, index)[3]
        future = future_steps(dataset, len(labels), dt)
        return pd.Series(
            self._beliefs_before(rows).variance_ahead(future)[0], labels, name="variance"
        )

    def predict_variance(self) -> pd.Series:
        """Return the variance of each return in the sample, given the rows before it.

        Returns
        -------
        Series
            What ``forecast_variance(1)`` would have given on the previous row.
        """
        self._require_returns("predict_variance")
        steps, beliefs = self.model._criterion.sample.steps, self._beliefs("filtered")
        out = np.full(len(steps), self._beliefs_before(0).variance_ahead(steps[:1])[0, 0])
        for step in np.unique(steps[1:]):
            before = np.flatnonzero(steps[1:] == step)
            out[before + 1] = beliefs.rows(before).variance_ahead(np.array([step]))[:, 0]
        return pd.Series(out, self.model._index, name="variance")

    def value_at_risk(
        self,
        alpha: float = 0.01,
        steps: int = 1,
        *,
        repetitions: int = 50_000,
        exog: Any = None,
        dt: Any = None,
        rng: Any = 0,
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
        exog, dt : array_like, optional
            The regressors and the spacing of the coming rows.
        rng : int or Generator, default 0
            The seed.

        Returns
        -------
        Series
            The loss, as a positive number, from the end of the sample to each date.
        """
        self._require_returns("value_at_risk")
        end = self._rows
        rows, labels = self.model._rows_from(end, count(steps, "steps"), exog, dt)
        values = self._simulated_values(
            end, rows, count(repetitions, "repetitions", 100), generator(rng)
        )
        losses = -np.quantile(values[..., 0].cumsum(axis=1), probability(alpha), axis=0)
        return pd.Series(losses, labels, name="value at risk")

    def simulate(
        self,
        nsimulations: int,
        *,
        anchor: Any = None,
        initial_state: Mapping[str, Any] | None = None,
        repetitions: int | None = None,
        exog: Any = None,
        dt: Any = None,
        rng: Any = None,
        random_state: Any = None,
        **others: Any,
    ) -> pd.Series | pd.DataFrame:
        """Draw raw data from the fitted process.

        The arguments are those of ``model.simulate_paths``. Without `initial_state`, paths start
        from the law of the state given the rows before `anchor`, so ``anchor="end"`` continues
        the sample.
        """
        refuse_shocks(others)
        if others:
            raise TypeError(f"simulate() has no argument {next(iter(others))!r}.")
        model, first = self.model, self.model._anchor(anchor)
        if initial_state is not None or (anchor is None and model._dataset.history is None):
            options = {"initial_state": initial_state, "anchor": anchor, "repetitions": repetitions}
            return model.simulate(
                self._estimate.params,
                nsimulations,
                exog=exog,
                dt=dt,
                rng=rng,
                random_state=random_state,
                **options,
            )
        model._require_data()
        rows, labels = model._rows_from(first, count(nsimulations, "nsimulations"), exog, dt)
        paths = 1 if repetitions is None else count(repetitions, "repetitions")
        values = self._simulated_values(first, rows, paths, generator(rng, random_state))
        return as_table(values, labels, model._dataset.names, repetitions)

    def impulse_responses(
        self,
        steps: int = 1,
        impulse: Any = 0,
        orthogonalized: bool = False,
        cumulative: bool = False,
        anchor: Any = None,
    ) -> pd.Series | pd.DataFrame:
        """Return ``model.impulse_responses`` at the estimates."""
        return self.model.impulse_responses(
            self._estimate.params, steps, impulse, orthogonalized, cumulative, anchor
        )


def _band(alpha: float | None) -> dict[str, float]:
    """Return the shifts, in standard deviations, of the centre and the ends of a band."""
    if alpha is None:
        return {"": 0.0}
    reach = float(stats.norm.isf(probability(alpha) / 2))
    return {"": 0.0, "lower": -reach, "upper": reach}
