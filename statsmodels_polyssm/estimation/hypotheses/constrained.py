"""The estimate under a null hypothesis."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from ..._findings import warn
from ..._typing import Array
from ...inference.statistics import jacobian
from ..fit import Fit
from ..problem import Problem
from ..records import Estimate
from ..search.maximize import SearchOptions
from ..search.objective import Objective
from ..search.optimize import WhitenedObjective
from .refits import has_reached_top
from .restrictions import Restriction

# A search that has converged is preferred to one whose criterion is higher by less than this.
_BONUS_FOR_CONVERGENCE = 1e-3
# In whitened coordinates, whose unit is about a standard error: the step of the differences, and
# how far from the null a search may end.
_STEP = 1e-4
_LARGEST_VIOLATION = 1e-4
_SLSQP_OPTIONS = {"ftol": 1e-9, "maxiter": 300}
# On its log or logit scale, a parameter with less information than this has run to an edge. It is
# moved back in whole steps, up to so many, while the criterion loses less than so much.
_FLAT = 1e-3
_LONGEST_RETURN = 50
_FREE_LOSS = 0.05


def constrained_estimate(fit: Fit, null: Restriction, slopes: Array) -> Array:
    """Return all parameters, estimated under the null.

    ``slopes`` is the null's Jacobian at the unrestricted estimate: (restrictions, free).
    """
    pinned = null.pinned()
    if pinned is None:
        return _along_null(fit, null, slopes)
    return _with_pinned(fit, pinned)


def constrained_from(start: Fit, null: Restriction) -> Array | None:
    """Climb once under the null from parameters that satisfy it. Return None if that fails."""
    params = start.estimate.params
    pinned = null.pinned()
    try:
        if pinned is None:
            return _along_null(start, null, null.jacobian(params))
        search = SearchOptions(start=start.problem.space.nudged(params))
        estimate = start.estimator.fit(_pinning(start, pinned), search)
    except ValueError:
        return None
    return estimate.params if has_reached_top(estimate) else None


def nearest_under_null(fit: Fit, pinned: dict[int, float]) -> Array | None:
    """Return the parameters with the pinned values that lie nearest to the estimate.

    The distance is that of the estimate's covariance V, on the log or logit scale u. So the others
    follow the pinned parameters p as in a regression:

        u = estimate + V[:, p] V[p, p]^-1 (null - estimate[p]).

    Return None if the model is not defined there.
    """
    space = fit.problem.space
    params = fit.estimate.params
    problem = _pinning(fit, pinned)
    tested = np.array(list(pinned))
    is_tested = np.isin(fit.estimate.free, tested)
    fit.cov_for(np.diag(is_tested))  # refuses a tested parameter without a standard error

    cov = np.nan_to_num(fit.padded(fit.covariance.matrix))
    slope = space.slope(params)
    positions = space.unconstrain(params)
    gaps = space.unconstrain(problem.completed(params))[tested] - positions[tested]
    # To first order, a change in a parameter is its slope times the change in u.
    changes = cov[:, tested] @ np.linalg.solve(cov[np.ix_(tested, tested)], slope[tested] * gaps)
    follows = cov.diagonal() > 0
    positions[follows] += changes[follows] / slope[follows]
    nearest = problem.completed(np.where(follows, space.constrain(positions), params))
    return nearest if fit.criterion().is_defined(nearest) else None


def _pinning(fit: Fit, pinned: dict[int, float]) -> Problem:
    """Return the fit's problem with further values held. Refuse a value on a bound."""
    space = fit.problem.space
    by_name = {space.names[i]: value for i, value in pinned.items()}
    problem = fit.problem.holding(fit.estimate.held).fixing(by_name)
    for i in pinned:
        if space.room(problem.held)[i] == 0:
            raise ValueError(
                f"The null puts {space.names[i]} on its bound, where the test has another "
                "law. Test a value inside the bounds, or fit the smaller model and use nested_test."
            )
    return problem


def _with_pinned(fit: Fit, pinned: dict[int, float]) -> Array:
    """Fit again with some parameters held, from the model's start values and from the estimate."""
    space = fit.problem.space
    params = fit.estimate.params
    problem = _pinning(fit, pinned)
    criterion = fit.criterion()
    search = SearchOptions(bias_correction=fit.estimate.uncorrected is not None)

    def merit(estimate: Estimate) -> float:
        bonus = _BONUS_FOR_CONVERGENCE if estimate.converged else 0.0
        return criterion.evaluate(estimate.params).llf + bonus

    best = fit.estimator.fit(problem, search._replace(like=params))
    near_estimate = problem.completed(space.nudged(params))
    if len(problem.free) and criterion.is_defined(near_estimate):
        other = fit.estimator.fit(problem, search._replace(start=near_estimate))
        best = max(best, other, key=merit)
    warn(note._replace(text=f"Under the null: {note.text}") for note in best.findings)
    return best.params


def _along_null(fit: Fit, null: Restriction, slopes: Array) -> Array:
    """Maximize under general restrictions, by sequential quadratic programming."""
    space = fit.problem.space
    params = fit.estimate.params
    free = fit.estimate.free
    objective = Objective(fit.criterion(), space, free)
    whitened = WhitenedObjective(objective, objective.at(params))
    # Each equation is scaled so that its gradient in the whitened coordinates x has length one.
    slopes_in_positions = slopes * space.slope(params)[free]
    gradients = slopes_in_positions @ whitened.basis
    scale = np.linalg.norm(gradients, axis=1)

    def violation(x: Array) -> Array:
        try:
            return null(whitened.params(x)) / scale
        except (ValueError, ArithmeticError) as error:
            # Where nothing satisfies the null, the search can run off to any value, even NaN.
            raise _no_fit("its search left the parameters where the null is defined") from error

    def violation_slopes(x: Array) -> Array:
        return jacobian(violation, x, np.full(len(x), _STEP))

    found = optimize.minimize(
        lambda x: -whitened.loglike(x),
        whitened.start,
        jac=lambda x: -whitened.score(x),
        method="SLSQP",
        constraints=[{"type": "eq", "fun": violation, "jac": violation_slopes}],
        options=_SLSQP_OPTIONS,
    )
    has_failed = not found.success or whitened.point(found.x) is None
    if has_failed or np.abs(violation(found.x)).max() > _LARGEST_VIOLATION:
        raise _no_fit(found.message)
    return whitened.params(found.x)


def off_the_edge(fit: Fit, params: Array, movable: Array) -> Array:
    """Bring back parameters that have run towards a bound or infinity, as far as that is free.

    Far out, a process may be too fast to simulate, and a search that starts there is stuck. The
    data cannot tell the two points apart. ``movable`` holds the positions that may change.
    """
    objective = Objective(fit.criterion(), fit.problem.space, movable)
    if not objective.bounded.any():
        return params
    point = objective.at(params)
    lowest = point.llf - _FREE_LOSS
    is_flat = objective.bounded & (point.information.diagonal() < _FLAT)
    for inward in (-np.sign(point.position) * np.eye(len(movable)))[is_flat]:
        for distance in range(1, _LONGEST_RETURN):
            llf = objective.height(point, distance * inward)
            if llf is None:
                break
            if llf < lowest:
                position = point.position + (distance - 1) * inward
                point = objective.at(objective.params(point.params, position))
                break
    return point.params


def _no_fit(cause: str) -> ValueError:
    return ValueError(
        f"The fit under the null failed ({cause}). Check that parameters inside the bounds satisfy "
        "it and give a stationary process, or use wald_test."
    )
