"""Each row's density, at parameters drawn from wide ranges and at values far out in the tails."""

import numpy as np
import pytest
import sympy
from helpers import DAY, numerical_gradient, slow
from numpy.testing import assert_allclose
from scipy import special, stats

import statsmodels_polyssm as pssm
from statsmodels_polyssm.estimation.estimators.likelihood.affine import AffineCriterion
from statsmodels_polyssm.filtering.cumulants import NO_FAILURE, RowData, invert_rows
from statsmodels_polyssm.processes.moments.generator import NO_DERIVATIVES

SEEDS = range(12)
FREE, POSITIVE = (None, None), (0, None)
r, J, mu, s, rate, mean, std, other_rate, other_mean, alpha, beta, delta = sympy.symbols(
    "r J mu s rate mean std other_rate other_mean alpha beta delta"
)


def normal_jumps(intensity, size):
    return pssm.Jumps({r: J}, {J: pssm.laws.Normal(size, std)}, intensity=intensity)


MERTON_PARAMS = {mu: FREE, s: POSITIVE, rate: POSITIVE, mean: FREE, std: POSITIVE}
MERTON = pssm.Process(
    {r: mu}, {r: [s]}, jumps=[normal_jumps(rate, mean)], params=MERTON_PARAMS, increments=[r]
)
TWO_KINDS = pssm.Process(
    {r: mu},
    {r: [s]},
    jumps=[normal_jumps(rate, mean), normal_jumps(other_rate, other_mean)],
    params=MERTON_PARAMS | {other_rate: POSITIVE, other_mean: FREE},
    increments=[r],
)


def at(model, params):
    return model.smooth(params, estimator="likelihood", cov_type="none")


def of_increments(process, values):
    return pssm.PolynomialSSM(values, process=process, observed=[r], dt=1)


def log_uniform(rng, lowest, highest):
    return np.exp(rng.uniform(np.log(lowest), np.log(highest)))


def merton_terms(mu, s, rate, mean, std):
    """Return the log weight and the normal law of each number of jumps."""
    counts = np.arange(3000)[:, None]
    law = stats.norm(mu + counts * mean, np.sqrt(s**2 + counts * std**2))
    return stats.poisson.logpmf(counts, rate), law


def merton_sample(rng, mu, s, rate, mean, std, rows=60):
    counts = rng.poisson(rate, rows)
    return mu + counts * mean + np.sqrt(s**2 + counts * std**2) * rng.standard_normal(rows)


def draw_merton(rng):
    size = rng.choice([-1, 1]) * log_uniform(rng, 0.03, 30)
    spread = abs(size) * log_uniform(rng, 1e-3, 10) if rng.random() < 0.75 else 0.0
    return [rng.normal(), 1.0, log_uniform(rng, 1e-3, 30), size, spread]


@pytest.mark.parametrize("seed", SEEDS)
def test_merton_is_a_poisson_mixture_of_normal_laws(seed):
    rng = np.random.default_rng(seed)
    params = draw_merton(rng)
    values = merton_sample(rng, *params)
    # Values between the peaks and far beyond them.
    values = np.append(values, values.mean() + values.std() * rng.uniform(-25, 25, 30))
    res = at(of_increments(MERTON, values), params)
    weights, law = merton_terms(*params)
    exact = special.logsumexp(weights + law.logpdf(values), axis=0)
    assert_allclose(res.llf_obs, exact, atol=2e-5, rtol=1e-7)
    lower = special.logsumexp(weights + law.logcdf(values), axis=0)
    upper = special.logsumexp(weights + law.logsf(values), axis=0)
    quantiles = np.sign(upper - lower) * special.ndtri_exp(np.minimum(lower, upper))
    assert_allclose(res.quantile_residuals(), quantiles, atol=1e-4)


@pytest.mark.parametrize("per_row", [1, 2, 3, 10])
def test_a_few_jumps_of_similar_size_in_each_row(per_row):
    params = [-per_row, 0.1, per_row, 1, 0.01]
    values = merton_sample(np.random.default_rng(0), *params, rows=300)
    weights, law = merton_terms(*params)
    exact = special.logsumexp(weights + law.logpdf(values), axis=0)
    res = at(of_increments(MERTON, values), params)
    assert_allclose(res.llf_obs, exact, atol=1e-5)
    without = weights[0] + law.logpdf(values)[0]
    assert_allclose(res.jump_probability(), -np.expm1(without - exact), atol=1e-5)


@pytest.mark.parametrize("spread", [0.0005, 0.0])
def test_bates_with_a_constant_variance_is_merton(spread):
    params = [-0.08, 0.004, 4, 0.02, spread]
    values = merton_sample(np.random.default_rng(0), *params, rows=300)
    weights, law = merton_terms(*params)
    res = at(pssm.Bates(values, dt=1), [1, 0.004**2, 1e-7, 0, 0, 4, 0.02, spread])
    assert_allclose(res.llf_obs, special.logsumexp(weights + law.logpdf(values), axis=0), atol=1e-5)


@pytest.mark.parametrize("sigma", [1e-7, 1e-6])
@pytest.mark.parametrize("theta", [0.001, 0.2])
def test_values_between_a_calm_variance_and_rare_large_jumps(theta, sigma):
    values = np.random.default_rng(0).permutation(np.linspace(-0.1, 0.1, 41))
    weights, law = merton_terms(0.05 * DAY, np.sqrt(theta * DAY), DAY, -0.05, 0.005)
    res = at(pssm.Bates(values, dt=DAY), [5, theta, sigma, 0, 0, 1, -0.05, 0.005])
    assert_allclose(res.llf_obs, special.logsumexp(weights + law.logpdf(values), axis=0), rtol=1e-4)


def test_a_value_beyond_the_domain_of_the_jumps_transform():
    # A jump of -15% is far less likely than no jump to end in these rises. Its transform explodes
    # at z = 710, well short of their saddle points.
    diffusion = [4, 0.0004, 0.07, 0.5, -0.1]
    start = {"initial_state": {"v": 0.0004}, "dt": DAY}
    for value in (0.015, 0.02, 0.03):
        values = np.array([value, 0.001, -0.001])
        svcj = at(pssm.SVCJ(values, **start), [*diffusion, 0.6, -0.15, 1e-4, 0.001, 0])
        heston = at(pssm.Heston(values, **start), [*diffusion[:4], -0.1 + 0.6 * 0.15])
        assert svcj.llf_obs[0] == pytest.approx(heston.llf_obs[0] - 0.6 * DAY, abs=1e-3)


def test_counting_the_jumps_of_svcj_changes_nothing(sp500):
    params = np.array([5.2, 0.025, 0.5, -0.8, 0, 1.57, -0.001, 0.025, 0.0197, -1.24])
    criterion = pssm.SVCJ(sp500)._problem.criterion(AffineCriterion)
    rows = criterion._row_data(params, NO_DERIVATIVES)
    whole, counted = (
        criterion._invert(
            criterion._plan(params, NO_DERIVATIVES, paths),
            rows,
            criterion._known_cumulants(params, NO_DERIVATIVES, rows),
            carry=True,
        ).llf_obs
        for paths in ("all", "counted")
    )
    assert_allclose(counted, whole, atol=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_return_has_a_density_under_svcj(seed):
    rng = np.random.default_rng(seed)
    kappa, theta = log_uniform(rng, 0.3, 50), log_uniform(rng, 3e-4, 0.3)
    sigma = np.sqrt(2 * kappa * theta / log_uniform(rng, 0.05, 20))
    intensity = log_uniform(rng, 1e-4, 500)
    jumps = [rng.choice([-1, 1]) * log_uniform(rng, 1e-3, 0.3), log_uniform(rng, 1e-6, 0.1)]
    size = theta * min(log_uniform(rng, 1e-3, 30), 10 * kappa / intensity)
    slope = rng.choice([-1, 1]) * log_uniform(rng, 1e-4, 0.05) / size
    params = [kappa, theta, sigma, np.tanh(2 * rng.normal()), 0, intensity, *jumps, size, slope]
    for value in (-0.3, -0.1, -0.03, 0.03, 0.1, 0.3):
        values = np.array([0.001, -0.002, value, 0.001])
        assert np.isfinite(pssm.SVCJ(values, dt=DAY)._with_estimator("likelihood").loglike(params))


@pytest.mark.parametrize("seed", SEEDS)
def test_two_kinds_of_similar_jumps(seed):
    rng = np.random.default_rng(seed)
    sizes = [rng.choice([-1, 1]) * log_uniform(rng, 0.5, 8) for _ in range(2)]
    rates = [log_uniform(rng, 0.05, 8) for _ in range(2)]
    spread = log_uniform(rng, 1e-3, 1)
    first, second = rng.poisson(rates, (60, 2)).T
    noise = np.sqrt(1 + (first + second) * spread**2) * rng.standard_normal(60)
    values = first * sizes[0] + second * sizes[1] + noise

    first, second = (each.reshape(-1, 1) for each in np.mgrid[:80, :80])
    weights = stats.poisson.logpmf(first, rates[0]) + stats.poisson.logpmf(second, rates[1])
    law = stats.norm(
        first * sizes[0] + second * sizes[1], np.sqrt(1 + (first + second) * spread**2)
    )
    params = [0, 1, rates[0], sizes[0], spread, rates[1], sizes[1]]
    res = at(of_increments(TWO_KINDS, values), params)
    assert_allclose(res.llf_obs, special.logsumexp(weights + law.logpdf(values), axis=0), atol=2e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_cir_is_noncentral_chi_square_far_into_its_tails(seed):
    rng = np.random.default_rng(seed)
    kappa, theta = log_uniform(rng, 0.02, 20), log_uniform(rng, 1e-3, 100)
    sigma = np.sqrt(2 * kappa * theta / log_uniform(rng, 0.1, 200))
    dt = log_uniform(rng, 1e-3, 1)
    values = theta * np.exp(rng.uniform(-4, 2, 40))

    scale = sigma**2 * -np.expm1(-kappa * dt) / (4 * kappa)
    order = 2 * kappa * theta / sigma**2 - 1
    centre, x = values[:-1] * np.exp(-kappa * dt) / scale, values[1:] / scale
    bessel = np.log(special.ive(order, np.sqrt(centre * x)))
    gap = np.sqrt(centre) - np.sqrt(x)
    exact = bessel - gap**2 / 2 + order / 2 * np.log(x / centre) - np.log(2 * scale)
    found = at(pssm.CIR(values, dt=dt), [kappa, theta, sigma]).llf_obs[1:]
    known = np.isfinite(exact)  # SciPy's Bessel function can underflow
    assert_allclose(found[known], exact[known], atol=2e-5, rtol=1e-7)


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.DataWarning")
@pytest.mark.parametrize("seed", SEEDS)
def test_nig_increments(seed):
    rng = np.random.default_rng(seed)
    steepness, scale = log_uniform(rng, 0.1, 30), log_uniform(rng, 0.03, 10)
    skew = steepness * rng.uniform(-0.9, 0.9)
    levy = pssm.LevyJumps({r: J}, {J: pssm.laws.NIG(alpha, delta, beta)})
    bounds = {alpha: POSITIVE, delta: POSITIVE, beta: FREE}
    process = pssm.Process({r: 0}, jumps=[levy], params=bounds, increments=[r])
    law = stats.norminvgauss(steepness * scale, skew * scale, scale=scale)
    values = law.mean() + law.std() * rng.standard_cauchy(60).clip(-300, 300)

    radius = np.hypot(scale, values)
    bessel = np.log(special.k1e(steepness * radius)) - steepness * radius
    exact = bessel + np.log(steepness * scale / np.pi / radius) + skew * values
    exact += scale * np.sqrt(steepness**2 - skew**2)
    res = at(of_increments(process, values), [steepness, scale, skew])
    assert_allclose(res.llf_obs, exact, atol=2e-5, rtol=1e-7)


def draw_returns_model(name, rng):
    """Return daily parameters, and the standard deviation of a return without jumps."""
    kappa, theta = log_uniform(rng, 0.3, 50), log_uniform(rng, 1e-3, 1)
    daily = np.sqrt(theta * DAY)
    if name == "BNS":
        size = theta * log_uniform(rng, 0.05, 3)
        return [kappa, theta, size, rng.normal() * 2 * daily / size, 0.05], daily
    sigma = np.sqrt(2 * kappa * theta / log_uniform(rng, 0.1, 10))
    params = [kappa, theta, sigma, rng.uniform(-0.97, 0.97), 0.05]
    if name != "Heston":
        size = daily * rng.choice([-1, 1]) * log_uniform(rng, 0.1, 5)
        spread = abs(size) * log_uniform(rng, 0.01, 10) if rng.random() < 0.7 else 0.0
        params += [log_uniform(rng, 0.5, 700), size, spread]
    if name == "SVCJ":
        size = theta * kappa / params[5] * log_uniform(rng, 0.02, 1)
        params += [size, rng.normal() * daily / size]
    return params, daily


RETURNS_MODELS = ["Heston", "Bates", "SVCJ", "BNS"]


def log_densities(name, params, values, variance):
    """Return the log density of each value for one and the same law of the variance before it."""
    model = getattr(pssm, name)(np.array([0.01, -0.01, 0.02]), dt=DAY)
    plan = model._problem.criterion(AffineCriterion)._plan(np.array(params), NO_DERIVATIVES)
    count = len(values)
    rows = RowData(
        values,
        np.zeros((count, 0)),
        np.zeros(count, int),
        np.full(count, -np.inf),
        np.zeros(count, bool),
    )
    cumulants = np.tile(variance, (count + 1, 1, 1))
    out, failed = invert_rows(plan, rows, cumulants, hidden=True, carry=False)
    assert failed == NO_FAILURE, values[failed]
    return out.llf_obs


def draw_variance_law(rng, theta):
    """Return three cumulants: a gamma law has the ratio q = 2."""
    level = theta * log_uniform(rng, 0.2, 5)
    variance = level**2 * log_uniform(rng, 0.02, 0.6)
    return [level, variance, rng.uniform(1.3, 4) * variance**2 / level]


@pytest.mark.parametrize("seed", [*SEEDS[:3], *map(slow, SEEDS[3:])])
@pytest.mark.parametrize("name", RETURNS_MODELS)
def test_the_density_of_a_return_integrates_to_one(name, seed):
    rng = np.random.default_rng(seed)
    params, daily = draw_returns_model(name, rng)
    grid, step = np.linspace(-7.5, 7.5, 6001, retstep=True)
    values = daily * np.sinh(grid)  # out to 900 standard deviations
    found = log_densities(name, params, values, draw_variance_law(rng, params[1]))
    assert np.isfinite(found).all()
    mass = step * np.sum(np.exp(found) * daily * np.cosh(grid))
    assert mass == pytest.approx(1, abs=2e-5)


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.DataWarning")
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", RETURNS_MODELS)
def test_the_filter_takes_in_any_return_and_goes_on(name, seed):
    rng = np.random.default_rng(seed)
    params, daily = draw_returns_model(name, rng)
    values = daily * rng.standard_normal(120)
    values[10::10] = daily * rng.choice([-1, 1], 11) * rng.permutation(np.geomspace(3, 300, 11))
    res = at(getattr(pssm, name)(values, dt=DAY), params)
    assert np.isfinite(res.llf_obs).all()


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.DataWarning")
def test_after_a_calm_sample_the_density_falls_with_the_size_of_a_loss():
    returns = pssm.Heston(dt=DAY, drift="zero").simulate([1.6, 0.0015, 0.117, 0.7], 850, rng=0)
    res = pssm.Heston(returns.to_numpy(), dt=DAY).fit(estimator="likelihood")
    found = [res.extend([-loss]).llf for loss in np.geomspace(0.005, 0.5, 25)]
    assert np.isfinite(found).all()
    assert (np.diff(found) < 0).all()


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("Bates", [5, 0.04, 0.6, -0.8, 0.05, 400, -0.003, 1e-4]),
        ("SVCJ", [5, 0.03, 0.4, -0.6, 0.05, 20, -0.02, 1e-4, 0.005, -0.5]),
    ],
)
def test_the_score_with_counted_jumps_is_the_derivative(name, params):
    model = getattr(pssm, name)
    values = model(dt=DAY).simulate(params, 300, rng=0).to_numpy(copy=True)
    values[100:103] = np.nan
    likelihood = at(model(values, dt=DAY), params).model
    params = np.array(params)
    assert_allclose(
        likelihood.score(params) * params,
        numerical_gradient(likelihood.loglike, params) * params,
        atol=2e-3,
    )
