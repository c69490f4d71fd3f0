"""Elementary functions of complex `vectors`.

The system's library takes one number at a time. The exponential and the logarithm here bring their
argument into a short interval, and sum a Taylor series there to the last digit.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TypeVar

from .vectors import ComplexVector, Vector, where

Number = TypeVar("Number", Vector, ComplexVector)

# A float is 2^k m with 1 <= m < 2. Its bits hold k + _BIAS, and below them the fraction of m.
_FRACTION_BITS, _BIAS = 52, 1023
_BITS_OF_ONE = _BIAS << _FRACTION_BITS
# Adding this rounds a number to a whole one, which then stands in the lowest bits of the sum.
_ROUNDER = 1.5 * 2.0**_FRACTION_BITS
_BITS_OF_ROUNDER = (2 * (_BIAS + _FRACTION_BITS) + 1) << (_FRACTION_BITS - 1)
_LOWEST_EXPONENT, _HIGHEST_EXPONENT = -708.0, 709.0  # of an exponential that a float can hold
# log 2 and pi / 2, each as a short number whose multiples are exact, and the small rest.
_LOG_2 = (0.6931471803691238, 1.9082149292705877e-10)
_HALF_PI = (1.5707963267341256, 6.077100506506192e-11)
_NEAR_ZERO = 0.004

# Taylor coefficients. All but the first series are in x^2.
_EXP = [1 / math.factorial(n) for n in range(14)]
_COS = [(-1) ** n / math.factorial(2 * n) for n in range(9)]
_SIN_OVER_X = [(-1) ** n / math.factorial(2 * n + 1) for n in range(9)]
_ARTANH_OVER_X = [1 / (2 * n + 1) for n in range(10)]
_ARCTAN_OVER_X = [(-1) ** n / (2 * n + 1) for n in range(20)]


def exp(z: ComplexVector) -> ComplexVector:
    """Return the exponential."""
    return _on_circle(z.imag) * _real_exp(z.real)


def log(z: ComplexVector) -> ComplexVector:
    """Return the principal logarithm. ``|z|^2`` must neither overflow nor underflow."""
    square = z.real * z.real + z.imag * z.imag
    return ComplexVector(_real_log(square) * 0.5, _angle(z.real, z.imag))


def log_over(z: ComplexVector) -> ComplexVector:
    """Return ``-log(1 - z) / z``, with all its digits also near zero."""
    near_zero = polynomial([1 / (n + 1) for n in range(7)], z)
    return where(z.magnitude() < _NEAR_ZERO, near_zero, -log(1 - z) * z.reciprocal())


def modulus(z: ComplexVector) -> Vector:
    """Return ``|z|``, also where its square would overflow."""
    size = z.magnitude()
    real, imag = z.real / size, z.imag / size
    return where((size > 0) & (size < math.inf), (real * real + imag * imag).sqrt() * size, size)


def sqrt(z: ComplexVector) -> ComplexVector:
    """Return the square root whose real part is not negative."""
    larger = ((modulus(z) + abs(z.real)) * 0.5).sqrt()
    smaller = where(larger > 0, abs(z.imag) * 0.5 / larger, 0)
    real, imag = where(z.real < 0, (smaller, larger), (larger, smaller))
    return ComplexVector(real, where(z.imag < 0, -imag, imag))


def polynomial(coefficients: Sequence[float], x: Number) -> Number:
    """Sum ``coefficients[n] x^n``. The even and the odd part need not wait for each other."""
    if len(coefficients) == 2:
        return x * coefficients[1] + coefficients[0]
    if len(coefficients) == 3:
        return (x * coefficients[2] + coefficients[1]) * x + coefficients[0]
    square = x * x
    return polynomial(coefficients[::2], square) + x * polynomial(coefficients[1::2], square)


def _divided(x: Vector, unit: tuple[float, float]) -> tuple[Vector, Vector]:
    """Split x into ``k unit + rest``. Return ``k + _ROUNDER``, and the rest."""
    rounded = x * (1 / sum(unit)) + _ROUNDER
    k = rounded - _ROUNDER
    return rounded, x - k * unit[0] - k * unit[1]


def _real_exp(x: Vector) -> Vector:
    """Return ``2^k exp(rest)``, where ``x = k log 2 + rest``."""
    rounded, rest = _divided(x, _LOG_2)
    power_of_two = (rounded + _BIAS).bits().shifted(_FRACTION_BITS).as_reals()
    value = polynomial(_EXP, rest) * power_of_two
    value = where(x > _HIGHEST_EXPONENT, x * math.inf, value)
    return where(x < _LOWEST_EXPONENT, x.constant(0), value)


def _on_circle(x: Vector) -> ComplexVector:
    """Return ``exp(i x) = i^k exp(i rest)``, where ``x = k pi / 2 + rest``."""
    rounded, rest = _divided(x, _HALF_PI)
    rest = where(abs(rest) > 1, x.constant(0), rest)  # x is too large to tell an angle
    square = rest * rest
    point = ComplexVector(polynomial(_COS, square), polynomial(_SIN_OVER_X, square) * rest)
    quarters = rounded.bits()
    point = where(quarters.has(1), ComplexVector(-point.imag, point.real), point)
    return where(quarters.has(2), -point, point)


def _real_log(x: Vector) -> Vector:
    """Return ``k log 2 + 2 artanh((m - 1) / (m + 1))``, where ``x = 2^k m`` with m near one."""
    biased = x.bits().shifted(-_FRACTION_BITS).joined(_BITS_OF_ROUNDER).as_reals() - _ROUNDER
    m = x.bits().masked(2**_FRACTION_BITS - 1).joined(_BITS_OF_ONE).as_reals()
    k, m = where(m > math.sqrt(2), (biased - (_BIAS - 1), m * 0.5), (biased - _BIAS, m))
    ratio = (m - 1) / (m + 1)
    value = k * math.log(2) + 2 * ratio * polynomial(_ARTANH_OVER_X, ratio * ratio)
    return where(x < math.inf, where(x > 0, value, -math.inf), x)


def _angle(x: Vector, y: Vector) -> Vector:
    """Return the angle of the point (x, y), by mirroring it to between 0 and pi / 4."""
    is_steep = abs(y) > abs(x)
    across, up = where(is_steep, (abs(y), abs(x)), (abs(x), abs(y)))
    # A point above pi / 8 is measured from the diagonal.
    is_high = up > across * math.tan(math.pi / 8)
    across, up = where(is_high, (across + up, up - across), (across, up))
    slope = up / across
    angle = slope * polynomial(_ARCTAN_OVER_X, slope * slope)
    angle = where(is_high, angle + math.pi / 4, angle)
    angle = where(is_steep, math.pi / 2 - angle, angle)
    angle = where(x < 0, math.pi - angle, angle)
    return where(y < 0, -angle, angle)
