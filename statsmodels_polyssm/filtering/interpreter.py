"""Runs a program of `_instructions` on `series`, for a vector of nodes at once.

The simulator has an interpreter of its own, `processes.symbolic.program`. It works on single real
numbers, which is several times as fast for one path.
"""

from __future__ import annotations

import math

from .._compilation import routine
from .._instructions import ABS, ADD, EXP, LEFT, MULTIPLY, OPERATION, POWER, RIGHT, TARGET
from .._typing import Array
from . import elementary
from .series import VectorSeries, compose, constant, load, set_sum, store, times
from .vectors import ComplexVector, Memory, Vector, vector_routine, where

# Real arguments come out of complex arithmetic, with an imaginary part below this share.
_NEARLY_REAL = 1e-6


@routine
def execute(code: Array, registers: Array) -> None:
    """Run a program on the registers: (registers, TERMS, WIDTH).

    A power or a logarithm of a real number that is not positive is NaN. So is therefore a moment
    generating function at real arguments outside its domain.
    """
    for i in range(len(code)):
        operation = code[i, OPERATION]
        target = registers[code[i, TARGET]]
        x, y = registers[code[i, LEFT]], registers[code[i, RIGHT]]
        if operation == ADD:
            set_sum(target, x, 1.0, y)
        elif operation == MULTIPLY:
            _set_product(target, x, y)
        elif operation == ABS:
            _set_modulus(target, x)
        elif operation == EXP:
            _set_exp(target, x)
        elif operation == POWER and y[0, 0].real == -1:
            _set_reciprocal(target, x)
        else:
            _set_power_or_log(target, x, y[0, 0].real, operation == POWER)


@vector_routine
def _set_product(target: Memory, x: Memory, y: Memory) -> None:
    store(target, times(load(x), load(y)))


@vector_routine
def _set_modulus(target: Memory, x: Memory) -> None:
    """Write ``|x|``. It has no derivatives, and serves only as a bound."""
    store(target, constant(elementary.modulus(load(x)[0]).as_complex()))


@vector_routine
def _set_exp(target: Memory, argument: Memory) -> None:
    x = load(argument)
    value = elementary.exp(x[0])
    store(target, compose((value, value, value * 0.5, value * (1 / 6)), x))


@vector_routine
def _set_reciprocal(target: Memory, argument: Memory) -> None:
    x = _positive(argument)
    value = x[0].reciprocal()
    store(target, _like_a_power(x, value, -value * value, value.real.constant(-1)))


@vector_routine
def _set_power_or_log(target: Memory, argument: Memory, exponent: Vector, is_power: Vector) -> None:
    x = _positive(argument)
    log = elementary.log(x[0])
    inverse = x[0].reciprocal()
    power = elementary.exp(log * exponent)
    # From its first derivative on, the logarithm goes on like the power 0.
    value, slope = where(is_power, (power, power * inverse * exponent), (log, inverse))
    store(target, _like_a_power(x, value, slope, where(is_power, exponent, 0)))


def _positive(argument: Memory) -> VectorSeries:
    """Return the argument of a power or logarithm, or NaN where it is real and not positive."""
    value, *higher = load(argument)
    is_allowed = abs(value.imag) > value.real * -_NEARLY_REAL
    return where(is_allowed, value, math.nan), *higher


def _like_a_power(
    x: VectorSeries, value: ComplexVector, slope: ComplexVector, exponent: Vector
) -> VectorSeries:
    """Return the series of f(x), where f' is a multiple of ``x^(exponent - 1)``."""
    inverse = x[0].reciprocal()
    second = slope * inverse * ((exponent - 1) * 0.5)
    third = second * inverse * ((exponent - 2) * (1 / 3))
    return compose((value, slope, second, third), x)
