"""Where simulated samples start, if the model's start only stands for ignorance."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...processes.equations.laws import Law
from ...processes.moments.initial import InitialState
from ..criterion import Criterion
from ..layout import coordinates
from ..specification import Specification
from .beliefs import StateLaws
from .kalman import run_kalman

# An initial law is wide if its variance is so many times the stationary one.
_WIDE = 2
_LEADING_ROWS = 5000


def _smoothed_start(leading: Criterion, params: Array, step: float) -> StateLaws:
    """Return the mean of the state one step before the first row, given all rows."""
    frame, system, start = leading.assemble(params)
    output = run_kalman(leading, params, step, True)
    change = coordinates(leading.spec.structure, frame)
    smoothed = change.to_working(output.smoothed_state[:, 0], output.smoothed_state_cov[..., 0])[0]
    transition = system.transition[leading.step_numbers[0], 0, :, : 1 + start.mean.shape[1]]
    slope, diffuse = transition[:, 1:], start.diffuse[0]
    noise = system.noise[leading.step_numbers[0], 0] @ start.moments[0]
    spread = slope @ start.cov[0] @ slope.T + noise
    # One more step of the smoother, in which moves along the diffuse directions are free.
    scale = np.sqrt(np.where(spread.diagonal() > 0, spread.diagonal(), 1))
    diffuse = diffuse / np.linalg.norm(slope @ diffuse / scale[:, None], axis=0).clip(min=1e-300)
    free, surprise = (
        slope @ diffuse / scale[:, None],
        smoothed - transition @ np.append(1, start.mean),
    )
    matrix = np.block([[spread / np.outer(scale, scale), free], [free.T, 0 * free.T @ free]])
    target = np.append(surprise / scale, np.zeros(free.shape[1]))
    weights, moves = np.split(np.linalg.lstsq(matrix, target, rcond=None)[0], [len(scale)])
    mean = start.mean + start.cov[0] @ slope.T @ (weights / scale) + diffuse @ moves
    return StateLaws(leading.spec, params, frame, mean, 0 * start.cov)


def start_like_data(criterion: Criterion, params: Array, step: float) -> Specification:
    """Return the specification or, if its start is wide or diffuse, one with the data's start.

    Samples that start all over a wide law tell far more about mean reversion than the data do.
    """
    spec, process = criterion.spec, criterion.spec.structure.process
    given = {} if spec.initial is None else spec.initial.values
    if not (spec.diffuse or any(isinstance(value, Law) for value in given.values())):
        return spec
    # The smoother keeps a matrix of all series for each row, and a wide panel needs few rows.
    first = int(np.argmax(criterion.sample.present))
    rows = np.clip(2**20 // len(spec.structure.rows) ** 2, 100, _LEADING_ROWS)
    leading = criterion.on(criterion.sample.rows(slice(first + rows)))
    # The stationary variances are near one in working coordinates.
    wide = bool(given) and np.any(leading.assemble(params).start.cov[0].diagonal() > _WIDE)
    if not (wide or spec.diffuse):
        return spec
    # Under the wide law a hidden variable's start is mostly noise. The stationary one reins it in.
    settled = type(leading)(spec._replace(initial=None), leading.sample)
    if wide and not any(process.wanders) and settled.is_defined(params):
        leading = settled
    beliefs, levels = _smoothed_start(leading, params, step), np.flatnonzero(process.is_level)
    known = {
        int(x): float(beliefs.level(i)[0])
        for i, x in enumerate(levels)
        if beliefs.levels.place[i] >= 0
    }
    named = {process.variables[i].name: value for i, value in known.items()}
    return spec._replace(
        initial=InitialState({**given, **named}) if wide else spec.initial,
        origin=tuple(known.get(i, 0.0) for i in spec.diffuse),
    )
