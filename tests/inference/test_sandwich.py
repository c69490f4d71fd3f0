import numpy as np
from numpy.testing import assert_allclose

from statsmodels_polyssm.inference.sandwich import identification, scaled_inverse


def test_identification_and_inverse_ignore_units():
    loadings = np.array([[1, 0, 0, 0], [0, 1, 2, 0], [1, 1, 2, 1]]) * [1e8, 1, 1e-8, 1]
    found = identification(loadings.T @ loadings, np.zeros(4, dtype=bool))
    assert found.unidentified.tolist() == [False, True, True, False]
    assert found.kept.sum() == 3
    assert_allclose(scaled_inverse(np.diag([1e-16, 1e16])), np.diag([1e16, 1e-16]))
