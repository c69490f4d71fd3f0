"""One row's density, and the moments of v given the row, as sums along one contour.

`terms` says what is summed. This module decides where a sum ends, and whether it is accurate.
"""

from __future__ import annotations

import math

from .._compilation import routine
from .._typing import Array
from .contours import NO_ROW, STEPS, Contour
from .series import TERMS, magnitude
from .tables import CHUNK, POINT, SLACK, WEIGHT, Tables, TransformPlan, chunk_place
from .terms import (
    BY_PARAMETER,
    LOG_SIZE,
    WHOLE,
    WHOLE_IMAGINARY,
    NodeSums,
    Row,
    add_terms,
    add_through_c,
    add_through_d,
    clear,
    fill_terms,
)

TOLERANCE = 3e-4  # of the sum over every second node. The whole sum's error is about its square
FINE = 5  # the first of the levels that are a last resort
_NEGLIGIBLE = 1e-10  # a term so small, relative to the density, ends the sum
_ENVELOPE_NEGLIGIBLE = 1e-9  # if the term's bound is below this
_ECHO = 3.0  # the typical u at which the error of a sum arises
_DIP = 1e-7  # terms that fall below this and rise again have revived
_LEAST_SPREAD = 1e-4  # a row gives a known v a variance of about this share of its square, or more
_FARTHEST = 40.0  # the last u of a contour
_EXPLODED = 1e6  # a term so many times the first shows that the contour bends the wrong way
# Rounding errors in the tables grow with the terms that cancel. So many times the density may.
_CANCELLING, _CANCELLING_IF_FINE = 1e3, 1e6


@routine
def integrate(
    plan: TransformPlan,
    tables: Tables,
    row: Row,
    contour: Contour,
    peak: float,
    floor: float,
    node_sums: NodeSums,
    sums: Array,
) -> bool:
    """Fill the sums, divided by ``exp(peak)``: (BY_PARAMETER + params, TERMS).

    Tell whether they are accurate, relative to the density or to ``floor`` if that is larger.
    """
    terms, totals = node_sums
    for i in range(len(totals)):
        clear(totals[i])
    level = contour.level
    count = 1 if level == NO_ROW else CHUNK
    density = first_size = largest = 0.0
    # The error of the sum over every second node oscillates with y, and so can be small by chance.
    # This alternating sum is its derivative in the nodes' frequency, and is large where it is zero.
    echo = 0.0
    has_dipped = has_revived = has_ended = False
    for chunk in range(int(_FARTHEST / STEPS[min(level, NO_ROW - 1)]) // CHUNK):
        place = chunk_place(plan, tables, row.step, contour, chunk)
        nodes = tables.nodes[place]
        fill_terms(nodes, row.prior, row.y, row.is_censored, peak, terms)

        used = 0
        while used < count and not has_ended:
            n, number = used, chunk * CHUNK + used
            used += 1
            term = complex(terms[WHOLE, 0, n], terms[WHOLE_IMAGINARY, 0, n])
            size = magnitude(term)
            if number == 0:
                first_size = size
            if not size <= _EXPLODED * first_size < math.inf:
                return False
            density += term.real
            largest = max(largest, size)
            echo += (-number if number % 2 else number) * term.imag

            yardstick = max(abs(density), floor)
            if size > _DIP * yardstick:
                has_revived |= has_dipped
                continue
            has_dipped = True
            if size < _NEGLIGIBLE * yardstick:
                # A small term ends the sum only if the part of the jumps cannot revive it.
                envelope = _envelope(nodes, n, terms[LOG_SIZE, 0, n], row.is_censored)
                has_ended = envelope < _ENVELOPE_NEGLIGIBLE * yardstick

        add_terms(terms, used, totals)
        for j in range(len(plan.moves)):
            slopes = tables.slopes[place, j]
            add_through_c(terms, slopes, used, totals[BY_PARAMETER + j])
            if not plan.exponent.shares_flow[j + 1]:  # otherwise the parameter leaves D alone
                add_through_d(terms, slopes, used, totals[BY_PARAMETER + j])
        if has_ended or level == NO_ROW:
            break

    _collect(totals, sums)
    if level == NO_ROW:
        return True
    density = max(density, floor)
    # The last level has no finer one to pass the row on to.
    tolerance = TOLERANCE if level == len(STEPS) - 1 else plan.tolerance
    # The peaks of a revival are narrow, and may fall between the nodes of a coarse level.
    is_accurate = has_ended and (level >= FINE or not has_revived)
    is_accurate &= abs(echo) * STEPS[level] < _ECHO * tolerance * density
    is_accurate &= largest < density * (_CANCELLING if level < FINE else _CANCELLING_IF_FINE)
    is_accurate &= _coarse_error(totals, 0) < tolerance * density
    if row.with_moments:
        # Below the floor, the moments too count only by their share of the row.
        variance = row.prior.variance or _LEAST_SPREAD * row.prior.mean**2
        square = max(sums[WHOLE, 2], (density - sums[WHOLE, 0]) * variance / 2)
        is_accurate &= _coarse_error(totals, 2) < 10 * tolerance * square
    return is_accurate


@routine
def _envelope(nodes: Array, n: int, log_size: float, is_censored: bool) -> float:
    """Return a bound on node n's term that holds whatever the phase of the jumps' part."""
    bound = magnitude(nodes[WEIGHT, n]) * math.exp(log_size + nodes[SLACK, n].real)
    return bound / magnitude(nodes[POINT, n]) if is_censored else bound


@routine
def _collect(totals: Array, sums: Array) -> None:
    """Add up each sum over the places in a chunk."""
    for row in range(len(sums)):
        for i in range(TERMS):
            total = 0.0
            for n in range(CHUNK):
                total += totals[row, i, n]
            sums[row, i] = total


@routine
def _coarse_error(totals: Array, term: int) -> float:
    """Return how far a sum of H over every second node lies from that over all nodes."""
    difference = 0.0
    for n in range(0, CHUNK, 2):
        difference += totals[WHOLE, term, n] - totals[WHOLE, term, n + 1]
    return abs(difference)
