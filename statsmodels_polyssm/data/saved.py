"""Labels and datasets as builtins and arrays, since pandas' pickles change between versions."""

from __future__ import annotations

import datetime
from typing import TypeAlias

import pandas as pd

from .._typing import Saved
from .dataset import Dataset
from .formula import RegressorFormula
from .inputs import Inputs
from .sample import Sample
from .time.calendar import Calendar
from .time.closures import Closures
from .time.dates import frequency_name
from .zero_counts import ZeroCounts

# Seconds ahead of UTC, a name such as "Europe/Paris", or the zone itself.
_SavedZone: TypeAlias = float | str | datetime.tzinfo


def _zone_state(index: pd.DatetimeIndex) -> _SavedZone:
    """Return the offset or the name of the time zone or, if it has neither, the zone itself."""
    fixed_offset = index.tz.utcoffset(None)
    if fixed_offset is not None:
        return fixed_offset.total_seconds()
    # A zone from dateutil prints as tzfile('.../zoneinfo/Europe/Paris').
    name = str(index.tz).split("zoneinfo/")[-1].rstrip("')")
    try:
        local_by_name = index.tz_convert(name).tz_localize(None)
    except (KeyError, ValueError):
        return index.tz
    return name if local_by_name.equals(index.tz_localize(None)) else index.tz


def _restore_zone(saved: _SavedZone) -> str | datetime.tzinfo:
    if isinstance(saved, (int, float)):
        return datetime.timezone(datetime.timedelta(seconds=saved))
    return "tzlocal()" if saved == "tzlocal(" else saved  # as format 1 spelled it


def _frequency_state(index: pd.DatetimeIndex) -> str | Saved | None:
    """Return the name of the frequency or, for business days with holidays, its description."""
    if not isinstance(index.freq, pd.offsets.CustomBusinessDay):
        return frequency_name(index)
    days = index.freq.calendar
    return {
        "n": index.freq.n,
        "weekmask": "".join("1" if is_open else "0" for is_open in days.weekmask),
        "holidays": days.holidays,
    }


def _restore_frequency(saved: str | Saved | None) -> str | pd.offsets.CustomBusinessDay | None:
    if not isinstance(saved, dict):
        return saved
    return pd.offsets.CustomBusinessDay(
        saved["n"], weekmask=saved["weekmask"], holidays=list(saved["holidays"])
    )


def _dates_state(index: pd.DatetimeIndex) -> Saved:
    """Return the saved form of dates. Those with a time zone are saved in UTC."""
    freq = _frequency_state(index)
    if index.tz is None:
        return {"dates": index.to_numpy(), "zone": None, "freq": freq}
    return {"dates": index.tz_convert(None).to_numpy(), "zone": _zone_state(index), "freq": freq}


def _restore_dates(state: Saved) -> pd.DatetimeIndex:
    dates = pd.DatetimeIndex(state["dates"])
    if state["zone"] is not None:
        dates = dates.tz_localize("UTC").tz_convert(_restore_zone(state["zone"]))
    return pd.DatetimeIndex(dates, freq=_restore_frequency(state["freq"]), name=state["name"])


def index_state(index: pd.Index) -> Saved:
    """Return the saved form of labels."""
    state: Saved = {"name": index.name}
    if isinstance(index, pd.RangeIndex):
        return state | {"range": (index.start, index.stop, index.step)}
    if isinstance(index, pd.PeriodIndex):
        return state | {"periods": index.asi8, "freq": index.freqstr}
    if isinstance(index, pd.TimedeltaIndex):
        return state | {"labels": index.to_numpy()}
    if isinstance(index, pd.IntervalIndex):
        ends = index_state(index.left), index_state(index.right)
        return state | {"ends": ends, "closed": index.closed}
    if isinstance(index, pd.DatetimeIndex):
        return state | _dates_state(index)
    return state | {"labels": index.tolist()}


def restore_index(state: Saved) -> pd.Index:
    """Invert `index_state`."""
    if "range" in state:
        return pd.RangeIndex(*state["range"], name=state["name"])
    if "periods" in state:
        return pd.PeriodIndex.from_ordinals(
            state["periods"], freq=state["freq"], name=state["name"]
        )
    if "ends" in state:
        left, right = map(restore_index, state["ends"])
        return pd.IntervalIndex.from_arrays(left, right, state["closed"], state["name"])
    if "labels" in state:
        return pd.Index(state["labels"], name=state["name"])
    return _restore_dates(state)


def _column_state(column: pd.Series) -> Saved:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return {
            "codes": column.cat.codes.to_numpy(),
            "categories": index_state(column.cat.categories),
        }
    if column.dtype.kind == "O":
        column = column.where(column.notna(), None)  # None is a builtin, unlike pandas' NA
    return {"values": index_state(pd.Index(column))}


def _restore_column(state: Saved) -> pd.Categorical | pd.Index:
    if "codes" in state:
        return pd.Categorical.from_codes(state["codes"], restore_index(state["categories"]))
    return restore_index(state["values"])


def _formula_state(formula: RegressorFormula) -> Saved:
    return {
        "text": formula.text,
        "intercept": formula.intercept,
        "columns": {name: _column_state(column) for name, column in formula.frame.items()},
    }


def _restore_formula(state: Saved) -> RegressorFormula:
    columns = {name: _restore_column(column) for name, column in state["columns"].items()}
    return RegressorFormula(state["text"], pd.DataFrame(columns), state["intercept"])


def _zeros_state(counts: ZeroCounts) -> Saved:
    return counts._asdict() | {"closures": counts.closures._asdict()}


def _restore_zeros(state: Saved) -> ZeroCounts:
    return ZeroCounts(**state)._replace(closures=Closures(**state["closures"]))


def dataset_state(dataset: Dataset) -> Saved:
    """Return the saved form of a dataset."""
    return dataset._asdict() | {
        "sample": dataset.sample._asdict(),
        "history": None if dataset.history is None else dataset.history._asdict(),
        "calendar": dataset.calendar._asdict(),
        "inputs": None if dataset.inputs is None else dataset.inputs._asdict(),
        "index": index_state(dataset.index),
        "formula": None if dataset.formula is None else _formula_state(dataset.formula),
        "zeros": None if dataset.zeros is None else _zeros_state(dataset.zeros),
    }


def restore_dataset(state: Saved) -> Dataset:
    """Invert `dataset_state`."""
    # Older formats lack these two entries.
    inputs = state.get("inputs")
    zeros = state.get("zeros")
    return Dataset(**state)._replace(
        sample=Sample(**state["sample"]),
        history=None if state["history"] is None else Sample(**state["history"]),
        calendar=Calendar(**state["calendar"]),
        index=restore_index(state["index"]),
        formula=None if state["formula"] is None else _restore_formula(state["formula"]),
        inputs=None if inputs is None else Inputs(**inputs),
        zeros=None if zeros is None else _restore_zeros(zeros),
    )
