import array
import collections
import enum
import io
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm

PARAMS = [1, 3, 1]
STEPS = [1 / 12, 2 / 12] * 30


class Word(str, enum.Enum):
    HAC = "hac"
    BFGS = "bfgs"
    ZERO = "zero"


class Number(enum.IntEnum):
    TWO = 2


class PlainUnpickler(pickle.Unpickler):
    """Loads as a machine would that has only NumPy and this package."""

    def find_class(self, module, name):
        assert module.split(".")[0] in {"builtins", "numpy", "statsmodels_polyssm"}, (module, name)
        return super().find_class(module, name)


def reloaded(saved):
    return PlainUnpickler(io.BytesIO(pickle.dumps(saved))).load()


def in_dask(values):
    return pytest.importorskip("dask.dataframe").from_pandas(pd.Series(values), npartitions=2)


CONTAINERS = {
    "polars": lambda values: pytest.importorskip("polars").Series(values),
    "arrow": lambda values: pytest.importorskip("pyarrow").array(values),
    "chunked": lambda values: pytest.importorskip("pyarrow").chunked_array([values]),
    "dask": in_dask,
    "extension": pd.array,
    "nullable": lambda values: pd.Series(pd.array(values)),
    "categorical": pd.Categorical,
    "deque": collections.deque,
    "generator": lambda values: (value for value in values),
}


@pytest.fixture(scope="module")
def rates():
    return pssm.Vasicek(dt=1 / 12).simulate(PARAMS, 60, rng=0)


@pytest.mark.parametrize("name", CONTAINERS)
def test_spacing_and_maturities_are_saved_plain(name, rates):
    container = CONTAINERS[name]
    res = pssm.Vasicek(rates, dt=container(STEPS)).smooth(PARAMS, cov_type="none")
    assert reloaded(res).model.loglike(PARAMS) == pssm.Vasicek(rates, dt=STEPS).loglike(PARAMS)
    for kind in (pssm.NelsonSiegel, pssm.SchwartzSmith):
        model = reloaded(kind(None, container([0.5, 2.0, 10.0]), dt=1 / 12))
        assert_allclose(model.loadings(np.full(len(model.param_names), 0.5)).index, [0.5, 2, 10])


@pytest.mark.parametrize("name", ["polars", "dask", "extension", "deque", "generator"])
def test_lists_of_choices_are_saved_plain(name):
    container = CONTAINERS[name]
    assert reloaded(pssm.Heston(powers=container([1, 2, 4]))).powers == (1, 2, 4)
    curve = pssm.AffineTermStructure(None, [1, 5], container(["vasicek", "cir"]))
    expected = pssm.AffineTermStructure(None, [1, 5], ["vasicek", "cir"])
    assert reloaded(curve).process == curve.clone(None).process == expected.process


x, kappa, u = sympy.symbols("x kappa u")


def own_model(**options):
    process = pssm.Process(
        {x: -kappa * x},
        {x: [Fraction(1, 2)]},
        params={kappa: (Fraction(0), None)},
        support={x: (Fraction(-99), None)},
    )
    return pssm.PolynomialSSM(**{"process": process, "observed": [x]} | options)


@pytest.mark.parametrize(
    "build",
    [
        lambda: pssm.Heston(drift=Word.ZERO, powers={1, Number.TWO}),
        lambda: pssm.Heston(powers=array.array("i", [1, 2])),
        lambda: pssm.Heston(powers={1: 0, 2: 0}.keys()),
        lambda: pssm.Heston(powers=pd.Series([1, Number.TWO], dtype=object)),
        lambda: pssm.Heston(initial_state={"v": Fraction(1, 25)}),
        lambda: pssm.Heston(initial_state=pd.Series({"v": 0.04}, dtype="Float64")),
        lambda: pssm.LevyOU(Q=sympy.Matrix([[1, 0], [1, 2]]), observed=iter([1])),
        lambda: pssm.LevyOU(Q=np.array([[Decimal("0.5")]])),
        lambda: pssm.LevyOU(Q=pytest.importorskip("polars").DataFrame({"q": [0.5]})),
        lambda: pssm.LevyOU(dim=Number.TWO),
        lambda: pssm.TwoFactorOU(alpha=Fraction(3, 2), observe=iter("m")),
        lambda: own_model(powers={x: iter([1, 2])}),
        lambda: own_model(observed=[pssm.Measurement(u * x, 0.1, inputs={u: Fraction(1, 2)})]),
    ],
)
def test_other_options_are_saved_plain(build):
    model = build()
    loaded = reloaded(model)
    assert loaded.process == model.process
    assert loaded.state_names == model.state_names
    assert loaded.powers == model.powers


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.PolySSMWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"cov_type": Word.HAC, "cov_kwds": {"maxlags": Number.TWO}},
        {"method": Word.BFGS, "gtol": Fraction(1, 10**5), "start_params": pd.array(PARAMS)},
        {"method": "powell", "start_direc": pd.DataFrame(np.eye(3)), "xtol": Fraction(1, 10**4)},
        {"method": "lbfgs", "m": Number.TWO, "maxiter": Number.TWO},
        {"method": "basinhopping", "niter": 1},
        {"method": "minimize"},
        {
            "cov_type": "custom",
            "cov_kwds": {
                "custom_cov_type": Word.HAC,
                "custom_cov_params": pd.DataFrame(np.eye(3)),
                "custom_description": Word.ZERO,
            },
        },
    ],
)
def test_settings_of_a_fit_are_saved_plain(options, rates):
    res = pssm.Vasicek(rates, dt=1 / 12).fit(**options)
    loaded = reloaded(res)
    assert loaded.mle_settings.keys() == res.mle_settings.keys()
    assert loaded.cov_type == res.cov_type
    assert_allclose(loaded.bse, res.bse)


def test_a_study_is_saved_plain():
    design = pssm.Vasicek(dt=1 / 12)
    study = design.monte_carlo(PARAMS, 200, 2, cov_type=Word.HAC, rng=0, progress=False)
    assert_allclose(reloaded(study).bse, study.bse)
