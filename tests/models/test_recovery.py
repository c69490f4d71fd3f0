import pickle

import numpy as np
import pytest
import sympy
from helpers import DAY, assert_recovers, slow
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm

MONTH = 1 / 12
MATURITIES = [0.25, 1, 3, 5, 10]
HESTON = [5, 0.04, 0.5, -0.7]
# Each case is a model without data, its true parameters, and the number of rows to simulate.
CASES = {
    "Heston": (pssm.Heston(dt=DAY), [*HESTON, 0.05], 10_000),
    "Heston, variance in the drift": (
        pssm.Heston(dt=DAY, drift="variance"),
        [*HESTON, 0.05, 1.5],
        10_000,
    ),
    "Heston, variance": (pssm.Heston(dt=DAY, observe=["variance"]), [*HESTON, 0.05], 3000),
    "Heston, both proxies": (
        pssm.Heston(dt=DAY, observe=["realized_variance", "vix"]),
        [*HESTON, 0.05, 1, 0.16, 0.01, 1.1, 0.002],
        3000,
    ),
    "Bates": (pssm.Bates(dt=DAY), [5, 0.04, 0.4, -0.7, 0.05, 5, -0.03, 0.03], 45_000),
    "BNS": (pssm.BNS(dt=DAY), [5, 0.04, 0.03, -0.5, 0.05], 20_000),
    "GARCH": (pssm.GARCH(), [0.1, 0.05, 0.85, 0.1], 10_000),
    "GARCH, t": (pssm.GARCH(dist="t"), [0.1, 0.05, 0.85, 0.1, 14], 20_000),
    "COGARCH": (pssm.COGARCH(dt=DAY), [0.4, 25, 15, 500, 0.05], 20_000),
    "Vasicek": (pssm.Vasicek(dt=MONTH), [0.5, 0.05, 0.02], 2000),
    "CIR": (pssm.CIR(dt=MONTH), [0.5, 0.05, 0.1], 2000),
    "Jacobi": (pssm.Jacobi(dt=MONTH), [2, 0.4, 0.6], 2000),
    "Pearson": (pssm.Pearson(dt=MONTH), [2, 1, 0.5, 0.1, 0.1], 10_000),
    "TwoFactorOU": (pssm.TwoFactorOU(dt=0.25), [0.2, 2, 3, 1], 10_000),
    "TwoFactorOU, alpha": (pssm.TwoFactorOU(dt=0.25, alpha=None), [0.2, 2, 3, 1, 1], 10_000),
    "TwoFactorOU, m": (pssm.TwoFactorOU(dt=0.25, observe=["m"]), [2, 0.2, 3, 1], 3000),
    "LevyOU": (pssm.LevyOU(dim=2, dt=0.25), [1, 0.3, -0.5, 2, 1, 2, 0.5, 1, -1], 3000),
    "LevyOU, hidden NIG": (
        pssm.LevyOU(dim=2, observed=[0], driver="nig", dt=0.25),
        [2, 0.2, 1, 1, 2, 1],
        10_000,
    ),
    "LevyOU, Poisson": (pssm.LevyOU(driver="compound_poisson", dt=0.25), [1, 1, 3, 1], 5000),
    "yields, CIR": (
        pssm.AffineTermStructure(None, MATURITIES, ["cir"], dt=MONTH),
        [0.5, 0.04, 0.1, -0.1, 0.001],
        500,
    ),
    "yields, Vasicek": (
        pssm.AffineTermStructure(None, MATURITIES, ["vasicek"] * 2, dt=MONTH),
        [0.2, 0.05, 0.01, -0.1, 1.5, 0.02, -0.3, 0.001],
        500,
    ),
}


@pytest.mark.parametrize(("design", "params", "rows"), CASES.values(), ids=CASES)
def test_a_fit_recovers_the_parameters(design, params, rows):
    res = design.clone(design.simulate(params, rows, rng=0)).fit()
    assert res.cov_type == "explicit"
    assert_recovers(res, params)
    loaded = pickle.loads(pickle.dumps(res))
    assert loaded.summary().as_text() == res.summary().as_text()
    assert np.isfinite(loaded.get_forecast(2).conf_int(repetitions=200)).all(axis=None)
    assert np.isfinite(loaded.latent()).all(axis=None)


# The conditional estimator takes long on the other cases.
QUICK_CASES = [
    "Jacobi",
    "Pearson",
    "GARCH",
    "Heston, variance",
    "TwoFactorOU, alpha",
    "LevyOU, Poisson",
    "yields, CIR",
]
SLOW_CASES = [slow(name) for name in CASES if name not in QUICK_CASES]


@pytest.mark.parametrize("name", QUICK_CASES + SLOW_CASES)
def test_the_conditional_estimator_recovers_them_too(name):
    design, params, rows = CASES[name]
    assert_recovers(
        design.clone(design.simulate(params, rows, rng=0)).fit(estimator="conditional"), params
    )


@pytest.mark.parametrize(
    ("name", "scale"),
    [
        ("Heston", 1),
        ("Heston", 100),
        ("BNS", 1),
        ("GARCH", 1e-3),
        ("Jacobi", 1),
        ("TwoFactorOU", 1),
        ("yields, CIR", 1),
    ],
)
def test_the_general_start_values_find_the_same_maximum(name, scale):
    design, params, rows = CASES[name]
    data = scale * design.simulate(params, rows, rng=0)
    own = design.clone(data).fit(cov_type="none")
    bare = pssm.PolynomialSSM(
        data, process=design.process, observed=design._structure.columns, dt=design.dt
    )
    assert bare.fit(cov_type="none").llf == pytest.approx(own.llf, abs=1e-4)


def test_a_users_recursion_gets_everything():
    x, e, u, phi, spread, size = sympy.symbols("x e u phi spread size")
    process = pssm.DiscreteProcess(
        update={x: (phi + spread * u) * x + size * e},  # a random coefficient
        shocks={e: pssm.laws.Normal(), u: pssm.laws.Normal()},
        params={phi: (-1, 1), spread: (0, None), size: (0, None)},
    )
    design = pssm.PolynomialSSM(process=process, observed=[x], powers=(1, 2))
    params = [0.3, 0.25, 2]
    model = design.clone(design.simulate(params, 8000, rng=0))
    res = model.fit()
    assert_recovers(res, params)
    assert_recovers(model.fit(estimator="conditional"), params)
    assert np.isfinite(res.compare_cov_types(["explicit", "empirical", "hac", "simulated"])).all(
        axis=None
    )
    last = model.endog[-1, 0]
    assert_allclose(res.forecast(3)["x"], last * res.params["phi"] ** np.arange(1, 4))
    assert res.bootstrap(4, n_jobs=2, rng=0, progress=False).n_failed == 0
