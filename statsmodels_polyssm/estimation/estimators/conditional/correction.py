"""The conditional estimator's bias correction, by indirect inference.

Let b maximize the conditional quasi-likelihood of the data. The corrected estimate is the theta
for which b also maximizes it on a long path simulated at theta: the mean score there,
``m(theta)``, is zero.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...._findings import ConvergenceWarning, Finding, finding
from ...._progress import stage
from ...._typing import Array, Saved
from ....filtering.scores import Keep
from ....inference.longrun import kernel_covariance
from ....inference.sandwich import bread, identification, scaled_inverse
from ...criterion import UNDEFINED, Criterion
from ...records import Estimate
from ...search.objective import Objective
from .borrowing import BorrowedEstimate, error_directions
from .consistency import steady_level_variances
from .simulated_score import SimulatedScore, copies_for, jacobian_from
from .solver import ACCEPTABLE_SIZE, CorrectionSolver, difference_divisor

# A standard error above this, on the log or logit scale, dwarfs any bias and defeats Newton steps.
_LOOSE_ERROR = 0.7
# A bias below so many standard errors costs a 95% interval less than one point of its coverage.
_NEGLIGIBLE_BIAS = 0.25
# It can only be that small where the data leave less than this share of the state's variance.
_NEARLY_SEEN = 0.02
# A long-run mean lies on its bound if it is within so many standard deviations of it.
_ON_BOUND = 0.01
# The Jacobian takes many simulations but needs little precision. Its path is so many times shorter.
_SHORT_PATH_DIVISOR = 4


class Correction(NamedTuple):
    """What the standard errors need to know of a correction. Results save it by these names."""

    uncorrected: Array  # b: (params,)
    moved: Array  # the positions of the corrected parameters: (moved,)
    jacobian: Array  # of m, per observation: (moved, params)
    score_cov: Array  # U, from the simulated path: (moved, moved)
    copies: int  # of the sample in that path
    seed: int
    converged: bool


@stage("correcting the bias")
def without_bias(
    objective: Objective,
    fitted: Estimate,
    information: Array,
    borrowed: BorrowedEstimate | None,
    seed: int,
) -> Estimate:
    """Return the corrected estimate, or the fitted one with the reason why it stays.

    ``objective`` is what was maximized, and ``information`` is that of its positions at the peak.
    """
    space, maximized = objective.space, objective.free
    is_determined = identification(information, fitted.on_bound[maximized]).kept
    is_imprecise = bread(-information, is_determined).diagonal() > _LOOSE_ERROR**2
    is_loose = is_determined & space.bounded[maximized] & is_imprecise
    loose = maximized[is_loose]
    to_correct = Objective(objective.criterion, space, maximized[is_determined & ~is_loose])
    if not len(to_correct.free):
        return fitted

    # Loose and borrowed estimates stay as they are, but their errors pass through the correction.
    other_moves = np.eye(len(fitted.params))[loose] * space.room(fitted.params)[loose, None]
    if borrowed is not None:
        other_moves = np.vstack([other_moves, error_directions(borrowed)])

    reason = _reason_to_skip(to_correct, fitted.params, seed)
    if reason is not None:
        return _with_retvals(fitted, reason)
    try:
        params, correction = _solve(to_correct, fitted.params, other_moves, seed)
    except UNDEFINED as error:
        return _failed(fitted, str(error))
    if not correction.converged:
        return _failed(
            fitted,
            "there are no parameters at which simulated data give the same estimate as the real "
            "data.",
        )

    findings = list(fitted.findings)
    if len(loose):
        text = (
            f"{space.listed(loose)}: too imprecise here for a bias correction, and therefore left "
            "uncorrected."
        )
        findings.append(Finding("", text))
    return fitted._replace(
        params=params,
        uncorrected=fitted.params,
        findings=tuple(findings),
        details={**fitted.details, "correction": correction._asdict()},
    )


def _with_retvals(estimate: Estimate, changes: Saved) -> Estimate:
    return estimate._replace(retvals={**(estimate.retvals or {}), **changes})


def _failed(fitted: Estimate, cause: str) -> Estimate:
    """Return the uncorrected estimate with a warning. A failed search can stop anywhere."""
    text = (
        f"The bias correction did not converge: {cause} These are the uncorrected estimates, "
        "which bias_correction=False gives at once. The model may not suit the data, or a hidden "
        "variable may lie too often next to its bound. Compare with the linear estimator."
    )
    warned = fitted._replace(findings=(*fitted.findings, finding(ConvergenceWarning, text)))
    return _with_retvals(warned, {"status": "correction", "converged": False})


def _reason_to_skip(objective: Objective, params: Array, seed: int) -> Saved | None:
    """Return the entries of ``mle_retvals`` that say why a correction would add nothing, if so."""
    name = _variable_on_bound(objective.criterion, params)
    if name is not None:
        text = f"the long-run mean of {name} lies on its bound, where simulated paths would stay"
        return {"uncorrected": text}

    variances = steady_level_variances(objective.criterion, params)
    if variances is None or variances.after[variances.in_noise].max(initial=0) > _NEARLY_SEEN:
        return None
    bias, noise = _first_order_bias(objective, params, seed)
    largest = np.abs(bias).max()
    if largest < _NEGLIGIBLE_BIAS + noise:
        text = (
            f"the bias is negligible: a simulated path puts it at {largest:.2f} standard errors or "
            f"less, give or take {noise:.2f}"
        )
        return {"uncorrected": text, "negligible": True}
    return None


def _variable_on_bound(criterion: Criterion, params: Array) -> str | None:
    """Return the name of the first variable whose long-run mean lies on a bound, if any does."""
    spec = criterion.spec
    process = spec.structure.process
    frame = spec.frame(params, float(criterion.steps[0]))
    room = np.abs(spec.support(params) - frame.mean).min(axis=0) / frame.scale
    stuck = np.flatnonzero((room < _ON_BOUND) & process.settles)
    return str(process.variables[stuck[0]]) if len(stuck) else None


def _first_order_bias(objective: Objective, uncorrected: Array, seed: int) -> tuple[Array, float]:
    """Return one Newton step, or NaN, and the noise of its path. Both are in standard errors."""
    on_data = objective.criterion.evaluate(uncorrected, objective.free, keep=Keep.ROWS)
    inverse = scaled_inverse(on_data.information)
    score_cov = kernel_covariance(on_data.score_obs).cov
    rows = len(on_data.score_obs)
    errors = np.sqrt((inverse @ score_cov @ inverse).diagonal() * rows)

    copies = copies_for(objective.criterion, uncorrected)
    simulated = SimulatedScore(objective, uncorrected, seed, copies)
    return inverse @ simulated(uncorrected) / errors, copies**-0.5


def _solve(
    objective: Objective, uncorrected: Array, other_moves: Array, seed: int
) -> tuple[Array, Correction]:
    """Solve ``m(theta) = 0`` for the objective's free parameters.

    ``other_moves`` are rows of changes in other parameters, which belong in the Jacobian too.
    """
    criterion, free = objective.criterion, objective.free
    copies = copies_for(criterion, uncorrected)
    short_copies = math.ceil(copies / _SHORT_PATH_DIVISOR)
    on_short_path = SimulatedScore(objective, uncorrected, seed + 1, short_copies)
    solver = CorrectionSolver(objective, uncorrected, on_short_path)
    solver.approach()
    on_long_path = SimulatedScore(objective, uncorrected, seed, copies)
    solver.finish(on_long_path)

    jacobian = np.zeros((len(free), len(uncorrected)))
    jacobian[:, free] = solver.jacobian
    if len(other_moves):
        others = other_moves.any(axis=0)
        room = objective.space.room(solver.theta)[others]
        moves = np.array([move / difference_divisor(move[others], room) for move in other_moves])
        changes = np.nan_to_num(on_long_path.changes(solver.theta, solver.value, moves))
        jacobian[:, others] = jacobian_from(changes, moves[:, others])

    # What is left of m need only be small against the noise of the simulation itself.
    simulation_noise = np.sqrt(len(free) / copies)
    converged = solver.size(solver.value) < max(ACCEPTABLE_SIZE, simulation_noise / 2)
    rows = len(criterion.sample.steps)
    return solver.theta, Correction(
        uncorrected=uncorrected,
        moved=free,
        jacobian=jacobian / criterion.nobs,
        score_cov=kernel_covariance(solver.scores).cov * rows / criterion.nobs,
        copies=copies,
        seed=seed,
        converged=converged,
    )
