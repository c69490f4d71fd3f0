"""How well the calibrated tests hold: python tests/benchmarks/calibration.py coverage.

An interval covers if its test accepts the true value, so only that value is tested. Each test has
39 repetitions at the 5% level, and stops once it can no longer reject.
"""

import argparse
import collections
import itertools
import time
import warnings

import joblib
import numpy as np
from family import DESIGNS, ROWS_A_YEAR

import statsmodels_polyssm as pssm
from statsmodels_polyssm.estimation.hypotheses.null_statistics import statistic_for
from statsmodels_polyssm.studies.calibration import NullExperiment, require_testable
from statsmodels_polyssm.studies.nested import NestedExperiment, observed_ratio
from statsmodels_polyssm.studies.parallel import item_seeds

REPETITIONS = 39
EXCEEDANCES_TO_ACCEPT = 2  # (1 + 2) / (1 + 39) is above 5%
HESTON = (pssm.Heston, {"drift": "zero"}, "daily", 5, [3, 0.04, 0.5, -0.7])

# By label: a design in the form of family.py, the parameters to test, and the estimator.
CASES = {
    "vasicek-10": ((pssm.Vasicek, {}, "monthly", 10, [0.1, 0.05, 0.02]), ["theta", "kappa"], None),
    "vasicek-20": ((pssm.Vasicek, {}, "monthly", 20, [0.5, 0.05, 0.02]), ["theta", "kappa"], None),
    "cir-30": ((pssm.CIR, {}, "monthly", 30, [0.2, 0.05, 0.08]), ["theta", "kappa"], None),
    "heston-5": (HESTON, ["theta"], None),
    "heston-5-likelihood": (HESTON, ["theta"], "likelihood"),
    "heston-daily": (DESIGNS[0], ["theta", "kappa"], None),
    "bns-daily": (DESIGNS[4], ["theta"], None),
    "vasicek-daily": (DESIGNS[10], ["theta"], None),
    "cir-daily": (DESIGNS[12], ["theta"], None),
    "cir-monthly": (DESIGNS[13], ["theta"], None),
    "jacobi-monthly": (DESIGNS[15], ["theta"], None),
    "two-factor-daily": (DESIGNS[18], ["mean"], None),
    "two-factor-monthly": (DESIGNS[19], ["lam", "kappa", "mean"], None),
    "affine": (DESIGNS[23], ["kappa_1"], None),
    "affine-correlated": (DESIGNS[24], ["kappa_1"], None),
    "nelson-siegel": (DESIGNS[25], ["theta_1"], None),
    "nelson-siegel-correlated": (DESIGNS[26], ["theta_1", "theta_2", "kappa_21"], None),
}


def simulated_fit(case, seed):
    """Return the fit to one sample of a case, and the true parameters by name."""
    (cls, options, spacing, years, truth), _, estimator = case
    design = cls(dt=1 / ROWS_A_YEAR[spacing], **options)
    model = design.clone(design.simulate(truth, years * ROWS_A_YEAR[spacing], rng=seed))
    res = model.fit() if estimator is None else model.fit(estimator=estimator)
    return res, dict(zip(design.param_names, truth))


def decide(experiment, observed, seed):
    """Return whether the test accepts, with the numbers of its refits and of their failures."""
    counts = collections.Counter()
    exceedances = 0
    for stream in item_seeds([seed, 1], REPETITIONS):
        replicate = experiment.replicate(stream)
        counts.update(refits=1, failed=int(bool(replicate.failure)))
        exceedances += max(replicate.statistic, 0) >= observed
        if exceedances == EXCEEDANCES_TO_ACCEPT:
            counts.update(accepted=1)
            break
    return counts


def covers(case, seed):
    """Return counts for each tested parameter. A test that is refused counts as a miss."""
    warnings.simplefilter("ignore", pssm.PolySSMWarning)
    res, truth = simulated_fit(case, seed)
    fit = res._fit
    outcomes = []
    for name in case[1]:
        lower, upper = res.conf_int().loc[name]
        counts = collections.Counter(default=int(lower < truth[name] < upper))
        try:
            require_testable(fit, "The study")
            null = {name: truth[name]}
            experiment = NullExperiment.of(fit, null, statistic_for(fit), REPETITIONS)
        except ValueError:
            counts.update(refused=1)
        else:
            counts.update(decide(experiment, experiment.observed, seed))
        outcomes.append(counts)
    return outcomes


def coverage(label, samples, parallel):
    case = CASES[label]
    outcomes = parallel(joblib.delayed(covers)(case, seed) for seed in range(samples))
    cells = []
    for name, of_samples in zip(case[1], zip(*outcomes)):
        total = sum(of_samples, collections.Counter())
        cells.append(
            f"{name}: default {100 * total['default'] / samples:.1f}, calibrated "
            f"{100 * total['accepted'] / samples:.1f}, {total['refused']} refused, "
            f"{total['failed']} of {total['refits']} refits failed"
        )
    return "; ".join(cells)


def kappa_estimates(case, seed):
    """Return the estimate, the median, and whether the whole interval covers."""
    warnings.simplefilter("ignore", pssm.PolySSMWarning)
    res, truth = simulated_fit(case, seed)
    table = res.calibrated_conf_int("kappa", repetitions=19, rng=[seed, 1], progress=False)
    lower, median, upper = table.loc["kappa"]
    return res.params["kappa"], median, lower <= truth["kappa"] <= upper


def median(label, samples, parallel):
    case = CASES[label]
    kappa = case[0][-1][0]
    rows = np.array(parallel(joblib.delayed(kappa_estimates)(case, i) for i in range(samples)))
    cells = [
        f"{name}: median {np.nanmedian(values):.3f}, mean {np.nanmean(values):.3f}, "
        f"{100 * np.mean(values > kappa):.0f}% too high, {np.isnan(values).sum()} missing"
        for name, values in zip(("estimate", "calibrated median"), rows.T)
    ]
    return f"kappa {kappa}; {'; '.join(cells)}; the interval covers {100 * rows[:, 2].mean():.1f}"


def jumps_accepted(seed):
    """Test Heston against Bates by likelihood, on two years of daily returns without jumps."""
    warnings.simplefilter("ignore", pssm.PolySSMWarning)
    small, _ = simulated_fit(((*HESTON[:3], 2, [5, 0.04, 0.5, -0.7]), [], "likelihood"), seed)
    larger = pssm.Bates(small.model.endog[:, 0], dt=1 / 252, drift="zero")
    large = larger.fit(estimator="likelihood", cov_type="none")
    try:
        require_testable(small._fit, "The study")
        observed = observed_ratio(small._fit, large._fit)
    except ValueError:
        return collections.Counter(refused=1)
    return decide(NestedExperiment.of(small._fit, large._fit, REPETITIONS), observed, seed)


def nested(samples, parallel):
    """Print the running totals, since each sample takes long."""
    total = collections.Counter()
    seeds = iter(range(samples))
    while batch := list(itertools.islice(seeds, 10)):
        total = sum(parallel(map(joblib.delayed(jumps_accepted), batch)), total)
        tested = batch[-1] + 1 - total["refused"]
        print(
            f"Heston against Bates: {tested - total['accepted']} of {tested} rejected, "
            f"{total['refused']} refused, {total['failed']} of {total['refits']} refits failed",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["coverage", "median", "nested"])
    parser.add_argument("cases", nargs="*", help=f"by default all of {', '.join(CASES)}")
    parser.add_argument("--samples", type=int, default=300)
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    workers = joblib.Parallel(given.jobs)
    if given.study == "nested":
        nested(given.samples, workers)
    else:
        study = coverage if given.study == "coverage" else median
        for label in given.cases or (CASES if study is coverage else list(CASES)[:3]):
            began = time.perf_counter()
            line = study(label, given.samples, workers)
            seconds = time.perf_counter() - began
            print(f"{label}, {given.samples} samples, {seconds:.0f} s: {line}", flush=True)
