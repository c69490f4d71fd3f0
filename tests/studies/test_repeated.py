import pickle

import joblib
import numpy as np
import pytest
from benchmarks.family import DESIGNS
from benchmarks.family import study as study_family
from helpers import HESTON, Z, assert_share
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import statsmodels_polyssm as pssm

CIR = [2, 0.05, 0.2]


@pytest.mark.parametrize("repetitions", [150, pytest.param(1000, marks=pytest.mark.slow)])
def test_heston_intervals_cover_and_the_tests_keep_their_size(design, repetitions):
    study = design.monte_carlo(
        HESTON, 5000, repetitions, null=["sigma"], cov_type=[None, "opg"], rng=0, progress=False
    )
    assert study.n_failed == 0
    assert_share(study.coverage.loc["explicit", ["kappa", "sigma", "rho"]], repetitions, 0.95)
    assert_share(
        study.coverage.loc["explicit", "theta"], repetitions, 0.926
    )  # skewed at this length
    assert study.coverage.loc["opg", "theta"] < 0.5
    assert list(study.size.index) == ["wald", "lm", "lr"]
    assert_share(study.size, repetitions, 0.05)
    table = study.summary()
    assert_allclose(table["std"], table["asymptotic std"], rtol=Z / np.sqrt(repetitions))


def test_a_seed_gives_the_same_result_whatever_the_workers(capsys):
    design = pssm.CIR(dt=1 / 12)
    serial = design.monte_carlo(CIR, 300, 12, free=["kappa", "sigma"], rng=3)
    assert "/12" not in capsys.readouterr().err  # no bar in a log
    parallel = design.monte_carlo(
        CIR, 300, 12, free=["kappa", "sigma"], rng=3, n_jobs=2, progress=False
    )
    assert_frame_equal(serial.estimates, parallel.estimates, check_exact=True)
    assert_frame_equal(serial.pvalues, parallel.pvalues, check_exact=True)
    assert repr(pickle.loads(pickle.dumps(serial))) == repr(serial)


def test_the_dask_backend():
    from distributed import Client, LocalCluster

    design = pssm.CIR(dt=1 / 12)
    res = design.clone(design.simulate(CIR, 300, rng=0)).fit()

    def everything(n_jobs):
        options = {"n_jobs": n_jobs, "rng": 1, "progress": False}
        runs = (
            design.monte_carlo(CIR, 300, 4, **options),
            res.bootstrap(4, **options),
            res.model.fit_expanding(150, **options),
        )
        return [run.estimates for run in runs]

    with (
        LocalCluster(
            n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        found = everything(2)
    for remote, local in zip(found, everything(1)):
        assert_frame_equal(remote, local, check_exact=True)


def test_failed_fits_are_counted(design):
    with pytest.warns(pssm.ConvergenceWarning, match="3 of 3 fits failed"):
        study = design.monte_carlo(HESTON, 10, 3, rng=0, progress=False)
    assert (study.n_failed, len(study.estimates)) == (3, 3)
    assert study.failures.str.contains("Too few").all()
    assert (study.coverage == 0).all(axis=None)


def test_the_bootstrap_agrees_with_the_sandwich():
    design = pssm.CIR(dt=1 / 12)
    res = design.clone(design.simulate(CIR, 3000, rng=0)).fit()
    boot = res.bootstrap(200, rng=0, progress=False)
    assert_allclose(boot.bse, res.bse, rtol=Z / np.sqrt(2 * 200))
    assert ((boot.conf_int()["lower"] < res.params) & (res.params < boot.conf_int()["upper"])).all()


def test_expanding_windows_are_ordinary_fits(returns, fit):
    with pytest.warns(pssm.ConvergenceWarning, match="1 of 3 fits failed"):
        path = fit.model.fit_expanding(every=2000, min_nobs=5, progress=False)
    assert list(path.params.index) == list(returns.index[[4, 2004, -1]])
    middle = fit.model.clone(returns[:2005]).fit()
    assert_allclose(path.params.iloc[1:], [middle.params, fit.params])
    assert_allclose(path.bse.iloc[1:], [middle.bse, fit.bse])
    assert path.params.iloc[0].isna().all()


def test_studentized_intervals_are_students_for_a_normal_mean():
    """With independent rows, the pivots have a t and a chi law whatever the parameters."""
    data, rows, draws = np.random.default_rng(0).normal(3, 2, 20), 20, 400
    res = pssm.Vasicek(data).fit_constrained({"kappa": 40})
    boot = res.bootstrap(draws, rng=0, progress=False)
    ends = boot.conf_int(0.2, method="studentized")
    levels = stats.t.cdf((ends.loc["theta"] - data.mean()) / stats.sem(data), rows - 1)
    spreads = stats.chi2.sf(rows * (res.params["sigma"] / ends.loc["sigma"]) ** 2, rows - 1)
    for found in (levels, spreads):
        assert_allclose(found, [0.1, 0.9], atol=Z * np.sqrt(0.09 / draws))


def test_a_studentized_interval_reaches_further_above_a_skewed_mean(fit):
    ends = fit.bootstrap(40, rng=0, progress=False).conf_int(method="studentized")
    below, above = (ends.loc["theta"] - fit.params["theta"]).abs()
    assert above > below
    assert ends.loc["rho", "lower"] > -1


def test_the_multiprocessing_backend():
    options = {"params": CIR, "nobs": 200, "repetitions": 4, "rng": 0, "progress": False}
    local = pssm.CIR(dt=1 / 12).monte_carlo(**options)
    with joblib.parallel_config(backend="multiprocessing"):
        remote = pssm.CIR(dt=1 / 12).monte_carlo(n_jobs=2, **options)
    assert_frame_equal(remote.estimates, local.estimates)


def test_a_note_on_borrowed_parameters_is_no_failure():
    design = pssm.GARCH(dist="t", drift="zero")
    study = design.monte_carlo(
        [0.1, 0.05, 0.85, 9], 10_000, 2, estimator="conditional", null=[], rng=0, progress=False
    )
    assert study.n_failed == 0


@pytest.mark.parametrize("case", [c for c in DESIGNS if c[0] is pssm.CIR], ids=lambda c: c[2])
def test_cir_intervals_hold_or_the_summary_says_that_they_do_not(case):
    table = study_family(*case, samples=80) / 100
    assert_share(table.loc[["kappa", "sigma"], "covered"], 80, 0.95)
    assert table.loc["theta", "told"] > 0.9
    assert table["warned"].max() < 0.05
