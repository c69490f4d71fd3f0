"""Contours for inverting a transform, with its values on them. Rows share these tables.

A contour crosses the real axis at ``side A``, where A is a rung of a geometric ladder, and bends
to the left or right (Boyarchenko and Levendorskii, 2019):

    z(y) = side A + bend b sin(omega) (cosh y - 1) + i b cos(omega) sinh y,      b = 0.7 A.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._compilation import routine, spliced
from .._typing import Array
from .riccati import Exponent, Series, transform

CHUNK = 8  # nodes that are tabulated together
# The angle omega and the step in y, from the coarsest level to the finest.
ANGLES = np.pi / np.array([8, 9, 14, 28, 56])
STEPS = np.array([0.125, 0.07, 0.036, 0.017, 0.008])
NO_ROW = len(STEPS)  # the level of the single node z = 0, which serves a row without a value
LOG_RATIO = math.log(1.3) / 4
LOWEST, HIGHEST, FAR = -200, 500, 1000  # rungs; FAR stands for a far point on the imaginary axis
_CAPACITY = 8192  # memory is touched only as far as it is used


class TransformPlan(NamedTuple):
    """What the tables depend on."""

    exponent: Exponent
    lengths: Array  # the distinct lengths of a row
    panels: Array  # for each, the panels of its rule in time
    moves: Array  # variants 2j + 1 and 2j + 2 lie so far up and down in parameter j
    unit: float  # the typical size of a surprise, which anchors the ladder
    on_level: bool  # whether v itself is observed, and not an increment
    tolerance: float  # of the sum over every second node


class Cache(NamedTuple):
    """A hash table that is emptied when it is full."""

    keys: Array
    places: Array  # the last entry counts the places in use


class Tables(NamedTuple):
    """The values that rows have asked for so far."""

    rung_cache: Cache
    rungs: Array  # C and D on the real axis, NaN beyond the domain
    node_cache: Cache
    nodes: Array  # z, the weight, and the series C and D
    slopes: Array  # the derivatives of both series in each parameter
    registers: Array


def empty_tables(plan: TransformPlan) -> Tables:
    """Return tables with nothing in them."""
    caches = [
        Cache(np.full(4 * _CAPACITY, -1), np.zeros(4 * _CAPACITY + 1, np.int64)) for _ in range(2)
    ]
    nodes = np.empty((_CAPACITY, CHUNK, 10), complex)
    slopes = np.empty((_CAPACITY, CHUNK, len(plan.moves), 8), complex)
    registers = np.zeros((plan.exponent.constants.shape[1], 4), complex)
    return Tables(caches[0], np.empty((_CAPACITY, 2)), caches[1], nodes, slopes, registers)


@routine
def look_up(keys: Array, places: Array, key: int) -> tuple[int, bool]:
    """Return the key's place, and whether the caller has yet to fill it."""
    home = (key % 1_000_003 * 40_503 >> 4) % len(keys)
    slot = home
    while keys[slot] >= 0:
        if keys[slot] == key:
            return places[slot], False
        slot = (slot + 1) % len(keys)
    if places[-1] == _CAPACITY:
        for i in range(len(keys)):
            keys[i] = -1
        slot, places[-1] = home, 0
    keys[slot], places[slot] = key, places[-1]
    places[-1] += 1
    return places[slot], True


@routine
def key_of(step: int, side: int, rung: int) -> int:
    """Return a number that identifies a rung for one length of a row."""
    return (step * 2 + (side > 0)) * 2048 + rung - LOWEST


@spliced
def _at(
    plan: TransformPlan, variant: int, z: complex, step: int, registers: Array
) -> tuple[Series, Series, bool]:
    increment, level = (0j, z) if plan.on_level else (z, 0j)
    return transform(
        plan.exponent, variant, increment, level, plan.lengths[step], plan.panels[step], registers
    )


@routine
def fill_rung(
    plan: TransformPlan, tables: Tables, place: int, step: int, side: int, rung: int
) -> None:
    """Tabulate C and D at a rung or, for FAR, the rates at which their phases grow."""
    z = 1e9j / plan.unit if rung == FAR else complex(side * math.exp(rung * LOG_RATIO) / plan.unit)
    c, d, finite = _at(plan, 0, z, step, tables.registers)
    if rung == FAR:
        tables.rungs[place, 0], tables.rungs[place, 1] = c[0].imag / z.imag, d[0].imag / z.imag
    else:
        tables.rungs[place, 0], tables.rungs[place, 1] = c[0].real if finite else np.nan, d[0].real


@spliced
def fill_nodes(
    plan: TransformPlan,
    tables: Tables,
    place: int,
    step: int,
    crossing: float,
    bend: int,
    level: int,
    first: int,
) -> None:
    """Tabulate a chunk of a contour's nodes, from number ``first`` on."""
    nodes, slopes = tables.nodes, tables.slopes
    for n in range(1 if level == NO_ROW else CHUNK):
        z, weight = 0j, 1 + 0j
        if level != NO_ROW:
            y, width = (first + n) * STEPS[level], 0.7 * abs(crossing)
            along, across = width * math.cos(ANGLES[level]), bend * width * math.sin(ANGLES[level])
            z = complex(crossing + across * (math.cosh(y) - 1), along * math.sinh(y))
            weight = complex(along * math.cosh(y), -across * math.sinh(y))
            weight *= STEPS[level] / math.pi * (1.0 if first + n else 0.5)
        nodes[place, n, 0], nodes[place, n, 1] = z, weight
        for variant in range(2 * len(plan.moves) + 1):
            c, d, _ = _at(plan, variant, z, step, tables.registers)
            both, j = c + d, (variant - 1) // 2
            for i in range(8):
                if variant == 0:
                    nodes[place, n, 2 + i] = both[i]
                elif variant % 2:
                    slopes[place, n, j, i] = both[i]
                else:
                    slopes[place, n, j, i] = (slopes[place, n, j, i] - both[i]) * (
                        0.5 / plan.moves[j]
                    )
