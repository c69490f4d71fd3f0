"""The Vasicek model."""

from __future__ import annotations

from ..processes.equations.process import Process
from ._bounds import POSITIVE, REAL
from ._docs import documented
from ._levels import MeanReverting, kappa, sigma, theta, x


@documented
class Vasicek(MeanReverting):
    """The Gaussian Ornstein-Uhlenbeck process ``dx = kappa (theta - x) dt + sigma dW``.

    Here the quasi-likelihood is the exact likelihood.

    Parameters
    ----------
    endog : Series or array_like, optional
        The levels.
    {powers} (1,).
    {rest}
    """

    _equation = Process(
        drift={x: kappa * (theta - x)},
        diffusion={x: [sigma]},
        params={kappa: POSITIVE, theta: REAL, sigma: POSITIVE},
    )

    def _noise_start(self, level: float, noise_variance: float) -> dict[str, float]:
        return {"sigma": noise_variance**0.5}
