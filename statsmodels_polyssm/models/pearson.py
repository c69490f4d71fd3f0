"""The Pearson diffusions."""

from __future__ import annotations

import numpy as np
import sympy

from .._typing import Array
from ..processes.equations.process import Process
from ._bounds import POSITIVE, REAL
from ._docs import documented
from ._levels import MeanReverting, kappa, theta, x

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

    def _noise_start(self, level: float, noise_variance: float) -> dict[str, float]:
        return {"a": noise_variance, "b": 0.0, "c": 0.0}

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        """Start from constant noise and, for positive data, from noise in proportion to x."""
        (constant_noise,) = super()._starts(values, step)
        is_positive = np.nanmin(values) > 0
        if not is_positive:
            return [constant_noise]
        matching_c = constant_noise["a"] / np.nanmean(values**2)  # the same noise on average
        largest_c = constant_noise["kappa"] / 2  # which leaves the fourth moment finite
        proportional_noise = constant_noise | {"a": 0.0, "c": min(matching_c, largest_c)}
        return [constant_noise, proportional_noise]

    def _support(self, params: Array) -> Array:
        """Return the roots of ``a + b x + c x^2`` next to theta, below and above: (2, 1)."""
        _, level, constant, linear, quadratic = params[:5]
        roots = np.roots([quadratic, linear, constant])
        real_roots = roots.real[roots.imag == 0]
        lower = real_roots[real_roots < level].max(initial=-np.inf)
        upper = real_roots[real_roots > level].min(initial=np.inf)
        return np.array([[lower], [upper]])

    def _identification_advice(self) -> str:
        return "" if 2 in self.powers else "Use powers=(1, 2), or hold two of a, b and c."
