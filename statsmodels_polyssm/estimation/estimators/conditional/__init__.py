"""The estimator whose filter lets the noise covariance follow the filtered state.

`estimator` takes a fit through these steps:

1. It fits the linear estimator, for start values. `borrowing` decides which parameters of jumps
   and shocks keep their linear estimates.
2. It maximizes the `criterion` in the other parameters.
3. `consistency` tells whether that maximum has a bias. If so, `correction` removes it: the `solver`
   finds the parameters at which the `simulated_score` is zero.

`covariance` gives standard errors that allow for all three steps. `crossed_bound` warns where an
estimated bound spoils them.
"""
