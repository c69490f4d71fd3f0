import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, assert_recovers, numerical_gradient, slow
from matplotlib import pyplot
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.mlemodel import MLEModel

import statsmodels_polyssm as pssm

DT = 1 / 52
ROWS = 130
WEEKS = pd.date_range("2003-05-07", periods=ROWS + 30, freq="7D")
PLAIN = np.array([1.5, 0.3, 0.15, 0.02, 0.16, 0.01, 0.4, 0.01])
SEASON = np.array([0.02, 0.06, -0.01, 0.03])
TRUTH = np.insert(PLAIN, -1, SEASON)
CONSTANT = np.array([1, 4, 8, 11, 17]) / 12
_LEFT = np.arange(1, 25) / 6.5 - DT * np.arange(len(WEEKS))[:, None]
LEFT = pd.DataFrame(_LEFT, WEEKS).add_prefix("C").where((_LEFT >= 0) & (_LEFT < 1))
DESIGNS = pytest.mark.parametrize("maturities", [CONSTANT, LEFT[:ROWS]], ids=["constant", "listed"])


def time_of_year(dates):
    return np.array([(day.day_of_year - 1) / (365 + day.is_leap_year) for day in dates])


def season(times, maturities, coefficients=SEASON):
    angle = 2 * np.pi * (times[:, None] + np.asarray(maturities))
    terms = [np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle)]
    return sum(size * term for size, term in zip(coefficients, terms))


def seasonal_prices(maturities, coefficients=SEASON):
    """Prices of the model without a season, times a season that is computed here."""
    design = pssm.SchwartzSmith(None, maturities, dt=DT)
    prices = design.simulate(PLAIN, ROWS, rng=0, initial_state={"chi": 0.1, "xi": 1})
    prices = pd.DataFrame(
        prices.to_numpy(), WEEKS[:ROWS], getattr(maturities, "columns", prices.columns)
    )
    return prices * np.exp(season(time_of_year(prices.index), maturities, coefficients))


def smoothed(prices, maturities=CONSTANT, **options):
    model = pssm.SchwartzSmith(prices, maturities, harmonics=2, **options)
    return model.smooth(TRUTH, cov_type="none")


def calendar_notes(res):
    return [note for note in res.notes if "follow the calendar" in note]


class PlainSeasonalModel(MLEModel):
    """Equations 3 and 9 of Schwartz and Smith (2000), with a season in the intercept."""

    def __init__(self, prices, maturities):
        start = Initialization(2)
        start.set(0, "stationary")
        start.set(1, "diffuse")
        super().__init__(np.log(prices.to_numpy()), k_states=2, initialization=start, tolerance=0)
        self.years = np.nan_to_num(np.broadcast_to(maturities, prices.shape))
        self.times = time_of_year(prices.index)

    def update(self, params, **options):
        kappa, short, lam, mu, long, star, rho, *coefficients, error = params

        def cov(t):
            mixed = (1 - np.exp(-kappa * t)) * rho * short * long / kappa
            passing = (1 - np.exp(-2 * kappa * t)) * short**2 / (2 * kappa)
            return np.array([[passing, mixed], [mixed, long**2 * t]])

        years = self.years.T
        premium = (1 - np.exp(-kappa * years)) * lam / kappa
        intercept = star * years - premium + cov(years).sum(axis=(0, 1)) / 2
        self["obs_intercept"] = intercept + season(self.times, self.years, coefficients).T
        self["design"] = np.stack([np.exp(-kappa * years), np.ones_like(years)], axis=1)
        self["obs_cov"] = error**2 * np.eye(len(years))
        self["transition"] = np.diag([np.exp(-kappa * DT), 1])
        self["state_intercept"] = np.array([[0], [mu * DT]])
        self["selection"] = np.eye(2)
        self["state_cov"] = cov(DT)


@DESIGNS
def test_the_likelihood_is_that_of_a_plain_statsmodels_model(maturities):
    prices = seasonal_prices(maturities)
    model = pssm.SchwartzSmith(prices, maturities, harmonics=2)
    theirs = PlainSeasonalModel(prices, maturities)
    assert model.param_names[-5:] == ["sin_1", "cos_1", "sin_2", "cos_2", "error"]
    theirs.update(TRUTH)
    assert_allclose(model.loglikeobs(TRUTH), theirs.ssm.loglikeobs(), rtol=1e-7)

    def their_loglike(params):
        theirs.update(params)
        return theirs.ssm.loglike()

    assert_allclose(model.score(TRUTH), numerical_gradient(their_loglike, TRUTH), rtol=1e-4)


@DESIGNS
@pytest.mark.parametrize("estimator", ["linear", slow("conditional"), slow("likelihood")])
def test_a_planted_season_is_recovered(maturities, estimator):
    model = pssm.SchwartzSmith(seasonal_prices(maturities), maturities, harmonics=2)
    assert_allclose(model.start_params[7:11], SEASON, atol=0.005)
    res = model.fit(estimator=estimator)
    assert_recovers(res, TRUTH)
    assert not calendar_notes(res)


@DESIGNS
def test_the_note_names_the_harmonics_that_are_missing(maturities):
    def notes(coefficients, harmonics):
        prices = seasonal_prices(maturities, coefficients)
        model = pssm.SchwartzSmith(prices, maturities, harmonics=harmonics)
        return [note[-16:] for note in calendar_notes(model.fit(cov_type="none"))]

    assert notes(0 * SEASON, harmonics=0) == []
    assert notes(SEASON[:2], harmonics=0) == ["Try harmonics=1."]
    assert notes(SEASON, harmonics=0) == ["Try harmonics=2."]
    assert notes(SEASON, harmonics=1) == ["Try harmonics=2."]


def test_curves_and_forecasts_are_those_without_a_season_times_the_season():
    res = smoothed(seasonal_prices(CONSTANT))
    plain = pssm.SchwartzSmith(seasonal_prices(CONSTANT, 0 * SEASON), CONSTANT)
    plain = plain.smooth(PLAIN, cov_type="none")
    years = [0, 0.3, 2]
    past, coming = time_of_year(WEEKS[:ROWS]), time_of_year(WEEKS[ROWS:])
    assert_allclose(
        np.log(res.futures_curve(years) / plain.futures_curve(years)), season(past, years)
    )
    ratio = res.forecast_curve(30, years) / plain.forecast_curve(30, years)
    assert_allclose(np.log(ratio), season(coming, years))
    assert_allclose(res.forecast(30) - plain.forecast(30), season(coming, CONSTANT))
    assert_allclose(res.forecast_latent(3, alpha=0.1), plain.forecast_latent(3, alpha=0.1))
    assert_allclose(res.model.loadings(TRUTH), plain.model.loadings(PLAIN))

    # The rows to come lie where the caller's labels or steps put them.
    own = pd.DatetimeIndex(["2005-11-03", "2005-11-11"])
    difference = res.forecast(2, index=own) - plain.forecast(2, index=own)
    assert_allclose(difference, season(time_of_year(own), CONSTANT))
    difference = res.forecast(2, dt=0.25) - plain.forecast(2, dt=0.25)
    assert_allclose(difference, season(past[-1] + np.array([0.25, 0.5]), CONSTANT))

    paths = res.simulate_paths(30, rng=0).iloc[:, :5] / plain.simulate_paths(30, rng=0).iloc[:, :5]
    assert_allclose(np.log(paths), season(coming, CONSTANT))
    paths = res.simulate(30, anchor="end", repetitions=1000, rng=0).iloc[-1].unstack().T
    assert_mean(
        np.log(paths[seasonal_prices(CONSTANT).columns]), res.forecast(30).iloc[-1].to_numpy()
    )

    middles = (np.arange(12) + 0.5) / 12
    assert_allclose(np.log(res.seasonal_factors()), season(middles, [0])[:, 0])
    assert (plain.seasonal_factors() == 1).all()
    grid, fitted = res.plot_curve(-1).axes[0].lines[0].get_data()
    assert_allclose(fitted, res.futures_curve(grid).iloc[-1])
    pyplot.close("all")


def test_the_season_goes_by_the_local_date_whatever_the_labels():
    prices = seasonal_prices(CONSTANT)
    expected = smoothed(prices).llf
    for same in (prices.tz_localize("Asia/Tokyo"), prices.to_period("D"), prices[::-1]):
        assert smoothed(same).llf == pytest.approx(expected)
    gaps = prices.copy()
    gaps.iloc[[5, 6, 40]] = np.nan
    assert smoothed(gaps.dropna()).llf == pytest.approx(smoothed(gaps).llf)
    steps = DT * np.diff(np.flatnonzero(gaps.notna().any(axis=1)), prepend=-1)
    assert smoothed(gaps.dropna(), dt=steps).llf == pytest.approx(smoothed(gaps).llf)


@pytest.mark.parametrize("dated", [True, False])
def test_new_rows_and_saved_results_continue_the_season(dated):
    prices = seasonal_prices(CONSTANT)
    if not dated:
        prices = prices.reset_index(drop=True)
    whole = smoothed(prices, dt=DT)
    first = pickle.loads(pickle.dumps(smoothed(prices[:100], dt=DT)))
    assert first.append(prices[100:].to_numpy()).llf == pytest.approx(whole.llf)
    last = pickle.loads(pickle.dumps(first.extend(prices[100:110]).extend(prices[110:])))
    assert_allclose(last.llf_obs, whole.llf_obs[110:])
    assert_allclose(last.futures_curve(), whole.futures_curve()[110:])
    assert_allclose(last.forecast(5), whole.forecast(5))
    assert_allclose(last.forecast_curve(5), whole.forecast_curve(5))


def test_without_dates_the_first_row_is_the_first_of_january():
    design = pssm.SchwartzSmith(None, CONSTANT, harmonics=2, dt=DT)
    prices = design.simulate(TRUTH, ROWS, rng=0)
    plain = pssm.SchwartzSmith(None, CONSTANT, dt=DT).simulate(PLAIN, ROWS, rng=0)
    assert_allclose(np.log(prices / plain), season(DT * np.arange(ROWS), CONSTANT))
    res = design.clone(prices).smooth(TRUTH, cov_type="none")
    assert res.llf == pytest.approx(pssm.SchwartzSmith(plain, CONSTANT, dt=DT).loglike(PLAIN))
    assert "1 January" in " ".join(res.summary().as_text().split())
    with pytest.warns(pssm.DataWarning, match="same time of the year"):
        res.apply(prices[10:])
    with pytest.raises(ValueError, match="Only one of the two samples has dates"):
        res.apply(seasonal_prices(CONSTANT))
    with pytest.raises(ValueError, match="Give the prices dates, or pass dt"):
        pssm.SchwartzSmith(prices, CONSTANT, harmonics=1)


def test_repeated_fits_keep_the_season():
    design = pssm.SchwartzSmith(None, CONSTANT, harmonics=2, dt=DT)
    study = design.monte_carlo(TRUTH, 80, 2, rng=0, cov_type="none", progress=False)
    res = design.clone(seasonal_prices(CONSTANT)).fit(cov_type="hac")
    for fits in (study, res.bootstrap(2, rng=0, progress=False)):
        assert np.abs(fits.estimates.iloc[:, 7:11] - SEASON).max(axis=None) < 0.005


def test_harmonics_that_the_delivery_dates_do_not_show():
    # Deliveries in four months of the year determine a constant and one pair.
    years = np.arange(1, 14) / 4 - time_of_year(WEEKS[:ROWS])[:, None]
    years -= (WEEKS[:ROWS].year - 2003).to_numpy()[:, None]
    years = np.where((years > 0) & (years < 1.2), years, np.nan)[:, 1:]
    prices = pssm.SchwartzSmith(None, years, dt=DT).simulate(PLAIN, ROWS, rng=0)
    prices = prices.set_axis(WEEKS[:ROWS])
    with pytest.warns(pssm.IdentificationWarning) as caught:
        pssm.SchwartzSmith(prices, years, harmonics=2).fit(cov_type="none")
    assert any("They support harmonics=1" in str(warning.message) for warning in caught)
    pssm.SchwartzSmith(prices, years, harmonics=2).fit_constrained({"sin_2": 0}, cov_type="none")


@pytest.mark.parametrize("harmonics", [-1, 27, 1.0, True, "2"])
def test_bad_harmonics(harmonics):
    with pytest.raises((TypeError, ValueError), match="harmonics"):
        pssm.SchwartzSmith(None, CONSTANT, harmonics=harmonics)
