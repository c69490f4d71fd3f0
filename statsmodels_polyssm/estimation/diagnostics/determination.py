"""The checks that the data determine each parameter, at a value inside its bounds."""

from __future__ import annotations

import itertools

import numpy as np

from ..._findings import BoundaryWarning, Finding, IdentificationWarning, finding
from ..._typing import Array
from ...inference.sandwich import symmetric_power
from ..fit import Fit
from ..uncertainty.covariance import Sandwich, unidentified

# A standard error of so many times the distance to the bound says next to nothing.
_HUGE_ERROR = 5
# A parameter shares a ridge with one on a bound, if freeing that one multiplies its error by this,
# and takes it above this share of the distance to its own bound.
_RIDGE_FACTOR = 3
_LOOSE_ERROR = 0.5


def not_identified(fit: Fit) -> list[Finding]:
    """Report the parameters for which other values fit equally well."""
    names = itertools.compress(fit.free_names, fit.covariance.identification.unidentified)
    advice = fit.estimator.advice(fit.problem)
    return unidentified(list(names), advice, uses_powers=not fit.estimator.is_exact)


def barely_determined(fit: Fit) -> list[Finding]:
    """Report a near ridge: several parameters whose errors dwarf their distance from the bounds."""
    space = fit.problem.space
    loose = np.flatnonzero(fit.errors > _HUGE_ERROR * space.room(fit.estimate.params))
    if len(loose) < 2:
        return []
    text = (
        f"The data barely determine {space.listed(loose)}: each standard error is over five times "
        "the estimate's distance from its bound, so very different values fit almost as well. Hold "
        "one of these parameters at a fixed value with fit_constrained."
    )
    return [finding(IdentificationWarning, f"{text} {fit.estimator.advice(fit.problem)}".strip())]


def ridge_to_bound(fit: Fit, source: Sandwich) -> list[Finding]:
    """Report a ridge that ends on a bound, where the standard errors do not show it.

    They treat the estimate on the bound as known, which pins down the others on the ridge too.
    """
    estimate = fit.estimate
    found = fit.covariance.identification
    on_bound = estimate.on_bound[estimate.free]
    # An exact ridge has its own warning, and only a maximum rests on the criterion's information.
    if not on_bound.any() or found.unidentified.any() or not fit.estimator.is_maximum(estimate):
        return []

    space = fit.problem.space
    with_bound_known = _errors(source, fit.covariance.score_cov, found.kept)
    with_bound_free = _errors(source, fit.covariance.score_cov, found.kept | on_bound)
    is_inflated = with_bound_free > _RIDGE_FACTOR * with_bound_known
    is_loose = with_bound_free > _LOOSE_ERROR * space.room(estimate.params)[estimate.free]
    on_ridge = found.kept & is_inflated & is_loose
    if not on_ridge.any():
        return []
    at_end = space.listed(estimate.free[on_bound])
    text = (
        f"The data barely tell {at_end} from {space.listed(estimate.free[on_ridge])}: the fit has "
        "followed a ridge of almost equally good values to a bound. The standard errors treat "
        f"{at_end} as known, and are far too small otherwise. To see how far the estimates can "
        f"move, hold {at_end} at other values with fit_constrained. "
        f"{fit.estimator.advice(fit.problem)}"
    )
    return [finding(IdentificationWarning, text.strip())]


def _errors(source: Sandwich, score_cov: Array, estimated: Array) -> Array:
    """Return the standard errors if only the marked parameters are estimated, and zero for others.

    The information stands in for W, since the observed Hessian need not be definite on a bound.
    """
    estimated = estimated & (source.information.diagonal() > 0)
    block = np.ix_(estimated, estimated)
    scale = np.sqrt(source.information.diagonal()[estimated])
    units = np.outer(scale, scale)
    inverse = symmetric_power(source.information[block] / units, -1) / units
    variances = (inverse @ score_cov[block] @ inverse).diagonal() / source.nobs
    errors = np.zeros(len(estimated))
    errors[estimated] = np.sqrt(variances.clip(min=0))
    return errors


def on_bounds(fit: Fit) -> list[Finding]:
    """Report each estimate that lies on a bound."""
    space = fit.problem.space
    findings = []
    for i in np.flatnonzero(fit.estimate.on_bound):
        value = fit.estimate.params[i]
        lower, upper = space.lower[i], space.upper[i]
        bound = upper if abs(upper - value) < abs(lower - value) else lower
        # An estimator that learns little from the data often ends on a bound by chance.
        remedy = fit.estimator.remedy_for_identification(fit.problem)
        text = (
            f"The estimate of {space.names[i]} lies on its bound {bound:g}. So {space.names[i]} "
            "has no standard error, and the other standard errors treat its value as known. The "
            "data may not suit the model: try a simpler one, or hold the parameter at a fixed "
            f"value with fit_constrained. {remedy}"
        )
        findings.append(finding(BoundaryWarning, text.strip()))
    return findings
