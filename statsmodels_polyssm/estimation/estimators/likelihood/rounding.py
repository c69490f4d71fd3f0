"""Quotes of a level that lie on its lower bound, such as an interest rate of 0.00.

The density there is zero or infinite. But the quote is rounded to a *tick*, and only says that the
level lies within half a tick of the bound. So the chance of that replaces the density. It is
divided by the tick, since the chance of any other quote is about its density times the tick. The
likelihood then still compares with that of a model without a bound.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._typing import Array

# Values lie on a grid if their gaps are this close to whole multiples of the smallest.
_OFF_GRID = 0.05


class BoundQuotes(NamedTuple):
    """The values that lie on the bound, and how they were rounded."""

    on_bound: Array  # (rows,)
    bound: float
    tick: float

    @property
    def highest(self) -> float:
        """The highest level that is quoted as the bound."""
        return self.bound + self.tick / 2

    @property
    def middle(self) -> float:
        """The level from which the next row starts. The bound itself would bias the drift up."""
        return self.bound + self.tick / 4


def quotes_on_bound(values: Array, bound: float) -> BoundQuotes | None:
    """Find the quotes on a lower bound. Return None if there are none, or no others."""
    on_bound = values == bound
    distinct = np.unique(values[values >= bound])
    if not on_bound.any() or len(distinct) < 2:
        return None
    gaps = np.diff(distinct)
    multiples = gaps / gaps.min()
    is_grid = np.abs(multiples - multiples.round()).max() < _OFF_GRID
    # Without a grid, the lowest other value shows how finely the data resolve the bound.
    tick = gaps.min() if is_grid else gaps[0]
    return BoundQuotes(on_bound=on_bound, bound=bound, tick=float(tick))
