"""From a table to a dataset: its calendar is judged, and its values are screened."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array
from .dataset import Dataset, FutureInputs, Spacing
from .inputs import Inputs, InputsLike, length_of, read_inputs
from .reading.table import StepsLike, Table, table_of_rows
from .regressors import read_exog
from .sample import Sample, empty_rows
from .screens import screen
from .spreading import spread_out, spread_returns
from .steps import aligned_steps, read_steps
from .time.calendar import Calendar, irregular_error, periods_between
from .time.dates import is_dated, name_row, show_label
from .time.elapsed import JudgedCalendar, judge_calendar
from .time.future import fill_skipped
from .time.recognition import infer_calendar
from .time.remarks import dt_remarks, gap_notes, skipped_day_doubts
from .time.spans import Spans

_LONG_GAP = 4  # periods, above which a change after the gap is examined
_LARGE_CHANGE = 5  # standard deviations
_TRADING_DAY = 1 / 252


def _spacing(index: pd.Index, given_steps: Array | None) -> Spacing:
    if given_steps is None:
        return "dates" if is_dated(index) else "none"
    return "array" if given_steps.ndim else "given"


def dataset_without_data(names: list[str], ahead: FutureInputs, inputs: Inputs | None) -> Dataset:
    """Return the dataset of a model that only plans and simulates.

    It has an empty row for each entry of dt or of the inputs, and no rows if those are constants.
    """
    dt = read_steps(1 if ahead.dt is None else ahead.dt, None)
    input_rows = 0 if ahead.inputs is None else length_of(ahead.inputs, inputs, names)
    steps = dt if dt.ndim else np.full(input_rows, dt)
    sample = empty_rows(steps, np.zeros((len(steps), 0)), len(names))
    if inputs is not None:
        values = _inputs_without_data(ahead.inputs, inputs, len(steps), names)
        sample = sample._replace(inputs=values)
        inputs = inputs.with_typical(values)
        # Constants say what is typical, and cover no row in particular.
        if input_rows == 1 and dt.ndim == 0:
            sample = sample.rows(slice(0))
    index = pd.RangeIndex(len(sample.steps))
    dataset = Dataset(
        sample=sample,
        index=index,
        names=names,
        exog_names=[],
        calendar=Calendar(),
        step=float(np.median(dt)),
        spacing=_spacing(index, None if ahead.dt is None else dt),
        has_data=False,
        inputs=inputs,
    )
    return dataset.with_date_input(first=0)


def _inputs_without_data(
    given: InputsLike | None, inputs: Inputs, rows: int, names: list[str]
) -> Array:
    """Return (rows, columns, inputs), with NaN if none were given."""
    if given is None and inputs.asked:
        given = dict.fromkeys(inputs.asked, np.nan)
    return np.asarray(read_inputs(given, inputs, table_of_rows(pd.RangeIndex(rows)), names))


def make_dataset(
    table: Table, known: FutureInputs, inputs: Inputs | None, differenced: bool, merges: bool
) -> Dataset:
    """Assemble a dataset.

    Parameters
    ----------
    table : Table
        The values.
    known : FutureInputs
        The user's exog, dt and inputs for the table's rows.
    inputs : Inputs or None
        Which inputs the model needs.
    differenced : bool
        Whether the first column holds changes, such as returns.
    merges : bool
        Whether the model can take a change over several periods as one row.

    Returns
    -------
    Dataset
    """
    if table.spans is None:
        dataset = _from_rows(table, known, inputs, differenced)
    else:
        dataset = _from_spans(table, table.spans, known, inputs, merges)
    if inputs is None or dataset.sample.inputs is None:
        return dataset
    dataset = dataset._replace(inputs=inputs.with_typical(dataset.sample.inputs))
    return dataset.with_complete_inputs(known.inputs, first=0)


def _from_spans(
    table: Table, spans: Spans, known: FutureInputs, inputs: Inputs | None, merges: bool
) -> Dataset:
    """Assemble returns whose calendar is known from their prices. Here dt is one period."""
    calendar = spans.calendar
    given_step = None if known.dt is None else read_steps(known.dt, None)
    step = calendar.years if given_step is None else float(given_step)
    spacing = _spacing(table.index, None) if given_step is None else "given"
    exog = read_exog(known.exog, table, table.has_first_value)
    returns = Sample(
        values=table.values,
        exog=exog.values,
        steps=np.full(len(table.index), step),
        inputs=read_inputs(known.inputs, inputs, table, table.names),
    )
    spread = spread_returns(returns, spans, merges and not exog.names)
    remarks = dt_remarks(spans.labels, calendar, given_step)
    notes = [*table.notes, *spread.notes, *remarks.notes]
    if spacing == "dates":
        notes += gap_notes(spans.labels, calendar)
    return Dataset(
        sample=spread.sample,
        index=spread.index,
        names=table.names,
        exog_names=exog.names,
        calendar=calendar,
        step=step,
        spacing=spacing,
        notes=tuple(notes),
        doubts=(*table.doubts, *exog.doubts, *remarks.doubts),
        thin=True,
    )


class _RowTiming(NamedTuple):
    """The time that the rows of a table take."""

    judged: JudgedCalendar  # of the rows from the first that is used
    steps: Array  # one number, or one for each row of the table
    spacing: Spacing


def _starts_as_after_diff(table: Table, present: Array) -> bool:
    """Tell whether the first row of a column of changes is the empty one that diff() leaves."""
    has_change = table.has_first_value
    if table.reversed and not has_change[-1] and present[0]:
        raise ValueError(
            f"The rows come newest first and the newest, {show_label(table.index[-1])}, has no "
            "value. Differences taken in that order have the wrong sign and date. Use "
            ".sort_index() before .diff(), or drop that row if the values are right."
        )
    if len(present) < 2 or has_change[0]:
        return False
    other_columns_start_earlier = present[0] and not has_change[1]
    return not other_columns_start_earlier


def _row_timing(
    table: Table, dt: StepsLike | None, present: Array, first: int, differenced: bool
) -> _RowTiming:
    """Take the steps from dt or else from the dates, for a table that is used from ``first`` on."""
    index = table.index[first:]
    if dt is not None:
        # The user's dt settles the time, so no row is left out as a closure.
        judged = JudgedCalendar(infer_calendar(index), kept=np.ones(len(index), bool), notes=[])
        steps = aligned_steps(dt, table, unused=first)
        return _RowTiming(judged, steps, _spacing(index, steps))
    judged = judge_calendar(index, present[first:], differenced)
    if judged.calendar.kind == "irregular":
        raise irregular_error(index, judged.calendar)
    return _RowTiming(judged, np.array(judged.calendar.years), _spacing(index, None))


def _from_rows(
    table: Table, known: FutureInputs, inputs: Inputs | None, differenced: bool
) -> Dataset:
    """Assemble rows that each stand for one period, or come with their own dt."""
    present = np.asarray(~np.isnan(table.values).all(axis=1))
    exog = read_exog(known.exog, table, table.has_first_value)
    first = 0
    if differenced and _starts_as_after_diff(table, present):
        first = 1
        table = table.with_notes("The first row has no return, as after diff(), and was left out.")
    judged, steps, spacing = _row_timing(table, known.dt, present, first, differenced)

    all_rows = Sample(
        values=table.values,
        exog=exog.values,
        steps=np.broadcast_to(steps, len(present)).copy(),
        inputs=read_inputs(known.inputs, inputs, table, table.names),
    )
    lists_closures = not judged.kept.all()
    kept = judged.kept if lists_closures else slice(None)  # a slice keeps the dates' frequency
    sample = all_rows.rows(slice(first, None)).rows(kept)
    index = table.index[first:][kept]
    if not sample.present.any() and len(index) > 1:
        raise ValueError("endog holds no value, only gaps. Check how it was computed.")

    used_steps = steps[first:] if steps.ndim else steps
    remarks = dt_remarks(index, judged.calendar, None if known.dt is None else used_steps)
    dataset = Dataset(
        sample=sample,
        index=index,
        names=table.names,
        exog_names=exog.names,
        calendar=judged.calendar,
        step=float(np.median(used_steps)),
        spacing=spacing,
        notes=(*table.notes, *judged.notes, *remarks.notes),
        doubts=(*table.doubts, *exog.doubts, *remarks.doubts),
        lists_closures=lists_closures,
    )
    if spacing == "array":  # each row's own dt already measures any gap before it
        return dataset
    return _with_gaps_judged(dataset, differenced)


def _spanning_doubts(changes: Array, index: pd.Index, calendar: Calendar) -> list[str]:
    """Warn of a change after skipped periods that is too large for one of them."""
    after_gap = 1 + np.flatnonzero(periods_between(index, calendar) > _LONG_GAP)
    if not len(after_gap):
        return []
    large = after_gap[abs(changes[after_gap]) > _LARGE_CHANGE * np.nanstd(changes)]
    if not len(large):
        return []
    return [
        f"The value in {name_row(index, large[0])} follows a gap in the dates, and is large for "
        "one period. If it spans the gap, set it to NaN."
    ]


def _with_skipped_periods(dataset: Dataset) -> Dataset:
    """Give each period that the dates skip an empty row."""
    notes = gap_notes(dataset.index, dataset.calendar)
    index, places = fill_skipped(dataset.index, dataset.calendar)
    skipped = len(index) - len(places)
    if skipped:
        notes.append(f"{skipped} periods without a row count as missing.")
    sample = spread_out(dataset.sample, places, dataset.step)
    return dataset._replace(sample=sample, index=index).with_notes(*notes)


def _with_gaps_judged(dataset: Dataset, differenced: bool) -> Dataset:
    """Warn of gaps in the dates of evenly spaced rows, and fill them if the dates give dt."""
    doubts = []
    if differenced:
        doubts += _spanning_doubts(dataset.sample.values[:, 0], dataset.index, dataset.calendar)
    if dataset.spacing == "dates":
        dataset = _with_skipped_periods(dataset)
    doubts += skipped_day_doubts(dataset.index, dataset.calendar, differenced)
    return dataset.with_doubts(*doubts)


def _likely_years_per_row(dataset: Dataset) -> float:
    """Return how long a row lasts in the real world, where dt may be in any unit."""
    if dataset.spacing == "none":
        return _TRADING_DAY  # the likeliest, without dates or dt
    if dataset.calendar.years < 1:
        return dataset.calendar.years
    return min(dataset.step, 1)


def screened(dataset: Dataset, kinds: list[str], first: int = 0) -> Dataset:
    """Add warnings on the values of the rows from ``first`` on. See `screen` for the kinds."""
    step = _likely_years_per_row(dataset)
    doubts = []
    for values, name, kind in zip(dataset.sample.values.T, dataset.names, kinds):
        doubts += screen(values, dataset.index, name, kind, step, first)
    return dataset.with_doubts(*doubts)
