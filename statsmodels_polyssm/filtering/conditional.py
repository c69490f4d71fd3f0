"""The Kalman filter whose noise covariance follows the filtered state.

    C(t) = Gamma E[phi(z(t-1)) | data up to t-1].

The series of a row are taken one at a time, so the first ones get their own marginal likelihood.
A diffuse start is treated as in `sequential`. The state may be cut down to its support after each
row, whose likelihood then includes the chance of that support.
"""

from __future__ import annotations

from collections.abc import Sized
from typing import NamedTuple

import numpy as np

from .._compilation import allocating_routine, tags
from .._typing import Array
from .duals import LANES, as_duals, dual_kernel, jet_of, lanes, without_remnants
from .likelihood import Likelihood, Observations
from .support import Levels, fill_moments
from .system import ABSORBED, RESOLVED, SingularError, State, System
from .truncation import is_near, truncate

_BLOCK = 4096  # rows whose terms fit in the cache


class Innovations(NamedTuple):
    """Each series' innovation and variance given the past and the series before it.

    Gaps have innovation 0 and variance 1. So has a diffuse cell, but for its diffuse variance.
    """

    errors: Array
    variances: Array
    noise: Array  # C(t), if asked for
    cuts: Array  # what `truncate` gives for each row, if asked for


@allocating_routine
def _advance(transition: Array, vague: Array, carried: int) -> bool:
    """Move the diffuse directions through one step, and tell whether any is left."""
    old, left = np.empty((carried,), vague.dtype), False
    for c in range(vague.shape[1]):
        for i in range(carried):
            old[i] = vague[i, c]
        for r in range(len(vague)):
            vague[r, c] = 0.0
            for i in range(carried):
                vague[r, c] += transition[r, 1 + i] * old[i]
            left |= vague[r, c].real != 0
    return left


@allocating_routine
def _absorb(line: Array, vague: Array, gain: Array) -> float:
    """Return a cell's diffuse variance. Unless that is 0, set the gain and drop the direction."""
    n, rank = vague.shape
    seen, lengths = np.empty((rank,), vague.dtype), np.empty((n,), np.float64)
    size, possible = 0 * line[0], 0.0
    for c in range(rank):
        seen[c] = 0.0
    for r in range(n):
        lengths[r] = 0.0
        for c in range(rank):
            seen[c] += line[1 + r] * vague[r, c]
            lengths[r] += abs(vague[r, c].real)
        possible += abs(line[1 + r].real) * lengths[r]
    for c in range(rank):
        size += seen[c] * seen[c]
    if size.real <= (RESOLVED * possible) ** 2:
        return 0 * size
    for r in range(n):
        gain[r], rest = 0.0, 0.0
        for c in range(rank):
            gain[r] += vague[r, c] * seen[c] / size
        for c in range(rank):
            vague[r, c] -= gain[r] * seen[c]
            rest += abs(vague[r, c].real)
        for c in range(rank):
            vague[r, c] *= rest >= RESOLVED * lengths[r]
    return size


@dual_kernel
def _recursion(
    system: tuple[Array, ...],
    recipe: Levels,
    data: tuple[Array, Array, Array, Array],
    state: tuple[Array, Array],
    out: tuple[Array, Array, Array],
    directions: Array | None,
    cuts: Array | None,
    sizes: tuple[Sized, ...],
) -> bool:
    """Filter in dual numbers. Numba leaves out the branches for an argument that is None."""
    transition, noise, design = as_duals(system[0]), as_duals(system[1]), as_duals(system[2])
    obs_var, lower, upper = as_duals(system[3]), as_duals(system[4]), as_duals(system[5])
    levels = Levels(
        recipe.place, lower, upper, recipe.powers, recipe.parent, recipe.factor, recipe.lowered
    )
    steps, lines, values, shifts = data[0], data[1], data[2], as_duals(data[3])
    last_mean, last_cov, unsure = as_duals(state[0]), as_duals(state[1]), True
    errors, variances, kept = as_duals(out[0]), as_duals(out[1]), out[2]
    n, m, carried = len(sizes[0]), len(sizes[1]), len(sizes[2])
    size, count = len(sizes[3]), len(sizes[4])
    x, cov = np.empty((n,), errors.dtype), np.empty((n, n), errors.dtype)
    half = np.empty((n, carried), x.dtype)
    for r in range(n):
        x[r] = 0.0
        for c in range(n):
            cov[r, c] = 0.0
    for r in range(carried):
        x[r] = last_mean[r]
        for c in range(carried):
            cov[r, c] = last_cov[r, c]
    new, cross = np.empty((n,), x.dtype), np.empty((n,), x.dtype)
    moments, work = np.empty((count,), x.dtype), np.empty((4, size), x.dtype)
    for t in range(len(values)):
        s = steps[t]
        fill_moments(levels, x, cov, work, moments, size, count)
        for r in range(n):
            total = transition[s, r, 0]
            for i in range(carried):
                total += transition[s, r, 1 + i] * x[i]
            new[r] = total
            for c in range(carried):
                total = 0.0
                for i in range(carried):
                    total += transition[s, r, 1 + i] * cov[i, c]
                half[r, c] = total
        for r in range(n):
            x[r] = new[r]
            for c in range(r + 1):
                total = 0.0
                for f in range(count):
                    total += noise[s, r, c, f] * moments[f]
                if len(kept):
                    kept[t, r, c] = kept[t, c, r] = total.real
                for i in range(carried):
                    total += half[r, i] * transition[s, c, 1 + i]
                cov[r, c] = cov[c, r] = total
        if directions is not None and unsure:
            unsure = _advance(transition[s], as_duals(directions), carried)
        seen = False
        for j in range(m):
            error, variance = 0.0, 1.0
            if not np.isnan(values[t, j]):
                line, seen = lines[min(t, len(lines) - 1), j], True
                direct = values[t, j] - design[line, 0]
                if len(shifts):
                    direct += shifts[t, j]
                error, variance = direct, obs_var[line]
                for r in range(n):
                    total = 0.0
                    for c in range(n):
                        total += cov[r, c] * design[line, 1 + c]
                    cross[r] = total
                    error -= design[line, 1 + r] * x[r]
                    variance += design[line, 1 + r] * total
                wide = 0 * variance
                if directions is not None:
                    error = without_remnants(error, direct, ABSORBED)
                if directions is not None and unsure:
                    wide = _absorb(design[line], as_duals(directions), new)
                if directions is not None and wide.real > 0:
                    for r in range(n):
                        x[r] += new[r] * error
                        for c in range(n):
                            cov[r, c] += (variance * new[r] - cross[r]) * new[c] - new[r] * cross[c]
                    if j < errors.shape[1]:
                        errors[t, j], variances[t, j] = 0.0, wide
                    continue
                if not 0 < variance.real < np.inf:
                    return False
                precision = 1 / variance
                needed = n if j < m - 1 else carried
                for r in range(needed):
                    gain = cross[r] * precision
                    x[r] += gain * error
                    for c in range(r + 1):
                        cov[r, c] = cov[c, r] = cov[r, c] - gain * cross[c]
            if j < errors.shape[1]:
                errors[t, j], variances[t, j] = error, variance
        if cuts is not None and seen and is_near(levels, x, cov):
            truncate(levels, x, cov, as_duals(cuts)[t])
    for r in range(carried):
        last_mean[r] = x[r]
        for c in range(carried):
            last_cov[r, c] = cov[r, c]
    return True


def conditional_filter(
    system: System,
    levels: Levels,
    data: tuple[Array, Array, Observations],
    state: State,
    scored: int,
    keep: bool = False,
    confine: bool = False,
    bounds: Array | None = None,
) -> Innovations:
    """Filter ``data = (step numbers, lines, series with NaN for gaps)``, advancing ``state``.

    The lines are each cell's place in the design; one row of them may serve all.
    Errors and variances are returned for the first ``scored`` series, as jets. ``bounds`` are the
    derivatives of the levels' lower and upper bounds, if they have any.
    """
    steps, lines, observed = data
    (depth, n), rows, carried = system.transition.shape[1:3], len(steps), state.mean.shape[1]
    ends, diffuse = (
        np.zeros((2, depth, len(levels.place))),
        np.zeros((depth, n, state.diffuse.shape[2])),
    )
    ends[:, 0], diffuse[:, :carried] = (levels.lower, levels.upper), state.diffuse
    if bounds is not None:
        ends[:, 1:] = bounds.swapaxes(0, 1)
    by_step, by_line = (lanes(x, 1) for x in system[:2]), map(lanes, (*system[3:], *ends))
    fixed, shifts = (*by_step, *by_line), observed.shifts(depth)
    mean, cov, vague = map(lanes, (state.mean, state.cov, diffuse))
    shapes = (rows, scored), (rows, scored), (rows * confine, len(levels.place) + 1, 3)
    errors, variances, cuts = (np.zeros((len(mean), *shape, LANES)) for shape in shapes)
    noise = np.empty((rows * keep, n, n))
    m, count = observed.values.shape[1], len(levels.parent)
    # One hidden factor behind two series is so common that it gets a version of its own.
    sizes = tags(n, m, carried, len(levels.place), count, unroll=(n, m, carried) == (3, 2, 1))
    for g in range(len(mean)):
        if not _recursion(
            tuple(matrix[g] for matrix in fixed),
            levels,
            (steps, lines, observed.values, shifts[g]),
            (mean[g], cov[g]),
            (errors[g], variances[g], noise),
            vague[g] if vague.size else None,
            cuts[g] if confine else None,
            sizes,
        ):
            raise SingularError
    last = (np.moveaxis(jet_of(x, depth), -1, 0) for x in (mean, cov, vague[:, :carried]))
    state.mean[:], state.cov[:], state.diffuse[:] = last
    errors, variances, cuts = (
        np.moveaxis(jet_of(x, depth), -1, 0) for x in (errors, variances, cuts)
    )
    return Innovations(errors, variances, noise, cuts)


def conditional_likelihood(innovations: Innovations, seen: Array) -> Likelihood:
    """Return the Gaussian quasi-likelihood of the scored series, with the values of each row."""
    errors, variances, _, cuts = innovations
    llf_obs, score_obs = np.empty(len(seen)), np.empty((len(errors) - 1, len(seen)))
    information = np.zeros((len(score_obs),) * 2)
    for first in range(0, len(seen), _BLOCK):
        rows = slice(first, first + _BLOCK)
        error, variance = (jet[:, rows].swapaxes(1, 2).copy() for jet in (errors, variances))
        error /= np.sqrt(variance[0])
        white, d_white, d_log = error[0], error[1:], variance[1:] / variance[0]
        llf_obs[rows] = -(seen[rows].T * np.log(2 * np.pi * variance[0]) + white**2).sum(axis=0) / 2
        score_obs[:, rows] = (d_log * ((white**2 - 1) / 2) - d_white * white).sum(axis=1)
        d_white, d_log = (jet.reshape(len(jet), white.size) for jet in (d_white, d_log))
        information += d_white @ d_white.T + d_log @ d_log.T / 2
    score_obs = score_obs.T
    if cuts.size:
        bends = cuts[1:, :, :-1, 2].reshape(len(cuts) - 1, cuts[0, :, :-1, 2].size)
        llf_obs, score_obs = llf_obs + cuts[0, :, -1, 0], score_obs + cuts[1:, :, -1, 0].T
        information += bends @ bends.T
    return Likelihood(
        float(llf_obs.sum()), score_obs.sum(axis=0), information, llf_obs, score_obs, np.zeros(0)
    )
