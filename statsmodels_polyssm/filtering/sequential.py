"""The linear filter, one observed cell at a time. Its cost grows linearly with the cells.

A cell has its own loadings z and error variance h. With ``P + kappa B B'`` as the covariance of
the state and ``kappa`` infinite, a cell that sees a diffuse direction, ``w = B'z != 0``, has

    F = w'w,       K = B w / F,    B <- B - K w',    l = -log(2 pi F) / 2,

and any other

    F = z'Pz + h,  K = P z / F,                      l = -(log(2 pi F) + v^2 / F) / 2.

Both set ``x <- x + K v`` and ``P <- P - K N' - N K'``, where ``N = P z - (z'Pz + h) K / 2``. This
is the exact diffuse filter of Koopman and Durbin (2000). Here jets are the last axis.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._compilation import kernel, routine
from .._typing import Array
from .likelihood import Likelihood, Observations
from .system import ABSORBED, RESOLVED, SingularError, State, System

_BLOCK_ENTRIES = 2**19


class Cells(NamedTuple):
    """The observed cells, row by row."""

    step: Array  # of each row
    edges: Array  # each row's first cell, and then the number of cells
    line: Array  # each cell's place in the design
    series: Array


class Gains(NamedTuple):
    """The filter's coefficients for the rows from ``first`` on. They do not see the data."""

    first: int
    gain: Array
    variance: Array
    diffuse: Array  # whether a cell only serves to place the state
    noise: Array  # C(t)


class Matrices(NamedTuple):
    """The system with jets last."""

    transition: Array
    slope: Array
    noise: Array
    carry: Array
    design: Array
    loadings: Array
    obs_var: Array


def cells_of(steps: Array, lines: Array) -> Cells:
    """List the cells, given each one's line as (rows, series), with -1 for a gap."""
    seen = lines >= 0
    arrays = steps, np.append(0, seen.sum(axis=1).cumsum()), lines[seen], seen.nonzero()[1]
    return Cells(*(np.ascontiguousarray(array, dtype=np.int64) for array in arrays))


def _jets_last(array: Array, axis: int) -> Array:
    return np.ascontiguousarray(np.moveaxis(array, axis, -1))


def arranged(system: System, carried: int) -> Matrices:
    """Arrange the system for the kernels."""
    steps, depth, n, _ = system.transition.shape
    transition, design = system.transition[..., : 1 + carried], system.design
    by_step = transition, transition[..., 1:], system.noise.reshape(steps, depth, n * n, -1)
    by_line = design, design[:, :, None, 1:], system.obs_var
    return Matrices(
        *(_jets_last(x, 1) for x in (*by_step, system.carry)), *(_jets_last(x, 0) for x in by_line)
    )


@routine
def _add(out: Array, left: Array, right: Array, old: float, weight: float) -> None:
    """Set ``out = old out + weight left right'``, on as much of each as the others reach."""
    for r in range(out.shape[0]):
        for c in range(out.shape[1]):
            if old == 0:
                for j in range(out.shape[2]):
                    out[r, c, j] = 0.0
            for i in range(min(left.shape[1], right.shape[1])):
                a, b = weight * left[r, i, 0], weight * right[c, i, 0]
                value = out[r, c, 0] + a * right[c, i, 0]
                for j in range(out.shape[2]):
                    out[r, c, j] += a * right[c, i, j] + b * left[r, i, j]
                out[r, c, 0] = value


@routine
def _copy(out: Array, source: Array) -> None:
    for i in range(len(out)):
        out[i] = source[i]


@routine
def _length(matrix: Array, row: int) -> float:
    total = 0.0
    for c in range(matrix.shape[1]):
        total += matrix[row, c, 0] ** 2
    return math.sqrt(total)


@kernel
def _recursion(
    system: Matrices, cells: Cells, cov: Array, moments: Array, vague: Array, out: Gains
) -> bool:
    """Fill ``out``. ``vague`` is B'. Return False if a variance is not positive."""
    _, slopes, noises, carries, _, loadings, obs_var = system
    steps, edges, lines, _ = cells
    first, gains, variances, diffuse, kept = out
    (n, _, depth), carried, rank = cov.shape, slopes.shape[2], len(vague)
    half, later = np.zeros((n, carried, depth)), np.zeros(moments.shape)
    cross, gain, spread = np.zeros((n, 1, depth)), np.zeros((n, 1, depth)), np.zeros((1, 1, depth))
    seen, moved = np.zeros((rank, 1, depth)), np.zeros((n, rank, depth))
    toward, size, inverse = (
        np.zeros((n, 1, depth)),
        np.zeros((1, 1, depth)),
        np.zeros((1, 1, depth)),
    )
    flat_cov, cross_row = cov.reshape(n * n, 1, depth), cross.reshape(1, n, depth)
    seen_row, prior = seen.reshape(1, rank, depth), np.zeros(n)
    for t in range(first, first + len(kept)):
        slope, step = slopes[steps[t]], steps[t]
        _add(half, slope, cov, 0.0, 1.0)
        _add(flat_cov, noises[step], moments, 0.0, 1.0)
        for r in range(n):
            for c in range(n):
                kept[t - first, r, c] = cov[r, c, 0]
        _add(cov, half, slope, 1.0, 1.0)
        _add(later, moments, carries[step], 0.0, 1.0)
        _copy(moments.ravel(), later.ravel())
        for r in range(n):
            prior[r] = cov[r, r, 0]
            for c in range(r):
                for j in range(depth):
                    cov[c, r, j] = cov[r, c, j]
        if rank:
            _add(moved, slope, vague, 0.0, 1.0)
        for cell in range(edges[t], edges[t + 1]):
            z, at = loadings[lines[cell]], cell - edges[first]
            _add(cross, cov, z, 0.0, 1.0)
            for j in range(depth):
                spread[0, 0, j] = obs_var[lines[cell], j]
            _add(spread, z, cross_row, 1.0, 1.0)
            usual, possible, found = 0.0, 0.0, False
            for r in range(n):
                usual += z[0, r, 0] ** 2 * prior[r]
            if rank:
                for r in range(n):
                    possible += abs(z[0, r, 0]) * _length(moved, r)
                    for c in range(rank):
                        for j in range(depth):
                            vague[c, r, j] = moved[r, c, j]
                _add(seen_row, z, vague, 0.0, 1.0)
                found = _length(seen_row, 0) > RESOLVED * possible
            if found:
                _add(size, seen_row, seen_row, 0.0, 1.0)
                _add(toward, moved, seen_row, 0.0, 1.0)
            elif not 1e-13 * usual < spread[0, 0, 0] < math.inf:
                return False
            for j in range(depth):
                variances[at, j] = size[0, 0, j] if found else spread[0, 0, j]
            precision = 1 / variances[at, 0]
            for j in range(depth):
                inverse[0, 0, j] = -variances[at, j] * precision * precision if j else precision
            _add(gain, toward if found else cross, inverse, 0.0, 1.0)
            if found:
                _add(cross, gain, spread, 1.0, -0.5)
                _add(cov, cross, gain, 1.0, -1.0)
                for r in range(n):
                    toward[r, 0, 0] = _length(moved, r)
                _add(moved, gain, seen, 1.0, -1.0)
                for r in range(n):
                    if _length(moved, r) < RESOLVED * toward[r, 0, 0]:
                        for c in range(rank):
                            for j in range(depth):
                                moved[r, c, j] = 0.0
            _add(cov, gain, cross, 1.0, -1.0)
            diffuse[at] = found
            for r in range(n):
                for j in range(depth):
                    gains[at, r, j] = gain[r, 0, j]
        left = 0.0
        for r in range(n):
            for c in range(rank):
                left += abs(moved[r, c, 0])
                for j in range(depth):
                    vague[c, r, j] = moved[r, c, j]
        if left == 0:
            rank = 0
    return True


def gain_blocks(system: Matrices, cells: Cells, state: State) -> Iterator[Gains]:
    """Yield the gains in blocks of bounded size, advancing all of ``state`` but its mean."""
    (_, n, carried, depth), rows = system.slope.shape, len(cells.step)
    cov, vague = np.zeros((n, n, depth)), np.zeros((state.diffuse.shape[2], n, depth))
    cov[:carried, :carried], vague[:, :carried] = state.cov.T, state.diffuse.T
    moments = np.ascontiguousarray(state.moments.T[None])
    widest = np.diff(cells.edges).max(initial=1)
    span = max(_BLOCK_ENTRIES // (widest * (n + 1) * depth + n * n), 1)
    for first in range(0, rows, span):
        stop = min(first + span, rows)
        count = cells.edges[stop] - cells.edges[first]
        shapes = (count, n, depth), (count, depth), (stop - first, n, n)
        gain, variance, noise = map(np.empty, shapes)
        out = Gains(first, gain, variance, np.empty(count, dtype=bool), noise)
        if not _recursion(system, cells, cov, moments, vague, out):
            raise SingularError
        state.cov[:], state.diffuse[:] = cov[:carried, :carried].T, vague[:, :carried].T
        state.moments[:] = moments[0].T
        yield out


@kernel
def _means(
    system: Matrices, cells: Cells, block: Gains, data: Observations, x: Array, out: Likelihood
) -> Array:
    """Filter a block's rows. Return the derivatives of each cell's whitened innovation."""
    transition, design = system.transition, system.design
    steps, edges, lines, series = cells
    first, gains, variances, diffuse, noise = block
    values, derivatives = data
    llf_obs, score_obs, states = out.llf_obs, out.score_obs, out.states
    (n, depth), carried = x.shape, transition.shape[2] - 1
    shifting, direct = depth - derivatives.shape[1], np.zeros(depth)
    new, v, slopes = np.zeros((n, depth)), np.zeros(depth), np.zeros((len(gains), depth))
    for t in range(first, first + len(noise)):
        step = steps[t]
        for r in range(n):
            for j in range(depth):
                new[r, j] = transition[step, r, 0, j]
            for i in range(carried):
                a, b = transition[step, r, 1 + i, 0], x[i, 0]
                new[r, 0] -= a * b  # the loop counts the value twice
                for j in range(depth):
                    new[r, j] += a * x[i, j] + b * transition[step, r, 1 + i, j]
        for r in range(n):
            for j in range(depth):
                x[r, j] = new[r, j]
        for cell in range(edges[t], edges[t + 1]):
            line, at = lines[cell], cell - edges[first]
            error = values[t, series[cell]] - design[line, 0, 0]
            for j in range(depth):
                v[j] = -design[line, 0, j]
            for j in range(shifting, depth):
                v[j] += derivatives[t, j - shifting, series[cell]]
            for j in range(depth):
                direct[j] = abs(v[j])
            for r in range(n):
                a, b = design[line, 1 + r, 0], x[r, 0]
                error -= a * b
                for j in range(depth):
                    v[j] -= a * x[r, j] + b * design[line, 1 + r, j]
            for j in range(depth):
                v[j] *= abs(v[j]) > ABSORBED * direct[j]
            for r in range(n):
                a, b = gains[at, r, 0], x[r, 0]
                for j in range(depth):
                    x[r, j] += a * v[j] + error * gains[at, r, j]
                x[r, 0] = b + a * error
            precision = 1 / variances[at, 0]
            weight = 0.0 if diffuse[at] else precision
            square, root = error * error * weight, math.sqrt(weight)
            llf_obs[t] -= (math.log(2 * math.pi * variances[at, 0]) + square) / 2
            a, b = (square - 1) * precision / 2, error * weight
            for j in range(depth):
                score_obs[t, j] += a * variances[at, j] - b * v[j]
                slopes[at, j] = root * v[j]
        if len(states):
            for j in range(depth):
                for r in range(carried):
                    states[t, j, r] = x[r, j]
    return slopes


def sequential_likelihood(
    system: Matrices,
    cells: Cells,
    blocks: Iterable[Gains],
    data: Observations,
    mean: Array,
    keep: int,
) -> Likelihood:
    """Return what `likelihood` does. The information is that of the cells' own innovations."""
    (depth, carried), rows = mean.shape, len(cells.step)
    x, information = np.zeros((system.slope.shape[1], depth)), np.zeros((depth - 1, depth - 1))
    x[:carried] = mean.T
    arrays = np.zeros(rows), np.zeros((rows, depth)), np.zeros((rows * (keep > 1), depth, carried))
    out = Likelihood(0.0, np.zeros(0), information, *arrays)
    for block in blocks:
        slopes = _means(system, cells, block, data, x, out)[:, 1:]
        logs = block.variance[:, 1:] * (~block.diffuse / block.variance[:, 0])[:, None]
        information += slopes.T @ slopes + logs.T @ logs / 2
    mean[:], scores = x[:carried].T, out.score_obs[:, 1:]
    return out._replace(llf=float(out.llf_obs.sum()), score=scores.sum(axis=0), score_obs=scores)
