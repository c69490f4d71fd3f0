import csv
import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_polyssm as pssm

CIR = [1, 0.05, 0.25]


@pytest.mark.parametrize("estimator", ["linear", "conditional", "likelihood"])
@pytest.mark.parametrize(
    ("design", "params"),
    [
        (pssm.CIR(dt=1 / 12), CIR),
        (pssm.Vasicek(dt=1 / 12, initial_state={"x": "diffuse"}), CIR),
        (pssm.Heston(dt=1 / 252), [5, 0.04, 0.5, -0.6, 0.05]),
    ],
)
def test_raw_output_has_the_estimators_likelihood(design, params, estimator):
    data = design.simulate(params, 120, rng=0)
    data.iloc[30] = np.nan
    model = design.clone(data[:100])
    res = model.smooth(params, estimator=estimator, cov_type="none")
    later = res.extend(data[100:])
    for results, raw in [
        (res, res.filter_results),
        (res, res.smoother_results),
        (res, model.filter(params, estimator=estimator, return_ssm=True)),
        (res, model.smooth(params, estimator=estimator, return_ssm=True)),
        (later, later.filter_results),
    ]:
        assert raw.llf == pytest.approx(results.llf, rel=1e-12)
        assert_allclose(raw.llf_obs, results.llf_obs)


def test_raw_terms_of_cir_are_its_transition_densities():
    kappa, theta, sigma = CIR
    rates = pssm.CIR(dt=1 / 12).simulate(CIR, 100, rng=0).to_numpy()
    raw = pssm.CIR(rates, dt=1 / 12).filter(CIR, estimator="likelihood", return_ssm=True)
    decay = np.exp(-kappa / 12)
    scale = sigma**2 * (1 - decay) / (4 * kappa)
    law = stats.ncx2(4 * kappa * theta / sigma**2, rates[:-1] * decay / scale, scale=scale)
    assert_allclose(raw.llf_obs[1:], law.logpdf(rates[1:]), atol=1e-6)


@pytest.fixture(scope="module")
def named_like_formula():
    rates = pssm.Vasicek(dt=1 / 12).simulate([1, -3, 1], 200, rng=0).rename("@rate")
    exog = pd.DataFrame({"=1+1": np.sin(np.arange(200))})
    return pssm.Vasicek(rates, exog=exog, dt=1 / 12).fit(cov_type="hac")


def cells(text):
    return [cell.strip() for row in csv.reader(io.StringIO(text)) for cell in row]


def test_a_comparison_quotes_formulas_and_keeps_numbers(named_like_formula, tmp_path):
    table = pssm.compare({"+fit": named_like_formula})
    table["remark"] = "-A1"
    table.index.names = ["@name", None]
    assert {"'=1+1", "'+fit", "'-A1", "'@name"} <= set(cells(table.to_csv()))
    assert "'=B1" in cells(table.to_csv(columns=["+fit"], header=["=B1"]))
    table.to_csv(tmp_path / "table.csv", sep=";")
    read = pd.read_csv(tmp_path / "table.csv", sep=";", index_col=[0, 1])
    assert_allclose(read["'+fit"], table["+fit"])
    assert list(table.columns) == ["+fit", "remark"]
    assert set(table["remark"]) == {"-A1"}


def test_no_summary_writes_a_formula(named_like_formula):
    res = named_like_formula
    exog = pd.DataFrame({"=1+1": [0.5]}, [200])
    news = res.news(res.append(pd.Series([-3.0], [200], name="@rate"), exog), start=200, periods=1)
    tables = [*res.summary().tables, news.summary_news(), news.summary_impacts()]
    for table in [res.summary(), news.summary(), res.t_test(np.eye(4)).summary(), *tables]:
        assert not [cell for cell in cells(table.as_csv()) if cell.startswith(("=", "@"))]
