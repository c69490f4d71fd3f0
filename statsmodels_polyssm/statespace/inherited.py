"""Methods and options of statsmodels that do not apply here, each with what to do instead."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Collection
from typing import NoReturn, TypeVar

from .._typing import Options

Class = TypeVar("Class", bound=type)

_SCORES_ARE_EXACT = "Leave it out: score() and score_obs() give exact derivatives."
_USE_SUBCLASS = "Use a subclass of the model instead."
_USE_EXOG_AND_DT = "Use exog and dt for the rows beyond the sample."
_USE_HANDLE_PARAMS = "Use handle_params to convert the parameters first."
_USE_SHORTER_NAMES = "Use shorter names for the columns."
_USE_AXES = "Use the axes of the figure that is returned."
_USE_TITLE = "Use title."
_USE_TABLES = "Use the tables of the summary one by one."
_USE_EXTRA_TEXT = "Use add_extra_txt of the summary."

# By the name of an option: the advice for a caller who gives it to a method that lacks it here.
_ADVICE = {
    # Derivatives.
    "approx_centered": _SCORES_ARE_EXACT,
    "approx_complex_step": _SCORES_ARE_EXACT,
    "complex_step": _SCORES_ARE_EXACT,
    "method": _SCORES_ARE_EXACT,
    "score_method": _SCORES_ARE_EXACT,
    "hessian_method": "Use method.",
    # Filtering, prediction and simulation.
    "results_class": _USE_SUBCLASS,
    "results_wrapper_class": _USE_SUBCLASS,
    "extend_model": _USE_EXOG_AND_DT,
    "extend_kwargs": _USE_EXOG_AND_DT,
    "exog": "Leave it out: responses are net of regressors.",
    "transformed": _USE_HANDLE_PARAMS,
    "includes_fixed": _USE_HANDLE_PARAMS,
    "pretransformed_initial_state": "Use initial_state, a dict by variable name.",
    # New data and news.
    "copy_initialization": "Leave it out: the model's initial_state always carries over.",
    "fit_kwargs": "Use append(..., refit=True) to estimate again.",
    "state_index": "Use get_smoothed_decomposition for single states.",
    "return_raw": "Use the attribute news_results of the result.",
    "tolerance": "Use the attribute tolerance of the result.",
    # Tests.
    "invcov": "Use cov_p to give another covariance.",
    "df_constraints": "Leave out restrictions that repeat others instead.",
    # Plots and the summary.
    "truncate_endog_names": _USE_SHORTER_NAMES,
    "display_max_endog": _USE_SHORTER_NAMES,
    "auto_ylims": _USE_AXES,
    "bartlett_confint": _USE_AXES,
    "acf_kwargs": _USE_AXES,
    "start": _USE_TITLE,
    "model_name": _USE_TITLE,
    "display_params": _USE_TABLES,
    "display_diagnostics": _USE_TABLES,
    "extra_top_left": _USE_EXTRA_TEXT,
    "extra_top_right": _USE_EXTRA_TEXT,
}

# By the name of a method: the defaults of the options that statsmodels reads from ``**kwargs``, and
# that its signature therefore does not show.
_APPROXIMATION = {"approx_complex_step": None, "approx_centered": False}
_OPTIONS_IN_KWARGS: dict[str, Options] = {
    "loglike": {"complex_step": False},
    "score": {"method": "approx", "score_method": "approx", **_APPROXIMATION},
    "hessian": {"hessian_method": "approx", **_APPROXIMATION},
}


def refused_method(name: str, advice: str) -> Callable[..., NoReturn]:
    """Return a method that raises, to stand in for one of statsmodels that does not apply."""

    def method(self: object, *args: object, **kwargs: object) -> NoReturn:
        raise NotImplementedError(f"{name} does not apply to a polynomial model. {advice}")

    method.__doc__ = f"Not available. {advice}"
    return method


def read_only_setting(name: str, advice: str) -> property:
    """Return a property that shows a setting of statsmodels' filter, and refuses to change it."""
    return property(
        fget=lambda model: getattr(model.ssm, name),
        fset=refused_method(f"Setting {name}", advice),
        doc=f"Read only. {advice}",
    )


def explains_options_of(parent: type, skip: Collection[str] = ()) -> Callable[[Class], Class]:
    """Return a class decorator that deals with the options that only ``parent``'s methods have.

    It wraps each public method that overrides one of ``parent`` with fewer options, unless ``skip``
    names it. The method then accepts such an option at its default, and explains any other value.
    """

    def decorate(cls: Class) -> Class:
        for name, original in inspect.getmembers(parent, inspect.isfunction):
            override = getattr(cls, name)
            if override is original or name.startswith("_") or name in skip:
                continue
            defaults = _dropped_options(original, override)
            if defaults:
                setattr(cls, name, _explaining(override, defaults))
        return cls

    return decorate


def _dropped_options(original: Callable[..., object], override: Callable[..., object]) -> Options:
    """Return the defaults of the options that have advice, and that only the original takes."""
    kept = inspect.signature(override).parameters
    if "args" in kept:  # a refused method, which takes any arguments and has its own message
        return {}
    options = inspect.signature(original).parameters
    defaults = {name: option.default for name, option in options.items()}
    defaults.update(_OPTIONS_IN_KWARGS.get(original.__name__, {}))
    return {name: value for name, value in defaults.items() if name in _ADVICE and name not in kept}


def _explaining(method: Callable[..., object], defaults: Options) -> Callable[..., object]:
    """Wrap a method to ignore further options at their ``defaults``, and to refuse other values."""

    @functools.wraps(method)
    def checked(*args: object, **options: object) -> object:
        for name in defaults.keys() & options.keys():
            value = options.pop(name)
            default = defaults[name]
            # The type is compared first, since == on an array gives no single answer.
            is_default = isinstance(value, type(default)) and value == default
            if not is_default:
                raise TypeError(
                    f"{method.__name__}() has no use for statsmodels' {name!r}. {_ADVICE[name]}"
                )
        return method(*args, **options)

    return checked
