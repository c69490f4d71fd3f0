"""A model's data: values, regressors, spacing and labels."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array
from .formula import RegressorFormula, tidy
from .inputs import Inputs, InputsLike, by_name, check_inputs, dated_part, read_inputs
from .reading.containers import as_frame, as_numbers, in_pandas
from .reading.layout import read_sheet
from .reading.table import DataLike, StepsLike, Table, aligned, in_order, read_table
from .sample import Sample, empty_rows
from .screens import screen
from .time.calendar import Calendar
from .time.dates import is_dated, read_labels, where
from .time.future import future_labels
from .time.spans import Spans
from .time.spellings import as_dates


class FutureInputs(NamedTuple):
    """What a user tells of rows beyond the sample."""

    exog: DataLike | None = None
    dt: StepsLike | None = None
    inputs: InputsLike | None = None

    @property
    def guide(self) -> DataLike | None:
        """The values whose dates may tell those of the rows."""
        return dated_part(self.inputs) if self.exog is None else self.exog


NOTHING = FutureInputs()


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
    formula: RegressorFormula | None = None
    has_data: bool = True
    doubts: tuple[str, ...] = ()  # the texts of the warnings on these data
    lists_closures: bool = False  # whether the data came with empty rows for a closed market
    inputs: Inputs | None = None
    thin: bool = False  # whether the prices had periods without a trade that took time

    def require(self) -> None:
        """Raise if there are no data."""
        if not self.has_data:
            raise ValueError(
                "This model has no data, or they were removed. Pass endog to its constructor or "
                "to clone(); without data it offers asymptotic_cov, simulate and monte_carlo."
            )

    def stand_in(self) -> Sample:
        """Return the rows or, if there are none, an empty one."""
        if len(self.index):
            return self.sample
        inputs = None if self.inputs is None else self.inputs.typical[None]
        exog = np.zeros((1, len(self.exog_names)))
        return empty_rows(np.array([self.step]), exog, len(self.names), inputs)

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
        return self._replace(
            sample=self.sample.rows(np.zeros(0, dtype=int)),
            index=pd.RangeIndex(0),
            history=None,
            last_price=self.last_price and np.nan,
            formula=None,
            has_data=False,
        )

    def dates_in(self, exog: DataLike | None) -> pd.Index:
        """Return the dates of the regressors that follow the last row."""
        own, exog = self.index, in_pandas(exog)
        if is_dated(own) and isinstance(exog, (pd.Series, pd.DataFrame)) and len(exog):
            given = read_sheet(as_frame(exog, "exog"), "exog").frame.index
            if type(given) is type(own) and getattr(given, "tz", 0) == getattr(own, "tz", 0):
                later = given[given > own[-1]].sort_values()
                # Regressors may also have rows that the data would not, such as weekends.
                due = future_labels(own, len(later), self.calendar)
                inside = due[due <= later.max()] if len(later) else due
                return inside if len(inside) and inside.isin(later).all() else later
        return own[:0]

    def labels_after(self, count: int, exog: DataLike | None = None) -> pd.Index:
        """Return the labels of the rows that follow. Dated regressors know the holidays."""
        labels, known = future_labels(self.index, count, self.calendar), self.dates_in(exog)
        return known[:count] if len(known) >= count and not labels.isin(known).all() else labels

    def regressors(
        self, exog: DataLike | None, labels: pd.Index, named: bool = False
    ) -> DataLike | None:
        """Return ``exog`` for rows with these labels, with a formula's variables evaluated.

        ``named`` also gives the columns the dataset's names and order.
        """
        names, formula, single = self.exog_names, self.formula, len(labels) == 1
        if exog is None:
            constant = formula is not None and names == ["Intercept"]
            return pd.DataFrame(1.0, labels, names) if constant else None
        if isinstance(exog := in_pandas(exog), pd.Series):
            if single and exog.index.inferred_type == "string" and as_dates(exog.index) is None:
                exog = pd.DataFrame([exog.to_dict()], labels)  # one row of a frame
        elif isinstance(exog, Mapping):
            exog = pd.DataFrame({name: in_pandas(column) for name, column in exog.items()})
        elif single and not isinstance(exog, Table) and np.asarray(exog).ndim < 2:
            exog = np.asarray(exog).reshape(1, -1)
        if formula is not None and isinstance(exog, (pd.DataFrame, pd.Series)):
            frame = pd.DataFrame(exog)
            # A column of the data may share its name with a regressor, so the formula comes first.
            derived = [name for name in names if name not in formula.frame]
            if not derived or not set(derived) <= set(frame.columns):
                return formula.exog(tidy(frame))
        if not (named and names) or isinstance(exog, pd.Series):
            return exog
        return in_order(read_table(exog, "exog", names), names)

    def future(self, length: int, ahead: FutureInputs) -> tuple[Sample, pd.Index]:
        """Return empty rows that follow the sample, with their labels."""
        exog, dt, inputs = ahead
        future = self.labels_after(length, ahead.guide)
        table = Table(np.zeros((length, 0)), future, [], False, False)
        regressors = later_exog(self, self.regressors(exog, future), table, np.ones(length, bool))
        known = read_inputs(inputs, self.inputs, table, self.names)
        check_inputs(known, self.inputs, None, future)
        later = empty_rows(future_steps(self, length, dt), regressors, len(self.names), known)
        return later, future

    def rows_from(
        self, first: int, length: int, ahead: FutureInputs = NOTHING
    ) -> tuple[Sample, pd.Index]:
        """Return rows in the sample and empty ones beyond it, with their labels."""
        which, (exog, dt, inputs) = slice(first, first + length), ahead
        rows, labels = self.sample.rows(which), self.index[which]
        if (beyond := length - len(labels)) <= 0:
            if inputs is not None and not self.has_data:
                table = Table(rows.values, labels, [], False, False)
                rows, inputs = (
                    rows._replace(inputs=read_inputs(inputs, self.inputs, table, self.names)),
                    None,
                )
            if exog is not None or dt is not None or inputs is not None:
                raise ValueError(
                    "exog, dt and inputs are for rows beyond the sample, and there are none."
                )
            if not self.has_data:
                check_inputs(rows.inputs, self.inputs, None, labels)
            return rows, labels
        later, future = self.future(beyond, ahead)
        return rows.then(later), labels.append(future) if len(labels) else future

    def padded(self, stop: int, ahead: FutureInputs = NOTHING) -> Dataset:
        """Return the dataset, continued by empty rows up to ``stop``."""
        return self.then(*self.rows_from(len(self.index), max(stop - len(self.index), 0), ahead))

    def hiding(self, which: slice | Array) -> Dataset:
        """Return the dataset with some rows as gaps."""
        values = self.sample.values.copy()
        values[which] = np.nan
        return self._replace(sample=self.sample._replace(values=values))


def read_steps(dt: StepsLike, rows: int | None) -> Array:
    """Return dt as a number (an array of no dimensions) or with one entry per row."""
    raw = as_numbers(dt)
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


def read_exog(exog: DataLike | None, table: Table, needed: Array) -> Table:
    """Return the regressors in the order of the table's rows. Only ``needed`` rows must be full."""
    if exog is None:
        return Table(np.zeros((len(table.index), 0)), table.index, [], table.labelled, False)
    given = read_table(exog, "exog")
    values = aligned(given, table, "exog")
    if (gaps := np.isnan(values) & needed[:, None]).any():
        row, column = np.argwhere(gaps)[0]
        raise ValueError(
            f"exog has no value for {given.names[column]!r} in {where(table.index, row)}. Fill it "
            "in, or set the data of that row to NaN."
        )
    doubts = [
        text
        for column, name in zip(np.where(needed[:, None], values, np.nan).T, given.names)
        for text in screen(column, table.index, name, "other")
    ]
    return Table(
        np.nan_to_num(values), table.index, given.names, table.labelled, False, doubts=(*doubts,)
    )


def spread_out(sample: Sample, place: Array, step: float) -> Sample:
    """Put the rows at their places, with empty ones between."""
    rows = int(place[-1]) + 1
    if rows == len(place):
        return sample
    inputs = None if sample.inputs is None else np.full((rows, *sample.inputs.shape[1:]), np.nan)
    exog = np.zeros((rows, sample.exog.shape[1]))
    out = empty_rows(np.full(rows, step), exog, sample.values.shape[1], inputs)
    for target, source in zip(out, sample):
        if target is not None:
            target[place] = source
    return out


def spanned(sample: Sample, spans: Spans, merges: bool) -> tuple[Sample, pd.Index, list[str]]:
    """Give returns the time that they span, and return them with their labels and notes.

    The steps of ``sample`` are those of one period. If the model ``merges`` periods, a return over
    several is one row with a longer step. Otherwise each period gets a row, and the return is lost.
    """
    periods, values = spans.periods, sample.values.copy()
    long = (periods > 1) & ~np.isnan(values[:, 0])
    merged = long & merges
    values[long & ~merged, 0] = np.nan
    steps = np.where(merged, periods, 1) * sample.steps
    has_row = np.repeat(~merged, periods)
    has_row[spans.ends] = True
    place = has_row.cumsum()[spans.ends] - 1
    rows = spread_out(sample._replace(values=values, steps=steps), place, float(sample.steps[0]))
    if not long.any():
        return rows, spans.labels[has_row], []
    note = f"{(periods[long] - 1).sum()} periods without a price are no holidays, and take time. "
    if merges:
        note += f"{long.sum()} returns span them, each with a dt of up to {periods[long].max()} "
        note += "periods."
    else:
        note += f"The {long.sum()} returns that span them count as missing, since this model needs "
        note += "a row for each period."
    return rows, spans.labels[has_row], [note]


def completed(dataset: Dataset, given: InputsLike | None, first: int) -> Dataset:
    """Look up the inputs of periods without a row, from ``first`` on, and refuse gaps."""
    sample, index = dataset.sample, dataset.index[first:]
    if sample.inputs is None or dataset.inputs is None:
        return dataset
    values = sample.inputs.copy()
    if (empty := np.isnan(values[first:])).all(axis=(1, 2)).any():
        dated = {
            name: value if np.isscalar(value) or dated_part({name: value}) is not None else np.nan
            for name, value in by_name(given, dataset.inputs).items()
        }
        table = Table(sample.values[first:], index, [], True, False)
        values[first:][empty] = np.asarray(
            read_inputs(dated, dataset.inputs, table, dataset.names)
        )[empty]
    check_inputs(values[first:], dataset.inputs, ~np.isnan(sample.values[first:]), index)
    return dataset._replace(sample=sample._replace(inputs=values))


def own_steps(dt: StepsLike, table: Table, unused: int = 0) -> Array:
    """Return dt in the order of the table's rows. The first ``unused`` ones need no value."""
    given = in_pandas(dt)
    if (
        isinstance(given, pd.Series)
        and is_dated(table.index)
        and is_dated(labels := read_labels(given.index))
    ):
        dt = as_numbers(given.set_axis(labels).reindex(table.index))
    elif (steps := as_numbers(given)).ndim:
        dt = steps[::-1] if table.reversed else steps
    if np.ndim(dt) == 1 and np.asarray(dt).dtype.kind == "f":
        dt = np.where(np.arange(np.size(dt)) < unused, 1.0, dt)
    return read_steps(dt, len(table.index))


def later_exog(dataset: Dataset, exog: DataLike | None, table: Table, needed: Array) -> Array:
    """Return the regressors of further rows, in the dataset's order."""
    if (exog is None) != (not dataset.exog_names):
        raise ValueError(
            f"The model has the regressors {dataset.exog_names}: pass exog for the new rows."
            if exog is None
            else "exog was given, but the model has no regressors. Leave it out."
        )
    values, _, names, *_ = read_exog(exog, table, needed)
    if sorted(names) == sorted(dataset.exog_names):
        return values[:, [names.index(name) for name in dataset.exog_names]]
    if isinstance(in_pandas(exog), pd.DataFrame) or len(names) != len(dataset.exog_names):
        raise ValueError(f"exog has the columns {names}, but the model needs {dataset.exog_names}.")
    return values


def future_steps(dataset: Dataset, rows: int, dt: StepsLike | None) -> Array:
    """Return the spacing of rows to forecast: as given, or the typical one."""
    return np.broadcast_to(read_steps(dataset.step if dt is None else dt, rows), rows).copy()
