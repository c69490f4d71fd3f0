"""The search for a contour on which one row's sums are accurate.

The terms of `integration` cancel least on a contour through the saddle point of H, which is where
log H is lowest on the real axis. So the search walks along the ladder to that point, and then tries
contours from coarse to fine.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._compilation import routine, spliced
from .._typing import Array
from .contours import (
    FAR,
    HIGHEST,
    LOG_RATIO,
    LOWEST,
    STEPS,
    Contour,
    Tables,
    TransformPlan,
    crossing_of,
    rung_values,
)
from .integration import FINE, integrate
from .priors import Prior, real_cumulant_function

_STRIDE = 4  # coarse contours use only every fourth rung, so that more rows share each
_MARGIN = 2  # a contour keeps so many strides away from a singularity
_EITHER_BEND = 2  # from this level on, a contour that fails is also tried with the other bend
_PATIENCE = 16  # after so many rows on one level, the next coarser one gets another try
_LARGEST_EXPONENT = 700


class Hints(NamedTuple):
    """What has worked for earlier rows, which saves the next row most of its trials."""

    rungs: Array  # the last best rung, on the left and on the right: (2,)
    levels: Array  # the level to try first, times _PATIENCE: (coarse rungs, 2)


def no_hints() -> Hints:
    """Return the hints before the first row."""
    coarse_rungs = (HIGHEST - LOWEST) // _STRIDE + 1
    return Hints(np.zeros(2, np.int64), np.zeros((coarse_rungs, 2), np.int64))


@spliced
def invert(
    plan: TransformPlan,
    tables: Tables,
    prior: Prior,
    y: float,
    step: int,
    least: float,
    with_moments: bool,
    hints: Hints,
    sums: Array,
) -> tuple[float, int]:
    """Fill the sums of `integrate`. Return their log scale, or NaN on failure, and their side.

    A log density below ``least`` needs no relative accuracy.
    """
    side, rung, peak = 1, 0, np.inf
    for i in range(2):
        own_side = 2 * i - 1
        own_rung, height = _best_rung(
            plan, tables, prior, y, step, own_side, hints.rungs[i], _STRIDE
        )
        hints.rungs[i] = own_rung
        if i == 0 or height - own_rung * LOG_RATIO < peak - rung * LOG_RATIO:
            side, rung, peak = own_side, own_rung, height
    if not peak < np.inf:
        return np.nan, side

    # Far out, H turns like exp(z (drift - y)). It decays to the right if y exceeds that drift.
    drift, drift_per_level = rung_values(plan, tables, step, 1, FAR)
    if prior.scale == 0:
        drift += drift_per_level * prior.mean
    bend = 1 if y > drift else -1

    hint = (rung - LOWEST) // _STRIDE, int(side > 0)
    first = min(hints.levels[hint] // _PATIENCE, FINE - 1)
    for level in range(first, len(STEPS)):
        if level == FINE:
            rung, peak = _best_rung(plan, tables, prior, y, step, side, rung, 1)
        floor = math.exp(min(least - peak, _LARGEST_EXPONENT))
        for attempt in range(1 if level < _EITHER_BEND else 2):
            contour = Contour(side, rung, -bend if attempt else bend, level)
            if integrate(plan, tables, prior, y, step, contour, peak, floor, with_moments, sums):
                if level > first:
                    hints.levels[hint] = _PATIENCE * (min(level, FINE - 1) + 1) - 1
                else:
                    hints.levels[hint] = max(hints.levels[hint] - 1, 0)
                return peak, side
    return np.nan, side


@routine
def _best_rung(
    plan: TransformPlan,
    tables: Tables,
    prior: Prior,
    y: float,
    step: int,
    side: int,
    rung: int,
    stride: int,
) -> tuple[int, float]:
    """Walk to the rung that minimizes ``log H - log A``, and return it with log H.

    The term log A keeps the contour away from the pole that the tail's integral has at zero.
    """
    best = np.inf
    direction = -stride
    has_moved = False
    trial = rung
    while LOWEST <= trial <= HIGHEST:
        height = _height(plan, tables, prior, y, step, side, trial, _MARGIN * stride)
        if best == np.inf or height - trial * LOG_RATIO < best - rung * LOG_RATIO:
            has_moved = trial != rung
            rung, best = trial, height
        elif has_moved or direction > 0:
            break
        else:
            direction = stride
        trial = rung + direction
    return rung, best


@spliced
def _height(
    plan: TransformPlan,
    tables: Tables,
    prior: Prior,
    y: float,
    step: int,
    side: int,
    rung: int,
    margin: int,
) -> float:
    """Return log H at a rung, or infinity unless the transform exists ``margin`` rungs further."""
    c = d = 0.0
    for each in (rung + margin, rung):
        c, d = rung_values(plan, tables, step, side, each)
        if not (abs(c) < np.inf and prior.scale * d < 1):
            return np.inf
    return c + real_cumulant_function(prior, d) - crossing_of(plan.unit, side, rung) * y
