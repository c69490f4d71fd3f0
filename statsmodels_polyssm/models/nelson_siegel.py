"""The dynamic Nelson-Siegel model of the yield curve, and its arbitrage-free form."""

from __future__ import annotations

import itertools
from functools import lru_cache

import numpy as np
import sympy

from .._arguments import choice, flag
from .._typing import Array
from ..data.reading.maturities import MaturitiesLike
from ..data.reading.table import DataLike, StepsLike
from ..estimation.observed import read_structure
from ..estimation.search.starts import persistence
from ..processes.equations.process import Process
from ..processes.moments.initial import InitialLike
from ..processes.symbolic.expressions import Limits
from ..processes.symbolic.special import Kummer, phi
from ._bonds import correlations, overlap, shock_loadings, tau
from ._curves import Errors, cross_sections, curve_columns, shock_cov
from ._levels import POSITIVE, REAL
from ._yields import Units, YieldModel

_FACTORS = sympy.symbols("level slope curvature")
_KAPPA, _THETA, _SIGMA = (sympy.symbols(f"{name}_1:4") for name in ("kappa", "theta", "sigma"))
decay = sympy.Symbol("decay")


@lru_cache
def _process(correlated: bool) -> Process:
    params: dict[sympy.Symbol, Limits] = {}
    speeds = sympy.diag(*_KAPPA)
    for kappa, theta, sigma in zip(_KAPPA, _THETA, _SIGMA):
        params |= {kappa: REAL if correlated else POSITIVE, theta: REAL, sigma: POSITIVE}
    for i, j in itertools.permutations(range(3 * correlated), 2):
        speeds[i, j] = sympy.Symbol(f"kappa_{i + 1}{j + 1}")
        params[speeds[i, j]] = REAL
    matrix, rhos = correlations(3, correlated)
    drift = speeds @ (sympy.Matrix(_THETA) - sympy.Matrix(_FACTORS))
    diffusion = shock_loadings(_SIGMA, matrix)
    return Process(dict(zip(_FACTORS, drift)), dict(zip(_FACTORS, diffusion)), params=params | rhos)


def _convexity(correlated: bool) -> sympy.Expr:
    """Return half the variance of the integrated short rate, over tau.

    A log bond price loads on ``s``, on ``B = (1 - e) / decay`` and on ``B - s e``, where
    ``e = exp(-decay s)``.
    """
    z = decay * tau

    def weighted(power: int, rate: sympy.Expr) -> sympy.Expr:
        return Kummer(power + 1, power + 2, -rate) / (power + 1)

    # The integrals of the products of s, B and s e, over tau^3.
    mixed = (weighted(1, z) - weighted(1, 2 * z)) / z
    trend = phi(2, z) - phi(3, z)
    products = sympy.Matrix(
        [
            [sympy.Rational(1, 3), trend, weighted(2, z)],
            [trend, overlap(decay, decay), mixed],
            [weighted(2, z), mixed, weighted(2, 2 * z)],
        ]
    )
    sizes = sympy.Matrix([[1, 0, 0], [0, 1, 1], [0, 0, -1]]) @ sympy.diag(*_SIGMA)
    cov = sizes @ correlations(3, correlated)[0] @ sizes.T
    return sympy.Add(*(tau**2 * term / 2 for term in cov.multiply_elementwise(products)))


@lru_cache
def _curve(arbitrage_free: bool, correlated: bool) -> sympy.Expr:
    (level, slope, curvature), z = _FACTORS, decay * tau
    shape = level + phi(1, z) * slope + z * Kummer(2, 3, -z) / 2 * curvature
    return shape - _convexity(correlated) if arbitrage_free else shape


class NelsonSiegel(YieldModel):
    """Zero-coupon yields as a level, a slope and a curvature that follow a Gaussian process.

    .. code-block:: text

        y = level + slope (1 - e^-z) / z + curvature ((1 - e^-z) / z - e^-z),  z = decay maturity
        dx = K (theta - x) dt + sigma dW

    The parameters are ``kappa_i, theta_i, sigma_i`` for the three factors in this order, then
    ``decay`` per year, then the errors' standard deviations, all for yields in decimals.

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

    _trials = 1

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
        choice(errors, "errors", ("common", "individual"))
        table = self._read_yields(yields, maturities, units)
        if len({*self._maturities}) < 3:
            raise ValueError(
                "Three factors need at least three maturities. Add some, or use "
                "AffineTermStructure with fewer factors."
            )
        curve, own = _curve(arbitrage_free, correlated), ((decay, POSITIVE),)
        columns = curve_columns(curve, own, self._maturities, errors, self._unit)
        self._build(
            read_structure(_process(correlated), columns, None), table, None, dt, initial_state
        )

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        years, fits = np.array(self._maturities), []
        # The curvature's loading peaks at z = 1.8, which should lie among the maturities.
        for rate in 1.8 / np.geomspace(max(years.min(), years.max() / 30), 0.7 * years.max(), 8):
            slope = -np.expm1(-rate * years) / (rate * years)
            loadings = np.column_stack([np.ones(len(years)), slope, slope - np.exp(-rate * years)])
            fits.append((*cross_sections(values / self._unit, loadings), rate))
        starts = []
        for factors, error, rate in fits if np.isfinite(fits[0][0][:, 0]).sum() > 3 else ():
            sizes = np.sqrt(shock_cov(factors, step).diagonal())
            start = (
                dict.fromkeys(self.param_names, 0.0) | self._error_starts(error) | {"decay": rate}
            )
            for i, (series, size) in enumerate(zip(factors.T, sizes), 1):
                start[f"kappa_{i}"] = persistence(series) / step
                start |= {f"theta_{i}": np.nanmean(series), f"sigma_{i}": size}
            starts.append(start)
        return starts

    def _implied(self, params: Array) -> dict[str, float]:
        # Where the derivative of the curvature's loading is zero.
        peak = 1.7932821329 / self._space.named(params)["decay"]
        return super()._implied(params) | {"Hump at (years)": float(peak)}

    def _remarks(self) -> list[str]:
        form = "The curve is arbitrage-free. " * self._arbitrage_free
        order = "The factors 1, 2 and 3 are level, slope and curvature."
        return [f"{form}{order} {super()._remarks()[0]}"]

    def _identification_advice(self) -> str:
        return "Use more maturities or a common error, or hold decay."
