"""One row's density, and the moments of v given the row, by integrating along a contour.

The law of v before the row has the cumulant function K. With ``H = exp(C + K(D) - z y)``, the
density of the row's value y is the integral of H over z, divided by 2 pi i. The same integral of
H's Taylor coefficients in w gives the moments of v after the row (Bates, 2006).

The sum over every second node estimates the error, whose square is about the error of the whole.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from .._compilation import routine, spliced
from .._typing import Array
from .contours import (
    CHUNK,
    FAR,
    HIGHEST,
    LOG_RATIO,
    LOWEST,
    NO_ROW,
    STEPS,
    Tables,
    TransformPlan,
    fill_nodes,
    fill_rung,
    key_of,
    look_up,
)
from .riccati import logarithm, reciprocal

# Rows of the sums. Their columns hold H's four coefficients, but for OTHERS.
WHOLE, COARSE, OTHERS, BY_VALUE, BY_LAW = range(5)  # BY_LAW has three rows; then the parameters
BY_PARAMETER = BY_LAW + 3
TAIL, EARLIER, EARLIER_WITH_LATER, EARLIER_SQUARE = range(4)
TOLERANCE = 3e-4  # enough where the error is indeed that square, and for the finest level
_NEGLIGIBLE, _FARTHEST = 1e-11, 40.0
_FINE = 3  # from this level on, contours may cross close to a singularity


class Prior(NamedTuple):
    """The law of v before a row.

    With ``scale = s > 0`` it is tempered stable, ``K(w) = mean (1 - (1 - s w)^a) / (a s)``, and
    derivatives are in log mean, log s and a. Otherwise it is normal or a point, and they are in
    the mean and the variance.
    """

    mean: float
    variance: float
    scale: float
    power: float  # a, which is 0 for a gamma law


@spliced
def _height(
    plan: TransformPlan,
    tables: Tables,
    prior: Prior,
    y: float,
    step: int,
    side: int,
    rung: int,
    margin: int,
) -> float:
    """Return log H at a rung, or infinity unless the transform exists ``margin`` rungs further."""
    (keys, places), rungs = tables.rung_cache, tables.rungs
    c = d = 0.0
    for each in (rung + margin, rung):
        place, new = look_up(keys, places, key_of(step, side, each))
        if new:
            fill_rung(plan, tables, place, step, side, each)
        c, d = rungs[place, 0], rungs[place, 1]
        if not (abs(c) < np.inf and prior.scale * d < 1):
            return np.inf
    if prior.scale > 0:
        log = math.log1p(-prior.scale * d)
        c -= (
            prior.mean
            / prior.scale
            * (math.expm1(prior.power * log) / prior.power if prior.power else log)
        )
    else:
        c += d * (prior.mean + d * prior.variance / 2)
    return c - side * math.exp(rung * LOG_RATIO) / plan.unit * y


@spliced
def _bend(plan: TransformPlan, tables: Tables, prior: Prior, y: float, step: int) -> int:
    """Return 1 if the integrand decays far out on the right, and -1 if on the left.

    That is the side of the phase's drift on which y lies.
    """
    keys, places = tables.rung_cache
    place, new = look_up(keys, places, key_of(step, 1, FAR))
    if new:
        fill_rung(plan, tables, place, step, 1, FAR)
    drift = tables.rungs[place, 0] + tables.rungs[place, 1] * prior.mean * (prior.scale == 0)
    return 1 if y > drift else -1


@routine
def _best_rung(
    plan: TransformPlan,
    tables: Tables,
    prior: Prior,
    y: float,
    step: int,
    side: int,
    rung: int,
    stride: int,
) -> tuple[int, float, int]:
    """Walk to the rung that minimizes ``log H - log A``. Return it with log H and the bend."""
    best, direction, moved = np.inf, -stride, False
    trial = rung
    while LOWEST <= trial <= HIGHEST:
        height = _height(plan, tables, prior, y, step, side, trial, 2 * stride)
        if best == np.inf or height - trial * LOG_RATIO < best - rung * LOG_RATIO:
            rung, best, moved = trial, height, trial != rung
        elif moved or direction > 0:
            break
        else:
            direction = stride
        trial = rung + direction
    return rung, best, _bend(plan, tables, prior, y, step)


@routine
def _real(x: complex, y: complex) -> float:
    return x.real * y.real - x.imag * y.imag


@routine
def integrate(
    plan: TransformPlan,
    tables: Tables,
    prior: Prior,
    y: float,
    step: int,
    contour: tuple[int, int, int, int],
    peak: float,
    floor: float,
    moments: bool,
    sums: Array,
) -> bool:
    """Fill the sums along ``contour = (side, rung, bend, level)``, over ``exp(peak)``.

    Tell whether they are accurate, relative to the density or to ``floor`` if that is larger.
    Moments are centred at the prior's mean, and divided by their order's factorial.
    """
    (keys, places), nodes, slopes = tables.node_cache, tables.nodes, tables.slopes
    (side, rung, bend, level), (mean, variance, s, a) = contour, prior
    key = ((key_of(step, side, rung) * 2 + (bend > 0)) * 8 + level) * 1024
    crossing, size = side * math.exp(rung * LOG_RATIO) / plan.unit, len(plan.moves)
    for i in range(len(sums)):
        sums[i, 0] = sums[i, 1] = sums[i, 2] = sums[i, 3] = 0.0
    place, largest = 0, 0.0
    tolerance = TOLERANCE if level == len(STEPS) - 1 else plan.tolerance
    for number in range(1 if level == NO_ROW else int(_FARTHEST / STEPS[level])):
        n = number % CHUNK
        if n == 0:
            place, new = look_up(keys, places, key + number // CHUNK)
            if new:
                fill_nodes(plan, tables, place, step, crossing, bend, level, number)
        z, d0 = nodes[place, n, 0], nodes[place, n, 6]
        # K and its derivatives at D, and the first one's derivative in a.
        log = k3 = k4 = by_index = 0j
        if s > 0:
            log, inverse = logarithm(1 - s * d0), reciprocal(1 - s * d0)
            x = a * log
            power = cmath.exp(x)
            if abs(x.real) + abs(x.imag) < 0.02:
                ratio = 1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720)))))
                rise = 1 / 2 + x * (1 / 3 + x * (1 / 8 + x * (1 / 30 + x * (1 / 144))))
            else:
                ratio = (power - 1) * reciprocal(x)
                rise = (power - ratio) * reciprocal(x)
            k0, by_index = -mean / s * log * ratio, -mean / s * log * log * rise
            k1 = mean * power * inverse
            k2 = k1 * inverse * (s * (1 - a))
            k3 = k2 * inverse * (s * (2 - a))
            k4 = k3 * inverse * (s * (3 - a))
        else:
            k0, k1, k2 = d0 * (mean + d0 * (variance / 2)), mean + d0 * variance, complex(variance)
        h0 = nodes[place, n, 1] * cmath.exp(nodes[place, n, 2] + k0 - z * y - peak)
        modulus = abs(h0.real) + abs(h0.imag)
        largest = max(largest, modulus)
        if not modulus < 1e6 * abs(crossing):
            return False
        m0 = h0 * k1
        h1 = h2 = h3 = m1 = m2 = m3 = p11 = p21 = p31 = p22 = p32 = p33 = 0j
        if moments:
            d1, d2, d3 = nodes[place, n, 7], nodes[place, n, 8], nodes[place, n, 9]
            # pmn is coefficient m of H (D - D0)^n / n!, and mi coefficient i of H K'(D).
            square, mixed = d1 * d1 * 0.5, d1 * d2
            cube = square * d1 * (1 / 3)
            l1 = nodes[place, n, 3] + k1 * d1 - mean
            l2 = nodes[place, n, 4] + k1 * d2 + k2 * square
            l3 = nodes[place, n, 5] + k1 * d3 + k2 * mixed + k3 * cube
            h1 = h0 * l1
            h2 = h0 * l2 + h1 * l1 * 0.5
            h3 = h0 * l3 + (h1 * l2 * 2 + h2 * l1) * (1 / 3)
            p11, p21, p31 = h0 * d1, h1 * d1 + h0 * d2, h2 * d1 + h1 * d2 + h0 * d3
            p22, p32, p33 = h0 * square, h1 * square + h0 * mixed, h0 * cube
            m1, m2 = h1 * k1 + p11 * k2, h2 * k1 + p21 * k2 + p22 * k3
            m3 = h3 * k1 + p31 * k2 + p32 * k3 + p33 * k4
            sums[OTHERS, EARLIER] += m0.real
            sums[OTHERS, EARLIER_WITH_LATER] += m1.real
            sums[OTHERS, EARLIER_SQUARE] += _real(m0, k1) + _real(h0, k2)
        sums[OTHERS, TAIL] += _real(h0, reciprocal(z))
        terms = (h0, h1, h2, h3)
        for i in range(4):
            sums[WHOLE, i] += terms[i].real
            sums[COARSE, i] += terms[i].real * (2 - 2 * (number % 2))
        if size:
            if s > 0:
                first, second = 1 / (1 - a), 1 / (1 - a) + 1 / (2 - a)
                by_law = (
                    (k0, k1, k2, k3),
                    (d0 * k1 - k0, d0 * k2, k2 + d0 * k3, 2 * k3 + d0 * k4),
                    (by_index, k1 * log, k2 * (log - first), k3 * (log - second)),
                )
            else:
                by_law = (d0, 1 + 0j, 0j, 0j), (d0 * d0 * 0.5, d0, 1 + 0j, 0j), (0j, 0j, 0j, 0j)
            for i in range(3):
                e0, e1, e2, e3 = by_law[i]
                sums[BY_LAW + i, 0] += _real(h0, e0)
                sums[BY_LAW + i, 1] += _real(h1, e0) + _real(p11, e1)
                sums[BY_LAW + i, 2] += _real(h2, e0) + _real(p21, e1) + _real(p22, e2)
                sums[BY_LAW + i, 3] += (
                    _real(h3, e0) + _real(p31, e1) + _real(p32, e2) + _real(p33, e3)
                )
            for i in range(4):
                sums[BY_VALUE, i] -= _real(terms[i], z)
        for j in range(size):
            c0, e0, row = slopes[place, n, j, 0], slopes[place, n, j, 4], BY_PARAMETER + j
            sums[row, 0] += _real(h0, c0) + _real(m0, e0)
            if moments:
                c1, c2, c3 = slopes[place, n, j, 1], slopes[place, n, j, 2], slopes[place, n, j, 3]
                e1, e2, e3 = slopes[place, n, j, 5], slopes[place, n, j, 6], slopes[place, n, j, 7]
                sums[row, 1] += _real(h1, c0) + _real(h0, c1) + (_real(m1, e0) + _real(m0, e1))
                of_c = _real(h2, c0) + _real(h1, c1) + _real(h0, c2)
                sums[row, 2] += of_c + (_real(m2, e0) + _real(m1, e1) + _real(m0, e2))
                of_c = _real(h3, c0) + _real(h2, c1) + (_real(h1, c2) + _real(h0, c3))
                of_d = _real(m3, e0) + _real(m2, e1) + (_real(m1, e2) + _real(m0, e3))
                sums[row, 3] += of_c + of_d
        if level == NO_ROW:
            return True
        density = max(sums[WHOLE, 0], floor)
        if modulus < _NEGLIGIBLE * max(abs(sums[WHOLE, 0]), floor):
            # Rounding errors in the tables grow with the terms that cancel.
            accurate = largest < density * (1e3 if level < _FINE else 1e6)
            accurate &= abs(sums[WHOLE, 0] - sums[COARSE, 0]) < tolerance * density
            if moments:
                accurate &= abs(sums[WHOLE, 2] - sums[COARSE, 2]) < 10 * tolerance * sums[WHOLE, 2]
            return accurate
    return False


@spliced
def invert(
    plan: TransformPlan,
    tables: Tables,
    prior: Prior,
    y: float,
    step: int,
    least: float,
    moments: bool,
    memory: Array,
    sums: Array,
) -> tuple[float, int]:
    """Find a contour on which the sums are accurate. Return their log scale, or NaN, and its side.

    A log density below ``least`` needs no relative accuracy. ``memory`` keeps the last rung on
    each side and the levels that have worked, which saves the next row most of its trials.
    """
    bend, side, rung, peak = 1, 1, 0, np.inf
    for i in range(2):
        memory[i], height, bend = _best_rung(plan, tables, prior, y, step, 2 * i - 1, memory[i], 4)
        if i == 0 or height - memory[i] * LOG_RATIO < peak - rung * LOG_RATIO:
            side, rung, peak = 2 * i - 1, memory[i], height
    # In sixteenths of a level, so that a coarser one gets another try now and then.
    entry = 2 + 2 * ((rung - LOWEST) // 4) + (side > 0)
    first = min(memory[entry] // 16, _FINE - 1)
    for level in range(first, len(STEPS) if peak < np.inf else 0):
        if level == _FINE:
            rung, peak, bend = _best_rung(plan, tables, prior, y, step, side, rung, 1)
        for way in (bend, -bend):
            if way != bend and level < 2:
                continue
            floor = math.exp(min(least - peak, 700))
            if integrate(
                plan, tables, prior, y, step, (side, rung, way, level), peak, floor, moments, sums
            ):
                memory[entry] = (
                    16 * min(level, _FINE - 1) + 15 if level > first else max(memory[entry] - 1, 0)
                )
                return peak, side
    return np.nan, side
