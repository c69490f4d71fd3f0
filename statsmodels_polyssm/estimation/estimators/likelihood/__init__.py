"""Maximum likelihood, for the models whose density can be computed row by row.

There are three such kinds of model, each with a criterion. `selection` picks one, or says why none
applies.

- `gaussian`: a Gaussian process, whose Kalman filter is exact.
- `affine`: one column of an affine process, whose density is the inverse of a transform.
- `recursion`: one column of a recursion such as GARCH, which reveals each row's shock.

The last two share `base`, and `track` presents the states that their filters find. `affine_form`
reads an affine process, `rounding` finds quotes that lie on its bound, and `tiny_levels` reaches
values right next to that bound. `starts` finds start values, and `peaks` climbs from them and from
the models that this one contains. `covariance` gives standard errors, with `kinks` for a density
that is not smooth, and `estimator` puts a fit together.
"""
