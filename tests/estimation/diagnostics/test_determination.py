"""Parameters that the data do not determine, or put on a bound."""

import warnings
from functools import partial

import numpy as np
import pytest
import sympy
from helpers import DAY, HESTON
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm


def text(res):
    return " ".join(res.summary().as_text().split())


def test_a_singular_w_names_the_parameters(returns):
    with pytest.warns(
        pssm.IdentificationWarning, match=r"kappa, sigma, rho are not identified.*powers=\(1, 2\)"
    ):
        res = pssm.Heston(returns, powers=(1,), drift="zero").fit()
    assert res.bse.isna().tolist() == [True, False, True, True]
    assert res.params["theta"] == pytest.approx(252 * (returns**2).mean(), rel=1e-5)
    assert "rho (not identified)" in text(res)
    with pytest.raises(ValueError, match="rho has no standard error"):
        res.wald_test("rho = 0")


def test_a_ridge_leaves_the_other_errors_as_they_are():
    params = {"lam": 1, "kappa": 0.5, "delta": 3, "alpha": 1}
    with pytest.warns(pssm.IdentificationWarning, match="delta, alpha are not identified"):
        cov = pssm.TwoFactorOU(alpha=None, powers=(1,), mean=False).asymptotic_cov(params)
    held = pssm.TwoFactorOU(mean=False).asymptotic_cov([1, 0.5, 3])
    assert_allclose(cov.iloc[:2, :2], held.iloc[:2, :2], rtol=1e-6)


def test_an_estimate_on_a_bound():
    shocks = np.random.default_rng(0).standard_normal(2000)
    # Large and small returns alternate, which asks for a negative alpha.
    data = shocks * np.resize([1.3, 0.7], 2000)
    with pytest.warns(pssm.BoundaryWarning, match="alpha lies on its bound 0"):
        res = pssm.GARCH(data).fit_constrained({"beta": 0.5})
    assert np.isnan(res.bse["alpha"])
    assert res.bse[["omega", "mu"]].notna().all()
    assert "alpha (on bound)" in text(res)


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.InfluenceWarning")
def test_a_parameter_without_effect_is_not_on_a_bound(design):
    for seed in range(4):
        with pytest.warns(pssm.IdentificationWarning, match="kappa, rho are not identified"):
            res = design.clone(design.simulate(HESTON, 1000, rng=seed)).fit_constrained(
                {"sigma": 0}
            )
        assert "on bound" not in text(res)


LIKELIHOOD = 'fit(estimator="likelihood")'


def warned(category, fit):
    """Return the texts of a fit's warnings of one category, whatever others it gives."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        fit()
    texts = [str(each.message) for each in seen if each.category is category]
    assert texts
    return " ".join(texts)


@pytest.mark.parametrize("model", [pssm.Heston, pssm.BNS, pssm.GARCH])
def test_the_default_fit_names_the_likelihood(model, returns):
    message = warned(pssm.IdentificationWarning, model(returns, powers=(1,)).fit)
    assert LIKELIHOOD in message


def test_no_likelihood_is_named_where_there_is_none_or_a_gaussian_one():
    x = sympy.Symbol("x")
    a, b = sympy.symbols("a b")
    process = pssm.Process(
        drift={x: -a * b * x}, diffusion={x: [1]}, params={a: (0, None), b: (0, None)}
    )
    gaussian = pssm.PolynomialSSM(None, process=process, observed=[x])
    gaussian = gaussian.clone(gaussian.simulate([1, 0.5], 300, rng=0))
    assert LIKELIHOOD not in warned(pssm.IdentificationWarning, gaussian.fit)

    # Several columns have no likelihood, and the VIX's mean and variance cannot place the floor.
    design = pssm.Heston(dt=DAY, drift="zero", observe=["vix"], floor=True, powers=(1,))
    further = {"vix_intercept": 0.01, "vix_slope": 1, "vix_noise": 1e-3, "variance_floor": 0.01}
    asymptotic_cov = partial(design.asymptotic_cov, HESTON | further)
    assert LIKELIHOOD not in warned(pssm.IdentificationWarning, asymptotic_cov)


def test_a_likelihood_fit_names_neither_itself_nor_the_powers(returns):
    model = pssm.Bates(returns[:500], drift="zero", powers=(1, 2))
    no_jumps = HESTON | {"jump_intensity": 0, "jump_std": 0.03}
    fit = partial(model.fit_constrained, no_jumps, {"jump_mean": -0.03}, estimator="likelihood")
    message = warned(pssm.IdentificationWarning, fit)
    assert "jump_mean is not identified" in message
    assert "likelihood" not in message
    assert "powers" not in message


def test_a_search_that_fails_names_the_likelihood(returns):
    # These values leave no fourth moment, which only the default estimator needs.
    with pytest.raises(ValueError, match=r'No start values.*fit\(estimator="likelihood"\)'):
        pssm.GARCH(returns).fit_constrained({"alpha": 0.4, "beta": 0.55})


def test_a_bound_does_not_hide_a_ridge(sp500):
    model = pssm.Heston(sp500, floor=True)
    message = warned(pssm.IdentificationWarning, model.fit)
    assert "barely tell rho from theta, sigma, variance_floor" in message
    assert LIKELIHOOD in message
