"""The two-factor model of commodity futures of Schwartz and Smith (2000)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import sympy

from .._arguments import choice
from .._findings import DataWarning, finding, warn
from .._typing import Array, Saved
from ..data.dataset import Dataset
from ..data.inputs import by_name
from ..data.reading.layout import Sheet
from ..data.reading.maturities import MaturitiesLike
from ..data.reading.table import DataLike, StepsLike, Table, read_table
from ..data.time.dates import where
from ..estimation.observed import read_structure
from ..estimation.states.track import Kind
from ..processes.equations.process import Process
from ..processes.moments.initial import InitialLike
from ..processes.symbolic.special import phi
from ..statespace.model import PolynomialSSM
from ._bonds import tau
from ._curves import CurveModel, CurveResults, Errors, cross_sections, curve_columns, shock_cov
from ._levels import POSITIVE, REAL, kappa

chi, xi, rho = sympy.symbols("chi xi rho")
sigma_chi, lam_chi, mu_xi, sigma_xi, mu_star = sympy.symbols(
    "sigma_chi lam_chi mu_xi sigma_xi mu_xi_star"
)

_PROCESS = Process(
    drift={chi: -kappa * chi, xi: mu_xi},
    diffusion={chi: [sigma_chi, 0], xi: [rho * sigma_xi, sympy.sqrt(1 - rho**2) * sigma_xi]},
    params={
        kappa: POSITIVE,
        sigma_chi: POSITIVE,
        lam_chi: REAL,
        mu_xi: REAL,
        sigma_xi: POSITIVE,
        mu_star: REAL,
        rho: (-1, 1),
    },
)
_RATE = (
    mu_star
    + (rho * sigma_chi * sigma_xi - lam_chi) * phi(1, kappa * tau)
    + (sigma_chi**2 * phi(1, 2 * kappa * tau) + sigma_xi**2) / 2
)
_LOG_PRICE = sympy.exp(-kappa * tau) * chi + xi + _RATE * tau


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
        choice(errors, "errors", ("common", "individual"))
        shape, inputs = np.shape(maturities), None  # type: ignore[arg-type]
        years: tuple[float | None, ...]
        if len(shape) == 2:
            table = None if prices is None else read_table(prices, "prices")
            count = shape[1] if table is None else len(table.names)
            self._maturities, years = (np.nan,) * count, (None,) * count
            # The dataset keeps the values.
            self._options["maturities"] = np.zeros((0, count))
            inputs = {"maturity": maturities} if shape[0] else None
            if (
                table is not None
                and not hasattr(prices, "columns")
                and not isinstance(prices, Table)
            ):
                table = table._replace(names=self._column_names())
        else:
            table = self._read_quotes(prices, maturities, "prices")
            years = self._maturities
        columns = curve_columns(_LOG_PRICE, (), years, errors, log=True)
        self._build(read_structure(_PROCESS, columns, None), table, None, dt, initial_state, inputs)

    @property
    def _has_contracts(self) -> bool:
        return bool(np.isnan(self._maturities[0]))

    def _column_names(self) -> list[str]:
        numbered = [f"F{i + 1}" for i in range(len(self._maturities))]
        return numbered if self._has_contracts else super()._column_names()

    def _pick(self, sheet: Sheet) -> Sheet:
        return sheet if self._has_contracts else super()._pick(sheet)

    def _options_for(self, table: Table | None, exog: DataLike | None, changes: Saved) -> Saved:
        if not self._has_contracts or table is None:
            return super()._options_for(table, exog, changes)
        options = PolynomialSSM._options_for(self, table, exog, changes)
        given = options.pop("inputs", None)
        if "maturities" not in changes:
            options["maturities"] = by_name(given, self._dataset.inputs)["maturity"]
        return options

    def _check_data(self, dataset: Dataset, first: int) -> None:
        super()._check_data(dataset, first)
        values, _, steps, inputs = dataset.sample.rows(slice(first, None))
        quoted = np.flatnonzero(dataset.sample.present)
        if len(quoted) and quoted[0] < first <= quoted[-1]:
            seam = quoted[np.searchsorted(quoted, first) + np.array([-1, 0])]
            old, new = np.nanmedian(dataset.sample.values[seam], axis=1)
            if not 1 / 3 < new / old < 3:
                text = (
                    f"The new prices start near {new:.4g}, after {old:.4g}. Pass prices in the "
                    "sample's units, and not their logarithms."
                )
                warn([finding(DataWarning, text)])
        if inputs is None:
            return
        years = np.where(np.isnan(values), np.nan, inputs[..., 0])
        if (bad := np.argwhere((years < 0) | (years > 50))).size:
            row, column = bad[0]
            raise ValueError(
                f"The maturity of {dataset.names[column]!r} in {where(dataset.index, first + row)} "
                f"is {years[row, column]:g}, but must be the years that are left, from 0 to 50."
            )
        pace = -np.diff(years, axis=0) / steps[1:, None]
        if (pace > 0).sum() > 10 and not 0.5 < (usual := np.median(pace[pace > 0])) < 2:
            text = (
                f"The maturities shrink {usual:.3g} times as fast as time passes. Give both them "
                "and dt in years."
            )
            warn([finding(DataWarning, text)])

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        # Refits on other rows get no maturities, but keep those of the leading rows.
        inputs, logs = self._dataset.sample.inputs, np.log(values)
        years = np.array(self._maturities) if inputs is None else inputs[: len(logs), :, 0]
        starts = []
        for speed in (0.3, 1.0, 3.0):
            fading = np.exp(-speed * years)
            factors, error = cross_sections(logs, np.stack([fading, np.ones_like(fading)], -1))
            sizes, correlation = np.full(2, np.nanstd(logs) / np.sqrt(len(logs) * step)), 0.0
            if np.isfinite(factors[:, 0]).sum() > 3 and np.all(
                (cov := shock_cov(factors, step)).diagonal() > 0
            ):
                sizes = np.sqrt(cov.diagonal())
                correlation = np.clip(cov[0, 1] / sizes.prod(), -0.8, 0.8)
            start = dict.fromkeys(self.param_names, 0.0) | self._error_starts(error)
            noise = {"sigma_chi": sizes[0], "sigma_xi": sizes[1], "rho": correlation}
            starts.append(start | noise | {"kappa": speed})
        return starts

    def _implied(self, params: Array) -> dict[str, float]:
        named = self._space.named(params)
        return super()._implied(params) | {
            "Long-term risk premium": named["mu_xi"] - named["mu_xi_star"]
        }

    def _quantity(self) -> str:
        return "price"

    def _identification_advice(self) -> str:
        return "Use more maturities, or a common error."
