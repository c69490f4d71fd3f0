"""Arithmetic on complex numbers, and on short Taylor series of them.

A *series* holds the first four Taylor coefficients of a function of w. So entry n is the n-th
derivative over n!, and entry 0 is the value. The entries are single numbers or `vectors`.
"""

from __future__ import annotations

import math
from typing import TypeAlias, TypeVar

from .._compilation import inlined, routine
from .vectors import ComplexVector, Memory, Vector, vector_routine

TERMS = 4  # the length of a series
Entry = TypeVar("Entry", complex, ComplexVector)
Series: TypeAlias = tuple[complex, ...]
VectorSeries: TypeAlias = tuple[ComplexVector, ...]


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


@inlined
def times(x: tuple[Entry, ...], y: tuple[Entry, ...]) -> tuple[Entry, ...]:
    """Return ``x y``."""
    return (
        x[0] * y[0],
        x[0] * y[1] + x[1] * y[0],
        x[0] * y[2] + x[1] * y[1] + x[2] * y[0],
        x[0] * y[3] + x[1] * y[2] + x[2] * y[1] + x[3] * y[0],
    )


@routine
def compose(outer: tuple[Entry, ...], x: tuple[Entry, ...]) -> tuple[Entry, ...]:
    """Return the series of f(x). ``outer`` holds the Taylor coefficients of f around ``x[0]``."""
    square = x[1] * x[1]
    return (
        outer[0],
        outer[1] * x[1],
        outer[1] * x[2] + outer[2] * square,
        outer[1] * x[3] + x[1] * (outer[2] * x[2] * 2 + outer[3] * square),
    )


def load(array: Memory, first: int = 0) -> VectorSeries:
    """Return the series that begins at a slot of a complex array."""
    return tuple(array.load_complex(first + i) for i in range(TERMS))


def store(array: Memory, x: VectorSeries, first: int = 0) -> None:
    """Write a series to a complex array, from a slot on."""
    for i, entry in enumerate(x):
        array.store_complex(first + i, entry)


def constant(value: ComplexVector) -> VectorSeries:
    """Return the series of a value that does not depend on w."""
    zero = value.real.constant(0).as_complex()
    return value, zero, zero, zero


@vector_routine
def set_constant(target: Memory, value: Vector) -> None:
    """Write the series of a real constant."""
    store(target, constant(value.as_complex()))


@vector_routine
def set_sum(target: Memory, x: Memory, weight: Vector, y: Memory) -> None:
    """Write the series ``x + weight y``."""
    store(target, tuple(first + second * weight for first, second in zip(load(x), load(y))))


@vector_routine
def set_copy(target: Memory, x: Memory) -> None:
    """Write the series x."""
    store(target, load(x))
