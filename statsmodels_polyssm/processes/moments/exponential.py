"""Matrix exponentials with their derivatives, by scaling and squaring.

    exp(G) = exp(G / 2^s)^(2^s),      exp(M) = I + M (I + M / 2 (I + M / 3 (...))).

The number s of *squarings* makes ``M = G / 2^s`` so small that its series is short. Every product
is one of jets, which differentiates the series term by term.

SciPy's exponential would not do. It is slow on jets, and its squaring of a triangular matrix
divides by differences of eigenvalues, which may nearly coincide here.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from ..._compilation import kernel, routine
from ..._typing import Array
from ..errors import MomentError
from .jets import jet_product

# Chebyshev points that interpolate exp(x M) on [0, 1] to rounding error when |M| <= 1.
_NODES = (1 - np.cos(np.linspace(0, np.pi, 14))) / 2
# NumPy squares a matrix with more rows than this faster than the kernel does.
_MOST_ROWS_IN_KERNEL = 12
_LARGEST_NORM = 1e12
# The series ends with the first term that is negligible. A norm of 1/2 needs the most.
_NEGLIGIBLE = 1e-17
_FEWEST_TERMS = 3
_MOST_TERMS = 17


@routine
def _multiply(left: Array, right: Array, weight: float, out: Array) -> None:
    """Set ``out = weight left right`` for jets of square matrices: (jet, size, size).

    With ``L = weight left`` and ``R = right``, that is ``out[0] = L[0] R[0]``, and by the product
    rule ``out[j] = L[j] R[0] + L[0] R[j]``.
    """
    depth, size, _ = out.shape
    for j in range(depth):
        for r in range(size):
            for c in range(size):
                out[j, r, c] = 0.0
            for i in range(size):
                on_value = weight * left[j, r, i]
                on_derivative = weight * left[0, r, i] if j > 0 else 0.0
                if on_value != 0 or on_derivative != 0:  # most entries of G are zero
                    for c in range(size):
                        out[j, r, c] += on_value * right[0, i, c] + on_derivative * right[j, i, c]


@kernel
def _sum_and_square(jets: Array, terms: int, squarings: int, out: Array, spare: Array) -> None:
    """Set ``out = exp(M)^(2^squarings)`` for each M in ``jets``, by the series up to ``M^terms``.

    All arrays are (matrices, jet, size, size). ``out`` and the work space ``spare`` come as zeros.
    """
    size = jets.shape[2]
    for m in range(len(jets)):
        # Each product goes from one array to the other, and the last has to land in the output.
        if (terms + squarings) % 2:
            current, following = spare[m], out[m]
        else:
            current, following = out[m], spare[m]

        # X = I, and then X = I + M X / order, from the innermost bracket outwards.
        for r in range(size):
            current[0, r, r] += 1
        for order in range(terms, 0, -1):
            _multiply(jets[m], current, 1 / order, following)
            current, following = following, current
            for r in range(size):
                current[0, r, r] += 1

        # X = X X
        for _ in range(squarings):
            _multiply(current, current, 1.0, following)
            current, following = following, current


def _count_squarings(norm: float) -> int:
    """Return how often a matrix must be halved for its norm to be at most 1/2."""
    if not norm < _LARGEST_NORM:
        raise MomentError(
            "The process moves too fast for this dt to compute its moments. Check that dt and the "
            "parameters have the same unit of time."
        )
    return math.ceil(math.log2(max(2 * norm, 1)))


def _count_terms(norm: float) -> int:
    """Return the highest power that the series needs, for a matrix of this norm."""
    # Two powers of the norm are held back, since entries and derivatives can be that small.
    return next(
        n
        for n in range(_FEWEST_TERMS, _MOST_TERMS + 1)
        if norm ** (n - 2) < _NEGLIGIBLE * math.factorial(n)
    )


def _square(jets: Array, times: int) -> Array:
    for _ in range(times):
        jets = jet_product(jets, jets)
    return jets


def exponentials(jets: Array) -> Array:
    """Return the jet of ``exp(G)`` for each of many G. Both are (matrices, jet, size, size)."""
    norm = float(np.abs(jets[:, 0]).sum(axis=1).max())
    squarings = _count_squarings(norm)
    halved = np.ascontiguousarray(jets / 2**squarings)
    terms = _count_terms(norm / 2**squarings)
    in_kernel = squarings if jets.shape[-1] <= _MOST_ROWS_IN_KERNEL else 0
    out = np.zeros(jets.shape)
    spare = np.zeros(jets.shape)
    _sum_and_square(halved, terms, in_kernel, out, spare)
    return _square(out, squarings - in_kernel)


def exponential(jet: Array, times: Array) -> Array:
    """Return the jet of ``exp(G t)`` for each time t: (times, jet, size, size)."""
    if len(times) <= len(_NODES):
        return exponentials(times[:, None, None, None] * jet)

    # For many times, it is cheaper to interpolate exp(G t / 2^s) in t, and to square that.
    longest = times.max()
    squarings = _count_squarings(np.abs(jet[0]).sum(axis=0).max() * longest)
    halved = jet * (longest / 2**squarings)
    at_nodes = exponentials(_NODES[:, None, None, None] * halved)
    # Given weights keep SciPy from shuffling the points with the global random state.
    weights = (-1.0) ** np.arange(len(_NODES))
    weights[[0, -1]] /= 2
    interpolate = BarycentricInterpolator(_NODES, at_nodes, wi=weights)
    return _square(interpolate(times / longest), squarings)


def balancing_weights(matrix: Array, degrees: Array) -> Array:
    """Return weights w that leave ``matrix * w / w[:, None]`` small below its diagonal blocks.

    A block holds the monomials of one degree, and ``degrees`` has the degree of each row. The high
    moments of rare jumps are huge in any coordinates, though nothing moves fast. The weights spare
    the squarings that this would cost. They are powers of two, so they round nothing.
    """
    weights = np.ones(len(matrix))
    for degree in np.unique(degrees)[1:]:
        is_in_block = degrees == degree
        is_lower = degrees < degree
        inflow = (np.abs(matrix[np.ix_(is_in_block, is_lower)]) @ weights[is_lower]).max()
        weights[is_in_block] = 2 ** np.ceil(np.log2(max(inflow, 1)))
    return weights
