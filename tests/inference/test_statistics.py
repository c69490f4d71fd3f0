import numpy as np
import pytest
from scipy import stats

from statsmodels_polyssm.inference.statistics import weighted_chi2_sf


@pytest.mark.parametrize("x", [1e-8, 0.01, 1, 7, 60, 1000])
@pytest.mark.parametrize("df", [1, 2, 9])
def test_equal_weights_give_the_chi_square_far_into_the_tail(x, df):
    found = weighted_chi2_sf(3.5 * x, np.full(df, 3.5))
    assert found == pytest.approx(stats.chi2.sf(x, df), rel=1e-8, abs=0)


@pytest.mark.parametrize("x", [0.1, 10, 300, 20_000])
def test_paired_weights_give_a_sum_of_exponentials(x):
    a, b = 50.0, 0.3
    expected = (a * np.exp(-x / (2 * a)) - b * np.exp(-x / (2 * b))) / (a - b)
    assert weighted_chi2_sf(x, np.array([a, a, b, b])) == pytest.approx(expected, rel=1e-8, abs=0)
