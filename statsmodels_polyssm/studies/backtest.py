"""Predictions of risk out of sample, from parameters that are estimated anew every so many rows.

A *refit* estimates the parameters on a *window* of rows, and then predicts the rows up to the next
refit. It is handed no later rows than those, and estimates before it sees any of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .._arguments import MOST_FITS, count
from .._findings import ConvergenceWarning, collecting_warnings, finding, warn
from .._typing import Array
from ..data.dataset import Dataset
from ..data.time.dates import show_label
from .repeated import WorkerOptions


class Window(NamedTuple):
    """The rows of one refit, by position."""

    first: int  # the first row that the fit sees
    split: int  # the first row that it does not see, and predicts
    stop: int  # the row after the last that it predicts


class Refit(NamedTuple):
    """The outcome of one fit. The saved form holds these fields by name."""

    params: Array  # NaN if the fit failed: (parameters,)
    failure: str  # why the fit does not count, or ""
    remarks: list[str]  # the texts of its warnings


class WindowModel(Protocol):
    """A model as a backtest uses it. It may be sent to other processes."""

    def fit(self, window: Window) -> Refit:
        """Estimate the parameters on the window."""

    def predict(self, window: Window, params: Array) -> Array:
        """Return the three fields of ``RowRisk`` for the rows to predict, as (rows, 3)."""


def plan_windows(rows: int, start: int, every: int, length: int | None) -> list[Window]:
    """Return the refits that predict the rows from ``start`` on.

    Their windows have a fixed ``length``, or with None they all begin with the first row.
    """
    if start == 0:
        raise ValueError(
            "start is the first row, which leaves no rows for the first fit. Give a later one."
        )
    if length is not None and length > start:
        raise ValueError(
            f"window is {length} rows, but only {start} lie before start. Start later, or shorten "
            "the window."
        )
    splits = range(start, rows, every)
    count(len(splits), "The number of refits", most=MOST_FITS)
    return [
        Window(
            first=0 if length is None else split - length,
            split=split,
            stop=min(split + every, rows),
        )
        for split in splits
    ]


def rows_of(data: Dataset, window: Window, stop: int) -> Dataset:
    """Return the rows from the window's first up to ``stop``, as a sample of their own.

    What a dataset takes for typical of its rows comes from those that the fit sees.
    """
    seen = data.sample.rows(slice(window.first, window.split))
    rows = slice(window.first, stop)
    return data._replace(
        sample=data.sample.rows(rows),
        index=data.index[rows],
        history=data.history if window.first == 0 else None,
        step=float(np.median(seen.steps)) if data.spacing == "array" else data.step,
        inputs=(
            None
            if data.inputs is None or seen.inputs is None
            else data.inputs.with_typical(seen.inputs)
        ),
    )


def predict_with_refits(
    model: WindowModel, data: Dataset, windows: Sequence[Window], workers: WorkerOptions
) -> tuple[Array, list[Refit]]:
    """Return the predictions of all windows as (rows, 3), and the fits.

    After a fit that fails, the last one that succeeded goes on predicting. If there is none yet,
    the rows get NaN.
    """
    outcomes = workers.run(_fit_and_predict, model, windows)
    refits = [refit for refit, _ in outcomes]
    _report_failures(refits, data, windows)

    blocks = []
    last_success: tuple[Window, Array] | None = None
    for window, (refit, predictions) in zip(windows, outcomes):
        if not refit.failure:
            last_success = (window, refit.params)
        elif last_success is not None:
            earlier_window, params = last_success
            continued = model.predict(earlier_window._replace(stop=window.stop), params)
            predictions = continued[window.split - earlier_window.split :]
        blocks.append(predictions)
    return np.vstack(blocks), refits


def _fit_and_predict(
    model: WindowModel, window: Window, rng: np.random.Generator
) -> tuple[Refit, Array]:
    """Run one refit. The model has a seed of its own, so that each fit can be repeated by hand."""
    refit = model.fit(window)
    if refit.failure:
        return refit, np.full((window.stop - window.split, 3), np.nan)
    # A worker's own warnings would not reach the user.
    with collecting_warnings() as warnings:
        predictions = model.predict(window, refit.params)
    return refit._replace(remarks=refit.remarks + warnings), predictions


def _report_failures(refits: list[Refit], data: Dataset, windows: Sequence[Window]) -> None:
    """Warn once if some fits failed, and raise if all did."""
    failed = [(window, refit) for window, refit in zip(windows, refits) if refit.failure]
    if not failed:
        return
    window, refit = failed[0]
    reason = f"The first, on the rows before {show_label(data.index[window.split])}: "
    reason += refit.failure
    if len(failed) == len(refits):
        raise ValueError(f"No fit succeeded, so there is nothing to backtest. {reason}")
    text = f"{len(failed)} of {len(refits)} fits failed; see .failures. {reason}"
    warn([finding(ConvergenceWarning, text)])
