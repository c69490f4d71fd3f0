"""Do fits recover the truth from simulated data? python tests/benchmarks/simulation.py [DESIGN ...]

Each estimator fits one long sample from `simulate`, and one from a reference. An error that both
share is the estimator's, and their difference is the simulator's. The references for Heston and CIR
use NumPy's exact draws and nothing of this package. The others add up much shorter rows.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numba
import numpy as np
import pandas as pd

import statsmodels_polyssm as pssm

DAY, MONTH = 1 / 252, 1 / 12
ALL = ("linear", "conditional", "likelihood")
EXACT_DRAWS = 256  # of the variance, in each row of returns
SHORT_ROWS = 32


@numba.njit
def exact_cir(kappa, theta, sigma, dt, rows, draws, rng):
    """Return the level before and after each row, and its integral over each by trapezoids."""
    step = dt / draws
    decay = np.exp(-kappa * step)
    scale = sigma**2 * (1 - decay) / (4 * kappa)
    feller = 2 * kappa * theta / sigma**2
    levels, integrals = np.empty(rows + 1), np.zeros(rows)
    level = levels[0] = rng.gamma(feller, theta / feller)
    for t in range(rows):
        for _ in range(draws):
            later = scale * rng.noncentral_chisquare(2 * feller, level * decay / scale)
            integrals[t] += step * (level + later) / 2
            level = later
        levels[t + 1] = level
    return levels, integrals


def cir_reference(design, rng):
    return exact_cir(*design.truth, design.dt, design.rows, 1, rng)[0][1:]


def heston_reference(design, rng):
    kappa, theta, sigma, rho = design.truth
    levels, integrals = exact_cir(kappa, theta, sigma, design.dt, design.rows, EXACT_DRAWS, rng)
    shared = (np.diff(levels) - kappa * (theta * design.dt - integrals)) / sigma
    return rho * shared + np.sqrt((1 - rho**2) * integrals) * rng.standard_normal(design.rows)


def short_rows(design, rng):
    model = design.model(dt=design.dt / SHORT_ROWS)
    return model.simulate(design.truth, design.rows * SHORT_ROWS, rng=rng).to_numpy()


def summed_reference(design, rng):
    return short_rows(design, rng).reshape(design.rows, SHORT_ROWS).sum(axis=1)


def thinned_reference(design, rng):
    return short_rows(design, rng)[::SHORT_ROWS]


class Design(NamedTuple):
    model: Callable
    dt: float
    truth: list
    rows: int
    reference: Callable
    estimators: tuple = ALL


heston = partial(pssm.Heston, drift="zero")
README = [6.0, 0.0358, 1.08, -0.78]
JUMPS = [5.0, -0.03, 0.03]
DESIGNS = {
    "heston-0.96": Design(heston, DAY, [3.0, 0.04, 0.5, -0.7], 400_000, heston_reference),
    "heston-0.37": Design(heston, DAY, README, 400_000, heston_reference),
    "heston-0.1": Design(heston, DAY, [3.0, 0.04, 1.55, -0.7], 100_000, heston_reference),
    "heston-weekly": Design(heston, 1 / 52, README, 40_000, heston_reference),
    "cir-1": Design(pssm.CIR, MONTH, [0.5, 0.04, 0.2], 20_000, cir_reference),
    "cir-0.1": Design(pssm.CIR, MONTH, [0.5, 0.04, 0.63], 20_000, cir_reference),
    "cir-0.03": Design(pssm.CIR, MONTH, [0.5, 0.04, 1.15], 20_000, cir_reference),
    "jacobi": Design(pssm.Jacobi, MONTH, [1.0, 0.2, 1.4], 20_000, thinned_reference, ALL[:2]),
    "yields": Design(
        partial(pssm.AffineTermStructure, None, [0.25, 2, 10], ["cir"], units="decimal"),
        MONTH,
        [0.5, 0.04, 0.4, -0.1, 0.001],
        2_000,
        thinned_reference,
        ALL[:2],
    ),
    "floor": Design(partial(heston, floor=True), DAY, [*README, 0.003], 40_000, summed_reference),
    "bates": Design(
        partial(pssm.Bates, drift="zero"), DAY, README + JUMPS, 40_000, summed_reference, ALL[2:]
    ),
    "svcj": Design(
        partial(pssm.SVCJ, drift="zero"),
        DAY,
        [6.0, 0.02, 0.8, -0.78, *JUMPS, 0.02, -0.5],
        20_000,
        summed_reference,
        ALL[2:],
    ),
}


def report(name, estimators):
    """Print both estimates, their standard errors, and their difference in units of its own."""
    design = DESIGNS[name]
    model = design.model(dt=design.dt)
    ours, theirs = np.random.default_rng(0).spawn(2)
    samples = {
        "simulate": model.simulate(design.truth, design.rows, rng=ours).to_numpy(),
        "reference": design.reference(design, theirs),
    }
    for estimator in [each for each in design.estimators if each in estimators]:
        table = pd.DataFrame({"truth": design.truth}, index=model.param_names)
        for source, values in samples.items():
            res = model.clone(values).fit(design.truth, estimator=estimator)
            table[source] = np.asarray(res.params)
            table[f"{source} s.e."] = np.asarray(res.bse)
            if not res.mle_retvals["converged"]:
                print(f"The fit to the sample from {source} did not converge.")
        error = np.hypot(table["simulate s.e."], table["reference s.e."])
        table["z"] = (table["simulate"] - table["reference"]) / error
        print(f"{name}, {estimator}, {design.rows:,} rows")
        print(table.round(4).to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pssm.PolySSMWarning)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", help=f"any of {', '.join(DESIGNS)}")
    parser.add_argument("--estimators", nargs="+", choices=ALL, default=ALL)
    arguments = parser.parse_args()
    for name in arguments.designs or DESIGNS:
        report(name, arguments.estimators)
