"""W and U in closed form at an estimate, and the data for which they do not hold.

The formulas are for a stationary process whose filter has reached its steady state.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ...._typing import Array
from ....inference.mixed_moments import FourthOrder, fourth_order
from ....inference.poisson import SteadyScore
from ....processes.moments.generator import NO_DERIVATIVES
from ....processes.moments.structure import Structure
from ...criterion import Criterion
from ...specification import Specification
from ...states.wide_start import start_like_data

# The formulas still serve if this share of the values is missing.
_MOST_MISSING = 0.05
# They also serve if the start takes this share of the rows to wear off.
_MOST_TRANSIENT = 0.1


@dataclass(frozen=True)
class ClosedForm:
    """What the model gives at one point, whatever the data. Each part is computed on demand."""

    structure: Structure
    params: tuple[float, ...]
    step: float
    free: tuple[int, ...]
    inputs: tuple[float, ...]

    @cached_property
    def score(self) -> SteadyScore:
        """The score in the steady state."""
        free = np.array(self.free, dtype=int)
        return SteadyScore(self.structure, np.array(self.params), self.step, free)

    @cached_property
    def fourth(self) -> FourthOrder:
        """The state's moments up to the order four. It raises if they do not exist."""
        return fourth_order(self.structure, np.array(self.params), self.step, np.array(self.inputs))

    @cached_property
    def hessian_and_score_cov(self) -> tuple[Array, Array]:
        """W and U. Fits share them, so they must not be changed."""
        return self.score.hessian(), self.score.covariance(self.fourth)


# The last two are remembered, since a study tests the same null in every sample.
_remembered = lru_cache(maxsize=2)(ClosedForm)


def closed_form_at(spec: Specification, params: Array, step: float, free: Array) -> ClosedForm:
    """Return the closed form for the parameters numbered in ``free``."""
    inputs = tuple(spec.shared_inputs.tolist())
    return _remembered(spec.structure, tuple(params.tolist()), step, tuple(free.tolist()), inputs)


def objection_to_data(criterion: Criterion) -> str:
    """Return why the closed form does not apply to these rows, or ""."""
    sample = criterion.sample
    if not sample.is_even and not criterion.spec.structure.process.discrete:
        return "the rows are irregularly spaced"
    if sample.exog.shape[1]:
        return "the model has regressors"
    if sample.inputs is not None:
        return "the model has inputs"
    missing = np.isnan(sample.values).mean()
    if missing > _MOST_MISSING:
        return f"{missing:.1%} of the values are missing"
    return ""


def objection_to_start(criterion: Criterion, closed: ClosedForm) -> str:
    """Return why the way from the start to the steady state cannot be neglected, or ""."""
    spec = criterion.spec
    params = np.array(closed.params)
    most_rows = _MOST_TRANSIENT * len(criterion.sample.steps)
    if any(spec.structure.process.wanders) and closed.score.memory > most_rows:
        return "the filter does not settle within the sample"
    distance = max(
        _distance_of_given_start(spec, params, closed.step),
        _distance_of_diffuse_start(criterion, params, closed.step),
    )
    # A squared distance wears off twice as fast as the process forgets.
    if distance and distance * spec.memory(params, closed.step) / 2 > most_rows:
        return "the initial state weighs on a large part of the sample"
    return ""


def _distance_of_given_start(spec: Specification, params: Array, step: float) -> float:
    """Return about the squared distance from the stationary mean, in standard deviations.

    It is the largest gap between the start's first two moments and the stationary ones, for the
    centred and scaled variables.
    """
    structure = spec.structure
    frame = spec.frame(params, step)
    if spec.initial is None:
        return 0.0
    start = spec.initial.moments(structure, params, frame, NO_DERIVATIVES)[0]
    gaps = np.abs(start - spec.stationary_moments(params, step))
    settles = np.isin(structure.generator.free, structure.generator.settled)
    is_low_order = [sum(monomial) <= 2 for monomial in structure.phi]
    return gaps[settles & is_low_order].max()


def _distance_of_diffuse_start(criterion: Criterion, params: Array, step: float) -> float:
    """Return the same for the diffuse variables that revert, from where the data put them."""
    spec = criterion.spec
    diffuse = list(spec.diffuse)
    settles = np.array(spec.structure.process.settles)[diffuse]
    if not settles.any():
        return 0.0
    frame = spec.frame(params, step)
    origin = start_like_data(criterion, params, step).origin
    deviations = (origin - frame.mean[diffuse]) / frame.scale[diffuse]
    return 1 + (deviations[settles] ** 2).max()
