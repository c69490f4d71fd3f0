"""Start values for the model of futures, from the factors that fit each date's prices."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ._curve_starts import RoughFactors, regress_each_date
from ._seasons import DatedQuotes, coefficient_names, rough_season, season_at

_SPEED_STARTS = (0.3, 1.0, 3.0)
_LARGEST_RHO_START = 0.8  # in size, to start well inside the bounds


def factor_loadings(speed: float, years: Array) -> Array:
    """Return the slopes of log prices in chi and in xi at these maturities, on a further axis."""
    chi_loading = np.exp(-speed * years)
    return np.stack([chi_loading, np.ones_like(chi_loading)], axis=-1)


def futures_starts(
    log_prices: Array, dates: Array, years: Array, step: float, harmonics: int
) -> list[dict[str, float]]:
    """Return a start for each of several speeds. It has one "error", and leaves out the drifts.

    ``log_prices`` is (rows, columns), ``dates`` is (rows,) in years, and the maturities ``years``
    are (columns,) or (rows, columns).
    """
    starts = []
    for speed in _SPEED_STARTS:
        loadings = factor_loadings(speed, years)
        coefficients = np.zeros(0)
        if harmonics:
            coefficients = rough_season(DatedQuotes(log_prices, dates, years, loadings), harmonics)
        without_season = log_prices - season_at(dates[:, None] + years, coefficients)
        rough = regress_each_date(without_season, loadings)
        season = dict(zip(coefficient_names(harmonics), coefficients))
        shocks = _shock_start(rough, without_season, step)
        starts.append({"kappa": speed, "error": rough.error} | shocks | season)
    return starts


def _shock_start(rough: RoughFactors, log_prices: Array, step: float) -> dict[str, float]:
    """Return start values for the two volatilities and their correlation."""
    if rough.has_enough_dates:
        cov = rough.shock_cov(step)
        if np.all(cov.diagonal() > 0):
            chi_volatility, xi_volatility = np.sqrt(cov.diagonal())
            correlation = cov[0, 1] / (chi_volatility * xi_volatility)
            return {
                "sigma_chi": chi_volatility,
                "sigma_xi": xi_volatility,
                "rho": np.clip(correlation, -_LARGEST_RHO_START, _LARGEST_RHO_START),
            }
    # The factors tell nothing, so take a random walk that spreads as far as the prices do.
    volatility = np.nanstd(log_prices) / np.sqrt(len(log_prices) * step)
    return {"sigma_chi": volatility, "sigma_xi": volatility, "rho": 0.0}
