"""No table writes a cell that a spreadsheet would run as a formula."""

import csv
import io
import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm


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


def test_csv_keeps_its_columns_and_holds_no_formula(oddly_named):
    summary = oddly_named.summary(title="=cmd()")
    rows = list(csv.reader(summary.tables[1].as_csv().splitlines()))
    assert {len(row) for row in rows} == {7}
    assert [row[0].removeprefix("'") for row in rows[4:]] == oddly_named.model.exog_names
    assert_allclose([float(row[1]) for row in rows[1:]], oddly_named.params, rtol=1e-3)
    for cell in itertools.chain(*csv.reader(summary.as_csv().splitlines())):
        assert not cell.startswith(("=", "@", "+", "-")) or np.isfinite(float(cell))
    assert "<b>" not in summary.tables[0].as_html()
