"""The filter that carries three cumulants of a hidden, nonnegative factor v from row to row.

For each row it takes the law of `priors` that has these cumulants, inverts the row's transform, and
reads the density and the new cumulants off the sums of `integration`.
"""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np
from scipy import special

from .._compilation import kernel, lean_kernel, routine
from .._typing import Array
from .contours import NO_ROW, Contour
from .counts import EVERY_COUNT
from .integration import integrate
from .inversion import Hints, invert, no_hints
from .priors import COORDINATES, stand_in
from .series import TERMS
from .tables import Tables, TransformPlan, empty_tables
from .terms import (
    BY_LAW,
    BY_PARAMETER,
    BY_VALUE,
    EARLIER,
    EARLIER_SQUARE,
    EARLIER_WITH_LATER,
    OTHERS,
    WHOLE,
    NodeSums,
    Row,
    empty_node_sums,
)

NO_FAILURE = -1
# The last axis of the cumulants. `RowResults.earlier` has a covariance in the third place.
MEAN, VARIANCE, THIRD = range(3)
_COVARIANCE = 2
# A kernel does not hear Ctrl-C, so it gets the rows in blocks. They grow while they are quick.
_FIRST_BLOCK, _LARGEST_BLOCK, _BLOCK_GROWTH = 16, 1024, 4
_QUICK_SECONDS = 0.1


class RowData(NamedTuple):
    """The rows to invert."""

    values: Array  # NaN for a gap: (rows,)
    slopes: Array  # the values' derivatives, which regressors give them: (rows, params)
    steps: Array  # the number of each row's length: (rows,)
    least: Array  # a log density so low that it needs no relative accuracy: (rows,)
    censored: Array  # whether all that is known is that the row lies below its value: (rows,)


class RowResults(NamedTuple):
    """What each row gives."""

    llf_obs: Array  # (rows,)
    score_obs: Array  # (rows, params)
    log_lower: Array  # the log of the predicted chance of a lower value: (rows,)
    log_upper: Array  # and of a higher one: (rows,)
    # Given the row: v's mean and variance before it, and its covariance with v after it: (rows, 3)
    earlier: Array

    def normal_quantiles(self) -> Array:
        """Return the chance of a lower value as a normal quantile, from the smaller tail."""
        distance = -special.ndtri_exp(np.minimum(self.log_lower, self.log_upper))
        return np.where(self.log_lower < self.log_upper, -distance, distance)


class _WorkArrays(NamedTuple):
    """What each row overwrites."""

    sums: Array  # those of `integration`: (BY_PARAMETER + params, TERMS)
    part: Array  # the same for one group of `counts`
    prior_slopes: Array  # the derivatives of the prior's coordinates: (params, COORDINATES)
    node_sums: NodeSums


def invert_rows(
    plan: TransformPlan, rows: RowData, cumulants: Array, hidden: bool, carry: bool
) -> tuple[RowResults, int]:
    """Invert each row. Also return the first row that fails, or NO_FAILURE.

    ``cumulants`` holds those of v before each row and after the last: (rows + 1, jet, 3). With
    ``carry`` the filter fills in all but the first. Unless v is ``hidden``, a law without skew is
    taken to be normal.
    """
    count, params = rows.slopes.shape
    out = RowResults(
        llf_obs=np.zeros(count),
        score_obs=np.zeros((count, params)),
        log_lower=np.full(count, np.nan),
        log_upper=np.full(count, np.nan),
        earlier=np.zeros((count, 3)),
    )
    tables = empty_tables(plan)
    hints = no_hints()
    work = _WorkArrays(
        sums=np.empty((BY_PARAMETER + params, TERMS)),
        part=np.empty((BY_PARAMETER + params, TERMS)),
        prior_slopes=np.empty((params, COORDINATES)),
        node_sums=empty_node_sums(params),
    )
    first, block = 0, _FIRST_BLOCK
    while first < count:
        end = min(first + block, count)
        started = time.perf_counter()
        failed = _filter(plan, tables, hints, work, rows, first, end, cumulants, hidden, carry, out)
        if failed != NO_FAILURE:
            return out, failed
        if time.perf_counter() - started < _QUICK_SECONDS:
            block = min(block * _BLOCK_GROWTH, _LARGEST_BLOCK)
        else:
            block = max(block // 2, 1)
        first = end
    return out, NO_FAILURE


@lean_kernel
def _filter(
    plan: TransformPlan,
    tables: Tables,
    hints: Hints,
    work: _WorkArrays,
    rows: RowData,
    first: int,
    end: int,
    cumulants: Array,
    hidden: bool,
    carry: bool,
    out: RowResults,
) -> int:
    params = len(plan.moves)
    sums, part, prior_slopes, node_sums = work
    for t in range(first, end):
        y, step = rows.values[t], rows.steps[t]
        tempered = cumulants[t, 0, VARIANCE] > 0 and (hidden or cumulants[t, 0, THIRD] > 0)
        prior = stand_in(cumulants[t], tempered, plan.sure_share, prior_slopes)

        if np.isnan(y):
            origin = Contour(1, 0, 0, 0, NO_ROW, EVERY_COUNT)
            empty_row = Row(prior, 0.0, step, carry, False)
            integrate(plan, tables, empty_row, origin, 0.0, 0.0, node_sums, sums)
        else:
            row = Row(prior, y, step, carry, rows.censored[t])
            scale, out.log_lower[t], out.log_upper[t] = invert(
                plan, tables, hints, row, rows.least[t], node_sums, sums, part
            )
            if np.isnan(scale):
                return t
            out.llf_obs[t] = scale + np.log(max(sums[WHOLE, 0], 0.0))

        _total_derivatives(sums, prior_slopes, rows.slopes[t])
        if not np.isnan(y):
            for j in range(params):
                out.score_obs[t, j] = sums[BY_PARAMETER + j, 0]
        if carry:
            _update(sums, prior.mean, cumulants[t + 1], out.earlier[t])
            if not (cumulants[t + 1, 0, MEAN] > 0 and cumulants[t + 1, 0, VARIANCE] >= 0):
                return t
    return NO_FAILURE


@routine
def _total_derivatives(sums: Array, prior_slopes: Array, value_slopes: Array) -> None:
    """Add what each parameter does through the value and the prior, and divide by the density."""
    for j in range(len(value_slopes)):
        for n in range(TERMS):
            total = sums[BY_PARAMETER + j, n] + sums[BY_VALUE, n] * value_slopes[j]
            for i in range(COORDINATES):
                total += sums[BY_LAW + i, n] * prior_slopes[j, i]
            sums[BY_PARAMETER + j, n] = total / sums[WHOLE, 0]


@routine
def _update(sums: Array, centre: float, cumulants: Array, earlier: Array) -> None:
    """Fill in v's cumulants after the row, (jet, 3), and the row's entry of ``earlier``.

    m1, m2 and m3 are the moments of ``v - centre`` given the row, and d1 to d3 their derivatives.
    """
    density = sums[WHOLE, 0]
    m1 = sums[WHOLE, 1] / density
    m2 = 2 * sums[WHOLE, 2] / density
    m3 = 6 * sums[WHOLE, 3] / density
    cumulants[0, MEAN] = centre + m1
    cumulants[0, VARIANCE] = m2 - m1 * m1
    cumulants[0, THIRD] = m3 - 3 * m1 * m2 + 2 * m1**3

    for j in range(len(cumulants) - 1):
        row = BY_PARAMETER + j
        score = sums[row, 0]
        d1 = sums[row, 1] - m1 * score
        d2 = 2 * sums[row, 2] - m2 * score
        d3 = 6 * sums[row, 3] - m3 * score
        cumulants[j + 1, MEAN] = d1
        cumulants[j + 1, VARIANCE] = d2 - 2 * m1 * d1
        cumulants[j + 1, THIRD] = d3 - 3 * (d1 * m2 + m1 * d2) + 6 * m1 * m1 * d1

    earlier[MEAN] = sums[OTHERS, EARLIER] / density
    earlier[VARIANCE] = sums[OTHERS, EARLIER_SQUARE] / density - earlier[MEAN] ** 2
    earlier[_COVARIANCE] = sums[OTHERS, EARLIER_WITH_LATER] / density - earlier[MEAN] * m1


@kernel
def smooth_factor(filtered: Array, earlier: Array, out: Array) -> None:
    """Fill in v's mean and variance after each row, given all rows: (rows, 2).

    ``filtered`` holds them given the rows so far. Each step back regresses v before a row on v
    after it, given the data up to that row.
    """
    mean, variance = filtered[-1, MEAN], filtered[-1, VARIANCE]
    for t in range(len(filtered) - 1, -1, -1):
        out[t, MEAN], out[t, VARIANCE] = mean, variance
        known_mean, known_variance = filtered[t, MEAN], filtered[t, VARIANCE]
        slope = earlier[t, _COVARIANCE] / known_variance if known_variance > 0 else 0.0
        mean = earlier[t, MEAN] + slope * (mean - known_mean)
        variance = max(earlier[t, VARIANCE] + slope * slope * (variance - known_variance), 0.0)
