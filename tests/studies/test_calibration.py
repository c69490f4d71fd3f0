"""Tests and intervals whose law is simulated under the null."""

import math
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
import sympy
from helpers import assert_share
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_polyssm as pssm
from statsmodels_polyssm.estimation.estimator import Estimator
from statsmodels_polyssm.estimation.hypotheses.constrained import off_the_edge
from statsmodels_polyssm.studies.crossing import first_crossing

FEW = {"repetitions": 19, "rng": 0}


@pytest.fixture(scope="module")
def vasicek(tbill):
    return pssm.Vasicek(tbill, dt=0.25).fit()


@pytest.fixture(scope="module")
def cir(tbill):
    return pssm.CIR(tbill, dt=0.25).fit()


@pytest.fixture(scope="module")
def independent():
    """A fit to 25 rows that forget each other at once, so that they are independent normals."""
    values = np.random.default_rng(0).normal(1, 2, 25)
    return pssm.Vasicek(values, dt=1).fit_constrained({"kappa": 30})


def test_the_ratio_of_a_normal_mean_has_students_law(independent):
    values = independent.model.endog[:, 0]
    student = stats.ttest_1samp(values, 0.2)
    test = independent.calibrated_test("theta = 0.2", 99, rng=0)
    assert test.statistic == pytest.approx(25 * np.log(1 + student.statistic**2 / 24), rel=1e-5)
    assert_share((100 * test.pvalue - 1) / 99, 99, student.pvalue)
    squared_t = 24 * np.expm1(np.array(test.simulated) / 25)
    assert stats.kstest(squared_t, stats.f(1, 24).cdf).pvalue > 1e-4


@pytest.mark.slow
def test_the_interval_of_a_normal_mean_has_students_form(independent):
    # The statistic has one law under every null, so one test gives the critical value of all.
    values = independent.model.endog[:, 0]
    critical = sorted(independent.calibrated_test("theta = 0", **FEW).simulated)[-2]
    half_width = stats.sem(values) * np.sqrt(24 * np.expm1(critical / 25))
    lower, _, upper = independent.calibrated_conf_int("theta", 0.1, **FEW).loc["theta"]
    assert_allclose([values.mean() - lower, upper - values.mean()], half_width, rtol=0.01)


def test_a_quasi_likelihood_is_tested_by_wald_on_the_log_scale(cir):
    test = cir.calibrated_test("theta = 0.03", **FEW)
    theta, error = cir.params["theta"], cir.bse["theta"]
    assert test.name == "Wald"
    assert test.statistic == pytest.approx((np.log(theta / 0.03) * theta / error) ** 2)
    assert test.pvalue == (1 + sum(value >= test.statistic for value in test.simulated)) / 20
    assert_allclose(
        list(test.constrained.values()), cir.model.fit_constrained({"theta": 0.03}).params, 1e-3
    )


@pytest.mark.slow
def test_every_form_of_a_null_gives_the_same_ratio_test(vasicek):
    text = vasicek.calibrated_test("kappa = 0.1, theta = 0.05", **FEW)
    held = vasicek.model.fit_constrained({"kappa": 0.1, "theta": 0.05})
    assert text.name == "likelihood ratio"
    assert text.statistic == pytest.approx(2 * (vasicek.llf - held.llf))
    pair = ([[1, 0, 0], [1, -2, 0]], [0.1, 0])
    for null in (pair, lambda p: [np.log(10 * p["kappa"]), p["theta"] - 0.05]):
        assert_allclose(vasicek.calibrated_test(null, **FEW).simulated, text.simulated, atol=5e-3)


def test_the_ends_agree_with_the_test_and_a_missing_end_is_a_bound(vasicek):
    table = vasicek.calibrated_conf_int(["kappa", "half_life"], **FEW)
    lower, median, upper = table.loc["kappa"]
    assert lower == 0
    assert vasicek.calibrated_test({"kappa": 1e-3}, **FEW).pvalue > 0.05
    assert vasicek.calibrated_test({"kappa": 0.97 * upper}, **FEW).pvalue > 0.05
    assert vasicek.calibrated_test({"kappa": 1.03 * upper}, **FEW).pvalue == 0.05
    assert_allclose(table.loc["half_life"], [np.log(2) / upper, np.log(2) / median, np.inf])


@pytest.mark.slow
def test_a_rate_below_the_median_of_a_random_walks_has_its_median_on_the_bound():
    # A trend reverts less than most random walks do.
    values = np.linspace(0, 1, 60) + np.random.default_rng(0).normal(0, 0.01, 60).cumsum()
    res = pssm.Vasicek(values, dt=1).fit()
    assert res.calibrated_conf_int("kappa", **FEW).loc["kappa", "median"] == 0


def test_simulated_samples_keep_gaps_spacing_regressors_and_history(tbill, monkeypatch):
    values = tbill.mask(tbill.index % 7 == 3)
    exog = pd.DataFrame({"x": np.sin(tbill.index)})
    steps = np.resize([0.2, 0.3], len(tbill))
    first = pssm.Vasicek(values[:50], dt=steps[:50], exog=exog[:50]).fit(cov_type="hac")
    res = first.extend(values[50:], exog[50:], dt=steps[50:]).model.fit(cov_type="hac")
    seen = []
    fit = Estimator.fit

    def recording(self, problem, search):
        seen.append(problem.data)
        return fit(self, problem, search)

    monkeypatch.setattr(Estimator, "fit", recording)
    res.calibrated_test("x = 0", **FEW)
    rows = seen[-1].history.then(seen[-1].sample)
    assert len(seen[-1].history.steps) == 50
    assert_allclose(np.isnan(rows.values[:, 0]), values.isna())
    assert not np.any(rows.values[:, 0] == values)
    assert_allclose(rows.steps, steps)
    assert_allclose(rows.exog, exog)


def test_failed_fits_count_against_rejection(cir, monkeypatch):
    plain = cir.calibrated_test("sigma = 0.1", **FEW)
    assert plain.pvalue == 0.05
    fit = Estimator.fit

    def fussy(self, problem, search):
        if problem.data.sample.values[-1, 0] > 0.05:
            raise ValueError("The last value is high.")
        return fit(self, problem, search)

    monkeypatch.setattr(Estimator, "fit", fussy)
    with pytest.warns(pssm.ConvergenceWarning, match="raises the p-value.*last value is high"):
        test = cir.calibrated_test("sigma = 0.1", **FEW)
    assert test.pvalue == (1 + test.n_failed) / 20
    assert f"{test.n_failed} failed" in repr(test)


def test_an_estimate_that_runs_off_is_simulated_from_a_point_that_fits_as_well():
    design = pssm.TwoFactorOU(dt=1 / 12)
    model = design.clone(pssm.Vasicek(dt=1 / 12).simulate([0.5, 4, 2], 240, rng=0))
    held = model.fit_constrained({"lam": 0.5, "kappa": 1e6}, cov_type="none")._fit
    moved = off_the_edge(held, held.estimate.params, movable=np.array([1]))
    assert moved[1] < 1e3
    assert model.loglike(moved) > model.loglike(held.estimate.params) - 0.05


def test_the_result_is_plain_and_does_not_depend_on_the_workers(cir):
    test = cir.calibrated_test("kappa = 0.1", **FEW)
    with joblib.parallel_config(backend="threading"):
        assert cir.calibrated_test("kappa = 0.1", n_jobs=2, **FEW) == test
    assert pickle.loads(pickle.dumps(test)) == test
    assert b"numpy" not in pickle.dumps(test)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: res.calibrated_test("sigma = 0"), "on its bound.*nested_test"),
        (lambda res: res.calibrated_test("kappa = -1"), "its bounds are"),
        (lambda res: res.calibrated_test("theta = 0, 2 * theta = 0"), "repeat"),
        (lambda res: res.calibrated_test("theta = 0", 18), "at least 19"),
        (lambda res: res.calibrated_test("theta = 0", 10**7), "above the limit"),
        (lambda res: res.calibrated_conf_int("theta", 0.001), "repetitions=999 or more"),
        (lambda res: res.calibrated_conf_int("theta", 5), "between 0 and 1"),
        (lambda res: res.calibrated_conf_int("nu"), "no parameter 'nu'"),
        (lambda res: res.append([0.01]).calibrated_test("theta = 0"), "refit=True"),
        (lambda res: res.model.smooth(res.params).calibrated_conf_int(), "were given"),
    ],
)
def test_bad_requests(vasicek, call, message):
    with pytest.raises(ValueError, match=message):
        call(vasicek)


def test_a_held_parameter_has_no_test_or_interval(independent):
    with pytest.raises(ValueError, match="no free parameter"):
        independent.calibrated_test("kappa = 1")
    for name in ("kappa", "half_life"):
        with pytest.raises(ValueError, match="was held"):
            independent.calibrated_conf_int(name)


def test_two_rates_have_no_half_life(tbill):
    res = pssm.TwoFactorOU(100 * tbill, dt=0.25).fit_constrained({"kappa": 5})
    with pytest.raises(ValueError, match="one rate of mean reversion, and this one has 2"):
        res.calibrated_conf_int("half_life")


def test_the_usual_tests_warn_only_of_the_parameters_in_doubt(vasicek):
    for test in (vasicek.lr_test, vasicek.lm_test):
        with pytest.warns(pssm.CovarianceWarning, match="test of theta.*calibrated_test"):
            test("theta = 0.05")
        assert test("sigma = 0.018").pvalue > 0.05


@pytest.mark.slow
def test_persistent_pricing_errors_get_a_warning(irates):
    yields = irates[["r3", "r12", "r60"]][-120:]
    model = pssm.AffineTermStructure(yields, [0.25, 1, 5], ["vasicek"])
    res = model.fit(cov_type="persistent")
    with pytest.warns(pssm.CovarianceWarning, match="follow the model exactly"):
        res.calibrated_test({"sigma_1": res.params["sigma_1"]}, **FEW)


def test_the_search_for_a_crossing():
    ladder = [2, 4, 8]
    assert first_crossing(lambda x: x**2 / 5 - 5, ladder).distance == pytest.approx(5, abs=0.02)
    assert first_crossing(lambda x: -1, ladder).distance == math.inf
    # A value that cannot be tested is no rejection, but one may lie before it.
    assert first_crossing(lambda x: -1 if x < 3 else math.nan, ladder).distance == math.inf
    before = first_crossing(lambda x: x - 2.5 if x < 3.5 else math.nan, ladder)
    assert before.distance == pytest.approx(2.5)


@pytest.mark.slow
def test_the_half_life_of_a_rate_that_is_no_parameter(vasicek, tbill):
    x, root, theta, sigma = sympy.symbols("x root theta sigma")
    process = pssm.Process(
        drift={x: root**2 * (theta - x)},
        diffusion={x: [sigma]},
        params={root: (0, np.inf), theta: (-np.inf, np.inf), sigma: (0, np.inf)},
    )
    res = pssm.PolynomialSSM(tbill, process=process, observed=[x], powers=(1,), dt=0.25).fit()
    expected = vasicek.calibrated_conf_int("half_life", **FEW)
    assert_allclose(res.calibrated_conf_int("half_life", **FEW), expected, rtol=0.03)


@pytest.mark.slow
def test_under_the_median_half_of_all_estimates_are_lower(vasicek):
    median = vasicek.calibrated_conf_int("kappa", rng=0, n_jobs=2).loc["kappa", "median"]
    truth = vasicek.model.fit_constrained({"kappa": median}).params
    study = vasicek.model.monte_carlo(truth, vasicek.nobs, 199, rng=1)
    share = np.mean(study.estimates["kappa"] < vasicek.params["kappa"])
    assert abs(share - 0.5) < 4 * np.sqrt(2 * 0.25 / 199)  # both shares are simulated


def test_with_squares_the_other_estimates_follow_the_null_by_their_covariance(sp500_fit):
    # The index has a volatility of 19%, so a long-run volatility of 10% must be rejected.
    test = sp500_fit.calibrated_test({"theta": 0.01}, repetitions=19, rng=0)
    assert test.pvalue == 0.05
    kappa, theta, _, _, mu = sp500_fit.params
    slopes = sp500_fit.cov_params()["theta"] / sp500_fit.bse["theta"] ** 2
    move = theta * np.log(0.01 / theta)
    assert test.constrained["mu"] == pytest.approx(mu + slopes["mu"] * move)
    assert test.constrained["kappa"] == pytest.approx(
        kappa * np.exp(slopes["kappa"] * move / kappa)
    )
