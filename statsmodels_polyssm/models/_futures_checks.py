"""Checks that futures prices and their maturities are in the right units."""

from __future__ import annotations

import numpy as np

from .._findings import DataWarning, finding, warn
from .._typing import Array
from ..data.dataset import Dataset
from ..data.time.dates import name_row

_MOST_PRICE_CHANGE = 3  # the factor by which prices may move from the sample to the new rows
_LONGEST_MATURITY = 50  # in years
_MOST_PACE_MISMATCH = 2  # the factor by which maturities may shrink faster or slower than time
_FEW_CHANGES = 10  # so many changes of maturity do not yet tell their pace


def check_new_prices(dataset: Dataset, first: int) -> None:
    """Warn if the prices from row ``first`` on start far from where the earlier ones ended."""
    quoted_rows = np.flatnonzero(dataset.sample.present)
    old_rows = quoted_rows[quoted_rows < first]
    new_rows = quoted_rows[quoted_rows >= first]
    if not len(old_rows) or not len(new_rows):
        return
    old_price = np.nanmedian(dataset.sample.values[old_rows[-1]])
    new_price = np.nanmedian(dataset.sample.values[new_rows[0]])
    if not 1 / _MOST_PRICE_CHANGE < new_price / old_price < _MOST_PRICE_CHANGE:
        text = (
            f"The new prices start near {new_price:.4g}, after {old_price:.4g}. Pass prices in the "
            "sample's units, and not their logarithms."
        )
        warn([finding(DataWarning, text)])


def check_contract_maturities(dataset: Dataset, first: int) -> None:
    """Check from row ``first`` on that maturities which change by row are the years left."""
    sample = dataset.sample.rows(slice(first, None))
    maturities = np.asarray(sample.inputs)[..., 0]  # (rows, contracts)
    years = np.where(np.isnan(sample.values), np.nan, maturities)
    impossible_cells = np.argwhere((years < 0) | (years > _LONGEST_MATURITY))
    if len(impossible_cells):
        row, column = impossible_cells[0]
        raise ValueError(
            f"The maturity of {dataset.names[column]!r} in {name_row(dataset.index, first + row)} "
            f"is {years[row, column]:g}, but must be the years that are left, from 0 to "
            f"{_LONGEST_MATURITY}."
        )
    _check_pace(years, sample.steps)


def _check_pace(years: Array, steps: Array) -> None:
    """Warn unless the maturities shrink about as fast as time passes."""
    paces = -np.diff(years, axis=0) / steps[1:, None]
    # A maturity grows when its column rolls over to the next contract.
    shrinking_paces = paces[paces > 0]
    if len(shrinking_paces) <= _FEW_CHANGES:
        return
    usual_pace = np.median(shrinking_paces)
    if not 1 / _MOST_PACE_MISMATCH < usual_pace < _MOST_PACE_MISMATCH:
        text = (
            f"The maturities shrink {usual_pace:.3g} times as fast as time passes. Give both them "
            "and dt in years."
        )
        warn([finding(DataWarning, text)])
