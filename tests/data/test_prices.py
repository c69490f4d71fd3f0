"""Prices become returns, across closures and holes."""

import numpy as np
import pytest
from helpers import HESTON
from numpy.testing import assert_allclose
from pandas.testing import assert_index_equal

import statsmodels_polyssm as pssm


def heston(data, **options):
    return pssm.Heston(data, drift="zero", **options)


def replaced(series, position, value):
    out = series.astype(object)
    out.iloc[position] = value
    return out


def test_from_prices_drops_and_counts_days_without_a_price(prices, sp500, sp500_fit):
    daily = prices.asfreq("D")
    res = pssm.Heston.from_prices(daily[::-1]).fit()
    assert_allclose(res.params, sp500_fit.params)
    assert_index_equal(res.resid.index, sp500.index, exact=False)
    assert f"{daily.isna().sum()} rows without a price" in res.summary().as_text()
    with pytest.raises(ValueError, match=r"price in row 3 \(1999-01-07\) is 0"):
        pssm.Heston.from_prices(replaced(prices, 3, 0))


@pytest.mark.parametrize(("rule", "hole"), [("ME", 1), ("W-FRI", 4), ("D", 9)])
def test_a_hole_in_the_prices_gives_missing_returns(prices, rule, hole):
    full = prices[:2000].resample(rule).last().ffill()
    holed = full.mask(full.index.isin(full.index[-10 - hole : -10]))
    expected = heston(np.log(holed).diff()).loglike(HESTON)
    res = pssm.Heston.from_prices(holed, drift="zero").smooth(HESTON, cov_type="none")
    assert res.llf == pytest.approx(expected)
    assert "1 returns span a hole" in res.summary().as_text()
    assert res.apply(holed[:-25]).append(holed[-25:]).llf == pytest.approx(expected)
