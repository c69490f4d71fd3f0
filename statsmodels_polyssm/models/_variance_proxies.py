"""Checks of the columns that Heston's model takes beside the returns.

Each such *proxy* measures the variance. Its kind is "variance", "realized_variance" or "vix".
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._findings import DataWarning, finding, warn
from .._typing import Array
from ..data.dataset import Dataset
from ..data.time.dates import name_row

# A column with more negative values than both of these is no proxy, but probably the returns.
_MOST_NEGATIVE_SHARE = 0.4
_MOST_NEGATIVE_VALUES = 5
_NEARBY_ROWS = 21  # a month of trading days

_FEWEST_PAIRS = 20  # of a return and a proxy in one row, to compare their levels
_MOST_MISMATCH = 10  # the factor by which a proxy's level may differ from that of the returns
_LOWEST_VIX = 1.5  # an index with a lower median was given in decimals
# If the VIX implies less than this share of the returns' variance, the returns are in percent.
_PERCENT_RATIO = 1e-3

_RECENT_VALUES = 20  # a few new values are compared with so many before them
# New values may differ from the recent ones by these factors.
_MOST_VIX_CHANGE = 10
_MOST_VARIANCE_CHANGE = 40

_UNIT_REMEDIES = {
    "vix": "Give the index as quoted, and dt in years.",
    "variance": (
        "Give a variance per year, not a volatility, in the squared units of the returns, and "
        "dt in years."
    ),
    "realized_variance": (
        "Give each row's own variance, not annualized and not a volatility, in the squared "
        "units of the returns."
    ),
}


def check_proxies(dataset: Dataset, kinds: Sequence[str], first: int) -> None:
    """Check the signs and units of the columns after the returns, from row ``first`` on."""
    returns = dataset.sample.values[:, 0]
    for position, kind in enumerate(kinds, 1):
        name = dataset.names[position]
        proxy = dataset.sample.values[:, position].copy()
        coded_rows = _check_signs(name, proxy, dataset.index, first)
        proxy[coded_rows] = np.nan  # codes for gaps say nothing about the units

        paired = np.isfinite(proxy) & np.isfinite(returns)
        paired[:first] = False
        if paired.sum() >= _FEWEST_PAIRS and returns[paired].any():
            _check_against_returns(kind, name, proxy[paired], returns[paired], dataset.step)
        else:
            _check_against_past(kind, name, old=proxy[:first], new=proxy[first:])


def _check_signs(name: str, proxy: Array, index: pd.Index, first: int) -> Array:
    """Refuse a proxy that is often negative. Warn of likely codes for gaps, and return their rows.

    A few small negative values pass, since the model's own measurement error produces them.
    """
    negative_rows = first + np.flatnonzero(proxy[first:] < 0)
    if not len(negative_rows):
        return negative_rows
    n_values = np.isfinite(proxy[first:]).sum()
    if len(negative_rows) > max(_MOST_NEGATIVE_SHARE * n_values, _MOST_NEGATIVE_VALUES):
        raise ValueError(
            f"Column {name!r} is negative in {len(negative_rows)} rows, first in "
            f"{name_row(index, negative_rows[0])}. Put the returns first, then the columns of "
            "observe in order."
        )
    coded_rows = np.intersect1d(negative_rows, _negative_beyond_noise(proxy))
    if len(coded_rows):
        row = coded_rows[0]
        text = (
            f"Column {name!r} is {proxy[row]:g} in {name_row(index, row)}, one of "
            f"{len(coded_rows)} negative values that no measurement error explains. If that marks "
            "a gap, set it to NaN."
        )
        warn([finding(DataWarning, text)])
    return coded_rows


def _negative_beyond_noise(proxy: Array) -> Array:
    """Return the rows whose negative value repeats, or is larger in size than is usual nearby."""
    series = pd.Series(proxy).dropna()
    nearby_peak = series.rolling(_NEARBY_ROWS, min_periods=1, center=True).max()
    is_large = -series > np.maximum(nearby_peak, series.median())
    repeats = series.duplicated(keep=False)
    return series.index[(series < 0) & (repeats | is_large)].to_numpy()


def _check_against_returns(kind: str, name: str, proxy: Array, returns: Array, step: float) -> None:
    """Raise unless the proxy implies about the variance that the returns of its rows have."""
    if kind == "vix" and np.median(proxy) < _LOWEST_VIX:
        raise ValueError(
            f"Column {name!r} is not in the units of the index. Give it as quoted, such as 18.5."
        )
    ratio = _variance_per_row(kind, proxy, step) / np.mean(returns**2)
    if kind == "vix" and ratio < _PERCENT_RATIO:
        ratio *= 100**2  # returns in percent only rescale vix_slope
    if not 1 / _MOST_MISMATCH < ratio < _MOST_MISMATCH:
        raise ValueError(
            f"Column {name!r} and the returns are in inconsistent units: it implies {ratio:.3g} "
            f"times their variance. {_UNIT_REMEDIES[kind]}"
        )


def _variance_per_row(kind: str, proxy: Array, step: float) -> float:
    """Return the mean variance of one row's return that the proxy implies."""
    if kind == "vix":
        return np.mean((proxy / 100) ** 2) * step
    if kind == "variance":
        return proxy.mean() * step
    return proxy.mean()


def _check_against_past(kind: str, name: str, old: Array, new: Array) -> None:
    """Warn if a few new values, too few to compare with the returns, are far off the last ones."""
    recent = old[np.isfinite(old)][-_RECENT_VALUES:]
    new = new[np.isfinite(new)]
    if not len(recent) or not len(new):
        return
    old_level = np.median(np.abs(recent))
    new_level = np.median(np.abs(new))
    factor = _MOST_VIX_CHANGE if kind == "vix" else _MOST_VARIANCE_CHANGE
    if not old_level / factor <= new_level <= old_level * factor:
        text = (
            f"The new values of {name!r} are about {new_level:.3g}, after {old_level:.3g} in the "
            "sample. Check that they are in the same units."
        )
        warn([finding(DataWarning, text)])
