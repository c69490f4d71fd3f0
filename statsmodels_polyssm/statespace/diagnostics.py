"""What can make a fit misleading, and the words that say so."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..inference.sandwich import bread
from ..processes.expressions import Array
from .covariance import GAUSSIAN, Covariance, Sandwich
from .dates import show
from .findings import BoundaryWarning, Finding, IdentificationWarning, InfluenceWarning, finding

# A fit is reported when a few rows together move an estimate by so many standard errors.
FEW_ROWS, INFLUENCE_LIMIT = 5, 2.0


def unidentified_text(names: list[str], advice: str) -> str:
    """Say that parameters are not identified, and what to do."""
    several = len(names) > 1
    return (
        f"{', '.join(names)} {'are' if several else 'is'} not identified: W is singular, so other "
        f"values fit equally well and {'these are' if several else 'this is'} no estimate. Hold "
        f"{'some of them' if several else 'it'} at a known value with fit_constrained, or observe "
        f"higher powers or more columns. {advice}"
    ).strip()


def influence(sandwich: Sandwich, covariance: Covariance) -> Array:
    """Return ``-W^-1 f(t) / n`` for each row and free parameter, in standard errors."""
    inverse = bread(covariance.hessian, covariance.identification.kept)
    errors = np.sqrt(covariance.matrix.diagonal())
    return sandwich.value.score_obs @ (inverse.T / (sandwich.criterion.nobs * errors))


def _influential(sandwich: Sandwich, covariance: Covariance, index: pd.Index) -> list[Finding]:
    # In a short sample a few rows are rightly a large part of the evidence.
    if sandwich.criterion.nobs < 40 * FEW_ROWS or covariance.kind in ("none", *GAUSSIAN):
        return []
    effects = np.nan_to_num(influence(sandwich, covariance))
    rows = np.argpartition(-np.abs(effects), FEW_ROWS, axis=0)[:FEW_ROWS]
    totals = np.abs(np.take_along_axis(effects, rows, axis=0).sum(axis=0))
    worst = int(np.argmax(totals))
    if totals[worst] < INFLUENCE_LIMIT:
        return []
    name = sandwich.space.names[sandwich.estimate.free[worst]]
    linear = sandwich.criterion.estimator == "linear"
    text = (
        f"A few observations decide this fit: {', '.join(show(index[i]) for i in sorted(rows[:, worst]))} "
        f"together move {name} by {totals[worst]:.1f} standard errors. Check them with influence()."
        + (' fit(estimator="conditional") gives turbulent periods less weight.' if linear else "")
    )
    return [finding(InfluenceWarning, text)]


def diagnose(
    sandwich: Sandwich, covariance: Covariance, index: pd.Index, advice: str
) -> list[Finding]:
    """Return the findings about identification, bounds, the covariance and influential rows."""
    space, estimate = sandwich.space, sandwich.estimate
    findings = []
    if flat := [space.names[i] for i in estimate.free[covariance.identification.unidentified]]:
        findings.append(finding(IdentificationWarning, unidentified_text(flat, advice)))
    for i in np.flatnonzero(estimate.on_bound):
        value = estimate.params[i]
        bound = min(space.lower[i], space.upper[i], key=lambda b: abs(b - value))
        text = (
            f"The estimate of {space.names[i]} lies on its bound {bound:g}. It has no standard "
            "error there, and those of the others treat it as known. The data may not suit the "
            "model: try a simpler one, or hold the parameter with fit_constrained."
        )
        findings.append(finding(BoundaryWarning, text))
    findings += covariance.findings
    if estimate.retvals is not None:
        findings += _influential(sandwich, covariance, index)
    return findings
