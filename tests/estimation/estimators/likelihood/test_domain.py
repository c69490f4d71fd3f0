"""The likelihood has a domain of its own, and needs no moment, power or filter of the others."""

import pickle

import arch
import numpy as np
import pytest
import sympy
from helpers import DAY, assert_share
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_polyssm as pssm
from statsmodels_polyssm.estimation.criterion import Criterion

ML = {"estimator": "likelihood"}
ARCH_ORDER = [1, 2, 3, 0, 4]


def garch_t(df, rows, alpha=0.12, beta=0.85):
    variance, returns = 1.0, []
    for shock in np.random.default_rng(0).standard_t(df, rows) * np.sqrt(1 - 2 / df):
        returns.append(variance**0.5 * shock)
        variance = 0.03 + alpha * returns[-1] ** 2 + beta * variance
    return np.array(returns)


def with_archs_start(returns):
    theirs = arch.arch_model(returns, dist="t", rescale=False).fit(disp="off", backcast=0.8)
    omega, alpha, beta = sympy.symbols("omega alpha beta")
    start = {"h": omega + (alpha + beta) * 0.8}
    return pssm.GARCH(returns, dist="t", initial_state=start), theirs


@pytest.fixture(scope="module")
def heavy():
    return garch_t(3.3, 1500)


@pytest.mark.parametrize("df", [3.3, 2.3])
def test_garch_t_without_a_kurtosis_is_that_of_arch(df):
    model, theirs = with_archs_start(garch_t(df, 2000))
    res = model.fit(**ML)
    assert res.params["df"] < 4
    assert (np.abs(res.params - theirs.params.to_numpy()[ARCH_ORDER]) < 0.02 * res.bse).all()
    assert_allclose(res.bse, theirs.std_err.to_numpy()[ARCH_ORDER], rtol=0.05)

    same = model.smooth(theirs.params.to_numpy()[ARCH_ORDER], **ML)
    variances = theirs.forecast(horizon=4).variance.iloc[-1]
    assert same.llf == pytest.approx(theirs.loglikelihood, rel=1e-10)
    assert_allclose(same.volatility(), theirs.conditional_volatility)
    assert_allclose(same.predict_variance(), theirs.conditional_volatility**2)
    assert_allclose(same.standardized_forecasts_error[0], theirs.std_resid)
    assert_allclose(same.forecast_variance(4), variances)
    assert_allclose(same.get_forecast(4).se_mean["r"] ** 2, variances)

    mu, fitted_df = same.params[["mu", "df"]]
    scale = np.sqrt(variances.iloc[0] * (1 - 2 / fitted_df))
    level = stats.t.cdf(-same.value_at_risk().iloc[0], fitted_df, mu, scale)
    assert level == pytest.approx(0.01, abs=4 * np.sqrt(0.01 / 50_000))


def test_what_needs_a_missing_moment_is_left_out(heavy):
    res = pssm.GARCH(heavy, dist="t", drift="variance").fit(**ML)
    text = " ".join(res.summary().as_text().split())
    assert "h^2 has no mean" in text
    assert "Long-run volatility" not in text
    assert pickle.loads(pickle.dumps(res)).summary().as_text() == res.summary().as_text()
    # The drift holds h, whose variance is infinite from the second row on.
    assert res.forecast_variance(3).isna().tolist() == [False, True, True]
    assert res.get_forecast(3).se_mean.isna().sum().tolist() == [2, 3]
    assert np.isnan(res.standardized_forecasts_error).mean(axis=1).tolist() == [0, 1]
    assert_allclose(res.extend([0.1, -1]).volatility(), res.append([0.1, -1]).volatility()[-2:])
    assert res.simulate(5, rng=0).notna().all()
    for plot in (res.plot_diagnostics, res.plot_latent, res.plot_forecast):
        pyplot.close(plot())
    with pytest.raises(ValueError, match="needs df - 8 > 0"):
        res.plot_autocorrelations()
    with pytest.raises(ValueError, match="those of the conditional filter"):
        res.model["design"]


@pytest.mark.parametrize("df", [3.3, 4])
def test_df_can_be_held_in_either_way(heavy, df):
    held = pssm.GARCH(heavy, dist="t").fit_constrained({"df": df}, **ML)
    built = pssm.GARCH(heavy, dist="t", df=df).fit(**ML)
    assert built.llf == pytest.approx(held.llf, abs=1e-5)
    assert_allclose(built.bse, held.bse[:-1], rtol=1e-2)


@pytest.mark.parametrize("estimator", ["linear", "conditional"])
def test_the_other_estimators_keep_their_domain(heavy, estimator):
    model = pssm.GARCH(heavy, dist="t")
    assert model.transform_params(np.zeros(5))[-1] == 5
    for call in (
        lambda: model.fit_constrained({"df": 3.3}, estimator=estimator),
        lambda: model.smooth([0.03, 0.12, 0.85, 0, 3.3], estimator=estimator),
        lambda: pssm.GARCH(heavy, dist="t", df=3.3).fit(estimator=estimator),
    ):
        with pytest.raises(ValueError, match='estimator="likelihood"'):
            call()


def test_the_edge_is_a_result_with_archs_errors():
    model, theirs = with_archs_start(garch_t(5, 1000, alpha=0.2, beta=0.84))
    with pytest.warns(pssm.BoundaryWarning, match=r"alpha \+ beta = 1\."):
        res = model.fit(**ML)
    assert res.mle_retvals["converged"]
    assert res.llf == pytest.approx(theirs.loglikelihood, abs=0.01)
    assert_allclose(res.bse, theirs.std_err.to_numpy()[ARCH_ORDER], rtol=0.05)


def test_integrated_garch_needs_only_a_start(heavy):
    params = [0.01, 0.06, 0.94, 0, 3.3]
    res = pssm.GARCH(heavy, dist="t", initial_state={"h": 1}).smooth(params, cov_type="opg", **ML)
    assert_allclose(np.diff(res.forecast_variance(4)), 0.01)
    assert res.value_at_risk(steps=2).is_monotonic_increasing
    assert res.implied.to_dict() == {"Half-life (rows)": np.inf}
    with pytest.raises(ValueError, match="Pass initial_state"):
        pssm.GARCH(heavy, dist="t").smooth(params, **ML)


def test_the_score_holds_next_to_the_edge(heavy):
    params = np.array([1e-7, 0.06, 0.94 - 1e-7, 0, 3.3])
    model = pssm.GARCH(heavy, dist="t").smooth(params, cov_type="none", **ML).model
    move = np.array([0, 1e-5, -1e-5, 0, 0])  # along the edge
    rise = (model.loglike(params + move) - model.loglike(params - move)) / 2
    assert model.score(params) @ move == pytest.approx(rise, rel=1e-4)


def test_a_long_gap_hardly_matters():
    returns = garch_t(3.5, 2000, alpha=0.25, beta=0.72)
    short, long = (
        pssm.GARCH(np.insert(returns, 1200, np.full(gap, np.nan)), dist="t").fit_constrained(
            {"df": 4.01}, **ML
        )
        for gap in (250, 2500)
    )
    assert_allclose(long.params, short.params, atol=1e-3)
    assert np.isfinite(long.standardized_forecasts_error[0]).sum() == 2000


def test_forecasts_of_an_own_recursion_widen():
    x, e, phi, s = sympy.symbols("x e phi s")
    process = pssm.DiscreteProcess(
        {x: phi * x + s * e}, {e: stats.t(3)}, params={phi: (-1, 1), s: (0, None)}
    )
    design = pssm.PolynomialSSM(process=process, observed=[x])
    res = design.clone(design.simulate([0.8, 2], 100, rng=0)).smooth([0.8, 2], **ML)
    variances = 2**2 * 3 * np.cumsum(0.8 ** (2 * np.arange(4)))
    assert_allclose(res.get_forecast(4).se_mean ** 2, variances)
    assert_allclose(res.get_prediction(102, 103).se_mean ** 2, variances[2:])


@pytest.mark.parametrize("how", ["at once", "append", "extend"])
def test_paths_cross_a_last_gap_with_its_uncertainty(how):
    x, e, phi = sympy.symbols("x e phi")
    process = pssm.DiscreteProcess({x: phi * x + e}, {e: stats.t(1000)}, params={phi: (-1, 1)})
    design = pssm.PolynomialSSM(process=process, observed=[x])
    values, gap = design.simulate([0.98], 100, rng=0).to_numpy(), np.full(30, np.nan)
    if how == "at once":
        res = design.clone(np.append(values, gap)).smooth([0.98], **ML)
    else:
        seen = design.clone(np.append(values, gap[:10])).smooth([0.98], **ML)
        res = getattr(seen, how)(gap[10:])

    # With so many degrees of freedom, the law 31 rows after the last value is normal.
    law = stats.norm(0.98**31 * values[-1], np.sqrt(np.sum(0.98 ** (2 * np.arange(31)))))
    assert_share(law.cdf(res.get_forecast(1).conf_int()), 10_000, [0.025, 0.975])
    assert_share(
        np.mean(res.simulate(1, anchor="end", repetitions=4000, rng=0) < law.ppf(0.1)), 4000, 0.1
    )


def test_value_at_risk_after_a_gap_is_that_of_paths_through_it(heavy):
    params = [0.03, 0.12, 0.85, 0, 3.3]
    before = pssm.GARCH(heavy, dist="t").smooth(params, cov_type="none", **ML)
    after = before.append(np.full(60, np.nan))
    returns = np.asarray(before.simulate(61, anchor="end", repetitions=20_000, rng=1))[-1]
    risk = after.value_at_risk(0.1, repetitions=400_000).iloc[0]
    assert_share(np.mean(returns < -risk), 20_000, 0.1)


def test_impulse_responses_name_the_missing_moment_and_a_remedy(heavy):
    res = pssm.GARCH(heavy, dist="t").smooth([0.03, 0.12, 0.85, 0, 3.3], cov_type="none", **ML)
    with pytest.raises(ValueError, match=r"df - 4 > 0.*compare the forecasts"):
        res.impulse_responses(3)


@pytest.mark.parametrize("model", [pssm.Heston, pssm.GARCH])
def test_powers_change_nothing(model, sp500):
    options = {"dist": "t"} if model is pssm.GARCH else {}
    usual = model(sp500[:750], **options).fit(**ML)
    for powers in ((1,), (2,), (1, 2, 4)):
        res = model(sp500[:750], powers=powers, **options).fit(**ML)
        assert res.summary().as_text() == usual.summary().as_text()
        assert_allclose(res.params, usual.params, rtol=1e-10)


def test_results_run_no_kalman_filter(monkeypatch, heavy, returns, tbill):
    cases = [
        (pssm.GARCH(heavy, dist="t"), [0.03, 0.12, 0.85, 0, 5]),
        (pssm.Heston(returns[:500], drift="zero"), [5, 0.04, 0.5, -0.7]),
        (pssm.CIR(tbill, dt=0.25), [0.2, 0.05, 0.08]),
    ]
    calls = []
    with monkeypatch.context() as patch:
        patch.setattr(Criterion, "system_at_start", lambda *arguments: calls.append(arguments))
        fits = [model.fit(start, **ML) for model, start in cases]
        for res in fits:
            pickle.loads(pickle.dumps(res)).summary()
    assert not calls
    kappa = fits[1].params["kappa"]
    assert fits[1].model["transition"][0, 0].item(0) == pytest.approx(np.exp(-kappa * DAY))


@pytest.mark.slow
@pytest.mark.parametrize("early", [0, 1])
def test_a_dummy_that_changes_after_the_pilot_rows(early):
    dummy = np.where(np.arange(21_000) < 15_000, early, 1 - early)
    returns = garch_t(6, 21_000) + 0.2 * dummy
    res = pssm.GARCH(returns, dist="t", exog=dummy).fit(**ML)
    assert res.mle_retvals["converged"]
    assert abs(res.params["x1"] - 0.2) < 4 * res.bse["x1"]


@pytest.mark.parametrize("estimator", ["linear", "likelihood"])
@pytest.mark.parametrize(("early", "fault"), [(0, "is zero"), (1, "a constant")])
def test_an_early_window_names_the_regressor(estimator, early, fault):
    dummy = np.where(np.arange(1000) < 600, early, 1 - early)
    model = pssm.GARCH(garch_t(30, 1000), exog=dummy)
    with pytest.warns(pssm.ConvergenceWarning, match=f"1 of 2 fits failed.*'x1'.*{fault}"):
        model.fit_expanding(500, estimator=estimator, progress=False)
