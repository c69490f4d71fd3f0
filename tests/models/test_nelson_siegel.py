import pickle

import numpy as np
import pytest
from helpers import assert_recovers
from numpy.testing import assert_allclose
from scipy import integrate

import statsmodels_polyssm as pssm

YEARS = np.array([1, 2, 3, 5, 6, 11, 12, 36, 60, 120]) / 12
FACTORS = [0.2, 0.06, 0.008, 0.6, -0.02, 0.015, 1.5, 0.0, 0.03]
LINKS = [0.1, -0.1, 0.2, -0.3, 0.0, 0.2, -0.4, 0.3, 0.2]
pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_polyssm.InfluenceWarning")


def true_params(correlated, decay):
    links = LINKS if correlated else []
    return [*FACTORS, *links, decay, 0.001]


@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize("decay", [1e-5, 0.7, 20])
def test_arbitrage_free_yields_solve_the_riccati_equations(correlated, decay):
    speeds = decay * np.array([[0, 0, 0], [0, 1, -1], [0, 0, 1]])
    rho = np.array([[1, -0.4, 0.3], [-0.4, 1, 0.2], [0.3, 0.2, 1]]) if correlated else np.eye(3)
    cov = rho * np.outer(FACTORS[2::3], FACTORS[2::3])

    def slopes(_, ab):
        return [-ab[1:] @ cov @ ab[1:] / 2, *([1, 1, 0] - speeds.T @ ab[1:])]

    years = np.array([0.01, 0.5, 2, 10, 30])
    solved = integrate.solve_ivp(
        slopes, (0, 30), np.zeros(4), "DOP853", years, rtol=1e-13, atol=1e-22
    )
    params = true_params(correlated, decay)
    free = pssm.NelsonSiegel(None, years, arbitrage_free=True, correlated=correlated)
    assert_allclose(free.loadings(params), (solved.y / years).T, rtol=1e-7)
    plain = pssm.NelsonSiegel(None, years, correlated=correlated).loadings(params)
    assert_allclose(plain, free.loadings(params).assign(intercept=0))


@pytest.mark.parametrize("arbitrage_free", [False, True])
@pytest.mark.parametrize("correlated", [False, True])
def test_recovery_on_a_wide_panel_with_gaps(arbitrage_free, correlated):
    years = np.geomspace(0.25, 10, 17)
    truth = true_params(correlated, decay=0.7)
    design = pssm.NelsonSiegel(None, years, arbitrage_free, correlated=correlated, dt=1 / 12)
    data = design.simulate(truth, 350, rng=0)
    model = design.clone(data.mask(np.random.default_rng(0).random(data.shape) < 0.03))
    res = model.fit()
    assert_recovers(res, truth)
    model.update(res.params)
    assert res.llf == pytest.approx(model.ssm.loglike())


def test_real_yields(irates):
    models = (pssm.NelsonSiegel(irates, YEARS, correlated=c) for c in (False, True))
    plain, linked = (model.fit(cov_type="persistent") for model in models)
    assert plain.mle_retvals["converged"]
    assert linked.mle_retvals["converged"]
    assert linked.llf > plain.llf
    # With so small an error, the factors are nearly each date's least squares.
    loadings = plain.model.loadings(plain.params).iloc[:, 1:]
    rough = np.linalg.lstsq(loadings, irates.T, rcond=None)[0]
    assert np.diag(np.corrcoef(rough, plain.latent().T), 3).min() > 0.95
    assert list(plain.latent()) == ["level", "slope", "curvature"]
    assert_allclose(pickle.loads(pickle.dumps(linked)).forecast_curve(3), linked.forecast(3))


def test_bad_arguments(irates):
    with pytest.raises(ValueError, match="at least three maturities"):
        pssm.NelsonSiegel(irates.iloc[:, :2], YEARS[:2])
    with pytest.raises(TypeError, match="arbitrage_free must be True or False"):
        pssm.NelsonSiegel(irates, YEARS, "yes")
    model = pssm.NelsonSiegel(irates, YEARS, correlated=True)
    with pytest.raises(ValueError, match=r"correlations .* contradict"):
        model.loglike([*FACTORS, *LINKS[:6], 0.9, 0.9, -0.9, 0.7, 0.001])


def test_maturity_zero_is_the_short_rate():
    loadings = pssm.NelsonSiegel(None, YEARS, True).loadings([*FACTORS, 0.7, 0.001], [0])
    assert_allclose(loadings, [[0, 1, 1, 0]])
