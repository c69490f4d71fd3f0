"""One row's transform of an affine process, from its Riccati equations.

    E[exp(z r + w v(t)) | v(t-1)] = exp(C + D v(t-1)),
    D' = R(z, D),  D(0) = w,      C' = F(z, D),  C(0) = 0.

C and D are *series*: their first four Taylor coefficients in w. The drift and the diffusion make F
and R quadratic, and that flow is exact however stiff. Jumps that move v act at Gauss-Legendre
points within the row. A fixed rule keeps the result analytic in z, which the inversion needs.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple, TypeAlias

import numpy as np

from .._compilation import routine
from .._typing import Array

Series: TypeAlias = tuple[complex, complex, complex, complex]
# The instructions of the program that gives the jumps' part of F and R, from z and w.
OPERATIONS = ("add", "multiply", "power", "exp", "log")
_ADD, _MULTIPLY, _POWER, _EXP = range(4)
# How jumps enter: not at all, free of w, through F alone, or through R as well.
NO_JUMPS, APART, MOVING, EXCITING = range(4)
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(5)


class Exponent(NamedTuple):
    """F and R. The first axis runs over variants: the parameters, then small moves of each."""

    quadratic: Array  # for F and R, the coefficients of z, w, z^2, z w and w^2
    constants: Array  # the program's registers; z and w are the first two
    code: Array
    outputs: tuple[int, int]  # the registers of the jumps' F and R
    jumps: int


@routine
def _compose(value: complex, first: complex, second: complex, third: complex, x: Series) -> Series:
    """Return the series of f(x), from the Taylor coefficients of f at the constant term of x."""
    square = x[1] * x[1]
    return (
        value,
        first * x[1],
        first * x[2] + second * square,
        first * x[3] + x[1] * (2 * second * x[2] + third * square),
    )


@routine
def _plus(x: Series, weight: complex, y: Series) -> Series:
    return x[0] + weight * y[0], x[1] + weight * y[1], x[2] + weight * y[2], x[3] + weight * y[3]


@routine
def _load(registers: Array, i: int) -> Series:
    return registers[i, 0], registers[i, 1], registers[i, 2], registers[i, 3]


@routine
def _jumps(
    code: Array, outputs: tuple[int, int], w: Series, registers: Array
) -> tuple[Series, Series, bool]:
    """Return the jumps' F and R, and whether real arguments lie inside their domain."""
    inside = True
    registers[1, 0], registers[1, 1], registers[1, 2], registers[1, 3] = w
    for i in range(len(code)):
        operation, x, y = code[i, 0], _load(registers, code[i, 2]), _load(registers, code[i, 3])
        if operation == _ADD:
            out = x[0] + y[0], x[1] + y[1], x[2] + y[2], x[3] + y[3]
        elif operation == _MULTIPLY:
            out = (
                x[0] * y[0],
                x[0] * y[1] + x[1] * y[0],
                x[0] * y[2] + x[1] * y[1] + x[2] * y[0],
                x[0] * y[3] + x[1] * y[2] + x[2] * y[1] + x[3] * y[0],
            )
        else:
            if operation == _EXP:
                value = first = cmath.exp(x[0])
                second, third = value * 0.5, value * (1 / 6)
            else:
                inside &= x[0].real > 0
                inverse, power = reciprocal(x[0]), y[0].real
                if operation == _POWER:
                    value = inverse if power == -1 else cmath.exp(power * logarithm(x[0]))
                    first = value * inverse * power
                else:
                    value, first, power = logarithm(x[0]), inverse, 0.0
                second = first * inverse * ((power - 1) / 2)
                third = second * inverse * ((power - 2) / 3)
            out = _compose(value, first, second, third, x)
        target = code[i, 1]
        registers[target, 0], registers[target, 1], registers[target, 2], registers[target, 3] = out
    return _load(registers, outputs[0]), _load(registers, outputs[1]), inside


@routine
def reciprocal(x: complex) -> complex:
    """Return ``1 / x``. Unlike a division it does not raise at zero."""
    return x.conjugate() * (1 / (x.real * x.real + x.imag * x.imag))


@routine
def logarithm(x: complex) -> complex:
    """Return the principal logarithm, without the care for overflow that slows `cmath.log`."""
    return complex(0.5 * math.log(x.real * x.real + x.imag * x.imag), math.atan2(x.imag, x.real))


@routine
def _diffuse(
    f: tuple[complex, complex, float],
    r: tuple[complex, complex, float],
    time: float,
    c: Series,
    d: Series,
) -> tuple[Series, Series, bool]:
    """Follow ``D' = r0 + r1 D + r2 D^2`` and ``C' = f0 + f1 D + f2 D^2``.

    The flag tells whether a real solution stays finite. With f2, only constant terms are right.
    """
    rate = cmath.sqrt(r[1] * r[1] - 4 * r[0] * r[2])
    # The root that attracts, by whichever formula does not cancel.
    if (rate * r[1].conjugate()).real <= 0 or r[2] == 0:
        root = 2 * r[0] * reciprocal(rate - r[1]) if r[0] != 0 else 0j
    else:
        root = -(rate + r[1]) * (0.5 / r[2])
    x = rate * time
    half = cmath.exp(-0.5 * x)
    decay = half * half
    if abs(x.real) + abs(x.imag) < 0.03:
        span = time * (
            1
            - x
            * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - x * (1 / 720 - x * (1 / 5040))))))
        )
    else:
        span = (1 - decay) * reciprocal(rate)
    gap = d[0] - root
    y = r[2] * gap * span
    if abs(y.real) + abs(y.imag) < 0.004:
        stretch = 1 + y * (1 / 2 + y * (1 / 3 + y * (1 / 4 + y * (1 / 5 + y * (1 / 6)))))
    else:
        stretch = -logarithm(1 - y) * reciprocal(y)
    inverse = reciprocal(1 - y)
    bend, slope, reach = r[2] * span * inverse, decay * inverse * inverse, span * inverse
    if x.real > 1:
        end = root + gap * decay * inverse
    else:
        end = d[0] + (r[0] + d[0] * (r[1] + r[2] * d[0])) * reach
    area = root * time + gap * span * stretch
    constant = f[0] * time
    if f[2] != 0 and r[2] != 0:
        constant += (end - d[0] - r[0] * time - r[1] * area) * (f[2] / r[2])
    elif f[2] != 0:
        constant += f[2] * (root * (2 * area - root * time) + gap * gap * span * (1 + decay) * 0.5)
    areas = _compose(area, reach, reach * bend * 0.5, reach * bend * bend * (1 / 3), d)
    finite = (
        abs(x.imag) < 2 * math.pi
        and (1 - y if x.imag == 0 else (1 - y) * half.conjugate()).real > 0
    )
    c = _plus((c[0] + constant, c[1], c[2], c[3]), f[1], areas)
    return c, _compose(end, slope, slope * bend, slope * bend * bend, d), finite


@routine
def transform(
    exponent: Exponent,
    variant: int,
    z: complex,
    w: complex,
    time: float,
    panels: int,
    registers: Array,
) -> tuple[Series, Series, bool]:
    """Return C and D around w. For real z and w, the flag tells whether the transform is finite."""
    quadratic, constants, code, outputs, jumps = exponent
    of_f, of_r = quadratic[variant, 0], quadratic[variant, 1]
    f0, r0 = z * (of_f[0] + z * of_f[2]), z * (of_r[0] + z * of_r[2])
    zero, finite = (0j, 0j, 0j, 0j), True
    c, d = zero, (w, 1 + 0j, 0j, 0j)
    if jumps != NO_JUMPS:
        for i in range(constants.shape[1]):
            registers[i, 0], registers[i, 1], registers[i, 2], registers[i, 3] = (
                constants[variant, i],
                0,
                0,
                0,
            )
        registers[0, 0] = z
    if jumps == APART:
        of_c, of_d, finite = _jumps(code, outputs, d, registers)
        f0, r0 = f0 + of_c[0], r0 + of_d[0]
    f, r = (f0, of_f[1] + z * of_f[3], of_f[4]), (r0, of_r[1] + z * of_r[3], of_r[4])
    width, now, points = time / panels, 0.0, panels * len(_POINTS) * (jumps >= MOVING)
    for i in range(points + 1):
        later = (
            width * (i // len(_POINTS) + (1 + _POINTS[i % len(_POINTS)]) / 2)
            if i < points
            else time
        )
        c, d, inside = _diffuse(f, r, later - now, c, d)
        now, finite = later, finite and inside
        if i == points:
            break
        # Where the jumps feed on v, a Runge-Kutta step follows them.
        weight, start, ahead = width * _WEIGHTS[i % len(_POINTS)] / 2, d, d
        for stage in range(4 if jumps == EXCITING else 1):
            of_c, of_d, inside = _jumps(code, outputs, ahead, registers)
            share = weight * ((2 if 0 < stage < 3 else 1) / 6 if jumps == EXCITING else 1.0)
            c, d, finite = _plus(c, share, of_c), _plus(d, share, of_d), finite and inside
            ahead = _plus(start, weight if stage == 2 else weight / 2, of_d)
    if jumps >= MOVING and z.imag == 0 and w.imag == 0:
        # The points stop short of both ends of the row, where the domain may end sooner.
        finite = (
            finite
            and _jumps(code, outputs, d, registers)[2]
            and _jumps(code, outputs, (w, 0j, 0j, 0j), registers)[2]
        )
    return c, d, finite
