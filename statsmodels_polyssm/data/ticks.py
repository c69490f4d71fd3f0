"""Recognizing from returns that their prices lie on a grid, whose spacing is the *tick*.

On a grid a price moves by a whole tick or not at all, so there are no small returns but zero. That
hole shows in any unit, and also after prices were adjusted for splits and dividends. Stale quotes
give zeros too, but no hole. As a return, the tick changes with the price, so the *moves*, which
are the sizes of the returns other than zero, are judged in short blocks.
"""

from __future__ import annotations

import numpy as np

from .._typing import Array

# The moves in a block. Short blocks follow the price closely, and long ones show a finer grid.
_BLOCKS = (40, 120)
# So many of a block's smallest moves may lie in the hole, as on the day of a dividend.
_STRAY_MOVES = 2
# A hole counts if it would hold so many moves without a grid. By chance, about 1 block in 100 then
# has no more than the strays in it.
_MISSING_MOVES = 8.4
_ONE_TICK = 1.5  # a move is of one tick if it is below so many times the width of the hole


def _tick_of(moves: Array) -> float:
    """Return the tick in a block of moves, or 0 if they show none."""
    hole = np.sort(moves)[_STRAY_MOVES]
    # Without a grid, the smaller half of the moves would be spread about evenly from zero on.
    expected_in_hole = len(moves) / 2 * hole / np.median(moves)
    if expected_in_hole < _MISSING_MOVES:
        return 0.0
    return float(np.median(moves[moves < _ONE_TICK * hole]))


def _tick_by_blocks(moves: Array, length: int) -> float:
    """Return the tick over the size of a move, as the root mean square of blocks of this length."""
    if len(moves) < length:
        return 0.0
    blocks = np.array_split(moves, len(moves) // length)
    squared_ratios = [_tick_of(block) ** 2 / np.mean(block**2) for block in blocks]
    return float(np.sqrt(np.mean(squared_ratios)))


def relative_tick(returns: Array, zero_share: float) -> float:
    """Return the tick in standard deviations of one period's return, or 0 if there is no grid.

    A grid in a part of the sample counts in part.

    Parameters
    ----------
    returns : ndarray
        As (rows,), with or without their zeros, and with NaN for gaps.
    zero_share : float
        The share of periods in which the price did not change.
    """
    moves = np.abs(returns[np.nan_to_num(returns) != 0])
    tick_over_move = max(_tick_by_blocks(moves, length) for length in _BLOCKS)
    # The periods without a move make the standard deviation smaller than the size of a move.
    return float(tick_over_move / np.sqrt(1 - zero_share))
