"""GARCH(1, 1) as a polynomial recursion."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

import numpy as np
import sympy

from .._arguments import choice
from .._typing import Array
from ..data.dataset import Dataset
from ..data.reading.table import DataLike, StepsLike
from ..estimation.observed import read_structure
from ..processes.equations.laws import Normal, StudentT
from ..processes.equations.process import DiscreteProcess
from ..processes.moments.initial import InitialLike, InitialState
from ._docs import documented
from ._levels import POSITIVE
from ._returns import Drift, ReturnsModel, drift_terms, mu, r, stylized

h, e, omega, alpha, beta, nu = sympy.symbols("h e omega alpha beta df")


@lru_cache
def _process(drift: str, dist: str, df: float | None) -> DiscreteProcess:
    trend, params = drift_terms(drift, h)
    shock: Normal | StudentT = Normal()
    if choice(dist, "dist", ("normal", "t")) == "t":
        shock = StudentT(nu if df is None else df)
        params = params | ({nu: (4, None)} if df is None else {})
    elif df is not None:
        raise ValueError('df belongs to Student t shocks. Pass dist="t" too, or leave it out.')
    return DiscreteProcess(
        update={h: omega + (alpha * e**2 + beta) * h, r: trend + sympy.sqrt(h) * e},
        shocks={e: shock},
        params={omega: POSITIVE, alpha: (0, 1), beta: (0, 1)} | params,
        support={h: POSITIVE},
        increments=[r],
    )


@documented
class GARCH(ReturnsModel):
    """GARCH(1, 1), with parameters per row whatever dt is.

    .. code-block:: text

        r(t) = drift + sqrt(h(t-1)) e(t)
        h(t) = omega + (alpha e(t)^2 + beta) h(t-1)

    ``h(t)`` is the variance of the next return. ``fit(estimator="conditional")`` is the usual
    Gaussian quasi-maximum likelihood, and the one to use on real returns: the linear estimator's
    standard errors need an eighth moment, which fitted GARCH models rarely have.

    Parameters
    ----------
    {returns}
    dist : {"normal", "t"}, default "normal"
        The law of the shocks, which have variance one.
    df : float, optional
        The degrees of freedom of t shocks, above 4. By default they are the last parameter, which
        ``fit(estimator="likelihood")`` estimates far better than the other estimators.
    {powers} (1, 2).
    initial_state : dict or "sample", optional
        As for `PolynomialSSM`, with the variable ``"h"``. "sample" sets the variance and the
        squared residual before the first row to the sample's mean squared residual.
    dt, exog
        As for `PolynomialSSM`. Here dt only annualizes the volatility.
    """

    def __init__(
        self,
        endog: DataLike | None = None,
        *,
        drift: Drift = "constant",
        dist: Literal["normal", "t"] = "normal",
        df: float | None = None,
        powers: Sequence[int] = (1, 2),
        dt: StepsLike | None = None,
        initial_state: InitialLike | Literal["sample"] | None = None,
        exog: DataLike | None = None,
    ) -> None:
        structure = read_structure(_process(drift, dist, df), [r], powers)
        self._build(structure, endog, exog, dt, initial_state)

    def _initial_state(
        self, given: InitialLike | str | None, dataset: Dataset | None
    ) -> InitialState | None:
        if not (isinstance(given, str) and given == "sample"):
            return super()._initial_state(given, dataset)
        if dataset is None:
            return None
        if dataset.exog_names:
            raise ValueError('initial_state="sample" does not take regressors. Give {"h": value}.')
        returns = dataset.sample.values[:, 0]
        centre = mu if mu in self.process.params else 0
        squared = float(np.nanvar(returns)) + (float(np.nanmean(returns)) - centre) ** 2
        return InitialState({"h": omega + (alpha + beta) * squared})

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        facts = stylized(values[:, 0])
        shared = facts.drift(1) | {"df": 10.0}
        pairs = [(0.03, 0.96), (0.06, 0.91), (0.1, 0.8), (0.15, 0.4), (0.02, 0.85)]
        return [
            shared | {"omega": facts.variance * (1 - a - b), "alpha": a, "beta": b}
            for a, b in pairs
        ]

    def _identification_advice(self) -> str:
        return "Pass df to the constructor to hold it." if nu in self.process.params else ""
