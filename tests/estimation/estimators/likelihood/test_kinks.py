"""Standard errors and the search's verdict, where the shock's density has a kink."""

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy import optimize, stats

import statsmodels_polyssm as pssm
from statsmodels_polyssm.estimation.estimators.likelihood.kinks import has_kink
from statsmodels_polyssm.processes.equations.laws import as_law

x, e, mu, phi, s = sympy.symbols("x e mu phi s")
TRUTH = [0.1, 0.5, 1]


def autoregression(law):
    params = {mu: None, phi: (-1, 1), s: (0, None)}
    process = pssm.DiscreteProcess({x: mu + phi * x + s * e}, {e: law}, params=params)
    return pssm.PolynomialSSM(process=process, observed=[x])


LAPLACE = autoregression(stats.laplace())


def test_kinks_are_told_from_smooth_peaks():
    kinked = [stats.laplace(3, 0.01), stats.laplace_asymmetric(2), stats.gennorm(1.3)]
    smooth = [stats.logistic(), stats.t(1.5), stats.gamma(3), stats.expon(), stats.uniform()]
    assert all(has_kink(as_law(law, "law")) for law in kinked)
    assert not any(has_kink(as_law(law, "law")) for law in smooth)


@pytest.mark.parametrize(
    ("law", "error_of_median"), [(stats.laplace(), 1), (stats.norm(), np.sqrt(np.pi / 2))]
)
def test_the_errors_are_those_of_median_regression(law, error_of_median):
    """They are ``1 / (2 f(0))`` times those of least squares for unit noise, whatever the law."""
    data = autoregression(law).simulate(TRUTH, 10_000, rng=0).to_numpy()
    res = LAPLACE.clone(data).fit(TRUTH, estimator="likelihood")
    regressors = np.column_stack([np.ones(len(data) - 1), data[:-1]])
    expected = error_of_median * np.sqrt(np.linalg.inv(regressors.T @ regressors).diagonal())
    # Some 700 rows lie in the window. That leaves an error of 4%, and a bias of 3% at a cusp.
    assert_allclose(res.bse[:2], expected, rtol=0.15)


@pytest.mark.slow
def test_the_search_reaches_the_maximum_and_says_so():
    for seed in range(6):
        data = LAPLACE.simulate(TRUTH, 200, rng=seed).to_numpy()
        res = LAPLACE.clone(data).fit(estimator="likelihood", cov_type="none")
        # The dual of least absolute deviations is a linear program.
        regressors = np.vstack([np.ones(199), data[:-1]])
        least_sum = -optimize.linprog(-data[1:], A_eq=regressors, b_eq=[0, 0], bounds=(-1, 1)).fun
        assert res.mle_retvals["converged"]
        assert res.llf == pytest.approx(-199 * (1 + np.log(2 * least_sum / 199)), abs=0.01)
