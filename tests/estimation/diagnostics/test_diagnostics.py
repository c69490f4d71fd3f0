import re

import arch
import numpy as np
import pandas as pd
import pytest
import sympy
from helpers import HESTON, assert_share
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm


def text(res):
    return " ".join(res.summary().as_text().split())


def test_a_singular_w_names_the_parameters(returns):
    with pytest.warns(
        pssm.IdentificationWarning, match=r"kappa, sigma, rho are not identified.*powers=\(1, 2\)"
    ):
        res = pssm.Heston(returns, powers=(1,), drift="zero").fit()
    assert res.bse.isna().tolist() == [True, False, True, True]
    assert res.params["theta"] == pytest.approx(252 * (returns**2).mean(), rel=1e-5)
    assert "rho (not identified)" in text(res)
    with pytest.raises(ValueError, match="rho has no standard error"):
        res.wald_test("rho = 0")


def test_a_ridge_leaves_the_other_errors_as_they_are():
    params = {"lam": 1, "kappa": 0.5, "delta": 3, "alpha": 1}
    with pytest.warns(pssm.IdentificationWarning, match="delta, alpha are not identified"):
        cov = pssm.TwoFactorOU(alpha=None, powers=(1,), mean=False).asymptotic_cov(params)
    held = pssm.TwoFactorOU(mean=False).asymptotic_cov([1, 0.5, 3])
    assert_allclose(cov.iloc[:2, :2], held.iloc[:2, :2], rtol=1e-6)


def test_an_estimate_on_a_bound():
    shocks = np.random.default_rng(0).standard_normal(2000)
    # Large and small returns alternate, which asks for a negative alpha.
    data = shocks * np.resize([1.3, 0.7], 2000)
    with pytest.warns(pssm.BoundaryWarning, match="alpha lies on its bound 0"):
        res = pssm.GARCH(data).fit_constrained({"beta": 0.5})
    assert np.isnan(res.bse["alpha"])
    assert res.bse[["omega", "mu"]].notna().all()
    assert "alpha (on bound)" in text(res)


def test_moments_that_do_not_exist(markpound):
    model = pssm.GARCH(markpound)
    with pytest.warns(pssm.CovarianceWarning, match="theory does not back"):
        res = model.fit()
    assert res.cov_type == "hac"
    assert "theory does not back" in text(res)
    with pytest.raises(ValueError, match=r'"explicit" is not available.*order 4'):
        model.fit(cov_type="explicit")


def test_a_fit_decided_by_one_day(returns):
    crash = returns.mask(returns.index == "2004-03-01", -0.25)
    with pytest.warns(pssm.PolySSMWarning) as caught:
        res = pssm.Heston(crash, drift="zero").fit()
    (message,) = [str(w.message) for w in caught if w.category is pssm.InfluenceWarning]
    assert "2004-03-01" in message
    assert 'estimator="conditional"' in text(res)
    assert caught[0].filename == __file__


def test_real_returns_earn_a_note_and_simulated_ones_do_not(sp500_fit, fit):
    assert 'estimator="conditional"' in text(sp500_fit)
    assert "influence()" not in text(fit)


def test_influence_is_the_effect_of_leaving_a_row_out():
    data = pssm.Vasicek().simulate([8, 1, 4], 2000, rng=0)  # rows all but independent
    model, held = pssm.Vasicek(data), {"kappa": 8}
    res = model.fit_constrained(held)
    row = data.abs().idxmax()
    without = model.clone(data.mask(data.index == row)).fit_constrained(held)
    expected = ((res.params - without.params) / res.bse).dropna()
    assert_allclose(res.influence().loc[row], expected, rtol=0.02)


def test_the_moment_test_rejects_a_wrong_model_and_keeps_its_size():
    design, params = pssm.Vasicek(), [1, 0, 1]
    jumps = pssm.LevyOU(driver="compound_poisson").simulate([1, 1, 2, 0], 500, rng=0)
    wrong = design.clone(jumps).fit(cov_type="none").test_moments(99, rng=0, progress=False)
    assert wrong.pvalue <= 0.05
    assert wrong.table.loc["kurtosis", "model"] == pytest.approx(3)
    assert wrong.table.loc["kurtosis", "sample"] > 3
    fits = (
        design.clone(design.simulate(params, 200, rng=seed)).fit(cov_type="none")
        for seed in range(40)
    )
    pvalues = np.array(
        [res.test_moments(19, rng=i, progress=False).pvalue for i, res in enumerate(fits)]
    )
    assert_share(np.mean(pvalues <= 0.5), 40, 0.5)
    assert_share(np.mean(pvalues <= 0.1), 40, 0.1)


def test_the_serial_correlation_test_keeps_its_size_under_clustering(design):
    samples = (
        design.clone(design.simulate(HESTON | {"sigma": 1}, 1000, rng=seed)) for seed in range(150)
    )
    tests = (
        m.filter(HESTON | {"sigma": 1}, cov_type="none").test_serial_correlation() for m in samples
    )
    assert_share(np.mean([test[0, 1, -1] < 0.05 for test in tests]), 150, 0.05)


def test_scores_that_vary_more_than_the_model_allows_are_noted(returns, fit):
    res = pssm.Vasicek(returns.abs().rolling(2).mean()[1:]).fit()  # its variance clusters
    assert res.get_robustcov_results("hac").bse["sigma"] > 2 * res.bse["sigma"]
    assert "trust the larger" in text(res)
    assert "trust the larger" not in text(fit)


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.InfluenceWarning")
def test_a_parameter_without_effect_is_not_on_a_bound(design):
    for seed in range(4):
        with pytest.warns(pssm.IdentificationWarning, match="kappa, rho are not identified"):
            res = design.clone(design.simulate(HESTON, 1000, rng=seed)).fit_constrained(
                {"sigma": 0}
            )
        assert "on bound" not in text(res)


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.IdentificationWarning")
def test_a_maximum_at_infinity_is_no_estimate():
    """Noise on top of an AR(1) is the opposite of what a second factor adds."""
    rng = np.random.default_rng(0)
    smooth = pssm.Vasicek().simulate([0.1, 0, 1], 2000, rng=rng)
    with pytest.warns(pssm.ConvergenceWarning, match="kappa .* runs off"):
        res = pssm.TwoFactorOU(
            smooth + 0.7 * rng.standard_normal(2000), mean=False
        ).fit_constrained({"lam": 0.1})
    assert not res.mle_retvals["converged"]
    assert "on bound" not in text(res)


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.InfluenceWarning")
def test_a_mean_that_higher_powers_drag_away_is_reported():
    from arch.data import vix

    with pytest.warns(pssm.DataWarning, match="long-run mean at 21.* sample's is 14.9"):
        pssm.LevyOU(vix.load()["vix"].dropna(), driver="nig").fit()


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.PolySSMWarning")
@pytest.mark.parametrize("estimator", ["linear", "conditional"])
def test_the_stated_move_is_that_of_a_fit_without_the_rows(returns, estimator):
    data, options = (
        returns.mask(returns.index == "2004-03-01", -0.25),
        {"estimator": estimator, "bias_correction": False},
    )
    res = pssm.Heston(data, drift="zero").fit(**options)
    found = re.search(
        r"The rows (.*) move (\w+) by ([\d.]+) .* about (\S+)\. See", " ".join(res.notes)
    )
    rest = data.mask(data.index.isin(pd.to_datetime(found[1].split(", "))))
    without = pssm.Heston(rest, drift="zero").fit(return_params=True, **options)
    value = without[res.model.param_names.index(found[2])]
    assert float(found[4]) == pytest.approx(value, rel=1e-3)
    assert float(found[3]) == pytest.approx(
        abs(value - res.params[found[2]]) / res.bse[found[2]], abs=0.06
    )


def test_the_crash_of_1987_decides_the_linear_fit(crash_years):
    with pytest.warns(pssm.InfluenceWarning, match='1987-10-19.*sigma.*estimator="likelihood"'):
        pssm.Heston(crash_years).fit()


@pytest.mark.parametrize(
    ("design", "params", "rows", "claim"),
    [
        (pssm.Vasicek(dt=1 / 12), [0.3, 0.05, 0.02], 360, "that of theta can be too short"),
        (
            pssm.Heston(dt=1 / 252, drift="zero"),
            [3, 0.04, 0.5, -0.7],
            2520,
            "that of theta can be too short",
        ),
        (
            pssm.GARCH(drift="zero"),
            [0.1, 0.04, 0.86],
            1000,
            "within two standard errors of a bound",
        ),
    ],
)
def test_the_summary_names_the_intervals_in_doubt(design, params, rows, claim):
    res = design.clone(design.simulate(params, rows, rng=0)).fit()
    span = rows * design.dt / res.implied.iloc[0]
    assert f"Half-lives in sample: {span:.1f}" in text(res)
    assert claim in text(res)
    assert "bootstrap()" in text(res)
    longer = design.clone(design.simulate(params, 30 * rows, rng=0)).fit()
    assert "hold its level" not in text(longer)
    assert "hold their level" not in text(longer)


def test_a_maximum_on_the_edge_of_stationarity():
    variance, data = 1.0, []
    for shock in np.random.default_rng(0).standard_normal(3000):
        data.append(variance**0.5 * shock)
        variance = 0.01 + 0.12 * data[-1] ** 2 + 0.88 * variance
    with pytest.warns(
        pssm.BoundaryWarning, match=r"edge of stationarity, where alpha \+ beta = 1\."
    ):
        res = pssm.GARCH(data, initial_state="sample").fit(estimator="conditional")
    theirs = arch.arch_model(np.array(data)).fit(disp="off", backcast=np.var(data))
    assert res.mle_retvals["converged"]
    assert_allclose(res.params, theirs.params.iloc[[1, 2, 3, 0]], atol=2e-4)
    assert res.bse["mu"] == pytest.approx(theirs.std_err["mu"], rel=0.02)


def test_the_edge_of_a_users_recursion():
    x, y, e, a, b, s = sympy.symbols("x y e a b s")
    process = pssm.DiscreteProcess(
        {x: a * x + b * y + s * e, y: x},
        {e: pssm.laws.Normal()},
        params={a: None, b: None, s: (0, None)},
    )
    data = 1.01 ** np.arange(300) + 0.1 * np.random.default_rng(0).standard_normal(300)
    model = pssm.PolynomialSSM(data, process=process, observed=[x], initial_state={x: 1, y: 1})
    with pytest.warns(pssm.BoundaryWarning, match="edge of stationarity, which a and b set"):
        res = model.fit([0.5, 0.4, 0.2], cov_type="none")
    # With a unit root the changes are an AR(1) with coefficient -b.
    changes = np.diff([1, 1, *data])
    assert res.params["b"] == pytest.approx(
        -changes[1:] @ changes[:-1] / (changes[:-1] @ changes[:-1]), abs=1e-3
    )


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.PolySSMWarning")
def test_a_warning_quotes_the_parameter_that_it_names():
    years, quoted = [0.25, 1, 5, 10], []
    design = pssm.AffineTermStructure(None, years, ["vasicek"], dt=1 / 12, units="decimal")
    for seed in range(4):  # one true factor and two fitted, which swap places
        yields = design.simulate([0.2, 0.05, 0.01, -0.2, 0.001], 120, rng=seed)
        res = design.clone(yields, factors=["vasicek"] * 2).fit(cov_type="none")
        found = re.findall(r"(\w+) \(now ([^)]+)\)", " ".join(res.notes))
        quoted += [(res.params[name], float(value)) for name, value in found]
    assert_allclose(*zip(*quoted), rtol=1e-3)
