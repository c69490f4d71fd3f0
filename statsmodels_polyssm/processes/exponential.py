"""Matrix exponentials with their derivatives.

A *jet* is an array whose leading axis holds a value and then its derivative in each parameter.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import linalg
from scipy.interpolate import BarycentricInterpolator

from .._compilation import kernel, routine
from .._typing import Array
from .errors import MomentError

# Chebyshev points that interpolate exp(x M) on [0, 1] to rounding error when |M| <= 1.
_NODES = (1 - np.cos(np.linspace(0, np.pi, 14))) / 2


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
def _series(jets: Array, terms: int, squarings: int) -> None:
    one, other = np.empty(jets.shape[1:]), np.empty(jets.shape[1:])
    for jet in jets:
        one.fill(0.0)
        for order in range(terms, -1, -1):
            for r in range(jets.shape[2]):
                one[0, r, r] += 1
            if order:
                _multiply(jet, one, 1 / order, other)
                one, other = other, one
        for _ in range(squarings):
            _multiply(one, one, 1.0, other)
            one, other = other, one
        for index in np.ndindex(jet.shape):
            jet[index] = one[index]


def exponentials(jets: Array) -> Array:
    """Return the jet of ``expm(G)`` for each of many G, by its series."""
    norm = np.abs(jets[:, 0]).sum(axis=1).max()
    squarings = _squarings(norm)
    out, norm = np.ascontiguousarray(jets / 2**squarings), norm / 2**squarings
    terms = next(n for n in range(3, 18) if norm ** (n - 2) < 1e-17 * math.factorial(n))
    _series(out, terms, squarings)
    return out


def exponential(jet: Array, times: Array) -> Array:
    """Return the jet of ``expm(G t)`` for each time t.

    The Frechet derivative in the direction E is the lower left block of the exponential of
    ``[[G, 0], [E, G]]``. SciPy sees only matrices of norm below one, because its own squaring
    of a triangular matrix divides by differences of eigenvalues, which may nearly coincide here.
    """
    size, longest = jet.shape[-1], times.max()
    norms = np.abs(jet).sum(axis=1).max(axis=1) * longest
    squarings = _squarings(norms[0])
    small = jet[0] * (longest / 2**squarings)
    if len(jet) == 1:
        blocks = small[None]
    else:
        weights = 2 * np.where(norms[1:] > 0, norms[1:], 1)[:, None, None]
        blocks = np.zeros((len(jet) - 1, 2 * size, 2 * size))
        blocks[:, :size, :size] = blocks[:, size:, size:] = small
        blocks[:, size:, :size] = jet[1:] * (longest / weights)
    many = len(times) > len(_NODES)
    out = linalg.expm((_NODES if many else times / longest)[:, None, None, None] * blocks)
    if len(jet) > 1:
        derivatives = out[:, :, size:, :size] * (weights / 2**squarings)
        out = np.concatenate([out[:, :1, :size, :size], derivatives], axis=1)
    if many:
        # Given weights keep SciPy from shuffling the points with the global random state.
        signs = (-1.0) ** np.arange(len(_NODES))
        signs[[0, -1]] /= 2
        out = BarycentricInterpolator(_NODES, out, wi=signs)(times / longest)
    for _ in range(squarings):
        out = jet_product(out, out)
    return out
