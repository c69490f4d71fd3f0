"""The studies behind the figures in the docs: python tests/benchmarks/accuracy.py STUDY."""

import argparse
import warnings

import arch
import arch.data.sp500
import joblib
import numpy as np
import pandas as pd
from scipy import stats

import statsmodels_polyssm as pssm

HESTON = pd.Series({"kappa": 5, "theta": 0.04, "sigma": 0.5, "rho": -0.7})
DESIGN = pssm.Heston(dt=1 / 252, drift="zero")
POOL = {"n_jobs": -1, "rng": 0}


def coverage():
    """Coverage of every covariance type, and the size of the tests."""
    kinds = [
        "explicit",
        "empirical",
        "hac",
        "simulated",
        "opg",
        "oim",
        "approx",
        "robust",
        "robust_approx",
    ]
    study = DESIGN.monte_carlo(HESTON, 5000, 1000, cov_type=kinds, null=["sigma"], **POOL)
    print(study, study.coverage, study.remarks.value_counts().to_dict(), sep="\n")
    print("All four at once:", DESIGN.monte_carlo(HESTON, 5000, 1000, **POOL).size.to_dict())


def long_sample():
    """The other types' standard errors over the explicit ones, on 20 samples of 500,000 rows."""
    ratios = []
    for seed in range(20):
        res = DESIGN.clone(DESIGN.simulate(HESTON, 500_000, rng=seed)).fit(low_memory=True)
        errors = {kind: res.get_robustcov_results(kind).bse for kind in ("empirical", "hac")}
        errors["simulated"] = res.get_robustcov_results("simulated", rng=100 + seed).bse
        ratios.append(pd.DataFrame(errors).div(res.bse, axis=0).T)
    grouped = pd.concat(ratios).groupby(level=0)
    print(pd.concat({"mean": grouped.mean(), "its std err": grouped.sem()}).round(3))


def covers(design, truth, rows, seed):
    res = design.clone(design.simulate(truth, rows, rng=seed)).fit(low_memory=True)
    boot = res.bootstrap(99, rng=seed, progress=False)
    tables = [res.conf_int(), res.conf_int(respect_bounds=True), boot.conf_int()]
    ends = np.array([*tables, boot.conf_int(method="studentized")])
    return (ends[..., 0] < truth) & (truth < ends[..., 1])


def bootstrap():
    """Four kinds of interval in short samples: 200 samples, with 99 refits each."""
    for design, truth, rows in (
        (DESIGN, [3, 0.04, 0.5, -0.7], 2520),
        (pssm.CIR(dt=1 / 12), [0.2, 0.05, 0.08], 360),
    ):
        calls = (joblib.delayed(covers)(design, truth, rows, seed) for seed in range(200))
        shares = 100 * np.mean(joblib.Parallel(POOL["n_jobs"])(calls), axis=0)
        kinds = ["default", "respect_bounds", "percentile", "studentized"]
        print(pd.DataFrame(shares, kinds, design.param_names), flush=True)


def regressors():
    """Coverage for a weekday dummy and a persistent regressor."""
    persistent = pssm.Vasicek().simulate([0.05, 1, 0.3], 2500, rng=0)
    exog = pd.DataFrame({"monday": np.arange(2500) % 5 == 0, "x": persistent})
    model = pssm.Heston(DESIGN.simulate(HESTON, 2500, rng=0), exog=exog, dt=1 / 252)
    print(model.monte_carlo([*HESTON, 0.05, -0.001, 0.001], 2500, 400, null=[], **POOL))


def conditional():
    """The conditional estimator on 5,000 returns, and on 400,000."""
    study = DESIGN.monte_carlo(
        HESTON, 5000, 500, estimator="conditional", cov_type=[None, "hac"], null=["sigma"], **POOL
    )
    print(study, study.coverage, study.failures.to_dict(), sep="\n")
    model = DESIGN.clone(DESIGN.simulate(HESTON, 400_000, rng=0))
    for correct in (False, True):
        res = model.fit(estimator="conditional", bias_correction=correct, low_memory=True)
        print(f"bias_correction={correct}", res.params.to_dict(), res.bse.to_dict())


def yields():
    """Both estimators on 40 years of monthly yields from one CIR factor."""
    design = pssm.AffineTermStructure(maturities=[0.25, 1, 3, 5, 10], factors=["cir"], dt=1 / 12)
    for estimator in ("linear", "conditional"):
        study = design.monte_carlo(
            [0.3, 0.04, 0.12, -0.1, 0.001], 480, 100, estimator=estimator, null=[], **POOL
        )
        print(estimator, study, study.failures.value_counts().to_dict(), sep="\n")


def by_likelihood(design, truth, samples):
    study = design.monte_carlo(truth, 5000, samples, estimator="likelihood", null=[], **POOL)
    print(study, study.failures.value_counts().to_dict(), sep="\n")


def likelihood():
    """Maximum likelihood on 5,000 Heston returns."""
    by_likelihood(DESIGN, HESTON, 500)


def feller():
    """The same at a Feller ratio of 0.3."""
    by_likelihood(DESIGN, [4, 0.04, 1.033, -0.7], 100)


def jumps():
    """The same for Bates, at the estimates for the S&P 500 from 1980 to 1999."""
    truth = [3.29, 0.0210, 0.234, -0.464, 0.092, 1.12, -0.0255, 0.056]
    by_likelihood(pssm.Bates(dt=1 / 252), truth, 500)


def efficiency():
    """The paper's example: asymptotic standard deviations of each parameter, estimated alone."""
    design, truth = pssm.Heston(dt=1, drift="zero"), [1, 0.16, 0.3, -0.5]
    model = design.clone(design.simulate(truth, 200_000, rng=0))
    res = model.smooth(truth, estimator="likelihood", cov_type="opg")
    linear = [design.asymptotic_cov(truth, free=[name]).iloc[0, 0] for name in design.param_names]
    table = pd.DataFrame({"likelihood": 1 / np.diag(res.U), "linear": linear}, design.param_names)
    print(np.sqrt(table).assign(efficiency=table["likelihood"] / table["linear"]))


def predictions(returns, split):
    """Yield each model's variances, log densities and 1% and 5% breaches, after the split."""
    past, future, levels = returns[:split], returns[split:], np.array([0.01, 0.05])
    res = pssm.Heston(past).fit(estimator="likelihood").extend(future)
    below = res.quantile_residuals().to_numpy()[:, None] < stats.norm.ppf(levels)
    yield "Heston, likelihood", res.predict_variance(), res.llf_obs, below
    for estimator in ("conditional", "linear"):
        res = pssm.Heston(past).fit(estimator=estimator).extend(future)
        variance, prediction = res.predict_variance(), res.get_prediction()
        # These filters have no density, so a normal one stands in.
        scores = stats.norm.logpdf(future, res.fittedvalues.iloc[:, 0], np.sqrt(variance))
        ends = [prediction.conf_int(2 * level, repetitions=5000).iloc[:, 0] for level in levels]
        yield f"Heston, {estimator}", variance, scores, np.array([future < end for end in ends]).T
    rivals = {
        "GJR-t": {"o": 1, "dist": "t"},
        "EGARCH, skewed t": {"vol": "EGARCH", "o": 1, "dist": "skewt"},
        "GARCH": {},
    }
    for name, options in rivals.items():
        res = arch.arch_model(returns, **options).fit(last_obs=split, disp="off")
        variance = res.forecast(start=split - 1).variance.iloc[:-1, 0].to_numpy()
        law, errors = res.model.distribution, future.to_numpy() - res.params["mu"]
        shape = res.params[law.parameter_names()].to_numpy()
        below = law.cdf(errors / np.sqrt(variance), shape)[:, None] < levels
        yield name, variance, law.loglikelihood(shape, errors, variance, individual=True), below


def forecasts():
    """One-day forecasts of the S&P 500: fit to 2012, filter to 2018."""
    returns = 100 * np.log(arch.data.sp500.load()["Adj Close"]).diff().dropna()
    future, losses, breaches = returns["2013":], {}, {}
    for name, variance, scores, below in predictions(returns, len(returns) - len(future)):
        losses["QLIKE", name] = np.log(variance) + future**2 / variance
        losses["log score", name], breaches[name] = np.asarray(scores), 100 * below.mean(axis=0)
    for kind in ("QLIKE", "log score"):
        table = pd.DataFrame(losses, future.index)[kind]
        gaps = table.sub(table["GJR-t"], axis=0)
        months = gaps.groupby(gaps.index.to_period("M")).sum()
        errors = months.std() * np.sqrt(len(months)) / len(gaps)
        print(pd.DataFrame({kind: table.mean(), "less GJR-t": gaps.mean(), "its std err": errors}))
    print(f"Percent of {len(future)} days below", pd.DataFrame(breaches, ["1%", "5%"]).T, sep="\n")


def drift():
    """The default model's likelihood on 100 samples from each of two fits to the S&P 500."""
    returns = np.log(arch.data.sp500.load()["Adj Close"]).diff().dropna()
    sample_mean = {"mu": 252 * returns.mean()}
    sources = {
        "rising": pssm.Heston(returns, drift="variance").fit(estimator="likelihood"),
        "constant": pssm.Heston(returns).fit_constrained(sample_mean, estimator="likelihood"),
    }
    for name, source in sources.items():
        samples = source.model.simulate(source.params, len(returns), repetitions=100, rng=0)
        found = []
        for _, sample in samples.items():
            res = pssm.Heston(sample, dt=1 / 252).fit(estimator="likelihood", cov_type="none")
            found.append([252 * sample.mean(), *res.params[["mu", "theta"]]])
        table = pd.DataFrame(found, columns=["mean return", "mu", "theta"])
        print(name, source.params.round(4).to_dict(), table.agg(["mean", "sem"]).round(4), sep="\n")


if __name__ == "__main__":
    of_errors = coverage, long_sample, bootstrap, regressors
    of_estimators = conditional, likelihood, feller, jumps, efficiency, yields, forecasts, drift
    studies = {f.__name__: f for f in of_errors + of_estimators}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    warnings.simplefilter("ignore", pssm.InfluenceWarning)
    studies[parser.parse_args().study]()
