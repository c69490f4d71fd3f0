"""The model of Barndorff-Nielsen and Shephard."""

from __future__ import annotations

from functools import lru_cache

import sympy

from .._typing import Array
from ..processes.equations.jumps import Jumps
from ..processes.equations.laws import Exponential
from ..processes.equations.process import Process
from ._docs import documented
from ._levels import POSITIVE, REAL
from ._returns import ReturnsModel, drift_terms, r, stylized

v, J, kappa, theta, jump_mean, leverage = sympy.symbols("v J kappa theta jump_mean leverage")


@lru_cache
def _process(drift: str) -> Process:
    trend, trend_params = drift_terms(drift, v)
    size, rate = {v: J, r: leverage * J}, kappa * theta / jump_mean
    return Process(
        # The jumps add kappa theta to the drift of v, which their compensation takes out again.
        drift={v: kappa * (theta - v), r: trend},
        diffusion={r: [sympy.sqrt(v)]},
        jumps=[Jumps(size, {J: Exponential(jump_mean)}, intensity=rate, compensated=True)],
        params={kappa: POSITIVE, theta: POSITIVE, jump_mean: POSITIVE, leverage: REAL}
        | trend_params,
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

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        facts = stylized(values[:, 0])
        level = facts.variance / step
        size = level * facts.dispersion
        shared = {"theta": level, "jump_mean": size} | facts.drift(step)
        # A leverage at which the jumps carry a hundredth of the returns' variance.
        return [
            shared
            | {
                "kappa": rate / step,
                "leverage": 0.1 * facts.leverage / (2 * rate / step * size) ** 0.5,
            }
            for rate in facts.rates
        ]
