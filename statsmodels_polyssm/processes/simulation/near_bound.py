"""The further substeps that a row needs if a factor often lies next to its bound.

A *factor* is a level that sets the noise of another variable, as a variance does for a return. The
factor's own step is exact. But the other variable feels the factor's average over the substep, and
the kernel takes that to follow from the two ends. Next to the bound it does not. The error that a
likelihood sees in the law of a row is about proportional to

    share / (shape substeps).

The *shape* is the Feller ratio at the bound: twice the inward drift, over the rate at which the
variance per year rises with the distance. The *share* is that of the rows which start within the
reach of one row's noise from the bound.
"""

from __future__ import annotations

import numpy as np
import sympy
from scipy import special

from ..._typing import Array
from ..equations.base import BaseProcess, unit
from ..equations.derived import BetweenJumps
from ..equations.process import Process
from ..moments.frame import Frame
from ..symbolic.compiled import CompiledExpressions

# A row gets so many flows for each unit of share / shape, up to a limit.
_FLOWS_PER_UNIT = 16
_MOST_FLOWS = 64


class BoundedFactors:
    """The factors of a process, with their behaviour at their bounds."""

    def __init__(self, process: BaseProcess) -> None:
        self._process = process
        # The position of each factor, with its drift and the slope of its variance between jumps.
        self._factors: dict[int, CompiledExpressions] = {}
        if not isinstance(process, Process):  # a recursion has no substeps
            return
        size = len(process.variables)
        between_jumps = BetweenJumps(process)
        variances = [between_jumps.continuous_part(unit(size, i, i)) for i in range(size)]
        for i, x in enumerate(process.variables):
            others = variances[:i] + variances[i + 1 :]
            if process.is_level[i] and any(sympy.S(other).has(x) for other in others):
                self._factors[i] = CompiledExpressions(
                    [between_jumps.continuous_part(unit(size, i)), sympy.diff(variances[i], x)],
                    list(process.params),
                    [process.period, *process.inputs, *process.variables],
                )

    def flows(self, params: Array, frame: Frame, lengths: Array) -> Array:
        """Return how many flows rows of these lengths need, not yet rounded: (kinds,)."""
        needed = np.zeros(len(lengths))
        for i, drift_and_slope in self._factors.items():
            for inward, bound in zip((1, -1), self._process.bounds_at(params)[:, i]):
                if not np.isfinite(bound):
                    continue
                on_bound = frame.mean.copy()
                on_bound[i] = bound
                drift, slope = inward * drift_and_slope(
                    params, lengths[0], *frame.inputs, *on_bound
                )
                if slope > 0:  # otherwise the noise dies out before the bound
                    distance = inward * (frame.mean[i] - bound)
                    needed = np.maximum(needed, _flows_at_bound(drift, slope, distance, lengths))
        return needed


def _flows_at_bound(drift: float, slope: float, distance: float, lengths: Array) -> Array:
    """Return the flows for one bound, from which the factor has this mean distance: (kinds,)."""
    if drift <= 0 or distance <= 0:  # the factor ends up on its bound, or has no mean
        return np.full(len(lengths), _MOST_FLOWS)
    shape = 2 * drift / slope
    reach = slope * lengths / 2
    share = special.gammainc(shape, shape * reach / distance)  # under a gamma law with that mean
    return np.minimum(_FLOWS_PER_UNIT * share / shape, _MOST_FLOWS)
