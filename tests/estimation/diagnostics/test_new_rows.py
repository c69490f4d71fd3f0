"""What results check in new rows, and what they hand on."""

import io
import pickle

import numpy as np
import pytest
from helpers import DAY, HESTON
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_polyssm as pssm

WITH_VIX = HESTON | {"vix_intercept": 0.015, "vix_slope": 0.9, "vix_noise": 0.004}


@pytest.fixture(scope="module")
def frame():
    return pssm.Heston(dt=DAY, drift="zero", observe=["vix"]).simulate(WITH_VIX, 1500, rng=0)


@pytest.fixture(scope="module")
def res(frame):
    return pssm.Heston(frame[:1000], dt=DAY, drift="zero", observe=["vix"]).fit()


@pytest.fixture(scope="module")
def calm(frame, res):
    """Rows whose VIX is a little below the one that a variance of zero gives."""
    rows = frame[1000:1300].copy()
    square = res.params["vix_intercept"] - 0.7 * res.params["vix_noise"]
    rows.iloc[:, 0] *= 0.5
    rows.iloc[:, 1] = 100 * np.sqrt(square) + 0.01 * np.sin(np.arange(len(rows)))
    return rows


def on_new_rows(res):
    return [note for note in res.notes if "new rows, last in" in note]


@pytest.mark.parametrize("method", ["append", "extend", "apply"])
def test_new_rows_that_keep_the_state_outside_its_support(res, calm, method):
    with pytest.warns(pssm.BoundaryWarning, match='estimator="conditional"') as caught:
        later = getattr(res, method)(calm)
    assert caught[0].filename == __file__
    negative = (later.states.filtered["v"][-len(calm) :] < 0).sum()
    (note,) = on_new_rows(later)
    assert f"in {negative} of 300 new rows" in note
    assert note in pickle.loads(pickle.dumps(later)).notes
    assert not on_new_rows(res)


@pytest.mark.parametrize("method", ["append", "extend"])
def test_a_single_row_is_judged_with_those_before_it(res, calm, method):
    later = getattr(res, method)(calm[:100])
    with pytest.warns(pssm.BoundaryWarning):
        later = getattr(later, method)(calm[100:200])
    with pytest.warns(pssm.BoundaryWarning, match="in 1 of 1 new rows"):
        later = getattr(later, method)(calm[200:201])
    (note,) = on_new_rows(later)
    assert f"of {201 if method == 'append' else 1} new rows" in note


def test_sound_rows_get_no_warning(res, frame, calm):
    later = res
    for row in range(1000, 1030):
        later = later.extend(frame[row : row + 1])
    assert_allclose(later.forecast(), res.append(frame[1000:1030]).forecast())
    with pytest.warns(pssm.BoundaryWarning):
        warned = res.append(calm)
    assert on_new_rows(warned.append(frame[1300:]))  # the note stays, without a new warning
    assert not on_new_rows(warned.apply(frame[:1]))


def test_the_t_law_is_handed_on_with_the_degrees_of_the_estimates():
    rates = pssm.Vasicek(dt=1).simulate([0.5, 0.2, 1], 41, rng=0)
    res = pssm.Vasicek(rates[:40], dt=1).fit()
    res.use_t = True
    expected = 2 * stats.t(37).sf(res.zvalues.abs())
    file = io.BytesIO()
    res.extend(rates[40:]).save(file, remove_data=True)
    others = [res.append(rates[40:]), res.apply(rates[:9]), res.get_robustcov_results()]
    assert res.append(rates[40:], refit=True).use_t
    res.remove_data()
    for each in (res, pickle.loads(file.getvalue()), *others):
        assert_allclose(each.pvalues, expected)
        assert_allclose(each.t_test("theta = 0").pvalue, expected[1])
        interval = each.delta_method(lambda p: p["theta"])[["lower", "upper"]]
        assert_allclose(interval.iloc[0], each.conf_int().loc["theta"], rtol=1e-6)
