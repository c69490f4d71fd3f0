"""The arguments, defaults, refusals and warnings of the methods that price options."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sympy
from helpers import DAY, HESTON
from matplotlib import pyplot
from numpy.testing import assert_allclose
from priced_models import BNS, RETURNS, SVCJ, J, a, at, b, own, r, x, y

import statsmodels_polyssm as pssm

GRID = ([2200, 2500, 2700], [0.1, 1])
TERMS = {"spot": 2500, "lam": -1, "variance": 0.03}


@pytest.fixture(scope="module")
def priced(prices):
    return pssm.Heston.from_prices(prices).fit()


@pytest.mark.filterwarnings("ignore:The Hessian is indefinite")  # these are no estimates
@pytest.mark.parametrize("estimator", ["linear", "conditional", "likelihood"])
@pytest.mark.parametrize("low_memory", [False, True])
def test_prices_start_from_the_last_price_and_filtered_variance(prices, estimator, low_memory):
    model = pssm.Heston.from_prices(prices[-300:], drift="zero")
    params = list(HESTON.values())
    last_v = model.filter(params, estimator=estimator).latent("filtered")["v"].iloc[-1]
    res = model.filter(params, estimator=estimator, low_memory=low_memory)
    table = res.option_prices(*GRID, lam=0)
    assert_allclose(table, res.option_prices(*GRID, lam=0, spot=prices.iloc[-1], variance=last_v))
    assert (table.columns.tolist(), table.index.tolist()) == GRID


def test_the_start_follows_new_rows_and_saving(prices, priced):
    expected = priced.option_prices(*GRID, lam=0)
    earlier = priced.apply(prices[:-3])
    returns = np.log(prices).diff()[-3:]
    for res in (earlier.append(prices[-3:]), earlier.extend(prices[-3:]), earlier.append(returns)):
        assert_allclose(res.option_prices(*GRID, lam=0), expected)
        assert_allclose(pickle.loads(pickle.dumps(res)).option_prices(*GRID, lam=0), expected)


def test_results_without_data_ask_for_what_they_lack(priced):
    res = pickle.loads(pickle.dumps(priced))
    res.remove_data()
    with pytest.raises(ValueError, match="Pass spot"):
        res.option_prices(*GRID, lam=0)
    with pytest.raises(ValueError, match="Pass it as variance"):
        res.option_prices(*GRID, lam=0, spot=2500)
    assert_allclose(res.option_prices(*GRID, **TERMS), priced.option_prices(*GRID, **TERMS))


@pytest.mark.parametrize(
    "options", [{"drift": "constant"}, {"drift": "variance"}, {"exog": np.arange(60.0)}]
)
def test_the_drift_of_the_fit_does_not_matter(options):
    expected = at(pssm.Heston, HESTON, drift="zero").option_prices(*GRID, **TERMS)
    res = at(pssm.Heston, HESTON | {"mu": 0.3, "delta": 2.0, "x1": 1e-4}, **options)
    assert_allclose(res.option_prices(*GRID, **TERMS), expected)
    assert list(res.risk_neutral(0).index) == [*HESTON, "lam", "drift_constant", "drift_speed"]


def test_rates_may_differ_by_maturity(priced):
    rates, dividends = [0.01, 0.04], [0.02, -0.01]
    table = priced.option_prices(*GRID, rate=rates, dividend=dividends, lam=0)
    for years, rate, dividend in zip(GRID[1], rates, dividends):
        alone = priced.option_prices(GRID[0], years, rate=rate, dividend=dividend, lam=0)
        assert_allclose(table.loc[years], alone.iloc[0])
    curve = pd.Series({1: 0.04, 5: 0.05, 0.1: 0.01})
    assert_allclose(priced.option_prices(*GRID, rate=curve, dividend=dividends, lam=0), table)


def test_a_large_grid_has_the_prices_of_its_parts(priced):
    strikes, years = np.linspace(3000, 2000, 700), np.linspace(2, 0.01, 40)
    table = priced.option_prices(strikes, years, lam=0)
    part = priced.option_prices(strikes[::99], years[::13], lam=0)
    assert_allclose(table.iloc[::13, ::99], part, atol=1e-8)


def test_returns_in_percent_give_the_same_prices():
    in_percent = {"theta": 400, "sigma": 50, "jump_mean": -5, "jump_std": 7}
    in_percent |= {"variance_jump_mean": 300, "jump_slope": -0.008}
    percent = at(pssm.SVCJ, SVCJ | in_percent, 100 * RETURNS)
    expected = at(pssm.SVCJ, SVCJ).option_prices(*GRID, spot=2500, lam=-1)
    assert_allclose(percent.option_prices(*GRID, spot=2500, lam=-1), expected, rtol=1e-7)


def test_doubtful_units_must_be_stated():
    res = at(pssm.Heston, HESTON | {"theta": 4, "sigma": 5}, 10 * RETURNS)
    with pytest.raises(ValueError, match="Cannot tell the units"):
        res.option_prices(*GRID, **TERMS)
    for units, size in (("decimal", 2), ("percent", 0.02)):
        volatility = res.implied_volatility(1, DAY, spot=1, lam=0, variance=4, units=units)
        assert volatility.iloc[0, 0] == pytest.approx(size, rel=0.01)


def test_time_in_rows_is_refused(sp500):
    for data, dt in ((RETURNS, None), (sp500[:60], 1)):
        with pytest.raises(ValueError, match="counts time in rows"):
            at(pssm.Heston, HESTON, data, dt=dt).option_prices(*GRID, **TERMS)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lam": None}, "lam=0 means no premium"),
        ({"lam": np.nan}, "must be finite"),
        ({"lam": "0"}, "must be a number"),
        ({"spot": None}, "knows no price"),
        ({"spot": 0}, "positive price"),
        ({"variance": -0.1}, "cannot be negative"),
        ({"kind": "Call"}, "must be one of"),
        ({"units": "bp"}, "must be one of"),
        ({"rate": 2}, "in decimals"),
        ({"dividend": [0.01] * 3}, "3 values for 2 maturities"),
        ({"rate": pd.Series({0.5: 0.01, 1.0: 0.02})}, "labelled by maturity"),
        ({"strikes": []}, "flat list"),
        ({"strikes": [100, np.nan]}, "finite"),
        ({"maturities": [0, 1]}, "must be positive"),
        ({"maturities": [30, 90]}, "Divide days"),
        ({"maturities": pd.to_timedelta([30], "D")}, "list of numbers"),
        ({"strikes": np.ones(10**6), "maturities": np.ones(10**6)}, "Ask for fewer"),
    ],
)
def test_bad_arguments_are_explained(fit, changes, message):
    arguments = {"strikes": GRID[0], "maturities": GRID[1]} | TERMS | changes
    with pytest.raises((TypeError, ValueError), match=message):
        fit.option_prices(**arguments)


def _two_factors():
    diffusion = {x: [sympy.sqrt(x), 0, 0], y: [0, sympy.sqrt(y), 0], r: [0, 0, sympy.sqrt(x + y)]}
    return own({x: a - x, y: b - 2 * y, r: 0}, diffusion, powers=(1,))


def _student_jumps():
    jumps = pssm.Jumps({r: b * J}, {J: pssm.laws.StudentT(20)}, intensity=1)
    return own({r: 0}, {r: [a]}, [jumps])


def _gamma_jumps():
    """The formula of their mgf, (1 - 3 z)^-2, looks harmless at z = 1."""
    jumps = pssm.Jumps({r: J}, {J: pssm.laws.Gamma(2, b)}, intensity=1)
    return own({r: 0}, {r: [a]}, [jumps], values=(0.2, 3))


@pytest.mark.parametrize(
    ("build", "reason"),
    [
        (lambda: at(pssm.GARCH, {"omega": 1e-5, "alpha": 0.05, "beta": 0.8}), "discrete time"),
        (
            lambda: at(pssm.COGARCH, {"beta": 0.1, "eta": 5, "phi": 1, "intensity": 500}),
            "depends on the state",
        ),
        (lambda: at(pssm.Vasicek, {"kappa": 1, "sigma": 1}), "not an increment"),
        (lambda: own({x: a - x, r: 0}, {x: [b, 0], r: [0, x]}, powers=(1,)), "not affine in x"),
        (_two_factors, "several factors, x, y"),
        (_student_jumps, "no known moment generating function"),
        (_gamma_jumps, "no finite mean"),
        (lambda: at(pssm.BNS, BNS | {"leverage": 25}), "no finite mean"),
    ],
)
def test_other_models_are_refused_with_the_reason(build, reason):
    with pytest.raises(ValueError, match=reason):
        build().option_prices(100, 1, spot=100, lam=0)


def test_an_own_model_may_scale_its_factor_and_have_levels_in_the_drift():
    """The variance is 0.04 x, and y moves only the mean return."""
    root = sympy.sqrt(x)
    diffusion = {
        y: [0, 0, 1],
        x: [b * root, 0, 0],
        r: [-0.7 * 0.2 * root, 0.51**0.5 * 0.2 * root, 0],
    }
    res = own({y: -y, x: a * (1 - x), r: y}, diffusion, values=(5, 2.5))
    last_x = res.latent("filtered")["x"].iloc[-1]
    expected = at(pssm.Heston, HESTON).option_prices(*GRID, **TERMS | {"variance": 0.04 * last_x})
    assert_allclose(res.option_prices(*GRID, spot=2500, lam=-1), expected)


def test_a_constant_variance_takes_neither_lam_nor_variance():
    res = own({r: a}, {r: [b]})
    for name in ("lam", "variance"):
        with pytest.raises(ValueError, match=f"leave out {name}"):
            res.option_prices(1, 1, spot=1, **{name: 0.5})


def test_a_variance_that_overflows_is_refused():
    with pytest.raises(ValueError, match="grows too fast"):
        at(pssm.BNS, BNS).option_prices(100, 30, spot=100, lam=-40)


def test_a_filtered_variance_below_zero_gives_a_warning():
    res = at(pssm.Heston, HESTON | {"rho": -0.95}, np.append(RETURNS, [0.02] * 8))
    assert res.states.filtered["v"].iloc[-1] < 0
    with pytest.warns(pssm.BoundaryWarning, match="last v below zero"):
        table = res.option_prices(*GRID, spot=2500, lam=0)
    last_v = res.latent("filtered")["v"].iloc[-1]
    assert_allclose(table, res.option_prices(*GRID, spot=2500, lam=0, variance=last_v))


def test_a_fit_that_did_not_converge_gives_a_warning(returns):
    with pytest.warns(pssm.ConvergenceWarning):
        res = pssm.Heston(returns[:-5], drift="zero").fit(maxiter=1)
    for results in (res, res.append(returns[-5:])):
        with pytest.warns(pssm.ConvergenceWarning, match="rest on where it stopped"):
            results.option_prices(*GRID, **TERMS)


def test_an_unidentified_parameter_gives_a_warning(returns):
    with pytest.warns(pssm.PolySSMWarning):
        res = pssm.Heston(returns, drift="zero", powers=(1,)).fit()
    with pytest.warns(pssm.IdentificationWarning, match="do not identify .*sigma"):
        res.option_prices(*GRID, **TERMS)
    with pytest.raises(ValueError, match="powers are too low"):
        res.option_prices(*GRID, spot=2500, lam=0)


def test_the_smile_draws_the_implied_volatilities(priced):
    figure = priced.plot_smile([2700, 2200, 2500], [1, 30 / 365], lam=0)
    lines = {line.get_label(): line.get_ydata() for line in figure.axes[0].lines}
    pyplot.close(figure)
    expected = priced.implied_volatility(GRID[0], [30 / 365, 1], kind="put", lam=0)
    assert list(lines) == ["30 days", "1 year", "spot"]
    assert_allclose([lines["30 days"], lines["1 year"]], expected)
    with pytest.raises(ValueError, match="nothing to plot"):
        priced.plot_smile([0.9, 1.1], DAY, lam=0)


def test_a_series_of_rates_is_looked_up_unless_it_has_the_default_index(priced):
    def calls(rate):
        return priced.option_prices(2500, [2, 1], rate=rate, lam=0)

    right = calls([0.05, 0.01])
    assert_allclose(calls(pd.Series([0.01, 0.05, 0.06], index=range(1, 4))), right)
    assert_allclose(calls(pd.Series([0.05, 0.01])), right)
    for labels in ([2, 5], ["2Y", "1Y"]):
        with pytest.raises(ValueError, match="labelled by maturity"):
            calls(pd.Series([0.05, 0.01], index=labels))


def test_returns_or_a_variance_in_other_units_than_the_fit_get_a_warning(returns):
    in_decimals, in_percent = (pssm.Heston(scale * returns).fit() for scale in (1, 100))
    terms = {"spot": 2500, "lam": 0}
    for mixed in (in_decimals.apply(100 * returns), in_percent.apply(returns)):
        with pytest.warns(pssm.DataWarning, match="do not suit these returns"):
            mixed.option_prices(*GRID, **terms)
    for res, variance in ((in_decimals, 400), (in_percent, 0.04)):
        with pytest.warns(pssm.DataWarning, match="squared units"):
            res.option_prices(*GRID, variance=variance, **terms)
    calm = in_decimals.option_prices(*GRID, variance=1e-8, **terms)
    assert_allclose(in_percent.option_prices(*GRID, variance=0, **terms), calm, atol=1e-3)
