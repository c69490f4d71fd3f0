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

from .._compilation import kernel
from .._typing import Array
from .likelihood import Likelihood, Observations
from .support import Levels, fill_moments
from .system import ABSORBED, RESOLVED, SingularError, State, System, dimension_tags
from .truncation import is_near, truncate

_STEP = 1e-60


class Innovations(NamedTuple):
    """Each series' innovation and variance given the past and the series before it.

    Gaps have innovation 0 and variance 1. So has a diffuse cell, but for its diffuse variance.
    """

    errors: Array
    variances: Array
    noise: Array  # C(t), if asked for
    cuts: Array  # what `truncate` gives for each row, if asked for


@kernel
def _advance(transition: Array, vague: Array, carried: int) -> bool:
    """Move the diffuse directions through one step, and tell whether any is left."""
    old, left = np.empty(carried, vague.dtype), False
    for c in range(vague.shape[1]):
        for i in range(carried):
            old[i] = vague[i, c]
        for r in range(len(vague)):
            vague[r, c] = 0.0
            for i in range(carried):
                vague[r, c] += transition[r, 1 + i] * old[i]
            left |= vague[r, c].real != 0
    return left


@kernel
def _absorb(line: Array, vague: Array, gain: Array) -> complex:
    """Return a cell's diffuse variance. Unless that is 0, set the gain and drop the direction."""
    n, rank = vague.shape
    seen, lengths, size, possible = np.zeros(rank, vague.dtype), np.zeros(n), 0 * line[0], 0.0
    for r in range(n):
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


@kernel
def _recursion(
    system: tuple[Array, ...],
    levels: Levels,
    data: tuple[Array, Array, Array],
    state: tuple[Array, Array],
    out: tuple[Array, Array, Array],
    vague: Array | None,
    cuts: Array | None,
    tags: tuple[Sized, ...],
) -> bool:
    # Numba leaves out the branches for an argument that is None.
    (steps, lines, values), unsure = data, True
    errors, variances, kept = out
    n, m, size, count = len(tags[0]), len(tags[1]), len(tags[2]), len(tags[3])
    carried = len(tags[4])
    # Arrays whose shapes are known at compile time make every index a constant.
    x, cov = np.zeros(n, errors.dtype), np.zeros((n, n), errors.dtype)
    for r in range(carried):
        x[r] = state[0][r]
        for c in range(carried):
            cov[r, c] = state[1][r, c]
    transition, noise = system[0].reshape(-1, n, n + 1), system[1].reshape(-1, n, n, count)
    design, obs_var = system[2].reshape(-1, n + 1), system[3]
    new, cross, half = np.empty(n, x.dtype), np.empty(n, x.dtype), np.empty((n, n), x.dtype)
    moments, work = np.empty(count, x.dtype), np.empty((4, size), x.dtype)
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
                    kept[t, r, c] = kept[t, c, r] = total
                for i in range(carried):
                    total += half[r, i] * transition[s, c, 1 + i]
                cov[r, c] = cov[c, r] = total
        if vague is not None and unsure:
            unsure = _advance(transition[s], vague, carried)
        seen = False
        for j in range(m):
            error, variance = 0.0, 1.0
            if not np.isnan(values[t, j].real):
                line, seen = lines[min(t, len(lines) - 1), j], True
                error, variance = values[t, j] - design[line, 0], obs_var[line]
                for r in range(n):
                    total = 0.0
                    for c in range(n):
                        total += cov[r, c] * design[line, 1 + c]
                    cross[r] = total
                    error -= design[line, 1 + r] * x[r]
                    variance += design[line, 1 + r] * total
                wide = 0 * variance
                if vague is not None and abs(error.imag) < ABSORBED * abs(
                    (values[t, j] - design[line, 0]).imag
                ):
                    error = error.real + wide
                if vague is not None and unsure:
                    wide = _absorb(design[line], vague, new)
                if vague is not None and wide.real > 0:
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
                    for c in range(needed):
                        cov[r, c] -= gain * cross[c]
            if j < errors.shape[1]:
                errors[t, j], variances[t, j] = error, variance
        if cuts is not None and seen and is_near(levels, x, cov):
            truncate(levels, x, cov, cuts[t])
    for r in range(carried):
        state[0][r] = x[r]
        for c in range(carried):
            state[1][r, c] = cov[r, c]
    return True


def _run(
    matrices: tuple[Array, ...], levels: Levels, data: tuple[Array, Array, Array], out: Innovations
) -> tuple[Array, Array, Array]:
    """Filter from the mean, covariance and directions that end ``matrices``; return their ends."""
    *system, mean, cov, diffuse = (np.array(array, order="C") for array in matrices)
    (rows, m), n, carried = data[2].shape, system[0].shape[1], len(mean)
    vague = np.zeros((n, diffuse.shape[1]), diffuse.dtype)
    vague[:carried] = diffuse
    tags = dimension_tags(rows, n, m, len(levels.place), len(levels.parent), carried)
    out.cuts[:] = 0
    unknown, cuts = (x if x.size else None for x in (vague, out.cuts))
    if not _recursion(tuple(system), levels, data, (mean, cov), out[:3], unknown, cuts, tags):
        raise SingularError
    return mean, cov, vague[:carried]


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
    Errors and variances are returned for the first ``scored`` series, as jets. Each derivative
    is a complex step along that of the system, which is exact up to rounding. ``bounds`` are the
    derivatives of the levels' lower and upper bounds, if they have any.
    """
    steps, lines, (values, derivatives) = data
    (depth, n), rows = system.transition.shape[1:3], len(values)
    jets = (
        system.transition.swapaxes(0, 1),
        system.noise.swapaxes(0, 1),
        system.design,
        system.obs_var,
        state.mean.copy(),
        state.cov.copy(),
        state.diffuse.copy(),
    )
    shape = (depth, rows, scored)
    cuts = (depth, rows * confine, len(levels.place) + 1, 3)
    out = Innovations(*map(np.empty, (shape, shape, (rows * keep, n, n), cuts)))
    if depth == 1:
        own = Innovations(out.errors[0], out.variances[0], out.noise, out.cuts[0])
        state.mean[0], state.cov[0], state.diffuse[0] = _run(
            tuple(jet[0] for jet in jets), levels, (steps, lines, values), own
        )
        return out
    own = Innovations(
        *(np.empty(size, complex) for size in (shape[1:], shape[1:], (0, n, n), cuts[1:]))
    )
    series = values.astype(complex)
    for j in range(1, depth):
        if (column := j - depth + derivatives.shape[1]) >= 0:
            series.imag = _STEP * derivatives[:, column]
        moved = tuple(jet[0] + 1j * _STEP * jet[j] for jet in jets)
        ends = levels
        if bounds is not None:
            lower, upper = np.array([levels.lower, levels.upper]) + 1j * _STEP * bounds[j - 1]
            ends = levels._replace(lower=lower, upper=upper)
        final = _run(moved, ends, (steps, lines, series), own)
        for jet, value in zip(
            (state.mean, state.cov, state.diffuse, *out[:2], out.cuts), (*final, *own[:2], own.cuts)
        ):
            jet[0], jet[j] = value.real, value.imag / _STEP
    return out


def conditional_likelihood(innovations: Innovations, seen: Array) -> Likelihood:
    """Return the Gaussian quasi-likelihood of the scored series, with the values of each row."""
    errors, variances, _, cuts = innovations
    root = np.sqrt(variances[0])
    white, d_white, d_log = errors[0] / root, errors[1:] / root, variances[1:] / variances[0]
    llf_obs = -(seen * np.log(2 * np.pi * variances[0]) + white**2).sum(axis=1) / 2
    score_obs = (d_log * ((white**2 - 1) / 2) - d_white * white).sum(axis=2).T
    d_white, d_log = (jet.reshape(len(jet), white.size) for jet in (d_white, d_log))
    information = d_white @ d_white.T + d_log @ d_log.T / 2
    if cuts.size:
        bends = cuts[1:, :, :-1, 2].reshape(len(cuts) - 1, cuts[0, :, :-1, 2].size)
        llf_obs, score_obs = llf_obs + cuts[0, :, -1, 0], score_obs + cuts[1:, :, -1, 0].T
        information += bends @ bends.T
    return Likelihood(
        float(llf_obs.sum()), score_obs.sum(axis=0), information, llf_obs, score_obs, np.zeros(0)
    )
