"""One row's transform of an affine process, from its Riccati equations.

    E[exp(z r + w v(t)) | v(t-1)] = exp(C + D v(t-1)),
    D' = R(z, D),  D(0) = w,      C' = F(z, D),  C(0) = 0.

C and D are `series` in w. The drift and the diffusion make F and R quadratic, and `quadratic`
solves that flow exactly, however stiff. Jumps that move v act at Gauss-Legendre points within the
row. A fixed rule keeps the result analytic in z, which the inversion needs.

Jumps that come at a finite rate add ``rate (M - 1)`` to F, where M is the moment generating
function of their sizes. J is the integral of ``rate M`` over the row, which `counts` needs alone.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._compilation import routine, spliced
from .._typing import Array
from .interpreter import execute
from .quadratic import follow
from .series import TERMS, constant, load, set_constant, set_copy, set_sum, store
from .vectors import Memory, Vector, empty_vectors, vector_routine, where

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
# The rows of `Workspace.points`.
Z_POINT, W_POINT, SHIFT_POINT = range(3)
# The series of `Workspace.result`. The last is the integral of rate |M|, which bounds J and does
# not oscillate with z.
C_RESULT, D_RESULT, J_RESULT, BOUND_RESULT = range(4)
# The rows of `Workspace.coefficients`: those of 1 and of D in F and in R.
_F0, _F1, _R0, _R1 = range(4)
# The series of a stretch in `Workspace.flow`, as in `Stretch`.
_END, _AREA, _SQUARE_AREA = range(3)

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(5)  # on (-1, 1)
# The classical Runge-Kutta rule: each stage's weight, and how far ahead the next stage looks.
_STAGE_WEIGHTS = np.array([1, 2, 2, 1]) / 6
_STAGE_REACHES = np.array([0.5, 0.5, 1.0, 0.0])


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
    """The input, the output and the work arrays of `transform`. The last axis is the node."""

    points: Array  # z, w, and the log of a number by which M is divided: (3, WIDTH)
    result: Array  # (4, TERMS, WIDTH)
    inside: Array  # for real z and w, 0 if D has exploded, and else 1: (WIDTH,)
    coefficients: Array  # (4, WIDTH)
    registers: Array  # of the program: (registers, TERMS, WIDTH)
    d_before_jumps: Array  # (TERMS, WIDTH)
    # The first variant's flow over each stretch between two points. The last entry serves the other
    # variants: (stretches + 1, 3, TERMS, WIDTH)
    flow: Array


def empty_workspace(exponent: Exponent, panels: int) -> Workspace:
    """Return the work arrays for rows of up to so many panels."""
    points = panels * len(_POINTS) if exponent.jumps >= MOVING else 0
    return Workspace(
        points=empty_vectors((3,), complex),
        result=empty_vectors((4, TERMS), complex),
        inside=empty_vectors(()),
        coefficients=empty_vectors((4,), complex),
        registers=empty_vectors((exponent.constants.shape[1], TERMS), complex),
        d_before_jumps=empty_vectors((TERMS,), complex),
        flow=empty_vectors((points + 2, 3, TERMS), complex),
    )


@routine
def transform(exponent: Exponent, variant: int, time: float, panels: int, work: Workspace) -> None:
    """Compute the transform at the points of ``work``, for one variant of the parameters.

    The row has the length ``time``. Jumps that move v act at five points in each of its ``panels``.
    The first variant must come first at each set of points, since others take its flow.
    """
    of_f, of_r = exponent.quadratic[variant, OF_F], exponent.quadratic[variant, OF_R]
    result, registers, outputs = work.result, work.registers, exponent.outputs
    _start(work.points, _unpacked(of_f), _unpacked(of_r), work.coefficients, result, work.inside)
    if exponent.jumps != NO_JUMPS:
        for i in range(len(registers)):
            set_constant(registers[i], exponent.constants[variant, i])
        _set_inputs(work.points, registers)
        execute(exponent.setup, registers)
    if exponent.jumps == APART:  # then the first piece is the whole program
        _add_to_coefficients(registers[outputs[OF_F]], registers[outputs[OF_R]], work.coefficients)
        _add_arrivals(outputs, time, registers, result)

    # Follow the quadratic part from one point to the next, and let the jumps act at each.
    panel_width = time / panels
    points = panels * len(_POINTS) if exponent.jumps >= MOVING else 0
    is_shared = exponent.shares_flow[variant]
    now = 0.0
    for i in range(points + 1):
        panel, point = i // len(_POINTS), i % len(_POINTS)
        later = panel_width * (panel + (1 + _POINTS[point]) / 2) if i < points else time
        stretch = work.flow[i if variant == 0 or is_shared else -1]
        if not is_shared:
            _follow(work.coefficients, of_r[OF_WW], later - now, result, stretch, work.inside)
        _advance(work.coefficients, of_f[OF_WW], later - now, stretch, result)
        now = later
        if i < points:
            weight = panel_width * _WEIGHTS[point] / 2
            _jump_step(exponent, weight, work)
            _add_arrivals(outputs, weight, registers, result)


@spliced
def _unpacked(row: Array) -> tuple[float, float, float, float, float]:
    return row[0], row[1], row[2], row[3], row[4]


@vector_routine
def _start(
    points: Memory,
    of_f: tuple[Vector, ...],
    of_r: tuple[Vector, ...],
    coefficients: Memory,
    result: Memory,
    inside: Memory,
) -> None:
    """Put z into the quadratic parts of F and R, and begin with ``D = w`` and all else zero."""
    z, w = points.load_complex(Z_POINT), points.load_complex(W_POINT)
    for (of_one, of_d), of in (((_F0, _F1), of_f), ((_R0, _R1), of_r)):
        coefficients.store_complex(of_one, z * (z * of[OF_ZZ] + of[OF_Z]))
        coefficients.store_complex(of_d, z * of[OF_ZW] + of[OF_W])
    zero = z.real.constant(0).as_complex()
    for series in (C_RESULT, J_RESULT, BOUND_RESULT):
        store(result, constant(zero), series * TERMS)
    store(result, (w, zero + 1, zero, zero), D_RESULT * TERMS)
    inside.store(0, z.real.constant(1))


@vector_routine
def _set_inputs(points: Memory, registers: Memory) -> None:
    """Give the program z and the shift."""
    registers.store_complex(_Z_REGISTER * TERMS, points.load_complex(Z_POINT))
    registers.store_complex(_SHIFT_REGISTER * TERMS, points.load_complex(SHIFT_POINT))


@vector_routine
def _add_to_coefficients(of_f: Memory, of_r: Memory, coefficients: Memory) -> None:
    """Add the part of jumps that leave v alone to F and R."""
    for row, part in ((_F0, of_f), (_R0, of_r)):
        coefficients.store_complex(row, coefficients.load_complex(row) + part.load_complex(0))


@spliced
def _add_arrivals(
    outputs: tuple[int, int, int, int], time: float, registers: Array, result: Array
) -> None:
    """Add the program's last results over some time to J and to its bound."""
    set_sum(result[J_RESULT], result[J_RESULT], time, registers[outputs[_OF_J]])
    set_sum(result[BOUND_RESULT], result[BOUND_RESULT], time, registers[outputs[_OF_BOUND]])


@vector_routine
def _follow(
    coefficients: Memory, r2: Vector, time: Vector, result: Memory, stretch: Memory, inside: Memory
) -> None:
    """Write the stretch over which D follows the quadratic part of R."""
    r0, r1 = coefficients.load_complex(_R0), coefficients.load_complex(_R1)
    found = follow(r0, r1, r2, time, load(result, D_RESULT * TERMS))
    store(stretch, found.end, _END * TERMS)
    store(stretch, found.area, _AREA * TERMS)
    stretch.store_complex(_SQUARE_AREA * TERMS, found.square_area)
    inside.store(0, where(found.is_finite, inside.load(0), 0))


@vector_routine
def _advance(
    coefficients: Memory, f2: Vector, time: Vector, stretch: Memory, result: Memory
) -> None:
    """Move D to the end of a stretch, and add the integral of ``f0 + f1 D + f2 D^2`` to C."""
    f0, f1 = coefficients.load_complex(_F0), coefficients.load_complex(_F1)
    areas = load(stretch, _AREA * TERMS)
    c = [term + area * f1 for term, area in zip(load(result, C_RESULT * TERMS), areas)]
    of_square = where(~f2.equals(0), stretch.load_complex(_SQUARE_AREA * TERMS) * f2, 0)
    c[0] += f0 * time + of_square
    store(result, tuple(c), C_RESULT * TERMS)
    store(result, load(stretch, _END * TERMS), D_RESULT * TERMS)


@spliced
def _jump_step(exponent: Exponent, time: float, work: Workspace) -> None:
    """Follow the jumps' part of F and R alone, for some time.

    Only exciting jumps change D, and so need the stages of a Runge-Kutta step.
    """
    c, d, registers = work.result[C_RESULT], work.result[D_RESULT], work.registers
    jumps_f, jumps_r = registers[exponent.outputs[OF_F]], registers[exponent.outputs[OF_R]]
    is_exciting = exponent.jumps == EXCITING
    set_copy(work.d_before_jumps, d)
    set_copy(registers[_W_REGISTER], d)
    for stage in range(len(_STAGE_WEIGHTS) if is_exciting else 1):
        execute(exponent.code, registers)
        share = time * _STAGE_WEIGHTS[stage] if is_exciting else time
        set_sum(c, c, share, jumps_f)
        set_sum(d, d, share, jumps_r)
        set_sum(registers[_W_REGISTER], work.d_before_jumps, time * _STAGE_REACHES[stage], jumps_r)
