"""A specification test: the sample's higher moments against those of the fitted model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..inference.statistics import rank_pvalues
from ..processes.errors import MomentError, TooLargeError
from ..processes.expressions import Array
from ..processes.marginal import central_moments
from .findings import ConvergenceWarning, finding, warn
from .repeated import Pool, Study, on_simulated, run_all

if TYPE_CHECKING:
    from .model import PolynomialSSM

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


def _model_moments(model: PolynomialSSM, params: Array, order: int) -> Array:
    """Return the stationary standardized moments of the first column, from order 3 on."""
    central = central_moments(model._structure, params, model._dataset.step, order)
    return central[3:] / central[2] ** (np.arange(3, order + 1) / 2)


def _sample_moments(model: PolynomialSSM, params: Array, order: int) -> Array:
    values, exog, _ = model._dataset.sample
    net = values[:, 0] - exog @ model._spec.coefficients(params)
    standard = (net - np.nanmean(net)) / np.nanstd(net)
    return np.array([np.nanmean(standard**p) for p in range(3, order + 1)])


def _gaps(sample: Array, model: Array) -> Array:
    # Even moments are positive and skewed, so they compare by ratio.
    gaps = sample - model
    gaps[1::2] = np.log(sample[1::2] / model[1::2])
    return gaps


def _replicate(model: PolynomialSSM, study: Study, order: Any, rng: np.random.Generator) -> Array:
    other = on_simulated(model, study.params, rng)
    try:
        fitted = study.fit(other, rng, model._space.nudged(study.params))
        gaps = _gaps(
            _sample_moments(other, fitted.params, order),
            _model_moments(other, fitted.params, order),
        )
    except ValueError:
        return np.full(order - 2, np.nan)
    return gaps if fitted.converged else gaps * np.nan


def moment_test(model: PolynomialSSM, study: Study, repetitions: int, pool: Pool) -> MomentTest:
    """Run the test, on the orders up to 6 or, if those do not exist, up to 4."""
    try:
        order, expected = 6, _model_moments(model, study.params, 6)
    except (MomentError, TooLargeError):
        order, expected = 4, _model_moments(model, study.params, 4)
    observed = _sample_moments(model, study.params, order)
    simulated = np.array(run_all(_replicate, model, study, [order] * repetitions, pool))
    usable = simulated[~np.isnan(simulated).any(axis=1)]
    own, joint = rank_pvalues(_gaps(observed, expected), usable)
    if failed := repetitions - len(usable):
        text = f"{failed} of {repetitions} simulated fits failed, which raises the p-value."
        warn([finding(ConvergenceWarning, text)])
    joint = (joint * (len(usable) + 1) + failed) / (repetitions + 1)
    rows = dict(zip(_NAMES.values(), zip(observed.tolist(), expected.tolist(), own.tolist())))
    return MomentTest(-2 * float(np.log(own).sum()), joint, failed, rows)
