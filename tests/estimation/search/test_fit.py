import numpy as np
import pandas as pd
import pytest
from helpers import HESTON, numerical_gradient, scaled_difference
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from statsmodels.tsa.statespace.mlemodel import MLEModel, MLEResults

import statsmodels_polyssm as pssm


def test_classes_and_optimizer_output(sp500_fit):
    assert isinstance(sp500_fit.model, MLEModel)
    assert isinstance(sp500_fit, MLEResults)
    assert sp500_fit.mle_retvals["converged"]
    assert sp500_fit.mle_settings["optimizer"] == "scoring"
    assert_allclose(sp500_fit.model.transform_params(sp500_fit.mlefit.params), sp500_fit.params)
    assert sp500_fit.implied["Feller ratio"] < 1


@pytest.mark.parametrize("scale", [100, 1e-2])
def test_other_units_give_the_same_fit(sp500, sp500_fit, scale):
    res = pssm.Heston(scale * sp500).fit()
    units = np.array([1, scale**2, scale, 1, scale])
    assert_allclose(res.params, sp500_fit.params * units, rtol=1e-6)
    assert_allclose(res.bse, sp500_fit.bse * units, rtol=1e-6)


@pytest.mark.parametrize("method", ["bfgs", "lbfgs", "nm", "powell", "cg", "ncg", "newton"])
def test_the_optimizers_of_statsmodels_find_the_same_maximum(fit, method):
    start = fit.params * [1.5, 1.2, 0.8, 0.8]
    found = fit.model.fit(start, method=method, maxiter=2000, return_params=True)
    assert np.abs((found - fit.params) / fit.bse).max() < 0.02


def test_far_start_values(fit):
    for start in ([500, 1e-4, 0.01, 0.99], [0.01, 5, 5, 0]):
        assert_allclose(fit.model.fit(start, return_params=True), fit.params, rtol=1e-4)


def test_failure_to_converge_warns_with_cause_and_remedy(fit, capsys):
    with pytest.warns(ConvergenceWarning, match="maxiter=1 .* still moving. Raise maxiter"):
        res = fit.model.fit([50, 0.01, 0.3, 0], maxiter=1, disp=True, cov_type="none")
    assert not res.mle_retvals["converged"]
    assert "did not converge" in res.summary().as_text()
    assert "after 1 iterations" in capsys.readouterr().out


def test_fixed_parameters(fit):
    model, seen = fit.model, []
    res = model.fit_constrained({"rho": -0.7}, callback=seen.append)
    with model.fix_params({"rho": -0.7}):
        assert_array_equal(model.fit(return_params=True), res.params)
        free = res.params.to_numpy()[:3]
        assert model.loglike(free) == res.llf
        assert np.abs(model.score(free) * res.bse[:3]).max() < 1e-2
    assert res.params["rho"] == seen[-1][3] == -0.7
    assert np.isnan(res.bse["rho"])
    expected = model.asymptotic_cov(res.params, ["kappa", "theta", "sigma"]) / res.nobs
    assert_allclose(res.get_robustcov_results(end_term=False).cov_params().iloc[:3, :3], expected)
    assert res.t_test("kappa = 5").tvalue ** 2 == pytest.approx(
        res.wald_test("kappa = 5").statistic
    )
    assert "rho (fixed)" in res.summary().as_text()
    assert (res.df_model, list(res.W)) == (3, ["kappa", "theta", "sigma"])


def test_all_parameters_fixed(fit):
    res = fit.model.fit_constrained(HESTON)
    assert res.llf == fit.model.loglike(HESTON)
    assert res.bse.isna().all()
    assert "No parameters were estimated" in res.summary().as_text()


def test_parameters_by_name_and_unconstrained(fit):
    model, values = fit.model, list(HESTON.values())
    assert model.loglike(pd.Series(HESTON)[::-1]) == model.loglike(values) == model.loglike(HESTON)
    position = model.untransform_params(values)
    assert model.loglike(position, {"transformed": False}) == pytest.approx(model.loglike(values))
    gradient = numerical_gradient(lambda u: model.loglike(u, transformed=False), position)
    assert_allclose(model.score(position, transformed=False), gradient, rtol=1e-4)
    for point, flag in ((values, True), (position, False)):
        expected = numerical_gradient(lambda p, flag=flag: model.score(p, transformed=flag), point)
        assert scaled_difference(model.hessian(point, transformed=flag) * fit.nobs, expected) < 1e-5


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (
            lambda m: m.loglike(HESTON | {"rho": 1.2}),
            ValueError,
            r"rho is 1.2, but its bounds are \(-1, 1\)",
        ),
        (lambda m: m.fit(HESTON | {"rho": 1}), ValueError, "rho is 1"),
        (lambda m: m.fit_constrained({"kappa": -1}), ValueError, "kappa is -1"),
        (lambda m: m.fit_constrained({"nu": 1}), ValueError, "no parameter 'nu'"),
        (lambda m: m.loglike([1, 2]), ValueError, "Got 2 parameters"),
        (lambda m: m.loglike({"kappa": 1}), ValueError, "have no value"),
        (lambda m: m.loglike([5 + 1j, 0.04, 0.5, 0]), TypeError, "real numbers"),
        (lambda m: m.fit(cov_type="sandwich"), ValueError, "must be one of"),
        (lambda m: m.fit(cov_kwds={"lags": 3}), TypeError, "no option 'lags'"),
        (lambda m: m.fit(dt=1), TypeError, "no argument 'dt'"),
        (lambda m: m.fit(estimator="mle"), ValueError, "estimator is 'mle'"),
        (lambda m: m.clone(None).fit(), ValueError, "no data"),
        (lambda m: m.clone(np.full(100, 0.01)).fit(), ValueError, "constant"),
        (lambda m: m.clone(np.zeros(100)).fit(), ValueError, "constant"),
        (lambda m: m.clone([0.01, -0.02, 0.005]).fit(), ValueError, "Too few observations: 3"),
        (lambda m: m.clone([0.01, np.inf, 0.0]), ValueError, "row 1 is infinite"),
    ],
)
def test_bad_calls(fit, call, error, message):
    with pytest.raises(error, match=message):
        call(fit.model)


def test_prices_are_not_returns(prices):
    for series in (prices, np.log(prices), np.log(prices / 1500), prices.pct_change() + 1):
        with pytest.raises(ValueError, match=r"looks like prices.*Heston.from_prices"):
            pssm.Heston(series)


def test_low_memory(fit):
    res = fit.model.fit(low_memory=True)
    assert_array_equal(res.bse, fit.bse)
    assert res.smoothed_state is None
    assert_allclose(res.forecast(3), fit.forecast(3))
    assert_allclose(res.forecast_variance(3), fit.forecast_variance(3))
    assert "explicit" in res.summary().as_text()
    with pytest.raises(ValueError, match="without low_memory"):
        res.latent()
    assert fit.model.smooth(HESTON).smoothed_state is not None
