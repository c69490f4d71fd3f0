"""Screening values for faults of the file. Nothing is changed: each finding is a warning."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array
from .time.dates import show

_FEWEST = 20  # values that tell what is usual
_NEAR = 10  # rows on either side that tell how turbulent the times are
_NINES = re.compile(r"-?(0\.)?(9\.?){2,}\d?")
_SPLITS = np.log([1.5, 2, 3])  # any larger ratio is suspect


class ScreenedColumn(NamedTuple):
    """The values of a column that are there, and their rows."""

    values: Array
    rows: Array
    index: pd.Index

    def named(self, places: Array | list[int]) -> str:
        """Return the labels of some of the values."""
        labels = [show(self.index[row]) for row in self.rows[places][:6]]
        rest = len(places) - len(labels)
        return ", ".join(labels) + f" and {rest} more" * bool(rest)


class Suspicion(NamedTuple):
    """What is odd, with the last row that it concerns."""

    row: int
    text: str


def missing_codes(values: Array) -> list[float]:
    """Return outermost values that stand apart from the rest, and repeat or consist of nines."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(distinct) < _FEWEST:
        return []
    spread, codes = float(np.ptp(np.quantile(distinct, [0.1, 0.9]))), []
    for ordered, repeats in ((distinct, counts), (distinct[::-1], counts[::-1])):
        nines = [bool(_NINES.fullmatch(f"{value:.7g}")) for value in ordered[:4]]
        # Codes may be close to each other, so the gap that counts is that behind the last of them.
        for last in range(3, -1, -1):
            gap = abs(ordered[last] - ordered[last + 1]) / spread
            if all(gap > 1.5 if nines[i] else gap > 3 and repeats[i] > 2 for i in range(last + 1)):
                codes += ordered[: last + 1].tolist()
                break
    return codes


def _codes(column: ScreenedColumn, codes: list[float]) -> Iterator[Suspicion]:
    for code in codes:
        places = np.flatnonzero(column.values == code)
        yield Suspicion(
            column.rows[places[-1]],
            f"is {code:g} in {len(places)} row{'s' * (len(places) > 1)} ({column.named(places)}), "
            f"far from all other values. If that marks a gap, use .replace({code:g}, numpy.nan) or "
            "read_csv(..., na_values=...).",
        )


def _stale(moves: ScreenedColumn, least: int) -> Iterator[Suspicion]:
    """Find runs without a change that are too long for how often that happens elsewhere."""
    still = moves.values == 0
    starts, stops = np.flatnonzero(np.diff(still, prepend=False, append=False)).reshape(-1, 2).T
    lengths = stops - starts
    others = len(still) - lengths[lengths >= least].sum()
    rate = (lengths[lengths < least].sum() + 1) / (others + 1)
    # Quiet days come in clusters, so the runs that did occur count for more than chance.
    long = (lengths >= least) & (len(still) * rate ** (lengths / 2) < 0.01)
    if long.any():
        i = int(np.argmax(lengths * long))
        more = f", and in {long.sum() - 1} other runs" * int(long.sum() > 1)
        yield Suspicion(
            moves.rows[stops[long][-1] - 1],
            f"shows no change in the {lengths[i]} rows from {moves.named([starts[i]])} to "
            f"{moves.named([stops[i] - 1])}{more}. If these are stale quotes, set them to NaN.",
        )


def _calm(sizes: Array, place: int) -> float:
    """Return the size of a large move in the rows around one."""
    around = sizes[max(place - _NEAR, 0) : place + _NEAR + 1]
    return float(np.quantile(around, 0.75))


def _reversals(moves: Array, usual: float, lone: list[int]) -> list[int]:
    """Return the jumps that undo each other: soon, or at any distance if they are huge."""
    sizes = np.abs(moves)
    pairs: dict[int, int] = {}  # each jump of a pair, with how far apart the two might have been
    large = [i for i in lone if sizes[i] > 6 * usual]
    for n, i in enumerate(large):
        for j in large[n + 1 : n + 4]:
            near, free = j - i <= 5, i not in pairs and j not in pairs
            if free and (near or sizes[i] > 30 * usual) and abs(moves[i] + moves[j]) < sizes[i] / 5:
                pairs[i] = pairs[j] = 5 if near else len(moves)
    # Where such jumps are common, some cancel by chance.
    others = np.delete(sizes, list(pairs))
    chance = {
        i: (others > sizes[i] / 3).sum() ** 2 * reach / len(moves) for i, reach in pairs.items()
    }
    return sorted(i for i in pairs if chance[i] < 0.2)


def _split_ratio(move: float, calm: float) -> float | None:
    """Return the ratio of prices that a log return or a simple one is, if it is like a split."""
    for log in (abs(move), *([abs(np.log1p(move))] if move > 0.9 or -1 < move < -0.45 else [])):
        if log > np.log(3.8) or np.abs(log - _SPLITS).min() < np.clip(2 * calm, 0.02, 0.08):
            return float(np.exp(min(log, 700)))
    return None


def _jumps(moves: ScreenedColumn, step: float | None) -> Iterator[Suspicion]:
    """Find moves that stand out from the whole sample and from their neighbours.

    A crash comes amid turbulence, and is not undone. ``step`` is given for returns only.
    """
    sizes = np.abs(moves.values)
    if np.count_nonzero(sizes) < _FEWEST:
        return
    usual = float(np.quantile(sizes[sizes > 0], 0.9 if len(sizes) < 100 else 0.95))
    calm = {i: _calm(sizes, i) for i in np.flatnonzero(sizes > 4 * usual)[:2000].tolist()}
    lone = [i for i in calm if sizes[i] > 8 * calm[i]]
    if paired := _reversals(moves.values, usual, lone):
        yield Suspicion(
            moves.rows[paired[-1]],
            f"jumps and jumps back, in the rows {moves.named(paired)}, by up to "
            f"{sizes[paired].max() / usual:.0f} times a large move. If the values between are "
            "misprints or in another unit, correct them or set them to NaN.",
        )
    if step is None:
        return
    unit = 1 if usual / np.sqrt(step) < 5 else 100  # no asset has that volatility: it is percent
    ratios = {i: _split_ratio(moves.values[i] / unit, calm[i] / unit) for i in lone}
    if splits := [i for i, ratio in ratios.items() if ratio and i not in paired]:
        yield Suspicion(
            moves.rows[splits[-1]],
            f"has prices that change by a factor of {ratios[splits[0]]:.3g}, as in a split or a "
            f"change of unit ({moves.named(splits)}). Use adjusted prices, or ignore this if the "
            "move is real.",
        )


def screen(
    values: Array, index: pd.Index, name: str, kind: str, step: float = 1.0, first: int = 0
) -> list[str]:
    """Return warnings on a column, for what reaches into the rows from ``first`` on.

    ``kind`` is "changes", "level", or "other" for a column that may jump or stand still.
    """
    rows = np.flatnonzero(~np.isnan(values))
    column, codes = ScreenedColumn(values[rows], rows, index), missing_codes(values)
    found = list(_codes(column, codes))
    rows = rows[~np.isin(column.values, codes)]
    if kind == "changes":
        moves = ScreenedColumn(values[rows], rows, index)
        found += [*_jumps(moves, step), *_stale(moves, 8)]
    elif kind == "level":
        moves = ScreenedColumn(np.diff(values[rows]), rows[1:], index)
        found += [*_jumps(moves, None), *_stale(moves, 20)]
    return [f"Column {name!r} {text}" for row, text in found if row >= first]
