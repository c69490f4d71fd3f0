"""Where a costly and slightly rough function of a distance first turns positive."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

# The function changes by about one over a unit of distance. It is near enough to zero within the
# first of these. A bracket is narrow enough if its width is the second times its distance.
_NEAR_ZERO = 0.02
_NARROW = 0.02
_MOST_REFINEMENTS = 8
# A new distance keeps this share of the bracket from both of its ends.
_LEAST_SHARE = 0.1


class Crossing(NamedTuple):
    """The answer of `first_crossing`."""

    distance: float  # infinite if the function was nowhere found to be positive
    decisive: float  # the nearest distance at which it was evaluated


def first_crossing(
    function: Callable[[float], float],
    distances: Sequence[float],
    is_inside: Callable[[float], bool] | None = None,
) -> Crossing:
    """Step through increasing distances until the function is positive, and then close in.

    The function must not be positive at zero. It may be minus infinity, or NaN where it has no
    value. The search does not go beyond such a distance. Values are asked for more than once.
    ``is_inside`` may be a quicker way to tell that a value exists and is not positive.
    """
    inner = 0.0
    for outer in distances:
        goes_on = function(outer) <= 0 if is_inside is None else is_inside(outer)
        if not goes_on:
            return _close_in(function, inner, outer)
        inner = outer
    return Crossing(math.inf, inner)


def _close_in(function: Callable[[float], float], inner: float, outer: float) -> Crossing:
    """Narrow a bracket, at whose outer end the function is positive or has no value."""
    for _ in range(_MOST_REFINEMENTS):
        is_near_zero = abs(function(inner)) < _NEAR_ZERO or function(outer) < _NEAR_ZERO
        has_root = function(outer) > 0
        if (is_near_zero and has_root) or outer - inner < _NARROW * outer:
            break
        share = _share_of_root(function(inner), function(outer), otherwise=0.5)
        share = min(max(share, _LEAST_SHARE), 1 - _LEAST_SHARE)
        middle = inner + share * (outer - inner)
        if function(middle) <= 0:
            inner = middle
        else:
            outer = middle

    if math.isnan(function(outer)):
        return Crossing(math.inf, outer)
    share = _share_of_root(function(inner), function(outer), otherwise=1.0)
    return Crossing(inner + share * (outer - inner), outer if share > 0.5 else inner)


def _share_of_root(at_inner: float, at_outer: float, otherwise: float) -> float:
    """Return how far into a bracket the line through its ends is zero, if both are finite."""
    if math.isfinite(at_inner) and math.isfinite(at_outer):
        return at_inner / (at_inner - at_outer)
    return otherwise
