"""Rough estimates of a curve's factors, from which the models take their start values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array

# The quotes' error starts at no less than this share of their spread, even after a perfect fit.
_SMALLEST_ERROR = 1e-3
# Fewer dates with factors than this say nothing about the factors' shocks.
_FEWEST_DATES = 4


class RoughFactors(NamedTuple):
    """The factors that fit each date's quotes by least squares, without regard to other dates."""

    factors: Array  # NaN on a date with fewer quotes than factors: (rows, factors)
    error: float  # the standard deviation of the quotes around the fitted curves

    @property
    def has_enough_dates(self) -> bool:
        """Whether `shock_cov` has enough changes to go by."""
        return bool(np.isfinite(self.factors[:, 0]).sum() >= _FEWEST_DATES)

    def shock_cov(self, step: float) -> Array:
        """Return the covariance per year of the factors' changes: (factors, factors)."""
        complete = ~np.isnan(self.factors).any(axis=1)
        changes = np.diff(self.factors[complete], axis=0)
        return np.cov(changes.T) / step


def regress_each_date(quotes: Array, loadings: Array) -> RoughFactors:
    """Solve ``quotes = loadings factors + error`` on each date.

    ``quotes`` is (rows, columns), with NaN for gaps. ``loadings`` is (columns, factors), or
    (rows, columns, factors) if the maturities change.
    """
    n_factors = loadings.shape[-1]
    is_quoted = ~np.isnan(quotes)
    # A gap becomes the equation 0 = 0, which changes neither the solution nor the residuals.
    design = np.where(is_quoted[..., None], loadings, 0)
    target = np.nan_to_num(quotes)[..., None]
    factors = np.linalg.pinv(design) @ target  # (rows, factors, 1)

    spare_quotes = is_quoted.sum(axis=1) - n_factors  # (rows,)
    degrees_of_freedom = spare_quotes.clip(min=0).sum()
    error = 0.0
    if degrees_of_freedom:
        error = np.sqrt(((target - design @ factors) ** 2).sum() / degrees_of_freedom)
    return RoughFactors(
        factors=np.where(spare_quotes[:, None] >= 0, factors[..., 0], np.nan),
        error=float(max(error, _SMALLEST_ERROR * np.nanstd(quotes))),
    )
