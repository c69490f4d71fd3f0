"""Where simulated samples start, if the model's initial law is only a stand-in for ignorance."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from ..processes.initial import InitialState
from ..processes.laws import Law
from .beliefs import Beliefs
from .criterion import Criterion
from .kalman import run_kalman
from .specification import coordinates

# An initial law is wide if its variance is so many times the stationary one.
_WIDE = 2
_LEADING_ROWS = 5000


def start_like_data(criterion: Criterion, params: Array, step: float) -> InitialState | None:
    """Return the initial law or, if that is wide, the start that the data suggest.

    Samples that start all over a wide law tell far more about mean reversion than the data do.
    """
    spec, structure = criterion.spec, criterion.spec.structure
    if spec.initial is None or not any(isinstance(v, Law) for v in spec.initial.values.values()):
        return spec.initial
    leading = criterion.on(criterion.sample.rows(slice(_LEADING_ROWS)))
    frame, system, start = leading.assemble(params)
    # The stationary variances are near one in working coordinates.
    if not np.any(start.cov[0].diagonal() > _WIDE):
        return spec.initial
    # Under the wide law a hidden variable's start is mostly noise. The stationary one reins it in.
    if (settled := type(leading)(spec._replace(initial=None), leading.sample)).is_defined(params):
        leading, (frame, system, start) = settled, settled.assemble(params)
    output, change = run_kalman(leading, params, step, True), coordinates(structure, frame)
    predicted, spread = change.to_working(
        output.predicted_state[:, 0], output.predicted_state_cov[..., 0]
    )
    smoothed = change.to_working(output.smoothed_state[:, 0], output.smoothed_state_cov[..., 0])[0]
    # One more step of the smoother, to just before the first row.
    slope = system.transition[leading.step_numbers[0], 0, :, 1 : 1 + start.mean.shape[1]]
    scale = np.sqrt(np.where(spread.diagonal() > 0, spread.diagonal(), 1))
    weights = np.linalg.lstsq(
        spread / np.outer(scale, scale), (smoothed - predicted) / scale, rcond=None
    )[0]
    mean = start.mean + start.cov[0] @ slope.T @ (weights / scale)
    beliefs, process = Beliefs(spec, params, frame, mean, 0 * start.cov), structure.process
    levels = [x.name for x in process.variables if x not in process.increments]
    known = {
        name: float(beliefs.level(i)[0])
        for i, name in enumerate(levels)
        if beliefs.levels.place[i] >= 0
    }
    return InitialState({**spec.initial.values, **known})
