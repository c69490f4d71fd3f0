"""A band for term premia, from the uncertainty of the parameters.

A premium is the fitted yield less the expectation of `expected_rates`. Its *ingredients* are the
drift D, the loadings of the short rate and of the yields, and the estimated factors. Their errors
are taken as jointly normal, by the delta method. The premium itself is not linearized: it is
computed for many draws of the ingredients, since ``exp(D s)`` skews it where reversion is slow.

Two choices keep the ingredients close to linear in the estimation error.

- D holds ``kappa theta`` and not ``theta``, which is barely determined if kappa is small.
- The factors are measured by fixed portfolios of fitted yields. The model's own factors change
  their meaning with the loadings, though neither yields nor premia do.

The band is for each date by itself, and leaves out the filter's own error at given parameters.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import stats

from .._findings import BoundaryWarning, finding, warn
from .._memory import check_cells
from .._typing import Array
from ..estimation.fit import Fit
from ..estimation.states.track import Kind, Output, Track
from ..inference.sandwich import is_semidefinite
from ..inference.statistics import jacobian
from ..processes.errors import MomentError
from .expected_rates import RateDynamics, drift_matrix, extended_factors

# From the parameters and maturities to the yields' intercepts and slopes: (maturities, 1 + factors)
Loadings: TypeAlias = Callable[[Array, Array], Array]

_DRAWS = 2048
_SMALLEST_ALPHA = 0.01  # which leaves ten draws beyond each end of the band
_RELATIVE_STEP = 1e-4  # of differences, in standard errors
_ROWS_AT_ONCE = 250  # limits the memory that the draws take
# The portfolios consist of the yields at the data's longest maturity times these shares.
_PORTFOLIO_SHARES = np.linspace(0, 1, 11) ** 2


class _Ingredients(NamedTuple):
    """All that premia depend on, with ``size = 1 + factors``."""

    drift: Array  # (size, size)
    short_rate: Array  # (size,)
    yields: Array  # their loadings: (maturities, size)
    factors: Array  # (rows, size)

    def flat(self) -> Array:
        return np.concatenate([part.ravel() for part in self])

    def split(self, columns: Array) -> _Ingredients:
        """Undo `flat` for each column. The columns become the first axis of every part."""
        ends = np.cumsum([part.size for part in self])
        pieces = np.split(columns.T, ends[:-1], axis=1)
        shapes = [(columns.shape[1], *part.shape) for part in self]
        return _Ingredients(*map(np.reshape, pieces, shapes))


class PremiumBand:
    """The band of one fit's term premia.

    Parameters
    ----------
    fit, track
        The estimates with their covariance, and the filter at the estimates.
    loadings : callable
        The model's yield curve.
    longest : float
        The longest maturity of the data, in years.
    """

    def __init__(self, fit: Fit, track: Track, loadings: Loadings, longest: float) -> None:
        self._fit = fit
        self._track = track
        self._loadings = loadings
        self._portfolio_years = longest * _PORTFOLIO_SHARES
        # With these weights the portfolios equal the factors at the estimate, up to a constant.
        slopes = loadings(track.params, self._portfolio_years)[:, 1:]
        if np.linalg.matrix_rank(slopes) < slopes.shape[1]:
            raise ValueError(
                "Two factors move the yields alike, so there is no band. Use fewer factors."
            )
        self._weights = np.linalg.pinv(slopes)  # (factors, portfolio's maturities)

    def ends(self, years: Array, kind: Kind, alpha: float) -> Array:
        """Return the lower and the upper end at the level ``1 - alpha``: (2, rows, maturities)."""
        if alpha < _SMALLEST_ALPHA:
            raise ValueError(
                f"alpha is {alpha:g}, but the band comes from {_DRAWS:,} draws, which are too few "
                f"below {_SMALLEST_ALPHA}. Use a larger alpha."
            )
        rows = self._track.rows
        check_cells(
            (rows + len(years)) * 8 * len(self._track.params) + 6 * rows * len(years),
            f"A band for {len(years):,} maturities on {rows:,} dates",
            "Ask for fewer maturities.",
        )
        centre = self._ingredients(self._track.params, years, kind)
        shifts = self._shifts(centre, years, kind)
        shocks = _normal_draws(len(shifts.drift))  # (draws, directions)

        def drawn(value: Array, shift: Array) -> Array:
            return value + np.tensordot(shocks, shift, axes=1)

        dynamics = RateDynamics(
            drift=_without_growth(drawn(centre.drift, shifts.drift), _pivot(shifts.drift)),
            short_rate=drawn(centre.short_rate, shifts.short_rate),
        )
        ends = np.empty((2, rows, len(years)))
        for column, maturity in enumerate(years):
            of_yield = drawn(centre.yields[column], shifts.yields[:, column])
            of_premium = of_yield - dynamics.average_loadings(maturity)  # (draws, size)
            for first in range(0, rows, _ROWS_AT_ONCE):
                part = slice(first, first + _ROWS_AT_ONCE)
                factors = drawn(centre.factors[part], shifts.factors[:, part])
                premia = np.einsum("drs,ds->rd", factors, of_premium)  # (rows, draws)
                ends[:, part, column] = np.quantile(premia, [alpha / 2, 1 - alpha / 2], axis=1)
        return ends

    def _ingredients(self, params: Array, years: Array, kind: Kind) -> _Ingredients:
        """Return the ingredients at some parameters, in terms of the portfolios."""
        output: Output = "smooth" if kind == "smoothed" else "filter"
        track = replace(self._track, params=params, output=output)
        all_years = np.concatenate([self._portfolio_years, [0.0], years])
        of_portfolio_yields, short_rate, yields = np.split(
            self._loadings(params, all_years), [len(_PORTFOLIO_SHARES), len(_PORTFOLIO_SHARES) + 1]
        )
        # Both the factors and the portfolios are extended by a leading one.
        portfolios = self._weights @ of_portfolio_yields
        to_portfolios = np.vstack([np.eye(1, portfolios.shape[1]), portfolios])
        to_factors = np.linalg.inv(to_portfolios)
        return _Ingredients(
            drift=to_portfolios @ drift_matrix(track) @ to_factors,
            short_rate=short_rate[0] @ to_factors,
            yields=yields @ to_factors,
            factors=extended_factors(track, kind) @ to_portfolios.T,
        )

    def _shifts(self, centre: _Ingredients, years: Array, kind: Kind) -> _Ingredients:
        """Return what each independent standard normal error of the estimate adds to the centre."""
        params = self._track.params
        root = _covariance_root(self._fit)  # (params, directions)
        errors = np.linalg.norm(root, axis=1)
        steps = _RELATIVE_STEP * np.minimum(errors, self._fit.problem.space.room(params))
        try:
            slopes = jacobian(lambda at: self._ingredients(at, years, kind).flat(), params, steps)
        except MomentError as error:
            raise ValueError(
                "The estimate lies on the edge of the parameters that the model allows, such as "
                f"that of stationarity, where no band holds. Leave alpha out. Beside it: {error}"
            ) from error
        return centre.split(slopes @ root)


def _covariance_root(fit: Fit) -> Array:
    """Return R for which ``R R'`` is the estimates' covariance: (params, directions).

    A parameter that is held or lies on a bound has a row of zeros.
    """
    free = fit.estimate.free
    on_bound = fit.estimate.on_bound[free]
    if on_bound.all() or fit.covariance.kind == "none":
        raise ValueError(
            "No parameter has a standard error, so there is no band. Leave alpha out, or estimate "
            'the parameters with a cov_type other than "none".'
        )
    cov = fit.cov_for(np.eye(len(free))[~on_bound])[np.ix_(~on_bound, ~on_bound)]
    if not is_semidefinite(cov):
        raise ValueError(
            "The estimates' covariance is indefinite, so there is no band. Try another cov_type."
        )
    if on_bound.any():
        names = fit.problem.space.listed(free[on_bound])
        text = (
            f"The band takes {names} as known, since an estimate on a bound has no standard error."
        )
        warn([finding(BoundaryWarning, text)])

    # The parameters' sizes differ widely, so the root is taken of their correlations.
    errors = np.sqrt(cov.diagonal())
    scale = np.where(errors > 0, errors, 1)
    variances, directions = np.linalg.eigh(cov / np.outer(scale, scale))
    root = np.zeros((len(fit.estimate.params), len(cov)))
    # Unlike the eigenvectors, the symmetric root changes little if the covariance does.
    symmetric = directions * np.sqrt(variances.clip(min=0)) @ directions.T
    root[free[~on_bound]] = errors[:, None] * symmetric
    return root


def _normal_draws(dimension: int) -> Array:
    """Return evenly spread standard normal vectors, the same at each call: (draws, dimension)."""
    cube = stats.qmc.Sobol(dimension, seed=0).random(_DRAWS)
    return np.asarray(stats.norm.ppf(cube))


def _pivot(drift_shifts: Array) -> Array:
    """Return the extended factors X at which the drift ``D X`` is best determined: (size,).

    As in a regression, that is near their mean. It depends on the fit alone, and not on new rows.
    """
    equations = np.vstack(list(drift_shifts))  # (directions * size, size)
    factors = np.linalg.lstsq(equations[:, 1:], -equations[:, 0], rcond=None)[0]
    return np.append(1.0, factors)


def _without_growth(drifts: Array, pivot: Array) -> Array:
    """Move the explosive ones among the drifts, which no fit allows, to the edge of stationarity.

    They get just enough reversion towards the pivot. Dropping them instead would take from the
    band the slow reversion that short samples tend to miss. ``drifts`` is (draws, size, size).
    """
    growth = np.linalg.eigvals(drifts[:, 1:, 1:]).real.max(axis=1).clip(min=0)  # (draws,)
    # As a matrix D, this is the drift (pivot - x).
    to_pivot = np.outer(pivot, np.eye(1, len(pivot))) - np.eye(len(pivot))
    return np.asarray(drifts + growth[:, None, None] * to_pivot)
