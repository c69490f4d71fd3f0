"""The Bates model: Heston with jumps in returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from ..processes.expressions import Array
from ..processes.jumps import Jumps
from ..processes.laws import Normal
from ..processes.process import Process
from ._returns import POSITIVE, REAL, Drift, r
from .heston import Heston, heston_process

J, jump_intensity, jump_mean, jump_std = sympy.symbols("J jump_intensity jump_mean jump_std")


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
    endog : Series or array_like, optional
        Log returns. For prices use `from_prices`.
    drift : {"constant", "zero", "variance"}, default "constant"
        As for `Heston`.
    powers : sequence of int, default (1, 2, 3)
        The observed powers of the returns.
    dt, initial_state, exog
        As for `PolynomialSSM`. The variable to start is ``"v"``.

    Raises
    ------
    ValueError
        If the returns look like prices.
    """

    def __init__(
        self,
        endog: Any = None,
        *,
        drift: Drift = "constant",
        powers: Sequence[int] = (1, 2, 3),
        dt: Any = None,
        initial_state: Mapping[str, Any] | None = None,
        exog: Any = None,
    ) -> None:
        powers = (1, 2, 3) if powers is None else powers
        super().__init__(
            endog, drift=drift, powers=powers, dt=dt, initial_state=initial_state, exog=exog
        )

    def _equation(self, drift: str) -> Process:
        jumps = Jumps(
            {r: J}, {J: Normal(jump_mean, jump_std)}, intensity=jump_intensity, compensated=True
        )
        bounds = ((jump_intensity, POSITIVE), (jump_mean, REAL), (jump_std, POSITIVE))
        return heston_process(drift, (), (jumps,), bounds)

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        centred = values[:, 0] - np.nanmean(values[:, 0])
        spread, skew = np.nanstd(centred), np.sign(np.nanmean(centred**3))
        starts = []
        for heston in super()._starts(values, step):
            for size in (2.0, 5.0):
                # Jumps of this many standard deviations that carry a seventh of the variance.
                jumps = {"jump_intensity": 1 / (7 * size**2 * step), "jump_std": size * spread}
                smaller = {"theta": heston["theta"] * 6 / 7, "sigma": 0.7 * heston["sigma"]}
                starts.append(heston | jumps | smaller | {"jump_mean": 0.2 * skew * size * spread})
        return starts

    def _identification_advice(self) -> str:
        more = "" if max(self.powers) > 2 else "use powers=(1, 2, 3) or "
        return f"For the jumps, {more}hold jump_intensity."
