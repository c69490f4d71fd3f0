import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm


def test_vasicek_is_the_exact_ar1(tbill):
    ours = pssm.Vasicek(100 * tbill, dt=0.25).fit()
    theirs = sm.tsa.ARIMA(100 * tbill, order=(1, 0, 0)).fit()
    kappa, theta, sigma = ours.params
    root = np.exp(-kappa / 4)
    params = [theta, root, sigma**2 * (1 - root**2) / (2 * kappa)]
    assert ours.llf == pytest.approx(theirs.model.loglike(np.array(params)), rel=1e-10)
    assert theirs.llf - 1e-8 < ours.llf < theirs.llf + 1e-4
    assert_allclose(params, theirs.params, rtol=2e-3)


def test_pearson_nests_cir(tbill):
    nested = pssm.Pearson(tbill, powers=(1,)).loglike([0.2, 0.05, 0, 0.08**2, 0])
    assert nested == pytest.approx(pssm.CIR(tbill).loglike([0.2, 0.05, 0.08]))
    assert pssm.Pearson().simulate([0.2, 0.05, 0, 0.3**2, 0], 500, rng=0).min() >= 0


def test_data_outside_the_support(tbill):
    with pytest.raises(ValueError, match=r"is 2.82 in row 0, outside the support \[0, 1\]"):
        pssm.Jacobi(100 * tbill)
    with pytest.raises(ValueError, match="outside the support"):
        pssm.CIR(tbill).smooth([0.2, 0.05, 0.08]).append([-0.01])
