"""One row's density, and the moments of v given the row, as sums along one contour.

Let K be the cumulant function of v before the row, m its mean, and y the row's value. Put

    H(z, w) = exp(C(z, w) + K(D(z, w)) - z y - w m).

The integral of H over z, divided by 2 pi i, is the density of y times the conditional mean of
``exp(w (v - m))``, with v after the row (Bates, 2006). So with H as a `series` in w, the integral
of term 0 is the density. That of term n is the density times ``E[(v - m)^n | y] / n!``.

Derivatives pass under the integral. A parameter changes H by ``H dC + H K'(D) dD``, a coordinate of
the prior by ``H dK(D)``, and y by ``-z H``.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from .._compilation import inlined, routine
from .._typing import Array
from .contours import NO_ROW, STEPS, Contour
from .priors import COORDINATES, Prior, cumulant_function
from .series import Series, magnitude, reciprocal, times
from .tables import (
    C_SERIES,
    CHUNK,
    D_SERIES,
    POINT,
    SLACK,
    WEIGHT,
    Tables,
    TransformPlan,
    chunk_place,
    series_at,
)

# The rows of the sums. Each holds the integrals of a series' four terms.
WHOLE = 0  # H
COARSE = 1  # H again, over every second node
BY_VALUE = 2  # the derivative of H in y
BY_LAW = 3  # in each coordinate of the prior
OTHERS = BY_LAW + COORDINATES  # no series, but the four integrals below
BY_PARAMETER = OTHERS + 1  # in each parameter
TAIL = 0  # the chance of a value beyond y, times the contour's side
EARLIER = 1  # the density times the conditional mean of v before the row,
EARLIER_SQUARE = 2  # of its square,
EARLIER_WITH_LATER = 3  # and of its product with v - m after the row

TOLERANCE = 3e-4  # of COARSE. The error of WHOLE is about the square of that of COARSE
FINE = 5  # the first of the levels that are a last resort
_NEGLIGIBLE = 1e-10  # a term so small, relative to the density, ends the sum
_ENVELOPE_NEGLIGIBLE = 1e-9  # if the term's bound is below this
_ECHO = 3.0  # the typical u at which the error of a sum arises
_DIP = 1e-7  # terms that fall below this and rise again have revived
_FARTHEST = 40.0  # the last u of a contour
_EXPLODED = 1e6  # a term so many times the first shows that the contour bends the wrong way
# Rounding errors in the tables grow with the terms that cancel. So many times the density may.
_CANCELLING, _CANCELLING_IF_FINE = 1e3, 1e6


class Row(NamedTuple):
    """What the sums need to know of one row."""

    prior: Prior
    y: float
    step: int  # the number of its length
    with_moments: bool  # whether the variance of v after it must be accurate too
    is_censored: bool  # whether only ``value < y`` is known; that chance then replaces the density


@routine
def integrate(
    plan: TransformPlan,
    tables: Tables,
    row: Row,
    contour: Contour,
    peak: float,
    floor: float,
    sums: Array,
) -> bool:
    """Fill the sums, divided by ``exp(peak)``: (BY_PARAMETER + params, TERMS).

    Tell whether they are accurate, relative to the density or to ``floor`` if that is larger.
    """
    for i in range(len(sums)):
        sums[i, 0] = sums[i, 1] = sums[i, 2] = sums[i, 3] = 0.0
    level = contour.level
    shares_flow = plan.exponent.shares_flow
    first_size = largest = 0.0
    # WHOLE - COARSE oscillates with y, and so can be small by chance. This alternating sum is its
    # derivative in the frequency of the nodes, and is large where that difference crosses zero.
    echo = 0.0
    has_dipped = has_revived = False
    place = 0
    for number in range(1 if level == NO_ROW else int(_FARTHEST / STEPS[level])):
        n = number % CHUNK
        if n == 0:
            place = chunk_place(plan, tables, row.step, contour, number // CHUNK)
        node, slopes = tables.nodes[place, n], tables.slopes[place, n]
        is_even = number % 2 == 0
        term, log_h = _add_node(node, slopes, shares_flow, row, peak, is_even, sums)
        size = magnitude(term)
        if number == 0:
            first_size = size
        if not size <= _EXPLODED * first_size < math.inf:
            return False
        if level == NO_ROW:
            return True
        largest = max(largest, size)
        echo += (number if is_even else -number) * term.imag

        density = max(abs(sums[WHOLE, 0]), floor)
        if size > _DIP * density:
            has_revived |= has_dipped
            continue
        has_dipped = True
        if size >= _NEGLIGIBLE * density:
            continue
        # A small term ends the sum only if the part of the jumps cannot revive it.
        slack = node[SLACK].real
        envelope = magnitude(node[WEIGHT]) * math.exp(log_h + slack)
        if envelope < _ENVELOPE_NEGLIGIBLE * density:
            # The peaks of a revival are narrow, and may fall between the nodes of a coarse level.
            is_resolved = level >= FINE or not has_revived
            density = max(sums[WHOLE, 0], floor)
            # The last level has no finer one to pass the row on to.
            tolerance = TOLERANCE if level == len(STEPS) - 1 else plan.tolerance
            is_resolved &= abs(echo) * STEPS[level] < _ECHO * tolerance * density
            return is_resolved and _is_accurate(sums, density, largest, level, tolerance, row)
    return False


@routine
def _is_accurate(
    sums: Array, density: float, largest: float, level: int, tolerance: float, row: Row
) -> bool:
    """Judge finished sums by their largest term, and by the sums over every second node."""
    accurate = largest < density * (_CANCELLING if level < FINE else _CANCELLING_IF_FINE)
    accurate &= abs(sums[WHOLE, 0] - sums[COARSE, 0]) < tolerance * density
    if row.with_moments:
        # Below the floor, the moments too count only by their share of the row.
        square = max(sums[WHOLE, 2], (density - sums[WHOLE, 0]) * row.prior.variance / 2)
        accurate &= abs(sums[WHOLE, 2] - sums[COARSE, 2]) < 10 * tolerance * square
    return accurate


@inlined
def _add_node(
    node: Array,
    slopes: Array,
    shares_flow: Array,
    row: Row,
    peak: float,
    is_even: bool,
    sums: Array,
) -> tuple[complex, float]:
    """Add one node's terms to the sums. Return its first term, and ``log |H|``."""
    prior = row.prior
    z = node[POINT]
    c = series_at(node, C_SERIES)
    d = series_at(node, D_SERIES)
    k, by_first, by_second, by_third = cumulant_function(prior, d[0])

    # Terms 2 and 3 of (D - d[0])^2 / 2, and term 3 of (D - d[0])^3 / 6.
    square_2 = d[1] * d[1] * 0.5
    square_3 = d[1] * d[2]
    cube_3 = square_2 * d[1] * (1 / 3)
    # The series of log H, and from it that of H, which includes the node's weight.
    log_1 = c[1] + k[1] * d[1] - prior.mean
    log_2 = c[2] + k[1] * d[2] + k[2] * square_2
    log_3 = c[3] + k[1] * d[3] + k[2] * square_3 + k[3] * cube_3
    log_0 = c[0] + k[0] - z * row.y - peak
    h0 = node[WEIGHT] * cmath.exp(log_0)
    if row.is_censored:  # the integral of exp(-z y) over the lower values, left of zero
        h0 *= -reciprocal(z)
        log_0 -= math.log(magnitude(z))
    h1 = h0 * log_1
    h2 = h0 * log_2 + h1 * log_1 * 0.5
    h3 = h0 * log_3 + (h1 * log_2 * 2 + h2 * log_1) * (1 / 3)
    h = (h0, h1, h2, h3)

    # For any g, H g(D) = g H + g' once + g'' twice + g''' thrice, with g's derivatives at d[0].
    once = (0j, h0 * d[1], h1 * d[1] + h0 * d[2], h2 * d[1] + h1 * d[2] + h0 * d[3])
    twice = (0j, 0j, h0 * square_2, h1 * square_2 + h0 * square_3)
    thrice = (0j, 0j, 0j, h0 * cube_3)
    h_slope = _times_function(h, once, twice, thrice, (k[1], k[2], k[3], k[4]))  # H K'(D)

    _add(sums, WHOLE, h)
    if is_even:
        _add(sums, COARSE, (h0 + h0, h1 + h1, h2 + h2, h3 + h3))
    sums[OTHERS, TAIL] += (h0 * reciprocal(z)).real
    sums[OTHERS, EARLIER] += h_slope[0].real
    sums[OTHERS, EARLIER_SQUARE] += (h_slope[0] * k[1]).real + (h0 * k[2]).real
    sums[OTHERS, EARLIER_WITH_LATER] += h_slope[1].real
    if len(slopes):
        _add(sums, BY_VALUE, (-h0 * z, -h1 * z, -h2 * z, -h3 * z))
        _add(sums, BY_LAW, _times_function(h, once, twice, thrice, by_first))
        _add(sums, BY_LAW + 1, _times_function(h, once, twice, thrice, by_second))
        _add(sums, BY_LAW + 2, _times_function(h, once, twice, thrice, by_third))
    for j in range(len(slopes)):
        _add(sums, BY_PARAMETER + j, times(h, series_at(slopes[j], C_SERIES)))
        if not shares_flow[j + 1]:  # otherwise the parameter leaves D alone
            _add(sums, BY_PARAMETER + j, times(h_slope, series_at(slopes[j], D_SERIES)))
    return h0, log_0.real


@inlined
def _times_function(h: Series, once: Series, twice: Series, thrice: Series, g: Series) -> Series:
    """Return the series of ``H g(D)``. ``g`` holds the value and three derivatives at ``D[0]``."""
    return (
        h[0] * g[0],
        h[1] * g[0] + once[1] * g[1],
        h[2] * g[0] + once[2] * g[1] + twice[2] * g[2],
        h[3] * g[0] + once[3] * g[1] + twice[3] * g[2] + thrice[3] * g[3],
    )


@routine
def _add(sums: Array, row: int, terms: Series) -> None:
    """Add the real parts. The imaginary ones cancel with those of the node's mirror image."""
    sums[row, 0] += terms[0].real
    sums[row, 1] += terms[1].real
    sums[row, 2] += terms[2].real
    sums[row, 3] += terms[3].real
