"""The `observed` and `powers` arguments, and checks of data against what they describe.

A *column* is one column of the user's data. A *series* is one power of a column, and the series
are what the filters observe.
"""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import sympy

from .._typing import Array
from ..data.dataset import Dataset
from ..data.inputs import Inputs
from ..data.time.dates import name_row
from ..processes.equations.base import BaseProcess
from ..processes.equations.measurement import Measurement
from ..processes.moments.structure import Structure, structure_of

PowersLike: TypeAlias = Sequence[int] | Mapping[sympy.Expr, Sequence[int]]

_FIRST_POWER = (1,)
_WITH_SQUARES = (1, 2)
# A regressor of unit length is collinear if the earlier ones leave less than this of it.
_COLLINEAR = 1e-9
_TINY = 1e-300  # keeps a divisor from being zero


def read_structure(
    process: BaseProcess, observed: Sequence[sympy.Expr | Measurement], powers: PowersLike | None
) -> Structure:
    """Return the structure of a process with these observed columns."""
    if not isinstance(process, BaseProcess):
        raise TypeError(f"process must be a pssm.Process or pssm.DiscreteProcess, not {process!r}.")
    if not isinstance(observed, (list, tuple)) or not observed:
        raise TypeError(
            "observed must be a list with one entry per column of the data, such as "
            f"[{process.variables[-1]}]."
        )
    columns = tuple(
        entry if isinstance(entry, Measurement) else Measurement(entry) for entry in observed
    )
    _refuse_repeated_columns(columns)
    return structure_of(process, columns, _powers_by_column(process, columns, powers))


def is_exact(column: Measurement) -> bool:
    """Tell whether a column shows its quantity as it is, with no error and no transformation."""
    return column.error == 0 and column.is_raw


def _refuse_repeated_columns(columns: Sequence[Measurement]) -> None:
    quantities = [
        (column.value, *column.fixed_inputs.items())
        for column in columns
        if is_exact(column) and not column.inputs
    ]
    if len(set(quantities)) < len(quantities):
        raise ValueError("observed lists the same quantity twice without an error. Remove one.")


def _powers_by_column(
    process: BaseProcess, columns: Sequence[Measurement], powers: PowersLike | None
) -> tuple[tuple[int, ...], ...]:
    """Return the observed powers of each column."""
    if powers is not None and not isinstance(powers, Mapping):
        # One sequence is meant for the exact columns or, if there are none, for all.
        shared = _read_powers(powers)
        is_for_all = not any(map(is_exact, columns))
        return tuple(
            shared if is_for_all or is_exact(column) else _FIRST_POWER for column in columns
        )

    chosen = [_default_powers(process, column) for column in columns]
    if powers is not None:
        quantities = [column.value for column in columns]
        for key, column_powers in powers.items():
            if not isinstance(key, sympy.Expr) or Measurement(key).value not in quantities:
                raise ValueError(
                    f"powers has the key {key!r}, but the observed quantities are {quantities}. "
                    "Use one of these as the key."
                )
            chosen[quantities.index(Measurement(key).value)] = _read_powers(column_powers)
    return tuple(chosen)


def _default_powers(process: BaseProcess, column: Measurement) -> tuple[int, ...]:
    """Add the squares of an exact increment, such as a return, since they show its variance."""
    if is_exact(column) and column.value.has(*process.increments):
        return _WITH_SQUARES
    return _FIRST_POWER


def _read_powers(given: Sequence[int]) -> tuple[int, ...]:
    """Check the powers that the user gave for a column, and sort them."""
    is_sequence = np.iterable(given) and not isinstance(given, str)
    powers = list(given) if is_sequence else []
    if not powers or not all(map(_is_integer, powers)):
        raise TypeError(f"powers must be a sequence of integers such as (1, 2), not {given!r}.")
    if min(powers) < 1 or len(set(powers)) < len(powers):
        raise ValueError(f"powers is {given!r}, but must hold distinct positive integers.")
    return tuple(sorted(map(int, powers)))


def _is_integer(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def column_names(structure: Structure) -> list[str]:
    """Return names for unlabelled columns: the variable's if that is unique, or else y1, y2, ..."""
    symbols = [column.value.name if column.value.is_Symbol else "" for column in structure.columns]
    names = []
    for number, symbol in enumerate(symbols, start=1):
        is_unique = symbol != "" and symbols.count(symbol) == 1
        names.append(symbol if is_unique else f"y{number}")
    return names


def series_names(structure: Structure, names: list[str]) -> list[str]:
    """Return the names of the observed series, given those of the columns."""
    labels = []
    for series in structure.rows:
        column = structure.columns[series.column]
        label = names[series.column]
        if column.log:
            label = f"log {label}"
        power = 2 if column.squared else series.power
        if power > 1:
            label = f"{label}^{power}"
        labels.append(label)
    return labels


def to_series(structure: Structure, values: Array) -> Array:
    """Turn raw columns (..., columns) into the observed series (..., series)."""
    if structure.one_kind is not None:
        return structure.one_kind.to_described(values).copy()
    expanded = np.empty((*values.shape[:-1], len(structure.rows)))
    for i, series in enumerate(structure.rows):
        column = structure.columns[series.column]
        expanded[..., i] = column.to_described(values[..., series.column]) ** series.power
    return expanded


def inputs_of(structure: Structure, date: sympy.Symbol | None = None) -> Inputs | None:
    """Return the inputs that the data must supply beside the columns, if there are any.

    If the last of them is the symbol ``date``, the rows' labels supply it.
    """
    if not structure.inputs:
        return None
    return Inputs(
        names=tuple(symbol.name for symbol in structure.inputs),
        shared=len(structure.process.inputs),
        measured=structure.input_uses,
        typical=np.full(structure.input_uses.shape, np.nan),
        ends_with_date=structure.inputs[-1] == date,
    )


def column_kinds(structure: Structure) -> list[str]:
    """Return how to screen each column for errors: as "changes", as a "level" or as "other".

    A column beside an increment is often a variance. That may rightly spike and fall back, so it
    is not screened as a level.
    """
    process = structure.process
    is_increment = [column.value.has(*process.increments) for column in structure.columns]
    usual_kind = "other" if any(is_increment) or process.discrete else "level"
    kinds = [usual_kind] * len(structure.columns)
    if is_increment[0]:
        kinds[0] = "changes"
    return kinds


def check_support(structure: Structure, dataset: Dataset) -> None:
    """Refuse data that the process cannot produce."""
    for i, column in enumerate(structure.columns):
        if column.log:
            _check_positive(dataset, i)
        shows_bounded_variable = column.value in structure.process.support and column.error == 0
        # Regressors shift the first column, so that it may lie anywhere.
        is_shifted = i == 0 and len(dataset.exog_names) > 0
        if shows_bounded_variable and not is_shifted:
            _check_within_support(structure, dataset, i)


def _check_positive(dataset: Dataset, position: int) -> None:
    values = dataset.sample.values[:, position]
    bad_rows = np.flatnonzero(values <= 0)
    if bad_rows.size:
        row = bad_rows[0]
        raise ValueError(
            f"Column {dataset.names[position]!r} is {values[row]:g} in "
            f"{name_row(dataset.index, row)}, but the model takes its logarithm. Pass "
            "positive values, such as prices, and NaN where there is none."
        )


def _check_within_support(structure: Structure, dataset: Dataset, position: int) -> None:
    column = structure.columns[position]
    lower, upper = structure.process.support[column.value]
    raw = dataset.sample.values[:, position]
    values = raw**2 if column.squared else column.to_described(raw)
    bad_rows = np.flatnonzero((values < lower) | (values > upper))
    if bad_rows.size:
        row = bad_rows[0]
        raise ValueError(
            f"Column {dataset.names[position]!r} is {values[row]:g} in "
            f"{name_row(dataset.index, row)}, outside the support [{lower:g}, {upper:g}] of "
            f"{column.value}, the range that the model allows. Check the units, or choose another "
            "model."
        )


def check_regressors(structure: Structure, dataset: Dataset) -> None:
    """Refuse regressors that this model cannot take. They act on the first column."""
    powers = structure.powers[0]
    has_gap = powers != tuple(range(1, len(powers) + 1))
    if has_gap or not structure.columns[0].is_raw:
        raise ValueError(
            "Regressors need powers without a gap, such as (1, 2) or (1, 2, 3, 4), but they are "
            f"{powers}. Taking the regressors' effect out of one power needs all lower powers."
        )
    param_names = [str(param) for param in structure.params]
    for name in dataset.exog_names:
        if name in param_names:
            raise ValueError(f"The regressor {name!r} has the name of a parameter. Rename it.")


def check_collinearity(structure: Structure, dataset: Dataset) -> None:
    """Refuse regressors whose coefficients cannot be told apart."""
    is_observed = ~np.isnan(dataset.sample.values[:, 0])
    exog = dataset.sample.exog[is_observed]
    # A model with a mean of its own acts like a constant ahead of the regressors.
    has_mean = structure.has_mean(0)
    constants = 1 if has_mean else 0
    design = np.column_stack([np.ones((len(exog), constants)), exog])

    # The diagonal of R in QR is what the earlier columns leave of each column.
    lengths = np.maximum(np.linalg.norm(design, axis=0), _TINY)
    remainders = np.abs(np.diagonal(np.linalg.qr(design / lengths, mode="r")))
    dependent = np.flatnonzero(remainders < _COLLINEAR)
    if not dependent.size:
        return
    position = dependent[0] - constants
    name = dataset.exog_names[position]
    if not exog[:, position].any():
        raise ValueError(
            f"The regressor {name!r} is zero in all {len(exog)} rows that hold a value, so they "
            "say nothing about its coefficient. Leave it out, or use rows in which it varies."
        )
    also = " and a constant (the model's own mean)" if has_mean else ""
    raise ValueError(
        f"The regressor {name!r} is a combination of the earlier ones{also}. Leave it out."
    )
