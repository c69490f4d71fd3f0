"""The parameters of jumps and shocks that a conditional fit takes from the linear one.

The conditional score sees a mean and a variance, while such parameters shape higher moments.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._typing import Array
from ....filtering.scores import Keep
from ....inference.sandwich import sandwich, symmetric_power
from ....processes.moments.state import pad
from ...criterion import Criterion
from ...problem import Problem
from ...records import Estimate
from ...specification import Specification
from ..linear.covariance import LinearSandwich
from ..linear.criterion import LinearCriterion
from .criterion import is_unbiased

# A parameter is borrowed if its linear estimate is so many times more precise.
_RATIO = 2


class BorrowedEstimate(NamedTuple):
    """The parameters that a conditional fit takes from the linear estimate, with its covariance."""

    positions: Array
    cov: Array
    linear: Array  # the whole linear estimate
    ridge: Array  # the parameters that cannot be told apart from borrowed ones


def _low_order_slopes(spec: Specification, params: Array, step: float, wrt: Array) -> Array:
    """Return, by parameter, the relative derivatives of drift, covariance and measurements."""
    size, drift = len(spec.structure.process.params), spec.structure.frame_finder.compiled
    own = pad(drift.jet(params[:size], wrt[wrt < size], step, *spec.shared_inputs), wrt, 0)
    jet = np.hstack([own, *(part.reshape(len(own), -1) for part in spec.measurement(params, wrt))])
    return jet[1:] / np.where(jet[0] != 0, jet[0], 1)


def _seen(
    criterion: Criterion, step: float, linear: Estimate, shapes: Array, variances: Array
) -> Array:
    """Mark the free parameters that a consistent conditional estimator can determine itself."""
    # A shape parameter must move the drift, the covariance or a measurement in a way of its own.
    slopes = _low_order_slopes(criterion.spec, linear.params, step, linear.free)
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300
    kept = ~shapes
    for i in np.flatnonzero(shapes):
        others = np.linalg.matrix_rank(slopes[kept], 1e-7) if kept.any() else 0
        kept[i] = np.linalg.matrix_rank(np.vstack([slopes[kept], slopes[i]]), 1e-7) > others

    value = criterion.evaluate(linear.params, linear.free, keep=Keep.ROWS)
    information = value.information + np.diag(1e-10 * value.information.diagonal() + 1e-200)
    while (shapes & kept).any():
        own = sandwich(-information, value.score_obs.T @ value.score_obs, kept).diagonal()
        ratio = np.where(shapes & kept, np.nan_to_num(own / variances, nan=1e300), 0)
        if ratio.max() < _RATIO**2:
            break
        kept[np.argmax(ratio)] = False
    return kept


def borrow(problem: Problem, criterion: Criterion, linear: Estimate) -> BorrowedEstimate | None:
    """Return what to borrow, if anything."""
    free = linear.free
    lent = np.isin(free, problem.space.positions(problem.spec.structure.process.law_params))
    if not lent.any():
        return None
    source = LinearSandwich(problem, problem.criterion(LinearCriterion), linear)
    covariance = source.compute("hac" if source.not_covered else None)
    matrix, flat = covariance.matrix, covariance.identification.unidentified
    # Behind a hidden state they act through the filter's gain alone, and the bias correction
    # then has next to no slope to invert.
    if is_unbiased(criterion, linear.params):
        lent = ~_seen(criterion, problem.data.step, linear, lent, matrix.diagonal())
    if lent.all() or not lent.any():
        return None
    return BorrowedEstimate(
        free[lent], matrix[np.ix_(lent, lent)], linear.params, free[flat & (flat & lent).any()]
    )


def error_directions(borrowed: BorrowedEstimate) -> Array:
    """Return independent moves of one standard error in the borrowed parameters, as rows."""
    known = borrowed.cov.diagonal() > 0
    cov = borrowed.cov[np.ix_(known, known)]
    errors = np.sqrt(cov.diagonal())
    root = symmetric_power(cov / np.outer(errors, errors), 0.5) * errors
    return root @ np.eye(len(borrowed.linear))[borrowed.positions[known]]
