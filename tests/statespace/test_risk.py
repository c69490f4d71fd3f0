"""Variance forecasts and the value at risk."""

import numpy as np
import pytest
from helpers import DAY, Z, assert_mean
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_polyssm as pssm


def test_variance_forecasts_follow_the_closed_form(fit):
    kappa, theta = fit.params[["kappa", "theta"]]
    excess = fit.latent("filtered")["v"].iloc[-1] - theta
    decay = np.exp(-kappa * DAY)
    expected = theta * DAY + excess * (1 - decay) / kappa * decay ** np.arange(300)
    assert_allclose(fit.forecast_variance(300), expected, rtol=1e-9)
    paths = fit.simulate(20, anchor="end", repetitions=20_000, rng=0)
    assert list(paths.index) == list(fit.forecast(20).index)
    assert_mean(paths.to_numpy().T[:, [0, 19]] ** 2, expected[[0, 19]])


def test_value_at_risk_of_garch_is_normal_one_step_ahead(markpound):
    res = pssm.GARCH(markpound).fit(estimator="conditional")
    losses = res.value_at_risk(0.05, steps=10)
    level = stats.norm.cdf(
        -losses.iloc[0], res.params["mu"], res.forecast_variance().iloc[0] ** 0.5
    )
    assert level == pytest.approx(0.05, abs=Z * np.sqrt(0.05 * 0.95 / 50_000))
    assert losses.is_monotonic_increasing


def test_a_long_value_at_risk_is_a_quantile_of_finely_simulated_paths():
    design = pssm.Heston(dt=1 / 252)
    truth = [6, 0.036, 1, -0.8, 0.05]
    res = design.clone(design.simulate(truth, 300, rng=0)).smooth(truth, cov_type="none")
    losses = res.value_at_risk(0.05, steps=60, repetitions=20_000)
    sums = res.simulate(60, anchor="end", repetitions=20_000, rng=1).cumsum().to_numpy()
    # Both sets of paths add their own binomial error.
    breaches = (sums < -losses.to_numpy()[:, None]).mean(axis=1)
    assert_allclose(breaches[[20, 21, 59]], 0.05, atol=4 * np.sqrt(2 * 0.05 * 0.95 / 20_000))
