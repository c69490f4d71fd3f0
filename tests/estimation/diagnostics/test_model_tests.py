"""The size and power of the tests of a model against its data."""

import numpy as np
import pytest
from helpers import HESTON, assert_share, slow

import statsmodels_polyssm as pssm


def test_the_moment_test_rejects_a_wrong_model():
    design = pssm.Vasicek()
    jumps = pssm.LevyOU(driver="compound_poisson").simulate([1, 1, 2, 0], 500, rng=0)
    wrong = design.clone(jumps).fit(cov_type="none").test_moments(99, rng=0, progress=False)
    assert wrong.pvalue <= 0.05
    assert wrong.table.loc["kurtosis", "model"] == pytest.approx(3)
    assert wrong.table.loc["kurtosis", "sample"] > 3


@pytest.mark.slow
def test_the_moment_test_keeps_its_size():
    design, params = pssm.Vasicek(), [1, 0, 1]
    fits = (
        design.clone(design.simulate(params, 200, rng=seed)).fit(cov_type="none")
        for seed in range(40)
    )
    pvalues = np.array(
        [res.test_moments(19, rng=i, progress=False).pvalue for i, res in enumerate(fits)]
    )
    assert_share(np.mean(pvalues <= 0.5), 40, 0.5)
    assert_share(np.mean(pvalues <= 0.1), 40, 0.1)


@pytest.mark.parametrize("count", [50, slow(150)])
def test_the_serial_correlation_test_keeps_its_size_under_clustering(design, count):
    samples = (
        design.clone(design.simulate(HESTON | {"sigma": 1}, 1000, rng=seed))
        for seed in range(count)
    )
    tests = (
        m.filter(HESTON | {"sigma": 1}, cov_type="none").test_serial_correlation() for m in samples
    )
    assert_share(np.mean([test[0, 1, -1] < 0.05 for test in tests]), count, 0.05)
