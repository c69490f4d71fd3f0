"""The exponent of a log price under the pricing measure, read off the process's equation.

Let X be the logarithm of the price over its forward price, and v the *factor*: the one level on
which the noise of the returns depends. The generator maps ``exp(z X + w v)`` to
``F(z, w) + R(z, w) v`` times itself; see `processes.densities.affine`. Under the pricing measure
``exp(X)`` keeps its mean, so ``F(1, 0) = R(1, 0) = 0``. That condition sets the drift of X, and
whatever drift the returns had in the fit drops out.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import sympy

from .._typing import Array
from ..processes.densities.affine import KEEP, SHIFT, W, Z, affine_exponent, log_mgf_of_move
from ..processes.equations.process import Process
from ..processes.errors import MomentError, NotApplicableError
from ..processes.moments.structure import Structure
from ..processes.symbolic.compiled import CompiledExpressions
from ..processes.symbolic.expressions import symbols_in

_OF_DRIFT = 1  # the place of w's coefficient among those of z, w, z^2, z w and w^2


class ExponentPart(NamedTuple):
    """F or R, for a log price in decimals.

    It is ``zz (z^2 - z) + drift w + zw z w + ww w^2 + J(z, w) - z J(1, 0)``, where J comes from
    the jumps.
    """

    drift: float  # of v between jumps
    zz: float
    zw: float
    ww: float
    jump_drift: float  # what jumps add to the mean change of v: dJ/dw at zero
    # The variance per year that a log contract pays, which is -2 times the drift of X. A jump x
    # counts in it as 2 (exp(x) - 1 - x), which is x^2 only for small jumps.
    log_variance: float
    jumps: Callable[[Array, Array | float], Array]  # J(z, w) - z J(1, 0)
    jumps_move_factor: bool  # whether J depends on w


class PriceExponent(NamedTuple):
    """F and R at given parameters."""

    constant: ExponentPart  # F
    slope: ExponentPart  # R

    @property
    def drift_constant(self) -> float:
        """The c in the mean change ``(c - k v) dt`` of the factor, jumps included."""
        return self.constant.drift + self.constant.jump_drift

    @property
    def drift_speed(self) -> float:
        """The k in that change."""
        return -(self.slope.drift + self.slope.jump_drift)

    def with_drift(self, lam: float, shift: float) -> PriceExponent:
        """Return the exponent after adding ``shift - lam v`` to the drift of v."""
        return PriceExponent(
            constant=self.constant._replace(drift=self.constant.drift + shift),
            slope=self.slope._replace(drift=self.slope.drift - lam),
        )


class _SymbolicPart:
    """F or R as a function of the parameters, for returns in the units of the data."""

    def __init__(
        self, quadratic: list[sympy.Expr], jumps: sympy.Expr, params: list[sympy.Symbol]
    ) -> None:
        """``quadratic`` has the coefficients of z, w, z^2, z w and w^2."""
        self._moves_factor = bool(jumps.has(W))
        jump_means = [jumps.diff(argument).xreplace({Z: 0, W: 0}) for argument in (Z, W)]
        self._numbers = CompiledExpressions([*quadratic[_OF_DRIFT:], *jump_means], params)
        self._jumps = sympy.lambdify(
            [params, Z, W], jumps, ["scipy", "numpy"], dummify=True, cse=True
        )

    def at(self, params: Array, scale: float) -> ExponentPart:
        """Return the part for returns that are ``scale`` times the changes of the log price."""
        drift, zz, zw, ww, return_jump_drift, factor_jump_drift = self._numbers(params).tolist()
        of_data = partial(self._jumps, params)
        growth = float(of_data(1 / scale, 0.0))  # J(1, 0): the mean growth of the price by jumps
        half_variance = zz / scale**2
        return ExponentPart(
            drift=drift,
            zz=half_variance,
            zw=zw / scale,
            ww=ww,
            jump_drift=factor_jump_drift,
            log_variance=2 * (half_variance + growth - return_jump_drift / scale),
            jumps=lambda z, w: of_data(z / scale, w) - z * growth,
            jumps_move_factor=self._moves_factor,
        )


class PriceEquation:
    """An equation of returns that is affine in at most one factor. Use `price_equation`.

    Attributes
    ----------
    factor : sympy.Symbol or None
        The factor, or None if the noise of the returns depends on no level.
    noise_params, drift_params : set of str
        The parameters of the diffusion and the jumps, and those of the factor's drift.
    """

    def __init__(self, process: Process, increment: sympy.Symbol) -> None:
        self.factor = _factor_of(process, increment)
        factor = sympy.Dummy() if self.factor is None else self.factor
        exponent = affine_exponent(process, factor, increment)
        jumps = [part.xreplace({KEEP: 1, SHIFT: 0}) for part in exponent.jumps]

        drift_symbols = symbols_in([part[_OF_DRIFT] for part in exponent.quadratic])
        covariances = [term for part in exponent.quadratic for term in part[_OF_DRIFT + 1 :]]
        noise_symbols = symbols_in([*covariances, *jumps]) - {Z, W}
        if others := (drift_symbols | noise_symbols) - set(process.params):
            raise NotApplicableError(
                f"the variance of {increment} also depends on {min(others, key=str)}, and prices "
                "allow only for parameters and one factor"
            )
        has_constant_noise = exponent.quadratic[0][-1] != 0  # the coefficient of w^2 in F
        if self.factor is not None and (process.ends[factor] != (0, np.inf) or has_constant_noise):
            raise NotApplicableError(f"the factor {factor} does not range from zero upwards")
        self.drift_params = {symbol.name for symbol in drift_symbols}
        self.noise_params = {symbol.name for symbol in noise_symbols}

        params = list(process.params)
        self._k_params = len(params)
        self._parts = [
            _SymbolicPart(quadratic, of_jumps, params)
            for quadratic, of_jumps in zip(exponent.quadratic, jumps)
        ]
        # Where a jump's mgf is infinite, the formula of its logarithm has no real value. The
        # formula of the mgf itself may have one.
        log_mgfs = [
            log_mgf_of_move(source, {increment: Z})
            for source in process.jumps
            if increment in source.size
        ]
        self._log_mgfs = CompiledExpressions(log_mgfs, params, [Z])

    def at(self, params: Array, scale: float) -> PriceExponent:
        """Return the exponent, in which v still has the drift of the fit.

        The returns are ``scale`` times the changes of the log price: 100 for percent.
        """
        process_params = params[: self._k_params]
        try:
            self._log_mgfs(process_params, 1 / scale)
        except MomentError as error:
            raise MomentError(
                "The price has no finite mean at these parameters, so there is no forward price "
                "and no option price: the upward jumps of the returns have too heavy a tail. "
                "Hold the parameters of the jumps at smaller sizes, or use another model."
            ) from error
        return PriceExponent(*(part.at(process_params, scale) for part in self._parts))


@lru_cache(maxsize=128)
def price_equation(structure: Structure) -> PriceEquation:
    """Return the equation of the first column's price, or raise with the reason why it has none."""
    process = structure.process
    returns = structure.columns[0]
    try:
        if returns.value not in process.increments or not returns.is_raw:
            raise NotApplicableError("the first column is not an increment, such as a log return")
        if not isinstance(process, Process):
            raise NotApplicableError("it is a recursion in discrete time")
        return PriceEquation(process, returns.value)
    except NotApplicableError as error:
        raise NotApplicableError(
            f"This model cannot price options: {error}. That takes a model of returns in "
            "continuous time whose variance is constant or affine in one factor."
        ) from error


def _factor_of(process: Process, increment: sympy.Symbol) -> sympy.Symbol | None:
    """Return the level on which the noise of the increment depends, if there is one."""
    noise_symbols = process.noise_symbols[process.variables.index(increment)]
    factors = [variable for variable in process.variables if variable in noise_symbols]
    if len(factors) > 1:
        raise NotApplicableError(
            f"the variance of {increment} has several factors, {', '.join(map(str, factors))}, "
            "and each would need a premium of its own"
        )
    return factors[0] if factors else None
