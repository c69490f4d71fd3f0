"""
A futures curve
===============

A commodity's futures tell passing shocks from lasting ones. A passing shock moves the near
contracts only, and a lasting one moves them all. The model of Schwartz and Smith (2000) has a
factor for each. This lesson uses simulated contracts, so that the truth is known.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import statsmodels_polyssm as pssm

# %%
# A contract expires at the end of each quarter, and trades for the two years before. The frame of
# maturities holds the years that are left, and NaN while a contract is not listed.
weeks = pd.date_range("2015-01-02", "2019-12-27", freq="7D")
expiries = pd.date_range("2015-03-31", "2021-09-30", freq="QE")
left = pd.DataFrame({f"{day:%b%y}": (day - weeks).days / 364 for day in expiries}, weeks)
left = left.where((left >= 0) & (left < 2))

truth = {"kappa": 1.5, "sigma_chi": 0.3, "lam_chi": 0.15, "mu_xi": 0.02, "sigma_xi": 0.16}
truth |= {"mu_xi_star": 0.01, "rho": 0.4, "error": 0.01}
design = pssm.SchwartzSmith(None, left, dt=1 / 52)
drawn = design.simulate(truth, len(weeks), initial_state={"xi": np.log(60)}, rng=0)
prices = pd.DataFrame(drawn.to_numpy(), weeks, left.columns)
print(prices.iloc[-3:, -9:].round(2))

# %%
# The curve's shape fixes ``kappa`` and ``mu_xi_star`` precisely. Only the passing of time tells
# ``mu_xi`` and ``lam_chi``, and five years tell little.
res = pssm.SchwartzSmith(prices, left).fit()
print(res.summary())

# %%
# The prices, and the two factors behind them.
res.plot_latent()

# %%
# The curve on four dates. It slopes down when ``chi`` is high.
res.plot_curve()

# %%
# The expected curve a week and a year ahead. Maturity 0 is the spot price.
print(res.forecast_curve(52, maturities=[0, 0.5, 1, 2]).iloc[[0, -1]].round(2))
plt.show()

# %%
# Exercises
# ---------
#
# 1. Derive the standard error of ``mu_xi`` from ``sigma_xi`` and the sample's length.
# 2. Keep only the nearest contract on each date. Which parameters are still determined?
# 3. Plot ``res.model.loadings(res.params)``. How much of a passing shock does the one-year
#    contract feel?
# 4. Is today's one-year futures price the expected spot price in a year? Which parameters set them
#    apart?
