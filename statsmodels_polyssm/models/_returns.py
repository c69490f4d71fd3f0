"""What models of log returns share: drift terms, prices as input, and checks of the data."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd
import sympy
from typing_extensions import Self

from .._arguments import choice
from .._typing import Array
from ..data.dataset import Dataset
from ..data.prices import (
    closing_columns,
    closing_price,
    log_returns,
    new_returns,
    options_for_returns,
)
from ..data.reading.columns import doubting_order
from ..data.reading.layout import Sheet
from ..data.reading.table import DataLike, StepsLike, Table, read_table
from ..data.screens import missing_codes
from ..data.time.dates import is_dated
from ..estimation.observed import read_structure
from ..estimation.search.starts import memory_grid
from ..processes.equations.process import Process
from ..processes.moments.initial import InitialLike
from ..processes.moments.marginal import central_moments
from ..processes.symbolic.expressions import Limits
from ..statespace.model import PolynomialSSM
from ._levels import REAL

Drift = Literal["constant", "zero", "variance"]

r, mu, delta = sympy.symbols("r mu delta")

_FAR = 40  # standard deviations: only the end of a peg moves a price that far
_LIKE_PRICES = "Pass returns, not prices, and in the same units."


def drift_terms(drift: str, variance: sympy.Expr) -> tuple[sympy.Expr, dict[sympy.Symbol, Limits]]:
    """Return the drift of the return, and the parameters that it adds."""
    terms: dict[str, tuple[sympy.Expr, dict[sympy.Symbol, Limits]]] = {
        "constant": (mu, {mu: REAL}),
        "zero": (sympy.S.Zero, {}),
        "variance": (mu + (delta - sympy.S.Half) * variance, {mu: REAL, delta: REAL}),
    }
    return terms[choice(drift, "drift", terms)]


class Stylized(NamedTuple):
    """Facts of a series of returns, per row, from which the models take their start values."""

    mean: float
    variance: float
    dispersion: float  # the variance's own variance over its squared mean, from the kurtosis
    leverage: float  # -1 if the next squared returns fall with the return, and else 1
    rates: Array  # candidates for the variance's rate of mean reversion

    def drift(self, step: float) -> dict[str, float]:
        """Return start values of the drift terms."""
        return {"mu": self.mean / step, "delta": 0.5}


def stylized(returns: Array) -> Stylized:
    """Measure the returns."""
    mean, variance = float(np.nanmean(returns)), float(np.nanvar(returns))
    z = np.nan_to_num((returns - mean) / np.sqrt(variance))
    squares = z * z
    kurtosis = (squares * squares).sum() / np.isfinite(returns).sum()
    leverage = sum((z[:-h] * squares[h:]).sum() for h in range(1, 6))
    dispersion = float(np.clip(kurtosis / 3 - 1, 0.1, 4))
    return Stylized(mean, variance, dispersion, -1.0 if leverage < 0 else 1.0, memory_grid(len(z)))


def _looks_like_prices(values: Array) -> bool:
    """Tell whether values never change sign, or wander as only cumulated returns do."""
    seen = values[~np.isnan(values) & ~np.isin(values, missing_codes(values))]
    if len(seen) < 20 or np.ptp(seen) == 0:
        return False
    return bool(seen.min() > 0 or np.diff(seen).var() < 0.1 * seen.var())


def _size_fault(new: Array, spread: float) -> str:
    """Say why new values cannot be returns like those with this deviation, or return ""."""
    typical = np.median(np.abs(new))
    # No run of large returns is that steady.
    if len(new) > 2 and new.min() > 4 * spread and np.ptp(new) < new.min() / 4:
        return _LIKE_PRICES
    if typical <= _FAR * spread:
        return ""
    in_percent = spread > 0.1
    largest_rise = 25 if in_percent else np.log(2)  # beyond this, a price is likelier
    alike = len(new) > 1 and np.ptp(new) < new.min() / 20
    if new.min() > 0 and (typical > largest_rise or alike):
        return _LIKE_PRICES
    if len(new) > 2 and typical > (20 if in_percent else 0.2):
        return "Pass them in the same units: both in percent, or neither."
    return ""


def _checked_size(table: Table, before: Dataset) -> Table:
    """Refuse new returns that cannot be in the sample's units, and doubt those that may not be."""
    old, new = (v[~np.isnan(v)] for v in (before.sample.values[:, 0], table.values[:, 0]))
    if len(old) <= 20 or not len(new) or _looks_like_prices(new):
        return table
    text = f"The new values of {before.names[0]!r} are far larger than the sample's returns."
    if remedy := _size_fault(new, old.std()):
        if before.last_price is not None:
            remedy = f"Nor are they near its last price, {before.last_price:g}. Check their units."
        raise ValueError(f"{text} {remedy} If the moves are real, pass all rows to apply().")
    if np.median(np.abs(new)) <= _FAR * old.std():
        return table
    doubt = f"{text} They were taken as real moves. Check that they are returns in the same units."
    return table._replace(doubts=(*table.doubts, doubt))


class ReturnsModel(PolynomialSSM):
    """A model whose first column holds log returns. They are refused if they look like prices."""

    _equation: ClassVar[Callable[[str], Process]]  # of the drift

    def __init__(
        self,
        endog: DataLike | None = None,
        *,
        drift: Drift = "constant",
        powers: Sequence[int] = (1, 2),
        dt: StepsLike | None = None,
        initial_state: InitialLike | None = None,
        exog: DataLike | None = None,
    ) -> None:
        structure = read_structure(type(self)._equation(drift), [r], powers)
        self._build(structure, endog, exog, dt, initial_state)

    @classmethod
    def from_prices(cls, prices: DataLike, **options: Any) -> Self:
        """Build the model from prices, by taking differences of their logarithms.

        Holidays take no time, with an empty row or without. Other days without a price do, and
        the next return spans them. A return across a longer hole, such as a missing month, counts
        as missing. The summary counts each kind.

        Parameters
        ----------
        prices : Series, DataFrame or array_like
            Prices in the first column, and then any further columns that the model takes. Of
            a frame with open, high, low and close, the adjusted close is taken, or else the close.
        **options
            For the constructor. ``exog`` and an array ``dt`` have one row per row of `prices`.
            A number for ``dt`` is the length of one period, with a trade or without.

        Returns
        -------
        PolynomialSSM
            The model. Its results take new rows as prices too.

        Raises
        ------
        ValueError
            If a price is zero or negative.
        """
        exog, dt = options.pop("exog", None), options.pop("dt", None)
        design = cls(None, **options)
        columns = design._dataset.names
        table = read_table(prices, "prices", columns, closing_price if len(columns) == 1 else None)
        table = design._arranged(table)
        with doubting_order(table.names, columns, design._column_patterns()):
            returns = log_returns(table, timed=np.ndim(dt) > 0)
        first, *others = table.names
        names = [first if first == "r" else f"{first} return", *others]
        options |= options_for_returns(table, returns, exog, dt)
        model = cls(returns.table._replace(names=names, reversed=False), **options)
        return model._with_data(model._dataset._replace(last_price=returns.last_price))

    def clone(self, endog: DataLike | None, exog: DataLike | None = None, **options: Any) -> Self:
        """Return the same model for other data, as `PolynomialSSM.clone` does.

        A model that `from_prices` built takes prices too.
        """
        if self._dataset.last_price is not None and endog is not None:
            table = read_table(endog, "endog", self._dataset.names, self._pick)
            table = self._arranged(table)
            if np.nanmin(table.values[:, 0], initial=np.inf) > 0:
                options = self._options_for(table, exog, options)
                return self.from_prices(table, **options)._with_estimator(self._estimator.name)
        return super().clone(endog, exog, **options)

    def _cross_section(
        self, frame: pd.DataFrame
    ) -> tuple[pd.DataFrame, Callable[[pd.Series], Self]]:
        frame, build = super()._cross_section(closing_columns(frame))
        values = frame.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan).T
        votes = [_looks_like_prices(column) for column in values if np.isfinite(column).sum() >= 20]
        if 2 * sum(votes) <= len(votes):
            return frame, build
        return frame, self._with_data(self._dataset.emptied())._priced

    def _priced(self, prices: pd.Series) -> Self:
        """Return the same model for a column of prices."""
        dt = (
            self._dataset.step
            if self._dataset.spacing == "dates" and not is_dated(prices.index)
            else None
        )
        return self.from_prices(prices, **self._options | ({"dt": dt} if dt else {}))

    def _pick(self, sheet: Sheet) -> Sheet:
        from_prices = self._dataset.last_price is not None and len(self._dataset.names) == 1
        return closing_price(sheet) if from_prices else sheet

    def _new_rows(self, table: Table, timed: bool) -> tuple[Table, Dataset]:
        if (data := self._dataset).last_price is None:
            return _checked_size(table, data), data
        returns = new_returns(table, data, data.last_price, timed)
        table = _checked_size(returns.table, data) if returns.as_given else returns.table
        return table, data._replace(last_price=returns.last_price)

    def _column_names(self) -> list[str]:
        return ["r"]

    def _check_data(self, dataset: Dataset, first: int) -> None:
        super()._check_data(dataset, first)
        if _looks_like_prices(dataset.sample.values[first:, 0]):
            raise ValueError(
                f"Column {dataset.names[0]!r} looks like prices, not returns: it stays positive or "
                f"drifts like a random walk. Use {type(self).__name__}.from_prices(prices), or "
                "pass log returns."
            )

    def _implied(self, params: Array) -> dict[str, float]:
        step = self._dataset.step
        variance = central_moments(self._spec.structure, params, step, 2)[2]
        return super()._implied(params) | {"Long-run volatility": float(np.sqrt(variance / step))}
