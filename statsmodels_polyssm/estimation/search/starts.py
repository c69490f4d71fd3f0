"""Start values for any model, by dimensional analysis of its equation.

If a variable has spread s and moves at the rate k, each term of its drift is of the order of
``k s`` and each term of its variance of ``k s^2``. For terms that are products of parameters that
is a linear system in logarithms. Its solution, for several rates, centres a fixed scatter.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import sympy
from scipy import special

from ..._typing import Array
from ...processes.equations.base import unit
from ...processes.moments.structure import Structure
from ...processes.symbolic.expressions import exponents, split
from ..parameters import ParameterSpace
from ..problem import Problem


def persistence(series: Array) -> float:
    """Return the rate of mean reversion per row, from the first autocorrelation."""
    centred = series - np.nanmean(series)
    pairs = centred[1:] * centred[:-1]
    correlation = np.nanmean(pairs) / np.nanvar(series) if np.isfinite(pairs).any() else 0.5
    return -math.log(np.clip(correlation, 0.05, 1 - 1 / len(series)))


def memory_grid(rows: int) -> Array:
    """Return rates per row from the slowest that so many rows can show to the fastest."""
    return np.geomspace(min(20 / rows, 0.05), 1, 5)


def _monomial_terms(
    expr: sympy.Expr, params: list[sympy.Symbol]
) -> Iterator[tuple[float, list[float]]]:
    """Yield the log size and the exponents of each term that is a product of parameters."""
    for factor, number in split(expr, params).items():
        powers = {} if factor == 1 else dict(factor.as_powers_dict())
        own = [sympy.S(powers.pop(p, 0)) for p in params]
        if not powers and number.is_number and all(p.is_number for p in own):
            yield math.log(abs(float(number))), [float(p) for p in own]


@lru_cache(maxsize=128)
def _balances(structure: Structure, sizes: tuple[float, ...]) -> tuple[Array, Array]:
    """Return equations between logarithms, and their weights.

    The columns belong to the parameters, the variables' spreads, their sizes, the columns'
    spreads, their sizes, the rate, the step, and the constant one.
    """
    process, params = structure.process, list(structure.params)
    size, count = len(process.variables), len(structure.columns)
    rows, weights, known = [], [], dict(zip(structure.inputs, map(sympy.Float, sizes)))

    def balance(
        expr: sympy.Expr, spread: Array, level: Array, data: Array, rate: float, weight: float
    ) -> None:
        for number, own in _monomial_terms(
            sympy.S(expr).xreplace(known), [*params, process.period]
        ):
            rows.append([*own[:-1], *spread, *level, *data, rate, own[-1], number])
            weights.append(weight)

    none, zero = np.zeros(2 * count), np.zeros(size)
    orders = [unit(size, i) for i in range(size)]
    orders += [
        unit(size, *pair) for pair in itertools.combinations_with_replacement(range(size), 2)
    ]
    for order in orders:
        is_drift = sum(order) == 1
        for term, coefficient in process.characteristic(order).terms.items():
            spread, level = (
                (zero, np.subtract(term, order))
                if is_drift
                else (np.negative(order), np.array(term))
            )
            # An increment's drift is usually small, so it only gives its parameters a size.
            minor = is_drift and not process.is_level[order.index(1)]
            balance(coefficient, spread, level, none, -1, 0.05 if minor else 1)
    for c, column in enumerate(structure.columns):
        spread_of, size_of = np.eye(2 * count)[[c, count + c]]
        for factor, coefficient in split(
            column.value.xreplace(column.fixed_inputs), process.variables
        ).items():
            powers = np.array(exponents(factor, process.variables))
            balance(coefficient, zero, powers, -size_of, 0, 3)
            if powers.any():
                balance(coefficient, powers, zero, -spread_of, 0, 3)
        balance(10 * column.error / 3, zero, zero, -spread_of, 0, 1)
    for i, x in enumerate(process.variables):
        one = np.eye(size)[i]
        balance(sympy.S.One, one, -one, none, 0, 0.1)
        if np.isfinite(process.support[x]).all():
            balance(1 / sympy.Float(np.abs(process.support[x]).max() / 2), zero, one, none, 0, 1)
    return np.array(rows), np.array(weights)


def generic_starts(
    structure: Structure, space: ParameterSpace, values: Array, step: float, sizes: Array
) -> list[Array]:
    """Return candidates for the structure's parameters.

    They are for raw columns net of regressors, and inputs of these typical sizes.
    """
    process, k = structure.process, len(structure.params)
    step = 1.0 if process.discrete else step
    rows, weights = _balances(structure, tuple(map(float, sizes)))
    values = np.column_stack([c.to_described(raw) for c, raw in zip(structure.columns, values.T)])
    # A column without values, such as a contract that is not listed yet, counts as the others do.
    values = np.where(np.isnan(values).all(axis=0), np.nanmean(values), values)
    spread = np.nanstd(values, axis=0)
    spread = np.where(spread > 0, spread, 1)
    size = np.hypot(np.nanmean(values, axis=0), spread)
    changes = np.array([column.value.has(*process.increments) for column in structure.columns])
    own = [persistence(values[:, c]) for c in np.flatnonzero(~changes)[:1]]
    per_row = [*own * 3, *memory_grid(len(values))]

    unknown = k + 2 * len(process.variables)
    lower, upper = space.lower[:k], space.upper[:k]
    interval, bounded = space.interval[:k], space.bounded[:k]
    # The scatter is part of the algorithm, so that a fit does not depend on any seed.
    scatter = np.random.default_rng(0)
    candidates = []
    for rate in per_row:
        # An increment's variance grows with the step, as if it reverted once per step.
        widen = np.where(changes, rate**-0.5, 1)
        known = np.log([*spread * widen, *size * widen, rate / step, step, math.e])
        system = np.vstack([rows[:, :unknown] * weights[:, None], 1e-4 * np.eye(unknown)])
        target = np.append(-rows[:, unknown:] @ known * weights, np.zeros(unknown))
        centre = np.linalg.lstsq(system, target, rcond=None)[0][:k]
        for draw in range(4 + 3 * k):
            width = min(draw / 4, 1)
            magnitude = np.exp(np.clip(centre + width * scatter.standard_normal(k), -300, 300))
            sign = scatter.choice([-1, 0, 0.1, 1, 1], k) if draw > 1 else np.full(k, 1.0 - draw)
            params = np.where(np.isfinite(lower), lower + magnitude, upper - magnitude)
            params = np.where(bounded, params, sign * magnitude)
            share = special.expit(1.5 * width * scatter.standard_normal(k))
            fits = (lower < magnitude) & (magnitude < upper) & (lower >= 0) & (draw % 2 == 0)
            inner = np.where(interval, lower, 0) + np.where(interval, upper - lower, 0) * share
            candidates.append(np.where(interval, np.where(fits, magnitude, inner), params))
    return candidates


def start_sources(problem: Problem) -> Iterator[list[Array]]:
    """Yield the model's own candidates, then those of the general search."""
    structure, step = problem.spec.structure, problem.data.step
    (values, exog, _, inputs), coefficients = problem.data.sample, np.zeros(0)
    if exog.shape[1]:
        seen = ~np.isnan(values[:, 0])
        design = np.column_stack([exog, np.ones((len(exog), int(structure.has_mean(0))))])[seen]
        norms = np.linalg.norm(design, axis=0)
        solution = np.linalg.lstsq(design / norms, values[seen, 0], rcond=None)[0] / norms
        coefficients = solution[: exog.shape[1]]
        values = np.column_stack([values[:, 0] - exog @ coefficients, values[:, 1:]])
    names = [symbol.name for symbol in structure.params]
    yield [
        np.append([p[n] for n in names], coefficients) for p in problem.hooks.starts(values, step)
    ]
    sizes = np.zeros(0) if inputs is None else np.nanmean(np.abs(inputs), axis=(0, 1))
    found = generic_starts(structure, problem.space, values, step, sizes)
    yield [np.append(p, coefficients) for p in found]
