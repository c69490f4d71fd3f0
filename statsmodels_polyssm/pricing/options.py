"""European options: their prices, and the volatilities that give them in Black's formula.

An option's *time value* is the mean payoff of the call or the put, whichever is out of the money
against the forward price. It is the same for both kinds, by put-call parity. Here it is measured in
units of ``sqrt(forward strike)``, in which it depends on the strike only through the *distance*
``|log(strike / forward)|``, and lies between 0 and ``exp(-distance / 2)``.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from .._typing import Array
from .exponent import PriceExponent
from .fourier import capped_means
from .transform import log_transform

# A volatility is reported only if the time value is so many errors away from both of its bounds.
_ERRORS_FROM_BOUND = 1000
# The standard deviations of the log price between which a volatility is sought, and the number of
# times that this range is halved on a log scale.
_DEVIATION_RANGE = (1e-12, 50.0)
_BISECTIONS = 50
# Maturities are priced in groups of this size, which limits the memory.
_MATURITIES_AT_ONCE = 32


class OptionGrid(NamedTuple):
    """The terms of options: one for each maturity and strike."""

    strikes: Array  # (strikes,)
    years: Array  # to maturity: (maturities,)
    spot: float
    rates: Array  # continuously compounded: (maturities,)
    dividends: Array  # likewise

    @property
    def log_forwards(self) -> Array:
        """The logarithm of each forward price over the spot: (maturities,)."""
        return (self.rates - self.dividends) * self.years


class OptionSurface:
    """The options of a grid, under a pricing measure and from a ``level`` of its factor."""

    def __init__(self, exponent: PriceExponent, level: float, grid: OptionGrid) -> None:
        self.grid = grid
        log_strikes = np.log(grid.strikes / grid.spot)
        transform = partial(log_transform, exponent, level)
        groups = []
        for first in range(0, len(grid.years), _MATURITIES_AT_ONCE):
            group = slice(first, first + _MATURITIES_AT_ONCE)
            groups.append(
                capped_means(transform, grid.years[group], grid.log_forwards[group], log_strikes)
            )
        capped, errors = map(np.concatenate, zip(*groups))

        # All of these are (maturities, strikes), or broadcast to that.
        self._distances = np.abs(log_strikes - grid.log_forwards[:, None])
        self._highest = np.exp(-self._distances / 2)
        self._errors = errors[:, None]
        # Within its error of a bound, a value cannot be told from the bound, and may lie beyond it.
        time_values = self._highest - np.where(capped > self._errors, capped, 0)
        self._time_values = np.where(time_values > self._errors, time_values, 0)

    def prices(self, is_call: bool) -> Array:
        """Return the prices, as (maturities, strikes)."""
        grid = self.grid
        forwards = grid.spot * np.exp(grid.log_forwards)[:, None]
        gains = forwards - grid.strikes if is_call else grid.strikes - forwards
        mean_payoffs = np.maximum(gains, 0) + np.sqrt(forwards * grid.strikes) * self._time_values
        return np.exp(-grid.rates * grid.years)[:, None] * mean_payoffs

    def implied_volatilities(self) -> Array:
        """Return the volatilities per year, as (maturities, strikes), with NaN for unknown ones."""
        room = np.minimum(self._time_values, self._highest - self._time_values)
        is_known = room > _ERRORS_FROM_BOUND * self._errors
        deviations = np.full(room.shape, np.nan)
        deviations[is_known] = _implied_deviations(
            self._time_values[is_known], self._distances[is_known]
        )
        return deviations / np.sqrt(self.grid.years)[:, None]


def _black_time_values(deviations: Array, distances: Array) -> Array:
    """Return the time values if the log price is normal with these standard deviations."""
    centre = -distances / deviations
    received = np.exp(-distances / 2) * special.ndtr(centre + deviations / 2)
    paid = np.exp(distances / 2) * special.ndtr(centre - deviations / 2)
    return received - paid


def _implied_deviations(time_values: Array, distances: Array) -> Array:
    """Invert `_black_time_values`, which rises with the deviation."""
    lower, upper = (np.full(time_values.shape, end) for end in _DEVIATION_RANGE)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(lower * upper)
        is_too_low = _black_time_values(middle, distances) < time_values
        lower = np.where(is_too_low, middle, lower)
        upper = np.where(is_too_low, upper, middle)
    return np.sqrt(lower * upper)
