"""The Pearson diffusions."""

from __future__ import annotations

import numpy as np
import sympy

from .._typing import Array
from ..processes.equations.process import Process
from ._docs import documented
from ._levels import POSITIVE, REAL, MeanReverting, kappa, theta, x

a, b, c = sympy.symbols("a b c")


@documented
class Pearson(MeanReverting):
    """The process ``dx = kappa (theta - x) dt + sqrt(a + b x + c x^2) dW``.

    It lives on the interval around ``theta`` where the quadratic is positive, and nests
    `Vasicek`, `CIR` and `Jacobi`. The linear estimator needs the second power to tell a, b and c
    apart. Its moment of order n exists if ``c < 2 kappa / (n - 1)``; the fit needs n = 4 and the
    explicit standard errors n = 8.

    Parameters
    ----------
    endog : Series or array_like, optional
        The levels.
    {powers} (1, 2).
    {rest}
    """

    _equation = Process(
        drift={x: kappa * (theta - x)},
        diffusion={x: [sympy.sqrt(a + b * x + c * x**2)]},
        params={kappa: POSITIVE, theta: REAL, a: REAL, b: REAL, c: REAL},
    )
    _default_powers = (1, 2)

    def _noise_start(self, mean: float, variance: float) -> dict[str, float]:
        return {"a": variance, "b": 0.0, "c": 0.0}

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        (constant,) = super()._starts(values, step)
        if not np.nanmin(values) > 0:
            return [constant]
        # Noise in proportion to the level, with tails that leave the fourth moment finite.
        share = min(constant["a"] / np.nanmean(values**2), constant["kappa"] / 2)
        return [constant, constant | {"a": 0.0, "c": share}]

    def _support(self, params: Array) -> Array:
        roots = np.roots(params[4:1:-1])
        roots = roots.real[roots.imag == 0]
        below, above = roots[roots < params[1]], roots[roots > params[1]]
        return np.array([[below.max(initial=-np.inf)], [above.min(initial=np.inf)]])

    def _identification_advice(self) -> str:
        return "" if 2 in self.powers else "Use powers=(1, 2), or hold two of a, b and c."
