"""The estimator of Kallsen and Richert: the quasi-likelihood of the best linear filter.

`criterion` runs the filter. `covariance` gives standard errors, by default from the formulas that
`closed_form` holds. `estimator` puts a fit together.
"""
