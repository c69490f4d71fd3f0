"""The parameters of jumps and shocks that a conditional fit takes from the linear one.

The conditional score sees a mean and a variance. The *shape parameters*, which belong to the laws
of the jumps and shocks, act mainly on higher moments. The linear estimator sees those.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._typing import Array
from ....filtering.scores import Keep
from ....inference.sandwich import sandwich, symmetric_power
from ....processes.moments.jets import pad
from ...criterion import Criterion
from ...problem import Problem
from ...records import Estimate
from ...specification import Specification
from ..linear.covariance import LinearSandwich
from ..linear.criterion import LinearCriterion
from .consistency import is_consistent

# A parameter is borrowed if its linear estimate has a standard error so many times smaller.
_PRECISION_RATIO = 2
# Vectors of length one count as dependent if they have a singular value below this.
_RANK_TOLERANCE = 1e-7


class BorrowedEstimate(NamedTuple):
    """What a conditional fit takes from the linear estimate. Results save it by these names."""

    positions: Array  # of the borrowed parameters among all: (borrowed,)
    cov: Array  # of their linear estimates: (borrowed, borrowed)
    linear: Array  # the whole linear estimate: (params,)
    ridge: Array  # the positions of the parameters that cannot be told apart from borrowed ones


def borrow(problem: Problem, criterion: Criterion, linear: Estimate) -> BorrowedEstimate | None:
    """Return what to borrow from the linear estimate, if anything."""
    free = linear.free
    is_shape = np.isin(free, problem.space.positions(problem.spec.structure.process.law_params))
    if not is_shape.any():
        return None
    source = LinearSandwich(problem, problem.criterion(LinearCriterion), linear)
    covariance = source.compute("hac" if source.not_covered else None)

    if is_consistent(criterion, linear.params):
        kept = _has_own_effect(criterion.spec, problem.data.step, linear, is_shape)
        kept = _without_imprecise(criterion, linear, covariance.matrix.diagonal(), is_shape, kept)
        is_borrowed = ~kept
    else:
        # Behind a hidden state they act through the filter's gain alone, and the bias correction
        # then has next to no slope to invert.
        is_borrowed = is_shape
    if is_borrowed.all() or not is_borrowed.any():
        return None

    is_flat = covariance.identification.unidentified
    borrows_from_ridge = (is_flat & is_borrowed).any()
    return BorrowedEstimate(
        positions=free[is_borrowed],
        cov=covariance.matrix[np.ix_(is_borrowed, is_borrowed)],
        linear=linear.params,
        ridge=free[is_flat & borrows_from_ridge],
    )


def _has_own_effect(spec: Specification, step: float, linear: Estimate, is_shape: Array) -> Array:
    """Mark the free parameters, less the shapes that move the first two moments as others do."""
    slopes = _low_order_slopes(spec, linear.params, step, linear.free)
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300
    kept = ~is_shape
    for i in np.flatnonzero(is_shape):
        rank_without = np.linalg.matrix_rank(slopes[kept], _RANK_TOLERANCE) if kept.any() else 0
        rank_with = np.linalg.matrix_rank(np.vstack([slopes[kept], slopes[i]]), _RANK_TOLERANCE)
        kept[i] = rank_with > rank_without
    return kept


def _low_order_slopes(spec: Specification, params: Array, step: float, wrt: Array) -> Array:
    """Return the relative derivatives of drift, covariance and measurements: (wrt, entries)."""
    size = len(spec.structure.process.params)
    coefficients = spec.structure.frame_finder.compiled  # of the drift and the covariance
    process_jet = coefficients.jet(params[:size], wrt[wrt < size], step, *spec.shared_inputs)
    process_jet = pad(process_jet, wrt, 0)
    measurement_jets = [jet.reshape(len(process_jet), -1) for jet in spec.measurement(params, wrt)]
    jet = np.hstack([process_jet, *measurement_jets])
    values, slopes = jet[0], jet[1:]
    return slopes / np.where(values != 0, values, 1)


def _without_imprecise(
    criterion: Criterion, linear: Estimate, linear_variances: Array, is_shape: Array, kept: Array
) -> Array:
    """Drop the shapes that the linear estimator knows far better from the mask ``kept``.

    They go one at a time, the worst first, since holding one makes the others more precise.
    """
    kept = kept.copy()
    value = criterion.evaluate(linear.params, linear.free, keep=Keep.ROWS)
    # The ridge gives a parameter without any effect a huge variance, and not an error.
    information = value.information + np.diag(1e-10 * value.information.diagonal() + 1e-200)
    outer_product = value.score_obs.T @ value.score_obs
    while (is_shape & kept).any():
        variances = sandwich(-information, outer_product, kept).diagonal()
        ratios = np.nan_to_num(variances / linear_variances, nan=1e300)
        ratios = np.where(is_shape & kept, ratios, 0)
        if ratios.max() < _PRECISION_RATIO**2:
            break
        kept[np.argmax(ratios)] = False
    return kept


def error_directions(borrowed: BorrowedEstimate) -> Array:
    """Return independent moves of one standard error in what is borrowed: (moves, params)."""
    has_error = borrowed.cov.diagonal() > 0
    cov = borrowed.cov[np.ix_(has_error, has_error)]
    errors = np.sqrt(cov.diagonal())
    root = symmetric_power(cov / np.outer(errors, errors), 0.5) * errors
    among_all = np.eye(len(borrowed.linear))[borrowed.positions[has_error]]
    return root @ among_all
