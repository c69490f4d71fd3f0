"""A maximum on a kink of the criterion, where the score does not vanish.

Under a density with a kink, such as the Laplace law's, the maximum puts a few rows right on it.
Their scores jump there, so a search by derivatives stalls next to the maximum and cannot tell.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize

from ..._typing import Array
from ..criterion import UNDEFINED
from .objective import Objective, SearchOutcome, SearchPoint
from .scoring import expected_gain, wanted_step

# The size of the first simplex, and that of the last, in standard errors.
_FIRST_SIMPLEX = 0.1
_LAST_SIMPLEX = 1e-3
# A point is a maximum if a fresh simplex around it gains less than this.
_NO_GAIN = 1e-4
_MOST_SIMPLICES = 5
# With k parameters and n rows, the rows on kinks leave a score that promises a gain of about
# k^2 / n. More than so many times that has another cause.
_MOST_PROMISED = 4


def over_kinks(objective: Objective, outcome: SearchOutcome) -> SearchOutcome:
    """Finish a search that kinks have stopped, by Nelder and Mead's method.

    The outcome comes back as it is if kinks are not what stopped it.
    """
    if not objective.criterion.has_kinks or outcome.status not in ("stalled", "drifting"):
        return outcome
    point = outcome.point
    for _ in range(_MOST_SIMPLICES):
        previous, point = point, _simplex_search(objective, point)
        if point.llf - previous.llf < _NO_GAIN:
            break
    else:
        return outcome

    step = wanted_step(objective, point)
    from_kinks = len(objective.free) ** 2 / objective.criterion.nobs
    if expected_gain(point, point.information, step) > _MOST_PROMISED * from_kinks:
        return outcome
    return outcome._replace(point=point, status="converged", step=step)


def _simplex_search(objective: Objective, start: SearchPoint) -> SearchPoint:
    """Return the highest point that one simplex finds, in units of standard errors."""
    # A bounded parameter's unit stays moderate even where the data say nothing about it.
    information = start.information + np.diag(objective.bounded.astype(float))
    try:
        basis = np.linalg.inv(np.linalg.cholesky(information)).T
    except np.linalg.LinAlgError:  # a ridge, which has no standard errors
        return start

    def params_at(move: Array) -> Array:
        return objective.params(start.params, start.position + basis @ move)

    def loss(move: Array) -> float:
        params = params_at(move)
        if not objective.is_inside(params):
            return np.inf
        try:
            return start.llf - objective.criterion.evaluate(params).llf
        except UNDEFINED:
            return np.inf

    size = len(basis)
    simplex = np.vstack([np.zeros(size), _FIRST_SIMPLEX * np.eye(size)])
    options = {"initial_simplex": simplex, "xatol": _LAST_SIMPLEX, "fatol": _NO_GAIN / 10}
    best = optimize.minimize(loss, simplex[0], method="Nelder-Mead", options=options)
    return objective.at(params_at(best.x))
