"""Forecasts of what is hidden: the levels, and the volatility of returns.

A point forecast is exact. It follows from the *moments*: the expectations of the levels' monomials,
in working coordinates. Quantiles come from paths of the process, so they lie in its support.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, stats

from ..._memory import check_cells
from ..._progress import stage
from ..._typing import Array
from ...data.sample import Sample
from ...processes.equations.base import unit
from ...processes.moments.closure import closure
from ...processes.moments.generator import NO_DERIVATIVES
from ...processes.moments.structure import Structure
from ...processes.symbolic.expressions import Monomial
from ..layout import layout_of
from ..sizes import check_draws, check_substeps, path_count
from .latent import require_levels
from .laws import StateLaws
from .missing import mapped_mean
from .track import Track

# Paths are simulated in pieces of about so many values, whatever the horizon.
_PIECE_CELLS = 2_000_000
# A path's variance is averaged over a row by the trapezoid rule, on at least so many parts. With n
# parts, the spread of one row's average from a known start is too small by a share of 1 / (8 n^2).
_FEWEST_PARTS = 4
# Nor is a part longer than this share of the time in which the fastest level reverts.
_LONGEST_PART = 0.25
# What a row takes beside its moments, counted in numbers: its label, its step and its results.
_OVERHEAD_CELLS_PER_ROW = 40
# The matrix exponential holds about so many matrices for each distinct step.
_MATRICES_PER_STEP = 8


class LevelForecast:
    """The levels that `reported_levels` names, at the end of each of the rows after the sample."""

    def __init__(self, track: Track, rows: Sample) -> None:
        self._track = track
        self._rows = rows
        self._start = _law_at_end(track, rows)
        structure = track.spec.structure
        levels = require_levels(structure)
        level_variables = np.flatnonzero(structure.process.is_level)
        self._variables = level_variables[list(levels.values())]
        self.names = list(levels)

    def point(self) -> Array:
        """Return the expected levels in raw units, as (rows, levels)."""
        frame = self._start.frame
        mean = frame.centre[self._variables] + frame.scale[self._variables] * self._moment(power=1)
        return mean.clip(*self._support)  # against rounding

    @stage("Simulating bands")
    def quantiles(self, probabilities: Array, paths: int, rng: np.random.Generator) -> Array:
        """Return quantiles in raw units, as (probabilities, rows, levels)."""
        if self._track.spec.structure.is_gaussian and np.isinf(self._support).all():
            return self._normal_quantiles(probabilities)
        by_piece = [
            np.quantile(variables[:, 1:, self._variables], probabilities, axis=0)
            for _, variables in _paths_in_pieces(self._track, self._rows, paths, rng)
        ]
        return np.concatenate(by_piece, axis=1)

    @property
    def _support(self) -> Array:
        """The lower and the upper bounds: (2, levels)."""
        return self._track.spec.support(self._track.params)[:, self._variables]

    def _moment(self, power: int) -> Array:
        """Return the expected power of each level in working coordinates, as (rows, levels)."""
        structure = self._track.spec.structure
        size = len(structure.process.variables)
        wanted = [unit(size, *[variable] * power) for variable in self._variables]
        monomials = _needed_for(structure, wanted)
        moments = _moments_ahead(self._start, self._rows, monomials)
        return moments[1:, [monomials.index(monomial) for monomial in wanted]]

    def _normal_quantiles(self, probabilities: Array) -> Array:
        variance = self._moment(power=2) - self._moment(power=1) ** 2
        spread = self._start.frame.scale[self._variables] * np.sqrt(variance.clip(min=0))
        return self.point() + stats.norm.ppf(probabilities)[:, None, None] * spread


class VolatilityForecast:
    """The annualized volatility of the first column, in each of the rows after the sample.

    Its square, the *rate*, is the variance per year. In continuous time a row has the rate at its
    end, and in discrete time that of its own return, which the row before sets. With ``average``,
    a row has the mean rate from the end of the sample to its own end.
    """

    def __init__(self, track: Track, rows: Sample, average: bool) -> None:
        self._track = track
        self._rows = rows
        self._average = average
        self._is_discrete = track.spec.structure.process.discrete
        self._start = _law_at_end(track, rows)
        self._rate = _rate_polynomials(self._start, rows)
        self.names = ["volatility"]

    def point(self) -> Array:
        """Return the root of the expected rate, as (rows, 1)."""
        moments = _moments_ahead(self._start, self._rows, self._rate.monomials)
        every_row = slice(None)
        if self._is_discrete:
            rates = self._rate.at(moments[:-1], every_row)
        elif self._average:
            rates = self._rate.at(self._rate.averaged_over_rows(moments[:-1]), every_row)
        else:
            rates = self._rate.at(moments[1:], every_row)
        if self._average:
            steps = self._rows.steps
            rates = np.cumsum(rates * steps) / np.cumsum(steps)
        return np.sqrt(rates)[:, None]

    @stage("Simulating bands")
    def quantiles(self, probabilities: Array, paths: int, rng: np.random.Generator) -> Array:
        """Return quantiles of the root of the rate, as (probabilities, rows, 1)."""
        steps = self._rows.steps
        elapsed = np.cumsum(steps)
        variance_so_far = np.zeros((paths, 1))
        by_piece = []
        for piece, rates in self._simulated_rates(paths, rng):
            if self._average:
                variances = variance_so_far + np.cumsum(rates * steps[piece], axis=1)
                variance_so_far = variances[:, -1:]
                rates = variances / elapsed[piece]
            by_piece.append(np.quantile(rates, probabilities, axis=0))
        return np.sqrt(np.concatenate(by_piece, axis=1))[..., None]

    def _simulated_rates(
        self, paths: int, rng: np.random.Generator
    ) -> Iterator[tuple[slice, Array]]:
        """Yield ranges of rows with their rates as (paths, rows), not yet averaged across rows."""
        parts = _parts_of_a_row(self._start, self._rows) if self._average else 1
        for piece, variables in _paths_in_pieces(self._track, self._rows, paths, rng, parts):
            values = _monomials_at(self._start, variables, self._rate.monomials)
            if self._is_discrete:
                of_rows = values[:, :-1]
            elif self._average:
                of_parts = (values[:, :-1] + values[:, 1:]) / 2
                of_rows = of_parts.reshape(paths, -1, parts, values.shape[2]).mean(axis=2)
            else:
                of_rows = values[:, 1:]
            yield piece, self._rate.at(of_rows, piece)


class _RatePolynomials(NamedTuple):
    """The rate of an increment r as a function of the moments, for each distinct step.

    With the generator G, it is ``E[G r^2]``. In discrete time it is
    ``(E[G r^2] - E[G r]^2) / step``.
    """

    monomials: list[Monomial]  # those of the moments
    square: Array  # the rate's coefficients from G r^2: (steps, monomials)
    drift: Array  # those whose sum is squared and taken off, or zeros: (steps, monomials)
    motion: Array  # G on the monomials, times the step: (steps, monomials, monomials)
    step_numbers: Array  # (rows,)

    def at(self, moments: Array, rows: slice) -> Array:
        """Return the rates in a range of rows, from their moments as (..., rows, monomials)."""
        numbers = self.step_numbers[rows]
        square = np.einsum("...tm,tm->...t", moments, self.square[numbers])
        drift = np.einsum("...tm,tm->...t", moments, self.drift[numbers])
        return np.asarray(square - drift**2).clip(min=0)  # against rounding

    def averaged_over_rows(self, moments: Array) -> Array:
        """Turn the moments at the start of each row into their average over it, in continuous time.

        For M = G step, the mean of ``exp(M u)`` over u from 0 to 1 is the upper right block of
        ``exp([[M, I], [0, 0]])``.
        """
        size = len(self.monomials)
        blocks = np.zeros((len(self.motion), 2 * size, 2 * size))
        blocks[:, :size, :size] = self.motion
        blocks[:, :size, size:] = np.eye(size)
        averaging = linalg.expm(blocks)[:, :size, size:]
        return np.array([averaging[n] @ start for n, start in zip(self.step_numbers, moments)])


def _rate_polynomials(start: StateLaws, rows: Sample) -> _RatePolynomials:
    """Read the rate of the first column off the generator, at the steps and inputs of the rows."""
    structure = start.spec.structure
    process = structure.process
    generator = structure.partial(start.params).generator
    layout = layout_of(structure, rows)
    steps = layout.distinct.steps
    inputs = layout.distinct.inputs
    if inputs is None:
        inputs = np.zeros((len(steps), 0))
    process_params = start.params[: len(process.params)]
    matrices = generator.matrices(process_params, start.frame, steps, inputs, NO_DERIVATIVES)[:, 0]

    variable = process.variables.index(structure.columns[0].value)
    increment = unit(len(process.variables), variable)
    squared_increment = unit(len(process.variables), variable, variable)
    monomials = _needed_for(structure, [increment, squared_increment])
    places = [generator.position[monomial] for monomial in monomials]
    on_monomials = matrices[:, :, places]

    scale = start.frame.scale[variable]
    square = scale**2 * on_monomials[:, generator.position[squared_increment]]
    drift = np.zeros_like(square)
    if process.discrete:
        square = square / steps[:, None]
        if increment in generator.position:
            drift = scale * on_monomials[:, generator.position[increment]] / np.sqrt(steps[:, None])
    motion = on_monomials[:, places] * steps[:, None, None]
    return _RatePolynomials(monomials, square, drift, motion, layout.step_numbers)


# Moments.


def _law_at_end(track: Track, rows: Sample) -> StateLaws:
    """Return the law of the state after the sample, unless the rows to follow are too many."""
    structure = track.spec.structure
    distinct_steps = len(layout_of(structure, rows).distinct.steps)
    row_cells = len(rows.steps) * (4 * len(structure.phi) + _OVERHEAD_CELLS_PER_ROW)
    step_cells = distinct_steps * _MATRICES_PER_STEP * len(structure.generator.monomials) ** 2
    check_cells(
        row_cells + step_cells,
        f"Predicting the hidden state of {len(rows.steps):,} rows",
        "Ask for fewer steps.",
    )
    track.require_determined(track.rows)
    return track.before(track.rows)


def _needed_for(structure: Structure, wanted: Iterable[Monomial]) -> list[Monomial]:
    """Return the monomials of phi on which the expectations of the wanted ones depend.

    The others are left out, since a higher moment may not exist, or grow without limit.
    """
    process = structure.process
    reached = closure(process, {unit(len(process.variables)), *wanted}, process.is_level)
    return [monomial for monomial in structure.phi if monomial in reached]


def _moments_ahead(start: StateLaws, rows: Sample, monomials: list[Monomial]) -> Array:
    """Return the moments at the start and at the end of each row, as (1 + rows, monomials)."""
    structure = start.spec.structure
    layout = layout_of(structure, rows)
    distinct = layout.distinct
    dynamics = structure.partial(start.params).dynamics(
        start.params, start.frame, distinct.steps, NO_DERIVATIVES, None, distinct.inputs
    )
    places = [structure.phi.index(monomial) for monomial in monomials]
    carry = dynamics.carry[:, 0][:, places][:, :, places]  # (steps, monomials, monomials)

    moments = np.empty((1 + len(rows.steps), len(monomials)))
    moments[0] = start.moments()[0, places]
    for t, number in enumerate(layout.step_numbers):
        moments[t + 1] = mapped_mean(carry[number], moments[t])
    return moments


# Paths.


def _parts_of_a_row(start: StateLaws, rows: Sample) -> int:
    """Return in how many parts to simulate each row, for the average of a path over it."""
    if not _can_split_rows(start, rows):
        return 1
    fastest = np.abs(start.frame.rates).max(initial=0)
    return max(math.ceil(fastest * rows.steps.max() / _LONGEST_PART), _FEWEST_PARTS)


def _can_split_rows(start: StateLaws, rows: Sample) -> bool:
    """Tell whether the levels move alike through a row and through its parts.

    They do not in a recursion, or if their equations hold the length of the row.
    """
    structure = start.spec.structure
    if structure.process.discrete:
        return False
    generator = structure.partial(start.params).generator
    process_params = start.params[: len(structure.process.params)]
    step = float(rows.steps[0])
    whole, half = (
        generator.matrix(process_params, start.frame, length, NO_DERIVATIVES)[0, generator.free]
        for length in (step, step / 2)
    )
    return np.array_equal(whole, half, equal_nan=True)


def _paths_in_pieces(
    track: Track, rows: Sample, paths: int, rng: np.random.Generator, parts: int = 1
) -> Iterator[tuple[slice, Array]]:
    """Yield ranges of rows after the sample, each with the raw variables along the paths.

    These are (paths, 1 + rows * parts, variables): at the start of the range, and then at the end
    of each of the equal ``parts`` of its rows.
    """
    spec = track.spec
    structure = spec.structure
    length = len(rows.steps)
    cells_per_row = paths * parts * (len(structure.process.variables) + len(structure.columns))
    piece_length = min(max(_PIECE_CELLS // cells_per_row, 1), length)
    check_draws(paths, length * parts)
    path_count(structure, paths, 2 * piece_length * parts)  # twice, for what is made of the paths
    check_substeps(spec, track.params, rows, paths)

    start = track.origin(track.rows).draw(paths, rng)
    for first in range(0, length, piece_length):
        piece = slice(first, first + piece_length)
        repeated = rows.rows(np.arange(length)[piece].repeat(parts))
        split = repeated._replace(steps=repeated.steps / parts)
        variables = spec.simulate(track.params, split, start, rng).variables
        yield piece, np.concatenate([start[:, None], variables], axis=1)
        start = variables[:, -1]


def _monomials_at(laws: StateLaws, variables: Array, monomials: list[Monomial]) -> Array:
    """Evaluate monomials in working coordinates: from raw (..., variables) to (..., monomials)."""
    frame = laws.frame
    values = np.ones((*variables.shape[:-1], len(monomials)))
    for place, monomial in enumerate(monomials):
        for i in np.flatnonzero(monomial):
            working = (variables[..., i] - frame.centre[i]) / frame.scale[i]
            values[..., place] *= working ** monomial[i]
    return values
