"""The lower tail of each row's return given the earlier rows, from simulated paths.

All random numbers come from one fixed seed, and nothing is shared between rows that depends on the
data. So a later row cannot change an earlier row's result.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._typing import Array
from ...data.sample import Sample
from .laws import StateLaws
from .margins import from_normal
from .track import PathOrigin, Track

_SEED = 0
_PATHS_PER_ROW = 100_000
_PATHS_PER_START = 10  # a start takes longer to draw than a path, and matters less
_PATHS_PER_POINT = 200_000
_LEAST_ALPHA = 0.001  # which leaves 100 of a row's paths in the tail
# A simulated law is kept as its quantiles at these chances, which lie closest in the tails.
_CHANCES = special.ndtr(np.linspace(-4, 4, 161))
# The grid's spacing: in the logs of a level's mean and of a row's length, and in the inverse
# hyperbolic sine of the level's standard deviation over its mean.
_LOG_SPACING = 0.5
_SPREAD_SPACING = 0.25
_NO_WEIGHT = 1e-9


class LowerTails(NamedTuple):
    """Each row's return, net of the regressors, given the earlier rows. Each field is (rows,)."""

    quantile: Array  # the value below which it lies with the chance alpha
    mean_below: Array  # its mean if it does
    chance: Array  # its chance of lying below the row's actual value, and NaN in a gap


class _Axis(NamedTuple):
    """Where the rows lie along one axis of the grid."""

    below: Array  # the number of the point below each row
    weight: Array  # that of the next point above


def tails_row_by_row(track: Track, laws: StateLaws, rows: Array, alpha: float) -> LowerTails:
    """Simulate each of the numbered rows from its own state. ``laws`` has one for each."""
    sample = track.criterion.sample
    summaries = np.empty((len(rows), 2 + len(_CHANCES)))
    ends = np.zeros(0)
    for i, row in enumerate(rows.tolist()):
        if track.skipped_before(row) is None:
            rng = np.random.default_rng(_SEED)
            origin = PathOrigin(laws.rows(slice(i, i + 1)), track.averages_uncertainty)
            start = origin.draw(_PATHS_PER_ROW // _PATHS_PER_START, rng)
            start = start.repeat(_PATHS_PER_START, axis=0)
        elif i > 0 and rows[i - 1] == row - 1:  # the last row's paths go on through the gap
            start = ends
        else:
            rng = np.random.default_rng(_SEED)
            start = track.origin(row).draw(_PATHS_PER_ROW, rng)
        one_row = _without_regressors(sample.rows(slice(row, row + 1)))
        paths = track.spec.simulate(track.params, one_row, start, rng, fidelity="moments")
        ends = paths.variables[:, -1]
        summaries[i] = _summary(paths.values[:, 0, 0], alpha)
    return _tails(summaries, track.spec.net(track.params, sample)[rows, 0])


def suits_grid(laws: StateLaws) -> bool:
    """Tell whether a row's law depends only on its length, and on one level with a lower bound."""
    spec = laws.spec
    lower, upper = spec.support(laws.params)[:, spec.structure.process.is_level]
    is_plain = not spec.structure.inputs and not spec.simulator.whole.any()
    return is_plain and len(lower) == 1 and bool(np.isfinite(lower[0]) and np.isinf(upper[0]))


def tails_on_grid(track: Track, laws: StateLaws, rows: Array, alpha: float) -> LowerTails:
    """Simulate at the points of a fixed grid that surround the rows, and interpolate.

    The grid's axes are the level's mean, its relative spread, and the row's length. A quantile is
    nearly linear in the roots of the first and the last, and in the square of the second.
    """
    sample = track.criterion.sample
    distance, variance = laws.above_bound(track.averages_uncertainty)
    first_step = sample.steps[0]
    axes = [
        _root_axis(distance),
        _spread_axis(np.sqrt(variance) / distance),
        _root_axis(sample.steps[rows] / first_step),
    ]
    grid = _Grid(track, alpha, first_step)
    summaries = np.zeros((len(rows), 2 + len(_CHANCES)))
    for corner in itertools.product((0, 1), repeat=len(axes)):
        points = np.column_stack([axis.below + up for axis, up in zip(axes, corner)])
        shares = [axis.weight if up else 1 - axis.weight for axis, up in zip(axes, corner)]
        weights = np.prod(shares, axis=0)
        for i in np.flatnonzero(weights > _NO_WEIGHT):
            summaries[i] += weights[i] * grid.summary(*points[i].tolist())
    return _tails(summaries, track.spec.net(track.params, sample)[rows, 0])


def _root_axis(values: Array) -> _Axis:
    position = np.log(values) / _LOG_SPACING
    below = np.floor(position)
    weight = np.expm1((position - below) * _LOG_SPACING / 2) / np.expm1(_LOG_SPACING / 2)
    return _Axis(below.astype(int), weight)


def _spread_axis(spreads: Array) -> _Axis:
    below = np.floor(np.arcsinh(spreads) / _SPREAD_SPACING)
    low, high = np.sinh(below * _SPREAD_SPACING), np.sinh((below + 1) * _SPREAD_SPACING)
    return _Axis(below.astype(int), (spreads**2 - low**2) / (high**2 - low**2))


class _Grid:
    """The simulated laws at the points that rows have asked for so far."""

    def __init__(self, track: Track, alpha: float, first_step: float) -> None:
        self._track = track
        self._alpha = alpha
        self._first_step = first_step
        self._row = _without_regressors(track.criterion.sample.rows(slice(1)))
        self._summaries: dict[tuple[int, int, int], Array] = {}
        self._factors: dict[int, Array] = {}

    def summary(self, mean: int, spread: int, length: int) -> Array:
        """Return the `_summary` at the point with these numbers along the axes."""
        if (mean, spread, length) not in self._summaries:
            spec, params = self._track.spec, self._track.params
            is_level = spec.structure.process.is_level
            bound = spec.support(params)[0, is_level]
            start = np.zeros((_PATHS_PER_POINT, len(is_level)))
            start[:, is_level] = bound + np.exp(mean * _LOG_SPACING) * self._factor(spread)
            step = self._first_step * np.exp(length * _LOG_SPACING)
            row = self._row._replace(steps=np.array([step]))
            rng = np.random.default_rng(_SEED)
            values = spec.simulate(params, row, start, rng, fidelity="moments").values
            self._summaries[mean, spread, length] = _summary(values[:, 0, 0], self._alpha)
        return self._summaries[mean, spread, length]

    def _factor(self, spread: int) -> Array:
        """Return evenly spread quantiles of the gamma law with the mean one: (paths, 1)."""
        if spread not in self._factors:
            normal = special.ndtri((np.arange(_PATHS_PER_POINT) + 0.5) / _PATHS_PER_POINT)
            one, variance = np.ones(1), np.sinh([spread * _SPREAD_SPACING]) ** 2
            quantiles = from_normal(normal, one, variance, (0, np.inf)) if spread else one
            self._factors[spread] = quantiles[:, None]
        return self._factors[spread]


def _without_regressors(rows: Sample) -> Sample:
    return rows._replace(exog=np.zeros_like(rows.exog))


def _summary(returns: Array, alpha: float) -> Array:
    """Return the quantile at alpha, the mean below it, and then the quantiles at `_CHANCES`."""
    if min(alpha, 1 - alpha) < _LEAST_ALPHA:
        raise ValueError(
            f"This model's risk is simulated, and too few paths lie beyond alpha={alpha:g}. Keep "
            f"it {_LEAST_ALPHA:g} from 0 and 1, or use value_at_risk with many repetitions."
        )
    in_order = np.sort(returns)
    ranks = np.append(alpha, _CHANCES) * (len(returns) - 1)
    quantile, *others = np.interp(ranks, np.arange(len(returns)), in_order)
    return np.array([quantile, mean_below(in_order, quantile, alpha * len(returns)), *others])


def mean_below(lowest: Array, quantile: Array, expected_count: float) -> Array:
    """Return the mean of a tail that holds ``expected_count`` draws, along the last axis.

    It is the quantile less the mean shortfall from it, which holds for laws with atoms too.
    """
    shortfalls = np.maximum(np.expand_dims(quantile, -1) - lowest, 0)
    return np.asarray(quantile - shortfalls.sum(axis=-1) / expected_count)


def _tails(summaries: Array, values: Array) -> LowerTails:
    """Read the tails off the rows' summaries, and place the rows' actual values in their laws."""
    chances = [np.interp(value, row[2:], _CHANCES) for value, row in zip(values, summaries)]
    return LowerTails(
        quantile=summaries[:, 0], mean_below=summaries[:, 1], chance=np.array(chances)
    )
