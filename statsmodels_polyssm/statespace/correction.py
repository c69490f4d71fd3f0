"""The conditional estimator's bias correction, by indirect inference.

Let b maximize the conditional quasi-likelihood of the data. The corrected estimate is the theta
for which b also maximizes it on a long path simulated at theta: the mean score there,
``m(theta)``, is zero. All paths use the same random numbers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..filtering.steady import steady_state
from ..filtering.support import moments_inside
from ..inference.sandwich import scaled_inverse
from ..processes.expressions import Array
from .criteria import UNDEFINED, Criterion
from .optimize import Objective

# The path has so many copies of the sample, within these limits on its rows.
_COPIES, _FEWEST_ROWS, _MOST_ROWS = 20, 20_000, 800_000


class Correction(NamedTuple):
    """The uncorrected estimate, and the Jacobian of m in the parameters at ``moved``."""

    uncorrected: Array
    moved: Array
    jacobian: Array
    copies: int
    seed: int
    converged: bool


def reveals_state(criterion: Criterion, params: Array) -> bool:
    """Tell whether the data pin down, in the long run, every variable that the noise depends on."""
    spec, gaps = criterion.spec, np.isnan(criterion.sample.values)
    frame, system, start = spec.assemble(params, criterion.steps[:1], conditional=True)
    levels = spec.levels(params, frame)
    relevant = levels.powers.any(axis=0)
    place = levels.place[relevant]
    if np.any(place < 0) or np.any(gaps.any(axis=1) != gaps.all(axis=1)):
        return False
    typical = moments_inside(levels, np.zeros_like(start.mean), np.eye(len(start.cov[0]))[None])[0]
    slope, design = system.transition[0, ..., 1:], system.design[..., 1:]
    try:
        steady = steady_state(slope, system.noise[0] @ typical, design, system.obs_var)
    except UNDEFINED:
        return False
    before = steady.cov.diagonal()[place]
    return bool(np.all(before - (steady.gain[0, place] ** 2).sum(axis=1) <= 1e-9 * before))


def is_unbiased(criterion: Criterion, params: Array) -> bool:
    """Tell whether the conditional estimator is consistent as it stands."""
    # With a constant C its filter is the linear one, whose innovations have the right moments.
    return criterion.spec.structure.has_constant_noise or reveals_state(criterion, params)


def correct_bias(objective: Objective, uncorrected: Array, seed: int) -> tuple[Array, Correction]:
    """Solve ``m(theta) = 0`` for the objective's free parameters by Newton's method."""
    criterion, space, free = objective.criterion, objective.space, objective.free
    spec, rows = criterion.spec._replace(initial=None), len(criterion.sample.steps)
    if not spec.can_simulate:
        raise ValueError(
            "The bias correction needs a simulator, but a law is given by its moments only. Give "
            "it a law such as Normal or Gamma, or pass bias_correction=False."
        )
    copies = max(min(_COPIES, _MOST_ROWS // rows), -(-_FEWEST_ROWS // rows), 2)
    pattern = criterion.sample.rows(np.tile(np.arange(rows), copies))
    origin = objective.at(uncorrected)
    # Moves are measured in the uncorrected estimate's own standard errors.
    scores = (
        criterion.evaluate(uncorrected, free, keep=1).score_obs * space.slope(uncorrected)[free]
    )
    inverse = scaled_inverse(origin.information)
    errors = np.sqrt((inverse @ (scores.T @ scores) @ inverse).diagonal())
    spread = np.linalg.inv(
        np.linalg.cholesky(np.corrcoef(scores.T).reshape(len(free), -1) + 1e-10 * np.eye(len(free)))
    )
    spread /= np.linalg.norm(scores, axis=0)
    reach = np.where(objective.bounded, 1.0, np.inf)

    def mismatch(position: Array) -> Array:
        """Return m, scaled to the sample's size, on the unconstrained scale."""
        theta = objective.params(uncorrected, position)
        try:
            paths = spec.simulate(theta, pattern, 1, np.random.default_rng(seed), uncorrected)
            path = type(criterion)(spec, pattern.like(paths.values[0]))
            return path.evaluate(uncorrected, free).score * space.slope(uncorrected)[free] / copies
        except UNDEFINED:
            return np.full(len(free), np.nan)

    def size(value: Array) -> float:
        return float(np.nan_to_num(np.linalg.norm(spread @ value), nan=np.inf))

    def differentiate(position: Array, value: Array) -> Array:
        # Wide differences average over the kinks that jumps and bounds put into m.
        columns = []
        for step in np.diag(np.minimum(errors / 4, reach / 10)):
            change = mismatch(position + step) - value
            change = value - mismatch(position - step) if np.isnan(change).any() else change
            columns.append(change / step.max())
        return np.column_stack(columns)

    position, value = origin.position, mismatch(origin.position)
    # Without a bias the Jacobian would be the information, which serves for a first step.
    jacobian, fresh, renewals = origin.information, False, 0
    for _ in range(25):
        step = (
            -errors
            * np.linalg.lstsq(
                spread @ jacobian * errors, spread @ np.nan_to_num(value), rcond=None
            )[0]
        )
        step /= max(np.max(np.abs(step) / reach), 1)
        improved = False
        for share in (1, 0.3, 0.1) if fresh else (1,):
            trial = mismatch(position + share * step)
            if improved := size(trial) < size(value):
                position, value, slow = (
                    position + share * step,
                    trial,
                    size(trial) > size(value) / 2,
                )
                break
        if (renewals and size(value) < 0.02) or (fresh and not improved):
            break
        fresh = not renewals or not improved or slow
        if fresh and renewals == 4:
            break
        if fresh:
            renewed = differentiate(position, value)
            jacobian, renewals = (jacobian if np.isnan(renewed).any() else renewed), renewals + 1
    params = objective.params(uncorrected, position)
    slopes = np.outer(space.slope(uncorrected)[free], space.slope(params)[free])
    # What is left need only be small against the noise of the simulation itself.
    converged = size(value) < max(0.1, np.sqrt(len(free) / copies) / 2)
    return params, Correction(
        uncorrected, free, jacobian / slopes / criterion.nobs, copies, seed, converged
    )
