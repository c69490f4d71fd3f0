"""Screening values for faults of the file. Nothing is changed: each finding is a warning.

There are four faults: a *code* such as -999 that marks a gap, a *stale* quote that is repeated for
long, a misprint that jumps and jumps back, and a stock split. The last three show in the *moves*,
which are the changes from one value to the next. A *place* is a position among the values that are
there, which differs from the row if there are gaps.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array
from .reading.messages import counted
from .time.dates import show_label

_FEWEST_VALUES = 20  # that tell what is usual
_MOST_NAMED = 6  # rows in a message

# Codes. Their distance from the other values is relative to the range of the middle 80%.
_NINES = re.compile(r"-?(0\.)?(9\.?){2,}\d?")
_MOST_CODES = 4  # at either end of the values
_DISTANCE_OF_NINES = 1.5
_DISTANCE_OF_OTHER_CODES = 3
_FEWEST_REPEATS = 3  # of a code that does not consist of nines

# Stale quotes.
_STALE_CHANGES = 8  # zeros in a row
_STALE_LEVELS = 20  # repeats in a row; a rate may well stay put for some time
_STALE_CHANCE = 0.01

# Jumps. Their sizes are multiples of a large move, in the whole sample or in the rows nearby.
_LONG_SAMPLE = 100  # moves, from which on the 95% quantile counts as large and not the 90% one
_NEARBY = 10  # rows on either side
_JUMP = 4
_JUMP_OVER_NEARBY = 8
_MOST_JUMPS = 2000  # that are examined
_REVERSIBLE_JUMP = 6  # may be undone soon
_HUGE_JUMP = 30  # may be undone at any distance
_SOON = 5  # rows
_PARTNERS_TO_TRY = 3  # the next jumps, one of which may undo a jump
_REVERSAL_CHANCE = 0.2

# Splits.
_LOG_SPLITS = np.log([1.5, 2, 3])
_LOG_OF_LARGE_SPLIT = np.log(3.8)  # any larger ratio is suspect
_SPLIT_TOLERANCE = (0.02, 0.08)  # the least and the most, in logarithms
_SIMPLE_FALL, _SIMPLE_RISE = -0.45, 0.9  # simple returns that about halve or double a price
_IMPOSSIBLE_VOLATILITY = 5  # a year; returns that seem to have it are in percent
_LARGEST_EXPONENT = 700  # exp overflows soon above it


class ScreenedColumn(NamedTuple):
    """The values or moves of a column that are there, and their rows."""

    values: Array  # (places,)
    rows: Array  # (places,)
    index: pd.Index  # the labels of all rows

    def named(self, places: Array | list[int]) -> str:
        """Return the labels of the values at some places, for a message."""
        labels = [show_label(self.index[row]) for row in self.rows[places][:_MOST_NAMED]]
        shown = ", ".join(labels)
        rest = len(places) - len(labels)
        return f"{shown} and {rest} more" if rest else shown


class Suspicion(NamedTuple):
    """What is odd, with the last row that it concerns."""

    row: int
    text: str  # continues "Column 'x' ..."


def _is_code(value: float, repeats: int, distance: float) -> bool:
    if _NINES.fullmatch(f"{value:.7g}"):
        return distance > _DISTANCE_OF_NINES
    return distance > _DISTANCE_OF_OTHER_CODES and repeats >= _FEWEST_REPEATS


def _leading_codes(ordered: Array, repeats: Array, spread: float) -> list[float]:
    """Return the codes at the start of the distinct values, which run from the outside in."""
    # Codes may be close to each other, so the distance that counts is that behind the last of them.
    for count in range(_MOST_CODES, 0, -1):
        distance = abs(ordered[count - 1] - ordered[count]) / spread
        if all(_is_code(ordered[i], repeats[i], distance) for i in range(count)):
            return ordered[:count].tolist()
    return []


def missing_codes(values: Array) -> list[float]:
    """Return outermost values that stand apart from the rest, and repeat or consist of nines."""
    distinct, repeats = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(distinct) < _FEWEST_VALUES:
        return []
    spread = float(np.ptp(np.quantile(distinct, [0.1, 0.9])))
    lowest = _leading_codes(distinct, repeats, spread)
    highest = _leading_codes(distinct[::-1], repeats[::-1], spread)
    return lowest + highest


def _suspect_codes(column: ScreenedColumn, codes: list[float]) -> Iterator[Suspicion]:
    for code in codes:
        places = np.flatnonzero(column.values == code)
        yield Suspicion(
            column.rows[places[-1]],
            f"is {code:g} in {counted(len(places), 'row')} ({column.named(places)}), far from all "
            f"other values. If that marks a gap, use .replace({code:g}, numpy.nan) or "
            "read_csv(..., na_values=...).",
        )


def _suspect_stale(moves: ScreenedColumn, shortest: int) -> Iterator[Suspicion]:
    """Find runs of at least ``shortest`` zero moves that are too long for how rare zeros are."""
    is_zero = moves.values == 0
    edges = np.flatnonzero(np.diff(is_zero, prepend=False, append=False))
    starts, stops = edges[0::2], edges[1::2]
    lengths = stops - starts
    is_long = lengths >= shortest

    other_moves = len(is_zero) - lengths[is_long].sum()
    share_of_zeros = (lengths[~is_long].sum() + 1) / (other_moves + 1)
    # Quiet days come in clusters, so a run counts as only half as many independent zeros.
    chance = len(is_zero) * share_of_zeros ** (lengths / 2)
    stale = np.flatnonzero(is_long & (chance < _STALE_CHANCE))
    if not len(stale):
        return
    longest = stale[np.argmax(lengths[stale])]
    others = f", and in {len(stale) - 1} other runs" if len(stale) > 1 else ""
    yield Suspicion(
        moves.rows[stops[stale[-1]] - 1],
        f"shows no change in the {lengths[longest]} rows from {moves.named([starts[longest]])} to "
        f"{moves.named([stops[longest] - 1])}{others}. If these are stale quotes, set them to NaN.",
    )


def _large_move_nearby(sizes: Array, place: int) -> float:
    nearby = sizes[max(place - _NEARBY, 0) : place + _NEARBY + 1]
    return float(np.quantile(nearby, 0.75))


def _lone_jumps(sizes: Array, large_move: float) -> list[int]:
    """Return the places of moves that stand out from the whole sample and from their neighbours.

    A real crash does not, since it comes amid turbulence.
    """
    jumps = np.flatnonzero(sizes > _JUMP * large_move)[:_MOST_JUMPS].tolist()
    return [i for i in jumps if sizes[i] > _JUMP_OVER_NEARBY * _large_move_nearby(sizes, i)]


def _cancelling_pairs(moves: Array, jumps: list[int], large_move: float) -> dict[int, int]:
    """Return the place of each jump in a pair that cancels, with how far apart the two might be."""
    reach: dict[int, int] = {}
    for number, first in enumerate(jumps):
        size = abs(moves[first])
        for second in jumps[number + 1 : number + 1 + _PARTNERS_TO_TRY]:
            are_unpaired = first not in reach and second not in reach
            is_soon = second - first <= _SOON
            in_reach = is_soon or size > _HUGE_JUMP * large_move
            nearly_cancel = abs(moves[first] + moves[second]) < size / 5
            if are_unpaired and in_reach and nearly_cancel:
                reach[first] = reach[second] = _SOON if is_soon else len(moves)
    return reach


def _reversals(moves: Array, jumps: list[int], large_move: float) -> list[int]:
    """Return the places of the jumps that undo each other, other than by chance."""
    sizes = np.abs(moves)
    reversible = [i for i in jumps if sizes[i] > _REVERSIBLE_JUMP * large_move]
    reach = _cancelling_pairs(moves, reversible, large_move)
    unpaired_sizes = np.delete(sizes, list(reach))
    found = []
    for place in sorted(reach):
        # About this many pairs of similar jumps would lie within reach of each other by chance.
        similar_jumps = (unpaired_sizes > sizes[place] / 3).sum()
        chance = similar_jumps**2 * reach[place] / len(moves)
        if chance < _REVERSAL_CHANCE:
            found.append(place)
    return found


def _split_ratio(move: float, large_nearby: float) -> float | None:
    """Return the ratio of the prices if a return is like a split, and otherwise None.

    The return may be a log return or a simple one. An ordinary move comes on top of the split.
    """
    log_ratios = [abs(move)]
    if move > _SIMPLE_RISE or -1 < move < _SIMPLE_FALL:
        log_ratios.append(abs(np.log1p(move)))
    tolerance = np.clip(2 * large_nearby, *_SPLIT_TOLERANCE)
    for log_ratio in log_ratios:
        is_common_split = np.abs(log_ratio - _LOG_SPLITS).min() < tolerance
        if is_common_split or log_ratio > _LOG_OF_LARGE_SPLIT:
            return float(np.exp(min(log_ratio, _LARGEST_EXPONENT)))
    return None


def _suspect_splits(returns: ScreenedColumn, jumps: list[int], unit: int) -> Iterator[Suspicion]:
    """Find splits among the jumps. ``unit`` is 100 for returns in percent, and otherwise 1."""
    sizes = np.abs(returns.values)
    ratios = {}
    for place in jumps:
        ratio = _split_ratio(returns.values[place] / unit, _large_move_nearby(sizes, place) / unit)
        if ratio is not None:
            ratios[place] = ratio
    splits = list(ratios)
    if splits:
        yield Suspicion(
            returns.rows[splits[-1]],
            f"has prices that change by a factor of {ratios[splits[0]]:.3g}, as in a split or a "
            f"change of unit ({returns.named(splits)}). Use adjusted prices, or ignore this if the "
            "move is real.",
        )


def _suspect_jumps(moves: ScreenedColumn, step: float | None) -> Iterator[Suspicion]:
    """Find misprints and, among returns, splits. ``step`` is None unless the moves are returns."""
    sizes = np.abs(moves.values)
    if np.count_nonzero(sizes) < _FEWEST_VALUES:
        return
    level = 0.9 if len(sizes) < _LONG_SAMPLE else 0.95
    large_move = float(np.quantile(sizes[sizes > 0], level))
    jumps = _lone_jumps(sizes, large_move)
    undone = _reversals(moves.values, jumps, large_move)
    if undone:
        yield Suspicion(
            moves.rows[undone[-1]],
            f"jumps and jumps back, in the rows {moves.named(undone)}, by up to "
            f"{sizes[undone].max() / large_move:.0f} times a large move. If the values between are "
            "misprints or in another unit, correct them or set them to NaN.",
        )
    if step is not None:
        unit = 1 if large_move / np.sqrt(step) < _IMPOSSIBLE_VOLATILITY else 100
        lasting = [place for place in jumps if place not in undone]
        yield from _suspect_splits(moves, lasting, unit)


def screen(
    values: Array, index: pd.Index, name: str, kind: str, step: float = 1.0, first: int = 0
) -> list[str]:
    """Return the texts of the warnings on a column.

    Parameters
    ----------
    values : ndarray
        The column, as (rows,), with NaN for gaps.
    index : Index
        The labels of the rows.
    name : str
        The name of the column.
    kind : {"changes", "level", "other"}
        Whether the values are moves, such as returns, or a level that moves. Any other column may
        jump or stand still, and is screened only for codes.
    step : float
        The years per row, which tell whether returns are in percent.
    first : int
        Faults that end before this row are not reported.

    Returns
    -------
    list of str
    """
    rows = np.flatnonzero(~np.isnan(values))
    codes = missing_codes(values)
    found = list(_suspect_codes(ScreenedColumn(values[rows], rows, index), codes))
    rows = rows[~np.isin(values[rows], codes)]
    if kind == "changes":
        moves = ScreenedColumn(values[rows], rows, index)
        found += _suspect_jumps(moves, step)
        found += _suspect_stale(moves, _STALE_CHANGES)
    elif kind == "level":
        moves = ScreenedColumn(np.diff(values[rows]), rows[1:], index)
        found += _suspect_jumps(moves, step=None)
        found += _suspect_stale(moves, _STALE_LEVELS)
    return [f"Column {name!r} {text}" for row, text in found if row >= first]
