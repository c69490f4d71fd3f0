import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import DAY, HESTON, Z, assert_mean, assert_share
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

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


@pytest.mark.parametrize("estimator", ["linear", "conditional"])
@pytest.mark.parametrize("pieces", [[20], [20, 21, 22], [1, 30]])
def test_extending_equals_filtering_the_whole_from_a_given_start(returns, estimator, pieces):
    data, model = returns[:40], pssm.Heston(drift="zero", initial_state={"v": 0.3}, dt=DAY)
    whole = model.clone(data).smooth(HESTON, estimator=estimator, cov_type="none")
    res = appended = model.clone(data[: pieces[0]]).smooth(
        HESTON, estimator=estimator, cov_type="none"
    )
    llf = res.llf
    for first, stop in zip(pieces, [*pieces[1:], 40]):
        res, appended = res.extend(data[first:stop]), appended.append(data[first:stop])
        llf += res.llf
    assert llf == pytest.approx(whole.llf) == appended.llf
    assert_frame_equal(
        res.states.filtered, whole.states.filtered[pieces[-1] :], rtol=1e-9, atol=1e-14
    )
    for other in (res, appended):
        assert_allclose(
            other.get_forecast(7).var_pred_mean, whole.get_forecast(7).var_pred_mean, rtol=1e-9
        )
        assert_frame_equal(other.forecast(7), whole.forecast(7))
        assert_allclose(other.forecast_variance(7), whole.forecast_variance(7))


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


def test_refitting_keeps_the_choices(returns):
    res = pssm.Heston(returns[:2500], drift="zero").fit_constrained(
        {"rho": -0.7}, cov_type="hac", cov_kwds={"maxlags": 9}
    )
    again = res.append(returns[2500:].rename("other name"), refit=True)
    expected = pssm.Heston(returns, drift="zero").fit_constrained(
        {"rho": -0.7}, cov_type="hac", cov_kwds={"maxlags": 9}
    )
    assert again.cov_type == "hac"
    assert_allclose(again.bse, expected.bse)
    applied = res.apply(returns[2500:].to_numpy())
    assert applied.model.dt == DAY
    assert applied.bse.equals(res.bse)
    assert "another sample" in applied.summary().as_text()
    with pytest.raises(ValueError, match="refit=True"):
        applied.lr_test("kappa = 5")


def test_a_model_from_prices_takes_prices_or_returns(prices, sp500):
    res = pssm.Heston.from_prices(prices[:-10]).smooth(HESTON | {"mu": 0})
    expected = pssm.Heston(sp500).loglike(res.params)
    assert res.append(prices[-10:]).llf == pytest.approx(expected)
    assert res.append(sp500[-10:-5]).append(prices[-5:]).llf == pytest.approx(expected)
    assert res.apply(prices).llf == pytest.approx(expected)


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (lambda r: r[-5:], "already runs to"),
        (lambda r: r[-5:].reset_index(drop=True), "Label them alike"),
        (lambda r: r[-5:].shift(400, "D"), "days without rows"),
        (lambda r: [1500.0], "not prices"),
        (lambda r: np.zeros((3, 2)), "2 columns"),
    ],
)
def test_new_rows_that_do_not_fit(fit, returns, new, message):
    with pytest.raises(ValueError, match=message):
        fit.append(new(returns))


def test_irregular_spacing_goes_on(returns):
    steps = np.linspace(1, 2, 50) * DAY
    res = pssm.Heston(returns[:45], dt=steps[:45], drift="zero").smooth(HESTON, cov_type="none")
    whole = res.model.clone(returns[:50], dt=steps).smooth(HESTON, cov_type="none")
    assert_allclose(res.extend(returns[45:50], dt=steps[45:]).fittedvalues, whole.fittedvalues[45:])
    assert_allclose(res.forecast(1, dt=steps[45]), whole.fittedvalues[45:46])
    with pytest.raises(ValueError, match="pass dt"):
        res.append(returns[45:50])


def test_news_sees_revisions_of_any_size(returns):
    small = returns[:60] * 1e-4
    params = [5, 0.04e-8, 0.5e-4, -0.7]
    res = pssm.Heston(small[:58], drift="zero", initial_state={"v": 1e-9}).smooth(params)
    revised = small.mask(np.arange(60) == 55, small.iloc[55] + 1e-11)
    news = res.news(revised, start=60, periods=2)
    assert news.n_revisions == 2
    later = res.apply(revised)
    assert_allclose(news.post_impacted_forecasts, later.forecast(2))
    assert_allclose(
        news.update_impacts + news.revision_impacts,
        later.forecast(2) - res.forecast(4)[2:],
        atol=1e-22,
    )
    assert "e-1" in news.summary().as_text()


def test_hidden_variance_stays_positive(sp500):
    sp500_fit = pssm.Heston(sp500, drift="zero").fit()
    raw = sp500_fit.states.filtered["v"]
    assert 0.03 < (raw < 0).mean() < 0.07
    for kind in ("filtered", "smoothed"):
        bands = sp500_fit.latent(kind, alpha=0.05)
        assert (
            (bands["lower v"] > 0)
            & (bands["lower v"] < bands["v"])
            & (bands["v"] < bands["upper v"])
        ).all()
        assert_allclose(sp500_fit.volatility(kind, 0.05), np.sqrt(bands))
    assert_allclose(sp500_fit.latent("filtered")["v"][raw > 0.02], raw[raw > 0.02])
    assert (sp500_fit.predict_variance() > 0).all()
    calm = sp500_fit.apply(sp500[: raw.idxmin()])
    assert calm.forecast(1).iloc[0, 1] < 0 < calm.forecast_variance(5).min()


def test_variance_forecasts_follow_the_closed_form(fit):
    kappa, theta = fit.params[["kappa", "theta"]]
    excess = fit.latent("filtered")["v"].iloc[-1] - theta
    decay = np.exp(-kappa * DAY)
    expected = theta * DAY + excess * (1 - decay) / kappa * decay ** np.arange(300)
    assert_allclose(fit.forecast_variance(300), expected, rtol=1e-9)
    paths = fit.simulate(20, anchor="end", repetitions=20_000, rng=0)
    assert list(paths.index) == list(fit.forecast(20).index)
    assert_mean(paths.to_numpy().T[:, [0, 19]] ** 2, expected[[0, 19]])


def test_the_smoother_tracks_the_true_variance(design):
    paths = design.simulate_paths(HESTON, 20_000, rng=0)
    res = design.clone(paths["r"]).smooth(HESTON)
    for kind in ("filtered", "smoothed"):
        errors = (getattr(res.states, kind)["v"] - paths["v"]) ** 2
        assert_mean(
            errors.to_numpy().reshape(20, -1).mean(axis=1),
            getattr(res, f"{kind}_state_cov")[0, 0].mean(),
        )


def test_intervals_come_from_the_process(fit, tbill):
    ends = fit.get_forecast(5).conf_int()
    assert (ends["lower ret^2"] >= 0).all()
    res = pssm.CIR(tbill, dt=0.25).fit()
    kappa, theta, sigma = res.params
    from scipy import stats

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


def test_value_at_risk_of_garch_is_normal_one_step_ahead(markpound):
    res = pssm.GARCH(markpound).fit(estimator="conditional")
    losses = res.value_at_risk(0.05, steps=10)
    from scipy import stats

    level = stats.norm.cdf(
        -losses.iloc[0], res.params["mu"], res.forecast_variance().iloc[0] ** 0.5
    )
    assert level == pytest.approx(0.05, abs=Z * np.sqrt(0.05 * 0.95 / 50_000))
    assert losses.is_monotonic_increasing


def test_simulating_from_results(fit, returns):
    assert list(fit.simulate(5, rng=0).index) == list(returns.index[:5])
    assert fit.simulate(5, anchor="2005-03-01", rng=0).index[0] == pd.Timestamp("2005-03-01")
    assert fit.simulate(5, anchor=-2, repetitions=3, rng=0).shape == (5, 3)
    started = fit.simulate(1, anchor="end", initial_state={"v": 4.0}, repetitions=2000, rng=0)
    assert started.to_numpy().std() > 0.1
    with pytest.raises(ValueError, match="give initial_state"):
        fit.model.simulate(HESTON, 5, anchor="end")
    with pytest.raises(TypeError, match="real process"):
        fit.simulate(5, state_shocks=np.zeros((5, 3)))


def test_prices_as_small_as_returns_are_prices(prices):
    small = prices[-300:] / prices.iloc[-1] * 0.009
    res = pssm.Heston.from_prices(small[:-5], drift="zero").smooth(HESTON)
    assert res.append(small[-5:]).llf == pytest.approx(res.apply(small).llf)


def test_apply_keeps_the_unit_of_time(returns):
    res = pssm.Heston(returns.to_numpy(), drift="zero").fit()
    assert res.apply(returns).llf == res.llf
    assert "Half-life (rows)" in res.apply(returns).summary().as_text()
    daily = pssm.Heston(returns, dt=DAY, drift="zero").smooth(HESTON)
    with pytest.raises(ValueError, match="Resample"):
        daily.apply(returns.resample("ME").sum())


def test_a_few_rows_of_another_frequency_are_refused(returns):
    monthly = pssm.Heston(returns[:"2009"].resample("ME").sum(), drift="zero").smooth(HESTON)
    daily = pssm.Heston(returns[:"2009"], drift="zero").smooth(HESTON)
    for res, new in (
        (monthly, returns["2010":][:3]),
        (daily, returns["2010":].resample("W").sum()[:4]),
    ):
        with pytest.raises(ValueError, match="Resample"):
            res.append(new)


def test_news_takes_new_rows_alone(returns):
    res = pssm.Heston(returns[:50], drift="zero").smooth(HESTON)
    news = res.news(returns[50:52], impact_date=52)
    assert_allclose(news.post_impacted_forecasts, res.append(returns[50:52]).forecast(1))


def test_a_long_value_at_risk_is_a_quantile_of_finely_simulated_paths():
    design = pssm.Heston(dt=1 / 252)
    truth = [6, 0.036, 1, -0.8, 0.05]
    res = design.clone(design.simulate(truth, 300, rng=0)).smooth(truth, cov_type="none")
    losses = res.value_at_risk(0.05, steps=60, repetitions=20_000)
    sums = res.simulate(60, anchor="end", repetitions=20_000, rng=1).cumsum().to_numpy()
    # Both sets of paths add their own binomial error.
    breaches = (sums < -losses.to_numpy()[:, None]).mean(axis=1)
    assert_allclose(breaches[[20, 21, 59]], 0.05, atol=4 * np.sqrt(2 * 0.05 * 0.95 / 20_000))
