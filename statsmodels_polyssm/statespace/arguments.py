"""Checks of arguments that many methods share."""

from __future__ import annotations

import numbers
from collections.abc import Collection
from typing import Any

import numpy as np


def choice(value: Any, name: str, options: Collection[Any]) -> Any:
    """Return the value if it is one of the options."""
    if not isinstance(value, (str, type(None))) or value not in options:
        raise ValueError(f"{name} is {value!r}, but must be one of {list(options)}.")
    return value


def count(value: Any, name: str, minimum: int = 1) -> int:
    """Return the value as an integer of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{name} is {value}, but must be at least {minimum}.")
    return int(value)


def probability(value: Any, name: str = "alpha") -> float:
    """Return the value if it lies strictly between 0 and 1."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} is {value!r}, but must lie between 0 and 1, such as 0.05.")
    return float(value)


def generator(rng: Any, random_state: Any = None) -> np.random.Generator:
    """Return a generator that can spawn, from a seed or generator under either keyword."""
    if rng is not None and random_state is not None:
        raise TypeError("Give rng or random_state, not both.")
    source = random_state if rng is None else rng
    if isinstance(source, np.random.RandomState):
        return np.random.default_rng(source.randint(2**31, size=4))
    # Children of a generator depend on its seed and not its state, so reseed from the state.
    return np.random.default_rng(np.random.default_rng(source).integers(2**63, size=2))
