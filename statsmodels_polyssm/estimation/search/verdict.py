"""The verdict on a search's end: which parameters have run to a limit, and what went wrong."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._findings import ConvergenceWarning, Finding, finding
from ..._typing import Array
from .objective import Objective, SearchOutcome, SearchPoint
from .scoring import LATE_LEVEL_GAIN, PROMISED_GAIN, SURE_COLLAPSE, expected_gain, wanted_step

# The criterion is flat in a position that has less information than this.
_FLAT = 1e-5
# A search that has levelled off stops short of that. At an interval's end this will then do.
_NEARLY_FLAT = 0.1
# Beyond this logit, a parameter is within a thousandth of the width from an end of its interval.
_END_OF_INTERVAL = 7
# A flat position is moved by each of these distances in turn, until the criterion falls by _COST.
_LONG_MOVES = range(2, 28, 2)
_COST = 1e-3


class ParameterLimits(NamedTuple):
    """Two masks over all parameters."""

    on_bound: Array
    infinite: Array  # those with one bound that have run off to infinity


def limits_reached(
    objective: Objective, point: SearchPoint, has_levelled: bool = False
) -> ParameterLimits:
    """Mark the parameters that lie on a bound, and those that have run off to infinity.

    On the log scale both are flat, like a parameter without any effect. What tells them apart
    is the direction in which a long move does cost likelihood.
    """
    on_bound = np.zeros(len(point.params), dtype=bool)
    infinite = np.zeros(len(point.params), dtype=bool)
    is_interval = objective.space.interval[objective.free]
    least_information = np.where(is_interval & has_levelled, _NEARLY_FLAT, _FLAT)
    is_flat = objective.bounded & (point.information.diagonal() < least_information)
    for among_free in np.flatnonzero(is_flat).tolist():
        param = objective.free[among_free]
        followers = objective.followers(point.params, among_free)
        position = point.position[among_free]
        upward = np.eye(len(objective.free))[among_free]
        if is_interval[among_free]:
            if abs(position) > _END_OF_INTERVAL:
                inward = -np.sign(position) * upward
                on_bound[followers] |= _long_move_costs(objective, point, inward)
        elif _long_move_costs(objective, point, -upward):
            infinite[param] = True
        else:
            on_bound[followers] |= _long_move_costs(objective, point, upward)
    return ParameterLimits(on_bound=on_bound, infinite=infinite)


def _long_move_costs(objective: Objective, point: SearchPoint, direction: Array) -> bool:
    """Tell whether the criterion falls in a direction, before the model ceases to have one."""
    for distance in _LONG_MOVES:
        far = objective.height(point, distance * direction)
        if far is None:
            return False
        if far < point.llf - _COST:
            return True
    return False


def on_level_ground(
    objective: Objective, outcome: SearchOutcome
) -> tuple[SearchOutcome, list[Finding]]:
    """Judge a search that has levelled off: it has reached a ridge, or else it has stalled."""
    point = outcome.point
    if expected_gain(point, point.information, wanted_step(objective, point)) > PROMISED_GAIN:
        return outcome._replace(status="stalled"), []
    name, value = _fastest_parameter(objective, outcome)
    text = (
        f"The search ended on a ridge: its last {objective.criterion.precision.patience} steps "
        f"together raised the log-likelihood by less than {LATE_LEVEL_GAIN}. Other values of "
        f"{name} (now {value:.4g}) fit about as well, if the other parameters move too. To see "
        f"which, hold {name} at several values with fit_constrained."
    )
    return outcome._replace(status="converged"), [Finding("", text)]


def failure_finding(
    objective: Objective, outcome: SearchOutcome, method: str, maxiter: int, advice: str
) -> Finding:
    """Say why a search did not converge, and what to do. ``advice`` is the model's own."""
    name, value = _fastest_parameter(objective, outcome)
    moving = f"{name} (now {value:.4g})"
    collapse = objective.criterion.collapse(outcome.point.params)
    if collapse.extent >= SURE_COLLAPSE:
        cause = collapse.cause
    elif outcome.status == "maxiter":
        cause = (
            f"it stopped after maxiter={maxiter} iterations with {moving} still moving. "
            "Raise maxiter, or pass better start_params."
        )
    elif outcome.status == "drifting":
        cause = (
            f"the (quasi) likelihood keeps rising, ever more slowly, as {moving} runs off or "
            f"slides along a ridge of almost equally good values. Hold {name} at a fixed value "
            "with fit_constrained, or use a simpler model."
        )
        if advice:
            cause += f" {advice}"
    else:
        or_scoring = "" if method == "scoring" else ' or method="scoring"'
        cause = (
            "no step improves the fit although the score, the likelihood's slope, is not zero, "
            f"mainly in {moving}. Try other start_params{or_scoring}, or hold {name} at a fixed "
            "value with fit_constrained."
        )
    return finding(ConvergenceWarning, f"The fit did not converge: {cause}")


def _fastest_parameter(objective: Objective, outcome: SearchOutcome) -> tuple[str, float]:
    """Return the name and value of the parameter that the search would still move most."""
    point = outcome.point
    # A parameter without bounds has no log scale, so its move counts in standard errors.
    per_unit = np.where(objective.bounded, 1, np.sqrt(point.information.diagonal()))
    fastest = objective.free[int(np.argmax(np.abs(outcome.step) * per_unit))]
    return objective.space.names[fastest], point.params[fastest]
