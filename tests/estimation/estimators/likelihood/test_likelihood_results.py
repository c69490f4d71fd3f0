"""The methods of results, on the likelihood's own filter."""

import pickle

import numpy as np
import pytest
from helpers import DAY, HESTON, assert_mean
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_polyssm as pssm

ML = {"estimator": "likelihood"}


@pytest.fixture(scope="module")
def res(returns):
    return pssm.Heston(returns[:1000], drift="zero").fit(**ML)


@pytest.mark.parametrize(
    ("design", "params"),
    [
        (pssm.Heston(dt=DAY, drift="zero"), [*HESTON.values()]),
        (pssm.BNS(dt=DAY), [5, 0.04, 0.02, -0.8, 0.05]),
    ],
)
def test_the_hidden_variance_has_the_stated_errors_and_bands(design, params):
    rows = []
    for seed in range(12):
        paths = design.simulate_paths(params, 1500, rng=seed)
        model = design.clone(paths["r"].mask(paths.index % 50 == 9))
        ours, rival = (
            model.smooth(params, cov_type="none", estimator=e)
            for e in ("likelihood", "conditional")
        )
        row = []
        for kind in ("filtered", "smoothed"):
            centre, lower, upper = ours.latent(kind, 0.05).to_numpy().T
            stated = getattr(ours, f"{kind}_state_cov")[0, 0]
            row += [
                np.mean((centre - paths["v"]) ** 2 - stated),
                np.mean((lower < paths["v"]) & (paths["v"] < upper)),
            ]
        rows.append([*row, *(((r.latent()["v"] - paths["v"]) ** 2).mean() for r in (ours, rival))])
    rows = np.array(rows)
    assert_mean(rows[:, :4], [0, 0.95, 0, 0.95])
    assert rows[:, 4].mean() < rows[:, 5].mean()


def test_forecasts_follow_the_closed_form_from_the_filtered_variance(res):
    kappa, theta = res.params[["kappa", "theta"]]
    gap, decay = res.latent("filtered")["v"].iloc[-1] - theta, np.exp(-kappa * DAY)
    expected = theta * DAY + gap * decay ** np.arange(5) * (1 - decay) / kappa
    assert_allclose(res.forecast_variance(5), expected)
    assert_allclose(res.forecast(5)["ret^2"], expected)
    assert_allclose(res.get_forecast(5).se_mean["ret"] ** 2, expected)
    assert_allclose(res.predict_variance(), res.fittedvalues["ret^2"])
    assert_allclose(res.resid + res.fittedvalues, res.model.endog, atol=1e-15)
    assert_allclose(res.volatility("filtered") ** 2, res.states.filtered["v"])


def test_value_at_risk_is_a_quantile_of_the_filters_own_law(res):
    loss = res.value_at_risk(0.01).iloc[0]
    level = stats.norm.cdf(res.extend([-loss]).quantile_residuals().iloc[0])
    assert level == pytest.approx(0.01, abs=4 * np.sqrt(0.01 / 50_000))


def test_new_data_continue_the_filter(res, returns):
    later, whole = res.extend(returns[1000:1100]), res.append(returns[1000:1100])
    assert whole.llf == pytest.approx(res.llf + later.llf, abs=1e-5)
    assert_allclose(later.volatility(alpha=0.1), whole.volatility(alpha=0.1)[1000:], rtol=1e-5)
    assert_allclose(later.quantile_residuals(), whole.quantile_residuals()[1000:], atol=1e-5)
    assert_allclose(later.fittedvalues.iloc[0], res.forecast(1).iloc[0], rtol=1e-5)
    assert res.append(returns[1000:1100], refit=True).estimator == "likelihood"


def test_saved_and_lean_results(res):
    loaded = pickle.loads(pickle.dumps(res))
    assert loaded.summary().as_text() == res.summary().as_text()
    assert_allclose(loaded.latent(), res.latent())
    lean = res.model.filter(res.params, low_memory=True, cov_type="none")
    assert_allclose(lean.forecast_variance(2), res.forecast_variance(2))
    loaded.remove_data()
    assert loaded.summary().as_text() == res.summary().as_text()


def test_the_summary_says_what_is_approximated(res):
    text = " ".join(res.summary().as_text().split())
    assert all(
        part in text
        for part in ("Maximum Likelihood Results", "BIC:", "law of the hidden v is approximated")
    )
    assert "Quasi" not in text


def test_the_default_is_the_sandwich_of_hessian_and_scores(res):
    scores, inverse = (
        res.model.score_obs(res.params),
        np.linalg.inv(res.model.hessian(res.params) * res.nobs),
    )
    assert_allclose(res.cov_params(), inverse @ scores.T @ scores @ inverse, rtol=1e-6)
    assert_allclose(res.get_robustcov_results("approx").cov_params(), -inverse, rtol=1e-6)
    assert "not valid" not in res.get_robustcov_results("opg").summary().as_text()


def test_the_three_tests(res):
    null = {"rho": res.params["rho"] + 0.5 * res.bse["rho"]}
    held, ratio = res.model.fit_constrained(null, **ML), res.lr_test(null)
    assert ratio.statistic == pytest.approx(2 * (res.llf - held.llf), abs=1e-4)
    assert ratio.pvalue == pytest.approx(stats.chi2.sf(ratio.statistic, 1))
    assert_allclose([res.lm_test(null).pvalue, ratio.pvalue], res.wald_test(null).pvalue, atol=0.1)


def test_repeated_fits():
    design, params = pssm.CIR(dt=1 / 12), [2, 0.05, 0.2]
    study = design.monte_carlo(params, 200, 4, rng=0, progress=False, **ML)
    assert (study.n_failed, list(study.size.index)) == (0, ["wald", "lm", "lr"])
    res = design.clone(design.simulate(params, 200, rng=0)).fit(**ML)
    assert_allclose(res.model.fit_expanding(100, progress=False).params.iloc[-1], res.params)
    assert (
        res.bootstrap(4, rng=0, progress=False)
        .conf_int(method="studentized")
        .notna()
        .all(axis=None)
    )


def test_plots_show_the_jumps_and_the_quantile_residuals(returns):
    res = pssm.Bates(returns[:300]).smooth(
        [5, 0.04, 0.5, -0.7, 0, 3, -0.02, 0.03], cov_type="none", **ML
    )
    heights = [
        segment[1, 1] for segment in res.plot_latent().axes[-1].collections[0].get_segments()
    ]
    assert_allclose(heights, res.jump_probability())
    assert_allclose(res.plot_diagnostics().axes[0].lines[0].get_ydata(), res.quantile_residuals())
    pyplot.close("all")


def test_what_does_not_apply_says_why(res, fit):
    for call, message in (
        (res.jump_probability, "need a model with Jumps"),
        (res.get_smoothed_decomposition, "linear in the data"),
        (lambda: res.news(res.append([0.01])), "linear in the data"),
        (fit.quantile_residuals, 'estimator="likelihood"'),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_compare_shows_criteria_only_where_they_compare(res, returns):
    data = returns[:1000]
    garch, linear = pssm.GARCH(data).fit(**ML), pssm.Heston(data, drift="zero").fit()
    percent = pssm.GARCH(100 * data).fit(**ML)
    table = pssm.compare({"sv": res, "garch": garch, "linear": linear, "percent": percent})
    assert_allclose(
        table.loc["kappa"],
        [
            [res.params.kappa, np.nan, linear.params.kappa, np.nan],
            [res.bse.kappa, np.nan, linear.bse.kappa, np.nan],
        ],
    )
    assert_allclose(table.loc["BIC"].iloc[0], [res.bic, garch.bic, np.nan, np.nan])
    assert "No criteria are shown for linear, percent" in repr(pickle.loads(pickle.dumps(table)))

    rivals = pssm.compare(
        [
            linear,
            pssm.BNS(data, drift="zero").fit(),
            linear.model.clone(data, powers=(1, 2, 3)).fit(),
        ]
    )
    assert list(rivals) == ["Heston 1", "BNS", "Heston 2"]
    assert rivals.loc["TIC"].iloc[0].notna().tolist() == [True, True, False]
    assert "Log-likelihood" not in repr(pssm.compare([res, linear]))
    with pytest.raises(TypeError, match="list or dict of results"):
        pssm.compare(res)


def test_repeated_fits_do_not_see_the_substeps_at_a_low_feller_ratio():
    """With two substeps a row that keep two moments only, rho comes out near -0.65."""
    design, truth = pssm.Heston(dt=DAY, drift="zero"), [4, 0.04, 1.033, -0.7]
    study = design.monte_carlo(truth, 20_000, 2, ["rho"], null=[], rng=0, progress=False, **ML)
    # Three cumulants leave a bias of 0.013, and the mean of two such fits has an error of 0.006.
    assert study.estimates["rho"].mean() == pytest.approx(-0.7 + 0.013, abs=0.02)
