"""The check that other factors would fit the yields far better than the default ones."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._findings import DataWarning, Finding, collecting_warnings, finding
from .._typing import Array
from ..data.dataset import Dataset
from ._curve_starts import regress_each_date
from ._yields import YieldModel

# Other factors fit far better if they shrink the pricing errors to this share.
_SMALLER_ERRORS = 0.75
# Typical speeds of three factors, times the longest maturity.
_TYPICAL_DECAYS = np.array([0.3, 6.0, 30.0])


def better_factors(
    model: YieldModel, named: dict[str, float], dataset: Dataset, rival: Callable[[], YieldModel]
) -> list[Finding]:
    """Name three Vasicek factors if they fit far better than the model at its estimate ``named``.

    ``rival`` builds their model. It is only fitted if a regression shows that it may win.
    """
    error = _typical_error(named)
    yields = dataset.sample.values / model._unit_scale
    if _error_of_regression(yields, np.array(model._maturities)) > _SMALLER_ERRORS * error:
        return []
    with collecting_warnings():  # they are about a fit that the user has not asked for
        results = rival().fit(cov_type="none", low_memory=True)
    rival_error = _typical_error(results.params.to_dict())
    if rival_error > _SMALLER_ERRORS * error:
        return []
    text = (
        'These yields need other factors: pass factors=["vasicek"] * 3. The default, one CIR and '
        f"one Vasicek factor, leaves pricing errors of {1e4 * error:.3g} basis points, and three "
        f"Vasicek factors leave {1e4 * rival_error:.3g}."
    )
    return [finding(DataWarning, text)]


def _typical_error(named: dict[str, float]) -> float:
    """Return the root mean square of the errors' standard deviations."""
    errors = [value for name, value in named.items() if name.startswith("error")]
    return float(np.sqrt(np.mean(np.square(errors))))


def _error_of_regression(yields: Array, years: Array) -> float:
    """Return the error that three typical loadings leave, or infinity if they fit any yields."""
    most_quotes = np.isfinite(yields).sum(axis=1).max()
    if most_quotes <= len(_TYPICAL_DECAYS):
        return np.inf
    z = np.outer(years / years.max(), _TYPICAL_DECAYS)  # (maturities, factors)
    return regress_each_date(yields - np.nanmean(yields, axis=0), -np.expm1(-z) / z).error
