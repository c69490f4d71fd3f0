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
from ..data.zeros import Zeros
from ..estimation.observed import read_structure
from ..estimation.parameters import ParameterSpace
from ..processes.equations.laws import Normal, StudentT
from ..processes.equations.process import DiscreteProcess
from ..processes.moments.initial import InitialLike, InitialState
from ..processes.symbolic.expressions import Limits
from ._bounds import POSITIVE, UNIT_INTERVAL
from ._docs import documented
from ._return_starts import measure_returns
from ._returns import Drift, ReturnsModel, drift_terms, mu, r

h = sympy.Symbol("h")  # the variance of the next return
e = sympy.Symbol("e")  # the shock
nu = sympy.Symbol("df")  # its degrees of freedom, if they are estimated
omega, alpha, beta = sympy.symbols("omega alpha beta")

_DF_DOMAIN = (2, None)  # the shocks have a variance only above 2
_DF_WITH_KURTOSIS = (4, np.inf)  # and their squares, which the filters observe, only above 4
_DF_START = 10.0
# Pairs of alpha and beta, with long and short memories.
_WEIGHT_STARTS = [(0.03, 0.96), (0.06, 0.91), (0.1, 0.8), (0.15, 0.4), (0.02, 0.85)]


def _shock_law(dist: str, df: float | None) -> tuple[Normal | StudentT, dict[sympy.Symbol, Limits]]:
    """Return the law of the shocks, and any parameter that it adds with its bounds."""
    if choice(dist, "dist", ("normal", "t")) == "normal":
        if df is not None:
            raise ValueError('df belongs to Student t shocks. Pass dist="t" too, or leave it out.')
        return Normal(), {}
    if df is None:
        return StudentT(nu), {nu: _DF_DOMAIN}
    return StudentT(df), {}


@lru_cache
def _process(drift: str, dist: str, df: float | None) -> DiscreteProcess:
    return_drift, drift_params = drift_terms(drift, h)
    shock_law, shock_params = _shock_law(dist, df)
    params = {omega: POSITIVE, alpha: UNIT_INTERVAL, beta: UNIT_INTERVAL}
    return DiscreteProcess(
        update={h: omega + (alpha * e**2 + beta) * h, r: return_drift + sympy.sqrt(h) * e},
        shocks={e: shock_law},
        params=params | drift_params | shock_params,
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
        The degrees of freedom of t shocks, above 2. By default they are the last parameter, which
        ``fit(estimator="likelihood")`` estimates far better than the other estimators. Those also
        need more than 4.
    {powers} (1, 2).
    initial_state : dict or "sample", optional
        As for `PolynomialSSM`, with the variable ``"h"``. "sample" sets the variance and the
        squared residual before the first row to the sample's mean squared residual.
    dt, exog
        As for `PolynomialSSM`. Here dt only annualizes the volatility.
    zeros : {"keep", "merge"}, default "keep"
        With "merge" an unchanged price is a row without a trade. A recursion has no longer rows,
        so that row and the next return count as gaps.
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
        zeros: Zeros = "keep",
    ) -> None:
        structure = read_structure(_process(drift, dist, df), [r], powers)
        self._build(structure, endog, exog, dt, initial_state, zeros=zeros)

    def _parameter_space(self, dataset: Dataset) -> ParameterSpace:
        space = super()._parameter_space(dataset)
        return space.narrowed({"df": _DF_WITH_KURTOSIS}) if nu in self.process.params else space

    def _initial_state(
        self, given: InitialLike | str | None, dataset: Dataset | None
    ) -> InitialState | None:
        from_sample = isinstance(given, str) and given == "sample"
        if not from_sample:
            return super()._initial_state(given, dataset)
        if dataset is None:
            return None
        if dataset.exog_names:
            raise ValueError('initial_state="sample" does not take regressors. Give {"h": value}.')
        returns = dataset.sample.values[:, 0]
        centre = mu if mu in self.process.params else 0
        # The mean of (r - mu)^2, as a formula in mu, so that it follows the parameter.
        mean_square = float(np.nanvar(returns)) + (float(np.nanmean(returns)) - centre) ** 2
        return InitialState({"h": omega + (alpha + beta) * mean_square})

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        """Return starts that all have the returns' variance, ``omega / (1 - alpha - beta)``."""
        returns = measure_returns(values[:, 0])
        shared = returns.drift_start(step=1) | {"df": _DF_START}  # the parameters are per row
        starts = []
        for shock_weight, variance_weight in _WEIGHT_STARTS:
            start = {
                "omega": returns.variance * (1 - shock_weight - variance_weight),
                "alpha": shock_weight,
                "beta": variance_weight,
            }
            starts.append(shared | start)
        return starts

    def _identification_advice(self) -> str:
        if nu not in self.process.params:
            return ""
        return (
            "Pass df to the constructor to hold it. If df is very large, the shocks look normal: "
            'use dist="normal".'
        )
