"""From a table to a dataset: its calendar is judged, and its values are screened."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._typing import Array
from .dataset import (
    Dataset,
    FutureInputs,
    completed,
    own_steps,
    read_exog,
    read_steps,
    spanned,
    spread_out,
)
from .inputs import Inputs, length_of, read_inputs
from .reading.table import Table
from .sample import Sample, empty_rows
from .screens import screen
from .time.calendar import Calendar, irregular_error, periods_between
from .time.dates import is_dated, show, where
from .time.elapsed import JudgedCalendar, judge_calendar
from .time.future import fill_skipped
from .time.recognition import infer_calendar
from .time.remarks import dt_remarks, gap_notes, skipped_day_doubts
from .time.spans import Spans


def no_data(names: list[str], ahead: FutureInputs, inputs: Inputs | None) -> Dataset:
    """Return the dataset of a model that only plans and simulates."""
    _, dt, given = ahead
    steps = read_steps(1 if dt is None else dt, None)
    count = 0 if given is None else length_of(given, inputs, names)
    rows = steps if steps.ndim else np.full(count, steps)
    spacing = "none" if dt is None else "array" if steps.ndim else "given"
    sample = empty_rows(rows, np.zeros((len(rows), 0)), len(names))
    if inputs is not None:
        table = Table(sample.values, pd.RangeIndex(len(rows)), names, False, False)
        unknown = dict.fromkeys(inputs.names, np.nan)
        values = np.asarray(read_inputs(unknown if given is None else given, inputs, table, names))
        sample, inputs = sample._replace(inputs=values), inputs.with_typical(values)
        # Constants say what is typical, and cover no row in particular.
        sample = sample.rows(slice(0 if count == 1 and not steps.ndim else None))
    return Dataset(
        sample,
        pd.RangeIndex(len(sample.steps)),
        names,
        [],
        Calendar(),
        float(np.median(steps)),
        spacing,
        has_data=False,
        inputs=inputs,
    )


def _after_diff(table: Table, present: Array) -> int:
    """Return 1 if the first row of a column of changes is the empty one that diff() leaves."""
    if table.reversed and np.isnan(table.values[-1, 0]) and present[0]:
        raise ValueError(
            f"The rows come newest first and the newest, {show(table.index[-1])}, has no value. "
            "Differences taken in that order have the wrong sign and date. Use .sort_index() "
            "before .diff(), or drop that row if the values are right."
        )
    # Where other columns start earlier than the returns, their first row stays.
    return int(
        len(present) > 1
        and np.isnan(table.values[0, 0])
        and not (present[0] and np.isnan(table.values[1, 0]))
    )


def _spanning(changes: Array, index: pd.Index, calendar: Calendar) -> list[str]:
    """Warn of a change after skipped periods that is too large for one of them."""
    after = 1 + np.flatnonzero(periods_between(index, calendar) > 4)
    if not len(after) or not (large := after[abs(changes[after]) > 5 * np.nanstd(changes)]).size:
        return []
    return [
        f"The value in {where(index, large[0])} follows a gap in the dates, and is large for one "
        "period. If it spans the gap, set it to NaN."
    ]


def make_dataset(
    table: Table, known: FutureInputs, inputs: Inputs | None, differenced: bool, merges: bool
) -> Dataset:
    """Assemble a dataset.

    ``differenced`` tells that the first column holds changes, and ``merges`` that the model can
    take a change over several periods as one row.
    """
    if table.spans is None:
        dataset = _by_row(table, known, inputs, differenced)
    else:
        dataset = _by_span(table, table.spans, known, inputs, merges)
    if inputs is None or (values := dataset.sample.inputs) is None:
        return dataset
    return completed(dataset._replace(inputs=inputs.with_typical(values)), known.inputs, 0)


def _by_span(
    table: Table, spans: Spans, known: FutureInputs, inputs: Inputs | None, merges: bool
) -> Dataset:
    """Assemble returns whose calendar is known from their prices. Here dt is one period."""
    calendar = spans.calendar
    if known.dt is None:
        given, step = None, calendar.years
        spacing = "dates" if is_dated(table.index) else "none"
    else:
        given = read_steps(known.dt, None)
        step, spacing = float(given), "given"
    regressors = read_exog(known.exog, table, ~np.isnan(table.values[:, 0]))
    steps = np.full(len(table.index), step)
    known_inputs = read_inputs(known.inputs, inputs, table, table.names)
    sample = Sample(table.values, regressors.values, steps, known_inputs)
    sample, index, notes = spanned(sample, spans, merges and not regressors.names)
    remarks, doubts = dt_remarks(spans.labels, calendar, given)
    if spacing == "dates":
        remarks += tuple(gap_notes(spans.labels, calendar))
    return Dataset(
        sample,
        index,
        table.names,
        regressors.names,
        calendar,
        step,
        spacing,
        notes=(*table.notes, *notes, *remarks),
        doubts=(*table.doubts, *regressors.doubts, *doubts),
        thin=True,
    )


def _by_row(table: Table, known: FutureInputs, inputs: Inputs | None, differenced: bool) -> Dataset:
    """Assemble rows that each stand for one period, or come with their own dt."""
    exog, dt, given = known
    present = np.asarray(~np.isnan(table.values).all(axis=1))
    regressors = read_exog(exog, table, ~np.isnan(table.values[:, 0]))
    first = _after_diff(table, present) if differenced else 0
    notes = [
        *table.notes,
        *["The first row has no return, as after diff(), and was left out."] * first,
    ]
    index = table.index[first:]
    if dt is None:
        judged = judge_calendar(index, present[first:], differenced)
        if judged.calendar.kind == "irregular":
            raise irregular_error(index, judged.calendar)
        steps, spacing = np.array(judged.calendar.years), "dates" if is_dated(index) else "none"
    else:
        judged = JudgedCalendar(infer_calendar(index), np.ones(len(index), bool), [])
        steps = own_steps(dt, table, first)
        spacing = "array" if steps.ndim else "given"
    calendar, kept = judged.calendar, slice(None) if judged.kept.all() else judged.kept
    sample = Sample(table.values, regressors.values, np.broadcast_to(steps, len(present)).copy())
    sample = sample._replace(inputs=read_inputs(given, inputs, table, table.names))
    sample, index = sample.rows(slice(first, None)).rows(kept), index[kept]
    step = float(np.median(sample.steps) if steps.ndim else steps)
    if not sample.present.any() and len(index) > 1:
        raise ValueError("endog holds no value, only gaps. Check how it was computed.")
    remarks, doubts = dt_remarks(
        index, calendar, None if dt is None else steps[first:] if steps.ndim else steps
    )
    notes += [*judged.notes, *remarks]
    doubts = list(doubts)
    if differenced and not steps.ndim:
        doubts += _spanning(sample.values[:, 0], index, calendar)
    if spacing == "dates":
        notes += gap_notes(index, calendar)
        index, place = fill_skipped(index, calendar)
        if len(index) > len(place):
            notes.append(f"{len(index) - len(place)} periods without a row count as missing.")
        sample = spread_out(sample, place, step)
    if not steps.ndim:
        doubts += skipped_day_doubts(index, calendar, differenced)
    dataset = Dataset(
        sample, index, table.names, regressors.names, calendar, step, spacing, (*notes,)
    )
    doubts = [*table.doubts, *regressors.doubts, *doubts]
    return dataset._replace(doubts=(*doubts,), lists_closures=not judged.kept.all())


def screened(dataset: Dataset, kinds: list[str], first: int = 0) -> Dataset:
    """Add warnings on the values of the rows from ``first`` on. See `screen` for the kinds."""
    # Without a unit of time, daily rows are the likeliest.
    step = dataset.calendar.years if dataset.calendar.years < 1 else min(dataset.step, 1)
    step = 1 / 252 if dataset.spacing == "none" else step
    doubts = [
        text
        for values, name, kind in zip(dataset.sample.values.T, dataset.names, kinds)
        for text in screen(values, dataset.index, name, kind, step, first)
    ]
    return dataset._replace(doubts=(*dataset.doubts, *doubts))
