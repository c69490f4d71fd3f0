"""What models of the yield curve share: the units, and the fitted yields."""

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
from ._curves import CurveModel, CurveResults

Units = Literal["percent", "decimal"]
_UNITS = {"decimal": 1, "percent": 100}


def _largest(values: Array) -> float:
    return float(np.nanmax(np.abs(values[~np.isin(values, missing_codes(values))]), initial=0))


def _detect_units(table: Table) -> str:
    largest = _largest(table.values)
    if table.percent:
        return "percent"
    if 0.3 < largest <= 1 or largest > 100:
        raise ValueError(
            f'Cannot tell the units of yields that reach {largest:g}. Pass units="percent" or '
            'units="decimal"; convert basis points first.'
        )
    return "percent" if largest > 1 else "decimal"


class TermStructureResults(CurveResults):
    """The results of a model of yields, which add the yield curve at any maturity."""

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

    def _read_yields(
        self, yields: DataLike | None, maturities: MaturitiesLike | None, units: Units | None
    ) -> Table | None:
        """Read the data, and settle their maturities and units."""
        table = self._read_quotes(yields, maturities, "yields")
        if units is None and table is not None:
            self._options["units"] = _detect_units(table)
        self._units = choice(self._options.get("units", units) or "decimal", "units", _UNITS)
        self._unit = _UNITS[self._units]
        return table

    def _options_for(self, table: Table | None, exog: DataLike | None, changes: Saved) -> Saved:
        small = table is not None and not table.percent and _largest(table.values) <= 0.3
        if small and "units" not in changes and _largest(self._dataset.sample.values) > 1:
            raise ValueError(
                "These yields look like decimals, but the model's are in percent. Pass units."
            )
        return super()._options_for(table, exog, changes)

    def _check_data(self, dataset: Dataset, first: int) -> None:
        values = dataset.sample.values
        peaks = [_largest(part) for part in values.T if np.isfinite(part).sum() > 20]
        new, old = _largest(values[first:]), _largest(values[max(first - 1, 0) : first])
        mixed = peaks and max(peaks) > 1 and max(peaks) > 50 * min(peaks)
        if mixed or (self._units == "decimal" and new > 2) or (old > 1 and 0 < new < old / 40):
            raise ValueError(
                f"The yields are in inconsistent units. Give all of them in {self._units} form, or "
                "pass units."
            )

    def _quantity(self) -> str:
        return "yield" + " in percent" * (self._units == "percent")

    def _remarks(self) -> list[str]:
        return [f"The yields were read as {self._units}, and the parameters are for decimals."]
