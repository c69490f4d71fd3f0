"""The warning before a search, on exact zeros and on a coarse grid."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import sympy
from helpers import DAY

import statsmodels_polyssm as pssm

TRUTH = [5, 0.25, 1, -0.5]
GRID = "Rounding inflates the variance, and weekly prices would help"


def path(rows=1000, seed=0):
    returns = pssm.Heston(dt=DAY, drift="zero").simulate(TRUTH, rows, rng=seed)
    prices = pd.Series(
        np.exp(np.append(0, returns.cumsum())), pd.bdate_range("2005", periods=rows + 1)
    )
    return prices / prices.median()


def stale(prices, share=0.3, seed=0):
    repeats = np.random.default_rng(seed).random(len(prices) - 1) < share
    return prices.mask(np.append(False, repeats)).ffill()


def first_warning(model):
    """Return the text of the DataWarning that stops a likelihood fit before its search."""

    def search(*args):
        pytest.fail("The search started.")

    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        patch.setattr("statsmodels_polyssm.estimation.estimator.Estimator.fit", search)
        warnings.simplefilter("error", pssm.DataWarning)
        with pytest.raises(pssm.DataWarning) as caught:
            model.fit(estimator="likelihood")
    return str(caught.value)


def fit_and_warnings(model, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        res = model.fit(**options)
    return res, [str(each.message) for each in caught if each.category is pssm.DataWarning]


@pytest.mark.parametrize("cls", [pssm.Heston, pssm.Bates, pssm.SVCJ, pssm.BNS, pssm.GARCH])
def test_zeros_are_reported_before_the_search(cls):
    prices = stale(path())
    text = first_warning(cls.from_prices(prices))
    assert f"{(prices.diff().dropna() == 0).mean():.0%} of the values" in text
    assert 'zeros="merge"' in text
    assert ("count as gaps" in text) == (cls is pssm.GARCH)
    assert "grid" not in text
    assert "rounding" not in text


def test_an_own_model_is_warned_unless_it_is_gaussian():
    returns = np.log(stale(path())).diff()
    r, sigma = sympy.symbols("r sigma")
    own = pssm.PolynomialSSM(returns, process=pssm.Heston().process, observed=[r])
    assert 'zeros="merge"' in first_warning(own)
    brownian = pssm.Process(
        drift={r: 0}, diffusion={r: [sigma]}, params={sigma: (0, None)}, increments=[r]
    )
    gaussian = pssm.PolynomialSSM(returns, process=brownian, observed=[r])
    assert not fit_and_warnings(gaussian, estimator="likelihood")[1]


def test_the_warning_comes_once_and_stays_as_a_note():
    prices = stale(path(), share=0.1)
    res, texts = fit_and_warnings(pssm.GARCH.from_prices(prices), estimator="likelihood")
    assert len(texts) == 1
    for each in (res, pickle.loads(pickle.dumps(res))):
        assert " ".join(str(each.summary()).split()).count(texts[0]) == 1

    frame = pd.DataFrame({"stale": prices, "clean": path()})
    report = pssm.GARCH().fit_each(frame, estimator="likelihood", progress=False).report
    assert report["warnings"].str.count("exactly zero").tolist() == [1, 0]
    with pytest.warns(pssm.DataWarning, match="exactly zero"):
        res.model.fit_expanding(1000, estimator="likelihood", progress=False)


def test_few_zeros_and_other_estimators_get_no_warning():
    few = pssm.GARCH.from_prices(stale(path(), share=0.03))
    assert not fit_and_warnings(few, estimator="likelihood")[1]
    assert not fit_and_warnings(pssm.Heston.from_prices(stale(path())))[1]


@pytest.mark.parametrize("zeros", ["keep", "merge"])
@pytest.mark.parametrize("cls", [pssm.Heston, pssm.GARCH])
def test_a_coarse_grid_is_reported_with_or_without_merging(cls, zeros):
    prices = (0.6 * path()).round(2)
    for model in (cls.from_prices(prices, zeros=zeros), cls(np.log(prices).diff(), zeros=zeros)):
        text = first_warning(model)
        assert GRID in text
        assert "better kept" in text
        assert ("exactly zero" in text) == (zeros == "keep")


def test_the_linear_estimator_only_notes_a_coarse_grid():
    res, texts = fit_and_warnings(pssm.Heston.from_prices((0.6 * path()).round(2)))
    assert not texts
    assert GRID in " ".join(str(res.summary()).split())


def test_merging_recovers_the_parameters_from_stale_prices():
    estimates = []
    for seed in range(8):
        model = pssm.Heston.from_prices(
            stale(path(2500, seed), seed=seed), drift="zero", zeros="merge"
        )
        estimates.append(model.fit(estimator="likelihood", return_params=True))
    errors = np.std(estimates, axis=0, ddof=1) / np.sqrt(len(estimates))
    # The 99.5% quantile of Student's t with 7 degrees of freedom.
    assert (np.abs(np.mean(estimates, axis=0) - TRUTH) < 3.5 * errors).all()
