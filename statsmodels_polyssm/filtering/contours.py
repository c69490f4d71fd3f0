"""Contours for inverting a transform, with its values on them. Rows share these tables.

A contour crosses the real axis at ``side A``, where A is a *rung* of a geometric ladder, and bends
to the left or right (Boyarchenko and Levendorskii, 2019):

    z(u) = side A + bend b sin(omega) (cosh u - 1) + i b cos(omega) sinh u,      b = 0.7 A.

Its *nodes* lie at u = 0, h, 2h and so on. The lower half is the mirror image, and needs none. A
contour's *level* sets the angle omega and the step h.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._compilation import routine, spliced
from .._typing import Array
from .riccati import Exponent, transform
from .series import TERMS, Series

# The angle omega and the step h, from the coarsest level to the finest.
ANGLES = np.pi / np.array([8, 9, 14, 28, 56])
STEPS = np.array([0.125, 0.07, 0.036, 0.017, 0.008])
NO_ROW = len(STEPS)  # the level of the single node z = 0, which serves a row without a value
_WIDTH = 0.7  # b over A

# Rung k has A = exp(k LOG_RATIO) / unit.
LOG_RATIO = math.log(1.3) / 4
LOWEST, HIGHEST = -200, 500
FAR = 1000  # not a rung: it stands for a far point on the imaginary axis
_FAR_POINT = 1e9j

CHUNK = 8  # nodes that are tabulated together
_CAPACITY = 8192  # the places of a table; memory is touched only as far as it is used
_SLOTS = 4 * _CAPACITY  # of its hash table
_FREE = -1
# How many values each part of a key can take.
_RUNG_KEYS, _LEVEL_KEYS, _CHUNK_KEYS = 2048, 8, 1024

# The slots of a node and of its slopes: where the series C and D begin. A node has two more.
C_SERIES, D_SERIES = 0, TERMS
POINT, WEIGHT = 2 * TERMS, 2 * TERMS + 1  # z, and its weight in the integral
# The slots of a rung.
RUNG_C, RUNG_D = range(2)


class TransformPlan(NamedTuple):
    """What the tables depend on."""

    exponent: Exponent
    lengths: Array  # the distinct lengths of a row: (steps,)
    panels: Array  # for each length, the panels of its rule in time: (steps,)
    moves: Array  # variants 2j + 1 and 2j + 2 lie so far up and down in parameter j: (params,)
    unit: float  # the typical size of a surprise, which anchors the ladder
    on_level: bool  # whether v itself is observed, and not an increment
    tolerance: float  # of the sum over every second node


class Contour(NamedTuple):
    """One of the contours z(u)."""

    side: int  # 1 if it crosses the real axis on the right of zero, and else -1
    rung: int
    bend: int  # 1 if it bends to the right, and else -1
    level: int


class Cache(NamedTuple):
    """A hash table from keys to the places of a table. It is emptied when the table is full."""

    keys: Array  # (_SLOTS,)
    places: Array  # the place of each key, and last the number of places in use: (_SLOTS + 1,)


class Tables(NamedTuple):
    """The values that rows have asked for so far."""

    rung_cache: Cache
    rungs: Array  # C and D on the real axis; C is NaN beyond the domain: (places, 2)
    node_cache: Cache
    nodes: Array  # (places, CHUNK, 2 TERMS + 2)
    slopes: Array  # the derivatives of C and D: (places, CHUNK, params, 2 TERMS)
    registers: Array  # the work array of `transform`


def empty_tables(plan: TransformPlan) -> Tables:
    """Return tables with nothing in them."""
    register_count = plan.exponent.constants.shape[1]
    return Tables(
        rung_cache=_empty_cache(),
        rungs=np.empty((_CAPACITY, 2)),
        node_cache=_empty_cache(),
        nodes=np.empty((_CAPACITY, CHUNK, 2 * TERMS + 2), complex),
        slopes=np.empty((_CAPACITY, CHUNK, len(plan.moves), 2 * TERMS), complex),
        registers=np.zeros((register_count, TERMS), complex),
    )


def _empty_cache() -> Cache:
    return Cache(np.full(_SLOTS, _FREE), np.zeros(_SLOTS + 1, np.int64))


@routine
def crossing_of(unit: float, side: int, rung: int) -> float:
    """Return the point on the real axis that a rung stands for."""
    return side * math.exp(rung * LOG_RATIO) / unit


@routine
def rung_values(
    plan: TransformPlan, tables: Tables, step: int, side: int, rung: int
) -> tuple[float, float]:
    """Return C and D at a rung or, for FAR, the rates at which their phases grow with z."""
    keys, places = tables.rung_cache
    rungs = tables.rungs
    place, is_new = _look_up(keys, places, _rung_key(step, side, rung))
    if is_new:
        z = _FAR_POINT / plan.unit if rung == FAR else complex(crossing_of(plan.unit, side, rung))
        c, d, finite = _transform_at(plan, 0, z, step, tables.registers)
        if rung == FAR:
            rungs[place, RUNG_C] = c[0].imag / z.imag
            rungs[place, RUNG_D] = d[0].imag / z.imag
        else:
            rungs[place, RUNG_C] = c[0].real if finite else np.nan
            rungs[place, RUNG_D] = d[0].real
    return rungs[place, RUNG_C], rungs[place, RUNG_D]


@spliced
def chunk_place(
    plan: TransformPlan, tables: Tables, step: int, contour: Contour, chunk: int
) -> int:
    """Return the place in the tables of a chunk of nodes, which is tabulated if it is new."""
    key = 2 * _rung_key(step, contour.side, contour.rung) + (contour.bend > 0)
    key = (key * _LEVEL_KEYS + contour.level) * _CHUNK_KEYS + chunk
    keys, places = tables.node_cache
    place, is_new = _look_up(keys, places, key)
    if not is_new:
        return place

    crossing = crossing_of(plan.unit, contour.side, contour.rung)
    for n in range(1 if contour.level == NO_ROW else CHUNK):
        node, slopes = tables.nodes[place, n], tables.slopes[place, n]
        node[POINT], node[WEIGHT] = _node(crossing, contour.bend, contour.level, chunk * CHUNK + n)
        for variant in range(1 + 2 * len(plan.moves)):
            c, d, _ = _transform_at(plan, variant, node[POINT], step, tables.registers)
            both = c + d  # one tuple, in the order of the slots
            j = (variant - 1) // 2
            for i in range(2 * TERMS):
                if variant == 0:
                    node[i] = both[i]
                elif variant % 2:  # the move up, which the move down turns into a difference
                    slopes[j, i] = both[i]
                else:
                    slopes[j, i] = (slopes[j, i] - both[i]) * (0.5 / plan.moves[j])
    return place


@routine
def _node(crossing: float, bend: int, level: int, number: int) -> tuple[complex, complex]:
    """Return a node's z, and its weight ``h z'(u) / (pi i)``, which counts the mirror image too."""
    if level == NO_ROW:
        return 0j, 1 + 0j
    u = number * STEPS[level]
    width = _WIDTH * abs(crossing)
    along = width * math.cos(ANGLES[level])
    across = bend * width * math.sin(ANGLES[level])
    z = complex(crossing + across * (math.cosh(u) - 1), along * math.sinh(u))
    tangent = complex(along * math.cosh(u), -across * math.sinh(u))
    share = 1.0 if number else 0.5  # the first node is its own mirror image
    return z, tangent * (STEPS[level] / math.pi * share)


@spliced
def _transform_at(
    plan: TransformPlan, variant: int, z: complex, step: int, registers: Array
) -> tuple[Series, Series, bool]:
    """Return the transform, with z as the argument of whichever variable is observed."""
    of_increment, of_level = (0j, z) if plan.on_level else (z, 0j)
    length, panels = plan.lengths[step], plan.panels[step]
    return transform(plan.exponent, variant, of_increment, of_level, length, panels, registers)


@routine
def _rung_key(step: int, side: int, rung: int) -> int:
    """Return a number that identifies a rung for one length of a row."""
    return (step * 2 + (side > 0)) * _RUNG_KEYS + rung - LOWEST


@routine
def _look_up(keys: Array, places: Array, key: int) -> tuple[int, bool]:
    """Return the key's place, and whether the caller has yet to fill it."""
    home = (key % 1_000_003 * 40_503 >> 4) % _SLOTS  # scatters keys that lie close together
    slot = home
    while keys[slot] != _FREE:
        if keys[slot] == key:
            return places[slot], False
        slot = (slot + 1) % _SLOTS
    if places[-1] == _CAPACITY:
        for i in range(_SLOTS):
            keys[i] = _FREE
        places[-1] = 0
        slot = home
    keys[slot] = key
    places[slot] = places[-1]
    places[-1] += 1
    return places[slot], True
