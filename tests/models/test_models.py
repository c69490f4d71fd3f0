import arch.data.vix
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import DAY, HESTON
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm


def test_parameter_names():
    heston = list(HESTON)
    expected = [
        (
            pssm.Heston(drift="variance", observe=["vix"]),
            [*heston, "mu", "delta", "vix_intercept", "vix_slope", "vix_noise"],
        ),
        (pssm.Bates(), [*heston, "mu", "jump_intensity", "jump_mean", "jump_std"]),
        (pssm.BNS(drift="zero"), ["kappa", "theta", "jump_mean", "leverage"]),
        (pssm.GARCH(), ["omega", "alpha", "beta", "mu"]),
        (pssm.COGARCH(), ["beta", "eta", "phi", "intensity", "mu"]),
        (pssm.Pearson(), ["kappa", "theta", "a", "b", "c"]),
        (pssm.TwoFactorOU(alpha=None), ["lam", "kappa", "delta", "alpha", "mean"]),
        (pssm.LevyOU(dim=2, observed=[0], mean=False), ["q11", "q22", "sigma1", "sigma2"]),
    ]
    for model, names in expected:
        assert model.param_names == names


def test_vasicek_is_the_exact_ar1(tbill):
    ours = pssm.Vasicek(100 * tbill, dt=0.25).fit()
    theirs = sm.tsa.ARIMA(100 * tbill, order=(1, 0, 0)).fit()
    kappa, theta, sigma = ours.params
    root = np.exp(-kappa / 4)
    params = [theta, root, sigma**2 * (1 - root**2) / (2 * kappa)]
    assert ours.llf == pytest.approx(theirs.model.loglike(np.array(params)), rel=1e-10)
    assert theirs.llf - 1e-8 < ours.llf < theirs.llf + 1e-4
    assert_allclose(params, theirs.params, rtol=2e-3)


def test_a_gaussian_levy_ou_is_a_var1():
    design = pssm.LevyOU(dim=2, dt=0.25)
    data = design.simulate([1, 0.3, -0.5, 2, 1, 2, 0.5, 1, -1], 400, rng=0)
    theirs = sm.tsa.VARMAX(data, order=(1, 0)).fit(disp=False, maxiter=500)
    assert design.clone(data).fit().llf == pytest.approx(theirs.llf, abs=1e-3)


def test_pearson_nests_cir(tbill):
    nested = pssm.Pearson(tbill, powers=(1,)).loglike([0.2, 0.05, 0, 0.08**2, 0])
    assert nested == pytest.approx(pssm.CIR(tbill).loglike([0.2, 0.05, 0.08]))
    assert pssm.Pearson().simulate([0.2, 0.05, 0, 0.3**2, 0], 500, rng=0).min() >= 0


def test_data_outside_the_support(tbill):
    with pytest.raises(ValueError, match=r"is 2.82 in row 0, outside the support \[0, 1\]"):
        pssm.Jacobi(100 * tbill)
    with pytest.raises(ValueError, match="outside the support"):
        pssm.CIR(tbill).smooth([0.2, 0.05, 0.08]).append([-0.01])


def test_the_two_factor_swap():
    design = pssm.TwoFactorOU(dt=0.25, mean=False)
    model = design.clone(design.simulate([2, 0.2, 3], 10_000, rng=0))
    assert model.loglike([2, 0.2, 3]) == pytest.approx(model.loglike([0.2, 2, 3]), rel=1e-12)
    res = model.fit()
    assert res.params["lam"] < res.params["kappa"]
    assert "lam <= kappa" in " ".join(res.summary().as_text().split())
    assert_allclose(
        model.fit([2, 0.2, 3], return_params=True), res.params.iloc[[1, 0, 2]], rtol=1e-3
    )
    assert model.fit_constrained({"lam": 2}).params["lam"] == 2
    with pytest.warns(pssm.IdentificationWarning, match="lam equals kappa"):
        design.asymptotic_cov([1, 1, 3])


def test_bates_from_two_powers_says_what_to_fix():
    design = pssm.Bates(dt=DAY, drift="zero", powers=(1, 2))
    params = [5, 0.04, 0.4, -0.7, 5, -0.03, 0.03]
    with pytest.warns(pssm.IdentificationWarning, match="hold jump_intensity"):
        design.asymptotic_cov(params)
    free = [name for name in design.param_names if name != "jump_intensity"]
    assert np.isfinite(design.asymptotic_cov(params, free)).all(axis=None)


def test_bates_volatility_includes_the_jumps(returns):
    res = pssm.Bates(returns, drift="zero").smooth(
        [*HESTON.values(), 5, -0.03, 0.04], cov_type="none"
    )
    assert_allclose(res.volatility() ** 2, res.latent()["v"] + 5 * 0.05**2)


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.InfluenceWarning")
def test_vix_on_part_of_the_sample(sp500, sp500_fit):
    frame = sp500.to_frame().join(arch.data.vix.load())
    res = pssm.Heston(frame, observe=["vix"]).fit()
    assert (res.nobs, res.cov_type) == (5030, "simulated")
    assert res.bse["rho"] < sp500_fit.bse["rho"] / 2
    assert res.volatility().corr(frame["vix"]) > 0.95
    percent = pssm.Heston(frame * [100, 1], observe=["vix"]).fit(return_params=True)
    assert_allclose(percent / [1, 1e4, 100, 1, 100, 1, 1e-4, 1], res.params, rtol=1e-4)


@pytest.mark.parametrize(
    ("kind", "spoil", "message"),
    [
        ("realized_variance", lambda f: f * [100, 1], "inconsistent units"),
        ("realized_variance", lambda f: f * [1, 252], "not annualized"),
        (
            "realized_variance",
            lambda f: f.assign(x=f.pop("realized_variance") ** 0.5),
            "not a volatility",
        ),
        ("realized_variance", lambda f: f.to_numpy()[:, ::-1], "looks like prices|returns first"),
        ("variance", lambda f: f * [1, DAY], "variance per year"),
        ("vix", lambda f: f * [1, 0.01], "as quoted"),
    ],
)
def test_columns_in_inconsistent_units(kind, spoil, message):
    design = pssm.Heston(dt=DAY, drift="zero", observe=[kind])
    extra = {"variance": [], "realized_variance": [1, 0.16], "vix": [0.01, 1, 0.001]}[kind]
    frame = design.simulate([*HESTON.values(), *extra], 500, rng=0)
    with pytest.raises(ValueError, match=message):
        design.clone(spoil(frame))


def test_a_negative_proxy_is_reported():
    frame = pd.DataFrame({"r": [0.01, -0.01, 0.0], "vix": [20, -999, 21]})
    with pytest.warns(pssm.DataWarning, match="row 1.*set it to NaN"):
        pssm.Heston(frame, observe=["vix"], dt=DAY)


def test_a_few_new_rows_in_other_units_are_reported():
    design, params = (
        pssm.Heston(dt=DAY, drift="zero", observe=["vix"]),
        [*HESTON.values(), 0.01, 1, 0.001],
    )
    frame = design.simulate(params, 103, rng=0)
    with pytest.warns(pssm.DataWarning, match="same units"), pytest.warns(pssm.BoundaryWarning):
        design.clone(frame[:100]).smooth(params).append(frame[100:] * [1, 0.01])


def test_negative_values_that_the_noise_explains_are_no_gap_codes():
    design = pssm.Heston(dt=DAY, drift="zero", observe=["realized_variance"])
    frames = [design.simulate([*HESTON.values(), 1, 0.5], 2500, rng=seed) for seed in range(20)]
    assert all((frame["realized_variance"] < 0).any() for frame in frames)
    for frame in frames:
        design.clone(frame)
    for code, rows in ((-1.0, [7]), (-1e-6, [7, 900])):
        frame = frames[0].copy()
        frame.iloc[rows, 1] = code
        with pytest.warns(pssm.DataWarning, match="row 7"):
            design.clone(frame)
