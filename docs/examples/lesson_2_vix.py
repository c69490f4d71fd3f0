"""
Heston on the S&P 500, with and without the VIX
===============================================

Returns say little about the variance on any one day. The VIX, whose square is affine in the
variance, all but reveals it. This lesson shows what that does to the estimates and the filter.
"""

import matplotlib.pyplot as plt
import pandas as pd
from arch.data import sp500, vix

import statsmodels_polyssm as pssm

# %%
# The VIX starts in 2014 and has rows for holidays, so keep the days on which the index traded.
data = sp500.load()[["Adj Close"]].join(vix.load()).loc["2014":]

alone = pssm.Heston.from_prices(data["Adj Close"]).fit()
both = pssm.Heston.from_prices(data, observe=["vix"]).fit()
print(both.summary())

# %%
# The two fits side by side.
fits = {"returns": alone, "with VIX": both}
tables = {name: pd.DataFrame({"estimate": r.params, "std err": r.bse}) for name, r in fits.items()}
print(pd.concat(tables, axis=1).round(3))

# %%
# The VIX narrows the band around the volatility.
for name, res in fits.items():
    band = res.volatility("filtered", alpha=0.05)
    print(f"Mean width of the 95% volatility band, {name}: {(band.upper - band.lower).mean():.3f}")
both.plot_latent()
plt.show()

# %%
# Exercises
# ---------
#
# 1. The summary warns that a few days decide the fit. Find them with ``both.plot_influence()``, set
#    their VIX to NaN, and fit again. Which estimates move?
# 2. Test "rho = 0" with ``wald_test``, ``lm_test`` and ``lr_test``.
# 3. Under a pricing measure with the same dynamics, vix_slope would be (1 - exp(-kappa T)) /
#    (kappa T) with T = 30 / 365. Test that with a function of the parameters.
# 4. In 2017 the filtered variance sits on its floor. What is the lowest VIX that the fitted
#    vix_intercept allows without an error?
# 5. Why can the two quasi log-likelihoods not be compared?
