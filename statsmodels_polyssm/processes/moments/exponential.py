"""Matrix exponentials with their derivatives.

A *jet* is an array whose leading axis holds a value and then its derivative in each parameter.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from ..._compilation import kernel, routine
from ..._typing import Array
from ..errors import MomentError

# Chebyshev points that interpolate exp(x M) on [0, 1] to rounding error when |M| <= 1.
_NODES = (1 - np.cos(np.linspace(0, np.pi, 14))) / 2
# Larger matrices are squared sooner by BLAS.
_SMALL = 12


def jet_product(left: Array, right: Array) -> Array:
    """Multiply jets of matrices by the product rule. The jet axis is the third from the end."""
    out = left @ right[..., :1, :, :]
    out[..., 1:, :, :] += left[..., :1, :, :] @ right[..., 1:, :, :]
    return out


def _squarings(norm: float) -> int:
    if not norm < 1e12:
        raise MomentError("The process moves too fast for this dt to compute its moments.")
    return math.ceil(math.log2(max(2 * norm, 1)))


def grading(matrix: Array, degrees: Array) -> Array:
    """Return weights w that leave ``matrix * w / w[:, None]`` small below its diagonal blocks.

    The high moments of rare jumps are huge in any coordinates, though nothing moves fast.
    """
    weights = np.ones(len(matrix))
    for degree in np.unique(degrees)[1:]:
        lower, own = degrees < degree, degrees == degree
        inflow = (np.abs(matrix[np.ix_(own, lower)]) @ weights[lower]).max()
        weights[own] = 2 ** np.ceil(np.log2(max(inflow, 1)))
    return weights


@routine
def _multiply(left: Array, right: Array, weight: float, out: Array) -> None:
    """Set ``out = weight left right`` by the product rule. Most entries of G are zero."""
    depth, size, _ = out.shape
    for j in range(depth):
        for r in range(size):
            for c in range(size):
                out[j, r, c] = 0.0
            for i in range(size):
                a, b = weight * left[j, r, i], weight * left[0, r, i] * (j > 0)
                if a != 0 or b != 0:
                    for c in range(size):
                        out[j, r, c] += a * right[0, i, c] + b * right[j, i, c]


@kernel
def _series(jets: Array, terms: int, squarings: int, out: Array, spare: Array) -> None:
    """Sum each jet's series by Horner's rule, and square it. ``out`` must come as zeros."""
    for s in range(len(jets)):
        # The last product has to land in the output.
        one, other = (spare[s], out[s]) if (terms + squarings) % 2 else (out[s], spare[s])
        for order in range(terms, -squarings, -1):
            for r in range(jets.shape[2] if order >= 0 else 0):
                one[0, r, r] += 1
            _multiply(jets[s] if order > 0 else one, one, 1 / max(order, 1), other)
            one, other = other, one
        for r in range(0 if squarings else jets.shape[2]):
            one[0, r, r] += 1


def exponentials(jets: Array) -> Array:
    """Return the jet of ``expm(G)`` for each of many G, by its series."""
    norm = float(np.abs(jets[:, 0]).sum(axis=1).max())
    squarings = _squarings(norm)
    small, norm = np.ascontiguousarray(jets / 2**squarings), norm / 2**squarings
    terms = next(n for n in range(3, 18) if norm ** (n - 2) < 1e-17 * math.factorial(n))
    out, dense = np.zeros(jets.shape), squarings * (jets.shape[-1] > _SMALL)
    _series(small, terms, squarings - dense, out, np.zeros(jets.shape))
    for _ in range(dense):
        out = jet_product(out, out)
    return out


def exponential(jet: Array, times: Array) -> Array:
    """Return the jet of ``expm(G t)`` for each time t.

    SciPy's would not do: it is slow on jets, and its squaring of a triangular matrix divides by
    differences of eigenvalues, which may nearly coincide here.
    """
    if len(times) <= len(_NODES):
        return exponentials(times[:, None, None, None] * jet)
    longest = times.max()
    squarings = _squarings(np.abs(jet[0]).sum(axis=0).max() * longest)
    nodes = exponentials(_NODES[:, None, None, None] * (jet * (longest / 2**squarings)))
    # Given weights keep SciPy from shuffling the points with the global random state.
    signs = (-1.0) ** np.arange(len(_NODES))
    signs[[0, -1]] /= 2
    out = BarycentricInterpolator(_NODES, nodes, wi=signs)(times / longest)
    for _ in range(squarings):
        out = jet_product(out, out)
    return out
