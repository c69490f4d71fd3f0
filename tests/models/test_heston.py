import arch.data.vix
import pandas as pd
import pytest
from helpers import DAY, HESTON
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.InfluenceWarning")
def test_vix_on_part_of_the_sample(sp500, sp500_fit):
    frame = sp500.to_frame().join(arch.data.vix.load())
    res = pssm.Heston(frame, observe=["vix"]).fit()
    assert (res.nobs, res.cov_type) == (5030, "simulated")
    assert res.bse["rho"] < sp500_fit.bse["rho"] / 2
    assert res.volatility().corr(frame["vix"]) > 0.95
    percent = pssm.Heston(frame * [100, 1], observe=["vix"]).fit(return_params=True)
    assert_allclose(percent / [1, 1e4, 100, 1, 100, 1, 1e-4, 1], res.params, rtol=1e-4)


@pytest.mark.parametrize(
    ("kind", "spoil", "message"),
    [
        ("realized_variance", lambda f: f * [100, 1], "inconsistent units"),
        ("realized_variance", lambda f: f * [1, 252], "not annualized"),
        (
            "realized_variance",
            lambda f: f.assign(x=f.pop("realized_variance") ** 0.5),
            "not a volatility",
        ),
        ("realized_variance", lambda f: f.to_numpy()[:, ::-1], "looks like prices|returns first"),
        ("variance", lambda f: f * [1, DAY], "variance per year"),
        ("vix", lambda f: f * [1, 0.01], "as quoted"),
    ],
)
def test_columns_in_inconsistent_units(kind, spoil, message):
    design = pssm.Heston(dt=DAY, drift="zero", observe=[kind])
    extra = {"variance": [], "realized_variance": [1, 0.16], "vix": [0.01, 1, 0.001]}[kind]
    frame = design.simulate([*HESTON.values(), *extra], 500, rng=0)
    with pytest.raises(ValueError, match=message):
        design.clone(spoil(frame))


def test_a_negative_proxy_is_reported():
    frame = pd.DataFrame({"r": [0.01, -0.01, 0.0], "vix": [20, -999, 21]})
    with pytest.warns(pssm.DataWarning, match="row 1.*set it to NaN"):
        pssm.Heston(frame, observe=["vix"], dt=DAY)


def test_a_few_new_rows_in_other_units_are_reported():
    design = pssm.Heston(dt=DAY, drift="zero", observe=["vix"])
    params = [*HESTON.values(), 0.01, 1, 0.001]
    frame = design.simulate(params, 103, rng=0)
    with pytest.warns(pssm.DataWarning, match="same units"), pytest.warns(pssm.BoundaryWarning):
        design.clone(frame[:100]).smooth(params).append(frame[100:] * [1, 0.01])


def test_negative_values_that_the_noise_explains_are_no_gap_codes():
    design = pssm.Heston(dt=DAY, drift="zero", observe=["realized_variance"])
    frames = [design.simulate([*HESTON.values(), 1, 0.5], 2500, rng=seed) for seed in range(20)]
    assert all((frame["realized_variance"] < 0).any() for frame in frames)
    for frame in frames:
        design.clone(frame)
    for code, rows in ((-1.0, [7]), (-1e-6, [7, 900])):
        frame = frames[0].copy()
        frame.iloc[rows, 1] = code
        with pytest.warns(pssm.DataWarning, match="row 7"):
            design.clone(frame)
