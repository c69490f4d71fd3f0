"""Maximizing a quasi-likelihood: Fisher scoring in a trust region, with quasi-Newton help."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize
from statsmodels.base.model import LikelihoodModel

from ..._arguments import choice
from ..._typing import Array, Options, Saved
from ..criterion import UNDEFINED, Criterion
from ..parameters import ParameterSpace

# The longest move of a bounded parameter in one step, on its log or logit scale.
_REACH = 2.0
# A gain in the log-likelihood, which has no units.
_ACCEPTABLE = 1e-4


# The options that each of statsmodels' optimizers reads.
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


def optimizer_options(method: str, options: Options) -> Saved:
    """Return the options for a method, or raise if it would ignore one."""
    allowed = _METHODS[choice(method, "method", _METHODS)]
    # The optimizer's output is always kept.
    if unknown := [key for key in options if key not in (*allowed, "full_output")]:
        raise TypeError(
            f"fit() has no argument {unknown[0]!r} with method={method!r}, whose options are "
            f"{list(allowed)}. Options of the model belong in its constructor."
        )
    return {key: value for key, value in options.items() if key in allowed}


class SearchPoint(NamedTuple):
    """Parameters with the quasi-likelihood there. Derivatives are in the unconstrained ones."""

    params: Array
    position: Array
    llf: float
    gradient: Array
    information: Array


class SearchOutcome(NamedTuple):
    """Where a search ended. ``status`` is "converged", "maxiter", "stalled" or "drifting"."""

    point: SearchPoint
    status: str
    iterations: int
    step: Array  # the move that it would still like to make


class Objective:
    """A criterion as a function of the unconstrained free parameters."""

    def __init__(self, criterion: Criterion, space: ParameterSpace, free: Array) -> None:
        self.criterion, self.space, self.free = criterion, space, free
        self.bounded = space.bounded[free]
        self.calls = 0

    def at(self, params: Array) -> SearchPoint:
        """Evaluate at given parameters."""
        self.calls += 1
        value = self.criterion.evaluate(params, self.free)
        slope = self.space.slope(params)[self.free]
        position = self.space.unconstrain(params)[self.free]
        information = value.information * np.outer(slope, slope)
        return SearchPoint(params, position, value.llf, value.score * slope, information)

    def params(self, base: Array, position: Array) -> Array:
        """Return ``base`` with its free parameters moved to ``position``."""
        full, out = np.zeros(len(base)), base.copy()
        full[self.free] = position
        out[self.free] = self.space.constrain(full)[self.free]
        return out

    def moved(self, point: SearchPoint, step: Array) -> SearchPoint | None:
        """Evaluate a step away, or return None where the model has no likelihood."""
        params = self.params(point.params, point.position + step)
        if not np.all(self.space.room(params)[self.free] > 0):
            return None
        try:
            return self.at(params)
        except UNDEFINED:
            return None


def _newton_step(gradient: Array, curvature: Array, reach: Array) -> Array:
    """Maximize ``gradient' d - d' curvature d / 2`` over ``|d| <= reach``."""
    step, diagonal = np.zeros(len(gradient)), curvature.diagonal()
    live = (diagonal > 1e-24 / np.minimum(np.maximum(reach, 1e-100), 1e100) ** 2).nonzero()[0]
    if not len(live):
        return step
    scale = np.sqrt(diagonal[live])
    values, vectors = np.linalg.eigh(curvature[live[:, None], live] / (scale[:, None] * scale))
    # The floor keeps rounding errors from moving along a ridge.
    root = np.sqrt(np.maximum(np.abs(values), 1e-11))
    target = vectors.T @ (gradient[live] / scale) / root
    scaled, limit = vectors @ (target / root), reach[live] * scale
    if (np.abs(scaled) > limit).any():
        scaled = optimize.lsq_linear(
            root[:, None] * vectors.T, target, (-limit, limit), "bvls", tol=1e-14
        ).x
    step[live] = scaled / scale
    return step


def wanted_step(objective: Objective, point: SearchPoint) -> Array:
    """Return the move that scoring would like to make."""
    reach = np.where(objective.bounded, _REACH, np.inf)
    return _newton_step(point.gradient, point.information, reach)


def _with_secants(information: Array, pairs: deque[tuple[Array, Array]]) -> Array:
    """Correct the information by BFGS updates, since heavy tails set the Hessian apart from it."""
    curvature = information
    for move, change in pairs:
        image = curvature @ move
        if move @ image > 0:
            curvature = curvature - np.outer(image, image) / (move @ image)
            curvature = curvature + np.outer(change, change) / (change @ move)
    return curvature


def _gain(point: SearchPoint, curvature: Array, step: Array) -> float:
    return float(point.gradient @ step - step @ curvature @ step / 2)


def _back_to_ridge(objective: Objective, point: SearchPoint, step: Array) -> SearchPoint:
    """Follow a disappointing step by a short one, since it may only have left a curved ridge."""
    longest = np.abs(step[objective.bounded]).max(initial=0)
    if longest < 0.02:
        return point
    reach = np.where(objective.bounded, longest / 4, np.inf)
    new = objective.moved(point, _newton_step(point.gradient, point.information, reach))
    return new if new is not None and new.llf > point.llf else point


def _leaving(objective: Objective, point: SearchPoint, step: Array) -> bool:
    """Tell whether a parameter moves at full speed away from its bounds."""
    inward = np.where(objective.space.interval[objective.free], -np.sign(point.position), 1)
    return bool(np.any(objective.bounded & (step * inward > 0.999 * _REACH)))


def scoring(
    objective: Objective,
    point: SearchPoint,
    maxiter: int,
    tolerance: float | None = None,
    callback: Callable[[Array], object] | None = None,
) -> SearchOutcome:
    """Climb until a further step promises less than ``tolerance``."""
    widest = np.where(objective.bounded, _REACH, np.inf)
    pairs: deque[tuple[Array, Array]] = deque(maxlen=2 * len(widest))
    precision = objective.criterion.precision
    noise, tolerance = (
        precision.noise * objective.criterion.sample.values.size,
        tolerance or precision.gain,
    )
    reach, idle, iteration = widest, 0, 0
    history: list[float] = []
    while True:
        history.append(point.llf)
        curvature = _with_secants(point.information, pairs)
        wanted = _newton_step(point.gradient, curvature, widest)
        promise = _gain(point, curvature, wanted)
        leaving = _leaving(objective, point, wanted)
        if promise < tolerance and not leaving:
            return SearchOutcome(point, "converged", iteration, wanted)
        if idle >= 12 or iteration >= maxiter:
            status = "converged" if promise < _ACCEPTABLE else "stalled"
            status = "maxiter" if idle < 12 else "drifting" if leaving else status
            return SearchOutcome(point, status, iteration, wanted)
        if iteration >= 150 and point.llf - history[-100] < 0.1 and promise > _ACCEPTABLE:
            return SearchOutcome(point, "drifting", iteration, wanted)
        iteration += 1

        for _ in range(12):
            step = (
                wanted
                if np.all(np.abs(wanted) <= reach)
                else _newton_step(point.gradient, curvature, reach)
            )
            expected, new = _gain(point, curvature, step), objective.moved(point, step)
            if new is not None and new.llf - point.llf < expected / 4 - noise:
                new = _back_to_ridge(objective, new, step)
            if new is not None and new.llf - point.llf > 1e-4 * expected - noise:
                step = new.position - point.position
                break
            # A parameter without bounds has no scale but the length of the step that failed.
            longest = np.abs(step[objective.bounded]).max(initial=1e-12)
            reach = np.where(objective.bounded, longest, np.abs(step) + 1e-300) / 3
        else:
            if not pairs:
                return SearchOutcome(
                    point, "converged" if promise < _ACCEPTABLE else "stalled", iteration, wanted
                )
            pairs.clear()
            reach, idle = widest, idle + 1
            continue

        gained, change = new.llf - point.llf, point.gradient - new.gradient
        if gained > expected / 4 - noise:
            reach = np.where(objective.bounded, np.minimum(3 * reach, _REACH), np.inf)
        # A secant tells the curvature only over a short step.
        if gained > 3 or np.abs(step[objective.bounded]).max(initial=0) > 0.7:
            pairs.clear()
        elif change @ step > 1e-3 * step @ point.information @ step > 0:
            pairs.append((step, change))
        idle = idle + 1 if gained < max(noise, 100 * tolerance) else 0
        point = new
        if callback is not None:
            callback(point.params)


class WhitenedObjective(LikelihoodModel):
    """The objective around a point, in units of its standard errors, for general optimizers.

    Their tolerances are absolute, and mean something only in such units.
    """

    def __init__(self, objective: Objective, origin: SearchPoint) -> None:
        super().__init__(np.zeros(1))
        self._objective, self._origin = objective, origin
        # A bounded parameter's unit stays moderate even where the data say nothing about it.
        information = origin.information + np.diag(objective.bounded * 1.0)
        scale = np.sqrt(np.where(information.diagonal() > 0, information.diagonal(), 1))
        values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
        self.basis = vectors / np.sqrt(np.maximum(np.abs(values), 1e-8)) / scale[:, None]
        # Nelder-Mead sizes its first simplex as a twentieth of the start.
        self.start = np.full(len(scale), 20.0)
        self._last: tuple[bytes, SearchPoint | None] = (self.start.tobytes(), origin)

    def point(self, x: Array) -> SearchPoint | None:
        """Evaluate, remembering the last result."""
        if x.tobytes() != self._last[0]:
            self._last = (
                x.tobytes(),
                self._objective.moved(self._origin, self.basis @ (x - self.start)),
            )
        return self._last[1]

    def params(self, x: Array) -> Array:
        """Return the model's parameters."""
        origin = self._origin
        return self._objective.params(
            origin.params, origin.position + self.basis @ (x - self.start)
        )

    def loglike(self, params: Array) -> float:
        """Return the gain over the origin, and a steep loss where there is no likelihood."""
        point = self.point(params)
        return (
            -1e3 * (1 + np.sum((params - self.start) ** 2))
            if point is None
            else point.llf - self._origin.llf
        )

    def score(self, params: Array) -> Array:
        """Return the gradient of `loglike`."""
        point = self.point(params)
        return -2e3 * (params - self.start) if point is None else point.gradient @ self.basis

    def hessian(self, params: Array) -> Array:
        """Return minus the information, which unlike the Hessian is always definite."""
        point = self.point(params) or self._origin
        return -self.basis.T @ point.information @ self.basis - 1e-8 * np.eye(len(params))


def run_statsmodels_optimizer(
    objective: Objective, point: SearchPoint, method: str, maxiter: int, options: Saved
) -> SearchOutcome:
    """Run one of statsmodels' optimizers, and judge its answer by the gain that is left."""
    problem = WhitenedObjective(objective, point)
    if (callback := options.get("callback")) is not None:
        options = options | {"callback": lambda x, *_: callback(problem.params(x))}
    fit = problem.fit(
        problem.start,
        method,
        maxiter,
        disp=False,
        skip_hessian=True,
        warn_convergence=False,
        **options,
    )
    found = problem.point(np.asarray(fit.params))
    point = found if found is not None and found.llf >= point.llf else point
    wanted = wanted_step(objective, point)
    iterations = fit.mle_retvals.get("iterations", fit.mle_retvals.get("gcalls", 0))
    status = "stalled" if fit.mle_retvals["converged"] else "maxiter"
    done = _gain(point, point.information, wanted) < 100 * _ACCEPTABLE
    return SearchOutcome(point, "converged" if done else status, int(iterations), wanted)


def climb(
    objective: Objective,
    point: SearchPoint,
    maxiter: int,
    callback: Callable[[Array], object] | None = None,
    tolerance: float | None = None,
) -> SearchOutcome:
    """Score, and where that stalls let BFGS carry on before scoring once more."""
    outcome = scoring(objective, point, maxiter, tolerance, callback)
    if outcome.status != "stalled":
        return outcome
    rescue = run_statsmodels_optimizer(
        objective, outcome.point, "bfgs", maxiter, {"callback": callback}
    )
    used = outcome.iterations + rescue.iterations
    final = scoring(objective, rescue.point, max(maxiter - used, 30), tolerance, callback)
    return final._replace(iterations=used + final.iterations)
