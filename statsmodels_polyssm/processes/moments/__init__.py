"""From the generator of a process to its moments, and on to a linear state space model.

The files build on each other in this order:

- `closure` finds the monomials, such as ``v`` and ``v r^2``, whose expectations belong together.
- `existence` tells which moments a shock with heavy tails leaves without a value.
- `frame` shifts and scales the variables z to *working coordinates* u, and `substitution` rewrites
  polynomials in them.
- `generator` writes the generator G as a matrix on those monomials. With `exponential` it gives
  the matrix B of their conditional expectations one step ahead.
- `state` reads the state equation off B, and `structure` adds the equation of what is observed.
- `initial` has the moments of a given start, and `marginal` those of an observed column.

Results come with their derivatives in the parameters, as the *jets* that `jets` explains.
"""
