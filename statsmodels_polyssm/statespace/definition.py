"""From a constructor's arguments and a model's hooks to a `Problem`, on these or other data."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np
import pandas as pd
import patsy
from typing_extensions import Self

from .._findings import DataWarning, finding, warn
from .._typing import Array, Saved
from ..data.assembly import make_dataset, no_data, screened
from ..data.dataset import Dataset, FutureInputs
from ..data.formula import RegressorFormula, tidy
from ..data.inputs import InputsLike
from ..data.new_rows import carried_over, continued
from ..data.reading.columns import by_label
from ..data.reading.containers import in_pandas
from ..data.reading.layout import Sheet, without_spare_columns
from ..data.reading.table import DataLike, StepsLike, Table, in_order, read_table
from ..data.row_keys import LabelsLike
from ..data.time.dates import is_dated
from ..estimation.estimator import Estimator
from ..estimation.estimators import DEFAULT, estimator_named
from ..estimation.observed import (
    check_regressors,
    check_support,
    column_kinds,
    column_names,
    inputs_of,
)
from ..estimation.parameters import ParameterSpace
from ..estimation.problem import ModelHooks, Problem
from ..estimation.specification import Specification
from ..processes.equations.plain import check_loads
from ..processes.equations.process import DiscreteProcess, Process
from ..processes.moments.initial import InitialLike, InitialState, check_diffuse, diffuse_variables
from ..processes.moments.structure import Structure
from .options import plain
from .persistence import model_state, restore_model
from .problem_model import ProblemModel


class ModelDefinition(ProblemModel):
    """A model that knows how it was built. The methods from `_support` on are to override."""

    _trials = 3  # how many of the candidates for start values to climb from
    _may_confine = True  # results saved in format 1 keep the filter that gave them
    _options: Saved

    def __new__(cls, *args: object, **kwargs: object) -> Self:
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
        options.pop("inputs", None)
        model._options = {key: plain(in_pandas(value)) for key, value in options.items()}
        return model

    def _build(
        self,
        structure: Structure,
        endog: DataLike | None,
        exog: DataLike | None,
        dt: StepsLike | None,
        initial_state: InitialLike | str | None,
        inputs: InputsLike | None = None,
    ) -> None:
        self._structure, known, needed = (
            structure,
            FutureInputs(exog, dt, inputs),
            inputs_of(structure),
        )
        names = self._column_names()
        if endog is None:
            if exog is not None:
                raise ValueError("exog was given without data. Pass endog too, or leave it out.")
            dataset = no_data(names, known, needed)
        else:
            differenced = structure.columns[0].value.has(*structure.process.increments)
            table = self._arranged(read_table(endog, "endog", names))
            dataset = make_dataset(table, known, needed, differenced, self._merges_periods)
            dataset = self._checked(dataset, 0, 0)
        if dataset.exog_names:
            check_regressors(structure, dataset)
        self._initial = self._initial_state(initial_state, dataset if endog is not None else None)
        if self._initial is not None:
            self._initial.check(structure)
        # A saved model is rebuilt without its start, which then replaces this one.
        if endog is not None or initial_state is not None:
            check_diffuse(structure, self._initial)
        self._bind(dataset, estimator_named(DEFAULT))

    def _bind(self, dataset: Dataset, estimator: Estimator) -> None:
        bounds = {symbol.name: pair for symbol, pair in self._structure.params.items()}
        space = ParameterSpace(bounds | dict.fromkeys(dataset.exog_names, (-np.inf, np.inf)))
        initial, diffuse = self._initial, diffuse_variables(self._structure, self._initial)
        if initial is not None and initial.diffuse and not initial.values:
            initial = None  # the other variables stay stationary
        typical = None if dataset.inputs is None else dataset.inputs.typical
        spec = Specification(self._structure, initial, self._support, diffuse, typical)
        spec = spec._replace(may_confine=self._may_confine)
        hooks = ModelHooks(
            self._starts, self._equivalents, self._identification_advice, self._trials
        )
        problem = Problem(spec, dataset, space, hooks, np.full(len(space.names), np.nan))
        ProblemModel.__init__(self, problem, estimator)

    def _with_data(
        self, dataset: Dataset, estimator: Estimator | None = None, **changes: object
    ) -> Self:
        """Return this model on another dataset, or with the filter of another estimator."""
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__ | changes)
        other._bind(dataset, estimator or self._estimator)
        return other

    def _continued(self, endog: DataLike, ahead: FutureInputs) -> Dataset:
        """Return the dataset followed by new rows."""
        self._dataset.require()
        table, dataset = self._new_rows(self._read(endog, "endog"), np.asarray(ahead.dt).ndim > 0)
        exog = dataset.regressors(ahead.exog, table.index)
        longer = continued(dataset, table, ahead._replace(exog=exog), self._merges_periods)
        return self._checked(longer, len(dataset.index), len(dataset.doubts))

    def _checked(self, dataset: Dataset, first: int, known: int) -> Dataset:
        """Screen and check the rows from ``first`` on. The ``known`` doubts were warned of."""
        dataset = screened(dataset, column_kinds(self._structure), first)
        warn(finding(DataWarning, text) for text in dataset.doubts[known:])
        self._check_data(dataset, first)
        return dataset

    def _read(self, data: DataLike, what: str) -> Table:
        """Read data with the columns of this model's own, in their order."""
        names, dated = self._dataset.names, is_dated(self._dataset.index)
        table = read_table(data, what, names, self._pick, dated)
        if sorted(table.names) != sorted(names):
            table = self._arranged(table)
        return in_order(table, names)

    def _arranged(self, table: Table) -> Table:
        """Put the columns in the model's order, as far as their labels tell."""
        return by_label(table, self._column_names(), self._column_patterns())

    @property
    def _merges_periods(self) -> bool:
        """Whether a change of the first column over several periods can be one longer row.

        A recursion has no longer rows, and another column of changes may cover only the last.
        """
        process = self._structure.process
        others = self._structure.columns[1:]
        return not process.discrete and not any(c.value.has(*process.increments) for c in others)

    def __reduce__(self) -> tuple[object, ...]:
        state = model_state(self._options, self._initial, self._estimator.name, self._dataset)
        state["may_confine"] = self._may_confine
        check_loads(self, lambda: restore_model(type(self), state))
        return restore_model, (type(self), state)

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        # Unlike the saved form, a copy can keep the namespace of a formula.
        return self._with_data(self._dataset)

    @property
    def process(self) -> Process | DiscreteProcess:
        """The equation, as a `Process` or `DiscreteProcess`."""
        return cast("Process | DiscreteProcess", self._structure.process)

    @property
    def dt(self) -> float | Array:
        """Years per row: a number, or an array if the spacing is irregular."""
        sample = self._dataset.sample
        return self._dataset.step if sample.is_even else sample.steps.copy()

    @property
    def powers(self) -> tuple[int, ...]:
        """The observed powers of the first column."""
        return self._spec.structure.powers[0]

    def _repr_latex_(self) -> str:
        return self.process._repr_latex_()

    @classmethod
    def from_formula(
        cls, formula: str, data: pd.DataFrame, subset: LabelsLike | None = None, **options: Any
    ) -> Self:
        """Build a model with regressors in the mean from a patsy formula.

        Parameters
        ----------
        formula : str
            Such as ``"ret ~ C(weekday) + x"``. Where the model has a mean of its own, such as
            ``mu``, that is the intercept. Further columns join the left side with ``+``.
        data : DataFrame
            The variables of the formula.
        subset : array_like, optional
            Labels or a mask of the rows to use.
        **options
            For the constructor.

        Returns
        -------
        PolynomialSSM
            The model. Its forecasts take ``exog`` with the columns of `data`.
        """
        if not isinstance(data := in_pandas(data), pd.DataFrame):
            raise TypeError(f"data must be a DataFrame, not {type(data).__name__}.")
        frame, build = (
            tidy(data if subset is None else data.loc[subset]),
            cast("Callable[..., Self]", cls),
        )
        intercept = not build(None, **options)._structure.has_mean(0)
        parsed = RegressorFormula(formula, frame, intercept, patsy.EvalEnvironment.capture(1))
        model = build(parsed.endog(), exog=parsed.exog(frame), **options)
        return model._with_data(model._dataset._replace(formula=parsed))

    def clone(self, endog: DataLike | None, exog: DataLike | None = None, **options: Any) -> Self:
        """Return the same model for other raw data.

        Parameters
        ----------
        endog : Series, DataFrame or array_like
            The data. Without dates they keep this model's dt.
        exog : DataFrame or array_like, optional
            Their regressors, if the model has any.
        **options
            Arguments of the constructor to change, and the data's ``inputs`` if it has any. A model
            without data lends its own to as many rows.

        Returns
        -------
        PolynomialSSM
            A new model.
        """
        dataset, build = self._dataset, cast("Callable[..., Self]", type(self))
        table = None if endog is None else self._glance(endog)
        options = self._options_for(table, exog, options)
        undated = table is None or not is_dated(table.index) or len(table.index) < 3
        if dataset.spacing == "dates" and undated and options.get("dt") is None:
            options["dt"] = dataset.step
        model = build(endog, **options)
        return model._with_data(model._dataset._replace(formula=dataset.formula), self._estimator)

    def _glance(self, endog: DataLike) -> Table:
        """Read other data for a first look: options that change may change their columns."""
        wanted = len(self._dataset.names)
        return read_table(endog, "endog", pick=lambda sheet: without_spare_columns(sheet, wanted))

    def _options_for(self, table: Table | None, exog: DataLike | None, changes: Saved) -> Saved:
        """Return the constructor's arguments for other data."""
        if table is None:
            return self._options | changes
        return (
            self._options | carried_over(self._dataset, table, exog, "dt" not in changes) | changes
        )

    # For models to override.

    def _support(self, params: Array) -> Array:
        """Return the lower and the upper bound of each variable."""
        process = self._structure.process
        return process.bounds_at(params[: len(process.params)])

    def _column_names(self) -> list[str]:
        """Return names for columns that come without."""
        return column_names(self._structure)

    def _column_patterns(self) -> dict[str, str]:
        """Return a regular expression for the usual labels of some of those columns, by name."""
        return {}

    def _check_data(self, dataset: Dataset, first: int) -> None:
        """Raise if the rows from ``first`` on cannot be what the model describes."""
        check_support(self._structure, dataset)

    def _initial_state(
        self, given: InitialLike | str | None, dataset: Dataset | None
    ) -> InitialState | None:
        """Read the ``initial_state`` argument. None means stationary."""
        if given is None or (isinstance(given, str) and given == "stationary"):
            return None
        if not isinstance(given, (Mapping, pd.Series)):
            example = self._structure.process.variables[0].name
            raise TypeError(
                f"initial_state must be None or a dict such as {{{example!r}: 0.1}}, not {given!r}."
            )
        return InitialState(dict(given))

    def _pick(self, sheet: Sheet) -> Sheet:
        """Choose this model's columns among those of further data."""
        return sheet

    def _new_rows(self, table: Table, timed: bool) -> tuple[Table, Dataset]:
        """Return new rows as the model takes them, and the dataset that they continue.

        ``timed`` tells that each has its own dt.
        """
        return table, self._dataset

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        """Return candidate start values from the raw columns. With none, a search finds some."""
        return []

    def _equivalents(self, params: Array, structure: Structure) -> list[Array]:
        """Return all parameters that this structure cannot tell apart, those to report first."""
        return [params]

    def _implied(self, params: Array) -> dict[str, float]:
        """Return quantities that help to read the parameters."""
        data = self._dataset
        if not (memory := self._spec.memory(params, data.step)):
            return {}
        if self.process.discrete or data.spacing == "none":
            return {"Half-life (rows)": float(np.log(2) * memory)}
        return {"Half-life (years)": float(np.log(2) * memory * data.step)}

    def _remarks(self) -> list[str]:
        """Return remarks for the summary."""
        return []

    def _identification_advice(self) -> str:
        """Return what identifies more parameters in this model."""
        structure = self._structure
        unseen = [m for m in structure.phi if sum(m) == 1 and m not in structure.state]
        if not unseen or max(map(max, structure.powers)) > 1:
            return ""
        name = structure.process.variables[unseen[0].index(1)]
        return f"The first powers say nothing about {name}: use powers=(1, 2)."
