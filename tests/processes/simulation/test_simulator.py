import numpy as np
import pytest
import sympy
from helpers import DAY, HESTON, assert_mean
from numpy.testing import assert_array_equal
from scipy import stats

import statsmodels_polyssm as pssm
from statsmodels_polyssm import laws
from statsmodels_polyssm.processes.moments.marginal import central_moments
from statsmodels_polyssm.processes.simulation import simulator as simulation

x, J, kappa = sympy.symbols("x J kappa")


def jumping(jumps, support=(None, None)):
    process = pssm.Process(
        {x: kappa * (1 - x)}, jumps=[jumps], params={kappa: (0, None)}, support={x: support}
    )
    return pssm.PolynomialSSM(process=process, observed=[x], dt=0.5)


CASES = {
    "heston": (pssm.Heston(dt=DAY), [5, 0.04, 0.5, -0.7, 0.1]),
    "heston without feller": (pssm.Heston(dt=DAY), [6, 0.036, 1.1, -0.8, 0]),
    "heston yearly": (pssm.Heston(dt=1, drift="variance"), [1, 0.16, 0.3, -0.5, 0.1, 1.5]),
    "bates": (pssm.Bates(dt=1 / 52), [5, 0.04, 0.4, -0.7, 0, 20, -0.02, 0.02]),
    "bns": (pssm.BNS(dt=1 / 12), [5, 0.04, 0.03, -0.5, 0]),
    "garch": (pssm.GARCH(dist="t", df=20), [0.1, 0.05, 0.85, 0.1]),
    "cogarch": (pssm.COGARCH(dt=1 / 52), [0.4, 18, 8, 200, 0]),
    "jacobi": (pssm.Jacobi(dt=0.25), [2, 0.3, 1.4]),
    "pearson": (pssm.Pearson(dt=0.25), [2, 1, 0, 0.3, 0.1]),
    "nig": (pssm.TwoFactorOU(dt=1), [1, 0.5, 3, 2]),
    "gamma driver": (jumping(pssm.LevyJumps({x: J}, {J: laws.Gamma(3, 0.5)}), (0, None)), [1]),
    "skewed nig": (jumping(pssm.LevyJumps({x: J}, {J: laws.NIG(3, 2, 1)}, compensated=True)), [1]),
    "self-exciting": (
        jumping(pssm.Jumps({x: J}, {J: laws.Gamma(2, 0.1)}, intensity=2 * x), (0, None)),
        [1],
    ),
    "proportional": (
        jumping(pssm.Jumps({x: x * J}, {J: stats.uniform(-0.5, 0.6)}, intensity=2), (0, None)),
        [1],
    ),
}


@pytest.mark.parametrize(("model", "params"), CASES.values(), ids=CASES)
def test_simulated_moments_match_the_model(model, params):
    paths = model.simulate(params, 300, repetitions=600, rng=0).to_numpy().T
    mean = model.clone([np.nan]).filter(params, cov_type="none").fittedvalues.to_numpy().ravel()[0]
    expected = central_moments(model._structure, np.array(params, dtype=float), model.dt, 4)
    assert_mean(
        np.column_stack([((paths - mean) ** n).mean(axis=1) for n in range(1, 5)]), expected[1:]
    )
    assert_mean((paths[:, 0] - mean) ** 2, expected[2])  # the first row is stationary already


@pytest.mark.parametrize("sigma", [0.5, 1.1])
def test_heston_dynamics_match_their_closed_forms(design, sigma):
    kappa, theta, _, rho = HESTON.values()
    paths = design.simulate_paths(HESTON | {"sigma": sigma}, 1000, repetitions=1000, rng=0)
    r, v = paths["r"].to_numpy(), paths["v"].to_numpy()
    assert v.min() >= 0
    weight, variance = (1 - np.exp(-kappa * DAY)) / kappa, theta * sigma**2 / (2 * kappa)
    draws = [(v[1:] - theta) * (v[:-1] - theta), r * (v - theta), r[:-1] * r[1:] ** 2]
    expected = [
        variance * np.exp(-kappa * DAY),
        rho * sigma * theta * weight,
        rho * sigma * theta * weight**2,
    ]
    assert_mean(np.column_stack([draw.mean(axis=0) for draw in draws]), expected)


def test_cir_steps_follow_the_noncentral_chi_square_without_feller():
    kappa, theta, sigma, start = 2, 0.04, 0.8, 0.05
    model = pssm.CIR(dt=0.25, initial_state={"x": start})
    draws = model.simulate([kappa, theta, sigma], 1, repetitions=20_000, rng=0).to_numpy()[0]
    scale = sigma**2 * (1 - np.exp(-kappa / 4)) / (4 * kappa)
    law = stats.ncx2(4 * kappa * theta / sigma**2, start * np.exp(-kappa / 4) / scale, scale=scale)
    levels = np.array([0.5, 0.75, 0.9, 0.99])
    assert_mean(draws[:, None] < law.ppf(levels), levels)


def test_seeds(design):
    first = design.simulate(HESTON, 50, rng=1)
    assert_array_equal(first, design.simulate(HESTON, 50, random_state=1))
    assert_array_equal(first, design.simulate(HESTON, 50, rng=np.random.default_rng(1)))
    for stream in (np.random.default_rng(1), np.random.RandomState(1)):
        assert not design.simulate(HESTON, 50, rng=stream).equals(
            design.simulate(HESTON, 50, rng=stream)
        )
    with pytest.raises(TypeError, match="not both"):
        design.simulate(HESTON, 50, rng=1, random_state=1)


@pytest.mark.parametrize("name", ["bates", "garch"])
def test_the_kernel_of_long_runs_draws_the_same_paths(monkeypatch, name):
    model, params = CASES[name]
    monkeypatch.setattr(simulation, "_LONG_RUN", np.inf)
    general = model.simulate(params, 500, repetitions=4, rng=0)
    monkeypatch.setattr(simulation, "_LONG_RUN", 0)
    assert_array_equal(model.simulate(params, 500, repetitions=4, rng=0), general)


def test_irregular_steps_scale_the_variance():
    steps = np.array([1, 5, 0.2]) * DAY
    draws = pssm.Heston(dt=steps, drift="zero").simulate(HESTON, 3, repetitions=20_000, rng=0)
    assert_mean(draws.to_numpy().T ** 2, 0.04 * steps)


def test_leaving_the_support_is_an_error():
    model = jumping(pssm.Jumps({x: J}, {J: laws.Normal()}, intensity=5), (0, None))
    with pytest.raises(ValueError, match="left its support"):
        model.simulate([1], 100, rng=0)


def test_a_law_of_moments_fits_but_does_not_simulate():
    known = jumping(pssm.Jumps({x: J}, {J: laws.Exponential(0.5)}, intensity=2))
    moments = jumping(pssm.Jumps({x: J}, {J: laws.Moments([0.5, 0.5, 0.75, 1.5])}, intensity=2))
    assert moments.asymptotic_cov([1]).to_numpy() == pytest.approx(
        known.asymptotic_cov([1]).to_numpy()
    )
    with pytest.raises(ValueError, match="moments only"):
        moments.simulate([1], 10)
    gaps = known.simulate([1], 2000, rng=0).where(np.arange(2000) % 5 > 0)
    res = moments.clone(gaps).fit()
    assert res.cov_type == "hac"
    assert "no simulator" in " ".join(res.notes)


@pytest.mark.parametrize(
    ("design", "others"),
    [
        (pssm.Heston(dt=1 / 252, drift="zero"), [0.04, 0.5, -0.7]),
        (pssm.BNS(dt=1 / 52, drift="zero"), [0.04, 0.03, -0.5]),
        (pssm.CIR(dt=0.05), [0.04, 0.2]),
    ],
)
def test_the_last_bit_of_a_parameter_does_not_change_a_seeded_path(design, others):
    for kappa in [*np.linspace(2, 9, 22), 3.0]:
        one, other = (
            design.simulate([k, *others], 3, rng=0) for k in (kappa, np.nextafter(kappa, 99))
        )
        np.testing.assert_allclose(one, other, atol=1e-9)
