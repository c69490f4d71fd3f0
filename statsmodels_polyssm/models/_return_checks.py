"""Checks that values which should be returns are neither prices nor in other units."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..data.dataset import Dataset
from ..data.reading.table import Table
from ..data.screens import missing_codes

_FEWEST_TO_JUDGE = 20  # fewer returns than this can all be positive, or drift, by chance
# The changes of returns have twice their variance. Those of prices have less than this share.
_WANDERING_SHARE = 0.1

# Sizes of new values, in standard deviations of the sample's returns.
_LARGE = 4
_FAR = 40  # only the end of a peg moves a price that far
_FEWEST_IN_A_RUN = 3  # one or two new values may be a crash, whatever their size
_PERCENT_SPREAD = 0.1  # returns with a larger standard deviation are in percent

_PRICES_REMEDY = "Pass returns, not prices, and in the same units."
_UNITS_REMEDY = "Pass new and old returns in the same units: both in percent, or neither."


def looks_like_prices(values: Array) -> bool:
    """Tell whether values stay positive, or wander as only cumulated returns do."""
    seen = values[~np.isnan(values) & ~np.isin(values, missing_codes(values))]
    if len(seen) < _FEWEST_TO_JUDGE or np.ptp(seen) == 0:
        return False
    return bool(seen.min() > 0 or np.diff(seen).var() < _WANDERING_SHARE * seen.var())


def mostly_prices(values: Array) -> bool:
    """Tell whether most columns of (rows, columns) look like prices. Short ones have no say."""
    long_columns = [column for column in values.T if np.isfinite(column).sum() >= _FEWEST_TO_JUDGE]
    n_prices = sum(looks_like_prices(column) for column in long_columns)
    return n_prices > len(long_columns) / 2


def check_new_returns(table: Table, before: Dataset) -> Table:
    """Refuse new returns that cannot be in the sample's units.

    Return their table, with a doubt added if they are far too large but may still be real.
    """
    old = _without_gaps(before.sample.values[:, 0])
    new = _without_gaps(table.values[:, 0])
    if len(old) <= _FEWEST_TO_JUDGE or not len(new):
        return table
    if looks_like_prices(new):
        return table  # the model's check of its data refuses these, with its own message

    spread = old.std()
    symptom = f"The new values of {before.names[0]!r} are far larger than the sample's returns."
    remedy = _remedy_for(new, spread)
    if remedy is not None:
        if before.last_price is not None:
            remedy = (
                f"Nor are they near the sample's last price, {before.last_price:g}. Check their "
                "units."
            )
        raise ValueError(f"{symptom} {remedy} If the moves are real, pass all rows to apply().")
    if _typical_size(new) <= _FAR * spread:
        return table
    doubt = (
        f"{symptom} They were taken as real moves. Check that they are returns in the same units."
    )
    return table._replace(doubts=(*table.doubts, doubt))


def _remedy_for(new: Array, spread: float) -> str | None:
    """Say what to do if new values cannot be returns like those with this standard deviation."""
    is_run = len(new) >= _FEWEST_IN_A_RUN
    if is_run and new.min() > _LARGE * spread and _agree_within(new, parts=4):
        return _PRICES_REMEDY  # no run of large returns is that steady
    size = _typical_size(new)
    if size <= _FAR * spread:
        return None

    if spread > _PERCENT_SPREAD:
        largest_rise = 25.0  # above this, a positive value is likelier to be a price
        largest_run = 20.0  # no run of returns is typically larger
    else:
        largest_rise = np.log(2)
        largest_run = 0.2
    nearly_equal = len(new) > 1 and _agree_within(new, parts=20)
    if new.min() > 0 and (size > largest_rise or nearly_equal):
        return _PRICES_REMEDY
    if is_run and size > largest_run:
        return _UNITS_REMEDY
    return None


def _agree_within(values: Array, parts: int) -> bool:
    """Tell whether the values differ by less than one in so many parts of the smallest."""
    return bool(np.ptp(values) < values.min() / parts)


def _typical_size(values: Array) -> float:
    return float(np.median(np.abs(values)))


def _without_gaps(values: Array) -> Array:
    return values[~np.isnan(values)]
