"""What can make a fit misleading, and the words that say so."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..inference.longrun import kernel_covariance
from ..inference.sandwich import bread
from ..processes.expressions import Array
from .beliefs import FAR_OUTSIDE, Beliefs
from .covariance import GAUSSIAN, Covariance, Sandwich
from .dates import show
from .findings import (
    BoundaryWarning,
    DataWarning,
    Finding,
    IdentificationWarning,
    InfluenceWarning,
    finding,
)

# So many rows decide a fit if together they move an estimate by so many standard errors, or
# carry such a share of its variance. A lower share is common with the linear estimator, and only
# earns a note.
_FEW_ROWS, _LARGE_MOVE, _LARGE_SHARE, _NOTABLE_SHARE = 5, 2.5, 0.9, 2 / 3
# In a shorter sample a few rows are rightly a large part of the evidence.
_FEWEST_ROWS = 250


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
    if sandwich.criterion.nobs < _FEWEST_ROWS or covariance.kind in GAUSSIAN:
        return []
    effects = np.nan_to_num(influence(sandwich, covariance), copy=False)
    # A column at a time, since samples can have millions of rows.
    rows = np.column_stack(
        [np.argpartition(np.abs(e), -_FEW_ROWS)[-_FEW_ROWS:].copy() for e in effects.T]
    )
    largest = np.take_along_axis(effects, rows, axis=0)
    moves = np.abs(largest.sum(axis=0))
    carried = (largest**2).sum(axis=0) / (np.einsum("tj,tj->j", effects, effects) + 1e-300)
    # The first row of a persistent series rightly tells most about its mean.
    shares = np.where(
        (np.abs(effects[0]) == np.abs(largest).max(axis=0)) | (moves < 0.5), 0, carried
    )
    severity = np.maximum(moves / _LARGE_MOVE, shares / _LARGE_SHARE)
    worst = int(np.argmax(severity if severity.max() >= 1 else shares))
    if severity[worst] < 1 and shares[worst] < _NOTABLE_SHARE:
        return []
    labels = ", ".join(show(index[i]) for i in sorted(rows[:, worst]))
    name = sandwich.space.names[sandwich.estimate.free[worst]]
    text = (
        f"The rows {labels} move {name} by {moves[worst]:.1f} standard errors and carry "
        f"{carried[worst]:.0%} of its variance; see influence()."
    )
    follows_state = not sandwich.criterion.spec.structure.for_conditional.has_constant_noise
    if sandwich.criterion.estimator == "linear" and follows_state:
        text += ' fit(estimator="conditional") gives turbulent periods less weight.'
    if severity[worst] < 1:
        return [Finding("", f"A few observations weigh heavily. {text}")]
    return [finding(InfluenceWarning, f"A few observations decide this fit. {text}")]


def _wider_in_sample(sandwich: Sandwich, covariance: Covariance) -> list[Finding]:
    """Note where the data's own scores vary far more than the model says that they should."""
    scores, nobs = sandwich.value.score_obs, sandwich.criterion.nobs
    if covariance.kind not in ("explicit", "simulated") or not _FEWEST_ROWS <= nobs <= 100_000:
        return []
    inverse = bread(covariance.hessian, covariance.identification.kept)
    own = (inverse @ kernel_covariance(scores).cov @ inverse.T).diagonal() * len(scores) / nobs**2
    ratios = np.nan_to_num(np.sqrt(own.clip(min=0) / covariance.matrix.diagonal()))
    if ratios.max() < 2:
        return []
    name = sandwich.space.names[sandwich.estimate.free[np.argmax(ratios)]]
    text = (
        f"These standard errors trust the model's higher moments, but the sample's own scores give "
        f"{name} one {ratios.max():.1f} times as large. Compare with "
        'get_robustcov_results("hac"), and trust the larger of the two.'
    )
    return [Finding("", text)]


def _barely_determined(sandwich: Sandwich, covariance: Covariance, advice: str) -> list[Finding]:
    """Report a near ridge: several parameters whose errors dwarf their distance from the bounds."""
    space, estimate = sandwich.space, sandwich.estimate
    loose = np.sqrt(covariance.matrix.diagonal()) > 5 * space.room(estimate.params)[estimate.free]
    if loose.sum() < 2:
        return []
    text = (
        f"The data barely determine {', '.join(space.names[i] for i in estimate.free[loose])}: "
        "each standard error is over five times the distance to the bound, so very different "
        f"values fit almost as well. Hold one of them with fit_constrained. {advice}"
    )
    return [finding(IdentificationWarning, text.strip())]


def _mean_is_off(sandwich: Sandwich) -> list[Finding]:
    """Report a long-run mean far from the sample's, as higher powers give under a wrong model."""
    spec, params, step = sandwich.criterion.spec, sandwich.estimate.params, sandwich.step
    values, exog, _ = sandwich.criterion.sample
    if spec.initial is not None or exog.shape[1] or max(spec.structure.powers[0]) == 1:
        return []
    if spec.structure.columns[0].value.has(*spec.structure.process.increments):
        return []
    frame = spec.structure.frame(params, step)
    mean, own = spec.structure.column_values(params, frame.mean)[0][0], np.nanmean(values[:, 0])
    chance = 4 * np.sqrt(2 * spec.memory(params, step) / len(values))
    if abs(mean - own) < max(chance, 0.5) * np.nanstd(values[:, 0]):
        return []
    text = (
        f"The fit puts the long-run mean at {mean:.4g}, but the sample's is {own:.4g}. The higher "
        "powers pull it there, a sign that the model does not suit the data. Try a variance that "
        'depends on the level, or estimator="conditional".'
    )
    return [finding(DataWarning, text)]


def outside_support(beliefs: Beliefs) -> list[Finding]:
    """Report a filter that leaves the support often, or so far that no floor can stand in."""
    findings = []
    for name, excess in beliefs.excess().items():
        text = f"The filter puts {name} outside its support in {(excess > 0).sum()} rows"
        if np.mean(excess > FAR_OUTSIDE) > 0.01:
            text += (
                ", many of them beyond doubt, so the model does not suit these data. latent() "
                "moves "
                "it inside, where it does not give the fitted values. Use an unbounded variable."
            )
            findings.append(finding(BoundaryWarning, text))
        elif np.mean(excess > 0) > 0.01:
            findings.append(Finding("", f"{text}; latent() and volatility() put a floor under it."))
    return findings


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
    if estimate.retvals is not None and covariance.kind != "none":
        findings += _wider_in_sample(sandwich, covariance) + _mean_is_off(sandwich)
        findings += _barely_determined(sandwich, covariance, advice)
        findings += _influential(sandwich, covariance, index)
    return findings
