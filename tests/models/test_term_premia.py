import pickle
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_mean
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import integrate, stats

import statsmodels_polyssm as pssm
from statsmodels_polyssm.pricing.expected_rates import RateDynamics

MATURITIES = np.array([1, 2, 3, 5, 6, 11, 12, 36, 60, 120]) / 12
YEARS = np.array([0.5, 2, 10])
TWO = ["vasicek"] * 2
# The early 1980s weigh on every fit of these yields, and their pricing errors persist.
pytestmark = pytest.mark.filterwarnings(
    "ignore::statsmodels_polyssm.InfluenceWarning", "ignore::statsmodels_polyssm.CovarianceWarning"
)


@pytest.fixture(scope="module")
def moving(irates):
    return pssm.AffineTermStructure(irates["1971":], MATURITIES, TWO, risk_prices="affine").fit()


def average_of_reverting(x, kappa, theta):
    """The expected average of a factor that reverts by itself: (rows, YEARS)."""
    return theta + np.outer(x - theta, -np.expm1(-kappa * YEARS) / (kappa * YEARS))


def with_covariance(res, cov):
    given = {"custom_cov_type": "given", "custom_cov_params": cov, "custom_description": ""}
    return res.model.smooth(res.params, cov_type="custom", cov_kwds=given)


@pytest.mark.parametrize("kind", ["smoothed", "filtered"])
def test_the_parts_add_up_to_the_curve(moving, kind):
    expected = moving.expected_short_rate([0, 2, 30], kind)
    premium = moving.term_premium([0, 2, 30], kind=kind)
    curve = moving.yield_curve([0, 2, 30], kind)
    assert_allclose(expected + premium, curve, rtol=1e-14)
    assert premium.index.equals(curve.index)
    assert premium.columns.equals(curve.columns)
    assert_allclose(premium[0], 0, atol=1e-12)
    assert premium[30].std() > 0.1


def test_a_cir_and_a_vasicek_factor_have_the_closed_form():
    design = pssm.AffineTermStructure(None, MATURITIES, dt=1 / 12)
    truth = [0.2, 0.05, 0.05, -0.1, 1.2, -0.01, 0.02, -0.3, 0.001]
    yields = design.simulate(truth, 60, rng=0)
    res = design.clone(yields, units="decimal").smooth(truth, cov_type="none")
    first, second = res.states.smoothed.to_numpy().T
    expected = average_of_reverting(first, 0.2, 0.05) + average_of_reverting(second, 1.2, -0.01)
    assert_allclose(res.expected_short_rate(YEARS), expected, rtol=1e-10)
    in_percent = design.clone(100 * yields, units="percent").smooth(truth, cov_type="none")
    assert_allclose(in_percent.term_premium(YEARS), 100 * res.term_premium(YEARS), rtol=1e-7)


@pytest.mark.parametrize("arbitrage_free", [False, True])
@pytest.mark.parametrize("kappa", [0.1, 1e-9])
def test_nelson_siegels_short_rate_is_level_plus_slope(irates, arbitrage_free, kappa):
    model = pssm.NelsonSiegel(irates["1985":], MATURITIES, arbitrage_free)
    params = [kappa, 0.07, 0.01, 0.5, -0.02, 0.02, 1, 0, 0.03, 0.7, 0.001]
    res = model.smooth(params, cov_type="none")
    level, slope, _ = res.latent().to_numpy().T
    expected = average_of_reverting(level, kappa, 0.07) + average_of_reverting(slope, 0.5, -0.02)
    assert_allclose(res.expected_short_rate(YEARS), 100 * expected, rtol=1e-9)


def test_the_expectation_is_the_mean_of_simulated_short_rates(moving):
    start = moving.latent().iloc[-1].to_dict()
    design = moving.model.clone(None, maturities=[1e-6], initial_state=start, dt=1 / 48)
    paths = np.asarray(design.simulate(moving.params, 240, repetitions=2000, rng=0))
    rates = np.vstack([np.full(2000, 100 * sum(start.values())), paths.reshape(240, 2000)])
    averages = integrate.trapezoid(rates, dx=1 / 240, axis=0)
    assert_mean(averages, moving.expected_short_rate([5]).iloc[-1, 0])


@pytest.mark.parametrize(
    "slope",
    [[[-0.5, 2], [-2, -0.5]], [[-0.5, 1], [0, -0.5]], [[0, 0], [1, -1]]],
    ids=["complex", "repeated", "singular"],
)
def test_any_eigenvalues_will_do(slope):
    drift = np.vstack([np.zeros(3), np.column_stack([[0.02, -0.01], slope])])
    short_rate, start = np.array([0.01, 1, 1]), np.array([1, 0.03, 0.02])

    def derivatives(_, state):
        return [*drift @ state[:3], short_rate @ state[:3]]

    solved = integrate.solve_ivp(derivatives, (0, 7), [*start, 0], rtol=1e-11, atol=1e-13)
    average = RateDynamics(drift, short_rate).average_loadings(7) @ start
    assert average == pytest.approx(solved.y[-1, -1] / 7, rel=1e-8)


def test_a_constant_premium_is_said_to_be_so(irates, moving):
    kappa, sigma, lam = 0.3, 0.02, -0.2
    model = pssm.AffineTermStructure(irates["1985":], MATURITIES, "vasicek")
    res = model.smooth([kappa, 0.06, sigma, lam, 0.005], cov_type="none")
    with pytest.warns(pssm.IdentificationWarning, match="same term premium on all dates"):
        premium = res.term_premium(YEARS)
    # The reward for risk, less the convexity.
    loading = -np.expm1(-kappa * YEARS) / kappa
    reward = -lam * sigma * (YEARS - loading) / kappa
    convexity = sigma**2 * (YEARS - loading - kappa * loading**2 / 2) / (2 * kappa**2)
    assert_allclose(premium, np.tile(100 * (reward - convexity) / YEARS, (len(premium), 1)))
    assert "same term premium" in " ".join(res.summary().as_text().split())
    assert "same term premium" not in " ".join(moving.summary().as_text().split())


def test_rows_without_a_spacing_get_a_warning(irates, moving):
    model = pssm.AffineTermStructure(irates.to_numpy(), MATURITIES, TWO, risk_prices="affine")
    with pytest.warns(pssm.DataWarning, match="each row as one year"):
        model.smooth(moving.params, cov_type="none").term_premium()


@pytest.mark.parametrize("kind", ["smoothed", "filtered"])
def test_a_narrow_band_is_that_of_the_delta_method(moving, kind):
    cov = 1e-6 * moving.cov_params().to_numpy()

    def premium(params):
        return moving.model.smooth(params, cov_type="none").term_premium([5], kind=kind)[5]

    shifts = np.linalg.cholesky(cov).T
    effects = [(premium(moving.params + h) - premium(moving.params - h)) / 2 for h in shifts]
    half_width = stats.norm.isf(0.1) * np.linalg.norm(effects, axis=0)
    band = with_covariance(moving, cov).term_premium([5], 0.2, kind=kind)
    # A quantile of 2,048 independent draws would have a standard error of 3% of this width.
    assert_allclose(band["upper", 5] - band["term_premium", 5], half_width, rtol=0.09)
    assert_allclose(band["term_premium", 5] - band["lower", 5], half_width, rtol=0.09)


def test_the_band_follows_the_filtered_factors(moving):
    # The error's size acts on the premium through the filter alone.
    error = moving.params["error"]
    cov = np.diag((moving.params.index == "error") * (0.01 * error) ** 2)
    band = with_covariance(moving, cov).term_premium([10], 2 * stats.norm.sf(1))
    low, high = (
        moving.model.smooth(dict(moving.params, error=share * error), cov_type="none")
        for share in (0.99, 1.01)
    )
    change = (high.term_premium([10]) - low.term_premium([10])).abs()
    assert_allclose(band["upper"] - band["lower"], change, rtol=0.01, atol=1e-7)


def test_slow_reversion_skews_the_band(moving):
    band = moving.term_premium([10], 0.05).xs(10, axis=1, level="maturity")
    # At the peak of rates, slower reversion means higher expectations and so a lower premium.
    premium, lower, upper = band.loc["1981-08"]
    assert premium - lower > 1.2 * (upper - premium) > 0
    assert band.equals(moving.term_premium([10], 0.05).xs(10, axis=1, level="maturity"))


def test_a_dates_band_is_the_same_after_append_and_extend(irates, moving):
    early = moving.apply(irates["1988":"1990"])
    appended = early.append(irates["1991":]).term_premium([10], 0.05)
    extended = early.extend(irates["1991":]).term_premium([10], 0.05)
    assert_allclose(extended, appended["1991":], atol=1e-6)


def test_there_is_no_band_without_standard_errors(moving):
    with pytest.raises(ValueError, match="cov_type other than"):
        moving.model.smooth(moving.params, cov_type="none").term_premium(alpha=0.05)


@pytest.mark.slow
def test_held_parameters_and_those_on_a_bound_count_as_known(irates, moving):
    model = moving.model.clone(irates["1981":], errors="individual")
    with pytest.warns(pssm.BoundaryWarning):
        res = model.fit_constrained({"theta_2": -0.01})
    with pytest.warns(pssm.BoundaryWarning, match="band takes error_.* as known"):
        band = res.term_premium([10], 0.05)
    assert (band["lower"] < band["upper"]).all(axis=None)


def test_bad_arguments_are_refused(moving):
    for alpha in (0, 95, 1e-4):
        with pytest.raises(ValueError, match="alpha"):
            moving.term_premium(alpha=alpha)
    with pytest.raises(ValueError, match="maturities"):
        moving.expected_short_rate([-1])
    with pytest.raises(ValueError, match="kind"):
        moving.expected_short_rate(kind="predicted")
    with pytest.raises(ValueError, match="one number of years"):
        moving.plot_term_premium([2, 10])


def test_the_plot_shows_the_split(moving):
    figure = moving.plot_term_premium(alpha=0.1)
    rates, premia = figure.axes
    assert_allclose(rates.lines[0].get_ydata(), moving.yield_curve([10])[10])
    assert_allclose(rates.lines[1].get_ydata(), moving.expected_short_rate([10])[10])
    assert_allclose(premia.lines[-1].get_ydata(), moving.term_premium([10])[10])
    assert premia.collections[0].get_label() == "90% band"
    pyplot.close(figure)


@pytest.mark.filterwarnings("ignore:Vasicek factors with constant")
def test_results_saved_by_a_release_have_premia():
    checked = 0
    for path in (Path(__file__).parents[1] / "release").glob("*/objects.pickle"):
        for saved, shown in pickle.loads(path.read_bytes()).values():
            if "yield_curve" in shown:
                res = pickle.loads(saved)
                parts = res.expected_short_rate([0.5, 3]) + res.term_premium([0.5, 3])
                assert_allclose(parts, shown["yield_curve"], rtol=1e-7)
                checked += 1
    assert checked


def test_factors_with_one_pricing_speed_have_no_band(moving):
    merged = moving.model.smooth(
        {**moving.params, "speed_1": moving.params["speed_2"]}, cov_type="none"
    )
    with pytest.raises(ValueError, match="move the yields alike"):
        merged.term_premium([10], alpha=0.05)
