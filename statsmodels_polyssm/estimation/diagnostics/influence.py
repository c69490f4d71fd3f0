"""Each row's effect on the estimates, and the check that a few rows do not decide them."""

from __future__ import annotations

import numpy as np

from ..._findings import Finding, InfluenceWarning, finding
from ..._progress import stage
from ..._typing import Array
from ...data.time.dates import show
from ..fit import Fit
from ..search.maximize import SearchOptions
from ..uncertainty.covariance import Sandwich

_FEW_ROWS = 5
_ROUGH = 1e-4  # this gain is left a seventieth of a standard error from the peak
# In a shorter sample a few rows are rightly a large part of the evidence.
_FEWEST_ROWS = 250
# Rows are suspects if to first order they move an estimate by the large number of standard errors,
# or by the notable one while they carry the large share of its variance. The lower share is common
# with the linear estimator, and can only earn a note.
_LARGE_MOVE, _NOTABLE_MOVE, _LARGE_SHARE, _NOTABLE_SHARE = 2.5, 0.5, 0.9, 2 / 3


def influence(fit: Fit, source: Sandwich | None = None) -> Array:
    """Return ``-W^-1 f(t) / n`` for each row and free parameter, in standard errors."""
    fit.require_own_data("influence")
    if np.isnan(fit.covariance.hessian).any():
        raise ValueError("influence needs W. Use get_robustcov_results() first.")
    source, errors = source or fit.sandwich(), np.sqrt(fit.covariance.matrix.diagonal())
    return source.value.score_obs @ (fit.bread.T / (source.nobs * errors))


def _suspects(fit: Fit, source: Sandwich) -> tuple[Array, bool]:
    """Return the few rows that seem to matter most, or none, and whether they seem decisive."""
    effects = np.nan_to_num(influence(fit, source), copy=False)
    # The first row of a persistent series rightly tells most, and the second would take its place.
    effects[np.argmax(source.criterion.sample.present)] = 0
    # A column at a time, since samples can have millions of rows.
    rows = np.column_stack(
        [np.argpartition(np.abs(e), -_FEW_ROWS)[-_FEW_ROWS:].copy() for e in effects.T]
    )
    largest = np.take_along_axis(effects, rows, axis=0)
    moves = np.abs(largest.sum(axis=0))
    shares = (largest**2).sum(axis=0) / (np.einsum("tj,tj->j", effects, effects) + 1e-300)
    shares[moves < _NOTABLE_MOVE] = 0
    severity = np.maximum(moves / _LARGE_MOVE, shares / _LARGE_SHARE)
    if severity.max() >= 1:
        return np.sort(rows[:, np.argmax(severity)]), True
    return np.sort(rows[: _FEW_ROWS * (shares.max() >= _NOTABLE_SHARE), np.argmax(shares)]), False


@stage("Checking for influential rows")
def influential_rows(fit: Fit, source: Sandwich) -> list[Finding]:
    """Report a few rows that move an estimate far. The move is that of a fit without them."""
    if source.nobs < _FEWEST_ROWS or not fit.is_valid:
        return []
    rows, severe = _suspects(fit, source)
    # A likelihood rightly learns of rare jumps from few rows, and its refits are dear.
    if not len(rows) or (fit.estimator.is_exact and not severe):
        return []
    problem, space, before = fit.problem, fit.problem.space, fit.estimate.anchor
    without = problem.on(problem.data.hiding(rows)).holding(fit.estimate.held)
    labels = ", ".join(show(problem.data.index[i]) for i in rows)
    try:
        search = SearchOptions(space.nudged(before), bias_correction=False, tolerance=_ROUGH)
        refit = fit.estimator.fit(without, search)
    except ValueError as error:
        text = f"A few observations decide this fit. Without the rows {labels} it fails: {error}"
        return [finding(InfluenceWarning, text)]
    after = refit.params
    moves = np.nan_to_num(np.abs(after - before) / fit.errors)
    with np.errstate(invalid="ignore"):
        scaled = (space.unconstrain(after) - space.unconstrain(before)) * space.slope(before)
    # On the log or logit scale, an error that the rows themselves inflate does not hide the move.
    # But a bound is infinitely far away there.
    scaled = np.where(refit.on_bound | (moves < 1), 0, np.nan_to_num(np.abs(scaled) / fit.errors))
    decisive = severe and scaled.max() >= _LARGE_MOVE
    i = int(np.argmax(scaled if decisive else moves))
    text = (
        f"The rows {labels} move {space.names[i]} by {moves[i]:.1f} standard errors: "
        f"without them it is about {fit.estimate.params[i] + after[i] - before[i]:.4g}. See "
        f"influence(). {fit.estimator.remedy_for_outliers(problem, decisive)}"
    ).strip()
    if decisive:
        return [finding(InfluenceWarning, f"A few observations decide this fit. {text}")]
    return [Finding("", f"A few observations weigh heavily. {text}")] * bool(
        moves[i] >= _NOTABLE_MOVE
    )
