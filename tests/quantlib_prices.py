"""QuantLib's prices of European options, for the tests and the benchmarks."""

import numpy as np
import QuantLib as ql

TODAY = ql.Date(2, 1, 2019)


def _market(spot, rate, dividend):
    ql.Settings.instance().evaluationDate = TODAY
    curves = [
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, value, ql.Actual365Fixed()))
        for value in (rate, dividend)
    ]
    return *curves, ql.QuoteHandle(ql.SimpleQuote(spot))


def _variance_arguments(params, variance):
    return variance, *(params[name] for name in ("kappa", "theta", "sigma", "rho"))


def _heston_model(params, variance, spot, rate, dividend):
    market = _market(spot, rate, dividend)
    return ql.HestonModel(ql.HestonProcess(*market, *_variance_arguments(params, variance)))


def default_heston_engine(*arguments):
    return ql.AnalyticHestonEngine(_heston_model(*arguments))


def heston_engine(*arguments):
    """Return the analytic engine with an adaptive rule, since the default one is less exact."""
    return ql.AnalyticHestonEngine(_heston_model(*arguments), 1e-12, 10**7)


def bates_engine(params, variance, spot, rate, dividend):
    jumps = (params[name] for name in ("jump_intensity", "jump_mean", "jump_std"))
    market = _market(spot, rate, dividend)
    process = ql.BatesProcess(*market, *_variance_arguments(params, variance), *jumps)
    return ql.BatesEngine(ql.BatesModel(process), 1e-12, 10**7)


def options(engine, strikes, days, kind="call"):
    """Return the options as a list for each maturity."""
    side = ql.Option.Call if kind == "call" else ql.Option.Put
    rows = []
    for count in days:
        exercise = ql.EuropeanExercise(TODAY + int(count))
        payoffs = [ql.PlainVanillaPayoff(side, float(strike)) for strike in strikes]
        rows.append([ql.VanillaOption(payoff, exercise) for payoff in payoffs])
        for option in rows[-1]:
            option.setPricingEngine(engine)
    return rows


def values(rows):
    """Price the options one by one, without QuantLib's memory of earlier results."""
    for row in rows:
        for option in row:
            option.recalculate()
    return np.array([[option.NPV() for option in row] for row in rows])
