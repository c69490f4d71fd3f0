import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from statsmodels_polyssm.processes.moments.exponential import exponential


@pytest.mark.parametrize("count", [1, 40])
def test_exponential_matches_scipys_frechet_derivative(count):
    rng = np.random.default_rng(0)
    jet, times = rng.standard_normal((3, 5, 5)), rng.uniform(0.01, 3, count)
    for time, found in zip(times, exponential(jet, times)):
        for j in (1, 2):
            value, slope = linalg.expm_frechet(jet[0] * time, jet[j] * time)
            assert_allclose(found[[0, j]], [value, slope], atol=1e-11 * np.abs(slope).max())


def test_exponential_with_nearly_equal_eigenvalues():
    gap = 1e-13
    found = exponential(np.array([[[-30.0, 0], [30, -30 - gap]]]), np.ones(1))[0, 0, 1, 0]
    assert found == pytest.approx(30 * np.exp(-30), rel=1e-10, abs=0)
