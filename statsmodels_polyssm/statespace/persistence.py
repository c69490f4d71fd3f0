"""The saved form of models and results: builtins and NumPy arrays, with a format number.

Nothing of pandas, SymPy or statsmodels is stored, since their pickles change between versions.
Loading rebuilds the model from its options and runs the filter again. Pickles refer to
`restore_model` and `restore_results` by name, so those two stay where they are.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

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

# Loading calls the constructor without data, and so without these options, which may need data.
# Their outcome is saved instead: the dataset holds the spacing, and "initial" the start.
_DATA_DEPENDENT_OPTIONS = ("dt", "initial_state")


def model_state(
    options: Saved, initial: InitialState | None, estimator: str, dataset: Dataset
) -> Saved:
    """Return the saved form of a model."""
    dependent = {name: options[name] for name in _DATA_DEPENDENT_OPTIONS if name in options}
    independent = {name: value for name, value in options.items() if name not in dependent}
    return {
        "format": FORMAT,
        "options": pack(independent),
        "given": pack(dependent),
        "initial": initial,
        "estimator": estimator,
        "dataset": dataset_state(dataset),
    }


def restore_model(cls: Callable[..., MLEModel], state: Saved) -> MLEModel:
    """Rebuild a model from its saved form."""
    check_format(state["format"], FORMAT)
    if state["format"] == 1:
        state = _model_from_format_1(state)
    options = unpack(state["options"])
    # In files without this entry, only the default estimator's filter kept the state in bounds.
    may_confine = state.get("may_confine", state["estimator"] == DEFAULT)
    without_data = cls(None, **options)
    return without_data._with_data(
        restore_dataset(state["dataset"]),
        estimator_named(state["estimator"]),
        _options=options | unpack(state["given"]),
        _initial=state["initial"],
        _may_confine=may_confine,
    )


def results_state(
    fit: Fit, output: Output, statistics: FitStatistics, settings: Saved | None
) -> Saved:
    """Return the saved form of results, without their model. ``settings`` are ``mle_settings``."""
    return {
        "format": FORMAT,
        "estimate": _estimate_state(fit.estimate),
        "covariance": _covariance_state(fit.covariance),
        "cov_request": plain(fit.cov_request),
        "cov_options": plain(fit.cov_options),
        "applied": fit.applied,
        "facts": statistics._asdict(),
        "output": output,
        "settings": plain(settings),
    }


def restore_results(cls: Callable[..., MLEResults], model: MLEModel, state: Saved) -> MLEResults:
    """Rebuild results from their model and their saved form."""
    check_format(state["format"], FORMAT)
    if state["format"] == 1:
        state = _results_from_format_1(state)
    fit = Fit(
        problem=model._problem,
        estimator=model._estimator,
        estimate=_restore_estimate(state["estimate"]),
        covariance=_restore_covariance(state["covariance"]),
        cov_request=state["cov_request"],
        cov_options=state["cov_options"],
        applied=state["applied"],
    )
    track = fit.estimator.track(fit.problem, fit.estimate.params, state["output"])
    results = cls(model, fit, track, FitStatistics(**state["facts"]))
    results.mle_settings = state["settings"]
    results.use_t = state.get("use_t", False)
    return results


# The parts of results. A NamedTuple is saved as a dict or a tuple, so that no class is named.


def _estimate_state(estimate: Estimate) -> Saved:
    return estimate._asdict() | {"findings": _findings_state(estimate.findings)}


def _restore_estimate(state: Saved) -> Estimate:
    return Estimate(**state)._replace(findings=_restore_findings(state["findings"]))


def _covariance_state(covariance: Covariance) -> Saved:
    return covariance._asdict() | {
        "findings": _findings_state(covariance.findings),
        # These two can be a user's own text, of any subclass of str.
        "kind": plain(covariance.kind),
        "description": plain(covariance.description),
        "identification": covariance.identification._asdict(),
    }


def _restore_covariance(state: Saved) -> Covariance:
    return Covariance(**state)._replace(
        findings=_restore_findings(state["findings"]),
        identification=Identification(**state["identification"]),
    )


def _findings_state(findings: Iterable[Finding]) -> list[tuple[str, str]]:
    return [(finding.category, finding.text) for finding in findings]


def _restore_findings(pairs: Iterable[tuple[str, str]]) -> tuple[Finding, ...]:
    return tuple(Finding(category=category, text=text) for category, text in pairs)


# Older formats.


def _model_from_format_1(state: Saved) -> Saved:
    """Move into the dataset the two entries that format 1 kept beside it."""
    moved = {"has_data": state["has_data"], "formula": state["formula"]}
    return state | {"dataset": state["dataset"] | moved}


def _results_from_format_1(state: Saved) -> Saved:
    """Move the entries of format 1 to where they are now, and add those that it lacks."""
    # What is now in an estimate's details had fields of its own.
    estimate = dict(state["estimate"])
    records = {name: estimate.pop(name) for name in ("correction", "borrowed")}
    estimate["details"] = {name: record for name, record in records.items() if record}
    correction = records["correction"]
    estimate["uncorrected"] = correction.get("uncorrected") if correction else None

    statistics = {"bias_correction": True, "years": np.nan} | state["facts"]
    applied = statistics.pop("applied", False)
    return state | {"estimate": estimate, "applied": applied, "facts": statistics}
