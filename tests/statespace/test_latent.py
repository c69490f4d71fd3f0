"""Estimates of the hidden variables."""

import numpy as np
from helpers import HESTON, assert_mean
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm


def test_hidden_variance_stays_positive(sp500):
    sp500_fit = pssm.Heston(sp500, drift="zero").fit()
    raw = sp500_fit.states.filtered["v"]
    assert 0.03 < (raw < 0).mean() < 0.07
    for kind in ("filtered", "smoothed"):
        bands = sp500_fit.latent(kind, alpha=0.05)
        assert (
            (bands["lower v"] > 0)
            & (bands["lower v"] < bands["v"])
            & (bands["v"] < bands["upper v"])
        ).all()
        assert_allclose(sp500_fit.volatility(kind, 0.05), np.sqrt(bands))
    assert_allclose(sp500_fit.latent("filtered")["v"][raw > 0.02], raw[raw > 0.02])
    assert (sp500_fit.predict_variance() > 0).all()
    calm = sp500_fit.apply(sp500[: raw.idxmin()])
    assert calm.forecast(1).iloc[0, 1] < 0 < calm.forecast_variance(5).min()


def test_the_smoother_tracks_the_true_variance(design):
    paths = design.simulate_paths(HESTON, 20_000, rng=0)
    res = design.clone(paths["r"]).smooth(HESTON)
    for kind in ("filtered", "smoothed"):
        errors = (getattr(res.states, kind)["v"] - paths["v"]) ** 2
        assert_mean(
            errors.to_numpy().reshape(20, -1).mean(axis=1),
            getattr(res, f"{kind}_state_cov")[0, 0].mean(),
        )
