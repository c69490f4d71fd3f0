"""The tables of news."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("powers", [(1,), (1, 2)])
def test_news_prints_with_names_as_text(dated, powers):
    data = pssm.Vasicek().simulate([1, 0, 1], 103, rng=0).rename("<b>y</b>")
    data.index = pd.date_range("2000", periods=103, freq="MS") if dated else data.index
    old = pssm.Vasicek(data[:97], powers=powers).smooth([1, 0, 1])
    news = old.news(old.append(data[97:]), start=99, end=104)
    for table in (
        news.summary(),
        news.summary_news(),
        news.summary_impacts(),
        news.summary_details(),
    ):
        assert "&lt;b&gt;y" in table.as_html()
        assert "<b>" not in table.as_html()
    assert_allclose(news.update_impacts, news.total_impacts, atol=1e-12)
    date = news.total_impacts.index[-1]
    shown = news.summary_impacts([date], float_format="%.4g").as_text()
    assert f"{news.total_impacts.loc[date].iloc[0]:.4g}" in shown
