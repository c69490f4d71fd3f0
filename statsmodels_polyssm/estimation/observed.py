"""The `observed` and `powers` arguments, and checks of data against what they describe."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import sympy

from .._typing import Array
from ..data.dataset import Dataset
from ..data.inputs import Inputs
from ..data.time.dates import where
from ..processes.equations.base import BaseProcess
from ..processes.equations.measurement import Measurement
from ..processes.moments.structure import Structure, structure_of

PowersLike: TypeAlias = Sequence[int] | Mapping[sympy.Expr, Sequence[int]]


def _powers(value: Sequence[int]) -> tuple[int, ...]:
    items = list(value) if np.iterable(value) and not isinstance(value, str) else []
    if not items or not all(
        isinstance(p, numbers.Integral) and not isinstance(p, bool) for p in items
    ):
        raise TypeError(f"powers must be a sequence of integers such as (1, 2), not {value!r}.")
    if min(items) < 1 or len(set(items)) < len(items):
        raise ValueError(f"powers is {value!r}, but must hold distinct positive integers.")
    return tuple(sorted(map(int, items)))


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
    columns = tuple(c if isinstance(c, Measurement) else Measurement(c) for c in observed)
    exact = [c.error == 0 and c.is_raw for c in columns]
    plain = [
        (c.value, *c.fixed_inputs.items()) for c, e in zip(columns, exact) if e and not c.inputs
    ]
    if len({*plain}) < len(plain):
        raise ValueError("observed lists the same quantity twice without an error. Remove one.")
    chosen: list[tuple[int, ...]] = [
        (1, 2) if e and c.value.has(*process.increments) else (1,) for c, e in zip(columns, exact)
    ]
    if isinstance(powers, Mapping):
        values = [c.value for c in columns]
        for key, own in powers.items():
            if not isinstance(key, sympy.Expr) or Measurement(key).value not in values:
                raise ValueError(f"powers has the key {key!r}, but the observed are {values}.")
            chosen[values.index(Measurement(key).value)] = _powers(own)
    elif powers is not None:
        chosen = [_powers(powers) if e or not any(exact) else (1,) for e in exact]
    return structure_of(process, columns, tuple(chosen))


def column_names(structure: Structure) -> list[str]:
    """Return names for columns that come without."""
    names = [c.value.name if c.value.is_Symbol else "" for c in structure.columns]
    return [
        name if name and names.count(name) == 1 else f"y{i + 1}" for i, name in enumerate(names)
    ]


def inputs_of(structure: Structure) -> Inputs | None:
    """Return what the data must supply beside the columns."""
    if not structure.inputs:
        return None
    names, uses = tuple(u.name for u in structure.inputs), structure.input_uses
    return Inputs(names, len(structure.process.inputs), uses, np.full(uses.shape, np.nan))


def column_kinds(structure: Structure) -> list[str]:
    """Return how to screen each column. A variance may spike and fall back."""
    process = structure.process
    changes = [column.value.has(*process.increments) for column in structure.columns]
    others = "other" if any(changes) or process.discrete else "level"
    return ["changes" if own and not i else others for i, own in enumerate(changes)]


def check_support(structure: Structure, dataset: Dataset) -> None:
    """Refuse data that the process cannot produce."""
    for i, column in enumerate(structure.columns):
        if column.log and (outside := np.flatnonzero(dataset.sample.values[:, i] <= 0)).size:
            raise ValueError(
                f"Column {dataset.names[i]!r} is {dataset.sample.values[outside[0], i]:g} in "
                f"{where(dataset.index, outside[0])}, but the model takes its logarithm. Pass "
                "positive values, such as prices, and NaN where there is none."
            )
        if (
            column.value in structure.process.support
            and column.error == 0
            and (i or not dataset.exog_names)
        ):
            lower, upper = structure.process.support[column.value]
            values = dataset.sample.values[:, i]
            values = values**2 if column.squared else column.to_described(values)
            if (outside := np.flatnonzero((values < lower) | (values > upper))).size:
                raise ValueError(
                    f"Column {dataset.names[i]!r} is {values[outside[0]]:g} in "
                    f"{where(dataset.index, outside[0])}, outside the support [{lower:g}, "
                    f"{upper:g}] of {column.value}. Check the units, or choose another model."
                )


def check_regressors(structure: Structure, dataset: Dataset) -> None:
    """Refuse regressors that this model cannot take."""
    names, powers = dataset.exog_names, structure.powers[0]
    if powers != tuple(range(1, len(powers) + 1)) or not structure.columns[0].is_raw:
        raise ValueError(
            f"Regressors need powers without a gap, such as (1, 2) or (1, 2, 3, 4), but they are "
            f"{powers}. With a gap, subtracting x'b changes the likelihood by more than a shift."
        )
    if clash := [name for name in names if name in map(str, structure.params)]:
        raise ValueError(f"The regressor {clash[0]!r} has the name of a parameter. Rename it.")


def check_collinearity(structure: Structure, dataset: Dataset) -> None:
    """Refuse regressors whose coefficients cannot be told apart."""
    exog = dataset.sample.exog[~np.isnan(dataset.sample.values[:, 0])]
    own_mean = structure.has_mean(0)
    design = np.column_stack([np.ones((len(exog), int(own_mean))), exog])
    triangle = np.linalg.qr(design / np.maximum(np.linalg.norm(design, axis=0), 1e-300), mode="r")
    if (dependent := np.flatnonzero(np.abs(np.diagonal(triangle)) < 1e-9)).size:
        also = " and a constant, which the model's own mean already is" if own_mean else ""
        raise ValueError(
            f"The regressor {dataset.exog_names[dependent[0] - own_mean]!r} is a combination of "
            f"the earlier ones{also}. Leave it out."
        )


def expand(structure: Structure, values: Array) -> Array:
    """Return the observed series: the powers of the raw columns, on the last axis."""
    if (column_kind := structure.one_kind) is not None:
        return column_kind.to_described(values).copy()
    out = np.empty((*values.shape[:-1], len(structure.rows)))
    for i, (column, power) in enumerate(structure.rows):
        out[..., i] = structure.columns[column].to_described(values[..., column]) ** power
    return out


def series_names(structure: Structure, names: list[str]) -> list[str]:
    """Return the names of the observed series."""
    powers = [2 if structure.columns[column].squared else p for column, p in structure.rows]
    return [
        "log " * structure.columns[row.column].log + names[row.column] + f"^{p}" * (p > 1)
        for row, p in zip(structure.rows, powers)
    ]
