"""The continuous-time GARCH model of Klueppelberg, Lindner and Maller."""

from __future__ import annotations

from functools import lru_cache

import sympy

from .._typing import Array
from ..processes.equations.jumps import Jumps
from ..processes.equations.laws import Normal
from ..processes.equations.process import Process
from ._bounds import POSITIVE
from ._docs import documented
from ._return_starts import measure_returns
from ._returns import ReturnsModel, drift_terms, r

v = sympy.Symbol("v")  # the variance per year
J = sympy.Symbol("J")  # the size of a jump in the driver L
beta, eta, phi, intensity = sympy.symbols("beta eta phi intensity")


@lru_cache
def _process(drift: str) -> Process:
    return_drift, drift_params = drift_terms(drift, v)
    jumps = Jumps(
        {v: phi * v * J**2, r: sympy.sqrt(v) * J},
        {J: Normal(0, 1 / sympy.sqrt(intensity))},
        intensity=intensity,
    )
    params = {beta: POSITIVE, eta: POSITIVE, phi: POSITIVE, intensity: POSITIVE}
    return Process(
        drift={v: beta - eta * v, r: return_drift},
        jumps=[jumps],
        params=params | drift_params,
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
        """Return a start for each candidate speed, with the returns' variance and kurtosis.

        The variance reverts at ``speed = eta - phi``, to the mean ``beta / speed``, and

            dispersion / (1 + dispersion) = 3 phi^2 / (2 speed intensity).
        """
        returns = measure_returns(values[:, 0])
        # Half of the excess kurtosis goes to the variance's dispersion and half to the driver.
        dispersion = returns.dispersion / 2
        jumps_per_year = (1 + dispersion) / dispersion / step
        starts = []
        for speed in returns.reversion_rates / step:
            feedback = (2 * speed * jumps_per_year / 3 * dispersion / (1 + dispersion)) ** 0.5
            start = {
                "beta": speed * returns.variance / step,
                "eta": speed + feedback,
                "phi": feedback,
                "intensity": jumps_per_year,
            }
            starts.append(start | returns.drift_start(step))
        return starts

    def _identification_advice(self) -> str:
        return (
            "If the intensity grows without end, the data prefer ever more and smaller jumps, "
            "whose limit is a diffusion. Hold intensity at some jumps per row, as in "
            'fit_constrained({"intensity": 5 / model.dt}).'
        )
