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

from .._compilation import inlined, routine
from .._typing import Array
from .contours import (
    C_SERIES,
    CHUNK,
    D_SERIES,
    NO_ROW,
    POINT,
    STEPS,
    WEIGHT,
    Contour,
    Tables,
    TransformPlan,
    chunk_place,
    crossing_of,
)
from .priors import COORDINATES, Prior, cumulant_function
from .series import Series, magnitude, reciprocal, times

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
FINE = 3  # from this level on, contours may cross close to a singularity
_NEGLIGIBLE = 1e-11  # a term so small, relative to the density, ends the sum
_FARTHEST = 40.0  # the last u of a contour
_EXPLODED = 1e6  # a term so many times the first shows that the contour bends the wrong way
# Rounding errors in the tables grow with the terms that cancel. So many times the density may.
_CANCELLING, _CANCELLING_IF_FINE = 1e3, 1e6


@routine
def integrate(
    plan: TransformPlan,
    tables: Tables,
    prior: Prior,
    y: float,
    step: int,
    contour: Contour,
    peak: float,
    floor: float,
    with_moments: bool,
    sums: Array,
) -> bool:
    """Fill the sums, divided by ``exp(peak)``: (BY_PARAMETER + params, TERMS).

    Tell whether they are accurate, relative to the density or to ``floor`` if that is larger.
    With ``with_moments`` the variance of v must be accurate too.
    """
    for row in range(len(sums)):
        sums[row, 0] = sums[row, 1] = sums[row, 2] = sums[row, 3] = 0.0
    level = contour.level
    ceiling = _EXPLODED * abs(crossing_of(plan.unit, contour.side, contour.rung))
    largest = 0.0
    place = 0
    for number in range(1 if level == NO_ROW else int(_FARTHEST / STEPS[level])):
        n = number % CHUNK
        if n == 0:
            place = chunk_place(plan, tables, step, contour, number // CHUNK)
        node, slopes = tables.nodes[place, n], tables.slopes[place, n]
        size = _add_node(node, slopes, prior, y, peak, number % 2 == 0, sums)
        if not size < ceiling:
            return False
        if level == NO_ROW:
            return True
        largest = max(largest, size)
        if size < _NEGLIGIBLE * max(abs(sums[WHOLE, 0]), floor):
            density = max(sums[WHOLE, 0], floor)
            tolerance = TOLERANCE if level == len(STEPS) - 1 else plan.tolerance
            accurate = largest < density * (_CANCELLING if level < FINE else _CANCELLING_IF_FINE)
            accurate &= abs(sums[WHOLE, 0] - sums[COARSE, 0]) < tolerance * density
            if with_moments:
                accurate &= abs(sums[WHOLE, 2] - sums[COARSE, 2]) < 10 * tolerance * sums[WHOLE, 2]
            return accurate
    return False


@inlined
def _add_node(
    node: Array,
    slopes: Array,
    prior: Prior,
    y: float,
    peak: float,
    is_even: bool,
    sums: Array,
) -> float:
    """Add one node's terms to the sums, and return the size of its term of the density."""
    z = node[POINT]
    c = _series_at(node, C_SERIES)
    d = _series_at(node, D_SERIES)
    k, by_first, by_second, by_third = cumulant_function(prior, d[0])

    # Terms 2 and 3 of (D - d[0])^2 / 2, and term 3 of (D - d[0])^3 / 6.
    square_2 = d[1] * d[1] * 0.5
    square_3 = d[1] * d[2]
    cube_3 = square_2 * d[1] * (1 / 3)
    # The series of log H, and from it that of H, which includes the node's weight.
    log_1 = c[1] + k[1] * d[1] - prior.mean
    log_2 = c[2] + k[1] * d[2] + k[2] * square_2
    log_3 = c[3] + k[1] * d[3] + k[2] * square_3 + k[3] * cube_3
    h0 = node[WEIGHT] * cmath.exp(c[0] + k[0] - z * y - peak)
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
        through_c = times(h, _series_at(slopes[j], C_SERIES))
        through_d = times(h_slope, _series_at(slopes[j], D_SERIES))
        _add(sums, BY_PARAMETER + j, through_c)
        _add(sums, BY_PARAMETER + j, through_d)
    return magnitude(h0)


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
def _series_at(slots: Array, first: int) -> Series:
    return slots[first], slots[first + 1], slots[first + 2], slots[first + 3]


@routine
def _add(sums: Array, row: int, terms: Series) -> None:
    """Add the real parts. The imaginary ones cancel with those of the node's mirror image."""
    sums[row, 0] += terms[0].real
    sums[row, 1] += terms[1].real
    sums[row, 2] += terms[2].real
    sums[row, 3] += terms[3].real
