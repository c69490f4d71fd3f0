"""Coverage of the default fit for every built-in model, as the manual shows it.

python tests/benchmarks/family.py > docs/evidence/coverage.csv
"""

import argparse
import re
import warnings

import joblib
import numpy as np
import pandas as pd

import statsmodels_polyssm as pssm

ROWS_A_YEAR = {"daily": 252, "weekly": 52, "monthly": 12}
CURVE = {"maturities": [0.25, 1, 3, 5, 10]}
SHAPES = [0.2, 0.06, 0.008, 0.6, -0.02, 0.015, 1.5, 0, 0.03]
LINKS = [0.1, -0.1, 0.2, -0.3, 0, 0.2, -0.4, 0.3, 0.2]
OIL = [1.5, 0.3, 0.15, 0.02, 0.16, 0.01, 0.4, 0.01]


def contracts(rows, count, apart, listed):
    """Return by week the years left to contracts that expire so far apart, while they trade."""
    years = apart * np.arange(1, count + 1) - np.arange(rows)[:, None] / 52
    return np.where((years >= 0) & (years < listed), years, np.nan)


# The class, its options, the spacing, the years and the true parameters.
DESIGNS = [
    (pssm.Heston, {}, "daily", 10, [3, 0.04, 0.5, -0.7, 0.05]),
    (pssm.Heston, {}, "weekly", 40, [5, 0.04, 0.5, -0.7, 0.05]),
    (pssm.Bates, {}, "daily", 20, [4, 0.03, 0.35, -0.6, 0.05, 3, -0.02, 0.03]),
    (pssm.Bates, {}, "weekly", 40, [4, 0.03, 0.35, -0.6, 0.05, 3, -0.02, 0.03]),
    (pssm.BNS, {}, "daily", 20, [5, 0.04, 0.03, -0.5, 0.05]),
    (pssm.BNS, {}, "weekly", 40, [5, 0.04, 0.03, -0.5, 0.05]),
    (pssm.GARCH, {}, "daily", 20, [0.02, 0.06, 0.92, 0.04]),
    (pssm.GARCH, {}, "weekly", 40, [0.4, 0.1, 0.82, 0.15]),
    (pssm.COGARCH, {}, "daily", 20, [0.24, 18, 12, 500, 0.05]),
    (pssm.COGARCH, {}, "weekly", 40, [0.16, 8, 4, 100, 0.05]),
    (pssm.Vasicek, {}, "daily", 20, [0.5, 0.04, 0.02]),
    (pssm.Vasicek, {}, "monthly", 50, [1, 0.05, 0.02]),
    (pssm.CIR, {}, "daily", 20, [0.5, 0.04, 0.1]),
    (pssm.CIR, {}, "monthly", 50, [0.2, 0.05, 0.08]),
    (pssm.Jacobi, {}, "daily", 20, [2, 0.4, 0.6]),
    (pssm.Jacobi, {}, "monthly", 50, [0.5, 0.1, 0.2]),
    (pssm.Pearson, {}, "daily", 20, [4, 1, 0.5, 0.2, 0.3]),
    (pssm.Pearson, {}, "monthly", 50, [2, 1, 0.5, 0.1, 0.1]),
    (pssm.TwoFactorOU, {"observe": ["m"]}, "daily", 20, [0.5, 5, 3, 4]),
    (pssm.TwoFactorOU, {}, "monthly", 50, [0.2, 2, 3, 4]),
    (pssm.LevyOU, {"driver": "nig"}, "daily", 20, [5, 1, 20, 3]),
    (pssm.LevyOU, {"dim": 2}, "monthly", 50, [1, 0.3, -0.5, 2, 1, 2, 0.5, 1, -1]),
    (
        pssm.AffineTermStructure,
        CURVE | {"factors": ["cir"]},
        "daily",
        10,
        [0.5, 0.04, 0.08, -0.1, 0.001],
    ),
    (
        pssm.AffineTermStructure,
        CURVE | {"factors": ["vasicek"] * 2},
        "monthly",
        40,
        [0.2, 0.05, 0.01, -0.1, 1.5, 0.02, -0.3, 0.001],
    ),
    (
        pssm.AffineTermStructure,
        CURVE | {"factors": ["vasicek"] * 2, "correlated": True},
        "monthly",
        40,
        [0.2, 0.05, 0.01, -0.1, 1.5, 0.02, -0.3, -0.5, 0.001],
    ),
    (pssm.NelsonSiegel, CURVE | {"arbitrage_free": True}, "monthly", 30, [*SHAPES, 0.7, 0.001]),
    (pssm.NelsonSiegel, CURVE | {"correlated": True}, "monthly", 30, [*SHAPES, *LINKS, 0.7, 0.001]),
    (pssm.SchwartzSmith, {"maturities": [0.1, 0.4, 0.75, 1.1, 1.4]}, "weekly", 10, OIL),
    (pssm.SchwartzSmith, {"maturities": contracts(260, 26, 0.25, 1.5)}, "weekly", 5, OIL),
]
CAUTION = re.compile(r"The intervals? of ([\w, ]*) (?:can be|may cover)")


def one_fit(design, truth, rows, seed):
    """Return which intervals cover, which a note puts in doubt, and whether the fit warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pssm.PolySSMWarning)
        res = design.clone(design.simulate(truth, rows, rng=seed)).fit()
    lower, upper = res.conf_int().T.to_numpy()
    claims = " ".join(CAUTION.findall(" ".join(res.notes)))
    named = res.params.index.isin(re.findall(r"\w+", claims))
    warned = any(issubclass(each.category, pssm.PolySSMWarning) for each in caught)
    return (lower < truth) & (truth < upper), named | warned, np.full(len(truth), warned)


def study(cls, options, spacing, years, truth, samples, n_jobs=None):
    """Return the shares in percent by parameter. A missing interval counts as a miss."""
    design, rows = cls(dt=1 / ROWS_A_YEAR[spacing], **options), years * ROWS_A_YEAR[spacing]
    calls = (joblib.delayed(one_fit)(design, truth, rows, seed) for seed in range(samples))
    shares = 100 * np.mean(joblib.Parallel(n_jobs)(calls), axis=0)
    return pd.DataFrame(shares.T, design.param_names, ["covered", "told", "warned"])


def labelled(cls, options, spacing, years, truth, table):
    """Return a design's table with a row for each parameter, as the manual's coverage.csv has."""
    given = ", ".join(f"{key}={value}" for key, value in options.items() if key != "maturities")
    model = cls.__name__ + (f" ({given})" if given else "")
    spacing += ", contracts" * (np.ndim(options.get("maturities")) == 2)
    labels = {"model": model, "sample": f"{years} years {spacing}", "parameter": table.index}
    return pd.DataFrame(labels | {"truth": truth}, table.index).join(table.round(1))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", help="class names; by default all")
    parser.add_argument("--samples", type=int, default=300)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--last", type=int, default=len(DESIGNS), help="only so many designs")
    given = parser.parse_args()
    print("model,sample,parameter,truth,covered,told,warned")
    for case in DESIGNS[-given.last :]:
        if case[0].__name__ in given.models or not given.models:
            table = labelled(*case, study(*case, given.samples, given.jobs))
            print(table.to_csv(header=False, index=False), end="", flush=True)
