"""Plain records of an estimate and its covariance. Results save them as they are."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._findings import Finding
from .._typing import Array, Saved
from ..inference.sandwich import Identification


class Estimate(NamedTuple):
    """Parameters, the positions of the free ones, and how they were found."""

    params: Array
    free: Array
    on_bound: Array
    findings: tuple[Finding, ...] = ()
    retvals: Saved | None = None  # None if the parameters were given, not estimated
    uncorrected: Array | None = None  # the criterion's maximum, if the estimator moved on from it
    details: Mapping[str, Saved] = {}  # records that only the estimator reads

    @property
    def anchor(self) -> Array:
        """The parameters at which the score vanishes."""
        return self.params if self.uncorrected is None else self.uncorrected

    @property
    def held(self) -> Array:
        """The parameters that were not estimated, with NaN for the free ones."""
        return np.where(np.isin(np.arange(len(self.params)), self.free), np.nan, self.params)

    @property
    def converged(self) -> bool:
        """Whether the search, if there was one, succeeded."""
        return self.retvals is None or bool(self.retvals["converged"])


def given(params: Array, free: Array) -> Estimate:
    """Return parameters that were not estimated."""
    return Estimate(params, free, np.zeros(len(params), dtype=bool))


class Covariance(NamedTuple):
    """W and U per observation, on the free parameters, with the covariance of their estimates."""

    kind: str
    hessian: Array
    score_cov: Array
    matrix: Array
    identification: Identification
    description: str
    findings: tuple[Finding, ...] = ()
    end_term: Array | float = 0.0  # what a sample of this length adds to U


def bare_covariance(kind: str, matrix: Array, description: str) -> Covariance:
    """Return a covariance that comes from no W and U."""
    mask, unknown = np.zeros(len(matrix), dtype=bool), matrix * np.nan
    return Covariance(kind, unknown, unknown, matrix, Identification(mask, ~mask), description)
