import numpy as np
import pytest
from helpers import Z, slow
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_polyssm as pssm


@pytest.mark.parametrize("draws", [150, slow(400)])
def test_studentized_intervals_are_students_for_a_normal_mean(draws):
    """With independent rows, the pivots have a t and a chi law whatever the parameters."""
    rows = 20
    data = np.random.default_rng(0).normal(3, 2, rows)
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
