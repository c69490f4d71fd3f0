"""The floor under the variance of Heston, Bates and SVCJ."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import DAY, HESTON, assert_mean, assert_recovers, assert_share
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_polyssm as pssm

FLOOR = 0.02
FLOORED = HESTON | {"variance_floor": FLOOR}
JUMPS = {"jump_intensity": 5.0, "jump_mean": -0.03, "jump_std": 0.04}
VARIANCE_JUMPS = {"variance_jump_mean": 0.02, "jump_slope": -0.5}
# Each model with its parameters, the jumps' variance per year, and the long-run mean of v.
FAMILY = {
    "Heston": (pssm.Heston, FLOORED, 0.0, 0.04),
    "Bates": (pssm.Bates, FLOORED | JUMPS, 5 * (0.03**2 + 0.04**2), 0.04),
    "SVCJ": (pssm.SVCJ, FLOORED | JUMPS | VARIANCE_JUMPS, 5 * (2 * 0.04**2 + 0.01**2), 0.06),
}
each_model = pytest.mark.parametrize("name", FAMILY)


def smoothed(name, returns, estimator):
    model, params, _, _ = FAMILY[name]
    floored = model(returns[:500], drift="zero", floor=True)
    return floored.smooth(params, estimator=estimator, cov_type="none")


@each_model
def test_the_floor_is_the_last_parameter_of_the_process(name, returns):
    model = FAMILY[name][0]
    exog = pd.DataFrame({"x": np.cos(np.arange(len(returns)))}, returns.index)
    *of_process, regressor = model(returns, exog=exog).param_names
    floored = model(returns, exog=exog, floor=True)
    assert floored.param_names == [*of_process, "variance_floor", regressor]
    assert 0 < floored._starts(returns.to_numpy()[:, None], DAY)[0]["variance_floor"] < 0.01


def test_a_number_is_no_floor():
    with pytest.raises(TypeError, match="floor must be True or False"):
        pssm.Bates(dt=DAY, floor=0.01)


def test_the_likelihood_on_the_index(prices):
    res = pssm.Heston.from_prices(prices, floor=True).fit(estimator="likelihood")
    assert res.llf == pytest.approx(16488.38, abs=0.01)
    assert res.params["variance_floor"] == pytest.approx(0.0017, abs=5e-5)


def test_the_likelihood_recovers_the_floor():
    design = pssm.Heston(dt=DAY, drift="zero", floor=True)
    res = design.clone(design.simulate(FLOORED, 5000, rng=0)).fit(estimator="likelihood")
    assert_recovers(res, pd.Series(FLOORED))


def test_a_still_variance_gives_normal_returns(returns):
    params = FLOORED | {"sigma": 1e-4, "rho": 0.0}
    res = pssm.Heston(returns[:200], drift="zero", floor=True).smooth(
        params, estimator="likelihood", cov_type="none"
    )
    law = stats.norm(scale=np.sqrt((0.04 + FLOOR) * DAY))
    assert res.llf == pytest.approx(law.logpdf(returns[:200]).sum(), abs=1e-3)
    losses = res.value_at_risk(0.05, steps=4, repetitions=20_000)
    assert_share(law.cdf(-losses / np.sqrt([1, 2, 3, 4])), 20_000, 0.05)


@each_model
@pytest.mark.parametrize("estimator", ["linear", "conditional", "likelihood"])
def test_volatilities_include_the_floor(name, estimator, returns):
    _, _, of_jumps, mean_of_v = FAMILY[name]
    res = smoothed(name, returns, estimator)
    for kind in ("filtered", "smoothed"):
        v = res.latent(kind, alpha=0.1)
        assert_allclose(res.volatility(kind, alpha=0.1) ** 2, v + FLOOR + of_jumps, rtol=1e-6)
    long_run = mean_of_v + FLOOR + of_jumps
    assert f" {long_run**0.5:.4g}" in res.summary().as_text().split("Long-run volatility:")[1][:30]


@each_model
@pytest.mark.parametrize("estimator", ["linear", "likelihood"])
def test_variance_forecasts_include_the_floor(name, estimator, returns):
    _, params, of_jumps, mean_of_v = FAMILY[name]
    res = smoothed(name, returns, estimator)
    v = res.latent("filtered")["v"].to_numpy()
    # The integral of exp(-kappa t) over each coming row.
    decay = -np.diff(np.exp(-params["kappa"] * DAY * np.arange(101))) / params["kappa"]
    constant = (mean_of_v + FLOOR + of_jumps) * DAY
    assert_allclose(res.forecast_variance(100), constant + (v[-1] - mean_of_v) * decay, rtol=1e-6)
    one_step = constant + (v[:-1] - mean_of_v) * decay[0]
    assert_allclose(res.predict_variance()[1:], one_step, rtol=1e-6)


def test_the_plot_shows_the_floor(returns):
    res = smoothed("Heston", returns, "likelihood")
    line = res.plot_latent().axes[-1].lines[0]
    assert_allclose(line.get_ydata() ** 2, res.latent()["v"] + FLOOR, rtol=1e-6)


@each_model
def test_simulated_returns_have_the_floor_in_drift_and_variance(name):
    model, params, of_jumps, mean_of_v = FAMILY[name]
    # A row is long enough for the drift to show, and v starts at its mean.
    design = model(dt=0.05, drift="variance", floor=True, initial_state={"v": mean_of_v})

    def draws(delta):
        drift = {"mu": 0.0, "delta": delta}
        return np.ravel(design.simulate(params | drift, 1, repetitions=20_000, rng=0))

    assert_mean(draws(0.5) ** 2, (mean_of_v + FLOOR + of_jumps) * 0.05)
    assert_mean(draws(10.5), 10 * (mean_of_v + FLOOR) * 0.05)


def test_every_proxy_measures_the_variance_with_its_floor():
    kinds = ["variance", "realized_variance", "vix"]
    of_proxies = {"rv_scale": 0.8, "rv_noise": 0.2, "vix_intercept": 0.01, "vix_slope": 1.2}
    params = FLOORED | of_proxies | {"vix_noise": 1e-9}
    design = pssm.Heston(dt=DAY, drift="zero", floor=True, observe=kinds)
    frame = design.simulate(params, 5000, rng=0)
    variance = frame["variance"]
    assert FLOOR <= variance.min() < 1.1 * FLOOR
    assert_allclose((frame["vix"] / 100) ** 2, 0.01 + 1.2 * variance, rtol=1e-5)
    # Given the variance at its start, a row's realized variance has a known mean and spread.
    start = variance.to_numpy()[:-1]
    weight = -np.expm1(-5 * DAY) / 5
    integral = (0.04 + FLOOR) * DAY + (start - 0.04 - FLOOR) * weight
    ratios = frame["realized_variance"].to_numpy()[1:] / (0.8 * integral)
    assert_mean(ratios, 1.0)
    assert ratios.std() == pytest.approx(0.2, rel=0.15)  # the moves within a row add a little

    res = design.clone(frame).smooth(params | {"vix_noise": 1e-3}, cov_type="none")
    assert_allclose(res.volatility() ** 2, variance, rtol=1e-6)


@each_model
def test_the_floor_goes_wherever_the_model_goes(name, prices):
    model, params, _, _ = FAMILY[name]
    floored = model.from_prices(prices[:300], drift="zero", floor=True)
    res = floored.smooth(params, estimator="likelihood", cov_type="none")
    whole = floored.clone(prices[:320]).smooth(params, estimator="likelihood", cov_type="none")
    expected = whole.volatility("filtered")[-20:]
    loaded = pickle.loads(pickle.dumps(res))
    new = prices[300:320]
    for later in (loaded.append(new), loaded.extend(new), loaded.apply(prices[:320])):
        assert_allclose(later.volatility("filtered")[-20:], expected, rtol=1e-6)
    assert "variance_floor" not in floored.clone(prices[:300], floor=False).param_names


def test_fit_each_keeps_the_floor(prices):
    frame = pd.DataFrame({"index": prices[:2500], "inverse": 1 / prices[:2500]})
    each = pssm.Heston(floor=True).fit_each(frame, estimator="likelihood")
    floors = each.params["variance_floor"]
    assert floors["index"] > 0
    assert floors["inverse"] == pytest.approx(floors["index"], rel=1e-2)


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.BoundaryWarning")
@pytest.mark.parametrize("seed", range(4))
def test_the_default_fit_cannot_find_the_floor_and_names_the_likelihood(seed):
    design = pssm.Heston(dt=DAY, drift="zero", floor=True)
    model = design.clone(design.simulate(FLOORED, 5000, rng=seed))
    with pytest.warns(pssm.IdentificationWarning, match='variance_floor.*estimator="likelihood"'):
        model.fit()
