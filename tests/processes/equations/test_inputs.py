"""Symbols whose values are known in each row."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sympy
from helpers import assert_mean, assert_recovers, numerical_gradient
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_polyssm as pssm

x, r, v, e, bar, season = sympy.symbols("x r v e bar season")
kappa, theta, sigma, swing = sympy.symbols("kappa theta sigma swing")
POSITIVE = (0, None)
BOUNDS = {kappa: POSITIVE, theta: None, sigma: POSITIVE}
OU = pssm.Process({x: kappa * (theta - x)}, {x: [sigma]}, params=BOUNDS)
FLUX = pssm.Measurement(x, bar, inputs=[bar])
SEASONAL = pssm.Process(
    {x: kappa * (theta + season - x)},
    {x: [sigma * sympy.exp(swing * season)]},
    params=BOUNDS | {swing: None},
    inputs=[season],
)
WEATHER = [80, 10, 30, -0.3]


@pytest.fixture(scope="module")
def light():
    rng = np.random.default_rng(0)
    steps, bars = rng.exponential(1, 120), rng.uniform(0.1, 0.6, 120)
    design = pssm.PolynomialSSM(process=OU, observed=[FLUX], dt=steps, inputs={"bar": bars})
    return design.simulate([0.3, 2, 0.5], 120, rng=1), steps, bars


@pytest.fixture(scope="module")
def weather():
    days = pd.date_range("2001-01-01", periods=1130)
    known = pd.DataFrame({"season": np.cos(2 * np.pi * days.day_of_year / 365)}, days)
    design = pssm.PolynomialSSM(process=SEASONAL, observed=[x], dt=1 / 365)
    data = design.simulate(WEATHER, 1100, rng=0, inputs=known[:1100].to_dict("list"))
    return data.set_axis(days[:1100]), known


@pytest.fixture(scope="module")
def weather_fit(weather):
    return pssm.PolynomialSSM(weather[0], process=SEASONAL, observed=[x], inputs=weather[1]).fit()


@pytest.mark.parametrize("estimator", ["linear", "conditional", "likelihood"])
def test_error_bars_give_the_dense_gaussian_law(light, estimator):
    (flux, steps, bars), params = light, [0.4, 1.8, 0.6]
    seen, times = np.arange(120) % 7 != 3, steps.cumsum()
    given = {"dt": steps, "inputs": {"bar": np.where(seen, bars, np.nan)}}
    model = pssm.PolynomialSSM(flux.where(seen), process=OU, observed=[FLUX], **given)
    res = model.smooth(params, estimator=estimator, cov_type="hac")
    signal = 0.6**2 / 0.8 * np.exp(-0.4 * np.abs(times[:, None] - times))
    cov = (signal + np.diag(bars**2))[np.ix_(seen, seen)]
    assert res.llf == pytest.approx(stats.multivariate_normal.logpdf(flux[seen] - 1.8, cov=cov))
    smoothed = 1.8 + signal[:, seen] @ np.linalg.solve(cov, flux[seen] - 1.8)
    assert_allclose(res.latent()["x"], smoothed)
    assert_allclose(res.model.score(params), numerical_gradient(model.loglike, params), rtol=1e-6)
    assert (res.predict().isna() == ~seen).all()


def test_error_bars_in_forecasts_new_data_and_saving(light):
    flux, steps, bars = light

    def model(rows):
        given = {"dt": steps[:rows], "inputs": {"bar": bars[:rows]}}
        return pssm.PolynomialSSM(flux[:rows], process=OU, observed=[FLUX], **given)

    res = pickle.loads(pickle.dumps(model(100).fit()))
    assert_recovers(res, [0.3, 2, 0.5])
    later = {"dt": steps[100:], "inputs": {"bar": bars[100:]}}
    whole = model(120).loglike(res.params)
    assert res.append(flux[100:], **later).llf == pytest.approx(whole)
    assert res.extend(flux[100:], **later).llf == pytest.approx(whole - res.llf)
    wide, exact = (res.get_forecast(2, dt=1, inputs={"bar": size}) for size in ([3, 4], 0))
    assert_allclose(wide.var_pred_mean - exact.var_pred_mean, [9, 16])
    res.remove_data()
    assert "Half-life" in str(pickle.loads(pickle.dumps(res)).summary())


def test_seasonal_coefficients_give_the_exact_transitions(weather, weather_fit):
    data, known = weather
    wave, (speed, mean, size, share) = known["season"][:1100].to_numpy(), WEATHER
    decay, variance = np.exp(-speed / 365), size**2 * np.exp(2 * share * wave) / (2 * speed)
    expected = mean + wave + decay * np.append(0, data[:-1] - mean - wave[1:])
    variance[1:] *= 1 - decay**2
    model = weather_fit.model
    assert_allclose(model.loglikeobs(WEATHER), stats.norm.logpdf(data, expected, variance**0.5))
    assert_allclose(model.score(WEATHER), numerical_gradient(model.loglike, WEATHER), rtol=1e-5)
    assert_recovers(weather_fit, WEATHER)
    assert weather_fit.cov_type == "simulated"
    inverse = np.sqrt(np.diag(np.linalg.inv(model.information(weather_fit.params))))
    assert_allclose(weather_fit.bse, inverse, rtol=4 / np.sqrt(2 * 500))


def test_forecasts_and_paths_follow_the_coming_inputs(weather, weather_fit):
    forecast = weather_fit.get_forecast(30, inputs=weather[1])
    paths = weather_fit.simulate(30, anchor="end", repetitions=4000, inputs=weather[1], rng=0).T
    assert forecast.row_labels.equals(weather[1].index[1100:])
    assert_mean(paths, forecast.predicted_mean)
    assert_mean((paths - forecast.predicted_mean) ** 2, forecast.var_pred_mean)


def test_a_day_without_a_row_takes_its_inputs_by_date(weather, weather_fit):
    data, known = weather
    model, hidden = weather_fit.model, data.index == data.index[50]
    dropped, masked = (model.clone(y, inputs=known) for y in (data[~hidden], data.mask(hidden)))
    assert dropped.loglike(WEATHER) == pytest.approx(masked.loglike(WEATHER))
    with pytest.raises(ValueError, match=r"'season' in row 50 \(2001-02-20.*every row"):
        model.clone(data[~hidden], inputs=known[:1100][~hidden])


def test_a_seasonal_variance_of_returns():
    process = pssm.Process(
        {r: 0, v: kappa * (theta - v)},
        {r: [season * sympy.sqrt(v), 0], v: [0, sigma * sympy.sqrt(v)]},
        params=dict.fromkeys([kappa, theta, sigma], POSITIVE),
        increments=[r],
        inputs=[season],
    )
    truth, wave = [5, 0.04, 0.4], np.tile([1.0, 2, 1, 0.5], 750)
    design = pssm.PolynomialSSM(process=process, observed=[r], dt=1 / 52, inputs={"season": wave})
    data = design.simulate(truth, 3000, rng=0)
    assert_mean((data / wave).to_numpy().reshape(30, -1).var(axis=1), 0.04 / 52)
    for estimator in ("linear", "conditional"):
        res = design.clone(data).fit(estimator=estimator)
        assert_recovers(res, truth)
        assert_allclose(res.volatility(), wave * np.sqrt(res.latent()["v"]))
        one, two = (res.forecast_variance(inputs={"season": size}).item() for size in (1, 2))
        assert two == pytest.approx(4 * one)
        longer = res.append([0.0], inputs={"season": 2})
        assert longer.predict_variance().iloc[-1] == pytest.approx(two)
        one, two = (res.value_at_risk(inputs={"season": size}).item() for size in (1, 2))
        assert two == pytest.approx(2 * one, rel=1e-6)


def test_inputs_in_a_recursion_and_in_a_jump_intensity():
    rows, wave = 4000, np.tile([0.5, 2.0], 2000)
    recursion = pssm.DiscreteProcess(
        {x: kappa * x + theta * season + e},
        {e: pssm.laws.Normal()},
        params={kappa: (-1, 1), theta: None},
        inputs=[season],
    )
    design = pssm.PolynomialSSM(process=recursion, observed=[x], inputs={"season": wave})
    data = design.simulate([0.5, 1], rows, rng=0).to_numpy()
    res = design.clone(data, initial_state={"x": "diffuse"}).fit()
    least_squares = np.linalg.lstsq(np.column_stack([data[:-1], wave[1:]]), data[1:], rcond=None)[0]
    assert_allclose(res.params, least_squares, rtol=1e-5)
    arrivals = [pssm.Jumps({r: 1}, intensity=theta * season)]
    counts = pssm.Process(
        {}, jumps=arrivals, params={theta: POSITIVE}, increments=[r], inputs=[season]
    )
    design = pssm.PolynomialSSM(process=counts, observed=[r], powers=(1,), inputs={"season": wave})
    assert_mean(design.simulate([3], rows, rng=0).to_numpy().reshape(-1, 2), [1.5, 6])


def test_numbers_fixed_inputs_and_given_inputs_agree_in_a_wide_panel():
    tau, years = sympy.Symbol("tau"), np.linspace(0.1, 3, 37)
    sizes = sympy.symbols("e0:37")

    def columns(value, **options):
        return [
            pssm.Measurement(
                value(t), size, params={size: POSITIVE}, inputs=options.get("of", lambda t: ())(t)
            )
            for t, size in zip(years, sizes)
        ]

    def curve(t):
        return sympy.exp(-kappa * t) * x + theta * t

    params = np.array([0.8, 0.1, 0.3, *np.linspace(0.01, 0.05, 37)])
    design = pssm.PolynomialSSM(process=OU, observed=columns(curve))
    data = design.simulate(params, 40, rng=0)
    data = data.mask(np.random.default_rng(0).random(data.shape) < 0.5)
    by_row = {"process": OU, "observed": columns(lambda t: curve(tau), of=lambda t: [tau])}
    models = [
        design.clone(data),
        pssm.PolynomialSSM(
            data, process=OU, observed=columns(lambda t: curve(tau), of=lambda t: {tau: t})
        ),
        pssm.PolynomialSSM(data, **by_row, inputs={"tau": dict(zip(data, years))}),
        pssm.PolynomialSSM(data, **by_row, inputs={"tau": (0 * data + years).iloc[:, ::-1]}),
    ]
    score = numerical_gradient(models[0].loglike, params)
    for model in models:
        model.update(params)
        assert model.loglike(params) == pytest.approx(model.ssm.loglike())
        assert_allclose(model.score(params), score, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        (None, r"has the inputs \['bar'\]"),
        ({"baz": 1}, "inputs has 'baz'"),
        (pd.DataFrame({"err": np.ones(120)}), "no values for 'bar'"),
        ({"bar": np.ones(119)}, "119 rows, but 120"),
        ({"bar": np.append(np.ones(119), np.nan)}, "no value for 'bar' in row 119"),
        ({"bar": np.ones((120, 2))}, "Give it one"),
    ],
)
def test_bad_inputs(light, inputs, message):
    with pytest.raises(ValueError, match=message):
        pssm.PolynomialSSM(light[0], process=OU, observed=[FLUX], inputs=inputs)


def test_missing_future_inputs_are_errors(weather, weather_fit, fit):
    data, known = weather
    calls = [
        lambda: weather_fit.forecast(2),
        lambda: weather_fit.append([1.0]),
        lambda: weather_fit.apply(data),
        lambda: weather_fit.simulate(2, anchor="end"),
    ]
    for call in calls:
        with pytest.raises(ValueError, match="pass their values"):
            call()
    with pytest.raises(ValueError, match=r"no value for 'season' in .*2004-02-05"):
        weather_fit.forecast(31, inputs=known)
    with pytest.raises(ValueError, match="the model has none"):
        fit.forecast(1, inputs={"season": 1})


def test_inputs_must_be_declared_and_used():
    with pytest.raises(ValueError, match=r"season is not declared.*inputs"):
        pssm.Process({x: season - x}, params={})
    with pytest.raises(ValueError, match="input season appears in no equation"):
        pssm.Process({x: -x}, params={}, inputs=[season])
    with pytest.raises(ValueError, match="sigma is an input, and also a parameter"):
        pssm.PolynomialSSM(process=OU, observed=[pssm.Measurement(x, sigma, inputs=[sigma])])


def test_inputs_with_which_there_is_no_process_are_named(tbill):
    process = pssm.Process(
        {x: kappa * (theta + season - x)},
        {x: [sigma * sympy.sqrt(bar * x)]},
        params=BOUNDS,
        inputs=[season, bar],
    )
    model = pssm.PolynomialSSM(tbill, process=process, observed=[x], inputs={"season": 0, "bar": 1})
    res = model.smooth([0.1, 0.05, 0.03], cov_type="none")
    with pytest.raises(ValueError, match="season = 0, bar = -1, the variance of x is negative"):
        res.forecast(2, inputs={"season": 0, "bar": [1, -1]})
    with pytest.raises(
        ValueError, match="season = -1, bar = 1, the drift takes x past its bound 0"
    ):
        res.simulate(1, anchor="end", inputs={"season": -1, "bar": 1})


def test_an_input_may_switch_the_mean_reversion_off(tbill):
    process = pssm.Process(
        {x: kappa * season * (theta - x)}, {x: [sigma]}, params=BOUNDS, inputs=[season]
    )
    on = 1.0 * (np.arange(len(tbill)) % 10 < 3)
    model = pssm.PolynomialSSM(tbill, process=process, observed=[x], inputs={"season": on})
    terms = model.loglikeobs([0.2, 0.05, 0.01])
    assert_allclose(terms[on == 0], stats.norm.logpdf(tbill.diff()[on == 0], 0, 0.01))
    with pytest.raises(ValueError, match="first row's inputs"):
        model.clone(tbill, inputs={"season": 1 - on}).loglike([0.2, 0.05, 0.01])


def test_dates_of_another_kind_are_told_apart(weather, weather_fit):
    with pytest.raises(ValueError, match="Label both alike"):
        weather_fit.model.clone(weather[0], inputs=weather[1].to_period())
