"""Finding the maximum of a criterion: start values, the optimizer, and the verdict on its end.

A fit passes through these modules in order:

- `starts` proposes start values: the model's own, or else those of `dimensional`.
- `candidates` ranks them, and climbs roughly from the best to find the highest peak.
- `maximize` climbs that peak with `optimize`, which by default is Fisher `scoring`.
- `edge` finishes a climb that the edge of stationarity has stopped, and `kink` one that kinks have.
- `verdict` finds the parameters on a bound, and says why a climb has failed.

All of them see the criterion as an `objective`, which `coordinates` can put in terms of other
quantities than the parameters. Nothing here knows which estimator the criterion belongs to, or
computes a standard error.
"""
