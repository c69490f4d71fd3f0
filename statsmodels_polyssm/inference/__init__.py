"""The Poisson equation, covariance estimators and test statistics.

Throughout, W is the mean Hessian of one row's quasi-likelihood, and U is the long-run covariance
of the rows' scores. An estimate from n rows has the covariance ``W^-1 U W^-T / n``.
"""
