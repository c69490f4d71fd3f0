"""Affine models of the yield curve with Vasicek and CIR factors."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
import sympy

from .._arguments import choice, flag
from .._typing import Array
from ..data.reading.maturities import MaturitiesLike
from ..data.reading.table import DataLike, StepsLike
from ..estimation.observed import read_structure
from ..estimation.problem import SearchEffort
from ..processes.equations.process import Process
from ..processes.moments.initial import InitialLike
from ..processes.moments.structure import Structure
from ..processes.symbolic.expressions import Limits
from ..processes.symbolic.special import phi
from ._bonds import loading_product, square_root_yield, tau
from ._bounds import POSITIVE, REAL
from ._curves import ERROR_KINDS, Errors, curve_columns
from ._shocks import correlation_matrix, correlation_params, shock_loadings
from ._yields import TermStructureResults, Units, YieldModel

__all__ = ["AffineTermStructure", "TermStructureResults"]  # saved results name this module

Factor = Literal["vasicek", "cir"]

_MOST_FACTORS = 3
# Two sets of speeds to start from. A model with fewer factors takes the first ones of each.
_SLOW_SPEEDS = (0.03, 0.6, 3.0)
_FAST_SPEEDS = (0.15, 1.5, 6.0)
_ERROR_SHARE = 0.1  # the errors start at this share of the yields' spread


class _FactorSymbols(NamedTuple):
    """One factor's variable and parameters."""

    x: sympy.Symbol
    kappa: sympy.Symbol
    theta: sympy.Expr  # zero for a factor without a mean
    sigma: sympy.Symbol
    lam: sympy.Symbol  # the price of risk


def _factor_symbols(kinds: tuple[str, ...], i: int) -> _FactorSymbols:
    """Return the symbols of the factor at position i.

    Only the sum of the Vasicek factors' means shows in yields, so the first carries it alone.
    """
    has_mean = kinds[i] == "cir" or "vasicek" not in kinds[:i]
    number = i + 1
    return _FactorSymbols(
        x=sympy.Symbol(f"x_{number}"),
        kappa=sympy.Symbol(f"kappa_{number}"),
        theta=sympy.Symbol(f"theta_{number}") if has_mean else sympy.S.Zero,
        sigma=sympy.Symbol(f"sigma_{number}"),
        lam=sympy.Symbol(f"lam_{number}"),
    )


@lru_cache
def _process(kinds: tuple[str, ...], correlated: bool) -> Process:
    """Return the equation of the factors, as they move in the data."""
    drift = {}
    volatilities = []
    params: dict[sympy.Symbol, Limits] = {}
    support: dict[sympy.Symbol, Limits] = {}
    for i, kind in enumerate(kinds):
        factor = _factor_symbols(kinds, i)
        drift[factor.x] = factor.kappa * (factor.theta - factor.x)
        if kind == "cir":
            volatilities.append(factor.sigma * sympy.sqrt(factor.x))
            support[factor.x] = POSITIVE
        else:
            volatilities.append(factor.sigma)
        params[factor.kappa] = POSITIVE
        if factor.theta != 0:
            params[factor.theta] = POSITIVE if kind == "cir" else REAL
        params[factor.sigma] = POSITIVE
        params[factor.lam] = REAL
    return Process(
        drift=drift,
        diffusion=dict(zip(drift, shock_loadings(volatilities, correlated))),
        params=params | correlation_params(len(kinds), correlated),
        support=support,
    )


@lru_cache
def _curve(kinds: tuple[str, ...], correlated: bool) -> sympy.Expr:
    """Return the yield at maturity tau, which is a sum over the factors.

    Bonds are priced with the drift ``pull - speed x``. With the loading B of `_bonds`, and
    integrals from 0 to tau, the Vasicek factors contribute

        (sum_i (B_i(tau) x_i + pull_i int B_i) - sum_ij cov_ij int B_i B_j / 2) / tau.
    """
    factors = [_factor_symbols(kinds, i) for i in range(len(kinds))]
    correlations = correlation_matrix(len(kinds), correlated)
    terms = []
    for i, factor in enumerate(factors):
        if kinds[i] == "cir":
            pull = factor.kappa * factor.theta
            speed = factor.kappa + factor.lam
            terms.append(square_root_yield(factor.x, pull, speed, factor.sigma))
            continue
        pull = factor.kappa * factor.theta - factor.lam * factor.sigma
        terms.append(phi(1, factor.kappa * tau) * factor.x)
        terms.append(pull * tau * phi(2, factor.kappa * tau))
        for j, partner in enumerate(factors[: i + 1]):
            cov = correlations[i, j] * factor.sigma * partner.sigma
            # A pair of two different factors stands for both ij and ji.
            weight = cov / 2 if i == j else cov
            terms.append(-weight * tau**2 * loading_product(factor.kappa, partner.kappa))
    return sympy.Add(*terms)


def _read_factors(factors: Sequence[str], correlated: bool) -> tuple[str, ...]:
    """Return the kinds of factor that the argument lists. A single one needs no list."""
    if isinstance(factors, str):
        factors = [factors]
    kinds = tuple(choice(kind, "An entry of factors", ("vasicek", "cir")) for kind in factors)
    if not 1 <= len(kinds) <= _MOST_FACTORS:
        raise ValueError(f"factors lists {len(kinds)} kinds. Give one, two or three.")
    can_correlate = len(kinds) > 1 and "cir" not in kinds
    if flag(correlated, "correlated") and not can_correlate:
        raise ValueError(
            "Only Vasicek factors can be correlated, as the model is otherwise not affine. "
            'Pass two or three, as in factors=["vasicek"] * 2.'
        )
    return kinds


def _speeds_to_try(kinds: tuple[str, ...]) -> list[tuple[float, ...]]:
    """Return the distinct ways to give each factor a speed to start from."""
    speed_sets = [_SLOW_SPEEDS, _FAST_SPEEDS]
    if len(kinds) == _MOST_FACTORS and len(set(kinds)) > 1:
        speed_sets = [_SLOW_SPEEDS]  # one set has enough distinct orders already
    distinct = {}
    for speed_set in speed_sets:
        for speeds in itertools.permutations(speed_set[: len(kinds)]):
            # Swapping the speeds of two factors of one kind gives the same model, and the same key.
            distinct[frozenset(zip(kinds, speeds))] = speeds
    return list(distinct.values())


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

    # Each way to assign the speeds to the kinds of factor has a maximum of its own.
    _search_effort = SearchEffort(climbs=12, expects_several_peaks=True)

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
        self._factor_kinds = _read_factors(factors, correlated)
        choice(errors, "errors", ERROR_KINDS)
        table = self._read_yields(yields, maturities, units)
        curve = _curve(self._factor_kinds, correlated)
        columns = curve_columns(curve, self._maturities, errors, scale=self._unit_scale)
        structure = read_structure(_process(self._factor_kinds, correlated), columns, powers)
        self._build(structure, table, None, dt, initial_state)

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        """Return starts at which the factors share the short rate's level and variance evenly."""
        kinds = self._factor_kinds
        yields = values / self._unit_scale
        short_rate = yields[:, np.argmin(self._maturities)]
        changes = np.diff(short_rate[np.isfinite(short_rate)])
        volatility = changes.std() / np.sqrt(step * len(kinds))
        # A CIR factor needs a level clearly above zero, even if the rates are around zero.
        level = max(abs(np.nanmean(short_rate)), np.nanstd(short_rate)) / len(kinds)

        shared = self._plain_start(_ERROR_SHARE * np.nanstd(yields))
        for number, kind in enumerate(kinds, 1):
            shared[f"theta_{number}"] = level
            shared[f"sigma_{number}"] = volatility / np.sqrt(level) if kind == "cir" else volatility
        speed_names = self._speed_names()
        return [shared | dict(zip(speed_names, speeds)) for speeds in _speeds_to_try(kinds)]

    def _speed_names(self) -> list[str]:
        return [f"kappa_{i + 1}" for i in range(len(self._factor_kinds))]

    def _equivalents(self, params: Array, structure: Structure) -> list[Array]:
        """Return the parameters for each order of the factors of one kind, by increasing kappa."""
        if self._initial is not None:
            return [params]  # a given start tells the factors apart
        kinds = self._factor_kinds
        named = self._space.named(params)
        equivalents = []
        for order in itertools.permutations(range(len(kinds))):
            keeps_kinds = tuple(kinds[i] for i in order) == kinds
            if keeps_kinds:
                equivalents.append(self._reordered(named, order))
        speed_names = self._speed_names()
        equivalents.sort(key=lambda candidate: [candidate[name] for name in speed_names])
        return [np.array(list(candidate.values())) for candidate in equivalents]

    def _reordered(self, named: dict[str, float], order: tuple[int, ...]) -> dict[str, float]:
        """Return the parameters after the factor at position ``order[i]`` has moved to i."""
        reordered = dict(named)
        for new, old in enumerate(order):
            names = ["kappa", "sigma", "lam"]
            # The Vasicek factors' common mean stays with the first of them.
            if self._factor_kinds[old] == "cir":
                names.append("theta")
            for name in names:
                reordered[f"{name}_{new + 1}"] = named[f"{name}_{old + 1}"]
        is_correlated = "rho_12" in named
        if is_correlated:
            for i, j in itertools.combinations(range(len(order)), 2):
                low, high = sorted((order[i], order[j]))
                reordered[f"rho_{i + 1}{j + 1}"] = named[f"rho_{low + 1}{high + 1}"]
        return reordered

    def _remarks(self) -> list[str]:
        kinds = ", ".join(self._factor_kinds)
        order_remark = f"The factors are {kinds}; those of one kind are ordered by kappa."
        return [f"{order_remark} {self._units_remark()}"]

    def _identification_advice(self) -> str:
        return "Use fewer factors, more maturities, or a common error."
