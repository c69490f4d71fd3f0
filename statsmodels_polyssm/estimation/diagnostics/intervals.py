"""The checks for an estimate which itself implies that an interval does not hold its level.

The thresholds come from the coverage of the built-in models, in the manual's evidence.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._findings import CovarianceWarning, Finding, finding
from ..._typing import Array
from ...inference.statistics import jacobian
from ...processes.errors import MomentError
from ...processes.moments.frame import decay_rates
from ..fit import Fit
from ..problem import Problem
from ..uncertainty.covariance import PERSISTENT

_FEW_HALF_LIVES = 50
# Thresholds for a standard error, as a share of the distance to a bound. Above them a rate of mean
# reversion is in doubt, the estimate of a long-run mean is skewed, and any estimate is skewed.
_UNSURE_RATE = 0.15
_SKEWED_MEAN = 0.14
_SKEWED = 0.5
# An estimate is *tied* to a quantity with which it has this correlation, and shares its fate.
_TIED = 0.7
_RELATIVE_STEP = 1e-5  # of differences, in standard errors
_TINY = 1e-300  # keeps a covariance of zero from counting as a tie


class _ShortSample(NamedTuple):
    """A sample's length, and masks of the free parameters whose intervals have each fault."""

    span: float  # in half-lives
    too_short: Array
    off_centre: Array


def doubtful_intervals(fit: Fit) -> list[Finding]:
    """Return notes that name the parameters whose intervals are in doubt, and what to use."""
    if not fit.is_valid:
        return []
    doubts = _short_sample(fit)
    if doubts is None:
        return _near_bound(fit, already_named=np.zeros(len(fit.estimate.free), dtype=bool))
    named = doubts.too_short | doubts.off_centre
    return [_short_sample_note(fit, doubts), *_near_bound(fit, already_named=named)]


def doubtful_test(fit: Fit, slopes: Array) -> list[Finding]:
    """Warn if the sample is too short for the usual law of a test of these restrictions.

    ``slopes`` holds their derivatives: (restrictions, free).
    """
    doubts = _short_sample(fit) if fit.is_valid else None
    if doubts is None:
        return []
    # The test of a rate fails only where the rate's bias is large.
    is_doubtful = doubts.too_short | (doubts.off_centre & (doubts.span < _FEW_HALF_LIVES))
    affected = fit.estimate.free[is_doubtful & slopes.any(axis=0)]
    if not affected.size:
        return []
    text = (
        f"The sample spans {_shown(doubts.span)} half-lives, too few for this test of "
        f"{fit.problem.space.listed(affected)}, which can reject a true null far too often. Use "
        "calibrated_test."
    )
    return [finding(CovarianceWarning, text)]


def half_lives(fit: Fit, rows: float) -> float:
    """Return the length of so many typical rows in half-lives of the slowest mean reversion."""
    memory = fit.problem.spec.memory(fit.estimate.params, fit.problem.data.step)
    return rows / (np.log(2) * memory) if memory else np.nan


def _errors_and_ties(fit: Fit, slopes: Array) -> tuple[Array, Array]:
    """Return the standard errors of some quantities, and mark the estimates tied to each.

    The quantities' derivatives ``slopes`` and the marks are (quantities, free).
    """
    cov = np.nan_to_num(fit.covariance.matrix)
    errors = np.sqrt(np.einsum("ij,jk,ik->i", slopes, cov, slopes).clip(min=0))
    threshold = _TIED * np.outer(errors, np.sqrt(cov.diagonal())) + _TINY
    return errors, np.abs(slopes @ cov) > threshold


def _long_run(problem: Problem, params: Array) -> Array:
    """Return minus the log of the slowest rate of reversion, and then the long-run means."""
    structure = problem.spec.structure
    process = structure.process
    means, rates = structure.frame_finder.long_run(
        params[: len(process.params)], problem.data.step, problem.spec.shared_inputs
    )
    slowest = decay_rates(rates, process.discrete).min()
    return np.append(-np.log(slowest), means[process.settles])


def _short_sample(fit: Fit) -> _ShortSample | None:
    """Find the means and rates that too few half-lives leave in doubt, or return None."""
    problem = fit.problem
    params = fit.estimate.params
    settles = problem.spec.structure.process.settles
    if not any(settles):
        return None
    span = half_lives(fit, problem.data.sample.steps.sum() / problem.data.step)

    steps = _RELATIVE_STEP * np.minimum(np.nan_to_num(fit.errors), problem.space.room(params))
    try:
        slopes = jacobian(partial(_long_run, problem), params, steps)[:, fit.estimate.free]
    except MomentError:  # on the edge of stationarity, which has its own warning
        return None
    errors, ties = _errors_and_ties(fit, slopes)
    rate_error, mean_errors = errors[0], errors[1:]
    tied_to_rate, tied_to_means = ties[0], ties[1:]

    means = _long_run(problem, params)[1:]
    room = np.abs(problem.spec.support(params)[:, settles] - means).min(axis=0)
    rate_is_unsure = rate_error > _UNSURE_RATE
    is_short = span < _FEW_HALF_LIVES and rate_is_unsure
    mean_is_doubtful = is_short | (mean_errors > _SKEWED_MEAN * room)
    too_short = tied_to_means[mean_is_doubtful].any(axis=0)
    rate_is_doubtful = rate_is_unsure and (is_short or too_short.any())
    off_centre = tied_to_rate & ~too_short & rate_is_doubtful
    if not (too_short.any() or off_centre.any()):
        return None
    return _ShortSample(span, too_short, off_centre)


def _shown(span: float) -> str:
    return f"{span:.0f}" if span >= 1.5 else f"{span:.1f}"


def _short_sample_note(fit: Fit, doubts: _ShortSample) -> Finding:
    space = fit.problem.space
    free = fit.estimate.free
    sentences = [f"The sample spans {_shown(doubts.span)} half-lives, too few for some intervals."]
    for marked, fault in ((doubts.too_short, "too short"), (doubts.off_centre, "off centre")):
        if marked.any():
            subject = "The interval" if marked.sum() == 1 else "The intervals"
            sentences.append(f"{subject} of {space.listed(free[marked])} can be {fault}.")
    if fit.covariance.kind != PERSISTENT:  # calibration would take the errors as independent
        sentences.append(f"Use {_calibrated_call(fit, doubts.too_short | doubts.off_centre)}.")
    return Finding("", " ".join(sentences))


def _calibrated_call(fit: Fit, marked: Array) -> str:
    """Return the call that gives calibrated intervals for the marked free parameters."""
    quoted = [f'"{name}"' for name, is_marked in zip(fit.free_names, marked) if is_marked]
    return f"calibrated_conf_int([{', '.join(quoted)}])"


def _near_bound(fit: Fit, already_named: Array) -> list[Finding]:
    """Note estimates that are skewed by a nearby bound, and those that are tied to them."""
    space = fit.problem.space
    free = fit.estimate.free
    is_near = (fit.errors > _SKEWED * space.room(fit.estimate.params))[free]
    if not is_near.any():
        return []
    _, ties = _errors_and_ties(fit, np.eye(len(free))[is_near])
    is_affected = np.asarray(ties.any(axis=0))
    if already_named[is_affected].all():
        return []
    affected = space.listed(free[is_affected])
    text = (
        f"The intervals of {affected} may cover less often than they claim, since the "
        f"estimate of {space.listed(free[is_near])} lies within two standard errors of a bound. "
        f"Use {_calibrated_call(fit, is_affected)}, or hold a parameter with fit_constrained."
    )
    return [Finding("", text)]
