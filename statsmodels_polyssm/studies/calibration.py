"""A test of restrictions whose statistic's law is simulated at the estimate under the null."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._findings import ConvergenceWarning, Finding, collecting_warnings, finding, warn
from .._typing import Array
from ..estimation.fit import Fit
from ..estimation.hypotheses.constrained import off_the_edge
from ..estimation.hypotheses.null_statistics import NullStatistic, statistic_for
from ..estimation.hypotheses.refits import (
    SEARCH_ERROR,
    Refitter,
    has_reached_top,
    height,
    require_estimated,
    require_top,
)
from ..estimation.hypotheses.restrictions import NullLike, Restriction
from ..inference.statistics import quadratic_statistic
from .calibrated_results import CalibratedTest, ranked_test
from .null_samples import (
    NullSampler,
    Replicate,
    failed_replicates,
    replicates_of,
    unlike_simulations,
)
from .parallel import item_seeds
from .repeated import WorkerOptions


class NullExperiment(NamedTuple):
    """The data's statistic for one null, and all that a worker needs to simulate another."""

    null: Restriction
    statistic: NullStatistic
    observed: float
    constrained: Array  # the estimate under the null, at which to simulate: (params,)
    refitter: Refitter
    sampler: NullSampler

    @classmethod
    def of(
        cls, fit: Fit, null: NullLike, statistic: NullStatistic, repetitions: int
    ) -> NullExperiment:
        """Estimate under the null, and measure the data's distance from it."""
        restriction = Restriction(null, fit)
        slopes = restriction.checked_jacobian(fit.estimate.params)
        _refuse_repeats(fit, slopes)
        constrained = statistic.under_null(fit, restriction, slopes)
        warn(_missed_maximum(fit, constrained))
        unrestricted = fit.estimate.free[~slopes.any(axis=0)]
        truth = off_the_edge(fit, constrained, movable=unrestricted)
        return cls(
            null=restriction,
            statistic=statistic,
            observed=statistic.of_data(fit, restriction, constrained),
            constrained=truth,
            refitter=Refitter.like(fit),
            sampler=NullSampler.at(fit, truth, repetitions),
        )

    def replicate(self, seed: int) -> Replicate:
        """Simulate one sample under the null, fit it, and return its statistic."""
        rng = np.random.default_rng(seed)
        params = None
        try:
            with collecting_warnings():
                refitter = self.refitter.on(self.sampler.draw(rng), rng)
                # A start at the truth would keep the estimate nearer to the null than the data's.
                fit = refitter.fit()
                require_top(fit.estimate)
                params = fit.estimate.params
                value = self.statistic.of_simulated(refitter, fit, self.null, self.constrained)
        except ValueError as error:
            return Replicate(np.inf, params, str(error))
        return Replicate(value, params)


def _refuse_repeats(fit: Fit, slopes: Array) -> None:
    """Raise if restrictions repeat each other, even where standard errors are lacking."""
    errors = fit.errors[fit.estimate.free]
    scaled = slopes * np.where(errors > 0, errors, 1.0)
    quadratic_statistic(np.zeros(len(slopes)), scaled @ scaled.T)


def _missed_maximum(fit: Fit, constrained: Array) -> list[Finding]:
    """Warn if the criterion is higher under the null than at the fit's own maximum."""
    if not fit.estimator.is_maximum(fit.estimate):
        return []
    if fit.criterion().evaluate(constrained).llf <= height(fit) + SEARCH_ERROR:
        return []
    text = (
        "The fit under the null is better than the free one, which therefore missed the maximum. "
        f"Fit again with start_params={fit.problem.space.named(constrained)}."
    )
    return [finding(ConvergenceWarning, text)]


def require_testable(fit: Fit, what: str) -> None:
    """Raise unless the fit is one that simulated samples can repeat. ``what`` names the caller."""
    require_estimated(fit, what)
    if not has_reached_top(fit.estimate):
        raise ValueError(
            f"{what} needs a fit that has converged, and this one has not. The notes of its "
            "summary say what to try."
        )


def calibrated_test(
    fit: Fit, null: NullLike, repetitions: int, pool: WorkerOptions
) -> CalibratedTest:
    """Run the test."""
    require_testable(fit, "calibrated_test")
    experiment = NullExperiment.of(fit, null, statistic_for(fit), repetitions)
    warn(unlike_simulations(fit))
    replicates = replicates_of(experiment, item_seeds(pool.rng, repetitions), pool)
    warn(failed_replicates(replicates, "raises the p-value"))
    constrained = fit.problem.space.named(experiment.constrained)
    return ranked_test(experiment.statistic.name, experiment.observed, replicates, constrained)
