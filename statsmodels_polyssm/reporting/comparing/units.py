"""Notes on the rows of a comparison whose units differ between the columns."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Mapping

from .columns import ComparedFit
from .criteria import own_fits_first
from .dimensions import Dimension
from .samples import scale_between, size_ratio

# Rows differ in length beyond this ratio. Below it lie the calendars of two exchanges.
_OTHER_LENGTH = 1.1
# Different data whose sizes differ beyond this ratio may well be in other units.
_OTHER_SIZE = 5


def unit_notes(fits: Mapping[str, ComparedFit]) -> list[str]:
    """Return all notes on units: those of time, those of the data, and the powers of both."""
    return [*_time_notes(fits), *_scale_notes(fits), *_dimension_notes(fits)]


def _shared_rows(fits: Mapping[str, ComparedFit]) -> dict[str, dict[str, Dimension]]:
    """Return, for each parameter that several fits have, its dimension in each of those."""
    rows: dict[str, dict[str, Dimension]] = defaultdict(dict)
    for label, fit in fits.items():
        for name in fit.estimates:
            rows[name][label] = fit.dimensions[name]
    return {name: row for name, row in rows.items() if len(row) > 1}


def _are_known_as_zero(powers: list[float | None]) -> bool:
    """Tell whether at least one of the powers is known, and all that are known are zero."""
    return set(powers) - {None} == {0}


def _by_fit(units: Mapping[str, str]) -> str:
    """Join units that are given by label, as in "a year for A, B; a row for C"."""
    labels_by_unit = defaultdict(list)
    for label, unit in units.items():
        labels_by_unit[unit].append(label)
    return "; ".join(f"{unit} for {', '.join(labels)}" for unit, labels in labels_by_unit.items())


# The unit of time.


def _time_notes(fits: Mapping[str, ComparedFit]) -> list[str]:
    """Return notes on parameters that are per year in one column, and per row in another."""
    names_by_contrast = defaultdict(list)
    for name, row in _shared_rows(fits).items():
        if _are_known_as_zero([dimension.time for dimension in row.values()]):
            continue
        units = _time_units({label: fits[label] for label in row})
        if len(set(units.values())) > 1:
            names_by_contrast[_by_fit(units)].append(name)
    return [
        f"The unit of time in {', '.join(names)} differs: {contrast}."
        for contrast, names in names_by_contrast.items()
    ]


def _time_units(fits: Mapping[str, ComparedFit]) -> dict[str, str]:
    """Name each fit's unit of time, with its length where two of one name differ in that."""
    pairs = itertools.combinations(fits.values(), 2)
    shows_lengths = any(_have_other_lengths(first, second) for first, second in pairs)
    units = {}
    for label, fit in fits.items():
        if not shows_lengths or fit.step is None:
            units[label] = "a row" if fit.is_per_row else "a year"
        elif fit.is_per_row:
            units[label] = f"a row of {fit.step:.3g} years"
        else:
            units[label] = f"a year of {1 / fit.step:.3g} rows"
    return units


def _have_other_lengths(first: ComparedFit, second: ComparedFit) -> bool:
    """Tell whether two fits both count in rows, or both in years, but mean another time by it."""
    if first.step is None or second.step is None or first.is_per_row != second.is_per_row:
        return False
    if max(first.step, second.step) < _OTHER_LENGTH * min(first.step, second.step):
        return False
    # A year is the same for daily and for weekly data, but not for one sample with two dt.
    return first.is_per_row or scale_between(first.values, second.values) is not None


# The unit of the data.


def _scale_notes(fits: Mapping[str, ComparedFit]) -> list[str]:
    """Return notes on fits whose data are on another scale than those of the first."""
    with_data = [label for label in own_fits_first(fits) if fits[label].values is not None]
    if not with_data:
        return []
    reference, *others = with_data
    labels_by_factor = defaultdict(list)
    for label in others:
        if factor := _factor_text(fits[label], fits[reference]):
            labels_by_factor[factor].append(label)

    notes = []
    for factor, labels in labels_by_factor.items():
        names = _rows_across_scales(fits, labels)
        consequence = f", so the units of {', '.join(names)} can differ" if names else ""
        notes.append(
            f"The data of {', '.join(labels)} are {factor} those of {reference}. The estimates "
            f"are not converted{consequence}."
        )
    return notes


def _factor_text(fit: ComparedFit, reference: ComparedFit) -> str:
    """Say how much larger a fit's data are, as in "100 times", or return "" if they are alike."""
    if fit.values is None or reference.values is None:
        return ""
    # Further columns, such as a volatility index, have units of their own.
    values, reference_values = fit.values[:, :1], reference.values[:, :1]
    scale = scale_between(values, reference_values)
    if scale is not None:
        return "" if scale == 1 else f"{scale:g} times"
    ratio = size_ratio(values, reference_values)
    if ratio is None or 1 / _OTHER_SIZE < ratio < _OTHER_SIZE:
        return ""
    rounded_ratio = float(f"{ratio:.2g}")
    return f"about {rounded_ratio:g} times as large as"


def _rows_across_scales(fits: Mapping[str, ComparedFit], scaled: list[str]) -> list[str]:
    """Return the parameters that the scaled fits share with others, unless free of the scale."""
    names = []
    for name, row in _shared_rows(fits).items():
        is_scaled = [label in scaled for label in row]
        is_free_of_scale = _are_known_as_zero([dimension.data for dimension in row.values()])
        if any(is_scaled) and not all(is_scaled) and not is_free_of_scale:
            names.append(name)
    return names


# The powers of both units.


def _dimension_notes(fits: Mapping[str, ComparedFit]) -> list[str]:
    """Return notes on names that stand for other kinds of quantity in different models."""
    notes = []
    for name, row in _shared_rows(fits).items():
        data_powers = {dimension.data for dimension in row.values()} - {None}
        time_powers = {dimension.time for dimension in row.values()} - {None}
        if len(data_powers) > 1 or len(time_powers) > 1:
            units = {label: _dimension_text(dimension) for label, dimension in row.items()}
            notes.append(f"The units of {name} differ: {_by_fit(units)}.")
    return notes


def _dimension_text(dimension: Dimension) -> str:
    """Write what is known of a dimension, as in "data^2 time^-1"."""
    if dimension == Dimension():
        return "unknown"
    factors = [
        base if power == 1 else f"{base}^{power:.3g}"
        for base, power in dimension._asdict().items()
        if power
    ]
    return " ".join(factors) or "none"
