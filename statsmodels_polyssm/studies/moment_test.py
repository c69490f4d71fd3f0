"""A specification test: the sample's higher moments against those of the fitted model.

The *gap* of a moment is how far the sample's value lies from the model's. A parametric bootstrap
gives the law of the gaps: it simulates samples from the fit, fits each again, and measures its gaps
in the same way. Arrays of moments and of gaps hold the standardized orders 3, 4, ... in turn.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._findings import ConvergenceWarning, finding, warn
from .._typing import Array
from ..estimation.fit import Fit
from ..estimation.sizes import check_study
from ..inference.statistics import rank_pvalues
from ..processes.errors import MomentError, TooLargeError
from ..processes.moments.marginal import central_moments
from .repeated import StudyTask, WorkerOptions, run_all

_NAMES = {3: "skewness", 4: "kurtosis", 5: "5th moment", 6: "6th moment"}
_LOWEST_ORDER = 3  # standardizing fixes the mean and the variance
_HIGHEST_ORDER = 6
_FALLBACK_ORDER = 4  # if the model's sixth moment is infinite, or takes too much to compute


@dataclass(frozen=True, repr=False)
class MomentTest:
    """The result of ``results.test_moments``.

    Attributes
    ----------
    statistic : float
        Minus twice the sum of the logarithms of the moments' own p-values.
    pvalue : float
        Its rank among the simulated samples. The smallest possible is ``1 / (repetitions + 1)``.
    n_failed : int
        Simulated samples whose fit failed or lacked the moments. They count against rejection.
    """

    statistic: float
    pvalue: float
    n_failed: int
    # By the moment's name: its value in the sample, that in the model, and its own p-value.
    _rows: dict[str, tuple[float, float, float]]

    @property
    def table(self) -> pd.DataFrame:
        """Each standardized moment in the sample and in the model, with its own p-value."""
        return pd.DataFrame(self._rows, ["sample", "model", "pvalue"]).T

    def __repr__(self) -> str:
        table = self.table.to_string(float_format="{:.4g}".format)
        return f"Moment test: p-value {self.pvalue:.3g}, {self.n_failed} failed fits\n{table}"


def moment_test(fit: Fit, repetitions: int, pool: WorkerOptions) -> MomentTest:
    """Run the test, on the orders up to 6 or, if those do not exist, up to 4."""
    fit.problem.spec.require_stationary("test_moments")
    task = StudyTask.repeating(fit, "test_moments")
    check_study(fit.problem.spec.structure, len(fit.problem.data.index), repetitions)
    was_estimated = fit.estimate.retvals is not None
    if not was_estimated:
        # The parameters were given, so the simulated samples must not estimate any either.
        task = task._replace(study=task.study._replace(free=task.study.free[:0]))

    params = fit.estimate.params
    order, expected = _highest_model_moments(task, params)
    observed = _sample_moments(task, params, order)
    simulated_gaps = np.array(run_all(_simulated_gaps, task, [order] * repetitions, pool))
    usable_gaps = simulated_gaps[~np.isnan(simulated_gaps).any(axis=1)]
    pvalues, pvalue_among_usable = rank_pvalues(_gaps(observed, expected), usable_gaps)

    n_failed = repetitions - len(usable_gaps)
    if n_failed:
        text = (
            f"{n_failed} of {repetitions} simulated fits failed, which raises the p-value: each "
            "counts as a sample that is as extreme as the data. So a rejection stands, but a wrong "
            "model may pass."
        )
        warn([finding(ConvergenceWarning, text)])
    # Count the samples that are at least as extreme as the data: the data too, and each failure.
    n_as_extreme = pvalue_among_usable * (len(usable_gaps) + 1) + n_failed
    table_rows = zip(observed.tolist(), expected.tolist(), pvalues.tolist())
    return MomentTest(
        statistic=-2 * float(np.log(pvalues).sum()),
        pvalue=n_as_extreme / (repetitions + 1),
        n_failed=n_failed,
        _rows=dict(zip(_NAMES.values(), table_rows)),
    )


def _highest_model_moments(task: StudyTask, params: Array) -> tuple[int, Array]:
    """Return the highest order to test, and the model's moments up to it."""
    try:
        return _HIGHEST_ORDER, _model_moments(task, params, _HIGHEST_ORDER)
    except (MomentError, TooLargeError):
        return _FALLBACK_ORDER, _model_moments(task, params, _FALLBACK_ORDER)


def _model_moments(task: StudyTask, params: Array, order: int) -> Array:
    """Return the stationary moments of the first column, up to this order."""
    problem = task.problem
    central = central_moments(problem.spec.structure, params, problem.data.step, order)  # by order
    variance = central[2]
    orders = np.arange(_LOWEST_ORDER, order + 1)
    return central[orders] / variance ** (orders / 2)


def _sample_moments(task: StudyTask, params: Array, order: int) -> Array:
    """Return the sample moments of the first column, net of any regressors, up to this order."""
    column = task.problem.spec.net(params, task.problem.data.sample)[:, 0]
    standardized = (column - np.nanmean(column)) / np.nanstd(column)
    orders = range(_LOWEST_ORDER, order + 1)
    return np.array([np.nanmean(standardized**power) for power in orders])


def _gaps(sample_moments: Array, model_moments: Array) -> Array:
    """Compare odd moments by difference. Even ones are positive and skewed, so by log ratio."""
    even = slice(1, None, 2)  # the places of the orders 4 and 6
    gaps = sample_moments - model_moments
    gaps[even] = np.log(sample_moments[even] / model_moments[even])
    return gaps


def _simulated_gaps(task: StudyTask, order: int, rng: np.random.Generator) -> Array:
    """Simulate and fit one sample. Return its gaps, or NaN if the fit fails or lacks a moment."""
    failed = np.full(order + 1 - _LOWEST_ORDER, np.nan)
    simulated = task.on_simulated(rng)
    try:
        estimate = simulated.fit(rng, start=task.problem.space.nudged(task.study.params))
        sample_moments = _sample_moments(simulated, estimate.params, order)
        model_moments = _model_moments(simulated, estimate.params, order)
    except ValueError:
        return failed
    return _gaps(sample_moments, model_moments) if estimate.converged else failed
