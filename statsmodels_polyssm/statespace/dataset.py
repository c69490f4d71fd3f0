"""A model's data: values, regressors, spacing and labels, and how they grow."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..processes.expressions import Array
from .calendar import (
    Calendar,
    check_spacing,
    fill_skipped,
    future_labels,
    infer_calendar,
    irregular_error,
    is_closed,
    longest_closure,
)
from .dates import is_dated, read_labels, show, where
from .sample import Sample, empty_rows
from .table import Table, as_frame, read_table

REVERSED_NOTE = "The rows came newest first and were reversed."
# Gaps between trading days, in days, that earn a note and that new rows may not leave.
_LONG_CLOSURE, _TOO_LONG = 7, 14


class Dataset(NamedTuple):
    """Rows to be scored, with what is needed to label and continue them."""

    sample: Sample
    index: pd.Index
    names: list[str]
    exog_names: list[str]
    calendar: Calendar
    step: float  # the typical one
    spacing: str  # "dates", "given", "array", or "none" for neither dates nor dt
    notes: tuple[str, ...] = ()
    history: Sample | None = None  # earlier rows that the filter has seen but does not score
    last_price: float | None = None

    def window(self, first: int, stop: int | None = None) -> Dataset:
        """Return a range of rows, with those before it as history."""
        before = self.sample.rows(slice(first))
        history = before if self.history is None else self.history.then(before)
        return self._replace(
            sample=self.sample.rows(slice(first, stop)),
            index=self.index[first:stop],
            history=history if len(history.steps) else None,
        )

    def then(self, later: Sample, labels: pd.Index) -> Dataset:
        """Return these rows followed by others."""
        if not len(labels):
            return self
        index = self.index.append(labels).rename(self.index.name) if len(self.index) else labels
        return self._replace(sample=self.sample.then(later), index=index)

    def emptied(self) -> Dataset:
        """Return the description of the data without any of their values."""
        sample = Sample(*(array[:0].copy() for array in self.sample))
        return self._replace(
            sample=sample,
            index=pd.RangeIndex(0),
            history=None,
            last_price=self.last_price and np.nan,
        )

    def labels_after(self, count: int, exog: Any = None) -> pd.Index:
        """Return the labels of the rows that follow. Dated regressors know the holidays."""
        labels = future_labels(self.index, count, self.calendar)
        if isinstance(exog, (pd.Series, pd.DataFrame)) and is_dated(labels):
            given = read_labels(as_frame(exog, "exog").index) if len(exog) >= count else labels
            if (
                type(given) is type(labels)
                and getattr(given, "tz", 0) == getattr(labels, "tz", 0)
                and not labels.isin(given).all()
            ):
                later = given[given > self.index[-1]].sort_values()
                return later[:count] if len(later) >= count else labels
        return labels


def read_steps(dt: Any, rows: int | None) -> Array:
    """Return dt as a number (an array of no dimensions) or with one entry per row."""
    raw = np.asarray(dt)
    if raw.dtype.kind not in "fiu" or raw.ndim > 1:
        raise TypeError(
            f"dt must be the years per row, as a number such as 1 / 252 or one number per row, "
            f"not {type(dt).__name__} of {raw.dtype}."
        )
    steps = raw.astype(float)
    if steps.ndim and rows is not None and len(steps) != rows:
        raise ValueError(
            f"dt has {len(steps)} entries for {rows} rows. Give each row, the first too, the "
            "years since its predecessor."
        )
    if (bad := np.flatnonzero(~(np.isfinite(steps) & (steps > 0)))).size:
        place = f"in row {bad[0]} " if steps.ndim else ""
        raise ValueError(
            f"dt {place}is {steps.flat[bad[0]]}, but must be a positive number of years."
        )
    return steps


def read_exog(exog: Any, table: Table, needed: Array) -> tuple[Array, list[str]]:
    """Return the regressors in the order of the table's rows. Only ``needed`` rows must be full."""
    if exog is None:
        return np.zeros((len(table.index), 0)), []
    given = read_table(exog, "exog")
    values = given.values
    if is_dated(given.index) and is_dated(table.index):
        place = given.index.get_indexer(table.index)
        values = np.where(place[:, None] >= 0, values[place], np.nan)
    elif len(values) != len(table.index):
        raise ValueError(f"exog has {len(values)} rows, but {len(table.index)} are needed.")
    elif (
        given.labelled
        and table.labelled
        and not is_dated(table.index)
        and not given.index.equals(table.index)
    ):
        raise ValueError("exog and the data have different labels. Align them, or pass an array.")
    elif table.reversed != given.reversed:
        values = values[::-1]
    if (gaps := np.isnan(values) & needed[:, None]).any():
        row, column = np.argwhere(gaps)[0]
        raise ValueError(
            f"exog has no value for {given.names[column]!r} in {where(table.index, row)}. Fill it "
            "in, or set the data of that row to NaN."
        )
    return np.nan_to_num(values), given.names


def _spread(sample: Sample, place: Array, step: float) -> Sample:
    """Put the rows at their places, with empty ones between."""
    rows = int(place[-1]) + 1
    if rows == len(place):
        return sample
    out = empty_rows(
        np.full(rows, step), np.zeros((rows, sample.exog.shape[1])), sample.values.shape[1]
    )
    for target, source in zip(out, sample):
        target[place] = source
    return out


def own_steps(dt: Any, table: Table, unused: int = 0) -> Array:
    """Return dt in the order of the table's rows. The first ``unused`` ones need no value."""
    if (
        isinstance(dt, pd.Series)
        and is_dated(table.index)
        and is_dated(labels := read_labels(dt.index))
    ):
        dt = dt.set_axis(labels).reindex(table.index)
    elif np.ndim(dt) and table.reversed:
        dt = np.asarray(dt)[::-1]
    if np.ndim(dt) == 1 and np.asarray(dt).dtype.kind == "f":
        dt = np.where(np.arange(len(dt)) < unused, 1.0, dt)
    return read_steps(dt, len(table.index))


def no_data(names: list[str], dt: Any) -> Dataset:
    """Return the dataset of a model that only plans and simulates."""
    steps = read_steps(1 if dt is None else dt, None)
    rows = steps if steps.ndim else np.zeros(0)
    spacing = "none" if dt is None else "array" if steps.ndim else "given"
    sample = empty_rows(rows, np.zeros((len(rows), 0)), len(names))
    return Dataset(
        sample, pd.RangeIndex(len(rows)), names, [], Calendar(), float(np.median(steps)), spacing
    )


def _closure_notes(index: pd.Index, calendar: Calendar) -> list[str]:
    days, after = longest_closure(index, calendar)
    text = (
        f"The gap of {days:.0f} days before {show(after)} counts as one period. If the market was "
        "open, give the constructor rows of NaN there."
    )
    return [text] * (days > _LONG_CLOSURE)


def make_dataset(table: Table, exog: Any, dt: Any, differenced: bool) -> Dataset:
    """Assemble a dataset. ``differenced`` tells that the first column holds changes."""
    present: Any = ~np.isnan(table.values).all(axis=1)
    regressors, exog_names = read_exog(exog, table, ~np.isnan(table.values[:, 0]))
    notes = [REVERSED_NOTE] if table.reversed else []
    if differenced and table.reversed and np.isnan(table.values[-1, 0]) and present[0]:
        raise ValueError(
            f"The rows come newest first and the newest, {show(table.index[-1])}, has no value. "
            "Differences taken in that order have the wrong sign and date. Use .sort_index() "
            "before .diff(), or drop that row if the values are right."
        )
    # Where other columns start earlier than the returns, their first row stays.
    first = int(
        differenced
        and len(present) > 1
        and np.isnan(table.values[0, 0])
        and not (present[0] and np.isnan(table.values[1, 0]))
    )
    if first:
        notes.append("The first row has no return, as after diff(), and was left out.")
    kept: Any = slice(first, None)
    calendar = infer_calendar(table.index[kept])
    if dt is None and calendar.kind == "clock" and 10 < present.sum() < 0.9 * len(present):
        traded = infer_calendar(table.index[present])
        if traded.kind in ("trading", "session") and traded.seconds == calendar.seconds:
            calendar, kept = traded, present | ~is_closed(table.index, traded)
            kept[:first] = False
            notes.append(f"{(~kept[first:]).sum()} empty rows outside trading hours were left out.")
    index = table.index[kept]
    if dt is None and calendar.kind == "irregular":
        raise irregular_error(index, calendar)
    if dt is None:
        steps, spacing = np.array(calendar.years), "dates" if is_dated(index) else "none"
    else:
        steps = own_steps(dt, table, first)
        spacing = "array" if steps.ndim else "given"
    sample = Sample(table.values, regressors, np.broadcast_to(steps, len(present)).copy())
    sample = sample.rows(kept)
    step = float(np.median(sample.steps) if steps.ndim else steps)
    if spacing == "dates":
        index, place = fill_skipped(index, calendar)
        if len(index) > len(place):
            notes.append(f"{len(index) - len(place)} periods without a row count as missing.")
        sample = _spread(sample, place, step)
        notes += _closure_notes(index, calendar)
    return Dataset(sample, index, table.names, exog_names, calendar, step, spacing, tuple(notes))


def _later_exog(dataset: Dataset, exog: Any, table: Table, needed: Array) -> Array:
    if (exog is None) != (not dataset.exog_names):
        raise ValueError(
            f"The model has the regressors {dataset.exog_names}: pass exog for the new rows."
            if exog is None
            else "exog was given, but the model has no regressors. Leave it out."
        )
    values, names = read_exog(exog, table, needed)
    if sorted(names) == sorted(dataset.exog_names):
        return values[:, [names.index(name) for name in dataset.exog_names]]
    if isinstance(exog, pd.DataFrame) or len(names) != len(dataset.exog_names):
        raise ValueError(f"exog has the columns {names}, but the model needs {dataset.exog_names}.")
    return values


def future_steps(dataset: Dataset, rows: int, dt: Any) -> Array:
    """Return the spacing of rows to forecast: as given, or the typical one."""
    return np.broadcast_to(read_steps(dataset.step if dt is None else dt, rows), rows).copy()


def future_rows(dataset: Dataset, labels: pd.Index, exog: Any, dt: Any) -> Sample:
    """Return empty rows to forecast, with their regressors and spacing."""
    rows = len(labels)
    table = Table(np.zeros((rows, 0)), labels, [], False, False)
    regressors = _later_exog(dataset, exog, table, np.ones(rows, dtype=bool))
    return empty_rows(future_steps(dataset, rows, dt), regressors, len(dataset.names))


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


def continued(dataset: Dataset, table: Table, exog: Any, dt: Any) -> Dataset:
    """Return the dataset followed by new rows."""
    labels = _later_labels(dataset, table)
    table = table._replace(index=labels)
    if dt is None and dataset.spacing == "array":
        raise ValueError("The sample has irregular spacing, so pass dt for the new rows.")
    steps = np.broadcast_to(own_steps(dataset.step if dt is None else dt, table), len(labels))
    regressors = _later_exog(dataset, exog, table, ~np.isnan(table.values[:, 0]))
    sample = Sample(table.values, regressors, steps.copy())
    if dataset.spacing == "dates" and dt is None:
        joined = dataset.index[-1:].append(labels)
        check_spacing(joined, dataset.calendar)
        days, after = longest_closure(joined, dataset.calendar)
        if days > _TOO_LONG:
            raise ValueError(
                f"{days:.0f} days without rows come before {show(after)}. Add them, as NaN if "
                "need be, or pass dt to take the rows as they are."
            )
        dataset = dataset._replace(
            notes=(*dataset.notes, *_closure_notes(joined, dataset.calendar))
        )
        joined, place = fill_skipped(joined, dataset.calendar)
        labels, sample = joined[1:], _spread(sample, place[1:] - 1, dataset.step)
    dataset = dataset.then(sample, labels)
    if dataset.calendar.kind == "irregular":  # a longer sample may show its pattern
        dataset = dataset._replace(calendar=infer_calendar(dataset.index))
    return dataset
