import numpy as np
import pytest
import sympy
from helpers import assert_mean, scaled_difference, slow

import statsmodels_polyssm as pssm
from statsmodels_polyssm.inference.mixed_moments import fourth_order
from statsmodels_polyssm.inference.poisson import SteadyScore

MATURITIES = [0.25, 1, 3, 10]
x, kappa, noise = sympy.symbols("x kappa noise")
SQUARE_ROOT = pssm.Process(
    {x: kappa * (1 - x)}, {x: [sympy.sqrt(x)]}, params={kappa: (0, None)}, support={x: (0, None)}
)
NOISY = pssm.Measurement(x, noise, params={noise: (0, None)})


def matrices(model, params):
    point = model._structure, np.array(params, dtype=float), model.dt
    score = SteadyScore(*point, np.arange(len(params)))
    return score.hessian(), score.covariance(fourth_order(*point))


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (pssm.Vasicek(dt=1 / 252), [0.5, 0.05, 0.02]),
        (pssm.LevyOU(dim=2, observed=[0], dt=0.25), [2, 0.3, 1, 0.7, 5]),
        (
            pssm.AffineTermStructure(None, MATURITIES, ["vasicek"] * 2, dt=1 / 12),
            [0.1, 0.05, 0.01, -0.1, 1.2, 0.02, -0.4, 0.001],
        ),
    ],
)
def test_gaussian_models_have_u_equal_to_minus_w(model, params):
    hessian, score_cov = matrices(model, params)
    assert scaled_difference(score_cov, -hessian) < 1e-8


@pytest.mark.parametrize(
    ("model", "params"),
    [
        slow(pssm.BNS(dt=1 / 4, drift="zero"), [4, 0.04, 0.01, -1]),
        (pssm.Jacobi(dt=0.25), [2, 0.3, 1.2]),
        slow(pssm.Pearson(dt=0.5), [2, 1, 0.5, 0.1, 0.05]),
        (pssm.AffineTermStructure(None, MATURITIES, ["cir"], dt=0.25), [1, 0.04, 0.2, -0.3, 0.002]),
        (pssm.PolynomialSSM(process=SQUARE_ROOT, observed=[NOISY], dt=0.5), [1, 0.5]),
    ],
    ids=["jumps", "jacobi", "pearson", "cir yields", "noisy"],
)
def test_u_is_the_variance_of_the_simulated_score(model, params):
    rows, paths, burn = 1000, 1500, 30
    hessian, score_cov = matrices(model, params)
    params, free = np.array(params, dtype=float), np.arange(len(params))
    sample = model._dataset.rows_from(0, rows)[0]
    values = model._spec.simulate(params, sample, paths, np.random.default_rng(0)).values
    criterion = model.clone(values[0])._criterion
    runs = list(criterion.evaluate_each(params, free, values))
    sums = np.array([run.score_obs[burn:].sum(axis=0) for run in runs]) / np.sqrt(rows - burn)
    assert_mean(sums, 0)
    assert_mean((sums[:, :, None] * sums[:, None]).reshape(paths, -1), score_cov.ravel())
    # The information also holds the first rows, which differ from the steady state by O(1).
    assert (
        scaled_difference(np.mean([run.information for run in runs], axis=0) / rows, -hessian)
        < 10 / rows
    )


def test_missing_moments_are_detected():
    with pytest.raises(ValueError, match="up to order 4 do not all exist"):
        pssm.GARCH(drift="zero").asymptotic_cov([0.01, 0.15, 0.81])
    with pytest.raises(ValueError, match="df"):
        pssm.GARCH(drift="zero", dist="t").asymptotic_cov([0.1, 0.02, 0.8, 7])
