"""The Poisson equation, covariance estimators and test statistics."""
