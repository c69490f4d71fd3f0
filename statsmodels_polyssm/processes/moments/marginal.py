"""Stationary moments of an observed column."""

from __future__ import annotations

import math
from collections import defaultdict
from functools import lru_cache

import numpy as np

from ..._typing import Array
from ..symbolic.expressions import Monomial
from .closure import add, products
from .frame import Substitution
from .generator import NO_DERIVATIVES, Generator
from .structure import Structure, polynomial


@lru_cache(maxsize=32)
def _generator(structure: Structure, order: int) -> Generator:
    factors = [*polynomial(structure.process, structure.columns[0].value), structure.basis[0]]
    seeds = set(factors)
    for _ in range(order - 1):
        seeds |= products(seeds, factors)
    seeds |= set(structure._column_terms[0])
    return Generator(structure.process, seeds, structure.centred)


def central_moments(structure: Structure, params: Array, step: float, order: int) -> Array:
    """Return ``E[(y - E y)^p]`` for p = 0, ..., order, where y is the first column."""
    generator, frame = _generator(structure, order), structure.frame(params, step)
    own = params[: len(structure.process.params)]
    jet, moved = generator.propagate(own, frame, np.array([step]), NO_DERIVATIVES)
    moments = moved[0, 0] @ generator.stationary(jet)[0]

    monomials, loadings, errors = structure.column_polynomials(params)
    change = Substitution(monomials, generator.monomials, structure.centred)
    centred = loadings[:, 0] @ change(frame.centre, frame.scale)
    centred[0] -= centred @ moments
    factor = {generator.monomials[i]: centred[i] for i in np.flatnonzero(centred)}
    power: dict[Monomial, float] = {generator.monomials[0]: 1.0}
    signal = [1.0]
    for _ in range(order):
        previous, power = power, defaultdict(float)
        for left, a in previous.items():
            for right, b in factor.items():
                power[add(left, right)] += a * b
        signal.append(sum(c * moments[generator.position[m]] for m, c in power.items()))
    noise = [
        errors[0] ** j * math.prod(range(j - 1, 0, -2)) * (j % 2 == 0) for j in range(order + 1)
    ]
    return np.array(
        [
            sum(math.comb(p, j) * noise[j] * signal[p - j] for j in range(p + 1))
            for p in range(order + 1)
        ]
    )
