"""Values of a square-root level that lie too close to zero for any contour, such as 1e-30.

They are common if the Feller ratio is 0.1 or less. So close to zero, the density and the chance of
a lower value are powers of the value. Their logs and the score are then lines in the value's log,
and two *anchors*, which the contours do reach, give each line.
"""

from __future__ import annotations

import numpy as np

from ...._typing import Array
from ....filtering.cumulants import NO_FAILURE, RowData, RowResults, invert_rows
from ....filtering.tables import TransformPlan

# The anchors, in units of a typical surprise. Values below the first count as tiny.
_HIGH_ANCHOR, _LOW_ANCHOR = 1e-9, 1e-11


def invert_with_tiny_levels(
    plan: TransformPlan, rows: RowData, cumulants: Array
) -> tuple[RowResults, int]:
    """Do what `invert_rows` does, for an observed square-root level without regressors."""
    high, low = _HIGH_ANCHOR * plan.unit, _LOW_ANCHOR * plan.unit
    count = len(rows.values)
    tiny = np.flatnonzero((rows.values > 0) & (rows.values < high))

    # A tiny row is inverted in its place at the high anchor, and after all rows at the low one.
    sources = np.append(np.arange(count), tiny)
    anchored = RowData(*(field[sources] for field in rows))
    anchored.values[tiny] = high
    anchored.values[count:] = low
    anchored.least[tiny] = anchored.least[count:] = -np.inf
    before_and_after = cumulants[np.append(sources, count)]
    both, failed = invert_rows(plan, anchored, before_and_after, hidden=False, carry=False)
    out = RowResults(*(field[:count] for field in both))
    if failed != NO_FAILURE:
        return out, int(sources[failed])

    # This is 0 at the high anchor, and 1 at the low one.
    position = np.log(rows.values[tiny] / high) / np.log(low / high)
    for line in (both.llf_obs, both.log_lower, both.score_obs):
        line[tiny] += (position * (line[count:] - line[tiny]).T).T
    out.log_upper[tiny] = np.log1p(-np.exp(out.log_lower[tiny]))
    return out, NO_FAILURE
