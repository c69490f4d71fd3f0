"""One row's transform of an affine process, from its Riccati equations.

    E[exp(z r + w v(t)) | v(t-1)] = exp(C + D v(t-1)),
    D' = R(z, D),  D(0) = w,      C' = F(z, D),  C(0) = 0.

C and D are `series` in w. The drift and the diffusion make F and R quadratic, and that flow is
exact however stiff. Jumps that move v act at Gauss-Legendre points within the row. A fixed rule
keeps the result analytic in z, which the inversion needs.

Jumps that come at a finite rate add ``rate (M - 1)`` to F, where M is the moment generating
function of their sizes. J is the integral of ``rate M`` over the row, which `counts` needs alone.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple, TypeAlias

import numpy as np

from .._compilation import routine, spliced
from .._typing import Array
from .series import (
    TERMS,
    ZERO,
    Series,
    compose,
    execute_on_series,
    load,
    logarithm,
    magnitude,
    plus,
    reciprocal,
    store,
)

# How jumps enter F and R.
NO_JUMPS = 0
APART = 1  # they leave v alone, so their part is free of w
MOVING = 2  # they move v, at a constant rate
EXCITING = 3  # they move v, and their rate depends on v

# The last two axes of `Exponent.quadratic`.
OF_F, OF_R = range(2)
OF_Z, OF_W, OF_ZZ, OF_ZW, OF_WW = range(5)
_Z_REGISTER, _W_REGISTER, _SHIFT_REGISTER = range(3)
# The program's outputs are the jumps' part of F and of R, and then these two.
_OF_J = 2  # the sum of rate M over the sources of jumps
_OF_BOUND = 3  # the sum of rate |M|
# The middle axis of `Workspace.flow`.
_END, _AREA, _SQUARE_AREA = range(3)

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(5)  # on (-1, 1)
# The classical Runge-Kutta rule: each stage's weight, and how far ahead the next stage looks.
_STAGE_WEIGHTS = np.array([1, 2, 2, 1]) / 6
_STAGE_REACHES = np.array([0.5, 0.5, 1.0, 0.0])
# Below these sizes, a Taylor polynomial replaces a formula that would cancel.
_SMALL_EXPONENT = 0.03
_SMALL_POLE = 0.004

# The coefficients of 1, D and D^2.
Quadratic: TypeAlias = tuple[complex, complex, float]


class Exponent(NamedTuple):
    """F and R for several *variants* of the parameters: themselves, then small moves of each."""

    quadratic: Array  # the part of the drift and the diffusion: (variants, 2, 5)
    constants: Array  # the values with which the program's registers start: (variants, registers)
    # The program that computes the jumps' part, in two pieces.
    setup: Array  # the instructions that need only z
    code: Array  # and those that need w too
    outputs: tuple[int, int, int, int]  # the registers of its results
    jumps: int  # NO_JUMPS, APART, MOVING or EXCITING
    shares_flow: Array  # whether a later variant has the same D as the first: (variants,)


class Workspace(NamedTuple):
    """What `transform` overwrites."""

    registers: Array  # of the program: (registers, TERMS)
    # The first variant's D after each stretch between two points, and the integrals of D and of
    # D^2 over it: (stretches, 3, TERMS)
    flow: Array


def empty_workspace(exponent: Exponent, panels: int) -> Workspace:
    """Return the work arrays for rows of up to so many panels."""
    points = panels * len(_POINTS) if exponent.jumps >= MOVING else 0
    return Workspace(
        registers=np.zeros((exponent.constants.shape[1], TERMS), complex),
        flow=np.empty((points + 1, 3, TERMS), complex),
    )


class Transform(NamedTuple):
    """The transform of one row, at one z and as series around one w."""

    c: Series
    d: Series
    j: Series
    j_bound: float  # the integral of rate |M|, which does not oscillate with z as J does
    finite: bool  # for real z and w, whether the transform exists


@routine
def transform(
    exponent: Exponent,
    variant: int,
    z: complex,
    w: complex,
    shift: complex,
    time: float,
    panels: int,
    work: Workspace,
) -> Transform:
    """Return the transform for one variant of the parameters.

    The row has the length ``time``. Jumps that move v act at five points in each of its ``panels``.
    M is divided by ``exp(shift)``. The first variant must come first at each z, since others
    take its flow from ``work``.
    """
    quadratic, constants, setup, code, outputs, jumps, shares_flow = exponent
    registers = work.registers
    of_f, of_r = quadratic[variant, OF_F], quadratic[variant, OF_R]
    f0 = z * (of_f[OF_Z] + z * of_f[OF_ZZ])
    r0 = z * (of_r[OF_Z] + z * of_r[OF_ZZ])
    c = j = bound = ZERO
    d = (w, 1 + 0j, 0j, 0j)
    finite = True
    if jumps != NO_JUMPS:
        for i in range(constants.shape[1]):
            store(registers, i, (complex(constants[variant, i]), 0j, 0j, 0j))
        registers[_Z_REGISTER, 0] = z
        registers[_SHIFT_REGISTER, 0] = shift
        finite = execute_on_series(setup, registers)
    if jumps == APART:
        finite &= _run_at(code, d, registers)
        f0 += registers[outputs[OF_F], 0]
        r0 += registers[outputs[OF_R], 0]
        j = plus(j, time, load(registers, outputs[_OF_J]))
        bound = plus(bound, time, load(registers, outputs[_OF_BOUND]))
    f1, f2 = of_f[OF_W] + z * of_f[OF_ZW], of_f[OF_WW]
    r = (r0, of_r[OF_W] + z * of_r[OF_ZW], of_r[OF_WW])

    # Follow the quadratic part from one point to the next, and let the jumps act at each.
    panel_width = time / panels
    points = panels * len(_POINTS) if jumps >= MOVING else 0
    now = 0.0
    for i in range(points + 1):
        panel, point = i // len(_POINTS), i % len(_POINTS)
        later = panel_width * (panel + (1 + _POINTS[point]) / 2) if i < points else time
        flow = work.flow[i]
        if shares_flow[variant]:
            d, area, square_area = load(flow, _END), load(flow, _AREA), flow[_SQUARE_AREA, 0]
        else:
            d, area, square_area, inside = _quadratic_flow(r, later - now, d, f2 != 0)
            finite &= inside
        if variant == 0:
            store(flow, _END, d)
            store(flow, _AREA, area)
            flow[_SQUARE_AREA, 0] = square_area
        c = plus((c[0] + f0 * (later - now) + f2 * square_area, c[1], c[2], c[3]), f1, area)
        now = later
        if i < points:
            weight = panel_width * _WEIGHTS[point] / 2
            c, d, inside = _jump_step(code, outputs, jumps, weight, c, d, registers)
            finite &= inside
            j = plus(j, weight, load(registers, outputs[_OF_J]))
            bound = plus(bound, weight, load(registers, outputs[_OF_BOUND]))
    return Transform(c, d, j, bound[0].real, finite)


@spliced
def _run_at(code: Array, w: Series, registers: Array) -> bool:
    """Run the jumps' program at w. Tell whether real arguments lie inside its domain."""
    store(registers, _W_REGISTER, w)
    return execute_on_series(code, registers)


@spliced
def _jump_step(
    code: Array,
    outputs: tuple[int, int, int, int],
    jumps: int,
    time: float,
    c: Series,
    d: Series,
    registers: Array,
) -> tuple[Series, Series, bool]:
    """Follow the jumps' part of F and R alone, for some time.

    Only exciting jumps change D, and so need the stages of a Runge-Kutta step.
    """
    start = ahead = d
    finite = True
    for stage in range(len(_STAGE_WEIGHTS) if jumps == EXCITING else 1):
        finite &= _run_at(code, ahead, registers)
        jumps_f = load(registers, outputs[OF_F])
        jumps_r = load(registers, outputs[OF_R])
        share = time * _STAGE_WEIGHTS[stage] if jumps == EXCITING else time
        c = plus(c, share, jumps_f)
        d = plus(d, share, jumps_r)
        ahead = plus(start, time * _STAGE_REACHES[stage], jumps_r)
    return c, d, finite


@routine
def _quadratic_flow(
    r: Quadratic, time: float, d: Series, with_square: bool
) -> tuple[Series, Series, complex, bool]:
    """Follow ``D' = r0 + r1 D + r2 D^2`` for some time t.

    With ``rate = sqrt(r1^2 - 4 r0 r2)``, the ``root`` of D' that attracts, and ``gap = D - root``,

        span = (1 - exp(-rate t)) / rate,      pole = r2 gap span,
        D(t) = root + gap exp(-rate t) / (1 - pole),
        area = the integral of D = root t - log(1 - pole) / r2.

    Return D(t), the area, the integral of D^2 if that is asked for, and whether a real solution
    stays finite. That of D^2 is only a value and no series, which is all an observed level needs.
    """
    r0, r1, r2 = r
    start = d[0]
    rate = cmath.sqrt(r1 * r1 - 4 * r0 * r2)
    # Two formulas give the root. Take the one that does not cancel.
    if (rate * r1.conjugate()).real <= 0 or r2 == 0:
        root = 2 * r0 * reciprocal(rate - r1) if r0 != 0 else 0j
    else:
        root = -(rate + r1) * (0.5 / r2)
    gap = start - root

    x = rate * time
    half_decay = cmath.exp(-0.5 * x)
    decay = half_decay * half_decay
    if magnitude(x) < _SMALL_EXPONENT:
        higher = 1 / 24 - x * (1 / 120 - x * (1 / 720 - x * (1 / 5040)))
        span = time * (1 - x * (1 / 2 - x * (1 / 6 - x * higher)))
    else:
        span = (1 - decay) * reciprocal(rate)
    pole = r2 * gap * span
    inverse = reciprocal(1 - pole)
    reach = span * inverse

    if x.real > 1:
        end = root + gap * decay * inverse
    else:  # the same, in a form that holds its digits when the root is far away
        end = start + (r0 + start * (r1 + r2 * start)) * reach
    # stretch = -log(1 - pole) / pole
    if magnitude(pole) < _SMALL_POLE:
        higher = 1 / 4 + pole * (1 / 5 + pole * (1 / 6))
        stretch = 1 + pole * (1 / 2 + pole * (1 / 3 + pole * higher))
    else:
        stretch = -logarithm(1 - pole) * reciprocal(pole)
    area = root * time + gap * span * stretch

    square_area = 0j
    if with_square and r2 != 0:  # it follows from the equation for D
        square_area = (end - start - r0 * time - r1 * area) * (1 / r2)
    elif with_square:
        square_area = root * (2 * area - root * time) + gap * gap * span * (1 + decay) * 0.5

    # The end and the area as functions of the start, by their Taylor coefficients.
    slope = decay * inverse * inverse
    bend = r2 * span * inverse
    ends = compose((end, slope, slope * bend, slope * bend * bend), d)
    areas = compose((area, reach, reach * bend * 0.5, reach * bend * bend * (1 / 3)), d)

    # A real D explodes when its denominator, a real multiple of 1 - pole, first reaches zero.
    denominator = 1 - pole if x.imag == 0 else (1 - pole) * half_decay.conjugate()
    finite = abs(x.imag) < 2 * math.pi and denominator.real > 0
    return ends, areas, square_area, finite
