import numpy as np
import pytest
from helpers import DAY, HESTON, Z, assert_share, scaled_difference, slow
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm


def test_the_sandwich_is_made_of_w_and_u(fit):
    inverse = np.linalg.inv(fit.W)
    limit = fit.get_robustcov_results("explicit", end_term=False)
    assert limit.U.equals(fit.U)
    assert_allclose(limit.cov_params(), inverse @ fit.U.to_numpy() @ inverse / fit.nobs, rtol=1e-8)
    assert fit.tic == pytest.approx(-2 * fit.llf - 2 * np.trace(inverse @ fit.U.to_numpy()))
    assert fit.info_criteria("tic") > fit.aic


def test_tic_is_aic_for_a_gaussian_model():
    res = pssm.Vasicek(pssm.Vasicek().simulate([0.5, 1, 1], 300, rng=0)).fit()
    assert res.tic == pytest.approx(res.aic)


@pytest.mark.parametrize(
    ("design", "params"),
    [
        slow(pssm.Jacobi(dt=0.25), [2, 0.3, 1.2]),
        (pssm.Heston(dt=0.1, drift="zero"), [2, 0.04, 0.2, -0.5]),
    ],
)
def test_the_other_types_approach_the_explicit_one(design, params):
    samples = [design.clone(design.simulate(params, 40_000, rng=seed)) for seed in range(8)]
    kinds = ["explicit", "empirical", "hac", "simulated"]
    tables = np.array(
        [m.filter(params, low_memory=True).compare_cov_types(kinds[:3]) for m in samples]
    )
    ratios = tables[..., 1:] / tables[..., :1]
    # Both keep a small bias: from the filtered state in one, and from the kernel in the other.
    allowance = 0.05 + Z * ratios.std(axis=0, ddof=1) / np.sqrt(len(ratios))
    assert np.all(np.abs(ratios.mean(axis=0) - 1) < allowance)
    simulated = samples[0].filter(params, cov_type="simulated", low_memory=True)
    assert_allclose(simulated.bse, tables[0, :, 0], rtol=Z / np.sqrt(2 * 500))


def test_the_empirical_estimator_is_the_papers_formula_for_an_ar1():
    """Here h is known in closed form: the score of a Gaussian AR(1) is unpredictable."""
    data = pssm.Vasicek().simulate([0.5, 1, 1], 500, rng=0)
    res = pssm.Vasicek(data).fit(cov_type="empirical")
    assert scaled_difference(res.U, res.model.opg_information_matrix(res.params)) < 1e-9
    assert_allclose(res.W, res.model.hessian(res.params))


def test_switching_the_type_does_not_refit(fit):
    other = fit.get_robustcov_results("hac", maxlags=30)
    assert (other.cov_type, fit.cov_type) == ("hac", "explicit")
    assert other.params.equals(fit.params)
    assert "30 lags" in " ".join(other.summary().as_text().split())
    table = fit.compare_cov_types()
    assert list(table) == ["explicit", "empirical", "hac", "simulated", "opg", "robust"]
    assert_allclose(table["explicit"], fit.bse)
    assert_allclose(table["simulated"], fit.model.fit(cov_type="simulated").bse)


@pytest.mark.parametrize("kind", ["opg", "oim", "approx", "robust", "robust_oim", "robust_approx"])
def test_the_names_of_statsmodels_work_with_a_note(tbill, kind):
    import statsmodels.api as sm

    res = pssm.Vasicek(tbill, dt=0.25).fit(cov_type=kind)
    assert "not valid here" in " ".join(res.summary().as_text().split())
    assert_allclose(getattr(res, f"cov_params_{kind}"), res.cov_params())
    # The mean of an AR(1) is theta, in percent to suit statsmodels' own tolerances.
    theirs = sm.tsa.ARIMA(100 * tbill.to_numpy(), order=(1, 0, 0))
    kappa, theta, sigma = res.params
    root = np.exp(-kappa / 4)
    params = [100 * theta, root, 1e4 * sigma**2 * (1 - root**2) / (2 * kappa)]
    assert 100 * res.bse["theta"] == pytest.approx(
        theirs.smooth(params, cov_type=kind).bse[0], rel=1e-3
    )


def test_custom_and_none(fit):
    keywords = {
        "custom_cov_type": "mine",
        "custom_cov_params": 4 * np.eye(4),
        "custom_description": "Mine.",
    }
    custom = fit.model.smooth(HESTON, cov_type="custom", cov_kwds=keywords)
    assert (custom.cov_type, custom.bse.tolist()) == ("mine", [2] * 4)
    none = fit.model.fit(cov_type="none")
    assert none.bse.isna().all()
    assert "No standard errors" in none.summary().as_text()


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (
            lambda r: {"endog": r.mask(np.arange(len(r)) % 10 == 3)},
            "10.0% of the values are missing",
        ),
        (lambda r: {"endog": r, "dt": np.resize([DAY, 1.1 * DAY], len(r))}, "irregularly spaced"),
    ],
)
def test_the_default_rule(returns, change, reason):
    model = pssm.Heston(drift="zero", **change(returns[:1500]))
    res = model.fit()
    assert res.cov_type == "simulated"
    assert reason in " ".join(res.summary().as_text().split())
    with pytest.raises(ValueError, match=reason):
        model.fit(cov_type="explicit")


def test_simulated_errors_see_the_gaps():
    """Every other row of a monthly series is a complete series at twice the spacing."""
    params = [2, 0.3, 1.2]
    data = pssm.Jacobi(dt=1 / 12).simulate(params, 2000, rng=0)
    gaps = pssm.Jacobi(data.where(data.index % 2 == 0), dt=1 / 12).smooth(params)
    assert gaps.nobs == 1000
    assert_allclose(
        gaps.bse, pssm.Jacobi(data[::2], dt=1 / 6).smooth(params).bse, rtol=Z / np.sqrt(1000)
    )


def test_an_indefinite_estimate_is_reported(design):
    messages = []
    for seed in range(20):
        res = design.clone(design.simulate(HESTON, 150, rng=seed)).smooth(HESTON)
        covariance = res._fit.sandwich().compute("empirical", end_term=False)
        if np.linalg.eigvalsh(covariance.score_cov)[0] < 0:
            with pytest.warns(pssm.CovarianceWarning) as caught:
                res = res.get_robustcov_results("empirical", end_term=False)
            messages.append((" ".join(str(w.message) for w in caught), res.summary().as_text()))
    assert messages
    assert all("The scores' covariance is indefinite" in text for pair in messages for text in pair)


def test_a_far_start_is_not_left_to_the_stationary_formula():
    design, params = pssm.Vasicek(dt=1 / 12, initial_state={"x": 5}), [0.5, 1, 0.1]
    res = design.clone(design.simulate(params, 600, rng=0)).fit()
    assert res.cov_type == "simulated"
    assert "initial state weighs" in " ".join(res.notes)
    spread = design.monte_carlo(
        params, 600, 100, cov_type="none", rng=0, progress=False
    ).estimates.std()
    assert_allclose(res.bse, spread, rtol=Z / np.sqrt(200))
    assert (
        res.model.clone(design.simulate(params, 600, rng=0), initial_state={"x": 1.1})
        .smooth(params)
        .cov_type
        == "explicit"
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "params", "rows"),
    [(pssm.CIR(dt=DAY), [0.5, 0.04, 0.1], 5000), (pssm.Jacobi(dt=DAY), [0.3, 0.1, 0.15], 5000)],
)
def test_the_end_term_gives_a_slow_level_honest_intervals_and_tests(design, params, rows):
    study = design.monte_carlo(
        params, rows, 100, null=["sigma"], cov_type=[None, "empirical"], rng=0, progress=False
    )
    assert_share(study.coverage["sigma"], 100, 0.95)
    assert_share(study.size, 100, 0.05)
    # The paper's limit is well below the spread that it should describe.
    assert study.summary().loc["sigma", "asymptotic std"] < 0.6 * study.estimates["sigma"].std()


def test_the_end_term_of_cir_in_closed_form():
    """In the diffusion limit, the ends move sigma by sigma (x(n) - x(0)) / (2 kappa theta T)."""
    design = pssm.CIR(dt=DAY)
    data = design.simulate([0.5, 0.04, 0.1], 20_000, rng=0)
    res = design.clone(data).fit()
    kappa, theta, sigma = res.params
    added = res.bse**2 - res.get_robustcov_results(end_term=False).bse ** 2
    expected = 2 * data.var() * (sigma / (2 * kappa * theta * len(data) * DAY)) ** 2
    assert added["sigma"] == pytest.approx(expected, rel=0.05)
    effects = -np.linalg.solve(res.W, res.model.score_obs(res.params).T).T / res.nobs
    assert_allclose(res.influence() * res.bse, effects)


def test_end_term_is_refused_where_it_has_no_meaning(fit):
    with pytest.raises(TypeError, match="no option 'end_term'"):
        fit.get_robustcov_results("hac", end_term=False)
    with pytest.raises(TypeError, match="True or False"):
        fit.get_robustcov_results(end_term="no")


@pytest.mark.parametrize("spread", [1, 1000])
@pytest.mark.parametrize(
    ("design", "params"),
    [
        (pssm.Vasicek(dt=1 / 12), [0.5, 0.05, 0.02]),
        (pssm.LevyOU(dim=2, observed=[0], dt=0.25), [3, 0.3, 1, 2, 0]),
    ],
)
def test_a_wide_initial_law_leaves_the_errors_of_the_stationary_one(design, params, spread):
    data = design.simulate(params, 1500, rng=0)
    wide = {x.name: pssm.laws.Normal(0, 10 * spread * data.std()) for x in design.process.variables}
    res = design.clone(data, initial_state=wide).smooth(params)
    assert res.cov_type == "simulated"
    assert_allclose(res.bse, design.clone(data).smooth(params).bse, rtol=Z / np.sqrt(2 * 500))


@pytest.mark.parametrize("draws", [20, slow(60)])
def test_the_bootstrap_starts_like_the_data_too(draws):
    data = pssm.Vasicek(dt=1 / 12).simulate([0.5, 0.05, 0.02], 1500, rng=0)
    res = pssm.Vasicek(data, dt=1 / 12, initial_state={"x": pssm.laws.Normal(0, 1000)}).fit()
    boot = res.bootstrap(draws, rng=0, progress=False)
    assert_allclose(boot.bse, pssm.Vasicek(data, dt=1 / 12).fit().bse, rtol=Z / np.sqrt(2 * draws))


@pytest.mark.parametrize("kind", ["opg", "oim", "robust"])
def test_an_invalid_type_gives_no_tic(fit, kind):
    res = fit.get_robustcov_results(kind)
    assert np.isnan(res.tic)
    assert "TIC" not in res.summary().as_text()
