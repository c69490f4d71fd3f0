"""A model's data: values, regressors, spacing and labels."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array
from .calendar import Calendar
from .containers import as_frame, in_pandas
from .dates import is_dated, read_labels, where
from .formula import Formula, tidy
from .future import future_labels
from .layout import read_sheet
from .sample import Sample, empty_rows
from .screens import screen
from .spellings import as_dates
from .table import DataLike, StepsLike, Table, in_order, read_table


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
    formula: Formula | None = None
    has_data: bool = True
    doubts: tuple[str, ...] = ()  # the texts of the warnings on these data
    lists_closures: bool = False  # whether the data came with empty rows for a closed market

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
        return empty_rows(
            np.array([self.step]), np.zeros((1, len(self.exog_names))), len(self.names)
        )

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
            exog = pd.DataFrame(exog)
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

    def rows_from(
        self, first: int, length: int, exog: DataLike | None = None, dt: StepsLike | None = None
    ) -> tuple[Sample, pd.Index]:
        """Return rows in the sample and empty ones beyond it, with their labels."""
        which = slice(first, first + length)
        rows, labels = self.sample.rows(which), self.index[which]
        if (beyond := length - len(labels)) <= 0:
            if exog is not None or dt is not None:
                raise ValueError("exog and dt are for rows beyond the sample, and there are none.")
            return rows, labels
        future = self.labels_after(beyond, exog)
        table = Table(np.zeros((beyond, 0)), future, [], False, False)
        regressors = later_exog(self, self.regressors(exog, future), table, np.ones(beyond, bool))
        later = empty_rows(future_steps(self, beyond, dt), regressors, len(self.names))
        return rows.then(later), labels.append(future) if len(labels) else future

    def padded(
        self, stop: int, exog: DataLike | None = None, dt: StepsLike | None = None
    ) -> Dataset:
        """Return the dataset, continued by empty rows up to ``stop``."""
        return self.then(*self.rows_from(len(self.index), max(stop - len(self.index), 0), exog, dt))

    def hiding(self, which: slice | Array) -> Dataset:
        """Return the dataset with some rows as gaps."""
        values = self.sample.values.copy()
        values[which] = np.nan
        return self._replace(sample=self.sample._replace(values=values))


def read_steps(dt: StepsLike, rows: int | None) -> Array:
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


def read_exog(exog: DataLike | None, table: Table, needed: Array) -> Table:
    """Return the regressors in the order of the table's rows. Only ``needed`` rows must be full."""
    if exog is None:
        return Table(np.zeros((len(table.index), 0)), table.index, [], table.labelled, False)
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
    out = empty_rows(
        np.full(rows, step), np.zeros((rows, sample.exog.shape[1])), sample.values.shape[1]
    )
    for target, source in zip(out, sample):
        target[place] = source
    return out


def own_steps(dt: StepsLike, table: Table, unused: int = 0) -> Array:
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
