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


class ParameterSpace:
    """A box of named parameters. One bound gives a log scale, and two a logit scale."""

    def __init__(self, bounds: Mapping[str, Bounds]) -> None:
        self.names = list(bounds)
        self.lower, self.upper = np.array(list(bounds.values()), dtype=float).reshape(-1, 2).T
        low, high = np.isfinite(self.lower), np.isfinite(self.upper)
        self.bounded, self.interval = low | high, low & high
        self._origin = np.where(low, self.lower, np.where(high, self.upper, 0))
        self._width = np.where(self.interval, self.upper - self.lower, np.where(high, -1, 1))

    def positions(self, names: Iterable[Hashable]) -> Array:
        """Return the sorted positions of the named parameters."""
        given = [names] if isinstance(names, str) else [str(name) for name in names]
        if unknown := [name for name in given if name not in self.names]:
            raise ValueError(f"There is no parameter {unknown[0]!r}. The model has {self.names}.")
        return np.array(sorted({self.names.index(name) for name in given}), dtype=int)

    def named(self, params: Array) -> dict[str, float]:
        """Return the parameters by name."""
        return dict(zip(self.names, params.tolist()))

    def listed(self, positions: Array) -> str:
        """Return the names at some positions, for a message."""
        return ", ".join(self.names[i] for i in positions)

    def read(self, params: ParamsLike, names: list[str], known: Mapping[str, float]) -> Array:
        """Return all parameters from values for ``names``; ``known`` supplies the others."""
        if isinstance(params, pd.Series) and pd.api.types.is_integer_dtype(params.index):
            params = params.to_numpy()
        if isinstance(params, (Mapping, pd.Series)):
            given = {str(name): value for name, value in params.items()}
            self.positions(given)
            if absent := [name for name in self.names if name not in given and name not in known]:
                raise ValueError(f"The parameters {absent} have no value. Give all of {names}.")
        else:
            array = np.atleast_1d(np.asarray(params))
            if array.shape not in ((len(names),), (len(self.names),)):
                raise ValueError(f"Got {array.size} parameters, but the model takes {names}.")
            given = dict(zip(names if len(array) == len(names) else self.names, array))
        values = np.array([{**given, **known}[name] for name in self.names])
        if values.dtype.kind not in "fiu":
            raise TypeError(
                "Parameters must be real numbers. For derivatives use score(), which is exact."
            )
        return values.astype(float)

    def check(self, params: Array, strict: Array | None = None) -> Array:
        """Refuse values outside the bounds, and at the positions ``strict`` those on them."""
        bad = ~(np.isfinite(params) & (self.lower <= params) & (params <= self.upper))
        if strict is not None:
            bad[strict] |= self.room(params)[strict] == 0
        if bad.any():
            i = int(np.argmax(bad))
            raise ValueError(
                f"{self.names[i]} is {params[i]:g}, but its bounds are ({self.lower[i]:g}, "
                f"{self.upper[i]:g}). Give a finite value between them."
            )
        return params

    def room(self, params: Array) -> Array:
        """Return the distance to the nearest bound."""
        return np.minimum(params - self.lower, self.upper - params)

    def constrain(self, unconstrained: Array) -> Array:
        """Map the real line into the bounds."""
        out = np.array(unconstrained, dtype=float)
        out[self.interval] = special.expit(out[self.interval])
        half = self.bounded & ~self.interval
        out[half] = np.exp(np.minimum(out[half], 700))
        return self._origin + self._width * out

    def unconstrain(self, params: Array) -> Array:
        """Invert `constrain`. A value on a bound maps to an infinity."""
        out = (params - self._origin) / self._width
        with np.errstate(divide="ignore"):
            out[self.bounded] = np.log(out[self.bounded])
            out[self.interval] -= np.log(((self.upper - params) / self._width)[self.interval])
        return out

    def slope(self, params: Array) -> Array:
        """Return the derivative of `constrain`."""
        out = np.where(self.bounded, params - self._origin, 1.0)
        out[self.interval] *= ((self.upper - params) / self._width)[self.interval]
        return out

    def bend(self, params: Array) -> Array:
        """Return the second derivative of `constrain` over the first."""
        return np.where(self.interval, -np.tanh(self.unconstrain(params) / 2), self.bounded)

    def nudged(self, params: Array) -> Array:
        """Return a start that keeps a little distance from the ends of each interval."""
        margin = np.where(self.interval, 1e-3 * self._width, 0)
        return np.clip(params, self.lower + margin, self.upper - margin)
