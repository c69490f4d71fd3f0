"""The checks that the data determine each parameter, at a value inside its bounds."""

from __future__ import annotations

import itertools

import numpy as np

from ..._findings import BoundaryWarning, Finding, IdentificationWarning, finding
from ..fit import Fit
from ..uncertainty.covariance import unidentified

# A standard error of so many times the distance to the bound says next to nothing.
_HUGE_ERROR = 5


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
        f"The data barely determine {space.listed(loose)}: "
        "each standard error is over five times the distance to the bound, so very different "
        "values fit almost as well. Hold one of them with fit_constrained."
    )
    return [finding(IdentificationWarning, f"{text} {fit.estimator.advice(fit.problem)}".strip())]


def on_bounds(fit: Fit) -> list[Finding]:
    """Report each estimate that lies on a bound."""
    space = fit.problem.space
    findings = []
    for i in np.flatnonzero(fit.estimate.on_bound):
        value = fit.estimate.params[i]
        lower, upper = space.lower[i], space.upper[i]
        bound = upper if abs(upper - value) < abs(lower - value) else lower
        text = (
            f"The estimate of {space.names[i]} lies on its bound {bound:g}. It has no standard "
            "error there, and those of the others treat it as known. The data may not suit the "
            "model: try a simpler one, or hold the parameter with fit_constrained."
        )
        findings.append(finding(BoundaryWarning, text))
    return findings
