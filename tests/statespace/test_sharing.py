"""One model serves many threads, and its results do not see what it does later."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import DAY, HESTON
from numpy.testing import assert_array_equal

import statsmodels_polyssm as pssm


@pytest.fixture(scope="module")
def model(design):
    return design.clone(design.simulate(HESTON, 1500, rng=0))


def test_threads_give_the_sequential_answers(model):
    def work(kappa):
        if kappa is None:
            return model.fit().params
        if kappa > 5:
            with model.fix_params({"kappa": kappa}):
                return model.fit().params
        smoothed = model.smooth(HESTON | {"kappa": kappa}, cov_type="none").latent()["v"]
        return np.append(model.fit_constrained({"kappa": kappa}).params, smoothed)

    grid = [2.0, None, 8.0, 3.0, None, 6.0] * 3
    with ThreadPoolExecutor(3) as pool:
        for found, kappa in zip(list(pool.map(work, grid)), grid):
            assert_array_equal(found, work(kappa))
    assert model.fit().fixed_params == []


def test_only_a_block_in_the_main_thread_holds_for_others(model):
    inside, done = threading.Event(), threading.Event()

    def hold():
        with model.fix_params({"rho": 0}):
            inside.set()
            done.wait(60)

    seen = []
    with ThreadPoolExecutor(2) as pool:
        pool.submit(hold)
        inside.wait(60)
        free = model.fit().fixed_params
        done.set()
        with model.fix_params({"rho": -0.5}):
            assert pool.submit(model.fit).result().fixed_params == ["rho"]
        model.fit_constrained(
            {"rho": -0.5},
            callback=lambda _: seen.append(pool.submit(model.handle_params, HESTON).result()[3]),
        )
    assert free == []
    assert set(seen) == {HESTON["rho"]}


def test_results_ignore_a_later_block_and_update():
    curve = pssm.AffineTermStructure(None, [1, 5], ["vasicek"], dt=1 / 12)
    curve = curve.clone(curve.simulate([0.5, 0.04, 0.01, -0.2, 0.001], 60, rng=0))
    res = curve.fit()

    def everything():
        return [
            res.impulse_responses(12),
            res.simulate(3, rng=0),
            res.simulate(3, initial_state={"x_1": 0.1}, rng=0),
            res.yield_curve([10]),
            res.forecast_curve(2),
            res.forecast(3),
            res.lr_test("lam_1 = 0").statistic,
            res.bootstrap(2, rng=0, progress=False).estimates,
            res.append(curve.endog[:2], refit=True).params,
            res.get_smoothed_decomposition()[0],
        ]

    before = everything()
    with curve.fix_params({"kappa_1": 3.0}):
        curve.update(res.params)
        for found, expected in zip(everything(), before):
            assert_array_equal(found, expected)


def test_a_fit_leaves_its_matrices_in_the_model_as_statsmodels_does(model):
    res = model.fit_constrained({"kappa": 4})
    assert res.model is model
    assert model["transition", 0, 0] == pytest.approx(np.exp(-4 * DAY))
