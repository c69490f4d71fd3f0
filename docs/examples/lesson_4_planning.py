"""
Planning a study without any data
=================================

``asymptotic_cov`` gives the covariance per observation at assumed parameters. That answers how much
data a question needs, and which data.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import statsmodels_polyssm as pssm

HESTON = {"kappa": 5, "theta": 0.04, "sigma": 0.5, "rho": -0.7}


def errors(rows_per_year, more=None, years=10, **options):
    """Return the standard errors that so many years of data would give."""
    design = pssm.Heston(dt=1 / rows_per_year, drift="zero", **options)
    cov = design.asymptotic_cov(HESTON | (more or {}))
    return pd.Series(np.sqrt(np.diag(cov) / (years * rows_per_year)), cov.index)[list(HESTON)]


# %%
# Seven ways to observe the same ten years.
plans = {
    "weekly": errors(52),
    "daily": errors(252),
    "five minutes": errors(252 * 78),
    "daily, with r^4": errors(252, powers=(1, 2, 4)),
    "five minutes, with r^4": errors(252 * 78, powers=(1, 2, 4)),
    "daily, realized variance": errors(
        252, {"rv_scale": 1, "rv_noise": 0.16}, observe=["realized_variance"]
    ),
    "daily, variance itself": errors(252, observe=["variance"]),
}
table = pd.DataFrame(plans).T
print("Standard errors from ten years of data", table.round(4), sep="\n")

# %%
# The same as shares of the true values. Finer or richer data help ``sigma`` and ``rho`` a lot,
# ``kappa`` a little, and ``theta`` hardly at all. A fourth power only adds noise.
shares = table / pd.Series(HESTON).abs()
shares[::-1].plot.barh(subplots=True, layout=(1, 4), sharey=True, legend=False, figsize=(9, 3))
plt.tight_layout()
plt.show()

# %%
# Exercises
# ---------
#
# 1. The error of theta is nearly the same in every row. Derive it from the variance of the time
#    average of v, sigma^2 theta / (kappa^2 T).
# 2. How many years of daily returns give sigma a standard error of 0.025?
# 3. Add ``free=["sigma"]``, as if the other parameters were known. Can knowing more ever hurt?
# 4. These are limits. Check the daily row with ``monte_carlo(HESTON, 2520, 200)``.
