import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm

YEARS = [0.25, 1, 5, 10]
PARAMS = [0.1, 0.05, 0.0125, -0.2, 0.005]


@pytest.fixture(scope="module")
def yields(irates):
    return irates[["r3", "r12", "r60", "r120"]]


def build(data, maturities=None, **options):
    return pssm.AffineTermStructure(data, maturities, ["vasicek"], **options)


@pytest.fixture(scope="module")
def expected(yields):
    return pytest.approx(build(yields, YEARS).loglike(PARAMS), rel=1e-12)


@pytest.mark.parametrize(
    "labels",
    [
        ["3 Mo", "1 Yr", "5 Yr", "10 Yr"],
        ["3M", "12M", "5Y", "10Y"],
        ["DGS3MO", "DGS1", "DGS5", "DGS10"],
        ["13 weeks", "SVENY01", "SVENY05", "SVENY10"],
        ["BC_3MONTH", "BC_1YEAR", "BC_5YEAR", "BC_10YEAR"],
        ["0.25", "1", "5", "10"],
    ],
)
def test_maturities_are_read_from_labels(yields, expected, labels):
    frame = yields.set_axis(labels, axis=1).iloc[:, [2, 0, 3, 1]]
    res = build(frame).smooth(PARAMS)
    assert res.llf == expected
    assert pickle.loads(pickle.dumps(res)).llf == expected
    assert "read from the labels" in str(res.summary())
    assert res.model.clone(frame[labels]).loglike(PARAMS) == expected
    assert res.apply(frame[:-5]).append(frame[labels][-5:]).llf == expected


def test_maturities_by_label(irates, yields, expected):
    years = pd.Series(YEARS, yields.columns)
    for data in (yields.sort_index(axis=1), irates):
        for given in (years, years.to_dict()):
            res = build(data, given).smooth(PARAMS)
            assert res.llf == res.apply(irates).llf == expected
    assert build(yields.to_numpy(), years, dt=1 / 12).loglike(PARAMS) == expected
    assert build(yields, pd.Series(YEARS)).loglike(PARAMS) == expected
    for labels in ([3, 12, 60, 120], ["y4", "y3", "y2", "y1"], [1, 2, 3, 4]):
        assert build(yields.set_axis(labels, axis=1), YEARS).loglike(PARAMS) == expected


@pytest.mark.parametrize(
    ("labels", "maturities", "message"),
    [
        ([10, 5, 1, 0.25], YEARS, "by position"),
        (["r12", "r120", "r3", "r60"], YEARS, "by position"),
        (["3 Mo", "2 Yr", "5 Yr", "10 Yr"], YEARS, "by position"),
        (["a", "b", "c", "d"], {"a": 1, "b": 2, "c": 3, "D": 4}, "keys 'D'.*columns 'd'"),
        (["3M", "1Y", "5Y", "spread"], None, "from the columns 'spread'"),
        ([3, 6, 12, 24], None, "Pass maturities in years"),
    ],
)
def test_labels_that_contradict_or_do_not_tell(yields, labels, maturities, message):
    with pytest.raises(ValueError, match=message):
        build(yields.set_axis(labels, axis=1), maturities)


def test_an_empty_maturity_is_left_out(yields, expected):
    frame = yields.assign(r360=np.nan)
    for data in (frame, frame.to_numpy()):
        res = build(data, [*YEARS, 30], dt=1 / 12).smooth(PARAMS)
        assert res.llf == expected
        assert "was left out: there is no quote" in str(res.summary())
    res = build(frame[:-9], [*YEARS, 30]).smooth(PARAMS)
    assert res.append(frame[-9:]).llf == expected
    # Another sample keeps the model's columns, so that the parameters still apply.
    assert res.apply(yields.assign(r3=np.nan)).model.k_endog == 4


def test_a_file_like_the_treasurys(prices):
    days = prices["2016":].index
    clean = build(None, YEARS, dt=1 / 252, units="percent").simulate(PARAMS, len(days), rng=0)
    clean = clean.set_axis(days).set_axis(["3 Mo", "1 Yr", "5 Yr", "10 Yr"], axis=1).round(2)
    text = clean.assign(**{"30 Yr": np.nan})[::-1].to_csv(date_format="%m/%d/%Y")
    expected = build(clean, YEARS).loglike(PARAMS)
    assert build(pd.read_csv(io.StringIO(text))).loglike(PARAMS) == expected
    small = build((clean / 100).map("{:.4f}%".format))  # the sign tells the unit
    assert_allclose(small.loadings(PARAMS), build(clean).loadings(PARAMS))
