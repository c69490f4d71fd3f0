"""Which checks run on a fit, and in what order."""

from __future__ import annotations

import numpy as np

from ..._findings import Finding, warn
from ..._typing import Options
from ..estimator import Estimator
from ..fit import Fit
from ..records import Estimate
from ..states.track import Track
from ..uncertainty.covariance import Sandwich, custom
from .determination import barely_determined, not_identified, on_bounds, ridge_to_bound
from .influence import influential_rows
from .intervals import doubtful_intervals
from .long_run_mean import mean_is_off
from .predictable_errors import predictable_errors
from .score_spread import wider_in_sample
from .support import NewRows, is_about_new_rows, outside_support


def assess(
    estimator: Estimator, estimate: Estimate, track: Track, cov_type: str | None, options: Options
) -> Fit:
    """Give an estimate its covariance, and warn of whatever makes the two doubtful."""
    problem = track.problem
    if cov_type == "custom":
        return Fit(problem, estimator, estimate, custom(estimate, **options), cov_request=cov_type)

    options = {key: _as_builtin(value) for key, value in options.items()}
    source = estimator.sandwich(problem, estimate)
    covariance = source.compute(cov_type, **options)
    # A generator cannot be saved or replayed, and only a seed is needed again.
    savable = {key: value for key, value in options.items() if isinstance(value, int)}
    fit = Fit(problem, estimator, estimate, covariance, cov_request=cov_type, cov_options=savable)

    findings = _run_checks(fit, source, track)
    warn(findings)
    return _with_findings(fit, findings)


def _run_checks(fit: Fit, source: Sandwich, track: Track) -> list[Finding]:
    """Return all findings, in the order in which they are reported."""
    if (fit.estimate.retvals or {}).get("status") == "unbounded":
        return []  # the search has said that the estimates mean nothing, and other advice misleads
    findings = [*not_identified(fit), *on_bounds(fit), *fit.covariance.findings]
    if fit.estimate.retvals is None:  # the parameters were given, and not estimated
        return findings
    findings += fit.problem.hooks.findings(fit.estimate.params, fit.problem.data)
    if fit.covariance.kind != "none":
        if track.output != "low_memory":
            findings += predictable_errors(fit.estimator, track)
        findings += wider_in_sample(fit, source)
        findings += mean_is_off(source)
        findings += barely_determined(fit) or ridge_to_bound(fit, source)
        findings += influential_rows(fit, source)
        findings += doubtful_intervals(fit)
    if track.output != "low_memory":
        findings += outside_support(fit.estimator, track)
    return findings


def assess_new_rows(fit: Fit, track: Track, fitted: int, checked: int) -> Fit:
    """Check the rows that did not give the estimates, as `assess` does those that did.

    The notes cover all but the ``fitted`` first rows, and replace earlier notes on new rows.
    Warnings are issued only for the rows after the ``checked`` first ones.
    """
    new_rows = NewRows(fit.estimator, track, fitted)
    latest = new_rows.findings(skipped=checked - fitted)
    warn(latest)
    overall = new_rows.findings()
    # What is rare among all new rows can still have earned the latest ones a warning.
    if _has_warning(latest) and not _has_warning(overall):
        overall = latest
    earlier = [note for note in fit.covariance.findings if not is_about_new_rows(note)]
    return _with_findings(fit, overall + earlier)


def _as_builtin(value: object) -> object:
    """Turn a NumPy scalar into Python's own."""
    return value.item() if isinstance(value, np.generic) else value


def _has_warning(findings: list[Finding]) -> bool:
    return any(note.category for note in findings)


def _with_findings(fit: Fit, findings: list[Finding]) -> Fit:
    return fit._replace(covariance=fit.covariance._replace(findings=tuple(findings)))
