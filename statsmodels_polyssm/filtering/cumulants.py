"""The filter that carries three cumulants of a hidden, nonnegative factor from row to row.

The law with these cumulants that stands in for the factor's is the tempered stable one of
`inversion.Prior`: ``q = k1 k3 / k2^2``, ``a = (q - 2) / (q - 1)`` and ``s = (q - 1) k2 / k1``.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._compilation import kernel, routine
from .._typing import Array
from .contours import HIGHEST, LOWEST, NO_ROW, Tables, TransformPlan, empty_tables
from .inversion import (
    BY_LAW,
    BY_PARAMETER,
    BY_VALUE,
    EARLIER,
    EARLIER_SQUARE,
    EARLIER_WITH_LATER,
    OTHERS,
    TAIL,
    WHOLE,
    Prior,
    integrate,
    invert,
)

# No such law has q <= 1. Below the second value, q is bent smoothly towards the first.
_LEAST_Q, _PLAIN_Q = 1.2, 1.35


class RowData(NamedTuple):
    """The data, with NaN for gaps."""

    values: Array
    slopes: Array  # the values' derivatives in the parameters
    steps: Array  # each row's length, by number
    least: Array  # log densities so low that they need no relative accuracy


class Inverted(NamedTuple):
    """What each row gives."""

    llf_obs: Array
    score_obs: Array
    log_tail: Array  # of the predictive law, beyond the value
    side: Array  # 1 if that is the upper tail, and else -1
    earlier: Array  # given the row: v's mean and variance before it, and its covariance with after


@routine
def _stand_in(cumulants: Array, tempered: bool, slopes: Array) -> Prior:
    """Return the law for a jet of cumulants, and fill in the derivatives of its own parameters."""
    k1, k2, k3 = cumulants[0, 0], cumulants[0, 1], cumulants[0, 2]
    if not tempered:
        for j in range(len(slopes)):
            slopes[j, 0], slopes[j, 1], slopes[j, 2] = cumulants[j + 1, 0], cumulants[j + 1, 1], 0
        return Prior(k1, k2, 0.0, 0.0)
    q, pull = k1 * k3 / k2**2, 1.0
    if q < _PLAIN_Q:
        x = (_PLAIN_Q - q) / (_PLAIN_Q - _LEAST_Q)
        q, pull = (
            _LEAST_Q + (_PLAIN_Q - _LEAST_Q) / (1 + x + x * x),
            (1 + 2 * x) / (1 + x + x * x) ** 2,
        )
    for j in range(len(slopes)):
        first, second = cumulants[j + 1, 0] / k1, cumulants[j + 1, 1] / k2
        of_q = pull * k1 / k2**2 * (k3 * (first - 2 * second) + cumulants[j + 1, 2]) / (q - 1)
        slopes[j, 0], slopes[j, 1], slopes[j, 2] = first, of_q + second - first, of_q / (q - 1)
    return Prior(k1, k2, (q - 1) * k2 / k1, (q - 2) / (q - 1))


@kernel
def _run(
    plan: TransformPlan,
    tables: Tables,
    rows: RowData,
    cumulants: Array,
    hidden: bool,
    carry: bool,
    memory: Array,
    out: Inverted,
) -> int:
    values, data_slopes, steps, least = rows
    size = len(plan.moves)
    sums, slopes = np.empty((BY_PARAMETER + size, 4), np.float64), np.empty((size, 3), np.float64)
    total = np.empty((4,), np.float64)
    for t in range(len(values)):
        tempered = cumulants[t, 0, 1] > 0 and (hidden or cumulants[t, 0, 2] > 0)
        prior, seen = _stand_in(cumulants[t], tempered, slopes), not np.isnan(values[t])
        if seen:
            peak, side = invert(
                plan, tables, prior, values[t], steps[t], least[t], carry, memory, sums
            )
            if np.isnan(peak):
                return t
            out.llf_obs[t] = peak + np.log(max(sums[WHOLE, 0], 0.0))
            out.log_tail[t], out.side[t] = peak + np.log(side * sums[OTHERS, TAIL]), side
        else:
            integrate(plan, tables, prior, 0.0, steps[t], (1, 0, 0, NO_ROW), 0.0, 0.0, carry, sums)
        density = sums[WHOLE, 0]
        m1, m2, m3 = (
            sums[WHOLE, 1] / density,
            2 * sums[WHOLE, 2] / density,
            6 * sums[WHOLE, 3] / density,
        )
        for j in range(size):
            for i in range(4):
                total[i] = sums[BY_PARAMETER + j, i] + sums[BY_VALUE, i] * data_slopes[t, j]
                for own in range(3):
                    total[i] += sums[BY_LAW + own, i] * slopes[j, own]
                total[i] /= density
            out.score_obs[t, j] = total[0] * seen
            if carry:
                d1, d2, d3 = (
                    total[1] - m1 * total[0],
                    2 * total[2] - m2 * total[0],
                    6 * total[3] - m3 * total[0],
                )
                cumulants[t + 1, j + 1, 0], cumulants[t + 1, j + 1, 1] = d1, d2 - 2 * m1 * d1
                cumulants[t + 1, j + 1, 2] = d3 - 3 * (d1 * m2 + m1 * d2) + 6 * m1 * m1 * d1
        if carry:
            cumulants[t + 1, 0, 0], cumulants[t + 1, 0, 1] = prior.mean + m1, m2 - m1 * m1
            cumulants[t + 1, 0, 2] = m3 - 3 * m1 * m2 + 2 * m1**3
            if not (cumulants[t + 1, 0, 0] > 0 and cumulants[t + 1, 0, 1] >= 0):
                return t
            before = sums[OTHERS, EARLIER] / density
            out.earlier[t, 0], out.earlier[t, 1] = (
                before,
                sums[OTHERS, EARLIER_SQUARE] / density - before**2,
            )
            out.earlier[t, 2] = sums[OTHERS, EARLIER_WITH_LATER] / density - before * m1
    return -1


def invert_rows(
    plan: TransformPlan, rows: RowData, cumulants: Array, hidden: bool, carry: bool
) -> tuple[Inverted, int]:
    """Invert each row, and also return the first that fails, or -1.

    ``cumulants`` holds the jets of v's three cumulants before each row. With ``carry`` the filter
    fills in all but the first, and one more. Unless v is ``hidden``, a law without skew is normal.
    """
    count, size = rows.slopes.shape
    out = Inverted(
        np.zeros(count),
        np.zeros((count, size)),
        np.full(count, np.nan),
        np.zeros(count),
        np.zeros((count, 3)),
    )
    memory = np.zeros(4 + (HIGHEST - LOWEST) // 2, np.int64)
    return out, _run(plan, empty_tables(plan), rows, cumulants, hidden, carry, memory, out)


@kernel
def smooth_factor(filtered: Array, earlier: Array, out: Array) -> None:
    """Fill in v's mean and variance after each row, given all rows.

    Each step back regresses v before a row on v after it, given the data up to that row.
    """
    mean, variance = filtered[-1, 0], filtered[-1, 1]
    for t in range(len(filtered) - 1, -1, -1):
        out[t, 0], out[t, 1] = mean, variance
        slope = earlier[t, 2] / filtered[t, 1] if filtered[t, 1] > 0 else 0.0
        mean = earlier[t, 0] + slope * (mean - filtered[t, 0])
        variance = max(earlier[t, 1] + slope * slope * (variance - filtered[t, 1]), 0.0)
