"""Which maturity each column has: from its label, or from what the user gives.

Maturities are in years. Throughout, ``spot`` tells that the model also takes a maturity of zero.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..._typing import Array
from .containers import as_numbers, in_pandas
from .layout import Sheet, has_default_names, is_empty, without_spare_columns
from .maturity_labels import check_against_labels, stated_years, years_from_labels
from .messages import listed

MaturitiesLike: TypeAlias = Sequence[float] | Array | Mapping[Hashable, float] | pd.Series

_LONGEST_MATURITY = 50  # years; larger numbers are probably months


def _are_maturities(years: Array, spot: bool) -> bool:
    if years.dtype.kind not in "fiu" or years.ndim != 1 or not len(years):
        return False
    in_range = years >= 0 if spot else years > 0
    return bool(np.all(np.isfinite(years) & in_range))


def as_years(maturities: MaturitiesLike | None, spot: bool = False) -> tuple[float, ...]:
    """Check the maturities, and return them in the order given."""
    given = list(maturities.values()) if isinstance(maturities, Mapping) else maturities
    years = np.atleast_1d(as_numbers([] if given is None else given))
    if not _are_maturities(years, spot):
        raise ValueError(
            f"maturities must be a list of positive numbers of years, not {maturities!r}."
        )
    if years.max() > _LONGEST_MATURITY:
        raise ValueError(
            f"maturities go up to {years.max():g}, but must be in years, at most "
            f"{_LONGEST_MATURITY}. Divide months by 12."
        )
    return tuple(years.astype(float).tolist())


def _from_labels(sheet: Sheet, spot: bool) -> tuple[Sheet, Array]:
    """Read each column's maturity from its label."""
    stated_count = int(np.sum(~np.isnan(stated_years(sheet.frame.columns))))
    sheet = without_spare_columns(sheet, stated_count or None)
    years = np.array(as_years(years_from_labels(sheet.frame.columns), spot))
    note = f"The maturities were read from the labels: {listed(years.round(4), most=40)} years."
    return sheet.with_notes(note), years


def _by_key(sheet: Sheet, given: Mapping[Hashable, float], spot: bool) -> tuple[Sheet, Array]:
    """Look up each column's maturity by its label, and leave out the columns that have none."""
    years = dict(zip(map(str, given), as_years(given, spot)))
    labels = [str(label) for label in sheet.frame.columns]
    without_entry = [place for place, label in enumerate(labels) if label not in years]
    unused_keys = [key for key in years if key not in labels]
    if without_entry and unused_keys:
        raise ValueError(
            f"maturities has the keys {listed(unused_keys)}, which are no columns, and none for "
            f"the columns {listed(labels[place] for place in without_entry)}. Spell them alike."
        )
    sheet = sheet.leaving_out(without_entry, "maturities has no entry")
    return sheet, np.array([years[label] for label in labels if label in years])


def _by_position(sheet: Sheet, given: MaturitiesLike, spot: bool) -> tuple[Sheet, Array]:
    """Give the first column the first maturity, and so on."""
    years = np.array(as_years(given, spot))
    sheet = without_spare_columns(sheet, len(years))
    columns = sheet.frame.columns
    if len(columns) != len(years):
        raise ValueError(
            f"There are {len(columns)} columns, {listed(columns)}, but {len(years)} maturities. "
            "Give one for each, or a dict by column, which also selects them."
        )
    doubts = check_against_labels(columns, years)
    return sheet.with_doubts(*doubts), years


def match_maturities(sheet: Sheet, given: MaturitiesLike | None, spot: bool) -> tuple[Sheet, Array]:
    """Return the columns that have a maturity, and the years of each."""
    if given is None:
        return _from_labels(sheet, spot)
    columns = sheet.frame.columns
    maturities = in_pandas(given)
    if isinstance(maturities, pd.Series):
        keys = maturities.index
        names_columns = not isinstance(keys, pd.RangeIndex) and keys.isin(columns).any()
        maturities = maturities.to_dict() if names_columns else maturities.to_numpy()
    if isinstance(maturities, Mapping):
        # An array has no labels, so a dict serves it as a list unless the keys are positions.
        can_look_up = not has_default_names(sheet.frame) or columns.isin(list(maturities)).any()
        if can_look_up:
            return _by_key(sheet, maturities, spot)
    return _by_position(sheet, maturities, spot)


def without_empty(sheet: Sheet, years: Array) -> tuple[Sheet, Array]:
    """Leave out the maturities without any quote, unless that is all of them."""
    empty = [i for i in range(len(years)) if is_empty(sheet.frame.iloc[:, i])]
    if len(empty) == len(years):
        return sheet, years
    return sheet.leaving_out(empty, "there is no quote"), np.delete(years, empty)
