import pytest
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm


def test_the_two_factor_swap():
    design = pssm.TwoFactorOU(dt=0.25, mean=False)
    model = design.clone(design.simulate([2, 0.2, 3], 10_000, rng=0))
    assert model.loglike([2, 0.2, 3]) == pytest.approx(model.loglike([0.2, 2, 3]), rel=1e-12)
    res = model.fit()
    assert res.params["lam"] < res.params["kappa"]
    assert "lam <= kappa" in " ".join(res.summary().as_text().split())
    assert_allclose(
        model.fit([2, 0.2, 3], return_params=True), res.params.iloc[[1, 0, 2]], rtol=1e-3
    )
    assert model.fit_constrained({"lam": 2}).params["lam"] == 2
    with pytest.warns(pssm.IdentificationWarning, match="cannot tell lam from kappa"):
        design.asymptotic_cov([1, 1, 3])
