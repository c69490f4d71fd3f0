"""The continuous-time GARCH model of Klueppelberg, Lindner and Maller."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import sympy

from ..processes.expressions import Array
from ..processes.jumps import Jumps
from ..processes.laws import Normal
from ..processes.process import Process
from ._returns import POSITIVE, Drift, ReturnsModel, drift_terms, r, stylized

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
    endog : Series or array_like, optional
        Log returns. For prices use `from_prices`.
    drift : {"constant", "zero", "variance"}, default "constant"
        The drift is ``mu``, zero, or ``mu + (delta - 1/2) v``.
    powers : sequence of int, default (1, 2)
        The observed powers of the returns.
    dt, initial_state, exog
        As for `PolynomialSSM`. The variable to start is ``"v"``.

    Raises
    ------
    ValueError
        If the returns look like prices.
    """

    def __init__(
        self,
        endog: Any = None,
        *,
        drift: Drift = "constant",
        powers: Sequence[int] = (1, 2),
        dt: Any = None,
        initial_state: Mapping[str, Any] | None = None,
        exog: Any = None,
    ) -> None:
        super().__init__(
            endog,
            process=_process(drift),
            observed=[r],
            powers=powers,
            dt=dt,
            initial_state=initial_state,
            exog=exog,
        )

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
