import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import HESTON
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm

PARAMS = [1.0, 0.0, 1.0]


def bare(index):
    """The same dates without a frequency."""
    return pd.DatetimeIndex(list(index))


def session(days, zone=None):
    bars = pd.timedelta_range("09:35:00", "16:00:00", freq="5min")
    return pd.DatetimeIndex(
        [day + bar for day in pd.bdate_range("2021-03-08", periods=days) for bar in bars]
    ).tz_localize(zone)


CALENDARS = {
    "business days": (bare(pd.bdate_range("2020-01-01", periods=160)), 1 / 252),
    "in a time zone": (
        bare(pd.bdate_range("2020-01-01", periods=160, tz="Europe/Berlin")),
        1 / 252,
    ),
    "sunday to thursday": (
        bare(pd.bdate_range("2020-01-01", periods=160, freq="C", weekmask="Sun Mon Tue Wed Thu")),
        1 / 252,
    ),
    "all days": (bare(pd.date_range("2020-01-01", periods=160, tz="America/New_York")), 1 / 365),
    "weeks": (bare(pd.date_range("2020-01-03", periods=60, freq="W-FRI")), 1 / 52),
    "month ends": (bare(pd.date_range("2010-01-31", periods=60, freq="ME")), 1 / 12),
    "business month ends": (bare(pd.date_range("2010-01-01", periods=60, freq="BME")), 1 / 12),
    "month starts": (pd.date_range("2010-01-01", periods=60, freq="MS"), 1 / 12),
    "quarters": (bare(pd.date_range("2000-01-01", periods=60, freq="QS")), 1 / 4),
    "years": (bare(pd.date_range("1950-12-31", periods=60, freq="YE")), 1),
    "monthly periods": (pd.period_range("2010-01", periods=60, freq="M"), 1 / 12),
    "quarterly periods": (pd.period_range("2000Q1", periods=60, freq="Q"), 1 / 4),
    "daily periods on weekdays": (
        pd.bdate_range("2020-01-01", periods=160).to_period("D"),
        1 / 252,
    ),
    "five-minute bars": (
        session(5, "America/New_York").append(session(6, "America/New_York")[390:400]),
        1 / (252 * 78),
    ),
    "hours around the clock": (
        bare(pd.date_range("2020-01-01", periods=400, freq="h", tz="UTC")),
        1 / (365 * 24),
    ),
    "four weeks": (bare(pd.date_range("2010-01-01", periods=60, freq="4W-FRI")), 1 / 13),
    "an offset of months": (
        pd.date_range("2010-01-15", periods=60, freq=pd.DateOffset(months=1)),
        1 / 12,
    ),
    "known holidays": (
        pd.bdate_range("2020-06-01", "2020-12-31", freq="C", holidays=["2020-12-25"]),
        1 / 252,
    ),
    "numbers": (pd.RangeIndex(100, 220, 2), 1),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("index", "dt"), CALENDARS.values(), ids=CALENDARS)
def test_spacing_is_inferred_and_labels_go_on(index, dt):
    data = pssm.Vasicek(dt=dt).simulate(PARAMS, len(index), rng=0).set_axis(index)
    res = pssm.Vasicek(data[:-15]).smooth(PARAMS)
    assert res.model.dt == pytest.approx(dt)
    assert list(res.states.smoothed.index) == list(index[:-15])
    assert list(res.states.predicted.index) == list(index[:-14])
    for each in (res, pickle.loads(pickle.dumps(res))):
        assert list(each.forecast(15).index) == list(index[-15:])
    assert list(res.extend(data[-15:-14]).forecast(14).index) == list(index[-14:])
    assert list(res.append(data.to_numpy()[-15:]).resid.index) == list(index)
    assert res.append(data[-15:]).llf == pytest.approx(pssm.Vasicek(data).loglike(PARAMS))


@pytest.mark.filterwarnings("error")
def test_trading_days_with_holidays(sp500_fit):
    assert sp500_fit.model.dt == 1 / 252
    assert list(sp500_fit.forecast(np.int64(5)).index) == list(
        pd.bdate_range("2019-01-01", periods=5)
    )
    assert len(sp500_fit.forecast("2019-01-10")) == 8
    own = pd.DatetimeIndex(["2019-01-02", "2019-01-03"])
    assert (
        list(sp500_fit.forecast(2, index=own).index)
        == list(sp500_fit.forecast_variance(2, index=own).index)
        == list(own)
    )
    assert_allclose(
        sp500_fit.predict("2008-10-04", "2008-10"),
        sp500_fit.fittedvalues["2008-10-06":"2008-10-31"],
    )
    with pytest.raises(KeyError, match="before the first row"):
        sp500_fit.predict("1980-01-01")


def test_skipped_months_are_gaps():
    data = (
        pssm.Vasicek()
        .simulate(PARAMS, 40, rng=0)
        .set_axis(pd.date_range("2010-01-31", periods=40, freq="ME"))
    )
    res = pssm.Vasicek(data.drop(data.index[[5, 6, 20]])).smooth(PARAMS)
    assert res.llf == pssm.Vasicek(data.mask(data.index.isin(data.index[[5, 6, 20]]))).loglike(
        PARAMS
    )
    assert list(res.resid.index) == list(data.index)
    assert "3 periods without a row" in res.summary().as_text()


def test_a_long_closure_is_noted(returns):
    model = pssm.Heston(returns.drop(returns.loc["2003"].index), drift="zero")
    assert "counts as one period" in " ".join(model.smooth(HESTON).summary().as_text().split())


def test_the_last_trading_day_of_each_week(prices):
    weekly = prices.groupby(prices.index.to_period("W")).tail(1)  # September 2001 has a Monday
    model = pssm.Heston.from_prices(weekly)
    assert (model.dt, model.nobs) == (1 / 52, len(weekly) - 1)


def test_integers_that_are_dates():
    months = pd.period_range("2010-01", periods=30, freq="M")
    data = pd.Series(np.sin(np.arange(30)), months.year * 100 + months.month)
    assert pssm.Vasicek(data).smooth(PARAMS).forecast().index[0] == months[-1] + 1
    with pytest.raises(KeyError, match="integers count rows"):
        pssm.Vasicek(data.set_axis(range(1980, 2010))).smooth(PARAMS).predict(2005, 2012)
