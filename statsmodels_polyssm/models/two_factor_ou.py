"""The two-factor short rate of Kallsen and Richert, driven by an NIG process."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

import numpy as np
import sympy

from .._arguments import choice
from .._typing import Array
from ..data.reading.table import DataLike, StepsLike
from ..estimation.observed import read_structure
from ..estimation.search.starts import persistence
from ..processes.equations.jumps import LevyJumps
from ..processes.equations.laws import NIG
from ..processes.equations.process import Process
from ..processes.moments.initial import InitialLike
from ..processes.moments.structure import Structure
from ..processes.symbolic.expressions import Limits
from ..statespace.model import PolynomialSSM
from ._docs import documented
from ._levels import POSITIVE, REAL

m, r, L1, L2 = sympy.symbols("m r L1 L2")
lam, kappa, delta, steepness, level = sympy.symbols("lam kappa delta alpha mean")


@lru_cache
def _process(alpha: float | None, mean: bool) -> Process:
    params: dict[sympy.Symbol, Limits] = {lam: POSITIVE, kappa: POSITIVE, delta: POSITIVE}
    params |= {steepness: POSITIVE} if alpha is None else {}
    params |= {level: REAL} if mean else {}
    driver = LevyJumps(
        {m: L1, r: L2}, {(L1, L2): NIG(steepness if alpha is None else alpha, delta)}
    )
    return Process(
        {m: lam * ((level if mean else 0) - m), r: kappa * (m - r)}, jumps=[driver], params=params
    )


@documented
class TwoFactorOU(PolynomialSSM):
    """A short rate that reverts to a moving, usually hidden, mean.

    .. code-block:: text

        dm = lam (mean - m) dt + dL1
        dr = kappa (m - r) dt + dL2

    L is the symmetric bivariate NIG process with ``alpha`` and ``delta``. Its components are
    uncorrelated, each with variance ``delta / alpha`` per year.

    From the first power of r alone, swapping ``lam`` and ``kappa`` leaves the stationary
    quasi-likelihood unchanged. The fit then reports ``lam <= kappa``, so that the hidden mean is
    the slower factor, unless ``start_params`` have the other order.

    Parameters
    ----------
    endog : Series, DataFrame or array_like, optional
        The rate r, then m if it is observed.
    alpha : float or None, default 1.0
        The steepness of the tails, in reciprocal units of the data, which the standard errors
        depend on. None estimates it, which needs the second power.
    mean : bool, default True
        Whether to estimate a long-run level. Otherwise it is zero.
    observe : list, optional
        ``["m"]`` if the data have m as a second column.
    powers : sequence of int, optional
        The observed powers: by default (1,), and (1, 2) if `alpha` is None.
    {rest}
    """

    def __init__(
        self,
        endog: DataLike | None = None,
        *,
        alpha: float | None = 1.0,
        mean: bool = True,
        observe: Sequence[Literal["m"]] = (),
        powers: Sequence[int] | None = None,
        dt: StepsLike | None = None,
        initial_state: InitialLike | None = None,
        exog: DataLike | None = None,
    ) -> None:
        self._alpha = alpha
        observed = [
            r,
            *(m for name in observe or () if choice(name, "An entry of observe", ("m",))),
        ]
        if powers is None:
            powers = (1, 2) if alpha is None else (1,)
        structure = read_structure(_process(alpha, bool(mean)), observed, powers)
        self._build(structure, endog, exog, dt, initial_state)

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        series = values[:, 0]
        rate, variance = persistence(series) / step, float(np.nanvar(series))
        alpha = self._alpha or 1 / variance**0.5
        starts = []
        for slow, fast in [(1, 3), (3, 1), (0.3, 2), (2, 0.3), (1, 20)]:
            a, b = slow * rate, fast * rate
            per_unit = (b / (a * (a + b)) + 1 / b) / 2  # Var r for a driver of variance one
            starts.append(
                {
                    "lam": a,
                    "kappa": b,
                    "delta": alpha * variance / per_unit,
                    "alpha": alpha,
                    "mean": float(np.nanmean(series)),
                }
            )
        return starts

    def _can_swap(self, structure: Structure) -> bool:
        return structure.powers == ((1,),) and self._initial is None

    def _equivalents(self, params: Array, structure: Structure) -> list[Array]:
        swapped = np.concatenate([params[1::-1], params[2:]])
        return (
            sorted([params, swapped], key=lambda p: p[0]) if self._can_swap(structure) else [params]
        )

    def _remarks(self) -> list[str]:
        swap = (
            "Swapping lam and kappa gives the same quasi-likelihood. The fit reports lam <= kappa "
            "unless start_params or a held value set the other order."
        )
        held = (
            f"The standard errors rest on alpha = {self._alpha}, which is held; alpha=None "
            "estimates it."
        )
        return [swap] * self._can_swap(self._spec.structure) + [held] * (self._alpha is not None)

    def _identification_advice(self) -> str:
        return "W is singular where lam equals kappa, and alpha=None needs powers=(1, 2)."
