"""Each row's effect on the estimates, and the check that a few rows do not decide them.

The effects are right only to first order. So they serve to pick a few *suspects*, and a second fit
without those rows measures how far the estimates really move. Moves are in standard errors.
"""

from __future__ import annotations

import numpy as np

from ..._findings import Finding, InfluenceWarning, finding
from ..._progress import stage
from ..._typing import Array
from ...data.time.dates import show_label
from ..fit import Fit
from ..records import Estimate
from ..search.maximize import SearchOptions
from ..uncertainty.covariance import Sandwich

_SUSPECTS = 5
# In a shorter sample a few rows are rightly a large part of the evidence.
_FEWEST_ROWS = 250
# The second fit stops at this gain, which is left a seventieth of a standard error from the peak.
_ROUGH_TOLERANCE = 1e-4
# Suspects seem decisive if their move is large, or if it is notable while they carry the large
# share of an estimate's variance.
_LARGE_MOVE = 2.5
_NOTABLE_MOVE = 0.5
_LARGE_SHARE = 0.9
# This lower share is common with the linear estimator, and can only earn a note.
_NOTABLE_SHARE = 2 / 3
_ENDLESS_MOVE = 1000  # the end of a longer move is arbitrary
_TINY = 1e-300  # keeps a divisor from being zero


def influence(fit: Fit, source: Sandwich | None = None) -> Array:
    """Return each row's effect on the estimates, in standard errors, as (rows, free).

    The effect of row t is ``-W^-1 f(t) / n``, where f(t) is its score.
    """
    fit.require_own_data("influence")
    if np.isnan(fit.covariance.hessian).any():
        raise ValueError(
            "influence needs the standard errors of this package, and these results have none or "
            "custom ones. Use get_robustcov_results() first."
        )
    source = source or fit.sandwich()
    errors = np.sqrt(fit.covariance.matrix.diagonal())
    return source.value.score_obs @ (fit.bread.T / (source.nobs * errors))


@stage("Checking for influential rows")
def influential_rows(fit: Fit, source: Sandwich) -> list[Finding]:
    """Report a few rows that move an estimate far."""
    if source.nobs < _FEWEST_ROWS or not fit.is_valid:
        return []
    rows, seem_decisive = _suspects(fit, source)
    # A likelihood rightly learns of rare jumps from few rows, and its refits are dear.
    if not len(rows) or (fit.estimator.is_exact and not seem_decisive):
        return []

    problem = fit.problem
    labels = ", ".join(show_label(problem.data.index[row]) for row in rows)
    without = problem.on(problem.data.hiding(rows)).holding(fit.estimate.held)
    start = problem.space.nudged(fit.estimate.anchor)
    search = SearchOptions(start=start, bias_correction=False, tolerance=_ROUGH_TOLERANCE)
    try:
        refit = fit.estimator.fit(without, search)
    except ValueError as error:
        text = (
            f"A few observations decide this fit. Without the rows {labels} the fit fails: {error}"
        )
        return [finding(InfluenceWarning, text)]
    return _judge_refit(fit, refit, labels, seem_decisive)


def _suspects(fit: Fit, source: Sandwich) -> tuple[Array, bool]:
    """Return the few rows that seem to matter most, or none, and whether they seem decisive."""
    effects = np.nan_to_num(influence(fit, source), copy=False)
    # The first row of a persistent series rightly tells most, and the second would take its place.
    effects[np.argmax(source.criterion.sample.present)] = 0

    # Each parameter has its own candidates: (suspects, free). They are found a column at a time,
    # since samples can have millions of rows.
    candidates = np.column_stack([_rows_of_largest(column) for column in effects.T])
    largest = np.take_along_axis(effects, candidates, axis=0)
    moves = np.abs(largest.sum(axis=0))
    variances = np.einsum("tj,tj->j", effects, effects)
    shares = (largest**2).sum(axis=0) / (variances + _TINY)
    shares[moves < _NOTABLE_MOVE] = 0

    severity = np.maximum(moves / _LARGE_MOVE, shares / _LARGE_SHARE)
    if severity.max() >= 1:
        return np.sort(candidates[:, np.argmax(severity)]), True
    if shares.max() >= _NOTABLE_SHARE:
        return np.sort(candidates[:, np.argmax(shares)]), False
    return np.zeros(0, dtype=int), False


def _rows_of_largest(effects: Array) -> Array:
    # The copy frees the positions of all other rows.
    return np.argpartition(np.abs(effects), -_SUSPECTS)[-_SUSPECTS:].copy()


def _judge_refit(fit: Fit, refit: Estimate, labels: str, seem_decisive: bool) -> list[Finding]:
    """Report how far the fit without the suspects lies from the fit with them."""
    space = fit.problem.space
    before, after = fit.estimate.anchor, refit.params
    moves = np.nan_to_num(np.abs(after - before) / fit.errors)

    # On the log or logit scale, an error that the rows themselves inflate does not hide the move.
    # But a bound is infinitely far away there.
    with np.errstate(invalid="ignore"):
        change = (space.unconstrain(after) - space.unconstrain(before)) * space.slope(before)
    unconstrained_moves = np.nan_to_num(np.abs(change) / fit.errors)
    unconstrained_moves[refit.on_bound | (moves < 1)] = 0

    decisive = seem_decisive and unconstrained_moves.max() >= _LARGE_MOVE
    i = int(np.argmax(unconstrained_moves if decisive else moves))
    name = space.names[i]
    value_without = fit.estimate.params[i] + after[i] - before[i]  # keeps a bias correction
    remedy = fit.estimator.remedy_for_outliers(fit.problem, decisive)
    how_far = f"{moves[i]:.1f} standard errors: without them {name} is about {value_without:.4g}"
    if moves[i] > _ENDLESS_MOVE:
        how_far = f"over {_ENDLESS_MOVE} standard errors: the other rows hardly determine {name}"
    text = f"The rows {labels} move {name} by {how_far}. See influence(). {remedy}".strip()
    if decisive:
        return [finding(InfluenceWarning, f"A few observations decide this fit. {text}")]
    if moves[i] >= _NOTABLE_MOVE:
        return [Finding("", f"A few observations weigh heavily. {text}")]
    return []
