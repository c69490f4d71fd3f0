"""The continuous-time GARCH model of Klueppelberg, Lindner and Maller."""

from __future__ import annotations

from functools import lru_cache

import sympy

from .._typing import Array
from ..processes.equations.jumps import Jumps
from ..processes.equations.laws import Normal
from ..processes.equations.process import Process
from ._docs import documented
from ._levels import POSITIVE
from ._returns import ReturnsModel, drift_terms, r, stylized

v, J, beta, eta, phi, intensity = sympy.symbols("v J beta eta phi intensity")


@lru_cache
def _process(drift: str) -> Process:
    trend, trend_params = drift_terms(drift, v)
    size = {v: phi * v * J**2, r: sympy.sqrt(v) * J}
    return Process(
        drift={v: beta - eta * v, r: trend},
        jumps=[Jumps(size, {J: Normal(0, 1 / sympy.sqrt(intensity))}, intensity=intensity)],
        params={beta: POSITIVE, eta: POSITIVE, phi: POSITIVE, intensity: POSITIVE} | trend_params,
        support={v: POSITIVE},
        increments=[r],
    )


@documented
class COGARCH(ReturnsModel):
    """COGARCH(1, 1) with a compound Poisson driver.

    .. code-block:: text

        dr = drift dt + sqrt(v) dL
        dv = (beta - eta v) dt + phi v d[L]

    L has normal jumps at rate ``intensity``, scaled so that its variance is one per year. The
    variance reverts at rate ``eta - phi`` to ``beta / (eta - phi)``. As with `GARCH`, the moments
    behind the linear estimator's standard errors often do not exist for real returns.

    Parameters
    ----------
    {returns}
    {powers} (1, 2).
    {rest}
    """

    _equation = _process

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        facts = stylized(values[:, 0])
        # Half of the excess kurtosis goes to the variance's dispersion and half to the driver.
        dispersion = facts.dispersion / 2
        arrivals = (1 + dispersion) / dispersion / step
        starts = []
        for rate in facts.rates / step:
            feedback = (2 * rate * arrivals / 3 * dispersion / (1 + dispersion)) ** 0.5
            own = {"beta": rate * facts.variance / step, "eta": rate + feedback, "phi": feedback}
            starts.append(own | {"intensity": arrivals} | facts.drift(step))
        return starts

    def _identification_advice(self) -> str:
        return (
            "If the intensity grows without end, the data prefer the diffusion limit: hold it at "
            'some jumps per row, as in fit_constrained({"intensity": 5 / model.dt}).'
        )
