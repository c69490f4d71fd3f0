"""A level that is quoted on its bound."""

import numpy as np
import pytest
from helpers import DAY, assert_mean
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_polyssm as pssm

# A rate can stay at 0.00 for weeks, which looks like stale quotes.
pytestmark = pytest.mark.filterwarnings("ignore:.*shows no change")
PARAMS = np.array([0.5, 0.5, 0.9])


def transition(previous, dt):
    kappa, theta, sigma = PARAMS
    scale = sigma**2 * -np.expm1(-kappa * dt) / (4 * kappa)
    centre = previous * np.exp(-kappa * dt) / scale
    return stats.ncx2(4 * kappa * theta / sigma**2, centre, scale=scale)


def exact_path(rows, dt, seed):
    kappa, theta, sigma = PARAMS
    scale = sigma**2 * -np.expm1(-kappa * dt) / (4 * kappa)
    rng = np.random.default_rng(seed)
    path = [0.05]
    for _ in range(rows):
        centre = path[-1] * np.exp(-kappa * dt) / scale
        path.append(scale * rng.noncentral_chisquare(4 * kappa * theta / sigma**2, centre))
    return np.array(path)


@pytest.mark.parametrize(("unit", "dt"), [(1, DAY), (0.01, DAY), (1, 1 / 12)])
def test_a_zero_has_the_chance_of_lying_within_half_a_tick(unit, dt):
    quotes = exact_path(600, dt, seed=1).round(2)
    is_zero = quotes[1:] == 0
    assert is_zero.sum() > 5
    law = transition(np.maximum(quotes[:-1], 0.0025), dt)
    exact = np.where(is_zero, law.logcdf(0.005) - np.log(0.01), law.logpdf(quotes[1:]))

    params = PARAMS * [1, unit, unit**0.5]
    res = pssm.CIR(unit * quotes, dt=dt).smooth(params, estimator="likelihood", cov_type="none")
    assert_allclose(res.llf_obs[1:] + np.log(unit), exact, atol=1e-5)
    chance = np.where(is_zero, law.cdf(0.005) / 2, law.cdf(quotes[1:]))
    assert_allclose(stats.norm.cdf(res.quantile_residuals()[1:]), chance, atol=1e-6)
    assert f"rounded to a tick of {unit / 100:g}" in " ".join(res.summary().extra_txt.split())


def test_rounding_to_zero_does_not_bias_the_drift():
    differences = []
    for seed in range(5):
        path = exact_path(2500, DAY, seed)
        exact, rounded = (
            pssm.CIR(values, dt=DAY).fit(estimator="likelihood", return_params=True)
            for values in (path, path.round(2))
        )
        differences.append(rounded[0] * rounded[1] - exact[0] * exact[1])
    assert_mean(np.array(differences), 0)


def test_a_first_zero_in_new_rows():
    quotes = np.maximum(exact_path(600, 1 / 12, seed=0).round(2), 0.01)
    res = pssm.CIR(quotes, dt=1 / 12).smooth(PARAMS, estimator="likelihood", cov_type="none")
    exact = transition(quotes[-1], 1 / 12).logcdf(0.005) - np.log(0.01)
    assert res.extend([0.0]).llf == pytest.approx(exact, abs=1e-5)
