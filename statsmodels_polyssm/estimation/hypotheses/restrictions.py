"""Restrictions on the parameters, from text, dicts, matrices or functions."""

from __future__ import annotations

import contextlib
import itertools
import re
from collections.abc import Callable, Collection, Iterable, Mapping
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
# More names than this with a second reading are not worth telling apart.
_MOST_AMBIGUOUS = 8
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def _parse(restriction: NullLike, names: list[str], hidden: Collection[str] = ()) -> Array:
    """Return ``[R | q]``. The hidden names are not recognized."""
    labels = [f"\0{i}" if name in hidden else name for i, name in enumerate(names)]
    parsed = DesignInfo(labels).linear_constraint(restriction)
    return np.hstack([parsed.coefs, parsed.constants])


def _readings(text: str, names: list[str], choices: Iterable[Collection[str]]) -> list[Array]:
    """Return the distinct meanings that the text has with each choice of names hidden."""
    found = {}
    for hidden in choices:
        with contextlib.suppress(PatsyError, ValueError):
            matrix = _parse(text, names, hidden)
            found[matrix.tobytes()] = matrix
    return list(found.values())


def _from_text(text: str, names: list[str]) -> Array:
    """Read text in which a name, such as "5" or "a-b", may also be a number or a formula."""
    anchor = "\0anchor"
    doubtful = [
        name
        for name in names
        if name in text and _readings(f"{name} + {anchor}", [*names, anchor], [[name]])
    ]
    if not doubtful:
        return _parse(text, names)
    # A number is a number, unless that leaves a restriction without a parameter.
    if all(map(_NUMBER.fullmatch, doubtful)) and (plain := _readings(text, names, [doubtful])):
        return plain[0]
    if len(doubtful) <= _MOST_AMBIGUOUS:
        subsets = (c for n in range(len(doubtful) + 1) for c in itertools.combinations(doubtful, n))
        if len(found := _readings(text, names, subsets)) < 2:
            return found[0] if found else _parse(text, names)
    raise ValueError(
        f"in {text!r}, {max(doubtful, key=len)!r} may be the regressor of that name or a value; "
        "write numbers with a decimal point, give a dict by name, or rename the regressor"
    )


def linear_restriction(restriction: NullLike, names: list[str]) -> tuple[Array, Array]:
    """Return R and q of ``R params = q`` from text, a dict, a matrix or a pair."""
    if isinstance(restriction, pd.Series) and restriction.index.inferred_type == "string":
        restriction = restriction.to_dict()
    keys = restriction if isinstance(restriction, Mapping) else ()
    if clash := [key for key in keys if not isinstance(key, str) and str(key) in names]:
        raise ValueError(
            f"The key {clash[0]} counts parameters, but also names a regressor. Give names as text."
        )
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
    """A function of the parameters that is zero under the null."""

    def __init__(self, restriction: NullLike, fit: Fit) -> None:
        self._space, self._free = fit.problem.space, fit.estimate.free
        self._errors = fit.errors[self._free]
        self._function = cast("ParamFunction", restriction)
        self.linear = (
            None if callable(restriction) else linear_restriction(restriction, self._space.names)
        )

    def __call__(self, params: Array) -> Array:
        """Return the values."""
        if self.linear is not None:
            return self.linear[0] @ params - self.linear[1]
        values = self._function(pd.Series(params, self._space.names))
        out = np.asarray(
            [*values.values()] if isinstance(values, Mapping) else values, dtype=float
        ).ravel()
        if not np.isfinite(out).all():
            raise ValueError(f"The function gives {out} at {params}, but must be finite there.")
        return out

    def jacobian(self, params: Array) -> Array:
        """Return the derivatives in the free parameters, whose standard errors set the steps."""
        free, steps = self._free, np.zeros(len(params))
        if self.linear is not None:
            return self.linear[0][:, free]
        scale = np.where(self._errors > 0, self._errors, np.abs(params[free]) + 1e-8)
        steps[free] = 1e-4 * np.minimum(scale, self._space.room(params)[free])
        return jacobian(self, params, steps)[:, free]

    def pinned(self) -> dict[int, float] | None:
        """Return the values of single parameters, if that is all that the null states."""
        if self.linear is None or np.any(np.count_nonzero(self.linear[0], axis=1) != 1):
            return None
        return {int(np.argmax(row != 0)): q / row.sum() for row, q in zip(*self.linear)}
