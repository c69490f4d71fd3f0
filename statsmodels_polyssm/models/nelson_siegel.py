"""The dynamic Nelson-Siegel model of the yield curve, and its arbitrage-free form."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import sympy

from .._arguments import choice, flag
from .._typing import Array
from ..data.reading.maturities import MaturitiesLike
from ..data.reading.table import DataLike, StepsLike
from ..estimation.observed import read_structure
from ..estimation.problem import SearchEffort
from ..estimation.search.starts import persistence
from ..processes.moments.initial import InitialLike
from ..processes.symbolic.special import Kummer, phi
from ._bonds import loading_product, loading_times_time, tau
from ._bounds import POSITIVE
from ._curve_starts import RoughFactors, regress_each_date
from ._curves import ERROR_KINDS, Errors, curve_columns
from ._gaussian_factors import gaussian_process, numbered
from ._shocks import correlation_matrix
from ._yields import Units, YieldModel

_FACTORS = sympy.symbols("level slope curvature")
_N_FACTORS = len(_FACTORS)
_SIGMAS = numbered("sigma", _N_FACTORS)
decay = sympy.Symbol("decay")

_HUMP = 1.7932821329  # the z = decay maturity at which the curvature's loading peaks
_ROUGH_HUMP = 1.8  # close enough for start values
_DECAY_STARTS = 8  # how many values of decay to try


@lru_cache
def _curve(arbitrage_free: bool, correlated: bool) -> sympy.Expr:
    """Return the yield at maturity tau."""
    level, slope, curvature = _FACTORS
    z = decay * tau
    slope_loading = phi(1, z)  # (1 - e^-z) / z
    curvature_loading = z * Kummer(2, 3, -z) / 2  # (1 - e^-z) / z - e^-z
    shape = level + slope_loading * slope + curvature_loading * curvature
    return shape - _convexity(correlated) if arbitrage_free else shape


def _convexity(correlated: bool) -> sympy.Expr:
    """Return half the variance of the short rate's integral up to tau, divided by tau.

    With ``e = exp(-decay s)`` and ``B = (1 - e) / decay``, a bond of maturity s loads on the three
    factors with s, B and ``B - s e``. So its shock is a sum over the *basis* ``(s, B, s e)``, and

        convexity = sum over i, j of cov_ij (integral of basis_i basis_j ds) / (2 tau),

    where cov is the covariance of the shocks that multiply the basis.
    """
    # A row per function of the basis, and a column per factor.
    basis_weights = sympy.Matrix([[1, 0, 0], [0, 1, 1], [0, 0, -1]])
    shocks = basis_weights @ sympy.diag(*_SIGMAS)
    cov = shocks @ correlation_matrix(_N_FACTORS, correlated) @ shocks.T
    terms = cov.multiply_elementwise(_basis_products())
    return sympy.Add(*(tau**2 * term / 2 for term in terms))


def _basis_products() -> sympy.Matrix:
    """Return the integrals of the products of s, B and ``s e`` up to tau, divided by ``tau^3``."""
    z = decay * tau
    s_s = sympy.Rational(1, 3)
    s_b = loading_times_time(decay)
    s_se = _damped_power(2, z)
    b_b = loading_product(decay, decay)
    b_se = (_damped_power(1, z) - _damped_power(1, 2 * z)) / z
    se_se = _damped_power(2, 2 * z)
    return sympy.Matrix([[s_s, s_b, s_se], [s_b, b_b, b_se], [s_se, b_se, se_se]])


def _damped_power(power: int, rate: sympy.Expr) -> sympy.Expr:
    """Return the integral of ``u^power exp(-rate u)`` from 0 to 1."""
    return Kummer(power + 1, power + 2, -rate) / (power + 1)


def _decays_to_try(years: Array) -> Array:
    """Return values of decay that put the curvature's hump well within these maturities."""
    earliest_hump = max(years.min(), years.max() / 30)
    latest_hump = 0.7 * years.max()
    return _ROUGH_HUMP / np.geomspace(earliest_hump, latest_hump, _DECAY_STARTS)


def _plain_loadings(rate: float, years: Array) -> Array:
    """Return the yields' slopes in the factors if decay is ``rate``: (maturities, factors)."""
    z = rate * years
    slope = -np.expm1(-z) / z
    return np.column_stack([np.ones(len(years)), slope, slope - np.exp(-z)])


class NelsonSiegel(YieldModel):
    """Zero-coupon yields as a level, a slope and a curvature that follow a Gaussian process.

    .. code-block:: text

        y = level + slope (1 - e^-z) / z + curvature ((1 - e^-z) / z - e^-z),  z = decay maturity
        dx = K (theta - x) dt + sigma dW

    The parameters are ``kappa_i, theta_i, sigma_i`` for the three factors in this order, then
    ``decay`` per year, then the errors' standard deviations, all for yields in decimals. The
    short rate, from which term premia follow, is ``level + slope``.

    Parameters
    ----------
    yields, maturities
        As for `AffineTermStructure`.
    arbitrage_free : bool, default False
        Whether to subtract the convexity term of Christensen, Diebold and Rudebusch (2011).
    correlated : bool, default False
        Whether the factors interact. Then ``kappa_ij``, the pull of factor j on factor i, and the
        shocks' correlations ``rho_ij`` come before ``decay``.
    errors, units
        As for `AffineTermStructure`.
    dt, initial_state
        As for `PolynomialSSM`, with the variables "level", "slope" and "curvature".

    Raises
    ------
    ValueError
        If the units are ambiguous, or the maturities do not match the columns or are fewer than
        three.
    """

    _search_effort = SearchEffort(climbs=1)

    def __init__(
        self,
        yields: DataLike | None = None,
        maturities: MaturitiesLike | None = None,
        arbitrage_free: bool = False,
        *,
        correlated: bool = False,
        errors: Errors = "common",
        units: Units | None = None,
        dt: StepsLike | None = None,
        initial_state: InitialLike | None = None,
    ) -> None:
        self._arbitrage_free = flag(arbitrage_free, "arbitrage_free")
        flag(correlated, "correlated")
        choice(errors, "errors", ERROR_KINDS)
        table = self._read_yields(yields, maturities, units)
        if len(set(self._maturities)) < _N_FACTORS:
            raise ValueError(
                "Three factors need at least three maturities. Add some, or use "
                "AffineTermStructure with fewer factors."
            )
        columns = curve_columns(
            _curve(arbitrage_free, correlated),
            self._maturities,
            errors,
            curve_params=((decay, POSITIVE),),
            scale=self._unit_scale,
        )
        structure = read_structure(gaussian_process(_FACTORS, correlated), columns, None)
        self._build(structure, table, None, dt, initial_state)

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        """Return a start for each of several decays, from the factors that fit each date."""
        yields = values / self._unit_scale
        years = np.array(self._maturities)
        starts = []
        for rate in _decays_to_try(years):
            rough = regress_each_date(yields, _plain_loadings(rate, years))
            if not rough.has_enough_dates:
                return []
            starts.append(self._start_from(rough, step) | {"decay": rate})
        return starts

    def _start_from(self, rough: RoughFactors, step: float) -> dict[str, float]:
        """Return start values that treat each rough factor as an independent Vasicek process."""
        start = self._plain_start(rough.error)
        volatilities = np.sqrt(rough.shock_cov(step).diagonal())
        for i, series in enumerate(rough.factors.T):
            start[f"kappa_{i + 1}"] = persistence(series) / step
            start[f"theta_{i + 1}"] = np.nanmean(series)
            start[f"sigma_{i + 1}"] = volatilities[i]
        return start

    def _implied(self, params: Array) -> dict[str, float]:
        hump = _HUMP / self._space.named(params)["decay"]
        return super()._implied(params) | {"Hump at (years)": float(hump)}

    def _remarks(self) -> list[str]:
        sentences = ["The curve is arbitrage-free."] if self._arbitrage_free else []
        sentences.append("The factors 1, 2 and 3 are level, slope and curvature.")
        sentences.append(self._units_remark())
        return [" ".join(sentences)]

    def _identification_advice(self) -> str:
        return 'Use more maturities or errors="common", or hold decay.'
