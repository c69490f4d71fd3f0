"""A number with its derivatives, as a type that kernels can compute with.

A dual number is a vector of eight floats: a value, and its derivatives in seven parameters. The
processor works on all of them at once, so that they cost little more than the value. A kernel uses
them like floats, with ``+ - * /``, ``math.sqrt`` and ``math.log``, and compares their ``real``.
With more parameters a kernel runs once for each *group* of seven.
"""

from __future__ import annotations

import importlib
import math
from collections.abc import Sized

import numba
import numpy as np

from .._compilation import Function, kernel
from .._typing import Array

SLOPES = 7  # the derivatives in one dual number
LANES = 1 + SLOPES


def dual_kernel(function: Function) -> Function:
    """Compile a `kernel` that computes with dual numbers."""
    return kernel(function, prepare=_register_type)


def _register_type() -> None:
    try:
        importlib.import_module(".dual_type", __package__)
    except (ImportError, AttributeError) as error:
        raise RuntimeError(
            f"Numba {numba.__version__} lacks a part of the extension interface that the filters "
            "need. Upgrade statsmodels_polyssm, or install an earlier Numba."
        ) from error


# The next three exist in kernels only. `dual_type` holds their code.


def as_duals(array: Array) -> Array:
    """View a contiguous array from `lanes` as one of dual numbers, without the last axis.

    The view does not keep the array alive, so that must be an argument of the kernel.
    """
    raise TypeError("Only a dual kernel can call as_duals.")


def as_numbers(array: Array, tag: Sized) -> Array:
    """Do what `as_duals` does, but view the values alone if the tag of the parameters is ()."""
    raise TypeError("Only a dual kernel can call as_numbers.")


def without_remnants(x: float, y: float, share: float) -> float:
    """Return x without the derivatives that are below a share of those of y."""
    raise TypeError("Only a dual kernel can call without_remnants.")


def groups_of(depth: int) -> int:
    """Return how many dual numbers hold a jet of this length."""
    return max(math.ceil((depth - 1) / SLOPES), 1)


def lanes(jet: Array, axis: int = 0) -> Array:
    """Spread the jet's axis over groups and lanes: (groups, the other axes, LANES).

    Every group repeats the value in lane 0, and holds the next `SLOPES` derivatives. Where a shape
    is stated for `lanes`, the last axis is left out.
    """
    jet = jet.transpose(*range(axis), *range(axis + 1, jet.ndim), axis)
    depth = jet.shape[-1]
    out = np.zeros((groups_of(depth), *jet.shape[:-1], LANES))
    if len(out) == 1:
        out[0, ..., :depth] = jet
        return out
    out[..., 0] = jet[..., 0]
    for first, group in zip(range(1, depth, SLOPES), out):
        slopes = jet[..., first : first + SLOPES]
        group[..., 1 : 1 + slopes.shape[-1]] = slopes
    return out


def jet_of(duals: Array, depth: int) -> Array:
    """Invert `lanes`, with the jet's axis last."""
    if len(duals) == 1:
        return duals[0, ..., :depth]
    later_slopes = duals[1:, ..., 1:]
    return np.concatenate([duals[0], *later_slopes], axis=-1)[..., :depth]


def jet_first(duals: Array, depth: int) -> Array:
    """Invert `lanes`, with the jet's axis first."""
    return np.moveaxis(jet_of(duals, depth), -1, 0)
