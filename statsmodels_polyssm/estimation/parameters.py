"""Names and bounds of the parameters, and their map to the real line."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from .._typing import Array
from ..processes.symbolic.expressions import Bounds

NamedValues: TypeAlias = Mapping[str, float] | pd.Series
ParamsLike: TypeAlias = ArrayLike | NamedValues

_LARGEST_EXPONENT = 700  # the exponential of a float overflows at about 709
_NUDGE = 1e-3  # the share of an interval that a start keeps from its ends
_REAL_KINDS = "fiu"  # NumPy's codes for floats, and for signed and unsigned integers


class ParameterSpace:
    """A box of named parameters, each with a map from an unconstrained value u to its range.

    The map is ``origin + width * g(u)``, with

    ==============  ======  =============  ========
    bounds          origin  width          g
    ==============  ======  =============  ========
    none            0       1              identity
    only a lower    lower   1              exp
    only an upper   upper   -1             exp
    both            lower   upper - lower  logistic
    ==============  ======  =============  ========

    All attributes have one entry for each parameter. ``bounded`` marks those with at least one
    bound, and ``interval`` those with two.

    The box may be narrower than the model's own ``domain``, so that the moments exist which an
    estimator needs. The attribute ``whole`` is then the space of that domain, and else this one.
    """

    def __init__(self, bounds: Mapping[str, Bounds], domain: ParameterSpace | None = None) -> None:
        self.whole = domain or self
        self.names = list(bounds)
        self.lower, self.upper = np.array(list(bounds.values()), dtype=float).reshape(-1, 2).T
        has_lower = np.isfinite(self.lower)
        has_upper = np.isfinite(self.upper)
        self.bounded = has_lower | has_upper
        self.interval = has_lower & has_upper
        self._origin = np.select([has_lower, has_upper], [self.lower, self.upper], default=0)
        direction = np.where(has_upper, -1, 1)
        self._width = np.where(self.interval, self.upper - self.lower, direction)

    def narrowed(self, bounds: Mapping[str, Bounds]) -> ParameterSpace:
        """Return the space in which some parameters have these narrower bounds."""
        own_bounds = dict(zip(self.names, zip(self.lower, self.upper)))
        return ParameterSpace(own_bounds | dict(bounds), domain=self.whole)

    def positions(self, names: Iterable[Hashable]) -> Array:
        """Return the sorted positions of the named parameters. Raise for an unknown name."""
        wanted = [names] if isinstance(names, str) else [str(name) for name in names]
        for name in wanted:
            if name not in self.names:
                raise ValueError(f"There is no parameter {name!r}. The model has {self.names}.")
        return np.array(sorted({self.names.index(name) for name in wanted}), dtype=int)

    def named(self, params: Array) -> dict[str, float]:
        """Return the parameters by name."""
        return dict(zip(self.names, params.tolist()))

    def listed(self, positions: Array) -> str:
        """Return the names at some positions, for a message."""
        return ", ".join(self.names[i] for i in positions)

    def read(self, params: ParamsLike, names: list[str], known: Mapping[str, float]) -> Array:
        """Return all parameters from what the user gave, by name or in order.

        The user gives those in ``names``, or all. The ``known`` values fill in the others, and
        override the user's.
        """
        if isinstance(params, pd.Series) and pd.api.types.is_integer_dtype(params.index):
            params = params.to_numpy()
        if isinstance(params, (Mapping, pd.Series)):
            given = {str(name): value for name, value in params.items()}
            self.positions(given)  # refuses unknown names
            absent = [name for name in self.names if name not in given and name not in known]
            if absent:
                raise ValueError(f"The parameters {absent} have no value. Give all of {names}.")
        else:
            given = self._name_in_order(params, names)

        by_name = {**given, **known}
        values = np.array([by_name[name] for name in self.names])
        if values.dtype.kind not in _REAL_KINDS:
            raise TypeError(
                "Parameters must be real numbers. For derivatives use score(), which is exact."
            )
        return values.astype(float)

    def _name_in_order(self, params: ArrayLike, names: list[str]) -> dict[str, float]:
        """Pair a sequence of values with ``names`` or with all names, whichever is as long."""
        values = np.atleast_1d(np.asarray(params))
        for candidates in (names, self.names):
            if values.shape == (len(candidates),):
                return dict(zip(candidates, values))
        raise ValueError(f"Got {values.size} parameters, but the model takes {names}.")

    def check(self, params: Array, strict: Array | None = None) -> Array:
        """Return the parameters, unless one lies outside its bounds.

        At the positions ``strict``, a value on a bound is refused too.
        """
        is_bad = ~(np.isfinite(params) & (self.lower <= params) & (params <= self.upper))
        if strict is not None:
            is_bad[strict] |= self.room(params)[strict] == 0
        if is_bad.any():
            i = int(np.argmax(is_bad))
            remedy = "Give a finite value between them."
            if self.whole.lower[i] < params[i] < self.whole.upper[i]:
                remedy = (
                    "Outside these bounds, a moment that this estimator needs does not exist. Use "
                    'estimator="likelihood", which does without it.'
                )
            raise ValueError(
                f"{self.names[i]} is {params[i]:g}, but its bounds are ({self.lower[i]:g}, "
                f"{self.upper[i]:g}). {remedy}"
            )
        return params

    def room(self, params: Array) -> Array:
        """Return each parameter's distance to its nearest bound."""
        return np.minimum(params - self.lower, self.upper - params)

    def constrain(self, unconstrained: Array) -> Array:
        """Map the real line into the bounds: ``origin + width * g(u)``."""
        g = np.array(unconstrained, dtype=float)
        g[self.interval] = special.expit(g[self.interval])
        one_sided = self.bounded & ~self.interval
        g[one_sided] = np.exp(np.minimum(g[one_sided], _LARGEST_EXPONENT))
        return self._origin + self._width * g

    def unconstrain(self, params: Array) -> Array:
        """Invert `constrain`. A value on a bound maps to an infinity."""
        # u = g without a bound, log g with one, and log g - log(1 - g) with two.
        u = (params - self._origin) / self._width
        with np.errstate(divide="ignore"):
            u[self.bounded] = np.log(u[self.bounded])
            u[self.interval] -= np.log(self._share_above(params))
        return u

    def slope(self, params: Array) -> Array:
        """Return the derivative of `constrain`, at the u that gives these parameters."""
        # It is 1 without a bound, width g with one, and width g (1 - g) with two.
        slopes = np.where(self.bounded, params - self._origin, 1.0)
        slopes[self.interval] *= self._share_above(params)
        return slopes

    def _share_above(self, params: Array) -> Array:
        """Return ``1 - g`` for the parameters with two bounds."""
        return ((self.upper - params) / self._width)[self.interval]

    def bend(self, params: Array) -> Array:
        """Return the second derivative of `constrain` over the first."""
        # It is 0 without a bound, 1 with one, and 1 - 2 g = -tanh(u / 2) with two.
        logistic_bend = -np.tanh(self.unconstrain(params) / 2)
        return np.where(self.interval, logistic_bend, self.bounded)

    def nudged(self, params: Array) -> Array:
        """Return a start that keeps a little distance from the ends of each interval."""
        margin = np.where(self.interval, _NUDGE * self._width, 0)
        return np.clip(params, self.lower + margin, self.upper - margin)
