"""The covariance types that any estimator can use, and their comparison.

Code outside this folder imports from here, also what an estimator needs for types of its own.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..._arguments import count
from ..._findings import CovarianceWarning, finding, warn
from ..._typing import Array
from ...inference.longrun import kernel_covariance, persistent_covariance
from ...inference.sandwich import at_least
from ..records import Covariance, Estimate, bare_covariance
from .base import GAUSSIAN, Sandwich, SandwichTerms, indefinite
from .identification import flat_directions, unidentified
from .simulation import simulated

__all__ = [
    "GAUSSIAN",
    "PERSISTENT",
    "Sandwich",
    "SandwichTerms",
    "custom",
    "errors_by_type",
    "flat_directions",
    "hac",
    "indefinite",
    "persistent",
    "simulated",
    "unidentified",
]

PERSISTENT = "persistent"


def hac(source: Sandwich, maxlags: int | None = None, prewhiten: bool = True) -> SandwichTerms:
    """Return the observed Hessian as W, and a weighted sum of the scores' autocovariances as U."""
    scores = source.value.score_obs
    if maxlags is not None and count(maxlags, "maxlags", 0) >= len(scores) - 1:
        raise ValueError(
            f"maxlags is {maxlags}, but there are only {len(scores)} rows. Use fewer lags."
        )
    per_row, lags = kernel_covariance(scores, maxlags, prewhiten)
    score_cov = per_row * len(scores) / source.nobs  # an empty row is no observation
    prewhitened = " on prewhitened scores" if prewhiten else ""
    text = (
        f"Standard errors are the Newey-West sandwich, with a Bartlett kernel of {lags} "
        f"lags{prewhitened}."
    )
    return SandwichTerms(source.hessian, score_cov, text)


def persistent(source: Sandwich) -> SandwichTerms:
    """Return the observed Hessian as W, and an estimate of U that allows for a long memory."""
    scores = source.value.score_obs
    score_cov = persistent_covariance(scores).cov * len(scores) / source.nobs
    text = (
        "Standard errors are the sandwich for persistent scores, which stay correlated over many "
        "rows. They are no smaller than those from the observed Hessian."
    )
    terms = SandwichTerms(source.hessian, score_cov, text)

    # The scores of a slow mean hardly vary within one sample, so only the model knows its error.
    kept = source.identify(terms, among=np.ones(len(source.free), dtype=bool)).kept
    block = np.ix_(kept, kept)
    if kept.any() and np.isfinite(source.hessian[block]).all():
        terms.score_cov[block] = at_least(
            score_cov[block], -source.hessian[block], source.information[block]
        )
    return terms


def custom(
    estimate: Estimate, custom_cov_type: str, custom_cov_params: ArrayLike, custom_description: str
) -> Covariance:
    """Return the caller's own (params, params) matrix. The options have statsmodels' names."""
    matrix = np.array(custom_cov_params, dtype=float)
    size = len(estimate.params)
    if matrix.shape != (size, size):
        raise ValueError(f"custom_cov_params must have {size} rows and columns.")
    free = estimate.free
    return bare_covariance(custom_cov_type, matrix[np.ix_(free, free)], custom_description)


def errors_by_type(source: Sandwich, kinds: Sequence[str] | None) -> dict[str, Array]:
    """Return the standard errors of the free parameters under each of some covariance types.

    Without ``kinds`` the usual types are taken, and one that fails gives a warning and NaN.
    """
    errors = {}
    for kind in kinds or _usual_types(source):
        try:
            covariance = source.compute(kind)
        except ValueError as error:
            if kinds:
                raise
            warn([finding(CovarianceWarning, str(error))])
            errors[kind] = np.full(len(source.free), np.nan)
        else:
            warn(covariance.findings)
            errors[kind] = np.sqrt(covariance.matrix.diagonal())
    return errors


def _usual_types(source: Sandwich) -> list[str]:
    """Return the estimator's own types, and for contrast two of statsmodels' that it lacks."""
    own = [kind for kind in source.types if kind != PERSISTENT]
    covered = {*source.types, *source.synonyms}
    return own + [kind for kind in ("opg", "robust") if kind not in covered]
