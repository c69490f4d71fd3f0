import pytest
import statsmodels.api as sm

import statsmodels_polyssm as pssm


def test_a_gaussian_levy_ou_is_a_var1():
    design = pssm.LevyOU(dim=2, dt=0.25)
    data = design.simulate([1, 0.3, -0.5, 2, 1, 2, 0.5, 1, -1], 400, rng=0)
    theirs = sm.tsa.VARMAX(data, order=(1, 0)).fit(disp=False, maxiter=500)
    assert design.clone(data).fit().llf == pytest.approx(theirs.llf, abs=1e-3)
