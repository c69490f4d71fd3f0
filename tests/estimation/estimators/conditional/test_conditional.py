import arch
import numpy as np
import pytest
import sympy
from helpers import HESTON, Z, assert_recovers, assert_share, numerical_gradient, slow
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import statsmodels_polyssm as pssm


@pytest.fixture(scope="module")
def conditional(fit):
    return fit.model.fit(estimator="conditional")


def test_the_garch_benchmark_of_fiorentini_calzolari_and_panattoni(markpound):
    res = pssm.GARCH(markpound, initial_state="sample").fit(estimator="conditional")
    assert_allclose(res.params, [0.0107613, 0.153134, 0.805974, -0.00619041], rtol=5e-5)
    assert [f"{error:.3g}" for error in res.bse] == ["0.00649", "0.0535", "0.0725", "0.00919"]
    assert res.cov_type == "bollerslev-wooldridge"
    assert "no correction was made" in " ".join(res.summary().as_text().split())


def test_garch_is_that_of_arch(sp500):
    theirs = arch.arch_model(100 * sp500).fit(disp="off")
    params = theirs.params.to_numpy()[[1, 2, 3, 0]]
    model = pssm.GARCH(100 * sp500, initial_state={"h": theirs.conditional_volatility.iloc[0] ** 2})
    res = model.smooth(params, estimator="conditional")
    assert res.llf == pytest.approx(theirs.loglikelihood, rel=1e-10)
    assert_allclose(res.volatility("filtered"), theirs.conditional_volatility * 252**0.5)
    assert_allclose(res.predict_variance(), theirs.conditional_volatility**2)
    assert_allclose(res.forecast_variance(10), theirs.forecast(horizon=10).variance.iloc[-1])


def test_garch_needs_no_fourth_moment():
    design, params = pssm.GARCH(drift="zero"), [0.1, 0.35, 0.62]
    assert_recovers(
        design.clone(design.simulate(params, 4000, rng=0)).fit(estimator="conditional"), params
    )


def test_cir_is_the_usual_conditional_gaussian_likelihood(tbill):
    kappa, theta, sigma = params = [0.2, 0.05, 0.08]
    x, decay = tbill.to_numpy(), np.exp(-kappa / 4)
    mean = theta + (x[:-1] - theta) * decay
    variance = sigma**2 / kappa * (1 - decay) * (x[:-1] * decay + theta * (1 - decay) / 2)
    res = pssm.CIR(tbill, dt=0.25).smooth(params, estimator="conditional", cov_type="none")
    assert_allclose(res.llf_obs[1:], stats.norm.logpdf(x[1:], mean, variance**0.5))


def test_the_results_use_the_conditional_filter(conditional, fit, returns):
    assert_recovers(conditional, list(HESTON.values()))
    assert (conditional.bse < fit.bse).all()
    assert fit.estimator == "linear"
    assert "conditional" in conditional.summary().tables[0].as_text()
    # statsmodels' filter, given the path of C(t), reproduces the compiled one.
    spread = np.sqrt(conditional.forecasts_error_cov[0, 0])
    assert_allclose(conditional.llf_obs, stats.norm.logpdf(returns, 0, spread), rtol=1e-9)
    assert_allclose(conditional.predict_variance(), spread**2, rtol=1e-9)
    assert conditional.wald_test("rho = 0").pvalue < 1e-6


def test_the_conditional_filter_is_closer_to_the_true_variance(design):
    paths = design.simulate_paths(HESTON, 20_000, rng=0)
    model = design.clone(paths["r"])
    fits = (model.smooth(HESTON, estimator=e, cov_type="none") for e in ("linear", "conditional"))
    linear, conditional = (((res.latent()["v"] - paths["v"]) ** 2).mean() for res in fits)
    assert conditional < linear


def test_the_correction_is_repeatable_and_can_be_turned_off(conditional):
    model = conditional.model
    assert_array_equal(model.fit(estimator="conditional", return_params=True), conditional.params)
    other = model.fit(estimator="conditional", rng=1, return_params=True)
    # Two paths of 40 copies each.
    assert 0 < np.abs((other - conditional.params) / conditional.bse).max() < Z * np.sqrt(2 / 40)
    raw = model.fit(estimator="conditional", bias_correction=False)
    assert np.abs(model.score(raw.params) * raw.bse).max() < 1e-3
    assert raw.params["sigma"] > conditional.params["sigma"]
    assert "No bias correction" in raw.summary().as_text()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: res.lr_test("rho = 0"), "use wald_test"),
        (lambda res: res.lm_test("rho = 0"), "use wald_test"),
        (lambda res: res.get_robustcov_results("explicit"), "holds for the linear estimator"),
        (lambda res: res.get_robustcov_results("empirical"), "holds for the linear estimator"),
        (lambda res: res.get_robustcov_results("bollerslev-wooldridge"), "leave a variable hidden"),
        (lambda res: res.news(res.append([0.01])), "linear in the data"),
        (
            lambda res: res.model.clone([0.1] * 30, powers=(2,)).fit(estimator="conditional"),
            "include 1",
        ),
    ],
)
def test_what_does_not_carry_over_says_why(conditional, call, message):
    with pytest.raises(ValueError, match=message):
        call(conditional)


def test_shape_parameters_come_from_the_linear_fit():
    design, params = pssm.GARCH(dist="t"), [0.1, 0.05, 0.85, 0.1, 14]
    model = design.clone(design.simulate(params, 10_000, rng=0))
    linear, conditional = model.fit(), model.fit(estimator="conditional")
    assert conditional.params["df"] == linear.params["df"]
    assert conditional.bse["df"] == pytest.approx(linear.bse["df"])
    assert_recovers(conditional, params)
    assert "df: taken from the linear estimator" in conditional.summary().as_text()


@pytest.mark.parametrize("repetitions", [25, slow(100)])
def test_monte_carlo_uses_the_conditional_estimator(repetitions):
    study = pssm.CIR(dt=1 / 12).monte_carlo(
        [2, 0.05, 0.3], 1500, repetitions, estimator="conditional", rng=0, progress=False
    )
    assert list(study.size.index) == ["wald"]
    assert_share(study.coverage.loc["bollerslev-wooldridge"], repetitions, 0.95)


@pytest.mark.slow
def test_the_correction_removes_the_bias_on_a_long_sample(design):
    model = design.clone(design.simulate(HESTON, 400_000, rng=0))
    assert model.fit(estimator="conditional", return_params=True)[2] == pytest.approx(0.5, rel=0.02)
    assert model.fit(estimator="conditional", bias_correction=False, return_params=True)[2] > 0.515


def test_a_level_that_the_linear_state_lacks_is_tracked():
    x, y, e, c, a, b = sympy.symbols("x y e c a b")
    update = {x: sympy.sqrt(c + a * x**2 + b * y**2) * e, y: x}
    arch2 = pssm.DiscreteProcess(
        update, {e: pssm.laws.Normal()}, params={c: (0, None), a: (0, 1), b: (0, 1)}
    )
    design = pssm.PolynomialSSM(process=arch2, observed=[x], powers=(1, 2))
    data = design.simulate([1, 0.2, 0.3], 4000, rng=0)
    theirs = arch.arch_model(data, mean="Zero", vol="ARCH", p=2).fit(disp="off")
    res = design.clone(data).fit(estimator="conditional")
    assert_allclose(
        res.params, theirs.params, atol=0.01
    )  # they start the first two rows differently
    assert_allclose(
        res.model.score([1, 0.1, 0.1]),
        numerical_gradient(res.model.loglike, [1, 0.1, 0.1]),
        rtol=1e-6,
    )


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.PolySSMWarning")
@pytest.mark.parametrize("seed", range(4))
def test_short_or_featureless_samples_give_results_not_errors(design, seed):
    noise = np.random.default_rng(seed).standard_normal(1500)
    models = pssm.Heston(design.simulate(HESTON, 500, rng=seed), dt=1 / 252), pssm.GARCH(noise)
    for model in models:
        res = model.fit(estimator="conditional")
        assert np.isfinite(res.llf)
        assert res.bse.notna().all() or any(note.category for note in res._fit.covariance.findings)


def test_a_ridge_through_borrowed_parameters_is_reported():
    r, J, s, rate, size = sympy.symbols("r J s rate size")
    jumps = [pssm.Jumps({r: J}, {J: pssm.laws.Normal(0, size)}, intensity=rate)]
    merton = pssm.Process(
        {}, {r: [s]}, params=dict.fromkeys([s, rate, size], (0, None)), increments=[r], jumps=jumps
    )
    design = pssm.PolynomialSSM(process=merton, observed=[r], dt=1 / 12)
    with pytest.warns(pssm.IdentificationWarning, match="s, rate, size are not identified"):
        res = design.clone(design.simulate([0.2, 3, 0.1], 2000, rng=0)).fit(estimator="conditional")
    assert res.bse.isna().all()
