"""Affine models of the yield curve with Vasicek and CIR factors."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

import numpy as np
import sympy

from .._arguments import choice, flag
from .._typing import Array
from ..data.reading.maturities import MaturitiesLike
from ..data.reading.table import DataLike, StepsLike
from ..estimation.observed import read_structure
from ..processes.equations.process import Process
from ..processes.moments.initial import InitialLike
from ..processes.moments.structure import Structure
from ..processes.symbolic.expressions import Limits
from ..processes.symbolic.special import phi
from ._bonds import correlations, overlap, shock_loadings, square_root_yield, tau
from ._curves import Errors, curve_columns
from ._levels import POSITIVE, REAL
from ._yields import TermStructureResults, Units, YieldModel

__all__ = ["AffineTermStructure", "TermStructureResults"]  # saved results name this module

Factor = Literal["vasicek", "cir"]


def _symbols(factors: tuple[str, ...], i: int) -> tuple[sympy.Expr, ...]:
    """Return x, kappa, theta, sigma and lam of a factor.

    Only the sum of the Vasicek factors' means shows in yields, so the first carries it alone.
    """
    x, kappa, theta, sigma, lam = (
        sympy.Symbol(f"{name}_{i + 1}") for name in ("x", "kappa", "theta", "sigma", "lam")
    )
    has_mean = factors[i] == "cir" or "vasicek" not in factors[:i]
    return x, kappa, theta if has_mean else sympy.S.Zero, sigma, lam


@lru_cache
def _process(factors: tuple[str, ...], correlated: bool) -> Process:
    drift, sizes = {}, []
    params: dict[sympy.Symbol, Limits] = {}
    support: dict[sympy.Symbol, Limits] = {}
    for i, kind in enumerate(factors):
        x, kappa, theta, sigma, lam = _symbols(factors, i)
        drift[x] = kappa * (theta - x)
        sizes.append(sigma * (sympy.sqrt(x) if kind == "cir" else 1))
        own = {
            kappa: POSITIVE,
            theta: POSITIVE if kind == "cir" else REAL,
            sigma: POSITIVE,
            lam: REAL,
        }
        params |= {symbol: bounds for symbol, bounds in own.items() if symbol != 0}
        support |= {x: POSITIVE} if kind == "cir" else {}
    matrix, rhos = correlations(len(factors), correlated)
    diffusion = dict(zip(drift, shock_loadings(sizes, matrix)))
    return Process(drift, diffusion, params=params | rhos, support=support)


@lru_cache
def _curve(factors: tuple[str, ...], correlated: bool) -> sympy.Expr:
    """Return the yield at maturity tau."""
    matrix, terms = correlations(len(factors), correlated)[0], []
    for i, kind in enumerate(factors):
        x, kappa, theta, sigma, lam = _symbols(factors, i)
        if kind == "cir":
            terms.append(square_root_yield(x, kappa * theta, kappa + lam, sigma))
            continue
        terms += [
            phi(1, kappa * tau) * x,
            (kappa * theta - lam * sigma) * tau * phi(2, kappa * tau),
        ]
        for j in range(i + 1):
            _, speed, _, size, _ = _symbols(factors, j)
            cov = matrix[i, j] * sigma * size / (2 if i == j else 1)
            terms.append(-cov * tau**2 * overlap(kappa, speed))
    return sympy.Add(*terms)


class AffineTermStructure(YieldModel):
    """Zero-coupon yields driven by one to three factors, whose sum is the short rate.

    .. code-block:: text

        dx = kappa (theta - x) dt + sigma dW            priced with the drift less lam sigma
        dx = kappa (theta - x) dt + sigma sqrt(x) dW    priced with the drift less lam x

    Yields are continuously compounded, and observed with independent normal errors. The
    parameters are ``kappa_i, theta_i, sigma_i, lam_i`` for each factor, then the errors' standard
    deviations, all for yields in decimals. Only the first Vasicek factor has a ``theta``. Factors
    of one kind are reported in order of increasing ``kappa``.

    Parameters
    ----------
    yields : DataFrame or array_like, optional
        A column per maturity, with NaN for missing yields. An empty column is left out.
    maturities : sequence of float, dict or Series, optional
        The maturity of each column in years, by position or by label. A dict also selects the
        columns. By default they are read from labels such as "3 Mo", "10Y", DGS10 or SVENY05.
    factors : list of {"vasicek", "cir"}, default ("cir", "vasicek")
        The kind of each factor.
    correlated : bool, default False
        Whether the shocks of Vasicek factors have correlations, ``rho_12`` and so on, which come
        before the errors. Otherwise the factors are independent.
    errors : {"common", "individual"}, default "common"
        One ``error`` for all maturities, or ``error_1, error_2, ...``.
    units : {"percent", "decimal"}, optional
        By default percent if any yield exceeds 1, and decimal if none exceeds 0.3 or there are no
        data. Fitted and forecast yields keep the units.
    dt, initial_state
        As for `PolynomialSSM`. The variables to start are ``"x_1"``, ``"x_2"`` and ``"x_3"``.
    powers : sequence of int, default (1,)
        Yields have errors, so no other powers are possible.

    Raises
    ------
    ValueError
        If the units are ambiguous or differ between columns, or the maturities do not match the
        columns.
    """

    _trials = 12  # each way to assign the speeds to the kinds of factor has a maximum of its own

    def __init__(
        self,
        yields: DataLike | None = None,
        maturities: MaturitiesLike | None = None,
        factors: Sequence[Factor] = ("cir", "vasicek"),
        *,
        correlated: bool = False,
        errors: Errors = "common",
        units: Units | None = None,
        dt: StepsLike | None = None,
        initial_state: InitialLike | None = None,
        powers: Sequence[int] = (1,),
    ) -> None:
        listed = [factors] if isinstance(factors, str) else factors
        self._factors = tuple(
            choice(kind, "An entry of factors", ("vasicek", "cir")) for kind in listed
        )
        if not 1 <= len(self._factors) <= 3:
            raise ValueError(f"factors lists {len(self._factors)} kinds. Give one, two or three.")
        if flag(correlated, "correlated") and (len(self._factors) < 2 or "cir" in self._factors):
            raise ValueError(
                "Only Vasicek factors can be correlated, as the model is otherwise not affine. "
                'Pass two or three, as in factors=["vasicek"] * 2.'
            )
        choice(errors, "errors", ("common", "individual"))
        table, curve = (
            self._read_yields(yields, maturities, units),
            _curve(self._factors, correlated),
        )
        columns = curve_columns(curve, (), self._maturities, errors, self._unit)
        structure = read_structure(_process(self._factors, correlated), columns, powers)
        self._build(structure, table, None, dt, initial_state)

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        yields, count = values / self._unit, len(self._factors)
        short = yields[:, np.argmin(self._maturities)]
        moves = np.diff(short[np.isfinite(short)]).std() / np.sqrt(step * count)
        level = max(abs(np.nanmean(short)), np.nanstd(short)) / count
        errors = dict.fromkeys(self.param_names, 0.0) | self._error_starts(0.1 * np.nanstd(yields))
        starts = {}
        for speeds in [[0.03, 0.6, 3.0], [0.15, 1.5, 6.0]][
            : 2 if count < 3 or len({*self._factors}) == 1 else 1
        ]:
            for order in itertools.permutations(speeds[:count]):
                start = dict(errors)
                for i, (kind, speed) in enumerate(zip(self._factors, order), 1):
                    noise = moves / (np.sqrt(level) if kind == "cir" else 1)
                    start |= {
                        f"kappa_{i}": speed,
                        f"theta_{i}": level,
                        f"sigma_{i}": noise,
                        f"lam_{i}": 0.0,
                    }
                starts[frozenset(zip(self._factors, order))] = start
        return list(starts.values())

    def _equivalents(self, params: Array, structure: Structure) -> list[Array]:
        factors, named, options = self._factors, self._space.named(params), []
        for order in itertools.permutations(range(len(factors))) if self._initial is None else ():
            if all(factors[i] == factors[j] for i, j in enumerate(order)):
                moved = dict(named)
                for i, j in enumerate(order, 1):
                    # The Vasicek factors' common mean stays with the first of them.
                    for name in ("kappa", "sigma", "lam", *["theta"] * (factors[j] == "cir")):
                        moved[f"{name}_{i}"] = named[f"{name}_{j + 1}"]
                for i, j in itertools.combinations(range(len(order) * ("rho_12" in named)), 2):
                    low, high = sorted((order[i] + 1, order[j] + 1))
                    moved[f"rho_{i + 1}{j + 1}"] = named[f"rho_{low}{high}"]
                options.append(
                    (
                        [moved[f"kappa_{i + 1}"] for i in range(len(factors))],
                        np.array(list(moved.values())),
                    )
                )
        return [option for _, option in sorted(options, key=lambda pair: pair[0])] or [params]

    def _remarks(self) -> list[str]:
        return [
            f"The factors are {', '.join(self._factors)}; those of one kind are ordered by kappa. "
            + super()._remarks()[0]
        ]

    def _identification_advice(self) -> str:
        return "Use fewer factors, more maturities, or a common error."
