"""The methods that a particular model may override, with the defaults that serve any process."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
import sympy

from .._findings import Finding
from .._typing import Array, Saved
from ..data.dataset import Dataset
from ..data.new_rows import carried_over
from ..data.reading.columns import by_label
from ..data.reading.layout import Sheet
from ..data.reading.table import DataLike, Table
from ..estimation.observed import check_support, column_names
from ..estimation.problem import ContainedModel, SearchCoordinates, SearchEffort
from ..pricing.variance_index import VarianceIndex
from ..processes.moments.initial import InitialLike, InitialState
from ..processes.moments.structure import Structure
from .problem_model import ProblemModel


class DefaultHooks(ProblemModel):
    """What a model knows beyond its equation: of its data, its parameters and its summary.

    The hooks on data and `_initial_state` also run while the model is being built. At that time
    ``_structure`` and ``_options`` exist, but the attributes of `ProblemModel` do not.
    """

    _structure: Structure  # what follows from the equation and the observed powers
    _options: Saved  # the constructor's arguments by name, without the data

    _search_effort = SearchEffort(climbs=3, stops_if_two_agree=True)
    # Quantities in which the likelihood's ridges are straighter than in the parameters.
    _search_coordinates: SearchCoordinates | None = None
    # The symbol for the row's date in years. Where the equations use it, it is their last input.
    _date_input: sympy.Symbol | None = None
    # The names of the speed and the mean, if the drift of a hidden variance is speed (mean - v).
    _reversion_params: tuple[str, str] | None = None

    # The data.

    def _column_names(self) -> list[str]:
        """Return the names to give to columns that come without any."""
        return column_names(self._structure)

    def _column_patterns(self) -> dict[str, str]:
        """Return, by a column's name, a regular expression for the labels that users give it."""
        return {}

    def _arranged(self, table: Table) -> Table:
        """Put the columns in the model's order, as far as their labels tell."""
        return by_label(table, self._column_names(), self._column_patterns())

    def _pick(self, sheet: Sheet) -> Sheet:
        """Choose this model's columns from data that a fitted model is given later."""
        return sheet

    def _check_data(self, dataset: Dataset, first: int) -> None:
        """Raise if the rows from ``first`` on cannot be what the model describes."""
        check_support(self._structure, dataset)

    def _new_rows(self, table: Table, timed: bool) -> tuple[Table, Dataset]:
        """Return new rows as the model takes them, and the dataset that they continue.

        ``timed`` tells that each of the new rows has its own dt.
        """
        return table, self._dataset

    def _options_for(self, table: Table | None, exog: DataLike | None, changes: Saved) -> Saved:
        """Return the constructor's arguments for other data, with the caller's ``changes``."""
        if table is None:
            return self._options | changes
        keep_dt = "dt" not in changes
        return self._options | carried_over(self._dataset, table, exog, keep_dt) | changes

    # The process.

    def _support(self, params: Array) -> Array:
        """Return the lower and the upper bound of each variable."""
        process = self._structure.process
        process_params = params[: len(process.params)]
        return process.bounds_at(process_params)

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

    # The search for the estimates.

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        """Return candidates for start values. If there are none, a search finds some.

        ``values`` are the raw data as (rows, columns), and ``step`` is their typical spacing.
        """
        return []

    def _contained(self, dataset: Dataset) -> list[ContainedModel]:
        """Return the simpler models that are special cases of this one, on the same data."""
        return []

    def _equivalents(self, params: Array, structure: Structure) -> list[Array]:
        """Return all parameter vectors that fit any data as ``params`` do, the preferred first."""
        return [params]

    # The warnings.

    def _findings(self, params: Array, dataset: Dataset) -> list[Finding]:
        """Return warnings of an estimate that does not mean what its parameters' names suggest."""
        return []

    def _identification_advice(self) -> str:
        """Return a sentence on what would identify more parameters with any estimator, or ""."""
        return ""

    def _powers_advice(self) -> str:
        """Return a sentence on what the observed powers cannot identify, or "".

        It takes the place of `_identification_advice`, unless the estimator ignores the powers.
        """
        structure = self._structure
        # A monomial is a tuple of exponents, so one of degree 1 is a variable itself.
        outside_state = [
            monomial
            for monomial in structure.phi
            if sum(monomial) == 1 and monomial not in structure.state
        ]
        if not outside_state:
            return ""
        highest_power = max(max(powers) for powers in structure.powers)
        if highest_power > 1:
            return ""
        name = structure.process.variables[outside_state[0].index(1)]
        return f"Without their squares, the data say nothing about {name}: use powers=(1, 2)."

    # The prices of options.

    def _variance_index(self) -> VarianceIndex | None:
        """Return the column that quotes a volatility index such as the VIX, if there is one."""
        return None

    # The summary.

    def _implied(self, params: Array) -> dict[str, float]:
        """Return quantities that help to read the parameters, by their label in the summary."""
        dataset = self._dataset
        memory_in_rows = self._spec.memory(params, dataset.step)
        if not memory_in_rows:
            return {}
        half_life_in_rows = np.log(2) * memory_in_rows
        if self._structure.process.discrete or dataset.spacing == "none":
            return {"Half-life (rows)": float(half_life_in_rows)}
        return {"Half-life (years)": float(half_life_in_rows * dataset.step)}

    def _remarks(self) -> list[str]:
        """Return remarks for the summary."""
        return []
