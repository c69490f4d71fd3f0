"""Parameters that the data do not determine, or put on a bound."""

import numpy as np
import pytest
from helpers import HESTON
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
