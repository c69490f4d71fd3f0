"""The table of estimators. No code outside their own packages compares their names."""

from __future__ import annotations

from typing import Literal, TypeAlias

from ..._arguments import choice
from ..estimator import Estimator
from .conditional.estimator import ConditionalEstimator
from .likelihood.estimator import LikelihoodEstimator
from .linear.estimator import LinearEstimator

EstimatorName: TypeAlias = Literal["linear", "conditional", "likelihood"]
DEFAULT: EstimatorName = "linear"
_STURDIER = LikelihoodEstimator(), ConditionalEstimator()
ESTIMATORS = {each.name: each for each in (LinearEstimator(*_STURDIER), *_STURDIER[::-1])}


def estimator_named(name: str) -> Estimator:
    """Look an estimator up."""
    return ESTIMATORS[choice(name, "estimator", ESTIMATORS)]
