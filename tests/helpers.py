"""Parameters and assertions that several test modules share."""

import numpy as np
import pytest
from scipy import stats

DAY = 1 / 252
HESTON = {"kappa": 5.0, "theta": 0.04, "sigma": 0.5, "rho": -0.7}
# Monte Carlo comparisons allow this many standard errors.
Z = 4.0


def slow(*values):
    """Return a case of a parametrized test that only ``pytest -m slow`` runs."""
    return pytest.param(*values, marks=pytest.mark.slow)


def assert_mean(draws, expected):
    """Compare the mean of independent draws (rows) with its expectation."""
    draws = np.asarray(draws)
    errors = draws.std(axis=0, ddof=1) / np.sqrt(len(draws))
    scores = (draws.mean(axis=0) - expected) / errors
    assert np.all(np.abs(scores) < Z), scores


def assert_share(share, trials, probability):
    """Compare an observed share with a binomial law, at the tail probability of Z."""
    low, high = stats.binom.interval(1 - 2 * stats.norm.sf(Z), trials, probability)
    counts = np.rint(np.asarray(share) * trials)
    assert np.all((low <= counts) & (counts <= high)), share


def assert_recovers(results, truth):
    assert results.mle_retvals["converged"]
    scores = (results.params - truth) / results.bse
    assert (scores.abs() < Z).all(), scores


def numerical_gradient(function, point, relative=1e-5):
    point = np.asarray(point, dtype=float)
    steps = np.diag(relative * np.abs(point))
    return np.array([(function(point + h) - function(point - h)) / (2 * h.max()) for h in steps])


def scaled_difference(matrix, reference):
    """The largest difference of two matrices, in units of the reference's diagonal."""
    scale = np.sqrt(np.abs(np.diag(reference)))
    return np.abs((np.asarray(matrix) - np.asarray(reference)) / np.outer(scale, scale)).max()
