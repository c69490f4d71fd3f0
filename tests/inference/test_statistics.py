import numpy as np
import pytest
from helpers import assert_mean
from numpy.testing import assert_allclose
from scipy import signal, stats
from statsmodels.stats.sandwich_covariance import S_hac_simple

from statsmodels_polyssm.inference.longrun import _lagged_sums, kernel_covariance
from statsmodels_polyssm.inference.sandwich import identification, scaled_inverse
from statsmodels_polyssm.inference.statistics import weighted_chi2_sf


@pytest.mark.parametrize("x", [1e-8, 0.01, 1, 7, 60, 1000])
@pytest.mark.parametrize("df", [1, 2, 9])
def test_equal_weights_give_the_chi_square_far_into_the_tail(x, df):
    found = weighted_chi2_sf(3.5 * x, np.full(df, 3.5))
    assert found == pytest.approx(stats.chi2.sf(x, df), rel=1e-8, abs=0)


@pytest.mark.parametrize("x", [0.1, 10, 300, 20_000])
def test_paired_weights_give_a_sum_of_exponentials(x):
    a, b = 50.0, 0.3
    expected = (a * np.exp(-x / (2 * a)) - b * np.exp(-x / (2 * b))) / (a - b)
    assert weighted_chi2_sf(x, np.array([a, a, b, b])) == pytest.approx(expected, rel=1e-8, abs=0)


def test_the_kernel_estimator_is_that_of_statsmodels():
    scores = np.random.default_rng(0).standard_normal((300, 3)) * [1e-6, 1, 1e6]
    expected = S_hac_simple(scores - scores.mean(axis=0), nlags=7) / 300
    assert_allclose(kernel_covariance(scores, 7, prewhiten=False).cov, expected, rtol=1e-9)


def test_the_bandwidth_finds_a_faint_but_long_memory():
    rng, root = np.random.default_rng(0), 0.98
    estimates = []
    for _ in range(20):
        slow = signal.lfilter([0.04], [1, -root], rng.standard_normal(100_000))
        estimates.append(kernel_covariance((slow + rng.standard_normal(100_000))[:, None]))
    # The Bartlett weights shave a known part off the long-run variance of 5.
    lags = np.arange(1, 5000)
    memory = 0.04**2 / (1 - root**2) * root**lags
    expected = [5 - 2 * (memory * np.minimum(lags / (e.lags + 1), 1)).sum() for e in estimates]
    assert min(expected) > 4.5
    assert_mean(np.ravel([e.cov for e in estimates]) - expected, 0)


def test_identification_and_inverse_ignore_units():
    loadings = np.array([[1, 0, 0, 0], [0, 1, 2, 0], [1, 1, 2, 1]]) * [1e8, 1, 1e-8, 1]
    found = identification(loadings.T @ loadings, np.zeros(4, dtype=bool))
    assert found.unidentified.tolist() == [False, True, True, False]
    assert found.kept.sum() == 3
    assert_allclose(scaled_inverse(np.diag([1e-16, 1e16])), np.diag([1e16, 1e-16]))


def test_the_bandwidth_stays_short_for_uncorrelated_scores():
    rng = np.random.default_rng(0)
    assert np.median([kernel_covariance(rng.standard_normal((600, 3))).lags for _ in range(30)]) < 5


@pytest.mark.parametrize(
    ("rows", "reach"), [(3, 2), (500, 60), (12_100, 440), (12_600, 440), (50_000, 900)]
)
def test_lagged_sums_by_blocks_are_the_plain_sums(rows, reach):
    series = np.random.default_rng(0).standard_normal((2, rows))
    expected = [(series[:, :-h] * series[:, h:]).sum(axis=1) for h in range(1, reach + 1)]
    assert_allclose(_lagged_sums(series, reach).T, expected, atol=1e-9)
