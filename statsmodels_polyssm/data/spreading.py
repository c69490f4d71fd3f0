"""Making room in a sample for the periods that took time, but had no row."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array
from .sample import Sample, empty_rows
from .time.spans import Spans


class SpreadReturns(NamedTuple):
    """Returns with the time that they span, the labels of their rows, and notes on the change."""

    sample: Sample
    index: pd.Index
    notes: list[str]


def spread_out(sample: Sample, places: Array, step: float) -> Sample:
    """Put each row at its place, and empty rows of length ``step`` between them."""
    rows = int(places[-1]) + 1
    if rows == len(places):
        return sample
    inputs = None
    if sample.inputs is not None:
        inputs = np.full((rows, *sample.inputs.shape[1:]), np.nan)
        inputs[places] = sample.inputs
    exog = np.zeros((rows, sample.exog.shape[1]))
    spread = empty_rows(np.full(rows, step), exog, sample.values.shape[1], inputs)
    spread.values[places] = sample.values
    spread.exog[places] = sample.exog
    spread.steps[places] = sample.steps
    return spread


def _span_notes(periods: Array, merges: bool) -> list[str]:
    """Say what became of the returns that span several periods, so many each."""
    if not len(periods):
        return []
    if merges:
        fate = f"{len(periods)} returns span them, each with a dt of up to {periods.max()} periods."
    else:
        fate = (
            f"The {len(periods)} returns that span them count as missing, since this model needs "
            "a row for each period."
        )
    return [f"{(periods - 1).sum()} periods without a price are no holidays, and take time. {fate}"]


def spread_returns(sample: Sample, spans: Spans, merges: bool) -> SpreadReturns:
    """Give the returns in the first column the time that they span.

    The steps of ``sample`` are those of one period. If the model ``merges`` periods, a return over
    several is one row with a longer step. Otherwise each period gets a row, and the return is lost.
    """
    periods = spans.periods  # (returns,)
    is_long = (periods > 1) & ~np.isnan(sample.values[:, 0])
    is_merged = is_long & merges
    values = sample.values.copy()
    values[is_long & ~is_merged, 0] = np.nan
    steps = np.where(is_merged, periods, 1) * sample.steps

    # Of the periods of a merged return, only the last has a row.
    has_row = np.repeat(~is_merged, periods)  # (periods,)
    has_row[spans.ends] = True
    places = has_row.cumsum()[spans.ends] - 1
    one_period = float(sample.steps[0])
    return SpreadReturns(
        sample=spread_out(sample._replace(values=values, steps=steps), places, one_period),
        index=spans.labels[has_row],
        notes=_span_notes(periods[is_long], merges),
    )
