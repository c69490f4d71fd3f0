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


@pytest.fixture(scope="module")
def yields_fit():
    """Results for yields in percent."""
    params = [0.2, 0.06, 0.008, 0.6, -0.02, 0.015, 1.5, 0, 0.03, 0.7, 0.001]
    design = pssm.NelsonSiegel(None, [0.25, 2, 5, 10], dt=1 / 12, units="percent")
    return design.clone(design.simulate(params, 40, rng=0)).smooth(params, cov_type="none")


def test_fans_of_the_volatility_and_of_hidden_variables(fit):
    ax = fit.plot_forecast(5, "volatility", history=7).axes[0]
    band = fit.forecast_volatility(5, alpha=0.05)
    assert_allclose(ax.lines[0].get_ydata(), fit.volatility("filtered")[-7:])
    assert_allclose(ax.lines[1].get_ydata(), band["volatility"])
    (area,) = [area for area in ax.collections if area.get_label() == "95%"]
    heights = np.unique(area.get_paths()[0].vertices[:, 1])
    assert_allclose(heights, np.unique(band[["lower", "upper"]]))
    line = fit.plot_forecast(1, "v").axes[0].lines[1]
    assert_allclose(line.get_ydata(), fit.forecast_latent(1)["v"])
    with pytest.raises(ValueError, match=r"observed series .*'v', 'volatility'"):
        fit.plot_forecast(5, "vol")
    with pytest.raises(TypeError, match="always draws four intervals"):
        fit.plot_forecast(5, "volatility", alpha=0.1)


def test_factors_of_yields_are_plotted_in_the_units_of_the_data(yields_fit):
    _, level, slope, _ = yields_fit.plot_latent().axes
    short_rate = level.lines[0].get_ydata() + slope.lines[0].get_ydata()
    assert_allclose(short_rate, yields_fit.yield_curve([0]).iloc[:, 0])
    assert level.get_ylabel() == "level in percent"
    forecast = yields_fit.plot_forecast(3, "level").axes[0].lines[1].get_ydata()
    assert_allclose(forecast, 100 * yields_fit.forecast_latent(3)["level"])


def test_legends_lie_beside_the_panels(fit, yields_fit):
    for figure in (
        fit.plot_autocorrelations(10),
        fit.plot_diagnostics(),
        fit.plot_profile("sigma", points=3),
        yields_fit.plot_curve(range(20)),
        yields_fit.plot_latent(),
        yields_fit.plot_forecast(3, "slope"),
    ):
        figure.draw_without_rendering()
        (legend,) = [ax.get_legend() for ax in figure.axes if ax.get_legend()]
        box = legend.get_window_extent()
        assert not any(box.overlaps(ax.bbox) for ax in figure.axes)
        assert all(figure.bbox.contains(*corner) for corner in box.corners())


def test_a_figure_that_a_notebook_has_shown_is_not_left_to_be_shown_again(fit, monkeypatch):
    assert not hasattr(fit.plot_forecast(2), "_repr_mimebundle_")
    inline = "module://matplotlib_inline.backend_inline"
    monkeypatch.setattr("matplotlib.get_backend", lambda: inline)
    figure = fit.plot_forecast(2)
    number = figure.number
    assert pyplot.fignum_exists(number)
    assert figure._repr_mimebundle_(include=None, exclude=None) == {}
    assert not pyplot.fignum_exists(number)
