"""A maximum on the edge of stationarity, which no bound on a single parameter describes."""

from __future__ import annotations

import numpy as np

from ..._findings import BoundaryWarning, Finding, finding
from ..._typing import Array
from ...inference.statistics import jacobian
from ..criterion import UNDEFINED
from .optimize import Objective, SearchOutcome, SearchPoint, scoring, wanted_step

# A process that reverts by less than this over the whole sample is on the edge.
_NEAR = 0.02
_BARRIERS = (0.3, 0.03, 3e-3, 3e-4)


def _slopes(objective: Objective, params: Array) -> Array:
    """Return the derivatives of the margin in the free parameters."""
    steps, free = np.zeros(len(params)), objective.free
    steps[free] = 1e-6 * np.minimum(objective.space.room(params), np.abs(params) + 1e-12)[free]
    return jacobian(lambda p: np.array([objective.criterion.margin(p)]), params, steps)[0, free]


class _Barrier(Objective):
    """The objective plus a multiple of the margin's logarithm."""

    def __init__(self, objective: Objective, weight: float) -> None:
        super().__init__(objective.criterion, objective.space, objective.free)
        self._weight = weight

    def at(self, params: Array) -> SearchPoint:
        point, margin = super().at(params), self.criterion.margin(params)
        slopes = _slopes(self, params) * self.space.slope(params)[self.free] / margin
        return point._replace(
            llf=point.llf + self._weight * np.log(margin),
            gradient=point.gradient + self._weight * slopes,
            information=point.information + self._weight * np.outer(slopes, slopes),
        )


def _involved(objective: Objective, params: Array) -> Array:
    """Mark the free parameters that hold a process near the edge together."""
    criterion, free = objective.criterion, objective.free
    # A rate that merely goes to its own bound of zero moves the margin by no more than is left.
    return np.abs(_slopes(objective, params) * params[free]) > 100 * criterion.margin(params)


def _in_words(objective: Objective, params: Array) -> str:
    """Return the edge's equation if it is linear, and else the names in it."""
    involved, slopes = _involved(objective, params), _slopes(objective, params)
    names, inner = [objective.space.names[i] for i in objective.free[involved]], params.copy()
    inner[objective.free[involved]] *= 1 + 1e-3 * np.sign(slopes * params[objective.free])[involved]
    if not np.allclose(_slopes(objective, inner)[involved], slopes[involved], rtol=1e-5, atol=0):
        return f"which {' and '.join(names)} set"
    weights = (slopes / slopes[involved][0]).round(4) * involved
    total = (slopes @ params[objective.free] - objective.criterion.margin(params)) / slopes[
        involved
    ][0]
    terms = (
        f"{weight:g} " * (weight != 1) + name
        for weight, name in zip(weights[involved].tolist(), names)
    )
    left = " + ".join(terms).replace("+ -1 ", "- ").replace("+ -", "- ")
    return f"where {left} = {round(total, 5) + 0:.4g}"


def _growth(objective: Objective, params: Array) -> list[Finding]:
    """Report a rate of mean reversion that has gone to zero, though no bound stops it there."""
    space, free = objective.space, objective.free
    beyond = (_slopes(objective, params) != 0) & (space.lower[free] < 0) & (space.upper[free] > 0)
    text = (
        f"{space.listed(free[beyond])} stopped at the edge of stationarity, and is no estimate: "
        "the data ask for exponential growth, which the fit excludes. Model their logarithm."
    )
    return [finding(BoundaryWarning, text)] * bool(beyond.any())


def along_edge(
    objective: Objective, outcome: SearchOutcome, maxiter: int
) -> tuple[SearchOutcome, list[Finding]]:
    """Finish a search that the edge has stopped, by following ever weaker barriers."""
    params, iterations = outcome.point.params, outcome.iterations
    rows = len(objective.criterion.sample.steps)
    try:
        margins = [objective.criterion.margin(params)]
        if margins[0] * rows > _NEAR:
            return outcome, []
        if not _involved(objective, params).any():
            return outcome, _growth(objective, params)
        # Right on the edge, rounding errors decide the criterion. So step back first.
        reach = _slopes(objective, params) * params[objective.free]
        params = params.copy()
        params[objective.free] *= 1 + reach * (_NEAR / rows - margins[0]) / (reach @ reach)
        before = objective.at(params).llf
        for weight in _BARRIERS:
            barrier = _Barrier(objective, weight)
            last = scoring(barrier, barrier.at(params), maxiter, 1e-3 * weight)
            params, iterations = last.point.params, iterations + last.iterations
            margins.append(objective.criterion.margin(params))
        # On the edge only the barrier keeps a margin, which then shrinks with it.
        point, on_edge = objective.at(params), margins[-1] < margins[-2] / 2
        words = _in_words(objective, params) if on_edge else ""
    except UNDEFINED:
        return outcome, []
    if last.point.gradient @ wanted_step(barrier, last.point) > 0.01 or point.llf < before - 0.01:
        return outcome, []
    text = (
        f"The estimate lies on the edge of stationarity, {words}. Long-run quantities mean nothing "
        "there, and the standard errors ignore the edge. The data may hold a break or a trend, or "
        "have tails too heavy for this estimator."
    )
    return SearchOutcome(point, "converged", iterations, last.step), [
        finding(BoundaryWarning, text)
    ] * bool(on_edge)
