"""The same numbers in other containers and types give the same model."""

import pickle
from decimal import Decimal
from fractions import Fraction

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
import sympy
from numpy.testing import assert_allclose, assert_array_equal

import statsmodels_polyssm as pssm

ROWS = 60
PARAMS = [0.5, 3, 1]
DATES = pd.bdate_range("2020-03-02", periods=ROWS)
# Quarters are exact in every type of number.
FULL = np.random.default_rng(0).integers(4, 80, ROWS) / 4
GAPPY = np.where(np.arange(ROWS) % 20 == 7, np.nan, FULL)


def cells(values, kind):
    return [None if np.isnan(value) else kind(value) for value in values]


def arrow(values):
    return pa.array(values, from_pandas=True)


def chunked(array):
    return pa.chunked_array([array[:9], array[9:]])


def arrow_backed(array):
    return pd.Series(array, dtype=pd.ArrowDtype(array.type))


def masked(values):
    return np.ma.array(np.nan_to_num(values, nan=9.0), mask=np.isnan(values))


def decimals(values):
    return pa.array(cells(values, Decimal), pa.decimal128(6, 2))


ARROW = {
    "plain": arrow,
    "dictionary": lambda v: arrow(v).dictionary_encode(),
    "run ends": lambda v: pc.run_end_encode(arrow(v)),
    "decimal": decimals,
}
PANDAS = {
    "nullable": lambda v: pd.Series(v, dtype="Float64"),
    "sparse": lambda v: pd.Series(v, dtype=pd.SparseDtype(float, v[0])),
    "Decimal": lambda v: pd.Series(cells(v, Decimal)),
    "Fraction": lambda v: pd.Series(cells(v, Fraction)),
    "ints and floats": lambda v: pd.Series(
        cells(v, lambda x: x if x % 1 else int(x)), dtype=object
    ),
    **{f"backed by {k}": lambda v, f=f: arrow_backed(f(v)) for k, f in ARROW.items()},
}
NUMBERS = {
    **PANDAS,
    **{f"arrow {k}": f for k, f in ARROW.items()},
    **{f"chunked {k}": lambda v, f=f: chunked(f(v)) for k, f in ARROW.items()},
    "categorical": lambda v: pd.Series(v, dtype="category"),
    "polars": lambda v: pl.Series(cells(v, float)),
    "polars decimal": lambda v: pl.Series(decimals(v)),
    "masked": masked,
    "masked objects": lambda v: masked(v).astype(object),
    "dask array": lambda v: da.from_array(v, 25),
    "dask masked": lambda v: da.from_array(masked(v), 25, asarray=False),
    "dask series": lambda v: dd.from_pandas(pd.Series(v), 2),
    "list of Fraction": lambda v: cells(v, Fraction),
}


def text_frame(values, dtype):
    return pl.DataFrame({"z": cells(values, str)}).cast(dtype)


FRAMES = {
    **{k: lambda v, f=f: f(v).to_frame("z") for k, f in PANDAS.items()},
    **{f"table {k}": lambda v, f=f: pa.table({"z": chunked(f(v))}) for k, f in ARROW.items()},
    "percent signs": lambda v: pd.DataFrame({"z": cells(v, "{}%".format)}),
    "empty text": lambda v: pd.DataFrame({"z": [cell or "" for cell in cells(v, str)]}),
    "polars categorical": lambda v: text_frame(v, pl.Categorical),
    "polars enum": lambda v: text_frame(v, pl.Enum(np.unique(FULL).astype(str).tolist())),
    "polars categorical as arrow": lambda v: text_frame(v, pl.Categorical).to_arrow(),
    "polars lazy decimal": lambda v: pl.DataFrame({"z": decimals(v)}).lazy(),
    "dask": lambda v: dd.from_pandas(pd.DataFrame({"z": v}), 2),
}
EVERY = NUMBERS | {f"frame {name}": make for name, make in FRAMES.items()}
EVERY["masked records"] = lambda v: masked(v).astype([("z", float)])


@pytest.fixture(scope="module")
def fitted():
    return pssm.Vasicek(FULL, dt=0.1).smooth(PARAMS, cov_type="none")


@pytest.mark.parametrize("make", EVERY.values(), ids=EVERY)
def test_data_regressors_and_new_rows(make, fitted):
    assert_array_equal(pssm.Vasicek(make(GAPPY), dt=0.1).endog[:, 0], GAPPY)
    assert_array_equal(pssm.Vasicek(FULL, exog=make(FULL), dt=0.1).exog[:, 0], FULL)
    with pytest.raises(ValueError, match=r"exog has no value .* row 7"):
        pssm.Vasicek(FULL, exog=make(GAPPY), dt=0.1)
    returns = np.diff(np.log(GAPPY[~np.isnan(GAPPY)]))
    assert_allclose(pssm.Heston.from_prices(make(GAPPY)).endog[:, 0], returns)
    earlier = fitted.apply(pd.Series(FULL, range(-ROWS, 0)))
    assert_array_equal(earlier.append(make(GAPPY)).model.endog[ROWS:, 0], GAPPY)


@pytest.mark.parametrize("make", NUMBERS.values(), ids=NUMBERS)
def test_dt_maturities_and_inputs(make):
    model = pssm.Vasicek(FULL, dt=make(FULL))
    assert_array_equal(model.dt, FULL)
    with pytest.raises(ValueError, match="dt in row 7 is nan"):
        pssm.Vasicek(FULL, dt=make(GAPPY))

    curve = pssm.AffineTermStructure(maturities=make(FULL[:10]))
    assert curve._maturities == tuple(FULL[:10])
    with pytest.raises(ValueError, match="list of positive numbers"):
        pssm.AffineTermStructure(maturities=make(GAPPY[:10]))

    x, u, sigma = sympy.symbols("x u sigma")
    process = pssm.Process({x: u - x}, {x: [sigma]}, params={sigma: (0, None)}, inputs=[u])
    options = {"process": process, "observed": [x], "dt": 0.1}
    model = pssm.PolynomialSSM(FULL, inputs={"u": make(FULL)}, **options)
    assert_array_equal(model._dataset.sample.inputs[:, 0, 0], FULL)
    with pytest.raises(ValueError, match="no value for 'u' in row 7"):
        pssm.PolynomialSSM(FULL, inputs={"u": make(GAPPY)}, **options)


def test_a_fraction_is_a_dt():
    assert pssm.Vasicek(FULL, dt=Fraction(1, 252)).dt == 1 / 252


@pytest.mark.parametrize("make", FRAMES.values(), ids=FRAMES)
def test_numbers_in_a_formula_are_one_regressor(make):
    model = pssm.Vasicek.from_formula("z ~ np.log(z)", make(GAPPY), dt=0.1)
    assert_allclose(model.exog[:, 0], np.nan_to_num(np.log(GAPPY)))
    model = pssm.Vasicek.from_formula("np.log(z) ~ z", make(GAPPY), dt=0.1)
    res = pickle.loads(pickle.dumps(model.smooth([*PARAMS, 2], cov_type="none")))
    shift = res.forecast(ROWS, exog=make(FULL)) - res.forecast(ROWS, exog={"z": 0 * FULL})
    assert_allclose(shift, 2 * FULL)


def test_a_word_among_a_regressors_numbers():
    frame = pd.DataFrame({"x": FULL, "z": [".", *map(str, FULL[1:])]})
    with pytest.raises(ValueError, match=r"column 'z' .* holds '\.'.*na_values"):
        pssm.Vasicek.from_formula("x ~ z", frame, dt=0.1)
    assert pssm.Vasicek.from_formula("x ~ C(z)", frame, dt=0.1).k_exog == frame["z"].nunique() - 1
    grades = frame.assign(z=["1", "2", "other"] * 20)
    assert pssm.Vasicek.from_formula("x ~ z", grades, dt=0.1).k_exog == 2


@pytest.mark.parametrize("select", [["Close"], "Close"], ids=["frame", "series"])
def test_dask_keeps_its_dates(select):
    prices = pd.DataFrame({"Close": FULL}, DATES)
    lazy = dd.from_pandas(prices[::-1], npartitions=2, sort=False)[select]
    model = pssm.Heston.from_prices(lazy)
    assert model.dt == 1 / 252
    assert_allclose(model.endog[:, 0], np.diff(np.log(FULL)))
    assert_array_equal(pssm.Vasicek(prices, exog=lazy).exog[:, 0], FULL)
    steps = dd.from_pandas((prices / 3000)[::-1], npartitions=2, sort=False)["Close"]
    assert_array_equal(pssm.Vasicek(prices, dt=steps).dt, FULL / 3000)


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_encoded_dates(zone):
    dates = DATES.tz_localize(zone)[::-1]
    table = pa.table({"when": pa.array(dates).dictionary_encode(), "x": FULL[::-1]})
    assert list(pssm.Vasicek(table).smooth(PARAMS, cov_type="none").resid.index) == [*dates[::-1]]


def test_durations_are_no_numbers():
    with pytest.raises(TypeError, match="not a real number"):
        pssm.Vasicek(pd.Series([np.timedelta64(i, "ns") for i in range(ROWS)], dtype=object))
