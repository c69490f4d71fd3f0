"""The compiled recursions over rows. They take arrays, and know no equation, labels or estimator.

The linear filter is `gains` with `means`, or `sequential` for wide panels and diffuse starts. The
conditional filter is `conditional`. Each returns what `scores` describes.

The likelihood's filter is `cumulants`. For each row, `inversion` chooses one of the `contours`, and
`integration` sums the `terms` along it. `tables` keeps the transform from `riccati` for later rows.
The innermost formulas handle eight nodes of a contour at once, as `vectors`.

Shapes are stated with these names:

states   the entries of the state X
carried  the leading entries of X, the only ones on which the next row depends
series   the observed series o
steps    the distinct lengths of a row
lines    the distinct ways to observe X: one for each series, or more if it has inputs
moments  the monomials phi of the levels, on which the noise covariance depends
params   the parameters in which derivatives are taken
jet      a value and then its derivatives, so 1 + params long
groups   how many dual numbers hold a jet; see `duals`
"""
