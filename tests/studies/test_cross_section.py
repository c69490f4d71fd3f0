import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import HESTON
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm


@pytest.fixture(scope="module")
def stocks(design, prices):
    paths = design.simulate(HESTON, 2000, repetitions=3, rng=0).to_numpy().cumsum(axis=0)
    frame = pd.DataFrame(50 * np.exp(paths), prices.index[:2000], ["old", "young", "gone"])
    frame.iloc[:500, 1] = frame.iloc[1600:, 2] = np.nan
    return frame


def test_each_column_gets_its_own_fit(stocks):
    model = pssm.Heston(drift="zero")
    table = model.fit_each(stocks)
    for name, column in stocks.items():
        own = pssm.Heston.from_prices(column.dropna(), drift="zero").fit()
        assert_allclose(table.params.loc[name], own.params)
        assert_allclose(table.bse.loc[name], own.bse)
        assert table.report.loc[name, ["nobs", "llf"]].tolist() == [own.nobs, own.llf]
    fields = pd.concat({"Open": stocks * 0 + 1, "Close": stocks}, axis=1)
    for frame, options in [
        (np.log(stocks).diff(), {}),
        (stocks[::-1].reset_index(), {}),
        (fields, {"n_jobs": 2}),
        (fields.swaplevel(axis=1), {}),
    ]:
        assert_allclose(model.fit_each(frame, **options).params, table.params, rtol=1e-6)
    assert pickle.loads(pickle.dumps(table)).summary().equals(table.summary())


def test_a_bad_column_is_a_row_with_its_reason(stocks):
    frame = stocks[["old"]].assign(
        flat=3.0, short=stocks["old"][-10:], text="n.a", void=np.nan, minus=stocks["old"] - 60
    )
    frame["split"] = frame["old"] / np.where(np.arange(2000) < 1000, 1, 10)
    with pytest.warns(pssm.ConvergenceWarning, match="of 7 fits failed.*'flat'"):
        table = pssm.Heston(drift="zero").fit_each(frame)
    assert list(table.params.index) == list(frame)
    assert table.params.loc["old"].notna().all()
    assert table.params.loc[table.failures.index].isna().all(axis=None)
    reasons = {
        "flat": "constant",
        "short": "Too few",
        "text": "n.a",
        "void": "few",
        "minus": "positive",
    }
    for name, reason in reasons.items():
        assert reason in table.failures[name]
    assert "split" in table.warnings["split"]


def test_levels_held_values_and_other_estimators(irates):
    model = pssm.CIR()
    rates = irates[["r3", "r60"]] / 100
    with model.fix_params({"theta": 0.05}):
        table = model.fit_each(rates, estimator="conditional")
    own = pssm.CIR(rates["r60"]).fit_constrained({"theta": 0.05}, estimator="conditional")
    assert_allclose(table.params.loc["r60"], own.params)
    with pytest.raises(ValueError, match="models of one column"):
        pssm.Heston(observe=["vix"]).fit_each(rates)
    with pytest.raises(ValueError, match="likelihood is not available"):
        pssm.Jacobi().fit_each(rates, estimator="likelihood")
