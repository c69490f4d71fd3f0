"""Rows that move the estimates."""

import re

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm


def text(res):
    return " ".join(res.summary().as_text().split())


def test_a_fit_decided_by_one_day(returns):
    crash = returns.mask(returns.index == "2004-03-01", -0.25)
    with pytest.warns(pssm.PolySSMWarning) as caught:
        res = pssm.Heston(crash, drift="zero").fit()
    (message,) = [str(w.message) for w in caught if w.category is pssm.InfluenceWarning]
    assert "2004-03-01" in message
    assert 'estimator="conditional"' in text(res)
    assert caught[0].filename == __file__


def test_real_returns_earn_a_note_and_simulated_ones_do_not(sp500_fit, fit):
    assert 'estimator="conditional"' in text(sp500_fit)
    assert "influence()" not in text(fit)


def test_influence_is_the_effect_of_leaving_a_row_out():
    data = pssm.Vasicek().simulate([8, 1, 4], 2000, rng=0)  # rows all but independent
    model = pssm.Vasicek(data)
    held = {"kappa": 8}
    res = model.fit_constrained(held)
    row = data.abs().idxmax()
    without = model.clone(data.mask(data.index == row)).fit_constrained(held)
    expected = ((res.params - without.params) / res.bse).dropna()
    assert_allclose(res.influence().loc[row], expected, rtol=0.02)


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.PolySSMWarning")
@pytest.mark.parametrize("estimator", ["linear", "conditional"])
def test_the_stated_move_is_that_of_a_fit_without_the_rows(returns, estimator):
    data = returns.mask(returns.index == "2004-03-01", -0.25)
    options = {"estimator": estimator, "bias_correction": False}
    res = pssm.Heston(data, drift="zero").fit(**options)
    found = re.search(
        r"The rows (.*) move (\w+) by ([\d.]+) .* about (\S+)\. See", " ".join(res.notes)
    )
    rest = data.mask(data.index.isin(pd.to_datetime(found[1].split(", "))))
    without = pssm.Heston(rest, drift="zero").fit(return_params=True, **options)
    value = without[res.model.param_names.index(found[2])]
    assert float(found[4]) == pytest.approx(value, rel=1e-3)
    assert float(found[3]) == pytest.approx(
        abs(value - res.params[found[2]]) / res.bse[found[2]], abs=0.06
    )


def test_the_crash_of_1987_decides_the_linear_fit(crash_years):
    with pytest.warns(pssm.InfluenceWarning, match='1987-10-19.*sigma.*estimator="likelihood"'):
        pssm.Heston(crash_years).fit()
