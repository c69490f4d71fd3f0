import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_polyssm as pssm
from statsmodels_polyssm.processes.moments.marginal import central_moments


def test_stationary_laws():
    orders = np.arange(2, 7)
    for model, params, law in [
        (pssm.CIR(dt=0.1), [0.5, 0.05, 0.1], stats.gamma(5, scale=0.01)),
        (pssm.Jacobi(dt=0.1), [2, 0.4, 1], stats.beta(1.6, 2.4)),
    ]:
        found = central_moments(model._structure, np.array(params, dtype=float), 0.1, 6)
        expected = [law.expect(lambda x, n=n, m=params[1]: (x - m) ** n, epsabs=0) for n in orders]
        assert_allclose(found[2:], expected, rtol=1e-6)


def test_garch_kurtosis():
    omega, alpha, beta = params = np.array([0.1, 0.1, 0.8])
    found = central_moments(pssm.GARCH(drift="zero")._structure, params, 1, 4)
    left = 1 - (alpha + beta) ** 2
    assert_allclose(
        [found[2], found[4] / found[2] ** 2],
        [omega / (1 - alpha - beta), 3 * left / (left - 2 * alpha**2)],
    )
