import numpy as np
import pytest
from helpers import assert_recovers, numerical_gradient, slow
from numpy.testing import assert_allclose
from scipy import integrate

import statsmodels_polyssm as pssm

MATURITIES = np.array([1, 2, 3, 5, 6, 11, 12, 36, 60, 120]) / 12
# The early 1980s weigh on every fit of these yields, and their pricing errors persist.
pytestmark = pytest.mark.filterwarnings(
    "ignore::statsmodels_polyssm.InfluenceWarning", "ignore::statsmodels_polyssm.CovarianceWarning"
)


@pytest.fixture(scope="module")
def curve(irates):
    return pssm.AffineTermStructure(irates, MATURITIES, ["vasicek"] * 2).fit()


@pytest.mark.parametrize("kind", ["vasicek", "cir"])
@pytest.mark.parametrize("lam", [-0.7, 0.2])
def test_bond_prices_solve_the_riccati_equations(kind, lam):
    kappa, theta, sigma = 0.4, 0.05, 0.1

    def slopes(_, ab):
        b = ab[1]
        if kind == "cir":
            return [-kappa * theta * b, 1 - (kappa + lam) * b - (sigma * b) ** 2 / 2]
        return [-(kappa * theta - lam * sigma) * b + (sigma * b) ** 2 / 2, 1 - kappa * b]

    years = np.array([0.1, 1, 7, 30])
    a, b = integrate.solve_ivp(slopes, (0, 30), [0, 0], t_eval=years, rtol=1e-12, atol=1e-14).y
    model = pssm.AffineTermStructure(maturities=years, factors=[kind])
    params = [kappa, theta, sigma, lam, 0.001]
    assert_allclose(model.loadings(params), np.column_stack([-a, b]) / years[:, None], rtol=1e-7)
    model.update(params)
    assert_allclose(model["obs_intercept"], -a / years, rtol=1e-7)


@pytest.mark.parametrize(
    "factors",
    [
        ["cir"],
        ["cir", "vasicek"],
        ["cir", "cir"],
        ["vasicek"] * 3,
        slow(["cir", "vasicek", "vasicek"]),
        slow(["cir"] * 3),
    ],
)
@pytest.mark.filterwarnings("ignore:The data barely determine", "ignore:The filter puts")
@pytest.mark.filterwarnings("ignore:These yields need other factors")
def test_real_yields_converge_from_the_models_own_starts(irates, factors):
    res = pssm.AffineTermStructure(irates, MATURITIES, factors).fit()
    assert res.mle_retvals["converged"]
    assert res.cov_type == "explicit"
    assert np.isfinite(res.bse).all()
    speeds = [res.params[f"kappa_{i + 1}"] for i, kind in enumerate(factors) if kind == factors[-1]]
    assert speeds == sorted(speeds)
    assert (
        np.sqrt(((res.yield_curve().to_numpy() - irates.to_numpy()) ** 2).mean())
        < 100 * res.params["error"]
    )


def test_percent_and_decimals_give_the_same_parameters(irates, curve):
    decimal = pssm.AffineTermStructure(irates / 100, MATURITIES, ["vasicek"] * 2).fit()
    assert_allclose(decimal.params, curve.params, rtol=1e-4)
    assert_allclose(100 * decimal.forecast(2), curve.forecast(2), rtol=1e-5)
    assert "read as percent" in " ".join(curve.summary().as_text().split())
    with pytest.raises(ValueError, match="Cannot tell the units"):
        pssm.AffineTermStructure(irates / 20, MATURITIES)
    with pytest.raises(ValueError, match="inconsistent units"):
        pssm.AffineTermStructure(irates.assign(r1=irates["r1"] / 100), MATURITIES)
    for res, wrong in ((curve, 0.01), (decimal, 1)):
        with pytest.raises(ValueError, match="inconsistent units"):
            res.append(wrong * irates.to_numpy()[-1:])
    with pytest.raises(ValueError, match="Divide months by 12"):
        pssm.AffineTermStructure(irates, 12 * MATURITIES)


def test_curves_at_any_maturity(curve):
    assert_allclose(curve.forecast_curve(6), curve.forecast(6))
    assert_allclose(curve.yield_curve(), curve.predict(information_set="smoothed"))
    assert_allclose(
        curve.yield_curve([1e-6]).iloc[:, 0], 100 * curve.latent().sum(axis=1), atol=1e-4
    )


def test_swapping_factors_keeps_the_likelihood(curve):
    first, second = curve.model._equivalents(curve.params.to_numpy(), curve.model._structure)
    assert curve.model.loglike(second) == pytest.approx(curve.model.loglike(first), rel=1e-12)


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.BoundaryWarning")
def test_missing_yields_and_errors_by_maturity(irates, curve):
    data = irates.copy()
    data.iloc[:100, -1] = np.nan
    res = pssm.AffineTermStructure(data, MATURITIES, ["vasicek"] * 2, errors="individual").fit()
    assert res.mle_retvals["converged"]
    assert res.model.param_names[-1] == "error_10"
    assert res.llf > curve.apply(data).llf
    assert np.isfinite(res.yield_curve()).all(axis=None)


def test_holding_a_parameter_at_its_estimate_finds_the_same_peak(curve):
    for name in ("sigma_1", "lam_2"):
        assert curve.model.fit_constrained(curve.params[[name]]).llf == pytest.approx(curve.llf)


@pytest.mark.filterwarnings("ignore:The data barely determine", "ignore:These yields need other")
def test_a_factor_that_the_data_push_below_zero(irates):
    with pytest.warns(pssm.BoundaryWarning, match="puts x_1 outside its support.*does not suit"):
        res = pssm.AffineTermStructure(irates, MATURITIES).fit()
    with pytest.warns(pssm.BoundaryWarning, match="new rows.*does not suit.*stays inside"):
        early = res.apply(irates[:"1954"])
    with pytest.raises(ValueError, match="No simulated path can start"):
        early.get_forecast().conf_int()


def test_the_first_warning_of_the_default_names_the_factors_that_fit(irates):
    with pytest.warns(pssm.PolySSMWarning) as caught:
        res = pssm.AffineTermStructure(irates, MATURITIES).fit()
    better = pssm.AffineTermStructure(irates, MATURITIES, ["vasicek"] * 3).fit()
    first = str(caught[0].message)
    assert 'factors=["vasicek"] * 3' in first
    assert all(f"{1e4 * each.params['error']:.3g}" in first for each in (res, better))
    assert res.notes[0] == first


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.PolySSMWarning")
def test_the_default_factors_are_not_blamed_for_their_own_data():
    design = pssm.AffineTermStructure(None, MATURITIES, dt=1 / 12)
    truth = [0.2, 0.05, 0.05, -0.1, 1.2, 0.0, 0.02, -0.3, 0.001]
    model = design.clone(design.simulate(truth, 120, rng=0), units="decimal")
    for res in (model.fit(), model.fit_constrained({"error": 0.01})):
        assert not any("other factors" in note for note in res.notes)


def test_a_clone_does_not_read_decimals_as_percent(irates, curve):
    with pytest.raises(ValueError, match="look like decimals"):
        curve.apply(irates / 100)
    assert_allclose(100 * curve.apply(irates / 100, units="decimal").forecast(), curve.forecast())


@pytest.mark.parametrize("kappa", [1e-12, 1e-6, 0.3, 40])
@pytest.mark.parametrize("sigma", [1e-10, 1e-4, 0.1])
@pytest.mark.parametrize(("kind", "lam"), [("vasicek", 0.2), ("cir", -0.4), ("cir", 0), ("cir", 1)])
def test_yields_keep_their_precision_as_kappa_or_sigma_vanishes(kind, kappa, sigma, lam):
    def slopes(_, ab):
        if kind == "cir":
            return [kappa * 0.03 * ab[1], 1 - (kappa + lam) * ab[1] - (sigma * ab[1]) ** 2 / 2]
        return [(kappa * 0.03 - lam * sigma) * ab[1] - (sigma * ab[1]) ** 2 / 2, 1 - kappa * ab[1]]

    years = np.array([1 / 365, 0.25, 10])
    solved = integrate.solve_ivp(slopes, (0, 10), [0, 0], "DOP853", years, rtol=1e-12, atol=1e-40)
    loadings = pssm.AffineTermStructure(None, years, [kind]).loadings([kappa, 0.03, sigma, lam, 1])
    assert_allclose(loadings, (solved.y / years).T, rtol=1e-8)


@pytest.mark.parametrize("kappa", [[1e-9, 0.7, 5], [1e-9, 2e-9, 0.5]])
def test_correlated_factors_solve_the_riccati_equations(kappa):
    sigma, lam = np.array([0.01, 0.02, 0.03]), np.array([-0.1, 0.3, -1])
    cov = np.array([[1, 0.5, -0.3], [0.5, 1, -0.6], [-0.3, -0.6, 1]]) * np.outer(sigma, sigma)
    pull = np.array([0.05 * kappa[0], 0, 0]) - lam * sigma

    def slopes(_, ab):
        return [pull @ ab[1:] - ab[1:] @ cov @ ab[1:] / 2, *(1 - kappa * ab[1:])]

    solved = integrate.solve_ivp(
        slopes, (0, 10), np.zeros(4), "DOP853", MATURITIES, rtol=1e-12, atol=1e-20
    )
    params = np.insert(np.column_stack([kappa, sigma, lam]).ravel(), 1, 0.05)
    model = pssm.AffineTermStructure(None, MATURITIES, ["vasicek"] * 3, correlated=True)
    assert_allclose(
        model.loadings([*params, 0.5, -0.3, -0.6, 1]), (solved.y / MATURITIES).T, rtol=1e-8
    )


def test_correlated_factors_on_real_yields(irates):
    model = pssm.AffineTermStructure(irates, MATURITIES, ["vasicek"] * 3, correlated=True)
    res = model.fit()
    assert res.mle_retvals["converged"]
    assert res.params.filter(like="kappa").is_monotonic_increasing
    for other in model._equivalents(res.params.to_numpy(), None):
        assert model.loglike(other) == pytest.approx(res.llf)
    independent = pssm.AffineTermStructure(irates, MATURITIES, ["vasicek"] * 3).fit()
    assert model.loglike(dict(independent.params, rho_12=0, rho_13=0, rho_23=0)) == pytest.approx(
        independent.llf
    )
    with pytest.raises(ValueError, match="Only Vasicek factors"):
        pssm.AffineTermStructure(irates, MATURITIES, correlated=True)


def test_cir_factors_stay_in_their_support(irates):
    model = pssm.AffineTermStructure(irates, MATURITIES, ["cir"] * 2)
    with pytest.warns(pssm.PolySSMWarning) as caught:
        model.fit()
    assert any(
        'estimator="conditional", whose filter stays inside' in str(w.message) for w in caught
    )
    with pytest.warns(pssm.BoundaryWarning, match="theta_1 lies on its bound"):
        res = model.fit(estimator="conditional")
    assert res.mle_retvals["converged"]
    assert res.states.filtered.min(axis=None) > 0
    assert res.states.smoothed.min(axis=None) > 0
    assert res.bse.drop("theta_1").notna().all()
    assert res.resid.shape == irates.shape
    with pytest.raises(ValueError, match="linear in the data"):
        res.get_smoothed_decomposition()
    assert (res.get_forecast(3).conf_int(repetitions=200).iloc[:, 10:] > 0).all(axis=None)
    # statsmodels' filter, which gives the states, agrees with the criterion's own.
    later = res.model._criterion.on(
        res.model._criterion.sample.rows(slice(1)), res.model._criterion.sample
    )
    frame, _, state = later.system_at_start(res.params.to_numpy())
    assert_allclose(
        res.states.filtered.iloc[-1], frame.centre + frame.scale * state.mean[0], rtol=1e-6
    )
    params = res.params.to_numpy() + 0.002
    assert_allclose(
        res.model.score(params), numerical_gradient(res.model.loglike, params), rtol=1e-4
    )


def test_a_negligible_bias_is_not_corrected():
    design = pssm.AffineTermStructure(None, [0.25, 1, 3, 5, 10], ["cir"], dt=1 / 12)
    truth = [0.3, 0.04, 0.08, -0.1, 0.0005]
    res = design.clone(design.simulate(truth, 480, rng=0)).fit(estimator="conditional")
    assert_recovers(res, truth)
    assert res.cov_type == "simulated"
    assert "the bias is negligible" in " ".join(str(res.summary()).split())
