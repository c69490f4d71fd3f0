import pickle

import numpy as np
import pytest
from helpers import DAY
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import statsmodels_polyssm as pssm

seeded = settings(derandomize=True, deadline=None, max_examples=20, database=None)
hestons = st.tuples(
    st.floats(0.5, 30),
    st.floats(0.01, 0.3),
    st.floats(0.1, 1.5),
    st.floats(-0.95, 0.95),
    st.floats(-0.3, 0.3),
).map(np.array)
factors = st.floats(-4, 4).map(lambda power: 10**power)
estimators = st.sampled_from(["linear", "conditional"])
starts = st.sampled_from([None, {"v": 0.09}])


def sample(params):
    data = pssm.Heston(dt=DAY).simulate(params, 120, rng=0)
    return data.mask(data.index.isin([30, 31, 77]))


def at(model, params, estimator):
    return model.smooth(params, estimator=estimator, cov_type="none")


@seeded
@given(hestons, factors, estimators)
def test_units(params, factor, estimator):
    units = np.array([1, factor**2, factor, 1, factor])
    plain = at(pssm.Heston(sample(params), dt=DAY), params, estimator)
    scaled = at(pssm.Heston(factor * sample(params), dt=DAY), params * units, estimator)
    jacobian = plain.nobs * np.log(factor) * (3 if estimator == "linear" else 1)
    assert scaled.llf + jacobian == pytest.approx(plain.llf, rel=1e-9)
    assert_allclose(scaled.volatility() / factor, plain.volatility(), rtol=1e-6)
    errors = [np.diag(pssm.Heston(dt=DAY).asymptotic_cov(p)) for p in (params, params * units)]
    assert_allclose(errors[1] / units**2, errors[0], rtol=1e-6)


@seeded
@given(hestons, factors, estimators)
def test_the_unit_of_time(params, factor, estimator):
    units = np.array([1, 1, 1, factor, 1]) / factor
    plain = at(pssm.Heston(sample(params), dt=DAY), params, estimator)
    scaled = at(pssm.Heston(sample(params), dt=DAY * factor), params * units, estimator)
    assert scaled.llf == pytest.approx(plain.llf, rel=1e-9)
    assert_allclose(scaled.forecast_variance(3), plain.forecast_variance(3), rtol=1e-7)


@seeded
@given(hestons, st.integers(1, 119), estimators, starts)
def test_splitting_the_sample(params, cut, estimator, start):
    data, model = sample(params), pssm.Heston(dt=DAY, initial_state=start)
    whole, first = (at(model.clone(part), params, estimator) for part in (data, data[:cut]))
    second = first.extend(data[cut:])
    assert first.llf + second.llf == pytest.approx(whole.llf, rel=1e-10)
    assert_allclose(second.latent("filtered"), whole.latent("filtered")[cut:], rtol=1e-7)
    assert_allclose(second.get_forecast(4).se_mean, whole.get_forecast(4).se_mean, rtol=1e-8)


@seeded
@given(hestons, estimators, starts)
def test_pickling(params, estimator, start):
    res = at(pssm.Heston(sample(params), dt=DAY, initial_state=start), params, estimator)
    loaded = pickle.loads(pickle.dumps(res))
    assert_array_equal(loaded.smoothed_state, res.smoothed_state)
    assert_array_equal(
        loaded.simulate(3, anchor="end", rng=0), res.simulate(3, anchor="end", rng=0)
    )
