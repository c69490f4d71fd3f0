"""Plain records of an estimate. Results save them as they are."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..processes.expressions import Array
from .findings import Finding


class Correction(NamedTuple):
    """The uncorrected estimate, and the parameters that the bias correction moved.

    ``jacobian`` has their mean scores as rows, and all parameters of the simulation as columns.
    ``score_cov`` is the long-run covariance of those scores on the simulated path.
    """

    uncorrected: Array
    moved: Array
    jacobian: Array
    score_cov: Array
    copies: int
    seed: int
    converged: bool


class Borrowed(NamedTuple):
    """The parameters that a conditional fit takes from the linear estimate, with its covariance."""

    positions: Array
    cov: Array
    linear: Array  # the whole linear estimate
    ridge: Array  # the parameters that cannot be told apart from borrowed ones


class Estimate(NamedTuple):
    """Parameters, the positions of the free ones, and how they were found."""

    params: Array
    free: Array
    on_bound: Array
    findings: tuple[Finding, ...] = ()
    retvals: dict[str, Any] | None = None  # None if the parameters were given, not estimated
    correction: Correction | None = None
    borrowed: Borrowed | None = None

    @property
    def anchor(self) -> Array:
        """The parameters at which the score vanishes."""
        return self.params if self.correction is None else self.correction.uncorrected

    @property
    def converged(self) -> bool:
        """Whether the search, if there was one, succeeded."""
        return self.retvals is None or bool(self.retvals["converged"])


def given(params: Array, free: Array) -> Estimate:
    """Return parameters that were not estimated."""
    return Estimate(params, free, np.zeros(len(params), dtype=bool))
