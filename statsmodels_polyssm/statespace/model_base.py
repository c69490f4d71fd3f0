"""What a model is made of: options, a specification and a dataset, bound to ``MLEModel``."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.kalman_filter import SOLVE_CHOLESKY
from statsmodels.tsa.statespace.mlemodel import MLEModel

from ..processes.expressions import Array
from ..processes.frame import decay_rates
from ..processes.initial import InitialState
from ..processes.structure import Structure
from . import persistence
from .arguments import choice
from .criteria import CRITERIA, UNDEFINED, Criterion
from .dataset import Dataset, make_dataset, no_data
from .dates import frequency_name, is_dated, looks_like_dates
from .formula import Formula, tidy
from .labels import locate, prediction_range
from .observed import check_regressors, check_support, column_names
from .parameters import ParameterSpace
from .sample import empty_rows, expand, series_names
from .specification import Specification
from .starts import generic_starts
from .table import Table, in_order, read_table

Model = TypeVar("Model", bound="ModelBase")
# What `_bind` sets up anew for other data.
_PER_DATASET = ("_criterion", "_siblings")


class ModelBase(MLEModel):
    """The parts of `PolynomialSSM`. Methods from `_support` on are for models to override."""

    _estimator = "linear"
    _formula: Formula | None = None
    _trials = 3  # how many of the candidates for start values to climb from
    _options: dict[str, Any]

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        """Remember the arguments, so that any subclass can be cloned and saved."""
        model = super().__new__(cls)
        signature = inspect.signature(cls.__init__)
        bound = signature.bind_partial(model, *args, **kwargs)
        bound.apply_defaults()
        options = dict(list(bound.arguments.items())[2:])
        for name, parameter in signature.parameters.items():
            if parameter.kind is parameter.VAR_KEYWORD:
                options |= options.pop(name)
        options.pop("exog", None)
        model._options = {key: persistence.plain(value) for key, value in options.items()}
        return model

    def _build(
        self, structure: Structure, endog: Any, exog: Any, dt: Any, initial_state: Any
    ) -> None:
        self._structure = self._declared = structure
        names = self._column_names()
        if endog is None:
            if exog is not None:
                raise ValueError("exog was given without data. Pass endog too, or leave it out.")
            dataset = no_data(names, dt)
        else:
            differenced = structure.columns[0].value.has(*structure.process.increments)
            table = read_table(endog, "endog", names)
            if sorted(table.names) == sorted(names):
                table = in_order(table, names)
            dataset = make_dataset(table, exog, dt, differenced)
            if not dataset.sample.present.any() and len(dataset.index) > 1:
                raise ValueError("endog holds no value, only gaps. Check how it was computed.")
            self._check_data(dataset, 0)
        if dataset.exog_names:
            check_regressors(structure, dataset)
        self._initial = self._initial_state(initial_state, dataset if endog is not None else None)
        if self._initial is not None:
            self._initial.check(structure)
        self._bind(dataset, endog is not None)

    def _bind(self, dataset: Dataset, has_data: bool = True) -> None:
        """Attach data, and set up statsmodels' representation for them."""
        for name in _PER_DATASET:
            self.__dict__.pop(name, None)
        linear = self._estimator == "linear"
        self._structure = structure = self._declared if linear else self._declared.for_conditional
        self._dataset, self._has_data = dataset, has_data
        bounds = {symbol.name: pair for symbol, pair in structure.params.items()}
        self._space = ParameterSpace(bounds | dict.fromkeys(dataset.exog_names, (-np.inf, np.inf)))
        self._spec = Specification(structure, self._initial, self._support)
        values, index = dataset.sample.values, dataset.index
        if not len(index):
            values, index = np.full((1, len(dataset.names)), np.nan), pd.RangeIndex(1)
        series = pd.DataFrame(
            expand(structure, values), index, series_names(structure, dataset.names)
        )
        MLEModel.__init__(self, series, k_states=len(structure.state))
        # statsmodels' shortcuts for a steady state and for one series have absolute thresholds.
        self.ssm.tolerance, self.ssm.inversion_method = 0, SOLVE_CHOLESKY
        self.k_exog = len(dataset.exog_names)
        self.exog = dataset.sample.exog if self.k_exog else None
        self.data.xnames = dataset.exog_names or None
        self.data.param_names = self._param_names = self._space.names
        self._state_names = structure.state_names

    def _with(self: Model, dataset: Dataset, has_data: bool = True, **attributes: Any) -> Model:
        """Return this model on another dataset."""
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__ | attributes)
        other._bind(dataset, has_data)
        return other

    @cached_property
    def _siblings(self) -> dict[str, Any]:
        return {}

    def _as(self: Model, estimator: str | None) -> Model:
        """Return this model with the filter of another estimator, or with None its own."""
        if estimator is None or choice(estimator, "estimator", CRITERIA) == self._estimator:
            return self
        if estimator not in self._siblings:
            self._siblings[estimator] = self._with(
                self._dataset, self._has_data, _estimator=estimator
            )
        return self._siblings[estimator]

    def _require_data(self) -> None:
        if not self._has_data:
            raise ValueError(
                "This model has no data, or they were removed. Pass endog to its constructor or "
                "to clone(); without data it offers asymptotic_cov, simulate and monte_carlo."
            )

    @cached_property
    def _criterion(self) -> Criterion:
        self._require_data()
        return CRITERIA[self._estimator](self._spec, self._dataset.sample, self._dataset.history)

    def _planning_criterion(self) -> Criterion:
        """Return the criterion, or without data that of the empty rows which stand in."""
        if self._has_data:
            return self._criterion
        steps = (
            self._dataset.sample.steps
            if len(self._dataset.index)
            else np.array([self._dataset.step])
        )
        rows = empty_rows(steps, np.zeros((len(steps), self.k_exog)), len(self._dataset.names))
        return CRITERIA[self._estimator](self._spec, rows)

    def _is_defined(self, params: Array) -> bool:
        try:
            self._criterion.evaluate(params)
        except UNDEFINED:
            return False
        return True

    def _start_sources(self) -> Iterator[list[Array]]:
        """Yield the model's own candidates, then those of the general search."""
        values, exog, _ = self._criterion.sample
        coefficients = np.zeros(exog.shape[1])
        if exog.shape[1]:
            seen = ~np.isnan(values[:, 0])
            design = np.column_stack(
                [exog, np.ones((len(exog), int(self._structure.has_mean(0))))]
            )[seen]
            norms = np.linalg.norm(design, axis=0)
            coefficients = (
                np.linalg.lstsq(design / norms, values[seen, 0], rcond=None)[0] / norms
            )[: exog.shape[1]]
            values = np.column_stack([values[:, 0] - exog @ coefficients, values[:, 1:]])
        names, step = [symbol.name for symbol in self._structure.params], self._dataset.step
        yield [
            np.append([start[name] for name in names], coefficients)
            for start in self._starts(values, step)
        ]
        yield [
            np.append(start, coefficients)
            for start in generic_starts(self._structure, self._space, values, step)
        ]

    def _regressors(self, exog: Any, labels: pd.Index, named: bool = False) -> Any:
        """Return ``exog`` for rows with these labels, with a formula's variables evaluated.

        ``named`` also gives the columns the model's names and order.
        """
        names, formula = self._dataset.exog_names, self._formula
        if exog is None:
            constant = formula is not None and names == ["Intercept"]
            return pd.DataFrame(1.0, labels, names) if constant else None
        if (
            isinstance(exog, pd.Series)
            and len(labels) == 1
            and exog.index.inferred_type == "string"
            and not looks_like_dates(exog.index)
        ):
            exog = pd.DataFrame([exog.to_dict()], labels)  # one row of a frame
        elif isinstance(exog, Mapping):
            exog = pd.DataFrame(exog)
        elif len(labels) == 1 and np.ndim(exog) < 2 and not isinstance(exog, pd.Series):
            exog = np.reshape(exog, (1, -1))
        if formula is not None and isinstance(exog, (pd.DataFrame, pd.Series)):
            frame = pd.DataFrame(exog)
            # A column of the data may share its name with a regressor, so the formula comes first.
            derived = [name for name in names if name not in formula.frame]
            if not derived or not set(derived) <= set(frame.columns):
                return formula.exog(tidy(frame))
        if not (named and names) or isinstance(exog, pd.Series):
            return exog
        table = read_table(exog, "exog", names)
        return in_order(table, names)

    def _named(self, params: Array) -> dict[str, float]:
        return dict(zip(self._space.names, params.tolist()))

    # Labels. statsmodels needs a frequency for these, which trading days do not have.

    def _init_dates(self, dates: Any = None, freq: Any = None) -> None:
        self._index = self.data.row_labels
        self._index_dates = is_dated(self._index)
        self._index_generated = self._index_none = self._index_int64 = self._index_inferred_freq = (
            False
        )
        self._index_freq = getattr(self._index, "freq", None)
        self.data.dates = self._index if self._index_dates else None
        self.data.freq = frequency_name(self._index)

    def _get_index_with_final_state(self) -> pd.Index:
        if not len(self._dataset.index):
            return pd.RangeIndex(2)
        return self._index.append(self._dataset.labels_after(1))

    def _get_index_loc(self, key: Any, base_index: Any = None) -> tuple[int, pd.Index, bool]:
        position = locate(self._dataset, key)
        return position, self._index[: position + 1], position >= len(self._index)

    def _get_prediction_index(
        self, start: Any, end: Any, index: Any = None, silent: bool = False
    ) -> tuple[int, int, int, pd.Index]:
        first, last, labels = prediction_range(self._dataset, start, end, index)
        beyond = max(last + 1 - len(self._index), 0)
        return first, last - beyond, beyond, labels

    def __reduce__(self) -> tuple[Any, ...]:
        return persistence.restore_model, (type(self), persistence.model_state(self))

    def __deepcopy__(self: Model, memo: dict[int, Any]) -> Model:
        # Unlike the saved form, a copy can keep the namespace of a formula.
        return self._with(self._dataset, self._has_data)

    # For models to override.

    def _support(self, params: Array) -> Array:
        """Return the lower and the upper bound of each variable."""
        return np.array(list(self._structure.process.support.values()), dtype=float).T

    def _column_names(self) -> list[str]:
        """Return names for columns that come without."""
        return column_names(self._structure)

    def _check_data(self, dataset: Dataset, first: int) -> None:
        """Raise if the rows from ``first`` on cannot be what the model describes."""
        check_support(self._structure, dataset)

    def _initial_state(self, given: Any, dataset: Dataset | None) -> InitialState | None:
        """Read the ``initial_state`` argument. None means stationary."""
        if given is None or (isinstance(given, str) and given == "stationary"):
            return None
        if not isinstance(given, (Mapping, pd.Series)):
            example = self._structure.process.variables[0].name
            raise TypeError(
                f"initial_state must be None or a dict such as {{{example!r}: 0.1}}, not {given!r}."
            )
        return InitialState(dict(given))

    def _new_rows(self, endog: Any) -> tuple[Table, dict[str, Any]]:
        """Read rows that continue the sample. Also return fields of the dataset to change."""
        return in_order(read_table(endog, "endog", self._dataset.names), self._dataset.names), {}

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        """Return candidate start values from the raw columns. With none, a search finds some."""
        return []

    def _equivalents(self, params: Array) -> list[Array]:
        """Return all parameters with the same quasi-likelihood, those to report first."""
        return [params]

    def _implied(self, params: Array) -> dict[str, float]:
        """Return quantities that help to read the parameters."""
        process = self._structure.process
        rates = decay_rates(
            self._structure.frame(params, self._dataset.step).rates, process.discrete
        )
        if not len(rates):
            return {}
        in_rows = process.discrete or self._dataset.spacing == "none"
        return {f"Half-life ({'rows' if in_rows else 'years'})": float(np.log(2) / rates.min())}

    def _remarks(self) -> list[str]:
        """Return remarks for the summary."""
        return []

    def _identification_advice(self) -> str:
        """Return what identifies more parameters in this model."""
        return ""
