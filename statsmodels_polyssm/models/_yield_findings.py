"""The check that other factors would fit the yields far better than the default ones."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._findings import DataWarning, Finding, collecting_warnings, finding
from .._typing import Array
from ..data.dataset import Dataset
from ._yields import YieldModel

# Three factors fit far better if they shrink the pricing errors of any two to this share.
_SMALLER_ERRORS = 0.8
# Fewer dates with all yields, or fewer maturities, do not show how many factors there are.
_FEWEST_DATES = 30
_FEWEST_MATURITIES = 4


def better_factors(
    model: YieldModel, named: dict[str, float], dataset: Dataset, rival: Callable[[], YieldModel]
) -> list[Finding]:
    """Name three Vasicek factors if they fit far better than the model at its estimate ``named``.

    ``rival`` builds their model. It is only fitted if the yields have a clear third component, so
    that a poor search or a held parameter is not blamed on the factors.
    """
    yields = dataset.sample.values / model._unit_scale
    complete = yields[np.isfinite(yields).all(axis=1)]
    if len(complete) < _FEWEST_DATES or complete.shape[1] < _FEWEST_MATURITIES:
        return []
    error = _typical_error(named)
    to_beat = _SMALLER_ERRORS * min(error, _least_error(complete, n_factors=2))
    if _least_error(complete, n_factors=3) >= to_beat:
        return []
    with collecting_warnings():  # they are about a fit that the user has not asked for
        results = rival().fit(cov_type="none", low_memory=True)
    rival_error = _typical_error(results.params.to_dict())
    if rival_error >= to_beat:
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


def _least_error(yields: Array, n_factors: int) -> float:
    """Return the error that so many principal components leave. ``yields`` is (rows, columns)."""
    rows, columns = yields.shape
    sizes = np.linalg.svd(yields - yields.mean(axis=0), compute_uv=False)
    degrees_of_freedom = (rows - 1 - n_factors) * (columns - n_factors)
    return float(np.sqrt((sizes[n_factors:] ** 2).sum() / degrees_of_freedom))
