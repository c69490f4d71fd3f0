"""Days without a trade take time, and holidays do not."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import DAY, HESTON
from numpy.testing import assert_allclose, assert_array_equal

import statsmodels_polyssm as pssm

WEEKDAYS = pd.bdate_range("2000", periods=3000)
HALF_HOURS = pd.date_range("2021-03-01", "2021-09-01", freq="30min")
SESSIONS = HALF_HOURS[(HALF_HOURS.day_of_week < 5) & HALF_HOURS.hour.isin([9, 10, 11, 13, 14])]


def walk(index):
    moves = np.random.default_rng(1).normal(0, 0.01, len(index))
    return pd.Series(20 * np.exp(moves.cumsum()), index)


def thinned(prices, share):
    empty = np.random.default_rng(0).random(len(prices)) < share
    empty[[0, -1]] = False
    return prices.mask(empty)


def periods(prices):
    """Count the rows from each price to the next."""
    return np.diff(np.flatnonzero(prices.notna()))


def heston(prices, **options):
    return pssm.Heston.from_prices(prices, drift="zero", **options)


def words(res):
    return " ".join(str(res.summary()).split())


CALENDARS = {
    "weekdays": (WEEKDAYS, 252),
    "in a time zone": (WEEKDAYS.tz_localize("America/New_York"), 252),
    "in utc": (WEEKDAYS.tz_localize("Europe/London").tz_convert("UTC"), 252),
    "periods": (WEEKDAYS.to_period("D"), 252),
    "every day": (pd.date_range("2015", periods=1500), 365),
    "around the clock": (HALF_HOURS[:1500], 365 * 48),
    "sessions": (SESSIONS, 252 * 10),
}


@pytest.mark.parametrize(("index", "per_year"), CALENDARS.values(), ids=CALENDARS)
@pytest.mark.parametrize("share", [0.05, 0.35])
def test_a_return_spans_the_periods_without_a_trade(index, per_year, share):
    prices = thinned(walk(index), share)
    lulls = periods(prices) <= 7  # a longer gap may be a hole, whose return is missing
    for given in (prices, prices.dropna(), prices[::-1]):
        for dt in (None, 1 / per_year):
            model = heston(given, dt=dt)
            rows = model._index.get_indexer(prices.dropna().index[1:][lulls])
            assert model.dt.sum() == pytest.approx((len(index) - 1) / per_year)
            assert_allclose(model.dt[rows], periods(prices)[lulls] / per_year)
            assert_allclose(model.endog[rows, 0], np.diff(np.log(prices.dropna()))[lulls])


@pytest.mark.parametrize("share", [0.05, 0.3])
def test_the_holidays_of_a_thin_stock_take_no_time(prices, share):
    thin = thinned(prices, share)
    assert_allclose(heston(thin).dt, periods(thin) * DAY)


def test_holidays_among_empty_days_are_known_by_their_dates(prices):
    thin = thinned(prices, 0.3)
    # Twenty years had nine closures that were no holidays.
    for given in (thin.dropna(), thin.asfreq("B"), thin.asfreq("D")):
        assert heston(given).dt.sum() / DAY == pytest.approx(len(prices) - 1 + 9)


def test_a_stock_that_was_thin_for_two_years(prices):
    thin = pd.concat([thinned(prices[:500], 0.25), prices[500:]]).dropna()
    assert heston(thin).dt.sum() / DAY == pytest.approx(len(prices) - 1 + 9)


def test_prices_without_dates():
    prices = thinned(walk(WEEKDAYS), 0.2)
    for given in (prices, prices.asfreq("D")):
        assert_allclose(heston(given.to_numpy(), dt=DAY).dt, periods(prices) * DAY)


def test_ordinary_calendars_stay_even(prices):
    days = pd.bdate_range("2010", "2020")
    dates = [101, 102, 103, 114, 211, 320, 429, 503, 504, 505, 720, 811, 915, 923, 1012, 1103, 1123]
    many_holidays = walk(days[~(100 * days.month + days.day).isin([*dates, 1223, 1231])])
    joined = prices["2010":].reindex(prices["2010":].index.union(many_holidays.index))
    for series in (prices, prices[-40:], many_holidays, many_holidays[240:300], joined):
        for given in (series, series.asfreq("B"), series.asfreq("D")):
            assert heston(given).dt == DAY
            assert heston(given.to_numpy(), dt=DAY).dt == DAY


@pytest.mark.parametrize(("rule", "per_year"), [("W-FRI", 52), ("ME", 12)])
def test_missing_weeks_and_months_take_time(rule, per_year):
    prices = thinned(walk(pd.date_range("1980", periods=400, freq=rule)), 0.45)
    for dt in (None, 1 / per_year):
        model = heston(prices, dt=dt)
        assert model.dt == pytest.approx(1 / per_year)
        assert_allclose(model.endog[:, 0], np.log(prices).diff()[1:])


def test_a_hole_in_a_thin_stock():
    prices = thinned(walk(WEEKDAYS), 0.2)
    prices.iloc[1000:1100] = np.nan
    model = heston(prices)
    assert model.dt.sum() == pytest.approx((len(prices) - 1) * DAY)
    assert np.isnan(model.endog[:, 0]).sum() == periods(prices).max()


def test_models_that_need_a_row_for_each_period():
    prices = thinned(walk(WEEKDAYS), 0.2)
    returns = np.log(prices).diff()[1:]
    regressor = np.cos(walk(WEEKDAYS))
    realized = pd.concat({"Close": prices, "rv": 0 * prices + 1e-4}, axis=1)
    for model in (
        pssm.GARCH.from_prices(prices),
        pssm.GARCH.from_prices(prices.dropna()),
        heston(prices, exog=regressor),
        heston(realized, observe=["realized_variance"]),
    ):
        assert model.dt == DAY
        assert_allclose(model.endog[:, 0], returns)
        assert list(model._index) == list(returns.index)


@pytest.mark.parametrize("estimator", ["linear", "conditional", "likelihood"])
def test_the_variance_is_that_of_the_full_series(estimator):
    returns = pssm.Heston(dt=DAY, drift="zero").simulate([20, 0.25, 1, -0.4], len(WEEKDAYS), rng=1)
    prices = pd.Series(20 * np.exp(returns.cumsum().to_numpy()), WEEKDAYS)
    held = {"kappa": 20, "sigma": 1, "rho": -0.4}
    full, thin = (
        heston(given).fit_constrained(held, estimator=estimator, bias_correction=False)
        for given in (prices, thinned(prices, 0.3))
    )
    # Counting each return as one day puts theta about ten standard errors too high.
    assert abs(thin.params["theta"] - full.params["theta"]) < 2 * full.bse["theta"]
    assert "no holidays, and take time" in words(thin)


@pytest.mark.parametrize("dt", [None, DAY])
@pytest.mark.parametrize("listed", [True, False])
def test_new_rows_and_forecasts(dt, listed):
    prices = thinned(walk(WEEKDAYS), 0.3)
    given = prices if listed else prices.dropna()
    whole = heston(given, dt=dt).smooth(HESTON, cov_type="none")
    start = heston(given[:"2010"], dt=dt).smooth(HESTON, cov_type="none")
    start = pickle.loads(pickle.dumps(start))
    assert start.append(given["2011":]).llf == pytest.approx(whole.llf, rel=1e-12)
    assert start.llf + start.extend(given["2011":]).llf == pytest.approx(whole.llf, rel=1e-12)
    assert start.apply(given).llf == whole.llf
    assert whole.apply(pd.Series(whole.model.endog[:, 0], whole.resid.index)).llf == whole.llf

    stepwise = whole.apply(given[:-12])
    for date in given[-12:].dropna().index:
        stepwise = stepwise.append(given[[date]])
    assert stepwise.llf == pytest.approx(whole.llf, rel=1e-12)

    ahead = whole.get_forecast(3)
    assert list(ahead.predicted_mean.index) == list(pd.bdate_range(WEEKDAYS[-1], periods=4)[1:])
    assert_array_equal(ahead.se_mean, whole.get_forecast(3, dt=DAY).se_mean)
    later = whole.append([np.nan, prices.iloc[-1] * 1.01])
    assert later.model.dt[-1] == 2 * DAY
    assert later.resid.index[-1] == ahead.predicted_mean.index[1]


def test_thin_rows_after_a_liquid_sample(prices):
    thin = pd.concat([prices[:"2017"], thinned(prices["2018"], 0.3)])
    res = heston(thin[:"2017"]).smooth(HESTON, cov_type="none").append(thin["2018"])
    assert_allclose(res.model.dt, periods(thin) * DAY)


def test_a_thin_column_among_others(prices):
    frame = pd.concat({"liquid": prices, "thin": thinned(prices, 0.3)}, axis=1)["2012":]
    model = pssm.Heston(drift="zero")
    with model.fix_params({"kappa": 5, "sigma": 0.4, "rho": -0.7}):
        table = model.fit_each(frame, cov_type="hac")
        steps = pd.Series(DAY, frame.index)
        timed = heston(frame["thin"], dt=steps)
    own = timed.fit_constrained({"kappa": 5, "sigma": 0.4, "rho": -0.7}, cov_type="hac")
    assert_allclose(table.params.loc["thin"], own.params, rtol=1e-4)


def test_too_many_weekdays_without_a_row():
    prices = thinned(walk(WEEKDAYS), 0.15).dropna()
    with pytest.warns(pssm.DataWarning, match="can be holidays.*from_prices"):
        pssm.Heston(np.log(prices).diff())
    with pytest.warns(pssm.DataWarning, match="can be holidays.*asfreq"):
        pssm.Vasicek(prices)
