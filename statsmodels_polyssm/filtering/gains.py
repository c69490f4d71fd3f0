"""The covariance recursion of the Kalman filter, with derivatives. It does not see the data.

    P(t|t-1) = A P A' + C(t),
    S = Z P(t|t-1) Z' + H = L L',
    G = P(t|t-1) Z' L'^-1,
    P = P(t|t-1) - G G'.

Its output is a list of *slots*. A slot holds the linear maps from the *inputs*
``(1, x(t-1|t-1), o(t))`` to the whitened innovation ``w = L^-1 eps`` and to
``x(t|t) = a + A x(t-1|t-1) + G w``. Once the recursion has converged, one slot serves the rest of
the run. `means` applies the slots to the data.

All derivatives hold L fixed. So the whitened covariance ``L^-1 S L'^-1`` has the value I, but
derivatives that are not zero.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._compilation import inlined, routine
from .._typing import Array
from .duals import LANES, as_duals, dual_kernel, jet_of, lanes
from .system import SINGULAR, Schedule, SingularError, State, System

_BLOCK_ENTRIES = 2**19  # the floats in one block of slots
_FEWEST_SLOTS = 16
# The recursion has converged when its relative change is below the first number. It has also
# converged when a change below the second no longer falls: that is rounding error.
_CONVERGED = 1e-13
_STALLED = 1e-10
_DERIVATIVE_WEIGHT = 1e-3  # derivatives need fewer digits than values
_IS_SINGULAR = -1
# The entries of the array that says how far the recursion has come.
_RUN, _ROWS_DONE = range(2)


class Slots(NamedTuple):
    """The filter's coefficients for consecutive rows. The middle four are `lanes`."""

    length: Array  # the rows that each slot serves: (slots,)
    to_state: Array  # (slots, groups, inputs, carried)
    to_innovation: Array  # (slots, groups, inputs, series)
    innovation_cov: Array  # L^-1 S L'^-1: (slots, groups, series, series)
    constant: Array  # -log det(2 pi S) / 2: (slots, groups)
    noise: Array  # C(t): (slots, states, states)
    filtered_cov: Array  # P(t|t): (slots, carried, carried)


class _GainMatrices(NamedTuple):
    """The system as `lanes`."""

    slope: Array  # A: (groups, steps, states, carried)
    noise: Array  # Gamma: (groups, steps, states * states, moments)
    carry: Array  # (groups, steps, moments, moments)
    to_prediction: Array  # [a | A]': (groups, steps, 1 + carried, states)
    to_residual: Array  # from the inputs to eps: (groups, steps, inputs, series)
    design: Array  # Z: (groups, series, states)
    obs_var: Array  # H: (groups, series)


class _GainState(NamedTuple):
    """What the recursion hands from row to row, as `lanes`."""

    cov: Array  # P: (groups, carried, carried)
    moments: Array  # mu before and after the step, as matrices of one row: (groups, 2, 1, moments)
    predicted: Array  # P(t|t-1) of the last even and odd slot: (groups, 2, states, states)


@inlined
def _times_transpose(left: Array, right: Array, out: Array) -> None:
    """Set ``out = left right'``. Rows and columns that ``out`` and ``left`` lack are left out."""
    for r in range(out.shape[0]):
        for c in range(out.shape[1]):
            total = 0.0
            for i in range(left.shape[1]):
                total += left[r, i] * right[c, i]
            out[r, c] = total


@inlined
def _whiten(obs_cov: Array, seen: Array, root: Array, whitener: Array) -> float:
    """Set ``root = L`` and ``whitener = L^-1``, with zeros for the series that are not seen.

    Return ``-log det(2 pi S) / 2``, or NaN if S is singular.
    """
    constant = 0.0
    for i in range(len(seen)):
        # Row i of Cholesky's factor.
        for j in range(i + 1):
            total = obs_cov[i, j].real
            for k in range(j):
                total -= root[i, k] * root[j, k]
            if not (seen[i] and seen[j]):
                root[i, j] = 0.0
            elif i > j:
                root[i, j] = total / root[j, j]
            elif total > SINGULAR * abs(obs_cov[i, i].real):
                root[i, i] = math.sqrt(total)
                constant -= 0.5 * math.log(2 * math.pi * total)
            else:
                return math.nan
        # Row i of its inverse, by forward substitution.
        for j in range(len(seen)):
            total = 1.0 if i == j else 0.0
            for k in range(j, i):
                total -= root[i, k] * whitener[k, j].real
            whitener[i, j] = total / root[i, i] if seen[i] else 0.0
    return constant


@routine
def _relative_change(old: Array, new: Array, weights: Array) -> float:
    """Compare two matrices of lanes, whose rows and columns are scaled by the weights.

    The result is exact only below `_STALLED`.
    """
    worst = 0.0
    for lane in range(LANES):
        change = 0.0
        size = 1e-300
        for r in range(new.shape[0]):
            for c in range(new.shape[1]):
                weight = weights[r] * weights[c]
                change = max(change, abs(new[r, c, lane] - old[r, c, lane]) * weight)
                size = max(size, abs(new[r, c, lane]) * weight)
        importance = _DERIVATIVE_WEIGHT if lane > 0 else 1.0
        worst = max(worst, change / size * importance)
        if worst >= _STALLED:
            break
    return worst


@dual_kernel
def _fill_slots(
    matrices: _GainMatrices, schedule: Schedule, state: _GainState, position: Array, out: Slots
) -> int:
    """Fill slots from ``position`` on, and advance it. Return their number, or `_IS_SINGULAR`."""
    slopes = as_duals(matrices.slope)
    gammas = as_duals(matrices.noise)
    carries = as_duals(matrices.carry)
    to_prediction = as_duals(matrices.to_prediction)
    to_residual = as_duals(matrices.to_residual)
    design = as_duals(matrices.design)
    obs_var = as_duals(matrices.obs_var)
    cov = as_duals(state.cov)
    to_state = as_duals(out.to_state)
    to_innovation = as_duals(out.to_innovation)
    innovation_cov = as_duals(out.innovation_cov)
    constants = as_duals(out.constant)

    groups, series, states = design.shape
    carried = cov.shape[1]
    moment_count = carries.shape[2]
    dual = cov.dtype
    noise = np.empty((1, states * states), dual)  # C(t)
    slope_cov = np.empty((states, carried), dual)  # A P
    cross = np.empty((carried, series), dual)  # P(t|t-1) Z'
    design_cov = np.empty((series, states), dual)  # Z P(t|t-1)
    obs_cov = np.empty((series, series), dual)  # S
    root = np.empty((series, series), np.float64)  # L
    whitener = np.empty((series, series), dual)  # L^-1
    half_white = np.empty((series, series), dual)  # L^-1 S
    precision = np.empty((series, series), dual)  # L' S^-1 L
    white_cross = np.empty((carried, series), dual)  # P(t|t-1) Z' L'^-1
    gain = np.empty((carried, series), dual)  # G
    explained = np.empty((carried, carried), dual)  # G G'
    weights = np.empty((2, max(states, moment_count)), np.float64)
    state_weights = weights[0]
    moment_weights = weights[1]
    for f in range(moment_count):
        moment_weights[f] = 1.0

    slot = 0
    last_change = math.inf
    while position[_RUN] < len(schedule.length) and slot < len(out.length):
        run = position[_RUN]
        step = schedule.step[run]
        change = 0.0
        for g in range(groups):
            slope = slopes[g, step]
            moments = as_duals(state.moments[g])
            predicted = as_duals(state.predicted[g, slot % 2])
            white_cov = innovation_cov[slot, g]

            # P(t|t-1) = A P A' + Gamma mu
            _times_transpose(moments[0], gammas[g, step], noise)
            _times_transpose(slope, cov[g], slope_cov)
            _times_transpose(slope_cov, slope, predicted)
            for r in range(states):
                for c in range(states):
                    predicted[r, c] += noise[0, r * states + c]
                    out.noise[slot, r, c] = noise[0, r * states + c].real
                variance = predicted[r, r].real
                state_weights[r] = 1 / math.sqrt(variance) if variance > 0 else 0.0

            # S = Z P(t|t-1) Z' + H = L L'
            _times_transpose(predicted, design[g], cross)
            _times_transpose(design[g], predicted, design_cov)
            _times_transpose(design_cov, design[g], obs_cov)
            for r in range(series):
                obs_cov[r, r] += obs_var[g, r]
            constant = _whiten(obs_cov, schedule.seen[run], root, whitener)
            if not math.isfinite(constant):
                return _IS_SINGULAR
            _times_transpose(cross, whitener, white_cross)
            _times_transpose(whitener, obs_cov, half_white)
            _times_transpose(half_white, whitener, white_cov)

            # The whitened S is I + dS. So its inverse is I - dS, and its log det is tr dS.
            constants[slot, g] = constant
            for r in range(series):
                for c in range(series):
                    precision[r, c] = white_cov[r, c].real - white_cov[r, c]
                constants[slot, g] += 0.5 * precision[r, r]
                precision[r, r] += 1.0

            # P = P(t|t-1) - G G',    w = L^-1 eps,    x(t|t) = a + A x + G w
            _times_transpose(white_cross, precision, gain)
            _times_transpose(gain, white_cross, explained)
            _times_transpose(to_residual[g, step], whitener, to_innovation[slot, g])
            _times_transpose(to_innovation[slot, g], gain, to_state[slot, g])
            for r in range(carried):
                for c in range(r + 1):
                    filtered = predicted[r, c] - explained[r, c]
                    cov[g, r, c] = cov[g, c, r] = filtered
                    out.filtered_cov[slot, r, c] = out.filtered_cov[slot, c, r] = filtered.real
                for c in range(1 + carried):
                    to_state[slot, g, c, r] += to_prediction[g, step, c, r]

            before = state.predicted[g, 1 - slot % 2]
            after = state.predicted[g, slot % 2]
            change = max(change, _relative_change(before, after, state_weights))

            # mu = carry mu. The first moment is the constant 1, which needs no step.
            if moment_count > 1:
                _times_transpose(moments[0], carries[g, step], moments[1])
                before, after = state.moments[g, 0], state.moments[g, 1]
                change = max(change, _relative_change(before, after, moment_weights))
                for f in range(moment_count):
                    moments[0, 0, f] = moments[1, 0, f]

        # A run's first slot has no earlier one to compare with.
        is_first = position[_ROWS_DONE] == 0
        is_steady = not is_first and (change < _CONVERGED or last_change <= change < _STALLED)
        last_change = math.inf if is_first else change
        rows_left = schedule.length[run] - position[_ROWS_DONE]
        out.length[slot] = rows_left if is_steady else 1
        position[_ROWS_DONE] += out.length[slot]
        if position[_ROWS_DONE] == schedule.length[run]:
            position[_RUN] += 1
            position[_ROWS_DONE] = 0
        slot += 1
    return slot


def _arranged(system: System, carried: int) -> _GainMatrices:
    transition = system.transition[..., : 1 + carried]
    loadings = system.design[..., 1:]
    steps, depth, states, width = transition.shape
    series = loadings.shape[1]

    # The predicted observation is [d + Z a | Z A] (1, x), with the product rule along the jet.
    forecast = loadings @ transition[:, :1]
    forecast[:, 1:] += loadings[0] @ transition[:, 1:]
    forecast[..., 0] += system.design[..., 0]
    to_residual = np.zeros((steps, depth, width + series, series))
    to_residual[:, :, :width] = -forecast.swapaxes(2, 3)
    to_residual[:, 0, width:] = np.eye(series)

    return _GainMatrices(
        slope=lanes(transition[..., 1:], axis=1),
        noise=lanes(system.noise.reshape(steps, depth, states * states, -1), axis=1),
        carry=lanes(system.carry, axis=1),
        to_prediction=lanes(transition.swapaxes(2, 3), axis=1),
        to_residual=lanes(to_residual, axis=1),
        design=lanes(loadings),
        obs_var=lanes(system.obs_var),
    )


def _empty_slots(rows: int, groups: int, states: int, carried: int, series: int) -> Slots:
    """Return room for a block: a slot for each row, within `_BLOCK_ENTRIES`."""
    inputs = 1 + carried + series
    affordable = _BLOCK_ENTRIES // (groups * LANES * inputs**2)
    count = min(rows, max(affordable, _FEWEST_SLOTS))
    return Slots(
        length=np.empty(count, np.int64),
        to_state=np.empty((count, groups, inputs, carried, LANES)),
        to_innovation=np.empty((count, groups, inputs, series, LANES)),
        innovation_cov=np.empty((count, groups, series, series, LANES)),
        constant=np.empty((count, groups, LANES)),
        noise=np.empty((count, states, states)),
        filtered_cov=np.empty((count, carried, carried)),
    )


def slot_blocks(system: System, schedule: Schedule, state: State) -> Iterator[Slots]:
    """Yield the slots in blocks of bounded size, advancing ``state.cov`` and ``state.moments``."""
    depth, series, states = system.design[..., 1:].shape
    carried = state.cov.shape[1]
    rows = int(schedule.length.sum())
    matrices = _arranged(system, carried)
    cov = lanes(state.cov)
    moments = lanes(state.moments[:, None, None].repeat(2, axis=1))
    groups = len(cov)
    position = np.zeros(2, dtype=np.int64)
    while position[_RUN] < len(schedule.length):
        slots = _empty_slots(rows, groups, states, carried, series)
        predicted = np.zeros((groups, 2, states, states, LANES))
        running = _GainState(cov, moments, predicted)
        count = _fill_slots(matrices, schedule, running, position, slots)
        if count == _IS_SINGULAR:
            raise SingularError
        state.cov[:] = jet_of(cov, depth).T
        state.moments[:] = jet_of(moments[:, 0, 0], depth).T
        yield Slots(*(array[:count] for array in slots))
