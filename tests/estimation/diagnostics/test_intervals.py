"""Intervals that cannot hold their level."""

import pytest

import statsmodels_polyssm as pssm


def text(res):
    return " ".join(res.summary().as_text().split())


@pytest.mark.parametrize(
    ("design", "params", "rows", "claim"),
    [
        (pssm.Vasicek(dt=1 / 12), [0.3, 0.05, 0.02], 360, "interval of theta can be too short"),
        (
            pssm.Heston(dt=1 / 252, drift="zero"),
            [3, 0.04, 0.5, -0.7],
            2520,
            "interval of theta can be too short",
        ),
        (
            pssm.GARCH(drift="zero"),
            [0.1, 0.04, 0.86],
            1000,
            "within two standard errors of a bound",
        ),
    ],
)
def test_the_summary_names_the_intervals_in_doubt(design, params, rows, claim):
    res = design.clone(design.simulate(params, rows, rng=0)).fit()
    span = rows * design.dt / res.implied.iloc[0]
    assert f"Half-lives in sample: {span:.1f}" in text(res)
    assert claim in text(res)
    assert 'calibrated_conf_int(["' in text(res)
    longer = design.clone(design.simulate(params, 30 * rows, rng=0)).fit()
    assert "too few for some" not in text(longer)
    assert "may cover less often" not in text(longer)
