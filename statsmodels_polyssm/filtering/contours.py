"""The contours along which a transform is inverted.

A contour crosses the real axis at ``side A``, where A is a *rung* of a geometric ladder, and bends
to the left or right (Boyarchenko and Levendorskii, 2019):

    z(u) = side A + bend b sin(omega) (cosh u - 1) + i b cos(omega) sinh u.

Its *nodes* lie at u = 0, h, 2h and so on. The lower half is the mirror image, and needs none. A
contour's *level* sets the angle omega and the step h.

Most rows use only rungs that are a whole STRIDE apart, so that many share each contour, and have
``b = 0.7 A``. A row far out in a tail needs to come closer to its saddle point. Each unit of its
contour's *depth* halves the stride, and with it b.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._compilation import routine
from .counts import Group

# The angle omega and the step h, from the coarsest level to the finest.
ANGLES = np.pi / np.array([8, 8, 8.5, 10, 14, 28, 56])
STEPS = np.array([0.19, 0.125, 0.088, 0.058, 0.036, 0.013, 0.004])
NO_ROW = len(STEPS)  # the level of the single node z = 0, which serves a row without a value
_WIDTH = 0.7

# Rung k has A = exp(k LOG_RATIO) / unit, where the unit is the typical size of a surprise.
DEEPEST = 24
STRIDE = 2**DEEPEST
LOG_RATIO = math.log(1.3) / STRIDE
LOWEST, HIGHEST = -50 * STRIDE, 125 * STRIDE


class Contour(NamedTuple):
    """One of the contours z(u), and the part of the transform that is inverted along it."""

    side: int  # 1 if it crosses the real axis on the right of zero, and else -1
    rung: int
    depth: int
    bend: int  # 1 if it bends to the right, and else -1
    level: int
    group: Group


@routine
def crossing_of(unit: float, side: int, rung: int) -> float:
    """Return the point on the real axis that a rung stands for."""
    return side * math.exp(rung * LOG_RATIO) / unit


@routine
def node_of(unit: float, contour: Contour, number: int) -> tuple[complex, complex]:
    """Return a node's z, and its weight ``h z'(u) / (pi i)``, which counts the mirror image too."""
    level = contour.level
    if level == NO_ROW:
        return 0j, 1 + 0j
    crossing = crossing_of(unit, contour.side, contour.rung)
    width = _WIDTH * abs(crossing) / (1 << contour.depth)
    along = width * math.cos(ANGLES[level])
    across = contour.bend * width * math.sin(ANGLES[level])
    u = number * STEPS[level]
    z = complex(crossing + across * (math.cosh(u) - 1), along * math.sinh(u))
    tangent = complex(along * math.cosh(u), -across * math.sinh(u))
    share = 1.0 if number else 0.5  # the first node is its own mirror image
    return z, tangent * (STEPS[level] / math.pi * share)
