import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, assert_recovers, numerical_gradient
from matplotlib import pyplot
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import statsmodels_polyssm as pssm

DT = 1 / 52
ROWS = 150
TRUTH = np.array([1.5, 0.3, 0.15, 0.02, 0.16, 0.01, 0.4, 0.01])
CONSTANT = np.array([0, 5, 9, 13, 17]) / 12
WEEKS = pd.date_range("2000-01-07", periods=ROWS + 4, freq="7D")


def left(rows=slice(ROWS)):
    """The years to the expiry of quarterly contracts, each listed for 18 months."""
    years = np.arange(1, 19) / 4 - DT * np.arange(ROWS + 4)[:, None]
    frame = pd.DataFrame(years, WEEKS, [f"C{i}" for i in range(18)])
    return frame.where((frame >= 0) & (frame < 1.5))[rows]


def simulated(maturities):
    design = pssm.SchwartzSmith(None, maturities, dt=DT)
    data = design.simulate(TRUTH, ROWS, rng=0, initial_state={"chi": 0.1, "xi": 3})
    return data.set_axis(WEEKS[:ROWS]).set_axis(
        getattr(maturities, "columns", data.columns), axis=1
    )


def plain_filter(prices, years, params):
    """Equations 3 and 9 of Schwartz and Smith (2000), in statsmodels."""
    kappa, short, lam, mu, long, star, rho, error = params
    years = np.nan_to_num(np.broadcast_to(years, prices.shape)).T

    def cov(t):
        mixed = (1 - np.exp(-kappa * t)) * rho * short * long / kappa
        return np.array(
            [[(1 - np.exp(-2 * kappa * t)) * short**2 / (2 * kappa), mixed], [mixed, long**2 * t]]
        )

    ssm = KalmanSmoother(prices.shape[1], 2, tolerance=0)
    ssm.bind(np.ascontiguousarray(np.log(prices)))
    ssm.design = np.stack([np.exp(-kappa * years), np.ones_like(years)], axis=1)
    premium = (1 - np.exp(-kappa * years)) * lam / kappa
    ssm.obs_intercept = star * years - premium + cov(years).sum(axis=(0, 1)) / 2
    ssm.obs_cov = error**2 * np.eye(prices.shape[1])
    ssm.transition = np.diag([np.exp(-kappa * DT), 1])
    ssm.state_intercept = np.array([0, mu])[:, None] * DT
    ssm.selection = np.eye(2)
    ssm.state_cov = cov(DT)
    ssm.initialization = Initialization(2)
    ssm.initialization.set(0, "stationary")
    ssm.initialization.set(1, "diffuse")
    return ssm.smooth()


@pytest.fixture(scope="module")
def contracts():
    return pssm.SchwartzSmith(simulated(left()), left()).fit()


@pytest.mark.parametrize("maturities", [CONSTANT, left()], ids=["constant", "shrinking"])
def test_it_is_a_plain_statsmodels_filter(maturities):
    prices = simulated(maturities)
    model = pssm.SchwartzSmith(prices, maturities)
    res = model.smooth(TRUTH, cov_type="none")
    theirs = plain_filter(prices, maturities, TRUTH)
    assert_allclose(res.llf_obs, theirs.llf_obs, rtol=1e-8)
    assert_allclose(res.latent()[["chi", "xi"]].T, theirs.smoothed_state, atol=1e-8)
    score = numerical_gradient(lambda p: plain_filter(prices, maturities, p).llf, TRUTH)
    assert_allclose(model.score(TRUTH), score, rtol=1e-4)
    res = model.fit()
    assert_recovers(res, TRUTH)
    assert res.cov_type == ("explicit" if maturities is CONSTANT else "simulated")


def test_the_curves_are_expected_prices():
    prices = simulated(CONSTANT)
    res = pssm.SchwartzSmith(prices, CONSTANT).fit()
    assert np.log(res.futures_curve() / prices.to_numpy()).std(axis=0).max() < 0.012
    paths = res.simulate(26, anchor="end", repetitions=4000, rng=0).iloc[-1].unstack().T
    noise = np.exp(res.params["error"] ** 2 / 2)
    assert_mean(paths[prices.columns], res.forecast_curve(26).iloc[-1].to_numpy() * noise)
    assert list(res.forecast().columns) == [f"log {name}" for name in prices]
    assert len(res.plot_latent().axes) == 3
    assert len(res.plot_curve(["2001-01-05", -1]).axes[0].lines) == 4
    pyplot.close("all")


def test_contracts_in_forecasts_new_data_and_saving(contracts):
    res = pickle.loads(pickle.dumps(contracts))
    coming = left(slice(ROWS, None))
    assert res.llf == contracts.model.loglike(res.params)
    forecast = res.forecast(4, inputs={"maturity": coming})
    assert (forecast.isna().to_numpy() == coming.isna().to_numpy()).all()
    curve = res.forecast_curve(4, coming.iloc[-1].dropna().to_numpy()).iloc[-1]
    assert_allclose(np.log(curve), forecast.iloc[-1].dropna(), atol=0.01)
    new = np.exp(forecast).set_axis(coming.columns, axis=1)
    longer = res.append(new, inputs={"maturity": coming})
    both = pd.concat([simulated(left()), new])
    assert longer.llf == pytest.approx(
        res.model.clone(both, maturities=left(slice(None))).loglike(res.params)
    )
    assert longer.llf == pytest.approx(res.apply(both, inputs={"maturity": left(slice(None))}).llf)
    assert len(res.plot_curve().axes[0].lines) == 8
    pyplot.close("all")


def test_repeated_fits_of_contracts(contracts):
    windows = contracts.model.fit_expanding(75, cov_type="hac", progress=False)
    assert_allclose(windows.params.iloc[-1], contracts.params, rtol=1e-3, atol=1e-4)
    assert not len(contracts.bootstrap(3, rng=0, progress=False).failures)


def test_bad_prices_and_maturities():
    prices = simulated(left())
    with pytest.raises(ValueError, match="takes its logarithm"):
        pssm.SchwartzSmith(np.log(prices) - 3, left())
    with pytest.raises(ValueError, match="no value for 'maturity' in row 0"):
        pssm.SchwartzSmith(prices, left()[1:])
    with pytest.raises(ValueError, match="years that are left"):
        pssm.SchwartzSmith(prices, 365 * left())
    with pytest.warns(pssm.DataWarning, match="shrink 12 times as fast"):
        pssm.SchwartzSmith(prices, 12 * left())
    with pytest.raises(ValueError, match="Cannot read a maturity"):
        pssm.SchwartzSmith(prices)


def test_new_rows_on_another_scale_warn():
    prices = simulated(CONSTANT)
    res = pssm.SchwartzSmith(prices[:-5], CONSTANT).smooth(TRUTH)
    for new in (np.log(prices[-5:]), 100 * prices[-5:]):
        with pytest.warns(pssm.DataWarning, match="not their logarithms"):
            res.extend(new)


def test_contracts_without_quotes_get_nan_in_the_residual_tests():
    res = pssm.SchwartzSmith(simulated(left())[:60], left()).smooth(TRUTH, cov_type="none")
    for table in (
        res.test_normality(),
        res.test_heteroskedasticity(),
        res.test_serial_correlation(),
    ):
        assert np.isfinite(table[3]).all()
        assert np.isnan(table[-1]).all()
