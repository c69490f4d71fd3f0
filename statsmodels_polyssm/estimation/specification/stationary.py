"""The law that a process settles into, and how fast it gets there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...processes.errors import NotApplicableError
from ...processes.moments.frame import decay_rates
from ...processes.moments.generator import NO_DERIVATIVES
from ..layout import coordinates
from .assembly import assemble
from .base import BaseSpecification


class StationaryForm(NamedTuple):
    """The time-invariant model of a stationary process, for the raw monomials X."""

    slope: Array  # A: (states, states)
    noise: Array  # C: (states, states)
    design: Array  # Z: (series, states)
    obs_var: Array  # H: (series,)
    cov: Array  # Cov X: (states, states)


def require_stationary(spec: BaseSpecification, what: str) -> None:
    """Raise unless the data have the same law in all rows. ``what`` names the request."""
    process = spec.structure.process
    if any(process.wanders):
        wanderer = process.variables[process.wanders.index(True)]
        reason = f"{wanderer} does not revert to a mean"
    elif spec.typical is not None:
        reason = "this one has inputs"
    else:
        return
    raise NotApplicableError(f"{what} needs a stationary model, but {reason}.")


def memory(spec: BaseSpecification, params: Array, step: float) -> float:
    """Return the rows over which the slowest mean reversion shrinks a deviation by 1 / e."""
    is_discrete = spec.structure.process.discrete
    if spec.structure.is_integrated(params, step, spec.shared_inputs):
        return np.inf
    slowest = decay_rates(spec.frame(params, step).rates, is_discrete).min(initial=np.inf)
    rate_per_row = slowest if is_discrete else slowest * step
    return float(1 / rate_per_row)


def stationary_moments(spec: BaseSpecification, params: Array, step: float) -> Array:
    """Return the stationary ``E[phi]``, in working coordinates."""
    structure = spec.structure
    frame = spec.frame(params, step)
    dynamics = structure.dynamics(params, frame, np.array([step]), NO_DERIVATIVES)
    return structure.generator.stationary(dynamics.generator)[0]


def stationary_form(spec: BaseSpecification, params: Array, step: float) -> StationaryForm:
    """Return the time-invariant model that the process settles into, whatever its start."""
    settled = assemble(spec._replace(initial=None), params, spec.typical_steps(step)).settled()
    system = settled.system
    slope = system.transition[0, 0, :, 1:]
    noise = system.noise[0, 0, ..., 0]

    # Cov X = A P A' + C, where P covers only the carried entries of X.
    carried_slope = slope[:, : settled.start.mean.shape[1]]
    cov = carried_slope @ settled.start.cov[0] @ carried_slope.T + noise

    to_raw = coordinates(spec.structure, settled.frame)
    return StationaryForm(
        slope=to_raw.matrix @ slope @ to_raw.inverse,
        noise=to_raw.matrix @ noise @ to_raw.matrix.T,
        design=system.design[0, :, 1:] @ to_raw.inverse,
        obs_var=system.obs_var[0],
        cov=to_raw.matrix @ cov @ to_raw.matrix.T,
    )
