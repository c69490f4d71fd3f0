"""The compiled substeps of the simulator. They are deterministic: the noise comes in as arrays.

The kernel works on the coordinates ``u = (z - centre) / scale`` of the variables z. Between jumps,

    u(new) = m(u) + L(u) e,      L L' = C(u),

where m and C are the exact conditional mean and covariance, and L is lower triangular. The shocks
e are independent, with mean 0 and variance 1. They are normal, except near a bound. There a shock
comes from `bounded`, which keeps those two moments and the bound.

The increments' own noise depends on the levels all along the substep. So its C is taken at the old
levels plus a part of their surprise: the slope of a level's average over the substep on its end,

    felt = 1/2 - inflow / (6 (2 distance - inflow)).

Here ``distance`` is the mean distance from the bound, and ``inflow`` is the same for a path that
starts on the bound. The slope is 1/2 far from the bound, and 1/3 on it. That point may lie a little
beyond the bound, where C is still positive, since it counts the inflow too.

Jumps happen in the middle of a substep, between two such flows of half its length. That makes the
splitting accurate to second order. A substep of a recursion is one move, and has no flow.

A *point* is the vector (1, u), so variable i has the place ``i + 1`` in it. Rows of one *kind*
have the same length and inputs.
"""

from __future__ import annotations

import math
from collections.abc import Sized
from typing import NamedTuple

import numpy as np

from ..._compilation import inlined, kernel
from ..._typing import Array
from ..symbolic.program import execute
from .bounded import chi_square, chi_square_weight, quadratic_exponential

# What the kernel returns.
OK, LEFT_SUPPORT, TOO_MANY_JUMPS = range(3)
# In place of the register of an intensity: the source moves exactly once in each substep.
EVERY_SUBSTEP = -1
# In place of a ranked mark: the source has none.
NO_MARK = -1
# The columns of `MoveProgram.spans`, and the rows of `Flow.support`.
_INTENSITY_START, _SIZES_START, _END = range(3)
_LOWER, _UPPER = range(2)
# In place of the kind of row for which L is at hand.
_NO_KIND = -1

# Rounding may take a variable so far beyond its bound, or a variance so far below zero.
_SLACK = 1e-9
# The variance that a variable does not share with those before it counts as zero up to this share
# of its whole variance, plus this floor.
_ROUNDING_SHARE = 1e-14
_ROUNDING_FLOOR = 1e-15
# A bound that is so many standard deviations away is ignored.
_OUT_OF_REACH = 1e6


class Flow(NamedTuple):
    """The moments of one flow, with the coordinates and the bounds of the variables.

        m[i] = sum over j of mean[kind, i, j] point[j],
        C[i, j] = sum over f of cov[kind, i, j, f] point[pairs[f, 0]] point[pairs[f, 1]].

    Bounded levels come first, then the other levels, then the increments.
    """

    mean: Array  # (kinds, variables, 1 + variables)
    cov: Array  # (kinds, variables, variables, terms)
    pairs: Array  # (terms, 2). If there is only one term, it is the constant.
    levels: int  # the number of levels
    lower: Array  # the lower bounds of u: (variables,)
    upper: Array  # (variables,)
    centre: Array  # (variables,)
    scale: Array  # (variables,)
    support: Array  # the lower and the upper bounds of z: (2, variables)
    follows_law: bool  # whether a level near its bound has its law, or only two moments of it


class MoveProgram(NamedTuple):
    """The instructions that compute the intensity and the sizes of each source of moves.

    The registers hold the variables z, then the marks, and then constants and work space.
    """

    code: Array  # (instructions, 4)
    registers: Array  # (kinds, registers)
    spans: Array  # where its code for the intensity starts, for the sizes, and ends: (sources, 3)
    intensity: Array  # the register of its intensity, or `EVERY_SUBSTEP`: (sources,)
    sizes: Array  # the register of each variable's change: (sources, variables)


class RankedMarks(NamedTuple):
    """For each source, the mark that is ``offset + draw * E^power``; see `Law.draw_ranked`.

    The standard exponential E comes from the time of the jump. Each array is (sources,).
    """

    mark: Array  # its position among the marks, or `NO_MARK`
    offset: Array
    power: Array


class SubstepDraws(NamedTuple):
    """The random numbers. Each substep has its own, so nearby parameters give nearby paths.

    A row of marks has the marks of all sources, and then a *clock* for each source. That is a
    standard exponential, which divided by the intensity is the wait for the jump.
    """

    normal: Array  # (substeps, flows in a substep, variables)
    marks: Array  # for the first jump of a substep: (substeps, marks + sources)
    spare: Array  # a row for each substep's second jump, and then a *pool* of rows for later jumps
    ranked: RankedMarks


class SubstepPlan(NamedTuple):
    """How the rows are cut."""

    kind: Array  # the kind of each row: (rows,)
    substeps: Array  # the number of substeps in a row: (kinds,)
    length: Array  # the length of each: (kinds,)


@inlined
def _factor(
    cov: Array, pairs: Array, kind: int, point: Array, root: Array, size: int, terms: int
) -> bool:
    """Set ``root`` to Cholesky's factor L of ``C(point)``. Return False if a variance is negative.

    ``cov`` and ``pairs`` are the `Flow`'s, and ``root`` is (variables, variables).
    """
    is_valid = True
    for i in range(size):
        for j in range(i + 1):
            entry = 0.0  # C[i, j]
            for f in range(terms):
                entry += cov[kind, i, j, f] * point[pairs[f, 0]] * point[pairs[f, 1]]
            # L[i, j] L[j, j] = C[i, j] - sum over k < j of L[i, k] L[j, k]
            rest = entry
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            if i == j:
                is_valid &= entry > -_SLACK
                rounding = _ROUNDING_SHARE * abs(entry) + _ROUNDING_FLOOR
                root[i, i] = math.sqrt(rest) if rest > rounding else 0.0
            else:
                root[i, j] = rest / root[j, j] if root[j, j] > 0 else 0.0
    return is_valid


@inlined
def _move(
    flow: Flow,
    moves: MoveProgram,
    draws: SubstepDraws,
    kind: int,
    substep: int,
    length: float,
    point: Array,
    size: int,
    next_in_pool: Array,
) -> int:
    """Add to ``point`` the moves of every source within one substep. Return the kernel's status.

    ``next_in_pool`` has one entry: the first row of ``draws.spare`` that is still unused.
    """
    registers = moves.registers[kind]
    sources = len(moves.intensity)
    k_marks = draws.marks.shape[1] - sources
    for source in range(sources):
        sizes_start = moves.spans[source, _SIZES_START]
        waits = moves.intensity[source] != EVERY_SUBSTEP
        marks = draws.marks[substep]
        remaining = length
        is_first = True
        while True:
            # z = centre + scale u. Rounding may put a value on a bound just beyond it.
            for i in range(size):
                raw = flow.centre[i] + flow.scale[i] * point[i + 1]
                registers[i] = min(max(raw, flow.support[_LOWER, i]), flow.support[_UPPER, i])

            # The next jump comes after clock / intensity, unless the substep ends first.
            if waits:
                execute(moves.code, moves.spans[source, _INTENSITY_START], sizes_start, registers)
                intensity = max(registers[moves.intensity[source]], 0.0)
                remaining -= marks[k_marks + source] / intensity
                if not remaining > 0:
                    break

            for i in range(k_marks):
                registers[size + i] = marks[i]
            ranked = draws.ranked.mark[source]
            if ranked != NO_MARK:
                # The time of a jump is uniform within the substep, which makes this exponential.
                exponential = -math.log1p(-remaining / length)
                spread = marks[ranked] * exponential ** draws.ranked.power[source]
                registers[size + ranked] = draws.ranked.offset[source] + spread

            # u += size(z, marks) / scale
            execute(moves.code, sizes_start, moves.spans[source, _END], registers)
            for i in range(size):
                moved = point[i + 1] + registers[moves.sizes[source, i]] / flow.scale[i]
                point[i + 1] = min(max(moved, flow.lower[i]), flow.upper[i])
                if not abs(moved - point[i + 1]) <= _SLACK:
                    return LEFT_SUPPORT
            if not waits:
                break

            # A further jump needs fresh marks and a fresh clock.
            if next_in_pool[0] == len(draws.spare):
                return TOO_MANY_JUMPS
            spare_row = substep
            if not is_first:
                spare_row = next_in_pool[0]
                next_in_pool[0] += 1
            marks = draws.spare[spare_row]
            is_first = False
    return OK


@kernel
def advance(
    flow: Flow,
    moves: MoveProgram | None,
    draws: SubstepDraws,
    plan: SubstepPlan,
    out: Array,
    sizes: tuple[Sized, ...],
) -> int:
    """Continue each path from its start ``out[path, 0]``. Return `OK`, or why it had to stop.

    ``out`` holds u, and is (paths, 1 + rows, variables). ``sizes`` are `tags` of the numbers of
    variables, of levels and of terms of the covariance. Without ``moves``, Numba leaves out their
    code.

    The steps of a flow stand in one function, since each further routine costs time to compile.
    """
    # Unpacked once: reading a tuple's arrays in the loop costs reference counting.
    kinds, counts, lengths = plan
    mean = flow.mean
    cov = flow.cov
    pairs = flow.pairs
    lower, upper = flow.lower, flow.upper
    follows_law = flow.follows_law
    normal = draws.normal
    size = len(sizes[0])
    levels = len(sizes[1])
    terms = len(sizes[2])
    has_constant_noise = terms == 1
    # A substep has one flow, two halves around its jumps, or none in a recursion.
    flows = 1 if moves is None else normal.shape[1]
    is_recursion = flows == 0

    points = np.empty((4, size + 1), np.float64)
    point = points[0]  # before the flow
    new = points[1]  # after it
    middle = points[2]  # m, and later the point at which the increments take their C
    felt = points[3]  # the part of each level's surprise that this point takes
    point[0] = new[0] = middle[0] = 1.0
    root = np.empty((size, size), np.float64)  # L
    next_in_pool = np.empty((1,), np.int64)
    next_in_pool[0] = len(draws.marks)

    substep = 0
    kind_of_root = _NO_KIND
    for path in range(out.shape[0]):
        for i in range(size):
            point[i + 1] = out[path, 0, i]
        for row in range(len(kinds)):
            kind = kinds[row]
            for i in range(levels, size):  # increments restart in each row
                point[i + 1] = 0.0
            for _ in range(counts[kind]):
                for half in range(max(flows, 1)):
                    if moves is not None and (half == 1 or is_recursion):
                        length = lengths[kind]
                        status = _move(
                            flow, moves, draws, kind, substep, length, point, size, next_in_pool
                        )
                        if status != OK:
                            return status
                        if is_recursion:
                            break

                    # L L' = C(u). Constant noise keeps its L until the kind of row changes.
                    if kind != kind_of_root:
                        if not _factor(cov, pairs, kind, point, root, size, terms):
                            return LEFT_SUPPORT
                        kind_of_root = kind if has_constant_noise else _NO_KIND

                    # new = m(u)
                    for i in range(size):
                        expected = mean[kind, i, 0]
                        for j in range(levels):
                            expected += mean[kind, i, j + 1] * point[j + 1]
                        if i < levels and not lower[i] - _SLACK <= expected <= upper[i] + _SLACK:
                            return LEFT_SUPPORT
                        new[i + 1] = middle[i + 1] = expected

                    # new += L e, one column of L at a time
                    for i in range(size):
                        if i == levels and not has_constant_noise:
                            # The increments' own noise feels a part of the levels' surprise.
                            for j in range(levels):
                                surprise = new[j + 1] - middle[j + 1]
                                middle[j + 1] = point[j + 1] + felt[j] * surprise
                                if not follows_law:
                                    middle[j + 1] = min(max(middle[j + 1], lower[j]), upper[j])
                            _factor(cov, pairs, kind, middle, root, size, terms)
                        shock = normal[substep, half, i]
                        spread = root[i, i]
                        to_lower = new[i + 1] - lower[i]
                        to_upper = upper[i] - new[i + 1]
                        distance = min(to_lower, to_upper)
                        value = new[i + 1] + spread * shock
                        felt[i] = 0.5
                        if spread > 0 and 0 < distance < _OUT_OF_REACH * spread:
                            # Draw the distance from the nearer bound, and standardize that.
                            inward = 1.0 if to_lower <= to_upper else -1.0
                            bound = lower[i] if to_lower <= to_upper else upper[i]
                            variance = spread * spread
                            drawn = quadratic_exponential(distance, variance, inward * shock)
                            if follows_law and i < levels:
                                kept = mean[kind, i, i + 1] * inward * (point[i + 1] - bound)
                                inflow = min(max(distance - kept, 0.0), distance)
                                felt[i] -= inflow / (6 * (2 * distance - inflow))
                                weight = chi_square_weight(distance, variance)
                                if weight > 0:
                                    exact = chi_square(distance, variance, inflow, inward * shock)
                                    drawn = weight * exact + (1 - weight) * drawn
                            shock = inward * (drawn - distance) / spread
                            value = bound + inward * drawn  # keeps the digits of a tiny distance
                        new[i + 1] = min(max(value, lower[i]), upper[i])
                        for j in range(i + 1, size):
                            new[j + 1] += root[j, i] * shock

                    # A level takes its new value. An increment adds up over the row.
                    for i in range(size):
                        point[i + 1] = new[i + 1] + (point[i + 1] if i >= levels else 0.0)
                substep += 1
            for i in range(size):
                out[path, row + 1, i] = point[i + 1]
    return OK
