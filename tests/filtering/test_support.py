import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import statsmodels_polyssm as pssm
from statsmodels_polyssm.filtering.support import inside, moments_inside


def test_the_floor_is_positive_increasing_and_free_of_scale():
    mean, variance = np.linspace(-5, 5, 1001), np.ones(1001)
    floored = inside(mean, variance, 0.0, np.inf)
    assert floored.min() > 0
    assert np.diff(floored).min() > 0
    assert_array_equal(floored[mean >= 0.25], mean[mean >= 0.25])
    assert_allclose(inside(1e-8 * mean, 1e-16 * variance, 0.0, np.inf), 1e-8 * floored)
    between = inside(mean, variance, 0.0, 1.0)
    assert between.min() > 0
    assert between.max() < 1


def test_higher_moments_are_those_of_a_gamma_law():
    model, params = pssm.Heston(drift="variance"), np.array([5, 0.04, 0.5, -0.7, 0, 1])
    levels = model._spec.levels(params, model._spec.structure.frame(params, 1.0))
    mean, variance, distance = 0.3, 0.5, 0.3 - levels.lower[0]
    found = moments_inside(levels, np.array([[mean, 0]]), np.diag([variance, 1])[None])[0]
    law = stats.gamma(distance**2 / variance, levels.lower[0], variance / distance)
    assert_allclose(found, [law.moment(n) for n in levels.powers[:, 0]], rtol=1e-8)
