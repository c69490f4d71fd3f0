"""Affine models of the yield curve with Vasicek and CIR factors."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Literal, NamedTuple, cast

import numpy as np
import sympy

from .._arguments import choice, flag
from .._findings import Finding
from .._typing import Array
from ..data.dataset import Dataset
from ..data.reading.maturities import MaturitiesLike
from ..data.reading.table import DataLike, StepsLike
from ..estimation.observed import read_structure
from ..estimation.problem import ContainedModel, SearchEffort
from ..processes.equations.process import Process
from ..processes.moments.initial import InitialLike
from ..processes.moments.structure import Structure
from ..processes.symbolic.expressions import Limits
from ._affine_risk_prices import (
    free_drift_process,
    from_constant_prices,
    merged_speeds,
    normal_form_curve,
    pricing_params,
    relabellings,
)
from ._bonds import gaussian_yield, square_root_yield
from ._bounds import POSITIVE, REAL
from ._curves import ERROR_KINDS, Errors, curve_columns
from ._shocks import correlation_matrix, correlation_params, reordered_correlations, shock_loadings
from ._yield_findings import better_factors
from ._yields import TermStructureResults, Units, YieldModel

__all__ = ["AffineTermStructure", "TermStructureResults"]  # saved results name this module

Factor = Literal["vasicek", "cir"]
RiskPrices = Literal["constant", "affine"]

_DEFAULT_FACTORS: tuple[Factor, ...] = ("cir", "vasicek")
_MOST_FACTORS = 3
# Two sets of speeds to start from. A model with fewer factors takes the first ones of each.
_SLOW_SPEEDS = (0.03, 0.6, 3.0)
_FAST_SPEEDS = (0.15, 1.5, 6.0)
_ERROR_SHARE = 0.1  # the errors start at this share of the yields' spread
# One climb from the fit with constant prices of risk, and one from each set of speeds.
_AFFINE_PRICES_EFFORT = SearchEffort(climbs=3, climbs_from_contained=True)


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
    """Return the yield at maturity tau. Bonds are priced with the drifts ``pull - speed x``."""
    cir_yields = []
    gaussian = []
    for i, kind in enumerate(kinds):
        factor = _factor_symbols(kinds, i)
        if kind == "cir":
            pull = factor.kappa * factor.theta
            speed = factor.kappa + factor.lam
            cir_yields.append(square_root_yield(factor.x, pull, speed, factor.sigma))
        else:
            gaussian.append(factor)
    sigmas = sympy.diag(*(factor.sigma for factor in gaussian))
    vasicek_yield = gaussian_yield(
        factors=[factor.x for factor in gaussian],
        pulls=[factor.kappa * factor.theta - factor.lam * factor.sigma for factor in gaussian],
        speeds=[factor.kappa for factor in gaussian],
        cov=sigmas @ correlation_matrix(len(gaussian), correlated) @ sigmas,
    )
    return sympy.Add(vasicek_yield, *cir_yields)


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
            "Only Vasicek factors can be correlated, or yields would not be linear in them. "
            'Pass two or three, as in factors=["vasicek"] * 2.'
        )
    return kinds


def _has_affine_prices(risk_prices: str, kinds: tuple[str, ...]) -> bool:
    """Tell whether the argument asks for affine prices of risk, and refuse them for CIR factors."""
    is_affine = choice(risk_prices, "risk_prices", ("constant", "affine")) == "affine"
    if is_affine and "cir" in kinds:
        raise ValueError(
            f'risk_prices="affine" is for Vasicek factors, but the factors are {list(kinds)}. '
            'Pass, for example, factors=["vasicek"] * 3.'
        )
    return is_affine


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

    With ``risk_prices="affine"`` the Vasicek factors have the drift ``K (theta - x)`` and
    correlated shocks. They are priced with the drifts ``pull - speed_1 x_1`` and ``-speed_i x_i``.
    The parameters are then ``kappa_i, theta_i, sigma_i`` for each factor, the rest of K as
    ``kappa_ij``, then ``rho_ij``, ``speed_i``, ``pull`` and the errors. The factors are reported in
    order of increasing ``speed``.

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
        before the errors. Otherwise the factors are independent, if the prices of risk are
        constant.
    risk_prices : {"constant", "affine"}, default "constant"
        Whether the prices of risk are the ``lam_i``, or move with the factors. Only the latter
        let the term premia of Vasicek factors move. They always come with correlated shocks.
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
        columns, or CIR factors are to be correlated or to have affine prices of risk.
    """

    # Each way to assign the speeds to the kinds of factor has a maximum of its own.
    _search_effort = SearchEffort(climbs=12, expects_several_peaks=True)

    def __init__(
        self,
        yields: DataLike | None = None,
        maturities: MaturitiesLike | None = None,
        factors: Sequence[Factor] = _DEFAULT_FACTORS,
        *,
        correlated: bool = False,
        risk_prices: RiskPrices = "constant",
        errors: Errors = "common",
        units: Units | None = None,
        dt: StepsLike | None = None,
        initial_state: InitialLike | None = None,
        powers: Sequence[int] = (1,),
    ) -> None:
        self._factor_kinds = _read_factors(factors, correlated)
        self._affine_prices = _has_affine_prices(risk_prices, self._factor_kinds)
        self._error_kind = choice(errors, "errors", ERROR_KINDS)
        table = self._read_yields(yields, maturities, units)
        if self._affine_prices:
            n_factors = len(self._factor_kinds)
            process = free_drift_process(n_factors)
            curve = normal_form_curve(n_factors)
            curve_params = pricing_params(n_factors)
            self._search_effort = _AFFINE_PRICES_EFFORT
        else:
            process = _process(self._factor_kinds, correlated)
            curve = _curve(self._factor_kinds, correlated)
            curve_params = ()
        columns = curve_columns(
            curve, self._maturities, errors, curve_params=curve_params, scale=self._unit_scale
        )
        structure = read_structure(process, columns, powers)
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
        kappa_names = [f"kappa_{i + 1}" for i in range(len(kinds))]
        starts = [shared | dict(zip(kappa_names, speeds)) for speeds in _speeds_to_try(kinds)]
        if not self._affine_prices:
            return starts
        no_prices = {f"lam_{i + 1}": 0.0 for i in range(len(kinds))}
        return [from_constant_prices(start | no_prices, len(kinds)) for start in starts]

    def _contained(self, dataset: Dataset) -> list[ContainedModel]:
        if not self._affine_prices:
            return []
        n_factors = len(self._factor_kinds)
        constant = self._with_vasicek_factors(n_factors, dataset, correlated=n_factors > 1)
        alike = partial(from_constant_prices, n_factors=n_factors)
        return [ContainedModel(problem=constant._problem, alike=alike, starts=lambda _: [])]

    def _with_vasicek_factors(
        self, n_factors: int, dataset: Dataset, correlated: bool
    ) -> AffineTermStructure:
        """Return a stationary model of the dataset, with constant prices of risk."""
        factors: list[Factor] = ["vasicek"] * n_factors
        design = AffineTermStructure(
            maturities=self._maturities,
            factors=factors,
            correlated=correlated,
            errors=self._error_kind,
            units=cast("Units", self._units),
        )
        return design._with_data(dataset)

    def _equivalents(self, params: Array, structure: Structure) -> list[Array]:
        """Return the parameters for each order of the factors of one kind, the slowest first."""
        if self._initial is not None:
            return [params]  # a given start tells the factors apart
        kinds = self._factor_kinds
        named = self._space.named(params)
        if self._affine_prices:
            equivalents = relabellings(named, len(kinds))
        else:
            orders = itertools.permutations(range(len(kinds)))
            keeping_kinds = [order for order in orders if tuple(kinds[i] for i in order) == kinds]
            equivalents = [self._reordered(named, order) for order in keeping_kinds]
        speed_names = [f"{self._speed_name}_{i + 1}" for i in range(len(kinds))]
        equivalents.sort(key=lambda candidate: [candidate[name] for name in speed_names])
        return [np.array(list(candidate.values())) for candidate in equivalents]

    @property
    def _speed_name(self) -> str:
        """The parameter by which the factors are ordered."""
        return "speed" if self._affine_prices else "kappa"

    def _reordered(self, named: dict[str, float], order: tuple[int, ...]) -> dict[str, float]:
        """Return the parameters after the factor at position ``order[i]`` has moved to i."""
        reordered = named | reordered_correlations(named, order)
        for new, old in enumerate(order):
            names = ["kappa", "sigma", "lam"]
            # The Vasicek factors' common mean stays with the first of them.
            if self._factor_kinds[old] == "cir":
                names.append("theta")
            for name in names:
                reordered[f"{name}_{new + 1}"] = named[f"{name}_{old + 1}"]
        return reordered

    def _findings(self, params: Array, dataset: Dataset) -> list[Finding]:
        named = self._space.named(params)
        if self._affine_prices:
            return merged_speeds(named, len(self._factor_kinds))
        if self._factor_kinds != _DEFAULT_FACTORS:
            return []
        rival = partial(self._with_vasicek_factors, _MOST_FACTORS, dataset, correlated=False)
        return better_factors(self, named, dataset, rival)

    def _constant_premium_remark(self) -> str:
        if self._affine_prices or "cir" in self._factor_kinds:
            return ""
        return (
            "Vasicek factors with constant prices of risk give the same term premium on all dates, "
            'whatever the data. For premia that move, use risk_prices="affine".'
        )

    def _remarks(self) -> list[str]:
        kinds = ", ".join(self._factor_kinds)
        order = f"The factors are {kinds}; those of one kind are ordered by {self._speed_name}."
        remarks = [f"{order} {self._units_remark()}"]
        if self._affine_prices:
            remarks.append(
                "The prices of risk are affine: kappa and theta give the drift in the data, and "
                "speed and pull the drift that prices bonds."
            )
        if constant_premium := self._constant_premium_remark():
            remarks.append(constant_premium)
        return remarks

    def _identification_advice(self) -> str:
        return 'Use fewer factors, more maturities, or errors="common".'
