"""
Why standard errors from the Hessian fail
=========================================

A Kalman filter treats returns and squared returns as Gaussian. They are not, so the curvature W
of the quasi-likelihood no longer equals the variance U of its score, and the inverse of W is not
the covariance of the estimate. This lesson counts how often each kind of 95% interval holds the
truth.
"""

import matplotlib.pyplot as plt
import numpy as np

import statsmodels_polyssm as pssm

truth = {"kappa": 5, "theta": 0.04, "sigma": 0.5, "rho": -0.7}
design = pssm.Heston(dt=1 / 252, drift="zero")

# %%
# One sample: the same estimates, with very different standard errors.
res = design.clone(design.simulate(truth, 5000, rng=0)).fit()
print(res.compare_cov_types(["oim", "robust", "explicit"]).round(4))
print("\nU over -W, which is 1 for a true likelihood:", (np.diag(res.U) / -np.diag(res.W)).round(1))

# %%
# Many samples. "oim" is that inverse. "robust" is a sandwich, but takes the scores as uncorrelated.
study = design.monte_carlo(
    truth, 5000, 200, cov_type=["explicit", "oim", "robust"], n_jobs=-1, rng=0
)
print("\nCoverage of 95% intervals:", study.coverage, sep="\n")
study.plot()
plt.show()

# %%
# Exercises
# ---------
#
# 1. "robust" repairs three parameters but not theta. Plot the autocorrelation of each column of
#    ``res.model.score_obs(res.params)``, and explain.
# 2. Repeat the study for ``pssm.Vasicek``. Why do all three types now agree?
# 3. With 200 samples, how far from 0.95 can a valid coverage fall by chance?
# 4. Lower sigma to 0.2. Does the failure of "oim" for theta go away? Why not entirely?
