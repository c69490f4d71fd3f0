"""The model in raw monomials, as statsmodels' own filter and smoother take it."""

from __future__ import annotations

import math

import numpy as np
from statsmodels.tsa.statespace.kalman_filter import SOLVE_CHOLESKY, FilterResults
from statsmodels.tsa.statespace.representation import Representation
from statsmodels.tsa.statespace.simulation_smoother import SimulationSmoother

from .._typing import Array
from ..processes.structure import Structure
from .criterion import Criterion
from .observed import expand
from .specification import Specification, coordinates


def _shifted(structure: Structure, design: Array, mean: Array) -> Array:
    """Return each row's ``[d | Z]`` for the powers of y, from those of ``y - mean``."""
    out = np.tile(design, (len(mean), 1, 1))
    own = np.vstack([np.eye(design.shape[1])[0], design[: len(structure.powers[0])]])
    for power in structure.powers[0]:
        weights = [math.comb(power, j) * mean ** (power - j) for j in range(power + 1)]
        out[:, power - 1] = np.column_stack(weights) @ own[: power + 1]
    return out


def measurement_by_row(spec: Specification, params: Array, exog: Array) -> tuple[Array, Array]:
    """Return ``[d | Z]`` for each row, or once if there are no regressors, and H."""
    design, obs_var = (jet[0] for jet in spec.structure.measurement(params))
    if not exog.shape[1]:
        return design[None], obs_var
    return _shifted(spec.structure, design, exog @ spec.coefficients(params)), obs_var


def _time_last(array: Array) -> Array:
    return np.asfortranarray(np.moveaxis(array, 0, -1))


def represent(ssm: Representation, criterion: Criterion, params: Array, next_step: float) -> None:
    """Set the matrices of ``ssm`` and its initial law.

    Slice t drives the step from row t to row t + 1, and the initial law is that of the first row.
    """
    structure = criterion.spec.structure
    (frame, system, start), steps, noise = criterion.noise_path(params, next_step)
    shift, matrix, inverse = coordinates(structure, frame)
    intercept, slope = system.transition[:, 0, :, 0], system.transition[:, 0, :, 1:]
    first = slope[steps[0], :, : start.mean.shape[1]]
    mean, cov = (
        intercept[steps[0]] + first @ start.mean[0],
        first @ start.cov[0] @ first.T + noise[0],
    )
    ssm.initialize_known(shift + matrix @ mean, matrix @ cov @ matrix.T)

    slope = matrix @ slope @ inverse
    intercept = shift + intercept @ matrix.T - slope @ shift
    later = steps[1:] if len(slope) > 1 else steps[:1]
    design, obs_var = measurement_by_row(criterion.spec, params, criterion.sample.exog)
    ssm.transition, ssm.state_intercept = _time_last(slope[later]), _time_last(intercept[later])
    ssm.state_cov = _time_last(matrix @ noise[int(len(noise) > 1) :] @ matrix.T)
    ssm.design, ssm.obs_intercept = _time_last(design[..., 1:]), _time_last(design[..., 0])
    ssm.obs_cov, ssm.selection = np.diag(obs_var), np.eye(len(shift))


def make_scale_free(ssm: Representation) -> None:
    """Turn off statsmodels' shortcuts, whose thresholds are absolute."""
    ssm.tolerance, ssm.inversion_method = 0, SOLVE_CHOLESKY


def run_kalman(
    criterion: Criterion, params: Array, next_step: float, smooth: bool
) -> FilterResults:
    """Run statsmodels' smoother or filter, on a representation that no other call sees."""
    structure = criterion.spec.structure
    series = expand(structure, criterion.sample.values)
    ssm = SimulationSmoother(series.shape[1], len(structure.state), nobs=len(series))
    ssm.bind(series.T)
    make_scale_free(ssm)
    represent(ssm, criterion, params, next_step)
    return ssm.smooth() if smooth else ssm.filter()
