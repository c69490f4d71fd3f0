"""Equations that users write, at the edges of what is allowed."""

import pickle
import warnings

import arch
import arch.data.vix
import numpy as np
import pytest
import sympy
from helpers import assert_mean, assert_recovers, numerical_gradient
from numpy.testing import assert_allclose
from scipy import special, stats

import statsmodels_polyssm as pssm

x, h, r, v, e, a, b, c = sympy.symbols("x h r v e a b c")
kappa, theta, sigma, mu = sympy.symbols("kappa theta sigma mu")
POSITIVE = (0, None)
BOUNDS = {kappa: POSITIVE, theta: None, sigma: POSITIVE}


@pytest.mark.parametrize(
    ("speed", "value"),
    [
        (sympy.gamma(kappa + 2), special.gamma(2.7)),
        (sympy.besseli(1, kappa), special.iv(1, 0.7)),
        (sympy.LambertW(kappa), special.lambertw(0.7).real),
        (sympy.erf(kappa) + sympy.loggamma(kappa), special.erf(0.7) + special.gammaln(0.7)),
        (sympy.Max(kappa, 0.5) * sympy.sign(kappa), 0.7),
    ],
    ids=str,
)
def test_special_functions(tbill, speed, value):
    process = pssm.Process({x: speed * (theta - x)}, {x: [sigma]}, params=BOUNDS)
    model, params = pssm.PolynomialSSM(tbill, process=process, observed=[x]), [0.7, 0.05, 0.02]
    assert model.loglike(params) == pytest.approx(pssm.Vasicek(tbill).loglike([value, 0.05, 0.02]))
    assert_allclose(model.score(params), numerical_gradient(model.loglike, params), rtol=1e-6)


@pytest.mark.parametrize("speed", [sympy.besseli(kappa, 1), sympy.dirichlet_eta(kappa)], ids=str)
def test_a_function_that_cannot_be_computed_is_refused_by_name(tbill, speed):
    process = pssm.Process({x: speed * (theta - x)}, {x: [sigma]}, params=BOUNDS)
    with pytest.raises(ValueError, match=type(speed).__name__):
        pssm.PolynomialSSM(tbill, process=process, observed=[x]).fit()


def test_two_symbols_of_one_name_are_refused():
    twin = sympy.Symbol("a", positive=True)
    with pytest.raises(ValueError, match="two different symbols named a"):
        pssm.Process({x: -a * x}, {x: [twin]}, params={a: POSITIVE, twin: POSITIVE})
    with pytest.raises(ValueError, match="two different symbols named x"):
        pssm.Process({x: -a * x, sympy.Dummy("x"): -x}, params={a: POSITIVE})


@pytest.mark.parametrize(
    ("under", "support"),
    [
        (-x, (-np.inf, 0)),
        (-2 * a * (x - 1), (-np.inf, 1)),
        (-x * (x - 1), (0, 1)),
        (b * x, (-np.inf, 0)),
    ],
    ids=str,
)
def test_the_sign_under_a_root_counts(under, support):
    process = pssm.Process({x: -x}, {x: [sympy.sqrt(under)]}, params={a: POSITIVE, b: (None, 0)})
    assert process.support[x] == support


@pytest.mark.parametrize("declared", [None, {x: (a, None)}])
def test_a_support_that_depends_on_a_parameter(declared):
    process = pssm.Process(
        {x: kappa * (a + theta - x)},
        {x: [sigma * sympy.sqrt(x - a)]},
        params=dict.fromkeys([kappa, theta, sigma], POSITIVE) | {a: None},
        support=declared,
    )
    design, truth = pssm.PolynomialSSM(process=process, observed=[x], dt=0.1), [1, 0.5, 0.7, -2]
    data = pickle.loads(pickle.dumps(design)).simulate(truth, 2000, rng=0)
    assert_allclose(data + 2, pssm.CIR(dt=0.1).simulate(truth[:3], 2000, rng=0), atol=1e-7)
    for seed in range(6):
        sample = design.simulate(truth, 2000, rng=seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            res = design.clone(sample).fit(estimator="conditional")
        # A fit whose bound excludes data must say so, and any other must recover the truth.
        if res.params["a"] > sample.min():
            assert "estimated bound of x reaches" in str(caught[0].message)
        else:
            assert not caught
            assert_recovers(res, truth)
    held = design.clone(data).fit_constrained({"a": -2}, estimator="conditional")
    assert_allclose(
        held.params[:3], pssm.CIR(data + 2, dt=0.1).fit(estimator="conditional").params, rtol=1e-4
    )
    raised = [1, 0.5, 0.7, -1.9]  # some values lie below this bound
    assert_allclose(
        res.model.score(raised), numerical_gradient(res.model.loglike, raised, 1e-7), rtol=1e-4
    )
    with pytest.raises(ValueError, match="may depend on parameters only"):
        pssm.Process({x: -x}, params={}, support={x: (b, None)})


@pytest.mark.parametrize(
    "build",
    [
        lambda: pssm.Process({x: -((1 + x) ** 3000)}, params={}),
        lambda: pssm.Process({x: -(x**1_000_000)}, params={}),
        lambda: pssm.Process({x: -((1 + (1 + x) ** 60) ** 60)}, params={}),
        lambda: pssm.Process({x: -x}, {x: [x ** sympy.Rational(3, 4)]}, params={}),
        lambda: pssm.DiscreteProcess(
            {h: 1 + (a + b * sympy.Heaviside(-e)) * h * e**2, r: sympy.sqrt(h) * e},
            {e: pssm.laws.Normal()},
            params={a: POSITIVE, b: POSITIVE},
            increments=[r],
        ),
        lambda: pssm.DiscreteProcess(
            {h: 1 + (a + b * c) * h * e**2, r: sympy.sqrt(h) * e * (1 - 2 * c)},
            {e: stats.halfnorm(), c: stats.bernoulli(0.5)},
            params={a: POSITIVE, b: POSITIVE},
            increments=[r],
        ),
    ],
    ids=["power of a sum", "power", "nested", "CEV", "GJR", "GJR by sign and size"],
)
def test_a_model_outside_the_class_is_told_so(build):
    with pytest.raises(ValueError, match="outside the polynomial class"):
        build()


def test_counts_are_whole_and_poisson():
    jumps = [pssm.Jumps({x: 1}, intensity=a), pssm.Jumps({x: -1}, intensity=b * x)]
    process = pssm.Process(
        {x: 0}, jumps=jumps, params={a: POSITIVE, b: POSITIVE}, support={x: POSITIVE}
    )
    design = pssm.PolynomialSSM(process=process, observed=[x])
    draws = design.simulate([5, 1.5], 1, repetitions=4000, rng=0).to_numpy().T
    assert_mean(draws == np.arange(8), stats.poisson.pmf(np.arange(8), 5 / 1.5))
    data = design.simulate([5, 1.5], 300, rng=1)
    ends = design.clone(data).fit().get_forecast(2).conf_int()
    assert (data % 1 == 0).all()
    assert (ends % 1 == 0).all(axis=None)


def test_ar_garch_is_told_its_powers_and_then_fits_like_arch(sp500):
    process = pssm.DiscreteProcess(
        {h: c + a * h * e**2 + b * h, r: mu + kappa * r + sympy.sqrt(h) * e},
        {e: pssm.laws.Normal()},
        params={mu: None, kappa: (-1, 1)} | dict.fromkeys([c, a, b], POSITIVE),
    )
    model = pssm.PolynomialSSM(100 * sp500.to_numpy(), process=process, observed=[r], powers=(1, 2))
    theirs = arch.arch_model(100 * sp500, mean="AR", lags=1).fit(disp="off")
    ours = model.fit(estimator="conditional")
    assert_allclose((ours.params - theirs.params.to_numpy()) / ours.bse, 0, atol=0.1)
    assert "h: use powers=(1, 2)" in model.clone(None, powers=(1,))._powers_advice()


def test_a_correction_that_leaves_the_model_warns(sp500):
    process = pssm.Process(
        {r: mu, v: kappa * (theta - v)},
        {v: [sigma * v, 0], r: [0, sympy.sqrt(v)]},
        params=dict.fromkeys([kappa, theta, sigma], POSITIVE) | {mu: None},
        support={v: POSITIVE},
        increments=[r],
    )
    with pytest.warns(pssm.ConvergenceWarning, match="bias correction"):
        res = pssm.PolynomialSSM(sp500, process=process, observed=[r]).fit(estimator="conditional")
    assert_allclose(
        res.params, res.model.fit(estimator="conditional", bias_correction=False).params
    )


def test_an_observed_level_needs_no_fourth_moment():
    variance = (arch.data.vix.load()["vix"].dropna() / 100) ** 2
    with pytest.warns(pssm.CovarianceWarning, match="estimated bound of x reaches"):
        res = pssm.Pearson(variance).fit(estimator="conditional")
    assert res.mle_retvals["converged"]
    assert res.params["c"] > 2 * res.params["kappa"] / 3
    first = pssm.Pearson(variance, powers=(1,)).smooth(
        res.params, estimator="conditional", cov_type="none"
    )
    assert res.llf == pytest.approx(first.llf)


def test_rare_large_jumps_are_not_too_fast():
    def errors(unit):
        params = [
            0.0128,
            0.8 * unit**2,
            0.095 * unit,
            -0.47,
            0.05 * unit,
            0.006,
            -2.6 * unit,
            4 * unit,
        ]
        return (
            np.sqrt(np.diag(pssm.Bates(dt=1, powers=(1, 2, 3, 4)).asymptotic_cov(params))) / params
        )

    assert_allclose(errors(1), errors(0.01), rtol=1e-4)
