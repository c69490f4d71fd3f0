import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from statsmodels_polyssm.filtering.support import Levels
from statsmodels_polyssm.filtering.truncation import truncate


def cut(mean, cov, lower, upper):
    size, none = len(mean), np.zeros(0, dtype=np.int64)
    levels = Levels(
        np.arange(size), np.array(lower), np.array(upper), none[None], none, none, none[None]
    )
    mean, cov, out = np.array(mean), np.array(cov), np.zeros((size + 1, 3))
    truncate(levels, mean, cov, out)
    return mean, cov, out[-1, 0]


@pytest.mark.parametrize("mean", [-30.0, -7.1, 0.0, 1.0, 5.0])
@pytest.mark.parametrize("sign", [1, -1])
def test_one_bound_gives_the_truncated_normal_law(mean, sign):
    law = stats.truncnorm((1 - mean) / 2, np.inf, mean, 2)
    lower, upper = sorted([sign * 1.0, sign * np.inf])
    moved, cov, chance = cut([sign * mean], [[4.0]], [lower], [upper])
    assert_allclose([sign * moved[0], cov[0, 0]], law.stats(), rtol=1e-6)
    assert chance == pytest.approx(stats.norm.logsf(1, mean, 2))


def test_two_bounds_are_close_to_a_sum_over_a_grid():
    mean, cov = [0.5, -2.0], [[1, -0.8], [-0.8, 1]]
    axis = np.arange(0.002, 4, 0.004)
    points = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
    weights = stats.multivariate_normal.pdf(points, mean, cov) * 0.004**2
    moved, _, chance = cut(mean, cov, [0.0, 0.0], [np.inf, np.inf])
    # Expectation propagation is an approximation with more than one bound.
    assert_allclose(moved, np.average(points, 0, weights), rtol=0.01)
    assert chance == pytest.approx(np.log(weights.sum()), abs=0.01)
