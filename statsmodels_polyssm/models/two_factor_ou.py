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
from ._bounds import POSITIVE, REAL
from ._docs import documented

r = sympy.Symbol("r")  # the short rate
m = sympy.Symbol("m")  # the moving mean to which it reverts
L1, L2 = sympy.symbols("L1 L2")  # the sizes of a jump in the driver
lam, kappa, delta = sympy.symbols("lam kappa delta")
# The constructor has arguments with the names of these two parameters.
alpha_symbol, mean_symbol = sympy.symbols("alpha mean")

# Pairs of lam and kappa to start from, in multiples of the speed at which the data revert.
_SPEED_MULTIPLES = [(1, 3), (3, 1), (0.3, 2), (2, 0.3), (1, 20)]


@lru_cache
def _process(held_alpha: float | None, has_mean: bool) -> Process:
    params: dict[sympy.Symbol, Limits] = {lam: POSITIVE, kappa: POSITIVE, delta: POSITIVE}
    if held_alpha is None:
        params[alpha_symbol] = POSITIVE
    if has_mean:
        params[mean_symbol] = REAL
    steepness = alpha_symbol if held_alpha is None else held_alpha
    level = mean_symbol if has_mean else 0
    driver = LevyJumps({m: L1, r: L2}, {(L1, L2): NIG(steepness, delta)})
    return Process(drift={m: lam * (level - m), r: kappa * (m - r)}, jumps=[driver], params=params)


def _variance_of_rate(mean_speed: float, rate_speed: float) -> float:
    """Return the stationary variance of r at these lam and kappa, for a driver of variance one."""
    through_mean = rate_speed / (mean_speed * (mean_speed + rate_speed))
    direct = 1 / rate_speed
    return (through_mean + direct) / 2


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
        self._held_alpha = alpha
        columns = [r]
        for name in observe or ():
            choice(name, "An entry of observe", ("m",))
            columns.append(m)
        if powers is None:
            powers = (1, 2) if alpha is None else (1,)
        structure = read_structure(_process(alpha, bool(mean)), columns, powers)
        self._build(structure, endog, exog, dt, initial_state)

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        """Return a start for each pair of speeds, with the mean and variance of the data."""
        rates = values[:, 0]
        speed = persistence(rates) / step
        variance = float(np.nanvar(rates))
        steepness = self._held_alpha or 1 / variance**0.5
        starts = []
        for lam_multiple, kappa_multiple in _SPEED_MULTIPLES:
            mean_speed = lam_multiple * speed
            rate_speed = kappa_multiple * speed
            start = {
                "lam": mean_speed,
                "kappa": rate_speed,
                # The driver has the variance delta / alpha.
                "delta": steepness * variance / _variance_of_rate(mean_speed, rate_speed),
                "alpha": steepness,
                "mean": float(np.nanmean(rates)),
            }
            starts.append(start)
        return starts

    def _can_swap_speeds(self, structure: Structure) -> bool:
        """Tell whether lam and kappa can swap: only r itself is seen, from a stationary start."""
        return structure.powers == ((1,),) and self._initial is None

    def _equivalents(self, params: Array, structure: Structure) -> list[Array]:
        if not self._can_swap_speeds(structure):
            return [params]
        mean_speed, rate_speed = params[:2]
        swapped = np.concatenate([[rate_speed, mean_speed], params[2:]])
        return [swapped, params] if rate_speed < mean_speed else [params, swapped]

    def _remarks(self) -> list[str]:
        remarks = []
        if self._can_swap_speeds(self._spec.structure):
            remarks.append(
                "Swapping lam and kappa gives the same quasi-likelihood. The fit reports "
                "lam <= kappa unless start_params or a held value set the other order."
            )
        if self._held_alpha is not None:
            remarks.append(
                f"The standard errors rest on alpha = {self._held_alpha}, which is held; "
                "alpha=None estimates it."
            )
        return remarks

    def _identification_advice(self) -> str:
        return (
            "The data cannot tell lam from kappa where the two are equal, and alpha=None needs "
            "powers=(1, 2)."
        )
