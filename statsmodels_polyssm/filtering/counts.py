"""The part of a row's transform that comes from some numbers of jumps.

If jumps come at a constant rate, then ``exp(C) = exp(C0) (1 + J + J^2 / 2 + ...)``, and term n is
the part of the paths with n jumps. Jumps that all have nearly the same size m make J turn like
``exp(m z)``. Then term n needs a contour that bends to the right if the row's value exceeds n m,
and else one that bends to the left. Also, one term's transform may be infinite where another has
its saddle point. So the terms are inverted in *groups*, and

    C = C0 + log G(J),      G(J) = the sum of J^n / n! over the group.

As a function of log J, the derivatives of log G are the cumulants of n under the weights J^n / n!.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from .._compilation import routine
from .series import Series, logarithm, magnitude, reciprocal

ALL = 4095  # as the last number of a group it stands for no limit
_NEGLIGIBLE = 1e-18  # relative to the largest term
_LOG_LARGEST = 12.0  # so many jumps in a row, in logs, count as beyond the domain


class Group(NamedTuple):
    """The numbers of jumps from the first to the last."""

    first: int
    last: int


EVERY_COUNT = Group(0, ALL)


@routine
def group_sum(log_j: complex, group: Group) -> tuple[complex, Series]:
    """Return log G, and its first four derivatives in log J."""
    first, last = group
    if first == 0 and last == ALL:
        j = cmath.exp(log_j)
        return j, (j, j, j, j)
    if last == ALL and not log_j.real < _LOG_LARGEST:
        return complex(math.inf), (0j, 0j, 0j, 0j)

    # Sum outwards from the largest term, relative to which nothing overflows.
    largest = max(int(math.exp(min(_LOG_LARGEST, log_j.real))), first)
    if last != ALL:
        largest = min(largest, last)
    total = 1 + 0j
    m1 = m2 = m3 = m4 = 0j  # the sums of the terms times powers of n - largest
    for direction in (1, -1):
        factor = cmath.exp(direction * log_j)
        term = 1 + 0j
        n = largest + direction
        while first <= n and (n <= last or last == ALL) and magnitude(term) > _NEGLIGIBLE:
            term *= factor * (1 / n if direction > 0 else n + 1.0)
            offset = n - largest
            total += term
            m1 += term * offset
            m2 += term * offset**2
            m3 += term * offset**3
            m4 += term * offset**4
            n += direction

    inverse = reciprocal(total)
    m1, m2, m3, m4 = m1 * inverse, m2 * inverse, m3 * inverse, m4 * inverse
    k2 = m2 - m1 * m1
    k3 = m3 - m1 * (3 * k2 + m1 * m1)
    k4 = m4 - 3 * k2 * k2 - m1 * (4 * k3 + m1 * (6 * k2 + m1 * m1))
    log_sum = largest * log_j - math.lgamma(largest + 1) + logarithm(total)
    return log_sum, (largest + m1, k2, k3, k4)
