"""The functions of vectors against NumPy's, over all sizes and directions."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from statsmodels_polyssm.filtering import elementary
from statsmodels_polyssm.filtering.vectors import WIDTH, vector_routine

FUNCTIONS = ("exp", "log", "sqrt", "log_over")


@vector_routine
def store_all(points, out):
    for i, name in enumerate(FUNCTIONS):
        out.store_complex(i, getattr(elementary, name)(points.load_complex(0)))


@numba.njit
def fill(points, out):
    for i in range(len(points)):
        store_all(points[i], out[i])


def computed(name, points):
    chunks = np.resize(np.asarray(points, complex), (len(points) // WIDTH + 1, WIDTH))
    out = np.empty((len(chunks), len(FUNCTIONS), WIDTH), complex)
    fill(chunks, out)
    return out[:, FUNCTIONS.index(name)].ravel()[: len(points)]


def scattered(smallest, largest):
    rng = np.random.default_rng(0)
    sizes = np.exp(rng.uniform(np.log(smallest), np.log(largest), 20_000))
    return sizes * np.exp(2j * np.pi * rng.random(20_000))


def test_exp():
    points = scattered(1e-10, 700)
    assert_allclose(computed("exp", points), np.exp(points), rtol=1e-15)
    turns = 1j * scattered(1, 1e6).real
    assert_allclose(computed("exp", turns), np.exp(turns), atol=1e-15, rtol=0)


def test_exp_beyond_the_floats():
    found = computed("exp", [-800, -np.inf, complex(-800, 1e30), 800, np.nan])
    assert (found[:3] == 0).all()
    assert not np.isfinite(found[3:]).any()


def test_log():
    points = np.append(scattered(1e-150, 1e150), [*scattered(0.5, 2), 1, -1, 1j, -1j])
    assert_allclose(computed("log", points), np.log(points), rtol=1e-15, atol=5e-16)
    assert not np.isfinite(computed("log", [0, np.inf, np.nan])).any()


def test_sqrt():
    points = np.append(scattered(1e-300, 1e300), [0, 4, -4])
    assert_allclose(computed("sqrt", points), np.sqrt(points), rtol=1e-15)


@pytest.mark.parametrize(("smallest", "largest"), [(1e-20, 1e-3), (1e-3, 0.3)])
def test_log_over_keeps_its_digits_near_zero(smallest, largest):
    points = scattered(smallest, largest)
    series = np.polynomial.polynomial.polyval(points, 1 / np.arange(1, 50))
    assert_allclose(computed("log_over", points), series, rtol=1e-13)
