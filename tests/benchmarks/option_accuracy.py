"""Compare option prices with QuantLib's at random parameters.

Run it as: python tests/benchmarks/option_accuracy.py
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import statsmodels_polyssm as pssm

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
import quantlib_prices

DRAWS = 40
DAYS = np.array([1, 7, 30, 365, 5 * 365, 30 * 365])
STRIKES = np.array([20, 50, 80, 95, 100, 105, 125, 200, 500])
MARKET = {"spot": 100.0, "rate": 0.03, "dividend": 0.01}
RETURNS = 0.01 * np.random.default_rng(0).standard_normal(50)


def log_uniform(rng, lowest, highest):
    return float(np.exp(rng.uniform(np.log(lowest), np.log(highest))))


def random_params(rng):
    params = {
        "kappa": log_uniform(rng, 0.1, 20),
        "theta": log_uniform(rng, 0.01, 0.3),
        "rho": rng.uniform(-0.95, 0.5),
        "jump_intensity": log_uniform(rng, 0.1, 20),
        "jump_mean": rng.uniform(-0.1, 0.03),
        "jump_std": log_uniform(rng, 0.02, 0.2),
    }
    feller_ratio = log_uniform(rng, 0.02, 5)
    return params | {"sigma": (2 * params["kappa"] * params["theta"] / feller_ratio) ** 0.5}


def main():
    engines = {pssm.Heston: quantlib_prices.heston_engine, pssm.Bates: quantlib_prices.bates_engine}
    for model_type, engine_for in engines.items():
        rng = np.random.default_rng(0)
        model = model_type(RETURNS, dt=1 / 252, drift="zero")
        differences = []
        for _ in range(DRAWS):
            params = random_params(rng)
            variance = log_uniform(rng, 0.005, 0.3)
            res = model.filter([params[name] for name in model.param_names])
            ours = res.option_prices(STRIKES, DAYS / 365, lam=0, variance=variance, **MARKET)
            engine = engine_for(params, variance, *MARKET.values())
            theirs = quantlib_prices.values(quantlib_prices.options(engine, STRIKES, DAYS))
            differences.append(np.abs(ours.to_numpy() - theirs).max() / MARKET["spot"])
        print(
            f"{model_type.__name__}: the largest difference is {max(differences):.2g} of the spot"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", pssm.PolySSMWarning)
    main()
