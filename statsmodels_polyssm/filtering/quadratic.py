"""The exact solution of a Riccati equation with constant coefficients, for a vector of nodes."""

from __future__ import annotations

import math
from typing import NamedTuple

from . import elementary
from .series import VectorSeries, compose
from .vectors import ComplexVector, Vector, where

# Below this size, a Taylor polynomial replaces a formula that would cancel.
_SMALL_EXPONENT = 0.03
# Beyond this size of the pole, D loses nearly all of its start.
_LARGE_POLE = 100


class Stretch(NamedTuple):
    """What D does over some time."""

    end: VectorSeries  # D after it
    area: VectorSeries  # the integral of D
    square_area: ComplexVector  # that of D^2. Its value is all that an observed level needs
    is_finite: Vector  # whether a real solution has not exploded


def follow(
    r0: ComplexVector, r1: ComplexVector, r2: Vector, time: Vector, d: VectorSeries
) -> Stretch:
    """Follow ``D' = r0 + r1 D + r2 D^2`` for some time t, from the series d.

    With ``rate = sqrt(r1^2 - 4 r0 r2)``, the ``root`` of D' that attracts, and ``gap = D - root``,

        span = (1 - exp(-rate t)) / rate,      pole = r2 gap span,
        D(t) = root + gap exp(-rate t) / (1 - pole),
        area = root t - log(1 - pole) / r2.
    """
    start = d[0]
    is_linear = r2.equals(0)
    rate = elementary.sqrt(r1 * r1 - r0 * r2 * 4)
    # Two formulas give the root. Take the one that does not cancel.
    small_root = where(r0.magnitude() > 0, r0 * (rate - r1).reciprocal() * 2, 0)
    large_root = (rate + r1) * (-0.5 / r2)
    root = where(((rate * r1.conjugate()).real > 0) & ~is_linear, large_root, small_root)
    gap = start - root

    x = rate * time
    half_decay = elementary.exp(x * -0.5)
    decay = half_decay * half_decay
    short_span = elementary.polynomial([1 / math.factorial(n + 1) for n in range(7)], -x) * time
    span = where(x.magnitude() < _SMALL_EXPONENT, short_span, (1 - decay) * rate.reciprocal())
    pole = gap * span * r2
    inverse = (1 - pole).reciprocal()
    reach = span * inverse

    # The first form holds its digits when the root is far away, and the second when D ends far
    # from its start.
    keeps_start = (x.real < 1) & (pole.magnitude() < _LARGE_POLE)
    end = where(
        keeps_start, start + (r0 + start * (r1 + start * r2)) * reach, root + gap * decay * inverse
    )
    area = root * time + gap * span * elementary.log_over(pole)
    square_area = where(
        is_linear,
        root * (area * 2 - root * time) + gap * gap * span * (decay + 1) * 0.5,
        (end - start - r0 * time - r1 * area) * (1 / r2),  # from the equation for D
    )

    # The end and the area as functions of the start, by their Taylor coefficients.
    slope = decay * inverse * inverse
    bend = reach * r2
    ends = compose((end, slope, slope * bend, slope * bend * bend), d)
    areas = compose((area, reach, reach * bend * 0.5, reach * bend * bend * (1 / 3)), d)

    # A real D explodes when its denominator, a real multiple of 1 - pole, first reaches zero.
    denominator = where(x.imag.equals(0), 1 - pole, (1 - pole) * half_decay.conjugate())
    is_finite = (abs(x.imag) < 2 * math.pi) & (denominator.real > 0)
    return Stretch(end=ends, area=areas, square_area=square_area, is_finite=is_finite)
