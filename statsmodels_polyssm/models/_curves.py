"""What models of a curve over maturities share: their columns, maturities and loadings.

Each column of the data quotes the curve at one maturity. The quote, or its logarithm, is

    intercept(maturity) + slopes(maturity) factors + error.

The intercept and the slopes together are the *loadings*.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
import sympy

from .._arguments import MOST_ENTRIES, check_length
from .._typing import Array, Saved
from ..data.dataset import Dataset
from ..data.reading.layout import Sheet
from ..data.reading.maturities import MaturitiesLike, as_years, match_maturities, without_empty
from ..data.reading.table import DataLike, Table, read_table
from ..estimation.parameters import ParamsLike
from ..processes.equations.measurement import Measurement
from ..processes.moments.structure import Structure
from ..processes.symbolic.compiled import CompiledExpressions
from ..processes.symbolic.expressions import Limits, split
from ..statespace.fitting import Results
from ..statespace.model import PolynomialSSM
from ._bonds import tau
from ._bounds import POSITIVE

Errors = Literal["common", "individual"]
ERROR_KINDS = ("common", "individual")

_MOST_MATURITIES = 2000  # of a model; each is a column, with a formula of its own
_MATURITY = sympy.Symbol("maturity")  # the input through which a column learns its maturity
DATE = sympy.Symbol("date")  # of the row in years, for a curve with terms that follow the calendar


@lru_cache
def curve_columns(
    curve: sympy.Expr,
    maturities: tuple[float | None, ...],
    errors: Errors,
    *,
    curve_params: tuple[tuple[sympy.Symbol, Limits], ...] = (),
    scale: int = 1,
    log: bool = False,
) -> tuple[Measurement, ...]:
    """Return a column for each maturity.

    Parameters
    ----------
    curve : Expr
        The curve at the maturity ``tau``. Terms of its intercept may depend on `DATE`.
    maturities : tuple
        In years. None stands for a maturity that the input "maturity" gives row by row.
    errors : {"common", "individual"}
        Whether the columns share the standard deviation of their errors.
    curve_params : tuple
        The parameters of the curve that the process lacks, each with its bounds.
    scale : int
        The quotes are so many times the curve: 100 for percent.
    log : bool
        Whether the curve describes the logarithms of the quotes.
    """
    check_length(maturities, "maturities", _MOST_MATURITIES)
    quote = scale * curve.xreplace({tau: _MATURITY})
    date_input = {DATE: None} if curve.has(DATE) else {}
    columns = []
    for number, years in enumerate(maturities, 1):
        error = sympy.Symbol("error" if errors == "common" else f"error_{number}")
        params = dict(curve_params) | {error: POSITIVE}
        inputs = {_MATURITY: years} | date_input
        columns.append(Measurement(quote, scale * error, params=params, inputs=inputs, log=log))
    return tuple(columns)


@lru_cache
def _compiled_loadings(structure: Structure) -> CompiledExpressions:
    """Compile the intercept and the slopes as functions of the parameters and the maturity."""
    factors = structure.process.variables
    # All columns have the same formula, so the first stands for any maturity.
    quote = structure.columns[0].value
    if quote.has(DATE):  # loadings hold on every date
        quote, _ = quote.as_independent(DATE, as_Add=True)
    coefficients = split(quote, factors)
    loadings = [coefficients.get(term, 0) for term in (1, *factors)]
    return CompiledExpressions(loadings, list(structure.params), [_MATURITY])


class CurveModel(PolynomialSSM[Results]):
    """A model whose columns are one formula at several maturities."""

    _takes_spot: ClassVar[bool] = False  # whether a maturity may be zero
    _maturities: tuple[float, ...]  # of each column in years, or NaN if they change by row
    _date_input = DATE

    @property
    def _has_contracts(self) -> bool:
        """Whether each column is a contract whose maturity shrinks, and not a fixed maturity."""
        return bool(np.isnan(self._maturities[0]))

    def _read_quotes(
        self, quotes: DataLike | None, maturities: MaturitiesLike | None, what: str
    ) -> Table | None:
        """Read the data, and set `_maturities`. ``what`` names the quotes in messages."""
        if quotes is None or isinstance(quotes, Table):
            self._maturities = as_years(maturities, self._takes_spot)
            table = quotes
        else:
            is_frame = hasattr(quotes, "columns")
            pick = partial(self._settle_columns, maturities=maturities, is_frame=is_frame)
            table = read_table(quotes, what, pick=pick)
        self._options["maturities"] = self._maturities
        return table

    def _settle_columns(
        self, sheet: Sheet, maturities: MaturitiesLike | None, is_frame: bool
    ) -> Sheet:
        """Keep the columns that have a maturity and quotes, and set `_maturities` to theirs.

        Columns that came without labels are named for their maturities.
        """
        sheet, years = match_maturities(sheet, maturities, self._takes_spot)
        sheet, years = without_empty(sheet, years)
        self._maturities = as_years(years, self._takes_spot)
        has_labels = is_frame and not isinstance(sheet.frame.columns, pd.RangeIndex)
        if has_labels:
            return sheet
        return sheet.with_frame(sheet.frame.set_axis(self._column_names(), axis=1))

    def _column_names(self) -> list[str]:
        letter = "F" if self._takes_spot else "y"  # for futures or yields
        names = [f"{letter}{maturity:.4g}" for maturity in self._maturities]
        # A name that repeats gets the number of its column.
        return [
            name if names.count(name) == 1 else f"{name}_{number}"
            for number, name in enumerate(names, 1)
        ]

    def _maturities_for(self, labels: Sequence[object]) -> MaturitiesLike:
        """Return the maturities for other data with these labels.

        They go by label if the data have all of this model's columns, and otherwise by position.
        """
        names = self._dataset.names
        if set(names) <= {str(label) for label in labels}:
            return dict(zip(names, self._maturities))
        return self._maturities

    def _pick(self, sheet: Sheet) -> Sheet:
        labels = [str(label) for label in sheet.frame.columns]
        shares_a_label = not set(labels).isdisjoint(self._dataset.names)
        if shares_a_label and len(labels) == len(self._maturities):
            return sheet  # the known labels find their places by name
        matched, _ = match_maturities(sheet, self._maturities_for(labels), self._takes_spot)
        return matched

    def _options_for(self, table: Table | None, exog: DataLike | None, changes: Saved) -> Saved:
        if table is not None and "maturities" not in changes:
            changes = changes | {"maturities": self._maturities_for(table.names)}
        return super()._options_for(table, exog, changes)

    def _quote_maturities(self, dataset: Dataset | None = None) -> Array:
        """Return each quote's maturity in years, and NaN for gaps: (rows, columns)."""
        sample = (self._dataset if dataset is None else dataset).sample
        years = np.asarray(sample.inputs)[..., 0] if self._has_contracts else self._maturities
        return np.where(np.isnan(sample.values), np.nan, years)

    def _axis_label(self) -> str:
        """Return what the quotes are, for the axis of a plot."""
        raise NotImplementedError

    def loadings(
        self, params: ParamsLike, maturities: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """Return the intercept and the factor loadings: of yields in their units, or of log prices.

        Parameters
        ----------
        params : array_like, dict or Series
            The parameters.
        maturities : sequence of float, optional
            In years. By default those of the data's last row.

        Returns
        -------
        DataFrame
            A row per maturity. A bond's price is ``exp(-maturity * decimal yield)``. The intercept
            of futures leaves out their season.
        """
        return self._loadings_at(self.handle_params(params), maturities)

    def _loadings_at(self, params: Array, maturities: MaturitiesLike | None) -> pd.DataFrame:
        """Return `loadings` for parameters that are checked already."""
        check_length(maturities, "maturities", MOST_ENTRIES)
        if maturities is None and self._has_contracts:
            maturities = self._last_quoted_maturities()
        if maturities is None:
            years = np.array(self._maturities)
        else:
            years = np.array(as_years(maturities, spot=True))
        loadings = _compiled_loadings(self._structure).values([*params, years], len(years))
        names = ["intercept", *map(str, self.process.variables)]
        return pd.DataFrame(loadings.T, index=pd.Index(years, name="maturity"), columns=names)

    def _last_quoted_maturities(self) -> Array:
        """Return the distinct maturities on the last date that has quotes."""
        self._dataset.require_data()
        years = self._quote_maturities()[self._dataset.sample.present][-1]
        return np.unique(years[~np.isnan(years)])

    def _plain_start(self, error: float) -> dict[str, float]:
        """Return start values to build on: this size for all errors, and zero for the rest."""
        return {name: error if name.startswith("error") else 0.0 for name in self.param_names}
