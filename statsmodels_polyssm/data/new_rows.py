"""Data beside a sample: rows that continue it, another sample, or another vintage."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._arguments import choice
from .._typing import Saved
from .dataset import Dataset, FutureInputs, completed, later_exog, own_steps, spanned, spread_out
from .inputs import read_inputs
from .reading.table import DataLike, Table
from .sample import Sample
from .time.calendar import DAY, LONGEST_CLOSURE, check_spacing, gaps_of
from .time.dates import is_dated, show
from .time.elapsed import judge_calendar
from .time.future import fill_skipped
from .time.recognition import infer_calendar
from .time.remarks import gap_notes


def _later_labels(dataset: Dataset, table: Table) -> pd.Index:
    old, new = dataset.index, table.index
    if not table.labelled:
        return dataset.labels_after(len(new))
    if is_dated(old) != is_dated(new) or (is_dated(old) and type(old) is not type(new)):
        raise ValueError(
            f"The new rows have a {type(new).__name__}, but the sample has a {type(old).__name__}. "
            "Label them alike, or pass an array to continue the labels."
        )
    if isinstance(old, pd.DatetimeIndex) and old.tz != new.tz:
        if old.tz is None or new.tz is None:
            raise ValueError(
                "Only one of the sample and the new rows has a time zone. Use tz_localize."
            )
        new = new.tz_convert(old.tz)
    if isinstance(old, pd.PeriodIndex) and old.freq != new.freq:
        raise ValueError(f"The new rows have the frequency {new.freqstr}; use {old.freqstr}.")
    if new[0] <= old[-1] if is_dated(old) else new.isin(old).any():
        raise ValueError(
            f"The new rows start at {show(new[0])}, but the sample already runs to "
            f"{show(old[-1])}. Pass only later rows, or an array to continue the labels, or use "
            "apply() for a sample of its own."
        )
    return new


def _on_calendar(dataset: Dataset, sample: Sample, labels: pd.Index) -> Dataset:
    """Return the dataset followed by dated rows, without closures and with skipped periods."""
    calendar, notes = dataset.calendar, []
    check_spacing(joined := dataset.index[-1:].append(labels), calendar)
    if calendar.closes and (gaps := gaps_of(joined) / DAY).max() > LONGEST_CLOSURE + 0.5:
        raise ValueError(
            f"{gaps.max():.0f} days without rows come before {show(labels[gaps.argmax()])}. Add "
            "them, as NaN if need be, or pass dt to take the rows as they are."
        )
    if calendar.closes and not sample.present.all() and dataset.lists_closures:
        kept = judge_calendar(labels, sample.present, False).kept
        if kept.any() and not kept.all():
            sample, joined = sample.rows(kept), joined[np.append(True, kept)]
            notes = [f"{(~kept).sum()} empty new rows were left out, as the market was closed."]
    notes += gap_notes(joined, calendar)
    joined, place = fill_skipped(joined, calendar)
    longer = dataset.then(spread_out(sample, place[1:] - 1, dataset.step), joined[1:])
    return longer._replace(notes=(*dataset.notes, *notes))


def continued(dataset: Dataset, table: Table, ahead: FutureInputs, merges: bool) -> Dataset:
    """Return the dataset followed by new rows. For ``merges`` see `spanned`."""
    (exog, dt, inputs), first = ahead, len(dataset.index)
    labels, spans = _later_labels(dataset, table), table.spans
    if spans is not None and not table.labelled:
        spans = spans._replace(labels=dataset.labels_after(len(spans.labels)))
        labels = spans.labels[spans.ends]
    table = table._replace(index=labels)
    if dt is None and dataset.spacing == "array":
        raise ValueError("The sample has irregular spacing, so pass dt for the new rows.")
    steps = np.broadcast_to(own_steps(dataset.step if dt is None else dt, table), len(labels))
    regressors = later_exog(dataset, exog, table, ~np.isnan(table.values[:, 0]))
    known = read_inputs(inputs, dataset.inputs, table, dataset.names)
    sample = Sample(table.values, regressors, steps.copy(), known)
    dataset = dataset._replace(
        notes=(*dataset.notes, *(f"New rows: {note}" for note in table.notes)),
        doubts=(*dataset.doubts, *table.doubts),
    )
    if spans is not None:
        if dataset.spacing == "dates" and dt is None:
            check_spacing(dataset.index[-1:].append(spans.labels), dataset.calendar)
        sample, labels, notes = spanned(sample, spans, merges and not dataset.exog_names)
        notes = [f"New rows: {note}" for note in notes]
        dataset = dataset.then(sample, labels)._replace(notes=(*dataset.notes, *notes), thin=True)
    elif dataset.spacing == "dates" and dt is None:
        dataset = _on_calendar(dataset, sample, labels)
    else:
        dataset = dataset.then(sample, labels)
    if dataset.calendar.kind == "irregular":  # a longer sample may show its pattern
        dataset = dataset._replace(calendar=infer_calendar(dataset.index))
    dataset = completed(dataset, inputs, first)
    uneven = bool((steps != dataset.step).any())
    return dataset._replace(spacing="array") if uneven else dataset


def carried_over(dataset: Dataset, table: Table, exog: DataLike | None, keep_dt: bool) -> Saved:
    """Return ``exog``, ``dt`` and a design's ``inputs`` for a model on another sample."""
    out: Saved = {}
    if (exog := dataset.regressors(exog, table.index, named=True)) is not None:
        out["exog"] = exog
    elif dataset.exog_names:
        raise ValueError(f"The model has the regressors {dataset.exog_names}: pass exog too.")
    old, new = dataset.index, table.index
    dated = is_dated(old) and is_dated(new)
    values, inputs = dataset.sample.inputs, dataset.inputs
    if inputs is not None and values is not None and not dataset.has_data and len(old) == len(new):
        order = slice(None, None, -1 if table.reversed else 1)
        out["inputs"] = dict(zip(inputs.names, np.moveaxis(values[order], 2, 0)))
    if keep_dt and dataset.spacing == "array":
        if not (new.equals(old) if dated else len(new) == len(old)):
            raise ValueError("The model has irregular spacing, so pass dt for the new data.")
        out["dt"] = dataset.sample.steps[:: -1 if table.reversed else 1]
    elif keep_dt and not dataset.sample.is_even and new.equals(old):
        out["dt"] = dataset.sample.steps[:: -1 if table.reversed else 1]
    elif keep_dt and dataset.spacing == "given" and dated and len(old) > 2:
        check_spacing(new, dataset.calendar)
    return out


def is_newer(other: Dataset, own: Dataset, comparison_type: str | None) -> bool:
    """Tell whether another vintage is the later one, and check that the two line up."""
    other.require()
    own.require()
    theirs, ours = ((len(d.index), np.isfinite(d.sample.values).sum()) for d in (other, own))
    choice(comparison_type, "comparison_type", (None, "previous", "updated"))
    if comparison_type is None and theirs == ours:
        raise ValueError(
            'Both vintages have as many values. Pass comparison_type="previous" or "updated".'
        )
    newer = theirs > ours if comparison_type is None else comparison_type == "updated"
    earlier, later = (own.index, other.index) if newer else (other.index, own.index)
    if not earlier.equals(later[: len(earlier)]):
        raise ValueError(
            "The later vintage must start with the rows of the earlier one. Use append."
        )
    return newer
