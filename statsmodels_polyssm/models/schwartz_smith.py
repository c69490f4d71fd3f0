"""The two-factor model of commodity futures of Schwartz and Smith (2000)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import sympy
from typing_extensions import Self

from .._arguments import choice, count
from .._findings import Finding
from .._typing import Array, Options, Saved
from ..data.dataset import Dataset, FutureInputs
from ..data.inputs import inputs_by_name
from ..data.reading.layout import Sheet
from ..data.reading.maturities import MaturitiesLike
from ..data.reading.table import DataLike, StepsLike, Table, read_table
from ..data.time.dates import is_dated
from ..estimation.estimator import Estimator
from ..estimation.observed import read_structure
from ..estimation.states.track import Kind, Track
from ..processes.equations.process import Process
from ..processes.moments.initial import InitialLike
from ..processes.moments.structure import Structure
from ..processes.symbolic.special import phi
from ..statespace.model import PolynomialSSM
from ._bonds import tau
from ._bounds import CORRELATION, POSITIVE, REAL
from ._curve_results import CurveResults
from ._curves import ERROR_KINDS, CurveModel, Errors, curve_columns
from ._futures_checks import check_contract_maturities, check_new_prices
from ._futures_starts import factor_loadings, futures_starts
from ._listings import (
    Listing,
    check_same_parameters,
    in_columns,
    read_listing,
    with_further_columns,
)
from ._season_checks import check_same_calendar, missed_season, unseen_season
from ._seasons import (
    DAYS_A_YEAR,
    MOST_HARMONICS,
    DatedQuotes,
    coefficient_names,
    season_at,
    season_formula,
    season_params,
)

chi = sympy.Symbol("chi")  # the passing deviation of the log spot price
xi = sympy.Symbol("xi")  # its lasting level
kappa, sigma_chi, lam_chi = sympy.symbols("kappa sigma_chi lam_chi")
mu_xi, sigma_xi, mu_xi_star = sympy.symbols("mu_xi sigma_xi mu_xi_star")
rho = sympy.Symbol("rho")

_PROCESS = Process(
    drift={chi: -kappa * chi, xi: mu_xi},
    diffusion={chi: [sigma_chi, 0], xi: [rho * sigma_xi, sympy.sqrt(1 - rho**2) * sigma_xi]},
    params={
        kappa: POSITIVE,
        sigma_chi: POSITIVE,
        lam_chi: REAL,
        mu_xi: REAL,
        sigma_xi: POSITIVE,
        mu_xi_star: REAL,
        rho: CORRELATION,
    },
)
# A futures price is the spot price exp(chi + xi) that the pricing drifts expect in tau years. Its
# logarithm is the mean of chi + xi at that time, plus half the variance. `_GROWTH` is the part of
# this that does not depend on today's factors, per year. phi(1, z) is (1 - e^-z) / z.
_GROWTH = (
    mu_xi_star
    + (rho * sigma_chi * sigma_xi - lam_chi) * phi(1, kappa * tau)
    + (sigma_chi**2 * phi(1, 2 * kappa * tau) + sigma_xi**2) / 2
)
_LOG_PRICE = sympy.exp(-kappa * tau) * chi + xi + _GROWTH * tau

_MONTHS = 12


class SchwartzSmithResults(CurveResults):
    """The results of `SchwartzSmith`, which add the futures curve at any maturity."""

    model: SchwartzSmith

    def futures_curve(
        self, maturities: Sequence[float] | None = None, kind: Kind = "smoothed"
    ) -> pd.DataFrame:
        """Return the fitted prices on each date.

        Parameters
        ----------
        maturities : sequence of float, optional
            In years; 0 gives the spot price. By default those of the data's last row.
        kind : {"smoothed", "filtered"}, default "smoothed"
            As for ``latent``.

        Returns
        -------
        DataFrame
            A column per maturity. Each price has the season of its delivery date.
        """
        return self._curves(self._track, kind, maturities)

    def seasonal_factors(self) -> pd.Series:
        """Return the factor by which the season multiplies a price, by the month of delivery.

        Returns
        -------
        Series
            For a delivery in the middle of the months 1 to 12. Without harmonics all are 1.
        """
        months = pd.RangeIndex(1, _MONTHS + 1, name="month")
        middles = (months.to_numpy() - 0.5) / _MONTHS
        season = season_at(middles, self.model._season_coefficients(self._track.params))
        return pd.Series(np.exp(season), months, name="seasonal factor")

    def _curves(self, track: Track, kind: Kind, maturities: MaturitiesLike | None) -> pd.DataFrame:
        curves = super()._curves(track, kind, maturities)
        if not self.model._harmonics:
            return curves
        deliveries = track.problem.data.decimal_years()[:, None] + curves.columns.to_numpy()
        return curves * np.exp(season_at(deliveries, self.model._season_coefficients(track.params)))

    def apply(
        self,
        endog: DataLike,
        exog: DataLike | None = None,
        refit: bool = False,
        fit_kwargs: Options | None = None,
        **options: object,
    ) -> Self:
        """Return results for another sample, which may have other contracts.

        The arguments are those of `append`; ``options``, such as ``inputs``, go to ``model.clone``.
        """
        listing = self.model._listing(endog)
        if listing is None:
            return super().apply(endog, exog, refit, fit_kwargs, **options)
        table = listing.table
        changes: Saved = dict(options)
        if "maturities" in changes:
            changes["inputs"] = {"maturity": changes.pop("maturities")}
        changes["inputs"] = listing.labelled(changes.get("inputs"), self._dataset)
        if listing.is_unchanged:
            return super().apply(table, exog, refit, fit_kwargs, **changes)
        if self.model._errors == "individual":
            # An error of its own belongs to the place of a column, so the known ones keep theirs.
            table = in_columns(table, listing.all_names)
        model = self._model_on(table, exog, refit, changes)
        return self._results_for(model, refit, fit_kwargs)

    def _applied(self, model: PolynomialSSM, shared_rows: int) -> Self:
        check_same_parameters(self.model.param_names, model.param_names)
        is_other_sample = not shared_rows and model._dataset.history is None
        if is_other_sample and self.model._harmonics:
            check_same_calendar(self._dataset, model._dataset)
        return super()._applied(model, shared_rows)


class SchwartzSmith(CurveModel[SchwartzSmithResults]):
    """Futures on a commodity whose log price is a passing deviation plus a random walk.

    .. code-block:: text

        dchi = -kappa chi dt + sigma_chi dW     priced with the drift less lam_chi
        dxi = mu_xi dt + sigma_xi dZ            priced with the drift mu_xi_star

    W and Z have the correlation ``rho``, and ``xi`` starts diffuse. The parameters are ``kappa,
    sigma_chi, lam_chi, mu_xi, sigma_xi, mu_xi_star, rho``, then those of any season, then the
    standard deviations of the errors in the log prices. The likelihood, the residuals and
    ``forecast`` are of log prices.

    Parameters
    ----------
    prices : DataFrame or array_like, optional
        Prices, not their logarithms, with a column per maturity or contract and NaN for gaps.
    maturities : sequence of float, dict, Series or DataFrame, optional
        In years: one for each column, as for `AffineTermStructure`, or a frame like the prices.
        With a frame, forecasts and new data take theirs as ``inputs={"maturity": frame}``.
        New data may then add contracts, and leave out those that have expired.
    errors : {"common", "individual"}, default "common"
        One ``error`` for all columns, or ``error_1, error_2, ...``.
    harmonics : int, default 0
        The season of the log prices has so many pairs ``sin_k sin(2 pi k T) + cos_k cos(2 pi k
        T)``. T is the delivery date in years: the row's date plus the maturity. Without dates,
        the first row counts as 1 January.
    dt, initial_state
        As for `PolynomialSSM`, with the variables "chi" and "xi".

    Raises
    ------
    ValueError
        If a price is not positive, or has no maturity between 0 and 50 years, or if a season has
        neither dates nor ``dt`` to go by.
    """

    _results_class = SchwartzSmithResults
    _takes_spot = True

    def __init__(
        self,
        prices: DataLike | None = None,
        maturities: MaturitiesLike | DataLike | None = None,
        *,
        errors: Errors = "common",
        harmonics: int = 0,
        dt: StepsLike | None = None,
        initial_state: InitialLike | None = None,
    ) -> None:
        self._errors = choice(errors, "errors", ERROR_KINDS)
        self._harmonics = count(harmonics, "harmonics", minimum=0, most=MOST_HARMONICS)
        cells = maturities.values if isinstance(maturities, Table) else maturities
        shape = np.shape(cells)  # type: ignore[arg-type]
        inputs = None
        if len(shape) == 2:  # a maturity for each quote
            n_rows, n_contracts = shape
            table = self._read_contracts(prices, n_contracts)
            if n_rows:
                inputs = {"maturity": maturities}
        else:
            table = self._read_quotes(prices, maturities, "prices")
        self._build(self._structure_for(self._maturities), table, None, dt, initial_state, inputs)

    def _structure_for(self, maturities: tuple[float, ...]) -> Structure:
        """Return the structure with a column for each maturity. NaN is one that changes by row."""
        columns = curve_columns(
            _LOG_PRICE + season_formula(self._harmonics),
            tuple(None if np.isnan(years) else years for years in maturities),
            self._errors,
            curve_params=season_params(self._harmonics),
            log=True,
        )
        return read_structure(_PROCESS, columns, None)

    def _read_contracts(self, prices: DataLike | None, n_contracts: int) -> Table | None:
        """Read prices whose maturities change by row, and set `_maturities` to NaN."""
        table = None
        if prices is not None:
            table = read_table(prices, "prices")
            n_contracts = len(table.names)
        self._maturities = (np.nan,) * n_contracts
        # The dataset keeps the maturities, so clones and saved models need only their width.
        self._options["maturities"] = np.zeros((0, n_contracts))
        has_labels = hasattr(prices, "columns") or isinstance(prices, Table)
        if table is None or has_labels:
            return table
        return table._replace(names=self._column_names())

    def _column_names(self) -> list[str]:
        if self._has_contracts:
            return [f"F{i + 1}" for i in range(len(self._maturities))]
        return super()._column_names()

    def _pick(self, sheet: Sheet) -> Sheet:
        return sheet if self._has_contracts else super()._pick(sheet)

    def _options_for(self, table: Table | None, exog: DataLike | None, changes: Saved) -> Saved:
        if not self._has_contracts or table is None:
            return super()._options_for(table, exog, changes)
        # Skip `CurveModel`, which would pass on fixed maturities. Those of other contracts come
        # as ``inputs``, but the constructor takes them as ``maturities``.
        options = PolynomialSSM._options_for(self, table, exog, changes)
        inputs = options.pop("inputs", None)
        if "maturities" not in changes:
            options["maturities"] = inputs_by_name(inputs, self._dataset.inputs)["maturity"]
        return options

    def _listing(self, endog: DataLike) -> Listing | None:
        """Read later prices of contracts. None means that they are read as any model's data are."""
        return read_listing(endog, self._dataset) if self._has_contracts else None

    def _continued(self, endog: DataLike, row_inputs: FutureInputs) -> tuple[Dataset, int]:
        self._dataset.require_data()
        listing = self._listing(endog)
        if listing is None:
            return super()._continued(endog, row_inputs)
        row_inputs = row_inputs._replace(inputs=listing.labelled(row_inputs.inputs, self._dataset))
        wider = self
        if listing.new_names:
            wider = self._with_data(with_further_columns(self._dataset, listing.new_names))
        table = in_columns(listing.table, listing.all_names)
        return PolynomialSSM._continued(wider, table, row_inputs)

    def _with_data(
        self, dataset: Dataset, estimator: Estimator | None = None, **attributes: object
    ) -> Self:
        n_columns = len(dataset.names)
        if n_columns != len(self._maturities):  # contracts have been listed
            maturities = (np.nan,) * n_columns
            attributes = {
                "_maturities": maturities,
                "_structure": self._structure_for(maturities),
                "_options": self._options | {"maturities": np.zeros((0, n_columns))},
            } | attributes
        return super()._with_data(dataset, estimator, **attributes)

    def _check_data(self, dataset: Dataset, first: int) -> None:
        super()._check_data(dataset, first)
        check_new_prices(dataset, first)
        if self._has_contracts:
            check_contract_maturities(dataset, first)
        if self._harmonics and dataset.spacing == "none":
            raise ValueError(
                "A season needs each row's time of the year. Give the prices dates, or pass dt in "
                "years."
            )

    def _season_coefficients(self, params: Array) -> Array:
        """Return ``sin_1, cos_1, sin_2, ...``."""
        named = self._space.named(params)
        return np.array([named[name] for name in coefficient_names(self._harmonics)])

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        # A refit may pass fewer rows than the dataset has. They take the leading dates.
        rows = slice(len(values))
        dates = self._dataset.decimal_years()[rows]
        if len(dates) < len(values):  # a simulation goes on at even steps
            first_date = dates[0] if len(dates) else 0
            dates = first_date + step * np.arange(len(values))
        years = np.array(self._maturities)
        if self._has_contracts:
            years = np.asarray(self._dataset.sample.inputs)[rows, :, 0]
        starts = futures_starts(np.log(values), dates, years, step, self._harmonics)
        return [self._plain_start(start["error"]) | start for start in starts]

    def _findings(self, params: Array, dataset: Dataset) -> list[Finding]:
        if dataset.spacing == "none":  # the time of the year is unknown
            return []
        dates = dataset.decimal_years()
        years = self._quote_maturities(dataset)
        is_held = not set(self._held_values()).isdisjoint(coefficient_names(self._harmonics))
        unseen = [] if is_held else unseen_season(dates[:, None] + years, self._harmonics)

        # With both factors at zero, the model's log price is its intercept and its season.
        intercepts, _ = self._structure.column_values(
            params, np.zeros((len(dates), len(_PROCESS.variables))), dataset.sample.inputs
        )
        loadings = factor_loadings(self._space.named(params)["kappa"], years)
        quotes = DatedQuotes(np.log(dataset.sample.values) - intercepts, dates, years, loadings)
        return unseen or missed_season(quotes, self._harmonics)

    def _implied(self, params: Array) -> dict[str, float]:
        named = self._space.named(params)
        premium = named["mu_xi"] - named["mu_xi_star"]
        implied = super()._implied(params) | {"Long-term risk premium": premium}
        if self._harmonics:
            days = np.arange(DAYS_A_YEAR) / DAYS_A_YEAR
            season = season_at(days, self._season_coefficients(params))
            implied["Season's high / low"] = float(np.exp(np.ptp(season)))
        return implied

    def _remarks(self) -> list[str]:
        dataset = self._dataset
        if self._harmonics and dataset.has_data and not is_dated(dataset.index):
            return ["The prices have no dates, so the season counts their first row as 1 January."]
        return []

    def _axis_label(self) -> str:
        return "price"

    def _identification_advice(self) -> str:
        if self._harmonics:
            return 'Use more maturities, fewer harmonics, or errors="common".'
        return 'Use more maturities, or errors="common".'
