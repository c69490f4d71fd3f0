import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_polyssm as pssm


def test_every_form_of_a_null_gives_the_same_wald_test(fit):
    expected = ((fit.params["rho"] + 0.5) / fit.bse["rho"]) ** 2
    for null in ("rho = -0.5", {"rho": -0.5}, ([[0, 0, 0, 1]], [-0.5]), lambda p: p["rho"] + 0.5):
        test = fit.wald_test(null)
        assert (test.statistic, test.pvalue) == pytest.approx(
            (expected, stats.chi2.sf(expected, 1))
        )
    assert fit.wald_test(np.eye(4)[[3]]).statistic == pytest.approx(fit.zvalues["rho"] ** 2)
    assert fit.f_test("rho = -0.5, kappa = 5").fvalue == pytest.approx(
        fit.wald_test("rho = -0.5, kappa = 5").statistic / 2
    )
    assert "Wald test" in repr(test)


def test_lr_is_a_scaled_chi_square_for_one_restriction(fit):
    test = fit.lr_test("rho = -0.5")
    constrained = fit.model.fit_constrained({"rho": -0.5})
    weight = fit.bse["rho"] ** 2 * fit.nobs / -np.linalg.inv(fit.W)[3, 3]
    assert test.statistic == pytest.approx(2 * (fit.llf - constrained.llf))
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic / weight, 1))
    assert_allclose(list(test.constrained.values()), constrained.params, rtol=1e-4)


def test_lm_has_the_form_of_the_paper(fit):
    test = fit.lm_test("rho = -0.5")
    at_null = fit.model.smooth(test.constrained)
    step = np.linalg.solve(at_null.W, fit.model.score(test.constrained))[3] / fit.nobs
    assert test.statistic == pytest.approx((step / at_null.bse["rho"]) ** 2)


def test_lm_and_lr_do_not_depend_on_how_the_null_is_written(fit):
    for name in ("lm_test", "lr_test"):
        pinned = getattr(fit, name)("sigma = 0.45, rho = -0.6")
        curved = getattr(fit, name)(
            lambda p: [np.log(p["sigma"] / 0.45), p["sigma"] * p["rho"] + 0.27]
        )
        assert curved.statistic == pytest.approx(pinned.statistic, rel=1e-4)


def test_the_three_tests_agree_close_to_the_null(fit):
    level = 2 * fit.params["kappa"] * fit.params["theta"] / fit.params["sigma"] ** 2 * 1.02

    def feller(p):
        return 2 * p["kappa"] * p["theta"] / p["sigma"] ** 2 - level

    ratio = fit.lr_test(feller)
    assert feller(ratio.constrained) == pytest.approx(0, abs=1e-6)
    assert_allclose(
        [fit.lm_test(feller).pvalue, ratio.pvalue], fit.wald_test(feller).pvalue, atol=0.03
    )


@pytest.mark.parametrize(
    ("null", "message"),
    [
        ("nu = 0", "Cannot read the restriction"),
        ("kappa * theta = 1", "pass a function"),
        ("rho = 0, 2 * rho = 0", "repeat"),
        ("sigma = 0", "on its bound"),
        ("rho = 3", "its bounds are"),
        (lambda p: p["rho"] ** 2 + 1, "fit under the null failed"),
        (lambda p: p["kappa"] * p["theta"] + 1, "fit under the null failed"),
        (lambda p: math.sqrt(p["sigma"] - 0.3) + 1, "fit under the null failed"),
    ],
)
def test_bad_nulls(fit, null, message):
    with pytest.raises(ValueError, match=message):
        fit.lr_test(null)


def test_a_fixed_parameter_cannot_be_tested(fit):
    res = fit.model.fit_constrained({"rho": -0.7})
    for test in (res.wald_test, res.t_test):
        with pytest.raises(ValueError, match="no free parameter"):
            test("rho = 0")


def test_the_delta_method(fit):
    table = fit.delta_method(
        lambda p: {"half-life": np.log(2) / p["kappa"], "vol": p["theta"] ** 0.5}
    )
    kappa, theta = fit.params[["kappa", "theta"]]
    assert_allclose(
        table["std err"],
        [np.log(2) / kappa**2 * fit.bse["kappa"], fit.bse["theta"] / (2 * theta**0.5)],
    )
    assert table.loc["half-life", "estimate"] == pytest.approx(fit.implied["Half-life (years)"])


def test_intervals_on_the_transformed_scale_respect_the_bounds(fit):
    assert_allclose(fit.conf_int()[1] - fit.params, stats.norm.isf(0.025) * fit.bse)
    wide = fit.conf_int(1e-12, respect_bounds=True)
    assert fit.conf_int(1e-12).loc["kappa", 0] < 0 < wide.loc["kappa", 0]
    assert wide.loc["rho", 0] > -1
    factor = np.exp(stats.norm.isf(0.025) * fit.bse["sigma"] / fit.params["sigma"])
    assert_allclose(
        fit.conf_int(respect_bounds=True).loc["sigma"],
        fit.params["sigma"] * factor ** np.array([-1, 1]),
    )


@pytest.fixture(scope="module")
def odd_names():
    rng = np.random.default_rng(0)
    exog = pd.DataFrame(rng.standard_normal((300, 6)), columns=[2, 5, "a", "b", "a-b", "0.5"])
    data = pssm.Vasicek().simulate([1, 0, 1], 300, rng=rng)
    return pssm.Vasicek(data, exog=exog).fit(cov_type="hac")


@pytest.mark.parametrize(
    ("text", "null"),
    [
        ("kappa = 5", {"kappa": 5}),
        ("kappa = 5.0", {"kappa": 5}),
        ("kappa = 25, sigma = 0.5", {"kappa": 25, "sigma": 0.5}),
        ("2 * kappa = 5", {"kappa": 2.5}),
        (["kappa = 2", "5 = 0"], {"kappa": 2, "5": 0}),
    ],
)
def test_a_number_in_a_null_is_no_regressor(odd_names, text, null):
    assert odd_names.wald_test(text).statistic == pytest.approx(odd_names.wald_test(null).statistic)


@pytest.mark.parametrize("null", ["2 = 5", "a-b = 0", "kappa = 5, 2 = 0", {5: 0}])
def test_a_null_with_two_meanings_is_refused(odd_names, null):
    with pytest.raises(ValueError, match="regressor"):
        odd_names.t_test(null)
