"""Reading the terms of options from what a user passes."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._arguments import MOST_ENTRIES, check_length
from .._memory import check_cells
from .._typing import Array
from ..data.reading.containers import as_numbers
from .options import OptionGrid

NumbersLike: TypeAlias = float | Sequence[float] | Array | pd.Series | pd.Index

_LONGEST_MATURITY = 50  # years; larger numbers are probably days
_HIGHEST_RATE = 1  # rates of this size or more are probably in percent
_COPIES_OF_GRID = 16  # while implied volatilities are sought
_CELLS_PER_STRIKE = 300  # for the integral of one panel


def finite_number(value: object, name: str) -> float:
    """Return the value if it is one finite number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} is {value}, but must be finite.")
    return float(value)


def read_grid(
    strikes: NumbersLike,
    maturities: NumbersLike,
    spot: float,
    rate: NumbersLike,
    dividend: NumbersLike,
) -> OptionGrid:
    """Check the arguments of ``option_prices``, and return them as arrays."""
    strike_prices = _positive_numbers(strikes, "strikes")
    years = _positive_numbers(maturities, "maturities")
    if years.max() > _LONGEST_MATURITY:
        raise ValueError(
            f"maturities go up to {years.max():g}, but must be in years, at most "
            f"{_LONGEST_MATURITY}. Divide days by 365, and give the strikes first."
        )
    check_cells(
        len(strike_prices) * (_COPIES_OF_GRID * len(years) + _CELLS_PER_STRIKE),
        f"Pricing {len(years):,} maturities by {len(strike_prices):,} strikes",
        "Ask for fewer at a time.",
    )
    if finite_number(spot, "spot") <= 0:
        raise ValueError(f"spot is {spot}, but must be a positive price.")
    return OptionGrid(
        strikes=strike_prices,
        years=years,
        spot=float(spot),
        rates=_by_maturity(rate, "rate", years),
        dividends=_by_maturity(dividend, "dividend", years),
    )


def _finite_numbers(values: NumbersLike, name: str) -> Array:
    """Return a number or a list of numbers as an array of one dimension."""
    check_length(values, name, MOST_ENTRIES)
    array = np.atleast_1d(as_numbers(values))
    if array.dtype.kind not in "fiu":
        raise TypeError(f"{name} must be a number or a list of numbers, not {values!r}.")
    if array.ndim > 1 or not array.size:
        raise ValueError(f"{name} has the shape {array.shape}. Give a number or a flat list.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds {array[~np.isfinite(array)][0]}. Give finite numbers.")
    return array.astype(float)


def _positive_numbers(values: NumbersLike, name: str) -> Array:
    array = _finite_numbers(values, name)
    if array.min() <= 0:
        raise ValueError(f"{name} must be positive, but one is {array.min():g}.")
    return array


def _by_maturity(given: NumbersLike, name: str, years: Array) -> Array:
    """Return a rate for each maturity. A Series with labels of its own is looked up by years."""
    if isinstance(given, pd.Series) and not given.index.equals(pd.RangeIndex(len(given))):
        if not given.index.is_unique or not pd.Index(years).isin(given.index).all():
            raise ValueError(
                f"{name} is a Series, which must be labelled by maturity in years, and have each "
                "of the maturities once. Give those, or a list in the order of the maturities."
            )
        given = given.loc[years]
    rates = _finite_numbers(given, name)
    if np.ndim(given) and len(rates) != len(years):
        raise ValueError(
            f"{name} has {len(rates)} values for {len(years)} maturities. Give one number, or one "
            "for each maturity."
        )
    if np.abs(rates).max() >= _HIGHEST_RATE:
        raise ValueError(
            f"{name} reaches {np.abs(rates).max():g}, but must be in decimals: 0.02 for 2% a year."
        )
    return np.broadcast_to(rates, years.shape)
