"""What the label of a column says about its maturity.

A label *states* a maturity if it has a unit, as "3 Mo" does, or names a known series. A label such
as "r3" has only a *bare* number, whose unit is open.
"""

from __future__ import annotations

import numbers
import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..._typing import Array
from .messages import listed

_UNITS_PER_YEAR = {"d": 365, "w": 52, "m": 12, "y": 1}
_BARE_UNITS_PER_YEAR = (*_UNITS_PER_YEAR.values(), 252)  # a bare number may count trading days
_NUMBER = r"(\d+(?:\.\d+)?)"
_WITH_UNIT = re.compile(
    _NUMBER + r"[ _-]?(d(?:ays?)?|w(?:ks?|eeks?)?|m(?:os?|s|ths?|onths?)?|y(?:rs?|ears?)?)(?![a-z])"
)
# The names of the Federal Reserve's series, with the unit that they leave out.
_SERIES_UNITS = {
    r"(?:d?gs|wgs|d?fii|dswp|sveny|svenpy|tipsy|threefy)(\d+)": "y",
    r"dtb(\d+)": "m",
}
_TOLERANCE = 0.15  # relative; four weeks pass for a month


def _stated_maturity(label: Hashable) -> float:
    """Return the years that a label such as "3 Mo", "1Y6M" or "DGS10" states, or NaN."""
    text = " ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    text = text.strip().lower()
    terms = [float(size) / _UNITS_PER_YEAR[unit[0]] for size, unit in _WITH_UNIT.findall(text)]
    # In "1Y6M" the parts add up, but "5Y5Y" is a forward rate.
    is_years_and_fraction = len(terms) == 2 and terms[1] < 1 <= terms[0]
    if len(terms) == 1 or is_years_and_fraction:
        return sum(terms)
    for pattern, unit in _SERIES_UNITS.items():
        match = re.fullmatch(pattern, text)
        if match:
            return float(match[1]) / _UNITS_PER_YEAR[unit]
    return np.nan


def stated_years(labels: pd.Index) -> Array:
    """Return the years that each label states, or NaN where it states none."""
    return np.array([_stated_maturity(label) for label in labels])


def _bare_numbers(labels: pd.Index) -> Array:
    """Return the number in each label, or NaN where it has none or several."""
    found = [re.findall(_NUMBER, str(label)) for label in labels]
    return np.array([float(texts[0]) if len(texts) == 1 else np.nan for texts in found])


def _are_numbers(labels: pd.Index) -> bool:
    """Tell whether each label is a number and nothing else."""
    return all(
        isinstance(label, numbers.Real) or re.fullmatch(_NUMBER, str(label).strip())
        for label in labels
    )


def years_from_labels(labels: pd.Index) -> Array:
    """Return the maturity of each column, and refuse labels that do not tell it."""
    bare = _bare_numbers(labels)
    if _are_numbers(labels) and (bare % 1).any():  # whole numbers could be months
        return bare
    years = stated_years(labels)
    if np.isnan(years).any():
        raise ValueError(
            f"Cannot read a maturity from the columns {listed(labels[np.isnan(years)])}. Pass "
            "maturities in years, as a list or as a dict by column. A dict also selects the "
            "columns."
        )
    return years


def _count_the_columns(bare: Array) -> bool:
    """Tell whether the numbers are 0, 1, 2, ... or 1, 2, 3, ..."""
    places = np.arange(len(bare))
    return np.array_equal(bare, places) or np.array_equal(bare, places + 1)


def _agree_in_some_unit(bare: Array, years: Array) -> bool:
    return any(
        np.isclose(bare / per_year, years, rtol=_TOLERANCE).all()
        for per_year in _BARE_UNITS_PER_YEAR
    )


def check_against_labels(labels: pd.Index, years: Array) -> list[str]:
    """Refuse a list of maturities that the labels contradict. If they only may, return a doubt."""
    contradiction = (
        f"The columns are labelled {listed(labels)}, but by position their maturities are "
        f"{listed(years.round(4))} years. Put them in one order, or pass a dict by column."
    )
    stated = stated_years(labels)
    is_stated = ~np.isnan(stated)
    if is_stated.any():
        if not np.isclose(stated, years, rtol=_TOLERANCE)[is_stated].all():
            raise ValueError(contradiction)
        return []

    bare = _bare_numbers(labels)
    if np.isnan(bare).any() or _count_the_columns(bare) or _agree_in_some_unit(bare, years):
        return []
    is_shuffled = _agree_in_some_unit(np.sort(bare), np.sort(years))
    if is_shuffled:
        raise ValueError(contradiction)
    if not _are_numbers(labels):  # a number within a name may mean anything
        return []
    has_other_order = (np.argsort(bare) != np.argsort(years)).any()
    if (bare % 1).any() or has_other_order:
        raise ValueError(contradiction)
    # Whole numbers in the right order may be positions in a wider table.
    return [contradiction]
