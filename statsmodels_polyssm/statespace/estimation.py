"""From a model to an estimate, by the linear or the conditional estimator."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..inference.sandwich import bread, identification
from ..processes.expressions import Array
from .borrowing import borrow, error_directions
from .correction import correct_bias, is_unbiased
from .findings import ConvergenceWarning, Finding, finding
from .optimize import Objective
from .records import Estimate, given
from .search import Search, best_start, candidates, highest, maximize, pilot, ranked_starts

if TYPE_CHECKING:
    from .model import PolynomialSSM

# A standard error above this, on the log or logit scale, dwarfs any bias and defeats Newton steps.
_LOOSE = 0.7


def _check_sample(model: PolynomialSSM, free: Array) -> None:
    values = model._criterion.sample.values
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    needed = max(20, -(-5 * len(free) // values.shape[1]))
    if model._criterion.nobs < needed:
        raise ValueError(
            f"Too few observations: {model._criterion.nobs} rows cannot determine {len(free)} "
            f"parameters. Use at least {needed}, and preferably hundreds."
        )
    for name, column, number in zip(model._dataset.names, values.T, counts):
        if number < 2 or np.nanmax(column) - np.nanmin(column) <= 1e-12 * np.nanmax(np.abs(column)):
            raise ValueError(
                f"The column {name!r} is {'constant' if number else 'empty'}, so there is nothing "
                "to estimate from it. Check the data."
            )


def _corrected(
    model: PolynomialSSM, fitted: Estimate, own: Array, information: Array, seed: int
) -> Estimate:
    """Remove the bias. ``own`` are the parameters that were maximized, with this information."""
    space, params = model._space, fitted.params
    kept = identification(information, fitted.on_bound[own]).kept
    loose = kept & space.bounded[own] & (bread(-information, kept).diagonal() > _LOOSE**2)
    if not (kept & ~loose).any():
        return fitted
    # Loose and borrowed estimates stay as they are, but their errors pass through the correction.
    moves = np.eye(len(params))[own[loose]] * space.room(params)[own[loose], None]
    if fitted.borrowed is not None:
        moves = np.vstack([moves, error_directions(fitted.borrowed)])
    objective = Objective(model._criterion, space, own[kept & ~loose])
    params, correction = correct_bias(objective, params, moves, seed)
    notes, retvals = list(fitted.findings), dict(fitted.retvals or {})
    if loose.any():
        names = ", ".join(space.names[i] for i in own[loose])
        notes.append(Finding("", f"{names}: too imprecise here for a bias correction."))
    if not correction.converged:
        text = (
            "The bias correction did not converge: no parameters make the simulated estimate "
            "match that of the data. The model may not suit them; try bias_correction=False."
        )
        notes.append(finding(ConvergenceWarning, text))
        retvals |= {"status": "correction", "converged": False}
    return fitted._replace(
        params=params, findings=tuple(notes), retvals=retvals, correction=correction
    )


def _conditional(
    model: PolynomialSSM, held: Array, start: Array | None, search: Search
) -> Estimate:
    space, free = model._space, np.flatnonzero(np.isnan(held))
    # The linear fit gives start values, and the parameters that this estimator cannot see.
    borrowed, notes, on_bound = None, [], np.zeros(len(held), dtype=bool)
    if start is None or (model.process._law_params and model._as("linear")._is_defined(start)):
        linear = estimate(model._as("linear"), held, Search(start, like=search.like))
        if (borrowed := borrow(model, linear)) is not None:
            lent = np.isin(np.arange(len(held)), borrowed.positions)
            held, on_bound = np.where(lent, linear.params, held), lent & linear.on_bound
            text = (
                f"{', '.join(space.names[i] for i in borrowed.positions)}: taken from the linear "
                "estimator, with its uncertainty, since this one sees little of the higher moments."
            )
            notes = [Finding("", text), *linear.findings]
    if start is None:
        objective = Objective(model._criterion, space, np.flatnonzero(np.isnan(held)))
        fresh = candidates(model, pilot(model, free), held)
        # Where the model has several peaks, this estimator may rank them differently.
        several = model._trials > 3
        starts = ranked_starts(
            objective, [[space.nudged(linear.params), *fresh[: None if several else 1]]], held
        )
        start = (
            highest(objective, starts, model._trials, search.maxiter).params
            if several
            else starts[0]
        )

    own, point = maximize(model, held, np.where(np.isnan(held), start, held), search)
    notes += own.findings
    converged = not any(note.category for note in notes)
    consistent = is_unbiased(model._criterion, own.params)
    retvals = dict(own.retvals or {}, converged=converged, consistent=consistent)
    fitted = Estimate(
        own.params, free, own.on_bound | on_bound, tuple(notes), retvals, None, borrowed
    )
    if search.bias_correction and converged and not consistent:
        return _corrected(model, fitted, own.free, point.information, search.seed)
    return fitted


def estimate(model: PolynomialSSM, held: Array, search: Search) -> Estimate:
    """Maximize the model's criterion over the parameters where ``held`` is NaN."""
    space, free, start = model._space, np.flatnonzero(np.isnan(held)), search.start
    if not len(free):
        retvals = {"converged": True, "iterations": 0, "fcalls": 0, "status": "converged"}
        return given(space.check(held), free)._replace(retvals=retvals)
    _check_sample(model, free)
    if start is not None:
        start = space.check(np.where(np.isnan(held), start, held), strict=free)
    if model._estimator == "conditional":
        return _conditional(model, held, start, search)
    start = best_start(model, free, held, search.maxiter) if start is None else start
    return maximize(model, held, start, search)[0]
