"""The Cox-Ingersoll-Ross model."""

from __future__ import annotations

import numpy as np
import sympy

from .._typing import Array
from ..processes.equations.process import Process
from ._docs import documented
from ._levels import POSITIVE, MeanReverting, kappa, sigma, theta, x


@documented
class CIR(MeanReverting):
    """The square-root process ``dx = kappa (theta - x) dt + sigma sqrt(x) dW``.

    The Feller condition is not imposed.

    Parameters
    ----------
    endog : Series or array_like, optional
        The levels, which may not be negative.
    {powers} (1,).
    {rest}

    Raises
    ------
    ValueError
        If a value is negative.
    """

    _equation = Process(
        drift={x: kappa * (theta - x)},
        diffusion={x: [sigma * sympy.sqrt(x)]},
        params={kappa: POSITIVE, theta: POSITIVE, sigma: POSITIVE},
        support={x: POSITIVE},
    )

    def _noise_start(self, mean: float, variance: float) -> dict[str, float]:
        return {"sigma": abs(variance / mean) ** 0.5}

    def _implied(self, params: Array) -> dict[str, float]:
        speed, level, noise = params[:3]
        return super()._implied(params) | {
            "Feller ratio": 2 * speed * level / noise**2 if noise else np.inf
        }
