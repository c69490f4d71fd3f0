"""The linear filter's means: the Gaussian quasi-likelihood, its score and its information matrix.

With innovations eps of covariance S, and V_j and S_j the derivatives of the predicted
observation and of S, one row contributes

    l    = -(log det(2 pi S) + eps' S^-1 eps) / 2,
    f_j  = V_j' S^-1 eps + eps' S^-1 S_j S^-1 eps / 2 - tr(S^-1 S_j) / 2,
    I_ij = V_i' S^-1 V_j + tr(S^-1 S_i S^-1 S_j) / 2.

The slots of `gains` whiten eps, so here it is w, and S has the value I. The score f comes along as
the derivative of l in dual numbers.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sized
from typing import NamedTuple

import numpy as np

from .._compilation import tags
from .._typing import Array
from .duals import LANES, SLOPES, as_numbers, dual_kernel, jet_of, lanes
from .gains import Slots
from .scores import Keep, Likelihood, Observations

_CHUNK = 64  # rows whose innovations are held at a time
# A kernel that is compiled for a model's own dimensions repays its compilation ...
_LONG_CALL = 50_000  # ... after one call on so many rows,
_LONG_RUN = 4_000_000  # or once shorter calls add up to so many,
_COMMON_SIZE = 2  # or always, for dimensions so small that most models have them.
_rows_done: Counter[tuple[int, int]] = Counter()


class _MeanData(NamedTuple):
    """The observed series."""

    values: Array  # with zeros for gaps: (rows, series)
    shifts: Array  # their derivatives, from `Observations.shifts`
    first_shifting: int  # the first parameter on which the series depend


class _MeanSums(NamedTuple):
    """What the recursion hands from row to row, as `lanes`."""

    mean: Array  # x(t|t): (groups, carried)
    llf: Array  # the sum of l: (groups, 1)
    products: Array  # row j holds the sum of V_j' S^-1 V_i as its derivatives: (groups, params)


class _Chunk(NamedTuple):
    """Room for the rows of one chunk, as `lanes`."""

    innovation: Array  # w: (groups, _CHUNK, series)
    curved: Array  # S w, with the derivatives of S alone: (groups, _CHUNK, series)
    result: Array  # l and then x(t|t): (groups, _CHUNK, 1 + carried)


class _KeptRows(NamedTuple):
    """Jets by row. An array that is not wanted has no rows."""

    terms: Array  # l: (rows, jet)
    states: Array  # x(t|t): (rows, jet, carried)


@dual_kernel
def _filter_means(
    slots: Slots,
    data: _MeanData,
    first: int,
    sums: _MeanSums,
    chunk: _Chunk,
    kept: _KeptRows,
    sizes: tuple[Sized, ...],
) -> None:
    """Filter the rows that the slots serve, from row ``first`` on.

    ``sizes`` are `tags` of the numbers of carried entries, series and parameters.
    """
    carried = len(sizes[0])
    series = len(sizes[1])
    params = len(sizes[2])
    tag = sizes[2]
    to_state = as_numbers(slots.to_state, tag)
    to_innovation = as_numbers(slots.to_innovation, tag)
    innovation_cov = as_numbers(slots.innovation_cov, tag)
    constant = as_numbers(slots.constant, tag)
    shifts = as_numbers(data.shifts, tag)
    last_mean = as_numbers(sums.mean, tag)
    llf_sum = as_numbers(sums.llf, tag)
    products = as_numbers(sums.products, tag)
    innovations = as_numbers(chunk.innovation, tag)
    curved = as_numbers(chunk.curved, tag)
    results = as_numbers(chunk.result, tag)
    values = data.values
    innovation_lanes = chunk.innovation
    terms, states = kept
    has_shifts = data.first_shifting < params
    # A slot's inputs are the constant, then x(t-1|t-1), then o(t).
    from_mean = 1
    from_data = 1 + carried

    old = np.empty((carried,), results.dtype)  # x(t-1|t-1)
    new = np.empty((carried,), results.dtype)  # x(t|t)
    white = np.empty((series,), results.dtype)  # w
    slot = 0
    done = 0  # of the slot's rows
    while slot < len(slots.length):
        count = min(slots.length[slot] - done, _CHUNK)
        for g in range(len(last_mean)):
            llf = llf_sum[g, 0]
            for i in range(carried):
                new[i] = last_mean[g, i]
            for u in range(count):
                t = first + u
                for i in range(carried):
                    old[i] = new[i]

                # w = L^-1 eps, where L^-1 is triangular.
                for r in range(series):
                    total = to_innovation[slot, g, 0, r]
                    for i in range(r + 1):
                        total += to_innovation[slot, g, from_data + i, r] * values[t, i]
                    if has_shifts:
                        for i in range(r + 1):
                            total += to_innovation[slot, g, from_data + i, r].real * shifts[g, t, i]
                    for i in range(carried):
                        total += to_innovation[slot, g, from_mean + i, r] * old[i]
                    white[r] = total

                # x(t|t). The old mean comes last, so that the next row waits less for this one.
                for r in range(carried):
                    total = to_state[slot, g, 0, r]
                    for i in range(series):
                        total += to_state[slot, g, from_data + i, r] * values[t, i]
                    if has_shifts:
                        for i in range(series):
                            total += to_state[slot, g, from_data + i, r].real * shifts[g, t, i]
                    for i in range(carried):
                        total += to_state[slot, g, from_mean + i, r] * old[i]
                    new[r] = total

                # l = constant + (S w / 2 - w)' w, whose derivative is f if the last w is held.
                term = constant[slot, g]
                for r in range(series):
                    total = white[r].real
                    if params:
                        total = innovation_cov[slot, g, r, 0] * white[0].real
                        for i in range(1, series):
                            total += innovation_cov[slot, g, r, i] * white[i].real
                        innovations[g, u, r] = white[r]
                        curved[g, u, r] = total
                    term += (0.5 * total - white[r]) * white[r].real
                llf += term
                if len(terms):
                    results[g, u, 0] = term
                    for r in range(carried):
                        results[g, u, 1 + r] = new[r]
            llf_sum[g, 0] = llf
            for i in range(carried):
                last_mean[g, i] = new[i]

        # V_j' S^-1 V_i, for the groups up to that of parameter j.
        for j in range(params):
            own_group, own_lane = j // SLOPES, 1 + j % SLOPES
            for g in range(own_group + 1):
                total = products[g, j]
                for u in range(count):
                    term = 0.0
                    for r in range(series):
                        other = innovations[g, u, r]
                        if j >= data.first_shifting:  # the derivative of eps then depends on eps
                            other = other - curved[g, u, r]
                        term += innovation_lanes[own_group, u, r, own_lane] * other
                    total += term
                products[g, j] = total

        if len(terms):
            for j in range(1 + params):
                g = max(j - 1, 0) // SLOPES
                lane = j - g * SLOPES
                for u in range(count):
                    terms[first + u, j] = chunk.result[g, u, 0, lane]
                    if len(states):
                        for r in range(carried):
                            states[first + u, j, r] = chunk.result[g, u, 1 + r, lane]

        first += count
        done += count
        if done == slots.length[slot]:
            slot += 1
            done = 0


def _size_tags(rows: int, carried: int, series: int, params: int) -> tuple[Sized, ...]:
    """Return `tags` of the last three, unrolled where that repays its compilation."""
    _rows_done[carried, series] += rows
    is_long_call = rows >= _LONG_CALL
    is_long_run = _rows_done[carried, series] >= _LONG_RUN
    is_common = max(carried, series) <= _COMMON_SIZE
    of_model = tags(carried, series, unroll=is_long_call or is_long_run or is_common)
    # Without parameters, this selects a version in plain numbers.
    of_params = tags(params, unroll=is_long_call and params == 0)
    return of_model + of_params


def _trace_terms(slots: Slots, depth: int) -> Array:
    """Return the sum of ``tr(S_i S_j) / 2`` over the slots' rows: (params, params)."""
    series = slots.innovation_cov.shape[2]
    jets = jet_of(slots.innovation_cov.swapaxes(0, 1), depth)
    slopes = jets[..., 1:].reshape(-1, depth - 1)
    return (slopes.T * slots.length.repeat(series * series)) @ slopes / 2


def likelihood(
    blocks: Iterable[Slots], data: Observations, mean: Array, keep: Keep = Keep.SUMS
) -> Likelihood:
    """Filter the data through the slots, advancing ``mean`` (jet, carried) in place."""
    rows, series = data.values.shape
    depth, carried = mean.shape
    params = depth - 1
    start = lanes(mean)
    groups = len(start)
    sums = _MeanSums(start, np.zeros((groups, 1, LANES)), np.zeros((groups, params, LANES)))
    chunk = _Chunk(
        innovation=np.empty((groups, _CHUNK, series, LANES)),
        curved=np.empty((groups, _CHUNK, series, LANES)),
        result=np.empty((groups, _CHUNK, 1 + carried, LANES)),
    )
    kept = _KeptRows(
        terms=np.empty((rows if keep >= Keep.ROWS else 0, depth)),
        states=np.empty((rows if keep >= Keep.STATES else 0, depth, carried)),
    )
    observed = _MeanData(data.values, data.shifts(depth), params - data.derivatives.shape[1])
    sizes = _size_tags(rows, carried, series, params)

    traces = np.zeros((params, params))
    first = 0
    for slots in blocks:
        _filter_means(slots, observed, first, sums, chunk, kept, sizes)
        first += int(slots.length.sum())
        if params:
            traces += _trace_terms(slots, depth)

    mean[:] = jet_of(sums.mean, depth).T
    (total,) = jet_of(sums.llf, depth)
    lower = jet_of(sums.products, depth)[:, 1:] + traces
    is_lower = np.arange(params)[:, None] >= np.arange(params)
    return Likelihood(
        llf=float(total[0]),
        score=total[1:],
        information=np.where(is_lower, lower, lower.T),
        llf_obs=kept.terms[:, 0],
        score_obs=kept.terms[:, 1:],
        states=kept.states,
    )
