"""The transform's values on the rungs and nodes of `contours`. The rows of one pass share them.

A value is computed when a row first asks for it. Nodes come in *chunks*, each with the derivatives
of the transform in the parameters, which are forward differences.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._compilation import routine, spliced
from .._typing import Array
from .contours import DEEPEST, HIGHEST, LOWEST, STRIDE, Contour, crossing_of, node_of
from .counts import ALL, Group, group_sum
from .riccati import (
    BOUND_RESULT,
    C_RESULT,
    D_RESULT,
    J_RESULT,
    SHIFT_POINT,
    W_POINT,
    Z_POINT,
    Exponent,
    Workspace,
    empty_workspace,
    transform,
)
from .series import TERMS, Series, compose, logarithm, magnitude, reciprocal, times
from .vectors import WIDTH, Memory, Vector, empty_vectors, vector_routine, where

# Two numbers that are no rungs: they stand for z = 0, and for a far point on the imaginary axis.
ORIGIN = HIGHEST + 3 * STRIDE
FAR = ORIGIN + 1
_FAR_POINT = 1e9j

CHUNK = WIDTH  # nodes that are tabulated together
_CAPACITY = 8192  # the places of a table; memory is touched only as far as it is used
_SLOTS = 4 * _CAPACITY  # of its hash table
_FREE = -1
# How many values each part of a key can take.
_RUNG_KEYS = FAR + 1 - LOWEST
_LEVEL_KEYS, _CHUNK_KEYS = 8, 2048
_NO_GROUP = Group(1, 0)  # marks the tables of C0 and J, from which those of each group follow
_LEAST_J = 1e-100

# The slots of a node and of its slopes: where the series C, D and J begin.
C_SERIES, D_SERIES, _J_SERIES = C_RESULT * TERMS, D_RESULT * TERMS, J_RESULT * TERMS
_SERIES_SLOTS = 3 * TERMS
# A node has three more: z, its weight in the integral, and its *slack*. The part of jumps in the
# transform can dip and revive as z moves on. The slack is a bound on that revival, in logs.
POINT, WEIGHT, SLACK = range(_SERIES_SLOTS, _SERIES_SLOTS + 3)
_RUNG_C, _RUNG_D = range(2)


class TransformPlan(NamedTuple):
    """What the tables depend on."""

    exponent: Exponent
    lengths: Array  # the distinct lengths of a row: (steps,)
    panels: Array  # for each length, the panels of its rule in time: (steps,)
    moves: Array  # variant j + 1 lies so far up in parameter j: (params,)
    unit: float  # the typical size of a surprise, which anchors the ladder
    on_level: bool  # whether v itself is observed, and not an increment
    tolerance: float  # of the sum over every second node
    # Whether jumps are counted, as in `counts`. Then the exponent gives C0 in place of C, and J
    # divided by the exponential of `_shift`.
    is_counted: bool
    jump_size: float  # the size m of `counts` if the jumps are much alike, and else zero
    jump_curvature: float  # if they are counted, half the variance of their normal part
    sure_share: float  # of the factor's mean, in the law of `priors`


class Cache(NamedTuple):
    """A hash table from keys to the places of a table. It is emptied when the table is full."""

    keys: Array  # a key is a pair of numbers: (_SLOTS, 2)
    places: Array  # the place of each key, and last the number of places in use: (_SLOTS + 1,)


class Tables(NamedTuple):
    """The values that rows have asked for so far."""

    rung_cache: Cache
    rungs: Array  # C and D on the real axis; C is NaN beyond the domain: (places, 2)
    node_cache: Cache
    nodes: Array  # (places, _SERIES_SLOTS + 3, CHUNK)
    slopes: Array  # (places, params, _SERIES_SLOTS, CHUNK)
    work: Workspace  # of `transform`


def empty_tables(plan: TransformPlan) -> Tables:
    """Return tables with nothing in them."""
    return Tables(
        rung_cache=_empty_cache(),
        rungs=np.empty((_CAPACITY, 2)),
        node_cache=_empty_cache(),
        nodes=empty_vectors((_CAPACITY, _SERIES_SLOTS + 3), complex),
        slopes=empty_vectors((_CAPACITY, len(plan.moves), _SERIES_SLOTS), complex),
        work=empty_workspace(plan.exponent, plan.panels.max(initial=1)),
    )


def _empty_cache() -> Cache:
    return Cache(np.full((_SLOTS, 2), _FREE), np.zeros(_SLOTS + 1, np.int64))


@spliced
def rung_values(
    plan: TransformPlan, tables: Tables, step: int, group: Group, side: int, rung: int
) -> tuple[float, float]:
    """Return C and D at a rung or, for FAR, the rates at which their phases grow with z."""
    place, is_new = _look_up(tables.rung_cache, _row_key(step, group), _rung_key(side, rung))
    if is_new:
        _fill_rung(plan, step, group, side, rung, tables.rungs[place], tables.work)
    return tables.rungs[place, _RUNG_C], tables.rungs[place, _RUNG_D]


@routine
def _fill_rung(
    plan: TransformPlan, step: int, group: Group, side: int, rung: int, out: Array, work: Workspace
) -> None:
    z = 0j if rung == ORIGIN else complex(crossing_of(plan.unit, side, rung))
    if rung == FAR:
        z = _FAR_POINT / plan.unit
    for n in range(CHUNK):
        _set_point(plan, n, z, work.points)
    transform(plan.exponent, 0, plan.lengths[step], plan.panels[step], work)
    c, d = work.result[C_RESULT, 0, 0], work.result[D_RESULT, 0, 0]
    if rung == FAR:
        out[_RUNG_C] = c.imag / z.imag
        out[_RUNG_D] = d.imag / z.imag
        return
    if plan.is_counted and group.last > 0:
        log_j = math.log(work.result[J_RESULT, 0, 0].real) + _shift(plan, z)
        c += group_sum(log_j, group)[0]
    out[_RUNG_C] = c.real if work.inside[0] else np.nan
    out[_RUNG_D] = d.real


@spliced
def chunk_place(
    plan: TransformPlan, tables: Tables, step: int, contour: Contour, chunk: int
) -> int:
    """Return the place in the tables of a chunk of nodes, which is tabulated if it is new."""
    key = _rung_key(contour.side, contour.rung) * (DEEPEST + 1) + contour.depth
    key = ((2 * key + (contour.bend > 0)) * _LEVEL_KEYS + contour.level) * _CHUNK_KEYS + chunk
    place, is_new = _look_up(tables.node_cache, _row_key(step, contour.group), key)
    if not is_new:
        return place

    source = place
    if plan.is_counted:
        source, is_new = _look_up(tables.node_cache, _row_key(step, _NO_GROUP), key)
    nodes, slopes = tables.nodes, tables.slopes
    if is_new:
        _fill_chunk(plan, step, contour, chunk, nodes[source], slopes[source], tables.work)
    if plan.is_counted:
        for n in range(CHUNK):
            node, node_slopes = nodes[source, :, n], slopes[source, :, :, n]
            out, out_slopes = nodes[place, :, n], slopes[place, :, :, n]
            _restrict(node, node_slopes, _shift(plan, node[POINT]), contour.group, out, out_slopes)
    return place


@spliced
def _fill_chunk(
    plan: TransformPlan,
    step: int,
    contour: Contour,
    chunk: int,
    nodes: Array,
    slopes: Array,
    work: Workspace,
) -> None:
    """Tabulate the transform and its slopes at a chunk's nodes."""
    for n in range(CHUNK):
        nodes[POINT, n], nodes[WEIGHT, n] = node_of(plan.unit, contour, chunk * CHUNK + n)
        _set_point(plan, n, nodes[POINT, n], work.points)
    for variant in range(1 + len(plan.moves)):
        transform(plan.exponent, variant, plan.lengths[step], plan.panels[step], work)
        if variant == 0:
            _keep_values(work.result, plan.is_counted, nodes)
        else:
            _keep_slopes(work.result, nodes, 1 / plan.moves[variant - 1], slopes[variant - 1])


@vector_routine
def _keep_values(result: Memory, are_counted: Vector, nodes: Memory) -> None:
    for i in range(_SERIES_SLOTS):
        nodes.store_complex(i, result.load_complex(i))
    bound = result.load_complex(BOUND_RESULT * TERMS).real
    # Where jumps are counted, `_restrict` makes the slack from the bound.
    slack = where(are_counted, bound, bound - result.load_complex(_J_SERIES).real)
    nodes.store_complex(SLACK, slack.as_complex())


@vector_routine
def _keep_slopes(result: Memory, nodes: Memory, inverse_move: Vector, slopes: Memory) -> None:
    for i in range(_SERIES_SLOTS):
        slopes.store_complex(i, (result.load_complex(i) - nodes.load_complex(i)) * inverse_move)


@routine
def _restrict(
    node: Array, slopes: Array, shift: complex, group: Group, out: Array, out_slopes: Array
) -> None:
    """Turn a node of C0 and J into one of ``C = C0 + log G(J)``, for one group of `counts`."""
    out[POINT], out[WEIGHT], out[SLACK] = node[POINT], node[WEIGHT], 0
    for i in range(_J_SERIES):
        out[i] = node[i]
        for p in range(len(slopes)):
            out_slopes[p, i] = slopes[p, i]
    if group.last == 0:  # the paths without a jump have a transform even where J has none
        return

    j = _series_at(node, _J_SERIES)
    bound = node[SLACK].real
    if magnitude(j[0]) < _LEAST_J:
        j = (_LEAST_J + 0j, 0j, 0j, 0j)
        bound = max(bound, _LEAST_J)
    u = reciprocal(j[0])
    relative = (1 + 0j, u * j[1], u * j[2], u * j[3])  # J / J[0], since powers of u can overflow
    inverse_j = compose((u, -u, u, -u), relative)
    log_j = compose((logarithm(j[0]) + shift, 1 + 0j, -0.5 + 0j, 1 / 3 + 0j), relative)

    log_g, (k1, k2, k3, k4) = group_sum(log_j[0], group)
    of_group = compose((log_g, k1, k2 * 0.5, k3 * (1 / 6)), log_j)
    by_j = times(compose((k1, k2, k3 * 0.5, k4 * (1 / 6)), log_j), inverse_j)  # d log G / dJ

    log_bound = complex(math.log(bound) + shift.real)
    out[SLACK] = group_sum(log_bound, group)[0].real - log_g.real
    for i in range(TERMS):
        out[C_SERIES + i] += of_group[i]
    for p in range(len(slopes)):
        through_j = times(by_j, _series_at(slopes[p], _J_SERIES))
        for i in range(TERMS):
            out_slopes[p, C_SERIES + i] += through_j[i]


@routine
def _series_at(slots: Array, first: int) -> Series:
    """Return the series that begins at a slot of a node."""
    return slots[first], slots[first + 1], slots[first + 2], slots[first + 3]


@spliced
def _set_point(plan: TransformPlan, n: int, z: complex, points: Array) -> None:
    """Make z the argument of whichever variable is observed, for node n of the next transform."""
    points[Z_POINT, n] = 0j if plan.on_level else z
    points[W_POINT, n] = z if plan.on_level else 0j
    points[SHIFT_POINT, n] = _shift(plan, z)


@spliced
def _shift(plan: TransformPlan, z: complex) -> complex:
    """Return the part of log J that is kept out of J, which would overflow with it."""
    return plan.jump_size * z + plan.jump_curvature * max((z * z).real, 0.0)


@routine
def _row_key(step: int, group: Group) -> int:
    return (step * (ALL + 1) + group.first) * (ALL + 1) + group.last


@routine
def _rung_key(side: int, rung: int) -> int:
    return (side > 0) * _RUNG_KEYS + rung - LOWEST


@routine
def _look_up(cache: Cache, row_key: int, contour_key: int) -> tuple[int, bool]:
    """Return the place of a pair of keys, and whether the caller has yet to fill it."""
    keys, places = cache
    # Primes scatter keys that lie close together.
    home = ((row_key % 999_983 * 7_919 + contour_key % 1_000_003) * 40_503 >> 4) % _SLOTS
    slot = home
    while keys[slot, 0] != _FREE:
        if keys[slot, 0] == row_key and keys[slot, 1] == contour_key:
            return places[slot], False
        slot = (slot + 1) % _SLOTS
    if places[-1] == _CAPACITY:
        for i in range(_SLOTS):
            keys[i, 0] = _FREE
        places[-1] = 0
        slot = home
    keys[slot, 0], keys[slot, 1] = row_key, contour_key
    places[slot] = places[-1]
    places[-1] += 1
    return places[slot], True
