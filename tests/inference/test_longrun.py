import numpy as np
import pytest
from helpers import assert_mean
from numpy.testing import assert_allclose
from scipy import signal
from statsmodels.stats.sandwich_covariance import S_hac_simple

from statsmodels_polyssm.inference.longrun import _lagged_sums, kernel_covariance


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
