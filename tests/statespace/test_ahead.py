"""Forecasts of the hidden variables and the volatility, and scenarios from the sample's end."""

import pickle

import arch
import numpy as np
import pandas as pd
import pytest
import sympy
from helpers import DAY, HESTON, Z, assert_mean, assert_share, slow
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import statsmodels_polyssm as pssm
from statsmodels_polyssm.estimation.states import ahead

KAPPA, THETA, SIGMA, _ = HESTON.values()
PATHS = 10_000  # behind a band
ESTIMATORS = ["linear", "conditional", "likelihood"]


def at(design, params, rows=300, estimator="linear"):
    """Results at the parameters that their data were drawn from."""
    model = design.clone(design.simulate(params, rows, rng=0))
    return model.filter(params, estimator=estimator, cov_type="none")


def assert_band(draws, lower, upper, tail):
    """Compare simulated ends with other draws, (rows, paths), allowing for the error of both."""
    error = np.sqrt(tail * (1 - tail) * (1 / PATHS + 1 / draws.shape[1]))
    below = (draws < np.asarray(lower)[:, None]).mean(axis=1)
    above = (draws > np.asarray(upper)[:, None]).mean(axis=1)
    assert np.abs(np.array([below, above]) - tail).max() < Z * error, (below, above)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_heston_forecasts_have_their_closed_form(design, returns, estimator):
    res = design.clone(returns[:300]).filter(HESTON, estimator=estimator, cov_type="none")
    steps = np.array([1, 3, 1, 20, 250]) * DAY
    times = steps.cumsum()
    gap = res.latent("filtered")["v"].iloc[-1] - THETA
    expected = THETA + gap * np.exp(-KAPPA * times)
    average = THETA + gap * -np.expm1(-KAPPA * times) / (KAPPA * times)
    assert_allclose(res.forecast_latent(5, dt=steps)["v"], expected)
    assert_allclose(res.forecast_volatility(5, dt=steps) ** 2, expected)
    assert_allclose(res.forecast_volatility(5, average=True, dt=steps) ** 2, average)


def test_bands_from_a_known_variance_are_noncentral_chi_squared():
    res = at(pssm.CIR(dt=1 / 12), [0.5, 0.05, 0.15])
    band = res.forecast_latent(24, alpha=0.1).iloc[[0, 5, 23]].to_numpy()
    decay = np.exp(-0.5 * np.array([1, 6, 24]) / 12)
    scale = 0.15**2 * (1 - decay) / (4 * 0.5)
    last = res.model.endog[-1, 0]
    law = stats.ncx2(4 * 0.5 * 0.05 / 0.15**2, last * decay / scale, scale=scale)
    assert_allclose(band[:, 0], law.mean())
    assert_share(law.cdf(band[:, 1]), PATHS, 0.05)
    assert_share(law.sf(band[:, 2]), PATHS, 0.05)


def test_the_band_of_the_average_is_that_of_finely_simulated_paths(monkeypatch):
    monkeypatch.setattr(ahead, "_PIECE_CELLS", 400_000)  # two rows at a time
    res = at(pssm.Heston(dt=DAY, drift="zero", observe=["variance"]), HESTON)
    band = res.forecast_volatility(5, alpha=0.2, average=True)
    start = res.model.endog[-1, -1]
    fine = pssm.CIR(dt=DAY / 16).simulate(
        [KAPPA, THETA, SIGMA], 80, initial_state={"x": start}, repetitions=PATHS, rng=1
    )
    variance = np.vstack([np.full(PATHS, start), fine])
    integrals = ((variance[1:] + variance[:-1]) / 2).cumsum(axis=0)[15::16]
    averages = integrals / (16 * np.arange(1, 6))[:, None]
    assert_mean(averages.T, band["volatility"] ** 2)
    assert_band(np.sqrt(averages), band["lower"], band["upper"], 0.1)


@pytest.mark.parametrize("df", [3.0, 8.0])
def test_garch_forecasts_are_those_of_arch(df):
    params = [0.05, 0.1, 0.85]
    res = at(pssm.GARCH(drift="zero", dist="t", df=df, dt=DAY), params, 600, "likelihood")
    rival = arch.arch_model(res.model.endog[:, 0], mean="Zero", dist="t").fix([*params, df])
    variances = rival.forecast(horizon=11).variance.iloc[-1].to_numpy()
    band = res.forecast_volatility(10, alpha=0.1)
    assert_allclose(band["volatility"] ** 2 * DAY, variances[:10])
    assert_allclose(res.forecast_latent(10)["h"], variances[1:])
    average = variances[:10].cumsum() / np.arange(1, 11)
    assert_allclose(res.forecast_volatility(10, average=True) ** 2 * DAY, average)

    # The first variance is known, and the second is a function of one shock.
    assert_allclose(band.iloc[0], band.iloc[0, 0])
    second = band[["lower", "upper"]].iloc[1].to_numpy() ** 2 * DAY
    squared_shocks = ((second - 0.05) / variances[0] - 0.85) / 0.1
    shares = stats.f(1, df).cdf(squared_shocks * df / (df - 2))
    assert_share([shares[0], 1 - shares[1]], PATHS, 0.05)


@pytest.mark.parametrize(
    ("model", "params", "estimator"),
    [
        (pssm.Heston(dt=DAY, floor=True), [*HESTON.values(), 0.05, 0.01], "conditional"),
        (pssm.GARCH(dt=DAY), [0.1, 0.05, 0.85, 0.1], "linear"),
        (pssm.BNS(dt=DAY), [5, 0.04, 0.03, -0.5, 0.05], "linear"),
        slow(pssm.Bates(dt=DAY), [5, 0.04, 0.4, -0.7, 0.05, 5, -0.03, 0.03], "likelihood"),
        slow(pssm.COGARCH(dt=DAY), [0.4, 25, 15, 500, 0.05], "conditional"),
    ],
)
def test_forecasts_agree_with_scenarios(model, params, estimator):
    res = at(model, params, estimator=estimator)
    paths = res.simulate_paths(8, repetitions=PATHS, rng=1)
    band = res.forecast_latent(8, alpha=0.2)
    draws = paths[band.columns[0]].to_numpy()
    assert_mean(draws.T, band.iloc[:, 0])
    assert_band(draws, band.iloc[:, 1], band.iloc[:, 2], 0.1)
    sums = paths["r"].cumsum()
    squares = sums.sub(sums.mean(axis=1), axis=0) ** 2
    variances = res.forecast_volatility(8, average=True) ** 2 * DAY * np.arange(1, 9)
    assert_mean(squares.T, variances)


def test_gaussian_factors_have_statsmodels_forecasts():
    params = [0.2, 0.06, 0.008, 0.6, -0.02, 0.015, 1.5, 0, 0.03, 0.7, 0.001]
    res = at(pssm.NelsonSiegel(None, [0.25, 2, 5, 10], dt=1 / 12), params, 40)
    band = res.forecast_latent(6, alpha=0.05)
    padded = np.vstack([res.model.endog, np.full((6, 4), np.nan)])
    filtered = res.model.clone(padded).filter(params, cov_type="none").latent("filtered", 0.05)
    assert_frame_equal(band, filtered[-6:], check_index_type=False, rtol=1e-8)


def test_a_variance_that_is_a_square_and_follows_an_input():
    x, r, kappa, sigma, busy = sympy.symbols("x r kappa sigma busy")
    process = pssm.Process(
        {x: kappa * (0.2 - x), r: 0},
        {x: [sigma, 0], r: [0, busy * x]},
        params={kappa: (0, None), sigma: (0, None)},
        increments=[r],
        inputs=[busy],
    )
    options = {"process": process, "observed": [r, x], "powers": (1,), "dt": 0.1}
    res = at(pssm.PolynomialSSM(**options, inputs={"busy": np.ones(50)}), [2, 0.3], 50)
    factors = np.array([1.0, 3.0, 2.0])
    band = res.forecast_volatility(3, alpha=0.2, inputs={"busy": factors})
    decay = np.exp(-2 * 0.1 * np.arange(1, 4))
    mean = 0.2 + (res.model.endog[-1, -1] - 0.2) * decay
    spread = 0.3 * np.sqrt((1 - decay**2) / 4)
    assert_allclose(band["volatility"], factors * np.hypot(mean, spread))
    law = stats.foldnorm(np.abs(mean) / spread, scale=factors * spread)
    assert_share(law.cdf(band["lower"]), PATHS, 0.1)
    assert_share(law.sf(band["upper"]), PATHS, 0.1)
    with pytest.raises(ValueError, match="busy"):
        res.forecast_volatility(3)


def test_bands_stay_in_the_support_where_the_filter_leaves_it(sp500, sp500_fit):
    raw = sp500_fit.states.filtered["v"]
    calm = sp500_fit.apply(sp500[: raw.idxmin()])
    assert raw.min() < 0
    band = calm.forecast_latent(5, alpha=0.01)
    assert list(band) == list(calm.latent(alpha=0.01))
    assert (band["lower v"] >= 0).all()
    assert (band["v"] > 0).all()
    assert_allclose(calm.forecast_volatility(5, alpha=0.01), np.sqrt(band), atol=1e-8)


def test_realized_variance_moves_the_forecast():
    params = [*HESTON.values(), 0.8, 0.3]
    design = pssm.Heston(dt=DAY, drift="zero", observe=["realized_variance"])
    res = at(design, params, estimator="conditional")
    band = res.forecast_volatility(5, alpha=0.1, average=True)
    realized = res.forecast(5).iloc[:, -1]
    assert_allclose(band["volatility"] ** 2, realized.cumsum() / (0.8 * DAY * np.arange(1, 6)))
    assert (band["lower"] < band["volatility"]).all()
    assert (band["volatility"] < band["upper"]).all()


def test_gaps_new_rows_and_saving(fit, returns):
    early = fit.apply(returns[:200])
    whole = fit.apply(returns[:230]).forecast_volatility(4, alpha=0.1)
    for later in (early.append(returns[200:230]), early.extend(returns[200:230])):
        loaded = pickle.loads(pickle.dumps(later))
        assert_allclose(loaded.forecast_volatility(4, alpha=0.1), whole, rtol=1e-6)
    with_gap = early.append(returns[200:203] * np.nan)
    assert_allclose(with_gap.forecast_latent(2), early.forecast_latent(5)[3:])


def test_garch_bands_allow_for_the_shocks_in_a_gap():
    res = at(pssm.GARCH(drift="zero", dt=DAY), [0.05, 0.1, 0.85], estimator="likelihood")
    band = res.append([np.nan] * 3).forecast_volatility(2, alpha=0.2)
    assert_allclose(band["volatility"], res.forecast_volatility(5)[3:])
    variances = res.simulate_paths(4, repetitions=PATHS, rng=1)["h"].to_numpy()[2:]
    assert_band(np.sqrt(variances / DAY), band["lower"], band["upper"], 0.1)


def test_a_variance_that_reverts_within_a_row_is_averaged_over_it():
    res = at(pssm.Heston(dt=1, drift="zero"), [20, 0.04, 0.2, 0], rows=50)
    band = res.forecast_volatility(1, alpha=0.2, average=True).iloc[0] ** 2
    # The average is nearly normal, with nearly the variance of a stationary process's.
    spread = np.sqrt(0.04 * 0.2**2 / 20**2 * (1 + np.expm1(-20) / 20))
    assert band["upper"] - band["lower"] == pytest.approx(2 * stats.norm.isf(0.1) * spread, 0.05)


def test_regressors_matter_only_to_scenarios(returns):
    exog = pd.DataFrame({"news": np.cos(np.arange(303))}, returns.index[:303])
    model = pssm.Heston(returns[:300], drift="zero", exog=exog[:300])
    res = model.filter([*HESTON.values(), 0.002], cov_type="none")
    net = pssm.Heston(returns[:300] - 0.002 * exog["news"][:300], drift="zero")
    plain = net.filter(HESTON, cov_type="none")
    assert_allclose(res.forecast_volatility(3, 0.1), plain.forecast_volatility(3, 0.1))
    moved = res.simulate_paths(3, exog=exog[300:], rng=0).to_numpy()
    assert_allclose(
        moved - plain.simulate_paths(3, rng=0), exog[300:].to_numpy() * [0.002, 0], atol=1e-12
    )


def test_scenarios_continue_the_sample(fit):
    paths = fit.simulate_paths(4, repetitions=3, rng=0)
    assert list(paths.columns.levels[0]) == ["ret", "v"]
    assert_frame_equal(paths[["ret"]], fit.simulate(4, anchor="end", repetitions=3, rng=0))
    assert list(fit.simulate_paths(2, index=["a", "b"]).index) == ["a", "b"]
    dates = fit.forecast(4).index
    assert fit.simulate_paths(dates[-1]).index.equals(dates)
    assert fit.forecast_volatility(str(dates[-1].date())).index.equals(dates)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda r: r.forecast_volatility(0), ValueError, "at least 1"),
        (lambda r: r.forecast_volatility(2.5), TypeError, "integer"),
        (lambda r: r.forecast_volatility(None), TypeError, "integer"),
        (lambda r: r.forecast_volatility("2005"), ValueError, "no row follows"),
        (lambda r: r.forecast_volatility(5, 90), ValueError, "between 0 and 1"),
        (lambda r: r.forecast_volatility(5, None, 0.1), TypeError, "True or False"),
        (lambda r: r.forecast_latent(5, 0.1, repetitions=10), ValueError, "at least 100"),
        (lambda r: r.forecast_latent(5, index=[1, 2]), ValueError, "2 labels for 5 rows"),
        (lambda r: r.forecast_latent(10**9), ValueError, "above the limit"),
        (lambda r: r.forecast_latent(500, 0.1, repetitions=10**7), ValueError, "above the limit"),
        (lambda r: r.simulate_paths(500, repetitions=10**7), ValueError, "above the limit"),
    ],
)
def test_bad_requests_are_refused(fit, call, error, message):
    with pytest.raises(error, match=message):
        call(fit)


def test_a_level_has_no_volatility():
    with pytest.raises(ValueError, match="forecast_latent"):
        at(pssm.Vasicek(), [1, 0, 1]).forecast_volatility(3)
