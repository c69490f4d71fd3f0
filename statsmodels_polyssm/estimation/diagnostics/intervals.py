"""Where the estimate itself implies that an interval does not hold its level.

The thresholds come from the coverage of the built-in models, in the manual's page on inference.
"""

from __future__ import annotations

import numpy as np

from ..._findings import Finding
from ..._typing import Array
from ...inference.statistics import jacobian
from ...processes.errors import MomentError
from ...processes.moments.frame import decay_rates
from ..fit import Fit

_FEW_HALF_LIVES = 50
# Standard errors as shares of the distance to a bound: of a rate of mean reversion that is in
# doubt, of a long-run mean whose estimate is skewed, and of any estimate that is.
_UNSURE_RATE, _SKEWED_MEAN, _LOOSE = 0.15, 0.14, 0.5
# An estimate shares the fate of a quantity with which it has this correlation.
_TIED = 0.7


def half_lives(fit: Fit, rows: float) -> float:
    """Return the length of so many typical rows in half-lives of the slowest mean reversion."""
    memory = fit.problem.spec.memory(fit.estimate.params, fit.problem.data.step)
    return rows / (np.log(2) * memory) if memory else np.nan


def _tied(fit: Fit, slopes: Array) -> tuple[Array, Array]:
    """Return the errors of combinations of the estimates, and mark the estimates tied to each."""
    cov = np.nan_to_num(fit.covariance.matrix)
    errors = np.sqrt(np.einsum("ij,jk,ik->i", slopes, cov, slopes).clip(min=0))
    return errors, np.abs(slopes @ cov) > _TIED * np.outer(errors, np.sqrt(cov.diagonal())) + 1e-300


def _short_sample(fit: Fit) -> list[Finding]:
    problem, params, free = fit.problem, fit.estimate.params, fit.estimate.free
    spec, step = problem.spec, problem.data.step
    levels, span = (
        spec.structure.process.settles,
        half_lives(fit, problem.data.sample.steps.sum() / step),
    )

    def long_run(point: Array) -> Array:
        process, finder = spec.structure.process, spec.structure.frame_finder
        mean, rates = finder.long_run(point[: len(process.params)], step, spec.shared_inputs)
        return np.append(-np.log(decay_rates(rates, process.discrete).min()), mean[levels])

    steps = 1e-5 * np.minimum(np.nan_to_num(fit.errors), problem.space.room(params))
    try:
        errors, tied = _tied(fit, jacobian(long_run, params, steps)[:, free])
    except MomentError:  # on the edge of stationarity, which has its own warning
        return []
    room = np.abs(spec.support(params)[:, levels] - long_run(params)[1:]).min(axis=0)
    short = span < _FEW_HALF_LIVES and errors[0] > _UNSURE_RATE
    means = tied[1:][short | (errors[1:] > _SKEWED_MEAN * room)].any(axis=0)
    rates = tied[0] & ~means & (errors[0] > _UNSURE_RATE) & (short or means.any())
    claims = [
        f"that of {problem.space.listed(free[mask])} {claim}"
        for mask, claim in ((means, "can be too short"), (rates, "can be off centre"))
        if mask.any()
    ]
    # The bootstrap covers a mean better, but not a rate.
    remedy = "monte_carlo() to see by how much"
    if means.any():
        remedy = (
            f'bootstrap().conf_int(method="studentized") for {problem.space.listed(free[means])}'
        )
    length = f"{span:.0f} half-lives" if span >= 1.5 else f"{span:.1f} half-lives"
    text = (
        f"The sample spans {length}, too few for every interval to hold its level: "
        f"{', and '.join(claims)}. Use {remedy}."
    )
    return [Finding("", text)] * bool(claims)


def _skewed(fit: Fit) -> list[Finding]:
    space, free = fit.problem.space, fit.estimate.free
    loose = (fit.errors > _LOOSE * space.room(fit.estimate.params))[free]
    tied = _tied(fit, np.eye(len(free))[loose])[1].any(axis=0)
    text = (
        f"The intervals of {space.listed(free[tied])} may not hold their level, since the estimate "
        f"of {space.listed(free[loose])} lies within two standard errors of a bound. Use "
        "bootstrap(), or hold a parameter with fit_constrained."
    )
    return [Finding("", text)] * bool(loose.any())


def cautions(fit: Fit) -> list[Finding]:
    """Return notes that name the parameters whose intervals are in doubt, and what to use."""
    if not fit.is_valid:
        return []
    reverts = any(fit.problem.spec.structure.process.settles)
    return (_short_sample(fit) if reverts else []) + _skewed(fit)
