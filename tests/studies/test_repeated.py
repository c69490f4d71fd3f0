import numpy as np
import pytest
from benchmarks.family import DESIGNS
from benchmarks.family import study as study_family
from helpers import HESTON, Z, assert_share, slow
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm

CIR = [2, 0.05, 0.2]


@pytest.mark.parametrize("repetitions", [50, slow(1000)])
def test_heston_intervals_cover_and_the_tests_keep_their_size(design, repetitions):
    study = design.monte_carlo(
        HESTON, 5000, repetitions, null=["sigma"], cov_type=[None, "opg"], rng=0, progress=False
    )
    assert study.n_failed == 0
    assert_share(study.coverage.loc["explicit", ["kappa", "sigma", "rho"]], repetitions, 0.95)
    # The estimate of theta is still skewed at this length.
    assert_share(study.coverage.loc["explicit", "theta"], repetitions, 0.926)
    assert study.coverage.loc["opg", "theta"] < 0.5
    assert list(study.size.index) == ["wald", "lm", "lr"]
    assert_share(study.size, repetitions, 0.05)
    table = study.summary()
    assert_allclose(table["std"], table["asymptotic std"], rtol=Z / np.sqrt(repetitions))


def test_failed_fits_are_counted(design):
    with pytest.warns(pssm.ConvergenceWarning, match="3 of 3 fits failed"):
        study = design.monte_carlo(HESTON, 10, 3, rng=0, progress=False)
    assert (study.n_failed, len(study.estimates)) == (3, 3)
    assert study.failures.str.contains("Too few").all()
    assert (study.coverage == 0).all(axis=None)


@pytest.mark.parametrize("draws", [60, slow(200)])
def test_the_bootstrap_agrees_with_the_sandwich(draws):
    design = pssm.CIR(dt=1 / 12)
    res = design.clone(design.simulate(CIR, 3000, rng=0)).fit()
    boot = res.bootstrap(draws, rng=0, progress=False)
    assert_allclose(boot.bse, res.bse, rtol=Z / np.sqrt(2 * draws))
    assert ((boot.conf_int()["lower"] < res.params) & (res.params < boot.conf_int()["upper"])).all()


def test_expanding_windows_are_ordinary_fits(returns, fit):
    with pytest.warns(pssm.ConvergenceWarning, match="1 of 3 fits failed"):
        path = fit.model.fit_expanding(every=2000, min_nobs=5, progress=False)
    assert list(path.params.index) == list(returns.index[[4, 2004, -1]])
    middle = fit.model.clone(returns[:2005]).fit()
    assert_allclose(path.params.iloc[1:], [middle.params, fit.params])
    assert_allclose(path.bse.iloc[1:], [middle.bse, fit.bse])
    assert path.params.iloc[0].isna().all()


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
