"""Labels tell which column is which."""

import numpy as np
import pandas as pd
import pytest
from arch.data import vix
from helpers import HESTON
from numpy.testing import assert_array_equal

import statsmodels_polyssm as pssm

WITH_VIX = HESTON | {"vix_intercept": 0.005, "vix_slope": 1, "vix_noise": 0.003}


@pytest.fixture(scope="module")
def frame(prices):
    return pd.concat({"Close": prices, "VIX": vix.load()["vix"]}, axis=1, sort=True).dropna()


def with_vix(prices):
    return pssm.Heston.from_prices(prices, observe=["vix"], drift="zero")


@pytest.mark.parametrize(
    "labels",
    [
        ["VIX", "Close"],
        ["VIXCLS", "SP500"],
        ["^VIX", "^GSPC"],
        ["vix_close", "spx_close"],
        pd.MultiIndex.from_product([["Close"], ["^VIX", "SPY"]]),
    ],
)
def test_the_index_may_come_first(frame, labels):
    swapped = frame[["VIX", "Close"]].set_axis(labels, axis=1)
    expected = with_vix(frame)
    res = with_vix(swapped).smooth(WITH_VIX, cov_type="none")
    assert_array_equal(res.model.endog, expected.endog)
    assert "By their labels" in " ".join(str(res.summary()).split())
    start = res.apply(frame[:-30])
    for other in (start.append(swapped[-30:]), start.apply(swapped)):
        assert_array_equal(other.model.endog, expected.endog)
    assert_array_equal(expected.clone(swapped).endog, expected.endog)


def test_three_columns_in_any_order(frame):
    returns = np.log(frame["Close"]).diff()
    data = pd.concat({"SPX": returns, "RV5": returns**2, "VIX": frame["VIX"]}, axis=1)[1:]
    observe = ["realized_variance", "vix"]
    for order in (["VIX", "RV5", "SPX"], ["RV5", "SPX", "VIX"], ["SPX", "VIX", "RV5"]):
        assert_array_equal(
            pssm.Heston(data[order], observe=observe).endog,
            pssm.Heston(data, observe=observe).endog,
        )


def test_unclear_labels_keep_their_order(frame):
    for labels in (["SPX", "Close"], ["VIX", "VVIX"]):
        assert_array_equal(with_vix(frame.set_axis(labels, axis=1)).endog, with_vix(frame).endog)


def test_a_refusal_names_the_order_only_where_labels_are_unclear(frame):
    swapped = frame[["VIX", "Close"]]
    for unclear in (swapped.set_axis(["a", "b"], axis=1), swapped.to_numpy()):
        with pytest.raises(ValueError, match="order of the columns may"):
            pssm.Heston.from_prices(unclear, observe=["vix"], dt=1 / 252)
    with pytest.raises(ValueError, match=r"as quoted, such as 18\.5\.$"):
        with_vix(swapped * [0.01, 1])
