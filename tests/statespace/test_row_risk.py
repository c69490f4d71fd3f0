"""The expected shortfall, and each row's risk from the earlier rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sympy
from helpers import DAY, HESTON, assert_mean, assert_share, slow
from numpy.testing import assert_allclose
from scipy import optimize, stats

import statsmodels_polyssm as pssm
from statsmodels_polyssm.estimation.estimators.risk import row_risk

POSITIVE = (0, None)
r, v, u, x, J, e = sympy.symbols("r v u x J e")
mu, s, rate, mean, std, kappa, theta, sigma = sympy.symbols("mu s rate mean std kappa theta sigma")
WALK = pssm.Process({r: mu}, {r: [s]}, params={mu: None, s: POSITIVE}, increments=[r])
MERTON = pssm.Process(
    {r: mu},
    {r: [s]},
    jumps=[pssm.Jumps({r: J}, {J: pssm.laws.Normal(mean, std)}, intensity=rate)],
    params={mu: None, s: POSITIVE, rate: POSITIVE, mean: None, std: POSITIVE},
    increments=[r],
)
TWO_VARIANCES = pssm.Process(
    {v: kappa * (theta - v), u: 10 * kappa * (theta - u), r: 0},
    {
        v: [sigma * sympy.sqrt(v), 0, 0],
        u: [0, sigma * sympy.sqrt(u), 0],
        r: [0, 0, sympy.sqrt(v + u)],
    },
    params=dict.fromkeys([kappa, theta, sigma], POSITIVE),
    increments=[r],
)
BATES = [5, 0.04, 0.5, -0.7, 0.05, 5, -0.03, 0.02]
DESIGNS = {
    "Heston": (pssm.Heston(dt=DAY, drift="variance"), [5, 0.04, 0.5, -0.7, 0.05, 1]),
    "floor": (pssm.Heston(dt=1 / 52, floor=True), [5, 0.03, 0.5, -0.7, 0.05, 0.01]),
    "Bates": (pssm.Bates(dt=DAY), BATES),
    "SVCJ": (pssm.SVCJ(dt=DAY), [*BATES, 0.02, -0.5]),
    "BNS": (pssm.BNS(dt=DAY), [5, 0.04, 0.03, -0.5, 0.05]),
    "GARCH": (pssm.GARCH(dist="t"), [0.02, 0.06, 0.9, 0.04, 10]),
    "COGARCH": (pssm.COGARCH(dt=DAY), [0.24, 18, 12, 500, 0.05]),
    "own": (
        pssm.PolynomialSSM(process=TWO_VARIANCES, observed=[r], powers=(1, 2), dt=DAY),
        [2, 0.02, 0.2],
    ),
}


def at(model, params, estimator="linear"):
    return model.smooth(params, estimator=estimator, cov_type="none")


def assert_is_risk_of(draws, predicted, alpha):
    """Compare a row's two measures with independent draws of its return."""
    value_at_risk, shortfall = predicted
    assert_share(np.mean(draws < -value_at_risk), len(draws), alpha)
    assert_mean(value_at_risk + np.maximum(-value_at_risk - draws, 0) / alpha, shortfall)


@pytest.mark.parametrize("estimator", ["linear", "conditional", "likelihood"])
def test_normal_returns_with_a_regressor_and_uneven_steps(estimator):
    rng = np.random.default_rng(0)
    steps, regressor = rng.uniform(0.5, 2, 50), rng.normal(size=50)
    model = pssm.PolynomialSSM(
        rng.normal(size=50), process=WALK, observed=[r], dt=steps, exog=regressor
    )
    res = at(model, [0.1, 1.5, 0.7], estimator)
    law = stats.norm(0.1 * steps + 0.7 * regressor, 1.5 * np.sqrt(steps))
    risk = res.predict_risk(0.025)
    assert_allclose(risk["value_at_risk"], -law.ppf(0.025), rtol=1e-5)
    assert_allclose(risk["expected_shortfall"], 2.3378028 * law.std() - law.mean(), rtol=1e-5)


@pytest.mark.parametrize("estimator", ["linear", "likelihood"])
@pytest.mark.parametrize(("alpha", "spread"), [(0.01, 2), (0.025, 0.01), (0.6, 2), (1e-5, 2)])
def test_merton_has_the_tail_of_its_mixture(estimator, alpha, spread):
    counts = np.arange(30)
    weights = stats.poisson.pmf(counts, 0.03)
    laws = stats.norm(0.1 - 8 * counts, np.sqrt(1 + counts * spread**2))
    quantile = optimize.brentq(lambda y: weights @ laws.cdf(y) - alpha, -100, 10, xtol=1e-12)
    partial_means = laws.mean() * laws.cdf(quantile) - laws.var() * laws.pdf(quantile)

    values = np.array([0.3, -9, np.nan, 1.2, -0.4])
    model = pssm.PolynomialSSM(values, process=MERTON, observed=[r], dt=1)
    risk = row_risk(at(model, [0.1, 1, 0.03, -8, spread], estimator)._track, alpha)
    assert_allclose(risk.value_at_risk, -quantile, rtol=1e-4)
    assert_allclose(risk.expected_shortfall, -weights @ partial_means / alpha, rtol=1e-4)
    assert_allclose(risk.chance, laws.cdf(values[:, None]) @ weights, rtol=1e-4)


@pytest.mark.parametrize("df", [2.2, 6])
def test_garch_t_has_the_closed_form(sp500, df):
    res = at(pssm.GARCH(100 * sp500[:500], dist="t"), [0.02, 0.08, 0.9, 0.05, df], "likelihood")
    scale = np.sqrt(res.predict_variance() * (df - 2) / df)
    end = stats.t.ppf(0.01, df)
    tail_mean = (df + end**2) / (df - 1) * stats.t.pdf(end, df) / 0.01
    risk = res.predict_risk()
    assert risk.index.equals(sp500.index[:500])
    assert_allclose(risk["value_at_risk"], -0.05 - scale * end)
    assert_allclose(risk["expected_shortfall"], -0.05 + scale * tail_mean, rtol=1e-6)


def test_a_negative_spread_turns_the_shock_over():
    shock = {e: stats.expon(loc=-1)}
    process = pssm.DiscreteProcess({r: -s * e}, shock, params={s: POSITIVE}, increments=[r])
    model = pssm.PolynomialSSM(np.array([0.5, -3, 1, -0.2]), process=process, observed=[r])
    risk = at(model, [2], "likelihood").predict_risk(0.05)
    assert_allclose(risk["value_at_risk"], 2 * (np.log(20) - 1))
    assert_allclose(risk["expected_shortfall"], 2 * np.log(20))


@pytest.mark.parametrize(
    ("name", "estimator"),
    [
        ("Heston", "linear"),
        ("floor", "conditional"),
        ("SVCJ", "likelihood"),
        ("GARCH", "linear"),
        ("own", "linear"),
        slow("Heston", "likelihood"),
        slow("Bates", "linear"),
        slow("Bates", "conditional"),
        slow("SVCJ", "linear"),
        slow("BNS", "linear"),
        slow("BNS", "likelihood"),
        slow("GARCH", "conditional"),
        slow("COGARCH", "linear"),
        slow("COGARCH", "conditional"),
        slow("own", "conditional"),
    ],
)
def test_each_row_has_the_risk_of_paths_from_the_row_before(name, estimator):
    design, params = DESIGNS[name]
    rows = 6 if name == "own" else 150
    data = design.simulate(params, rows, rng=0).mask(np.arange(rows) == 3)
    res = at(design.clone(data), params, estimator)
    risk = res.predict_risk(0.025)
    for row in {4, 1 + int(risk["value_at_risk"].iloc[1:].argmax()), rows - 1}:
        draws = np.ravel(res.simulate(1, anchor=row, repetitions=20_000, rng=1))
        assert_is_risk_of(draws, risk.iloc[row], 0.025)


@pytest.mark.parametrize("powers", [(1,), (2,), (1, 2, 4)])
def test_any_powers(returns, powers):
    res = at(pssm.Heston(returns[:100], drift="zero", powers=powers), HESTON)
    draws = np.ravel(res.simulate(1, anchor=99, repetitions=20_000, rng=1))
    assert_is_risk_of(draws, res.predict_risk(0.025).iloc[99], 0.025)


def test_a_recursion_in_and_after_a_gap():
    design, params = DESIGNS["GARCH"]
    data = design.simulate(params, 100, rng=0).mask(np.abs(np.arange(100) - 60) < 20)
    res = at(design.clone(data), params, "likelihood")
    risk = res.predict_risk(0.025)
    for row in (41, 80, 81):
        draws = np.ravel(res.simulate(1, anchor=row, repetitions=20_000, rng=1))
        assert_is_risk_of(draws, risk.iloc[row], 0.025)


def test_realized_variance_beside_the_returns():
    design = pssm.Heston(dt=DAY, drift="zero", observe=["realized_variance"])
    params = [*HESTON.values(), 0.8, 0.3]
    res = at(design.clone(design.simulate(params, 60, rng=0)), params, "conditional")
    paths = res.simulate(1, anchor=59, repetitions=20_000, rng=1)
    assert_is_risk_of(np.ravel(paths["r"]), res.predict_risk(0.025).iloc[59], 0.025)


def test_a_law_with_sharp_peaks_has_its_quantile():
    # With rho = 1 and jumps of one size, the density has a sharp peak for each number of jumps.
    params = [68, 0.008, 5.627, 1 - 1e-9, 0.14, 330, -0.006, 0]
    design = pssm.Bates(dt=DAY)
    res = at(design.clone(design.simulate(params, 1500, rng=0)), params)
    risk = res.predict_risk()
    assert (risk["expected_shortfall"] > risk["value_at_risk"]).all()


def test_an_index_of_volatility_beside_the_returns():
    design = pssm.Heston(dt=DAY, drift="zero", observe=["vix"])
    params = [*HESTON.values(), 0.01, 0.9, 0.002]
    res = at(design.clone(design.simulate(params, 60, rng=0)), params)
    paths = res.simulate(1, anchor=59, repetitions=20_000, rng=1)
    assert_is_risk_of(np.ravel(paths["r"]), res.predict_risk(0.025).iloc[59], 0.025)


def test_the_true_model_is_exceeded_as_often_as_it_says():
    design, params = DESIGNS["Bates"]
    data = design.simulate(params, 20_000, rng=0)
    risk = at(design.clone(data), params, "likelihood").predict_risk(0.025)
    beyond = -data - risk["value_at_risk"]
    assert_share(np.mean(beyond > 0), len(data), 0.025)
    assert_mean(
        risk["value_at_risk"] + beyond.clip(lower=0) / 0.025 - risk["expected_shortfall"], 0
    )


@pytest.mark.parametrize(
    ("name", "estimator"),
    [
        ("Heston", "linear"),
        ("Bates", "likelihood"),
        ("GARCH", "likelihood"),
        slow("GARCH", "linear"),
    ],
)
def test_later_rows_change_nothing_and_new_rows_go_on(name, estimator):
    design, params = DESIGNS[name]
    data = design.simulate(params, 120, rng=0)
    whole = at(design.clone(data), params, estimator).predict_risk()
    changed = at(design.clone(data.mask(data.index >= 80, 3 * data)), params, estimator)
    assert_allclose(changed.predict_risk()[:81], whole[:81], rtol=1e-9)
    assert not np.allclose(changed.predict_risk()[81:], whole[81:], rtol=0.01)

    early = pickle.loads(pickle.dumps(at(design.clone(data[:80]), params, estimator)))
    assert_allclose(early.extend(data[80:]).predict_risk(), whole[80:], rtol=1e-4)


def test_the_expected_shortfall_of_normal_returns():
    values = np.random.default_rng(0).normal(size=30)
    res = at(pssm.PolynomialSSM(values, process=WALK, observed=[r], dt=1), [0.1, 2])
    horizons = np.arange(1, 4)
    runs = [res.expected_shortfall(0.025, 3, repetitions=10_000, rng=seed) for seed in range(20)]
    assert_mean(runs, 2.3378028 * 2 * np.sqrt(horizons) - 0.1 * horizons)


def test_both_measures_take_the_coming_dates(sp500_fit):
    dates = pd.to_datetime(["2019-01-02", "2019-01-03"])
    at_risk = sp500_fit.value_at_risk(steps=2, index=dates)
    shortfall = sp500_fit.expected_shortfall(steps=2, index=dates)
    assert at_risk.index.equals(dates)
    assert shortfall.index.equals(dates)
    assert_allclose(at_risk, sp500_fit.value_at_risk(steps=2))
    assert (shortfall > at_risk).all()
    with pytest.raises(ValueError, match="index has 2 labels for 3 rows"):
        sp500_fit.expected_shortfall(steps=3, index=dates)


def test_what_has_no_risk_says_why(tbill, returns):
    level = pssm.Vasicek(tbill, dt=0.25).fit()
    for method in (level.predict_risk, level.expected_shortfall):
        with pytest.raises(ValueError, match="is for models of returns"):
            method()
    lean = pssm.Heston(returns, drift="zero").fit(low_memory=True)
    with pytest.raises(ValueError, match="without low_memory"):
        lean.predict_risk()
    with pytest.raises(ValueError, match="alpha"):
        lean.predict_risk(1)
    with pytest.raises(ValueError, match="Raise repetitions"):
        lean.expected_shortfall(1e-5)
    with pytest.warns(pssm.ConvergenceWarning, match="not even one"):
        lean.value_at_risk(1e-6)
    design, params = DESIGNS["GARCH"]
    with pytest.raises(ValueError, match="too few paths"):
        at(design.clone(design.simulate(params, 20, rng=0)), params).predict_risk(1e-5)
