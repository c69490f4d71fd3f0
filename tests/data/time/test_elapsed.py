import numpy as np
import pandas as pd
import pytest
from helpers import DAY, HESTON
from numpy.testing import assert_allclose, assert_array_equal

import statsmodels_polyssm as pssm

PARAMS = [0.5, 3, 1]
DAYS = pd.date_range("2024", "2026-12-15")
WEEKDAYS = DAYS[DAYS.day_of_week < 5]
HOURS = pd.date_range("2018-01-01", "2018-12-31 23:00", freq="h")


def rates(index):
    return pssm.Vasicek(dt=DAY).simulate(PARAMS, len(index), rng=0).set_axis(index)


def walk(index):
    return np.exp(0.1 * rates(index))


def words(model, params=PARAMS):
    return " ".join(str(model.smooth(params, cov_type="none").summary()).split())


def then(index, *labels):
    return index.append(pd.DatetimeIndex(labels))


CALENDARS = {
    "minutes over midnight": (pd.date_range("2024-03-05 16:00", periods=1000, freq="min"), 525600),
    "minutes of one day": (pd.date_range("2024-03-05 02:00", periods=1000, freq="min"), 525600),
    "hours with an outage": (
        HOURS[:913].append(HOURS[945:988] + pd.Timedelta("28min")).append(HOURS[988:]),
        8760,
    ),
    "a week of hours with an outage": (HOURS[5:170].delete(range(50, 59)), 8760),
    "hours on weekdays": (HOURS[HOURS.day_of_week < 5], 252 * 24),
    "london in utc": (WEEKDAYS.tz_localize("Europe/London").tz_convert("UTC"), 252),
    "sydney in utc": (WEEKDAYS.tz_localize("Australia/Sydney").tz_convert("UTC"), 252),
    "a change of week": (
        DAYS[np.where(DAYS < "2026-01-05", ~DAYS.day_of_week.isin([4, 5]), DAYS.day_of_week < 5)],
        252,
    ),
    "sunday bars": (DAYS[DAYS.day_of_week != 5], 312),
}


@pytest.mark.parametrize(("index", "per_year"), CALENDARS.values(), ids=CALENDARS)
def test_calendars(index, per_year):
    assert pssm.Heston.from_prices(walk(index)).dt == pytest.approx(1 / per_year)
    ahead = pssm.Vasicek(rates(index[:-10])).smooth(PARAMS, cov_type="none").forecast(10)
    assert list(ahead.index) == list(index[-10:])


def test_a_session_across_midnight_is_no_open_market():
    index = HOURS[(HOURS.day_of_week < 5) & (HOURS.hour < 6)] - pd.Timedelta("1h")
    assert pssm.Vasicek(rates(index)).dt == 1 / (252 * 6)


@pytest.mark.parametrize(
    ("index", "per_year", "following"),
    [
        (then(pd.date_range("2000", "2024", freq="ME"), "2024-01-19"), 12, "2024-02-29"),
        (then(pd.date_range("2000", "2024", freq="QE"), "2024-01-19"), 4, "2024-06-30"),
        (then(pd.date_range("2010", "2024", freq="W-FRI"), "2024-01-02"), 52, "2024-01-12"),
        (then(pd.date_range("2010", "2024", freq="W-MON"), "2024-01-03"), 52, "2024-01-15"),
    ],
)
def test_an_unfinished_period(index, per_year, following):
    model = pssm.Vasicek(rates(index))
    assert (model.dt, model.nobs) == (pytest.approx(1 / per_year), len(index))
    assert "unfinished" in words(model)
    assert model.smooth(PARAMS).forecast().index[0] == pd.Timestamp(following)
    assert "unfinished" not in words(pssm.Vasicek(rates(index[:-1])))


@pytest.mark.parametrize("years", [slice(None), slice("2012", "2012"), slice("2017-06", "2017-07")])
@pytest.mark.parametrize("rule", ["B", "D"])
def test_empty_holidays_take_no_time(prices, years, rule):
    series = rates(prices[years].index)
    listed = pssm.Vasicek(series.asfreq(rule))
    assert listed.loglike(PARAMS) == pssm.Vasicek(series).loglike(PARAMS)
    assert "left out as holidays" in words(listed)


def test_holidays_of_another_country():
    days = pd.bdate_range("2010", "2020")
    closed = (100 * days.month + days.day).isin([211, 320, 429, 503, 504, 505, 811, 923, 1103])
    series = rates(days[~closed])
    assert pssm.Vasicek(series.asfreq("B")).loglike(PARAMS) == pssm.Vasicek(series).loglike(PARAMS)


def test_holidays_in_new_rows(prices):
    series = rates(prices.index)
    res = pssm.Vasicek(series[:"2017"].asfreq("B")).smooth(PARAMS)
    assert res.append(series.asfreq("B")["2018":]).llf == pssm.Vasicek(series).loglike(PARAMS)


def test_the_return_after_an_empty_holiday_takes_time(prices):
    model = pssm.Heston(np.log(prices.asfreq("B")).diff())
    assert list(model._index) == list(prices.index[1:])


@pytest.mark.parametrize("share", [0.01, 0.04, 0.2])
def test_values_missing_at_random_take_time(prices, share):
    for index in (prices.index, pd.bdate_range("2000", periods=3000)):
        series = rates(index).mask(np.random.default_rng(0).random(len(index)) < share)
        assert_array_equal(pssm.Vasicek(series).endog[:, 0], series)


@pytest.mark.parametrize("hole", [("2008-09", "2009-02"), ("2017-03-06", "2017-03-10")])
def test_a_hole_in_daily_prices(prices, hole):
    holed = prices.copy()
    holed[slice(*hole)] = np.nan
    expected = pssm.Heston(np.log(holed).diff(), drift="zero").loglike(HESTON)
    for options in ({}, {"dt": DAY}):
        model = pssm.Heston.from_prices(holed, drift="zero", **options)
        assert model.loglike(HESTON) == pytest.approx(expected, rel=1e-12)
    start = pssm.Heston.from_prices(holed[:"2007"], drift="zero").smooth(HESTON)
    assert start.append(holed["2008":]).llf == pytest.approx(expected, rel=1e-12)
    for other in (holed.asfreq("B"), holed.asfreq("D")):
        model = pssm.Heston.from_prices(other, drift="zero")
        assert model.loglike(HESTON) == pytest.approx(expected, abs=0.1)  # with its holidays


def test_months_without_rows(prices):
    absent = prices.drop(prices["2008-09":"2009-02"].index)
    model = pssm.Heston.from_prices(absent)
    assert np.isnan(model.endog[:, 0]).sum() == len(pd.bdate_range("2008-09-01", "2009-03-02"))
    assert np.nanmin(model.endog[:, 0]) > -0.1
    with pytest.warns(pssm.DataWarning, match=r"2009-03-02.*spans the gap"):
        pssm.Heston(np.log(absent).diff())
    # With each row's own time, that return is an observation like any other.
    steps = absent.index.to_series().diff().dt.days / 365
    assert_allclose(pssm.Heston.from_prices(absent, dt=steps).endog[:, 0], np.diff(np.log(absent)))


def test_weekly_rows_before_daily_ones():
    series = rates(WEEKDAYS)
    sparse = (series.index < "2024-07") & (series.index.day_of_week > 0)
    assert_array_equal(pssm.Vasicek(series[~sparse]).endog[:, 0], series.mask(sparse))


@pytest.mark.parametrize(
    ("rule", "dt"), [("B", 252), ("B", 1 / 12), ("W", DAY), ("ME", 1 / 4), ("W", np.full(99, 7.0))]
)
def test_a_dt_that_contradicts_the_dates(rule, dt):
    with pytest.warns(pssm.DataWarning, match="Give dt in years"):
        model = pssm.Vasicek(rates(pd.date_range("2000", periods=99, freq=rule)), dt=dt)
    assert "dt is" in model.smooth(PARAMS, cov_type="none").notes[0]


def test_a_dt_that_suits_the_dates_or_counts_rows():
    assert "dt is" not in words(pssm.Vasicek(rates(WEEKDAYS), dt=1 / 365))
    assert "rates are per row" in words(pssm.Vasicek(rates(WEEKDAYS), dt=1))
    months = pd.date_range("2000", periods=99, freq="ME").delete([7, 8])
    assert "skip 2 periods" in words(pssm.Vasicek(rates(months), dt=1 / 12))


def test_predictions_end_where_they_are_told(sp500):
    exog = pd.DataFrame({"x": np.sin(np.arange(len(sp500)))}, sp500.index)
    res = pssm.Heston(sp500[:"2017"], exog=exog, drift="zero").smooth([*HESTON.values(), 0])
    for start, end in [
        ("2017-12-28", "2018-01-04"),
        ("2018-01-16", "2018-06-29"),
        ("December 2017", "February 2018"),
        ("2017-12", "2018-12-31"),
    ]:
        assert list(res.predict(start, end, exog=exog).index) == list(sp500[start:end].index)
    assert res.forecast("2018-07-04", exog=exog).index[-1] == pd.Timestamp("2018-07-03")
    assert res.predict("July 2017", "August 2017").index[-1] == pd.Timestamp("2017-08-31")
