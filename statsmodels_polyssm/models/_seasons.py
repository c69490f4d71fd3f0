"""The season of futures prices: a smooth function of the delivery date that repeats each year.

With the delivery date T in years, the season adds to the log price

    sum over k of  sin_k sin(2 pi k T) + cos_k cos(2 pi k T).

The pair with the number k is a *harmonic*, and goes through k cycles a year.
"""

from __future__ import annotations

import numpy as np
import sympy

from .._typing import Array
from ..processes.symbolic.expressions import Limits
from ._bonds import tau
from ._bounds import REAL
from ._curves import DATE

DAYS_A_YEAR = 365
MOST_HARMONICS = 26  # a cycle of two weeks, the shortest that weekly deliveries can show
# The penalty per quote that keeps a start value near zero if the quotes say little about it.
_RIDGE = 1e-4


def coefficient_names(harmonics: int) -> list[str]:
    """Return "sin_1", "cos_1", "sin_2" and so on."""
    return [f"{wave}_{k}" for k in range(1, harmonics + 1) for wave in ("sin", "cos")]


def season_params(harmonics: int) -> tuple[tuple[sympy.Symbol, Limits], ...]:
    """Return the coefficients as symbols, each with its bounds."""
    return tuple((sympy.Symbol(name), REAL) for name in coefficient_names(harmonics))


def season_formula(harmonics: int) -> sympy.Expr:
    """Return the season of a contract with the maturity ``tau`` on the row's date."""
    angles = [2 * sympy.pi * k * (DATE + tau) for k in range(1, harmonics + 1)]
    terms = [wave(angle) for angle in angles for wave in (sympy.sin, sympy.cos)]
    symbols = map(sympy.Symbol, coefficient_names(harmonics))
    return sympy.Add(*(symbol * term for symbol, term in zip(symbols, terms)))


def waves(deliveries: Array, frequencies: Array) -> Array:
    """Return the sine and the cosine at each frequency per year: (..., 2 frequencies)."""
    angles = 2 * np.pi * deliveries[..., None] * frequencies
    pairs = np.stack([np.sin(angles), np.cos(angles)], axis=-1)
    return pairs.reshape(*deliveries.shape, 2 * len(frequencies))


def season_at(deliveries: Array, coefficients: Array) -> Array:
    """Return the season of log prices at delivery dates in years, in their shape."""
    season = np.zeros(deliveries.shape)
    for k, (sine, cosine) in enumerate(coefficients.reshape(-1, 2), 1):
        angle = 2 * np.pi * k * deliveries
        season += sine * np.sin(angle) + cosine * np.cos(angle)
    return season


class DatedQuotes:
    """Log prices, net of whatever the factors can explain on their own date.

    A regression of these on terms that are netted alike is one with free factors on every date.
    So it needs no filter, and holds however the factors move.

    Parameters
    ----------
    log_prices : ndarray
        With NaN for gaps: (rows, columns).
    dates : ndarray
        In years: (rows,).
    maturities : ndarray
        In years: (rows, columns) or (columns,).
    loadings : ndarray
        The slopes in the factors: the shape of the maturities, then (factors,).
    most_rows : int
        Of a longer sample, only so many rows are kept, evenly spread.

    Attributes
    ----------
    errors, maturities, deliveries : ndarray
        Of each quote on a date that has more quotes than factors: (quotes,).
    """

    def __init__(
        self,
        log_prices: Array,
        dates: Array,
        maturities: Array,
        loadings: Array,
        most_rows: int = 500,
    ) -> None:
        n_factors = loadings.shape[-1]
        maturities = np.broadcast_to(maturities, log_prices.shape)
        loadings = np.broadcast_to(loadings, (*log_prices.shape, n_factors))
        is_quoted = ~np.isnan(log_prices + maturities)
        rows = np.flatnonzero(is_quoted.sum(axis=1) > n_factors)
        if len(rows) > most_rows:
            rows = rows[np.linspace(0, len(rows) - 1, most_rows).astype(int)]
        is_quoted = is_quoted[rows]

        # An orthonormal basis of each date's loadings. A gap is a row of zeros, and stays one.
        basis, _ = np.linalg.qr(np.where(is_quoted[..., None], loadings[rows], 0))
        self._basis = basis[is_quoted]  # (quotes, factors)
        self._row_of_quote = np.nonzero(is_quoted)[0]
        self._first_of_row = np.searchsorted(self._row_of_quote, np.arange(len(rows)))

        self.maturities = maturities[rows][is_quoted]
        self.deliveries = dates[rows][self._row_of_quote] + self.maturities
        self.errors = self.netted(log_prices[rows][is_quoted][:, None])[:, 0]

    def netted(self, terms: Array) -> Array:
        """Return the residuals of (quotes, terms) from a regression on each date's loadings."""
        residuals = terms.copy()
        if not len(terms):
            return residuals
        for direction in self._basis.T[..., None]:  # (quotes, 1)
            slopes = np.add.reduceat(direction * terms, self._first_of_row)  # (rows, terms)
            residuals -= direction * slopes[self._row_of_quote]
        return residuals

    def netted_waves(self, frequencies: Array) -> Array:
        """Return the `waves` of the delivery dates, netted: (quotes, 2 frequencies)."""
        return self.netted(waves(self.deliveries, frequencies))


def rough_season(quotes: DatedQuotes, harmonics: int) -> Array:
    """Return start values for the coefficients, by least squares."""
    # The curve's intercept is not known yet. A slope in the maturity stands in for it.
    slope = quotes.netted(quotes.maturities[:, None])
    design = np.hstack([quotes.netted_waves(np.arange(1, harmonics + 1)), slope])
    penalty = _RIDGE * max(len(design), 1) * np.eye(design.shape[1])
    solution = np.linalg.solve(design.T @ design + penalty, design.T @ quotes.errors)
    return np.asarray(solution[:-1])
