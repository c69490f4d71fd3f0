import numpy as np
import pytest
from helpers import DAY, HESTON
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm


def test_bates_from_two_powers_says_what_to_fix():
    design = pssm.Bates(dt=DAY, drift="zero", powers=(1, 2))
    params = [5, 0.04, 0.4, -0.7, 5, -0.03, 0.03]
    with pytest.warns(pssm.IdentificationWarning, match="hold jump_intensity"):
        design.asymptotic_cov(params)
    free = [name for name in design.param_names if name != "jump_intensity"]
    assert np.isfinite(design.asymptotic_cov(params, free)).all(axis=None)


def test_bates_volatility_includes_the_jumps(returns):
    res = pssm.Bates(returns, drift="zero").smooth(
        [*HESTON.values(), 5, -0.03, 0.04], cov_type="none"
    )
    assert_allclose(res.volatility() ** 2, res.latent()["v"] + 5 * 0.05**2)
