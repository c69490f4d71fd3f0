"""Tests of predicted risk against the returns that followed.

An *exceedance* is a loss beyond the value at risk. If the predictions are right, each row is one
with probability alpha, whatever happened before. So the law of every statistic here is known
exactly. Its large-sample limit is a poor guide, since a backtest has few exceedances.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from .._typing import Array

TEST_NAMES = ("coverage", "independence", "conditional coverage", "shortfall")
# The work for the exact laws grows with the square of the expected number of exceedances. Above
# this number the large-sample laws take their place.
MOST_FOR_EXACT_LAWS = 1000

# Sums over the number of exceedances stop where larger numbers have this probability in all.
_NEGLIGIBLE = 1e-15
# Likelihood ratios that differ by less are equal but for rounding.
_TIE = 1e-7


class Transitions(NamedTuple):
    """How often a row of one kind follows a row of another. A *hit* is an exceedance.

    Each field has a count for each of several sequences of rows.
    """

    calm_to_calm: Array
    calm_to_hit: Array
    hit_to_calm: Array
    hit_to_hit: Array

    @classmethod
    def of(cls, is_hit: Array) -> Transitions:
        """Count the transitions of one sequence: (rows,)."""
        earlier = is_hit[:-1]
        later = is_hit[1:]
        return cls(
            calm_to_calm=np.array(np.count_nonzero(~earlier & ~later)),
            calm_to_hit=np.array(np.count_nonzero(~earlier & later)),
            hit_to_calm=np.array(np.count_nonzero(earlier & ~later)),
            hit_to_hit=np.array(np.count_nonzero(earlier & later)),
        )


class RiskTests(NamedTuple):
    """The outcome of the tests. Each array follows `TEST_NAMES`."""

    statistics: Array
    pvalues: Array  # exact if `are_exact`, and else the same as the next
    large_sample_pvalues: Array
    are_exact: bool


def risk_tests(is_hit: Array, chances: Array, alpha: float) -> RiskTests:
    """Test a sequence of predictions.

    Parameters
    ----------
    is_hit : ndarray of bool
        Which rows are exceedances, without any gaps: (rows,).
    chances : ndarray
        The predicted probability of a return below the row's own: (rows,).
    alpha : float
        The predicted probability of an exceedance.
    """
    rows = len(is_hit)
    hits = int(is_hit.sum())
    coverage = float(coverage_ratio(np.array(hits), rows, alpha))
    independence = float(independence_ratio(Transitions.of(is_hit)))
    joint = coverage + independence

    # Du and Escanciano's cumulative violation: how deep a return lies in the predicted tail, from
    # 0 at the value at risk to 1. Under the null, that of an exceedance is uniform.
    total_depth = float(np.maximum(1 - chances / alpha, 0).sum())
    depth_mean = alpha / 2
    depth_variance = alpha * (1 / 3 - alpha / 4)
    shortfall = (total_depth - rows * depth_mean) / np.sqrt(rows * depth_variance)

    statistics = np.array([coverage, independence, joint, shortfall])
    ratio_pvalues = stats.chi2.sf([coverage, independence, joint], df=[1, 1, 2])
    large_sample = np.append(ratio_pvalues, 2 * stats.norm.sf(abs(shortfall)))
    if rows * alpha > MOST_FOR_EXACT_LAWS:
        return RiskTests(statistics, large_sample, large_sample, are_exact=False)
    exact = [
        _coverage_pvalue(coverage, rows, alpha),
        _independence_pvalue(independence, rows, hits),
        _joint_pvalue(joint, rows, alpha),
        _shortfall_pvalue(total_depth, rows, alpha),
    ]
    return RiskTests(statistics, np.minimum(exact, 1), large_sample, are_exact=True)


# The likelihood ratios.


def _best_loglike(hits: Array, calm_rows: Array) -> Array:
    """Return the log-likelihood of independent rows, at their own share of hits."""
    rows = np.maximum(hits + calm_rows, 1)  # no rows at all have the log-likelihood 0
    return special.xlogy(hits, hits / rows) + special.xlogy(calm_rows, calm_rows / rows)


def coverage_ratio(hits: Array, rows: int, alpha: float) -> Array:
    """Return Kupiec's statistic, which sets the share of hits against alpha."""
    calm_rows = rows - hits
    null_loglike = hits * np.log(alpha) + calm_rows * np.log1p(-alpha)
    return np.maximum(2 * (_best_loglike(hits, calm_rows) - null_loglike), 0)


def independence_ratio(counts: Transitions) -> Array:
    """Return Christoffersen's statistic, which lets a hit's chance depend on the row before."""
    after_calm = _best_loglike(counts.calm_to_hit, counts.calm_to_calm)
    after_hit = _best_loglike(counts.hit_to_hit, counts.hit_to_calm)
    pooled = _best_loglike(
        counts.calm_to_hit + counts.hit_to_hit, counts.calm_to_calm + counts.hit_to_calm
    )
    return np.maximum(2 * (after_calm + after_hit - pooled), 0)


# The exact laws.


def _count_law(rows: int, alpha: float) -> tuple[Array, Array]:
    """Return the numbers of hits from 0 to the largest that matters, and their probabilities."""
    most_hits = int(stats.binom.isf(_NEGLIGIBLE, rows, alpha))
    hits = np.arange(most_hits + 1)
    return hits, stats.binom.pmf(hits, rows, alpha)


def _log_choose(total: int, chosen: Array | int) -> Array:
    left = total - chosen
    return special.gammaln(total + 1) - special.gammaln(chosen + 1) - special.gammaln(left + 1)


def _independence_law(rows: int, hits: int) -> tuple[Array, Array]:
    """Return the values of the independence ratio and their probabilities, given so many hits.

    All orders of the rows are then equally likely. A *run* is a longest stretch of rows of one
    kind. The transitions depend only on the number of runs and on the kinds of the first and the
    last row, and m rows can be cut into r runs in ``choose(m - 1, r - 1)`` ways.
    """
    calm_rows = rows - hits
    if not hits or not calm_rows:
        return np.zeros(1), np.ones(1)
    most_runs = min(hits, calm_rows + 1)
    hit_runs, starts_with_hit, ends_with_hit = np.mgrid[1 : most_runs + 1, :2, :2].reshape(3, -1)
    calm_runs = hit_runs + 1 - starts_with_hit - ends_with_hit
    is_possible = (calm_runs >= 1) & (calm_runs <= calm_rows)
    hit_runs = hit_runs[is_possible]
    calm_runs = calm_runs[is_possible]

    counts = Transitions(
        calm_to_calm=calm_rows - calm_runs,
        calm_to_hit=hit_runs - starts_with_hit[is_possible],
        hit_to_calm=hit_runs - ends_with_hit[is_possible],
        hit_to_hit=hits - hit_runs,
    )
    log_orders = _log_choose(hits - 1, hit_runs - 1) + _log_choose(calm_rows - 1, calm_runs - 1)
    return independence_ratio(counts), np.exp(log_orders - _log_choose(rows, hits))


def _coverage_pvalue(ratio: float, rows: int, alpha: float) -> float:
    hits, probabilities = _count_law(rows, alpha)
    is_as_extreme = coverage_ratio(hits, rows, alpha) >= ratio - _TIE
    return float(probabilities[is_as_extreme].sum())


def _independence_pvalue(ratio: float, rows: int, hits: int) -> float:
    """Return the p-value given the number of hits, which holds even if their rate is not alpha."""
    ratios, probabilities = _independence_law(rows, hits)
    return float(probabilities[ratios >= ratio - _TIE].sum())


def _joint_pvalue(ratio: float, rows: int, alpha: float) -> float:
    hits, probabilities = _count_law(rows, alpha)
    left_to_independence = ratio - coverage_ratio(hits, rows, alpha)
    given_hits = [
        _independence_pvalue(remainder, rows, count)
        for remainder, count in zip(left_to_independence, hits)
    ]
    return float(probabilities @ given_hits)


def _shortfall_pvalue(total_depth: float, rows: int, alpha: float) -> float:
    """Return twice the smaller tail of the total depth, a sum of one uniform for each hit.

    The distribution function of a sum of k uniforms follows from that of k - 1, and so does its
    complement:

        F(k, x) = (x F(k - 1, x) + (k - x) F(k - 1, x - 1)) / k    for 0 <= x <= k.
    """
    hits, probabilities = _count_law(rows, alpha)
    if total_depth == 0:
        return 2 * float(probabilities[0])
    # The recursion needs the total less each whole number, down to the first negative point.
    points = total_depth - np.arange(int(total_depth) + 2)
    # The lower and the upper tail at each point: (2, points).
    tails = np.array([points >= 0, points < 0], dtype=float)
    mixed_tails = probabilities[0] * tails[:, 0]
    for count in hits[1:]:
        weights = np.minimum(points[:-1] / count, 1)
        tails[:, :-1] = weights * tails[:, :-1] + (1 - weights) * tails[:, 1:]
        mixed_tails += probabilities[count] * tails[:, 0]
    return 2 * float(mixed_tails.min())
