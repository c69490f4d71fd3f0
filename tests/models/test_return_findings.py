"""Estimates at which jumps are no jumps, or the variance has no memory."""

import pytest
from helpers import DAY, HESTON

import statsmodels_polyssm as pssm

TINY_JUMPS = {"jump_intensity": 500.0, "jump_mean": -0.001, "jump_std": 0.002}
CRASHES = {"jump_intensity": 3.0, "jump_mean": -0.03, "jump_std": 0.04}
VARIANCE_JUMPS = {"variance_jump_mean": 1e-4, "jump_slope": 0.0}


def held_fit(model, params):
    return model.fit_constrained(params, cov_type="none", low_memory=True)


@pytest.mark.parametrize(("model", "more"), [(pssm.Bates, {}), (pssm.SVCJ, VARIANCE_JUMPS)])
def test_tiny_jumps_stand_in_for_a_floor(model, more, returns):
    # 500 (0.001^2 + 0.002^2) = 0.0025
    with pytest.warns(
        pssm.IdentificationWarning, match=r"1\.98 jumps per row.*0\.0025.*floor=True"
    ):
        res = held_fit(model(returns, drift="zero"), HESTON | TINY_JUMPS | more)
    assert "stand in for a floor" in " ".join(res.notes)

    floored = model(returns, drift="zero", floor=True)
    with pytest.warns(pssm.IdentificationWarning, match="as variance_floor does") as seen:
        held_fit(floored, HESTON | TINY_JUMPS | more | {"variance_floor": 0.002})
    assert "stand in" not in str(seen[0].message)


def test_the_verdict_on_jumps_has_no_units(returns):
    in_years = pssm.Bates(returns, drift="zero")
    in_percent_and_days = pssm.Bates(100 * returns.to_numpy(), dt=1, drift="zero")
    factors = {"kappa": DAY, "theta": 1e4 * DAY, "sigma": 100 * DAY, "rho": 1}
    factors |= {"jump_intensity": DAY, "jump_mean": 100, "jump_std": 100}
    params = HESTON | TINY_JUMPS | {"jump_intensity": 63.0}
    rescaled = {name: value * factors[name] for name, value in params.items()}
    size = 0.001 * 5**0.5 / returns.std(ddof=0)
    for model, values in ((in_years, params), (in_percent_and_days, rescaled)):
        with pytest.warns(pssm.IdentificationWarning, match=f"0.25 jumps per row.* {size:.2g} "):
            held_fit(model, values)


def test_frequent_jumps_that_are_large_are_no_floor(returns):
    model = pssm.SVCJ(returns, drift="zero")
    # They are large only through the variance's jumps.
    jumps = TINY_JUMPS | {"jump_intensity": 130, "variance_jump_mean": 1e-3, "jump_slope": -12}
    with pytest.warns(pssm.IdentificationWarning, match="much of an ordinary return") as seen:
        held_fit(model, HESTON | jumps)
    assert "floor" not in str(seen[0].message)


@pytest.mark.parametrize("dt", [DAY, 1 / 52, 1 / 12])
def test_ordinary_jumps_give_no_warning(dt):
    design = pssm.Bates(dt=dt, drift="zero")
    model = design.clone(design.simulate(HESTON | CRASHES, 1000, rng=0))
    assert "jumps" not in " ".join(held_fit(model, HESTON | CRASHES).notes)


def test_given_parameters_are_not_judged(returns):
    params = HESTON | TINY_JUMPS | {"kappa": 500}
    res = pssm.Bates(returns, drift="zero").smooth(params, cov_type="none")
    assert res.summary().extra_txt == "Notes:\n[1] No standard errors were computed."


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (pssm.Heston, HESTON),
        (pssm.Bates, HESTON | CRASHES),
        (pssm.SVCJ, HESTON | CRASHES | VARIANCE_JUMPS),
        (pssm.BNS, {"theta": 0.04, "jump_mean": 0.02, "leverage": -0.1}),
    ],
)
def test_a_variance_that_forgets_within_a_row(model, params, returns):
    built = model(returns, drift="zero")
    assert "within a row" not in " ".join(held_fit(built, params | {"kappa": 251}).notes)
    with pytest.warns(pssm.IdentificationWarning, match=r"within a row.*halves in 0\.69 rows"):
        held_fit(built, params | {"kappa": 253})
