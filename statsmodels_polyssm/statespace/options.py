"""Plain copies of the options that a model keeps, whatever container they came in.

A model keeps its constructor's arguments, to be cloned and saved. The copies must not change when
the caller changes the originals, and must load under other versions of pandas.
"""

from __future__ import annotations

import array
import decimal
import functools
import inspect
import itertools
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence, Set, ValuesView
from typing import TypeAlias, TypeVar, cast

import numpy as np
import pandas as pd
import sympy

from .._arguments import MOST_ENTRIES
from .._typing import Options, Saved
from ..data.reading.containers import in_pandas
from ..processes.equations.laws import Law, as_law

Constructor = TypeVar("Constructor", bound=Callable[..., None])
# The entries of each iterator that has been read, by the iterator's id.
SpentIterators: TypeAlias = dict[int, tuple[object, ...]]

# A Series with text labels holds values by name if it is shorter than this, and else by row.
_NAMED_SERIES_LIMIT = 20


def constructor_options(
    constructor: Callable[..., None], args: tuple[object, ...], kwargs: Options
) -> Saved:
    """Return plain copies of a constructor's arguments by name, defaults included.

    The data, the regressors and the inputs are left out, since the dataset holds them.
    """
    signature = inspect.signature(constructor)
    call = signature.bind_partial(None, *args, **kwargs)  # None stands in for self
    call.apply_defaults()
    after_self_and_data = list(call.arguments.items())[2:]
    options = dict(after_self_and_data)
    for name, parameter in signature.parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            further_options = options.pop(name)
            options.update(further_options)
    options.pop("exog", None)
    options.pop("inputs", None)
    return {name: plain(in_pandas(value)) for name, value in options.items()}


def plain(value: object) -> object:
    """Return an option as a copy of builtins and arrays, which shares nothing with the caller.

    Expressions and laws stay, since they have saved forms of their own.
    """
    if isinstance(value, (Law, sympy.Expr, sympy.MatrixBase)):
        return value
    if isinstance(value, Mapping):
        return _plain_dict(value)
    if isinstance(value, pd.Series) and _holds_values_by_name(value):
        return _plain_dict(value)
    # Text is a sequence too, and NumPy's scalars have __array__, so these come before both.
    if isinstance(value, (str, bytes, np.generic)):
        return _plain_scalar(value)
    if isinstance(value, range):
        return _entries(value)
    if isinstance(value, (Sequence, Set, ValuesView, array.array, sympy.Tuple)):
        return tuple(plain(entry) for entry in value)
    if hasattr(value, "moment"):  # a distribution, such as one of SciPy's
        return as_law(value, "A law")
    value = in_pandas(value)
    if hasattr(value, "__array__"):
        values = np.asarray(value)
        # An array of objects can hold anything, such as Decimal or pandas' NA.
        return plain(values.tolist()) if values.dtype == object else values.copy()
    return _plain_scalar(value)


def _holds_values_by_name(series: pd.Series) -> bool:
    return series.index.inferred_type == "string" and len(series) < _NAMED_SERIES_LIMIT


def _plain_dict(values: Mapping[object, object] | pd.Series) -> dict[object, object]:
    return {_plain_key(key): plain(entry) for key, entry in values.items()}


def _plain_key(key: object) -> object:
    return key if isinstance(key, sympy.Expr) else _plain_scalar(key)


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


def _entries(values: Iterator[object] | range) -> tuple[object, ...]:
    """List a range or an iterator, which may stand for more entries than memory holds."""
    entries = tuple(itertools.islice(values, MOST_ENTRIES + 1))
    if len(entries) > MOST_ENTRIES:
        raise ValueError(
            f"The option {values!r} is above the limit of {MOST_ENTRIES:,} entries. Give fewer."
        )
    return entries


def listing_iterators(constructor: Constructor) -> Constructor:
    """Wrap a model's constructor, so that an argument may be an iterator.

    An iterator can be read only once, but both the constructor and the model's ``_options`` need
    its entries. The wrapper reads it, and gives both a tuple in its place.
    """

    @functools.wraps(constructor)
    def construct(self: object, /, *args: object, **kwargs: object) -> None:
        spent: SpentIterators = {}
        kept_options = vars(self)["_options"]  # the model's __new__ has set these
        for name, value in dict(kept_options).items():
            listed = _without_iterators(value, spent)
            if listed is not value:
                kept_options[name] = plain(listed)
        if spent:
            args = tuple(_without_iterators(value, spent) for value in args)
            kwargs = {name: _without_iterators(value, spent) for name, value in kwargs.items()}
        constructor(self, *args, **kwargs)

    return cast("Constructor", construct)


def _without_iterators(value: object, spent: SpentIterators) -> object:
    """Replace an iterator, or those in a dict, by their entries, and add these to ``spent``.

    A value without iterators is returned itself.
    """
    if isinstance(value, Iterator):
        if id(value) not in spent:
            spent[id(value)] = _entries(value)
        return spent[id(value)]
    if isinstance(value, dict) and any(isinstance(entry, Iterator) for entry in value.values()):
        return {key: _without_iterators(entry, spent) for key, entry in value.items()}
    return value
