"""New rows of futures with other contracts must give the filter of the model built on all rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm

DT = 1 / 52
WEEKS = pd.date_range("2003-05-07", periods=90, freq="7D")
_LEFT = np.arange(1, 13) / 4.5 - DT * np.arange(len(WEEKS))[:, None]
LEFT = pd.DataFrame(_LEFT, WEEKS).add_prefix("C").where((_LEFT >= 0) & (_LEFT < 1))
TRUTH = np.array([1.5, 0.3, 0.15, 0.02, 0.16, 0.01, 0.4, 0.02, 0.06, 0.01])
EARLY, LATE = slice(60), slice(60, None)


@pytest.fixture(scope="module")
def prices():
    design = pssm.SchwartzSmith(None, LEFT, harmonics=1, dt=DT)
    paths = design.simulate(TRUTH, len(WEEKS), rng=0, initial_state={"xi": 3})
    return pd.DataFrame(paths.to_numpy(), WEEKS, LEFT.columns)


def quoted(frame, rows):
    """The rows, with only the contracts that trade in them."""
    return frame[rows].dropna(axis=1, how="all")


def model_of(prices, rows, **options):
    return pssm.SchwartzSmith(quoted(prices, rows), quoted(LEFT, rows), harmonics=1, **options)


@pytest.fixture(scope="module")
def early(prices):
    return model_of(prices, EARLY).smooth(TRUTH, cov_type="none")


@pytest.fixture(scope="module")
def whole(prices):
    return model_of(prices, slice(None)).smooth(TRUTH, cov_type="none")


FORMS = {
    "all contracts": lambda prices: (prices[LATE], LEFT[LATE]),
    "expired left out": lambda prices: (quoted(prices, LATE), quoted(LEFT, LATE)),
    "all maturities": lambda prices: (quoted(prices, LATE), LEFT),
    "other order": lambda prices: (quoted(prices, LATE).iloc[:, ::-1], quoted(LEFT, LATE)),
    "maturities like the prices": lambda prices: (
        quoted(prices, LATE).iloc[::-1, ::-1],
        quoted(LEFT, LATE).to_numpy()[::-1, ::-1],
    ),
    "arrays": lambda prices: (prices[LATE].to_numpy(), LEFT[LATE].to_numpy()),
}


@pytest.mark.parametrize("form", FORMS)
def test_append_and_extend(prices, early, whole, form):
    new, maturities = FORMS[form](prices)
    longer = early.append(new, inputs={"maturity": maturities})
    assert_allclose(longer.llf_obs, whole.llf_obs)
    assert_allclose(longer.futures_curve(), whole.futures_curve())
    later = early.extend(new, inputs={"maturity": maturities})
    assert_allclose(later.llf_obs, whole.llf_obs[LATE])
    assert len(early.model.endog_names) == quoted(prices, EARLY).shape[1] < prices.shape[1]


def test_row_by_row_with_saving_and_forecasts(prices, early, whole):
    res = early
    for rows in (slice(60, 61), slice(61, 75), slice(75, 88)):
        res = res.extend(quoted(prices, rows), inputs={"maturity": quoted(LEFT, rows)})
        res = pickle.loads(pickle.dumps(res))
    assert res.model.endog_names == whole.model.endog_names
    forecast = res.forecast(1, inputs={"maturity": quoted(LEFT, slice(88, 89))})
    assert_allclose(forecast, whole.predict(88, 88))


def test_a_frame_without_labels_goes_by_position(prices, whole):
    first = pd.DataFrame(quoted(prices, EARLY).to_numpy(), WEEKS[EARLY])
    model = pssm.SchwartzSmith(first, quoted(LEFT, EARLY).to_numpy(), harmonics=1)
    res = model.smooth(TRUTH, cov_type="none")
    longer = res.append(prices[LATE].to_numpy(), inputs={"maturity": LEFT[LATE].to_numpy()})
    assert longer.llf == pytest.approx(whole.llf)


def test_an_empty_column_of_an_array_keeps_its_place(prices, early):
    first = model_of(prices, slice(30)).smooth(TRUTH, cov_type="none")
    for rows in (slice(30, 40), slice(30, 50), slice(30, 60)):
        columns = quoted(prices, slice(rows.stop)).columns
        new, maturities = (frame[rows][columns].to_numpy() for frame in (prices, LEFT))
        longer = first.append(new, inputs={"maturity": maturities})
        assert_allclose(longer.llf_obs, early.llf_obs[: rows.stop])


def test_apply_takes_any_contracts(prices, early):
    other = early.apply(quoted(prices, LATE), inputs={"maturity": LEFT})
    assert other.llf == pytest.approx(model_of(prices, LATE).loglike(TRUTH))
    assert other.model.endog_names == model_of(prices, LATE).endog_names
    shuffled = quoted(prices, EARLY).iloc[:, ::-1]
    same = early.apply(shuffled, maturities=LEFT[EARLY][shuffled.columns].to_numpy())
    assert same.llf == pytest.approx(early.llf)


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.PolySSMWarning")
@pytest.mark.parametrize("errors", ["common", "individual"])
def test_a_refit_is_the_fit_to_all_rows(prices, errors):
    def fit(rows):
        return model_of(prices, rows, errors=errors).fit_constrained({"mu_xi": 0}, cov_type="none")

    res = fit(EARLY)
    new, inputs = quoted(prices, LATE), {"maturity": LEFT}
    expected = fit(slice(None)).params
    pd.testing.assert_series_equal(res.append(new, inputs=inputs, refit=True).params, expected)
    pd.testing.assert_series_equal(res.apply(prices, inputs=inputs, refit=True).params, expected)


def test_individual_errors_stay_with_their_contracts(prices):
    model = model_of(prices, EARLY, errors="individual")
    params = np.append(TRUTH[:-1], np.linspace(0.005, 0.02, model.k_endog))
    res = model.smooth(params, cov_type="none")
    known = quoted(prices, EARLY).columns
    new = quoted(prices[known], LATE).iloc[:, ::-1]
    on_all_rows = pssm.SchwartzSmith(prices[known], LEFT, harmonics=1, errors="individual")
    assert res.append(new, inputs={"maturity": LEFT}).llf == pytest.approx(
        on_all_rows.loglike(params)
    )
    on_late_rows = on_all_rows.clone(prices[known][LATE], maturities=LEFT)
    assert res.apply(new, inputs={"maturity": LEFT}).llf == pytest.approx(
        on_late_rows.loglike(params)
    )
    for method in (res.append, res.extend, res.apply):
        with pytest.raises(ValueError, match=r"each new contract has a parameter.*refit=True"):
            method(prices[LATE], inputs={"maturity": LEFT})


def test_new_contracts_need_their_maturities(prices, early):
    with pytest.raises(ValueError, match="no value for 'maturity'"):
        early.append(prices[LATE], inputs={"maturity": LEFT.iloc[:, :-1]})
    with pytest.raises(ValueError, match="pass their values"):
        early.append(prices[LATE])
    with pytest.raises(ValueError, match="but the model takes"):
        early.append(prices[LATE].to_numpy()[:, -5:], inputs={"maturity": LEFT})
    with pytest.raises(ValueError, match="different columns"):
        early.news(early.append(prices[LATE], inputs={"maturity": LEFT}))
