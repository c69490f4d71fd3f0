"""Standard errors where pricing errors persist: python tests/benchmarks/panels.py STUDY."""

import argparse
import warnings

import numpy as np
import pandas as pd
from family import CURVE, OIL, SHAPES, contracts
from scipy.signal import lfilter

import statsmodels_polyssm as pssm

YEARS = np.array([1, 2, 3, 5, 7, 10, 20, 30.0])
ROWS, DECAY = 750, 0.4
ALL = ("linear", "conditional", "likelihood")
FUTURES = [0.1, 0.4, 0.75, 1.1, 1.4]


def autoregressions(rng, columns, memory, spread):
    shocks = rng.standard_normal((ROWS + 2000, columns)) * spread * np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], shocks, axis=0)[-ROWS:]


def persistent_panel(seed):
    """Return a model of daily Nelson-Siegel yields, whose errors persist."""
    rng = np.random.default_rng(seed)
    z = DECAY * YEARS
    slope = (1 - np.exp(-z)) / z
    loadings = np.column_stack([np.ones(len(z)), slope, slope - np.exp(-z)])
    factors = np.add([4, -1.5, -1], autoregressions(rng, 3, 0.995, 0.6))
    yields = factors @ loadings.T + autoregressions(rng, len(z), 0.97, 0.04)
    return pssm.NelsonSiegel(pd.DataFrame(yields), YEARS, dt=1 / 252)


def is_warned(res):
    return any('cov_type="persistent"' in note for note in res.notes)


def coverage(samples):
    """How often the fit warns, and how often each type's 95% interval covers the decay."""
    rows = []
    for seed in range(samples):
        res = persistent_panel(seed).fit(estimator="likelihood")
        errors = res.compare_cov_types(["sandwich", "hac", "persistent"]).loc["decay"]
        covers = abs(res.params["decay"] - DECAY) < 1.96 * errors
        rows.append({"warned": is_warned(res), **covers})
    print((100 * pd.DataFrame(rows).mean()).round(1).to_dict())


def correct_models():
    """Yield a design, its true parameters, the lengths of its samples, and the estimators."""
    monthly = CURVE | {"dt": 1 / 12, "units": "decimal"}
    yield pssm.NelsonSiegel(**monthly), [*SHAPES, 0.7, 0.001], (60, 360), ALL
    two = pssm.AffineTermStructure(factors=["vasicek"] * 2, **monthly)
    yield two, [0.2, 0.05, 0.01, -0.1, 1.5, 0.02, -0.3, 0.001], (60, 360), ALL
    cir = pssm.AffineTermStructure(factors=["cir"], **monthly)
    yield cir, [0.5, 0.04, 0.08, -0.1, 0.001], (60, 360), ["linear"]
    daily = pssm.AffineTermStructure(factors=["cir"], **monthly | {"dt": 1 / 252})
    yield daily, [0.5, 0.04, 0.08, -0.1, 0.001], (2520,), ["linear"]
    yield pssm.SchwartzSmith(None, FUTURES, dt=1 / 52), OIL, (60, 260), ALL
    listed = pssm.SchwartzSmith(None, contracts(260, 26, 0.25, 1.5), dt=1 / 52)
    yield listed, OIL, (260,), ["likelihood"]


def false_alarms(samples):
    """How many fits of a correct model get the warning."""
    for design, truth, lengths, estimators in correct_models():
        for rows in lengths:
            counts = dict.fromkeys(estimators, 0)
            for seed in range(samples):
                model = design.clone(design.simulate(truth, rows, rng=seed))
                for name in estimators:
                    counts[name] += is_warned(model.fit(estimator=name))
            print(type(design).__name__, f"{rows} rows, of {samples}:", counts, flush=True)


if __name__ == "__main__":
    studies = {study.__name__: study for study in (coverage, false_alarms)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--samples", type=int, default=200)
    given = parser.parse_args()
    warnings.simplefilter("ignore", pssm.PolySSMWarning)
    studies[given.study](given.samples)
