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

from .._compilation import kernel
from .._typing import Array
from .system import Schedule, SingularError, State, System

_BLOCK_ENTRIES = 2**20


class Slots(NamedTuple):
    """The filter's coefficients for consecutive rows. Maps are jets, stored input first."""

    length: Array
    to_state: Array
    to_innovation: Array  # derivatives hold L fixed
    innovation_cov: Array  # the jet of S, whitened by L
    constant: Array  # -log det(2 pi S) / 2
    noise: Array  # C(t)
    filtered_cov: Array  # P(t|t) of the carried entries


@kernel
def _product(left: Array, right: Array, out: Array) -> None:
    """Set ``out = left right'`` by the product rule. A jet of length one is a constant."""
    for j in range(out.shape[0]):
        of_left = j < left.shape[0]
        of_right = 0 < j < right.shape[0]
        for r in range(out.shape[1]):
            for c in range(out.shape[2]):
                total = 0.0
                if of_left:
                    for i in range(left.shape[2]):
                        total += left[j, r, i] * right[0, c, i]
                if of_right:
                    for i in range(left.shape[2]):
                        total += left[0, r, i] * right[j, c, i]
                out[j, r, c] = total


@kernel
def _whiten(cov: Array, seen: Array, root: Array, inverse: Array) -> float:
    """Set ``inverse = L^-1`` on the observed entries; return the constant, or NaN if singular."""
    constant = 0.0
    for i in range(len(seen)):
        for j in range(i + 1):
            root[i, j] = inverse[i, j] = 0.0
            if seen[i] and seen[j]:
                total = cov[i, j]
                for k in range(j):
                    total -= root[i, k] * root[j, k]
                if i > j:
                    root[i, j] = total / root[j, j]
                elif total > 1e-13 * abs(cov[i, i]):
                    root[i, i] = math.sqrt(total)
                    constant -= 0.5 * math.log(2 * math.pi * total)
                else:
                    return math.nan
        if seen[i]:
            for j in range(i + 1):
                total = 1.0 if i == j else 0.0
                for k in range(j, i):
                    total -= root[i, k] * inverse[k, j]
                inverse[i, j] = total / root[i, i]
    return constant


@kernel
def _replace(old: Array, new: Array, weights: Array) -> float:
    """Copy ``new`` into ``old``; return the relative change, a thousandth of it for derivatives."""
    worst = 0.0
    for j in range(new.shape[0]):
        change, size = 0.0, 1e-300
        for r in range(new.shape[1]):
            for c in range(new.shape[2]):
                weight = weights[r] * weights[c]
                change = max(change, abs(new[j, r, c] - old[j, r, c]) * weight)
                size = max(size, abs(new[j, r, c]) * weight)
                old[j, r, c] = new[j, r, c]
        worst = max(worst, change / size * (1e-3 if j else 1.0))
    return worst


@kernel
def _fill(
    matrices: tuple[Array, ...], plan: Schedule, cov: Array, moments: Array, at: Array, out: Slots
) -> int:
    """Fill slots from ``at = (run, rows done in it)`` on; return their number, or -1."""
    slopes, noises, carries, predictions, residuals, design, obs_var = matrices
    (depth, m, n), carried = design.shape, cov.shape[1]
    half, predicted = np.empty((depth, n, carried)), np.empty((depth, n, n))
    previous, explained = np.zeros((depth, n, n)), np.empty((depth, carried, carried))
    noise, advanced = np.empty((depth, 1, n * n)), np.empty((depth, 1, moments.shape[2]))
    cross, white = np.empty((depth, carried, m)), np.empty((depth, carried, m))
    gain, seen_cov = np.empty((depth, carried, m)), np.empty((depth, m, n))
    obs_cov, work = np.empty((depth, m, m)), np.empty((depth, m, m))
    root, inverse = np.zeros((m, m)), np.zeros((1, m, m))
    weights, ones = np.empty(n), np.ones(moments.shape[2])
    slot, last = 0, math.inf
    while at[0] < len(plan.length) and slot < len(out.length):
        step = plan.step[at[0]]
        slope, whitened = slopes[step], out.innovation_cov[slot]
        to_state, to_innovation = out.to_state[slot], out.to_innovation[slot]
        _product(moments, noises[step], noise)
        _product(moments, carries[step], advanced)
        _product(slope, cov, half)
        _product(half, slope, predicted)
        for j in range(depth):
            for r in range(n):
                for c in range(n):
                    predicted[j, r, c] += noise[j, 0, r * n + c]
                    out.noise[slot, r, c] = noise[0, 0, r * n + c]
        _product(predicted, design, cross)
        _product(design, predicted, seen_cov)
        _product(seen_cov, design, obs_cov)
        for j in range(depth):
            for r in range(m):
                obs_cov[j, r, r] += obs_var[j, r, 0]
        out.constant[slot] = _whiten(obs_cov[0], plan.seen[at[0]], root, inverse[0])
        if not math.isfinite(out.constant[slot]):
            return -1
        _product(cross, inverse, white)
        _product(inverse, obs_cov, work)
        _product(work, inverse, whitened)
        # The whitened S is the identity, so the jet of its inverse only flips signs.
        for j in range(depth):
            for r in range(m):
                for c in range(m):
                    work[j, r, c] = -whitened[j, r, c] if j else 1.0 * (r == c)
        _product(white, work, gain)
        _product(gain, white, explained)
        _product(residuals[step], inverse, to_innovation)
        _product(to_innovation, gain, to_state)
        for j in range(depth):
            for r in range(carried):
                for c in range(r + 1):
                    cov[j, r, c] = cov[j, c, r] = predicted[j, r, c] - explained[j, r, c]
                    out.filtered_cov[slot, r, c] = out.filtered_cov[slot, c, r] = cov[0, r, c]
                for c in range(to_state.shape[1]):
                    to_state[j, c, r] += predictions[step, j, c, r]

        for r in range(n):
            weights[r] = 1 / math.sqrt(predicted[0, r, r]) if predicted[0, r, r] > 0 else 0.0
        change = max(_replace(previous, predicted, weights), _replace(moments, advanced, ones))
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
    predictions = np.zeros((steps, depth, width + m, carried))
    predictions[:, :, :width] = transition[:, :, :carried].swapaxes(2, 3)
    residuals = np.zeros((steps, depth, width + m, m))
    residuals[:, :, :width] = -forecast.swapaxes(2, 3)
    residuals[:, 0, width:] = np.eye(m)
    arrays = (
        transition[..., 1:],
        system.noise.reshape(steps, depth, n * n, -1),
        system.carry,
        predictions,
        residuals,
        loadings,
        system.obs_var[..., None],
    )
    return tuple(np.ascontiguousarray(array) for array in arrays)


def slot_blocks(system: System, plan: Schedule, state: State) -> Iterator[Slots]:
    """Yield the slots in blocks of bounded size, advancing ``state.cov`` and ``state.moments``."""
    (depth, m, n), carried = system.design[..., 1:].shape, state.cov.shape[1]
    inputs = 1 + carried + m
    capacity = min(int(plan.length.sum()), max(_BLOCK_ENTRIES // (depth * inputs**2), 16))
    matrices, at = _matrices(system, carried), np.zeros(2, dtype=np.int64)
    moments = state.moments.reshape(depth, 1, -1)
    while at[0] < len(plan.length):
        slots = Slots(
            np.empty(capacity, dtype=np.int64),
            np.empty((capacity, depth, inputs, carried)),
            np.empty((capacity, depth, inputs, m)),
            np.empty((capacity, depth, m, m)),
            np.empty(capacity),
            np.empty((capacity, n, n)),
            np.empty((capacity, carried, carried)),
        )
        count = _fill(matrices, plan, state.cov, moments, at, slots)
        if count < 0:
            raise SingularError
        yield Slots(*(array[:count] for array in slots))
