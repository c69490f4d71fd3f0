"""Fisher scoring in a trust region, with quasi-Newton corrections of the information.

Each step d maximizes the quadratic model ``gradient' d - d' curvature d / 2`` of the gain in the
log-likelihood. The trust region is a box: the *reach* is the longest move of each parameter. It is
the *radius* times the parameter's unit, which `Objective.units` defines.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..._typing import Array
from .objective import Objective, SearchCallback, SearchOutcome, SearchPoint, SearchStatus

# A search that can go no further has still converged if it promises less than this gain.
ACCEPTABLE_GAIN = 1e-4
# The longest move of a bounded parameter in one step, on its log or logit scale.
_LONGEST_MOVE = 2.0
# The radius shrinks by this factor after a failed step, and grows by it after a good one.
_REACH_FACTOR = 3
_SLOW_GROWTH = 2  # in a slow search, which is one with a limited patience
# So many ever shorter steps are tried in one iteration.
_MOST_TRIES = 12
# A step is accepted if it gains the first share of what was expected, and good from the second.
_ACCEPTED_SHARE = 1e-4
_GOOD_SHARE = 1 / 4
# A shorter step than this cannot have left a curved ridge.
_RIDGE_MOVE = 0.02
# An iteration is idle if it gains less than so many tolerances.
_IDLE_TOLERANCES = 100
# The search ends after so many idle iterations in a row.
_MOST_IDLE = 12
_IDLE_BEYOND_PATIENCE = 2  # the same for a slow search, which should rather level off
# From this iteration on, a search is drifting if its last iterations together have gained little.
_DRIFT_FROM = 150
_DRIFT_ITERATIONS = 100
_DRIFT_GAIN = 0.1
# A search has levelled off if the iterations of its patience together gain less than this, or than
# so many tolerances.
_LEVEL_GAIN = 0.02
_LEVEL_TOLERANCES = 10
# After twice its patience this gain is the limit, unless the score still promises the second.
LATE_LEVEL_GAIN = 0.1
PROMISED_GAIN = 1.0
# A search ends as unbounded at this extent of a collapse, and a cautious one at the second.
SURE_COLLAPSE = 0.5
_LIKELY_COLLAPSE = 0.15
# A parameter may have arrived at its bound if its position has less information than this.
_ARRIVED_INFORMATION = 1e-12
# In a slow search, a parameter that runs to its bound stops at this information.
_PARKED_INFORMATION = 1e-6
# A secant tells the curvature only over a step that gains and moves less than this.
_SECANT_GAIN = 3
_SECANT_MOVE = 0.7
# It must also show this share of the information's curvature, or else it is mostly noise.
_SECANT_SHARE = 1e-3
# A parameter stays put if its curvature, times the square of its reach, is below this.
_NO_EFFECT = 1e-24
# This floor on the scaled curvature's eigenvalues keeps rounding errors from moving along a ridge.
_LEAST_EIGENVALUE = 1e-11


def scoring(
    objective: Objective,
    point: SearchPoint,
    maxiter: int,
    tolerance: float | None = None,
    callback: SearchCallback | None = None,
    is_cautious: bool = False,
) -> SearchOutcome:
    """Climb until a further step promises less than ``tolerance``, by default the criterion's.

    A cautious climb adds ``1 / unit^2`` to each position's information, with the units at the
    start. That keeps it from wild steps in what the scores say little about, such as rare jumps.
    It also gives up sooner where the density collapses.
    """
    return _ScoringRun(objective, point, tolerance, is_cautious).run(maxiter, callback)


def wanted_step(objective: Objective, point: SearchPoint) -> Array:
    """Return the move that scoring would like to make."""
    return _newton_step(point.gradient, point.information, _full_reach(objective))


def expected_gain(point: SearchPoint, curvature: Array, step: Array) -> float:
    """Return what the quadratic model promises for a step."""
    return float(point.gradient @ step - step @ curvature @ step / 2)


class _Secant(NamedTuple):
    """A step that was taken, and by how much the gradient fell over it."""

    step: Array
    fall: Array


class _Proposal(NamedTuple):
    """The best step of the quadratic model within the full reach."""

    curvature: Array
    step: Array
    gain: float
    is_leaving: bool  # whether a parameter moves at full speed away from its bounds


class _Advance(NamedTuple):
    """Where an accepted step ended, and what the quadratic model had expected of it."""

    point: SearchPoint
    expected: float
    was_first: bool  # whether no longer step failed before it


class _ScoringRun:
    """One climb, with all that it carries from iteration to iteration."""

    def __init__(
        self, objective: Objective, point: SearchPoint, tolerance: float | None, is_cautious: bool
    ) -> None:
        criterion = objective.criterion
        self._objective = objective
        self._tolerance = tolerance or criterion.precision.gain
        self._noise = criterion.precision.noise * criterion.sample.values.size  # of the criterion
        self._patience = criterion.precision.patience
        self._most_idle = self._patience + _IDLE_BEYOND_PATIENCE if self._patience else _MOST_IDLE
        self._most_collapse = _LIKELY_COLLAPSE if is_cautious else SURE_COLLAPSE
        self._caution = np.diag(objective.units(point) ** -2) if is_cautious else 0.0

        self._point = point
        self._radius = _LONGEST_MOVE
        self._secants: deque[_Secant] = deque(maxlen=2 * len(objective.free))
        self._heights: list[float] = []  # the criterion before each iteration
        self._is_parked = np.zeros(len(objective.free), bool)
        self._iterations = 0
        self._idle_iterations = 0

    def run(self, maxiter: int, callback: SearchCallback | None) -> SearchOutcome:
        """Iterate until there is a reason to stop."""
        while True:
            self._heights.append(self._point.llf)
            proposal = self._propose()
            status = self._reason_to_stop(proposal, maxiter)
            if status is not None:
                break
            self._iterations += 1
            advance = self._try_steps(proposal)
            if advance is not None:
                self._accept(advance)
                if callback is not None:
                    callback(self._point.params)
            elif self._secants:
                self._restart_without_secants()
            else:
                status = _status_when_stuck(proposal)
                break
        return SearchOutcome(
            point=self._point, status=status, iterations=self._iterations, step=proposal.step
        )

    def _propose(self) -> _Proposal:
        point = self._point
        curvature = _with_secants(point.information + self._caution, self._secants)
        step = _newton_step(point.gradient, curvature, self._reach(_LONGEST_MOVE))
        return _Proposal(
            curvature=curvature,
            step=step,
            gain=expected_gain(point, curvature, step),
            is_leaving=_is_leaving(self._objective, point, step),
        )

    def _reach(self, radius: float) -> Array:
        """Return the longest move of each parameter. One that has arrived at its bound stays."""
        objective, point = self._objective, self._point
        is_full = radius >= _LONGEST_MOVE
        reach = _full_reach(objective) if is_full else radius * objective.units(point)
        is_flat = point.information.diagonal() < _ARRIVED_INFORMATION
        pull_inward = point.gradient * _inward(objective, point)
        has_nothing_to_gain = (pull_inward <= 0) & (pull_inward > -self._tolerance / 10)
        has_arrived = (is_flat & has_nothing_to_gain) | self._is_parked
        return np.where(objective.bounded & has_arrived, 0, reach)

    def _reason_to_stop(self, proposal: _Proposal, maxiter: int) -> SearchStatus | None:
        if self._objective.criterion.collapse(self._point.params).extent >= self._most_collapse:
            return "unbounded"
        # Next to a bound the log scale is flat, so a small gain alone proves no maximum.
        if proposal.gain < self._tolerance and not proposal.is_leaving:
            return "converged"
        if self._idle_iterations >= self._most_idle:
            if self._patience and proposal.gain >= ACCEPTABLE_GAIN:
                return "levelled"
            is_drifting = proposal.is_leaving and not self._patience
            return "drifting" if is_drifting else _status_when_stuck(proposal)
        if self._has_levelled_off(proposal):
            return "levelled"
        if self._iterations >= maxiter:
            return "maxiter"
        if self._iterations >= _DRIFT_FROM:
            recent_gain = self._point.llf - self._heights[-_DRIFT_ITERATIONS]
            if recent_gain < _DRIFT_GAIN and proposal.gain > ACCEPTABLE_GAIN:
                return "drifting"
        return None

    def _has_levelled_off(self, proposal: _Proposal) -> bool:
        """Tell whether a slow search's last steps have gained little, and less than promised."""
        if not 0 < self._patience <= self._iterations:
            return False
        recent_gain = self._point.llf - self._heights[-1 - self._patience]
        is_late = self._iterations >= 2 * self._patience and proposal.gain < PROMISED_GAIN
        little = LATE_LEVEL_GAIN if is_late else _LEVEL_GAIN
        is_level = recent_gain < max(little, _LEVEL_TOLERANCES * self._tolerance)
        return is_level and proposal.gain > max(recent_gain, ACCEPTABLE_GAIN)

    def _try_steps(self, proposal: _Proposal) -> _Advance | None:
        """Shrink the reach until a step gains something. Return None if no step does."""
        objective, point = self._objective, self._point
        for attempt in range(_MOST_TRIES):
            step = proposal.step
            reach = self._reach(self._radius)
            if not np.all(np.abs(step) <= reach):
                step = _newton_step(point.gradient, proposal.curvature, reach)
            expected = expected_gain(point, proposal.curvature, step)
            trial = objective.moved(point, step)
            if trial is not None:
                disappoints = trial.llf - point.llf < _GOOD_SHARE * expected - self._noise
                if disappoints and not self._patience:
                    trial = _back_to_ridge(objective, trial, step)
                if trial.llf - point.llf > _ACCEPTED_SHARE * expected - self._noise:
                    return _Advance(point=trial, expected=expected, was_first=attempt == 0)
            failed_radius = np.max(np.abs(step) / objective.units(point))
            self._radius = min(failed_radius, _LONGEST_MOVE) / _REACH_FACTOR
        return None

    def _accept(self, advance: _Advance) -> None:
        """Move on, and adapt the reach and the curvature to how the step went."""
        gained = advance.point.llf - self._point.llf
        if gained > _GOOD_SHARE * advance.expected - self._noise:
            self._radius = min(self._growth(advance) * self._radius, _LONGEST_MOVE)
        self._learn_curvature(advance.point, gained)
        is_idle = gained < max(self._noise, _IDLE_TOLERANCES * self._tolerance)
        self._idle_iterations = self._idle_iterations + 1 if is_idle else 0
        if self._patience:
            self._park(advance.point, gained)
        self._point = advance.point

    def _growth(self, advance: _Advance) -> float:
        """Return the radius's factor after a good step. A slow search can afford few failures."""
        if not self._patience:
            return _REACH_FACTOR
        return _SLOW_GROWTH if advance.was_first else 1

    def _park(self, arrival: SearchPoint, gained: float) -> None:
        """Leave alone what has run up to a bound, where its score is mostly rounding error."""
        step = arrival.position - self._point.position
        has_run_outward = step * _inward(self._objective, arrival) < -_LONGEST_MOVE / 2
        self._is_parked |= has_run_outward & (arrival.information.diagonal() < _PARKED_INFORMATION)
        if gained > _LEVEL_GAIN:  # then the others may have moved enough to call it back
            self._is_parked[:] = False

    def _learn_curvature(self, arrival: SearchPoint, gained: float) -> None:
        """Keep the secant of a short step. After a long one, the earlier secants are stale too."""
        step = arrival.position - self._point.position
        if gained > _SECANT_GAIN or _longest_bounded_move(self._objective, step) > _SECANT_MOVE:
            self._secants.clear()
            return
        fall = self._point.gradient - arrival.gradient
        least_curvature = _SECANT_SHARE * step @ self._point.information @ step
        if fall @ step > least_curvature > 0:
            self._secants.append(_Secant(step=step, fall=fall))

    def _restart_without_secants(self) -> None:
        self._secants.clear()
        self._radius = _LONGEST_MOVE
        self._idle_iterations += 1


def _status_when_stuck(proposal: _Proposal) -> SearchStatus:
    return "converged" if proposal.gain < ACCEPTABLE_GAIN else "stalled"


def _full_reach(objective: Objective) -> Array:
    return np.where(objective.bounded, _LONGEST_MOVE, np.inf)


def _longest_bounded_move(objective: Objective, step: Array) -> float:
    return np.abs(step[objective.bounded]).max(initial=0)


def _is_leaving(objective: Objective, point: SearchPoint, step: Array) -> bool:
    """Tell whether a parameter moves at full speed away from its bounds."""
    move_inward = step * _inward(objective, point)
    return bool(np.any(objective.bounded & (move_inward > 0.999 * _LONGEST_MOVE)))


def _inward(objective: Objective, point: SearchPoint) -> Array:
    """Return the sign of a move that takes each bounded parameter away from its nearest bound."""
    has_two_bounds = objective.space.interval[objective.free]
    return np.where(has_two_bounds, -np.sign(point.position), 1)


def _back_to_ridge(objective: Objective, point: SearchPoint, last_step: Array) -> SearchPoint:
    """Follow a disappointing step by a short one, since it may only have left a curved ridge."""
    longest = _longest_bounded_move(objective, last_step)
    if longest < _RIDGE_MOVE:
        return point
    reach = np.where(objective.bounded, longest / 4, np.inf)
    trial = objective.moved(point, _newton_step(point.gradient, point.information, reach))
    if trial is not None and trial.llf > point.llf:
        return trial
    return point


def _with_secants(information: Array, secants: deque[_Secant]) -> Array:
    """Correct the information by BFGS updates, since heavy tails set the Hessian apart from it.

    A step d over which the gradient fell by y turns C into ``C - C d d' C / d' C d + y y' / y' d``.
    """
    curvature = information
    for step, fall in secants:
        expected_fall = curvature @ step
        along_step = step @ expected_fall
        if along_step > 0:
            curvature = curvature - np.outer(expected_fall, expected_fall) / along_step
            curvature = curvature + np.outer(fall, fall) / (fall @ step)
    return curvature


def _newton_step(gradient: Array, curvature: Array, reach: Array) -> Array:
    """Maximize ``gradient' d - d' curvature d / 2`` over ``|d| <= reach``."""
    step = np.zeros(len(gradient))
    diagonal = curvature.diagonal()
    finite_reach = np.minimum(np.maximum(reach, 1e-100), 1e100)
    acting = (diagonal > _NO_EFFECT / finite_reach**2).nonzero()[0]
    if not len(acting):
        return step

    # With z = scale d, the curvature has a unit diagonal. Write it as V root^2 V'. Then the task
    # is least squares: minimize |root V' z - target|.
    scale = np.sqrt(diagonal[acting])
    correlation = curvature[acting[:, None], acting] / (scale[:, None] * scale)
    values, vectors = np.linalg.eigh(correlation)
    root = np.sqrt(np.maximum(np.abs(values), _LEAST_EIGENVALUE))
    target = vectors.T @ (gradient[acting] / scale) / root
    scaled_step = vectors @ (target / root)
    limit = reach[acting] * scale
    if (np.abs(scaled_step) > limit).any():
        matrix = root[:, None] * vectors.T
        scaled_step = optimize.lsq_linear(matrix, target, (-limit, limit), "bvls", tol=1e-14).x
    step[acting] = scaled_step / scale
    return step
