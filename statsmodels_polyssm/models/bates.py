"""The Bates model: Heston with jumps in returns."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import sympy

from .._typing import Array
from ..data.reading.table import DataLike, StepsLike
from ..processes.equations.jumps import Jumps
from ..processes.equations.laws import Normal
from ..processes.equations.process import Process
from ..processes.moments.initial import InitialLike
from ._bounds import POSITIVE, REAL
from ._docs import documented
from ._returns import Drift, r
from .heston import Heston, heston_process

J = sympy.Symbol("J")  # the size of a jump in the return
jump_intensity, jump_mean, jump_std = sympy.symbols("jump_intensity jump_mean jump_std")
JUMP_PARAMS = ((jump_intensity, POSITIVE), (jump_mean, REAL), (jump_std, POSITIVE))

# The start values try small and large jumps, in standard deviations of the returns.
_JUMP_SIZES = (2.0, 5.0)


@documented
class Bates(Heston):
    """Heston's model with compensated normal jumps in the returns.

    .. code-block:: text

        dv = kappa (theta - v) dt + sigma sqrt(v) dW
        dr = drift dt + sqrt(v) dB + J dN - jump_intensity jump_mean dt

    N has rate ``jump_intensity`` and J is normal with ``jump_mean`` and ``jump_std``. The first
    two powers of the returns tell only two of these three, hence the default powers. Even with
    them the three are estimated poorly; holding ``jump_intensity`` with ``fit_constrained`` helps.

    Parameters
    ----------
    {returns}
    {powers} (1, 2, 3).
    {rest}
    """

    def __init__(
        self,
        endog: DataLike | None = None,
        *,
        drift: Drift = "constant",
        powers: Sequence[int] = (1, 2, 3),
        dt: StepsLike | None = None,
        initial_state: InitialLike | None = None,
        exog: DataLike | None = None,
    ) -> None:
        powers = (1, 2, 3) if powers is None else powers
        super().__init__(
            endog, drift=drift, powers=powers, dt=dt, initial_state=initial_state, exog=exog
        )

    def _process(self, drift: str) -> Process:
        laws = {J: Normal(jump_mean, jump_std)}
        jumps = Jumps({r: J}, laws, intensity=jump_intensity, compensated=True)
        return heston_process(drift, jumps=(jumps,), jump_params=JUMP_PARAMS)

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        """Add jumps to each of Heston's starts, and let them take a seventh of the variance."""
        centred = values[:, 0] - np.nanmean(values[:, 0])
        spread = np.nanstd(centred)
        skew_sign = np.sign(np.nanmean(centred**3))
        starts = []
        for heston in super()._starts(values, step):
            # The jumps explain a part of the kurtosis too, which leaves less for sigma.
            diffusion = {"theta": heston["theta"] * 6 / 7, "sigma": 0.7 * heston["sigma"]}
            for size in _JUMP_SIZES:
                # Their variance per row is jump_intensity step (size spread)^2 = spread^2 / 7.
                jumps = {
                    "jump_intensity": 1 / (7 * size**2 * step),
                    "jump_mean": 0.2 * skew_sign * size * spread,
                    "jump_std": size * spread,
                }
                starts.append(heston | diffusion | jumps)
        return starts

    def _identification_advice(self) -> str:
        if self._estimator.is_exact or max(self.powers) > 2:
            return "For the jumps, hold jump_intensity."
        return "For the jumps, use powers=(1, 2, 3) or hold jump_intensity."
