"""A model's data: values, regressors, spacing and labels."""

from __future__ import annotations

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from .._typing import Array
from .formula import RegressorFormula, by_date_oldest_first
from .inputs import (
    Inputs,
    InputsLike,
    check_inputs,
    dated_part,
    inputs_by_name,
    read_dated_inputs,
    read_inputs,
)
from .reading.containers import as_frame, in_pandas
from .reading.layout import read_sheet
from .reading.table import DataLike, StepsLike, in_order, read_table, table_of_rows
from .regressors import as_rows, read_later_exog
from .sample import Sample, empty_rows
from .steps import step_of_each_row
from .time.calendar import Calendar
from .time.dates import is_dated
from .time.future import future_labels
from .time.years import as_decimal_years
from .zero_counts import ZeroCounts

# Where the time between rows comes from: the dates, one given dt, an array with a dt for each row,
# or none of these, in which case it is 1.
Spacing: TypeAlias = Literal["dates", "given", "array", "none"]


class FutureInputs(NamedTuple):
    """What a user passes beside the values, for rows that a dataset does not have yet."""

    exog: DataLike | None = None
    dt: StepsLike | None = None
    inputs: InputsLike | None = None
    labels: pd.Index | None = None  # the user's own labels, which end with the last of the rows

    @property
    def dated_values(self) -> DataLike | None:
        """The regressors or inputs whose dates may tell the dates of the rows."""
        return dated_part(self.inputs) if self.exog is None else self.exog


_NOTHING_GIVEN = FutureInputs()


def _are_comparable(dates: pd.Index, other: pd.Index) -> bool:
    """Tell whether other labels are dates of the same kind, in the same time zone."""
    if type(other) is not type(dates):
        return False
    return isinstance(dates, pd.PeriodIndex) or dates.tz == other.tz


class Dataset(NamedTuple):
    """The rows that a model is fitted to, with what is needed to label and continue them."""

    sample: Sample
    index: pd.Index  # a label for each row of the sample
    names: list[str]  # of the columns of values
    exog_names: list[str]
    calendar: Calendar
    step: float  # the typical years per row
    spacing: Spacing
    notes: tuple[str, ...] = ()
    history: Sample | None = None  # earlier rows that the filter has seen but does not score
    last_price: float | None = None  # if the values are returns that were made from prices
    formula: RegressorFormula | None = None
    has_data: bool = True
    doubts: tuple[str, ...] = ()  # the texts of the warnings on these data
    lists_closures: bool = False  # whether the data came with empty rows for a closed market
    inputs: Inputs | None = None
    thin: bool = False  # whether the prices had periods without a trade that took time
    zeros: ZeroCounts | None = None  # None if returns of zero are kept as they are

    def require_data(self) -> None:
        """Raise if there are no data."""
        if not self.has_data:
            raise ValueError(
                "This model has no data, or they were removed. Pass endog to its constructor or "
                "to clone(); without data it offers asymptotic_cov, simulate and monte_carlo."
            )

    def stand_in(self) -> Sample:
        """Return the rows or, if there are none, one empty row with typical step and inputs."""
        if len(self.index):
            return self.sample
        inputs = None if self.inputs is None else self.inputs.typical[None]
        exog = np.zeros((1, len(self.exog_names)))
        return empty_rows(np.array([self.step]), exog, len(self.names), inputs)

    @property
    def with_history(self) -> Sample:
        """The sample, after any earlier rows that are filtered but not scored."""
        return self.sample if self.history is None else self.history.then(self.sample)

    def decimal_years(self) -> Array:
        """Return each row's date in years. Without dates, the first row ever filtered is at 0."""
        if is_dated(self.index):
            return as_decimal_years(self.index, self.calendar)
        earlier_steps = np.zeros(0) if self.history is None else self.history.steps
        elapsed = np.concatenate([earlier_steps, self.sample.steps]).cumsum()
        return np.asarray(elapsed - elapsed[:1])[len(earlier_steps) :]

    # Changed copies.

    def with_notes(self, *notes: str) -> Dataset:
        """Return the dataset with further notes."""
        return self._replace(notes=(*self.notes, *notes))

    def with_doubts(self, *doubts: str) -> Dataset:
        """Return the dataset with further doubts."""
        return self._replace(doubts=(*self.doubts, *doubts))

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

    def hiding(self, which: slice | Array) -> Dataset:
        """Return the dataset with some rows as gaps."""
        values = self.sample.values.copy()
        values[which] = np.nan
        return self._replace(sample=self.sample._replace(values=values))

    def emptied(self) -> Dataset:
        """Return the description of the data without any of their values."""
        return self._replace(
            sample=self.sample.rows(np.zeros(0, dtype=int)),
            index=pd.RangeIndex(0),
            history=None,
            # NaN still tells that the data were prices.
            last_price=np.nan if self.last_price else self.last_price,
            formula=None,
            has_data=False,
        )

    def with_complete_inputs(self, given: InputsLike | None, first: int) -> Dataset:
        """Fill in the inputs of rows that were made for skipped periods, and refuse any gap.

        The user's ``given`` inputs are for the rows from ``first`` on.
        """
        if self.sample.inputs is None or self.inputs is None:
            return self
        index = self.index[first:]
        all_inputs = self.sample.inputs.copy()
        new_inputs = all_inputs[first:]  # a view
        is_gap = np.isnan(new_inputs)
        has_row_without_inputs = is_gap.all(axis=(1, 2)).any()
        if has_row_without_inputs:
            by_date = read_dated_inputs(given, self.inputs, index, self.names)
            new_inputs[is_gap] = by_date[is_gap]
        check_inputs(new_inputs, self.inputs, ~np.isnan(self.sample.values[first:]), index)
        return self._replace(sample=self.sample._replace(inputs=all_inputs)).with_date_input(first)

    def with_date_input(self, first: int) -> Dataset:
        """Fill in the date of the rows from ``first`` on, if it is an input."""
        if self.sample.inputs is None or self.inputs is None or not self.inputs.ends_with_date:
            return self
        inputs = self.sample.inputs.copy()
        inputs[first:, :, -1] = self.decimal_years()[first:, None]
        return self._replace(sample=self.sample._replace(inputs=inputs))

    # Rows beyond the sample.

    def dates_in(self, exog: DataLike | None) -> pd.Index:
        """Return the dates of the regressors that follow the last row, if they have any."""
        no_dates = self.index[:0]
        exog = in_pandas(exog)
        if not (is_dated(self.index) and isinstance(exog, (pd.Series, pd.DataFrame)) and len(exog)):
            return no_dates
        given = read_sheet(as_frame(exog, "exog"), "exog").frame.index
        if not _are_comparable(self.index, given):
            return no_dates
        later = given[given > self.index[-1]].sort_values()

        # Regressors may also have rows that the data would not, such as weekends. So the
        # calendar's own dates count, if the regressors have them all.
        due = future_labels(self.index, len(later), self.calendar)
        if len(later):
            due = due[due <= later.max()]
        return due if len(due) and due.isin(later).all() else later

    def labels_after(self, count: int, exog: DataLike | None = None) -> pd.Index:
        """Return the labels of the rows that follow.

        The calendar knows no future holidays. So if regressors have enough dates, but skip some of
        the calendar's, then theirs are taken.
        """
        of_calendar = future_labels(self.index, count, self.calendar)
        of_exog = self.dates_in(exog)
        if len(of_exog) >= count and not of_calendar.isin(of_exog).all():
            return of_exog[:count]
        return of_calendar

    def regressors(
        self, exog: DataLike | None, labels: pd.Index, named: bool = False
    ) -> DataLike | None:
        """Return ``exog`` for rows with these labels, with a formula's terms evaluated.

        ``named`` also gives the columns the dataset's names and order.
        """
        names = self.exog_names
        if exog is None:
            is_only_intercept = self.formula is not None and names == ["Intercept"]
            return pd.DataFrame(1.0, labels, names) if is_only_intercept else None
        exog = as_rows(exog, labels)
        if self.formula is not None and isinstance(exog, (pd.DataFrame, pd.Series)):
            frame = pd.DataFrame(exog)
            if not self.formula.is_evaluated_in(frame, names):
                return self.formula.exog(by_date_oldest_first(frame))
        if named and names and not isinstance(exog, pd.Series):
            return in_order(read_table(exog, "exog", names), names)
        return exog

    def future_rows(self, length: int, ahead: FutureInputs) -> tuple[Sample, pd.Index]:
        """Return empty rows that follow the sample, with their labels."""
        labels = self.labels_after(length, ahead.dated_values)
        table = table_of_rows(labels)
        given_exog = self.regressors(ahead.exog, labels)
        exog = read_later_exog(given_exog, self.exog_names, table, np.ones(length, bool))
        inputs = read_inputs(ahead.inputs, self.inputs, table, self.names)
        check_inputs(inputs, self.inputs, None, labels)
        steps = step_of_each_row(self.step if ahead.dt is None else ahead.dt, length)
        if inputs is not None and self.inputs is not None and self.inputs.ends_with_date:
            inputs[..., -1] = self._years_after(labels, steps, ahead)[:, None]
        return empty_rows(steps, exog, len(self.names), inputs), labels

    def _years_after(self, labels: pd.Index, steps: Array, ahead: FutureInputs) -> Array:
        """Return the dates in years of the rows that follow, which have these labels and steps."""
        if not len(self.index):
            return np.asarray(steps.cumsum() - steps[:1])
        # The labels follow the sample's calendar, so rows with another dt do not lie on them.
        has_other_steps = bool(np.any(steps != self.step)) and ahead.dated_values is None
        if is_dated(labels) and not has_other_steps:
            years = as_decimal_years(labels, self.calendar)
        else:
            years = self.decimal_years()[-1] + steps.cumsum()
        if is_dated(labels) and ahead.labels is not None and is_dated(ahead.labels):
            own_years = as_decimal_years(ahead.labels[-len(labels) :], self.calendar)
            years = np.append(years[: len(years) - len(own_years)], own_years)
        return years

    def _rows_within(self, rows: Sample, labels: pd.Index, ahead: FutureInputs) -> Sample:
        """Refuse anything given for rows in the sample, but inputs for a model without data."""
        if not self.has_data and ahead.inputs is not None:
            inputs = read_inputs(ahead.inputs, self.inputs, table_of_rows(labels), self.names)
            if inputs is not None and rows.inputs is not None:
                n_asked = len(inputs_by_name(ahead.inputs, self.inputs))
                inputs[..., n_asked:] = rows.inputs[..., n_asked:]  # the date stays
            rows = rows._replace(inputs=inputs)
            ahead = ahead._replace(inputs=None)
        if any(part is not None for part in (ahead.exog, ahead.dt, ahead.inputs)):
            raise ValueError(
                "exog, dt and inputs are for rows beyond the sample, and there are none. Leave "
                "these arguments out, or ask for rows after the last one."
            )
        if not self.has_data:
            check_inputs(rows.inputs, self.inputs, None, labels)
        return rows

    def rows_from(
        self, first: int, length: int, ahead: FutureInputs = _NOTHING_GIVEN
    ) -> tuple[Sample, pd.Index]:
        """Return ``length`` rows and their labels. Any that lie beyond the sample are empty."""
        which = slice(first, first + length)
        rows = self.sample.rows(which)
        labels = self.index[which]
        beyond = length - len(labels)
        if beyond <= 0:
            return self._rows_within(rows, labels, ahead), labels
        later_rows, later_labels = self.future_rows(beyond, ahead)
        labels = labels.append(later_labels) if len(labels) else later_labels
        return rows.then(later_rows), labels

    def padded(self, stop: int, ahead: FutureInputs = _NOTHING_GIVEN) -> Dataset:
        """Return the dataset, continued by empty rows until it has ``stop`` rows."""
        count = max(stop - len(self.index), 0)
        rows, labels = self.rows_from(len(self.index), count, ahead)
        return self.then(rows, labels)
