"""Which maturity each column has: from its label, or from what the user gives."""

from __future__ import annotations

import numbers
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..._typing import Array
from .containers import as_numbers, in_pandas
from .layout import Sheet, is_empty, listed, without_spare_columns

MaturitiesLike: TypeAlias = Sequence[float] | Array | Mapping[Hashable, float] | pd.Series

_PER_YEAR = {"d": 365, "w": 52, "m": 12, "y": 1}
_NUMBER = r"(\d+(?:\.\d+)?)"
_WITH_UNIT = re.compile(
    _NUMBER + r"[ _-]?(d(?:ays?)?|w(?:ks?|eeks?)?|m(?:os?|s|ths?|onths?)?|y(?:rs?|ears?)?)(?![a-z])"
)
# The Federal Reserve's series leave out the unit.
_SERIES = {
    r"(?:d?gs|wgs|d?fii|dswp|sveny|svenpy|tipsy|threefy)(\d+)": 1,
    r"dtb(\d+)": 12,
}
_REMEDY = "Pass maturities in years, as a list or as a dict by column."


def from_label(label: Hashable) -> float:
    """Return the years that a label such as "3 Mo", "1Y6M" or DGS10 states, or NaN."""
    text = " ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    text = text.strip().lower()
    terms = [float(size) / _PER_YEAR[unit[0]] for size, unit in _WITH_UNIT.findall(text)]
    # In "1Y6M" the parts add up, but "5Y5Y" is a forward rate.
    if len(terms) == 1 or (len(terms) == 2 and terms[1] < 1 <= terms[0]):
        return sum(terms)
    found = ((re.fullmatch(pattern, text), per) for pattern, per in _SERIES.items())
    return next((float(match[1]) / per for match, per in found if match), np.nan)


def _bare_number(label: Hashable) -> float:
    found = re.findall(_NUMBER, str(label))
    return float(found[0]) if len(found) == 1 else np.nan


def _is_numeric(labels: pd.Index) -> bool:
    return all(isinstance(x, numbers.Real) or re.fullmatch(_NUMBER, str(x).strip()) for x in labels)


def as_years(maturities: MaturitiesLike | None, spot: bool = False) -> tuple[float, ...]:
    """Return the maturities in the order given. With ``spot`` they may be zero."""
    given = list(maturities.values()) if isinstance(maturities, Mapping) else maturities
    years = np.atleast_1d(as_numbers([] if given is None else given))
    if (
        years.dtype.kind not in "fiu"
        or years.ndim != 1
        or not len(years)
        or not np.all(np.isfinite(years) & (years >= 0 if spot else years > 0))
    ):
        raise ValueError(
            f"maturities must list one positive number of years per column, not {maturities!r}."
        )
    if years.max() > 50:
        raise ValueError(
            f"maturities go up to {years.max():g}, but must be in years, at most 50. Divide months "
            "by 12."
        )
    return tuple(years.astype(float).tolist())


def _from_labels(labels: pd.Index) -> Array:
    years, bare = (np.array([read(x) for x in labels]) for read in (from_label, _bare_number))
    if _is_numeric(labels) and (bare % 1).any():  # whole numbers could be months
        return bare
    if np.isnan(years).any():
        raise ValueError(
            f"Cannot read a maturity from the columns {listed(labels[np.isnan(years)])}. {_REMEDY} "
            "A dict also selects the columns."
        )
    return years


def _close(left: Array, right: Array) -> Array:
    return np.isclose(left, right, rtol=0.15)  # four weeks pass for a month


def contradiction(labels: pd.Index, years: Array) -> tuple[str, bool]:
    """Say how the labels contradict maturities that go by position, and whether it is certain."""
    stated, bare = (np.array([read(x) for x in labels]) for read in (from_label, _bare_number))
    text = (
        f"The columns are labelled {listed(labels)}, but by position their maturities are "
        f"{listed(years.round(4))} years. Put them in one order, or pass a dict by column."
    )
    if (~_close(stated, years) & ~np.isnan(stated)).any():
        return text, True
    counts = any(np.array_equal(bare, first + np.arange(len(bare))) for first in (0, 1))
    units = [*_PER_YEAR.values(), 252]
    if np.isnan(bare).any() or not np.isnan(stated).all():
        return "", False
    if counts or any(_close(bare / per, years).all() for per in units):
        return "", False
    shuffled = any(_close(np.sort(bare) / per, np.sort(years)).all() for per in units)
    if shuffled or not _is_numeric(labels):
        return text * shuffled, shuffled
    # Whole numbers in the right order may be positions in a wider table.
    return text, bool((bare % 1).any() or (np.argsort(bare) != np.argsort(years)).any())


def _by_label(sheet: Sheet, given: Mapping[Hashable, float], spot: bool) -> tuple[Sheet, Array]:
    years = dict(zip(map(str, given), as_years(given, spot)))
    labels = [str(label) for label in sheet.frame.columns]
    others = [i for i, label in enumerate(labels) if label not in years]
    unused = [key for key in years if key not in labels]
    if others and unused:
        raise ValueError(
            f"maturities has the keys {listed(unused)}, which are no columns, and none for the "
            f"columns {listed(labels[i] for i in others)}. Spell them alike."
        )
    sheet = sheet.without(others, "maturities has no entry")
    return sheet, np.array([years[label] for label in labels if label in years])


def match_maturities(sheet: Sheet, given: MaturitiesLike | None, spot: bool) -> tuple[Sheet, Array]:
    """Return the columns that have a maturity, and the years of each."""
    columns = sheet.frame.columns
    unnamed = list(columns) == list(range(len(columns)))
    if isinstance(given := in_pandas(given), pd.Series):
        by_label = not isinstance(given.index, pd.RangeIndex) and given.index.isin(columns).any()
        given = given.to_dict() if by_label else given.to_numpy()
    if isinstance(given, Mapping) and (not unnamed or columns.isin(list(given)).any()):
        return _by_label(sheet, given, spot)
    if given is None:
        stated = sum(not np.isnan(from_label(label)) for label in columns)
        sheet = without_spare_columns(sheet, stated or None)
        years = np.array(as_years(_from_labels(sheet.frame.columns), spot))
        note = f"The maturities were read from the labels: {listed(years.round(4), 40)} years."
        return sheet.with_(sheet.frame, note), years
    years = np.array(as_years(given, spot))
    sheet = without_spare_columns(sheet, len(years))
    if len(columns := sheet.frame.columns) != len(years):
        raise ValueError(
            f"There are {len(columns)} columns, {listed(columns)}, but {len(years)} maturities. "
            "Give one for each, or a dict by column, which also selects them."
        )
    text, certain = contradiction(columns, years)
    if certain:
        raise ValueError(text)
    return sheet._replace(doubts=(*sheet.doubts, *[text] * bool(text))), years


def without_empty(sheet: Sheet, years: Array) -> tuple[Sheet, Array]:
    """Leave out the maturities without any quote, unless that is all of them."""
    empty = [i for i in range(len(years)) if is_empty(sheet.frame.iloc[:, i])]
    if len(empty) == len(years):
        return sheet, years
    return sheet.without(empty, "there is no quote"), np.delete(years, empty)
