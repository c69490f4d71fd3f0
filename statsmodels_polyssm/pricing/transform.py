"""The transform of the log price at a maturity: ``E exp(z X) = exp(C + D v)``.

    D' = R(z, D),    C' = F(z, D),    C(0) = D(0) = 0.

Throughout, z has the real part 1/2. There the transform is finite at every maturity, and at most 1
in size, since ``E exp(X) = 1``. All arrays have one shape, with an entry for each pair of z and a
maturity.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import integrate, special

from .._typing import Array
from .exponent import PriceExponent

# The error that an integral over time may add to a price, as a share of the forward price.
_TOLERANCE = 1e-12
_LARGEST_ERROR = 1e-10  # if rounding keeps it above that, as with thousands of jumps a year
# That integral runs over the logarithm of the time, and starts at this share of the maturity.
_EARLIEST_SHARE = 1e-16
_MOST_INTERVALS = 100
_MOST_SOLVER_STEPS = 20_000
_SMALLEST_WEIGHT = 1e-30


class LogTransform(NamedTuple):
    """``C + D v``, and a bound on its real part that does not oscillate as jumps make it do."""

    value: Array
    bound: Array


class _QuadraticFlow:
    """The solution of ``D' = p + q D + s D^2`` from ``D(0) = 0``, where s is not negative.

    With ``d = sqrt(q^2 - 4 p s)``, ``g = (d - q) / 2`` and ``h = (d + q) / 2`` it is

        D = p (1 - exp(-d t)) / (g + h exp(-d t)).
    """

    def __init__(self, exponent: PriceExponent, z: Array) -> None:
        slope = exponent.slope
        self._p = slope.zz * (z**2 - z) + slope.jumps(z, 0.0)
        self._s = slope.ww
        self._drift = slope.drift  # which is all of q if s is zero
        if self._s == 0:
            return
        q = slope.drift + slope.zw * z
        self._d = np.sqrt(q**2 - 4 * self._p * self._s)
        # One of g and h is a difference of similar numbers. It follows from g h = -p s instead.
        reverts = q.real < 0
        larger = (self._d + np.where(reverts, -q, q)) / 2
        smaller = -self._p * self._s / larger
        self._g = np.where(reverts, larger, smaller)
        self._h = np.where(reverts, smaller, larger)

    def value(self, time: Array) -> Array:
        """Return D."""
        if self._s == 0:
            return self._p * time * special.exprel(self._drift * time)
        exponent = -self._d * time
        return -self._p * special.expm1(exponent) / (self._g + self._h * np.exp(exponent))

    def integral(self, time: Array) -> Array:
        """Return the integral of D, which is ``-(h t + log((g + h exp(-d t)) / d)) / s``.

        The logarithm's argument can circle zero, and its principal value would then jump. So the
        time is split where ``|h exp(-d t)|`` has fallen to ``|g|``. On either side one of the two
        terms is the larger. Divided by that term, the argument stays in the right half plane.
        """
        if self._s == 0:
            return self._p * time**2 * special.hyp1f1(1, 3, self._drift * time) / 2
        d, g, h = self._d, self._g, self._h
        early = np.clip(np.log(np.abs(h / g)) / d.real, 0, time)
        late = time - early
        of_early = special.log1p(g * special.expm1(d * early) / d) - g * early
        ratio = h / g * np.exp(-d * early)
        of_late = special.log1p(ratio * special.expm1(-d * late) / (1 + ratio)) + h * late
        return -(of_early + of_late) / self._s


def log_transform(exponent: PriceExponent, level: float, z: Array, years: Array) -> LogTransform:
    """Return the logarithm of ``E exp(z X)`` after so many years, if v is now at ``level``."""
    constant = exponent.constant
    of_constant_variance = constant.zz * (z**2 - z) * years
    if exponent.slope.jumps_move_factor:
        loading, integral, of_jumps = _solve_numerically(exponent, z, years)
        without_jumps = of_constant_variance + constant.drift * integral + loading * level
        return LogTransform(without_jumps + of_jumps, without_jumps.real)

    flow = _QuadraticFlow(exponent, z)
    of_factor = constant.drift * flow.integral(years) + flow.value(years) * level
    without_jumps = of_constant_variance + of_factor
    if constant.jumps_move_factor:
        # Rounding errors grow with the maturity, so beyond a year the tolerance is per year.
        weights = _weights(without_jumps.real, z) / np.maximum(years, 1)
        of_jumps = _integral_of_jumps(exponent, flow, z, years, weights)
    else:
        of_jumps = constant.jumps(z, 0.0) * years
    return LogTransform(without_jumps + of_jumps, without_jumps.real)


def _weights(log_bound: Array, z: Array) -> Array:
    """Return about how far an error in the log transform, over an octave of z, moves a price."""
    return np.maximum(np.exp(log_bound) / np.abs(z), _SMALLEST_WEIGHT)


def _integral_of_jumps(
    exponent: PriceExponent, flow: _QuadraticFlow, z: Array, years: Array, weights: Array
) -> Array:
    """Return the integral of the jumps' part of ``F(z, D)`` over the time to maturity.

    D moves fast at first, and the faster the larger z is. Over the logarithm of the time, all of
    these moves are about equally wide.
    """
    jumps = exponent.constant.jumps
    at_start = jumps(z, 0.0)

    def weighted_change(log_share: float) -> Array:
        time = years * np.exp(log_share)
        return weights * time * (jumps(z, flow.value(time)) - at_start)

    total, error = integrate.quad_vec(
        weighted_change,
        np.log(_EARLIEST_SHARE),
        0,
        epsabs=_TOLERANCE,
        epsrel=0,
        norm="max",
        limit=_MOST_INTERVALS,
        points=(-12, -4),
    )
    if error > _LARGEST_ERROR:
        raise _too_rough()
    return at_start * years + total / weights


def _solve_numerically(
    exponent: PriceExponent, z: Array, years: Array
) -> tuple[Array, Array, Array]:
    """Return D, its integral and that of F's jumps, if jumps of v come at a rate that v moves."""
    constant, slope = exponent
    shape = (3, *z.shape)
    of_variance = slope.zz * (z**2 - z)
    linear = slope.drift + slope.zw * z

    def change(share_of_time: float, state: Array) -> Array:
        loading = state.reshape(shape)[0]
        of_loading = of_variance + (linear + slope.ww * loading) * loading + slope.jumps(z, loading)
        return (years * np.stack([of_loading, loading, constant.jumps(z, loading)])).ravel()

    start = np.zeros(shape, dtype=complex).ravel()
    solver = integrate.DOP853(change, 0, start, 1, rtol=_TOLERANCE, atol=_TOLERANCE)
    for _ in range(_MOST_SOLVER_STEPS):
        solver.step()
        if solver.status != "running":
            break
    if solver.status != "finished":
        raise _too_rough()
    loading, integral, of_jumps = solver.y.reshape(shape)
    return loading, integral, of_jumps


def _too_rough() -> ValueError:
    return ValueError(
        "The effect of the variance's jumps cannot be computed accurately at these parameters. "
        "Try shorter maturities, and see whether the summary doubts the estimates."
    )
