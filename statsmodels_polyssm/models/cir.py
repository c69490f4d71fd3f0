"""The Cox-Ingersoll-Ross model."""

from __future__ import annotations

import sympy

from .._typing import Array
from ..processes.equations.process import Process
from ._bounds import POSITIVE, feller_ratio
from ._docs import documented
from ._levels import MeanReverting, kappa, sigma, theta, x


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

    def _noise_start(self, level: float, noise_variance: float) -> dict[str, float]:
        return {"sigma": abs(noise_variance / level) ** 0.5}

    def _implied(self, params: Array) -> dict[str, float]:
        speed, level, volatility = params[:3]  # any regressors' coefficients follow
        return super()._implied(params) | {"Feller ratio": feller_ratio(speed, level, volatility)}
