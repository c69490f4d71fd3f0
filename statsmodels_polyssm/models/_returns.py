"""What models of log returns share: the kinds of drift, and prices in place of returns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Literal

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
from ..data.time.dates import is_dated
from ..data.zeros import Zeros
from ..estimation.observed import read_structure
from ..processes.equations.process import Process
from ..processes.errors import MomentError
from ..processes.moments.initial import InitialLike
from ..processes.moments.marginal import central_moments
from ..processes.symbolic.expressions import Limits
from ..statespace.model import PolynomialSSM
from ._bounds import REAL
from ._return_checks import check_new_returns, looks_like_prices, mostly_prices

Drift = Literal["constant", "zero", "variance"]

r = sympy.Symbol("r")  # the log return
mu, delta = sympy.symbols("mu delta")


def drift_terms(drift: str, variance: sympy.Expr) -> tuple[sympy.Expr, dict[sympy.Symbol, Limits]]:
    """Return the drift of the return, and the parameters that it adds with their bounds."""
    choice(drift, "drift", ("constant", "zero", "variance"))
    if drift == "constant":
        return mu, {mu: REAL}
    if drift == "zero":
        return sympy.S.Zero, {}
    return mu + (delta - sympy.S.Half) * variance, {mu: REAL, delta: REAL}


class ReturnsModel(PolynomialSSM):
    """A model whose first column holds log returns. They are refused if they look like prices.

    A subclass gives its `_equation`, or has a constructor of its own. A model that `from_prices`
    built keeps the last price in its dataset, and takes further data as prices too.
    """

    _equation: ClassVar[Callable[[str], Process]]  # from the kind of drift to the process

    def __init__(
        self,
        endog: DataLike | None = None,
        *,
        drift: Drift = "constant",
        powers: Sequence[int] = (1, 2),
        dt: StepsLike | None = None,
        initial_state: InitialLike | None = None,
        exog: DataLike | None = None,
        zeros: Zeros = "keep",
    ) -> None:
        process = type(self)._equation(drift)
        structure = read_structure(process, [r], powers)
        self._build(structure, endog, exog, dt, initial_state, zeros=zeros)

    @classmethod
    def from_prices(cls, prices: DataLike, **options: Any) -> Self:
        """Build the model from prices, by taking differences of their logarithms.

        Holidays take no time, with an empty row or without. Other days without a price do, and
        the next return spans them. A return across a longer hole, such as a missing month, counts
        as missing. With ``zeros="merge"``, a day with an unchanged price is one without a trade
        too. The summary counts each kind.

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
        exog = options.pop("exog", None)
        dt = options.pop("dt", None)
        # A model without data tells which columns these options call for.
        design = cls(None, **options)
        columns = design._dataset.names
        pick = closing_price if len(columns) == 1 else None
        price_table = design._arranged(read_table(prices, "prices", columns, pick))
        with doubting_order(price_table.names, columns, design._column_patterns()):
            returns = log_returns(price_table, timed=np.ndim(dt) > 0)

        price_name, *further_names = price_table.names
        return_name = "r" if price_name == "r" else f"{price_name} return"
        return_table = returns.table._replace(names=[return_name, *further_names], reversed=False)
        options |= options_for_returns(price_table, returns, exog, dt)
        model = cls(return_table, **options)
        return model._with_data(model._dataset._replace(last_price=returns.last_price))

    def clone(self, endog: DataLike | None, exog: DataLike | None = None, **options: Any) -> Self:
        """Return the same model for other data, as `PolynomialSSM.clone` does.

        A model that `from_prices` built takes prices too.
        """
        if self._dataset.last_price is not None and endog is not None:
            table = self._arranged(read_table(endog, "endog", self._dataset.names, self._pick))
            are_prices = np.nanmin(table.values[:, 0], initial=np.inf) > 0
            if are_prices:
                options = self._options_for(table, exog, options)
                return self.from_prices(table, **options)._with_estimator(self._estimator.name)
        return super().clone(endog, exog, **options)

    def _cross_section(
        self, frame: pd.DataFrame
    ) -> tuple[pd.DataFrame, Callable[[pd.Series], Self]]:
        """Return the columns for `fit_each`, and the function that builds a model for one.

        All columns are taken as prices if most of them look like prices, and else as returns.
        """
        frame, model_for_returns = super()._cross_section(closing_columns(frame))
        values = frame.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)
        if not mostly_prices(values):
            return frame, model_for_returns
        design = self._with_data(self._dataset.emptied())
        return frame, design._model_for_prices

    def _model_for_prices(self, prices: pd.Series) -> Self:
        """Return the same model for a column of prices. Without dates, they keep this dt."""
        options = dict(self._options)
        if self._dataset.spacing == "dates" and not is_dated(prices.index):
            options["dt"] = self._dataset.step
        return self.from_prices(prices, **options)

    def _pick(self, sheet: Sheet) -> Sheet:
        takes_prices_only = self._dataset.last_price is not None and len(self._dataset.names) == 1
        return closing_price(sheet) if takes_prices_only else sheet

    def _new_rows(self, table: Table, timed: bool) -> tuple[Table, Dataset]:
        dataset = self._dataset
        if dataset.last_price is None:
            return check_new_returns(table, dataset), dataset
        # After prices, the new rows may be either prices or returns.
        returns = new_returns(table, dataset, dataset.last_price, timed)
        table = check_new_returns(returns.table, dataset) if returns.as_given else returns.table
        return table, dataset._replace(last_price=returns.last_price)

    def _column_names(self) -> list[str]:
        return ["r"]

    def _check_data(self, dataset: Dataset, first: int) -> None:
        super()._check_data(dataset, first)
        if looks_like_prices(dataset.sample.values[first:, 0]):
            raise ValueError(
                f"Column {dataset.names[0]!r} looks like prices, not returns: it stays positive or "
                f"drifts like a random walk. Use {type(self).__name__}.from_prices(prices), or "
                "pass log returns."
            )

    def _implied(self, params: Array) -> dict[str, float]:
        step = self._dataset.step
        try:
            moments = central_moments(self._spec.structure, params, step, 2)  # of a row, by order
        except MomentError:  # the returns have no long-run variance
            return super()._implied(params)
        volatility = float(np.sqrt(moments[2] / step))
        return super()._implied(params) | {"Long-run volatility": volatility}
