"""The terms that the nodes of one chunk add to the sums of `integration`.

Let K be the cumulant function of v before the row, m its mean, and y the row's value. Put

    H(z, w) = exp(C(z, w) + K(D(z, w)) - z y - w m).

The integral of H over z, divided by 2 pi i, is the density of y times the conditional mean of
``exp(w (v - m))``, with v after the row (Bates, 2006). So with H as a `series` in w, the integral
of term 0 is the density. That of term n is the density times ``E[(v - m)^n | y] / n!``.

Derivatives pass under the integral. A parameter changes H by ``H dC + H K'(D) dD``, a coordinate of
the prior by ``H dK(D)``, and y by ``-z H``.

These terms take much of a likelihood's time, so a chunk's nodes are handled at once, as `vectors`.
"""

from __future__ import annotations

from typing import NamedTuple

from .._typing import Array
from . import elementary
from .priors import COORDINATES, Derivatives, Prior, VectorPrior, cumulant_function
from .series import TERMS, VectorSeries, load, times
from .tables import C_SERIES, D_SERIES, POINT, WEIGHT
from .vectors import ComplexVector, Memory, Vector, empty_vectors, vector_routine, where

# The rows of the sums. Each holds the integrals of a series' four terms.
WHOLE = 0  # H
BY_VALUE = 1  # the derivative of H in y
BY_LAW = 2  # in each coordinate of the prior
OTHERS = BY_LAW + COORDINATES  # no series, but the four integrals below
BY_PARAMETER = OTHERS + 1  # in each parameter
TAIL = 0  # the chance of a value beyond y, times the contour's side
EARLIER = 1  # the density times the conditional mean of v before the row,
EARLIER_SQUARE = 2  # of its square,
EARLIER_WITH_LATER = 3  # and of its product with v - m after the row

# A chunk's terms have the rows above up to OTHERS. They are real parts, since the imaginary ones
# cancel with those of the node's mirror image. Four more rows follow.
WHOLE_IMAGINARY = BY_PARAMETER  # the imaginary part of H
_SLOPE = BY_PARAMETER + 1  # H K'(D)
_SLOPE_IMAGINARY = BY_PARAMETER + 2
LOG_SIZE = BY_PARAMETER + 3  # its first entry is log |H|, without the node's weight


class Row(NamedTuple):
    """What the sums need to know of one row."""

    prior: Prior
    y: float
    step: int  # the number of its length
    with_moments: bool  # whether the variance of v after it must be accurate too
    is_censored: bool  # whether only ``value < y`` is known; that chance then replaces the density


class NodeSums(NamedTuple):
    """The work arrays of one contour. Their last axis is a node's place in its chunk."""

    terms: Array  # those of the latest chunk: (LOG_SIZE + 1, TERMS, CHUNK)
    totals: Array  # the sums so far: (BY_PARAMETER + params, TERMS, CHUNK)


def empty_node_sums(params: int) -> NodeSums:
    """Return the work arrays for derivatives in so many parameters."""
    return NodeSums(
        terms=empty_vectors((LOG_SIZE + 1, TERMS)),
        totals=empty_vectors((BY_PARAMETER + params, TERMS)),
    )


@vector_routine
def fill_terms(
    nodes: Memory, prior: VectorPrior, y: Vector, is_censored: Vector, peak: Vector, terms: Memory
) -> None:
    """Compute the terms of a chunk of nodes, divided by ``exp(peak)``."""
    z = nodes.load_complex(POINT)
    c = load(nodes, C_SERIES)
    d = load(nodes, D_SERIES)
    k, by_coordinate = cumulant_function(prior, d[0])

    # Terms 2 and 3 of (D - d[0])^2 / 2, and term 3 of (D - d[0])^3 / 6.
    square_2 = d[1] * d[1] * 0.5
    square_3 = d[1] * d[2]
    cube_3 = square_2 * d[1] * (1 / 3)
    # The series of log H, and from it that of H, which includes the node's weight.
    log_0 = c[0] + k[0] - z * y - peak
    log_1 = c[1] + k[1] * d[1] - prior.mean
    log_2 = c[2] + k[1] * d[2] + k[2] * square_2
    log_3 = c[3] + k[1] * d[3] + k[2] * square_3 + k[3] * cube_3
    h0 = nodes.load_complex(WEIGHT) * elementary.exp(log_0)
    # A censored row has the integral of exp(-z y) over the lower values, left of zero.
    h0 = where(is_censored, -h0 * z.reciprocal(), h0)
    h1 = h0 * log_1
    h2 = h0 * log_2 + h1 * log_1 * 0.5
    h3 = h0 * log_3 + (h1 * log_2 * 2 + h2 * log_1) * (1 / 3)
    h = (h0, h1, h2, h3)

    def times_h(g: Derivatives) -> VectorSeries:
        """Return the series of ``H g(D)``, from g's value and three derivatives at d[0]."""
        return (
            h0 * g[0],
            h1 * g[0] + h0 * d[1] * g[1],
            h2 * g[0] + (h1 * d[1] + h0 * d[2]) * g[1] + h0 * square_2 * g[2],
            h3 * g[0]
            + (h2 * d[1] + h1 * d[2] + h0 * d[3]) * g[1]
            + (h1 * square_2 + h0 * square_3) * g[2]
            + h0 * cube_3 * g[3],
        )

    slope = times_h(k[1:])  # H K'(D)
    series_by_row = {
        WHOLE: h,
        BY_VALUE: tuple(-term * z for term in h),
        **{BY_LAW + i: times_h(g) for i, g in enumerate(by_coordinate)},
        OTHERS: (h0 * z.reciprocal(), slope[0], slope[0] * k[1] + h0 * k[2], slope[1]),
        _SLOPE: slope,
    }
    for i in range(TERMS):
        for row, series in series_by_row.items():
            terms.store(row * TERMS + i, series[i].real)
        terms.store(WHOLE_IMAGINARY * TERMS + i, h[i].imag)
        terms.store(_SLOPE_IMAGINARY * TERMS + i, slope[i].imag)
    terms.store(LOG_SIZE * TERMS, log_0.real)


@vector_routine
def add_terms(terms: Memory, count: Vector, totals: Memory) -> None:
    """Add the terms of the first ``count`` nodes to the totals, up to the row OTHERS."""
    _add([terms.load(i) for i in range(BY_PARAMETER * TERMS)], count, totals)


@vector_routine
def add_through_c(terms: Memory, slopes: Memory, count: Vector, totals: Memory) -> None:
    """Add ``H dC`` to the totals of one parameter, whose derivatives of C and D are ``slopes``."""
    h = _computed(terms, WHOLE, WHOLE_IMAGINARY)
    _add([term.real for term in times(h, load(slopes, C_SERIES))], count, totals)


@vector_routine
def add_through_d(terms: Memory, slopes: Memory, count: Vector, totals: Memory) -> None:
    """Add ``H K'(D) dD`` likewise."""
    slope = _computed(terms, _SLOPE, _SLOPE_IMAGINARY)
    _add([term.real for term in times(slope, load(slopes, D_SERIES))], count, totals)


@vector_routine
def clear(totals: Memory) -> None:
    """Set one row of the totals to zero."""
    for i in range(TERMS):
        totals.store(i, totals.load(i).constant(0))


def _add(addends: list[Vector], count: Vector, totals: Memory) -> None:
    is_used = count.places() < count
    for i, addend in enumerate(addends):
        totals.store(i, totals.load(i) + where(is_used, addend, 0))


def _computed(terms: Memory, real: int, imaginary: int) -> VectorSeries:
    """Return the series whose two parts are these rows of the terms."""
    return tuple(
        ComplexVector(terms.load(real * TERMS + i), terms.load(imaginary * TERMS + i))
        for i in range(TERMS)
    )
