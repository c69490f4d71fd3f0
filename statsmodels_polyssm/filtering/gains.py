"""The covariance recursion of the Kalman filter, with derivatives. It does not see the data.

    P(t|t-1) = A P A' + C(t),    S = Z P(t|t-1) Z' + H = L L',
    G = P(t|t-1) Z' L'^-1,       P = P(t|t-1) - G G'.

Its output is a list of *slots*: linear maps from ``(1, x(t-1|t-1), o(t))`` to ``x(t|t)`` and to
the whitened innovation ``w = L^-1 eps``. Once the recursion has converged, one slot serves the
rest of the run.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._compilation import inlined, routine
from .._typing import Array
from .duals import LANES, as_duals, dual_kernel, jet_of, lanes
from .system import Schedule, SingularError, State, System

_BLOCK_ENTRIES = 2**19


class Slots(NamedTuple):
    """The filter's coefficients for consecutive rows, by slot and then by group of `lanes`."""

    length: Array
    to_state: Array  # maps are stored input first
    to_innovation: Array  # derivatives hold L fixed
    innovation_cov: Array  # S, whitened by L
    constant: Array  # -log det(2 pi S) / 2
    noise: Array  # C(t), in plain numbers
    filtered_cov: Array  # P(t|t) of the carried entries, in plain numbers


@inlined
def _product(left: Array, right: Array, out: Array) -> None:
    """Set ``out = left right'``, on as much of each as the others reach."""
    for r in range(out.shape[0]):
        for c in range(out.shape[1]):
            total = 0.0
            for i in range(left.shape[1]):
                total += left[r, i] * right[c, i]
            out[r, c] = total


@inlined
def _whiten(cov: Array, seen: Array, root: Array, inverse: Array) -> float:
    """Set ``inverse = L^-1`` on the observed entries; return the constant, or NaN if singular."""
    constant = 0.0
    for i in range(len(seen)):
        for j in range(i + 1):
            total = cov[i, j].real
            for k in range(j):
                total -= root[i, k] * root[j, k]
            if not (seen[i] and seen[j]):
                root[i, j] = 0.0
            elif i > j:
                root[i, j] = total / root[j, j]
            elif total > 1e-13 * abs(cov[i, i].real):
                root[i, i] = math.sqrt(total)
                constant -= 0.5 * math.log(2 * math.pi * total)
            else:
                return math.nan
        for j in range(i + 1):
            total = 1.0 * (i == j)
            for k in range(j, i):
                total -= root[i, k] * inverse[k, j].real
            inverse[i, j] = total / root[i, i] if seen[i] else 0.0
    return constant


@routine
def _change(old: Array, new: Array, weights: Array) -> float:
    """Return the relative change, a thousandth of it for derivatives, or a large part of it."""
    worst = 0.0
    for lane in range(LANES):
        change, size = 0.0, 1e-300
        for r in range(new.shape[0]):
            for c in range(new.shape[1]):
                weight = weights[r] * weights[c]
                change = max(change, abs(new[r, c, lane] - old[r, c, lane]) * weight)
                size = max(size, abs(new[r, c, lane]) * weight)
        worst = max(worst, change / size * (1e-3 if lane else 1.0))
        if worst >= 1e-10:
            break
    return worst


@dual_kernel
def _fill(
    matrices: tuple[Array, ...],
    plan: Schedule,
    state: tuple[Array, Array, Array],
    at: Array,
    out: Slots,
) -> int:
    """Fill slots from ``at = (run, rows done in it)`` on; return their number, or -1.

    ``state`` holds P, mu before and after the step, and room for the last two P(t|t-1).
    """
    slopes, noises, carries = as_duals(matrices[0]), as_duals(matrices[1]), as_duals(matrices[2])
    predictions, residuals = as_duals(matrices[3]), as_duals(matrices[4])
    design, obs_var, cov = as_duals(matrices[5]), as_duals(matrices[6]), as_duals(state[0])
    to_state, to_innovation = as_duals(out.to_state), as_duals(out.to_innovation)
    innovation_cov, constants = as_duals(out.innovation_cov), as_duals(out.constant)
    (groups, m, n), carried, count = design.shape, cov.shape[1], carries.shape[2]
    kind, history = cov.dtype, state[2]
    half, noise = np.empty((n, carried), kind), np.empty((1, n * n), kind)
    cross, white = np.empty((carried, m), kind), np.empty((carried, m), kind)
    gain, explained = np.empty((carried, m), kind), np.empty((carried, carried), kind)
    seen_cov, obs_cov = np.empty((m, n), kind), np.empty((m, m), kind)
    work, inverse = np.empty((m, m), kind), np.empty((m, m), kind)
    root, weights = np.empty((m, m), np.float64), np.empty((2, max(n, count)), np.float64)
    for f in range(count):
        weights[1, f] = 1.0
    for r in range(m):
        for c in range(m):
            inverse[r, c] = 0.0
    slot, last = 0, math.inf
    while at[0] < len(plan.length) and slot < len(out.length):
        step, change = plan.step[at[0]], 0.0
        for g in range(groups):
            slope, whitened = slopes[g, step], innovation_cov[slot, g]
            predicted, moments = as_duals(history[g, slot % 2]), as_duals(state[1][g])
            _product(moments[0], noises[g, step], noise)
            _product(slope, cov[g], half)
            _product(half, slope, predicted)
            for r in range(n):
                for c in range(n):
                    predicted[r, c] += noise[0, r * n + c]
                    out.noise[slot, r, c] = noise[0, r * n + c].real
                variance = predicted[r, r].real
                weights[0, r] = 1 / math.sqrt(variance) if variance > 0 else 0.0
            _product(predicted, design[g], cross)
            _product(design[g], predicted, seen_cov)
            _product(seen_cov, design[g], obs_cov)
            for r in range(m):
                obs_cov[r, r] += obs_var[g, r]
            constant = _whiten(obs_cov, plan.seen[at[0]], root, inverse)
            if not math.isfinite(constant):
                return -1
            _product(cross, inverse, white)
            _product(inverse, obs_cov, work)
            _product(work, inverse, whitened)
            # The whitened S is the identity, so its inverse only flips the derivatives' signs.
            constants[slot, g] = constant
            for r in range(m):
                for c in range(m):
                    work[r, c] = whitened[r, c].real - whitened[r, c]
                constants[slot, g] += 0.5 * work[r, r]
                work[r, r] += 1.0
            _product(white, work, gain)
            _product(gain, white, explained)
            _product(residuals[g, step], inverse, to_innovation[slot, g])
            _product(to_innovation[slot, g], gain, to_state[slot, g])
            for r in range(carried):
                for c in range(r + 1):
                    cov[g, r, c] = cov[g, c, r] = predicted[r, c] - explained[r, c]
                    out.filtered_cov[slot, r, c] = out.filtered_cov[slot, c, r] = cov[g, r, c].real
                for c in range(1 + carried):
                    to_state[slot, g, c, r] += predictions[g, step, c, r]
            before, after = history[g, 1 - slot % 2], history[g, slot % 2]
            change = max(change, _change(before, after, weights[0]))
            if count > 1:  # the first moment is the constant
                _product(moments[0], carries[g, step], moments[1])
                change = max(change, _change(state[1][g, 0], state[1][g, 1], weights[1]))
                for f in range(count):
                    moments[0, 0, f] = moments[1, 0, f]
        # Converged, or as close as rounding lets an ill-conditioned model get.
        steady = at[1] > 0 and (change < 1e-13 or last <= change < 1e-10)
        last = change if at[1] > 0 else math.inf
        out.length[slot] = plan.length[at[0]] - at[1] if steady else 1
        at[1] += out.length[slot]
        if at[1] == plan.length[at[0]]:
            at[0], at[1] = at[0] + 1, 0
        slot += 1
    return slot


def _matrices(system: System, carried: int) -> tuple[Array, ...]:
    """Arrange the system for `_product`, with maps from (1, x, o) to the prediction and to eps."""
    transition, loadings = system.transition[..., : 1 + carried], system.design[..., 1:]
    (steps, depth, n, width), m = transition.shape, loadings.shape[1]
    forecast = loadings @ transition[:, :1]
    forecast[:, 1:] += loadings[0] @ transition[:, 1:]
    forecast[..., 0] += system.design[..., 0]
    residuals = np.zeros((steps, depth, width + m, m))
    residuals[:, :, :width] = -forecast.swapaxes(2, 3)
    residuals[:, 0, width:] = np.eye(m)
    noise, predictions = system.noise.reshape(steps, depth, n * n, -1), transition.swapaxes(2, 3)
    by_step = transition[..., 1:], noise, system.carry, predictions, residuals
    return *(lanes(x, 1) for x in by_step), lanes(loadings), lanes(system.obs_var)


def slot_blocks(system: System, plan: Schedule, state: State) -> Iterator[Slots]:
    """Yield the slots in blocks of bounded size, advancing ``state.cov`` and ``state.moments``."""
    (depth, m, n), carried = system.design[..., 1:].shape, state.cov.shape[1]
    matrices, at = _matrices(system, carried), np.zeros(2, dtype=np.int64)
    cov, moments = lanes(state.cov), lanes(state.moments[:, None, None].repeat(2, axis=1))
    inputs, groups = 1 + carried + m, len(cov)
    capacity = min(int(plan.length.sum()), max(_BLOCK_ENTRIES // (groups * LANES * inputs**2), 16))
    shapes = [(capacity, groups, *x, LANES) for x in ((inputs, carried), (inputs, m), (m, m), ())]
    shapes += [(capacity, n, n), (capacity, carried, carried)]
    while at[0] < len(plan.length):
        slots = Slots._make([np.empty(capacity, np.int64), *map(np.empty, shapes)])
        history = np.zeros((groups, 2, n, n, LANES))
        count = _fill(matrices, plan, (cov, moments, history), at, slots)
        if count < 0:
            raise SingularError
        state.cov[:], state.moments[:] = jet_of(cov, depth).T, jet_of(moments[:, 0, 0], depth).T
        yield Slots(*(array[:count] for array in slots))
