"""The two-factor model of commodity futures of Schwartz and Smith (2000)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import sympy

from .._arguments import choice
from .._typing import Array, Saved
from ..data.dataset import Dataset
from ..data.inputs import inputs_by_name
from ..data.reading.layout import Sheet
from ..data.reading.maturities import MaturitiesLike
from ..data.reading.table import DataLike, StepsLike, Table, read_table
from ..estimation.observed import read_structure
from ..estimation.states.track import Kind
from ..processes.equations.process import Process
from ..processes.moments.initial import InitialLike
from ..processes.symbolic.special import phi
from ..statespace.model import PolynomialSSM
from ._bonds import tau
from ._bounds import CORRELATION, POSITIVE, REAL
from ._curve_results import CurveResults
from ._curve_starts import RoughFactors, regress_each_date
from ._curves import ERROR_KINDS, CurveModel, Errors, curve_columns
from ._futures_checks import check_contract_maturities, check_new_prices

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

_SPEED_STARTS = (0.3, 1.0, 3.0)
_LARGEST_RHO_START = 0.8  # in size, to start well inside the bounds


class SchwartzSmithResults(CurveResults):
    """The results of `SchwartzSmith`, which add the futures curve at any maturity."""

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
            A column per maturity.
        """
        return self._curves(self._track, kind, maturities)


class SchwartzSmith(CurveModel[SchwartzSmithResults]):
    """Futures on a commodity whose log price is a passing deviation plus a random walk.

    .. code-block:: text

        dchi = -kappa chi dt + sigma_chi dW     priced with the drift less lam_chi
        dxi = mu_xi dt + sigma_xi dZ            priced with the drift mu_xi_star

    W and Z have the correlation ``rho``, and ``xi`` starts diffuse. The parameters are ``kappa,
    sigma_chi, lam_chi, mu_xi, sigma_xi, mu_xi_star, rho``, then the standard deviations of the
    errors in the log prices. The likelihood, the residuals and ``forecast`` are of log prices.

    Parameters
    ----------
    prices : DataFrame or array_like, optional
        Prices, not their logarithms, with a column per maturity or contract and NaN for gaps.
    maturities : sequence of float, dict, Series or DataFrame, optional
        In years: one for each column, as for `AffineTermStructure`, or a frame like the prices.
        With a frame, forecasts and new data take theirs as ``inputs={"maturity": frame}``.
    errors : {"common", "individual"}, default "common"
        One ``error`` for all columns, or ``error_1, error_2, ...``.
    dt, initial_state
        As for `PolynomialSSM`, with the variables "chi" and "xi".

    Raises
    ------
    ValueError
        If a price is not positive, or has no maturity between 0 and 50 years.
    """

    _results_class = SchwartzSmithResults
    _takes_spot = True

    def __init__(
        self,
        prices: DataLike | None = None,
        maturities: MaturitiesLike | DataLike | None = None,
        *,
        errors: Errors = "common",
        dt: StepsLike | None = None,
        initial_state: InitialLike | None = None,
    ) -> None:
        choice(errors, "errors", ERROR_KINDS)
        shape = np.shape(maturities)  # type: ignore[arg-type]
        inputs = None
        column_years: tuple[float | None, ...]
        if len(shape) == 2:  # a maturity for each quote
            n_rows, n_contracts = shape
            table = self._read_contracts(prices, n_contracts)
            column_years = (None,) * len(self._maturities)
            if n_rows:
                inputs = {"maturity": maturities}
        else:
            table = self._read_quotes(prices, maturities, "prices")
            column_years = self._maturities
        columns = curve_columns(_LOG_PRICE, column_years, errors, log=True)
        structure = read_structure(_PROCESS, columns, None)
        self._build(structure, table, None, dt, initial_state, inputs)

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

    @property
    def _has_contracts(self) -> bool:
        """Whether each column is a contract whose maturity shrinks, and not a fixed maturity."""
        return bool(np.isnan(self._maturities[0]))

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

    def _check_data(self, dataset: Dataset, first: int) -> None:
        super()._check_data(dataset, first)
        check_new_prices(dataset, first)
        check_contract_maturities(dataset, first)

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        """Return a start for each of several speeds, from the factors that fit each date."""
        log_prices = np.log(values)
        inputs = self._dataset.sample.inputs
        # A refit may pass fewer rows than the dataset has. They take the leading maturities.
        years = np.array(self._maturities) if inputs is None else inputs[: len(values), :, 0]
        starts = []
        for speed in _SPEED_STARTS:
            chi_loading = np.exp(-speed * years)
            loadings = np.stack([chi_loading, np.ones_like(chi_loading)], axis=-1)
            rough = regress_each_date(log_prices, loadings)
            start = self._plain_start(rough.error) | _shock_start(rough, log_prices, step)
            starts.append(start | {"kappa": speed})
        return starts

    def _implied(self, params: Array) -> dict[str, float]:
        named = self._space.named(params)
        premium = named["mu_xi"] - named["mu_xi_star"]
        return super()._implied(params) | {"Long-term risk premium": premium}

    def _axis_label(self) -> str:
        return "price"

    def _identification_advice(self) -> str:
        return "Use more maturities, or a common error."


def _shock_start(rough: RoughFactors, log_prices: Array, step: float) -> dict[str, float]:
    """Return start values for the two volatilities and their correlation."""
    if rough.has_enough_dates:
        cov = rough.shock_cov(step)
        if np.all(cov.diagonal() > 0):
            chi_volatility, xi_volatility = np.sqrt(cov.diagonal())
            correlation = cov[0, 1] / (chi_volatility * xi_volatility)
            return {
                "sigma_chi": chi_volatility,
                "sigma_xi": xi_volatility,
                "rho": np.clip(correlation, -_LARGEST_RHO_START, _LARGEST_RHO_START),
            }
    # The factors tell nothing, so take a random walk that spreads as far as the prices do.
    volatility = np.nanstd(log_prices) / np.sqrt(len(log_prices) * step)
    return {"sigma_chi": volatility, "sigma_xi": volatility, "rho": 0.0}
