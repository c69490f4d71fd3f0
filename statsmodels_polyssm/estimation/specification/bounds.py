"""The support of the levels, as the filters take it. A level is a variable that is no increment."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..._typing import Array
from ...filtering.support import Levels
from ...processes.equations.base import unit
from ...processes.moments.closure import subtract
from ...processes.moments.frame import Frame
from ...processes.moments.structure import Structure
from .base import BaseSpecification

# The bounds are differentiated by central differences, over this share of each parameter.
_RELATIVE_MOVE = 1e-7
_SIZE_OF_ZERO = 1e-9  # lets a parameter at zero move too


def levels(spec: BaseSpecification, params: Array, frame: Frame) -> Levels:
    """Return the levels, with their bounds in working coordinates."""
    working_bounds = (spec.support(params) - frame.centre) / frame.scale
    lower, upper = working_bounds[:, spec.structure.process.is_level]
    return _levels_without_bounds(spec.structure)._replace(lower=lower.copy(), upper=upper.copy())


@lru_cache(maxsize=128)
def _levels_without_bounds(structure: Structure) -> Levels:
    """Return the fields of `Levels` that do not depend on the parameters."""
    variable_count = len(structure.process.variables)
    level_variables = np.flatnonzero(structure.process.is_level).tolist()
    level_monomials = [unit(variable_count, i) for i in level_variables]
    place = [
        structure.state.index(monomial) if monomial in structure.state else -1
        for monomial in level_monomials
    ]

    # Each monomial of phi is its parent times its level of highest power. The constant holds
    # none, and keeps its zeros.
    position = {monomial: f for f, monomial in enumerate(structure.phi)}
    powers = np.zeros((len(position), len(level_variables)), dtype=np.int64)
    lowered = np.zeros_like(powers)
    factor = np.zeros(len(position), dtype=np.int64)
    parent = np.zeros_like(factor)
    for monomial, f in position.items():
        powers[f] = [monomial[i] for i in level_variables]
        lowered[f] = [position.get(subtract(monomial, level), 0) for level in level_monomials]
        if level_variables:
            factor[f] = powers[f].argmax()
            parent[f] = lowered[f, factor[f]]

    return Levels(
        place=np.array(place, dtype=np.int64),
        lower=np.zeros(0),
        upper=np.zeros(0),
        powers=powers,
        parent=parent,
        factor=factor,
        lowered=lowered,
    )


def bound_slopes(spec: BaseSpecification, params: Array, frame: Frame, wrt: Array) -> Array | None:
    """Return the derivatives of the bounds of `levels`, as (wrt, 2, levels).

    Return None if no derivatives are asked for, or if the bounds depend on no parameter.
    """
    if not len(wrt):
        return None
    moves = _RELATIVE_MOVE * (np.abs(params) + _SIZE_OF_ZERO)
    # Each parameter moves by another multiple, so that two effects on a bound do not cancel.
    nearby = params + moves * np.arange(1, len(params) + 1)
    if np.array_equal(spec.support(params), spec.support(nearby)):
        return None

    differences = []
    # An infinite bound gives inf - inf, and its slope is then put at zero.
    with np.errstate(invalid="ignore"):
        for move in np.diag(moves)[wrt]:
            change = spec.support(params + move) - spec.support(params - move)
            differences.append(change / (2 * move.sum()))
    raw_slopes = np.nan_to_num(differences, posinf=0, neginf=0)
    return (raw_slopes / frame.scale)[..., spec.structure.process.is_level]
