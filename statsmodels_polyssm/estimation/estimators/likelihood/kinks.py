"""The curvature of a log density that has a kink, as the Laplace law's has.

Such a density bends only at the kink. The second derivative of a sample's log-likelihood then shows
the few rows that sit on the kink, and not how the likelihood falls over a standard error. So each
row's curvature is measured over a *window* around its shock, as in Powell's standard errors for
quantile regression.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from ...._typing import Array
from ....processes.equations.laws import Law, ScipyLaw

LogDensity: TypeAlias = Callable[[Array], Array]

# A law is probed for kinks at so many points, between these two of its quantiles.
_PROBES = 4001
_PROBED_QUANTILES = (0.01, 0.99)
# At a kink, the curvature grows as its window shrinks. It is measured over the spacing of the
# probes and over so many times that, and marks a kink if the two differ by the second factor.
_COARSE_SPACINGS = 16
_KINK_RATIO = 2
# A curvature below this, in units of the probed range, is rounding error.
_NO_CURVATURE = 1e-3
# The window reaches so many interquartile ranges to each side, times rows^(-1/3). That is the rate
# of Hall and Sheather, at which the noise and the bias of an interval's level balance.
_WINDOW = 1.5
# A slope is measured over this share of the window.
_SLOPE_SHARE = 1e-4
# A window that leaves the law's support is halved, at most so many times.
_MOST_HALVINGS = 20


@lru_cache(maxsize=128)
def has_kink(law: Law) -> bool:
    """Tell whether the slope of a law's log density jumps somewhere, or nearly so."""
    if not isinstance(law, ScipyLaw):  # the package's own laws are smooth
        return False
    frozen, _ = law.scipy_form(np.zeros(0))
    lowest, highest = frozen.ppf(_PROBED_QUANTILES)
    probes, spacing = np.linspace(lowest, highest, _PROBES, retstep=True)
    fine = np.abs(_second_difference(frozen.logpdf, probes, spacing))
    coarse = np.abs(_second_difference(frozen.logpdf, probes, _COARSE_SPACINGS * spacing))
    is_inside = np.isfinite(fine + coarse)
    smooth_limit = _KINK_RATIO * coarse[is_inside].max() + _NO_CURVATURE / (highest - lowest) ** 2
    return bool(fine[is_inside].max() > smooth_limit)


class Parabolas(NamedTuple):
    """For each row, a parabola that stands in for the log density near its shock: (rows,)."""

    shocks: Array
    heights: Array
    slopes: Array
    curvatures: Array

    def at(self, shocks: Array) -> Array:
        """Return each row's parabola at another shock."""
        moves = shocks - self.shocks
        return self.heights + self.slopes * moves + self.curvatures * moves**2 / 2


def parabolas_at(log_density: LogDensity, shocks: Array) -> Parabolas:
    """Return parabolas with the density's own heights and slopes, and the windows' curvatures."""
    is_seen = ~np.isnan(shocks)
    lower_quartile, upper_quartile = np.quantile(shocks[is_seen], [0.25, 0.75])
    # Most shocks of a series that often stands still are equal, and its quartiles then coincide.
    spread = upper_quartile - lower_quartile or np.std(shocks[is_seen])
    windows = np.full(len(shocks), _WINDOW * spread * is_seen.sum() ** (-1 / 3))
    for _ in range(_MOST_HALVINGS):
        curvatures = _second_difference(log_density, shocks, windows)
        leaves_support = is_seen & ~np.isfinite(curvatures)
        if not leaves_support.any():
            break
        windows[leaves_support] /= 2

    moves = _SLOPE_SHARE * windows
    slopes = (log_density(shocks + moves) - log_density(shocks - moves)) / (2 * moves)
    return Parabolas(shocks, heights=log_density(shocks), slopes=slopes, curvatures=curvatures)


def _second_difference(log_density: LogDensity, points: Array, window: Array | float) -> Array:
    """Return the mean curvature within a window to each side. Outside the support it has none."""
    with np.errstate(invalid="ignore"):
        bend = log_density(points + window) - 2 * log_density(points) + log_density(points - window)
    return bend / window**2
