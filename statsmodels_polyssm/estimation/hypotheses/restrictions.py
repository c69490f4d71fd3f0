"""Restrictions on the parameters, from text, dicts, matrices or functions.

A linear restriction is ``R params = q``. Here its *matrix* is ``[R | q]``, with a row for each
equation. patsy reads the text. A regressor can have a name such as "5" or "a-b" that is also a
number or a formula, and such a name is called *ambiguous*.
"""

from __future__ import annotations

import contextlib
import itertools
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import TypeAlias, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from patsy import DesignInfo, PatsyError

from ..._typing import Array
from ...inference.statistics import jacobian
from ..fit import Fit
from ..parameters import NamedValues

ParamFunction: TypeAlias = Callable[[pd.Series], ArrayLike | Mapping[str, float]]
NullLike: TypeAlias = str | NamedValues | ArrayLike | tuple[ArrayLike, ArrayLike] | ParamFunction

# Each ambiguous name doubles the readings of a text, and more than so many are not tried.
_MOST_AMBIGUOUS = 8
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
# A function is differentiated over this share of a standard error.
_RELATIVE_STEP = 1e-4
_SIZE_OF_ZERO = 1e-8  # lets a parameter at zero move too, if it has no standard error


def _parse(restriction: NullLike, names: list[str], hidden: Collection[str] = ()) -> Array:
    """Return the matrix of a restriction, in which the ``hidden`` names are not recognized."""
    # No text holds a null character, so these labels match nothing.
    labels = [f"\0{i}" if name in hidden else name for i, name in enumerate(names)]
    parsed = DesignInfo(labels).linear_constraint(restriction)
    return np.hstack([parsed.coefs, parsed.constants])


def _readings(text: str, names: list[str], choices: Iterable[Collection[str]]) -> list[Array]:
    """Return the distinct matrices that the text gives, with each choice of names hidden."""
    matrices = {}
    for hidden in choices:
        with contextlib.suppress(PatsyError, ValueError):
            matrix = _parse(text, names, hidden)
            matrices[matrix.tobytes()] = matrix
    return list(matrices.values())


def _is_ambiguous(name: str, names: list[str]) -> bool:
    """Tell whether a name still means something when it is not recognized as a name."""
    extra = "\0extra"  # patsy refuses a restriction without a parameter
    return bool(_readings(f"{name} + {extra}", [*names, extra], choices=[[name]]))


def _subsets(names: list[str]) -> Iterator[tuple[str, ...]]:
    for size in range(len(names) + 1):
        yield from itertools.combinations(names, size)


def _from_text(text: str, names: list[str]) -> Array:
    """Return the matrix of a text. Raise if ambiguous names give it several meanings."""
    ambiguous = [name for name in names if name in text and _is_ambiguous(name, names)]
    if not ambiguous:
        return _parse(text, names)

    # A number is a number, unless that leaves a restriction without a parameter.
    if all(map(_NUMBER.fullmatch, ambiguous)):
        as_numbers = _readings(text, names, choices=[ambiguous])
        if as_numbers:
            return as_numbers[0]

    if len(ambiguous) <= _MOST_AMBIGUOUS:
        readings = _readings(text, names, choices=_subsets(ambiguous))
        if not readings:
            return _parse(text, names)  # raises patsy's own error
        if len(readings) == 1:
            return readings[0]
    raise ValueError(
        f"in {text!r}, {max(ambiguous, key=len)!r} may be the regressor of that name or a value; "
        "write numbers with a decimal point, give a dict by name, or rename the regressor"
    )


def _refuse_ambiguous_keys(keys: Iterable[object], names: list[str]) -> None:
    """Refuse a key such as 5 beside a regressor "5", since patsy takes it for a position."""
    for key in keys:
        if not isinstance(key, str) and str(key) in names:
            raise ValueError(
                f"The key {key} counts parameters, but also names a regressor. Give names as text."
            )


def linear_restriction(restriction: NullLike, names: list[str]) -> tuple[Array, Array]:
    """Return R as (equations, params) and q as (equations,), from any form but a function."""
    if isinstance(restriction, pd.Series) and restriction.index.inferred_type == "string":
        restriction = restriction.to_dict()
    if isinstance(restriction, Mapping):
        _refuse_ambiguous_keys(restriction, names)

    texts = [restriction] if isinstance(restriction, str) else restriction
    try:
        if isinstance(texts, list) and texts and all(isinstance(text, str) for text in texts):
            matrix = np.vstack([_from_text(str(text), names) for text in texts])
        else:
            matrix = _parse(restriction, names)
    except (PatsyError, ValueError) as error:
        raise ValueError(
            f'Cannot read the restriction ({error}). Write a linear one like "{names[0]} = 1" in '
            f"the parameters {names}, give a matrix with a column for each, or pass a function."
        ) from error
    return matrix[:, :-1], matrix[:, -1]


class Restriction:
    """A function r of the parameters that is zero under the null hypothesis."""

    def __init__(self, restriction: NullLike, fit: Fit) -> None:
        self._space = fit.problem.space
        self._free = fit.estimate.free
        self._errors = fit.errors[self._free]
        self._function = cast("ParamFunction", restriction)
        self._linear: tuple[Array, Array] | None = None  # R and q, unless a function was given
        if not callable(restriction):
            self._linear = linear_restriction(restriction, self._space.names)

    def __call__(self, params: Array) -> Array:
        """Return r, as (equations,)."""
        if self._linear is not None:
            weights, targets = self._linear
            return weights @ params - targets

        returned = self._function(pd.Series(params, self._space.names))
        if isinstance(returned, Mapping):
            returned = list(returned.values())
        values = np.asarray(returned, dtype=float).ravel()
        if not np.isfinite(values).all():
            raise ValueError(f"The function gives {values} at {params}, but must be finite there.")
        return values

    def jacobian(self, params: Array) -> Array:
        """Return R, the derivatives of r, as (equations, free)."""
        free = self._free
        if self._linear is not None:
            weights, _ = self._linear
            return weights[:, free]

        scale = np.where(self._errors > 0, self._errors, np.abs(params[free]) + _SIZE_OF_ZERO)
        steps = np.zeros(len(params))
        steps[free] = _RELATIVE_STEP * np.minimum(scale, self._space.room(params)[free])
        return jacobian(self, params, steps)[:, free]

    def checked_jacobian(self, params: Array) -> Array:
        """Return R. Raise if an equation concerns no free parameter."""
        slopes = self.jacobian(params)
        if not slopes.any(axis=1).all():
            raise ValueError("A restriction concerns no free parameter. Test only estimated ones.")
        return slopes

    def pinned(self) -> dict[int, float] | None:
        """Return values by position if each equation fixes one parameter, and otherwise None."""
        if self._linear is None:
            return None
        weights, targets = self._linear
        if np.any(np.count_nonzero(weights, axis=1) != 1):
            return None
        return {
            int(np.argmax(row != 0)): target / row.sum() for row, target in zip(weights, targets)
        }
