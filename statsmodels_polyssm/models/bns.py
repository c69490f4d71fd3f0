"""The model of Barndorff-Nielsen and Shephard."""

from __future__ import annotations

from functools import lru_cache

import sympy

from .._findings import Finding
from .._typing import Array
from ..data.dataset import Dataset
from ..processes.equations.jumps import Jumps
from ..processes.equations.laws import Exponential
from ..processes.equations.process import Process
from ._bounds import POSITIVE, REAL
from ._docs import documented
from ._return_findings import forgetful_variance
from ._return_starts import measure_returns
from ._returns import ReturnsModel, drift_terms, r

v = sympy.Symbol("v")  # the variance per year
J = sympy.Symbol("J")  # the size of a jump in the variance
kappa, theta, jump_mean, leverage = sympy.symbols("kappa theta jump_mean leverage")


@lru_cache
def _process(drift: str) -> Process:
    return_drift, drift_params = drift_terms(drift, v)
    jumps = Jumps(
        {v: J, r: leverage * J},
        {J: Exponential(jump_mean)},
        intensity=kappa * theta / jump_mean,
        compensated=True,
    )
    params = {kappa: POSITIVE, theta: POSITIVE, jump_mean: POSITIVE, leverage: REAL}
    return Process(
        # Compensating the jumps takes kappa theta out of the drift of v, which leaves -kappa v.
        drift={v: kappa * (theta - v), r: return_drift},
        diffusion={r: [sympy.sqrt(v)]},
        jumps=[jumps],
        params=params | drift_params,
        support={v: POSITIVE},
        increments=[r],
    )


@documented
class BNS(ReturnsModel):
    """The Barndorff-Nielsen and Shephard model, whose variance moves up by jumps only.

    .. code-block:: text

        dv = -kappa v dt + dJ
        dr = drift dt + sqrt(v) dW + leverage (dJ - kappa theta dt)

    J has exponential jumps of mean ``jump_mean`` at rate ``kappa theta / jump_mean``, so v is
    gamma distributed with mean ``theta``.

    Parameters
    ----------
    {returns}
    {powers} (1, 2).
    {rest}
    """

    _equation = _process
    _reversion_params = ("kappa", "theta")

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        """Return a start for each candidate speed, with the returns' variance and kurtosis."""
        returns = measure_returns(values[:, 0])
        level = returns.variance / step
        # In the gamma law of v, dispersion = jump_mean / theta.
        jump_size = level * returns.dispersion
        shared = {"theta": level, "jump_mean": jump_size} | returns.drift_start(step)
        starts = []
        for speed in returns.reversion_rates / step:
            # The jumps add leverage^2 (2 kappa jump_mean) theta to the returns' variance per year.
            # Let that be a hundredth of theta.
            small_leverage = 0.1 * returns.leverage_sign / (2 * speed * jump_size) ** 0.5
            starts.append(shared | {"kappa": speed, "leverage": small_leverage})
        return starts

    def _findings(self, params: Array, dataset: Dataset) -> list[Finding]:
        return forgetful_variance(self._space.named(params)["kappa"], dataset.step)
