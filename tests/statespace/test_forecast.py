"""Predictions and their intervals, against statsmodels, closed forms and simulations."""

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import HESTON, Z, assert_mean, assert_share
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_polyssm as pssm


@pytest.fixture(scope="module")
def twins(tbill):
    """A Vasicek fit, and statsmodels' AR(1) at the same parameters."""
    res = pssm.Vasicek(100 * tbill[:190]).fit()
    kappa, theta, sigma = res.params
    root = np.exp(-kappa)
    params = [theta * (1 - root), root, sigma**2 * (1 - root**2) / (2 * kappa)]
    return res, sm.tsa.SARIMAX(100 * tbill[:190], order=(1, 0, 0), trend="c").smooth(params)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"start": 180, "end": 200},
        {"start": 100, "dynamic": True},
        {"start": 100, "end": 195, "dynamic": 5},
        {"start": 195, "end": 199},
    ],
)
def test_predictions_are_those_of_sarimax(twins, options):
    ours, theirs = (res.get_prediction(**options).summary_frame() for res in twins)
    assert_allclose(ours, theirs, rtol=1e-8)
    assert list(ours.index) == list(theirs.index)


def test_impulse_responses_and_news_are_those_of_sarimax(twins, tbill):
    for options in ({}, {"orthogonalized": True, "cumulative": True}):
        assert_allclose(*(res.impulse_responses(5, **options) for res in twins))
    ours, theirs = (
        res.news(res.append(100 * tbill[190:193]), start=193, periods=3) for res in twins
    )
    assert_allclose(ours.total_impacts, theirs.total_impacts)
    # Only the last value of an AR(1) matters. SARIMAX's own weights do not add up to its impacts.
    powers = np.exp(-twins[0].params["kappa"] * twins[0].model.dt * np.arange(1, 4))
    assert_allclose(ours.weights, np.outer([0, 0, 1], powers), atol=1e-9)
    assert_allclose(ours.update_impacts, theirs.total_impacts)


def test_forecast_errors_follow_the_time_varying_noise(returns):
    model = pssm.Heston(returns[:10], drift="zero", initial_state={"v": 0.3})
    longer = model.clone(returns[:17].where(np.arange(17) == 16))
    longer = longer.smooth(HESTON, cov_type="none")
    blind = model.smooth(HESTON).get_prediction(10, 15, dynamic=returns.index[0])
    assert_allclose(blind.var_pred_mean, longer.forecasts_error_cov.T[-6:])


@pytest.mark.parametrize("estimator", ["linear", "conditional"])
def test_se_mean_is_the_exact_conditional_deviation_of_cir(estimator):
    kappa, theta, sigma = params = [1, 0.05, 0.35]
    data = pssm.CIR(dt=1 / 12).simulate(params, 400, rng=0)
    res = pssm.CIR(data, dt=1 / 12).smooth(params, estimator=estimator, cov_type="none")
    origins, horizons = (
        data.to_numpy()[[396, 397, 398, 399, 399, 399]],
        np.array([1, 1, 1, 1, 2, 3]),
    )
    decay = np.exp(-kappa * horizons / 12)
    exact = sigma**2 / kappa * (1 - decay) * (origins * decay + theta * (1 - decay) / 2)
    assert_allclose(res.get_prediction(397, 402).se_mean ** 2, exact, rtol=1e-6)
    assert_allclose(res.get_prediction(401, 402).se_mean ** 2, exact[-2:], rtol=1e-6)


@pytest.mark.parametrize("end", ["2008-10-31", "2017-10-31"])
def test_se_mean_of_returns_is_the_spread_of_paths_from_the_state(sp500, sp500_fit, end):
    res = sp500_fit.apply(sp500[:end])
    paths = res.simulate(5, anchor="end", repetitions=20_000, rng=0).to_numpy().T
    forecast = res.get_forecast(5)
    errors = paths - forecast.predicted_mean.to_numpy()[:, 0]
    assert_mean(errors**2, forecast.se_mean.to_numpy()[:, 0] ** 2)


def test_intervals_come_from_the_process(fit, tbill):
    ends = fit.get_forecast(5).conf_int()
    assert (ends["lower ret^2"] >= 0).all()
    res = pssm.CIR(tbill, dt=0.25).fit()
    kappa, theta, sigma = res.params
    scale = sigma**2 * (1 - np.exp(-kappa)) / (4 * kappa)
    law = stats.ncx2(
        4 * kappa * theta / sigma**2, tbill.iloc[-1] * np.exp(-kappa) / scale, scale=scale
    )
    levels = law.cdf(res.get_forecast(4).conf_int(0.2, repetitions=5000).iloc[-1])
    assert_allclose(levels, [0.1, 0.9], atol=Z * np.sqrt(0.09 / 5000))


@pytest.mark.parametrize("estimator", ["linear", "conditional"])
def test_one_step_intervals_cover(returns, estimator):
    res = pssm.Heston(returns[:1500], drift="zero").smooth(
        HESTON, estimator=estimator, cov_type="none"
    )
    ends = res.get_prediction().conf_int(0.1, repetitions=400)
    assert_share(returns[:1500].between(ends["lower ret"], ends["upper ret"]).mean(), 1500, 0.9)
    with pytest.raises(ValueError, match="Use latent"):
        res.get_prediction(information_set="smoothed").conf_int()
