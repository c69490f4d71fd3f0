"""The option ``zeros="merge"``: a return of exactly zero is a row without a trade.

The next return spans a *run* of such rows. The run and that return become one longer row, with the
sum of their steps and of their regressors. Where that cannot be, the rows stay as gaps, and the
return is missing too. A run at the end of the sample *waits*, as gaps, for new rows.

This works on the assembled rows, and not on the prices as `time.spans` does. So it serves returns
and prices alike, with any dt, and takes no zero for a holiday only because zeros are few.
"""

from __future__ import annotations

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._typing import Array
from .dataset import Dataset
from .sample import Sample
from .time.closures import find_closures, trading_hours
from .time.spans import LONGEST_LULL_IN_OPEN_DAYS
from .zero_counts import ZeroCounts

Zeros: TypeAlias = Literal["keep", "merge"]


class _MergedRuns(NamedTuple):
    """Rows whose returns span the runs before them, with those runs still in place as gaps."""

    sample: Sample
    is_merged: Array  # (rows,) marks the rows that are part of a later one, and must go
    spanning: int  # this and the rest as in `ZeroCounts`
    lost: int
    waiting: int


def with_zeros_merged(dataset: Dataset, merges: bool) -> Dataset:
    """Return a dataset in which the zeros of the first column are rows without a trade.

    ``merges`` tells that the model can take a return over several periods as one row.
    """
    traded = _has_trade(dataset.sample)
    if dataset.sample.present.any() and not traded.any():
        raise ValueError(
            f'Column {dataset.names[0]!r} never changes, so with zeros="merge" no return is left. '
            "Check the data."
        )
    counts = ZeroCounts()
    # An array of dt settles the time that each row takes, and a number the length of a period.
    if dataset.spacing != "array" and (dataset.sample.values[:, 0] == 0).any():
        hours = None
        if dataset.spacing == "dates":
            hours = trading_hours(dataset.index, traded, dataset.calendar)
        if hours is not None:
            periods = np.round(dataset.sample.steps / dataset.step)
            sample = dataset.sample._replace(steps=periods * hours.years)
            dataset = dataset._replace(sample=sample, calendar=hours, step=hours.years)
        closures = find_closures(dataset.index, traded, dataset.calendar, hours is not None)
        counts = ZeroCounts(closures=closures)
    return merge_new_zeros(dataset._replace(zeros=counts), first=0, merges=merges)[0]


def merge_new_zeros(dataset: Dataset, first: int, merges: bool) -> tuple[Dataset, int]:
    """Merge the zeros in the rows from ``first`` on, if the dataset merges zeros at all.

    Return the dataset and the place of the first new row, which moves up if waiting rows merge.
    """
    if dataset.zeros is None:
        return dataset, first
    old_notes = dataset.zeros.notes
    dataset, counts = _without_closures(dataset, dataset.zeros, first)

    # Waiting rows may lie in the history, so that takes part too.
    history = dataset.history
    rows = dataset.with_history
    history_rows = len(rows.steps) - len(dataset.index)
    first_new = history_rows + first
    is_untraded = rows.values[:, 0] == 0
    new_zeros = int(is_untraded.sum())
    is_untraded[first_new - counts.waiting : first_new] = True

    # Inputs may differ within a run, and a single row cannot hold them.
    can_merge = merges and dataset.inputs is None
    most_rows = LONGEST_LULL_IN_OPEN_DAYS * dataset.calendar.rows_per_open_day if can_merge else 1
    runs = _merge_runs(rows, is_untraded, most_rows)
    counts = counts._replace(
        untraded=counts.untraded + new_zeros,
        merged=counts.merged + int(runs.is_merged.sum()),
        waiting=runs.waiting,
        spanning=counts.spanning + runs.spanning,
        lost=counts.lost + runs.lost,
        lost_cells=counts.lost_cells + _further_cells(rows, runs.is_merged),
    )

    if history is not None:
        history = runs.sample.rows(np.flatnonzero(~runs.is_merged[:history_rows]))
    is_merged = runs.is_merged[history_rows:]
    dataset = dataset._replace(
        sample=runs.sample.rows(slice(history_rows, None)),
        history=history,
        zeros=counts,
        notes=(*(note for note in dataset.notes if note not in old_notes), *counts.notes),
    )
    return _without_rows(dataset, is_merged), first - int(is_merged[:first].sum())


def _has_trade(sample: Sample) -> Array:
    return np.asarray(np.nan_to_num(sample.values[:, 0]) != 0)


def _further_cells(sample: Sample, rows: Array) -> int:
    """Count the values that the columns after the first have in some rows."""
    return int(np.isfinite(sample.values[rows, 1:]).sum())


def _without_rows(dataset: Dataset, is_dropped: Array) -> Dataset:
    if not is_dropped.any():  # the dates then keep their frequency
        return dataset
    is_kept = ~is_dropped
    return dataset._replace(sample=dataset.sample.rows(is_kept), index=dataset.index[is_kept])


def _without_closures(
    dataset: Dataset, counts: ZeroCounts, first: int
) -> tuple[Dataset, ZeroCounts]:
    """Drop the zeros from row ``first`` on that lie on closures, and count them."""
    if dataset.spacing == "array":
        return dataset, counts
    is_closed = dataset.sample.values[:, 0] == 0  # earlier rows hold no zeros any more
    is_closed[first:] &= counts.closures.rows(dataset.index[first:], dataset.calendar)
    counts = counts._replace(
        closed=counts.closed + int(is_closed.sum()),
        lost_cells=counts.lost_cells + _further_cells(dataset.sample, is_closed),
    )
    return _without_rows(dataset, is_closed), counts


def _merge_runs(sample: Sample, is_untraded: Array, most_rows: int) -> _MergedRuns:
    """Give each run to the return after it, if the two together have at most ``most_rows``."""
    values = sample.values.copy()
    values[is_untraded, 0] = np.nan
    steps = sample.steps.copy()
    exog = sample.exog.copy()
    is_merged = np.zeros(len(steps), bool)
    spanning = lost = waiting = 0

    edges = np.flatnonzero(np.diff(is_untraded, prepend=False, append=False)).tolist()
    for start, after in zip(edges[0::2], edges[1::2]):
        if after == len(steps):
            waiting = after - start
        elif np.isnan(values[after, 0]):
            continue  # the missing return would have spanned the run
        elif after + 1 - start > most_rows:
            values[after, 0] = np.nan
            lost += 1
        else:
            steps[after] = steps[start : after + 1].sum()
            exog[after] = exog[start : after + 1].sum(axis=0)
            is_merged[start:after] = True
            spanning += 1
    return _MergedRuns(
        sample=sample._replace(values=values, exog=exog, steps=steps),
        is_merged=is_merged,
        spanning=spanning,
        lost=lost,
        waiting=waiting,
    )
