"""Simple statistics of returns, from which the models of returns take their start values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..estimation.search.starts import memory_grid

_LEVERAGE_LAGS = 5  # a return is compared with so many of the following squared returns
# The kurtosis is noisy, so the dispersion that it implies is kept within this range.
_DISPERSION_RANGE = (0.1, 4)


class ReturnStatistics(NamedTuple):
    """What a series of returns suggests about its variance v. All are per row, not per year."""

    mean: float
    variance: float
    dispersion: float  # Var(v) / E[v]^2
    leverage_sign: float  # -1 if losses are followed by larger moves than gains are, and else 1
    reversion_rates: Array  # candidates for the rate at which v reverts: (candidates,)

    def drift_start(self, step: float) -> dict[str, float]:
        """Return start values for any kind of drift. At ``delta = 1/2``, v drops out of it."""
        return {"mu": self.mean / step, "delta": 0.5}


def measure_returns(returns: Array) -> ReturnStatistics:
    """Measure a series of returns, which has NaN for gaps."""
    mean = float(np.nanmean(returns))
    variance = float(np.nanvar(returns))
    standardized = np.nan_to_num((returns - mean) / np.sqrt(variance))
    squares = standardized * standardized

    # Returns that are normal given v have the kurtosis 3 (1 + dispersion).
    kurtosis = (squares * squares).sum() / np.isfinite(returns).sum()
    dispersion = float(np.clip(kurtosis / 3 - 1, *_DISPERSION_RANGE))

    lags = range(1, _LEVERAGE_LAGS + 1)
    leverage = sum((standardized[:-lag] * squares[lag:]).sum() for lag in lags)
    return ReturnStatistics(
        mean=mean,
        variance=variance,
        dispersion=dispersion,
        leverage_sign=-1.0 if leverage < 0 else 1.0,
        reversion_rates=memory_grid(len(returns)),
    )
