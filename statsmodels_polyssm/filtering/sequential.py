"""The linear filter, one observed cell at a time. Its cost grows linearly with the cells.

A row starts from ``x <- a + A x`` and ``P <- A P A' + C(t)``. Then each cell, with its own loadings
z and error variance h, and with the innovation ``v = o - d - z'x``, gives

    F = z'Pz + h,    K = P z / F,    l = -(log(2 pi F) + v^2 / F) / 2,
    x <- x + K v,
    P <- P - K z'P.

A cell that sees a diffuse direction takes the step of `diffuse` instead. As in `gains` and `means`,
the recursion of P runs apart from that of x, so that it can serve many samples.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .diffuse import ABSORBED, absorb_direction, advance_directions, place_covariance
from .duals import LANES, as_duals, dual_kernel, jet_first, jet_of, lanes, without_remnants
from .scores import Keep, Likelihood, Observations
from .system import SINGULAR, SingularError, State, System

_BLOCK_ENTRIES = 2**19  # the floats in one block of gains


class ObservedCells(NamedTuple):
    """The cells that hold a value, row by row."""

    step: Array  # the number of each row's length: (rows,)
    edges: Array  # each row's first cell, and then the number of cells: (rows + 1,)
    line: Array  # each cell's place in the design: (cells,)
    series: Array  # each cell's series: (cells,)


class CellGains(NamedTuple):
    """The filter's coefficients for the rows from ``first`` on. They do not see the data."""

    first: int
    gain: Array  # K as `lanes`: (groups, cells, states)
    variance: Array  # F as `lanes`: (groups, cells)
    is_diffuse: Array  # whether a cell only serves to place the state: (cells,)
    noise: Array  # C(t): (rows, states, states)


class CellMatrices(NamedTuple):
    """The system as `lanes`."""

    transition: Array  # [a | A]: (groups, steps, states, 1 + carried)
    noise: Array  # Gamma: (groups, steps, states, states, moments)
    carry: Array  # (groups, steps, moments, moments)
    design: Array  # [d | Z]: (groups, lines, 1 + states)
    obs_var: Array  # H: (groups, lines)


class _CellState(NamedTuple):
    """What the recursion of P hands from row to row, as `lanes`."""

    cov: Array  # P: (groups, states, states)
    moments: Array  # mu: (groups, moments)


class _CellOutput(NamedTuple):
    """What the recursion of x gives for a block, as `lanes`."""

    terms: Array  # l: (groups, rows)
    states: Array  # x(t|t): (groups, rows, carried), without rows if it is not wanted
    innovations: Array  # v: (groups, cells)


def cells_of(steps: Array, lines: Array) -> ObservedCells:
    """List the cells, given each one's line as (rows, series), with -1 for a gap."""
    seen = lines >= 0
    edges = np.append(0, seen.sum(axis=1).cumsum())
    _, series = seen.nonzero()
    arrays = (steps, edges, lines[seen], series)
    return ObservedCells(*(np.ascontiguousarray(array, dtype=np.int64) for array in arrays))


def arranged(system: System, carried: int) -> CellMatrices:
    """Arrange the system for the kernels."""
    return CellMatrices(
        transition=lanes(system.transition[..., : 1 + carried], axis=1),
        noise=lanes(system.noise, axis=1),
        carry=lanes(system.carry, axis=1),
        design=lanes(system.design),
        obs_var=lanes(system.obs_var),
    )


@dual_kernel
def _fill_gains(
    system: CellMatrices,
    cells: ObservedCells,
    state: _CellState,
    directions: Array | None,
    g: int,
    out: CellGains,
) -> bool:
    """Fill ``out`` for group g. Return False if a variance is not positive.

    ``directions`` is that group's B. Where it is None, Numba leaves out the diffuse steps.
    """
    transitions = as_duals(system.transition[g])
    gammas = as_duals(system.noise[g])
    carries = as_duals(system.carry[g])
    design = as_duals(system.design[g])
    obs_var = as_duals(system.obs_var[g])
    cov = as_duals(state.cov[g])
    moments = as_duals(state.moments[g])
    gains = as_duals(out.gain[g])
    variances = as_duals(out.variance[g])

    states = len(cov)
    carried = transitions.shape[2] - 1
    slope_cov = np.empty((states, carried), cov.dtype)  # A P
    cross = np.empty((states,), cov.dtype)  # P z
    gain = np.empty((states,), cov.dtype)  # K
    next_moments = np.empty((len(moments),), cov.dtype)
    prior_variances = np.empty((states,), cov.dtype)  # the diagonal of P(t|t-1)
    is_unplaced = True
    for row in range(len(out.noise)):
        t = out.first + row
        step = cells.step[t]

        # P <- A P A' + Gamma mu
        for r in range(states):
            for c in range(carried):
                total = 0.0
                for i in range(carried):
                    total += transitions[step, r, 1 + i] * cov[i, c]
                slope_cov[r, c] = total
        for r in range(states):
            for c in range(r + 1):
                total = 0.0
                for f in range(len(moments)):
                    total += gammas[step, r, c, f] * moments[f]
                out.noise[row, r, c] = out.noise[row, c, r] = total.real
                for i in range(carried):
                    total += slope_cov[r, i] * transitions[step, c, 1 + i]
                cov[r, c] = cov[c, r] = total
            prior_variances[r] = cov[r, r]
        if directions is not None and is_unplaced:
            is_unplaced = advance_directions(transitions[step], as_duals(directions), carried)

        # mu <- carry mu
        for f in range(len(moments)):
            total = 0.0
            for i in range(len(moments)):
                total += carries[step, f, i] * moments[i]
            next_moments[f] = total
        for f in range(len(moments)):
            moments[f] = next_moments[f]

        for cell in range(cells.edges[t], cells.edges[t + 1]):
            line = cells.line[cell]
            at = cell - cells.edges[out.first]

            # F = z'Pz + h
            variance = obs_var[line]
            usual_size = 0.0
            for r in range(states):
                total = 0.0
                for c in range(states):
                    total += cov[r, c] * design[line, 1 + c]
                cross[r] = total
                variance += design[line, 1 + r] * total
                loading = design[line, 1 + r].real
                usual_size += loading * loading * prior_variances[r].real

            out.is_diffuse[at] = False
            if directions is not None and is_unplaced:
                diffuse_variance = absorb_direction(design[line], as_duals(directions), gain)
                if diffuse_variance.real > 0:
                    place_covariance(cov, gain, cross, variance)
                    variance = diffuse_variance
                    out.is_diffuse[at] = True

            # K = P z / F,    P <- P - K z'P
            if not out.is_diffuse[at]:
                if not SINGULAR * usual_size < variance.real < math.inf:
                    return False
                precision = 1 / variance
                for r in range(states):
                    gain[r] = cross[r] * precision
                    for c in range(r + 1):
                        cov[r, c] = cov[c, r] = cov[r, c] - gain[r] * cross[c]

            variances[at] = variance
            for r in range(states):
                gains[at, r] = gain[r]
    return True


def gain_blocks(system: CellMatrices, cells: ObservedCells, state: State) -> Iterator[CellGains]:
    """Yield the gains in blocks of bounded size, advancing all of ``state`` but its mean."""
    groups, _, states, _, _ = system.transition.shape
    depth, carried, direction_count = state.diffuse.shape
    rows = len(cells.step)
    cov = np.zeros((groups, states, states, LANES))
    cov[:, :carried, :carried] = lanes(state.cov)
    directions = np.zeros((groups, states, direction_count, LANES))
    directions[:, :carried] = lanes(state.diffuse)
    running = _CellState(cov, lanes(state.moments))

    widest = np.diff(cells.edges).max(initial=1)
    entries_per_row = widest * (states + 1) * groups * LANES + states * states
    block_rows = max(_BLOCK_ENTRIES // entries_per_row, 1)
    for first in range(0, rows, block_rows):
        stop = min(first + block_rows, rows)
        count = cells.edges[stop] - cells.edges[first]
        out = CellGains(
            first,
            gain=np.empty((groups, count, states, LANES)),
            variance=np.empty((groups, count, LANES)),
            is_diffuse=np.empty(count, dtype=bool),
            noise=np.empty((stop - first, states, states)),
        )
        for g in range(groups):
            own_directions = directions[g] if direction_count else None
            if not _fill_gains(system, cells, running, own_directions, g, out):
                raise SingularError
        state.cov[:] = jet_first(cov[:, :carried, :carried], depth)
        state.diffuse[:] = jet_first(directions[:, :carried], depth)
        state.moments[:] = jet_first(running.moments, depth)
        yield out


@dual_kernel
def _filter_cells(
    system: CellMatrices,
    cells: ObservedCells,
    block: CellGains,
    values: Array,
    shift_lanes: Array,
    mean_lanes: Array,
    g: int,
    out: _CellOutput,
) -> None:
    """Filter a block's rows for group g, advancing the mean (groups, states).

    ``values`` are the series (rows, series), and the shifts are their `Observations.shifts`.
    """
    transitions = as_duals(system.transition[g])
    design = as_duals(system.design[g])
    gains = as_duals(block.gain[g])
    variances = as_duals(block.variance[g])
    shifts = as_duals(shift_lanes[g])
    mean = as_duals(mean_lanes[g])
    terms = as_duals(out.terms[g])
    kept_states = as_duals(out.states[g])
    innovations = as_duals(out.innovations[g])

    states = len(mean)
    carried = transitions.shape[2] - 1
    predicted = np.empty((states,), mean.dtype)
    for row in range(len(terms)):
        t = block.first + row
        step = cells.step[t]

        # x <- a + A x
        for r in range(states):
            total = transitions[step, r, 0]
            for i in range(carried):
                total += transitions[step, r, 1 + i] * mean[i]
            predicted[r] = total
        for r in range(states):
            mean[r] = predicted[r]

        term = 0.0
        for cell in range(cells.edges[t], cells.edges[t + 1]):
            line = cells.line[cell]
            at = cell - cells.edges[block.first]

            # v = o - d - z'x
            centred = values[t, cells.series[cell]] - design[line, 0]
            if len(shifts):
                centred += shifts[t, cells.series[cell]]
            innovation = centred
            for r in range(states):
                innovation -= design[line, 1 + r] * mean[r]
            innovation = without_remnants(innovation, centred, ABSORBED)
            innovations[at] = innovation

            # x <- x + K v,    l = -(log(2 pi F) + v^2 / F) / 2
            for r in range(states):
                mean[r] += gains[at, r] * innovation
            term -= 0.5 * math.log(2 * math.pi * variances[at])
            if not block.is_diffuse[at]:
                term -= 0.5 * innovation * innovation / variances[at]
        terms[row] = term
        if len(kept_states):
            for r in range(carried):
                kept_states[row, r] = mean[r]


def _information(block: CellGains, innovations: Array, depth: int) -> Array:
    """Return the sum of ``v_i v_j / F + F_i F_j / (2 F^2)`` over the cells that are not diffuse."""
    variances = jet_of(block.variance, depth)  # (cells, jet)
    precisions = np.where(block.is_diffuse, 0, 1 / variances[:, 0])[:, None]
    white_slopes = jet_of(innovations, depth)[:, 1:] * np.sqrt(precisions)
    log_slopes = variances[:, 1:] * precisions
    return white_slopes.T @ white_slopes + log_slopes.T @ log_slopes / 2


def sequential_likelihood(
    system: CellMatrices,
    cells: ObservedCells,
    blocks: Iterable[CellGains],
    data: Observations,
    mean: Array,
    keep: Keep,
) -> Likelihood:
    """Do what `means.likelihood` does. The information is that of the cells' own innovations."""
    groups, _, states, _, _ = system.transition.shape
    depth, carried = mean.shape
    rows = len(cells.step)
    keeps_states = keep >= Keep.STATES
    running = np.zeros((groups, states, LANES))
    running[:, :carried] = lanes(mean)
    shifts = data.shifts(depth)

    terms = np.empty((rows, depth))
    kept_states = np.empty((rows if keeps_states else 0, depth, carried))
    information = np.zeros((depth - 1, depth - 1))
    for block in blocks:
        count = len(block.noise)
        out = _CellOutput(
            terms=np.empty((groups, count, LANES)),
            states=np.empty((groups, count if keeps_states else 0, carried, LANES)),
            innovations=np.empty_like(block.variance),
        )
        for g in range(groups):
            _filter_cells(system, cells, block, data.values, shifts, running, g, out)
        own_rows = slice(block.first, block.first + count)
        terms[own_rows] = jet_of(out.terms, depth)
        kept_states[own_rows] = jet_of(out.states, depth).swapaxes(1, 2)
        information += _information(block, out.innovations, depth)

    mean[:] = jet_first(running[:, :carried], depth)
    llf_obs = terms[:, 0].copy()
    score_obs = terms[:, 1:]
    llf = float(llf_obs.sum())
    return Likelihood(llf, score_obs.sum(axis=0), information, llf_obs, score_obs, kept_states)
