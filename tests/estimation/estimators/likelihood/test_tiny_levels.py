"""A square-root level with values far closer to zero than any contour reaches."""

import numpy as np
import pytest
from helpers import numerical_gradient
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_polyssm as pssm

MONTH = 1 / 12
VALUES = np.array([1e-25, 0.04, 1e-7, 0.02, 1e-10, 1e-12, 0.03, 1e-40, np.nan, 1e-120, 1e-3, 0.01])


def transitions(params, values):
    kappa, theta, sigma = params
    rows = np.flatnonzero(~np.isnan(values))
    decay = np.exp(-kappa * MONTH * np.diff(rows))
    scale = sigma**2 * (1 - decay) / (4 * kappa)
    return stats.ncx2(4 * kappa * theta / sigma**2, values[rows[:-1]] * decay / scale, scale=scale)


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.DataWarning")
@pytest.mark.parametrize(("sigma", "unit"), [(0.63, 1), (0.63, 100), (2.0, 1), (0.3, 1)])
def test_tiny_values_have_the_exact_density_chance_and_score(sigma, unit):
    params = np.array([0.5, 0.04 * unit, sigma * unit**0.5])
    values = unit * VALUES
    later = np.flatnonzero(~np.isnan(values))[1:]
    res = pssm.CIR(values, dt=MONTH).smooth(params, estimator="likelihood", cov_type="none")

    law = transitions(params, values)
    assert_allclose(res.llf_obs[later], law.logpdf(values[later]), atol=1e-5)
    quantiles = stats.norm.ppf(law.cdf(values[later]))
    assert_allclose(np.asarray(res.quantile_residuals())[later], quantiles, atol=1e-5)
    score = numerical_gradient(lambda p: transitions(p, values).logpdf(values[later]).sum(), params)
    assert_allclose(res.model.score_obs(params)[later].sum(axis=0), score, rtol=1e-4)
