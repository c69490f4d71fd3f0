"""Affine models of the yield curve with independent Vasicek and CIR factors."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

import numpy as np
import pandas as pd
import sympy

from .._arguments import choice
from .._typing import Array, Saved
from ..data.dataset import Dataset
from ..data.layout import Sheet
from ..data.maturities import MaturitiesLike, as_years, match_maturities, without_empty
from ..data.screens import missing_codes
from ..data.table import DataLike, StepsLike, Table, read_table
from ..estimation.observed import read_structure
from ..estimation.parameters import ParamsLike
from ..estimation.track import Track
from ..processes.expressions import Compiled, Limits, split
from ..processes.initial import InitialLike
from ..processes.measurement import Measurement
from ..processes.process import Process
from ..processes.structure import Structure
from ..statespace.model import PolynomialSSM
from ..statespace.results import PolynomialSSMResults
from ._levels import POSITIVE, REAL

Factor = Literal["vasicek", "cir"]
_UNITS = {"decimal": 1, "percent": 100}
tau = sympy.Symbol("tau")


def _symbols(factors: tuple[str, ...], i: int) -> tuple[sympy.Expr, ...]:
    """Return x, kappa, theta, sigma and lam of a factor.

    Only the sum of the Vasicek factors' means shows in yields, so the first carries it alone.
    """
    x, kappa, theta, sigma, lam = (
        sympy.Symbol(f"{name}_{i + 1}") for name in ("x", "kappa", "theta", "sigma", "lam")
    )
    has_mean = factors[i] == "cir" or "vasicek" not in factors[:i]
    return x, kappa, theta if has_mean else sympy.S.Zero, sigma, lam


def _factor_yield(kind: str, symbols: tuple[sympy.Expr, ...]) -> sympy.Expr:
    """Return one factor's part of the yield at maturity tau: ``(B x - A) / tau``."""
    x, kappa, theta, sigma, lam = symbols
    if kind == "vasicek":
        b = (1 - sympy.exp(-kappa * tau)) / kappa
        a = (theta - lam * sigma / kappa - sigma**2 / (2 * kappa**2)) * (b - tau) - (
            sigma * b
        ) ** 2 / (4 * kappa)
    else:
        speed = kappa + lam
        root = sympy.sqrt(speed**2 + 2 * sigma**2)
        decay = sympy.exp(-root * tau)
        below = (root + speed) * (1 - decay) + 2 * root * decay
        b = 2 * (1 - decay) / below
        a = 2 * kappa * theta / sigma**2 * (sympy.log(2 * root / below) + (speed - root) * tau / 2)
    return (b * x - a) / tau


@lru_cache
def _process(factors: tuple[str, ...]) -> Process:
    drift, diffusion = {}, {}
    params: dict[sympy.Symbol, Limits] = {}
    support: dict[sympy.Symbol, Limits] = {}
    for i, kind in enumerate(factors):
        x, kappa, theta, sigma, lam = _symbols(factors, i)
        drift[x] = kappa * (theta - x)
        diffusion[x] = [
            sigma * (sympy.sqrt(x) if kind == "cir" else 1) * int(j == i)
            for j in range(len(factors))
        ]
        own = {
            kappa: POSITIVE,
            theta: POSITIVE if kind == "cir" else REAL,
            sigma: POSITIVE,
            lam: REAL,
        }
        params |= {symbol: bounds for symbol, bounds in own.items() if symbol != 0}
        support |= {x: POSITIVE} if kind == "cir" else {}
    return Process(drift, diffusion, params=params, support=support)


def _curve(factors: tuple[str, ...]) -> sympy.Expr:
    return sympy.Add(*(_factor_yield(kind, _symbols(factors, i)) for i, kind in enumerate(factors)))


@lru_cache
def _loadings(factors: tuple[str, ...]) -> Compiled:
    process = _process(factors)
    terms = split(_curve(factors), process.variables)
    return Compiled([terms[x] for x in (1, *process.variables)], list(process.params), [tau])


@lru_cache
def _columns(
    factors: tuple[str, ...], maturities: tuple[float, ...], errors: str, unit: int
) -> tuple[Measurement, ...]:
    curve = _curve(factors)
    sizes = [
        sympy.Symbol("error" if errors == "common" else f"error_{j + 1}")
        for j in range(len(maturities))
    ]
    return tuple(
        Measurement(
            unit * curve.xreplace({tau: sympy.Rational(repr(maturity))}),
            unit * size,
            params={size: POSITIVE},
        )
        for maturity, size in zip(maturities, sizes)
    )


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


class TermStructureResults(PolynomialSSMResults):
    """The results of `AffineTermStructure`, which add the yield curve at any maturity."""

    model: AffineTermStructure

    def yield_curve(
        self,
        maturities: Sequence[float] | None = None,
        kind: Literal["smoothed", "filtered"] = "smoothed",
    ) -> pd.DataFrame:
        """Return the fitted curve on each date, in the units of the data.

        Parameters
        ----------
        maturities : sequence of float, optional
            In years. By default those of the data.
        kind : {"smoothed", "filtered"}, default "smoothed"
            As for ``latent``.

        Returns
        -------
        DataFrame
            A column per maturity.
        """
        return self._curves(self._track, choice(kind, "kind", ("smoothed", "filtered")), maturities)

    def forecast_curve(
        self, steps: int = 1, maturities: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """Return the expected curve on each of the next ``steps`` dates, as `yield_curve` does."""
        rows, ahead = self._track.rows, len(self.get_forecast(steps).row_labels)
        future = self._fit.problem.data.padded(rows + ahead).window(rows)
        return self._curves(self._track.on(future, "filter"), "filtered", maturities)

    def _curves(self, track: Track, kind: str, maturities: Sequence[float] | None) -> pd.DataFrame:
        factors = pd.DataFrame(
            track.moments(kind)[0], track.problem.data.index, self.model.state_names
        )
        loadings = self.model._loadings_at(track.params, maturities)
        return factors @ loadings[factors.columns].T + loadings["intercept"]


class AffineTermStructure(PolynomialSSM[TermStructureResults]):
    """Zero-coupon yields driven by one to three independent factors, whose sum is the short rate.

    .. code-block:: text

        dx = kappa (theta - x) dt + sigma dW            priced with the drift less lam sigma
        dx = kappa (theta - x) dt + sigma sqrt(x) dW    priced with the drift less lam x

    Yields are continuously compounded, and observed with independent normal errors. The
    parameters are ``kappa_i, theta_i, sigma_i, lam_i`` for each factor, then the errors' standard
    deviations, all for yields in decimals. Only the first Vasicek factor has a ``theta``. Factors
    of one kind are reported in order of increasing ``kappa``.

    Parameters
    ----------
    yields : DataFrame or array_like, optional
        A column per maturity, with NaN for missing yields. An empty column is left out.
    maturities : sequence of float, dict or Series, optional
        The maturity of each column in years, by position or by label. A dict also selects the
        columns. By default they are read from labels such as "3 Mo", "10Y", DGS10 or SVENY05.
    factors : list of {"vasicek", "cir"}, default ("cir", "vasicek")
        The kind of each factor.
    errors : {"common", "individual"}, default "common"
        One ``error`` for all maturities, or ``error_1, error_2, ...``.
    units : {"percent", "decimal"}, optional
        By default percent if any yield exceeds 1, and decimal if none exceeds 0.3 or there are no
        data. Fitted and forecast yields keep the units.
    dt, initial_state
        As for `PolynomialSSM`. The variables to start are ``"x_1"``, ``"x_2"`` and ``"x_3"``.
    powers : sequence of int, default (1,)
        Yields have errors, so no other powers are possible.

    Raises
    ------
    ValueError
        If the units are ambiguous or differ between columns, or the maturities do not match the
        columns.
    """

    _results_class = TermStructureResults
    _trials = 12  # each way to assign the speeds to the kinds of factor has a maximum of its own

    def __init__(
        self,
        yields: DataLike | None = None,
        maturities: MaturitiesLike | None = None,
        factors: Sequence[Factor] = ("cir", "vasicek"),
        *,
        errors: Literal["common", "individual"] = "common",
        units: Literal["percent", "decimal"] | None = None,
        dt: StepsLike | None = None,
        initial_state: InitialLike | None = None,
        powers: Sequence[int] = (1,),
    ) -> None:
        listed = [factors] if isinstance(factors, str) else factors
        self._factors = tuple(
            choice(kind, "An entry of factors", ("vasicek", "cir")) for kind in listed
        )
        if not 1 <= len(self._factors) <= 3:
            raise ValueError(f"factors lists {len(self._factors)} kinds. Give one, two or three.")
        table = self._read_yields(yields, maturities)
        if units is None and table is not None:
            self._options["units"] = _detect_units(table)
        self._units = choice(self._options.get("units", units) or "decimal", "units", _UNITS)
        choice(errors, "errors", ("common", "individual"))
        columns = _columns(self._factors, self._maturities, errors, _UNITS[self._units])
        structure = read_structure(_process(self._factors), columns, powers)
        self._build(structure, table, None, dt, initial_state)

    def _read_yields(self, yields: DataLike | None, given: MaturitiesLike | None) -> Table | None:
        """Read the data, and settle the maturity of each column."""
        table = yields if isinstance(yields, Table) else None
        if yields is None or table is not None:
            self._maturities = as_years(given)
        else:

            def pick(sheet: Sheet) -> Sheet:
                sheet, years = without_empty(*match_maturities(sheet, given))
                self._maturities = as_years(years)
                numbered = isinstance(sheet.frame.columns, pd.RangeIndex) or not hasattr(
                    yields, "columns"
                )
                return (
                    sheet.with_(sheet.frame.set_axis(self._column_names(), axis=1))
                    if numbered
                    else sheet
                )

            table = read_table(yields, "yields", pick=pick)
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
        return match_maturities(sheet, self._own_maturities(labels))[0]

    def loadings(
        self, params: ParamsLike, maturities: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """Return the intercept and the factor loadings of the yields, in the units of the data.

        Parameters
        ----------
        params : array_like, dict or Series
            The parameters.
        maturities : sequence of float, optional
            In years. By default those of the data.

        Returns
        -------
        DataFrame
            A row per maturity. The bond's price is ``exp(-maturity * decimal yield)``.
        """
        return self._loadings_at(self.handle_params(params), maturities)

    def _loadings_at(self, params: Array, maturities: Sequence[float] | None) -> pd.DataFrame:
        years = self._maturities if maturities is None else as_years(maturities)
        values, table = params[: len(self.process.params)], _loadings(self._factors)
        rows = [_UNITS[self._units] * table(values, maturity) for maturity in years]
        return pd.DataFrame(
            rows, pd.Index(years, name="maturity"), ["intercept", *map(str, self.process.variables)]
        )

    def _options_for(self, table: Table | None, exog: DataLike | None, changes: Saved) -> Saved:
        if table is not None and "maturities" not in changes:
            changes = changes | {"maturities": self._own_maturities(table.names)}
        small = table is not None and not table.percent and _largest(table.values) <= 0.3
        if small and "units" not in changes and _largest(self._dataset.sample.values) > 1:
            raise ValueError(
                "These yields look like decimals, but the model's are in percent. Pass units."
            )
        return super()._options_for(table, exog, changes)

    def _column_names(self) -> list[str]:
        names = [f"y{maturity:.4g}" for maturity in self._maturities]
        return [
            name if names.count(name) == 1 else f"{name}_{i + 1}" for i, name in enumerate(names)
        ]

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

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        yields, count = values / _UNITS[self._units], len(self._factors)
        short = yields[:, np.argmin(self._maturities)]
        moves = np.diff(short[np.isfinite(short)]).std() / np.sqrt(step * count)
        level = max(abs(np.nanmean(short)), np.nanstd(short)) / count
        errors = {
            name: 0.1 * np.nanstd(yields) for name in self.param_names if name.startswith("error")
        }
        starts = {}
        for speeds in [[0.03, 0.6, 3.0], [0.15, 1.5, 6.0]][
            : 2 if count < 3 or len({*self._factors}) == 1 else 1
        ]:
            for order in itertools.permutations(speeds[:count]):
                start = dict(errors)
                for i, (kind, speed) in enumerate(zip(self._factors, order), 1):
                    noise = moves / (np.sqrt(level) if kind == "cir" else 1)
                    start |= {
                        f"kappa_{i}": speed,
                        f"theta_{i}": level,
                        f"sigma_{i}": noise,
                        f"lam_{i}": 0.0,
                    }
                starts[frozenset(zip(self._factors, order))] = start
        return list(starts.values())

    def _equivalents(self, params: Array, structure: Structure) -> list[Array]:
        factors, named, options = self._factors, self._space.named(params), []
        for order in itertools.permutations(range(len(factors))) if self._initial is None else ():
            if all(factors[i] == factors[j] for i, j in enumerate(order)):
                moved = dict(named)
                for i, j in enumerate(order, 1):
                    # The Vasicek factors' common mean stays with the first of them.
                    for name in ("kappa", "sigma", "lam", *["theta"] * (factors[j] == "cir")):
                        moved[f"{name}_{i}"] = named[f"{name}_{j + 1}"]
                options.append(
                    (
                        [moved[f"kappa_{i + 1}"] for i in range(len(factors))],
                        np.array(list(moved.values())),
                    )
                )
        return [option for _, option in sorted(options, key=lambda pair: pair[0])] or [params]

    def _remarks(self) -> list[str]:
        return [
            f"The factors are {', '.join(self._factors)}; those of one kind are ordered by kappa. "
            f"The yields were read as {self._units}, and the parameters are for decimals."
        ]

    def _identification_advice(self) -> str:
        return "Use fewer factors, more maturities, or a common error."
