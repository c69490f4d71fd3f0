"""The Jacobi diffusion."""

from __future__ import annotations

import sympy

from ..processes.equations.process import Process
from ._bounds import POSITIVE, UNIT_INTERVAL
from ._docs import documented
from ._levels import MeanReverting, kappa, sigma, theta, x


@documented
class Jacobi(MeanReverting):
    """The process ``dx = kappa (theta - x) dt + sigma sqrt(x (1 - x)) dW`` between 0 and 1.

    Parameters
    ----------
    endog : Series or array_like, optional
        The levels, between 0 and 1.
    {powers} (1,).
    {rest}

    Raises
    ------
    ValueError
        If a value lies outside the unit interval.
    """

    _equation = Process(
        drift={x: kappa * (theta - x)},
        diffusion={x: [sigma * sympy.sqrt(x * (1 - x))]},
        params={kappa: POSITIVE, theta: UNIT_INTERVAL, sigma: POSITIVE},
        support={x: UNIT_INTERVAL},
    )

    def _noise_start(self, level: float, noise_variance: float) -> dict[str, float]:
        return {"sigma": abs(noise_variance / (level * (1 - level))) ** 0.5}
