"""Empty rows are missing values, unless the market was closed."""

import numpy as np
import pandas as pd
import pytest
from helpers import HESTON
from numpy.testing import assert_allclose
from statsmodels.stats.stattools import jarque_bera

import statsmodels_polyssm as pssm


def heston(data, **options):
    return pssm.Heston(data, drift="zero", **options)


def test_gaps_are_not_observations(returns):
    data = returns.astype("Float64").mask(np.arange(3000) % 50 == 7)
    res = heston(data).smooth(HESTON)
    assert res.nobs == 2940
    assert np.isnan(res.standardized_forecasts_error[:, 7]).all()
    seen = res.standardized_forecasts_error[0][data.notna()]
    assert_allclose(res.test_normality()[0], jarque_bera(seen))
    assert res.test_heteroskedasticity()[0, 0] == pytest.approx(
        (seen[-980:] ** 2).sum() / (seen[:980] ** 2).sum()
    )
    assert np.isfinite(res.test_serial_correlation()).all()
    assert res.mse["ret"] == pytest.approx((data**2).mean())
    assert res.bic == pytest.approx(-2 * res.llf + 4 * np.log(2940))


def test_empty_weekends_and_nights_are_not_time(returns):
    assert heston(returns.asfreq("D")).loglike(HESTON) == heston(returns.asfreq("B")).loglike(
        HESTON
    )
    stamps = pd.date_range("2021-03-01", "2021-03-20", freq="30min")
    stamps = stamps[(stamps.day_of_week < 5) & (stamps.hour >= 10) & (stamps.hour < 16)]
    bars = returns[: len(stamps)].set_axis(stamps)
    assert heston(bars.asfreq("30min")).loglike(HESTON) == heston(bars).loglike(HESTON)
