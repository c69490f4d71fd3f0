"""The error and the cost of the risk figures: python tests/benchmarks/risk.py."""

import time
import warnings

import numpy as np
import pandas as pd
from arch.data import sp500

import statsmodels_polyssm as pssm

SEEDS = 100
HESTON = [5, 0.04, 0.5, -0.7, 0.05]
# A jump comes on one day in a hundred, and is a loss of 10% on average.
BATES = [*HESTON, 2.52, -0.1, 0.02]
GARCH = [2e-6, 0.08, 0.9, 0.0005]
COGARCH = [0.24, 18, 12, 500, 0.05]
GAPPY_ROWS = 200


def simulation_error(res):
    """Return the standard deviation of each measure over the seeds, in percent of its mean."""
    errors = {}
    for measure in (res.value_at_risk, res.expected_shortfall):
        figures = pd.Series([measure(0.01, rng=seed).iloc[0] for seed in range(SEEDS)])
        errors[measure.__name__] = 100 * figures.std() / figures.mean()
    return pd.Series(errors)


def cpu_seconds(res):
    """Return the time of predict_risk, after a call for another alpha has compiled it."""
    res.predict_risk(0.025)
    start = time.process_time()
    res.predict_risk(0.01)
    return time.process_time() - start


def at(model, params, estimator="likelihood"):
    return model.filter(params, estimator=estimator, cov_type="none")


if __name__ == "__main__":
    warnings.simplefilter("ignore", pssm.PolySSMWarning)
    pssm.set_progress(False)
    returns = np.log(sp500.load()["Adj Close"]).diff().dropna()
    errors = {}
    for last_year in ("2017", "2018"):  # one ends calmly, and the other in turbulence
        for model, params in ((pssm.Heston, HESTON), (pssm.Bates, BATES)):
            res = at(model(returns[:last_year]), params)
            errors[last_year, model.__name__] = simulation_error(res)
    print(pd.DataFrame(errors).T.round(1))

    # After a gap a recursion's variance is unknown, so that each row needs paths of its own.
    with_gaps = returns[:GAPPY_ROWS].copy()
    with_gaps.iloc[1::2] = np.nan
    cases = {
        "formula": at(pssm.GARCH(returns), GARCH),
        "grid": at(pssm.COGARCH(returns), COGARCH, "linear"),
        "paths for each row": at(pssm.GARCH(with_gaps, dt=1 / 252), GARCH),
    }
    for method, res in cases.items():
        print(f"{method}: {cpu_seconds(res):.2f} CPU seconds for {len(res.fittedvalues)} rows")
