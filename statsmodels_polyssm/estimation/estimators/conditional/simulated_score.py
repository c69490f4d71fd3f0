"""The function whose root is the corrected estimate.

Let b be the uncorrected estimate. ``m(theta)`` is the score at b on a long path that is simulated
at theta, divided by the number of copies of the sample that the path holds. All values of theta use
the same random numbers, so that m is a deterministic function.
"""

from __future__ import annotations

import math

import numpy as np

from ...._typing import Array
from ....filtering.scores import Keep
from ...criterion import UNDEFINED, Criterion
from ...search.objective import Objective

# The path has so many copies of the sample, within these limits on its rows.
_COPIES = 40
_FEWEST_ROWS, _MOST_ROWS = 40_000, 800_000
# A very fast factor needs many substeps in each row. It gets fewer copies, down to this floor.
_MOST_SUBSTEPS = 2_000_000
_FEWEST_COPIES_IF_FAST = 8


def copies_for(criterion: Criterion, params: Array) -> int:
    """Return how many copies of the sample the path should hold."""
    rows = len(criterion.sample.steps)
    wanted = min(_COPIES, _MOST_ROWS // rows)
    wanted = max(wanted, math.ceil(_FEWEST_ROWS / rows), 2)
    substeps_per_copy = rows * criterion.spec.substeps(params, criterion.sample, "moments")
    affordable = max(_MOST_SUBSTEPS // substeps_per_copy, _FEWEST_COPIES_IF_FAST)
    return min(wanted, affordable)


class SimulatedScore:
    """``m(theta)``, with an entry for each of the objective's free parameters."""

    def __init__(self, objective: Objective, uncorrected: Array, seed: int, copies: int) -> None:
        self._criterion = objective.criterion
        self._free = objective.free
        self._uncorrected = uncorrected
        self._seed = seed
        self._copies = copies
        # A long path forgets its start, so it may as well be stationary.
        self._spec = self._criterion.spec._replace(initial=None)
        if not self._spec.can_simulate:
            raise ValueError(
                "The bias correction needs a simulator, but a law is given by its moments only. "
                "Give it a law such as Normal or Gamma, or pass bias_correction=False."
            )
        # The path repeats the sample's gaps, steps and regressors.
        sample = self._criterion.sample
        self._pattern = sample.rows(np.tile(np.arange(len(sample.steps)), copies))
        # Each row's score on the last path. Until one succeeds, a few zeros stand in.
        self.last_scores = np.zeros((3, len(self._free)))

    def __call__(self, theta: Array) -> Array:
        """Return m, or NaN where the model cannot be simulated."""
        try:
            self._criterion.system_at_start(theta)  # the corrected estimate needs a filter too
            rng = np.random.default_rng(self._seed)
            paths = self._spec.simulate(theta, self._pattern, 1, rng, self._uncorrected, "moments")
            on_path = type(self._criterion)(self._spec, self._pattern.with_values(paths.values[0]))
            value = on_path.evaluate(self._uncorrected, self._free, keep=Keep.ROWS)
        except UNDEFINED:
            return np.full(len(self._free), np.nan)
        self.last_scores = value.score_obs
        return value.score_obs.sum(axis=0) / self._copies

    def changes(self, theta: Array, value: Array, moves: Array) -> Array:
        """Return the change of m over each row of ``moves``, as (free, moves).

        ``value`` is m(theta). The difference goes forward, or backward where that fails.
        """
        by_move = []
        for move in moves:
            change = self(theta + move) - value
            if np.isnan(change).any():
                change = value - self(theta - move)
            by_move.append(change)
        return np.array(by_move).reshape(len(moves), len(value)).T


def jacobian_from(changes: Array, moves: Array) -> Array:
    """Return the Jacobian that turns each row of ``moves`` into a column of ``changes``."""
    scale = np.abs(moves).max(axis=0)
    return np.linalg.solve(moves / scale, changes.T).T / scale
