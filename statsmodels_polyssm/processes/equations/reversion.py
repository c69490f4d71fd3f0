"""Which variables never settle into a stationary law, whatever the parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
import sympy

from ..._typing import Array
from ..symbolic.expressions import Bounds


def reach(direct: Array) -> Array:
    """Return whether i depends on j through any chain, given where it does so directly."""
    out = direct | np.eye(len(direct), dtype=bool)
    for _ in range(len(direct).bit_length()):
        out = out @ out
    return np.asarray(out)


def _somewhere(bounds: Bounds, share: float) -> float:
    lower, upper = bounds
    if math.isinf(lower):
        return share if math.isinf(upper) else upper - share
    return lower + share * (1 if math.isinf(upper) else upper - lower)


def _has_unit_root(
    block: sympy.Matrix, discrete: bool, params: Mapping[sympy.Symbol, Bounds]
) -> bool:
    """Try the drift's slopes at two arbitrary points, where nothing cancels by chance."""
    if len(block) == 1:
        return bool(block[0] == 0 or (discrete and block[0] == -2))
    symbols = sorted(block.free_symbols, key=str)
    for shares in np.random.default_rng(0).uniform(0.1, 0.9, (2, len(symbols))):
        point = {
            s: sympy.Float(_somewhere(params.get(s, (0, math.inf)), share))
            for s, share in zip(symbols, shares)
        }
        values = [entry.evalf() for entry in block.xreplace(point)]
        if not all(value.is_real for value in values):
            return False
        rates = np.linalg.eigvals(np.array(values, dtype=float).reshape(block.shape))
        growth = np.abs(1 + rates) - 1 if discrete else rates.real
        # A repeated root is only found to the square root of the rounding error, or worse.
        if np.abs(growth).min() > 1e-5 * np.abs(rates).max():
            return False
    return True


def wandering(
    slopes: sympy.Matrix,
    noise: Array,
    levels: Sequence[bool],
    discrete: bool,
    params: Mapping[sympy.Symbol, Bounds],
) -> list[bool]:
    """Mark the levels with a unit root, and those that depend on one.

    ``slopes`` holds the drift's derivatives, and ``noise`` tells whether i's variance depends on j.
    """
    direct = np.array([entry != 0 for entry in slopes]).reshape(slopes.shape)
    chains = reach(direct)
    loops = {tuple(np.flatnonzero(row).tolist()) for row in (chains & chains.T)[list(levels)]}
    roots = [
        i
        for loop in loops
        if _has_unit_root(slopes[list(loop), list(loop)], discrete, params)
        for i in loop
    ]
    return list(map(bool, reach(direct | noise)[:, roots].any(axis=1) & np.array(levels)))
