"""The pricing measure that a VIX column implies, and the variance premium."""

import arch.data.vix
import numpy as np
import pandas as pd
import pytest
from helpers import DAY, HESTON
from numpy.testing import assert_allclose
from priced_models import BATES, RETURNS, SVCJ, at
from scipy import integrate

import statsmodels_polyssm as pssm

MONTH = 30 / 365
VIX = {"vix_intercept": 0.04, "vix_slope": 0.9, "vix_noise": 0.002}
QUOTES = np.column_stack([RETURNS, np.linspace(25, 28, len(RETURNS))])


def replicated_variance(res):
    """Return the squared VIX by its definition, from options that are out of the money."""
    total = 0
    for kind, end in (("put", -4), ("call", 2)):
        log_strikes = np.sort(np.linspace(0, end, 2001))
        strikes = np.exp(log_strikes)
        prices = res.option_prices(strikes, MONTH, kind=kind, spot=1).iloc[0]
        total += integrate.simpson(prices / strikes, x=log_strikes)
    return 2 * total / MONTH


def fitted_variance(res):
    diffusive = res.latent("filtered")["v"].iloc[-1] + res.params.get("variance_floor", 0)
    return res.params["vix_intercept"] + res.params["vix_slope"] * diffusive


@pytest.mark.parametrize(
    ("model_type", "params", "slope"),
    [
        (pssm.Heston, HESTON, 1.0),
        (pssm.Heston, HESTON | {"variance_floor": 0.01}, 0.8),
        (pssm.Bates, BATES, 1.2),
        (pssm.SVCJ, SVCJ | {"variance_floor": 0.005}, 1.1),
    ],
)
def test_the_models_own_options_reproduce_its_vix(model_type, params, slope):
    floor = "variance_floor" in params
    res = at(model_type, params | VIX | {"vix_slope": slope}, QUOTES, observe=["vix"], floor=floor)
    assert replicated_variance(res) == pytest.approx(fitted_variance(res), rel=1e-6)
    assert np.sign(res.risk_neutral()["kappa"].round(10)) == np.sign(1 - slope)


@pytest.fixture(scope="module")
def real_fit(sp500):
    frame = sp500["2014-01-03":].to_frame().join(arch.data.vix.load())
    frame.iloc[100, 1] = np.nan
    return at(pssm.Heston, HESTON | VIX | {"vix_intercept": 0.006}, frame, observe=["vix"], dt=None)


def test_the_premium_is_the_quote_less_the_forecast(real_fit):
    premium = real_fit.variance_premium()
    vix = arch.data.vix.load()["vix"].reindex(premium.index)
    v = real_fit.latent("filtered")["v"]
    weight = -np.expm1(-5 * MONTH) / (5 * MONTH)
    expected = (vix / 100) ** 2 - (0.04 + weight * (v - 0.04))
    expected.iloc[100] = np.nan
    pd.testing.assert_series_equal(premium, expected, check_names=False)


def test_the_forecast_counts_jumps_as_a_log_contract_does():
    res = at(pssm.Bates, BATES | VIX, QUOTES, observe=["vix"])
    of_jumps = 2 * 3 * (np.exp(-0.05 + 0.07**2 / 2) - 1 + 0.05)
    without = res.forecast_volatility(1, average=True, dt=MONTH).iloc[0] ** 2
    without -= 3 * (0.05**2 + 0.07**2)
    assert res.variance_premium().iloc[-1] == pytest.approx(0.28**2 - without - of_jumps)


def test_returns_in_percent_give_the_same_measure():
    decimal = at(pssm.Heston, HESTON | VIX, QUOTES, observe=["vix"])
    rescaled = HESTON | VIX | {"theta": 400, "sigma": 50, "vix_slope": 0.9e-4}
    percent = at(pssm.Heston, rescaled, QUOTES * [100, 1], observe=["vix"])
    assert percent.risk_neutral()["lam"] == pytest.approx(decimal.risk_neutral()["lam"])
    assert_allclose(percent.variance_premium(), decimal.variance_premium(), rtol=1e-7)
    assert replicated_variance(percent) == pytest.approx(fitted_variance(decimal), rel=1e-6)


def test_a_given_lam_leaves_the_vix_aside(real_fit):
    terms = {"spot": 100, "lam": -1, "variance": 0.02}
    plain = at(pssm.Heston, HESTON).option_prices([90, 110], 1, **terms)
    assert_allclose(real_fit.option_prices([90, 110], 1, **terms), plain)


def test_an_index_below_what_jumps_add_is_refused():
    res = at(pssm.Bates, BATES | VIX | {"vix_intercept": 0.015}, QUOTES, observe=["vix"])
    with pytest.raises(ValueError, match=r"index of 0.015.*at least 0.021.*pass lam"):
        res.risk_neutral()
    assert res.risk_neutral(0)["kappa"] == 5
    assert res.variance_premium().notna().all()


def test_an_index_that_ignores_the_variance_is_refused():
    res = at(pssm.Heston, HESTON | VIX | {"vix_slope": 1e-9}, QUOTES, observe=["vix"])
    with pytest.raises(ValueError, match="hardly moves"):
        res.risk_neutral()


def test_the_premium_needs_a_vix(fit):
    with pytest.raises(ValueError, match="no VIX column"):
        fit.variance_premium()


def test_models_with_jumps_take_no_realized_variance():
    with pytest.raises(ValueError, match=r"one of \['variance', 'vix'\]"):
        pssm.SVCJ(dt=DAY, observe=["realized_variance"])
