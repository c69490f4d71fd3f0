"""The estimator of Kallsen and Richert: the quasi-likelihood of the best linear filter."""
