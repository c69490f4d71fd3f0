import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import DAY, HESTON, assert_share, numerical_gradient, scaled_difference, slow
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm


@pytest.fixture(scope="module")
def frame(returns):
    x = np.random.default_rng(0).standard_normal(len(returns)) + 1
    return pd.DataFrame({"ret": returns + 0.002 * x, "x": x, "weekday": returns.index.day_name()})


@pytest.fixture(scope="module")
def formula_fit(frame):
    return pssm.Heston.from_formula("ret ~ C(weekday) + x", frame[:-5]).fit()


@pytest.mark.parametrize("estimator", ["linear", "conditional"])
def test_regressors_are_subtracted_before_taking_powers(frame, estimator):
    params = np.array([*HESTON.values(), 0.003])
    data = frame["ret"].mask(np.arange(3000) == 9)
    model = pssm.Heston(data, exog=frame[["x"]], drift="zero", powers=(1, 2, 3))._with_estimator(
        estimator
    )
    plain = pssm.Heston(data - 0.003 * frame["x"], drift="zero", powers=(1, 2, 3))._with_estimator(
        estimator
    )
    assert model.loglike(params) == pytest.approx(plain.loglike(HESTON), rel=1e-12)
    assert_allclose(model.score(params), numerical_gradient(model.loglike, params), rtol=1e-4)
    ours = model.smooth(params, cov_type="none")
    theirs = plain.smooth(HESTON, cov_type="none")
    assert ours.model.ssm.loglike() == pytest.approx(theirs.model.ssm.loglike(), rel=1e-10)
    assert_allclose(ours.latent(), theirs.latent(), rtol=1e-7)


def test_regression_with_ar1_errors_is_that_of_statsmodels():
    x = np.random.default_rng(0).standard_normal(400)
    y = pssm.Vasicek().simulate([0.3, 2, 1], 400, rng=0) + 0.7 * x
    ours = pssm.Vasicek(y, exog=x).fit()
    theirs = sm.tsa.ARIMA(y, x, order=(1, 0, 0)).fit()
    assert ours.llf == pytest.approx(theirs.llf, abs=1e-5)
    assert_allclose(ours.forecast(3, exog=[1, 2, 3]), theirs.forecast(3, exog=[1, 2, 3]), rtol=1e-3)


def test_the_information_is_the_mean_hessian_with_an_uncentred_regressor():
    design = pssm.Heston(dt=0.1, drift="zero")
    params = [2, 0.04, 0.25, -0.8, 0.0]
    model = design.clone(design.simulate(params[:4], 45_000, rng=0), exog=np.full(45_000, 2.0))
    assert (
        scaled_difference(-model.hessian(params), model.observed_information_matrix(params)) < 0.1
    )


@pytest.mark.parametrize("repetitions", [50, slow(200)])
def test_coefficients_are_covered(repetitions):
    rng = np.random.default_rng(0)
    exog = pd.DataFrame(
        {
            "monday": np.arange(1500) % 5 == 0,
            "x": pssm.Vasicek().simulate([0.05, 1, 0.3], 1500, rng=rng),
        }
    )
    model = pssm.Heston(np.sin(np.arange(1500.0)), exog=exog, dt=DAY)
    params = HESTON | {"mu": 0.05, "monday": -0.001, "x": 0.001}
    options = {"free": ["theta", "mu", "monday", "x"], "cov_type": "none", "progress": False}
    study = model.monte_carlo(params, 1500, repetitions, rng=0, **options)
    with model.fix_params({name: params[name] for name in ("kappa", "sigma", "rho")}):
        errors = model.smooth(params).bse
    covered = (study.estimates - study.params).abs() < 1.96 * errors.dropna()
    assert_share(covered.mean()[["mu", "monday", "x"]], repetitions, 0.95)


def test_the_formulas_constant_is_mu(frame, formula_fit):
    assert formula_fit.model.param_names[4:6] == ["mu", "C(weekday)[T.Monday]"]
    assert formula_fit.cov_type == "simulated"
    assert abs(formula_fit.params["x"] - 0.002) < 4 * formula_fit.bse["x"]
    assert formula_fit.wald_test("C(weekday)[T.Monday] = 0, x = 0.002").df == 2
    assert pssm.Heston.from_formula("ret ~ x", frame, drift="zero").param_names[4:] == [
        "Intercept",
        "x",
    ]
    assert pssm.Heston.from_formula("ret ~ 1", frame).k_exog == 0


def test_forecasts_and_new_data_go_through_the_formula(frame, formula_fit):
    for res in (formula_fit, pickle.loads(pickle.dumps(formula_fit))):
        future = frame[-5:]
        forecast = res.forecast(5, exog=future, index=future.index)["ret"]
        effects = future["weekday"].map(
            lambda day, res=res: res.params.get(f"C(weekday)[T.{day}]", 0)
        )
        assert_allclose(forecast, res.params["mu"] * DAY + effects + res.params["x"] * future["x"])
        whole = pssm.Heston.from_formula("ret ~ C(weekday) + x", frame).loglike(res.params)
        assert res.append(future["ret"], exog=future).llf == pytest.approx(whole)
        assert res.apply(frame["ret"], exog=frame).llf == pytest.approx(whole)
    with pytest.raises(ValueError, match="pass exog"):
        formula_fit.forecast(5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: pssm.Heston(f["ret"], exog=f["x"], powers=(1, 2, 4)), "powers without a gap"),
        (
            lambda f: pssm.Heston(f["ret"], exog=sm.add_constant(f["x"])).fit(),
            "'const' is a combination",
        ),
        (lambda f: pssm.Heston.from_formula("ret ~ 0 + C(weekday)", f).fit(), "model's own mean"),
        (lambda f: pssm.Heston(f["ret"], exog=f["x"].shift()), r"no value for 'x' in row 0"),
        (lambda f: pssm.Heston(f["ret"], exog=f["x"].rename("mu")), "name of a parameter"),
        (lambda f: pssm.Heston(f["ret"], exog=np.ones(7)), "7 rows"),
        (lambda f: pssm.Heston.from_formula("ret ~ nothing", f), "Cannot evaluate the formula"),
    ],
)
def test_bad_regressors(frame, call, message):
    with pytest.raises(ValueError, match=message):
        call(frame)


def test_a_dated_hold_out_supplies_its_holidays(frame):
    past, future = frame[:"2009-12-22"], frame["2009-12-23":][:5]
    res = pssm.Heston.from_formula("ret ~ x", past).smooth(
        [*HESTON.values(), 0, 0.002], cov_type="none"
    )
    forecast = res.forecast(5, exog=future)["ret"]
    assert (
        list(forecast.index)
        == list(res.value_at_risk(steps=5, exog=future, repetitions=100).index)
        == list(future.index)
    )
    assert_allclose(forecast, 0.002 * future["x"])
    for one in (future.iloc[0], future["x"].iloc[0]):
        assert res.forecast(1, exog=one)["ret"].iloc[0] == pytest.approx(forecast.iloc[0])


@pytest.mark.parametrize(
    "spoil",
    [
        lambda f: f[::-1],
        lambda f: f.convert_dtypes(),
        lambda f: f.astype({"x": str}),
        lambda f: f.reset_index(),
    ],
    ids=["newest first", "nullable", "text", "date column"],
)
def test_formulas_see_clean_data(frame, spoil):
    clean = frame[:300].assign(ret=frame["ret"][1:])
    formula = "ret ~ x + np.nan_to_num(x.shift(1)) + (weekday == 'Monday')"
    params = [*HESTON.values(), 0, 0.001, 0.002, 0.003]
    found, expected = (
        pssm.Heston.from_formula(formula, data).loglike(params) for data in (spoil(clean), clean)
    )
    assert found == pytest.approx(expected, rel=1e-12)
