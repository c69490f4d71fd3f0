"""Arithmetic on short complex Taylor series.

A *series* holds the first four Taylor coefficients of a function of w. So entry n is the n-th
derivative over n!, and entry 0 is the value.
"""

from __future__ import annotations

import cmath
import math
from typing import TypeAlias

from .._compilation import inlined, routine
from .._instructions import ABS, ADD, EXP, LEFT, MULTIPLY, OPERATION, POWER, RIGHT, TARGET
from .._typing import Array

Series: TypeAlias = tuple[complex, complex, complex, complex]
TERMS = 4  # the length of a series
ZERO = (0j, 0j, 0j, 0j)


@routine
def reciprocal(x: complex) -> complex:
    """Return ``1 / x``. Unlike a division it does not raise at zero."""
    return x.conjugate() * (1 / (x.real * x.real + x.imag * x.imag))


@routine
def logarithm(x: complex) -> complex:
    """Return the principal logarithm, without the care for overflow that slows `cmath.log`."""
    return complex(0.5 * math.log(x.real * x.real + x.imag * x.imag), math.atan2(x.imag, x.real))


@routine
def magnitude(x: complex) -> float:
    """Return a number between ``|x|`` and ``sqrt(2) |x|``, without a square root."""
    return abs(x.real) + abs(x.imag)


@routine
def plus(x: Series, weight: complex, y: Series) -> Series:
    """Return ``x + weight y``."""
    return x[0] + weight * y[0], x[1] + weight * y[1], x[2] + weight * y[2], x[3] + weight * y[3]


@inlined
def times(x: Series, y: Series) -> Series:
    """Return ``x y``."""
    return (
        x[0] * y[0],
        x[0] * y[1] + x[1] * y[0],
        x[0] * y[2] + x[1] * y[1] + x[2] * y[0],
        x[0] * y[3] + x[1] * y[2] + x[2] * y[1] + x[3] * y[0],
    )


@routine
def compose(outer: Series, x: Series) -> Series:
    """Return the series of f(x). ``outer`` holds the Taylor coefficients of f around ``x[0]``."""
    square = x[1] * x[1]
    return (
        outer[0],
        outer[1] * x[1],
        outer[1] * x[2] + outer[2] * square,
        outer[1] * x[3] + x[1] * (2 * outer[2] * x[2] + outer[3] * square),
    )


@routine
def load(rows: Array, i: int) -> Series:
    """Return the series in row i of a (rows, TERMS) array."""
    return rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3]


@routine
def store(rows: Array, i: int, x: Series) -> None:
    """Write a series to row i of a (rows, TERMS) array."""
    rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3] = x


# The simulator has an interpreter of its own for real numbers, `processes.symbolic.program`. This
# one takes three times as long for jump sizes like those of a return and its variance.
@routine
def execute_on_series(code: Array, registers: Array) -> bool:
    """Run a program on series: (registers, TERMS).

    Tell whether every power and logarithm had an argument with a positive real part. For real
    inputs, that says whether they lie inside the domain of a moment generating function.
    """
    inside = True
    for i in range(len(code)):
        operation = code[i, OPERATION]
        x, y = load(registers, code[i, LEFT]), load(registers, code[i, RIGHT])
        if operation == ADD:
            result = x[0] + y[0], x[1] + y[1], x[2] + y[2], x[3] + y[3]
        elif operation == MULTIPLY:
            result = times(x, y)
        elif operation == ABS:  # it has no derivatives, and serves only as a bound
            result = complex(abs(x[0])), 0j, 0j, 0j
        elif operation == EXP:
            value = cmath.exp(x[0])
            result = compose((value, value, value * 0.5, value * (1 / 6)), x)
        else:
            inside &= x[0].real > 0
            inverse = reciprocal(x[0])
            if operation == POWER:
                power = y[0].real
                value = inverse if power == -1 else cmath.exp(power * logarithm(x[0]))
                first = value * inverse * power
            else:  # from its first derivative on, the logarithm goes on like the power 0
                power = 0.0
                value = logarithm(x[0])
                first = inverse
            second = first * inverse * ((power - 1) / 2)
            third = second * inverse * ((power - 2) / 3)
            result = compose((value, first, second, third), x)
        store(registers, code[i, TARGET], result)
    return inside
