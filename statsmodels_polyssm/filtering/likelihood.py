"""The Gaussian quasi-likelihood, its score and its information matrix.

With innovations eps of covariance S, and V_j and S_j the derivatives of the predicted
observation and of S, one row contributes

    l    = -(log det(2 pi S) + eps' S^-1 eps) / 2,
    f_j  = V_j' S^-1 eps + eps' S^-1 S_j S^-1 eps / 2 - tr(S^-1 S_j) / 2,
    I_ij = V_i' S^-1 V_j + tr(S^-1 S_i S^-1 S_j) / 2.
"""

from __future__ import annotations

from collections.abc import Iterable, Sized
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .duals import LANES, SLOPES, as_numbers, dual_kernel, groups_of, jet_of, lanes
from .gains import Slots
from .system import dimension_tags

_CHUNK = 64  # rows whose innovations are held at a time


class Likelihood(NamedTuple):
    """Sums over the rows and, if asked for, the rows' own values."""

    llf: float
    score: Array
    information: Array
    llf_obs: Array
    score_obs: Array
    states: Array  # jets of the filtered mean


class Observations(NamedTuple):
    """The observed series, with zeros for gaps.

    ``derivatives`` (rows, parameters, series) belongs to the last parameters, on which the series
    themselves depend.
    """

    values: Array
    derivatives: Array

    def shifts(self, depth: int) -> Array:
        """Return the derivatives as `lanes` of jets without a value; no rows if there are none."""
        rows, count, series = self.derivatives.shape
        if not count:
            return np.zeros((groups_of(depth), 0, series, LANES))
        return lanes(np.hstack([np.zeros((rows, depth - count, series)), self.derivatives]), 1)


@dual_kernel
def _means(
    slots: tuple[Array, ...],
    data: tuple[Array, Array, int],
    first: int,
    state: Array,
    kept: tuple[Array, Array],
    plain: Array,
    tags: tuple[Sized, ...],
) -> None:
    """Filter ``data = (series, their derivatives, how many parameters leave them alone)``.

    ``state`` holds the mean, then the sum of l, then the rows of the sum of ``V' S^-1 V``.
    """
    n, m, k = len(tags[0]), len(tags[1]), len(tags[2])
    length, (values, _, shifting), tag = slots[0], data, tags[2]
    to_state, to_innovation = as_numbers(slots[1], tag), as_numbers(slots[2], tag)
    innovation_cov, constant = as_numbers(slots[3], tag), as_numbers(slots[4], tag)
    sums, shifts = as_numbers(state, tag), as_numbers(data[1], tag)
    terms, states = kept
    # By group and row of a chunk: w, S w, and the row's term followed by its state.
    w, curved = as_numbers(plain[0], tag), as_numbers(plain[1], tag)
    held = as_numbers(plain[2], tag)
    x, new, error = np.empty((n,), w.dtype), np.empty((n,), w.dtype), np.empty((m,), w.dtype)
    s, done = 0, 0
    while s < len(length):
        count = min(length[s] - done, _CHUNK)
        for g in range(len(state)):
            llf = sums[g, n]
            for i in range(n):
                new[i] = sums[g, i]
            for u in range(count):
                t = first + u
                for i in range(n):
                    x[i] = new[i]
                for r in range(m):
                    total = to_innovation[s, g, 0, r]
                    for i in range(r + 1):  # L^-1 is triangular
                        total += to_innovation[s, g, 1 + n + i, r] * values[t, i]
                    for i in range(r + 1 if shifting < k else 0):
                        total += to_innovation[s, g, 1 + n + i, r].real * shifts[g, t, i]
                    for i in range(n):
                        total += to_innovation[s, g, 1 + i, r] * x[i]
                    error[r] = total
                for r in range(n):
                    # The term in the old state comes last, to keep the chain between rows short.
                    total = to_state[s, g, 0, r]
                    for i in range(m):
                        total += to_state[s, g, 1 + n + i, r] * values[t, i]
                    for i in range(m if shifting < k else 0):
                        total += to_state[s, g, 1 + n + i, r].real * shifts[g, t, i]
                    for i in range(n):
                        total += to_state[s, g, 1 + i, r] * x[i]
                    new[r] = total
                term = constant[s, g]
                for r in range(m):
                    total = error[r].real  # the whitened S is the identity, but for its derivatives
                    if k:
                        total = innovation_cov[s, g, r, 0] * error[0].real
                        for i in range(1, m):
                            total += innovation_cov[s, g, r, i] * error[i].real
                        w[g, u, r], curved[g, u, r] = error[r], total
                    term += (0.5 * total - error[r]) * error[r].real
                llf += term
                if len(terms):
                    held[g, u, 0] = term
                    for r in range(n):
                        held[g, u, 1 + r] = new[r]
            sums[g, n] = llf
            for i in range(n):
                sums[g, i] = new[i]
        for j in range(k):
            for g in range(j // SLOPES + 1):
                total = sums[g, n + 1 + j]
                for u in range(count):
                    term = 0.0
                    for r in range(m):
                        # Where the derivative of eps depends on eps, there is one more term.
                        other = w[g, u, r] - curved[g, u, r] if j >= shifting else w[g, u, r]
                        term += plain[0, j // SLOPES, u, r, 1 + j % SLOPES] * other
                    total += term
                sums[g, n + 1 + j] = total
        for j in range(k + 1 if len(terms) else 0):
            g = max(j - 1, 0) // SLOPES
            for u in range(count):
                terms[first + u, j] = plain[2, g, u, 0, j - g * SLOPES]
                for r in range(n if len(states) else 0):
                    states[first + u, j, r] = plain[2, g, u, 1 + r, j - g * SLOPES]
        first, done = first + count, done + count
        if done == length[s]:
            s, done = s + 1, 0


def likelihood(
    blocks: Iterable[Slots], data: Observations, mean: Array, keep: int = 0
) -> Likelihood:
    """Filter the data through the slots, advancing the jet ``mean`` in place.

    ``keep=1`` also returns each row's likelihood and score, and ``keep=2`` its state.
    """
    (rows, m), (depth, n) = data.values.shape, mean.shape
    k, state = depth - 1, lanes(np.hstack([mean, np.zeros((depth, depth))]))
    terms, states = np.empty((rows * (keep > 0), depth)), np.empty((rows * (keep > 1), depth, n))
    series = data.values, data.shifts(depth), k - data.derivatives.shape[1]
    tags, traces, first = dimension_tags(rows, n, m, k), np.zeros((k, k)), 0
    work = np.zeros((3, len(state), _CHUNK, max(m, 1 + n), LANES))
    for slots in blocks:
        _means(slots[:5], series, first, state, (terms, states), work, tags)
        first += int(slots.length.sum())
        if k:
            slopes = jet_of(slots.innovation_cov.swapaxes(0, 1), depth)[..., 1:].reshape(-1, k)
            traces += (slopes.T * slots.length.repeat(m * m)) @ slopes / 2
    state = jet_of(state, depth)
    mean[:], total, lower = state[:n].T, state[n], state[n + 1 :, 1:] + traces
    information = np.where(np.arange(k)[:, None] >= np.arange(k), lower, lower.T)
    return Likelihood(float(total[0]), total[1:], information, terms[:, 0], terms[:, 1:], states)
