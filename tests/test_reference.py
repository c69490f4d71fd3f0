import numpy as np
import pytest
from helpers import HESTON
from numpy.testing import assert_allclose
from reference import ASYMPTOTIC_STD, FITS, LOGLIKE

import statsmodels_polyssm as pssm


@pytest.mark.parametrize(("model", "options", "params", "std"), ASYMPTOTIC_STD)
def test_asymptotic_standard_deviations(model, options, params, std):
    cov = getattr(pssm, model)(**options).asymptotic_cov(params, free=list(std))
    assert list(cov.index) == list(std)
    assert_allclose(np.sqrt(np.diag(cov)), list(std.values()), rtol=1e-5)


@pytest.mark.parametrize(("options", "llf"), LOGLIKE)
def test_loglike(sp500, options, llf):
    assert pssm.Heston(sp500, **options).loglike(HESTON) == pytest.approx(llf, abs=1e-5)


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.InfluenceWarning")  # SPY has crashes
@pytest.mark.parametrize(("data", "model", "options", "nobs", "params", "bse", "llf"), FITS)
def test_fits(request, data, model, options, nobs, params, bse, llf):
    res = getattr(pssm, model)(request.getfixturevalue(data), **options)
    res = res.fit(cov_kwds={"end_term": False})
    assert (res.nobs, res.cov_type, list(res.params.index)) == (nobs, "explicit", list(params))
    assert_allclose(res.params, list(params.values()), rtol=2e-3)
    assert_allclose(res.bse, bse, rtol=2e-3)
    assert res.llf == pytest.approx(llf, abs=1e-3)
