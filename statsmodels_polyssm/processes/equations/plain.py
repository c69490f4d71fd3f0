"""Immutable definitions that compare, hash and pickle by the arguments that made them."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from functools import cached_property
from typing import Any

import sympy

from ..._typing import Saved
from ..symbolic.encoding import decode, encode

# Raise this, and migrate in `__setstate__`, when a stored argument changes its meaning.
FORMAT = 1


def pack(value: object) -> tuple[str, object]:
    """Return nested pairs ``(kind, content)``, which are hashable and hold no SymPy object."""
    if isinstance(value, sympy.Expr):
        return ("expression", encode(value))
    if isinstance(value, dict):
        return ("dict", tuple((pack(key), pack(item)) for key, item in value.items()))
    if isinstance(value, (tuple, list)):
        return ("tuple", tuple(map(pack, value)))
    return ("value", value)


def unpack(packed: Any) -> Any:
    """Invert `pack`."""
    kind, content = packed
    if kind == "expression":
        return decode(content)
    if kind == "dict":
        return {unpack(key): unpack(item) for key, item in content}
    if kind == "tuple":
        return tuple(map(unpack, content))
    return content


def check_format(found: int, supported: int) -> None:
    """Refuse a pickle from a later release."""
    if found > supported:
        raise ValueError(
            f"This object was saved in format {found}, and this release reads formats up to "
            f"{supported}. Upgrade statsmodels_polyssm."
        )


def check_loads(saved: object, load: Callable[[], object]) -> None:
    """Refuse to save what could not be loaded."""
    try:
        load()
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise pickle.PicklingError(
            f"This {type(saved).__name__} cannot be saved or sent to workers, since it could not "
            f"be rebuilt from its constructor's arguments: {error} A subclass must accept its "
            "parent's arguments, and a model None for its data."
        ) from error


class Definition:
    """Base class of objects that are determined by their constructor's arguments.

    A subclass stores them by name in ``_arguments``. Only they are saved, and loading calls the
    constructor again. So the other attributes are free to change from release to release.
    """

    _arguments: Saved

    @cached_property
    def _key(self) -> tuple[str, object]:
        return pack(self._arguments)

    @cached_property
    def _hash(self) -> int:
        return hash(self._key)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._key == other._key

    def __repr__(self) -> str:
        shown = [
            f"{name}={value!r}"
            for name, value in self._arguments.items()
            if value not in (None, (), {})
        ]
        return f"{type(self).__name__}({', '.join(shown)})"

    def __getstate__(self) -> Saved:
        state = {"format": FORMAT, "arguments": self._key}
        blank = object.__new__(type(self))
        check_loads(self, lambda: blank.__setstate__(state))
        return state

    def __setstate__(self, state: Saved) -> None:
        check_format(state["format"], FORMAT)
        type(self).__init__(self, **unpack(state["arguments"]))
