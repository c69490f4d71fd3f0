"""How often the 90% bands of forecast_volatility hold the truth: python tests/benchmarks/bands.py.

Each trial simulates a sample and the month after it. The bands see only the sample's returns.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import statsmodels_polyssm as pssm

DAY = 1 / 252
MONTH = 21  # rows
PARTS = 4  # of a row, in which a process in continuous time is simulated
PATHS = 1000  # behind each band
HESTON = [5, 0.04, 0.5, -0.7]
# The model, its parameters, the estimator, the rows of a sample, and whether it is fitted.
CASES = {
    "Heston, linear": (pssm.Heston, HESTON, "linear", 250, False),
    "Heston, conditional": (pssm.Heston, HESTON, "conditional", 250, False),
    "Heston, likelihood": (pssm.Heston, HESTON, "likelihood", 250, False),
    "GARCH, likelihood": (pssm.GARCH, [2e-6, 0.08, 0.9], "likelihood", 250, False),
    "Heston, linear, fitted": (pssm.Heston, HESTON, "linear", 2500, True),
}


def simulated(model, params, rows, rng):
    """Return daily returns, and each day's variance per year: at its end, and on average."""
    if model is pssm.GARCH:
        path = model(dt=DAY, drift="zero").simulate_paths(params, rows + 1, rng=rng)
        variance = path["h"].to_numpy()[:-1] / DAY  # h is that of the next return
        return path["r"].to_numpy()[1:], variance, variance
    path = model(dt=DAY / PARTS, drift="zero").simulate_paths(params, rows * PARTS + 1, rng=rng)
    variance = path["v"].to_numpy()
    returns = path["r"].to_numpy()[1:].reshape(rows, PARTS).sum(axis=1)
    in_parts = (variance[:-1] + variance[1:]) / 2
    return returns, variance[PARTS::PARTS], in_parts.reshape(rows, PARTS).mean(axis=1)


def trial(model, params, estimator, rows, is_fitted, rng):
    """Return where each truth lies: -1 below its band, 0 in it and 1 above."""
    returns, at_end, on_average = simulated(model, params, rows + MONTH, rng)
    sample = model(returns[:rows], dt=DAY, drift="zero")
    options = {"estimator": estimator, "cov_type": "none"}
    res = sample.fit(**options) if is_fitted else sample.filter(params, **options)
    daily = res.forecast_volatility(MONTH, 0.1, repetitions=PATHS, rng=rng)
    average = res.forecast_volatility(MONTH, 0.1, average=True, repetitions=PATHS, rng=rng)
    outcomes = {
        "day 2": (daily.iloc[1], at_end[rows + 1]),
        "day 21": (daily.iloc[-1], at_end[-1]),
        "month": (average.iloc[-1], on_average[rows:].mean()),
    }
    return {
        name: int(np.sqrt(variance) > band["upper"]) - int(np.sqrt(variance) < band["lower"])
        for name, (band, variance) in outcomes.items()
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    trials = parser.parse_args().trials
    warnings.simplefilter("ignore", pssm.PolySSMWarning)
    pssm.set_progress(False)
    for name, case in CASES.items():
        rng = np.random.default_rng(0)
        sides = pd.DataFrame([trial(*case, rng) for _ in range(trials)])
        shares = {"below": sides < 0, "inside": sides == 0, "above": sides > 0}
        table = pd.DataFrame({side: 100 * hits.mean() for side, hits in shares.items()})
        print(name, table.round(1), sep="\n", flush=True)
