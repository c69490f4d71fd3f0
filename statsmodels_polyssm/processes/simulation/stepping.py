"""The compiled steps of the simulator. They are deterministic: the noise comes in as arrays.

Between jumps, each step has the exact conditional mean and covariance. A bounded variable takes
Andersen's quadratic-exponential (QE) step, which keeps those moments and the bound. Jumps happen
in the middle of a step, which makes the splitting accurate to second order.
"""

from __future__ import annotations

import math
from collections.abc import Sized
from typing import NamedTuple

import numpy as np

from ..._compilation import inlined, kernel
from ..._typing import Array
from ..symbolic.program import execute

OK, LEFT_SUPPORT, TOO_MANY_JUMPS = range(3)


class Flow(NamedTuple):
    """Moments of one step between jumps, per step length, in working coordinates.

    Bounded levels come first, then the other levels, then the increments.
    """

    mean: Array  # on (1, u)
    cov: Array  # on the products that `pairs` selects from (1, u)
    pairs: Array
    levels: int
    lower: Array
    upper: Array
    centre: Array
    scale: Array
    support: Array  # the bounds in raw coordinates


class Moves(NamedTuple):
    """The sources of jumps, or the one update of a recursion."""

    code: Array
    registers: Array  # per step length: variables, then marks, then constants and work space
    spans: Array  # where the code of the intensity starts, that of the sizes starts, and it ends
    intensity: Array  # its register, or -1 for a move that happens once in every step
    sizes: Array  # the register of each variable's move
    ranked: Array  # the mark that depends on the jump's time, or -1; see `Law._ranked`
    rank_form: Array  # its offset and its power


class Noise(NamedTuple):
    """Random numbers by step. Each step uses its own, so nearby parameters give nearby paths."""

    normal: Array
    marks: Array  # the marks, then one standard exponential per source
    spare: Array  # a row per step for its second jump, then a pool for further ones


@inlined
def _bounded_step(distance: float, variance: float, normal: float) -> float:
    """Return a non-negative draw with the given mean and variance, increasing in ``normal``."""
    ratio = variance / (distance * distance)
    if ratio <= 1.5:
        inverse = 2 / ratio
        square = inverse - 1 + math.sqrt(inverse * (inverse - 1))
        return distance / (1 + square) * (math.sqrt(square) + normal) ** 2
    positive = 2 / (ratio + 1)
    tail = 0.5 * math.erfc(normal / math.sqrt(2.0))
    return distance / positive * math.log(positive / tail) if tail < positive else 0.0


@inlined
def _factor(
    cov: Array, pairs: Array, step: int, point: Array, root: Array, size: int, terms: int
) -> bool:
    """Fill ``root`` with the Cholesky factor of the covariance at ``point``, if it is one."""
    valid = True
    for i in range(size):
        for j in range(i + 1):
            total = 0.0
            for f in range(terms):
                total += cov[step, i, j, f] * point[pairs[f, 0]] * point[pairs[f, 1]]
            whole = total
            for k in range(j):
                total -= root[i, k] * root[j, k]
            if i == j:
                valid &= whole > -1e-9
                root[i, i] = math.sqrt(total) if total > 1e-14 * abs(whole) + 1e-15 else 0.0
            else:
                root[i, j] = total / root[j, j] if root[j, j] > 0 else 0.0
    return valid


@inlined
def _move(
    flow: Flow, moves: Moves, noise: Noise, where: Array, length: float, u: Array, size: int
) -> int:
    """Apply every source's moves within one step. ``where`` is (step, noise row, spare row)."""
    registers = moves.registers[where[0]]
    count = noise.marks.shape[1] - len(moves.intensity)
    for source in range(len(moves.intensity)):
        marks = noise.marks[where[1]]
        remaining, repeated = length, False
        while True:
            for i in range(size):
                raw = flow.centre[i] + flow.scale[i] * u[i + 1]
                # The change of coordinates may round a value on a bound to just beyond it.
                registers[i] = min(max(raw, flow.support[0, i]), flow.support[1, i])
            if moves.intensity[source] >= 0:
                execute(moves.code, moves.spans[source, 0], moves.spans[source, 1], registers)
                remaining -= marks[count + source] / max(registers[moves.intensity[source]], 0.0)
                if not remaining > 0:
                    break
            for i in range(count):
                registers[size + i] = marks[i]
            if moves.ranked[source] >= 0:
                mark = moves.ranked[source]
                depth = -math.log1p(-remaining / length)
                offset, power = moves.rank_form[source, 0], moves.rank_form[source, 1]
                registers[size + mark] = offset + marks[mark] * depth**power
            execute(moves.code, moves.spans[source, 1], moves.spans[source, 2], registers)
            for i in range(size):
                moved = u[i + 1] + registers[moves.sizes[source, i]] / flow.scale[i]
                u[i + 1] = min(max(moved, flow.lower[i]), flow.upper[i])
                if not abs(moved - u[i + 1]) <= 1e-9:
                    return LEFT_SUPPORT
            if moves.intensity[source] < 0:
                break
            if where[2] == len(noise.spare):
                return TOO_MANY_JUMPS
            marks = noise.spare[where[2] if repeated else where[1]]
            where[2] += repeated
            repeated = True
    return OK


@kernel
def advance(
    flow: Flow,
    moves: Moves | None,
    noise: Noise,
    plan: tuple[Array, Array, Array],
    out: Array,
    sizes: tuple[Sized, ...],
) -> int:
    """Fill ``out[path, 1:]`` from ``out[path, 0]``, in working coordinates.

    ``plan`` holds each row's step length by number, and the count and length of its substeps.
    ``sizes`` are `tags` of the numbers of variables, levels and pairs. Without ``moves``, Numba
    leaves out their code.
    """
    steps, counts, lengths = plan
    # Unpacked once: reading a tuple's arrays in the loop costs reference counting.
    mean, cov, pairs = flow.mean, flow.cov, flow.pairs
    lower, upper, normal = flow.lower, flow.upper, noise.normal
    size, levels, terms = len(sizes[0]), len(sizes[1]), len(sizes[2])
    halves = 1 if moves is None else normal.shape[1]
    work = np.empty((3, size + 1), np.float64)
    u, new, middle = work[0], work[1], work[2]
    u[0] = new[0] = middle[0] = 1.0
    root, shock = np.empty((size, size), np.float64), np.empty((size,), np.float64)
    where = np.empty((3,), np.int64)
    row, factored, where[2] = 0, -1, len(noise.marks)
    for path in range(out.shape[0]):
        for i in range(size):
            u[i + 1] = out[path, 0, i]
        for t in range(len(steps)):
            step = steps[t]
            for i in range(levels, size):
                u[i + 1] = 0.0
            for _ in range(counts[step]):
                for half in range(max(halves, 1)):
                    if moves is not None and (half == 1 or halves == 0):
                        where[0], where[1] = step, row
                        status = _move(flow, moves, noise, where, lengths[step], u, size)
                        if status != OK:
                            return status
                        if halves == 0:
                            break
                    if step != factored and not _factor(cov, pairs, step, u, root, size, terms):
                        return LEFT_SUPPORT
                    factored = step if terms == 1 else -1  # constant noise keeps its factor
                    for i in range(size):
                        expected = mean[step, i, 0]
                        for j in range(levels):
                            expected += mean[step, i, j + 1] * u[j + 1]
                        if i < levels and not lower[i] - 1e-9 <= expected <= upper[i] + 1e-9:
                            return LEFT_SUPPORT
                        new[i + 1], middle[i + 1] = expected, expected
                    for i in range(size):
                        if i == levels and terms > 1:
                            # The increments' own noise feels half of the levels' surprise.
                            for j in range(levels):
                                point = u[j + 1] + (new[j + 1] - middle[j + 1]) / 2
                                middle[j + 1] = min(max(point, lower[j]), upper[j])
                            _factor(cov, pairs, step, middle, root, size, terms)
                        centre, spread = new[i + 1], root[i, i]
                        below, above = centre - lower[i], upper[i] - centre
                        shock[i] = normal[row, half, i]
                        if spread > 0 and 0 < min(below, above) < 1e6 * spread:
                            sign, distance = (1.0, below) if below <= above else (-1.0, above)
                            drawn = _bounded_step(distance, spread * spread, sign * shock[i])
                            shock[i] = sign * (drawn - distance) / spread
                        for j in range(i, size):
                            new[j + 1] += root[j, i] * shock[i]
                        new[i + 1] = min(max(new[i + 1], lower[i]), upper[i])
                    for i in range(size):
                        u[i + 1] = new[i + 1] + (u[i + 1] if i >= levels else 0.0)
                row += 1
            for i in range(size):
                out[path, t + 1, i] = u[i + 1]
    return OK
