"""Plain copies of the options that a model keeps, whatever container they came in."""

from __future__ import annotations

import array
import decimal
import functools
import itertools
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence, Set, ValuesView
from typing import TypeVar, cast

import numpy as np
import pandas as pd
import sympy

from .._arguments import MOST_ENTRIES
from ..data.reading.containers import in_pandas
from ..processes.equations.laws import Law, as_law

Constructor = TypeVar("Constructor", bound=Callable[..., None])


def _entries(values: Iterator[object] | range) -> tuple[object, ...]:
    """List a range or an iterator, which may stand for more entries than memory holds."""
    entries = tuple(itertools.islice(values, MOST_ENTRIES + 1))
    if len(entries) > MOST_ENTRIES:
        raise ValueError(
            f"The option {values!r} is above the limit of {MOST_ENTRIES:,} entries. Give fewer."
        )
    return entries


def _plain_scalar(value: object) -> object:
    """Return a number or text as a builtin, and anything unknown as it is."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, bool):
        return value
    if isinstance(value, str):
        return str.__str__(value)  # of an enumeration's member, str() gives the name
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, (numbers.Real, decimal.Decimal)):
        return float(value)
    if hasattr(value, "as_py"):  # Arrow's scalars
        return _plain_scalar(value.as_py())
    return np.nan if value is pd.NA else value


def plain(value: object) -> object:
    """Return an option as a copy of builtins and arrays, which shares nothing with the caller.

    Expressions and laws stay, since they have saved forms of their own.
    """
    if isinstance(value, (Law, sympy.Expr, sympy.MatrixBase)):
        return value
    if isinstance(value, Mapping) or (
        isinstance(value, pd.Series) and value.index.inferred_type == "string" and len(value) < 20
    ):
        return {_plain_key(key): plain(item) for key, item in value.items()}
    if isinstance(value, (str, bytes, np.generic)):
        return _plain_scalar(value)
    if isinstance(value, range):
        return _entries(value)
    if isinstance(value, (Sequence, Set, ValuesView, array.array, sympy.Tuple)):
        return tuple(map(plain, value))
    if hasattr(value, "moment"):
        return as_law(value, "A law")
    value = in_pandas(value)
    if hasattr(value, "__array__"):
        values = np.asarray(value)
        # An array of objects can hold anything, such as Decimal or pandas' NA.
        return plain(values.tolist()) if values.dtype == object else values.copy()
    return _plain_scalar(value)


def _plain_key(key: object) -> object:
    return key if isinstance(key, sympy.Expr) else _plain_scalar(key)


def _listed(value: object, seen: dict[int, tuple[object, ...]]) -> object:
    """Replace iterators by their entries. ``seen`` holds those of spent ones, by identity."""
    if isinstance(value, Iterator):
        if id(value) not in seen:
            seen[id(value)] = _entries(value)
        return seen[id(value)]
    if isinstance(value, dict) and any(isinstance(item, Iterator) for item in value.values()):
        return {key: _listed(item, seen) for key, item in value.items()}
    return value


def listing_iterators(constructor: Constructor) -> Constructor:
    """Let a model's constructor and its kept ``_options`` share iterators, which read only once."""

    @functools.wraps(constructor)
    def construct(self: object, /, *args: object, **kwargs: object) -> None:
        seen: dict[int, tuple[object, ...]] = {}
        kept = vars(self)["_options"]
        for name, value in dict(kept).items():
            if (listed := _listed(value, seen)) is not value:
                kept[name] = plain(listed)
        if seen:
            args = tuple(_listed(value, seen) for value in args)
            kwargs = {name: _listed(value, seen) for name, value in kwargs.items()}
        constructor(self, *args, **kwargs)

    return cast("Constructor", construct)
