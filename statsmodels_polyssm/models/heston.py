"""The Heston model of stochastic volatility."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

import numpy as np
import pandas as pd
import sympy

from .._arguments import choice
from .._findings import DataWarning, finding, warn
from .._typing import Array
from ..data.dataset import Dataset
from ..data.reading.columns import doubting_order
from ..data.reading.table import DataLike, StepsLike
from ..data.time.dates import where
from ..estimation.observed import read_structure
from ..processes.equations.jumps import Jumps
from ..processes.equations.measurement import Measurement
from ..processes.equations.process import Process
from ..processes.moments.initial import InitialLike
from ..processes.symbolic.expressions import ExprLike, Limits
from ._docs import documented
from ._levels import POSITIVE, REAL
from ._returns import Drift, ReturnsModel, drift_terms, r, stylized

Observed = Literal["variance", "realized_variance", "vix"]

v, rv, period = sympy.symbols("v rv period")
kappa, theta, sigma, rho = sympy.symbols("kappa theta sigma rho")
rv_scale, rv_noise = sympy.symbols("rv_scale rv_noise")
vix_intercept, vix_slope, vix_noise = sympy.symbols("vix_intercept vix_slope vix_noise")

_TERMS: dict[str, dict[sympy.Symbol, Limits]] = {
    "variance": {},
    "realized_variance": {rv_scale: POSITIVE, rv_noise: POSITIVE},
    "vix": {vix_intercept: REAL, vix_slope: POSITIVE, vix_noise: POSITIVE},
}
_COLUMNS = {
    "variance": v,
    "realized_variance": rv,
    "vix": Measurement(100**2 * (vix_intercept + vix_slope * v), 100**2 * vix_noise, squared=True),
}
# The words that label each column. "Close" is not among them, since the VIX has a close too.
_LABELS = {
    "vix": r"vix(?![ym])|\b(vx[dno]|rvx|ovx|gvz|vstoxx|vdax|iv|implied)\b",
    "realized_variance": r"reali[sz]ed|\b(rv|rk|bv|bpv|rvar|medrv)\b",
    "variance": r"\b(variance|var)\b|^v$",
    "r": r"\b(log)?ret(urn)?s?\b|^r$",
}


@lru_cache
def heston_process(
    drift: str,
    observe: tuple[str, ...],
    jumps: tuple[Jumps, ...] = (),
    jump_params: tuple[tuple[sympy.Symbol, Limits], ...] = (),
    lift: ExprLike = 0,
) -> Process:
    """Return Heston's equation, with realized variance if it is observed, and with any jumps.

    ``lift`` adds to the drift of the variance.
    """
    trend, trend_params = drift_terms(drift, v)
    root = sympy.sqrt(v)
    drifts = {v: kappa * (theta - v) + lift, r: trend}
    loadings = {v: [sigma * root, 0], r: [rho * root, sympy.sqrt(1 - rho**2) * root]}
    if "realized_variance" in observe:
        drifts[rv] = rv_scale * v
        loadings = {x: [*row, 0] for x, row in loadings.items()}
        loadings[rv] = [0, 0, rv_scale * rv_noise * sympy.sqrt(period) * v]
    params = {kappa: POSITIVE, theta: POSITIVE, sigma: POSITIVE, rho: (-1, 1)} | trend_params
    for name in observe:
        params |= _TERMS[name]
    return Process(
        drifts,
        loadings,
        params=params | dict(jump_params),
        support={v: POSITIVE},
        increments=[x for x in drifts if x != v],
        jumps=jumps,
        period=period,
    )


@documented
class Heston(ReturnsModel):
    """Heston's model of log returns with stochastic variance.

    .. code-block:: text

        dv = kappa (theta - v) dt + sigma sqrt(v) dW
        dr = drift dt + sqrt(v) dB,    corr(dW, dB) = rho

    The Feller condition is not imposed.

    Parameters
    ----------
    endog : Series, DataFrame or array_like, optional
        Log returns, then one column per entry of `observe`. Labels such as "VIX" or "rv5" go
        before the order. For prices use `from_prices`.
    drift : {"constant", "zero", "variance"}, default "constant"
        The drift is ``mu``, zero, or ``mu + (delta - 1/2) v``.
    observe : list of {"variance", "realized_variance", "vix"}, optional
        Further columns, which may have gaps. "variance" is v at the end of the row.
        "realized_variance" is the row's increment of
        ``dQ = rv_scale v (dt + rv_noise sqrt(period) dW')``, in squared units of the returns.
        "vix" is the index as quoted: ``(vix / 100)^2 = vix_intercept + vix_slope v + error``,
        where the error has standard deviation ``vix_noise``.
    {powers} (1, 2).
    {rest}

    Raises
    ------
    ValueError
        If the returns look like prices, or the columns are in inconsistent units.

    Examples
    --------
    >>> design = pssm.Heston(dt=1 / 252, drift="zero")
    >>> returns = design.simulate([5.0, 0.04, 0.5, -0.7], 5000, rng=0)
    >>> res = pssm.Heston(returns, dt=1 / 252, drift="zero").fit()
    """

    def __init__(
        self,
        endog: DataLike | None = None,
        *,
        drift: Drift = "constant",
        observe: Sequence[Observed] = (),
        powers: Sequence[int] = (1, 2),
        dt: StepsLike | None = None,
        initial_state: InitialLike | None = None,
        exog: DataLike | None = None,
    ) -> None:
        listed = [observe] if isinstance(observe, str) else observe or ()
        self._observe = tuple(choice(name, "An entry of observe", _TERMS) for name in listed)
        if len(set(self._observe)) < len(self._observe):
            raise ValueError(f"observe repeats an entry in {list(self._observe)}. List each once.")
        chosen = {r: (1, 2) if powers is None else powers}
        chosen |= {rv: (1,)} if "realized_variance" in self._observe else {}
        structure = read_structure(
            self._process(drift), [r, *(_COLUMNS[name] for name in self._observe)], chosen
        )
        self._build(structure, endog, exog, dt, initial_state)

    def _process(self, drift: str) -> Process:
        return heston_process(drift, self._observe)

    def _column_names(self) -> list[str]:
        return ["r", *self._observe]

    def _column_patterns(self) -> dict[str, str]:
        return {name: words for name, words in _LABELS.items() if name in self._column_names()}

    def _check_data(self, dataset: Dataset, first: int) -> None:
        with doubting_order(dataset.names, self._column_names(), self._column_patterns()):
            super()._check_data(dataset, first)
            self._check_observed(dataset, first)

    def _check_observed(self, dataset: Dataset, first: int) -> None:
        values = dataset.sample.values
        for i, kind in enumerate(self._observe, 1):
            name, column = dataset.names[i], values[:, i].copy()
            if (negative := first + np.flatnonzero(column[first:] < 0)).size:
                place = where(dataset.index, negative[0])
                text = f"Column {name!r} is negative in {len(negative)} rows, first in {place}."
                if len(negative) > max(0.4 * np.isfinite(column[first:]).sum(), 5):
                    raise ValueError(
                        f"{text} Put the returns first, then the columns of observe in order."
                    )
                if (odd := np.intersect1d(negative, _beyond_noise(column))).size:
                    text = (
                        f"Column {name!r} is {column[odd[0]]:g} in {where(dataset.index, odd[0])}, "
                        f"one of {len(odd)} negative values that no measurement error explains. If "
                        "that marks a gap, set it to NaN."
                    )
                    warn([finding(DataWarning, text)])
                    column[odd] = np.nan  # such codes say nothing about the units
            both = np.isfinite(column) & np.isfinite(values[:, 0])
            both[:first] = False
            if both.sum() >= 20 and values[both, 0].any():
                _check_units(kind, name, column[both], np.mean(values[both, 0] ** 2), dataset.step)
            else:
                _check_break(kind, name, column[:first], column[first:])

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        facts = stylized(values[:, 0])
        level = facts.variance / step
        shared = {"theta": level, "rho": 0.4 * facts.leverage} | facts.drift(step)
        for kind, column in zip(self._observe, values.T[1:]):
            if kind == "realized_variance":
                shared |= {"rv_scale": np.nanmean(np.abs(column)) / facts.variance, "rv_noise": 0.4}
            elif kind == "vix":
                square = (column / 100) ** 2
                shared |= {
                    "vix_intercept": 0.2 * np.nanmean(square),
                    "vix_noise": 0.2 * np.nanstd(square),
                }
                shared["vix_slope"] = 0.8 * np.nanmean(square) / level
        return [
            shared
            | {"kappa": rate / step, "sigma": np.sqrt(2 * rate / step * level * facts.dispersion)}
            for rate in facts.rates
        ]

    def _implied(self, params: Array) -> dict[str, float]:
        p = self._space.named(params)
        feller = 2 * p["kappa"] * p["theta"] / p["sigma"] ** 2 if p["sigma"] else np.inf
        return super()._implied(params) | {"Feller ratio": feller}

    def _identification_advice(self) -> str:
        if self.powers[:2] == (1, 2):
            return "Without volatility clustering in the data, only theta can be estimated."
        return "Heston needs both r and r^2 to identify all of its parameters: use powers=(1, 2)."


def _beyond_noise(column: Array) -> Array:
    """Return the rows whose negative value repeats, or is larger in size than is usual nearby."""
    series = pd.Series(column).dropna()
    nearby = series.rolling(21, min_periods=1, center=True).max()
    reach = np.maximum(nearby, series.median())
    return series.index[
        (series < 0) & (series.duplicated(keep=False) | (-series > reach))
    ].to_numpy()


def _check_units(kind: str, name: str, column: Array, squared_return: float, step: float) -> None:
    """Raise unless the column's level agrees with the returns within a factor of ten."""
    if kind == "vix":
        if np.median(column) < 1.5:
            raise ValueError(
                f"Column {name!r} is not in the units of the index. Give it as quoted, such as "
                "18.5."
            )
        ratio = np.mean((column / 100) ** 2) * step / squared_return
        ratio *= 1e4 if ratio < 1e-3 else 1  # returns in percent only rescale vix_slope
        remedy = "Give the index as quoted, and dt in years."
    elif kind == "variance":
        ratio = column.mean() * step / squared_return
        remedy = (
            "Give a variance per year, not a volatility, in the squared units of the returns, and "
            "dt in years."
        )
    else:
        ratio = column.mean() / squared_return
        remedy = (
            "Give each row's own variance, not annualized and not a volatility, in the squared "
            "units of the returns."
        )
    if not 0.1 < ratio < 10:
        raise ValueError(
            f"Column {name!r} and the returns are in inconsistent units: it implies {ratio:.3g} "
            f"times their variance. {remedy}"
        )


def _check_break(kind: str, name: str, old: Array, new: Array) -> None:
    """Warn if a few new values, too few to compare with the returns, are far off the last ones."""
    old, new = np.abs(old[np.isfinite(old)][-20:]), np.abs(new[np.isfinite(new)])
    limit = 10 if kind == "vix" else 40
    if (
        len(old)
        and len(new)
        and not np.median(old) / limit <= np.median(new) <= np.median(old) * limit
    ):
        text = (
            f"The new values of {name!r} are about {np.median(new):.3g}, after "
            f"{np.median(old):.3g} in the sample. Check that they are in the same units."
        )
        warn([finding(DataWarning, text)])
