"""A maximum on the edge of stationarity, which no bound on a single parameter describes.

The *margin* is the share by which the process's slowest moment reverts in one row. It is zero on
the edge, as where ``alpha + beta = 1`` in GARCH.
"""

from __future__ import annotations

import numpy as np

from ..._findings import BoundaryWarning, Finding, finding
from ..._typing import Array
from ...inference.statistics import jacobian
from ...processes.errors import MomentError
from ..criterion import UNDEFINED
from .objective import Objective, SearchOutcome, SearchPoint
from .scoring import scoring, wanted_step

# A process that reverts by less than this over the whole sample is on the edge.
_NEAR = 0.02
# The weights of the margin's logarithm, in the order in which they are used.
_BARRIER_WEIGHTS = (0.3, 0.03, 3e-3, 3e-4)
# Each climb stops at a gain of this share of its barrier's weight.
_TOLERANCE_SHARE = 1e-3
# The way along the edge has failed if it leaves or loses more log-likelihood than this.
_SLACK = 0.01
# A parameter is involved in the edge if the margin's elasticity in it exceeds this.
_LEAST_ELASTICITY = 100


def along_edge(
    objective: Objective, outcome: SearchOutcome, maxiter: int
) -> tuple[SearchOutcome, list[Finding]]:
    """Finish a search that the edge has stopped, by following ever weaker barriers.

    The outcome comes back as it is if the edge is not what stopped it, or if the barriers fail.
    """
    params = outcome.point.params
    rows = len(objective.criterion.sample.steps)
    try:
        margin = objective.criterion.margin(params)
        if margin * rows > _NEAR:
            return outcome, []
        if not _involved(objective, params).any():
            return outcome, _growth_findings(objective, params)
        # Right on the edge, rounding errors decide the criterion. So step back first.
        inside = _with_more_margin(objective, params, _NEAR / rows - margin)
        llf_inside = objective.at(inside).llf
        last, is_on_edge = _follow_barriers(objective, inside, maxiter)
        point = objective.at(last.point.params)
        findings = [_edge_finding(objective, point.params)] if is_on_edge else []
    except UNDEFINED:
        return outcome, []
    gain_left = last.point.gradient @ wanted_step(objective, last.point)
    if gain_left > _SLACK or point.llf < llf_inside - _SLACK:
        return outcome, []
    iterations = outcome.iterations + last.iterations
    finished = SearchOutcome(point=point, status="converged", iterations=iterations, step=last.step)
    return finished, findings


class _Barrier(Objective):
    """The objective plus a multiple of the margin's logarithm."""

    def __init__(self, objective: Objective, weight: float) -> None:
        super().__init__(objective.criterion, objective.space, objective.free)
        self._weight = weight

    def at(self, params: Array) -> SearchPoint:
        point = super().at(params)
        margin = self.criterion.margin(params)
        if margin <= 0:  # a likelihood can have a value right on the edge, but the barrier has none
            raise MomentError("The parameters lie on the edge of stationarity.")
        # The gradient of the margin's logarithm, in the positions.
        slopes = _margin_slopes(self, params) * self.space.slope(params)[self.free] / margin
        return point._replace(
            llf=point.llf + self._weight * np.log(margin),
            gradient=point.gradient + self._weight * slopes,
            information=point.information + self._weight * np.outer(slopes, slopes),
        )


def _follow_barriers(
    objective: Objective, params: Array, maxiter: int
) -> tuple[SearchOutcome, bool]:
    """Return the last climb with the iterations of all, and whether it ends on the edge."""
    iterations = 0
    margins = []
    for weight in _BARRIER_WEIGHTS:
        barrier = _Barrier(objective, weight)
        outcome = scoring(barrier, barrier.at(params), maxiter, _TOLERANCE_SHARE * weight)
        params = outcome.point.params
        iterations += outcome.iterations
        margins.append(objective.criterion.margin(params))
    # On the edge only the barrier keeps a margin, which then shrinks with the barrier.
    is_on_edge = margins[-1] < margins[-2] / 2
    return outcome._replace(iterations=iterations), is_on_edge


def _margin_slopes(objective: Objective, params: Array) -> Array:
    """Return the derivatives of the margin in the free parameters."""

    def margin(point: Array) -> Array:
        return np.array([objective.criterion.margin(point)])

    free = objective.free
    scale = np.minimum(objective.space.room(params), np.abs(params) + 1e-12)
    steps = np.zeros(len(params))
    steps[free] = 1e-6 * scale[free]
    return jacobian(margin, params, steps)[0, free]


def _relative_slopes(objective: Objective, params: Array) -> Array:
    """Return the derivatives of the margin in the logarithms of the free parameters."""
    return _margin_slopes(objective, params) * params[objective.free]


def _involved(objective: Objective, params: Array) -> Array:
    """Mark the free parameters that together hold a process near the edge."""
    # A rate that merely goes to its own bound of zero moves the margin by no more than is left.
    effects = np.abs(_relative_slopes(objective, params))
    return effects > _LEAST_ELASTICITY * abs(objective.criterion.margin(params))


def _with_more_margin(objective: Objective, params: Array, increase: float) -> Array:
    """Return the parameters after the smallest relative change that adds so much to the margin."""
    slopes = _relative_slopes(objective, params)
    moved = params.copy()
    moved[objective.free] *= 1 + slopes * increase / (slopes @ slopes)
    return moved


def _growth_findings(objective: Objective, params: Array) -> list[Finding]:
    """Report a rate of mean reversion that has gone to zero, though no bound stops it there."""
    space, free = objective.space, objective.free
    may_cross_zero = (space.lower[free] < 0) & (space.upper[free] > 0)
    stopped = may_cross_zero & (_margin_slopes(objective, params) != 0)
    if not stopped.any():
        return []
    text = (
        f"{space.listed(free[stopped])} stopped at the edge of stationarity, and is no estimate: "
        "the data ask for exponential growth, which the fit excludes. Fit the model to the "
        "logarithm of the data."
    )
    return [finding(BoundaryWarning, text)]


def _edge_finding(objective: Objective, params: Array) -> Finding:
    text = (
        f"The estimate lies on the edge of stationarity, {_edge_in_words(objective, params)}. "
        "Long-run quantities mean nothing there, and the standard errors ignore the edge. The data "
        "may hold a break or a trend, or have tails too heavy for this estimator. Plot them, and "
        "try a part of the sample or another estimator."
    )
    return finding(BoundaryWarning, text)


def _edge_in_words(objective: Objective, params: Array) -> str:
    """Return the edge's equation if it is linear, and else the names in it."""
    free = objective.free
    involved = _involved(objective, params)
    names = [objective.space.names[i] for i in free[involved]]
    slopes = _margin_slopes(objective, params)

    # The edge is linear if the margin has the same slopes a little further inside.
    inside = params.copy()
    inside[free[involved]] *= 1 + 1e-3 * np.sign(slopes * params[free])[involved]
    slopes_inside = _margin_slopes(objective, inside)
    if not np.allclose(slopes_inside[involved], slopes[involved], rtol=1e-5, atol=0):
        return f"which depends on {' and '.join(names)}"

    # Then the edge is slopes' x = slopes' params - margin. The first name gets the weight one.
    first_slope = slopes[involved][0]
    weights = (slopes[involved] / first_slope).round(4).tolist()
    total = (slopes @ params[free] - objective.criterion.margin(params)) / first_slope
    shown_total = round(total, 5) + 0  # adding zero turns -0 into 0
    return f"where {_weighted_sum(weights, names)} = {shown_total:.4g}"


def _weighted_sum(weights: list[float], names: list[str]) -> str:
    """Return a text such as ``alpha + 0.5 gamma - beta``."""
    terms = [name if weight == 1 else f"{weight:g} {name}" for weight, name in zip(weights, names)]
    return " + ".join(terms).replace("+ -1 ", "- ").replace("+ -", "- ")
