"""What can make a fit misleading, and the words that say so."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from ..._findings import (
    BoundaryWarning,
    DataWarning,
    Finding,
    IdentificationWarning,
    finding,
    warn,
)
from ..._typing import Options
from ..estimator import Estimator
from ..fit import Fit
from ..parameters import ParameterSpace
from ..records import Estimate
from ..states.track import Track
from ..uncertainty.covariance import Sandwich, custom, unidentified
from .influence import influential_rows
from .intervals import cautions
from .misfit import wider_in_sample
from .support import NewRows, is_about_new_rows, outside_support


def _barely_determined(fit: Fit) -> list[Finding]:
    """Report a near ridge: several parameters whose errors dwarf their distance from the bounds."""
    space = fit.problem.space
    loose = fit.errors > 5 * space.room(fit.estimate.params)
    if loose.sum() < 2:
        return []
    text = (
        f"The data barely determine {space.listed(np.flatnonzero(loose))}: "
        "each standard error is over five times the distance to the bound, so very different "
        f"values fit almost as well. Hold one of them with fit_constrained."
    )
    return [finding(IdentificationWarning, f"{text} {fit.problem.hooks.advice()}".strip())]


def _mean_is_off(source: Sandwich) -> list[Finding]:
    """Report a long-run mean far from the sample's, as higher powers give under a wrong model."""
    spec, params, step = source.criterion.spec, source.estimate.params, source.step
    values, exog, _, inputs = source.criterion.sample
    if inputs is not None or any(spec.structure.process.wanders):
        return []
    if spec.initial is not None or exog.shape[1] or max(spec.structure.powers[0]) == 1:
        return []
    if spec.structure.columns[0].value.has(*spec.structure.process.increments):
        return []
    frame = spec.frame(params, step)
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


def _on_bounds(space: ParameterSpace, estimate: Estimate) -> Iterator[Finding]:
    for i in np.flatnonzero(estimate.on_bound):
        bound = min(space.lower[i], space.upper[i], key=lambda b: abs(b - estimate.params[i]))
        text = (
            f"The estimate of {space.names[i]} lies on its bound {bound:g}. It has no standard "
            "error there, and those of the others treat it as known. The data may not suit the "
            "model: try a simpler one, or hold the parameter with fit_constrained."
        )
        yield finding(BoundaryWarning, text)


def assess(
    estimator: Estimator, estimate: Estimate, track: Track, cov_type: str | None, options: Options
) -> Fit:
    """Give an estimate its covariance, and warn of whatever makes the two doubtful."""
    problem = track.problem
    if cov_type == "custom":
        return Fit(problem, estimator, estimate, custom(estimate, **options), cov_type)
    options = {key: x.item() if isinstance(x, np.generic) else x for key, x in options.items()}
    source = estimator.sandwich(problem, estimate)
    covariance = source.compute(cov_type, **options)
    # A generator cannot be saved or replayed, and only a seed is needed again.
    kept = {key: value for key, value in options.items() if isinstance(value, int)}
    fit = Fit(problem, estimator, estimate, covariance, cov_type, kept)
    flat = [*itertools.compress(fit.free_names, covariance.identification.unidentified)]
    findings = unidentified(flat, problem.hooks.advice())
    findings += [*_on_bounds(problem.space, estimate), *covariance.findings]
    if estimate.retvals is not None and covariance.kind != "none":
        findings += wider_in_sample(fit, source) + _mean_is_off(source)
        findings += _barely_determined(fit) + influential_rows(fit, source) + cautions(fit)
    if estimate.retvals is not None and track.output != "low_memory":
        findings += outside_support(estimator, track)
    warn(findings)
    return fit._replace(covariance=covariance._replace(findings=tuple(findings)))


def assess_new_rows(fit: Fit, track: Track, fitted: int, checked: int) -> Fit:
    """Check the rows that did not give the estimates, as `assess` does those that did.

    The notes cover all but the ``fitted`` first rows, and replace earlier notes on new rows.
    Warnings are issued only for the rows after the ``checked`` first ones.
    """
    new_rows = NewRows(fit.estimator, track, fitted)
    latest = new_rows.findings(checked - fitted)
    warn(latest)
    overall = new_rows.findings()
    # What is rare among all new rows can still have earned the latest ones a warning.
    if not any(note.category for note in overall) and any(note.category for note in latest):
        overall = latest
    earlier = [note for note in fit.covariance.findings if not is_about_new_rows(note)]
    return fit._replace(covariance=fit.covariance._replace(findings=(*overall, *earlier)))
