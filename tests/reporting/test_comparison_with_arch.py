"""arch's results in a comparison. Its likelihoods are checked against scipy's densities."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from arch import arch_model
from arch.univariate import EWMAVariance, ZeroMean
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_polyssm as pssm

ML = {"estimator": "likelihood"}


@pytest.fixture(scope="module")
def returns(sp500):
    return sp500[:1000]


@pytest.fixture(scope="module")
def garch(returns):
    return pssm.GARCH(returns).fit(**ML)


def arch_fit(data, fit_options=None, **options):
    return arch_model(data, **options).fit(disp="off", **(fit_options or {}))


def loglike_in_decimals(rival, scale):
    """Sum the normal densities of the residuals, after undoing the scale."""
    densities = stats.norm.logpdf(rival.resid / scale, scale=rival.conditional_volatility / scale)
    return np.nansum(densities)


def criteria_of(table, label):
    return table.loc[["Log-likelihood", "AIC", "BIC"], label].to_numpy()


@pytest.mark.parametrize(
    ("factor", "options", "scale"),
    [
        (100, {}, 100),
        (1, {"rescale": True}, 100),
        (10, {"rescale": True}, 100),
        (1, {"rescale": False}, 1),
        (100, {"vol": "EGARCH", "o": 1}, 100),
        (100, {"vol": "APARCH"}, 100),
        (250, {"vol": "Constant"}, 250),
    ],
)
def test_criteria_are_put_on_the_scale_of_our_data(returns, garch, factor, options, scale):
    rival = arch_fit(factor * returns, {"show_warning": False}, **options)
    table = pssm.compare({"arch": rival, "ours": garch})
    loglike = loglike_in_decimals(rival, scale)
    count = len(rival.params)
    expected = [loglike, 2 * count - 2 * loglike, count * np.log(1000) - 2 * loglike]
    assert_allclose(criteria_of(table, "arch"), expected, rtol=1e-10)
    assert_allclose(criteria_of(table, "ours"), [garch.llf, garch.aic, garch.bic])
    assert any(f"1000 log({scale}) is added" in note for note in table.notes) == (scale != 1)


def test_estimates_stay_as_arch_reports_them(returns, garch):
    rival = arch_fit(100 * returns.to_numpy(), o=1, dist="t")
    table = pickle.loads(pickle.dumps(pssm.compare([garch, rival])))
    assert list(table) == ["GARCH", "GJR-GARCH (arch)"]
    column = table["GJR-GARCH (arch)"]
    assert_allclose(column[:, "estimate"][rival.params.index], rival.params)
    assert_allclose(column[:, "std err"][rival.params.index], rival.std_err)
    assert table.notes[0] == (
        "The data of GJR-GARCH (arch) are 100 times those of GARCH. The estimates are not "
        "converted, so the units of omega, mu can differ."
    )


@pytest.mark.parametrize(
    ("options", "fit_options", "rows"),
    [
        ({"mean": "AR", "lags": 2}, {}, slice(2, None)),
        ({"hold_back": 5}, {}, slice(5, None)),
        ({}, {"first_obs": 10, "last_obs": 900}, slice(10, 900)),
        ({"mean": "AR", "lags": 1}, {"first_obs": "1999-02-01"}, slice("1999-02-02", None)),
    ],
)
def test_only_the_rows_that_arch_scores_count(returns, garch, options, fit_options, rows):
    rival = arch_fit(returns, fit_options, rescale=True, **options)
    on_all_rows = pssm.compare({"ours": garch, "arch": rival})
    assert "Log-likelihood" not in on_all_rows.index
    assert f"covers {len(returns[rows])} rows, and that of ours 1000" in on_all_rows.notes[-1]

    on_the_same = pssm.compare({"ours": pssm.GARCH(returns[rows]).fit(**ML), "arch": rival})
    assert_allclose(criteria_of(on_the_same, "arch")[0], loglike_in_decimals(rival, 100))


def test_other_data_get_no_criteria(sp500, returns, garch):
    one_changed = 100 * returns
    one_changed.iloc[500] += 1e-4
    for data, reason in [
        (100 * np.expm1(returns), "simple returns"),
        (100 * sp500[1:1001], "no multiple"),
        (100 * (returns - returns.mean()), "no multiple"),
        (one_changed, "no multiple"),
    ]:
        table = pssm.compare({"ours": garch, "same": arch_fit(100 * returns), "x": arch_fit(data)})
        assert np.isfinite(criteria_of(table, "same")).all()
        assert np.isnan(criteria_of(table, "x")).all()
        assert reason in table.notes[-1]


def test_only_a_likelihood_that_holds_its_data_compares(returns, garch):
    emptied = pickle.loads(pickle.dumps(garch))
    emptied.remove_data()
    for ours in pssm.GARCH(returns).fit(estimator="conditional"), emptied:
        table = pssm.compare([ours, arch_fit(100 * returns)])
        assert table.index[-1] == ("observations", "")
        assert "No criteria are shown" in table.notes[-1]


def test_gaps_here_match_dropped_rows_there(returns):
    with_gaps = returns.copy()
    with_gaps.iloc[[100, 400]] = np.nan
    rival = arch_fit(100 * with_gaps.dropna())
    table = pssm.compare({"ours": pssm.GARCH(with_gaps).fit(**ML), "arch": rival})
    assert_allclose(criteria_of(table, "arch")[0], loglike_in_decimals(rival, 100))


def test_fixed_and_parameterless_results_compare_among_themselves(returns):
    fixed = arch_model(100 * returns).fix([0, 0.02, 0.1, 0.88])
    smoothed = ZeroMean(1000 * returns, volatility=EWMAVariance()).fit(disp="off")
    table = pssm.compare({"fixed": fixed, "smoothed": smoothed})
    assert table["fixed"][:, "std err"].isna().all()
    assert_allclose(criteria_of(table, "fixed"), [fixed.loglikelihood, fixed.aic, fixed.bic])
    assert_allclose(criteria_of(table, "smoothed")[0], loglike_in_decimals(smoothed, 10))


def test_a_failed_search_is_noted_and_bad_entries_are_refused(returns, garch):
    stopped = arch_fit(100 * returns, {"options": {"maxiter": 1}, "show_warning": False})
    assert "arch did not converge." in pssm.compare({"ours": garch, "arch": stopped}).notes
    with pytest.raises(TypeError, match="list or dict of results"):
        pssm.compare([garch, arch_model(100 * returns)])
    regressor = np.sin(returns * 1000).to_frame("omega")
    with pytest.raises(ValueError, match="Rename the regressor"):
        pssm.compare([arch_fit(100 * returns, mean="LS", x=regressor)])


@pytest.mark.slow
def test_comparing_needs_no_arch():
    script = (
        "import sys; sys.modules['arch'] = None; import statsmodels_polyssm as pssm\n"
        "rates = pssm.Vasicek().simulate([1, 0, 1], 200, rng=0)\n"
        "print(pssm.compare([pssm.Vasicek(rates).fit()]).as_latex())"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "kappa" in done.stdout, done.stderr
