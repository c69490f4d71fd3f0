"""A specification test: the sample's higher moments against those of the fitted model."""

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
    _rows: dict[str, tuple[float, float, float]]

    @property
    def table(self) -> pd.DataFrame:
        """Each standardized moment in the sample and in the model, with its own p-value."""
        return pd.DataFrame(self._rows, ["sample", "model", "pvalue"]).T

    def __repr__(self) -> str:
        table = self.table.to_string(float_format="{:.4g}".format)
        return f"Moment test: p-value {self.pvalue:.3g}, {self.n_failed} failed fits\n{table}"


def _model_moments(task: StudyTask, params: Array, order: int) -> Array:
    """Return the stationary standardized moments of the first column, from order 3 on."""
    central = central_moments(task.problem.spec.structure, params, task.problem.data.step, order)
    return central[3:] / central[2] ** (np.arange(3, order + 1) / 2)


def _sample_moments(task: StudyTask, params: Array, order: int) -> Array:
    net = task.problem.spec.net(params, task.problem.data.sample)[:, 0]
    standard = (net - np.nanmean(net)) / np.nanstd(net)
    return np.array([np.nanmean(standard**p) for p in range(3, order + 1)])


def _gaps(sample: Array, model: Array) -> Array:
    # Even moments are positive and skewed, so they compare by ratio.
    gaps = sample - model
    gaps[1::2] = np.log(sample[1::2] / model[1::2])
    return gaps


def _replicate(task: StudyTask, order: int, rng: np.random.Generator) -> Array:
    other = task.on_simulated(rng)
    try:
        fitted = other.fit(rng, task.problem.space.nudged(task.study.params))
        gaps = _gaps(
            _sample_moments(other, fitted.params, order),
            _model_moments(other, fitted.params, order),
        )
    except ValueError:
        return np.full(order - 2, np.nan)
    return gaps if fitted.converged else gaps * np.nan


def moment_test(fit: Fit, repetitions: int, pool: WorkerOptions) -> MomentTest:
    """Run the test, on the orders up to 6 or, if those do not exist, up to 4."""
    fit.problem.spec.require_stationary("test_moments")
    task, params = StudyTask.repeating(fit, "test_moments"), fit.estimate.params
    check_study(fit.problem.spec.structure, len(fit.problem.data.index), repetitions)
    if fit.estimate.retvals is None:
        task = task._replace(study=task.study._replace(free=task.study.free[:0]))
    try:
        order, expected = 6, _model_moments(task, params, 6)
    except (MomentError, TooLargeError):
        order, expected = 4, _model_moments(task, params, 4)
    observed = _sample_moments(task, params, order)
    simulated = np.array(run_all(_replicate, task, [order] * repetitions, pool))
    usable = simulated[~np.isnan(simulated).any(axis=1)]
    own, joint = rank_pvalues(_gaps(observed, expected), usable)
    if failed := repetitions - len(usable):
        text = f"{failed} of {repetitions} simulated fits failed, which raises the p-value."
        warn([finding(ConvergenceWarning, text)])
    joint = (joint * (len(usable) + 1) + failed) / (repetitions + 1)
    rows = dict(zip(_NAMES.values(), zip(observed.tolist(), expected.tolist(), own.tolist())))
    return MomentTest(-2 * float(np.log(own).sum()), joint, failed, rows)
