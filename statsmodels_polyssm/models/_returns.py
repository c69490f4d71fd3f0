"""What models of log returns share: drift terms, prices as input, and checks of the data."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
import sympy

from ..processes.expressions import Array
from ..processes.marginal import central_moments
from ..statespace.arguments import choice
from ..statespace.calendar import infer_calendar, periods_between
from ..statespace.dataset import Dataset, read_exog, read_steps
from ..statespace.dates import where
from ..statespace.model import PolynomialSSM
from ..statespace.starts import memory_grid
from ..statespace.table import Table, read_table

Drift = Literal["constant", "zero", "variance"]
Model = TypeVar("Model", bound="ReturnsModel")

r, mu, delta = sympy.symbols("r mu delta")
POSITIVE, REAL = (0, None), (None, None)


def drift_terms(drift: str, variance: sympy.Expr) -> tuple[sympy.Expr, dict[sympy.Symbol, Any]]:
    """Return the drift of the return, and the parameters that it adds."""
    return {
        "constant": (mu, {mu: REAL}),
        "zero": (sympy.S.Zero, {}),
        "variance": (mu + (delta - sympy.S.Half) * variance, {mu: REAL, delta: REAL}),
    }[choice(drift, "drift", ("constant", "zero", "variance"))]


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
    seen = values[~np.isnan(values)]
    if len(seen) < 20 or np.ptp(seen) == 0:
        return False
    return bool(seen.min() > 0 or np.diff(seen).var() < 0.1 * seen.var())


def _log_returns(table: Table, previous: float | None) -> tuple[Table, Array, int]:
    """Turn the first column into log returns; also return the rows kept and the number dropped."""
    prices = table.values[:, 0]
    if (bad := np.flatnonzero(prices <= 0)).size:
        raise ValueError(
            f"The price in {where(table.index, bad[0])} is {prices[bad[0]]:g}, but must be "
            "positive. Set it to NaN if there was no trade. If these are returns, pass them to the "
            "constructor instead of from_prices."
        )
    traded = np.flatnonzero(~np.isnan(prices))
    kept = traded if previous is not None else traded[1:]
    if not len(kept):
        raise ValueError("There are too few prices to make a return. Check the data.")
    levels = prices[traded] if previous is None else np.append(previous, prices[traded])
    values = np.column_stack([np.diff(np.log(levels)), table.values[kept, 1:]])
    index = table.index[1:] if len(kept) == len(prices) - 1 and kept[0] == 1 else table.index[kept]
    return (
        table._replace(values=values, index=index, reversed=False),
        kept,
        len(prices) - len(traded),
    )


class ReturnsModel(PolynomialSSM):
    """A model whose first column holds log returns."""

    @classmethod
    def from_prices(cls: type[Model], prices: Any, **options: Any) -> Model:
        """Build the model from prices, by taking differences of their logarithms.

        A row without a price is a day without trading: it is dropped, and the summary counts it.
        In weekly or slower data the next return then spans the longer time.

        Parameters
        ----------
        prices : Series, DataFrame or array_like
            Prices in the first column, and then any further columns that the model takes.
        **options
            For the constructor. ``exog`` and an array ``dt`` have one row per row of `prices`.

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
        table = read_table(prices, "prices", ["r", *cls(None, **options)._dataset.names[1:]])
        returns, kept, dropped = _log_returns(table, None)
        if table.names[0] != "r":
            returns = returns._replace(names=[f"{table.names[0]} return", *table.names[1:]])
        traded = np.flatnonzero(~np.isnan(table.values[:, 0]))
        if exog is not None:
            values, names = read_exog(exog, table, np.isin(np.arange(len(table.index)), kept))
            options["exog"] = returns._replace(values=values[kept], names=names)
        calendar = infer_calendar(table.index[traded])
        if np.ndim(dt):
            steps = read_steps(dt, len(table.index))[:: -1 if table.reversed else 1]
            dt = np.add.reduceat(steps[: traded[-1] + 1], traded[:-1] + 1)
        elif dt is None and (spans := periods_between(table.index[traded], calendar)).max() > 1:
            dt = calendar.years * (spans if calendar.years > 1 / 100 else 1)
        model = cls(returns, dt=dt, **options)
        notes = ["The rows came newest first and were reversed."] * table.reversed
        notes += [f"{dropped} rows without a price were dropped as non-trading days."] * bool(
            dropped
        )
        last = float(table.values[traded[-1], 0])
        model._bind(model._dataset._replace(notes=(*notes, *model._dataset.notes), last_price=last))
        return model

    def clone(self: Model, endog: Any, exog: Any = None, **options: Any) -> Model:
        """Return the same model for other data, as `PolynomialSSM.clone` does.

        A model that `from_prices` built takes prices too.
        """
        if self._dataset.last_price is not None and endog is not None:
            table = read_table(endog, "endog", self._dataset.names)
            if np.nanmin(table.values[:, 0], initial=np.inf) > 0:
                own = self._options | ({"dt": None} if self._dataset.spacing == "array" else {})
                return self.from_prices(table, **own | options | {"exog": exog})._as(
                    self._estimator
                )
        return super().clone(endog, exog, **options)

    def _new_rows(self, endog: Any) -> tuple[Table, dict[str, Any]]:
        table, last = super()._new_rows(endog)[0], self._dataset.last_price
        values = table.values[~np.isnan(table.values[:, 0]), 0]
        if last is None or not len(values):
            return table, {}
        # No return is anywhere near the last price, so the two cannot be confused.
        if last / 4 < values[0] < 4 * last and values[0] > 5 * np.nanstd(
            self._dataset.sample.values[:, 0]
        ):
            return _log_returns(table, last)[0], {"last_price": float(values[-1])}
        return table, {"last_price": last * float(np.exp(np.clip(values.sum(), -700, 700)))}

    def _column_names(self) -> list[str]:
        return ["r"]

    def _check_data(self, dataset: Dataset, first: int) -> None:
        super()._check_data(dataset, first)
        old, new = np.split(dataset.sample.values[:, 0], [first])
        if _looks_like_prices(new):
            raise ValueError(
                f"Column {dataset.names[0]!r} looks like prices, not returns: it stays positive or "
                f"drifts like a random walk. Use {type(self).__name__}.from_prices(prices), or "
                "pass "
                "log returns."
            )
        # Even the worst crash in a calm sample stays below this.
        if (
            np.isfinite(old).sum() > 20
            and np.isfinite(new).any()
            and np.nanmedian(np.abs(new)) > 40 * np.nanstd(old)
        ):
            raise ValueError(
                f"The new values of {dataset.names[0]!r} are over 40 times the size of the "
                "sample's "
                "returns. Pass returns, not prices, and in the same units."
            )

    def _implied(self, params: Array) -> dict[str, float]:
        step = self._dataset.step
        variance = central_moments(self._structure, params, step, 2)[2]
        return super()._implied(params) | {"Long-run volatility": float(np.sqrt(variance / step))}
