"""The law that stands in for that of the factor v before a row.

For a hidden factor it is the tempered stable law with v's first three cumulants k1, k2 and k3. Its
cumulant function is

    K(w) = k1 (1 - (1 - s w)^a) / (a s),
    q = k1 k3 / k2^2,      a = (q - 2) / (q - 1),      s = (q - 1) k2 / k1.

At a = 0 that is a gamma law. If a share of the mean is *sure*, then v is that constant plus such a
law, whose k1 is the rest of the mean. An observed level is a point, or normal at the start:
``K(w) = k1 w + k2 w^2 / 2``.

Derivatives are taken in the law's three *coordinates*. They are log k1, log s and a for a tempered
stable law, and k1, k2 and a third without effect for a normal one.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol, TypeAlias

from .._compilation import routine
from .._typing import Array
from . import elementary
from .vectors import ComplexVector, Vector, where

COORDINATES = 3
# No tempered stable law has q <= 1. Below the second value, q is bent smoothly towards the first.
_LEAST_Q, _PLAIN_Q = 1.2, 1.35
_SMALL = 0.02  # below this, a Taylor polynomial replaces a formula that would cancel


class Prior(NamedTuple):
    """The law of v before a row."""

    mean: float
    variance: float
    scale: float  # s, or 0 for a normal law or a point
    power: float  # a
    sure: float  # the part of the mean that enters K as ``sure w``


class VectorPrior(Protocol):
    """A `Prior` as a `vector_routine` receives it."""

    mean: Vector
    variance: Vector
    scale: Vector
    power: Vector
    sure: Vector


Derivatives: TypeAlias = tuple[ComplexVector, ...]  # a function's value, and then its derivatives


class CumulantFunction(NamedTuple):
    """K at a vector of points w."""

    in_w: Derivatives  # K and four derivatives
    by_coordinate: tuple[Derivatives, ...]  # the derivative of K in each coordinate, and three more


@routine
def stand_in(cumulants: Array, tempered: bool, sure_share: float, slopes: Array) -> Prior:
    """Return the law that has the given cumulants: (jet, 3).

    ``slopes`` receives the derivatives of its coordinates: (params, COORDINATES).
    """
    k1, k2, k3 = cumulants[0, 0], cumulants[0, 1], cumulants[0, 2]
    if not tempered:
        for j in range(len(slopes)):
            slopes[j, 0] = cumulants[j + 1, 0]
            slopes[j, 1] = cumulants[j + 1, 1]
            slopes[j, 2] = 0.0
        return Prior(k1, k2, 0.0, 0.0, k1)

    mean = k1
    k1 = mean * (1 - sure_share)
    q = k1 * k3 / k2**2
    pull = 1.0  # the derivative of the bent q in the plain one
    if q < _PLAIN_Q:
        x = (_PLAIN_Q - q) / (_PLAIN_Q - _LEAST_Q)
        q = _LEAST_Q + (_PLAIN_Q - _LEAST_Q) / (1 + x + x * x)
        pull = (1 + 2 * x) / (1 + x + x * x) ** 2
    for j in range(len(slopes)):
        d_log_k1 = cumulants[j + 1, 0] / mean
        d_log_k2 = cumulants[j + 1, 1] / k2
        d_q = pull * k1 / k2**2 * (k3 * (d_log_k1 - 2 * d_log_k2) + cumulants[j + 1, 2])
        slopes[j, 0] = d_log_k1
        slopes[j, 1] = d_q / (q - 1) + d_log_k2 - d_log_k1
        slopes[j, 2] = d_q / (q - 1) / (q - 1)
    return Prior(mean, k2, (q - 1) * k2 / k1, (q - 2) / (q - 1), mean * sure_share)


@routine
def real_cumulant_function(prior: Prior, w: float) -> float:
    """Return K at a real w, or infinity beyond its domain."""
    mean, variance, s, a, sure = prior
    if not s * w < 1:
        return math.inf
    if s == 0:
        return w * (mean + w * variance / 2)
    log = math.log1p(-s * w)
    return sure * w - (mean - sure) / s * (math.expm1(a * log) / a if a else log)


def cumulant_function(prior: VectorPrior, w: ComplexVector) -> CumulantFunction:
    """Return K with its derivatives, for a `vector_routine`."""
    is_tempered = abs(prior.scale) > 0
    return CumulantFunction(*where(is_tempered, _tempered(prior, w), _normal(prior, w)))


def _normal(prior: VectorPrior, w: ComplexVector) -> CumulantFunction:
    mean, variance = prior.mean, prior.variance
    zero = mean.constant(0).as_complex()
    one = zero + 1
    in_w = w * (w * (variance * 0.5) + mean), w * variance + mean, zero + variance, zero, zero
    by_mean = w, one, zero, zero
    by_variance = w * w * 0.5, w, one, zero
    return CumulantFunction(in_w, (by_mean, by_variance, (zero, zero, zero, zero)))


def _tempered(prior: VectorPrior, w: ComplexVector) -> CumulantFunction:
    s, a, sure = prior.scale, prior.power, prior.sure
    log = -elementary.log_over(w * s) * w * s  # log(1 - s w)
    inverse = (1 - w * s).reciprocal()
    x = log * a
    power = elementary.exp(x)  # (1 - s w)^a

    # ratio = (exp(x) - 1) / x, and rise is its derivative in x.
    plain_ratio = (power - 1) * x.reciprocal()
    plain_rise = (power - plain_ratio) * x.reciprocal()
    near_ratio = elementary.polynomial([1, 1 / 2, 1 / 6, 1 / 24, 1 / 120, 1 / 720], x)
    near_rise = elementary.polynomial([1 / 2, 1 / 3, 1 / 8, 1 / 30, 1 / 144], x)
    is_near_zero = x.magnitude() < _SMALL
    ratio, rise = where(is_near_zero, (near_ratio, near_rise), (plain_ratio, plain_rise))

    rest = prior.mean - sure
    k0 = log * ratio * (-rest / s)
    k1 = power * inverse * rest
    k2 = k1 * inverse * (s * (1 - a))
    k3 = k2 * inverse * (s * (2 - a))
    k4 = k3 * inverse * (s * (3 - a))
    by_log_scale = w * k1 - k0, w * k2, k2 + w * k3, k3 * 2 + w * k4
    by_power = (
        log * log * rise * (-rest / s),
        k1 * log,
        k2 * (log - 1 / (1 - a)),
        k3 * (log - (1 / (1 - a) + 1 / (2 - a))),
    )
    k0 += w * sure
    k1 += sure
    by_log_mean = k0, k1, k2, k3
    return CumulantFunction((k0, k1, k2, k3, k4), (by_log_mean, by_log_scale, by_power))
