"""Variables that do not revert, and diffuse starts."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
import sympy
from helpers import assert_mean, assert_recovers, assert_share, numerical_gradient, slow
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm

x, b, v, r, e, u = sympy.symbols("x b v r e u")
mu, kappa, theta, sigma, tau, noise = sympy.symbols("mu kappa theta sigma tau noise")
POSITIVE = (0, None)
QUOTE = pssm.Measurement(x, noise, params={noise: POSITIVE})
LEVEL = pssm.Process({x: 0}, {x: [sigma]}, params={sigma: POSITIVE})
WALK = pssm.Process({x: mu}, {x: [sigma]}, params={mu: None, sigma: POSITIVE})
TREND = pssm.DiscreteProcess(
    {x: x + b + sigma * e, b: b + tau * u},
    {e: pssm.laws.Normal(), u: pssm.laws.Normal()},
    params={sigma: POSITIVE, tau: POSITIVE},
)
# A log price whose variance reverts.
PRICE = pssm.Process(
    {x: mu, v: kappa * (theta - v)},
    {x: [sympy.sqrt(v), 0], v: [0, sigma * sympy.sqrt(v)]},
    params={mu: None} | dict.fromkeys([kappa, theta, sigma], POSITIVE),
)


@pytest.fixture(scope="module")
def nile():
    return sm.datasets.nile.load_pandas().data["volume"]


@pytest.mark.parametrize("gaps", [[], [0, 1, 40, 41, 99]])
@pytest.mark.parametrize(
    ("process", "level", "params"),
    [(LEVEL, "llevel", [40, 120]), (TREND, "lltrend", [40, 3, 120])],
    ids=["level", "trend"],
)
@pytest.mark.parametrize("estimator", ["linear", "conditional", "likelihood"])
def test_the_nile_is_statsmodels_exact_diffuse_model(nile, process, level, params, gaps, estimator):
    data = nile.mask(nile.index.isin(gaps))
    ours = pssm.PolynomialSSM(data, process=process, observed=[QUOTE])
    ours = ours.smooth(params, estimator=estimator, cov_type="none")
    theirs = sm.tsa.UnobservedComponents(data, level, use_exact_diffuse=True)
    theirs = theirs.smooth(np.roll(params, 1) ** 2.0)
    assert_allclose(ours.llf_obs, theirs.llf_obs, atol=1e-9)
    assert ours.aic == pytest.approx(theirs.aic)
    assert_allclose(ours.smoothed_state, theirs.smoothed_state, rtol=1e-8)
    assert_allclose(ours.smoothed_state_cov, theirs.smoothed_state_cov, rtol=1e-7)
    frames = (res.get_forecast(5).summary_frame() for res in (ours, theirs))
    assert_allclose(*frames, rtol=1e-9)
    score = numerical_gradient(ours.model.loglike, params)
    assert_allclose(ours.model.score(params), score, rtol=1e-6)


def test_the_nile_has_the_textbook_estimates(nile):
    res = pssm.PolynomialSSM(nile, process=LEVEL, observed=[QUOTE]).fit()
    # Durbin and Koopman (2012), section 2.10.3.
    assert_allclose(res.params**2, [1469.1, 15099], rtol=2e-4)
    assert res.cov_type == "explicit"
    assert "x diffuse" in str(res.summary())
    assert np.isnan(res.fittedvalues[0])
    assert res.fittedvalues[1] == pytest.approx(nile[0])
    assert_allclose(pickle.loads(pickle.dumps(res)).latent(), res.latent())
    assert res.extend(nile[-5:].to_numpy()).llf == pytest.approx(
        res.append(nile[-5:].to_numpy()).llf - res.llf
    )


@pytest.mark.parametrize("unit", [1e-15, 1e-3, 1e9])
def test_any_units(nile, unit):
    one, other = (
        pssm.PolynomialSSM(nile * scale, process=LEVEL, observed=[QUOTE]).fit()
        for scale in (1, unit)
    )
    assert_allclose(other.params / unit, one.params, rtol=1e-4)
    assert_allclose(other.bse / unit, one.bse, rtol=1e-4)
    assert_allclose(other.latent(alpha=0.1) / unit, one.latent(alpha=0.1), rtol=1e-4)


def test_a_random_walk_with_drift_has_the_closed_form(prices):
    logs, dt = np.log(prices[:200]), 1 / 252
    res = pssm.PolynomialSSM(logs, process=WALK, observed=[x]).fit()
    changes = np.diff(logs)
    size = changes.std() / np.sqrt(dt)
    assert_allclose((res.params - [changes.mean() / dt, size]) / res.bse, 0, atol=1e-4)
    assert_allclose(res.bse, [size / np.sqrt(200 * dt), size / np.sqrt(400)], rtol=1e-4)
    assert_allclose(res.get_forecast(9).se_mean, size * np.sqrt(dt * np.arange(1, 10)), rtol=1e-5)


def test_a_given_start_scores_the_first_row():
    model = pssm.PolynomialSSM([1.0, 3.0], process=WALK, observed=[x], initial_state={"x": 0.5})
    assert model.loglike([1, 2]) == pytest.approx(-np.log(8 * np.pi) - (0.5**2 + 1) / 8)


def test_paths_start_where_the_data_do(nile):
    res = pssm.PolynomialSSM(nile, process=LEVEL, observed=[QUOTE]).fit()
    first = res.latent()["x"][0]
    assert_mean(res.simulate(1, repetitions=4000, rng=0).T, first)
    assert_mean(res.model.simulate(res.params, 1, repetitions=4000, rng=1).T, first)
    assert_mean(res.model.clone(None).simulate(res.params, 1, repetitions=4000, rng=2).T, 0)


def test_what_the_data_have_not_placed_yet_is_nan(nile):
    data = nile.mask(nile.index < 2)
    res = pssm.PolynomialSSM(data, process=TREND, observed=[QUOTE]).smooth([40, 3, 120])
    assert res.latent("filtered").notna().idxmax().tolist() == [2, 3]
    assert res.predict().notna().idxmax() == 4
    assert res.latent().notna().all(axis=None)
    with pytest.raises(ValueError, match="undetermined"):
        res.simulate(3, anchor=3)


def test_a_reverting_variable_can_start_diffuse(tbill):
    params = [0.2, 0.05, 0.02]
    model = pssm.Vasicek(tbill, dt=0.25, initial_state={"x": "diffuse"})
    given_first = pssm.Vasicek(tbill, dt=0.25).loglikeobs(params)[1:].sum()
    assert model.loglike(params) == pytest.approx(given_first - np.log(2 * np.pi) / 2)
    assert_allclose(model.score(params), numerical_gradient(model.loglike, params), rtol=1e-6)
    res = model.fit()
    slope = np.polyfit(tbill[:-1], tbill[1:], 1)[0]
    assert res.params["kappa"] == pytest.approx(-4 * np.log(slope), rel=1e-4)
    assert pickle.loads(pickle.dumps(res)).model.loglike(params) == model.loglike(params)


@pytest.mark.parametrize(
    ("drift", "expected"),
    [
        ({x: b, b: -kappa * b}, [True, False]),
        ({x: kappa * (b - x), b: 0}, [True, True]),
        ({x: kappa * (b - x), b: kappa * (x - b)}, [True, True]),
        ({x: kappa * b, b: -kappa * x}, [True, True]),
        ({x: b, b: -kappa * b - x}, [False, False]),
    ],
    ids=["integrated", "follower", "cointegrated", "cycle", "damped"],
)
def test_which_variables_wander(drift, expected):
    process = pssm.Process(drift, {x: [0.2, 0], b: [0, 1]}, params={kappa: POSITIVE})
    design = pssm.PolynomialSSM(process=process, observed=[x])
    res = design.clone(design.simulate([0.5], 400, rng=0)).fit()
    assert [i in res.model._spec.diffuse for i in range(2)] == expected
    assert_recovers(res, [0.5])


def test_closed_form_errors_match_simulated_ones_beside_stochastic_volatility():
    proxy = pssm.Measurement(v, 0.02)
    design = pssm.PolynomialSSM(process=PRICE, observed=[x, proxy], dt=1 / 12)
    truth = [0.05, 3, 0.04, 0.3]
    model = design.clone(design.simulate(truth, 3000, rng=0))
    res = model.smooth(truth)
    assert res.cov_type == "explicit"
    simulated = res.get_robustcov_results("simulated", repetitions=400).bse
    assert_allclose(simulated, res.bse, rtol=4 / np.sqrt(2 * 400))
    assert_recovers(model.fit(estimator="conditional"), truth)


@pytest.mark.parametrize("samples", [8, slow(40)])
def test_a_score_that_grows_gets_simulated_errors_that_cover(samples):
    loading = sympy.Symbol("loading")
    other = pssm.Measurement(loading * x, noise, params={loading: None, noise: POSITIVE})
    design = pssm.PolynomialSSM(process=WALK, observed=[QUOTE, other])
    truth, covered = np.array([0.1, 1, 0.5, 2]), []
    for seed in range(samples):
        data = design.simulate(truth, 150, rng=seed, initial_state={"x": 300})
        res = design.clone(data).fit(cov_type="simulated", cov_kwds={"repetitions": 100})
        covered.append(np.abs(res.params - truth) < 1.96 * res.bse)
    assert_share(np.mean(covered), samples * len(truth), 0.95)
    assert "does not revert" in " ".join(design.clone(data).fit().notes)
    with pytest.raises(ValueError, match="The score depends on x"):
        design.asymptotic_cov(truth)


def test_noise_that_grows_with_the_variable_needs_a_start():
    process = pssm.Process({x: 0}, {x: [sigma * x]}, params={sigma: POSITIVE})
    design = pssm.PolynomialSSM(process=process, observed=[x], dt=1 / 252)
    data = design.simulate([0.2], 1000, rng=0, initial_state={"x": 100})
    for call in (lambda: design.clone(data), lambda: design.simulate([0.2], 5)):
        with pytest.raises(ValueError, match=r"x does not revert.*initial_state"):
            call()
    res = design.clone(data, initial_state={"x": 100}).fit(estimator="conditional")
    assert res.params["sigma"] == pytest.approx(np.log(data).diff().std() * 252**0.5, rel=0.01)
    assert pickle.loads(pickle.dumps(res)).llf == res.llf


def test_what_needs_a_stationary_law_says_so(nile):
    res = pssm.PolynomialSSM(nile, process=LEVEL, observed=[QUOTE]).fit()
    for method in (res.test_moments, res.plot_autocorrelations):
        with pytest.raises(ValueError, match="x does not revert"):
            method()


def test_a_diffuse_start_far_from_the_mean_gets_the_errors_of_least_squares():
    gdp = 100 * np.log(sm.datasets.macrodata.load_pandas().data["realgdp"].to_numpy())
    res = pssm.Vasicek(gdp, initial_state={"x": "diffuse"}).fit()
    theirs = sm.OLS(gdp[1:], sm.add_constant(gdp[:-1])).fit()
    assert res.bse["kappa"] == pytest.approx(theirs.bse[1] / theirs.params[1], rel=4 / 1000**0.5)


@pytest.mark.parametrize("unit", [1, 0.37, 1e-3])  # each rounds in its own way
@pytest.mark.parametrize("estimator", ["linear", "conditional"])
def test_a_constant_beside_a_diffuse_level_harms_nothing(nile, estimator, unit):
    shifted = pssm.Measurement(x + theta, noise, params={noise: POSITIVE, theta: None})
    model = pssm.PolynomialSSM(unit * nile, process=LEVEL, observed=[shifted])
    with pytest.warns(pssm.IdentificationWarning, match="theta is not identified"):
        res = model.fit(estimator=estimator)
    assert_allclose((res.params[:2] / unit) ** 2, [1469.1, 15099], rtol=2e-4)


def test_the_dam_explains_the_niles_level(nile):
    frame, options = (
        nile.to_frame().assign(dam=1.0 * (nile.index >= 28)),
        {"process": LEVEL, "observed": [QUOTE]},
    )
    with pytest.warns(pssm.BoundaryWarning, match="sigma lies on its bound"):
        res = pssm.PolynomialSSM.from_formula("volume ~ dam", frame, **options).fit()
    theirs = sm.OLS.from_formula("volume ~ dam", frame).fit()
    assert res.params["dam"] == pytest.approx(theirs.params["dam"], rel=1e-4)
    expected = [res.params["noise"] / 198**0.5, theirs.bse["dam"]]
    assert_allclose(res.bse[["noise", "dam"]], expected, rtol=4 / 1000**0.5)
    with pytest.raises(ValueError, match=r"a constant \(the model's own mean"):
        pssm.PolynomialSSM(nile, exog=sm.add_constant(frame["dam"]), **options).fit()


def test_exponential_growth_is_named():
    gdp = sm.datasets.macrodata.load_pandas().data["realgdp"]
    process = pssm.Process({x: mu * x}, {x: [sigma * x]}, params={mu: None, sigma: POSITIVE})
    with pytest.warns(pssm.PolySSMWarning) as caught:
        pssm.PolynomialSSM(gdp, process=process, observed=[x], initial_state={"x": 2700}).fit()
    assert any("exponential growth" in str(each.message) for each in caught)


def test_a_diffuse_count_stays_whole():
    process = pssm.Process({x: 0}, jumps=[pssm.Jumps({x: 1}, intensity=mu)], params={mu: POSITIVE})
    counts = np.random.default_rng(0).poisson(3, 200).cumsum()
    res = pssm.PolynomialSSM(counts, process=process, observed=[x]).fit()
    assert (res.simulate(5, rng=0) % 1 == 0).all()
