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

from .._compilation import kernel
from .._typing import Array
from .gains import Slots
from .system import dimension_tags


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


@kernel
def _means(
    slots: Slots,
    data: Observations,
    first: int,
    mean: Array,
    out: Likelihood,
    tags: tuple[Sized, ...],
) -> float:
    """Run the mean recursions from row ``first``; return the sum of ``eps' S^-1 eps``."""
    n, m, k = len(tags[0]), len(tags[1]), len(tags[2])
    length, to_state, to_innovation, innovation_cov, constant = slots[:5]
    values, derivatives = data
    _, score, information, llf_obs, score_obs, states = out
    shifting = k - derivatives.shape[1]
    inputs, new = np.ones(1 + n + m), np.empty(n)
    w, dw, dsw, traces = np.empty(m), np.empty((k, m)), np.empty((k, m)), np.empty(k)
    # Copies whose shapes are known at compile time make every index a constant.
    to_x, to_w = np.empty((k + 1, 1 + n + m, n)), np.empty((k + 1, 1 + n + m, m))
    d_cov, slopes, sums = np.empty((k, m, m)), np.empty((k, n)), np.zeros((k, k))
    for i in range(n):
        inputs[1 + i] = mean[0, i]
        for j in range(k):
            slopes[j, i] = mean[j + 1, i]
    t, squares = first, 0.0
    for s in range(len(length)):
        for j in range(k + 1):
            for i in range(1 + n + m):
                for r in range(n):
                    to_x[j, i, r] = to_state[s, j, i, r]
                for r in range(m):
                    to_w[j, i, r] = to_innovation[s, j, i, r]
        for j in range(k):
            traces[j] = 0.0
            for r in range(m):
                traces[j] += innovation_cov[s, j + 1, r, r]
                for i in range(m):
                    d_cov[j, r, i] = innovation_cov[s, j + 1, r, i]
        for _ in range(length[s]):
            for r in range(m):
                inputs[1 + n + r] = values[t, r]
            square = 0.0
            for r in range(m):
                total = 0.0
                for i in range(1 + n + m):
                    total += to_w[0, i, r] * inputs[i]
                w[r] = total
                square += total * total
            squares += square

            for j in range(k):
                row_score = -0.5 * traces[j]
                for r in range(m):
                    total, curved = 0.0, 0.0
                    for i in range(1 + n):
                        total += to_w[j + 1, i, r] * inputs[i]
                    for i in range(n):
                        total += to_w[0, 1 + i, r] * slopes[j, i]
                    for i in range(m):
                        curved += d_cov[j, r, i] * w[i]
                        if j >= shifting:
                            total += to_w[0, 1 + n + i, r] * derivatives[t, j - shifting, i]
                    dw[j, r], dsw[j, r] = total, curved
                    row_score += (0.5 * curved - total) * w[r]
                for r in range(n):
                    total = 0.0
                    for i in range(1 + n + m):
                        total += to_x[j + 1, i, r] * inputs[i]
                    for i in range(n):
                        total += to_x[0, 1 + i, r] * slopes[j, i]
                    if j >= shifting:
                        for i in range(m):
                            total += to_x[0, 1 + n + i, r] * derivatives[t, j - shifting, i]
                    new[r] = total
                for r in range(n):
                    slopes[j, r] = new[r]
                score[j] += row_score
                if len(score_obs):
                    score_obs[t, j] = row_score
                for i in range(j + 1):
                    total = 0.0
                    for r in range(m):
                        total += dw[j, r] * dw[i, r]
                        # Here the derivative of eps depends on eps, which adds a term.
                        if i < shifting <= j:
                            total -= dw[j, r] * dsw[i, r]
                    sums[j, i] += total

            for r in range(n):
                # The term in the old state comes last, to keep the chain from row to row short.
                total = to_x[0, 0, r]
                for i in range(n + m, 0, -1):
                    total += to_x[0, i, r] * inputs[i]
                new[r] = total
            for r in range(n):
                inputs[1 + r] = new[r]
            if len(llf_obs):
                llf_obs[t] = constant[s] - 0.5 * square
            if len(states):
                for j in range(k + 1):
                    for r in range(n):
                        states[t, j, r] = slopes[j - 1, r] if j else new[r]
            t += 1
    for i in range(n):
        mean[0, i] = inputs[1 + i]
        for j in range(k):
            mean[j + 1, i] = slopes[j, i]
    for j in range(k):
        for i in range(k):
            information[j, i] += sums[max(i, j), min(i, j)]
    return squares


def likelihood(
    blocks: Iterable[Slots], data: Observations, mean: Array, keep: int = 0
) -> Likelihood:
    """Filter the data through the slots, advancing the jet ``mean`` in place.

    ``keep=1`` also returns each row's likelihood and score, and ``keep=2`` its state.
    """
    (rows, m), (depth, n) = data.values.shape, mean.shape
    k = depth - 1
    kept = rows * (keep > 0)
    arrays = (k,), (k, k), (kept,), (kept, k), (rows * (keep > 1), depth, n)
    out = Likelihood(0.0, *(np.zeros(shape) for shape in arrays))
    tags = dimension_tags(rows, n, m, k)
    llf, traces, first = 0.0, np.zeros((k, k)), 0
    for slots in blocks:
        llf += (slots.length * slots.constant).sum() - _means(
            slots, data, first, mean, out, tags
        ) / 2
        first += int(slots.length.sum())
        if k:
            weighted = slots.innovation_cov[:, 1:] * np.sqrt(slots.length)[:, None, None, None]
            flat = weighted.swapaxes(0, 1).reshape(k, -1)
            traces += flat @ flat.T / 2
    return out._replace(llf=float(llf), information=out.information + traces)
