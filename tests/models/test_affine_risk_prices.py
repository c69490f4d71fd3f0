import pickle

import numpy as np
import pytest
from helpers import assert_recovers, slow
from numpy.testing import assert_allclose
from scipy import integrate, linalg
from statsmodels.tsa.statespace.mlemodel import MLEModel

import statsmodels_polyssm as pssm
from statsmodels_polyssm.models._affine_risk_prices import from_constant_prices

MATURITIES = np.array([1, 2, 3, 5, 6, 11, 12, 36, 60, 120]) / 12
# The early 1980s weigh on every fit of these yields, and their pricing errors persist.
pytestmark = pytest.mark.filterwarnings(
    "ignore::statsmodels_polyssm.InfluenceWarning", "ignore::statsmodels_polyssm.CovarianceWarning"
)


def affine(yields, n_factors, maturities=MATURITIES, **options):
    factors = ["vasicek"] * n_factors
    return pssm.AffineTermStructure(yields, maturities, factors, risk_prices="affine", **options)


@pytest.fixture(scope="module")
def three(irates):
    return affine(irates, 3).fit()


def textbook_loglike(yields, p):
    """The likelihood of monthly yields in percent, from Riccati equations and statsmodels."""
    rows = [["1", "12", "13"], ["21", "2", "23"], ["31", "32", "3"]]
    k = np.array([[p[f"kappa_{place}"] for place in row] for row in rows])
    theta, sigma, speed = (p.filter(like=name).to_numpy() for name in ("theta", "sigma", "speed"))
    rho = np.eye(3)
    rho[np.triu_indices(3, 1)] = rho[np.tril_indices(3, -1)] = p.filter(like="rho")
    cov = rho * np.outer(sigma, sigma)

    def slopes(_, ab):
        return [p["pull"] * ab[1] - ab[1:] @ cov @ ab[1:] / 2, *(1 - speed * ab[1:])]

    solved = integrate.solve_ivp(
        slopes, (0, 10), np.zeros(4), "DOP853", MATURITIES, rtol=1e-12, atol=1e-20
    )
    loadings = 100 * (solved.y / MATURITIES).T
    transition = linalg.expm(-k / 12)
    stationary = linalg.solve_continuous_lyapunov(k, cov)
    model = MLEModel(yields.to_numpy(), k_states=3)
    model["obs_intercept"] = loadings[:, :1]
    model["design"] = loadings[:, 1:]
    model["obs_cov"] = (100 * p["error"]) ** 2 * np.eye(len(MATURITIES))
    model["transition"] = transition
    model["state_intercept"] = (theta - transition @ theta)[:, None]
    model["selection"] = np.eye(3)
    model["state_cov"] = stationary - transition @ stationary @ transition.T
    model.initialize_known(theta, stationary)
    model.ssm.tolerance = 0
    return model.ssm.loglike()


def test_the_likelihood_is_the_textbooks(irates, three):
    assert three.mle_retvals["converged"]
    assert three.bse.notna().all()
    assert three.llf == pytest.approx(textbook_loglike(irates, three.params), abs=1e-6)
    other = three.params.copy()
    other["speed_1"] = -0.01
    other[["kappa_1", "kappa_23", "kappa_32"]] = 0.5, -4, 4  # K has complex eigenvalues
    assert three.model.loglike(other) == pytest.approx(textbook_loglike(irates, other), rel=1e-9)


def test_each_order_of_the_factors_is_the_same_model(three):
    equivalents = three.model._equivalents(three.params.to_numpy(), None)
    assert len(equivalents) == 6
    assert_allclose([three.model.loglike(each) for each in equivalents], three.llf, rtol=1e-9)
    assert three.params.filter(like="speed").is_monotonic_increasing


def test_constant_prices_are_a_special_case(irates, three):
    constant = three.model.clone(irates, risk_prices="constant", correlated=True).fit()
    same = from_constant_prices(constant.params.to_dict(), 3)
    assert three.model.loglike(same) == pytest.approx(constant.llf, abs=1e-6)
    assert three.llf > constant.llf
    assert list(pssm.compare({"constant": constant, "affine": three})) == ["constant", "affine"]


@pytest.mark.parametrize(
    ("years", "columns", "n_factors"),
    [
        (("1957", "1976"), [2, 6, 8, 9], 1),
        (("1964", "1973"), [2, 4, 6, 7, 8, 9], 2),
        slow(("1947", "1961"), list(range(10)), 3),
        slow(("1981", "1990"), [2, 4, 6, 7, 8, 9], 3),
    ],
)
def test_no_fit_ends_below_that_with_constant_prices(irates, years, columns, n_factors):
    yields = irates.loc[slice(*years)].iloc[:, columns]
    model = affine(yields, n_factors, MATURITIES[columns])
    constant = model.clone(yields, risk_prices="constant", correlated=n_factors > 1)
    assert model.fit().llf >= constant.fit().llf


def test_simulated_parameters_are_recovered():
    design = affine(None, 2, dt=1 / 12)
    values = [0.4, 0.06, 0.01, 1, -0.01, 0.015, -0.3, 0.2, -0.2, 0.03, 0.8, 0.003, 0.001]
    model = design.clone(design.simulate(values, 1200, rng=0), units="decimal")
    assert_recovers(model.fit(), values)


def test_saved_and_continued_results_keep_the_option(irates, three):
    loaded = pickle.loads(pickle.dumps(three))
    assert_allclose(loaded.term_premium(), three.term_premium())
    longer = three.apply(irates[:"1985"]).append(irates["1986":])
    assert_allclose(longer.term_premium(), three.term_premium(), atol=1e-9)
    assert "prices of risk are affine" in " ".join(loaded.summary().as_text().split())


def test_a_pricing_speed_can_be_held_at_zero(irates):
    res = affine(irates, 2).fit_constrained({"speed_1": 0})
    assert res.mle_retvals["converged"]
    assert_allclose(res.model.loadings(res.params)["x_1"], 100)


@pytest.mark.slow
def test_speeds_that_run_together_are_reported(irates):
    columns = [2, 6, 8, 9]
    with pytest.warns(pssm.PolySSMWarning) as caught:
        affine(irates.iloc[:180, columns], 3, MATURITIES[columns]).fit()
    assert any("speed_2 and speed_3 are nearly equal" in str(each.message) for each in caught)


def test_bad_options_are_refused():
    with pytest.raises(ValueError, match="is for Vasicek factors"):
        pssm.AffineTermStructure(None, [1, 5], risk_prices="affine")
    with pytest.raises(ValueError, match="risk_prices"):
        pssm.AffineTermStructure(None, [1, 5], "vasicek", risk_prices="linear")
