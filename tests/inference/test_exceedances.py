import itertools
import math

import numpy as np
import pytest
from helpers import assert_share
from numpy.testing import assert_allclose
from scipy import stats

from statsmodels_polyssm.inference.exceedances import risk_tests


def of_uniforms(chances, alpha):
    return risk_tests(chances < alpha, chances, alpha)


def of_hits(is_hit, alpha):
    return of_uniforms(np.where(is_hit, alpha / 2, 0.9), alpha)


def ratios_from_scipy(is_hit, alpha):
    """Both likelihood ratios are G tests, of a table of counts and of one of transitions."""
    rows, hits = len(is_hit), sum(is_hit)
    transitions = np.zeros((2, 2))
    for earlier, later in itertools.pairwise(is_hit):
        transitions[int(earlier), int(later)] += 1
    expected = [rows * alpha, rows * (1 - alpha)]
    coverage = stats.power_divergence([hits, rows - hits], expected, lambda_=0).statistic
    independence = 0
    if transitions.sum(axis=0).all() and transitions.sum(axis=1).all():
        independence = stats.chi2_contingency(transitions, correction=False, lambda_=0).statistic
    return [coverage, independence, coverage + independence]


def test_the_ratios_are_g_tests():
    is_hit = np.convolve(np.random.default_rng(0).random(800) < 0.01, [1, 1], "same") > 0
    tests = of_hits(is_hit, 0.025)
    expected = ratios_from_scipy(is_hit, 0.025)
    assert_allclose(tests.statistics[:3], expected)
    assert_allclose(tests.large_sample_pvalues[:3], stats.chi2.sf(expected, [1, 1, 2]))
    assert tests.pvalues[1] < 1e-6


def test_the_exact_pvalues_count_all_sequences():
    rows, alpha = 8, 0.3
    sequences = np.array(list(itertools.product([False, True], repeat=rows)))
    hits = sequences.sum(axis=1)
    probabilities = alpha**hits * (1 - alpha) ** (rows - hits)
    ratios = np.array([ratios_from_scipy(sequence, alpha) for sequence in sequences])
    for i in range(0, len(sequences), 5):
        is_as_extreme = ratios >= ratios[i] - 1e-9
        coverage, _, joint = probabilities @ is_as_extreme
        independence = is_as_extreme[hits == hits[i], 1].mean()
        assert_allclose(of_hits(sequences[i], alpha).pvalues[:3], [coverage, independence, joint])


@pytest.mark.parametrize("depths", [[0.3], [0.5, 0.5], [0.9, 0.8, 0.7], [0.99] * 7])
def test_the_shortfall_follows_a_mixture_of_irwin_hall_laws(depths):
    rows, alpha, total = 12, 0.2, sum(depths)
    chances = np.append(alpha * (1 - np.array(depths)), np.full(rows - len(depths), 0.6))

    def irwin_hall(k):
        terms = [(-1) ** j * math.comb(k, j) * (total - j) ** k for j in range(int(total) + 1)]
        return sum(terms) / math.factorial(k)

    below = sum(stats.binom.pmf(k, rows, alpha) * irwin_hall(k) for k in range(rows + 1))
    tests = of_uniforms(chances, alpha)
    assert tests.pvalues[3] == pytest.approx(2 * min(below, 1 - below))
    variance_of_row = alpha / 3 - (alpha / 2) ** 2
    assert tests.statistics[3] == pytest.approx(
        (total - rows * alpha / 2) / np.sqrt(rows * variance_of_row)
    )


def test_no_exceedance_in_a_year_is_no_surprise():
    tests = of_hits(np.zeros(250, bool), 0.01)
    none = 0.99**250
    # Seven exceedances are the fewest whose ratio is as large as that of none.
    assert tests.pvalues[0] == pytest.approx(none + stats.binom.sf(6, 250, 0.01))
    assert tests.pvalues[1] == 1
    assert tests.pvalues[3] == pytest.approx(2 * none)
    assert tests.large_sample_pvalues[0] < 0.05 < tests.pvalues.min()


@pytest.mark.parametrize("is_hit", [[True], [False], [True] * 300])
def test_degenerate_samples_give_numbers(is_hit):
    tests = of_hits(np.array(is_hit), 0.01)
    assert np.isfinite(tests.statistics).all()
    assert ((tests.pvalues >= 0) & (tests.pvalues <= 1)).all()
    assert (tests.pvalues[0] < 0.05) == is_hit[0]


def test_the_exact_laws_meet_their_limits():
    chances = np.random.default_rng(0).random(10_001)
    exact = of_uniforms(chances[:9999], 0.1)
    assert exact.are_exact
    assert_allclose(exact.pvalues, exact.large_sample_pvalues, atol=0.03)
    assert not of_uniforms(chances, 0.1).are_exact


@pytest.mark.slow
def test_exact_pvalues_keep_their_level():
    draws = np.random.default_rng(0).random((3000, 500))
    sizes = np.mean([of_uniforms(chances, 0.025).pvalues < 0.05 for chances in draws], axis=0)
    assert_share(sizes[3], len(draws), 0.05)
    # The other statistics take few values, so they may reject less often.
    assert_share(np.maximum(sizes[:3], 0.05), len(draws), 0.05)
