"""Walk the public names of statsmodels' classes: each is checked here, or refuses with advice."""

import copy
import pickle

import numpy as np
import pytest
from helpers import HESTON
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.statespace.mlemodel import MLEModel, MLEResults

P = np.array(list(HESTON.values()))

REFUSED_BY_MODEL = {
    "initialize_approximate_diffuse", "initialize_known", "initialize_stationary", "predict",
    "set_conserve_memory", "set_filter_method", "set_inversion_method", "set_smoother_output",
    "set_stability_method", "simulation_smoother",
}  # fmt: skip
READ_ONLY = {"initial_variance", "initialization", "loglikelihood_burn", "tolerance"}
REFUSED_BY_RESULTS = {"t_test_pairwise", "wald_test_terms"}


def fresh(model, method):
    """Call a set-up method on a clone, and return what statsmodels' filter then gives."""
    clone = model.clone(model.data.orig_endog["ret"])
    getattr(clone, method)()
    clone.update(P)
    return clone.ssm.loglike()


def held(model):
    with model.fix_params({"rho": -0.7}):
        return model.loglike(P[:3])


# Each entry gives two things that must agree.
MODEL = {
    "clone": lambda m: (m.clone(m.endog[:, 0]).loglike(P), m.loglike(P)),
    "endog_names": lambda m: (m.endog_names == ["ret", "ret^2"], True),
    "exog_names": lambda m: (m.exog_names is None, True),
    "filter": lambda m: (m.filter(P, return_ssm=True).llf, m.loglike(P)),
    "fit": lambda m: (m.fit(method="bfgs").llf, m.fit().llf),
    "fit_constrained": lambda m: (m.fit_constrained(HESTON).llf, m.loglike(P)),
    "fix_params": lambda m: (held(m), m.loglike(P)),
    "from_formula": lambda m: (
        m.from_formula("ret ~ 0", m.data.orig_endog, drift="zero").loglike(P),
        m.loglike(P),
    ),
    "handle_params": lambda m: (m.handle_params(HESTON), P),
    "hessian": lambda m: (m.hessian(P, method="opg"), -m.opg_information_matrix(P)),
    "impulse_responses": lambda m: (
        m.impulse_responses(P, 1, "v").iloc[1],
        [0, (1 - np.exp(-5 / 252)) / 5],
    ),
    "information": lambda m: (m.information(P), 3000 * m.observed_information_matrix(P)),
    "initialize": lambda m: (fresh(m, "initialize"), m.loglike(P)),
    "initialize_statespace": lambda m: (fresh(m, "initialize_statespace"), m.loglike(P)),
    "loglike": lambda m: (m.loglike(P), fresh(m, "initialize")),
    "loglikeobs": lambda m: (m.loglikeobs(P).sum(), m.loglike(P)),
    "observed_information_matrix": lambda m: (
        m.observed_information_matrix(P),
        -m.hessian(P, method="oim"),
    ),
    "opg_information_matrix": lambda m: (
        m.opg_information_matrix(P) * 3000,
        m.score_obs(P).T @ m.score_obs(P),
    ),
    "param_names": lambda m: (m.param_names == list(HESTON), True),
    "prepare_data": lambda m: (m.prepare_data()[0], m.endog),
    "score": lambda m: (m.score(P), m.score_obs(P).sum(axis=0)),
    "score_obs": lambda m: (m.score_obs(P).shape, (3000, 4)),
    "simulate": lambda m: (m.simulate(P, 9, rng=0), m.simulate_paths(P, 9, rng=0)["ret"]),
    "smooth": lambda m: (m.smooth(P).smoothed_state[:, -1], m.filter(P).filtered_state[:, -1]),
    "start_params": lambda m: (m.fit(m.start_params).llf, m.fit().llf),
    "state_names": lambda m: (m.state_names == ["v", "r", "r^2"], True),
    "transform_jacobian": lambda m: (m.transform_jacobian(np.zeros(4)), np.diag([1, 1, 1, 0.5])),
    "transform_params": lambda m: (m.transform_params(np.zeros(4)), [1, 1, 1, 0]),
    "untransform_params": lambda m: (m.transform_params(m.untransform_params(P)), P),
    "update": lambda m: (m.update(HESTON), P),
}


def decomposition(res):
    short = res.apply(res.model.data.orig_endog["ret"][:20])
    short.model.update(2 * short.params * [1, 1, 1, 0])  # a later update must not leak in
    total = sum(part.sum(axis=1) for part in short.get_smoothed_decomposition())
    return total["v"], short.states.smoothed["v"]


def criterion(res, penalty):
    return -2 * res.llf + 4 * penalty


def gaussian(kind):
    return lambda r: (getattr(r, f"cov_params_{kind}"), r.get_robustcov_results(kind).cov_params())


def kalman_at(results):
    """statsmodels' own filter at the estimates. Other tests update the shared model."""
    model = copy.deepcopy(results.model)
    model.update(results.params)
    return model.ssm


RESULTS = {
    "aic": lambda r: (r.aic, criterion(r, 2)),
    "aicc": lambda r: (r.aicc, criterion(r, 2 * 3000 / 2995)),
    "bic": lambda r: (r.bic, criterion(r, np.log(3000))),
    "hqic": lambda r: (r.hqic, criterion(r, 2 * np.log(np.log(3000)))),
    "append": lambda r: (r.append([0.01]).llf, r.llf + r.extend([0.01]).llf),
    "apply": lambda r: (r.apply(r.model.endog[:, 0]).llf, r.llf),
    "bse": lambda r: (
        r.get_robustcov_results(end_term=False).bse ** 2,
        np.diag(r.model.asymptotic_cov(r.params)) / 3000,
    ),
    "conf_int": lambda r: (r.conf_int().mean(axis=1), r.params),
    "cov_params": lambda r: (r.cov_params(column=[1, 2]), r.cov_params(np.eye(4)[1:3])),
    **{
        f"cov_params_{k}": gaussian(k)
        for k in ("approx", "oim", "opg", "robust", "robust_approx", "robust_oim")
    },
    "extend": lambda r: (r.extend([0.01]).fittedvalues, r.forecast(1)),
    "f_test": lambda r: (r.f_test("rho = 0").fvalue, r.zvalues["rho"] ** 2),
    "fittedvalues": lambda r: (r.fittedvalues, r.predict()),
    "forecast": lambda r: (r.forecast(3), r.predict(3000, 3002)),
    "get_forecast": lambda r: (
        r.get_forecast(3).se_mean["ret"] ** 2,
        r.forecast_variance(3),
    ),
    "get_prediction": lambda r: (
        r.get_prediction(5, 9, information_set="smoothed").predicted_mean,
        r.model.endog[5:10],
    ),
    "get_smoothed_decomposition": decomposition,
    "impulse_responses": lambda r: (r.impulse_responses(3), r.model.impulse_responses(r.params, 3)),
    "info_criteria": lambda r: (r.info_criteria("bic"), r.bic),
    "llf": lambda r: (r.filter_results.llf, kalman_at(r).loglike()),
    "llf_obs": lambda r: (r.filter_results.llf_obs, kalman_at(r).loglikeobs()),
    "loglikelihood_burn": lambda r: (r.loglikelihood_burn, 0),
    "mae": lambda r: (r.mae, np.abs(r.forecasts_error).mean(axis=1)),
    "mse": lambda r: (r.mse, r.sse / 3000),
    "sse": lambda r: (r.sse, (r.forecasts_error**2).sum(axis=1)),
    "news": lambda r: (
        r.news(r.append([0.02]), 3001).post_impacted_forecasts,
        r.append([0.02]).forecast(1),
    ),
    "normalized_cov_params": lambda r: (r.normalized_cov_params is None, True),
    "predict": lambda r: (r.predict(-3), r.fittedvalues[-3:]),
    "pvalues": lambda r: (r.pvalues["rho"], r.wald_test("rho = 0").pvalue),
    "resid": lambda r: (r.resid + r.fittedvalues, r.model.endog),
    "simulate": lambda r: (r.simulate(9, rng=0), r.model.simulate(r.params, 9, rng=0)),
    "states": lambda r: (r.states.filtered.T, r.filtered_state),
    "t_test": lambda r: (r.t_test(np.eye(4)).conf_int(), r.conf_int()),
    "tvalues": lambda r: (r.tvalues, r.params / r.bse),
    "use_t": lambda r: (r.use_t, False),
    "wald_test": lambda r: (r.wald_test("rho = 0").statistic, r.tvalues["rho"] ** 2),
    "zvalues": lambda r: (r.zvalues, r.params / r.bse),
}
# The constructor's hook, and names with tests of their own in the neighbouring modules.
ELSEWHERE = {
    "initialize", "load", "plot_diagnostics", "remove_data", "save", "summary",
    "test_heteroskedasticity", "test_normality", "test_serial_correlation",
}  # fmt: skip


def public(cls):
    return {name for name in dir(cls) if not name.startswith("_")}


def test_the_lists_are_complete():
    assert public(MLEModel) == {*MODEL, *REFUSED_BY_MODEL, *READ_ONLY}
    assert public(MLEResults) == {*RESULTS, *REFUSED_BY_RESULTS, *ELSEWHERE}


@pytest.mark.parametrize("name", MODEL)
def test_model(fit, name):
    assert_allclose(*MODEL[name](fit.model), rtol=1e-7, atol=1e-14)


@pytest.mark.parametrize("name", RESULTS)
def test_results(fit, name):
    assert_allclose(*RESULTS[name](fit), rtol=1e-7, atol=1e-14)


def test_refusals_name_an_alternative(fit):
    advice = "Use |Pass |use |default|leave|Leave"
    for owner, names in ((fit.model, REFUSED_BY_MODEL), (fit, REFUSED_BY_RESULTS)):
        for name in names:
            with pytest.raises(NotImplementedError, match=advice):
                getattr(owner, name)()
    for name in READ_ONLY:
        with pytest.raises(NotImplementedError, match=advice):
            setattr(fit.model, name, 1)
    assert fit.model.tolerance == 0


def test_statsmodels_further_options_work_or_name_an_alternative(fit):
    assert fit.model.smooth(P, complex_step=False).llf == fit.model.loglike(P)
    assert fit.append([0.01], copy_initialization=False).nobs == 3001
    for call in (
        lambda: fit.model.smooth(P, results_class=dict),
        lambda: fit.model.score_obs(P, method="harvey"),
        lambda: fit.summary(display_params=False),
        lambda: fit.extend([0.01], fit_kwargs={"disp": 0}),
        lambda: fit.f_test("rho = 0", invcov=np.eye(1)),
    ):
        with pytest.raises(TypeError, match=r"no use for statsmodels'.*(Use|Leave)"):
            call()


@pytest.mark.parametrize(
    ("name", "option", "default", "other"),
    [
        ("loglike", "complex_step", False, True),
        ("loglikeobs", "complex_step", False, True),
        ("score", "approx_complex_step", None, True),
        ("score", "approx_centered", False, True),
        ("score", "method", "approx", "harvey"),
        ("hessian", "approx_complex_step", None, True),
    ],
)
def test_options_for_numerical_derivatives_point_to_the_score(fit, name, option, default, other):
    method = getattr(fit.model, name)
    assert_allclose(method(P, **{option: default}), method(P), rtol=0)
    with pytest.raises(TypeError, match=rf"{name}\(\) has no use.*'{option}'.*out: score\(\)"):
        method(P, **{option: other})


def test_t_and_f_laws_are_those_of_statsmodels(fit):
    res, null = fit.get_robustcov_results(), "kappa = 4, rho = -0.6"
    res.use_t, law = True, stats.t(fit.df_resid)
    assert_allclose(res.pvalues, 2 * law.sf(fit.tvalues.abs()))
    assert_allclose(res.conf_int()[1], fit.params + law.isf(0.025) * fit.bse)
    assert_allclose(res.t_test(np.eye(4)).pvalue, res.pvalues)
    assert "P>|t|" in pickle.loads(pickle.dumps(res)).summary().as_text()
    assert res.wald_test(null).pvalue == pytest.approx(fit.f_test(null).pvalue)
    assert fit.wald_test(null, use_f=True) == res.wald_test(null)
    assert fit.f_test(null, cov_p=4 * fit.cov_params()).fvalue == pytest.approx(
        fit.f_test(null).fvalue / 4
    )


def test_a_predictions_t_test(fit):
    forecast = fit.get_forecast(2)
    ratio, pvalue = forecast.t_test(0.01, "smaller")
    assert_allclose(ratio, forecast.tvalues - 0.01 / forecast.se_mean)
    assert_allclose(pvalue, stats.norm.cdf(ratio))


@pytest.mark.parametrize(
    "call",
    [
        lambda r: r.forecast(10**9),
        lambda r: r.predict(end=10**12),
        lambda r: r.predict(end="9000-01-01"),
        lambda r: r.forecast_variance(10**9),
        lambda r: r.value_at_risk(steps=10**5),
        lambda r: r.simulate(10**10),
        lambda r: r.model.simulate(P, 1000, repetitions=10**7),
        lambda r: r.get_forecast(500).conf_int(repetitions=10**7),
        lambda r: r.impulse_responses(10**10),
        lambda r: r.bootstrap(10**9),
        lambda r: r.test_moments(10**9),
        lambda r: r.get_robustcov_results("simulated", repetitions=10**9),
        lambda r: r.model.monte_carlo(P, 10**12, 2),
        lambda r: r.test_serial_correlation(lags=10**12),
    ],
)
def test_absurd_sizes_are_refused_with_the_limit(fit, call):
    with pytest.raises(ValueError, match="limit of"):
        call(fit)
