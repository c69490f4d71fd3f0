"""The law of simulated rows where a variable often lies next to its bound."""

import numpy as np
import pytest
import sympy
from helpers import DAY, assert_mean, assert_recovers, assert_share
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_polyssm as pssm
from statsmodels_polyssm.processes.simulation.bounded import chi_square

MONTH = 1 / 12
CHANCES = np.array([0.001, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
LOW_FELLER = [6.0, 0.0358, 1.08, -0.78]


def assert_law(draws, law):
    assert_share((draws[:, None] < law.ppf(CHANCES)).mean(axis=0), len(draws), CHANCES)


def cir_transition(kappa, theta, sigma, start, dt):
    scale = sigma**2 * -np.expm1(-kappa * dt) / (4 * kappa)
    return stats.ncx2(
        4 * kappa * theta / sigma**2, start * np.exp(-kappa * dt) / scale, scale=scale
    )


def heston_transform(kappa, theta, sigma, rho, start, dt, frequency):
    """Return E exp(i frequency r) for a return without drift, by Heston's formula."""
    speed = kappa - 1j * rho * sigma * frequency
    root = np.sqrt(speed**2 + sigma**2 * frequency**2)
    ratio = (speed - root) / (speed + root)
    decay = np.exp(-root * dt)
    of_start = (speed - root) * (1 - decay) / (1 - ratio * decay)
    of_mean = (speed - root) * dt - 2 * np.log((1 - ratio * decay) / (1 - ratio))
    return np.exp((kappa * theta * of_mean + start * of_start) / sigma**2)


@pytest.mark.parametrize("shape", [0.05, 0.4, 1, 4.5])
@pytest.mark.parametrize("count", [1e-9, 0.3, 2, 9])
def test_the_draw_is_the_quantile_of_the_noncentral_chi_square(shape, count):
    normal = np.linspace(-5, 5, 41)
    draws = [chi_square(shape + count, shape + 2 * count, shape, z) for z in normal]
    chances = stats.ncx2(2 * shape, 2 * count, scale=0.5).cdf(draws)
    assert_allclose(stats.norm.ppf(chances), normal, atol=1e-6)


@pytest.mark.parametrize("feller", [0.03, 0.1, 0.4, 1.5])
@pytest.mark.parametrize(("start", "unit"), [(1e-20, 1), (0.002, 1), (0.04, 100)])
def test_a_row_of_cir_has_the_exact_law(feller, start, unit):
    params = [0.5, 0.04 * unit, (0.04 * unit / feller) ** 0.5]
    model = pssm.CIR(dt=MONTH, initial_state={"x": start * unit})
    draws = model.simulate_paths(params, 1, repetitions=4000, rng=0).to_numpy()[0]
    assert draws.min() > 0
    assert_law(draws, cir_transition(*params, start * unit, MONTH))


def test_an_own_level_below_an_upper_bound_has_its_stationary_law():
    x, kappa = sympy.symbols("x kappa")
    process = pssm.Process(
        drift={x: kappa * (1 - x)},
        diffusion={x: [2 * sympy.sqrt(2 - x)]},
        params={kappa: (0, None)},
        support={x: (None, 2)},
    )
    model = pssm.PolynomialSSM(process=process, observed=[x], dt=MONTH)
    draws = model.simulate([0.6], 1, repetitions=1500, rng=0).to_numpy()[0]
    assert_law(2 - draws, stats.gamma(0.3, scale=1 / 0.3))


def test_jacobi_has_its_beta_law_at_both_bounds():
    kappa, theta, sigma = 1.0, 0.4, 1.7
    draws = pssm.Jacobi(dt=MONTH).simulate([kappa, theta, sigma], 1, repetitions=3000, rng=0)
    total = 2 * kappa / sigma**2
    assert_law(draws.to_numpy()[0], stats.beta(total * theta, total * (1 - theta)))


@pytest.mark.parametrize("params", [LOW_FELLER, [3.0, 0.04, 1.55, -0.7]])
@pytest.mark.parametrize("start", [1e-8, 0.001])
def test_a_return_from_a_low_variance_has_the_exact_transform(params, start):
    model = pssm.Heston(dt=DAY, drift="zero", initial_state={"v": start})
    returns = model.simulate(params, 1, repetitions=15_000, rng=0).to_numpy()[0]
    spread = np.sqrt(DAY * (start + params[0] * params[1] * DAY / 2))
    frequencies = np.array([0.5, 1, 2, 4, 8]) / spread
    exact = heston_transform(*params, start, DAY, frequencies)
    angles = returns[:, None] * frequencies
    assert_mean(np.cos(angles), exact.real)
    assert_mean(np.sin(angles), exact.imag)


@pytest.mark.parametrize("estimator", ["linear", "conditional", "likelihood"])
def test_a_fit_recovers_cir_at_a_feller_ratio_of_a_tenth(estimator):
    design, truth = pssm.CIR(dt=MONTH), [2.0, 0.04, 1.26]
    path = design.simulate(truth, 5000, rng=0)
    assert 0 < path.min() < 1e-20
    assert_recovers(design.clone(path).fit(estimator=estimator), truth)


def test_paths_move_in_proportion_to_the_parameters_while_the_pilot_is_held(returns):
    model = pssm.Heston(returns[:500], drift="zero")
    pilot = np.array(LOW_FELLER)

    def path(change):
        params = pilot * [1, 1, 1 + change, 1]
        rng = np.random.default_rng(0)
        return model._spec.simulate(params, model._dataset.sample, 4, rng, pilot).values

    centre = path(0)
    moves = [np.abs(path(change) - centre).mean() for change in (1e-10, 1e-9)]
    assert moves[1] == pytest.approx(10 * moves[0], rel=0.05)
    # This move would change the number of substeps, but for the pilot.
    assert np.corrcoef(path(0.1).ravel(), centre.ravel())[0, 1] > 0.95
