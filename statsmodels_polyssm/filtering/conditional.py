"""The Kalman filter whose noise covariance follows the filtered state.

    C(t) = Gamma E[phi(z(t-1)) | data up to t-1].

The series of a row are taken one at a time, by the equations of `sequential`, so the first ones get
their own marginal likelihood. Here P depends on x, so the two recursions run together. The state
may be cut down to its support after each row, whose likelihood then includes the chance of that
support.
"""

from __future__ import annotations

from collections.abc import Sized
from typing import NamedTuple

import numpy as np

from .._compilation import tags
from .._typing import Array
from .diffuse import ABSORBED, absorb_direction, advance_directions, place_covariance
from .duals import LANES, as_duals, dual_kernel, jet_first, lanes, without_remnants
from .scores import Likelihood, Observations
from .support import LAW_FIELDS, Levels, fill_moments
from .system import SingularError, State, System
from .truncation import CURVATURE_ROOT, CUT_FIELDS, LOG_CHANCE, is_near, truncate

_BLOCK = 4096  # rows whose terms fit in the cache
# States, series and carried entries of one hidden factor behind a return and its square. That
# case is so common that it gets a kernel of its own.
_COMMON_SIZES = (3, 2, 1)


class Innovations(NamedTuple):
    """Each series' innovation and variance given the past and the series before it.

    Gaps have innovation 0 and variance 1. A diffuse cell has innovation 0 and its diffuse variance.
    The last two arrays have no rows unless they are asked for.
    """

    errors: Array  # v: (jet, rows, scored series)
    variances: Array  # F: (jet, rows, scored series)
    noise: Array  # C(t): (rows, states, states)
    cuts: Array  # what `truncate` gives: (jet, rows, levels + 1, CUT_FIELDS)


class _GroupSystem(NamedTuple):
    """The system and the levels' bounds, as the `lanes` of one group."""

    transition: Array  # [a | A]: (steps, states, 1 + states)
    noise: Array  # Gamma: (steps, states, states, moments)
    design: Array  # [d | Z]: (lines, 1 + states)
    obs_var: Array  # H: (lines,)
    lower: Array  # (levels,)
    upper: Array  # (levels,)


class _GroupData(NamedTuple):
    """The rows."""

    steps: Array  # the number of each row's length: (rows,)
    lines: Array  # each cell's place in the design: (rows, series), or one row for all
    values: Array  # with NaN for gaps: (rows, series)
    shifts: Array  # one group of `Observations.shifts`


class _GroupOutput(NamedTuple):
    """What the kernel fills in. All but the noise are the `lanes` of one group."""

    mean: Array  # x, from before the first row to after the last: (carried,)
    cov: Array  # P, likewise: (carried, carried)
    errors: Array
    variances: Array
    noise: Array


@dual_kernel
def _filter_group(
    system: _GroupSystem,
    plain_levels: Levels,
    data: _GroupData,
    out: _GroupOutput,
    directions: Array | None,
    cuts: Array | None,
    sizes: tuple[Sized, ...],
) -> bool:
    """Filter in dual numbers. Return False if a variance is not positive.

    ``directions`` is the B of `diffuse`, and ``cuts`` takes the output of `truncate`. Numba leaves
    out the branches for an argument that is None. ``sizes`` are `tags`.
    """
    transition = as_duals(system.transition)
    gamma = as_duals(system.noise)
    design = as_duals(system.design)
    obs_var = as_duals(system.obs_var)
    levels = Levels(
        plain_levels.place,
        as_duals(system.lower),
        as_duals(system.upper),
        plain_levels.powers,
        plain_levels.parent,
        plain_levels.factor,
        plain_levels.lowered,
    )
    steps, lines, values, _ = data
    shifts = as_duals(data.shifts)
    last_mean = as_duals(out.mean)
    last_cov = as_duals(out.cov)
    errors = as_duals(out.errors)
    variances = as_duals(out.variances)
    kept_noise = out.noise

    states = len(sizes[0])
    series = len(sizes[1])
    carried = len(sizes[2])
    level_count = len(sizes[3])
    moment_count = len(sizes[4])
    scored = errors.shape[1]
    dual = errors.dtype
    mean = np.empty((states,), dual)  # x
    cov = np.empty((states, states), dual)  # P
    predicted = np.empty((states,), dual)  # a + A x
    slope_cov = np.empty((states, carried), dual)  # A P
    cross = np.empty((states,), dual)  # P z
    diffuse_gain = np.empty((states,), dual)
    moments = np.empty((moment_count,), dual)  # E[phi]
    laws = np.empty((LAW_FIELDS, level_count), dual)
    for r in range(states):
        mean[r] = 0.0
        for c in range(states):
            cov[r, c] = 0.0
    for r in range(carried):
        mean[r] = last_mean[r]
        for c in range(carried):
            cov[r, c] = last_cov[r, c]

    is_unplaced = True
    for t in range(len(values)):
        step = steps[t]
        fill_moments(levels, mean, cov, laws, moments, level_count, moment_count)

        # x <- a + A x,    P <- A P A' + Gamma E[phi]
        for r in range(states):
            total = transition[step, r, 0]
            for i in range(carried):
                total += transition[step, r, 1 + i] * mean[i]
            predicted[r] = total
            for c in range(carried):
                total = 0.0
                for i in range(carried):
                    total += transition[step, r, 1 + i] * cov[i, c]
                slope_cov[r, c] = total
        for r in range(states):
            mean[r] = predicted[r]
            for c in range(r + 1):
                total = 0.0
                for f in range(moment_count):
                    total += gamma[step, r, c, f] * moments[f]
                if len(kept_noise):
                    kept_noise[t, r, c] = kept_noise[t, c, r] = total.real
                for i in range(carried):
                    total += slope_cov[r, i] * transition[step, c, 1 + i]
                cov[r, c] = cov[c, r] = total
        if directions is not None and is_unplaced:
            is_unplaced = advance_directions(transition[step], as_duals(directions), carried)

        has_value = False
        for j in range(series):
            if np.isnan(values[t, j]):
                if j < scored:
                    errors[t, j] = 0.0
                    variances[t, j] = 1.0
                continue
            has_value = True
            line = lines[min(t, len(lines) - 1), j]

            # v = o - d - z'x,    F = z'Pz + h
            centred = values[t, j] - design[line, 0]
            if len(shifts):
                centred += shifts[t, j]
            error = centred
            variance = obs_var[line]
            for r in range(states):
                total = 0.0
                for c in range(states):
                    total += cov[r, c] * design[line, 1 + c]
                cross[r] = total
                error -= design[line, 1 + r] * mean[r]
                variance += design[line, 1 + r] * total

            if directions is not None:
                error = without_remnants(error, centred, ABSORBED)
            if directions is not None and is_unplaced:
                wide = absorb_direction(design[line], as_duals(directions), diffuse_gain)
                if wide.real > 0:
                    for r in range(states):
                        mean[r] += diffuse_gain[r] * error
                    place_covariance(cov, diffuse_gain, cross, variance)
                    if j < scored:
                        errors[t, j] = 0.0
                        variances[t, j] = wide
                    continue

            # x <- x + K v,    P <- P - K z'P,    with K = P z / F
            if not 0 < variance.real < np.inf:
                return False
            precision = 1 / variance
            needed = states if j < series - 1 else carried  # the next row needs no more
            for r in range(needed):
                gain = cross[r] * precision
                mean[r] += gain * error
                for c in range(r + 1):
                    cov[r, c] = cov[c, r] = cov[r, c] - gain * cross[c]
            if j < scored:
                errors[t, j] = error
                variances[t, j] = variance

        if cuts is not None and has_value and is_near(levels, mean, cov):
            truncate(levels, mean, cov, as_duals(cuts)[t])

    for r in range(carried):
        last_mean[r] = mean[r]
        for c in range(carried):
            last_cov[r, c] = cov[r, c]
    return True


def _system_by_group(system: System, levels: Levels, bounds: Array | None) -> list[_GroupSystem]:
    depth = len(system.design)
    ends = np.zeros((2, depth, len(levels.place)))  # the jets of the lower and the upper bounds
    ends[:, 0] = levels.lower, levels.upper
    if bounds is not None:
        ends[:, 1:] = bounds.swapaxes(0, 1)
    all_groups = _GroupSystem(
        transition=lanes(system.transition, axis=1),
        noise=lanes(system.noise, axis=1),
        design=lanes(system.design),
        obs_var=lanes(system.obs_var),
        lower=lanes(ends[0]),
        upper=lanes(ends[1]),
    )
    return [_GroupSystem(*matrices) for matrices in zip(*all_groups)]


def conditional_filter(
    system: System,
    levels: Levels,
    data: tuple[Array, Array, Observations],
    state: State,
    scored: int,
    keep_noise: bool = False,
    confine: bool = False,
    bounds: Array | None = None,
) -> Innovations:
    """Filter the rows, advancing ``state``.

    Parameters
    ----------
    system, levels, state
        The model, and the filter's state before the first row.
    data
        The number of each row's length, each cell's place in the design (one row may serve all),
        and the series with NaN for gaps.
    scored
        How many of the first series get their errors and variances returned.
    keep_noise
        Whether to return C(t).
    confine
        Whether to cut the state down to its support after each row.
    bounds
        The derivatives of the levels' lower and upper bounds, if they have any:
        (params, 2, levels).
    """
    steps, lines, observed = data
    rows, series = observed.values.shape
    _, depth, states, _ = system.transition.shape
    _, carried, direction_count = state.diffuse.shape
    level_count = len(levels.place)
    is_common = (states, series, carried) == _COMMON_SIZES
    sizes = tags(states, series, carried, level_count, len(levels.parent), unroll=is_common)

    shifts = observed.shifts(depth)
    mean = lanes(state.mean)
    cov = lanes(state.cov)
    groups = len(mean)
    directions = np.zeros((groups, states, direction_count, LANES))
    directions[:, :carried] = lanes(state.diffuse)
    errors = np.zeros((groups, rows, scored, LANES))
    variances = np.zeros((groups, rows, scored, LANES))
    cuts = np.zeros((groups, rows if confine else 0, level_count + 1, CUT_FIELDS, LANES))
    noise = np.empty((rows if keep_noise else 0, states, states))

    for g, matrices in enumerate(_system_by_group(system, levels, bounds)):
        is_regular = _filter_group(
            matrices,
            levels,
            _GroupData(steps, lines, observed.values, shifts[g]),
            _GroupOutput(mean[g], cov[g], errors[g], variances[g], noise),
            directions[g] if direction_count else None,
            cuts[g] if confine else None,
            sizes,
        )
        if not is_regular:
            raise SingularError

    state.mean[:] = jet_first(mean, depth)
    state.cov[:] = jet_first(cov, depth)
    state.diffuse[:] = jet_first(directions[:, :carried], depth)
    return Innovations(
        jet_first(errors, depth), jet_first(variances, depth), noise, jet_first(cuts, depth)
    )


def conditional_likelihood(innovations: Innovations, seen: Array) -> Likelihood:
    """Return the Gaussian quasi-likelihood of the scored series, with the values of each row.

    ``seen`` (rows, scored series) tells which cells hold a value. With ``w = v / sqrt(F)``, and
    ``w_j = v_j / sqrt(F)`` and ``L_j = F_j / F`` for the derivatives, each cell contributes

        l    = -(log(2 pi F) + w^2) / 2,
        f_j  = L_j (w^2 - 1) / 2 - w_j w,
        I_ij = w_i w_j + L_i L_j / 2.
    """
    errors, variances, _, cuts = innovations
    params = len(errors) - 1
    llf_obs = np.empty(len(seen))
    score_obs = np.empty((params, len(seen)))
    information = np.zeros((params, params))
    for first in range(0, len(seen), _BLOCK):
        rows = slice(first, first + _BLOCK)
        error = errors[:, rows].swapaxes(1, 2).copy()  # (jet, series, rows)
        variance = variances[:, rows].swapaxes(1, 2).copy()
        error /= np.sqrt(variance[0])
        white = error[0]
        white_slopes = error[1:]
        log_slopes = variance[1:] / variance[0]

        log_terms = seen[rows].T * np.log(2 * np.pi * variance[0])
        llf_obs[rows] = -(log_terms + white**2).sum(axis=0) / 2
        cell_scores = log_slopes * ((white**2 - 1) / 2) - white_slopes * white
        score_obs[:, rows] = cell_scores.sum(axis=1)
        white_slopes = white_slopes.reshape(params, white.size)
        log_slopes = log_slopes.reshape(params, white.size)
        information += white_slopes @ white_slopes.T + log_slopes @ log_slopes.T / 2
    score_obs = score_obs.T

    if cuts.size:
        log_chance = cuts[:, :, -1, LOG_CHANCE]  # (jet, rows)
        roots = cuts[:, :, :-1, CURVATURE_ROOT]  # (jet, rows, levels)
        root_slopes = roots[1:].reshape(params, roots[0].size)
        llf_obs = llf_obs + log_chance[0]
        score_obs = score_obs + log_chance[1:].T
        information += root_slopes @ root_slopes.T
    llf = float(llf_obs.sum())
    return Likelihood(llf, score_obs.sum(axis=0), information, llf_obs, score_obs, np.zeros(0))
