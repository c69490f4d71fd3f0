"""What the summary of a fit says, in each of its formats."""

import numpy as np
import pandas as pd
import pytest
from helpers import HESTON
from scipy import stats
from statsmodels.tsa.forecasting.stl import STLForecast

import statsmodels_polyssm as pssm
from statsmodels_polyssm._findings import Finding
from statsmodels_polyssm.reporting.notes import printed_notes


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
        return res, " ".join(res.notes)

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


def test_the_summary_prints_what_to_act_on_and_the_notes_keep_everything(sp500_fit):
    printed = sp500_fit.summary().extra_txt
    assert len(printed.splitlines()) <= 8
    assert printed.index("weigh heavily") < printed.index("half-lives")
    listed = " ".join(sp500_fit.notes)
    for routine in ("outside its support", "sandwich", "dt was inferred", "stand-in", "omits z"):
        assert routine in listed
        assert routine not in " ".join(printed.split())
    assert "weigh heavily" in sp500_fit.notes[0]


@pytest.mark.parametrize(
    ("rows", "is_printed"), [("9 rows", False), ("2 of 9 new rows, last in 2019-01-02", True)]
)
def test_a_floor_note_in_the_words_of_earlier_releases_is_recognized(sp500_fit, rows, is_printed):
    text = (
        f"The filter puts v outside its support in {rows}; latent() and volatility() put a floor "
        "under it."
    )
    fit = sp500_fit._fit
    saved = fit._replace(covariance=fit.covariance._replace(findings=(Finding("", text),)))
    assert (text in printed_notes(saved, sp500_fit._statistics, [])) == is_printed


def test_errors_that_do_not_hold_are_the_first_note(sp500_fit):
    printed = sp500_fit.get_robustcov_results("opg").summary().extra_txt
    assert printed.startswith('Notes:\n[1] cov_type="opg" assumes Gaussian data')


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


def test_added_tables_and_text_show_in_every_format():
    data = pssm.Vasicek().simulate([1, 0, 1], 240, rng=0)
    data.index = pd.date_range("2000-01-31", periods=240, freq="ME")
    summary = STLForecast(data, pssm.Vasicek).fit(fit_kwargs={"cov_type": "hac"}).summary()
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
