"""What follows from parameters without data: paths, impulse responses and correlations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..._arguments import MOST_STEPS, count
from ..._memory import check_cells
from ..._typing import Array
from ...data.dataset import Dataset
from ...data.reading.table import series_table
from ...data.row_keys import RowKey, anchor_row
from ...data.sample import Sample
from ...processes.moments.initial import InitialLike, InitialState
from ..observed import series_names
from ..specification import Specification

Impulse: TypeAlias = int | str | Sequence[float] | Array


def draw_paths(
    spec: Specification,
    data: Dataset,
    params: Array,
    rows: Sample,
    initial_state: InitialLike | None,
    paths: int,
    rng: np.random.Generator,
) -> tuple[Array, list[str]]:
    """Return (paths, rows, columns) with their names: the raw columns, then the other variables."""
    structure, variables = spec.structure, spec.structure.process.variables
    start: Array | int = paths
    if initial_state is not None:
        if not isinstance(initial_state, (Mapping, pd.Series)):
            raise TypeError("initial_state must be a dict of values or laws by variable name.")
        initial = InitialState(dict(initial_state))
        initial.check(structure)
        if initial.diffuse:
            raise ValueError(f"A path cannot start diffuse. Give {initial.diffuse[0]} a value.")
        start = initial.draw(structure, params, paths, rng)
        # As in the model, a variable that wanders keeps its start unless it is given one.
        if kept := [i for i in spec.diffuse if variables[i].name not in initial.values]:
            start[:, kept] = spec.starts(params, rows, paths, rng)[:, kept]
    drawn = spec.simulate(params, rows, start, rng)
    exact = [c.value for c in structure.columns if c.error == 0 and c.is_raw]
    hidden, names = [i for i, x in enumerate(variables) if x not in exact], list(data.names)
    for name in (variables[i].name for i in hidden):
        names.append(f"{name} (true)" if name in names else name)
    return np.concatenate([drawn.values, drawn.variables[..., hidden]], axis=2), names


def responses(
    spec: Specification,
    data: Dataset,
    params: Array,
    steps: int,
    impulse: Impulse,
    orthogonalized: bool,
    cumulative: bool,
    anchor: RowKey | None,
) -> pd.Series | pd.DataFrame:
    """Return ``Z A^h shock`` for h = 0, ..., steps."""
    if anchor is not None and (data.exog_names or data.inputs or not data.sample.is_even):
        raise ValueError(
            "Responses are for the typical spacing and inputs, net of regressors. Leave anchor out."
        )
    anchor_row(data, anchor)
    names = spec.structure.state_names
    if np.ndim(impulse):
        shock = np.asarray(impulse, dtype=float)
    else:
        shock = np.array([impulse in (i, name) for i, name in enumerate(names)], dtype=float)
    if shock.shape != (len(names),) or not (np.ndim(impulse) or shock.any()):
        raise ValueError(
            f"impulse must be one of the states {names}, its position, or a value for each."
        )
    slope, noise, design = spec.stationary_form(params, data.step)[:3]
    if orthogonalized:
        scale = np.sqrt(noise.diagonal()) + 1e-300
        # The tiny ridge admits the singular C of models such as GARCH.
        root = np.linalg.cholesky(noise / scale / scale[:, None] + 1e-13 * np.eye(len(names)))
        shock = scale * (root @ shock)
    horizons = count(steps, "steps", 0, MOST_STEPS) + 1
    check_cells(
        3 * horizons * len(design),  # the responses, their sums and the table
        f"Following {len(design):,} series for {steps:,} steps",
        "Ask for fewer steps.",
    )
    out = np.empty((horizons, len(design)))
    for row in out:
        row[:], shock = design @ shock, slope @ shock
    labels = series_names(spec.structure, data.names)
    return series_table(out.cumsum(axis=0) if cumulative else out, pd.RangeIndex(len(out)), labels)


def lagged_correlations(spec: Specification, params: Array, step: float, lags: int) -> Array:
    """Return the stationary correlations of the observed series, as (lag, later, earlier)."""
    spec.require_stationary("plot_autocorrelations")
    form = spec.stationary_form(params, step)
    spread = np.sqrt((form.design @ form.cov @ form.design.T).diagonal() + form.obs_var)
    check_cells(
        2 * lags * len(spread) ** 2,
        f"Correlating {len(spread):,} series at {lags:,} lags",
        "Ask for fewer lags.",
    )
    out, lagged = [], form.cov @ form.design.T
    for _ in range(lags):
        lagged = form.slope @ lagged
        out.append(form.design @ lagged / np.outer(spread, spread))
    return np.array(out)
