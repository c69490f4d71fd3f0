"""Newton's method for ``m(theta) = 0``, where m is a `SimulatedScore`.

Each value of m costs a simulation, and a Jacobian costs one for each parameter. So the solver keeps
its Jacobian for as long as that works. The *size* of a value of m is its length in standard
deviations of the data's score.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import linalg

from ...._typing import Array
from ....filtering.scores import Keep
from ....inference.sandwich import scaled_inverse
from ...criterion import UNDEFINED
from ...search.objective import Objective
from .simulated_score import SimulatedScore, jacobian_from

# The solver stops once m has this size.
_TOLERANCE = 0.07
# Below this size, a new Jacobian is not worth its cost.
ACCEPTABLE_SIZE = 2 * _TOLERANCE
_MOST_RENEWALS = 4
# The shares of a Newton step that are tried in turn. Only a new Jacobian earns shorter steps.
_FULL_STEP = (1,)
_SHRINKING_STEPS = (1, 0.3, 0.1)
# A step that leaves a curved ridge gets so many more to come back.
_STEPS_BACK_TO_RIDGE = 3
# A difference covers at most a quarter of a standard error, and this share of the way to a bound.
_LEAST_DIVISOR = 4
_ROOM_SHARE = 0.2
# Over a difference, the score should bend by no more than this share of its change.
_MOST_BEND = 0.02
_MOST_SHORTENINGS = 3


def difference_divisor(move: Array, room: Array) -> float:
    """Return by what to divide a move of one standard error, to take a difference over it.

    ``room`` is each parameter's distance from its nearest bound.
    """
    return max(_LEAST_DIVISOR, np.max(np.abs(move) / (_ROOM_SHARE * room)))


class CorrectionSolver:
    """The search for a root, from the uncorrected estimate. Call `approach`, and then `finish`.

    Attributes
    ----------
    theta
        The best parameters so far: (params,).
    value
        m(theta): (free,).
    scores
        Each row's score on the path simulated at theta: (rows of the path, free).
    jacobian
        The latest estimate of the derivative of m: (free, free).
    """

    def __init__(self, objective: Objective, uncorrected: Array, simulated: SimulatedScore) -> None:
        self._objective = objective
        self._uncorrected = uncorrected
        self._simulated = simulated
        self._on_data = objective.criterion.evaluate(uncorrected, objective.free, keep=Keep.ROWS)

        score_cov = self._on_data.score_obs.T @ self._on_data.score_obs
        self._score_root = np.linalg.cholesky(score_cov + 1e-12 * np.diag(score_cov.diagonal()))
        identity = np.eye(len(score_cov))
        self._whitener = linalg.solve_triangular(self._score_root, identity, lower=True)

        self.theta = uncorrected
        self.value = simulated(uncorrected)
        self.scores = simulated.last_scores
        # Without a bias the Jacobian would be the information, which serves for a first step.
        self.jacobian = self._on_data.information

    def size(self, value: Array) -> float:
        """Return the size of a value of m. That of a failed simulation is infinite."""
        return float(np.nan_to_num(np.linalg.norm(self._whitener @ value), nan=np.inf))

    def approach(self) -> None:
        """Take a first step, and find the Jacobian there."""
        if np.isfinite(self.size(self.value)):
            self._advance(_FULL_STEP)
            self._renew_jacobian()

    def finish(self, simulated: SimulatedScore) -> None:
        """Iterate on another path, and renew the Jacobian only if progress is slow."""
        self._simulated = simulated
        self.value = simulated(self.theta)
        self.scores = simulated.last_scores
        is_jacobian_new = False
        renewals = 0
        while _TOLERANCE < self.size(self.value) < np.inf:
            before = self.size(self.value)
            self._advance(_SHRINKING_STEPS if is_jacobian_new else _FULL_STEP)
            after = self.size(self.value)
            if is_jacobian_new and after == before:
                return
            is_jacobian_new = False
            is_slow = after > before / 2
            if is_slow:
                if renewals == _MOST_RENEWALS or after < ACCEPTABLE_SIZE:
                    return
                self._renew_jacobian()
                is_jacobian_new = True
                renewals += 1

    def _advance(self, shares: tuple[float, ...]) -> None:
        """Move by the first of these shares of a Newton step that makes m smaller, if any does."""
        current_size = self.size(self.value)
        for share in shares:
            theta, value = self._newton_step(self.theta, self.value, share)
            # A step along a curved ridge leaves it, and the next ones come back.
            for _ in range(_STEPS_BACK_TO_RIDGE):
                has_left_ridge = 2 * current_size < self.size(value) < np.inf
                if not has_left_ridge:
                    break
                theta, value = self._newton_step(theta, value, 1)
            if self.size(value) < current_size:
                self.theta = theta
                self.value = value
                self.scores = self._simulated.last_scores
                return

    def _newton_step(self, theta: Array, value: Array, share: float) -> tuple[Array, Array]:
        """Return the parameters after this share of a step from theta, with m there."""
        objective = self._objective
        space, free = objective.space, objective.free
        matrix = self._whitener @ self.jacobian
        scale = np.linalg.norm(matrix, axis=0)
        step = np.linalg.lstsq(matrix / scale, -self._whitener @ value, rcond=None)[0]
        # On the log and logit scales no step can cross a bound. There it is at most one long.
        step /= scale * space.slope(theta)[free]
        longest = np.abs(step[objective.bounded]).max(initial=0)
        step /= max(longest, 1)
        moved = objective.params(theta, space.unconstrain(theta)[free] + share * step)
        return moved, self._simulated(moved)

    def _renew_jacobian(self) -> None:
        """Take differences at theta. If a simulation fails, the old Jacobian stays."""
        moves = self._difference_moves
        changes = self._simulated.changes(self.theta, self.value, moves)
        if not np.isnan(changes).any():
            self.jacobian = jacobian_from(changes, moves[:, self._objective.free])

    @cached_property
    def _difference_moves(self) -> Array:
        """Independent moves of the parameters, as (free, params).

        They are as long as the score stays linear, since long differences average over the kinks
        that jumps and bounds put into m.
        """
        space, free = self._objective.space, self._objective.free
        moves = np.zeros((len(free), len(self.theta)))
        moves[:, free] = (scaled_inverse(self._on_data.information) @ self._score_root).T
        room = np.minimum(space.room(self.theta), space.room(self._uncorrected))[free]
        for move in moves:
            longest = 1 / difference_divisor(move[free], room)
            move *= self._linear_length(move, longest)
        return moves

    def _linear_length(self, move: Array, length: float) -> float:
        """Shorten a multiple of the move until the data's score hardly bends over it."""
        for _ in range(_MOST_SHORTENINGS):
            bend = self._bend(move, length)
            length *= min(_MOST_BEND / (bend + 1e-300), 1)
            if bend < 2 * _MOST_BEND:
                break
        return length

    def _bend(self, move: Array, length: float) -> float:
        """Return how far the data's score departs from a line over this multiple of the move."""
        criterion, free = self._objective.criterion, self._objective.free
        try:
            ahead = criterion.evaluate(self._uncorrected + length * move, free).score
            behind = criterion.evaluate(self._uncorrected - length * move, free).score
        except UNDEFINED:
            return 4 * _MOST_BEND  # which cuts the length to a quarter
        return self.size((ahead + behind) / 2 - self._on_data.score) / length
