"""Start values for a problem: the model's own, and a scatter that serves any model."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from ..._typing import Array
from ...processes.moments.structure import Structure
from ..parameters import ParameterSpace
from ..problem import Problem
from .dimensional import log_magnitudes

# The first autocorrelation of a series without two neighbouring values, and its floor otherwise.
_UNKNOWN_CORRELATION = 0.5
_LEAST_CORRELATION = 0.05
# The rate that a level's own data show is scattered around so many times, a guessed rate once.
_MEASURED_RATE_REPEATS = 3
# The scatter reaches its full width, of one on the log scale, after so many draws.
_WIDENING_DRAWS = 4
# The standard deviation, at that width, of the logit of a parameter with two bounds.
_LOGIT_SPREAD = 1.5
# A parameter without bounds is its magnitude times one of these.
_SIGNS = [-1, 0, 0.1, 1, 1]
# Magnitudes stay within this logarithm, so that their squares are finite.
_LARGEST_LOG = 300


def start_sources(problem: Problem) -> Iterator[list[Array]]:
    """Yield the model's own start values, and then those of `generic_starts`.

    The second list is only computed if it is asked for.
    """
    structure = problem.spec.structure
    step = problem.data.step
    values, coefficients = _net_of_regressors(problem)

    names = [symbol.name for symbol in structure.params]
    from_model = []
    for by_name in problem.hooks.starts(values, step):
        from_model.append(np.append([by_name[name] for name in names], coefficients))
    yield from_model

    inputs = problem.data.sample.inputs
    input_sizes = np.zeros(0) if inputs is None else np.nanmean(np.abs(inputs), axis=(0, 1))
    generic = generic_starts(structure, problem.space, values, step, input_sizes)
    yield [np.append(params, coefficients) for params in generic]


def _net_of_regressors(problem: Problem) -> tuple[Array, Array]:
    """Return the raw columns, the first less its least-squares regression, and the coefficients."""
    values, exog = problem.data.sample.values, problem.data.sample.exog
    rows, regressors = exog.shape
    if not regressors:
        return values, np.zeros(0)
    seen = ~np.isnan(values[:, 0])
    # An intercept stands in for the process's own mean, if it has one.
    intercepts = 1 if problem.spec.structure.has_mean(0) else 0
    design = np.column_stack([exog, np.ones((rows, intercepts))])[seen]
    norms = np.linalg.norm(design, axis=0)
    norms[norms == 0] = 1  # a regressor that is zero in all of these rows starts without effect
    solution = np.linalg.lstsq(design / norms, values[seen, 0], rcond=None)[0] / norms
    coefficients = solution[:regressors]
    net = np.column_stack([values[:, 0] - exog @ coefficients, values[:, 1:]])
    return net, coefficients


def persistence(series: Array) -> float:
    """Return the rate of mean reversion per row, from the first autocorrelation."""
    centred = series - np.nanmean(series)
    products = centred[1:] * centred[:-1]
    correlation = _UNKNOWN_CORRELATION
    if np.isfinite(products).any():
        correlation = np.nanmean(products) / np.nanvar(series)
    return -math.log(np.clip(correlation, _LEAST_CORRELATION, 1 - 1 / len(series)))


def memory_grid(rows: int) -> Array:
    """Return five rates per row, from the slowest that so many rows can show to the fastest."""
    # The slowest process forgets its past twenty times in the sample, and takes 20 rows or more.
    slowest = min(20 / rows, 0.05)
    return np.geomspace(slowest, 1, 5)


def generic_starts(
    structure: Structure, space: ParameterSpace, values: Array, step: float, input_sizes: Array
) -> list[Array]:
    """Return start values for the structure's parameters, scattered around plausible magnitudes.

    ``values`` are the raw columns net of regressors, and ``input_sizes`` the inputs' typical sizes.
    """
    if structure.process.discrete:
        step = 1.0
    measured = _measured_values(structure, values)
    spreads = np.nanstd(measured, axis=0)
    spreads = np.where(spreads > 0, spreads, 1)
    sizes = np.hypot(np.nanmean(measured, axis=0), spreads)
    increments = structure.process.increments
    is_change = np.array([column.value.has(*increments) for column in structure.columns])

    # The scatter is part of the algorithm, so that a fit does not depend on any seed.
    rng = np.random.default_rng(0)
    draws_per_rate = _WIDENING_DRAWS + 3 * len(structure.params)
    starts = []
    for rate in _rates_to_try(measured, is_change):
        # An increment's variance grows with time, so take its spread over the process's memory.
        widening = np.where(is_change, rate**-0.5, 1)
        centre = log_magnitudes(
            structure, input_sizes, spreads * widening, sizes * widening, rate / step, step
        )
        starts += [_scattered(centre, space, draw, rng) for draw in range(draws_per_rate)]
    return starts


def _measured_values(structure: Structure, values: Array) -> Array:
    """Return the columns as the measurement equations describe them, such as by their logarithm."""
    columns = [column.to_described(raw) for column, raw in zip(structure.columns, values.T)]
    measured = np.column_stack(columns)
    # A column without values, such as a contract that is not listed yet, counts as the others do.
    return np.where(np.isnan(measured).all(axis=0), np.nanmean(measured), measured)


def _rates_to_try(measured: Array, is_change: Array) -> list[float]:
    """Return rates of mean reversion per row: that of the first level observed, and a grid."""
    grid = list(memory_grid(len(measured)))
    level_columns = np.flatnonzero(~is_change)
    if not len(level_columns):
        return grid
    measured_rate = persistence(measured[:, level_columns[0]])
    return [measured_rate] * _MEASURED_RATE_REPEATS + grid


def _scattered(centre: Array, space: ParameterSpace, draw: int, rng: np.random.Generator) -> Array:
    """Return the start with the number ``draw`` around these log magnitudes, inside the bounds."""
    count = len(centre)  # the space goes on with the regressors' coefficients
    lower, upper = space.lower[:count], space.upper[:count]
    has_two_bounds = space.interval[:count]
    width = min(draw / _WIDENING_DRAWS, 1)
    log_magnitude = centre + width * rng.standard_normal(count)
    magnitude = np.exp(np.clip(log_magnitude, -_LARGEST_LOG, _LARGEST_LOG))

    # Without a bound, a parameter is positive in the first draw, zero in the second, then random.
    if draw == 0:
        sign = np.ones(count)
    elif draw == 1:
        sign = np.zeros(count)
    else:
        sign = rng.choice(_SIGNS, count)
    unbounded = sign * magnitude

    # With one bound, the magnitude is the distance from it.
    off_bound = np.where(np.isfinite(lower), lower + magnitude, upper - magnitude)

    # With two, take a random share of the interval. Every other draw takes a magnitude that fits.
    share = special.expit(_LOGIT_SPREAD * width * rng.standard_normal(count))
    interval_start = np.where(has_two_bounds, lower, 0)
    interval_length = np.where(has_two_bounds, upper - lower, 0)
    between = interval_start + interval_length * share
    if draw % 2 == 0:
        fits = (lower >= 0) & (lower < magnitude) & (magnitude < upper)
        between = np.where(fits, magnitude, between)

    return np.select([has_two_bounds, space.bounded[:count]], [between, off_bound], unbounded)
