"""Where simulated samples start, if the model's start only stands for ignorance.

Samples that start all over a wide law tell far more about mean reversion than the data do. So they
start where the data seem to have started.
"""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...processes.equations.laws import Law
from ...processes.moments.initial import InitialState
from ..criterion import Criterion
from ..layout import coordinates
from ..specification import Specification
from .kalman import run_kalman
from .laws import StateLaws

# An initial law is wide if its variance is so many times the stationary one.
_WIDE = 2
# The start is inferred from the first rows. The smoother keeps a (series, series) matrix for each,
# so their number is what fits in so many cells, within two limits.
_CELLS = 2**20
_FEWEST_ROWS = 100
_MOST_ROWS = 5000
_TINY = 1e-300  # keeps a divisor from being zero


def start_like_data(criterion: Criterion, params: Array, step: float) -> Specification:
    """Return the specification or, if its start is wide or diffuse, one with the data's start."""
    spec = criterion.spec
    process = spec.structure.process
    given = {} if spec.initial is None else spec.initial.values
    has_law = any(isinstance(value, Law) for value in given.values())
    if not (spec.diffuse or has_law):
        return spec

    leading = _on_first_rows(criterion)
    is_wide = bool(given) and _starts_wide(leading, params)
    if not (is_wide or spec.diffuse):
        return spec
    # Under the wide law a hidden variable's start is mostly noise. The stationary one reins it in.
    if is_wide and not any(process.wanders):
        stationary = type(leading)(spec._replace(initial=None), leading.sample)
        if stationary.is_defined(params):
            leading = stationary

    starts = _level_values(_smoothed_start(leading, params, step))
    spec = spec._replace(origin=tuple(starts.get(i, 0.0) for i in spec.diffuse))
    if not is_wide:
        return spec
    by_name = {process.variables[i].name: value for i, value in starts.items()}
    return spec._replace(initial=InitialState({**given, **by_name}))


def _on_first_rows(criterion: Criterion) -> Criterion:
    """Return the criterion on enough rows to tell where the sample started."""
    first = int(np.argmax(criterion.sample.present))
    series = len(criterion.spec.structure.rows)
    rows = np.clip(_CELLS // series**2, _FEWEST_ROWS, _MOST_ROWS)
    return criterion.on(criterion.sample.rows(slice(first + rows)))


def _starts_wide(criterion: Criterion, params: Array) -> bool:
    # The stationary variances are near one in working coordinates.
    variances = criterion.system_at_start(params).start.cov[0].diagonal()
    return bool(np.any(variances > _WIDE))


def _level_values(law: StateLaws) -> dict[int, float]:
    """Return the raw value of each level that the state holds, by its place among the variables."""
    level_variables = np.flatnonzero(law.spec.structure.process.is_level)
    return {
        int(variable): float(law.level(i)[0])
        for i, variable in enumerate(level_variables)
        if law.levels.place[i] >= 0
    }


def _smoothed_start(criterion: Criterion, params: Array, step: float) -> StateLaws:
    """Return the mean of the state one step before the first row, given all rows.

    This is one more step of the smoother. Let the start have the mean m, the covariance P and the
    diffuse directions D, and let x be the first row's smoothed state. The result is
    ``m + P A' w + D v``, where

        (A P A' + C) w + A D v = x - a - A m,    (A D)' w = 0.
    """
    frame, system, start = criterion.system_at_start(params)
    output = run_kalman(criterion, params, step, smooth=True)
    smoothed, _ = coordinates(criterion.spec.structure, frame).to_working(
        output.smoothed_state[:, 0], output.smoothed_state_cov[..., 0]
    )

    first_step = criterion.step_numbers[0]
    transition = system.transition[first_step, 0, :, : 1 + start.mean.shape[1]]  # [a | A]
    slope = transition[:, 1:]
    noise = system.noise[first_step, 0] @ start.moments[0]
    predicted_cov = slope @ start.cov[0] @ slope.T + noise
    surprise = smoothed - transition @ np.append(1, start.mean)

    # The equations are scaled so that A P A' + C has a unit diagonal, and A D unit columns.
    scale = np.sqrt(np.where(predicted_cov.diagonal() > 0, predicted_cov.diagonal(), 1))
    lengths = np.linalg.norm(slope @ start.diffuse[0] / scale[:, None], axis=0)
    directions = start.diffuse[0] / lengths.clip(min=_TINY)
    reached = slope @ directions / scale[:, None]
    size = directions.shape[1]
    matrix = np.block(
        [[predicted_cov / np.outer(scale, scale), reached], [reached.T, np.zeros((size, size))]]
    )
    target = np.append(surprise / scale, np.zeros(size))
    solution = np.linalg.lstsq(matrix, target, rcond=None)[0]
    weights, moves = np.split(solution, [len(scale)])

    mean = start.mean + start.cov[0] @ slope.T @ (weights / scale) + directions @ moves
    return StateLaws(criterion.spec, params, frame, mean, np.zeros_like(start.cov))
