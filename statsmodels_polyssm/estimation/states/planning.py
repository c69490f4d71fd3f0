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
from ...processes.moments.existence import HeavyTailError
from ...processes.moments.initial import InitialLike, InitialState
from ..observed import is_exact, series_names
from ..specification import Specification
from ..specification.paths import SimulatedPaths

Impulse: TypeAlias = int | str | Sequence[float] | Array

# This ridge lets Cholesky's method factor the singular C of models such as GARCH.
_RIDGE = 1e-13
_TINY = 1e-300  # keeps a divisor from being zero


def draw_paths(
    spec: Specification,
    data: Dataset,
    params: Array,
    rows: Sample,
    initial_state: InitialLike | None,
    paths: int,
    rng: np.random.Generator,
) -> tuple[Array, list[str]]:
    """Simulate from the model's start or a given one, and return `with_hidden` of the paths."""
    if initial_state is None:
        drawn = spec.simulate(params, rows, paths, rng)
    else:
        start = _given_starts(spec, params, rows, initial_state, paths, rng)
        drawn = spec.simulate(params, rows, start, rng)
    return with_hidden(spec, data, drawn)


def with_hidden(
    spec: Specification, data: Dataset, drawn: SimulatedPaths
) -> tuple[Array, list[str]]:
    """Return paths as (paths, rows, columns), and the names of the columns.

    The data's raw columns come first. The variables that none of them shows exactly follow.
    """
    variables = spec.structure.process.variables
    shown = [column.value for column in spec.structure.columns if is_exact(column)]
    hidden = [i for i, variable in enumerate(variables) if variable not in shown]
    names = list(data.names)
    for i in hidden:
        name = variables[i].name
        names.append(f"{name} (true)" if name in names else name)
    return np.concatenate([drawn.values, drawn.variables[..., hidden]], axis=2), names


def _given_starts(
    spec: Specification,
    params: Array,
    rows: Sample,
    initial_state: InitialLike,
    paths: int,
    rng: np.random.Generator,
) -> Array:
    """Draw starts from the user's values or laws, as (paths, variables)."""
    if not isinstance(initial_state, (Mapping, pd.Series)):
        raise TypeError("initial_state must be a dict of values or laws by variable name.")
    initial = InitialState(dict(initial_state))
    initial.check(spec.structure)
    if initial.diffuse:
        raise ValueError(f"A path cannot start diffuse. Give {initial.diffuse[0]} a value.")
    starts = initial.draw(spec.structure, params, paths, rng)

    # As in the model, a variable that wanders keeps its start unless it is given one.
    variables = spec.structure.process.variables
    not_given = [i for i in spec.diffuse if variables[i].name not in initial.values]
    if not_given:
        starts[:, not_given] = spec.starts(params, rows, paths, rng)[:, not_given]
    return starts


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
    """Return how a shock to the state moves the series: ``Z A^h shock`` for h = 0, ..., steps."""
    if anchor is not None and (data.exog_names or data.inputs or not data.sample.is_even):
        raise ValueError(
            "Impulse responses are for the typical dt and inputs, and leave the regressors out. So "
            "they belong to no one row. Leave anchor out."
        )
    anchor_row(data, anchor)  # refuses a row that does not exist
    shock = _read_impulse(impulse, spec.structure.state_names)
    try:
        form = spec.stationary_form(params, data.step)
    except HeavyTailError as error:
        raise HeavyTailError(
            f"{error} Impulse responses need that moment. To see how a shock lasts, append the "
            "shock to the results as a new row, and compare the forecasts."
        ) from error
    if orthogonalized:
        shock = _orthogonalized(shock, form.noise)

    horizons = count(steps, "steps", 0, MOST_STEPS) + 1
    check_cells(
        3 * horizons * len(form.design),  # the responses, their sums and the table
        f"Following {len(form.design):,} series for {steps:,} steps",
        "Ask for fewer steps.",
    )
    moves = np.empty((horizons, len(form.design)))
    for horizon in range(horizons):
        moves[horizon] = form.design @ shock
        shock = form.slope @ shock
    if cumulative:
        moves = moves.cumsum(axis=0)
    return series_table(moves, pd.RangeIndex(horizons), series_names(spec.structure, data.names))


def _read_impulse(impulse: Impulse, names: list[str]) -> Array:
    """Return the shock to each state, from a state's name or position or from a value for each."""
    if np.ndim(impulse):
        shock = np.asarray(impulse, dtype=float)
        is_valid = shock.shape == (len(names),)
    else:
        shock = np.array([impulse in (i, name) for i, name in enumerate(names)], dtype=float)
        is_valid = bool(shock.any())
    if not is_valid:
        raise ValueError(
            f"impulse must be one of the states {names}, its position, or a value for each."
        )
    return shock


def _orthogonalized(shock: Array, noise_cov: Array) -> Array:
    """Return ``L shock``, where ``L L' = C`` is Cholesky's factorization."""
    scale = np.sqrt(noise_cov.diagonal()) + _TINY
    correlation = noise_cov / scale / scale[:, None]
    root = np.linalg.cholesky(correlation + _RIDGE * np.eye(len(shock)))
    return scale * (root @ shock)


def lagged_correlations(spec: Specification, params: Array, step: float, lags: int) -> Array:
    """Return the stationary correlations of the observed series, as (lag, later, earlier).

    The covariance at lag h = 1, ..., lags is ``Z A^h Cov(X) Z'``.
    """
    spec.require_stationary("plot_autocorrelations")
    form = spec.stationary_form(params, step)
    spread = np.sqrt((form.design @ form.cov @ form.design.T).diagonal() + form.obs_var)
    check_cells(
        2 * lags * len(spread) ** 2,
        f"Correlating {len(spread):,} series at {lags:,} lags",
        "Ask for fewer lags.",
    )
    correlations = []
    state_with_series = form.cov @ form.design.T  # Cov(X(t + h), o(t)), at first for h = 0
    for _ in range(lags):
        state_with_series = form.slope @ state_with_series
        correlations.append(form.design @ state_with_series / np.outer(spread, spread))
    return np.array(correlations)
