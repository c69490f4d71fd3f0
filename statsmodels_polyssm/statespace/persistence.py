"""The saved form of models and results: builtins and NumPy arrays, with a format number.

Nothing of pandas, SymPy or statsmodels is stored, since their pickles change between versions.
Loading rebuilds the model from its options and runs the filter again. Pickles refer to
`restore_model` and `restore_results` by name, so those two stay where they are.
"""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import sympy

from ..inference.sandwich import Identification
from ..processes.laws import Law, as_law
from ..processes.plain import check_format, pack, unpack
from .calendar import Calendar
from .covariance import Covariance
from .dataset import Dataset
from .dates import frequency_name
from .findings import Finding
from .formula import Formula
from .records import Borrowed, Correction, Estimate
from .sample import Sample

if TYPE_CHECKING:
    from .model_base import ModelBase

# Raise this, and migrate in the two restore functions, when the saved form changes.
FORMAT = 1


def plain(value: Any) -> Any:
    """Return an option as a copy that shares nothing with the caller and is free of pandas."""
    if isinstance(value, Mapping) or (
        isinstance(value, pd.Series) and value.index.inferred_type == "string" and len(value) < 20
    ):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, (pd.Series, pd.DataFrame, pd.Index, np.ndarray)):
        return np.array(value)
    if isinstance(value, (list, tuple, range)):
        return tuple(map(plain, value))
    if hasattr(value, "moment") and not isinstance(value, (Law, sympy.Basic)):
        return as_law(value, "A law")
    return value.item() if isinstance(value, np.generic) else value


def index_state(index: pd.Index) -> dict[str, Any]:
    """Return the saved form of labels."""
    state: dict[str, Any] = {"name": index.name}
    if isinstance(index, pd.RangeIndex):
        return state | {"range": (index.start, index.stop, index.step)}
    if isinstance(index, pd.PeriodIndex):
        return state | {"periods": index.asi8, "freq": index.freqstr}
    if not isinstance(index, pd.DatetimeIndex):
        return state | {"labels": index.tolist()}
    zone = index.tz
    if zone is not None:
        offset = zone.utcoffset(None)
        zone = (
            str(zone).split("zoneinfo/")[-1].rstrip("')")
            if offset is None
            else offset.total_seconds()
        )
    stamps = (index if zone is None else index.tz_convert(None)).to_numpy()
    freq: Any = frequency_name(index)
    if isinstance(index.freq, pd.offsets.CustomBusinessDay):
        days = index.freq.calendar
        freq = {
            "n": index.freq.n,
            "weekmask": "".join(str(int(open_)) for open_ in days.weekmask),
            "holidays": days.holidays,
        }
    return state | {"dates": stamps, "zone": zone, "freq": freq}


def restore_index(state: dict[str, Any]) -> pd.Index:
    """Invert `index_state`."""
    if "range" in state:
        return pd.RangeIndex(*state["range"], name=state["name"])
    if "periods" in state:
        return pd.PeriodIndex.from_ordinals(
            state["periods"], freq=state["freq"], name=state["name"]
        )
    if "labels" in state:
        return pd.Index(state["labels"], name=state["name"])
    index, zone = pd.DatetimeIndex(state["dates"]), state["zone"]
    if zone is not None:
        zone = (
            zone if isinstance(zone, str) else datetime.timezone(datetime.timedelta(seconds=zone))
        )
        index = index.tz_localize("UTC").tz_convert(zone)
    freq = state["freq"]
    if isinstance(freq, dict):
        freq = pd.offsets.CustomBusinessDay(
            freq["n"], weekmask=freq["weekmask"], holidays=list(freq["holidays"])
        )
    return pd.DatetimeIndex(index, freq=freq, name=state["name"])


def _column_state(column: pd.Series) -> dict[str, Any]:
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


def _column(state: dict[str, Any]) -> Any:
    if "codes" in state:
        return pd.Categorical.from_codes(state["codes"], restore_index(state["categories"]))
    return restore_index(state["values"])


def model_state(model: ModelBase) -> dict[str, Any]:
    """Return the saved form of a model."""
    dataset, formula = model._dataset, model._formula
    data = dataset._asdict() | {
        "sample": dataset.sample._asdict(),
        "history": None if dataset.history is None else dataset.history._asdict(),
        "calendar": dataset.calendar._asdict(),
        "index": index_state(dataset.index),
    }
    # The dataset holds the spacing, and the resolved initial law may have come from the data.
    options = {
        key: value for key, value in model._options.items() if key not in ("dt", "initial_state")
    }
    return {
        "format": FORMAT,
        "options": pack(options),
        "given": pack(
            {key: model._options[key] for key in ("dt", "initial_state") if key in model._options}
        ),
        "initial": model._initial,
        "estimator": model._estimator,
        "has_data": model._has_data,
        "dataset": data,
        "formula": formula
        and {
            "text": formula.text,
            "intercept": formula.intercept,
            "columns": {name: _column_state(column) for name, column in formula.frame.items()},
        },
    }


def restore_model(cls: Any, state: dict[str, Any]) -> Any:
    """Rebuild a model from its saved form."""
    check_format(state["format"], FORMAT)
    options, data, formula = unpack(state["options"]), state["dataset"], state["formula"]
    dataset = Dataset(**data)._replace(
        sample=Sample(**data["sample"]),
        history=data["history"] and Sample(**data["history"]),
        calendar=Calendar(**data["calendar"]),
        index=restore_index(data["index"]),
    )
    if formula is not None:
        frame = pd.DataFrame({name: _column(column) for name, column in formula["columns"].items()})
        formula = Formula(formula["text"], frame, formula["intercept"])
    return cls(None, **options)._with(
        dataset,
        state["has_data"],
        _options=options | unpack(state["given"]),
        _initial=state["initial"],
        _estimator=state["estimator"],
        _formula=formula,
    )


def estimate_state(estimate: Estimate, covariance: Covariance) -> dict[str, Any]:
    """Return the saved form of an estimate and its covariance."""
    return {
        "estimate": estimate._asdict()
        | {
            "findings": [tuple(note) for note in estimate.findings],
            "correction": estimate.correction and estimate.correction._asdict(),
            "borrowed": estimate.borrowed and estimate.borrowed._asdict(),
        },
        "covariance": covariance._asdict()
        | {
            "findings": [tuple(note) for note in covariance.findings],
            "identification": covariance.identification._asdict(),
        },
    }


def restore_results(cls: Any, model: Any, state: dict[str, Any]) -> Any:
    """Rebuild results from their saved form."""
    check_format(state["format"], FORMAT)
    fitted, errors = state["estimate"], state["covariance"]
    estimate = Estimate(**fitted)._replace(
        findings=tuple(Finding(*note) for note in fitted["findings"]),
        correction=fitted["correction"] and Correction(**fitted["correction"]),
        borrowed=fitted["borrowed"] and Borrowed(**fitted["borrowed"]),
    )
    covariance = Covariance(**errors)._replace(
        findings=tuple(Finding(*note) for note in errors["findings"]),
        identification=Identification(**errors["identification"]),
    )
    return cls._restore(model, estimate, covariance, state)
