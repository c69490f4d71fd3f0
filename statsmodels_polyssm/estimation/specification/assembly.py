"""From parameters to the system that the filters run on, and to the law that they start from.

    X(t) = a + A X(t-1) + N(t),    Cov N(t) = Gamma E phi(t-1),    o(t) = d + Z X(t) + e(t).

All of it is in working coordinates, and as jets in the parameters at the positions ``wrt``.
`filtering.system` gives the shapes.
"""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ...filtering.system import State, System
from ...processes.equations.base import unit
from ...processes.errors import MomentError
from ...processes.moments.frame import Frame, is_stable
from ...processes.moments.generator import NO_DERIVATIVES
from ...processes.moments.structure import Structure
from ..layout import AssembledSystem, DistinctSteps
from .base import BaseSpecification

# A block of A with a larger condition number counts as singular.
_WORST_CONDITION = 1e12
# The size of a series that measures no state and has no error. Its square is still above zero.
_SMALLEST_SERIES = 1e-100


def assemble(
    spec: BaseSpecification,
    params: Array,
    distinct: DistinctSteps,
    wrt: Array = NO_DERIVATIVES,
    degree: int | None = None,
) -> AssembledSystem:
    """Return the system for the steps and lines of ``distinct``, with its start.

    Without an initial law, it starts from the stationary law that the first row's inputs would
    lead to. ``degree`` is the highest order of that law's moments that are used: 1 for its mean,
    2 for its mean and covariance, and None for all.
    """
    structure = spec.structure
    middle_step = float(distinct.steps[len(distinct.steps) // 2])
    frame = spec.frame(params, middle_step)
    dynamics = structure.dynamics(params, frame, distinct.steps, wrt, None, distinct.inputs)

    # E[phi] one step before the first row.
    if spec.initial is not None:
        moments = spec.initial.moments(structure, params, frame, wrt)
    else:
        generator = dynamics.generator
        if distinct.inputs is not None:
            first_frame = frame._replace(inputs=distinct.inputs[distinct.first])
            _require_reversion(
                structure, params, distinct.steps[distinct.first], first_frame.inputs
            )
            generator = structure.dynamics(params, first_frame, distinct.steps[:1], wrt).generator
        if degree == 1:
            moments = structure.moments_at_mean(generator)
        else:
            moments = structure.generator.stationary(generator, degree)
    mean, cov = structure.state_law(moments)

    raw_design, obs_var = structure.measurement(params, wrt, distinct.lines)
    system = System(
        transition=dynamics.transition,
        noise=dynamics.noise,
        carry=dynamics.carry,
        design=raw_design @ structure.to_raw(frame.centre, frame.scale),
        obs_var=obs_var,
    )
    diffuse = _diffuse_directions(spec, dynamics.transition[distinct.first], frame, mean.shape[1])
    start = State(
        mean=np.ascontiguousarray(mean),
        cov=np.ascontiguousarray(cov),
        moments=np.ascontiguousarray(moments),
        diffuse=diffuse,
    )
    return AssembledSystem(frame=frame, system=system, start=start)


def _require_reversion(structure: Structure, params: Array, step: float, inputs: Array) -> None:
    """Raise unless the process reverts to a mean with these inputs of the first row."""
    process_params = params[: len(structure.process.params)]
    rates = structure.frame_finder.rates(process_params, step, inputs)
    if not is_stable(rates, structure.process.discrete):
        raise MomentError(
            "With the first row's inputs the process does not revert, so it has no stationary law "
            "(long-run distribution) to start from. Give initial_state a value for each variable."
        )


def _diffuse_directions(
    spec: BaseSpecification, transition: Array, frame: Frame, carried: int
) -> Array:
    """Return the directions D in which the start is unknown, as (jet, carried, directions).

    ``transition`` is the jet of the first row's ``[a | A]``. On the diffuse variables, A D is the
    identity in raw units. That is statsmodels' convention, and the likelihood's constant depends
    on it.
    """
    variable_count = len(frame.scale)
    state = spec.structure.state
    tracked = [i for i in spec.diffuse if unit(variable_count, i) in state]
    directions = np.zeros((len(transition), carried, len(tracked)))
    if not tracked:
        return directions

    places = np.array([state.index(unit(variable_count, i)) for i in tracked])
    slope = transition[:, places[:, None], 1 + places]  # the jet of A on the diffuse variables
    directions[0, places] = np.diag(1 / frame.scale[tracked])
    if np.linalg.cond(slope[0]) < _WORST_CONDITION:
        # D = A^-1 diag(1 / scale),    dD = -A^-1 dA D
        inverse = np.linalg.inv(slope[0])
        directions[0, places] = inverse @ directions[0, places]
        directions[1:, places] = -inverse @ slope[1:] @ directions[0, places]
    return directions


def sensitivity(spec: BaseSpecification, params: Array, step: float, wrt: Array) -> Array:
    """Return, for each parameter of ``wrt``, the largest derivative of an entry of the system.

    The entries are scaled to be near one, so the result does not depend on the data's units.
    """
    structure = spec.structure
    frame = spec.frame(params, step)
    dynamics = structure.dynamics(params, frame, np.array([step]), wrt)
    raw_design, obs_var = spec.measurement(params, wrt)
    design = raw_design @ structure.to_raw(frame.centre, frame.scale)

    largest_loading = np.abs(design[0, :, 1:]).max(axis=1, initial=_SMALLEST_SERIES)
    series_size = np.maximum(largest_loading, np.sqrt(obs_var[0]))
    jets = (
        dynamics.transition[0],
        dynamics.noise[0],
        design / series_size[:, None],
        obs_var / series_size**2,
    )
    derivatives = [jet.reshape(len(jet), -1)[1:] for jet in jets]  # each (parameters, entries)
    return np.abs(np.hstack(derivatives)).max(axis=1)
