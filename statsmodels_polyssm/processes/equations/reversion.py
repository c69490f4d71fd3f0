"""Which variables never settle into a stationary law, whatever the parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
import sympy

from ..._typing import Array
from ..symbolic.expressions import Bounds

# A root is tried at so many arbitrary parameters, so that nothing cancels by chance.
_TRIAL_POINTS = 2
# A growth below this share of the fastest rate counts as zero. A repeated root is only found to
# the square root of the rounding error, or worse.
_ZERO_GROWTH = 1e-5


def wandering(
    slopes: sympy.Matrix,
    noise_depends: Array,
    is_level: Sequence[bool],
    discrete: bool,
    params: Mapping[sympy.Symbol, Bounds],
) -> list[bool]:
    """Mark the levels with a unit root, and those that depend on one.

    ``slopes[i, j]`` is the derivative of the drift of variable i in variable j, and
    ``noise_depends[i, j]`` tells whether the variance of i depends on j.
    """
    drift_depends = nonzero_entries(slopes)
    chains = reach(drift_depends)
    # A loop is a set of variables whose drifts all depend on each other. Each has its own roots.
    in_same_loop = chains & chains.T
    loops = {tuple(np.flatnonzero(row).tolist()) for row in in_same_loop[list(is_level)]}
    with_unit_root: list[int] = []
    for loop in loops:
        if _has_unit_root(slopes[list(loop), list(loop)], discrete, params):
            with_unit_root += loop
    feels_unit_root = reach(drift_depends | noise_depends)[:, with_unit_root].any(axis=1)
    return np.logical_and(feels_unit_root, is_level).tolist()


def nonzero_entries(matrix: sympy.Matrix) -> Array:
    """Mark the entries of a symbolic matrix that are not written as zero."""
    return np.array([entry != 0 for entry in matrix]).reshape(matrix.shape)


def reach(direct: Array) -> Array:
    """Return whether i depends on j through any chain, given where it does so directly."""
    chains = direct | np.eye(len(direct), dtype=bool)
    # Each squaring doubles the length of the chains that are covered.
    for _ in range(len(direct).bit_length()):
        chains = chains @ chains
    return np.asarray(chains)


def _has_unit_root(
    slopes: sympy.Matrix, discrete: bool, params: Mapping[sympy.Symbol, Bounds]
) -> bool:
    """Tell whether a loop has a root that neither grows nor decays, at all parameters."""
    if len(slopes) == 1:
        # A recursion with the slope -2 is x(t) = -x(t-1).
        return bool(slopes[0] == 0 or (discrete and slopes[0] == -2))
    symbols = sorted(slopes.free_symbols, key=str)
    # Symbols other than parameters, such as inputs, are tried at positive values.
    bounds = [params.get(symbol, (0, math.inf)) for symbol in symbols]
    for shares in np.random.default_rng(0).uniform(0.1, 0.9, (_TRIAL_POINTS, len(symbols))):
        numbers = map(sympy.Float, map(_point_inside, bounds, shares))
        entries = [entry.evalf() for entry in slopes.xreplace(dict(zip(symbols, numbers)))]
        if not all(entry.is_real for entry in entries):
            return False
        rates = np.linalg.eigvals(np.array(entries, dtype=float).reshape(slopes.shape))
        growth = np.abs(1 + rates) - 1 if discrete else rates.real
        if np.abs(growth).min() > _ZERO_GROWTH * np.abs(rates).max():
            return False
    return True


def _point_inside(bounds: Bounds, share: float) -> float:
    """Map a share between 0 and 1 to a point within the bounds."""
    lower, upper = bounds
    if math.isinf(lower) and math.isinf(upper):
        return share
    if math.isinf(lower):
        return upper - share
    if math.isinf(upper):
        return lower + share
    return lower + share * (upper - lower)
