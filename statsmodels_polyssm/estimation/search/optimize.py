"""The optimizers that ``fit(method=...)`` chooses from: Fisher scoring, or one of statsmodels'."""

from __future__ import annotations

import numpy as np
from statsmodels.base.model import LikelihoodModel

from ..._arguments import choice
from ..._typing import Array, Options, Saved
from .objective import Objective, SearchCallback, SearchOutcome, SearchPoint, SearchStatus
from .scoring import ACCEPTABLE_GAIN, expected_gain, scoring, wanted_step

# The options that each optimizer reads.
_METHODS = {
    "scoring": (),
    "newton": ("tol", "ridge_factor"),
    "nm": ("xtol", "ftol", "maxfun"),
    "bfgs": ("gtol", "norm", "epsilon"),
    "lbfgs": ("m", "pgtol", "factr", "maxfun"),
    "powell": ("xtol", "ftol", "maxfun", "start_direc"),
    "cg": ("gtol", "norm", "epsilon"),
    "ncg": ("avextol", "epsilon"),
    "basinhopping": ("niter", "niter_success", "T", "stepsize", "interval", "minimizer", "seed"),
    "minimize": ("min_method",),
}
# One of statsmodels' optimizers has converged if it leaves less than this gain.
_GAIN_LEFT = 100 * ACCEPTABLE_GAIN
# After BFGS, scoring gets so many iterations even if maxiter is used up.
_FINAL_ITERATIONS = 30
# Each whitened coordinate starts here, as Nelder-Mead's first simplex is a twentieth of the start.
_WHITENED_START = 20.0
# The floor on the eigenvalues of the information, in units in which they are about one.
_LEAST_CURVATURE = 1e-8
# Where there is no likelihood, the loss is this times one plus the squared distance from the start.
_PENALTY = 1e3


def optimizer_options(method: str, options: Options) -> Saved:
    """Return the options for a method, or raise if it would ignore one."""
    allowed = _METHODS[choice(method, "method", _METHODS)]
    # full_output needs no passing on, since the optimizer's output is always kept.
    unknown = [key for key in options if key not in (*allowed, "full_output")]
    if unknown:
        raise TypeError(
            f"fit() has no argument {unknown[0]!r} with method={method!r}, whose options are "
            f"{list(allowed)}. Options of the model belong in its constructor."
        )
    return {key: value for key, value in options.items() if key in allowed}


def climb(
    objective: Objective,
    point: SearchPoint,
    maxiter: int,
    callback: SearchCallback | None = None,
    tolerance: float | None = None,
) -> SearchOutcome:
    """Climb by Fisher scoring. Where that stalls, let BFGS carry on before scoring once more."""
    first = scoring(objective, point, maxiter, tolerance, callback)
    # A criterion with a limited patience is too slow for the many steps of BFGS.
    if first.status != "stalled" or objective.criterion.precision.patience:
        return first
    rescue = run_statsmodels_optimizer(objective, first.point, "bfgs", maxiter, callback, {})
    used = first.iterations + rescue.iterations
    left = max(maxiter - used, _FINAL_ITERATIONS)
    final = scoring(objective, rescue.point, left, tolerance, callback)
    return final._replace(iterations=used + final.iterations)


def run_statsmodels_optimizer(
    objective: Objective,
    start: SearchPoint,
    method: str,
    maxiter: int,
    callback: SearchCallback | None,
    options: Options,
) -> SearchOutcome:
    """Run one of statsmodels' optimizers, and judge its answer by the gain that is left."""
    whitened = WhitenedObjective(objective, start)
    fit = whitened.fit(
        whitened.start,
        method,
        maxiter,
        disp=False,
        skip_hessian=True,
        warn_convergence=False,
        callback=None if callback is None else lambda x, *_: callback(whitened.params(x)),
        **options,
    )
    answer = whitened.point(np.asarray(fit.params))
    point = answer if answer is not None and answer.llf >= start.llf else start
    step = wanted_step(objective, point)
    retvals = fit.mle_retvals

    status: SearchStatus
    if expected_gain(point, point.information, step) < _GAIN_LEFT:
        status = "converged"
    elif retvals["converged"]:
        status = "stalled"
    else:
        status = "maxiter"
    # Some optimizers count only their calls of the gradient.
    iterations = int(retvals.get("iterations", retvals.get("gcalls", 0)))
    return SearchOutcome(point=point, status=status, iterations=iterations, step=step)


class WhitenedObjective(LikelihoodModel):
    """The objective around a point, in units of its standard errors, for general optimizers.

    Their tolerances are absolute, and mean something only in such units. The whitened coordinates
    x stand for the position ``origin + basis (x - start)``. statsmodels calls them ``params``.
    """

    def __init__(self, objective: Objective, origin: SearchPoint) -> None:
        super().__init__(np.zeros(1))
        self._objective = objective
        self._origin = origin
        # A bounded parameter's unit stays moderate even where the data say nothing about it.
        information = origin.information + np.diag(objective.bounded.astype(float))
        scale = np.sqrt(np.where(information.diagonal() > 0, information.diagonal(), 1))
        values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
        roots = np.sqrt(np.maximum(np.abs(values), _LEAST_CURVATURE))
        self.basis = vectors / roots / scale[:, None]
        self.start = np.full(len(scale), _WHITENED_START)
        # Optimizers ask for the value and the gradient at the same x in separate calls.
        self._last_x = self.start.tobytes()
        self._last_point: SearchPoint | None = origin

    def _step_to(self, x: Array) -> Array:
        return self.basis @ (x - self.start)

    def point(self, x: Array) -> SearchPoint | None:
        """Evaluate the objective, or return None where the model has no likelihood."""
        if x.tobytes() != self._last_x:
            self._last_point = self._objective.moved(self._origin, self._step_to(x))
            self._last_x = x.tobytes()
        return self._last_point

    def params(self, x: Array) -> Array:
        """Return the model's parameters."""
        position = self._origin.position + self._step_to(x)
        return self._objective.params(self._origin.params, position)

    def loglike(self, params: Array) -> float:
        """Return the gain over the origin, and a steep loss where there is no likelihood."""
        point = self.point(params)
        if point is None:
            return -_PENALTY * (1 + np.sum((params - self.start) ** 2))
        return point.llf - self._origin.llf

    def score(self, params: Array) -> Array:
        """Return the gradient of `loglike`."""
        point = self.point(params)
        if point is None:
            return -2 * _PENALTY * (params - self.start)
        return point.gradient @ self.basis

    def hessian(self, params: Array) -> Array:
        """Return minus the information, which unlike the Hessian is always definite."""
        point = self.point(params)
        if point is None:
            point = self._origin
        ridge = _LEAST_CURVATURE * np.eye(len(params))
        return -self.basis.T @ point.information @ self.basis - ridge
