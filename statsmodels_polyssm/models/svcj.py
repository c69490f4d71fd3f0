"""Stochastic volatility with contemporaneous jumps, after Duffie, Pan and Singleton."""

from __future__ import annotations

import sympy

from .._typing import Array
from ..processes.equations.jumps import Jumps
from ..processes.equations.laws import Exponential, Normal
from ..processes.equations.process import Process
from ._docs import documented
from ._levels import POSITIVE, REAL
from ._returns import r
from .bates import JUMP_BOUNDS, Bates, J, jump_intensity, jump_mean, jump_std
from .heston import heston_process, v

Z, variance_jump_mean, jump_slope = sympy.symbols("Z variance_jump_mean jump_slope")


@documented
class SVCJ(Bates):
    """Bates' model, in which the variance jumps up whenever the return jumps.

    .. code-block:: text

        dv = kappa (theta - v) dt + sigma sqrt(v) dW + Z dN
        dr = drift dt + sqrt(v) dB + (J + jump_slope Z) dN - its mean

    N has rate ``jump_intensity``, J is normal with ``jump_mean`` and ``jump_std``, and Z is
    exponential with mean ``variance_jump_mean``. So v reverts to more than ``theta``. Low powers
    of the returns cannot tell these parameters apart: use ``fit(estimator="likelihood")``.

    Parameters
    ----------
    {returns}
    {powers} (1, 2, 3).
    {rest}
    """

    def _process(self, drift: str) -> Process:
        laws = {J: Normal(jump_mean, jump_std), Z: Exponential(variance_jump_mean)}
        jumps = Jumps(
            {r: J + jump_slope * Z, v: Z}, laws, intensity=jump_intensity, compensated=True
        )
        bounds = (*JUMP_BOUNDS, (variance_jump_mean, POSITIVE), (jump_slope, REAL))
        # Only the returns' jumps are compensated, so the variance gets its share back.
        return heston_process(drift, (), (jumps,), bounds, jump_intensity * variance_jump_mean)

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        starts = []
        for bates in super()._starts(values, step):
            # Jumps that carry a quarter of the mean variance, and half of the returns' mean jump.
            size = min(bates["kappa"] / bates["jump_intensity"] / 4, 2) * bates["theta"]
            own = {"variance_jump_mean": size, "jump_slope": bates["jump_mean"] / (2 * size)}
            starts.append(
                bates | own | {"theta": 0.75 * bates["theta"], "jump_mean": bates["jump_mean"] / 2}
            )
        return starts
