"""The figures of the manual's page on backtests: python tests/benchmarks/backtests.py PART.

"size" simulates how often the tests reject a correct model. "indices" sets `Heston` beside the
GJR-GARCH with t shocks of arch, out of sample.
"""

import argparse
import warnings

import arch
import numpy as np
import pandas as pd
from arch.data import nasdaq, sp500
from scipy import stats

import statsmodels_polyssm as pssm
from statsmodels_polyssm.inference.exceedances import TEST_NAMES, risk_tests

ALPHAS = (0.01, 0.025)
LEVEL = 0.05

TRUTH = {"kappa": 5.0, "theta": 0.04, "sigma": 0.5, "rho": -0.7}
FITTED_ROWS = 2500
TESTED_ROWS = 1000

START = "2004"
EVERY = 250


def rejections(backtest):
    pvalues = {"exact": backtest.tests["pvalue"], "large-sample": backtest.large_sample_pvalues}
    return pd.concat(pvalues) < LEVEL


def size(repetitions, estimated):
    """Return the share of rejections, at the true parameters or at those of earlier rows."""
    design = pssm.Heston(dt=1 / 252, drift="zero")
    earlier_rows = FITTED_ROWS if estimated else 0
    outcomes = []
    for seed in range(repetitions):
        model = design.clone(design.simulate(TRUTH, earlier_rows + TESTED_ROWS, rng=seed))
        params = TRUTH
        if estimated:
            once = model.backtest(earlier_rows, TESTED_ROWS, estimator="likelihood")
            params = once.params.iloc[0]
        res = model.filter(params, estimator="likelihood", cov_type="none")
        cases = [(0.01, TESTED_ROWS), (0.025, TESTED_ROWS)] + ([] if estimated else [(0.01, 250)])
        by_case = {(alpha, rows): rejections(res.backtest(alpha, -rows)) for alpha, rows in cases}
        outcomes.append(pd.concat(by_case, names=["alpha", "rows", "p-values", "test"]))
    shares = pd.concat(outcomes, axis=1).mean(axis=1)
    return 100 * shares.unstack("test")[list(TEST_NAMES)]


def gjr_predictions(returns, first):
    """Return each row's mean, standard deviation and degrees of freedom, from earlier rows."""
    blocks = []
    for split in range(first, len(returns), EVERY):
        model = arch.arch_model(100 * returns[: split + EVERY], o=1, dist="t")
        fit = model.fit(last_obs=split, disp="off")
        # A forecast is labelled with the row before the one that it is for.
        variance = fit.forecast(start=split - 1).variance["h.1"].to_numpy()[:-1]
        block = {"mean": fit.params["mu"] / 100, "std": variance**0.5 / 100, "df": fit.params["nu"]}
        blocks.append(pd.DataFrame(block))
    return pd.concat(blocks).to_numpy().T


def outcome(returns, value_at_risk, pvalues, alpha):
    is_hit = returns < -value_at_risk
    quantile_loss = np.mean((alpha - is_hit) * (returns + value_at_risk))
    counts = {"expected": alpha * len(returns), "exceedances": is_hit.sum()}
    return counts | dict(zip(TEST_NAMES, pvalues)) | {"loss (bp)": 1e4 * quantile_loss}


def indices():
    """Return the exceedances, p-values and quantile loss of each model, index and alpha."""
    table = {}
    for name, source in {"S&P 500": sp500, "NASDAQ": nasdaq}.items():
        returns = np.log(source.load()["Adj Close"]).diff().dropna()
        first = len(returns) - len(returns[START:])
        later = returns[first:].to_numpy()
        mean, std, df = gjr_predictions(returns, first)
        gjr_law = stats.t(df, loc=mean, scale=std * np.sqrt((df - 2) / df))
        for alpha in ALPHAS:
            backtest = pssm.Heston(returns).backtest(
                START, EVERY, None, alpha, estimator="likelihood"
            )
            assert backtest.failures.empty
            at_risk = backtest.table["value_at_risk"].to_numpy()
            table[name, alpha, "Heston"] = outcome(later, at_risk, backtest.tests["pvalue"], alpha)
            at_risk = -gjr_law.ppf(alpha)
            tests = risk_tests(later < -at_risk, gjr_law.cdf(later), alpha)
            table[name, alpha, "GJR-t"] = outcome(later, at_risk, tests.pvalues, alpha)
    return pd.DataFrame(table).T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["size", "indices"])
    parser.add_argument("--repetitions", type=int, default=1000)
    parser.add_argument("--estimated", action="store_true", help="estimate the parameters first")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pssm.PolySSMWarning)
    if arguments.part == "size":
        print(size(arguments.repetitions, arguments.estimated).round(1).to_string())
    else:
        print(indices().round(3).to_string())
