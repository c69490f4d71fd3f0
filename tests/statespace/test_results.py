"""Results for new data: append, extend, apply and news."""

import numpy as np
import pytest
from helpers import DAY, HESTON
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import statsmodels_polyssm as pssm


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
