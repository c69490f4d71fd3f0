"""Data beside a sample: rows that continue it, another sample, or another vintage.

A *vintage* is the same series as it was known at an earlier or a later time.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._arguments import choice
from .._typing import Array, Saved
from .dataset import Dataset, FutureInputs
from .inputs import read_inputs
from .reading.table import DataLike, Table
from .regressors import read_later_exog
from .sample import Sample
from .spreading import spread_out, spread_returns
from .steps import aligned_steps
from .time.calendar import DAY, check_spacing, exceed_closure, gaps_of
from .time.dates import is_dated, show_label
from .time.elapsed import judge_calendar
from .time.future import fill_skipped
from .time.recognition import infer_calendar
from .time.remarks import gap_notes
from .time.spans import Spans

_FEWEST_DATES = 3  # that show a calendar


def _labels_alike(old: pd.Index, new: pd.Index) -> pd.Index:
    """Return the new labels in the old ones' time zone, and refuse labels of another kind."""
    if (is_dated(old) or is_dated(new)) and type(old) is not type(new):
        raise ValueError(
            f"The new rows have a {type(new).__name__}, but the sample has a {type(old).__name__}. "
            "Label them alike, or pass an array to continue the labels."
        )
    if isinstance(old, pd.DatetimeIndex) and old.tz != new.tz:
        if old.tz is None or new.tz is None:
            raise ValueError(
                "Only one of the sample and the new rows has a time zone. Use tz_localize."
            )
        return new.tz_convert(old.tz)
    if isinstance(old, pd.PeriodIndex) and old.freq != new.freq:
        raise ValueError(f"The new rows have the frequency {new.freqstr}; use {old.freqstr}.")
    return new


def _check_later(old: pd.Index, new: pd.Index) -> None:
    overlaps = new[0] <= old[-1] if is_dated(old) else new.isin(old).any()
    if overlaps:
        raise ValueError(
            f"The new rows start at {show_label(new[0])}, but the sample already runs to "
            f"{show_label(old[-1])}. Pass only later rows, or an array to continue the labels, or "
            "use apply() for a sample of its own."
        )


def _labelled_to_follow(dataset: Dataset, table: Table) -> Table:
    """Check the labels of new rows or, if they came without any, continue the sample's."""
    if table.labelled:
        labels = _labels_alike(dataset.index, table.index)
        _check_later(dataset.index, labels)
        return table._replace(index=labels)
    table = table._replace(index=dataset.labels_after(len(table.index)))
    if table.spans is None:
        return table
    spans = table.spans._replace(labels=dataset.labels_after(len(table.spans.labels)))
    return table._replace(index=spans.labels[spans.ends], spans=spans)


def _new_sample(dataset: Dataset, table: Table, ahead: FutureInputs) -> Sample:
    """Return the new rows with their regressors, steps and inputs."""
    if ahead.dt is None and dataset.spacing == "array":
        raise ValueError("The sample has irregular spacing, so pass dt for the new rows.")
    steps = aligned_steps(dataset.step if ahead.dt is None else ahead.dt, table)
    return Sample(
        values=table.values,
        exog=read_later_exog(ahead.exog, dataset.exog_names, table, table.has_first_value),
        steps=np.broadcast_to(steps, len(table.index)).copy(),
        inputs=read_inputs(ahead.inputs, dataset.inputs, table, dataset.names),
    )


def _check_closures(dates: pd.Index) -> None:
    """Refuse a gap that is too long for a closure of the market."""
    gaps = gaps_of(dates)
    if exceed_closure(gaps).any():
        raise ValueError(
            f"{gaps.max() / DAY:.0f} days without rows come before "
            f"{show_label(dates[gaps.argmax() + 1])}. Add them, as NaN if need be, or pass dt to "
            "take the rows as they are."
        )


def _then_by_calendar(dataset: Dataset, sample: Sample, labels: pd.Index) -> Dataset:
    """Return the dataset followed by dated rows, without closures and with skipped periods."""
    calendar = dataset.calendar
    # The sample's last date comes first, so that the gap before the new rows is judged too.
    dates = dataset.index[-1:].append(labels)
    check_spacing(dates, calendar)
    if calendar.closes:
        _check_closures(dates)

    notes = []
    if calendar.closes and dataset.lists_closures and not sample.present.all():
        kept = judge_calendar(labels, sample.present, differenced=False).kept
        if kept.any() and not kept.all():
            sample = sample.rows(kept)
            dates = dates[np.append(True, kept)]
            notes.append(f"{(~kept).sum()} empty new rows were left out, as the market was closed.")
    notes += gap_notes(dates, calendar)
    dates, places = fill_skipped(dates, calendar)
    sample = spread_out(sample, places[1:] - 1, dataset.step)
    return dataset.then(sample, dates[1:]).with_notes(*notes)


def _with_notes_on_new_rows(dataset: Dataset, *notes: str) -> Dataset:
    return dataset.with_notes(*(f"New rows: {note}" for note in notes))


def _then_by_spans(dataset: Dataset, sample: Sample, spans: Spans, merges: bool) -> Dataset:
    """Return the dataset followed by returns, some of which span several periods."""
    spread = spread_returns(sample, spans, merges and not dataset.exog_names)
    longer = dataset.then(spread.sample, spread.index)._replace(thin=True)
    return _with_notes_on_new_rows(longer, *spread.notes)


def continued(dataset: Dataset, table: Table, ahead: FutureInputs, merges: bool) -> Dataset:
    """Return the dataset followed by the table's rows.

    ``merges`` tells that the model can take a return over several periods as one row.
    """
    table = _labelled_to_follow(dataset, table)
    sample = _new_sample(dataset, table, ahead)
    dataset = _with_notes_on_new_rows(dataset, *table.notes).with_doubts(*table.doubts)

    dates_give_dt = dataset.spacing == "dates" and ahead.dt is None
    if table.spans is not None:
        if dates_give_dt:
            check_spacing(dataset.index[-1:].append(table.spans.labels), dataset.calendar)
        longer = _then_by_spans(dataset, sample, table.spans, merges)
    elif dates_give_dt:
        longer = _then_by_calendar(dataset, sample, table.index)
    else:
        longer = dataset.then(sample, table.index)

    if longer.calendar.kind == "irregular":  # a longer sample may show its pattern
        longer = longer._replace(calendar=infer_calendar(longer.index))
    if (sample.steps != dataset.step).any():
        longer = longer._replace(spacing="array")
    return longer.with_complete_inputs(ahead.inputs, first=len(dataset.index))


def _in_users_order(rows: Array, table: Table) -> Array:
    """Reverse an array's rows if the user's came newest first, since it will be read with them."""
    return rows[::-1] if table.reversed else rows


def _carried_inputs(dataset: Dataset, table: Table) -> dict[str, Array] | None:
    """Return the inputs of a model without data by name, if the table has as many rows."""
    values = dataset.sample.inputs
    if dataset.has_data or dataset.inputs is None or values is None:
        return None
    if len(dataset.index) != len(table.index) or not dataset.inputs.asked:
        return None
    by_input = np.moveaxis(_in_users_order(values, table), 2, 0)  # (inputs, rows, columns)
    return dict(zip(dataset.inputs.asked, by_input))


def _carried_steps(dataset: Dataset, table: Table) -> Array | None:
    """Return the dataset's steps if the table needs them, and refuse rows that dt does not suit."""
    old, new = dataset.index, table.index
    both_dated = is_dated(old) and is_dated(new)
    if dataset.spacing == "array":
        same_rows = new.equals(old) if both_dated else len(new) == len(old)
        if not same_rows:
            raise ValueError("The model has irregular spacing, so pass dt for the new data.")
        return _in_users_order(dataset.sample.steps, table)
    if not dataset.sample.is_even and new.equals(old):
        return _in_users_order(dataset.sample.steps, table)
    if dataset.spacing == "given" and both_dated and len(old) >= _FEWEST_DATES:
        check_spacing(new, dataset.calendar)
    return None


def carried_over(dataset: Dataset, table: Table, exog: DataLike | None, keep_dt: bool) -> Saved:
    """Return the options ``exog``, ``inputs`` and ``dt`` that a model needs on another sample.

    ``keep_dt`` tells that the user gave no new dt.
    """
    exog = dataset.regressors(exog, table.index, named=True)
    if exog is None and dataset.exog_names:
        raise ValueError(f"The model has the regressors {dataset.exog_names}: pass exog too.")
    options = {
        "exog": exog,
        "inputs": _carried_inputs(dataset, table),
        "dt": _carried_steps(dataset, table) if keep_dt else None,
    }
    return {name: value for name, value in options.items() if value is not None}


def _extent(dataset: Dataset) -> tuple[int, int]:
    """Return the number of rows and of values. A later vintage has more, with rows first."""
    return len(dataset.index), int(np.isfinite(dataset.sample.values).sum())


def is_newer(other: Dataset, own: Dataset, comparison_type: str | None) -> bool:
    """Tell whether the other vintage is the later one, and check that the two line up."""
    other.require_data()
    own.require_data()
    if len(other.names) != len(own.names):
        raise ValueError(
            "The vintages have different columns. Give both the same, with NaN where one of them "
            "has no values."
        )
    choice(comparison_type, "comparison_type", (None, "previous", "updated"))
    if comparison_type is not None:
        newer = comparison_type == "updated"
    elif _extent(other) != _extent(own):
        newer = _extent(other) > _extent(own)
    else:
        raise ValueError(
            "Both vintages have as many values, so it is not clear which of the two data sets is "
            'the later. Pass comparison_type="previous" or "updated".'
        )
    earlier, later = (own, other) if newer else (other, own)
    if earlier.index.equals(later.index[: len(earlier.index)]):
        return newer
    # Merging may have left the later vintage with fewer rows, so either may be the earlier one.
    if any(each.zeros is not None and each.zeros.waiting for each in (own, other)):
        raise ValueError(
            "The vintages do not line up. One ends with rows without a trade, which a later return "
            "takes over. End the earlier vintage at its last change of price."
        )
    raise ValueError(
        "The later vintage must start with the rows of the earlier one. Build the results for the "
        "later data with append."
    )
