"""The search for contours on which one row's sums are accurate.

The terms of `integration` cancel least on a contour through the saddle point of H, which is where
log H is lowest on the real axis. Contours cross that axis only at fixed points, the *rungs* of a
*ladder*. So the search walks along the ladder to the saddle, and then tries contours from coarse to
fine. Where jumps are counted, it does so for each group of `counts`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._compilation import routine, spliced
from .._typing import Array
from .contours import DEEPEST, HIGHEST, LOG_RATIO, LOWEST, STEPS, STRIDE, Contour, crossing_of
from .counts import ALL, EVERY_COUNT, Group
from .integration import FINE, integrate
from .priors import real_cumulant_function
from .series import TERMS
from .tables import FAR, ORIGIN, Tables, TransformPlan, rung_values
from .terms import OTHERS, TAIL, WHOLE, NodeSums, Row

_MARGIN = 2  # a contour keeps so many strides away from a singularity
# The stride is halved until log H rises by less than this from the best rung to its neighbours.
_RISE = 6.0
_RISE_IF_FINE = 0.5
_DEEPER_IF_FINE = 2
_EITHER_BEND = 4  # from this level on, a contour that fails is also tried with the other bend
_PATIENCE = 16  # after so many rows on one level, the next coarser one gets another try
_LARGEST_EXPONENT = 700
_NEGLIGIBLE = 25  # a group so far below the other, in logs, is left out
_GROUPS = 2  # hints are kept for groups with and without the count zero
_MOST_SINGLE_COUNTS = 50


class Hints(NamedTuple):
    """What has worked for earlier rows, by group and side. It saves a row most of its trials."""

    rungs: Array  # the last best rung: (_GROUPS, 2)
    levels: Array  # the level to try first, times _PATIENCE: (_GROUPS, 2, strides)


class Saddle(NamedTuple):
    """The best rung for one row and group."""

    side: int
    rung: int
    depth: int
    height: float  # log H at the rung
    rise: float  # how much higher it is at a neighbour


def no_hints() -> Hints:
    """Return the hints before the first row."""
    strides = (HIGHEST - LOWEST) // STRIDE + 1
    return Hints(np.zeros((_GROUPS, 2), np.int64), np.zeros((_GROUPS, 2, strides), np.int64))


@spliced
def invert(
    plan: TransformPlan,
    tables: Tables,
    hints: Hints,
    row: Row,
    least: float,
    node_sums: NodeSums,
    sums: Array,
    part: Array,
) -> tuple[float, float, float]:
    """Fill the sums of `integrate` for the whole row. ``part`` is a work array of their shape.

    Return the log of their scale, which is NaN on failure, and the log chances of a lower and of a
    higher value than the row's. A log density below ``least`` needs no relative accuracy.
    """
    # Far out, H turns like exp(z (drift - y)). It decays to the right if y exceeds that drift.
    drift, drift_per_level = rung_values(plan, tables, row.step, EVERY_COUNT, 1, FAR)
    drift += drift_per_level * row.prior.sure
    bend = 1 if row.y > drift else -1
    # So many jumps fall short of the value. With more of them, H decays on the other side.
    short = (row.y - drift) / plan.jump_size if plan.jump_size != 0 else -1.0
    last = int(min(short, ALL - 2.0)) if short > 0 else ALL

    scale = log_lower = log_upper = -np.inf
    group = Group(0, last)
    while group.first <= ALL:
        own_bend = -bend if 0 < short < group.first else bend
        side, peak = _invert_group(
            plan, tables, hints, row, group, own_bend, least, node_sums, part
        )
        if np.isnan(peak):
            # The saddle points of its counts may lie far apart. So take the first count alone.
            if not plan.is_counted or group.first >= min(group.last, _MOST_SINGLE_COUNTS):
                return np.nan, np.nan, np.nan
            group = Group(group.first, group.first)
            continue

        scale = _accumulate(sums, scale, part, peak)
        if sums[WHOLE, 0] > 0:
            least = max(least, scale + math.log(sums[WHOLE, 0]))
        log_mass = rung_values(plan, tables, row.step, group, 1, ORIGIN)[0]
        beyond = peak + np.log(max(side * part[OTHERS, TAIL], 0.0))
        within = log_mass + np.log1p(-math.exp(min(beyond - log_mass, 0.0)))
        log_lower = np.logaddexp(log_lower, within if side > 0 else beyond)
        log_upper = np.logaddexp(log_upper, beyond if side > 0 else within)
        group = Group(group.last + 1, last if group.last < last else ALL)
    return scale, log_lower, log_upper


@routine
def _accumulate(sums: Array, scale: float, part: Array, peak: float) -> float:
    """Add ``exp(peak) part`` to ``exp(scale) sums``, and return the new scale."""
    joint = max(scale, peak)
    old_weight = math.exp(scale - joint)
    new_weight = math.exp(peak - joint)
    for i in range(len(sums)):
        for n in range(TERMS):
            old = old_weight * sums[i, n] if old_weight > 0 else 0.0
            sums[i, n] = old + new_weight * part[i, n]
    return joint


@spliced
def _invert_group(
    plan: TransformPlan,
    tables: Tables,
    hints: Hints,
    row: Row,
    group: Group,
    bend: int,
    least: float,
    node_sums: NodeSums,
    sums: Array,
) -> tuple[int, float]:
    """Fill the sums for one group. Return their side, and their log scale or NaN on failure."""
    which = int(group.first > 0)
    saddle = Saddle(1, 0, 0, np.inf, 0.0)
    for i in range(1 if row.is_censored else 2):
        found = _walk(plan, tables, row, group, 2 * i - 1, hints.rungs[which, i], 0)
        if found.height < np.inf:
            hints.rungs[which, i] = found.rung
        if found.height - found.rung * LOG_RATIO < saddle.height - saddle.rung * LOG_RATIO:
            saddle = found
    side = saddle.side
    if not saddle.height < np.inf:
        return side, np.nan
    if (
        which
        and saddle.height + saddle.rung * LOG_RATIO - math.log(plan.unit) < least - _NEGLIGIBLE
    ):
        for i in range(len(sums)):
            sums[i, 0] = sums[i, 1] = sums[i, 2] = sums[i, 3] = 0.0
        return side, saddle.height

    hint = which, int(side > 0), (saddle.rung - LOWEST) // STRIDE
    first = min(hints.levels[hint] // _PATIENCE, FINE - 1)
    for level in range(first, len(STEPS)):
        # The margin can hide a steep wall beyond the rung, so a last resort goes deeper anyway.
        least_depth = 0 if level < FINE else saddle.depth + _DEEPER_IF_FINE
        most_rise = _RISE if level < FINE else _RISE_IF_FINE
        while (saddle.rise > most_rise or saddle.depth < least_depth) and saddle.depth < DEEPEST:
            saddle = _walk(plan, tables, row, group, side, saddle.rung, saddle.depth + 1)
        floor = math.exp(min(least - saddle.height, _LARGEST_EXPONENT))
        for attempt in range(1 if level < _EITHER_BEND else 2):
            own_bend = -bend if attempt else bend
            contour = Contour(side, saddle.rung, saddle.depth, own_bend, level, group)
            if integrate(plan, tables, row, contour, saddle.height, floor, node_sums, sums):
                if level > first:
                    hints.levels[hint] = _PATIENCE * (min(level, FINE - 1) + 1) - 1
                else:
                    hints.levels[hint] = max(hints.levels[hint] - 1, 0)
                return side, saddle.height
    return side, np.nan


@routine
def _walk(
    plan: TransformPlan, tables: Tables, row: Row, group: Group, side: int, rung: int, depth: int
) -> Saddle:
    """Walk from a rung to the one that minimizes ``log H - log A``, in the depth's strides.

    The term log A keeps the contour away from the pole that the tail's integral has at zero.
    """
    stride = STRIDE >> depth
    best = np.inf
    rise = 0.0
    direction = -stride
    has_moved = False
    trial = rung
    while LOWEST <= trial <= HIGHEST:
        height = _height(plan, tables, row, group, side, trial, _MARGIN * stride)
        change = (height - trial * LOG_RATIO) - (best - rung * LOG_RATIO)
        if best == np.inf or change < 0:
            has_moved = trial != rung and best < np.inf
            rise = -change if has_moved else 0.0
            rung, best = trial, height
        else:
            if height < np.inf:
                rise = max(rise, change)
            if has_moved or direction > 0:
                break
            direction = stride
        trial = rung + direction
    return Saddle(side, rung, depth, best, rise)


@spliced
def _height(
    plan: TransformPlan, tables: Tables, row: Row, group: Group, side: int, rung: int, margin: int
) -> float:
    """Return log H at a rung, or infinity unless the transform exists ``margin`` rungs further."""
    c = d = 0.0
    for each in (rung + margin, rung):
        c, d = rung_values(plan, tables, row.step, group, side, each)
        if not (abs(c) < np.inf and row.prior.scale * d < 1):
            return np.inf
    return c + real_cumulant_function(row.prior, d) - crossing_of(plan.unit, side, rung) * row.y
