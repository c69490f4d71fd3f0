"""The conditional estimator's bias correction, by indirect inference.

Let b maximize the conditional quasi-likelihood of the data. The corrected estimate is the theta
for which b also maximizes it on a long path simulated at theta: the mean score there,
``m(theta)``, is zero. All paths use the same random numbers.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...._typing import Array
from ....filtering.scores import Keep
from ....inference.longrun import kernel_covariance
from ....inference.sandwich import scaled_inverse
from ...criterion import UNDEFINED, Criterion
from ...search.objective import Objective

# The path has so many copies of the sample, within these limits on its rows.
_COPIES, _FEWEST_ROWS, _MOST_ROWS = 40, 40_000, 800_000
# A very fast factor needs many substeps in each row, and then gets fewer copies.
_MOST_SUBSTEPS, _FEWEST_COPIES = 2_000_000, 8
_TOLERANCE, _MOST_RENEWALS = 0.07, 4
# A difference covers at most this share of the way to a bound, and bends by at most this share.
_STEP_SHARE, _BEND = 0.2, 0.02


class Correction(NamedTuple):
    """The uncorrected estimate, and the parameters that the bias correction moved.

    ``jacobian`` has their mean scores as rows, and all parameters of the simulation as columns.
    ``score_cov`` is the long-run covariance of those scores on the simulated path.
    """

    uncorrected: Array
    moved: Array
    jacobian: Array
    score_cov: Array
    copies: int
    seed: int
    converged: bool


class _Mismatch:
    """The score of the uncorrected estimate on simulated data, scaled to the sample's size."""

    def __init__(self, objective: Objective, uncorrected: Array, seed: int, copies: int) -> None:
        criterion, self._free, self.copies = objective.criterion, objective.free, copies
        self._criterion, self._uncorrected, self._seed = criterion, uncorrected, seed
        self._spec, rows = criterion.spec._replace(initial=None), len(criterion.sample.steps)
        if not self._spec.can_simulate:
            raise ValueError(
                "The bias correction needs a simulator, but a law is given by its moments only. "
                "Give it a law such as Normal or Gamma, or pass bias_correction=False."
            )
        self.scores = np.zeros((3, len(self._free)))  # those of the last path
        self._pattern = criterion.sample.rows(np.tile(np.arange(rows), self.copies))

    def __call__(self, theta: Array) -> Array:
        """Return m, or NaN where the model cannot be simulated."""
        try:
            self._criterion.assemble(theta)  # the corrected estimate needs a filter too
            rng = np.random.default_rng(self._seed)
            values = self._spec.simulate(theta, self._pattern, 1, rng, self._uncorrected).values[0]
            path = type(self._criterion)(self._spec, self._pattern.like(values))
            self.scores = path.evaluate(self._uncorrected, self._free, keep=Keep.ROWS).score_obs
            return self.scores.sum(axis=0) / self.copies
        except UNDEFINED:
            return np.full(len(self._free), np.nan)

    def slopes(self, theta: Array, value: Array, moves: Array) -> Array:
        """Return the change of m for each move: forward, or backward where that fails."""
        columns = []
        for move in moves:
            change = self(theta + move) - value
            columns.append(value - self(theta - move) if np.isnan(change).any() else change)
        return np.array(columns).reshape(len(moves), len(value)).T


def _per_parameter(changes: Array, moves: Array) -> Array:
    """Return the Jacobian that turns each row of ``moves`` into a column of ``changes``."""
    scale = np.abs(moves).max(axis=0)
    return np.linalg.solve(moves / scale, changes.T).T / scale


class _Solver:
    """Newton's method for ``m(theta) = 0``, with lengths in standard deviations of the score."""

    def __init__(self, objective: Objective, uncorrected: Array, mismatch: _Mismatch) -> None:
        self._objective, self._mismatch, self._uncorrected = objective, mismatch, uncorrected
        self._own = own = objective.criterion.evaluate(uncorrected, objective.free, keep=Keep.ROWS)
        outer = own.score_obs.T @ own.score_obs
        self._root = np.linalg.cholesky(outer + 1e-12 * np.diag(outer.diagonal()))
        self._whitener = linalg.solve_triangular(self._root, np.eye(len(outer)), lower=True)
        self.theta, self.value = uncorrected, mismatch(uncorrected)
        self.scores = mismatch.scores
        # Without a bias the Jacobian would be the information, which serves for a first step.
        self.jacobian = own.information

    def size(self, value: Array) -> float:
        return float(np.nan_to_num(np.linalg.norm(self._whitener @ value), nan=np.inf))

    @cached_property
    def _moves(self) -> Array:
        """Return directions of one standard error each, cut to where the score is still linear.

        Long differences average over the kinks that jumps and bounds put into m.
        """
        objective = self._objective
        criterion, space, free = objective.criterion, objective.space, objective.free
        moves = np.zeros((len(free), len(self.theta)))
        moves[:, free] = (scaled_inverse(self._own.information) @ self._root).T
        room = np.minimum(space.room(self.theta), space.room(self._uncorrected))[free]
        for move in moves:
            length = 1 / max(4, np.max(np.abs(move[free]) / (_STEP_SHARE * room)))
            for _ in range(3):
                try:
                    ends = [
                        criterion.evaluate(self._uncorrected + s * length * move, free).score
                        for s in (1, -1)
                    ]
                    bend = self.size((ends[0] + ends[1]) / 2 - self._own.score) / length
                except UNDEFINED:
                    bend = 4 * _BEND
                length *= min(_BEND / (bend + 1e-300), 1)
                if bend < 2 * _BEND:
                    break
            move *= length
        return moves

    def _renew(self) -> None:
        moves, free = self._moves, self._objective.free
        changes = self._mismatch.slopes(self.theta, self.value, moves)
        if not np.isnan(changes).any():
            self.jacobian = _per_parameter(changes, moves[:, free])

    def _step(self, theta: Array, value: Array, share: float) -> tuple[Array, Array]:
        space, free = self._objective.space, self._objective.free
        matrix = self._whitener @ self.jacobian
        scale = np.linalg.norm(matrix, axis=0)
        step = np.linalg.lstsq(matrix / scale, -self._whitener @ value, rcond=None)[0]
        step /= scale * space.slope(theta)[free]
        step /= max(np.abs(step[self._objective.bounded]).max(initial=0), 1)
        moved = self._objective.params(theta, space.unconstrain(theta)[free] + share * step)
        return moved, self._mismatch(moved)

    def _advance(self, shares: tuple[float, ...]) -> None:
        for share in shares:
            theta, value = self._step(self.theta, self.value, share)
            # A step along a curved ridge leaves it, and the next ones come back.
            for _ in range(3):
                if not 2 * self.size(self.value) < self.size(value) < np.inf:
                    break
                theta, value = self._step(theta, value, 1)
            if self.size(value) < self.size(self.value):
                self.theta, self.value, self.scores = theta, value, self._mismatch.scores
                return

    def approach(self) -> None:
        """Take a first step, and find the Jacobian there."""
        if np.isfinite(self.size(self.value)):
            self._advance((1,))
            self._renew()

    def finish(self, mismatch: _Mismatch) -> None:
        """Iterate on another path, and renew the Jacobian only if progress is slow."""
        self._mismatch, self.value = mismatch, mismatch(self.theta)
        self.scores, fresh, renewals = mismatch.scores, False, 0
        while _TOLERANCE < (before := self.size(self.value)) < np.inf:
            self._advance((1, 0.3, 0.1) if fresh else (1,))
            after = self.size(self.value)
            if fresh and after == before:
                return
            if fresh := after > before / 2:
                if renewals == _MOST_RENEWALS or after < 2 * _TOLERANCE:
                    return
                self._renew()
                renewals += 1


def _copies(criterion: Criterion, params: Array) -> int:
    rows = len(criterion.sample.steps)
    wanted = max(min(_COPIES, _MOST_ROWS // rows), -(-_FEWEST_ROWS // rows), 2)
    work = rows * criterion.spec.substeps(params, criterion.sample)
    return min(wanted, max(_MOST_SUBSTEPS // work, _FEWEST_COPIES))


def first_order_bias(objective: Objective, uncorrected: Array, seed: int) -> tuple[Array, float]:
    """Return each free parameter's bias in standard errors, or NaN, and the path's own noise."""
    criterion, free = objective.criterion, objective.free
    own = criterion.evaluate(uncorrected, free, keep=Keep.ROWS)
    inverse, rows = scaled_inverse(own.information), len(own.score_obs)
    errors = np.sqrt((inverse @ kernel_covariance(own.score_obs).cov @ inverse).diagonal() * rows)
    mismatch = _Mismatch(objective, uncorrected, seed, _copies(criterion, uncorrected))
    return inverse @ mismatch(uncorrected) / errors, mismatch.copies**-0.5


def correct_bias(
    objective: Objective, uncorrected: Array, moves: Array, seed: int
) -> tuple[Array, Correction]:
    """Solve ``m(theta) = 0`` for the objective's free parameters.

    ``moves`` are rows of changes in other parameters, which belong in the Jacobian too.
    """
    criterion, free = objective.criterion, objective.free
    rows = len(criterion.sample.steps)
    copies = _copies(criterion, uncorrected)
    # The Jacobian takes many simulations but needs little precision, so it gets a short path.
    solver = _Solver(
        objective, uncorrected, _Mismatch(objective, uncorrected, seed + 1, -(-copies // 4))
    )
    solver.approach()
    solver.finish(mismatch := _Mismatch(objective, uncorrected, seed, copies))
    theta, jacobian = solver.theta, np.zeros((len(free), len(uncorrected)))
    jacobian[:, free] = solver.jacobian
    if len(moves):
        others, room = moves.any(axis=0), objective.space.room(theta)
        reach = np.abs(moves[:, others] / (_STEP_SHARE * room[others])).max(axis=1, initial=4)
        moves = moves / reach[:, None]
        changes = np.nan_to_num(mismatch.slopes(theta, solver.value, moves))
        jacobian[:, others] = _per_parameter(changes, moves[:, others])
    score_cov = kernel_covariance(solver.scores).cov * rows / criterion.nobs
    # What is left need only be small against the noise of the simulation itself.
    converged = solver.size(solver.value) < max(2 * _TOLERANCE, np.sqrt(len(free) / copies) / 2)
    return theta, Correction(
        uncorrected, free, jacobian / criterion.nobs, score_cov, copies, seed, converged
    )
