import csv
import itertools
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import HESTON
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.forecasting.stl import STLForecast

import statsmodels_polyssm as pssm


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_the_summary_names_what_it_rests_on(sp500_fit):
    summary = sp500_fit.summary().as_text()
    kappa, theta, sigma = sp500_fit.params[:3]
    for part in (
        "explicit",
        "1/252 year",
        "trading days",
        "TIC",
        "AIC (Gaussian)",
        f"{np.log(2) / kappa:.4g}",
        f"{2 * kappa * theta / sigma**2:.4g}",
    ):
        assert part in summary
    assert sp500_fit.implied["Long-run volatility"] == pytest.approx(theta**0.5)
    assert "Jarque" not in summary
    assert max(map(len, summary.splitlines())) <= 78


@pytest.mark.parametrize("estimator", ["linear", "conditional"])
def test_only_a_likelihood_that_is_not_exact_is_called_a_stand_in(tbill, estimator):
    def fit(model):
        res = model.fit(estimator=estimator, bias_correction=False)
        return res, " ".join(res.summary().as_text().split())

    res, text = fit(pssm.Vasicek(tbill, dt=0.25))
    assert "the quasi-likelihood is exact" in text
    assert "stand-in" not in text
    kappa, theta, sigma = res.params
    decay, spread, rates = np.exp(-kappa / 4), sigma / np.sqrt(2 * kappa), tbill.to_numpy() - theta
    later = stats.norm.logpdf(rates[1:], decay * rates[:-1], spread * np.sqrt(1 - decay**2))
    assert res.llf == pytest.approx(stats.norm.logpdf(rates[0], 0, spread) + later.sum())

    skewed = {"x": pssm.laws.Gamma(2, 0.01)}
    assert "stand-in" in fit(pssm.Vasicek(tbill, dt=0.25, initial_state=skewed))[1]
    assert "stand-in" in fit(pssm.CIR(tbill, dt=0.25))[1]
    # Only the linear estimator keeps the squares, which are not normal.
    squares, text = fit(pssm.Vasicek(tbill, dt=0.25, powers=(1, 2)))
    assert ("stand-in" in text) == (squares.llf != pytest.approx(res.llf))


def test_without_dates_the_unit_is_the_row(returns):
    summary = pssm.Heston(returns.to_numpy()).fit().summary().as_text()
    assert "Half-life (rows)" in summary
    assert "per row, not per year" in " ".join(summary.split())


def test_names_stay_text(returns):
    exog = pd.Series(np.cos(np.arange(3000)), returns.index, name=r"$\input{x}_<i>")
    model = pssm.Heston(returns.rename("<b>S&P 5%</b>"), exog=exog, drift="zero")
    summary = model.smooth([*HESTON.values(), 0], cov_type="hac").summary()
    html, latex = summary._repr_html_(), summary.as_latex()
    assert "&lt;b&gt;S&amp;P 5%&lt;/b&gt;" in html
    assert "<i>" not in html
    assert r"S\&P 5\%" in latex
    assert r"\$\textbackslash{}input\{x\}\_" in latex
    assert "<b>S&P 5%</b>" in summary.as_text()
    assert "kappa" in summary.as_csv()


def test_matplotlib_is_imported_only_for_plots():
    code = (
        "import sys, statsmodels_polyssm as p; m = p.Vasicek();"
        "m.clone(m.simulate([1, 0, 1], 50, rng=0)).fit().summary(); print('matplotlib' in "
        "sys.modules)"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip()
        == "False"
    )


def test_the_plots_show_the_results(fit):
    assert_allclose(fit.plot_latent().axes[1].lines[0].get_ydata(), fit.volatility())
    assert_allclose(
        fit.plot_forecast(10, "ret^2").axes[0].lines[1].get_ydata(), fit.forecast(10)["ret^2"]
    )
    assert [ax.get_ylabel() for ax in fit.plot_influence().axes] == list(HESTON)
    assert len(fit.plot_diagnostics("ret^2").axes) == 4
    profile = fit.plot_profile("sigma", points=5).axes[0].lines[0]
    assert profile.get_xdata()[np.argmax(profile.get_ydata())] == fit.params["sigma"]


def test_the_model_autocorrelations_have_their_closed_form(fit):
    squares, leverage = (ax.lines[0].get_ydata() for ax in fit.plot_autocorrelations(30).axes)
    kappa, theta, sigma, rho = fit.params
    assert_allclose(squares[1:] / squares[:-1], np.exp(-kappa / 252))
    spread = np.sqrt(np.diag(fit.forecasts_error_cov[..., 0]))  # the first row's is unconditional
    weight = (1 - np.exp(-kappa / 252)) / kappa
    assert leverage[0] == pytest.approx(rho * sigma * theta * weight**2 / spread.prod())


def test_plots_of_levels_and_of_repeated_fits(irates):
    res = pssm.CIR(irates["r3"] / 100).fit(estimator="conditional")
    for figure in (
        res.plot_latent(),
        res.plot_forecast(12),
        res.plot_autocorrelations(),
        res.plot_diagnostics(),
    ):
        figure.canvas.draw()
    options = {"rng": 0, "progress": False}
    for runs in (
        res.bootstrap(5, **options),
        res.model.monte_carlo(res.params, 500, 5, **options),
        res.model.fit_expanding(200, **options),
    ):
        assert len(runs.plot().axes) == 3


NAMES = ["C(d, Sum)[S.a]", "=1+1", "US$_x_y/CA$", '@a"b', "-2+3"]


@pytest.fixture(scope="module")
def oddly_named():
    data = pssm.Vasicek().simulate([1, 0, 1], 300, rng=0).rename("<b>y</b>")
    exog = pd.DataFrame(np.random.default_rng(0).standard_normal((300, 5)), columns=NAMES)
    return pssm.Vasicek(data, exog=exog).fit(cov_type="hac")


def test_csv_keeps_its_columns_and_holds_no_formula(oddly_named):
    summary = oddly_named.summary(title="=cmd()")
    rows = list(csv.reader(summary.tables[1].as_csv().splitlines()))
    assert {len(row) for row in rows} == {7}
    assert [row[0].removeprefix("'") for row in rows[4:]] == NAMES
    assert_allclose([float(row[1]) for row in rows[1:]], oddly_named.params, rtol=1e-3)
    for cell in itertools.chain(*csv.reader(summary.as_csv().splitlines())):
        assert not cell.startswith(("=", "@", "+", "-")) or np.isfinite(float(cell))
    assert "<b>" not in summary.tables[0].as_html()


def test_names_do_not_crash_the_plots_of_repeated_fits(oddly_named):
    boot = oddly_named.bootstrap(3, rng=0, progress=False)
    for fits in (boot, oddly_named.model.fit_expanding(150, cov_type="hac", progress=False)):
        figure = fits.plot()
        figure.canvas.draw()
        assert len(figure.axes) == 8
        pyplot.close(figure)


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


def test_added_tables_and_text_show_in_every_format():
    data = pssm.Vasicek().simulate([1, 0, 1], 240, rng=0)
    data.index = pd.date_range("2000-01-31", periods=240, freq="ME")
    summary = STLForecast(data, pssm.Vasicek).fit().summary()
    summary.add_extra_txt(["HELLO"])
    for text in (summary.as_text(), summary.as_html(), summary.as_latex(), summary.as_csv()):
        assert all(part in text for part in ("STL Decomposition", "Seasonal", "HELLO", "sandwich"))


@pytest.mark.parametrize("estimator", ["linear", "likelihood"])
def test_the_note_on_aic_says_what_the_likelihood_is_a_density_of(estimator):
    rates = np.exp(pssm.Vasicek(dt=1).simulate([0.5, 0, 0.2], 100, rng=0))
    plain = pssm.Vasicek(rates, dt=1)
    logged = [pssm.Measurement(plain.process.variables[0], log=True)]
    logs = pssm.PolynomialSSM(rates, process=plain.process, observed=logged, dt=1)
    notes = [
        " ".join(model.fit(estimator=estimator).summary().as_text().split())
        for model in (plain, logs)
    ]
    assert "compare only" not in notes[0]
    assert "is of the data's logarithms, so information criteria compare only" in notes[1]
    assert "any other likelihood" not in notes[1]
