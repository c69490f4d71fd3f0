"""Stationary moments of an observed column: a polynomial *signal* plus a normal error."""

from __future__ import annotations

import math
from collections import defaultdict
from functools import lru_cache

import numpy as np

from ..._typing import Array
from ..equations.law_base import standard_normal_moment
from ..symbolic.expressions import Monomial
from .closure import add, products
from .columns import polynomial
from .generator import NO_DERIVATIVES, Generator
from .structure import Structure
from .substitution import Substitution


def central_moments(structure: Structure, params: Array, step: float, order: int) -> Array:
    """Return the central moments of the first column y under the stationary law.

    Parameters
    ----------
    structure : Structure
        The model.
    params : ndarray
        Its parameters.
    step : float
        The length of a row.
    order : int
        The highest order.

    Returns
    -------
    ndarray
        ``E[(y - E y)^p]`` for p = 0, ..., order.
    """
    generator = _generator(structure, order)
    frame = structure.frame(params, step)
    process_params = params[: len(structure.process.params)]
    jet, expectations = generator.propagate(process_params, frame, np.array([step]), NO_DERIVATIVES)
    # One step from the stationary law gives the increments their moments too.
    moments = expectations[0, 0] @ generator.stationary(jet)[0]

    monomials, loadings, errors = structure.column_polynomials(params)
    substitution = Substitution(monomials, generator.monomials, structure.centred)
    signal = loadings[:, 0] @ substitution(frame.centre, frame.scale)
    signal[0] -= signal @ moments  # takes the mean off the constant term
    of_signal = _moments_of_polynomial(generator, signal, moments, order)
    of_error = [errors[0] ** j * standard_normal_moment(j) for j in range(order + 1)]

    # The two are independent, so the binomial theorem gives the moments of their sum.
    of_sum = [
        sum(math.comb(p, j) * of_error[j] * of_signal[p - j] for j in range(p + 1))
        for p in range(order + 1)
    ]
    return np.array(of_sum)


@lru_cache(maxsize=32)
def _generator(structure: Structure, order: int) -> Generator:
    """Return G on the monomials that the powers of the first column need, up to this order."""
    constant = structure.basis[0]
    factors = [*polynomial(structure.process, structure.columns[0].value), constant]
    seeds = set(factors)
    for _ in range(order - 1):
        seeds |= products(seeds, factors)
    seeds.update(structure.column_monomials)
    return Generator(structure.process, seeds, structure.centred)


def _moments_of_polynomial(
    generator: Generator, coefficients: Array, moments: Array, order: int
) -> list[float]:
    """Return the expectations of a polynomial's powers 0, ..., order.

    Both arrays have an entry for each monomial of the generator.
    """
    terms = {generator.monomials[i]: coefficients[i] for i in np.flatnonzero(coefficients)}
    power = {generator.monomials[0]: 1.0}
    expectations = [1.0]
    for _ in range(order):
        power = _multiply(power, terms)
        expectations.append(
            sum(weight * moments[generator.position[m]] for m, weight in power.items())
        )
    return expectations


def _multiply(left: dict[Monomial, float], right: dict[Monomial, float]) -> dict[Monomial, float]:
    """Multiply two polynomials, each given as its coefficients by monomial."""
    terms: dict[Monomial, float] = defaultdict(float)
    for left_monomial, left_coefficient in left.items():
        for right_monomial, right_coefficient in right.items():
            terms[add(left_monomial, right_monomial)] += left_coefficient * right_coefficient
    return terms
