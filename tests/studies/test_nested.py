"""The test of a smaller model against a larger one."""

import numpy as np
import pytest
from scipy import stats

import statsmodels_polyssm as pssm
from statsmodels_polyssm.studies import nested

FEW = {"repetitions": 19, "rng": 0}
ML = {"estimator": "likelihood"}


@pytest.fixture(scope="module")
def model(tbill):
    return pssm.Vasicek(tbill, dt=0.25)


@pytest.fixture(scope="module")
def small(model):
    return model.fit_constrained({"kappa": 0.1})


def test_a_held_value_gives_the_calibrated_test_of_that_value(model, small):
    large = model.fit()
    nested = pssm.nested_test(small, large, **FEW)
    direct = large.calibrated_test("kappa = 0.1", **FEW)
    assert nested.statistic == pytest.approx(2 * (large.llf - small.llf))
    np.testing.assert_allclose(nested.simulated, direct.simulated, atol=1e-4)


@pytest.mark.slow
def test_an_added_regressor_has_the_law_of_least_squares():
    rng = np.random.default_rng(0)
    values, regressor = rng.normal(size=(2, 25))
    # At this speed the rows are independent.
    small = pssm.Vasicek(values, dt=1).fit_constrained({"kappa": 30})
    larger = pssm.Vasicek(values, dt=1, exog=regressor)
    test = pssm.nested_test(small, larger.fit_constrained({"kappa": 30}), 59, rng=0)
    explained = np.corrcoef(values, regressor)[0, 1] ** 2
    assert test.statistic == pytest.approx(-25 * np.log(1 - explained), abs=1e-5)
    f_values = 23 * np.expm1(np.array(test.simulated) / 25)
    assert stats.kstest(f_values, stats.f(1, 23).cdf).pvalue > 1e-4


def test_a_larger_fit_that_ended_low_is_continued(model, small):
    with pytest.warns(pssm.ConvergenceWarning):
        stopped = model.fit(start_params=[5, 0.2, 0.1], maxiter=1, cov_type="none")
    assert stopped.llf < small.llf
    with pytest.warns(pssm.ConvergenceWarning, match="missed its maximum"):
        test = pssm.nested_test(small, stopped, **FEW)
    assert test.statistic == pytest.approx(2 * (model.fit().llf - small.llf), abs=1e-5)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda rates: pssm.Vasicek(rates[1:], dt=0.25).fit(), "different data"),
        (lambda rates: pssm.Vasicek(100 * rates, dt=0.25).fit(), "different data"),
        (lambda rates: pssm.Vasicek(rates, dt=1).fit(), "different data"),
        (lambda rates: pssm.Vasicek(rates, dt=0.25).fit(**ML), "different estimators"),
        (lambda rates: pssm.Vasicek(rates, dt=0.25, powers=(1, 2)).fit(), "their powers"),
        (lambda rates: pssm.Vasicek(rates, dt=0.25).smooth([0.2, 0.05, 0.02]), "were given"),
        (
            lambda rates: pssm.Vasicek(rates, dt=0.25).fit_constrained({"theta": 0.05}),
            "smaller model first",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.InfluenceWarning")
def test_fits_that_do_not_compare(tbill, small, other, message):
    large = other(tbill)
    with pytest.raises(ValueError, match=message):
        pssm.nested_test(small, large)


def test_only_results_are_taken(model, small):
    with pytest.raises(TypeError, match="large must be results"):
        pssm.nested_test(small, model)


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.InfluenceWarning")
def test_models_that_are_not_nested(tbill, model):
    square_root = pssm.CIR(tbill, dt=0.25)
    with pytest.raises(ValueError, match=r"stays .* below.*no special case"):
        pssm.nested_test(square_root.fit_constrained({"kappa": 0.2}, **ML), model.fit(**ML))
    # Here the data favour the larger model, and only the simulated samples tell.
    with pytest.raises(ValueError, match=r"fits worse.*no special case"):
        pssm.nested_test(model.fit_constrained({"kappa": 0.2}, **ML), square_root.fit(**ML), **FEW)


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.InfluenceWarning")
def test_a_stalled_search_of_the_larger_model_counts_with_its_height(model, small, monkeypatch):
    def stalled(large, small):
        retvals = {"converged": False, "status": "stalled"}
        return large._replace(estimate=large.estimate._replace(retvals=retvals))

    usual = pssm.nested_test(small, model.fit(), **FEW)
    monkeypatch.setattr(nested, "at_least_as_high", stalled)
    with pytest.warns(pssm.ConvergenceWarning, match="larger fit"):
        test = pssm.nested_test(small, model.fit(), **FEW)
    assert test.n_failed == 0
    assert test.simulated == usual.simulated
