"""The saved form of models and results: builtins and NumPy arrays, with a format number.

Nothing of pandas, SymPy or statsmodels is stored, since their pickles change between versions.
Loading rebuilds the model from its options and runs the filter again. Pickles refer to
`restore_model` and `restore_results` by name, so those two stay where they are.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEModel, MLEResults

from .._findings import Finding
from .._typing import Saved
from ..data.dataset import Dataset
from ..data.saved import dataset_state, restore_dataset
from ..estimation.estimators import DEFAULT, estimator_named
from ..estimation.fit import Fit, FitStatistics
from ..estimation.records import Covariance, Estimate
from ..estimation.states.track import Output
from ..inference.sandwich import Identification
from ..processes.equations.plain import check_format, pack, unpack
from ..processes.moments.initial import InitialState
from .options import plain

# Raise this, and migrate in the restore functions, when the saved form changes.
FORMAT = 3


def model_state(
    options: Saved, initial: InitialState | None, estimator: str, dataset: Dataset
) -> Saved:
    """Return the saved form of a model."""
    # The dataset holds the spacing, and the resolved initial law may have come from the data.
    given = {key: options[key] for key in ("dt", "initial_state") if key in options}
    return {
        "format": FORMAT,
        "options": pack({key: value for key, value in options.items() if key not in given}),
        "given": pack(given),
        "initial": initial,
        "estimator": estimator,
        "dataset": dataset_state(dataset),
    }


def restore_model(cls: Callable[..., MLEModel], state: Saved) -> MLEModel:
    """Rebuild a model from its saved form."""
    check_format(state["format"], FORMAT)
    options, data = unpack(state["options"]), state["dataset"]
    if state["format"] == 1:
        data = data | {"has_data": state["has_data"], "formula": state["formula"]}
    return cls(None, **options)._with_data(
        restore_dataset(data),
        estimator_named(state["estimator"]),
        _options=options | unpack(state["given"]),
        _initial=state["initial"],
        _may_confine=state.get("may_confine", state["estimator"] == DEFAULT),
    )


def results_state(fit: Fit, output: Output, facts: FitStatistics, settings: Saved | None) -> Saved:
    """Return the saved form of results, but for their model."""
    estimate, covariance = fit.estimate, fit.covariance
    return {
        "format": FORMAT,
        "estimate": estimate._asdict() | {"findings": [*map(tuple, estimate.findings)]},
        "covariance": covariance._asdict()
        | {
            "findings": [*map(tuple, covariance.findings)],
            "kind": plain(covariance.kind),
            "description": plain(covariance.description),
            "identification": covariance.identification._asdict(),
        },
        "cov_request": plain(fit.cov_request),
        "cov_options": plain(fit.cov_options),
        "applied": fit.applied,
        "facts": facts._asdict(),
        "output": output,
        "settings": plain(settings),
    }


def _results_from_format_1(state: Saved) -> Saved:
    estimate, facts = (
        dict(state["estimate"]),
        {"bias_correction": True, "years": np.nan} | state["facts"],
    )
    records = {name: estimate.pop(name) for name in ("correction", "borrowed")}
    estimate["details"] = {name: record for name, record in records.items() if record}
    estimate["uncorrected"] = (records["correction"] or {}).get("uncorrected")
    return state | {"estimate": estimate, "applied": facts.pop("applied", False), "facts": facts}


def restore_results(cls: Callable[..., MLEResults], model: MLEModel, state: Saved) -> MLEResults:
    """Rebuild results from their saved form."""
    check_format(state["format"], FORMAT)
    state = _results_from_format_1(state) if state["format"] == 1 else state
    fitted, errors = state["estimate"], state["covariance"]
    estimate = Estimate(**fitted)._replace(
        findings=tuple(Finding(*note) for note in fitted["findings"])
    )
    covariance = Covariance(**errors)._replace(
        findings=tuple(Finding(*note) for note in errors["findings"]),
        identification=Identification(**errors["identification"]),
    )
    problem, estimator = model._problem, model._estimator
    fit = Fit(
        problem,
        estimator,
        estimate,
        covariance,
        state["cov_request"],
        state["cov_options"],
        state["applied"],
    )
    track = estimator.track(problem, estimate.params, state["output"])
    results = cls(model, fit, track, FitStatistics(**state["facts"]))
    results.mle_settings, results.use_t = state["settings"], state.get("use_t", False)
    return results
