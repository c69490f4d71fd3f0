"""The check that the sample's scores vary no more than the standard errors assume.

It compares the fit's standard errors with those from other estimates of U. A *panel* is several
levels with measurement errors, such as yields, and has stricter checks than other data.
"""

from __future__ import annotations

import numpy as np

from ..._findings import CovarianceWarning, Finding, finding
from ..._typing import Array
from ...inference.longrun import kernel_covariance
from ...inference.sandwich import sandwich
from ..fit import Fit
from ..specification import Specification
from ..uncertainty.covariance import PERSISTENT, Sandwich

# A shorter sample says too little about the spread of its own scores, and in a longer one the
# kernel would cost much of the fit's time.
_FEWEST_ROWS = 250
_MOST_ROWS = 100_000
# The scores of a panel have light tails, so that fewer rows will do.
_FEWEST_PANEL_ROWS = 50
# Outside panels, standard errors must be too small by this factor to earn a note.
_FAR_WIDER = 2
# Standard errors that are too small by this factor leave a 95% interval a coverage of 81%.
_WIDER = 1.5
# Chance alone takes the largest ratio of a correct panel up to about 1 + this / sqrt(rows).
_CHANCE = 8

_ADVICE = f'Use cov_type="{PERSISTENT}", or get_robustcov_results("{PERSISTENT}").'


def _is_panel(spec: Specification) -> bool:
    columns = spec.structure.columns
    increments = spec.structure.process.increments
    has_errors = any(column.error != 0 for column in columns)
    has_changes = any(column.value.has(*increments) for column in columns)
    return len(columns) > 1 and has_errors and not has_changes


def _ratios(larger: Array, smaller: Array) -> Array:
    """Return the ratios of the standard errors of two covariances, or 0 where one is missing."""
    known = (larger.diagonal() > 0) & (smaller.diagonal() > 0)
    ratios = np.zeros(len(known))
    ratios[known] = np.sqrt(larger.diagonal()[known] / smaller.diagonal()[known])
    return ratios


def _with_score_cov(fit: Fit, source: Sandwich, score_cov: Array) -> Array:
    """Return the fit's covariance with another U."""
    covariance = fit.covariance
    return sandwich(covariance.hessian, score_cov, covariance.identification.kept) / source.nobs


def _from_own_scores(fit: Fit, source: Sandwich) -> Array:
    """Return the fit's covariance with a kernel estimate of U."""
    scores = source.value.score_obs
    score_cov = kernel_covariance(scores).cov * len(scores) / source.nobs
    return _with_score_cov(fit, source, score_cov)


def _if_uncorrelated(fit: Fit, source: Sandwich) -> Array:
    """Return the fit's covariance with the U of scores that are not correlated over time."""
    return _with_score_cov(fit, source, source.outer_product)


def _threshold(rows: int) -> float:
    """Return the ratio of two standard errors that chance does not explain."""
    return max(_WIDER, 1 + _CHANCE / rows**0.5)


def _hac_in_panel(fit: Fit, source: Sandwich) -> list[Finding]:
    """Report scores that persist, for which "hac" is too small."""
    persistence = _ratios(fit.covariance.matrix, _if_uncorrelated(fit, source))
    if persistence.max() < _threshold(source.nobs):
        return []
    text = (
        "The sample's own scores are correlated over time, as they are when the pricing errors "
        '(quotes less fitted values) persist from row to row. "hac" allows for only part of that '
        f"correlation, so these standard errors tend to be too small. {_ADVICE}"
    )
    # Whoever asks for "hac" knows of the correlation already.
    return [Finding("", text) if fit.cov_request else finding(CovarianceWarning, text)]


def _in_panel(fit: Fit, source: Sandwich) -> list[Finding]:
    """Warn where measurement errors persist, as the pricing errors of real curves do."""
    threshold = _threshold(source.nobs)
    # The plain kernel decides, since the persistent type is wider than it even by chance.
    own = _from_own_scores(fit, source)
    wider = _ratios(own, fit.covariance.matrix)
    persistence = _ratios(own, _if_uncorrelated(fit, source))
    # The scores of a correct model can cancel over longer spans than a kernel sees. So without
    # persistence, only a much larger ratio counts.
    needed = np.where(persistence < threshold, 2 * threshold, threshold)
    if not np.any(wider >= needed):
        return []
    ratios = _ratios(source.compute(PERSISTENT).matrix, fit.covariance.matrix)
    if ratios.max() < threshold:
        return []
    text = (
        "These standard errors are too small: the sample's own scores give the parameter "
        f"{fit.free_names[np.argmax(ratios)]} a standard error {ratios.max():.1f} times as large. "
        "The usual cause is pricing errors that persist: the quotes stay above or below the fitted "
        f"values for many rows, while the model takes these errors as independent. {_ADVICE}"
    )
    return [finding(CovarianceWarning, text)]


def _in_series(fit: Fit, source: Sandwich) -> list[Finding]:
    """Note where the scores vary far more than the model says that they should."""
    if fit.covariance.kind == "hac" or not _FEWEST_ROWS <= source.nobs <= _MOST_ROWS:
        return []
    ratios = _ratios(_from_own_scores(fit, source), fit.covariance.matrix)
    if ratios.max() < _FAR_WIDER:
        return []
    text = (
        "These standard errors trust the model, but the sample's own scores give the parameter "
        f"{fit.free_names[np.argmax(ratios)]} a standard error {ratios.max():.1f} times as large. "
        'Compare with get_robustcov_results("hac"), and trust the larger of the two.'
    )
    return [Finding("", text)]


def wider_in_sample(fit: Fit, source: Sandwich) -> list[Finding]:
    """Report standard errors that the sample's own scores show to be too small."""
    if not fit.is_valid or fit.covariance.kind == PERSISTENT:
        return []
    if not _is_panel(fit.problem.spec):
        return _in_series(fit, source)
    if source.nobs < _FEWEST_PANEL_ROWS:
        return []
    if fit.covariance.kind == "hac":
        return _hac_in_panel(fit, source)
    return _in_panel(fit, source)
