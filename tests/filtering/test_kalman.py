import numpy as np
import pytest
from helpers import DAY, numerical_gradient
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats
from statsmodels.tsa.statespace.mlemodel import MLEModel

import statsmodels_polyssm as pssm
from statsmodels_polyssm.filtering import means
from statsmodels_polyssm.filtering.steady import steady_state

PARAMS = np.array([5, 0.04, 0.5, -0.7, 0.05])
STEPS = {
    "daily": DAY,
    "five minutes": 1 / 24000,
    "irregular": np.random.default_rng(0).uniform(0.5, 3, 1500) * DAY,
}


def heston(dt=DAY, gaps=False, scale=1, **options):
    model = pssm.Heston(dt=dt, **options)
    data = scale * model.simulate(PARAMS, 1500, rng=0)
    if gaps:
        data.iloc[[3, 4, 700, 1499, *range(900, 1300)]] = np.nan
    return model.clone(data)


@pytest.mark.parametrize("dt", STEPS.values(), ids=STEPS)
@pytest.mark.parametrize("start", [None, {"v": 0.09}])
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("powers", [(1, 2), (1, 2, 4), (2,)])
def test_the_compiled_likelihood_is_that_of_statsmodels(dt, start, gaps, powers):
    model = heston(dt, gaps, powers=powers, initial_state=start)
    model.update(PARAMS)
    assert model.loglike(PARAMS) == pytest.approx(model.ssm.loglike(), rel=1e-9)
    assert_allclose(model.loglikeobs(PARAMS), model.ssm.loglikeobs(), rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("dt", STEPS.values(), ids=STEPS)
@pytest.mark.parametrize("start", [None, {"v": 0.09}])
@pytest.mark.parametrize("estimator", ["linear", "conditional"])
def test_the_score_is_the_numerical_derivative(dt, start, estimator):
    model = heston(dt, True, powers=(1, 2, 4), initial_state=start)._with_estimator(estimator)
    spread = np.sqrt(np.diag(model.information(PARAMS)))
    numerical = numerical_gradient(model.loglikeobs, PARAMS, 1e-4).T
    assert_allclose(model.score_obs(PARAMS) / spread, numerical / spread, atol=1e-5)
    assert_allclose(model.score(PARAMS) / spread, numerical.sum(axis=0) / spread, atol=1e-4)


def test_measurement_errors_and_partly_missing_rows():
    design = pssm.AffineTermStructure(maturities=[0.25, 2, 10], dt=1 / 12)
    params = np.array([0.2, 0.04, 0.06, -0.05, 1.5, 0.01, 0.02, -0.3, 0.001])
    data = design.simulate(params, 200, rng=0)
    model = design.clone(data.mask(np.random.default_rng(0).random(data.shape) < 0.2))
    model.update(params)
    assert model.loglike(params) == pytest.approx(model.ssm.loglike(), rel=1e-9)
    spread = np.sqrt(np.diag(model.information(params)))
    assert_allclose(
        model.score(params) / spread, numerical_gradient(model.loglike, params) / spread, atol=1e-5
    )


def test_the_information_is_harveys_matrix():
    model = heston(initial_state={"v": 0.09})
    expected = MLEModel.observed_information_matrix(
        model, PARAMS, approx_complex_step=False, approx_centered=True
    )
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert_allclose(model.observed_information_matrix(PARAMS) / scale, expected / scale, atol=1e-5)


def test_irregular_spacing_gives_the_exact_gaussian_density():
    rng = np.random.default_rng(0)
    steps, data = rng.uniform(0.05, 2, 40), rng.standard_normal(40)
    times = steps.cumsum()
    cov = 1.5**2 / (2 * 0.7) * np.exp(-0.7 * np.abs(times[:, None] - times))
    expected = stats.multivariate_normal(np.full(40, 0.3), cov).logpdf(data)
    assert pssm.Vasicek(data, dt=steps).loglike([0.7, 0.3, 1.5]) == pytest.approx(
        expected, rel=1e-12
    )


def test_a_longer_step_is_a_gap():
    data = pssm.CIR(dt=0.25).simulate([0.5, 0.05, 0.1], 50, rng=0)
    steps = np.where(np.arange(49) == 10, 0.5, 0.25)
    with_gap, with_step = (
        pssm.CIR(data.mask(data.index == 10), dt=0.25),
        pssm.CIR(data.drop(10), dt=steps),
    )
    assert with_step.loglike([0.5, 0.05, 0.1]) == pytest.approx(
        with_gap.loglike([0.5, 0.05, 0.1]), rel=1e-12
    )


def test_statsmodels_thresholds_do_not_bite_in_tiny_units():
    params, data = np.array([0.5, 0.0, 1e-9]), 1e-9 * np.sin(np.arange(50.0))
    model = pssm.Vasicek(data)
    model.update(params)
    assert model.ssm.loglike() == pytest.approx(model.loglike(params), rel=1e-12)
    small, unit = heston(scale=1e-3), heston()
    scaled = PARAMS * [1, 1e-6, 1e-3, 1, 1e-3]
    found, expected = (
        m.smooth(p, cov_type="none").states.smoothed["v"]
        for m, p in [(small, scaled), (unit, PARAMS)]
    )
    assert_allclose(found * 1e6, expected, atol=1e-10)


def test_unrolled_kernels_round_like_the_general_one(monkeypatch):
    model = heston(gaps=True)
    monkeypatch.setattr(means, "_LONG_RUN", np.inf)
    monkeypatch.setattr(means, "_COMMON_SIZE", 0)
    scores, terms = model.score_obs(PARAMS), model.loglikeobs(PARAMS)
    monkeypatch.setattr(means, "_LONG_CALL", 1)
    assert_array_equal(model.score_obs(PARAMS), scores)
    assert_array_equal(model.loglikeobs(PARAMS), terms)


def test_the_steady_state_solves_scipys_riccati_equation():
    rng = np.random.default_rng(0)
    slope, root, design = (
        0.3 * rng.standard_normal((3, 3)),
        rng.standard_normal((3, 3)),
        rng.standard_normal((2, 3)),
    )
    errors = np.array([0.5, 0.0])
    found = steady_state(*(x[None] for x in (slope, root @ root.T, design, errors)))
    assert_allclose(
        found.cov,
        linalg.solve_discrete_are(slope.T, design.T, root @ root.T, np.diag(errors)),
        rtol=1e-9,
    )


def test_a_singular_innovation_covariance_is_an_error():
    with pytest.raises(ValueError, match="singular"):
        pssm.Vasicek([0.1, 0.2]).loglike([1, 0, 0])
