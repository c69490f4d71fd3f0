"""From a model's `Problem` to its `Fit`, and all that follows from a fit.

The files here hold what every estimator shares: the problem and its parameters, the interfaces
`Criterion` and `Estimator`, and the records of a fit. Each subpackage does one job.
"""
