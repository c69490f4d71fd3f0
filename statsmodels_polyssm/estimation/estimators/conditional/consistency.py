"""Whether the maximum of the conditional quasi-likelihood is consistent without a correction.

It is, if the filter's C(t) is the true covariance of the noise given the past data. That holds if
C is constant, or if the data reveal every variable that C depends on.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._typing import Array
from ....filtering.steady import steady_state
from ....filtering.support import moments_inside
from ...criterion import UNDEFINED, Criterion

# Data that reveal the state lack some of their columns in no more than this share of the rows.
_MOST_PARTIAL_ROWS = 0.01
# A row reveals a level if it leaves no more than this share of the level's variance.
_REVEALED_SHARE = 1e-6


class LevelVariances(NamedTuple):
    """The filter's variances of the levels, in units in which the stationary ones are near one.

    Each array has an entry for each level that occurs in the monomials phi.
    """

    before: Array  # given the earlier rows
    after: Array  # given this row too
    in_noise: Array  # whether a shock's size depends on the level


def is_consistent(criterion: Criterion, params: Array) -> bool:
    """Tell whether the conditional estimator is consistent as it stands."""
    # With a constant C its filter is the linear one, whose innovations have the right moments.
    return criterion.spec.structure.has_constant_noise or reveals_state(criterion, params)


def reveals_state(criterion: Criterion, params: Array) -> bool:
    """Tell whether the data pin down, in the long run, every variable that the noise depends on."""
    gaps = np.isnan(criterion.sample.values)
    is_partial = gaps.any(axis=1) & ~gaps.all(axis=1)
    if is_partial.mean() > _MOST_PARTIAL_ROWS:
        return False
    variances = steady_level_variances(criterion, params)
    if variances is None:
        return False
    return bool(np.all(variances.after <= _REVEALED_SHARE * variances.before))


def steady_level_variances(criterion: Criterion, params: Array) -> LevelVariances | None:
    """Return the filter's long-run variances at a typical C, or None if it has no such limit."""
    spec = criterion.spec
    distinct = spec.typical_steps(float(criterion.sample.steps.min()))
    frame, system, start = spec.assemble(params, distinct, degree=1)
    levels = spec.levels(params, frame)
    is_needed = levels.powers.any(axis=0)
    place = levels.place[is_needed]
    if np.any(place < 0):  # the state lacks one of them
        return None

    # The scaled state typically has the mean zero and the variance one.
    typical_mean = np.zeros_like(start.mean)
    typical_cov = np.eye(len(start.cov[0]))[None]
    noise = system.noise[0] @ moments_inside(levels, typical_mean, typical_cov)[0]  # C
    slope = system.transition[0, ..., 1:]  # A
    design = system.design[..., 1:]  # Z
    try:
        steady = steady_state(slope, noise, design, system.obs_var)
    except UNDEFINED:
        return None
    before = steady.cov.diagonal()[place]
    explained = (steady.gain[0, place] ** 2).sum(axis=1)

    process = spec.structure.process
    noise_symbols = set().union(*process.noise_symbols)
    in_noise = np.array([variable in noise_symbols for variable in process.variables])
    return LevelVariances(
        before=before, after=before - explained, in_noise=in_noise[process.is_level][is_needed]
    )
