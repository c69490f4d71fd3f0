"""The methods of results that price options, and that compare the pricing measure with the fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from .._arguments import choice
from .._findings import Finding, warn
from .._typing import Array
from ..pricing.measure import RETURN_SCALES, FittedPrice, ReturnUnits, doubts_about
from ..pricing.options import OptionGrid, OptionSurface
from ..pricing.terms import NumbersLike, finite_number, read_grid
from ..reporting.smile import smile
from .output import FitOutput

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OptionKind = Literal["call", "put"]
_KINDS = ("call", "put")


class OptionMethods(FitOutput):
    """European options on the price whose returns the model describes."""

    def option_prices(
        self,
        strikes: NumbersLike,
        maturities: NumbersLike,
        *,
        kind: OptionKind = "call",
        spot: float | None = None,
        rate: NumbersLike = 0,
        dividend: NumbersLike = 0,
        lam: float | None = None,
        variance: float | None = None,
        units: ReturnUnits | None = None,
    ) -> pd.DataFrame:
        """Return the prices of European options on the last date of the sample.

        They are discounted mean payoffs under the pricing measure. There the price grows at
        ``rate - dividend``, the drift of the hidden variance v loses ``lam * v``, and jumps keep
        their law. The estimates and v are taken as known.

        Parameters
        ----------
        strikes : float or array_like
            In the units of `spot`.
        maturities : float or array_like
            In years, such as ``30 / 365``.
        kind : {"call", "put"}, default "call"
            The right to buy, or to sell.
        spot : float, optional
            Today's price. By default the last one, if the model was built by ``from_prices``.
        rate, dividend : float or array_like, default 0
            The interest rate and the dividend yield, continuously compounded and in decimals: one
            number, or one for each maturity. A Series is looked up by its labels, in years.
        lam : float, optional
            The premium for variance risk. 0 means none, and a negative one makes options dearer.
            It is required unless the fit has a VIX column, which then sets the whole drift of v.
            If it is given, the VIX has no say in that drift.
        variance : float, optional
            Today's v, as in `latent`: without any floor, and in the squared units of the returns.
            By default the last filtered value.
        units : {"decimal", "percent"}, optional
            Those of the returns. By default ``from_prices`` or a VIX column tells them. Otherwise
            they are decimals below a volatility of 1 a year, and percent from 5 to 200.

        Returns
        -------
        DataFrame
            A row per maturity and a column per strike. The numerical error is about 1e-11 of
            ``sqrt(spot * strike)``. An option that is worth less than that gets the price 0.

        Raises
        ------
        ValueError
            If the model is not one of returns that is affine in at most one factor, if the price
            has no finite mean, or if no pricing measure gives the fitted VIX.

        Warns
        -----
        ConvergenceWarning, IdentificationWarning
            If the fit did not converge, or left a parameter of the prices unidentified.
        BoundaryWarning
            If the filter put the last v below zero.
        DataWarning
            If the returns or `variance` seem to be in other units than the parameters.

        Examples
        --------
        >>> res.option_prices([2400, 2500], [0.25, 1], rate=0.02, lam=0)  # doctest: +SKIP
        """
        is_call = choice(kind, "kind", _KINDS) == "call"
        surface = self._surface(strikes, maturities, spot, rate, dividend, lam, variance, units)
        return _by_maturity_and_strike(surface.prices(is_call), surface.grid)

    def implied_volatility(
        self,
        strikes: NumbersLike,
        maturities: NumbersLike,
        *,
        kind: OptionKind = "call",
        spot: float | None = None,
        rate: NumbersLike = 0,
        dividend: NumbersLike = 0,
        lam: float | None = None,
        variance: float | None = None,
        units: ReturnUnits | None = None,
    ) -> pd.DataFrame:
        """Return the volatilities at which the Black-Scholes formula gives `option_prices`.

        The arguments are those of `option_prices`. A call and a put have the same volatility.

        Returns
        -------
        DataFrame
            A row per maturity and a column per strike, per year and in decimals. NaN where a
            price is too close to one of its bounds to tell a volatility, as far from the money
            at a short maturity.
        """
        choice(kind, "kind", _KINDS)
        surface = self._surface(strikes, maturities, spot, rate, dividend, lam, variance, units)
        return _by_maturity_and_strike(surface.implied_volatilities(), surface.grid)

    def plot_smile(
        self,
        strikes: NumbersLike,
        maturities: NumbersLike,
        *,
        kind: OptionKind = "call",
        spot: float | None = None,
        rate: NumbersLike = 0,
        dividend: NumbersLike = 0,
        lam: float | None = None,
        variance: float | None = None,
        units: ReturnUnits | None = None,
        fig: Figure | None = None,
    ) -> Figure:
        """Plot `implied_volatility` against the strike, with a line for each maturity.

        The arguments are those of `option_prices`, and ``fig`` is where to draw.

        Returns
        -------
        Figure
        """
        choice(kind, "kind", _KINDS)
        surface = self._surface(strikes, maturities, spot, rate, dividend, lam, variance, units)
        volatilities = surface.implied_volatilities()
        if np.isnan(volatilities).all():
            raise ValueError(
                "None of these options has an implied volatility, so there is nothing to plot. "
                f"Choose strikes nearer to the spot, {surface.grid.spot:g}."
            )
        return smile(_by_maturity_and_strike(volatilities, surface.grid), surface.grid.spot, fig)

    def risk_neutral(
        self, lam: float | None = None, *, units: ReturnUnits | None = None
    ) -> pd.Series:
        """Return the parameters under the pricing measure.

        Parameters
        ----------
        lam, units : optional
            As for `option_prices`.

        Returns
        -------
        Series
            The parameters on which prices depend, in the units of the fit. Then follow ``lam``,
            ``drift_constant`` and ``drift_speed``: v changes by
            ``(drift_constant - drift_speed * v) dt`` on average, jumps included. A built-in model
            also has its ``kappa`` and ``theta`` for that drift. Both are negative if v does not
            revert, and ``theta`` is NaN if ``kappa`` is zero.

        Raises
        ------
        ValueError
            As for `option_prices`.
        """
        price = self._fitted_price()
        measure = price.measure(_read_lam(lam), _read_units(units))
        warn(doubts_about(self._fit, price.equation))
        parameters = price.parameters(measure, self.model._reversion_params)
        return pd.Series(parameters, dtype=float, name="risk neutral")

    def variance_premium(self) -> pd.Series:
        """Return each row's squared VIX, less the model's forecast of the same variance.

        That variance is the average over the next 30 calendar days. Its forecast follows the
        fitted dynamics from the row's filtered v, and includes jumps and any floor.

        Returns
        -------
        Series
            A variance per year in decimals, like ``(vix / 100)^2``. NaN in rows without a VIX.

        Raises
        ------
        ValueError
            Unless the model was built with ``observe=["vix"]``.
        """
        price = self._fitted_price()
        premium = price.variance_premium()
        warn(doubts_about(self._fit, price.equation))
        return pd.Series(premium, index=self._dataset.index, name="variance premium")

    def _fitted_price(self) -> FittedPrice:
        return FittedPrice(self._track, self.model._variance_index())

    def _surface(
        self,
        strikes: NumbersLike,
        maturities: NumbersLike,
        spot: float | None,
        rate: NumbersLike,
        dividend: NumbersLike,
        lam: float | None,
        variance: float | None,
        units: ReturnUnits | None,
    ) -> OptionSurface:
        """Check the arguments of `option_prices`, and value the options."""
        price = self._fitted_price()
        measure = price.measure(_read_lam(lam), _read_units(units))
        spot = self._last_price() if spot is None else spot
        grid = read_grid(strikes, maturities, spot, rate, dividend)
        level, doubts = _read_level(price, variance)
        given_level = None if variance is None else level
        doubts += price.doubts_about_units(measure, given_level)
        warn([*doubts_about(self._fit, price.equation), *doubts])
        return OptionSurface(measure.exponent, level, grid)

    def _last_price(self) -> float:
        last_price = self._dataset.last_price
        if last_price is None:
            raise ValueError("The model was given returns, so it knows no price. Pass spot.")
        if np.isnan(last_price):
            raise ValueError("The last price was removed with the data. Pass spot.")
        return last_price


def _read_lam(lam: float | None) -> float | None:
    return None if lam is None else finite_number(lam, "lam")


def _read_units(units: ReturnUnits | None) -> ReturnUnits | None:
    return choice(units, "units", (*RETURN_SCALES, None))


def _read_level(price: FittedPrice, variance: float | None) -> tuple[float, list[Finding]]:
    """Return the value of the factor from which prices start, and any doubts about it."""
    if variance is None:
        return price.last_level()
    if price.equation.factor is None:
        raise ValueError("This model's variance is constant, so leave out variance.")
    level = finite_number(variance, "variance")
    if level < 0:
        raise ValueError(f"variance is {variance}, but cannot be negative.")
    return level, []


def _by_maturity_and_strike(values: Array, grid: OptionGrid) -> pd.DataFrame:
    maturities = pd.Index(grid.years, name="maturity")
    return pd.DataFrame(values, index=maturities, columns=pd.Index(grid.strikes, name="strike"))
