"""The model in raw monomials, as statsmodels' own filter and smoother take it.

    X(t) = a + A X(t-1) + N(t),    Cov N(t) = C(t),    o(t) = d + Z X(t) + e(t),    Cov e(t) = H.

statsmodels puts the rows on the last axis of each matrix, and this package on the first. In both, a
matrix that never varies may have one row for all.
"""

from __future__ import annotations

import math

import numpy as np
from statsmodels.tsa.statespace.kalman_filter import FilterResults

from ..._typing import Array
from ...data.sample import Sample
from ...filtering.system import SingularError
from ...processes.moments.structure import Structure
from ..criterion import Criterion
from ..layout import coordinates, layout_of
from ..observed import to_series
from ..specification import Specification
from .smoother import Smoother, make_scale_free

# The arrays of statsmodels' output whose first axes run over the series, and how many axes do.
_SERIES_AXES = {
    "endog": 1,
    "missing": 1,
    "design": 1,
    "obs_intercept": 1,
    "forecasts": 1,
    "forecasts_error": 1,
    "_standardized_forecasts_error": 1,
    "smoothing_error": 1,
    "smoothed_measurement_disturbance": 1,
    "obs_cov": 2,
    "forecasts_error_cov": 2,
    "smoothed_measurement_disturbance_cov": 2,
}
# A diffuse variance is gone once it is below this share of the largest one at the start.
_RESOLVED = 1e-9


def run_kalman(
    criterion: Criterion, params: Array, next_step: float, smooth: bool
) -> FilterResults:
    """Run statsmodels' smoother or filter, on a representation that no other call sees."""
    structure = criterion.spec.structure
    series = to_series(structure, criterion.sample.values)
    ssm = Smoother(series.shape[1], len(structure.state), nobs=len(series))
    ssm.bind(series.T)
    make_scale_free(ssm)
    represent(ssm, criterion, params, next_step)

    evidence = criterion.evidence(params)
    if evidence is not None:
        wider = _with_evidence(ssm, *evidence)
        output = wider.smooth() if smooth else wider.filter()
        _keep_first_series(output, ssm.k_endog)
    else:
        output = ssm.smooth() if smooth else ssm.filter()
        _check_diffuse_rows(ssm, output)
    return output


def represent(ssm: Smoother, criterion: Criterion, params: Array, next_step: float) -> None:
    """Set the matrices of ``ssm`` and its initial law.

    In statsmodels, slice t drives the step from row t to row t + 1, and the initial law is that of
    the first row. So the first step goes into that law, and ``next_step`` follows the last row.
    """
    assembly, step_numbers, noise = criterion.noise_path(params, next_step)
    shift, matrix, inverse = coordinates(criterion.spec.structure, assembly.frame)
    intercept = assembly.system.transition[:, 0, :, 0]  # a: (steps, states)
    slope = assembly.system.transition[:, 0, :, 1:]  # A: (steps, states, states)

    raw_slope = matrix @ slope @ inverse
    raw_intercept = shift + intercept @ matrix.T - raw_slope @ shift
    later_steps = step_numbers[1:] if len(slope) > 1 else step_numbers[:1]
    later_noise = noise[1:] if len(noise) > 1 else noise
    ssm.transition = _rows_last(raw_slope[later_steps])
    ssm.state_intercept = _rows_last(raw_intercept[later_steps])
    ssm.state_cov = _rows_last(matrix @ later_noise @ matrix.T)
    ssm.selection = np.eye(len(shift))

    design, obs_var = measurement_by_row(criterion.spec, params, criterion.sample)
    ssm.design = _rows_last(design[..., 1:])
    ssm.obs_intercept = _rows_last(design[..., 0])
    ssm.obs_cov = _diagonal_matrices(obs_var)

    start = assembly.start
    first_slope = slope[step_numbers[0], :, : start.mean.shape[1]]
    first_mean = intercept[step_numbers[0]] + first_slope @ start.mean[0]
    first_cov = first_slope @ start.cov[0] @ first_slope.T + noise[0]
    raw_mean = shift + matrix @ first_mean
    raw_cov = matrix @ first_cov @ matrix.T
    directions = matrix @ first_slope @ start.diffuse[0]
    if directions.any():
        ssm.start_diffuse(raw_mean, raw_cov, directions)
    else:
        ssm.start = None
        ssm.initialize_known(raw_mean, raw_cov)


def measurement_by_row(spec: Specification, params: Array, sample: Sample) -> tuple[Array, Array]:
    """Return ``[d | Z]`` as (rows, series, 1 + states), and the diagonal of H as (rows, series).

    Each may have one row for all. A cell without inputs has d = NaN.
    """
    layout = layout_of(spec.structure, sample)
    line_numbers = layout.line_numbers
    design_jet, obs_var_jet = spec.structure.measurement(params, lines=layout.distinct.lines)
    # A cell without inputs has the number -1, and so gets the line that is appended here.
    unknown_line = np.append(np.nan, np.zeros(design_jet.shape[2] - 1))
    design = np.vstack([design_jet[0], unknown_line])[line_numbers]
    obs_var = np.append(obs_var_jet[0], 0)[line_numbers]
    if sample.exog.shape[1]:
        design = _with_regressors(spec.structure, design, sample.exog @ spec.coefficients(params))

    # statsmodels keeps a full matrix H for each row that it is given, so one is better.
    largest = obs_var.max(axis=0, keepdims=True)
    varies = (obs_var != largest)[line_numbers >= 0].any()
    return design, obs_var if varies else largest


def _with_regressors(structure: Structure, design: Array, explained: Array) -> Array:
    """Return each row's ``[d | Z]`` for the powers of y, from that for the powers of ``y - m``.

    ``explained`` is m = x'b, as (rows,). By the binomial theorem,

        y^p = sum over j of  comb(p, j) m^(p - j) (y - m)^j.
    """
    shifted = np.broadcast_to(design, (len(explained), *design.shape[1:])).copy()
    constant = np.eye(design.shape[2])[0]
    net_powers = [constant, *design.swapaxes(0, 1)]  # entry j measures (y - m)^j
    for power in structure.powers[0]:
        shifted[:, power - 1] = sum(
            math.comb(power, j) * explained[:, None] ** (power - j) * net_powers[j]
            for j in range(power + 1)
        )
    return shifted


def _rows_last(array: Array) -> Array:
    return np.asfortranarray(np.moveaxis(array, 0, -1))


def _diagonal_matrices(variances: Array) -> Array:
    """Turn (rows, series) variances into (series, series, rows) covariances."""
    return _rows_last(variances[..., None] * np.eye(variances.shape[1]))


def _with_evidence(ssm: Smoother, places: Array, values: Array, variances: Array) -> Smoother:
    """Return the model with further series, which observe states; see `Criterion.evidence`."""
    rows, extra = values.shape
    wider = Smoother(ssm.k_endog + extra, ssm.k_states, nobs=rows)
    wider.bind(np.asfortranarray(np.vstack([ssm.endog, values.T])))
    make_scale_free(wider)
    for name in ("transition", "state_intercept", "state_cov", "selection", "initialization"):
        setattr(wider, name, getattr(ssm, name))

    unit_rows = np.eye(ssm.k_states)[places, :, None]
    extra_design = np.broadcast_to(unit_rows, (extra, ssm.k_states, ssm.design.shape[2]))
    wider.design = np.concatenate([ssm.design, extra_design])
    wider.obs_intercept = np.pad(ssm.obs_intercept, [(0, extra), (0, 0)])
    own_variances = np.broadcast_to(ssm.obs_cov.diagonal(), (rows, ssm.k_endog))
    wider.obs_cov = _diagonal_matrices(np.hstack([own_variances, np.nan_to_num(variances)]))
    return wider


def _keep_first_series(output: FilterResults, series: int) -> None:
    """Cut the output down to so many first series, in place."""
    output.standardized_forecasts_error  # noqa: B018  (it is computed on first use)
    for name, axes in _SERIES_AXES.items():
        array = getattr(output, name, None)
        if array is not None:
            setattr(output, name, array[(slice(series),) * axes])
    output.k_endog = series
    output.nmissing = output.missing.sum(axis=0)


def _check_diffuse_rows(ssm: Smoother, output: FilterResults) -> None:
    """Raise if rounding let more cells resolve a diffuse direction than there are directions."""
    if ssm.start is None or not output.nobs_diffuse:
        return
    diffuse_variances = output.forecasts_error_diffuse_cov.diagonal()[: output.nobs_diffuse]
    resolving_cells = (diffuse_variances > ssm.threshold).sum()
    if resolving_cells > np.linalg.matrix_rank(ssm.start.diffuse_cov):
        raise SingularError(
            "The errors are too small in these units for the smoother's diffuse start (one that is "
            "wholly unknown). Rescale the data, or give initial_state."
        )


def undetermined(output: FilterResults, kind: str, loadings: Array | None = None) -> Array:
    """Mark, as (rows, combinations), where the data leave combinations of the state diffuse.

    ``kind`` is "predicted", "filtered" or "smoothed". ``loadings`` are (rows, combinations, states)
    or have one row for all. By default they are those of the observed series.
    """
    if loadings is None:
        loadings = np.moveaxis(output.design, -1, 0)
    marks = np.zeros((output.nobs, loadings.shape[1]), dtype=bool)
    rows = output.nobs_diffuse  # all later rows are determined
    if not rows:
        return marks

    diffuse_cov = np.moveaxis(output.predicted_diffuse_state_cov, -1, 0)[: rows + 1]
    floor = _RESOLVED * np.abs(diffuse_cov[0]).max()
    if kind != "predicted":
        # statsmodels keeps no filtered diffuse covariance, so the next prediction is undone.
        back = np.linalg.pinv(np.moveaxis(output.transition, -1, 0)[:rows])
        diffuse_cov = back @ diffuse_cov[1:] @ back.swapaxes(1, 2)
    if kind == "smoothed":
        # Given all data, only what the last of these rows leaves diffuse is so.
        diffuse_cov = np.broadcast_to(diffuse_cov[-1], diffuse_cov.shape)

    loadings = loadings[:rows]
    diffuse_variances = (loadings @ diffuse_cov[:rows] * loadings).sum(axis=2)
    marks[:rows] = diffuse_variances > floor * (loadings**2).sum(axis=2)
    return marks
