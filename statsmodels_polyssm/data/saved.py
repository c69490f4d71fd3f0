"""Labels and datasets as builtins and arrays, since pandas' pickles change between versions."""

from __future__ import annotations

import datetime

import pandas as pd

from .._typing import Saved
from .dataset import Dataset
from .formula import RegressorFormula
from .inputs import Inputs
from .sample import Sample
from .time.calendar import Calendar
from .time.dates import frequency_name


def _zone(saved: str | float | datetime.tzinfo) -> str | datetime.tzinfo:
    if isinstance(saved, (int, float)):
        return datetime.timezone(datetime.timedelta(seconds=saved))
    return "tzlocal()" if saved == "tzlocal(" else saved  # as format 1 spelled it


def _zone_state(index: pd.DatetimeIndex) -> str | float | datetime.tzinfo:
    """Return the offset or the name of the time zone or, if it has neither, the zone itself."""
    if (offset := index.tz.utcoffset(None)) is not None:
        return offset.total_seconds()
    name = str(index.tz).split("zoneinfo/")[-1].rstrip("')")
    try:
        same = index.tz_convert(name).tz_localize(None).equals(index.tz_localize(None))
    except (KeyError, ValueError):
        same = False
    return name if same else index.tz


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
    if not isinstance(index, pd.DatetimeIndex):
        return state | {"labels": index.tolist()}
    zone = None if index.tz is None else _zone_state(index)
    stamps = (index if zone is None else index.tz_convert(None)).to_numpy()
    freq: str | Saved | None = frequency_name(index)
    if isinstance(index.freq, pd.offsets.CustomBusinessDay):
        days = index.freq.calendar
        freq = {
            "n": index.freq.n,
            "weekmask": "".join(str(int(open_)) for open_ in days.weekmask),
            "holidays": days.holidays,
        }
    return state | {"dates": stamps, "zone": zone, "freq": freq}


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
    index, zone = pd.DatetimeIndex(state["dates"]), state["zone"]
    if zone is not None:
        index = index.tz_localize("UTC").tz_convert(_zone(zone))
    freq = state["freq"]
    if isinstance(freq, dict):
        freq = pd.offsets.CustomBusinessDay(
            freq["n"], weekmask=freq["weekmask"], holidays=list(freq["holidays"])
        )
    return pd.DatetimeIndex(index, freq=freq, name=state["name"])


def _column_state(column: pd.Series) -> Saved:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return {
            "codes": column.cat.codes.to_numpy(),
            "categories": index_state(column.cat.categories),
        }
    return {
        "values": index_state(
            pd.Index(column.where(column.notna(), None) if column.dtype.kind == "O" else column)
        )
    }


def _column(state: Saved) -> pd.Categorical | pd.Index:
    if "codes" in state:
        return pd.Categorical.from_codes(state["codes"], restore_index(state["categories"]))
    return restore_index(state["values"])


def dataset_state(dataset: Dataset) -> Saved:
    """Return the saved form of a dataset."""
    formula = dataset.formula
    return dataset._asdict() | {
        "sample": dataset.sample._asdict(),
        "history": dataset.history and dataset.history._asdict(),
        "calendar": dataset.calendar._asdict(),
        "inputs": dataset.inputs and dataset.inputs._asdict(),
        "index": index_state(dataset.index),
        "formula": formula
        and {
            "text": formula.text,
            "intercept": formula.intercept,
            "columns": {name: _column_state(column) for name, column in formula.frame.items()},
        },
    }


def restore_dataset(state: Saved) -> Dataset:
    """Invert `dataset_state`."""
    if (formula := state["formula"]) is not None:
        frame = pd.DataFrame({name: _column(column) for name, column in formula["columns"].items()})
        formula = RegressorFormula(formula["text"], frame, formula["intercept"])
    return Dataset(**state)._replace(
        sample=Sample(**state["sample"]),
        history=state["history"] and Sample(**state["history"]),
        calendar=Calendar(**state["calendar"]),
        index=restore_index(state["index"]),
        formula=formula,
        inputs=Inputs(**state["inputs"]) if state.get("inputs") else None,
    )
