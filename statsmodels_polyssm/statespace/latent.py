"""What the data say about the hidden variables: their levels, the volatility and the jumps."""

from __future__ import annotations

import pandas as pd

from ..estimation.states.latent import hidden_levels, volatilities
from ..estimation.states.track import Kind
from .output import FitOutput


class LatentMethods(FitOutput):
    """Estimates of what is hidden, for each row of the sample."""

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
        columns = hidden_levels(self._track, kind, alpha)
        return pd.DataFrame(columns, index=self._dataset.index)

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
        columns = volatilities(self._track, kind, alpha)
        table = pd.DataFrame(columns, index=self._dataset.index)
        return table["volatility"] if alpha is None else table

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
        return pd.Series(chances, index=self._dataset.index, name="jump probability")
