"""The methods of results that split yields into expected short rates and term premia."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._arguments import choice, probability
from .._findings import DataWarning, IdentificationWarning, finding, warn
from .._typing import Array
from ..estimation.states.track import Kind
from ..pricing.expected_rates import RateDynamics, drift_matrix, extended_factors
from ..pricing.premium_band import PremiumBand
from ..reporting.premia import ShownBand, YieldSplit, yield_split
from ._curve_results import CurveResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NO_SPACING = (
    "The yields have no dates, so these expectations take each row as one year. Unless that is so, "
    "they and the term premia are wrong. Fit again with dt, such as dt=1/12 for monthly rows."
)


class PremiumResults(CurveResults):
    """Results of a curve of yields, whose value at the maturity zero is the short rate."""

    def _constant_premium_remark(self) -> str:
        """Return a sentence on why the model's premia cannot move, or "" if they can."""
        raise NotImplementedError

    def _units_suffix(self) -> str:
        """Return the end of the label of an axis that shows rates."""
        raise NotImplementedError

    def expected_short_rate(
        self, maturities: Sequence[float] | None = None, kind: Kind = "smoothed"
    ) -> pd.DataFrame:
        """Return the short rate that is expected, on average, over the life of each bond.

        The expectation follows the factors as they move in the data. It is in the units of the
        data, and adds up with `term_premium` to ``yield_curve``.

        Parameters
        ----------
        maturities : sequence of float, optional
            In years; 0 gives the short rate itself. By default those of the data.
        kind : {"smoothed", "filtered"}, default "smoothed"
            As for ``latent``.

        Returns
        -------
        DataFrame
            A row per date, and a column per maturity.

        Warns
        -----
        DataWarning
            If the data have neither dates nor ``dt``, so that each row counts as a year.
        """
        choice(kind, "kind", ("smoothed", "filtered"))
        track = self._track
        years = self.model._loadings_at(track.params, maturities).index
        dates = track.problem.data.index
        self._check_memory(len(dates), len(years))
        if track.problem.data.spacing == "none":
            warn([finding(DataWarning, _NO_SPACING)])
        (short_rate,) = self._yield_loadings(track.params, np.zeros(1))
        dynamics = RateDynamics(drift_matrix(track), short_rate)
        loadings = np.column_stack([dynamics.average_loadings(maturity) for maturity in years])
        return pd.DataFrame(extended_factors(track, kind) @ loadings, index=dates, columns=years)

    def term_premium(
        self,
        maturities: Sequence[float] | None = None,
        alpha: float | None = None,
        *,
        kind: Kind = "smoothed",
    ) -> pd.DataFrame:
        """Return the fitted yield less `expected_short_rate`, in the units of the data.

        The premium includes the convexity of bond prices, which lowers long yields.

        Parameters
        ----------
        maturities : sequence of float, optional
            In years. By default those of the data.
        alpha : float, optional
            If given, add a band of level ``1 - alpha`` for each date, from the uncertainty of the
            parameters under the fit's ``cov_type``. It must be at least 0.01.
        kind : {"smoothed", "filtered"}, default "smoothed"
            As for ``latent``.

        Returns
        -------
        DataFrame
            A row per date, and a column per maturity. With `alpha` there are three such blocks of
            columns, under "term_premium", "lower" and "upper".

        Raises
        ------
        ValueError
            With `alpha`, if a parameter that is not on a bound has no standard error.

        Warns
        -----
        IdentificationWarning
            If the model makes the premium the same on all dates, whatever the data.
        BoundaryWarning
            If the band takes a parameter as known, because it lies on a bound.
        """
        fitted = self._curves(self._track, kind, maturities)
        years = fitted.columns.to_numpy()
        premium = fitted - self.expected_short_rate(years, kind).to_numpy()
        if remark := self._constant_premium_remark():
            warn([finding(IdentificationWarning, remark)])
        if alpha is None:
            return premium
        blocks = {"term_premium": premium}
        for name, end in zip(("lower", "upper"), self._band_ends(years, kind, alpha)):
            blocks[name] = pd.DataFrame(end, index=premium.index, columns=premium.columns)
        return pd.concat(blocks, axis=1)

    def plot_term_premium(
        self,
        maturity: float | None = None,
        alpha: float | None = None,
        *,
        kind: Kind = "smoothed",
        fig: Figure | None = None,
    ) -> Figure:
        """Plot one fitted yield with its expected short rate, and below them its term premium.

        Parameters
        ----------
        maturity : float, optional
            In years. By default the longest of the data.
        alpha, kind
            As for `term_premium`.
        fig : Figure, optional
            Where to draw.

        Returns
        -------
        Figure
        """
        if maturity is None:
            maturity = max(self.model._maturities)
        if np.ndim(maturity):
            raise ValueError(f"maturity must be one number of years, not {maturity!r}.")
        fitted = self._curves(self._track, kind, [maturity])
        years = fitted.columns.to_numpy()
        split = YieldSplit(
            years=years[0],
            fitted=fitted.iloc[:, 0],
            expected=self.expected_short_rate(years, kind).iloc[:, 0],
            units=self._units_suffix(),
            is_constant=bool(self._constant_premium_remark()),
        )
        band = None
        if alpha is not None:
            ends = self._band_ends(years, kind, alpha)[..., 0]
            band = ShownBand(level=1 - alpha, ends=ends)
        return yield_split(split, band, fig)

    def _yield_loadings(self, params: Array, years: Array) -> Array:
        """Return the yields' intercepts, and then their slopes: (maturities, 1 + factors)."""
        loadings = self.model._loadings_at(params, years)
        return loadings[["intercept", *self.model.state_names]].to_numpy()

    def _band_ends(self, years: Array, kind: Kind, alpha: float) -> Array:
        """Return the lower and the upper end of the premia's band: (2, rows, maturities)."""
        longest = max(self.model._maturities)
        band = PremiumBand(self._fit, self._track, self._yield_loadings, longest)
        return band.ends(years, kind, probability(alpha))
