"""Standard errors where the pricing errors of a panel persist."""

import numpy as np
import pytest
from helpers import assert_share
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import statsmodels_polyssm as pssm
from statsmodels_polyssm.inference.longrun import persistent_covariance
from statsmodels_polyssm.inference.sandwich import at_least

ADVICE = 'cov_type="persistent"'
ESTIMATORS = ["linear", "conditional", "likelihood"]
OIL = [1.5, 0.3, 0.15, 0.02, 0.16, 0.01, 0.4, 0.01]


def autoregressions(rng, rows, columns, memory):
    """Return independent AR(1) columns with a variance of one."""
    shocks = rng.standard_normal((rows + 500, columns)) * np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], shocks, axis=0)[-rows:]


def futures(memory):
    design = pssm.SchwartzSmith(None, [0.1, 0.4, 0.75, 1.1, 1.4], dt=1 / 52)
    exact = design.simulate([*OIL[:-1], 1e-9], 300, rng=0)
    errors = 0.01 * autoregressions(np.random.default_rng(1), 300, 5, memory)
    return design.clone(exact * np.exp(errors))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_persistent_errors_get_a_warning_and_independent_ones_do_not(estimator):
    with pytest.warns(pssm.CovarianceWarning, match=ADVICE):
        res = futures(0.9).fit(estimator=estimator)
    assert ADVICE in res.notes[0]
    mended = res.get_robustcov_results("persistent")
    assert ADVICE not in " ".join(mended.notes)
    assert mended.bse["kappa"] > res.bse["kappa"]
    assert ADVICE not in " ".join(futures(0).fit(estimator=estimator).notes)


def test_real_yields(irates):
    model = pssm.NelsonSiegel(irates, [int(name[1:]) / 12 for name in irates])
    with pytest.warns(pssm.CovarianceWarning, match=ADVICE):
        res = model.fit(estimator="likelihood")
    assert ADVICE in " ".join(res.get_robustcov_results("hac").notes)
    errors = res.compare_cov_types(["approx", "persistent"])
    assert (errors["persistent"] >= (1 - 1e-9) * errors["approx"]).all()


def test_a_correct_panel_with_a_square_root_factor_gets_no_warning():
    design = pssm.AffineTermStructure(
        None, [0.25, 1, 3, 5, 10], ["cir"], dt=1 / 12, units="decimal"
    )
    for seed in range(10):
        yields = design.simulate([0.5, 0.04, 0.08, -0.1, 0.001], 360, rng=seed)
        assert ADVICE not in " ".join(design.clone(yields).fit().notes)


@pytest.mark.parametrize("memory", [0, 0.9, 0.97])
def test_the_interval_for_the_mean_of_an_autoregression_holds(memory):
    rng, rows, samples = np.random.default_rng(0), 750, 400
    covered = []
    for _ in range(samples):
        series = autoregressions(rng, rows, 2, memory)
        error = np.sqrt(persistent_covariance(series).cov[0, 0] / rows)
        covered.append(abs(series[:, 0].mean()) < 1.96 * error)
    assert_share(np.mean(covered), samples, 0.95)


def test_a_floor_raises_only_the_directions_below_it():
    mixing = np.array([[1e3, 2e3], [0, 1e-4]])
    cov, floor, expected = (mixing @ np.diag(d) @ mixing.T for d in ([4, 0.5], [1, 1], [4, 1]))
    assert_allclose(at_least(cov, floor, floor), expected)
