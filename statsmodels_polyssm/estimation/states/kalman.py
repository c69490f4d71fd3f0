"""The model in raw monomials, as statsmodels' own filter and smoother take it."""

from __future__ import annotations

import math

import numpy as np
from statsmodels.tsa.statespace.kalman_filter import SOLVE_CHOLESKY, FilterResults
from statsmodels.tsa.statespace.representation import Representation
from statsmodels.tsa.statespace.simulation_smoother import SimulationSmoother

from ..._typing import Array
from ...data.sample import Sample
from ...filtering.system import SingularError
from ...processes.moments.structure import Structure
from ..criterion import Criterion
from ..layout import coordinates, distinct_steps_of
from ..observed import expand
from ..specification import Specification

# statsmodels' output with leading axes over the series, and how many.
_BY_SERIES = {
    **dict.fromkeys(["endog", "missing", "design", "obs_intercept", "forecasts"], 1),
    **dict.fromkeys(["forecasts_error", "_standardized_forecasts_error", "smoothing_error"], 1),
    "smoothed_measurement_disturbance": 1,
    **dict.fromkeys(["obs_cov", "forecasts_error_cov", "smoothed_measurement_disturbance_cov"], 2),
}


class Smoother(SimulationSmoother):
    """statsmodels' filter and smoother, with a diffuse start in any directions and units.

    Its own initializations take whole variables, and its threshold for a variance is absolute.
    """

    start: tuple[Array, Array, Array] | None = (
        None  # the mean, and the finite and diffuse covariance
    )
    threshold = 1e-10

    def _initialize_state(self, prefix: str | None = None, complex_step: bool = False) -> None:
        super()._initialize_state(prefix, complex_step)
        if self.start is not None:
            own = self._statespaces[prefix or self.prefix]
            targets = own.initial_state, own.initial_state_cov, own.initial_diffuse_state_cov
            for target, values in zip(targets, self.start):
                np.asarray(target)[:] = values
            self._kalman_filters[prefix or self.prefix].tolerance_diffuse = self.threshold

    def start_diffuse(self, mean: Array, cov: Array, directions: Array) -> None:
        """Start from a law that says nothing along the columns of ``directions``."""
        diffuse = directions @ directions.T
        rest = np.eye(len(mean)) - directions @ np.linalg.pinv(directions)
        rest[np.abs(rest) < 1e-12] = 0
        self.start = rest @ mean, rest @ cov @ rest.T, diffuse
        design, errors = np.moveaxis(self.design, -1, 0), self.obs_cov.diagonal()
        seen = ((design @ directions) ** 2).sum(axis=2).max()
        finite = np.append(errors, (design @ self.state_cov[..., 0] * design).sum(axis=2))
        self.threshold = min(1e-12 * seen, 1e-4 * finite[finite > 0].min(initial=np.inf), 1e-3)
        self.initialize_diffuse()


def _shifted(structure: Structure, design: Array, mean: Array) -> Array:
    """Return each row's ``[d | Z]`` for the powers of y, from those of ``y - mean``."""
    out = np.broadcast_to(design, (len(mean), *design.shape[1:])).copy()
    own = [np.eye(design.shape[2])[0], *design.swapaxes(0, 1)]
    for power in structure.powers[0]:
        terms = (
            math.comb(power, j) * mean[:, None] ** (power - j) * own[j] for j in range(power + 1)
        )
        out[:, power - 1] = sum(terms)
    return out


def measurement_by_row(spec: Specification, params: Array, sample: Sample) -> tuple[Array, Array]:
    """Return ``[d | Z]`` and H, each by row or once for all. A cell without inputs has d = NaN."""
    setup, _, index = distinct_steps_of(spec.structure, sample, None)
    design, obs_var = (jet[0] for jet in spec.structure.measurement(params, lines=setup.lines))
    unknown = np.append(np.nan, np.zeros(design.shape[1] - 1))
    design, obs_var = np.vstack([design, unknown])[index], np.append(obs_var, 0)[index]
    if sample.exog.shape[1]:
        design = _shifted(spec.structure, design, sample.exog @ spec.coefficients(params))
    # statsmodels keeps a full matrix for each row that it is given.
    largest = obs_var.max(axis=0, keepdims=True)
    return design, obs_var if (obs_var != largest)[index >= 0].any() else largest


def _time_last(array: Array) -> Array:
    return np.asfortranarray(np.moveaxis(array, 0, -1))


def represent(ssm: Smoother, criterion: Criterion, params: Array, next_step: float) -> None:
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
    mean, cov = shift + matrix @ mean, matrix @ cov @ matrix.T
    directions = matrix @ first @ start.diffuse[0]

    slope = matrix @ slope @ inverse
    intercept = shift + intercept @ matrix.T - slope @ shift
    later = steps[1:] if len(slope) > 1 else steps[:1]
    design, obs_var = measurement_by_row(criterion.spec, params, criterion.sample)
    ssm.transition, ssm.state_intercept = _time_last(slope[later]), _time_last(intercept[later])
    ssm.state_cov = _time_last(matrix @ noise[int(len(noise) > 1) :] @ matrix.T)
    ssm.design, ssm.obs_intercept = _time_last(design[..., 1:]), _time_last(design[..., 0])
    ssm.obs_cov = _time_last(obs_var[..., None] * np.eye(obs_var.shape[1]))
    ssm.selection, ssm.start = np.eye(len(shift)), None
    if directions.any():
        ssm.start_diffuse(mean, cov, directions)
    else:
        ssm.initialize_known(mean, cov)


def make_scale_free(ssm: Representation) -> None:
    """Turn off statsmodels' shortcuts, whose thresholds are absolute."""
    ssm.tolerance, ssm.inversion_method = 0, SOLVE_CHOLESKY


def _with_evidence(
    ssm: Smoother, evidence: tuple[Array, Array, Array], smooth: bool
) -> FilterResults:
    """Run with observations of some states after the series, and leave those out of the output."""
    places, values, variances = evidence
    (rows, extra), m, n = values.shape, ssm.k_endog, ssm.k_states
    wider = Smoother(m + extra, n, nobs=rows)
    wider.bind(np.asfortranarray(np.vstack([ssm.endog, values.T])))
    make_scale_free(wider)
    for name in ("transition", "state_intercept", "state_cov", "selection", "initialization"):
        setattr(wider, name, getattr(ssm, name))
    seen = np.broadcast_to(np.eye(n)[places, :, None], (extra, n, ssm.design.shape[2]))
    errors = np.hstack(
        [np.broadcast_to(ssm.obs_cov.diagonal(), (rows, m)), np.nan_to_num(variances)]
    )
    wider.design = np.concatenate([ssm.design, seen])
    wider.obs_intercept = np.pad(ssm.obs_intercept, [(0, extra), (0, 0)])
    wider.obs_cov = _time_last(errors[..., None] * np.eye(m + extra))
    out = wider.smooth() if smooth else wider.filter()
    out.standardized_forecasts_error  # noqa: B018  (it is computed on first use)
    for name, axes in _BY_SERIES.items():
        if (array := getattr(out, name, None)) is not None:
            setattr(out, name, array[(slice(m),) * axes])
    out.k_endog, out.nmissing = m, out.missing.sum(axis=0)
    return out


def run_kalman(
    criterion: Criterion, params: Array, next_step: float, smooth: bool
) -> FilterResults:
    """Run statsmodels' smoother or filter, on a representation that no other call sees."""
    structure = criterion.spec.structure
    series = expand(structure, criterion.sample.values)
    ssm = Smoother(series.shape[1], len(structure.state), nobs=len(series))
    ssm.bind(series.T)
    make_scale_free(ssm)
    represent(ssm, criterion, params, next_step)
    if (evidence := criterion.evidence(params)) is not None:
        return _with_evidence(ssm, evidence, smooth)
    out = ssm.smooth() if smooth else ssm.filter()
    if ssm.start is not None and out.nobs_diffuse:
        placed = out.forecasts_error_diffuse_cov.diagonal()[: out.nobs_diffuse] > ssm.threshold
        if placed.sum() > np.linalg.matrix_rank(ssm.start[2]):
            raise SingularError(
                "The errors are too small in these units for the smoother's diffuse start. Rescale "
                "the data, or give initial_state."
            )
    return out


def undetermined(output: FilterResults, kind: str, loadings: Array | None = None) -> Array:
    """Mark, as (rows, combinations), where the data leave combinations of the state diffuse.

    ``kind`` is "predicted", "filtered" or "smoothed". ``loadings`` are by row or once for all, and
    by default those of the observed series.
    """
    loadings = np.moveaxis(output.design, -1, 0) if loadings is None else loadings
    out, rows = np.zeros((output.nobs, loadings.shape[1]), dtype=bool), output.nobs_diffuse
    if not rows:
        return out
    cov = np.moveaxis(output.predicted_diffuse_state_cov, -1, 0)[: rows + 1]
    floor, loadings = 1e-9 * np.abs(cov[0]).max(), loadings[:rows]
    if kind != "predicted":
        back = np.linalg.pinv(np.moveaxis(output.transition, -1, 0)[:rows])
        cov = back @ cov[1:] @ back.swapaxes(1, 2)
    if kind == "smoothed":
        cov = np.broadcast_to(cov[-1], cov.shape)
    out[:rows] = (loadings @ cov[:rows] * loadings).sum(axis=2) > floor * (loadings**2).sum(axis=2)
    return out
