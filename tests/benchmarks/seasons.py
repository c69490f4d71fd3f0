"""Seasons of futures, and the note on them: python tests/benchmarks/seasons.py STUDY."""

import argparse
import re
import warnings

import numpy as np
import pandas as pd
from family import OIL, contracts
from scipy.signal import lfilter

import statsmodels_polyssm as pssm

SEASON = {"sin_1": 0.02, "cos_1": 0.05, "sin_2": -0.01, "cos_2": 0.02}
ERROR = OIL[-1]
MEMORY = 0.97  # of persistent errors, from week to week


def designs(rows):
    """Return by name the maturities of weekly prices, as (columns,) or (rows, columns)."""
    years = rows / 52
    return {
        "5 maturities": np.array([1, 5, 9, 13, 17]) / 12,
        "monthly contracts": contracts(rows, int(12 * years) + 11, 1 / 12, 1),
        "quarterly contracts": contracts(rows, int(4 * years) + 5, 1 / 4, 1.5),
    }


def persistent(rng, rows, columns):
    """Return stationary autoregressions with the standard deviation 1."""
    shocks = rng.standard_normal((rows + 300, columns)) * np.sqrt(1 - MEMORY**2)
    return lfilter([1], [1, -MEMORY], shocks, axis=0)[-rows:]


def pricing_errors(kind, rng, maturities):
    """Return errors of log prices without any season, in the shape of the maturities."""
    independent = rng.standard_normal(maturities.shape)
    if kind == "independent":
        return ERROR * independent
    if kind == "persistent":
        return ERROR * persistent(rng, *maturities.shape)
    hump = 3 * maturities * np.exp(1 - 3 * maturities)  # the loading of a factor the model lacks
    return ERROR * (0.3 * independent + 4 * hump * persistent(rng, len(maturities), 1))


def prices_with(maturities, rows, seed, season=None, errors="independent"):
    """Return weekly prices. The season and the errors are added here, and not by the model."""
    rng = np.random.default_rng(seed)
    design = pssm.SchwartzSmith(None, maturities, dt=1 / 52)
    exact = design.simulate([*OIL[:-1], 1e-9], rows, initial_state={"xi": 3}, rng=rng)
    dates = pd.date_range("2001-01-03", periods=rows, freq="7D")
    years = np.broadcast_to(maturities, exact.shape)
    time_of_year = (dates.day_of_year - 1) / (365 + dates.is_leap_year)
    deliveries = time_of_year.to_numpy()[:, None] + years
    shift = pricing_errors(errors, rng, years)
    for name, size in (season or {}).items():
        wave, k = name.split("_")
        shift = shift + size * getattr(np, wave)(2 * np.pi * int(k) * deliveries)
    return exact.set_axis(dates) * np.exp(shift)


def advice(prices, maturities):
    """Return the harmonics that the note of a fit without any suggests, or 0 without a note."""
    res = pssm.SchwartzSmith(prices, maturities).fit(cov_type="none")
    match = re.search(r"Try harmonics=(\d)", " ".join(res.notes))
    return int(match[1]) if match else 0


def coverage(samples):
    """How often the default 95% intervals cover a planted season of two harmonics."""
    truth = pd.Series(SEASON)
    for name, maturities in list(designs(156).items())[:2]:
        covers = []
        for seed in range(samples):
            prices = prices_with(maturities, 156, seed, SEASON)
            res = pssm.SchwartzSmith(prices, maturities, harmonics=2).fit(estimator="likelihood")
            covers.append((res.params - truth).abs()[truth.index] < 1.96 * res.bse[truth.index])
        print(name, (100 * pd.DataFrame(covers).mean()).round(1).to_dict(), flush=True)


def false_alarms(samples):
    """How many fits get the note although the prices have no season."""
    for rows in (52, 104, 260):
        for name, maturities in designs(rows).items():
            counts = dict.fromkeys(["independent", "persistent", "third factor"], 0)
            for errors in counts:
                for seed in range(samples):
                    prices = prices_with(maturities, rows, seed, errors=errors)
                    counts[errors] += advice(prices, maturities) > 0
            print(f"{name}, {rows} rows, of {samples}:", counts, flush=True)


def power(samples):
    """How many fits get the note, and how many of those the right number of harmonics."""
    cases = {
        "1%": ({"cos_1": 0.01}, "independent", 1),
        "1%, persistent": ({"cos_1": 0.01}, "persistent", 1),
        "two harmonics, persistent": (SEASON, "persistent", 2),
    }
    for rows in (52, 260):
        for name, maturities in list(designs(rows).items())[:2]:
            counts = {}
            for case, (season, errors, harmonics) in cases.items():
                given = [
                    advice(prices_with(maturities, rows, seed, season, errors), maturities)
                    for seed in range(samples)
                ]
                counts[case] = (int(np.count_nonzero(given)), given.count(harmonics))
            print(f"{name}, {rows} rows, of {samples}:", counts, flush=True)


if __name__ == "__main__":
    studies = {study.__name__: study for study in (coverage, false_alarms, power)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--samples", type=int, default=100)
    given = parser.parse_args()
    warnings.simplefilter("ignore", pssm.PolySSMWarning)
    studies[given.study](given.samples)
