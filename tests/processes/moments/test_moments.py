import numpy as np
import pytest
import sympy
from helpers import DAY, HESTON
from numpy.testing import assert_allclose
from scipy import linalg, stats

import statsmodels_polyssm as pssm
from statsmodels_polyssm.processes.moments.exponential import exponential
from statsmodels_polyssm.processes.moments.marginal import central_moments


def test_heston_has_the_closed_forms_of_the_paper():
    kappa, theta = 1.3, 0.16
    model = pssm.Heston(np.zeros(3), dt=1, drift="zero")
    model.update([kappa, theta, 0.3, -0.5])
    decay = np.exp(-kappa)
    weight = (1 - decay) / kappa
    assert_allclose(
        model["state_intercept"], theta * np.array([1 - decay, 0, 1 - weight]), atol=1e-15
    )
    assert_allclose(model["transition"], [[decay, 0, 0], [0, 0, 0], [weight, 0, 0]], atol=1e-15)


@pytest.mark.parametrize("start", [0.2, pssm.laws.Gamma(4, 0.05), stats.gamma(4, scale=0.05)])
def test_cir_noise_follows_its_closed_form_from_a_given_start(start):
    kappa, theta, sigma, dt = 0.5, 0.05, 0.1, 0.25
    model = pssm.CIR(np.full(6, 0.1), dt=dt, initial_state={"x": start})
    model.update([kappa, theta, sigma])
    decay = np.exp(-kappa * dt)
    mean = theta + (0.2 - theta) * decay ** np.arange(7)
    noise = sigma**2 / kappa * (1 - decay) * (mean * decay + theta * (1 - decay) / 2)
    # Slice t drives the step out of row t, and the first step is in the initial law.
    assert_allclose(model["state_cov"][0, 0], noise[1:], rtol=1e-10)
    spread = 0 if start == 0.2 else 4 * 0.05**2
    assert_allclose(model.initialization.constant, mean[1])
    assert_allclose(model.initialization.stationary_cov, noise[0] + decay**2 * spread)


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


def test_stationary_laws():
    orders = np.arange(2, 7)
    for model, params, law in [
        (pssm.CIR(dt=0.1), [0.5, 0.05, 0.1], stats.gamma(5, scale=0.01)),
        (pssm.Jacobi(dt=0.1), [2, 0.4, 1], stats.beta(1.6, 2.4)),
    ]:
        found = central_moments(model._structure, np.array(params, dtype=float), 0.1, 6)
        expected = [law.expect(lambda x, n=n, m=params[1]: (x - m) ** n, epsabs=0) for n in orders]
        assert_allclose(found[2:], expected, rtol=1e-6)


def test_garch_kurtosis():
    omega, alpha, beta = params = np.array([0.1, 0.1, 0.8])
    found = central_moments(pssm.GARCH(drift="zero")._structure, params, 1, 4)
    left = 1 - (alpha + beta) ** 2
    assert_allclose(
        [found[2], found[4] / found[2] ** 2],
        [omega / (1 - alpha - beta), 3 * left / (left - 2 * alpha**2)],
    )


def test_a_huge_mean_costs_no_precision():
    model = pssm.Vasicek(dt=DAY)
    assert_allclose(
        model.asymptotic_cov([1, 1e7, 1]), model.asymptotic_cov([1, 0, 1]), rtol=1e-6, atol=1e-6
    )


def test_the_closed_form_reports_when_rounding_defeats_it():
    with pytest.raises(ValueError, match="Rounding errors"):
        pssm.Vasicek(dt=1e-10).asymptotic_cov([1, 0, 1])


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ({"w": 1}, "names 'w'"),
        ({"v": -1}, "outside its support"),
        ({"r": 1, "v": "x"}, "Text is never"),
    ],
)
def test_bad_initial_states(start, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pssm.Heston(initial_state=start).asymptotic_cov(HESTON | {"mu": 0})


def test_a_huge_mean_costs_a_recursion_no_precision():
    x, e, level, root = sympy.symbols("x e level root")
    ar1 = pssm.DiscreteProcess(
        {x: level + root * (x - level) + e},
        {e: pssm.laws.Normal()},
        params={level: None, root: (-1, 1)},
    )
    found = pssm.PolynomialSSM(process=ar1, observed=[x]).asymptotic_cov([1e5, 0.6])
    assert_allclose(found, np.diag([1 / 0.4**2, 1 - 0.6**2]), atol=1e-7)
