"""From the transform of a log price to the values of options, by Lewis's integral.

Let S be the price at maturity, F its forward price, K a strike and ``k = log(K / F)``. Then

    E min(S, K) / sqrt(F K) = (1 / pi) Re integral from 0 to infinity of exp(-i u k) f(u) du,
    f(u) = E exp((1/2 + i u) X) / (u^2 + 1/4),    X = log(S / F).

The axis of u is cut into *panels*, which double in width until f has faded. On each, f is replaced
by a Legendre series, whose product with ``exp(-i u k)`` has an exact integral. This is Filon's
method. So the panels need to follow only f, and serve any strike, however far out. A panel whose
series has not converged is halved.

Where f itself turns fast, it is split into a *carrier* ``exp(i c u)``, which joins the exact
integral, and a smooth remainder.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import legendre

from .._typing import Array
from .transform import LogTransform

# From z and the years to maturity, both (panels, nodes), to the logarithm of E exp(z X).
Transform: TypeAlias = Callable[[Array, Array], LogTransform]

_TERMS = 20  # of a series, and nodes of a panel
_ORDERS = np.arange(_TERMS)
_NODES, _NODE_WEIGHTS = legendre.leggauss(_TERMS)
# From values at the nodes to the coefficients of the series: (nodes, terms).
_TO_SERIES = _NODE_WEIGHTS[:, None] * legendre.legvander(_NODES, _TERMS - 1) * (_ORDERS + 0.5)
# The positive half of a finer rule, and from cosines or sines there to j_n: (terms, nodes).
_FINE_NODES, _FINE_WEIGHTS = np.array(legendre.leggauss(2 * _TERMS))[:, _TERMS:]
_TO_BESSEL = (
    _FINE_WEIGHTS[:, None] * legendre.legvander(_FINE_NODES, _TERMS - 1) * (-1) ** (_ORDERS // 2)
).T
_ANGLES_AT_ONCE = 10_000  # this limits the memory

_TOLERANCE = 1e-12  # for the error of one panel, and for all that lies beyond the last
_LARGEST_ERROR = 1e-8  # of a whole integral, if the panels run out
_MOST_PANELS = 4000  # for one maturity
_FIRST_WIDTH = 0.5  # the distance of f's poles from the axis
_FIRST_OCTAVES = 6  # so many panels start the axis
_FURTHER_OCTAVES = 2  # and so many are added at a time
# Carriers turn by a multiple of this angle over half a panel, so that maturities can share them.
_CARRIER_STEP = 6.0


class _Panels(NamedTuple):
    """Intervals of u. Each field is (panels,)."""

    maturity: Array  # the position of the maturity that a panel belongs to
    centre: Array
    half_width: Array

    def halves(self, which: Array) -> _Panels:
        """Return both halves of the marked panels."""
        centre = self.centre[which]
        quarter = self.half_width[which] / 2
        return _Panels(
            maturity=np.tile(self.maturity[which], 2),
            centre=np.concatenate([centre - quarter, centre + quarter]),
            half_width=np.tile(quarter, 2),
        )

    def joined(self, other: _Panels) -> _Panels:
        """Return these panels followed by others."""
        return _Panels(*map(np.concatenate, zip(self, other)))


class _Expansions(NamedTuple):
    """On each panel, ``f(centre + half_width x) = exp(i turn x) sum of coefficient_n P_n(x)``."""

    maturity: Array
    shape: Array  # the centre, the half width and the turn: (panels, 3)
    coefficients: Array  # (panels, terms)
    error: Array  # of the panel's integral
    beyond: Array  # a bound on the integral of |f| beyond the panel

    def only(self, which: Array) -> _Expansions:
        """Return the marked panels."""
        return _Expansions(*(field[which] for field in self))


class CappedMeans(NamedTuple):
    """``E min(S, K) / sqrt(F K)``."""

    values: Array  # (maturities, strikes)
    errors: Array  # estimates that hold for any strike: (maturities,)


def capped_means(
    transform: Transform, years: Array, log_forwards: Array, log_strikes: Array
) -> CappedMeans:
    """Return Lewis's integral. Both logarithms are of ratios to the spot.

    ``years`` and ``log_forwards`` are (maturities,), and ``log_strikes`` is (strikes,).
    """
    expansions = _converged_expansions(transform, years, log_forwards)
    errors = _TOLERANCE + np.bincount(expansions.maturity, expansions.error, len(years))
    if errors.max() > _LARGEST_ERROR:
        raise ValueError(
            f"The prices at the maturity {years[errors.argmax()]:g} cannot be computed accurately. "
            "That happens if jumps have almost one size, and little else smooths the price."
        )

    values = np.zeros((len(years), len(log_strikes)))
    shapes, shape_numbers = np.unique(expansions.shape, axis=0, return_inverse=True)
    shapes_at_once = max(_ANGLES_AT_ONCE // len(log_strikes), 1)
    for first in range(0, len(shapes), shapes_at_once):
        integrals = _integrals_of_terms(shapes[first : first + shapes_at_once], log_strikes)
        for number, of_terms in enumerate(integrals, first):
            alike = shape_numbers.ravel() == number
            of_panels = expansions.coefficients[alike] @ of_terms
            values[expansions.maturity[alike]] += of_panels.real / np.pi
    return CappedMeans(values, errors)


def _integrals_of_terms(shapes: Array, log_strikes: Array) -> Array:
    """Return the integral of ``exp(-i u k)`` times each term of a series: (shapes, terms, k)."""
    centre, half_width, turn = shapes.T[:, :, None]  # each is (shapes, 1)
    moments = _legendre_moments(turn - half_width * log_strikes)
    factors = half_width * np.exp(-1j * centre * log_strikes)
    return (moments * factors).swapaxes(0, 1)


def _legendre_moments(angles: Array) -> Array:
    """Return the integral of ``P_n(x) exp(i a x)`` from -1 to 1, with a first axis for n.

    It is ``2 i^n j_n(a)``, with the spherical Bessel function j_n. SciPy's function for those would
    take most of the time of a surface.
    """
    bessel = np.empty((_TERMS, *angles.shape))
    is_large = np.abs(angles) > _TERMS

    # The recurrence j(n + 1) = (2 n + 1) j(n) / a - j(n - 1) is stable while n is below |a|.
    large = angles[is_large]
    by_order = [np.cos(large) / large, np.sin(large) / large]  # of the orders -1 and 0
    for order in range(_TERMS - 1):
        by_order.append((2 * order + 1) / large * by_order[-1] - by_order[-2])
    bessel[:, is_large] = by_order[1:]

    # For smaller angles a Gauss rule is exact up to rounding.
    phases = _FINE_NODES[:, None] * angles[~is_large]
    bessel[0::2, ~is_large] = _TO_BESSEL[0::2] @ np.cos(phases)
    bessel[1::2, ~is_large] = _TO_BESSEL[1::2] @ np.sin(phases)
    return 2 * 1j ** _ORDERS[:, None, None] * bessel


def _converged_expansions(transform: Transform, years: Array, log_forwards: Array) -> _Expansions:
    """Cover the axis of each maturity with panels, up to where f has faded."""
    maturities = np.arange(len(years))
    edges = np.append(0, _FIRST_WIDTH * 2.0 ** np.arange(_FIRST_OCTAVES))
    panels = _between(edges, maturities)
    panel_counts = np.zeros(len(years), dtype=int)
    finished = []
    while len(panels.maturity):
        expansions = _expand(transform, panels, years, log_forwards)
        panel_counts += np.bincount(panels.maturity, minlength=len(years))
        may_split = panel_counts[panels.maturity] < _MOST_PANELS
        is_rough = (expansions.error > _TOLERANCE) & may_split
        finished.append(expansions.only(~is_rough))

        is_last = panels.centre + panels.half_width == edges[-1]
        unfaded = panels.maturity[is_last & (expansions.beyond > _TOLERANCE)]
        edges = edges[-1] * 2.0 ** np.arange(_FURTHER_OCTAVES + 1)
        panels = panels.halves(is_rough).joined(_between(edges, unfaded))
    return _Expansions(*map(np.concatenate, zip(*finished)))


def _between(edges: Array, maturities: Array) -> _Panels:
    """Return the panels between these edges, for each of the maturities."""
    half_widths = np.diff(edges) / 2
    return _Panels(
        maturity=np.repeat(maturities, len(half_widths)),
        centre=np.tile(edges[:-1] + half_widths, len(maturities)),
        half_width=np.tile(half_widths, len(maturities)),
    )


def _expand(
    transform: Transform, panels: _Panels, years: Array, log_forwards: Array
) -> _Expansions:
    """Return the series of ``f(u) exp(i u log_forward)`` on each panel.

    With that factor, what remains of ``exp(-i u k)`` is the same for all maturities.
    """
    u = panels.centre[:, None] + panels.half_width[:, None] * _NODES  # (panels, nodes)
    times = np.broadcast_to(years[panels.maturity, None], u.shape)
    with np.errstate(all="ignore"):  # an overflow is refused below
        log_values, log_bounds = transform(0.5 + 1j * u, times)
    is_finite = np.isfinite(log_values)
    if not is_finite.all():
        raise ValueError(
            f"The prices at the maturity {times[~is_finite].min():g} overflow, since the variance "
            "grows too fast under the pricing measure. Use a larger lam or shorter maturities."
        )
    log_values = log_values + 1j * u * log_forwards[panels.maturity, None]

    own_turn = (log_values[:, -1] - log_values[:, 0]).imag / (_NODES[-1] - _NODES[0])
    turn = _CARRIER_STEP * np.round(own_turn / _CARRIER_STEP)
    remainders = np.exp(log_values - 1j * turn[:, None] * _NODES) / (u**2 + 0.25)
    coefficients = remainders @ _TO_SERIES
    return _Expansions(
        maturity=panels.maturity,
        shape=np.column_stack([panels.centre, panels.half_width, turn]),
        coefficients=coefficients,
        error=panels.half_width * np.abs(coefficients[:, -2:]).sum(axis=1),
        # The bound falls with u, and the integral of 1 / u^2 beyond a point U is 1 / U.
        beyond=np.exp(log_bounds[:, -1]) / u[:, -1],
    )
