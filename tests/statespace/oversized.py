"""Make oversized and large requests under a cap on memory, and print how each one ends."""

import itertools
import json
import resource
import signal
import warnings
from pathlib import Path

import numpy as np

import statsmodels_polyssm as pssm

HESTON = [5, 0.04, 0.4, -0.6, 0.05]
CURVE = [0.2, 0.06, 0.008, 0.6, -0.02, 0.015, 1.5, 0, 0.03, 0.7, 0.001]
MEMORY = 2**30  # beyond what the libraries reserve, which depends on the machine
SECONDS = 120  # for each request, so that one without a limit cannot hang the suite


def results(design, params, rows):
    return design.clone(design.simulate(params, rows, rng=0)).smooth(params, cov_type="none")


def requests():
    """Return the requests that are to be refused, and large ones that are to be served."""
    heston = pssm.Heston(dt=1 / 252)
    curve = pssm.NelsonSiegel(None, np.linspace(0.25, 20, 17), dt=1 / 12)
    narrow, wide = results(heston, HESTON, 600), results(curve, CURVE, 60)
    long = results(heston, HESTON, 20_000)
    newer = wide.append(wide.simulate(1, anchor="end", rng=0))
    refused = {
        "intervals in the sample": lambda: narrow.get_prediction().conf_int(repetitions=10**8),
        "interval of one row": lambda: narrow.get_prediction(5, 5).conf_int(repetitions=10**8),
        "intervals ahead": lambda: narrow.get_forecast(600).conf_int(repetitions=300_000),
        "wide forecast": lambda: wide.forecast(10**6),
        "wide prediction": lambda: wide.predict(end=10**5, information_set="smoothed"),
        "wide forecast of curves": lambda: wide.forecast_curve(10**6),
        "long forecast of fine curves": lambda: wide.forecast_curve(10**4, np.ones(10**5)),
        "range of maturities": lambda: wide.yield_curve(range(10**9)),
        "wide simulation": lambda: curve.simulate(CURVE, 10**7),
        "wide simulation of results": lambda: wide.simulate(100, repetitions=10**6),
        "long simulation": lambda: heston.simulate(HESTON, 2 * 10**8),
        "many short paths": lambda: narrow.simulate(1, repetitions=10**8, anchor="end"),
        "substeps": lambda: heston.simulate([10**5, 0.04, 0.4, -0.6, 0], 10**7),
        "median loss": lambda: narrow.value_at_risk(0.5, 100, repetitions=2 * 10**6),
        "long samples": lambda: heston.monte_carlo(HESTON, 10**8, 2),
        "wide samples": lambda: curve.monte_carlo(CURVE, 10**7, 2),
        "many long samples": lambda: heston.monte_carlo(HESTON, 10**6, 10**6),
        "bootstrap": lambda: long.bootstrap(10**6),
        "moment test": lambda: long.test_moments(10**6),
        "decomposition": long.get_smoothed_decomposition,
        "news": lambda: wide.news(newer, start=60, periods=20_000),
        "wide news": lambda: wide.news(newer, start=10**6, periods=1),
        "range of lags": lambda: narrow.test_serial_correlation(lags=range(1, 10**9)),
        "points": lambda: narrow.plot_profile("kappa", points=10**6),
        "dim": lambda: pssm.LevyOU(dim=10**9),
        "observed": lambda: pssm.LevyOU(observed=[10**9]),
        "range of observed": lambda: pssm.LevyOU(observed=range(10**9)),
        "range of powers": lambda: pssm.Heston(powers=range(1, 10**9)),
        "endless factors": lambda: pssm.AffineTermStructure(None, [1], itertools.repeat("cir")),
        "maturities": lambda: pssm.NelsonSiegel(None, np.linspace(1, 30, 10**5)),
    }
    served = {
        "forecast": lambda: wide.forecast(10**4),
        "distant row": lambda: wide.predict(10**5, 10**5),
        "simulation": lambda: heston.simulate(HESTON, 10**6),
    }
    return refused, served


def outcome(request):
    signal.alarm(SECONDS)
    try:
        request()
    except (ValueError, MemoryError) as error:
        return f"{type(error).__name__}: {error}"
    return "served"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    groups = requests()
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + MEMORY, in_use + MEMORY))
    print(json.dumps([{name: outcome(call) for name, call in group.items()} for group in groups]))
