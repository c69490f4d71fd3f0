import copy
import io

import numpy as np
import pandas as pd
import pytest
from helpers import DAY, HESTON
from numpy.testing import assert_allclose
from pandas.testing import assert_index_equal

import statsmodels_polyssm as pssm


def heston(data, **options):
    return pssm.Heston(data, drift="zero", **options)


def through_csv(series, date_format=None, **options):
    return pd.read_csv(
        io.StringIO(series.rename_axis("date").to_csv(date_format=date_format)), **options
    )


def with_leading_gap(series):
    return series.reindex(series.index.insert(0, pd.Timestamp("1999-01-04")))


MESSY = {
    "newest first": lambda s: s[::-1],
    "iso text": lambda s: through_csv(s, index_col=0),
    "date column": through_csv,
    "date column, newest first": lambda s: through_csv(s[::-1]),
    "all text": lambda s: through_csv(s, dtype=str),
    "day first": lambda s: through_csv(s, "%d.%m.%Y", index_col=0),
    "month first": lambda s: through_csv(s, "%m/%d/%y", index_col=0),
    "month names": lambda s: through_csv(s, "%b %d, %Y", index_col=0),
    "compact": lambda s: through_csv(s, "%Y%m%d", index_col=0),
    "compact column": lambda s: through_csv(s, "%Y%m%d"),
    "date objects": lambda s: s.set_axis(s.index.date),
    "padded text": lambda s: s.map(lambda x: f" {x!r} "),
    "nullable": lambda s: s.astype("Float64"),
    "frame": lambda s: s.to_frame(),
    "after diff": with_leading_gap,
    "after diff, newest first": lambda s: with_leading_gap(s)[::-1],
}


@pytest.mark.parametrize("spoil", MESSY.values(), ids=MESSY)
def test_data_as_read_csv_leaves_them(returns, spoil):
    data = spoil(returns[:400])
    before = copy.deepcopy(data)
    res = heston(data, initial_state={"v": 0.09}).smooth(HESTON)
    clean = heston(returns[:400], initial_state={"v": 0.09})
    assert res.llf == pytest.approx(clean.loglike(HESTON), rel=1e-13)  # text loses the last bit
    assert res.nobs == 400
    assert list(res.latent().index) == list(returns.index[:400])
    assert data.equals(before)


def test_arrays_lists_and_float32(returns):
    expected = heston(returns).loglike(HESTON)
    array = returns.to_numpy(copy=True)
    model = heston(array, dt=DAY)
    array[:] = 0  # the model holds a copy
    assert model.loglike(HESTON) == heston(returns.tolist(), dt=DAY).loglike(HESTON) == expected
    assert heston(returns.astype("float32")).loglike(HESTON) == pytest.approx(expected, rel=1e-7)


def test_gaps_are_not_observations(returns):
    data = returns.astype("Float64").mask(np.arange(3000) % 50 == 7)
    res = heston(data).smooth(HESTON)
    assert res.nobs == 2940
    assert np.isnan(res.standardized_forecasts_error[:, 7]).all()
    seen = res.standardized_forecasts_error[0][data.notna()]
    from statsmodels.stats.stattools import jarque_bera

    assert_allclose(res.test_normality()[0], jarque_bera(seen))
    assert res.test_heteroskedasticity()[0, 0] == pytest.approx(
        (seen[-980:] ** 2).sum() / (seen[:980] ** 2).sum()
    )
    assert np.isfinite(res.test_serial_correlation()).all()
    assert res.mse["ret"] == pytest.approx((data**2).mean())
    assert res.bic == pytest.approx(-2 * res.llf + 4 * np.log(2940))


def replaced(series, position, value):
    out = series.astype(object)
    out.iloc[position] = value
    return out


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda s: s.iloc[[0, 1, 2, 2, 3]], r"row 3 \(1999-01-07\) is a duplicate"),
        (lambda s: s.iloc[[0, 1, 3, 2, 4, 5]], r"out of order at row 3 \(1999-01-07\).*sort_index"),
        (
            lambda s: through_csv(s[:5], "%d/%m/%Y", index_col=0),
            "Cannot tell day from month.*row 0",
        ),
        (lambda s: s[:3].set_axis(["2020-01-02", "total", "2020-01-06"]), "row 1, 'total'"),
        (lambda s: replaced(s, 2, "."), r"row 2 \(1999-01-07\) holds '\.'.*na_values"),
        (lambda s: replaced(s, 4, "0,013"), r"row 4 .* holds '0,013'.*decimal=\",\""),
        (lambda s: pd.concat([s, s.rename("other")], axis=1), "2 columns.*Select"),
        (lambda s: s[::-1].cumsum().diff(), "wrong sign.*sort_index"),
        (lambda s: s * np.nan, "only gaps"),
        (lambda s: s[:0], "no rows"),
        (lambda s: s.sample(300, random_state=0).sort_index(), "Cannot infer dt"),
    ],
)
def test_ambiguous_data_are_refused(returns, spoil, message):
    with pytest.raises(ValueError, match=message):
        heston(spoil(returns))


@pytest.mark.parametrize(
    ("dt", "message"), [(0, "positive"), ([DAY] * 3, "3 entries"), ("daily", "years per row")]
)
def test_bad_spacing(returns, dt, message):
    with pytest.raises((ValueError, TypeError), match=message):
        heston(returns, dt=dt)


def test_an_array_dt_follows_reversed_rows(returns):
    steps = np.linspace(1, 2, 50) * DAY
    assert heston(returns[:50][::-1], dt=steps[::-1]).loglike(HESTON) == heston(
        returns[:50], dt=steps
    ).loglike(HESTON)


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


def test_empty_weekends_and_nights_are_not_time(returns):
    assert heston(returns.asfreq("D")).loglike(HESTON) == heston(returns.asfreq("B")).loglike(
        HESTON
    )
    stamps = pd.date_range("2021-03-01", "2021-03-20", freq="30min")
    stamps = stamps[(stamps.day_of_week < 5) & (stamps.hour >= 10) & (stamps.hour < 16)]
    bars = returns[: len(stamps)].set_axis(stamps)
    assert heston(bars.asfreq("30min")).loglike(HESTON) == heston(bars).loglike(HESTON)


@pytest.mark.parametrize("zone", ["Europe/London", "Asia/Tokyo"])
def test_text_with_offsets_keeps_its_local_dates(returns, zone):
    model = heston(through_csv(returns.tz_localize(zone), index_col=0))
    assert list(model.smooth(HESTON).resid.index) == list(returns.index)


def test_a_dated_dt_is_aligned_by_date(prices):
    prices = prices[:300]
    steps, returns = prices.index.to_series().diff().dt.days / 365, np.log(prices).diff()
    expected = heston(returns[1:], dt=steps.to_numpy()[1:]).loglike(HESTON)
    backwards = heston(returns[::-1], dt=steps)
    for model in (
        backwards,
        backwards.clone(returns[1:]),
        pssm.Heston.from_prices(prices, dt=steps, drift="zero"),
    ):
        assert model.loglike(HESTON) == pytest.approx(expected, rel=1e-12)
    with pytest.raises(ValueError, match="pass dt"):
        backwards.clone(returns[1:].shift(700, "D"))
