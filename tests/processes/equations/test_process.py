import pickle

import numpy as np
import pytest
import sympy

import statsmodels_polyssm as pssm
from statsmodels_polyssm import laws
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
        ({"support": {y: (0, None)}}, ValueError, "y is listed in support"),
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
    with pytest.raises(ValueError, match="limit of 400 products"):
        pssm.LevyOU(dim=6, powers=(1, 2, 3, 4))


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
