import pickle

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_polyssm as pssm
from statsmodels_polyssm import laws
from statsmodels_polyssm.processes.equations.laws import as_law
from statsmodels_polyssm.processes.moments.closure import closure

x, y, r, J, e, kappa, sigma = sympy.symbols("x y r J e kappa sigma")
PARAMS = {kappa: (0, None), sigma: (0, None)}


def process(**changes):
    arguments = {"drift": {x: kappa * (1 - x)}, "diffusion": {x: [sigma]}, "params": PARAMS}
    return pssm.Process(**arguments | changes)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"drift": {x: -kappa * x**2}}, ValueError, r"drift of x has the term -kappa\*x\*\*2"),
        ({"diffusion": {x: [sigma * x**1.5]}}, ValueError, r"variance of x .* sigma\*\*2\*x\*\*3"),
        ({"diffusion": {x: [sigma * sympy.exp(x)]}}, ValueError, "not polynomial"),
        ({"drift": {x: kappa * (y - x)}}, ValueError, "symbol y is not declared"),
        ({"drift": {x: kappa * (r - x), r: x}, "increments": [r]}, ValueError, "increment r"),
        ({"drift": {x: "-kappa * x"}}, TypeError, "Text is never evaluated"),
        ({"drift": {"x": -kappa * x}}, TypeError, "SymPy symbol"),
        ({"diffusion": {x: sigma}}, TypeError, r"write \[sigma\]"),
        ({"diffusion": {x: [sigma], r: [1, 1]}}, ValueError, "differ in length"),
        ({"params": {kappa: (1, 0), sigma: None}}, ValueError, "smaller bound first"),
        ({"params": PARAMS | {x: None}}, ValueError, "two roles"),
        ({"support": {y: (0, None)}}, ValueError, "y is in support"),
        ({"jumps": [pssm.Jumps({x: x}, intensity=x)]}, ValueError, "not polynomial"),
        ({"jumps": [pssm.Jumps({x: J}, intensity=1)]}, ValueError, "J is not declared"),
    ],
)
def test_mistakes_are_named(changes, error, message):
    with pytest.raises(error, match=message):
        process(**changes)


def test_high_jump_moments_are_checked_when_needed():
    jumps = pssm.Jumps(
        {r: sympy.sqrt(x) * J}, {J: laws.Exponential()}, intensity=1, compensated=True
    )
    skewed = process(jumps=[jumps], increments=[r], support={x: (0, None)})
    with pytest.raises(ValueError, match="moment of order 3 of r"):
        pssm.PolynomialSSM(process=skewed, observed=[r])


def test_an_explosive_equation_is_refused_when_fitted():
    model = pssm.PolynomialSSM(
        np.sin(np.arange(99.0)), process=process(drift={x: kappa * x}), observed=[x]
    )
    with pytest.raises(ValueError, match="no stationary law"):
        model.fit()


def test_bad_drivers():
    with pytest.raises(ValueError, match="exactly one law"):
        pssm.LevyJumps({x: J}, {J: laws.Normal()})
    with pytest.raises(ValueError, match="must be linear"):
        pssm.LevyJumps({x: J**2}, {J: laws.Gamma(1, 1)})
    with pytest.raises(ValueError, match="not a probability law"):
        laws.NIG(1, 1, beta=2)


def test_assumptions_and_odd_names_do_not_matter():
    level, odd = sympy.Symbol("x", positive=True), sympy.Symbol("__import__('os') lambda")
    assert process(drift={level: kappa * (1 - level)}) == process()
    named = process(diffusion={x: [odd]}, params={kappa: (0, None), odd: (0, None)})
    model = pssm.PolynomialSSM([0.5, 1.5], process=named, observed=[x])
    assert model.loglike([1, 2]) == pssm.Vasicek([0.5, 1.5]).loglike([1, 1, 2])


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({}, ["v", "r", "r^2"]),
        ({"drift": "variance"}, ["v", "v^2", "r", "r^2"]),
        ({"drift": "zero", "powers": (1, 2, 4)}, ["v", "v^2", "r", "r^2", "r^4"]),
        ({"drift": "zero", "powers": (1,)}, ["r"]),
    ],
)
def test_the_closure_finds_the_smallest_state(options, names):
    assert sorted(pssm.Heston(**options).state_names) == sorted(names)


def test_the_closure_skips_monomials_that_are_never_reached():
    heston = pssm.Heston(drift="zero").process
    assert closure(heston, [(0, 2)]) == [(0, 0), (1, 0), (0, 2)]


def test_large_monomial_sets_are_refused_at_once():
    with pytest.raises(ValueError, match="limit of 8"):
        pssm.Heston(powers=(1, 2, 200))
    with pytest.raises(ValueError, match="limit of 400 monomials"):
        pssm.LevyOU(dim=6, powers=(1, 2, 3, 4))


@pytest.mark.parametrize(
    ("law", "frozen"),
    [
        (laws.Normal(0.3, 2), stats.norm(0.3, 2)),
        (laws.Exponential(0.7), stats.expon(scale=0.7)),
        (laws.Gamma(2.5, 0.4), stats.gamma(2.5, scale=0.4)),
        (laws.StudentT(9), stats.t(9, scale=(7 / 9) ** 0.5)),
        (laws.NIG(2, 1.5, 0.5), stats.norminvgauss(3, 0.75, scale=1.5)),
    ],
)
def test_moments_of_laws(law, frozen):
    orders = range(1, 7)
    expected = [frozen.expect(lambda x, n=n: x**n) for n in orders]
    assert_allclose([float(law.raw_moment(n)) for n in orders], expected, rtol=1e-6, atol=1e-9)


def test_definitions_pickle_without_sympy_and_show_their_equation():
    for model in (pssm.Bates(), pssm.TwoFactorOU(), pssm.GARCH(dist="t")):
        saved = pickle.dumps(model.process)
        assert b"sympy" not in saved
        assert pickle.loads(saved) == model.process
    assert r"\sigma \sqrt{v}\,dW_{1}" in pssm.Heston()._repr_latex_()
    assert r"d\tilde N_{1}" in pssm.Bates().process._repr_latex_()
    assert "{h}_{t-1}" in pssm.GARCH().process._repr_latex_()


def test_square_roots_imply_a_support():
    assert process(diffusion={x: [sigma * sympy.sqrt(x * (2 - x))]}).support == {x: (0, 2)}
    shifted = pssm.PolynomialSSM(
        process=process(diffusion={x: [3 * sympy.sqrt(x**2 - sigma)]}), observed=[x]
    )
    with pytest.raises(ValueError, match="support declared"):
        shifted.simulate([1, 0.5], 100, rng=0)


def test_columns_named_after_the_variables_are_matched_by_name():
    design, params = pssm.TwoFactorOU(observe=["m"], mean=False), [1, 2, 3]
    data = design.simulate(params, 30, rng=0)
    assert design.clone(data[["m", "r"]]).loglike(params) == design.clone(data).loglike(params)


@pytest.mark.parametrize(
    ("law", "highest"),
    [
        (stats.t(7), 6), (stats.t(8.5, 100, 1e-3), 8), (stats.pareto(6.5), 6), (stats.lomax(3), 2),
        (stats.f(5, 9), 4), (stats.invgamma(5), 4), (stats.fisk(4.2), 4), (stats.zipf(5.5), 4),
        (stats.genextreme(-0.3), 3), (stats.cauchy(), 0),
    ],
    ids=lambda value: getattr(getattr(value, "dist", None), "name", value),
)  # fmt: skip
def test_scipy_laws_have_only_the_moments_that_exist(law, highest):
    ours = as_law(law, "law")
    assert float(ours.raw_moment(highest)) == pytest.approx(law.moment(highest))
    with pytest.raises(ValueError, match=f"no moment of order {highest + 1}"):
        ours.raw_moment(highest + 1)


@pytest.mark.parametrize(
    "law",
    [stats.lognorm(2), stats.weibull_min(0.5), stats.poisson(3), stats.laplace(), stats.beta(2, 3)],
)
def test_light_tails_keep_every_moment(law):
    assert as_law(law, "law")._tail_index == np.inf
