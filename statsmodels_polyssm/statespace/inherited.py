"""Options of statsmodels' methods that do not apply here, each with what to do instead."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import TypeVar

from .._typing import Saved

Class = TypeVar("Class", bound=type)

_ADVICE = {
    "approx_centered approx_complex_step complex_step method": "Leave it out: scores are exact.",
    "results_class results_wrapper_class": "Use a subclass of the model instead.",
    "extend_model extend_kwargs": "Use exog and dt for the rows beyond the sample.",
    "exog": "Leave it out: responses are net of regressors.",
    "transformed includes_fixed": "Use handle_params to convert the parameters first.",
    "pretransformed_initial_state": "Use initial_state, a dict by variable name.",
    "copy_initialization": "Leave it out: the model's initial_state always carries over.",
    "fit_kwargs": "Use append(..., refit=True) to estimate again.",
    "invcov": "Use cov_p to give another covariance.",
    "df_constraints": "Leave out restrictions that repeat others instead.",
    "state_index": "Use get_smoothed_decomposition for single states.",
    "return_raw": "Use the attribute news_results of the result.",
    "tolerance": "Use the attribute tolerance of the result.",
    "truncate_endog_names display_max_endog": "Use shorter names for the columns.",
    "auto_ylims bartlett_confint acf_kwargs": "Use the axes of the figure that is returned.",
    "start model_name": "Use title.",
    "display_params display_diagnostics": "Use the tables of the summary one by one.",
    "extra_top_left extra_top_right": "Use add_extra_txt of the summary.",
}
_BY_OPTION = {option: text for options, text in _ADVICE.items() for option in options.split()}


def _declining(method: Callable[..., object], defaults: Saved) -> Callable[..., object]:
    @functools.wraps(method)
    def checked(*args: object, **options: object) -> object:
        for name in defaults.keys() & options.keys():
            value, default = options.pop(name), defaults[name]
            if not (isinstance(value, type(default)) and value == default):
                raise TypeError(
                    f"{method.__name__}() has no use for statsmodels' {name!r}. {_BY_OPTION[name]}"
                )
        return method(*args, **options)

    return checked


def explains_options_of(parent: type, *but: str) -> Callable[[Class], Class]:
    """Let methods take the parent's further options at their defaults, and explain any other."""

    def decorate(cls: Class) -> Class:
        for name, theirs in inspect.getmembers(parent, inspect.isfunction):
            ours = getattr(cls, name)
            if ours is theirs or name.startswith("_") or name in but:
                continue
            own, options = (inspect.signature(f).parameters for f in (ours, theirs))
            lacking = options.keys() & _BY_OPTION.keys() - own.keys()
            if lacking and "args" not in own:
                setattr(cls, name, _declining(ours, {key: options[key].default for key in lacking}))
        return cls

    return decorate
