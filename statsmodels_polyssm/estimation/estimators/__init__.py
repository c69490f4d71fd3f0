"""The table of estimators. No code outside their own packages compares their names."""

from __future__ import annotations

from typing import Literal, TypeAlias

from ..._arguments import choice
from ..estimator import Estimator
from .conditional.estimator import ConditionalEstimator
from .linear.estimator import LinearEstimator

EstimatorName: TypeAlias = Literal["linear", "conditional"]
DEFAULT: EstimatorName = "linear"
ESTIMATORS = {each.name: each for each in (LinearEstimator(), ConditionalEstimator())}


def estimator_named(name: str) -> Estimator:
    """Look an estimator up."""
    return ESTIMATORS[choice(name, "estimator", ESTIMATORS)]
