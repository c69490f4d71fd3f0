"""What the plots show."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import HESTON
from matplotlib import pyplot
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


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


def test_names_do_not_crash_the_plots_of_repeated_fits(oddly_named):
    boot = oddly_named.bootstrap(3, rng=0, progress=False)
    for fits in (boot, oddly_named.model.fit_expanding(150, cov_type="hac", progress=False)):
        figure = fits.plot()
        figure.canvas.draw()
        assert len(figure.axes) == 8
        pyplot.close(figure)
