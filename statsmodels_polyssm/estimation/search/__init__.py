"""Finding the maximum of a criterion: start values, the optimizer, and the verdict on its end.

Nothing here knows which estimator the criterion belongs to, or computes a standard error.
"""
