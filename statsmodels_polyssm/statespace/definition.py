"""From a constructor's arguments and a model's hooks to a `Problem`, on these or other data."""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

import numpy as np
import pandas as pd
import patsy
from typing_extensions import Self

from .._arguments import choice
from .._findings import DataWarning, finding, warn
from .._typing import Array
from ..data.assembly import dataset_without_data, make_dataset, screened
from ..data.dataset import Dataset, FutureInputs
from ..data.formula import RegressorFormula, by_date_oldest_first
from ..data.inputs import InputsLike
from ..data.new_rows import continued
from ..data.reading.containers import in_pandas
from ..data.reading.layout import without_spare_columns
from ..data.reading.table import DataLike, StepsLike, Table, in_order, read_table
from ..data.row_keys import LabelsLike
from ..data.time.dates import is_dated
from ..data.zeros import Zeros, merge_new_zeros, with_zeros_merged
from ..estimation.estimator import Estimator
from ..estimation.estimators import DEFAULT, estimator_named
from ..estimation.observed import check_regressors, column_kinds, inputs_of
from ..estimation.parameters import ParameterSpace
from ..estimation.problem import ModelHooks, Problem
from ..estimation.specification import Specification
from ..processes.equations.plain import check_loads
from ..processes.equations.process import DiscreteProcess, Process
from ..processes.moments.initial import InitialLike, InitialState, check_diffuse, diffuse_variables
from ..processes.moments.structure import Structure
from .hooks import DefaultHooks
from .options import constructor_options
from .persistence import model_state, restore_model
from .problem_model import ProblemModel

# Fewer dates do not show a calendar, so a clone on them keeps the dt of its original.
_FEWEST_DATES_FOR_SPACING = 3


class ModelDefinition(DefaultHooks):
    """A model that knows how it was built, and can so be cloned, continued and saved.

    The constructor of each model ends by calling `_build`.
    """

    _initial: InitialState | None  # the law of the start; None means stationary
    # Whether the filter may keep the state in its support. It is False only for some models that
    # an early version saved, so that they keep the filter that gave their results.
    _may_confine = True

    def __new__(cls, *args: object, **kwargs: object) -> Self:
        """Remember the arguments, so that any subclass can be cloned and saved."""
        model = super().__new__(cls)
        model._options = constructor_options(cls.__init__, args, kwargs)
        return model

    # Building the model.

    def _build(
        self,
        structure: Structure,
        endog: DataLike | None,
        exog: DataLike | None,
        dt: StepsLike | None,
        initial_state: InitialLike | str | None,
        inputs: InputsLike | None = None,
        *,
        zeros: Zeros = "keep",
    ) -> None:
        """Read and check the data and the initial state, and set up the problem."""
        self._structure = structure
        row_inputs = FutureInputs(exog=exog, dt=dt, inputs=inputs)
        dataset = self._first_dataset(endog, row_inputs, zeros)
        if dataset.exog_names:
            check_regressors(structure, dataset)

        has_data = endog is not None
        self._initial = self._initial_state(initial_state, dataset if has_data else None)
        if self._initial is not None:
            self._initial.check(structure)
        # Loading builds a model with neither data nor a start, and puts in the saved start later.
        if has_data or initial_state is not None:
            check_diffuse(structure, self._initial)
        self._set_problem(dataset, estimator_named(DEFAULT))

    def _first_dataset(
        self, endog: DataLike | None, row_inputs: FutureInputs, zeros: Zeros
    ) -> Dataset:
        """Return the dataset for the constructor's arguments. Without ``endog`` it has no data."""
        structure = self._structure
        needed_inputs = inputs_of(structure, self._date_input)
        names = self._column_names()
        holds_changes = structure.columns[0].value.has(*structure.process.increments)
        merges_zeros = choice(zeros, "zeros", ("keep", "merge")) == "merge"
        if merges_zeros and not holds_changes:
            raise ValueError(
                'zeros="merge" is for returns, but the first observed column is not a change from '
                "row to row. Leave zeros= out, and set stale values to NaN."
            )
        if endog is None:
            if row_inputs.exog is not None:
                raise ValueError("exog was given without data. Pass endog too, or leave it out.")
            return dataset_without_data(names, row_inputs, needed_inputs)

        table = self._arranged(read_table(endog, "endog", names))
        dataset = make_dataset(
            table, row_inputs, needed_inputs, holds_changes, self._merges_periods
        )
        if merges_zeros:
            dataset = with_zeros_merged(dataset, self._merges_periods)
        return self._checked(dataset, first_row=0, known_doubts=0)

    @property
    def _merges_periods(self) -> bool:
        """Whether a change of the first column over several periods can be one longer row.

        A recursion has no longer rows, and another column of changes may cover only the last.
        """
        process = self._structure.process
        if process.discrete:
            return False
        later_columns = self._structure.columns[1:]
        return not any(column.value.has(*process.increments) for column in later_columns)

    def _checked(self, dataset: Dataset, first_row: int, known_doubts: int) -> Dataset:
        """Screen and check the rows from ``first_row`` on, and return the dataset with its doubts.

        The first ``known_doubts`` of the doubts have been warned of before.
        """
        dataset = screened(dataset, column_kinds(self._structure), first_row)
        warn(finding(DataWarning, text) for text in dataset.doubts[known_doubts:])
        self._check_data(dataset, first_row)
        return dataset

    def _set_problem(self, dataset: Dataset, estimator: Estimator) -> None:
        """Pose the problem on a dataset, with all parameters free, and initialize the base."""
        space = self._parameter_space(dataset)
        hooks = ModelHooks(
            starts=self._starts,
            equivalents=self._equivalents,
            identification_advice=self._identification_advice,
            powers_advice=self._powers_advice,
            findings=self._findings,
            contained=self._contained,
            effort=self._search_effort,
            coordinates=self._search_coordinates,
        )
        problem = Problem(
            spec=self._specification(dataset),
            data=dataset,
            space=space,
            hooks=hooks,
            held=np.full(len(space.names), np.nan),
        )
        ProblemModel.__init__(self, problem, estimator)

    def _parameter_space(self, dataset: Dataset) -> ParameterSpace:
        """Return the parameters of the equations, followed by the regressors' coefficients."""
        bounds = {symbol.name: pair for symbol, pair in self._structure.params.items()}
        coefficient_bounds = dict.fromkeys(dataset.exog_names, (-np.inf, np.inf))
        return ParameterSpace(bounds | coefficient_bounds)

    def _specification(self, dataset: Dataset) -> Specification:
        """Return the structure together with the law of the start."""
        initial = self._initial
        diffuse = diffuse_variables(self._structure, initial)
        if initial is not None and initial.diffuse and not initial.values:
            initial = None  # the variables that are not diffuse stay stationary
        return Specification(
            structure=self._structure,
            initial=initial,
            support=self._support,
            diffuse=diffuse,
            typical=None if dataset.inputs is None else dataset.inputs.typical,
            may_confine=self._may_confine,
        )

    @classmethod
    def from_formula(
        cls, formula: str, data: pd.DataFrame, subset: LabelsLike | None = None, **options: object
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
        data = in_pandas(data)
        if not isinstance(data, pd.DataFrame):
            raise TypeError(f"data must be a DataFrame, not {type(data).__name__}.")
        frame = by_date_oldest_first(data if subset is None else data.loc[subset])

        constructor = cast("Callable[..., Self]", cls)
        without_data = constructor(None, **options)
        needs_intercept = not without_data._structure.has_mean(0)
        callers_namespace = patsy.EvalEnvironment.capture(1)
        parsed = RegressorFormula(formula, frame, needs_intercept, callers_namespace)
        model = constructor(parsed.endog(), exog=parsed.exog(frame), **options)
        return model._with_data(model._dataset._replace(formula=parsed))

    # What the model is.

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

    # The same model on other data.

    def clone(
        self, endog: DataLike | None, exog: DataLike | None = None, **options: object
    ) -> Self:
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
        dataset = self._dataset
        table = None if endog is None else self._read_any_columns(endog)
        options = self._options_for(table, exog, options)
        if dataset.spacing == "dates" and not _shows_spacing(table) and options.get("dt") is None:
            options["dt"] = dataset.step
        constructor = cast("Callable[..., Self]", type(self))
        model = constructor(endog, **options)
        return model._with_data(model._dataset._replace(formula=dataset.formula), self._estimator)

    def _with_data(
        self, dataset: Dataset, estimator: Estimator | None = None, **attributes: object
    ) -> Self:
        """Return a copy of this model on another dataset, which is not checked again.

        The copy takes the ``estimator`` and the ``attributes`` that are given, and keeps the rest.
        """
        model = object.__new__(type(self))
        model.__dict__.update(self.__dict__ | attributes)
        model._set_problem(dataset, estimator or self._estimator)
        return model

    def _with_estimator(self, name: str | None) -> Self:
        """Return this model with the filter of the named estimator. None keeps the current one."""
        estimator = self._estimator_or_current(name)
        if estimator is self._estimator:
            return self
        return self._with_data(self._dataset, estimator)

    def _continued(self, endog: DataLike, row_inputs: FutureInputs) -> tuple[Dataset, int]:
        """Return the dataset followed by new rows, and the place of the first of those."""
        self._dataset.require_data()
        table = self._read_same_columns(endog, "endog")
        has_dt_by_row = np.asarray(row_inputs.dt).ndim > 0
        table, dataset = self._new_rows(table, has_dt_by_row)
        exog = dataset.regressors(row_inputs.exog, table.index)
        longer = continued(dataset, table, row_inputs._replace(exog=exog), self._merges_periods)
        longer, first_new = merge_new_zeros(longer, len(dataset.index), self._merges_periods)
        return self._checked(longer, first_new, known_doubts=len(dataset.doubts)), first_new

    def _read_same_columns(self, data: DataLike, argument: str) -> Table:
        """Read data that must have this model's columns. Messages call them ``argument``."""
        names = self._dataset.names
        table = read_table(data, argument, names, self._pick, is_dated(self._dataset.index))
        if sorted(table.names) != sorted(names):
            table = self._arranged(table)
        return in_order(table, names)

    def _read_any_columns(self, endog: DataLike) -> Table:
        """Read the data of a clone, whose changed options may call for other columns."""
        wanted = len(self._dataset.names)
        return read_table(endog, "endog", pick=lambda sheet: without_spare_columns(sheet, wanted))

    # Saving and copying.

    def __reduce__(self) -> tuple[object, ...]:
        state = model_state(self._options, self._initial, self._estimator.name, self._dataset)
        state["may_confine"] = self._may_confine
        check_loads(self, lambda: restore_model(type(self), state))
        return restore_model, (type(self), state)

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        # Unlike the saved form, a copy can keep the namespace of a formula.
        return self._with_data(self._dataset)


def _shows_spacing(table: Table | None) -> bool:
    """Tell whether there are data with enough dates to infer dt from."""
    if table is None:
        return False
    return is_dated(table.index) and len(table.index) >= _FEWEST_DATES_FOR_SPACING
