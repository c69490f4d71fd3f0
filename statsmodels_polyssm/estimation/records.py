"""Plain records of an estimate and its covariance. Results save them as they are."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._findings import Finding
from .._typing import Array, Saved
from ..inference.sandwich import Identification


class Estimate(NamedTuple):
    """Parameters, and how they were found."""

    params: Array  # all of them, free and held: (params,)
    free: Array  # the positions of the free ones
    on_bound: Array  # marks those whose estimate lies on a bound: (params,)
    findings: tuple[Finding, ...] = ()  # of the search
    retvals: Saved | None = None  # the search's report, or None if the parameters were given
    uncorrected: Array | None = None  # the criterion's maximum, if the estimator moved on from it
    details: Mapping[str, Saved] = {}  # records that only the estimator reads

    @property
    def anchor(self) -> Array:
        """The parameters at which the score vanishes."""
        return self.params if self.uncorrected is None else self.uncorrected

    @property
    def held(self) -> Array:
        """The parameters that were not estimated, with NaN for the free ones."""
        is_free = np.isin(np.arange(len(self.params)), self.free)
        return np.where(is_free, np.nan, self.params)

    @property
    def converged(self) -> bool:
        """Whether the search, if there was one, succeeded."""
        return self.retvals is None or bool(self.retvals["converged"])


def given_estimate(params: Array, free: Array) -> Estimate:
    """Return the record of parameters that were given, and not estimated."""
    return Estimate(params=params, free=free, on_bound=np.zeros(len(params), dtype=bool))


class Covariance(NamedTuple):
    """The covariance of the estimates, ``W^-1 (U + end_term) W^-1 / n``, with its parts.

    Each matrix is (free, free).
    """

    kind: str  # the cov_type
    hessian: Array  # W, per observation
    score_cov: Array  # U, per observation
    matrix: Array  # the covariance, with NaN for a parameter that has no standard error
    identification: Identification  # masks over the free parameters
    description: str  # the summary's sentence on the standard errors
    findings: tuple[Finding, ...] = ()
    end_term: Array | float = 0.0  # what the two ends of a sample of this length add to U


def bare_covariance(kind: str, matrix: Array, description: str) -> Covariance:
    """Return a covariance that comes from no W and U. All parameters count as identified."""
    unknown = matrix * np.nan
    unidentified = np.zeros(len(matrix), dtype=bool)
    return Covariance(
        kind=kind,
        hessian=unknown,
        score_cov=unknown,
        matrix=matrix,
        identification=Identification(unidentified=unidentified, kept=~unidentified),
        description=description,
    )
