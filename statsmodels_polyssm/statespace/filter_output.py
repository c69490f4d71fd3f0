"""statsmodels' output of the Kalman filter and smoother, computed when it is first read.

statsmodels' results run both in their constructor. Most users of a fit read neither, so here the
attributes are descriptors, and reading any of them fills in all.
"""

from __future__ import annotations

from types import SimpleNamespace

import numpy as np
from statsmodels.tsa.statespace.kalman_filter import FilterResults
from statsmodels.tsa.statespace.mlemodel import MLEModel, MLEResults

from .._typing import Saved
from ..estimation.states.kalman import undetermined
from ..estimation.states.track import Track
from ..filtering.scores import Keep

# The attributes of statsmodels' results that hold a value for each row.
ROW_ATTRIBUTES = [
    "predicted_state",
    "predicted_state_cov",
    "filtered_state",
    "filtered_state_cov",
    "smoothed_state",
    "smoothed_state_cov",
    "forecasts",
    "forecasts_error",
    "forecasts_error_cov",
    "forecasts_error_diffuse_cov",
    "smoothed_measurement_disturbance",
    "smoothed_measurement_disturbance_cov",
    "smoothed_state_disturbance",
    "smoothed_state_disturbance_cov",
    "standardized_forecasts_error",
    "predicted_diffuse_state_cov",
    "scaled_smoothed_estimator",
    "scaled_smoothed_estimator_cov",
    "smoothing_error",
    "smoothed_state_autocov",
    "filter_results",
    "smoother_results",
]
# All attributes that need the filter to run.
LAZY_ATTRIBUTES = [*ROW_ATTRIBUTES, "_states", "nobs_diffuse", "k_diffuse_states"]


class LazyFilterAttribute:
    """An attribute of results that runs the filter when it is first read.

    The values go into the results' ``__dict__``, where Python finds them from then on.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self.__doc__ = "statsmodels' attribute of this name."

    def __get__(self, results: MLEResults | None, owner: type) -> object:
        if results is None:  # read from the class
            return self
        attributes = vars(results)
        for name, value in _filter_attributes(results.model, results._track).items():
            attributes.setdefault(name, value)  # what the user has set stays
        return attributes[self._name]


def raw_output(track: Track) -> FilterResults:
    """Return statsmodels' raw output, with the log-likelihood that the estimator maximizes.

    The Kalman filter that gives the states has a Gaussian likelihood of all observed series, which
    is not every estimator's.
    """
    likelihood = track.criterion.evaluate(track.params, keep=Keep.ROWS)
    output = track.kalman
    output.llf = likelihood.llf
    output.llf_obs = likelihood.llf_obs
    return output


def _filter_attributes(model: MLEModel, track: Track) -> Saved:
    """Return the values of `LAZY_ATTRIBUTES` by name."""
    if track.output == "low_memory":
        return _empty_attributes()
    # statsmodels updates the model that it is given, so it gets a copy.
    model_copy = model._with_data(track.problem.data)
    results = MLEResults(model_copy, track.params, raw_output(track), cov_type="none")
    attributes = {name: vars(results)[name] for name in LAZY_ATTRIBUTES}
    if track.output == "smooth":  # statsmodels sets this only for its own smoother
        attributes["smoother_results"] = attributes["filter_results"]

    # statsmodels leaves zeros in the gaps, and where the start is still diffuse.
    is_gap = np.isnan(model.endog.T)  # (series, rows)
    attributes["standardized_forecasts_error"][is_gap] = np.nan
    if attributes["nobs_diffuse"]:
        is_diffuse = undetermined(track.kalman, "predicted").T  # (series, rows)
        for name in ("forecasts", "forecasts_error", "standardized_forecasts_error"):
            attributes[name] = np.where(is_diffuse, np.nan, attributes[name])
    return attributes


def _empty_attributes() -> Saved:
    """Return the values of `LAZY_ATTRIBUTES` for results that keep nothing by row."""
    states = SimpleNamespace(
        predicted=None,
        predicted_cov=None,
        filtered=None,
        filtered_cov=None,
        smoothed=None,
        smoothed_cov=None,
    )
    others = {"_states": states, "nobs_diffuse": 0, "k_diffuse_states": 0}
    return dict.fromkeys(ROW_ATTRIBUTES) | others
