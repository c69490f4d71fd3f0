"""Searches that end at infinity, or on the edge of stationarity."""

import re

import arch
import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm


def text(res):
    return " ".join(res.summary().as_text().split())


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.IdentificationWarning")
def test_a_maximum_at_infinity_is_no_estimate():
    """Noise on top of an AR(1) is the opposite of what a second factor adds."""
    rng = np.random.default_rng(0)
    smooth = pssm.Vasicek().simulate([0.1, 0, 1], 2000, rng=rng)
    with pytest.warns(pssm.ConvergenceWarning, match="kappa .* runs off"):
        res = pssm.TwoFactorOU(
            smooth + 0.7 * rng.standard_normal(2000), mean=False
        ).fit_constrained({"lam": 0.1})
    assert not res.mle_retvals["converged"]
    assert "on bound" not in text(res)


def test_a_maximum_on_the_edge_of_stationarity():
    variance = 1.0
    data = []
    for shock in np.random.default_rng(0).standard_normal(3000):
        data.append(variance**0.5 * shock)
        variance = 0.01 + 0.12 * data[-1] ** 2 + 0.88 * variance
    with pytest.warns(
        pssm.BoundaryWarning, match=r"edge of stationarity, where alpha \+ beta = 1\."
    ):
        res = pssm.GARCH(data, initial_state="sample").fit(estimator="conditional")
    theirs = arch.arch_model(np.array(data)).fit(disp="off", backcast=np.var(data))
    assert res.mle_retvals["converged"]
    assert_allclose(res.params, theirs.params.iloc[[1, 2, 3, 0]], atol=2e-4)
    assert res.bse["mu"] == pytest.approx(theirs.std_err["mu"], rel=0.02)


def test_the_edge_of_a_users_recursion():
    x, y, e, a, b, s = sympy.symbols("x y e a b s")
    process = pssm.DiscreteProcess(
        {x: a * x + b * y + s * e, y: x},
        {e: pssm.laws.Normal()},
        params={a: None, b: None, s: (0, None)},
    )
    data = 1.01 ** np.arange(300) + 0.1 * np.random.default_rng(0).standard_normal(300)
    model = pssm.PolynomialSSM(data, process=process, observed=[x], initial_state={x: 1, y: 1})
    with pytest.warns(pssm.BoundaryWarning, match="edge of stationarity, which depends on a and b"):
        res = model.fit([0.5, 0.4, 0.2], cov_type="none")
    # With a unit root the changes are an AR(1) with coefficient -b.
    changes = np.diff([1, 1, *data])
    assert res.params["b"] == pytest.approx(
        -changes[1:] @ changes[:-1] / (changes[:-1] @ changes[:-1]), abs=1e-3
    )


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.PolySSMWarning")
def test_a_warning_quotes_the_parameter_that_it_names():
    years = [0.25, 1, 5, 10]
    quoted = []
    design = pssm.AffineTermStructure(None, years, ["vasicek"], dt=1 / 12, units="decimal")
    for seed in range(4):  # one true factor and two fitted, which swap places
        yields = design.simulate([0.2, 0.05, 0.01, -0.2, 0.001], 120, rng=seed)
        res = design.clone(yields, factors=["vasicek"] * 2).fit(cov_type="none")
        found = re.findall(r"(\w+) \(now ([^)]+)\)", " ".join(res.notes))
        quoted += [(res.params[name], float(value)) for name, value in found]
    assert_allclose(*zip(*quoted), rtol=1e-3)
