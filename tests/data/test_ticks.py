"""The tick of a grid, from returns alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from statsmodels_polyssm.data.ticks import relative_tick


def tick_of(returns):
    returns = np.asarray(returns)
    return relative_tick(returns, np.mean(returns == 0))


@pytest.mark.parametrize("ratio", [0.2, 0.5, 1, 2])
def test_the_tick_is_found_in_any_unit_and_in_adjusted_prices(ratio):
    in_ticks = np.round(2000 + np.random.default_rng(0).normal(0, 1 / ratio, 2500).cumsum())
    expected = 1 / np.diff(in_ticks).std()
    returns = np.diff(np.log(in_ticks))
    # A dividend in each quarter, a split, and the six decimals of a vendor's file.
    dividends = 1 + 0.3 / 2000 * (np.arange(len(in_ticks)) % 63 == 0)
    adjusted = (in_ticks * dividends.cumprod() / 28).round(6)
    for given in (returns, 100 * np.expm1(returns), np.diff(np.log(adjusted))):
        assert_allclose(tick_of(given), expected, rtol=0.1)


@pytest.mark.parametrize("share", [0.1, 0.3, 0.6])
def test_stale_quotes_show_no_grid(share):
    rng = np.random.default_rng(0)
    for _ in range(30):
        prices = pd.Series(rng.standard_t(5, 1000).cumsum()).mask(rng.random(1000) < share).ffill()
        assert tick_of(prices.diff().dropna()) < 0.2
