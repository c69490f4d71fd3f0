"""What the results of curve models share: the fitted curve, its forecast and its plot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._arguments import MOST_STEPS, choice, count
from .._memory import check_cells
from ..data.dataset import Dataset, FutureInputs
from ..data.reading.maturities import MaturitiesLike
from ..data.row_keys import RowKey, locate
from ..estimation.sizes import check_prediction
from ..estimation.states.track import Kind, Track
from ..reporting import plots
from ..statespace.results import PolynomialSSMResults
from ._curves import CurveModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTTED_DATES = 4  # by default
_PLOTTED_POINTS = 100  # along each curve
_EARLIEST_START = 1e-3  # in years; no plotted curve starts at a shorter maturity
_SHORTEST_REACH = 0.1  # in years; each plotted curve reaches at least this maturity


class CurveResults(PolynomialSSMResults):
    """Results that give the curve at any maturity."""

    model: CurveModel[CurveResults]

    def _curves(self, track: Track, kind: Kind, maturities: MaturitiesLike | None) -> pd.DataFrame:
        """Return the expected curve on each date of the track, with a column per maturity.

        For factors with mean m and covariance P, it is ``intercept + slopes m``. If that formula
        is for log prices, the price is ``exp(intercept + slopes m + slopes P slopes' / 2)``.
        """
        choice(kind, "kind", ("smoothed", "filtered"))
        dates = track.problem.data.index
        loadings = self.model._loadings_at(track.params, maturities)
        self._check_memory(len(dates), len(loadings))
        intercept = loadings["intercept"].to_numpy()  # (maturities,)
        slopes = loadings[self.model.state_names].to_numpy()  # (maturities, factors)

        mean, cov = track.moments(kind)  # (rows, factors) and (rows, factors, factors)
        mean = np.where(track.undetermined(kind), np.nan, mean)
        curves = mean @ slopes.T + intercept
        if track.spec.structure.columns[0].log:
            variance = (slopes @ cov * slopes).sum(axis=2)
            curves = np.exp(curves + variance / 2)
        return pd.DataFrame(curves, index=dates, columns=loadings.index)

    def _check_memory(self, n_dates: int, n_maturities: int) -> None:
        """Refuse curves that would not fit into memory."""
        structure = self._track.spec.structure
        cells_per_value = 2
        if structure.columns[0].log:
            # The variance of a log price takes cells for each factor.
            cells_per_value += 2 * len(structure.state)
        check_cells(
            n_dates * n_maturities * cells_per_value,
            f"A curve of {n_maturities:,} maturities on {n_dates:,} dates",
            "Ask for fewer maturities.",
        )

    def forecast_curve(
        self, steps: int = 1, maturities: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """Return the expected curve on each coming date, in the units of the data.

        Parameters
        ----------
        steps : int, default 1
            The number of rows ahead.
        maturities : sequence of float, optional
            In years from each of those dates. By default those of the data's last row.

        Returns
        -------
        DataFrame
            A column per maturity.
        """
        data = self._fit.problem.data
        n_rows = self._track.rows
        if not isinstance(steps, (int, np.integer)):  # the last date to forecast
            steps = locate(data, steps) + 1 - n_rows
        steps = count(steps, "steps", most=MOST_STEPS)
        check_prediction(self._track.spec.structure, steps, skipped=0, smoothed=False)
        # The factors move alike whatever the maturities of the coming quotes, so any will do.
        inputs = {"maturity": 1.0} if self.model._has_contracts else None
        future = data.padded(n_rows + steps, FutureInputs(inputs=inputs)).window(n_rows)
        return self._curves(self._track.on(future, "filter"), "filtered", maturities)

    def plot_curve(
        self,
        dates: RowKey | Sequence[RowKey] | None = None,
        kind: Kind = "smoothed",
        *,
        fig: Figure | None = None,
    ) -> Figure:
        """Plot the fitted curve through the quotes of some dates.

        Parameters
        ----------
        dates : int, str, date or a list of them, optional
            The rows, by position or date. By default four from the first to the last.
        kind : {"smoothed", "filtered"}, default "smoothed"
            As for ``latent``.
        fig : Figure, optional
            Where to draw.

        Returns
        -------
        Figure
        """
        data = self._fit.problem.data
        rows = _evenly_spread_rows(data) if dates is None else _rows_of(data, dates)
        years = self.model._quote_maturities()
        shortest = max(np.nanmin(years), _EARLIEST_START)
        longest = np.nanmax(years[rows], initial=_SHORTEST_REACH)
        grid = np.linspace(shortest, longest, _PLOTTED_POINTS)
        fitted = self._curves(self._track, kind, grid).iloc[rows]
        quotes = data.sample.values[rows]
        return plots.curves(fitted, years[rows], quotes, self.model._axis_label(), fig)


def _evenly_spread_rows(data: Dataset) -> list[int]:
    """Return a few of the rows with quotes, from the first to the last."""
    quoted_rows = np.flatnonzero(data.sample.present)
    places = np.linspace(0, len(quoted_rows) - 1, _PLOTTED_DATES).astype(int)
    return quoted_rows[np.unique(places)].tolist()


def _rows_of(data: Dataset, dates: RowKey | Sequence[RowKey]) -> list[int]:
    """Return the positions of one or several dates in the sample."""
    if isinstance(dates, (Sequence, pd.Index)) and not isinstance(dates, str):
        rows = [locate(data, date) for date in dates]
    else:
        rows = [locate(data, dates)]
    if not rows or max(rows) >= len(data.index):
        raise ValueError("dates must lie in the sample. For later ones use forecast_curve.")
    return rows
