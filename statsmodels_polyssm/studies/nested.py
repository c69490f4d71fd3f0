"""The likelihood ratio of two nested models, with its law simulated from the smaller one.

The smaller model usually lies on a bound of the larger, where some of the larger one's parameters
have no effect. Then no chi-square law applies, however long the sample is.
"""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import numpy as np

from .._findings import ConvergenceWarning, collecting_warnings, finding, warn
from .._typing import Array
from ..data.sample import Sample
from ..estimation.fit import Fit
from ..estimation.hypotheses.constrained import off_the_edge
from ..estimation.hypotheses.null_statistics import ratio_name
from ..estimation.hypotheses.refits import (
    Refitter,
    has_reached_top,
    height,
    require_estimated,
    require_top,
)
from ..reporting.comparing.columns import criterion_kind_of
from ..reporting.comparing.samples import are_same
from .calibrated_results import CalibratedTest, ranked_test
from .calibration import require_testable
from .null_samples import (
    NullSampler,
    Replicate,
    failed_replicates,
    replicates_of,
    unlike_simulations,
)
from .parallel import item_seeds
from .repeated import WorkerOptions

# A search that approaches the smaller model on a bound may stop so far short of its criterion.
_SHORT_OF_BOUND = 0.05
# The models are not nested if the larger falls short in more than this share of the samples.
_MOST_SHORTFALLS = 0.1
_NOT_NESTED = (
    "So the smaller model is no special case of the larger, or the larger one's search misses its "
    "maximum. For models that are not nested, use compare()."
)


class NestedExperiment(NamedTuple):
    """All that a worker needs to simulate the ratio."""

    small: Refitter
    large: Refitter
    sampler: NullSampler

    @classmethod
    def of(cls, small: Fit, large: Fit, repetitions: int) -> NestedExperiment:
        """Return the experiment at the smaller model's estimate."""
        truth = off_the_edge(small, small.estimate.params, movable=small.estimate.free)
        sampler = NullSampler.at(small, truth, repetitions)
        return cls(Refitter.like(small), Refitter.like(large), sampler)

    def replicate(self, seed: int) -> Replicate:
        """Simulate one sample, fit both models, and return their ratio, even if it is negative."""
        rng = np.random.default_rng(seed)
        try:
            with collecting_warnings():
                rows = self.sampler.draw(rng)
                small = self.small.on(rows, rng).fit()
                require_top(small.estimate)
                # Under the null the larger model's search often stalls on a flat ridge. As for the
                # data, the height that it reached then counts. Were it a failure, a twentieth of
                # such samples would keep the test from ever rejecting.
                large = at_least_as_high(self.large.on(rows, rng).fit(), small)
                return Replicate(2 * (height(large) - height(small)))
        except ValueError as error:
            return Replicate(np.inf, failure=str(error))


def at_least_as_high(large: Fit, small: Fit) -> Fit:
    """Return the larger fit or, if that ends below the smaller, the best of further climbs."""
    target = height(small) - _SHORT_OF_BOUND
    if height(large) >= target:
        return large
    refitter = Refitter.like(large)
    fits = [large]
    for start in (*_starts_near(small, large), None):
        # Some starts lie outside the larger model's domain.
        with contextlib.suppress(ValueError):
            fits.append(refitter.fit(start))
        if height(fits[-1]) >= target:
            break
    return max(fits, key=height)


def _starts_near(small: Fit, large: Fit) -> list[Array]:
    """Return parameters of the larger model that take over the smaller one's estimate."""
    problem = large.problem
    of_small = small.problem.space.named(small.estimate.params)
    shared = problem.space.named(large.estimate.params) | of_small
    starts = [shared | model.alike(shared) for model in problem.hooks.contained(problem.data)]
    return [np.array([start[name] for name in problem.space.names]) for start in [*starts, shared]]


def _have_same_rows(first: Sample | None, second: Sample | None) -> bool:
    if first is None or second is None:
        return first is second
    has_inputs = first.inputs is not None and second.inputs is not None
    if has_inputs and not are_same(first.inputs, second.inputs):
        return False
    return are_same(first.values, second.values) and are_same(first.steps, second.steps)


def _check_pair(small: Fit, large: Fit) -> None:
    """Raise unless the two criteria measure the same thing on the same data."""
    first, second = small.problem.data, large.problem.data
    same_history = _have_same_rows(first.history, second.history)
    if not (_have_same_rows(first.sample, second.sample) and same_history):
        raise ValueError(
            "The two fits have different data. Fit both models to the same values, with the same "
            "gaps, units and time between rows."
        )
    if small.estimator.name != large.estimator.name:
        raise ValueError(
            f"The two fits have different estimators, {small.estimator.name} and "
            f"{large.estimator.name}. Use the same for both, and the likelihood if there is one."
        )
    if "lr" in small.estimator.refusals:
        raise ValueError(
            f"The {small.estimator.name} estimator has no likelihood ratio. Fit both models by "
            "likelihood, or with the default estimator."
        )
    if criterion_kind_of(small) != criterion_kind_of(large):
        raise ValueError(
            "The criteria of the two fits do not compare, since they differ in their powers, in "
            "logarithms or in a diffuse start. Give both models the same, or where the powers "
            "differ, fit both by likelihood."
        )
    n_small, n_large = len(small.estimate.free), len(large.estimate.free)
    if n_small >= n_large:
        raise ValueError(
            f"The first fit estimates {n_small} parameters and the second {n_large}. Pass the "
            "smaller model first. For models that are not nested, use compare()."
        )


def observed_ratio(small: Fit, large: Fit) -> float:
    """Return twice the gain of the larger model. Raise if it cannot reach the smaller."""
    best = at_least_as_high(large, small)
    gain = height(best) - height(small)
    if gain < -_SHORT_OF_BOUND:
        raise ValueError(
            f"The log-likelihood of the larger model stays {-gain:.3g} below that of the smaller. "
            f"{_NOT_NESTED}"
        )
    texts = []
    if best is not large:
        texts.append(
            "The larger fit missed its maximum, so the test uses a higher one. Fit again with "
            f"start_params={best.problem.space.named(best.estimate.params)}."
        )
    if not has_reached_top(best.estimate):
        texts.append("The larger fit has not converged, so the statistic is in doubt.")
    warn(finding(ConvergenceWarning, text) for text in texts)
    return 2 * max(gain, 0.0)


def _without_negative(replicates: list[Replicate]) -> list[Replicate]:
    """Judge the samples in which the larger model ended below the smaller."""
    are_short = [replicate.statistic < -2 * _SHORT_OF_BOUND for replicate in replicates]
    if np.mean(are_short) > _MOST_SHORTFALLS:
        raise ValueError(
            f"In {sum(are_short)} of {len(replicates)} samples from the smaller model, the larger "
            f"one fits worse. {_NOT_NESTED}"
        )
    failed = Replicate(np.inf, failure="The larger model ended below the smaller.")
    return [
        failed if is_short else replicate._replace(statistic=max(replicate.statistic, 0.0))
        for replicate, is_short in zip(replicates, are_short)
    ]


def nested_ratio_test(
    small: Fit, large: Fit, repetitions: int, pool: WorkerOptions
) -> CalibratedTest:
    """Run the test."""
    require_testable(small, "nested_test")
    require_estimated(large, "nested_test")
    _check_pair(small, large)
    observed = observed_ratio(small, large)
    experiment = NestedExperiment.of(small, large, repetitions)
    warn(unlike_simulations(large))
    replicates = replicates_of(experiment, item_seeds(pool.rng, repetitions), pool)
    replicates = _without_negative(replicates)
    warn(failed_replicates(replicates, "raises the p-value"))
    constrained = small.problem.space.named(experiment.sampler.task.study.params)
    return ranked_test(ratio_name(large), observed, replicates, constrained)
