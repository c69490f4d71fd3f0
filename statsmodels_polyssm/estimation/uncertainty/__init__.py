"""The covariance of an estimate: the sandwich, and the covariance types of any estimator.

The *score* is the criterion's gradient, a sum with one term for each row. W is the mean derivative
of those terms, and U is their long-run covariance. From n rows, the estimate has the covariance
``W^-1 U W^-1 / n``, which is called the *sandwich*. A *covariance type* is one way to find W and U.

`base` turns W and U into a covariance, and `identification` finds the parameters that have none.
`covariance` and `simulation` hold the types. A type that only one estimator has belongs in that
estimator's folder.
"""
