"""What models of a curve over maturities share."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np
import pandas as pd
import sympy

from .._arguments import MOST_ENTRIES, MOST_STEPS, check_length, choice, count
from .._memory import check_cells
from .._typing import Array, Saved
from ..data.dataset import FutureInputs
from ..data.reading.layout import Sheet
from ..data.reading.maturities import MaturitiesLike, as_years, match_maturities, without_empty
from ..data.reading.table import DataLike, Table, read_table
from ..data.row_keys import RowKey, locate
from ..estimation.parameters import ParamsLike
from ..estimation.sizes import check_prediction
from ..estimation.states.track import Kind, Track
from ..processes.equations.measurement import Measurement
from ..processes.moments.structure import Structure
from ..processes.symbolic.compiled import CompiledExpressions
from ..processes.symbolic.expressions import Limits, split
from ..reporting import plots
from ..statespace.model import PolynomialSSM, Results
from ..statespace.results import PolynomialSSMResults
from ._bonds import tau
from ._levels import POSITIVE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Errors = Literal["common", "individual"]
_MOST_MATURITIES = 2000  # of a model; each is a column, with a formula of its own


@lru_cache
def curve_columns(
    curve: sympy.Expr,
    params: tuple[tuple[sympy.Symbol, Limits], ...],
    maturities: tuple[float | None, ...],
    errors: Errors,
    unit: int = 1,
    log: bool = False,
) -> tuple[Measurement, ...]:
    """Return a column for each maturity. None stands for one that the input "maturity" gives."""
    check_length(maturities, "maturities", _MOST_MATURITIES)
    maturity = sympy.Symbol("maturity")
    value, columns = unit * curve.xreplace({tau: maturity}), []
    for j, years in enumerate(maturities, 1):
        size = sympy.Symbol("error" if errors == "common" else f"error_{j}")
        own = {**dict(params), size: POSITIVE}
        columns.append(
            Measurement(value, unit * size, params=own, inputs={maturity: years}, log=log)
        )
    return tuple(columns)


@lru_cache
def _loadings(structure: Structure) -> CompiledExpressions:
    variables, column = structure.process.variables, structure.columns[0]
    terms = split(column.value, variables)
    exprs = [terms.get(x, 0) for x in (1, *variables)]
    return CompiledExpressions(exprs, list(structure.params), [sympy.Symbol("maturity")])


class CurveResults(PolynomialSSMResults):
    """Results that give the curve at any maturity."""

    model: CurveModel[CurveResults]

    def _check_curves(self, rows: int, maturities: int) -> None:
        structure = self._track.spec.structure
        # The mean of a logarithm needs its variance, which takes cells for each factor.
        per_value = 2 + 2 * len(structure.state) if structure.columns[0].log else 2
        check_cells(
            rows * maturities * per_value,
            f"A curve of {maturities:,} maturities on {rows:,} dates",
            "Ask for fewer maturities.",
        )

    def _curves(self, track: Track, kind: Kind, maturities: MaturitiesLike | None) -> pd.DataFrame:
        choice(kind, "kind", ("smoothed", "filtered"))
        loadings = self.model._loadings_at(track.params, maturities)
        self._check_curves(len(track.problem.data.index), len(loadings))
        (mean, cov), slopes = track.moments(kind), loadings[self.model.state_names].to_numpy()
        curve = (
            np.where(track.undetermined(kind), np.nan, mean) @ slopes.T
            + loadings["intercept"].to_numpy()
        )
        if track.spec.structure.columns[0].log:
            curve = np.exp(curve + (slopes @ cov * slopes).sum(axis=2) / 2)
        return pd.DataFrame(curve, track.problem.data.index, loadings.index)

    def forecast_curve(
        self, steps: int = 1, maturities: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """Return the expected curve on each coming date, in the units of the data.

        Parameters
        ----------
        steps : int, default 1
            The number of rows ahead.
        maturities : sequence of float, optional
            In years from each of those dates. By default those of the data's last row.

        Returns
        -------
        DataFrame
            A column per maturity.
        """
        data, rows = self._fit.problem.data, self._track.rows
        if not isinstance(steps, (int, np.integer)):
            steps = locate(data, steps) + 1 - rows
        # The factors move alike whatever the maturities of the coming quotes.
        ahead = FutureInputs(inputs=data.inputs and {"maturity": 1.0})
        steps = count(steps, "steps", most=MOST_STEPS)
        check_prediction(self._track.spec.structure, steps, skipped=0, smoothed=False)
        future = data.padded(rows + steps, ahead).window(rows)
        return self._curves(self._track.on(future, "filter"), "filtered", maturities)

    def plot_curve(
        self,
        dates: RowKey | Sequence[RowKey] | None = None,
        kind: Kind = "smoothed",
        *,
        fig: Figure | None = None,
    ) -> Figure:
        """Plot the fitted curve through the quotes of some dates.

        Parameters
        ----------
        dates : int, str, date or a list of them, optional
            The rows, by position or date. By default four from the first to the last.
        kind : {"smoothed", "filtered"}, default "smoothed"
            As for ``latent``.
        fig : Figure, optional
            Where to draw.

        Returns
        -------
        Figure
        """
        data, years = self._fit.problem.data, self.model._years()
        quoted = np.flatnonzero(data.sample.present)
        rows = quoted[np.unique(np.linspace(0, len(quoted) - 1, 4).astype(int))].tolist()
        if dates is not None:
            keys = (
                dates
                if isinstance(dates, (Sequence, pd.Index)) and not isinstance(dates, str)
                else [dates]
            )
            rows = [locate(data, key) for key in keys]
            if not rows or max(rows) >= len(data.index):
                raise ValueError("dates must lie in the sample. For later ones use forecast_curve.")
        grid = np.linspace(max(np.nanmin(years), 1e-3), np.nanmax(years[rows], initial=0.1), 100)
        fitted = self._curves(self._track, kind, grid).iloc[rows]
        return plots.curves(
            fitted, years[rows], data.sample.values[rows], self.model._quantity(), fig
        )


class CurveModel(PolynomialSSM[Results]):
    """A model whose columns are one formula at several maturities."""

    _takes_spot: ClassVar[bool] = False  # whether a maturity may be zero
    _maturities: tuple[float, ...]

    def _read_quotes(
        self, quotes: DataLike | None, given: MaturitiesLike | None, what: str
    ) -> Table | None:
        """Read the data, and settle the maturity of each column."""
        table = quotes if isinstance(quotes, Table) else None
        if quotes is None or table is not None:
            self._maturities = as_years(given, self._takes_spot)
        else:

            def pick(sheet: Sheet) -> Sheet:
                sheet, years = without_empty(*match_maturities(sheet, given, self._takes_spot))
                self._maturities = as_years(years, self._takes_spot)
                if hasattr(quotes, "columns") and not isinstance(
                    sheet.frame.columns, pd.RangeIndex
                ):
                    return sheet
                return sheet.with_(sheet.frame.set_axis(self._column_names(), axis=1))

            table = read_table(quotes, what, pick=pick)
        self._options["maturities"] = self._maturities
        return table

    def _own_maturities(self, labels: Sequence[object]) -> MaturitiesLike:
        """Return the maturities by label if these columns include the model's own."""
        known = set(self._dataset.names) <= set(map(str, labels))
        return dict(zip(self._dataset.names, self._maturities)) if known else self._maturities

    def _pick(self, sheet: Sheet) -> Sheet:
        labels = [str(label) for label in sheet.frame.columns]
        if len(labels) == len(self._maturities) and set(labels) & set(self._dataset.names):
            return sheet  # those that are known find their places by name
        return match_maturities(sheet, self._own_maturities(labels), self._takes_spot)[0]

    def _options_for(self, table: Table | None, exog: DataLike | None, changes: Saved) -> Saved:
        if table is not None and "maturities" not in changes:
            changes = changes | {"maturities": self._own_maturities(table.names)}
        return super()._options_for(table, exog, changes)

    def _years(self) -> Array:
        """Return each quote's maturity, and NaN where there is none."""
        values, _, _, inputs = self._dataset.sample
        return np.where(
            np.isnan(values), np.nan, self._maturities if inputs is None else inputs[..., 0]
        )

    def _quantity(self) -> str:
        """Return what the quotes are, for an axis."""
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
            A row per maturity. A bond's price is ``exp(-maturity * decimal yield)``.
        """
        return self._loadings_at(self.handle_params(params), maturities)

    def _loadings_at(self, params: Array, maturities: MaturitiesLike | None) -> pd.DataFrame:
        check_length(maturities, "maturities", MOST_ENTRIES)
        if maturities is None and self._dataset.inputs is not None:
            self._dataset.require()
            last = self._years()[self._dataset.sample.present][-1]
            maturities = np.unique(last[~np.isnan(last)])
        years = np.array(
            self._maturities if maturities is None else as_years(maturities, spot=True)
        )
        table = _loadings(self._structure).values([*params, years], len(years))
        names = ["intercept", *map(str, self.process.variables)]
        return pd.DataFrame(table.T, pd.Index(years, name="maturity"), names)

    def _column_names(self) -> list[str]:
        letter = "F" if self._takes_spot else "y"
        names = [f"{letter}{maturity:.4g}" for maturity in self._maturities]
        return [
            name if names.count(name) == 1 else f"{name}_{i + 1}" for i, name in enumerate(names)
        ]

    def _error_starts(self, size: float) -> dict[str, float]:
        return {name: size for name in self.param_names if name.startswith("error")}


def cross_sections(values: Array, loadings: Array) -> tuple[Array, float]:
    """Regress each row's quotes on their loadings, which are (columns, factors) or by row.

    Returns the factors, with NaN for a row of too few quotes, and the size of the residuals.
    """
    seen, size = ~np.isnan(values), loadings.shape[-1]
    design, target = np.where(seen[..., None], loadings, 0), np.nan_to_num(values)[..., None]
    factors = np.linalg.pinv(design) @ target
    enough, spare = seen.sum(axis=1) >= size, (seen.sum(axis=1) - size).clip(min=0).sum()
    residual = np.sqrt(((target - design @ factors) ** 2).sum() / spare) if spare else 0.0
    return np.where(enough[:, None], factors[..., 0], np.nan), float(
        max(residual, 1e-3 * np.nanstd(values))
    )


def shock_cov(factors: Array, step: float) -> Array:
    """Return the covariance per year of the changes in factors with gaps."""
    changes = np.diff(factors[~np.isnan(factors).any(axis=1)], axis=0)
    return np.cov(changes.T) / step
