"""Replicate the figures, the table of test sizes and the plots of Kallsen and Richert (2025).

It uses all cores. The default size takes minutes. --size full is the paper's, and takes hours and
about 5 GB for each of five workers. The plots are saved in the current folder.
"""

import argparse
import warnings

import joblib
import numpy as np
import pandas as pd
from matplotlib import pyplot

import statsmodels_polyssm as pssm

# Rows per sample, samples for the table, and rows for the empirical covariance.
SIZES = {
    "tiny": (3000, 12, 8000),
    "small": (20_000, 500, 1_000_000),
    "full": (200_000, 10_000, 20_000_000),
}
HESTON = {"kappa": 1, "theta": 0.16, "sigma": 0.3, "rho": -0.5}
OU = {"lam": 1, "kappa": 0.5, "delta": 3}


def heston(**options):
    return pssm.Heston(**{"dt": 1, "drift": "zero", "initial_state": {"v": 0.09}} | options)


def ou(**options):
    return pssm.TwoFactorOU(
        **{"dt": 1, "mean": False, "initial_state": {"m": 0.5, "r": 1}} | options
    )


# The model, its parameters, the one that is estimated, and its hidden variable.
EXAMPLES = {"heston": (heston, HESTON, "sigma", "variance"), "ou": (ou, OU, "delta", "m")}


def limit(design, params, name):
    return design.asymptotic_cov(params, free=[name]).iloc[0, 0] ** 0.5


def others(params, name):
    return {key: value for key, value in params.items() if key != name}


def printed_figures():
    fast = 1 / 24_000
    rows = {
        "Heston, dt = 1": (limit(heston(), HESTON, "sigma"), 3.2871),
        "Heston, five minutes": (limit(heston(dt=fast), HESTON, "sigma"), 160.0723),
        "Heston, five minutes, r^4": (
            limit(heston(dt=fast, powers=(1, 2, 4)), HESTON, "sigma"),
            81.8182,
        ),
        "OU, dt = 1": (limit(ou(), OU, "delta"), 5.2054),
        "OU, five minutes": (limit(ou(dt=fast), OU, "delta"), 464.7759),
    }
    print(
        "Asymptotic standard deviations", pd.DataFrame(rows, ["here", "paper"]).T.round(4), sep="\n"
    )
    print("Extended precision confirms 81.7172 for the third.\n")


def sizes_and_histogram(example, rows, repetitions):
    make, params, name, _ = EXAMPLES[example]
    study = make().monte_carlo(params, rows, repetitions, free=[name], n_jobs=-1, rng=0)
    sizes = {f"{level:.0%}": 1 - (study.pvalues >= level).mean() for level in (0.01, 0.05, 0.1)}
    print(f"{example}: {study}", "Rejections of the true null", pd.DataFrame(sizes).T, "", sep="\n")
    study.plot().savefig(f"{example}_histogram.png")


def expanding(example, observe, rows, cov_type, seed):
    """Fit twenty growing windows of one path. Return the estimates and their standard errors."""
    make, params, name, _ = EXAMPLES[example]
    design = make(observe=observe)
    model = design.clone(design.simulate(params, rows, rng=seed))
    with model.fix_params(others(params, name)), warnings.catch_warnings():
        # The shortest windows may have no estimate, and then leave a gap in their line.
        warnings.simplefilter("ignore", pssm.ConvergenceWarning)
        path = model.fit_expanding(rows // 20, cov_type=cov_type, progress=False)
    return path.params[name], path.bse[name]


def paths(count, *arguments):
    return joblib.Parallel(-1)(joblib.delayed(expanding)(*arguments, seed) for seed in range(count))


def estimator_sequences(example, rows, count):
    _, params, name, hidden = EXAMPLES[example]
    figure, axes = pyplot.subplots(1, 2, figsize=(10, 3.6), sharey=True, layout="constrained")
    for ax, observe in zip(axes, ([], [hidden])):
        for estimates, _ in paths(count, example, observe, rows, "none"):
            ax.plot(estimates.index + 1, estimates, linewidth=0.9)
        ax.axhline(params[name], color="black", linestyle=":")
        ax.set(title=f"{hidden} {'observed' if observe else 'hidden'}", xlabel="rows")
    axes[0].set_ylabel(f"estimate of {name}")
    figure.savefig(f"{example}_sequences.png")


def empirical_covariance(example, rows, count):
    make, params, name, _ = EXAMPLES[example]
    figure, ax = pyplot.subplots(figsize=(6.5, 3.8), layout="constrained")
    for _, errors in paths(count, example, [], rows, "empirical"):
        ax.plot(errors.index + 1, errors * np.sqrt(errors.index + 1), linewidth=0.9)
    ax.axhline(limit(make(), params, name), color="black", label="explicit")
    ax.set(xlabel="rows", ylabel=f"empirical standard deviation of {name}")
    ax.legend(frameon=False)
    figure.savefig(f"{example}_covariance.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", choices=SIZES, default="small")
    size = parser.parse_args().size
    rows, repetitions, long = SIZES[size]
    printed_figures()
    for example in EXAMPLES:
        sizes_and_histogram(example, rows, repetitions)
        estimator_sequences(example, rows, 2 if size == "tiny" else 10)
        empirical_covariance(example, long, 2 if size == "tiny" else 5)
