"""Prices against QuantLib, closed forms, differential equations and simulation."""

import numpy as np
import pytest
import quantlib_prices
import sympy
from helpers import HESTON, assert_mean, slow
from numpy.testing import assert_allclose
from priced_models import BATES, BNS, MARKET, SVCJ, J, a, at, b, own, r, x
from scipy import integrate, stats

import statsmodels_polyssm as pssm
from statsmodels_polyssm.pricing.transform import log_transform

DAYS = np.array([1, 30, 365, 30 * 365])
STRIKES = np.array([30, 80, 97, 100, 104, 130, 400])
LOW_FELLER = {"kappa": 0.5, "theta": 0.04, "sigma": 1.0, "rho": -0.9}  # a ratio of 0.04
CLIMBING = {"kappa": 0.3, "theta": 0.05, "sigma": 1.2, "rho": 0.8}  # kappa < rho sigma / 2


def black_calls(forward, strikes, deviation):
    upper = np.log(forward / strikes) / deviation + deviation / 2
    return forward * stats.norm.cdf(upper) - strikes * stats.norm.cdf(upper - deviation)


@pytest.mark.parametrize(
    ("model_type", "params", "lam", "kind"),
    [
        (pssm.Heston, HESTON, -2, "call"),
        (pssm.Heston, LOW_FELLER, 0, "put"),
        (pssm.Heston, CLIMBING, 0, "call"),
        (pssm.Bates, BATES, 1, "put"),
        slow(pssm.Bates, BATES | LOW_FELLER, 0, "call"),
    ],
)
def test_prices_are_those_of_quantlib(model_type, params, lam, kind):
    speed = params["kappa"] + lam
    neutral = params | {"kappa": speed, "theta": params["kappa"] * params["theta"] / speed}
    is_heston = model_type is pssm.Heston
    engine_for = quantlib_prices.heston_engine if is_heston else quantlib_prices.bates_engine
    engine = engine_for(neutral, 0.03, *MARKET.values())
    expected = quantlib_prices.values(quantlib_prices.options(engine, STRIKES, DAYS, kind))

    res = at(model_type, params)
    prices = res.option_prices(STRIKES, DAYS / 365, kind=kind, lam=lam, variance=0.03, **MARKET)
    assert_allclose(prices, expected, rtol=0, atol=1e-7 * MARKET["spot"])
    assert res.risk_neutral(lam)[list(neutral)].to_dict() == pytest.approx(neutral)


@pytest.mark.parametrize("speed", [-3, 0, 2])
@pytest.mark.parametrize(("sigma", "rho"), [(1.5, 0.95), (0.8, -0.9), (1e-5, -0.5)])
def test_the_transform_solves_its_equation_at_any_speed(speed, sigma, rho):
    """A wrong branch of the logarithm would be off by a multiple of 2 pi kappa theta / s."""
    res = at(pssm.Heston, HESTON | {"sigma": sigma, "rho": rho})
    exponent = res._fitted_price().measure(speed - HESTON["kappa"], None).exponent
    z = 0.5 + 1j * np.array([0.1, 1, 4, 15])
    years = 30 if sigma > 0.1 else 1

    def change(time, state):
        d = state[: len(z)]
        of_d = (z**2 - z) / 2 + (rho * sigma * z - speed) * d + sigma**2 * d**2 / 2
        return np.append(of_d, HESTON["kappa"] * HESTON["theta"] * d)

    start = np.zeros(2 * len(z), complex)
    solved = integrate.solve_ivp(change, (0, years), start, "DOP853", rtol=1e-11, atol=1e-12)
    d, c = solved.y[:, -1].reshape(2, -1)
    found = log_transform(exponent, 0.03, z, np.full(len(z), years))
    assert_allclose(found.value, c + 0.03 * d, rtol=1e-8)


def test_a_constant_variance_gives_a_flat_smile_or_nan():
    res = own({r: a}, {r: [b]}, values=(0.3, 0.2))
    strikes = 100 * np.exp(np.linspace(-1, 1, 401))
    years = np.array([1e-5, 1 / 365, 1, 50])
    volatilities = res.implied_volatility(strikes, years, **MARKET).to_numpy()
    deviations_out = np.abs(np.log(strikes / 100) - 0.02 * years[:, None]) / 0.2
    deviations_out /= np.sqrt(years[:, None])
    assert np.isfinite(volatilities[deviations_out < 4]).all()
    assert np.isnan(volatilities[deviations_out > 7]).all()
    assert np.nanmax(np.abs(volatilities - 0.2)) < 1e-6
    assert res.risk_neutral().to_dict() == {"b": 0.2}


@pytest.mark.parametrize(("diffusion", "spread", "rate"), [(0.15, 0.1, 2), (0.01, 0, 20)])
def test_jumps_give_mertons_series(diffusion, spread, rate):
    """Jumps of one size make the transform fade and come back."""
    jumps = pssm.Jumps({r: -0.05 + spread * J}, {J: pssm.laws.Normal()}, intensity=b)
    res = own({r: 0}, {r: [a]}, [jumps], values=(diffusion, rate))
    counts = np.arange(100)[:, None]
    growth = -0.05 + spread**2 / 2
    forwards = 100 * np.exp(counts * growth - rate * np.expm1(growth))
    given_count = black_calls(forwards, STRIKES, np.sqrt(diffusion**2 + counts * spread**2))
    expected = stats.poisson.pmf(counts[:, 0], rate) @ given_count
    assert_allclose(res.option_prices(STRIKES, 1, spot=100).iloc[0], expected, atol=1e-8)


@pytest.mark.parametrize("years", [1 / 365, 2])
def test_gamma_jumps_without_diffusion_give_their_closed_form(years):
    """The transform hardly decays. X is m - G, and exp(-G) tilts G to another gamma law."""
    driver = pssm.LevyJumps({r: -J}, {J: pssm.laws.Gamma(a, b)})
    res = own({r: 0}, jumps=[driver], values=(5, 0.1))
    shape = 5 * years
    room = shape * np.log(1.1) - np.log(STRIKES / 100)
    expected = 100 * stats.gamma.cdf(room, shape, scale=0.1 / 1.1)
    expected -= STRIKES * stats.gamma.cdf(room, shape, scale=0.1)
    assert_allclose(res.option_prices(STRIKES, years, spot=100).iloc[0], expected, atol=1e-8)


def _svcj_drift():
    """Return mu, for which the price keeps its mean."""
    of_normal = np.exp(SVCJ["jump_mean"] + SVCJ["jump_std"] ** 2 / 2)
    through_variance = SVCJ["jump_slope"] * SVCJ["variance_jump_mean"]
    mean_jump = SVCJ["jump_mean"] + through_variance
    return -SVCJ["jump_intensity"] * (of_normal / (1 - through_variance) - 1 - mean_jump)


def _bns_drift():
    mean_jump = BNS["leverage"] * BNS["jump_mean"]
    return -BNS["kappa"] * BNS["theta"] / BNS["jump_mean"] * (1 / (1 - mean_jump) - 1 - mean_jump)


def assert_simulation_agrees(res, design, params, lam):
    strikes = np.array([70, 90, 100, 110, 130])
    paths = design.simulate(params, 63, repetitions=20_000, rng=0)
    ends = 100 * np.exp(paths.sum().to_numpy())[:, None]
    terms = {"spot": 100, "lam": lam, "variance": 0.06}
    calls = res.option_prices(strikes, 0.5, **terms).iloc[0].to_numpy()
    puts = res.option_prices(strikes, 0.5, kind="put", **terms).iloc[0].to_numpy()
    assert_mean(np.maximum(ends - strikes, 0), calls)
    assert_mean(np.maximum(strikes - ends, 0), puts)


@pytest.mark.parametrize(
    ("model_type", "params", "options", "mu"),
    [
        slow(pssm.Heston, HESTON | {"variance_floor": 0.02}, {"floor": True}, 0),
        slow(pssm.SVCJ, SVCJ | {"variance_floor": 0.01}, {"floor": True}, _svcj_drift()),
        (pssm.BNS, BNS, {}, _bns_drift()),
    ],
    ids=["floor", "SVCJ", "BNS"],
)
def test_prices_are_means_over_paths_at_the_risk_neutral_parameters(
    model_type, params, options, mu
):
    res = at(model_type, params, **options)
    neutral = res.risk_neutral(-2.5)[list(params)].to_dict() | {"mu": mu, "delta": 0}
    design = model_type(dt=1 / 126, drift="variance", initial_state={"v": 0.06}, **options)
    assert_simulation_agrees(res, design, neutral, lam=-2.5)


@pytest.mark.slow
def test_jumps_that_excite_themselves_agree_with_paths():
    jumps = pssm.Jumps({x: J, r: -2 * J}, {J: pssm.laws.Exponential(0.02)}, intensity=1 + 80 * x)
    # The drift of r takes out the mean growth of the price: E exp(-2 J) = 1 / 1.04.
    drift = {x: a - b * x, r: -x / 2 - (1 + 80 * x) * (1 / 1.04 - 1)}
    diffusion = {x: [0.3 * sympy.sqrt(x), 0], r: [-0.6 * sympy.sqrt(x), 0.8 * sympy.sqrt(x)]}
    res = own(drift, diffusion, [jumps], values=(0.1, 6))
    process = res._track.spec.structure.process
    design = pssm.PolynomialSSM(
        process=process, observed=[r], dt=1 / 126, initial_state={"x": 0.06}
    )
    assert_simulation_agrees(res, design, [0.1, 4], lam=-2)
    expected = {"lam": -2, "drift_constant": 0.1 + 0.02, "drift_speed": 4 - 80 * 0.02}
    assert res.risk_neutral(-2).to_dict() == pytest.approx(expected)


@pytest.mark.parametrize("lam", [0, -4, -5])
def test_the_quadrature_of_jumps_agrees_with_the_solver_of_equations(lam):
    """A rate of jumps that depends on x, however slightly, takes the other route."""
    prices = []
    for feedback in (0, 1e-13):
        law = {J: pssm.laws.Exponential(0.04)}
        jumps = pssm.Jumps({x: J, r: -J}, law, intensity=3 + feedback * x)
        diffusion = {x: [sympy.sqrt(x) / 2, 0], r: [-0.6 * sympy.sqrt(x), 0.8 * sympy.sqrt(x)]}
        res = own({x: a - b * x, r: 0}, diffusion, [jumps], values=(0.2, 4))
        prices.append(res.option_prices(STRIKES, [1 / 365, 5], lam=lam, variance=0.03, **MARKET))
    assert_allclose(*prices, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("model_type", "params", "lam"),
    [
        (pssm.Heston, HESTON | {"rho": -1 + 1e-12}, 0),
        (pssm.Heston, LOW_FELLER, -3),
        (pssm.SVCJ, SVCJ, -5),
        (pssm.BNS, BNS, -4),
        (pssm.BNS, BNS, -7),
    ],
)
@pytest.mark.parametrize("variance", [0, 0.04])
def test_prices_leave_no_arbitrage(model_type, params, lam, variance):
    res = at(model_type, params)
    strikes = np.linspace(5, 400, 80)
    years = DAYS[:, None] / 365
    terms = MARKET | {"lam": lam, "variance": variance}
    calls = res.option_prices(strikes, years[:, 0], **terms).to_numpy()
    puts = res.option_prices(strikes, years[:, 0], kind="put", **terms).to_numpy()
    share_value = 100 * np.exp(-0.01 * years)
    assert_allclose(calls - puts, share_value - strikes * np.exp(-0.03 * years), atol=1e-10)
    assert min(calls.min(), puts.min()) >= 0
    assert (calls < share_value + 1e-10).all()
    assert np.diff(calls).max() < 1e-8
    assert np.diff(calls, 2).min() > -1e-8
