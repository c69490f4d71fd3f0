"""The estimators, each in a package of its own, and the table that finds them by name.

Each package holds a criterion, its covariance types, and the `Estimator` that joins them.
`conditional` builds on `linear`, and `likelihood` on both. No code outside this folder compares
the estimators' names. `risk` gives each row's risk under any of them.
"""

from __future__ import annotations

from typing import Literal, TypeAlias

from ..._arguments import choice
from ..estimator import Estimator
from .conditional.estimator import ConditionalEstimator
from .likelihood.estimator import LikelihoodEstimator
from .linear.estimator import LinearEstimator
from .risk import row_risk

__all__ = ["DEFAULT", "ESTIMATORS", "EstimatorName", "estimator_named", "row_risk"]

EstimatorName: TypeAlias = Literal["linear", "conditional", "likelihood"]
DEFAULT: EstimatorName = "linear"

_LIKELIHOOD = LikelihoodEstimator()
_CONDITIONAL = ConditionalEstimator()
# The warnings of a linear fit recommend the two sturdier estimators, in this order.
_LINEAR = LinearEstimator(_LIKELIHOOD, _CONDITIONAL)
ESTIMATORS = {each.name: each for each in (_LINEAR, _CONDITIONAL, _LIKELIHOOD)}


def estimator_named(name: str) -> Estimator:
    """Return the estimator of this name, or raise with the names that exist."""
    return ESTIMATORS[choice(name, "estimator", ESTIMATORS)]
