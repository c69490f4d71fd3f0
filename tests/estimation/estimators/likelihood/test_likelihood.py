"""The likelihood against closed forms, other programs and particle filters."""

import arch
import numpy as np
import particles
import pytest
import statsmodels.api as sm
import sympy
from helpers import DAY, HESTON, Z, assert_mean, assert_recovers, numerical_gradient
from numpy.testing import assert_allclose
from reference import LIKELIHOOD_FITS
from scipy import stats

import statsmodels_polyssm as pssm

ML = {"estimator": "likelihood"}
POSITIVE = (0, None)
x, v, r, J, e, kappa, theta, sigma, rate, size, crash = sympy.symbols(
    "x v r J e kappa theta sigma rate size crash"
)
SELF_EXCITING = pssm.Process(
    {v: kappa * (theta - v), r: 0},
    {v: [sigma * sympy.sqrt(v), 0], r: [0, sympy.sqrt(v)]},
    params=dict.fromkeys([kappa, theta, sigma, rate, size, crash], POSITIVE),
    jumps=[pssm.Jumps({v: J, r: -crash}, {J: pssm.laws.Exponential(size)}, intensity=rate * v)],
    increments=[r],
)
EXCITED = [5, 0.03, 0.3, 60, 0.02, 0.06]


def at(model, params):
    return model.smooth(params, cov_type="none", **ML)


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.InfluenceWarning")  # the crash of 1987
@pytest.mark.parametrize(("data", "model", "params", "llf"), LIKELIHOOD_FITS)
def test_the_reference_fits(request, data, model, params, llf):
    res = getattr(pssm, model)(request.getfixturevalue(data)).fit(**ML)
    assert res.mle_retvals["converged"]
    assert (np.abs(res.params - params) < 0.3 * res.bse).all()
    assert res.llf == pytest.approx(llf, abs=0.7)
    if model != "Heston":
        chances = res.jump_probability()
        assert chances["1987-10-19"] > 0.999
        assert chances.median() < 0.01


def cir_law(params, previous, dt):
    kappa, theta, sigma = params
    scale = sigma**2 * -np.expm1(-kappa * dt) / (4 * kappa)
    return stats.ncx2(
        4 * kappa * theta / sigma**2, previous * np.exp(-kappa * dt) / scale, 0, scale
    )


@pytest.mark.parametrize(
    ("params", "dt"),
    [
        ([0.5, 0.04, 0.1], DAY),
        ([0.2, 0.05, 0.08], 0.25),
        ([2, 0.04, 0.73], 1 / 12),
        ([1, 100, 0.2], 1 / 52),
    ],
)
def test_cir_is_noncentral_chi_square(params, dt):
    rng, data = np.random.default_rng(0), [params[1]]
    for _ in range(200):
        data.append(cir_law(params, data[-1], dt).rvs(random_state=rng))
    data, law = np.array(data), cir_law(params, np.array(data[:-1]), dt)
    res = at(pssm.CIR(data, dt=dt), params)
    shape = 2 * params[0] * params[1] / params[2] ** 2
    first = stats.gamma.logpdf(data[0], shape, scale=params[1] / shape)
    assert_allclose(res.llf_obs, [first, *law.logpdf(data[1:])], atol=1e-5)
    assert_allclose(res.quantile_residuals()[1:], stats.norm.ppf(law.cdf(data[1:])), atol=1e-5)


def test_cir_with_gaps_uneven_steps_a_regressor_and_a_start(tbill):
    params, steps = [0.2, 0.05, 0.08], np.random.default_rng(0).uniform(0.1, 0.4, len(tbill))
    exog, seen = np.cos(np.arange(len(tbill))), np.arange(len(tbill)) % 7 != 3
    data = (tbill + 0.01 * exog).where(seen)
    model = pssm.CIR(data, dt=steps, exog=exog, initial_state={"x": 0.03})
    levels, times = np.append(0.03, tbill[seen]), np.append(0, steps.cumsum()[seen])
    expected = cir_law(params, levels[:-1], np.diff(times)).logpdf(levels[1:])
    assert_allclose(at(model, [*params, 0.01]).llf_obs[seen], expected, atol=1e-5)


def test_cir_on_real_rates_maximizes_that_density(tbill):
    res = pssm.CIR(tbill[1:], dt=0.25, initial_state={"x": tbill[0]}).fit(**ML)
    values = tbill.to_numpy()
    slopes = numerical_gradient(
        lambda p: cir_law(p, values[:-1], 0.25).logpdf(values[1:]).sum(), res.params
    )
    assert np.abs(slopes * res.bse).max() < 0.01
    assert "The likelihood is exact." in res.summary().as_text()


def test_a_jump_diffusion_without_memory_is_a_poisson_mixture():
    jumps = [pssm.Jumps({r: J}, {J: pssm.laws.Normal(-crash, size)}, intensity=rate)]
    bounds = dict.fromkeys([sigma, rate, size, crash], POSITIVE)
    merton = pssm.Process({}, {r: [sigma]}, params=bounds, increments=[r], jumps=jumps)
    data, counts = np.append(np.linspace(-0.3, 0.2, 41), 0), np.arange(30)[:, None]
    res = at(pssm.PolynomialSSM(data, process=merton, observed=[r], dt=DAY), [0.15, 5, 0.04, 0.02])
    parts = stats.norm.pdf(data, -0.02 * counts, np.sqrt(0.15**2 * DAY + counts * 0.04**2))
    parts *= stats.poisson.pmf(counts, 5 * DAY)
    assert_allclose(res.llf_obs, np.log(parts.sum(axis=0)), atol=1e-5)
    assert_allclose(res.jump_probability(), 1 - parts[0] / parts.sum(axis=0), atol=1e-5)


@pytest.mark.parametrize("noise", [sigma, sigma * sympy.sqrt(x)], ids=["ou", "square root"])
@pytest.mark.parametrize("intensity", [rate, rate * x], ids=["constant", "exciting"])
def test_a_level_with_jumps_has_a_density_with_the_polynomial_moments(noise, intensity):
    """The transform and the generator's matrix are two separate routes to the same law."""
    jumps = [pssm.Jumps({x: J}, {J: pssm.laws.Exponential(size)}, intensity=intensity)]
    bounds = dict.fromkeys([kappa, sigma, rate, size], POSITIVE)
    process = pssm.Process({x: kappa * (1 - x)}, {x: [noise]}, params=bounds, jumps=jumps)
    params, grid = [2, 0.3, 3, 0.15], np.linspace(0.3, 6, 381)
    options = {"process": process, "observed": [x], "dt": 0.25, "initial_state": {x: 1.2}}
    data = np.column_stack([grid, np.full(len(grid), 1.2)]).ravel()
    density = np.exp(at(pssm.PolynomialSSM(data, **options), params).llf_obs[::2]) * (
        grid[1] - grid[0]
    )
    powers = pssm.PolynomialSSM([1.0], powers=(1, 2, 3), **options).smooth(params, cov_type="none")
    expected = [1, *powers.fittedvalues.iloc[0]]
    assert_allclose([density @ grid**p for p in range(4)], expected, rtol=2e-5)


def test_an_nig_level_is_fitted():
    design, params = pssm.LevyOU(driver="nig", dt=1 / 52), [5, 1, 20, 3]
    assert_recovers(design.clone(design.simulate(params, 1000, rng=0)).fit(**ML), params)


def test_garch_t_is_that_of_arch(sp500):
    theirs = arch.arch_model(100 * sp500, dist="t").fit(disp="off")
    order = [1, 2, 3, 0, 4]
    start = {"h": theirs.conditional_volatility.iloc[0] ** 2}
    same = at(
        pssm.GARCH(100 * sp500, dist="t", initial_state=start), theirs.params.to_numpy()[order]
    )
    assert same.llf == pytest.approx(theirs.loglikelihood, rel=1e-10)
    assert_allclose(same.volatility(), theirs.conditional_volatility * 252**0.5)
    assert_allclose(same.forecast_variance(5), theirs.forecast(horizon=5).variance.iloc[-1])
    df = theirs.params["nu"]
    uniform = stats.t.cdf(theirs.std_resid * np.sqrt(df / (df - 2)), df)
    assert_allclose(same.quantile_residuals(), stats.norm.ppf(uniform), atol=1e-8)

    res = pssm.GARCH(100 * sp500, dist="t").fit(**ML)  # the first variance differs from arch's
    assert (np.abs(res.params - theirs.params.to_numpy()[order]) < 0.3 * res.bse).all()
    assert_allclose(res.bse, theirs.std_err.to_numpy()[order], rtol=0.1)


def test_an_autoregression_with_t_shocks_is_conditional_on_its_first_rows():
    a, b, df, lag = sympy.symbols("a b df lag")
    process = pssm.DiscreteProcess(
        {x: a * x + b * lag + sigma * e, lag: x},
        {e: pssm.laws.StudentT(df)},
        params={a: None, b: None, sigma: POSITIVE, df: (2, None)},
    )
    design, params = pssm.PolynomialSSM(process=process, observed=[x]), [0.5, 0.3, 2, 5]
    data = design.simulate(params, 1000, rng=0).mask(np.arange(1000) == 500)
    shocks = data - 0.5 * data.shift(1) - 0.3 * data.shift(2)
    res = at(design.clone(data), params)
    assert res.nobs == shocks.count()
    assert res.llf == pytest.approx(np.nansum(stats.t.logpdf(shocks, 5, scale=2 * 0.6**0.5)))
    assert_recovers(design.clone(data).fit(**ML), params)


@pytest.mark.filterwarnings("ignore:These standard errors are too small")
def test_gaussian_models_are_the_linear_fit(tbill, irates):
    curve = pssm.AffineTermStructure(irates[["r3", "r12", "r60"]], [0.25, 1, 5], ["vasicek"])
    for model in (pssm.Vasicek(tbill, dt=0.25), curve):
        linear, res = model.fit(cov_type="robust_approx"), model.fit(**ML)
        assert_allclose(res.params, linear.params)
        assert_allclose(res.bse, linear.bse, rtol=1e-6)
        assert res.aic == pytest.approx(linear.aic)
    ours = pssm.Vasicek(100 * tbill, dt=0.25, powers=(1, 2)).fit(**ML)
    theirs = sm.tsa.ARIMA(100 * tbill.to_numpy(), order=(1, 0, 0)).fit()
    assert ours.bic == pytest.approx(theirs.bic, abs=1e-3)
    assert_allclose(ours.quantile_residuals(), theirs.standardized_forecasts_error[0], atol=1e-2)


@pytest.mark.parametrize("name", ["BNS", "self-exciting"])
def test_hidden_factors_against_a_particle_filter(name):
    start, dt = {"v": pssm.laws.Gamma(4, 0.01)}, 1 / 52
    if name == "BNS":
        design, params = pssm.BNS(dt=dt, initial_state=start), [5, 0.04, 0.02, -0.8, 0.05]
        advance, count = particles.bns(*params, dt), 20_000
    else:
        design = pssm.PolynomialSSM(process=SELF_EXCITING, observed=[r], dt=dt, initial_state=start)
        params, advance, count = EXCITED, particles.self_exciting(*EXCITED, dt, 3), 5000
    data, rng = design.simulate(params, 150, rng=0), np.random.default_rng(0)
    runs = [
        particles.log_likelihood(data, rng.gamma(4, 0.01, count), advance, rng) for _ in range(5)
    ]
    totals, means = map(np.array, zip(*runs))
    res = at(design.clone(data), params)
    # Three cumulants are not the whole law: allow 0.001 a row for that.
    assert abs(res.llf - totals.mean()) < 0.15 + Z * stats.sem(totals)
    assert np.mean(np.abs(res.latent("filtered")["v"] / means.mean(axis=0) - 1)) < 0.02


@pytest.mark.parametrize(
    ("design", "params"),
    [
        (pssm.Heston(dt=DAY, drift="variance"), [5, 0.04, 0.5, -0.7, 0.05, 1.5]),
        (
            pssm.SVCJ(dt=DAY, initial_state={"v": 0.05}),
            [5, 0.02, 0.3, -0.5, 0.05, 9, -0.01, 0.02, 0.02, -1],
        ),
        (pssm.PolynomialSSM(process=SELF_EXCITING, observed=[r], dt=1 / 52), EXCITED),
        (pssm.CIR(dt=1 / 12, initial_state={"x": pssm.laws.Gamma(3, theta)}), [1, 0.05, 0.2]),
        (pssm.GARCH(dist="t"), [0.1, 0.1, 0.8, 0.1, 6]),
    ],
    ids=["Heston", "SVCJ", "self-exciting", "CIR", "GARCH"],
)
def test_the_score_is_the_derivative_of_a_smooth_likelihood(design, params):
    data = design.simulate(params, 200, rng=0).mask(np.arange(200) % 17 == 5)
    steps = design.dt * np.resize([1, 1, 3], 200)
    options = {key: value for key, value in design._options.items() if key != "dt"}
    model = type(design)(data, exog=np.cos(np.arange(200)), dt=steps, **options)._with_estimator(
        "likelihood"
    )
    params = [*params, 0.001 * data.std()]
    spread = np.sqrt(model.information(params).diagonal())
    numerical = numerical_gradient(model.loglike, params, 1e-3)
    assert_allclose(model.score(params) / spread, numerical / spread, atol=1e-3)


@pytest.fixture(scope="module")
def short(returns):
    return pssm.Heston(returns[:1500], drift="zero").fit(**ML)


@pytest.mark.parametrize(("scale", "dt"), [(100, DAY), (1, 1 / (252 * 78)), (1, 1 / 12)])
def test_other_units_of_data_and_time_give_the_same_fit(returns, short, scale, dt):
    data = scale * returns.to_numpy()[:1500]
    res, speed = pssm.Heston(data, drift="zero", dt=dt).fit(**ML), DAY / dt
    factors = np.array([speed, scale**2 * speed, scale * speed, 1])
    assert (np.abs(res.params / factors - short.params) < 0.01 * short.bse).all()
    assert_allclose(res.bse / factors, short.bse, rtol=0.01)
    assert res.llf == pytest.approx(short.llf - 1500 * np.log(scale), abs=1e-3)


@pytest.mark.parametrize(
    ("dt", "rows", "params"),
    [
        (1 / (252 * 78), 10_000, [50, 0.04, 1.5, -0.7]),
        (1 / 12, 1200, [3, 0.04, 0.4, -0.6]),
        (DAY, 3000, [5, 0.04, 0.5, -0.95]),
        (DAY, 3000, [4, 0.04, 1.033, -0.7]),
    ],
    ids=["five minutes", "monthly", "rho -0.95", "Feller ratio 0.3"],
)
def test_hard_designs(dt, rows, params):
    design = pssm.Heston(dt=dt, drift="zero")
    assert_recovers(design.clone(design.simulate(params, rows, rng=0)).fit(**ML), params)


def test_exact_zero_returns_are_the_limit_of_small_ones(returns):
    zero, tiny = (returns[:300].mask(np.arange(300) % 5 == 0, value) for value in (0.0, 1e-10))
    one, other = (at(pssm.Heston(data, drift="zero"), HESTON) for data in (zero, tiny))
    assert_allclose(one.llf_obs, other.llf_obs, atol=1e-6)


def test_quantile_residuals_of_the_true_model_are_independent_normals():
    design, params = pssm.Bates(dt=DAY), [5, 0.04, 0.5, -0.7, 0.05, 6, -0.03, 0.04]
    res = at(design.clone(design.simulate(params, 8000, rng=0)), params)
    z = res.quantile_residuals().to_numpy()
    assert_mean(np.column_stack([z, z**2, z**3, z**4])[1:], [0, 1, 0, 3])
    assert_mean((z[1:] ** 2 - 1) * z[:-1], 0)
    assert_mean(res.jump_probability(), -np.expm1(-6 * DAY))


def test_an_absurd_return_has_a_density_and_a_warning(returns):
    with pytest.warns(pssm.DataWarning, match="-99.99"):
        model = pssm.Heston(returns[:50].mask(np.arange(50) == 7, -99.99), drift="zero")
    assert -np.inf < at(model, HESTON).llf_obs[7] < -1000


def test_a_row_without_a_density_is_an_error_that_names_it():
    # Between its upward jumps this level decays, and it cannot fall faster than that.
    jumps = [pssm.LevyJumps({x: J}, {J: pssm.laws.Gamma(500, 0.002)})]
    process = pssm.Process({x: -kappa * x}, params={kappa: POSITIVE}, jumps=jumps)
    model = pssm.PolynomialSSM([1, 1.01, 0.99, 0.5], process=process, observed=[x], dt=0.1)
    with pytest.raises(ValueError, match=r"row 3, whose value is 0\.5"):
        at(model, [1.0])


def student_jumps():
    jumps = [pssm.Jumps({x: J}, {J: pssm.laws.StudentT(9)}, intensity=1)]
    process = pssm.Process({x: -kappa * x}, {x: [1]}, params={kappa: POSITIVE}, jumps=jumps)
    return pssm.PolynomialSSM(process=process, observed=[x])


@pytest.mark.parametrize(
    ("design", "reason"),
    [
        (pssm.Jacobi(), "variance of x is not affine.*conditional"),
        (pssm.COGARCH(), "depends on the state.*conditional"),
        (pssm.TwoFactorOU(), "more than one factor.*linear"),
        (pssm.Heston(observe=["variance"]), "several columns.*conditional"),
        (pssm.AffineTermStructure(None, [1, 5], ["cir"]), "measurement error.*conditional"),
        (pssm.LevyOU(driver="compound_poisson"), "no density.*linear"),
        (student_jumps(), "no known moment generating function.*linear"),
    ],
)
def test_other_models_are_refused_with_the_reason_and_the_estimator(design, reason):
    with pytest.raises(ValueError, match=reason):
        design.fit(**ML)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (pssm.laws.Normal(1, 2), stats.norm(1, 2)),
        (pssm.laws.Exponential(0.5), stats.expon(0, 0.5)),
        (pssm.laws.Gamma(3, 0.5), stats.gamma(3, 0, 0.5)),
        (pssm.laws.NIG(3, 2, 1), stats.norminvgauss(6, 2, 0, 2)),
    ],
)
def test_moment_generating_functions(ours, theirs):
    expected = theirs.expect(lambda y: np.exp(0.3 * y), lb=-30, ub=40, points=[0])
    assert float(ours.mgf(0.3)) == pytest.approx(expected)
