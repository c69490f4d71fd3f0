"""What models of the yield curve share: the units, and the fitted yields.

The parameters are always for yields in decimals. The data may be in percent, and their largest
value tells which.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from .._arguments import choice
from .._typing import Array, Saved
from ..data.dataset import Dataset
from ..data.reading.maturities import MaturitiesLike
from ..data.reading.table import DataLike, Table
from ..data.screens import missing_codes
from ..estimation.states.track import Kind
from ._curves import CurveModel
from ._premium_results import PremiumResults

Units = Literal["percent", "decimal"]
_SCALES = {"decimal": 1, "percent": 100}

_SURELY_DECIMAL = 0.3  # yields that stay at or below this are decimals
_SURELY_PERCENT = 1  # yields that exceed this are in percent
_LARGEST_PERCENT = 100  # yields that exceed this may be in basis points
_LARGEST_DECIMAL = 2  # even yields that are declared as decimals may not exceed this
# Mixed units differ by a factor of 100. These ratios are taken as a sign of that.
_RATIO_BETWEEN_COLUMNS = 50
_RATIO_TO_NEW_ROWS = 40
_SHORT_COLUMN = 20  # a column with at most so many yields may be low by chance


def _largest_yield(values: Array) -> float:
    """Return the largest size among the yields, apart from codes for gaps such as -999."""
    yields = values[~np.isin(values, missing_codes(values))]
    return float(np.nanmax(np.abs(yields), initial=0))


def _detect_units(table: Table) -> Units:
    """Tell the units from percent signs or from the size of the yields, or raise."""
    largest = _largest_yield(table.values)
    if table.percent or _SURELY_PERCENT < largest <= _LARGEST_PERCENT:
        return "percent"
    if largest <= _SURELY_DECIMAL:
        return "decimal"
    raise ValueError(
        f'Cannot tell the units of yields that reach {largest:g}. Pass units="percent" or '
        'units="decimal"; convert basis points first.'
    )


def _columns_mix_units(values: Array) -> bool:
    """Tell whether one column looks like percent, and another like decimals."""
    long_columns = [column for column in values.T if np.isfinite(column).sum() > _SHORT_COLUMN]
    if not long_columns:
        return False
    peaks = [_largest_yield(column) for column in long_columns]
    return max(peaks) > _SURELY_PERCENT and max(peaks) > _RATIO_BETWEEN_COLUMNS * min(peaks)


def _new_rows_change_units(values: Array, first: int, units: str) -> bool:
    """Tell whether the rows from ``first`` on are too large or too small for the units."""
    new_peak = _largest_yield(values[first:])
    if units == "decimal" and new_peak > _LARGEST_DECIMAL:
        return True
    row_before = values[max(first - 1, 0) : first]
    old_peak = _largest_yield(row_before)
    return old_peak > _SURELY_PERCENT and 0 < new_peak < old_peak / _RATIO_TO_NEW_ROWS


class TermStructureResults(PremiumResults):
    """The results of a model of yields, which add the yield curve and its term premia."""

    model: YieldModel

    def _level_axis(self, name: str) -> tuple[float, str]:
        # The factors are decimals, like the parameters.
        return self.model._unit_scale, name + self._units_suffix()

    def _units_suffix(self) -> str:
        return " in percent" if self.model._units == "percent" else ""

    def _constant_premium_remark(self) -> str:
        return self.model._constant_premium_remark()

    def yield_curve(
        self, maturities: Sequence[float] | None = None, kind: Kind = "smoothed"
    ) -> pd.DataFrame:
        """Return the fitted curve on each date, in the units of the data.

        Parameters
        ----------
        maturities : sequence of float, optional
            In years; 0 gives the short rate. By default those of the data.
        kind : {"smoothed", "filtered"}, default "smoothed"
            As for ``latent``.

        Returns
        -------
        DataFrame
            A column per maturity.
        """
        return self._curves(self._track, kind, maturities)


class YieldModel(CurveModel[TermStructureResults]):
    """A model of zero-coupon yields, in percent or in decimals."""

    _results_class = TermStructureResults
    _units: str  # "percent" or "decimal"
    _unit_scale: int  # the data are so many times the decimal yields

    def _read_yields(
        self, yields: DataLike | None, maturities: MaturitiesLike | None, units: Units | None
    ) -> Table | None:
        """Read the data, and set their maturities and units."""
        table = self._read_quotes(yields, maturities, "yields")
        if units is None and table is not None:
            # Clones and saved models keep the units that were detected here.
            self._options["units"] = _detect_units(table)
        settled_units = self._options.get("units", units) or "decimal"
        self._units = choice(settled_units, "units", _SCALES)
        self._unit_scale = _SCALES[self._units]
        return table

    def _options_for(self, table: Table | None, exog: DataLike | None, changes: Saved) -> Saved:
        if table is not None and "units" not in changes:
            self._refuse_decimals_after_percent(table)
        return super()._options_for(table, exog, changes)

    def _refuse_decimals_after_percent(self, table: Table) -> None:
        """Raise if a clone would read other yields as percent although they look like decimals."""
        looks_decimal = not table.percent and _largest_yield(table.values) <= _SURELY_DECIMAL
        if looks_decimal and _largest_yield(self._dataset.sample.values) > _SURELY_PERCENT:
            raise ValueError(
                "These yields look like decimals, but the model's are in percent. Pass "
                'units="decimal", or units="percent" if they really are that small.'
            )

    def _check_data(self, dataset: Dataset, first: int) -> None:
        values = dataset.sample.values
        if _columns_mix_units(values) or _new_rows_change_units(values, first, self._units):
            raise ValueError(
                f"The yields are in inconsistent units. Give all of them in {self._units} form, or "
                "pass units."
            )

    def _constant_premium_remark(self) -> str:
        """Return a sentence on why the term premia cannot move, or "" if they can."""
        return ""

    def _axis_label(self) -> str:
        return "yield in percent" if self._units == "percent" else "yield"

    def _units_remark(self) -> str:
        """Return the sentence with which each model's remark in the summary ends."""
        return f"The yields were read as {self._units}, and the parameters are for decimals."
