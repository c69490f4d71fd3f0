import pickle
import pickletools

import arch
import numpy as np
import pandas as pd
import pytest
import sympy
from helpers import DAY, HESTON, assert_share, slow
from matplotlib import pyplot
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import statsmodels_polyssm as pssm

MEASURES = ["value_at_risk", "expected_shortfall"]
GARCH = {"omega": 2e-6, "alpha": 0.08, "beta": 0.9}


def garch(returns, **options):
    return pssm.GARCH(returns, drift="zero", **options)


def words(backtest):
    return " ".join(backtest.summary().as_text().split())


@pytest.fixture(scope="module")
def data(sp500):
    return garch(None).simulate(GARCH, 900, rng=0).set_axis(sp500.index[:900]).rename("ret")


@pytest.fixture(scope="module")
def res(data):
    return garch(data[:600]).fit(estimator="likelihood", cov_type="none")


@pytest.fixture(scope="module")
def rolling(data):
    return garch(data).backtest(600, 120, alpha=0.05, estimator="likelihood")


# At the parameters of a fit.


def test_garch_is_judged_as_with_the_variances_of_arch(data):
    backtest = garch(data).filter(GARCH, estimator="likelihood").backtest(0.05, start=300)
    rival = arch.arch_model(data, mean="Zero", rescale=False).fix(list(GARCH.values()))
    returns, spread = data[300:], rival.conditional_volatility[300:]
    table = backtest.table
    assert_allclose(table["value_at_risk"], stats.norm.isf(0.05) * spread, rtol=1e-6)
    assert table["return"].equals(returns)
    chances = stats.norm.cdf(returns / spread)
    assert table["exceedance"].tolist() == (chances < 0.05).tolist()
    depths = (0.05 - chances).clip(0) / 0.05
    statistic = np.sqrt(600) * (depths.mean() - 0.025) / np.sqrt(0.05 * (1 / 3 - 0.05 / 4))
    assert backtest.tests.loc["shortfall", "statistic"] == pytest.approx(statistic, abs=1e-5)
    names = ["coverage", "independence", "conditional coverage", "shortfall"]
    assert list(backtest.tests.index) == names
    assert list(backtest.tests.columns) == ["statistic", "pvalue"]


def test_the_summary_says_whether_the_rows_gave_the_estimates(res, data):
    longer = res.append(data[600:])
    assert "[1] In sample" in words(res.backtest())
    assert "[1] Partly in sample: the first 100 rows" in words(longer.backtest(start=500))
    assert "[1] Out of sample" in words(longer.backtest(start=data.index[600]))
    assert "[1] Out of sample" in words(res.extend(data[600:]).backtest())
    assert "another sample" in words(res.apply(data[600:]).backtest())
    for elsewhere in (res.apply(data[:300]), res.apply(data[:300]).model.filter(GARCH)):
        assert "another sample" in words(elsewhere.extend(data[300:600]).backtest())
    assert "[1] Out of sample" in words(res.append(data[600:650]).extend(data[650:]).backtest())
    assert "were given" in words(res.model.filter(GARCH).backtest())
    loaded = pickle.loads(pickle.dumps(longer))
    assert words(loaded.backtest(start=500)) == words(longer.backtest(start=500))
    assert_frame_equal(longer.backtest(start=600).table, res.extend(data[600:]).backtest().table)


@pytest.mark.parametrize(
    ("scale", "expected"),
    [
        (0.4, ["value at risk is too low", "shortfall is too low", "speak against"]),
        (3, ["value at risk is too high", "shortfall is too high", "speak against"]),
    ],
)
def test_the_summary_names_the_fault(scale, expected):
    # With so little memory, the predicted variance is about omega.
    returns = np.random.default_rng(0).standard_normal(900) / 100
    wrong = {"omega": scale / 100**2, "alpha": 1e-3, "beta": 1e-3}
    res = garch(returns).filter(wrong, estimator="likelihood", cov_type="none")
    text = words(res.backtest(0.05))
    assert all(phrase in text for phrase in expected), text


def test_rows_without_a_prediction_are_reported(sp500):
    returns = sp500["2003":"2006"].copy()
    returns.iloc[800] = 0.08  # the linear filter then puts the variance far below zero
    with pytest.warns(pssm.BoundaryWarning, match="rows have no prediction"):
        backtest = pssm.Heston(returns).backtest(750, every=500, progress=False)
    assert "rows have no prediction" in words(backtest)


def test_slips_in_alpha_and_start_are_explained(sp500_fit):
    for backtest in (sp500_fit.backtest, sp500_fit.model.backtest):
        with pytest.raises(ValueError, match=r"pass alpha=0\.01\."):
            backtest(alpha=0.99, start=1000)
        with pytest.raises(TypeError, match="not a share"):
            backtest(start=0.8)


def test_a_constant_variance_gives_clusters_on_real_returns(sp500):
    constant = {"omega": sp500.var(), "alpha": 1e-9, "beta": 1e-9}
    backtest = (
        garch(sp500).filter(constant, estimator="likelihood", cov_type="none").backtest(0.025)
    )
    assert "They come in clusters" in words(backtest)


def test_no_exceedance(res, data):
    backtest = res.extend(data[600:700] / 10).backtest()
    assert not backtest.table["exceedance"].any()
    assert backtest.tests["statistic"].iloc[0] == pytest.approx(-200 * np.log(0.99))
    assert (backtest.tests["pvalue"] > 0.05).all()
    assert "without an exceedance" in words(backtest)
    assert "nan" not in words(backtest).lower().split()
    pyplot.close(backtest.plot())


def test_gaps_are_not_tested(data):
    holed = data.mask(np.arange(900) % 150 == 70)
    backtest = garch(holed).filter(GARCH, estimator="likelihood").backtest(0.05, start=400)
    table = backtest.table
    assert table["exceedance"].isna().equals(holed[400:].isna())
    assert backtest.nobs == 497
    assert len(table[table["exceedance"]]) == (table["return"] < -table["value_at_risk"]).sum()
    assert backtest.tests.notna().all(axis=None)
    assert "3 without a return" in words(backtest)


def test_the_plot_shows_the_table(rolling):
    figure = rolling.plot()
    returns, at_risk, shortfall, marks = (line.get_ydata() for line in figure.axes[0].lines)
    table = rolling.table
    assert_allclose(returns, table["return"])
    assert_allclose(np.column_stack([at_risk, shortfall]), -table[MEASURES])
    assert_allclose(marks, table["return"][table["exceedance"]])
    pyplot.close(figure)


def test_a_saved_backtest_is_plain_and_whole(rolling):
    saved = pickle.dumps(rolling)
    texts = [text for _, text, _ in pickletools.genops(saved) if isinstance(text, str)]
    packages = ("pandas", "statsmodels", "sympy")
    modules = [text for text in texts if text.startswith(packages)]
    assert modules == [pssm.BacktestResults.__module__]
    loaded = pickle.loads(saved)
    assert_frame_equal(loaded.table, rolling.table)
    assert_frame_equal(loaded.params, rolling.params)
    assert repr(loaded) == repr(rolling)
    with pytest.raises(ValueError, match="Upgrade"):
        loaded.__setstate__(rolling.__getstate__() | {"format": 99})


def test_changing_the_table_leaves_the_backtest_alone(rolling):
    before = repr(rolling)
    table = rolling.table
    table.iloc[:, :3] = 0.0
    assert repr(rolling) == before


# With refits.


@pytest.mark.parametrize("window", [None, 500])
def test_refits_equal_a_loop_by_hand(data, window):
    options = {"estimator": "likelihood", "cov_type": "none"}
    model = garch(data, initial_state="sample")
    backtest = model.backtest(data.index[600], 200, window, 0.05, **options)
    for split in (600, 800):
        seen = data[split - (window or split) : split]
        by_hand = model.clone(seen).fit(**options)
        risk = by_hand.extend(data[split : split + 200]).predict_risk(0.05)
        assert_allclose(backtest.params.loc[data.index[split]], by_hand.params)
        assert_allclose(backtest.table.loc[risk.index, MEASURES], risk)
    assert "[1] Out of sample" in words(backtest)


def test_fixed_parameters_stay_fixed(data):
    model = garch(data.to_numpy())
    with model.fix_params({"beta": 0.9}):
        backtest = model.backtest(-200, 100, estimator="likelihood")
    assert backtest.params["beta"].tolist() == [0.9, 0.9]
    assert backtest.params.index.tolist() == [700, 800]


def test_after_a_failed_fit_the_last_good_one_goes_on(data):
    holed = data.mask((np.arange(900) >= 400) & (np.arange(900) < 700))
    model = pssm.Heston(holed, drift="zero", dt=DAY)
    with (
        model.fix_params({"kappa": 5, "sigma": 0.3, "rho": 0}),
        pytest.warns(pssm.ConvergenceWarning, match="1 of 2 fits failed"),
    ):
        backtest = model.backtest(400, 300, window=300)
    assert "Too few observations" in backtest.failures[data.index[700]]
    assert backtest.params.iloc[1].isna().all()
    first_fit = model.clone(holed[100:]).filter(backtest.params.iloc[0], cov_type="none")
    assert_allclose(backtest.table[MEASURES], first_fit.predict_risk()[300:])
    assert "1 of the fits failed" in words(backtest)


def test_rows_before_the_first_good_fit_have_no_prediction(data):
    with pytest.warns(pssm.ConvergenceWarning, match="Too few observations"):
        backtest = garch(data).backtest(10, 600, estimator="likelihood")
    assert backtest.table["value_at_risk"].isna().tolist() == [True] * 600 + [False] * 290
    assert backtest.nobs == 290
    assert "600 without a prediction" in words(backtest)


def test_a_search_that_does_not_converge_is_a_failure(data):
    with pytest.raises(ValueError, match="No fit succeeded"):
        garch(data).backtest(600, estimator="likelihood", maxiter=0)


@pytest.mark.slow
def test_workers_do_not_change_the_result(returns):
    frame = pd.DataFrame({"ret": returns[:1500], "x": np.cos(np.arange(1500))})
    model = pssm.Heston.from_formula("ret ~ np.sign(x)", frame)
    serial, parallel = (
        model.backtest(1200, 150, estimator="conditional", rng=np.random.default_rng(1), n_jobs=n)
        for n in (1, 2)
    )
    assert_frame_equal(serial.table, parallel.table)
    assert repr(serial) == repr(parallel)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"start": 0}, ValueError, "no rows for the first fit"),
        ({"start": 900}, ValueError, "Give an earlier"),
        ({"start": "2030"}, ValueError, "Give an earlier"),
        ({"start": "soon"}, KeyError, "neither a date nor a position"),
        ({"every": 0}, ValueError, "every is 0"),
        ({"window": 601}, ValueError, "only 600 lie before start"),
        ({"window": 0.5}, TypeError, "window must be an integer"),
        ({"alpha": 5}, ValueError, "alpha is 5"),
        ({"estimator": "best"}, ValueError, "estimator is 'best'"),
        ({"maxitr": 5}, TypeError, "no argument 'maxitr'"),
        ({"return_params": True}, TypeError, "takes no return_params"),
    ],
)
def test_bad_arguments(data, arguments, error, message):
    with pytest.raises(error, match=message):
        garch(data).backtest(**{"start": 600} | arguments)


def test_what_cannot_be_backtested(res, data, tbill):
    levels = pssm.Vasicek(tbill, dt=0.25)
    for backtest in (levels.backtest, levels.filter([0.2, 0.05, 0.02], cov_type="none").backtest):
        with pytest.raises(ValueError, match="for models of returns"):
            backtest(start=100)
    with pytest.raises(ValueError, match="no data"):
        garch(None).backtest(100)
    with pytest.raises(ValueError, match="nothing to backtest"):
        res.append(data[600:603] * np.nan).backtest(start=600)


@pytest.mark.slow
def test_realized_variance_enters_only_the_predictions_of_later_rows():
    design = pssm.Heston(dt=DAY, drift="zero", observe=["realized_variance"])
    frame = design.simulate([*HESTON.values(), 1, 0.3], 1020, rng=0).to_numpy()
    changed = frame.copy()
    changed[1010, 1] += 5 * frame[:, 1].mean()
    before, after = (
        design.clone(values).backtest(1000, estimator="conditional", bias_correction=False).table
        for values in (frame, changed)
    )
    assert_allclose(before["return"], frame[1000:, 0])
    assert_allclose(after.loc[:1010, MEASURES], before.loc[:1010, MEASURES], rtol=1e-9)
    assert after.loc[1011, "value_at_risk"] > before.loc[1011, "value_at_risk"]


# No prediction looks ahead.


def stale(returns):
    return returns.mask(np.arange(len(returns)) % 9 == 4, 0.0)


def with_uneven_steps(returns, is_changed):
    steps = DAY * np.random.default_rng(0).choice([1, 2], len(returns))
    return pssm.Heston(returns.to_numpy(), drift="zero", dt=np.where(is_changed, 3 * DAY, steps))


def with_inputs(returns, is_changed):
    v, r, scale = sympy.symbols("v r scale")
    kappa, theta, sigma = sympy.symbols("kappa theta sigma")
    process = pssm.Process(
        drift={v: kappa * (theta * scale - v), r: 0},
        diffusion={v: [sigma * sympy.sqrt(v), 0], r: [0, sympy.sqrt(v)]},
        params=dict.fromkeys([kappa, theta, sigma], (0, None)),
        support={v: (0, None)},
        increments=[r],
        inputs=[scale],
    )
    inputs = {"scale": np.where(is_changed, 3, 1 + np.arange(len(returns)) % 2 / 2)}
    return pssm.PolynomialSSM(returns, process=process, observed=[r], inputs=inputs)


def with_regressor(returns, is_changed):
    wave = np.where(is_changed, 2, np.cos(np.arange(len(returns))))
    return pssm.Heston(returns, exog=pd.DataFrame({"wave": wave}, returns.index))


def without_some_dates(returns, is_changed):
    return pssm.Heston(returns[~(is_changed & (np.arange(len(returns)) % 50 == 0))], drift="zero")


BUILDERS = {
    "sample start": lambda returns, _: garch(returns, initial_state="sample"),
    "t shocks": lambda returns, _: garch(returns, dist="t"),
    "prices": lambda returns, _: pssm.Heston.from_prices(100 * np.exp(returns.cumsum())),
    "merged zeros": lambda returns, _: pssm.Heston(stale(returns), drift="zero", zeros="merge"),
    "jumps": lambda returns, _: pssm.Bates(returns, drift="zero"),
    "dates": without_some_dates,
    "uneven steps": with_uneven_steps,
    "regressor": with_regressor,
    "inputs": with_inputs,
}


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.DataWarning")  # of the zeros
@pytest.mark.parametrize(
    ("case", "estimator", "window"),
    [
        ("sample start", "likelihood", None),
        slow("sample start", "conditional", 1000),
        ("merged zeros", "linear", None),
        ("dates", "linear", 1000),
        ("uneven steps", "linear", None),
        slow("t shocks", "likelihood", None),
        slow("prices", "likelihood", 1000),
        slow("prices", "conditional", None),
        slow("merged zeros", "likelihood", None),
        slow("jumps", "likelihood", None),
        slow("regressor", "linear", None),
        slow("inputs", "linear", None),
    ],
)
def test_later_rows_never_change_a_prediction(returns, case, estimator, window):
    returns = returns[:1600]
    is_changed = np.arange(1600) > 1451
    # The changes include a crash, an unchanged price and a gap. The row before them changes only
    # its own return, which its prediction must not know either.
    changed = returns.mask(is_changed, -2 * returns)
    changed.iloc[[1451, 1460, 1470, 1480]] = [-0.06, -0.1, 0, np.nan]
    date = returns.index[1451]
    before, after = (
        BUILDERS[case](*variant).backtest(1200, 100, window, estimator=estimator).table[MEASURES]
        for variant in [(returns, np.zeros(1600, bool)), (changed, is_changed)]
    )
    last_same = 1451 if case == "uneven steps" else date
    assert before.loc[:last_same].notna().all(axis=None)
    assert len(before.loc[:last_same]) > 50
    assert_allclose(after.loc[:last_same], before.loc[:last_same], rtol=1e-9)
    next_row = len(before.loc[:last_same])
    assert not np.allclose(after.iloc[next_row], before.iloc[next_row], rtol=0.01)


@pytest.mark.parametrize("estimator", ["linear", "conditional", "likelihood"])
def test_later_rows_never_change_a_prediction_at_given_parameters(returns, estimator):
    def predictions(data):
        model = pssm.Heston(data, drift="zero")
        res = model.filter(HESTON, estimator=estimator, cov_type="none")
        return res.backtest(start=100).table[MEASURES][:101]

    changed = pd.concat([returns[:200], -2 * returns[200:300]])
    assert_allclose(predictions(changed), predictions(returns[:250]), rtol=1e-9)


# Size.


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "params"),
    [(garch(None), GARCH), (pssm.Heston(dt=DAY, drift="zero"), HESTON)],
    ids=["GARCH", "Heston"],
)
def test_a_correct_model_is_seldom_rejected(design, params):
    rejections = []
    for seed in range(200):
        model = design.clone(design.simulate(params, 500, rng=seed))
        res = model.filter(params, estimator="likelihood", cov_type="none")
        rejections.append(res.backtest(0.05).tests["pvalue"] < 0.05)
    assert_share(np.mean(rejections, axis=0), 200, 0.05)
