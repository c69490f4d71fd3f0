"""The statistics whose law a calibrated test simulates.

That law must change little with the parameters that the null leaves open, since these are only
estimated. The likelihood ratio's law has this property. That of the loss in a quasi-likelihood has
it only if the noise does not depend on the state. Otherwise the Wald statistic serves, since it
divides by standard errors that allow for such noise.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from ..._typing import Array
from ...inference.statistics import quadratic_statistic
from ...processes.errors import MomentError
from ..fit import Fit
from ..records import given_estimate
from .constrained import constrained_estimate, constrained_from, nearest_under_null
from .refits import SEARCH_ERROR, Refitter, height, require_top
from .restrictions import Restriction


class RatioStatistic(NamedTuple):
    """Twice the loss in the criterion that the null causes."""

    name: str

    def under_null(self, fit: Fit, null: Restriction, slopes: Array) -> Array:
        """Return the estimate under the null. ``slopes`` is the null's Jacobian."""
        return constrained_estimate(fit, null, slopes)

    def of_data(self, fit: Fit, null: Restriction, constrained: Array) -> float:
        """Return the statistic, given the estimate under the null."""
        return _twice_loss(Refitter.like(fit), fit, constrained)

    def of_simulated(self, refitter: Refitter, fit: Fit, null: Restriction, truth: Array) -> float:
        """Return the statistic of a sample that was simulated at the parameters ``truth``."""
        # Only the fit under the null starts at the truth. If it misses a higher peak from there,
        # the statistic is too large, which counts against rejection.
        at_truth = refitter.wrapped(given_estimate(truth, fit.estimate.free))
        constrained = constrained_from(at_truth, null)
        if constrained is None:
            constrained = constrained_estimate(fit, null, null.jacobian(fit.estimate.params))
        return _twice_loss(refitter, fit, constrained)


def _twice_loss(refitter: Refitter, fit: Fit, constrained: Array) -> float:
    """Return the ratio. If the free search has ended lower, it goes on from the other's end."""
    under_null = fit.criterion().evaluate(constrained).llf
    top = height(fit)
    if top < under_null - SEARCH_ERROR:
        higher = refitter.fit(start=constrained)
        require_top(higher.estimate)
        top = height(higher)
    return 2 * max(top - under_null, 0.0)


class WaldStatistic(NamedTuple):
    """``r' (R V R')^-1 r``, where a null that fixes parameters is read on their scale of search."""

    name: str
    cov_kind: str  # the covariance type of V

    def under_null(self, fit: Fit, null: Restriction, slopes: Array) -> Array:
        """Return the estimate under the null. ``slopes`` is the null's Jacobian.

        A criterion of higher powers makes up for a wrong null with extreme tails. Samples with
        such tails would reject no value, so there the estimate is moved by its covariance instead.
        """
        pinned = null.pinned()
        if pinned is not None and fit.estimator.scores_higher_powers(fit.problem):
            nearest = nearest_under_null(self._with_covariance(fit), pinned)
            if nearest is not None:
                return nearest
        return constrained_estimate(fit, null, slopes)

    def of_data(self, fit: Fit, null: Restriction, constrained: Array) -> float:
        """Return the statistic, given the estimate under the null."""
        fit = self._with_covariance(fit)
        params = fit.estimate.params
        pinned = null.pinned()
        if pinned is None:
            distance = null(params)
            slopes = null.jacobian(params)
        else:
            # With u the log or logit, r = u(estimate) - u(null) and R = du / dparams.
            space = fit.problem.space
            tested = np.array(list(pinned))
            distance = space.unconstrain(params)[tested] - space.unconstrain(constrained)[tested]
            selection = np.eye(len(params))[np.ix_(tested, fit.estimate.free)]
            fit.cov_for(selection)  # refuses an estimate on a bound, where the slope is zero
            slopes = selection / space.slope(params)[tested, None]
        return quadratic_statistic(distance, slopes @ fit.cov_for(slopes) @ slopes.T)

    def of_simulated(self, refitter: Refitter, fit: Fit, null: Restriction, truth: Array) -> float:
        """Return the statistic of a sample that was simulated at the parameters ``truth``."""
        return self.of_data(fit, null, truth)

    def _with_covariance(self, fit: Fit) -> Fit:
        sandwich = fit.sandwich()
        try:
            covariance = sandwich.compute(self.cov_kind)
        except MomentError:  # as in a default fit whose estimate lacks the higher moments
            covariance = sandwich.compute("hac")
        return fit._replace(covariance=covariance)


NullStatistic: TypeAlias = RatioStatistic | WaldStatistic


def ratio_name(fit: Fit) -> str:
    """Return what twice a loss in the fit's criterion is called."""
    is_likelihood = fit.estimator.is_exact or fit.criterion().spec.is_gaussian
    return "likelihood ratio" if is_likelihood else "quasi-likelihood ratio"


def statistic_for(fit: Fit) -> NullStatistic:
    """Return the statistic that suits the fit's criterion."""
    has_constant_noise = fit.criterion().spec.structure.has_constant_noise
    if fit.estimator.is_exact or (has_constant_noise and fit.estimator.is_maximum(fit.estimate)):
        return RatioStatistic(ratio_name(fit))
    sandwich = fit.sandwich()
    kind = fit.covariance.kind
    if kind not in sandwich.types:
        kind = sandwich.compute(None).kind
    return WaldStatistic("Wald", sandwich.quick_kind(kind))
