"""The likelihood of a Gaussian process, which the linear filter gives exactly."""

from __future__ import annotations

import numpy as np

from ...._typing import Array
from ....processes.moments.structure import structure_of
from ...specification import Specification
from ...states.kalman import run_kalman, undetermined
from ..linear.criterion import LinearCriterion


class GaussianCriterion(LinearCriterion):
    """The linear filter on the first powers of the columns."""

    @classmethod
    def adapted(cls, spec: Specification) -> Specification:
        """Leave out the higher powers, which are not normal and tell nothing more."""
        declared = spec.structure
        if not all(1 in powers for powers in declared.powers):
            # The data hold the first powers, whether or not they are among the declared.
            first_powers = tuple((1,) for _ in declared.columns)
            declared = structure_of(declared.process, declared.columns, first_powers)
        return spec._replace(structure=declared.constant_noise_form or spec.structure)

    def quantile_residuals(self, params: Array) -> Array:
        """Return the standardized innovations, each column given those before it."""
        kalman = run_kalman(self, params, float(self.steps[0]), False)
        has_no_residual = np.isnan(self.sample.values) | undetermined(kalman, "predicted")
        return np.where(has_no_residual, np.nan, kalman.standardized_forecasts_error.T)
