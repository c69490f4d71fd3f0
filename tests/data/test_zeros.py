"""With zeros="merge", an unchanged price is a row without a trade."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sympy
from helpers import DAY
from numpy.testing import assert_allclose, assert_array_equal
from pandas.tseries.holiday import USFederalHolidayCalendar
from scipy import stats

import statsmodels_polyssm as pssm

WEEKDAYS = pd.bdate_range("2010", periods=800)
HOLIDAYS = USFederalHolidayCalendar().holidays(WEEKDAYS[0], WEEKDAYS[-1])
HALF_HOURS = pd.date_range("2021-03-01 09:00", "2021-04-16 15:00", freq="30min")
PARAMS = [5, 0.03, 0.3, -0.5]


def walk(index):
    moves = np.random.default_rng(1).normal(0, 0.01, len(index))
    return pd.Series(20 * np.exp(moves.cumsum()), index, name="price")


def stale(prices, share=0.3):
    """Repeat the price in random rows, but not in the last."""
    repeats = np.random.default_rng(0).random(len(prices)) < share
    repeats[[0, -1]] = False
    return prices.mask(repeats).ffill()


def trades(prices):
    """Return the places of the first price and of each that differs from the one before."""
    return np.flatnonzero(prices.diff() != 0)


def heston(prices, **options):
    return pssm.Heston.from_prices(prices, drift="zero", zeros="merge", **options)


def returns_of(model):
    return model._dataset.sample.values[:, 0]


def words(res):
    return " ".join(str(res.summary()).split())


@pytest.mark.parametrize("share", [0.02, 0.3])
@pytest.mark.parametrize(
    ("index", "dt", "period"),
    [
        (WEEKDAYS, None, DAY),
        (WEEKDAYS, 1 / 260, 1 / 260),
        (WEEKDAYS.to_period("D"), None, DAY),
        (pd.date_range("2015", periods=800), None, 1 / 365),
        (pd.date_range("2000", periods=800, freq="W"), None, 1 / 52),
        (pd.RangeIndex(800), None, 1),
        (pd.RangeIndex(800), DAY, DAY),
    ],
)
def test_the_next_return_spans_the_unchanged_rows(index, dt, period, share):
    prices = stale(walk(index), share)
    places = trades(prices)
    from_returns = pssm.Heston(np.log(prices).diff(), dt=dt, zeros="merge")
    for model in (heston(prices, dt=dt), from_returns):
        assert_allclose(model.dt, np.diff(places) * period)
        assert_allclose(returns_of(model), np.diff(np.log(prices.iloc[places])))
        assert model._dataset.index.equals(index[places[1:]])


@pytest.mark.parametrize("cls", [pssm.Bates, pssm.SVCJ, pssm.BNS, pssm.COGARCH])
def test_each_model_adds_up_an_array_of_dt(cls):
    prices = stale(walk(WEEKDAYS))
    steps = np.random.default_rng(2).uniform(0.5, 2, len(prices)) * DAY
    model = cls.from_prices(prices, dt=steps, zeros="merge")
    assert_allclose(model.dt, np.diff(steps.cumsum()[trades(prices)]))


def test_an_own_model_with_regressors_has_the_density_of_the_sums():
    r, sigma = sympy.symbols("r sigma")
    process = pssm.Process(
        drift={r: 0}, diffusion={r: [sigma]}, params={sigma: (0, None)}, increments=[r]
    )
    log_prices = np.log(stale(walk(WEEKDAYS)))
    x = pd.Series(np.random.default_rng(3).normal(size=len(WEEKDAYS)), WEEKDAYS, name="x")
    model = pssm.PolynomialSSM(
        log_prices.diff(), process=process, observed=[r], powers=(1,), exog=x, zeros="merge"
    )
    places = trades(log_prices)
    expected = stats.norm.logpdf(
        np.diff(log_prices.iloc[places]),
        loc=0.002 * np.diff(x.cumsum().iloc[places]),
        scale=0.2 * np.sqrt(np.diff(places) * DAY),
    )
    assert_allclose(model.loglike([0.2, 0.002]), expected.sum())


def test_leading_and_trailing_zeros_gaps_and_long_runs():
    nan = np.nan
    given = np.array([0, 0, 1, 0, nan, -2, *[0] * 10, 3, -1, 0, 0]) / 100
    before = given.copy()
    model = pssm.Heston(given, zeros="merge")
    assert_array_equal(given, before)
    expected = np.array([1, nan, nan, -2, *[nan] * 11, -1, nan, nan]) / 100
    assert_array_equal(returns_of(model), expected)
    assert_array_equal(model.dt, [3, *[1] * 17])


def test_a_recursion_gets_gaps():
    returns = np.log(stale(walk(WEEKDAYS))).diff().iloc[1:]
    is_zero = returns == 0
    by_hand = pssm.GARCH(returns.mask(is_zero | is_zero.shift(fill_value=False)), dt=DAY)
    model = pssm.GARCH(returns, zeros="merge")
    params = [1e-5, 0.05, 0.85, 0]
    assert_allclose(model.loglike(params), by_hand.loglike(params))
    assert f"{is_zero.sum()} rows with an unchanged price had no trade, and became gaps" in words(
        model.smooth(params, cov_type="none")
    )


def test_further_columns():
    prices = stale(walk(WEEKDAYS))
    places = trades(prices)
    noise = np.random.default_rng(4).uniform(0.8, 1.2, len(prices))
    frame = prices.to_frame().assign(vix=16 * noise, rv=1e-4 * noise)

    with_vix = heston(frame[["price", "vix"]], observe="vix")
    assert_array_equal(with_vix._dataset.sample.values[:, 1], frame["vix"].iloc[places[1:]])
    lost = len(prices) - len(places)
    assert f"{lost} values of further columns" in " ".join(with_vix._dataset.notes)

    # Realized variance covers one day, so each day keeps its row.
    with_rv = heston(frame[["price", "rv"]], observe="realized_variance")
    assert_array_equal(with_rv._dataset.sample.values[:, 1], frame["rv"].iloc[1:])
    assert np.isfinite(returns_of(with_rv)).sum() == (np.diff(places) == 1).sum()


IN_SESSION = (HALF_HOURS.day_of_week < 5) & HALF_HOURS.hour.isin(range(9, 16))
# The rows of the market, and those of a vendor that repeats the price on its closures.
REPEATED = {
    "holidays": (WEEKDAYS.difference(HOLIDAYS), WEEKDAYS[1:]),
    "weekends": (WEEKDAYS.difference(HOLIDAYS), pd.date_range(WEEKDAYS[1], WEEKDAYS[-1])),
    "nights": (HALF_HOURS[IN_SESSION], HALF_HOURS),
}


@pytest.mark.parametrize(("open_rows", "all_rows"), REPEATED.values(), ids=REPEATED)
def test_closures_with_a_repeated_price_take_no_time(open_rows, all_rows):
    prices = walk(open_rows)
    plain = pssm.Heston.from_prices(prices)
    model = heston(prices.reindex(all_rows).ffill())
    assert model.dt == plain.dt
    assert_array_equal(returns_of(model), returns_of(plain))

    # Among days without a trade, one on another exchange's holiday passes for a closure.
    thin = heston(stale(prices).reindex(all_rows).ffill())
    assert_allclose(thin.dt.sum(), (len(prices) - 1) * plain.dt, rtol=0.01)


def with_run(prices):
    """Return stale prices that change in the rows 699 and 704, and not between them."""
    repeated = stale(prices)
    repeated.iloc[699:704] = prices.iloc[699]
    repeated.iloc[704] = prices.iloc[704]
    return repeated


CONTINUED = {
    "dates": (pssm.Heston, PARAMS, with_run(walk(WEEKDAYS))),
    "no dates": (pssm.Heston, [0.02, 1e-4, 1e-3, -0.5], with_run(walk(pd.RangeIndex(800)))),
    "recursion": (pssm.GARCH, [1e-5, 0.05, 0.85], with_run(walk(WEEKDAYS))),
    "closures": (
        pssm.Heston,
        PARAMS,
        stale(walk(REPEATED["weekends"][0])).reindex(REPEATED["weekends"][1]).ffill(),
    ),
}


@pytest.mark.parametrize(("cls", "params", "prices"), CONTINUED.values(), ids=CONTINUED)
def test_append_equals_the_whole_sample(cls, params, prices):
    def smooth(data):
        return cls.from_prices(data, drift="zero", zeros="merge").smooth(params, cov_type="none")

    whole = smooth(prices)
    res = smooth(prices.iloc[:702])
    for rows in (slice(702, 703), slice(703, 750), slice(750, None)):
        res = pickle.loads(pickle.dumps(res)).append(prices.iloc[rows])
    assert_allclose(res.llf, whole.llf)
    pd.testing.assert_series_equal(res.volatility(), whole.volatility(), check_freq=False)
    assert res.model._dataset.notes == whole.model._dataset.notes
    assert_allclose(res.apply(prices).llf, whole.llf)


def test_extend_carries_a_run_over_row_by_row():
    prices = with_run(walk(WEEKDAYS)).iloc[:705]
    whole = heston(prices).smooth(PARAMS, cov_type="none")
    res = heston(prices.iloc[:702]).smooth(PARAMS, cov_type="none")
    assert "ends with 2 rows without a trade" in words(res)
    assert res.forecast_variance().index[0] == WEEKDAYS[702]
    for row in (702, 703, 704):
        res = res.extend(prices.iloc[[row]])
    assert_allclose(res.model._dataset.sample.steps, [5 * DAY])
    assert_allclose(res.llf, whole.llf_obs[-1])
    assert_allclose(res.forecast_variance(3), whole.forecast_variance(3))


def test_append_with_regressors_and_an_array_of_dt():
    returns = np.log(with_run(walk(WEEKDAYS))).diff().to_numpy()[1:]
    rng = np.random.default_rng(5)
    steps = rng.integers(1, 3, len(returns)) * DAY
    x = rng.normal(size=len(returns))

    def smooth(rows):
        model = pssm.Heston(
            returns[rows], drift="zero", dt=steps[rows], exog=x[rows], zeros="merge"
        )
        return model.smooth([*PARAMS, 0.001], cov_type="none")

    res = smooth(slice(701)).append(returns[701:], exog=x[701:], dt=steps[701:])
    assert_allclose(res.llf, smooth(slice(None)).llf)


def test_extend_says_so_if_the_market_was_closed():
    prices = CONTINUED["closures"][2]
    res = heston(prices[:"2012-11-30"]).smooth(PARAMS, cov_type="none")
    weekend = prices["2012-12-01":"2012-12-02"]
    assert_allclose(res.append(weekend).llf, res.llf)
    with pytest.raises(ValueError, match="market was closed"):
        res.extend(weekend)


def test_the_summary_counts_and_a_simulation_keeps_the_rows():
    prices = stale(walk(WEEKDAYS))
    periods = np.diff(trades(prices))
    model = heston(prices)
    text = words(model.smooth(PARAMS, cov_type="none"))
    assert f"{(periods - 1).sum()} rows with an unchanged price" in text
    assert f"into {(periods > 1).sum()} later returns" in text
    simulated = model.simulate(PARAMS, len(periods), rng=0)
    assert_array_equal(model.clone(simulated).dt, model.dt)
    assert model.clone(prices, zeros="keep").dt == DAY


def test_refusals():
    with pytest.raises(ValueError, match="zeros is 'drop'"):
        pssm.Heston(zeros="drop")
    with pytest.raises(ValueError, match="never changes"):
        heston(pd.Series(5.0, WEEKDAYS))
    level = pssm.Vasicek().process
    with pytest.raises(ValueError, match="not a change from row to row"):
        pssm.PolynomialSSM(process=level, observed=[level.variables[0]], zeros="merge")


def test_news_needs_a_vintage_that_ends_with_a_trade():
    prices = with_run(walk(WEEKDAYS)).iloc[:705]
    with pytest.raises(ValueError, match="ends with rows without a trade"):
        heston(prices.iloc[:702]).smooth(PARAMS, cov_type="none").news(prices.iloc[702:])
    res = heston(prices.iloc[:700]).smooth(PARAMS, cov_type="none")
    assert res.news(prices.iloc[700:]).update_impacts.notna().all(axis=None)
