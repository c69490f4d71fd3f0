"""The check for an estimated bound that has reached the observed values of its variable.

The conditional variance vanishes on the bound. So the criterion has a spike wherever the bound
meets a value, and the curvature near such a spike says nothing about the estimate's error.
"""

from __future__ import annotations

import numpy as np

from ...._findings import CovarianceWarning, Finding, finding
from ...._typing import Array
from ...problem import Problem

# A free parameter is moved by this share of its room, to see whether a bound follows it.
_NUDGE = 1e-6
# A value within this share of its column's standard deviation counts as lying on the bound.
_TOUCHING = 1e-6


def crossed_bounds(problem: Problem, params: Array) -> list[Finding]:
    """Warn of each column, observed without error, that reaches a bound which the fit has set."""
    spec = problem.spec
    variables = spec.structure.process.variables
    bounds = spec.support(params)  # (2, variables)
    estimated = np.where(_follow_free_params(problem, params), bounds, [[-np.inf], [np.inf]])
    all_values = spec.net(params, problem.data.sample)  # (rows, columns)

    findings = []
    for column, values in zip(spec.structure.columns, all_values.T):
        if column.value not in variables or column.error != 0 or not column.is_raw:
            continue
        lower, upper = estimated[:, variables.index(column.value)]
        values = values[~np.isnan(values)]
        distances = np.minimum(values - lower, upper - values)
        count = np.sum(distances < _TOUCHING * values.std()) if values.size else 0
        if count:
            text = (
                f"The estimated bound of {column.value} reaches {count} of its observed values. "
                "The conditional estimator's standard errors can then be far too small. Hold the "
                "bound beyond the data with fit_constrained, or use the linear estimator."
            )
            findings.append(finding(CovarianceWarning, text))
    return findings


def _follow_free_params(problem: Problem, params: Array) -> Array:
    """Mark the bounds that move with some free parameter: (2, variables)."""
    bounds = problem.spec.support(params)
    nudges = _NUDGE * np.minimum(problem.space.room(params), 1 + np.abs(params))
    follows = np.zeros(bounds.shape, dtype=bool)
    for i in problem.free:
        nudged = params.copy()
        nudged[i] += nudges[i]
        follows |= problem.spec.support(nudged) != bounds
    return follows
