"""Checks of arguments that many methods share."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection, Sized
from typing import TypeVar

import numpy as np

from ._typing import Options, Seed

Option = TypeVar("Option")
# Limits that turn a slip into an error at once, and not into hours of waiting or a full memory.
MOST_STEPS = 1_000_000  # rows to predict beyond the sample
MOST_FITS = 1_000_000  # samples to fit or to score
MOST_DRAWS = 200_000_000  # rows times paths in one simulation
MOST_ENTRIES = 1_000_000  # of a range or an iterator, and of a list of lags or maturities
MOST_POINTS = 10_000  # points or bars in one plot


def choice(value: Option, name: str, options: Collection[object]) -> Option:
    """Return the value if it is one of the options."""
    if not isinstance(value, (str, type(None))) or value not in options:
        raise ValueError(f"{name} is {value!r}, but must be one of {list(options)}.")
    return value


def flag(value: object, name: str) -> bool:
    """Return True or False. Anything else may be an argument in the wrong place."""
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def count(value: object, name: str, minimum: int = 1, most: float = math.inf) -> int:
    """Return the value as an integer from ``minimum`` to ``most``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{name} is {value}, but must be at least {minimum}.")
    if int(value) > most:
        raise ValueError(f"{name} is {int(value):,}, above the limit of {most:,}. Ask for fewer.")
    return int(value)


def probability(value: object, name: str = "alpha") -> float:
    """Return the value if it lies strictly between 0 and 1."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} is {value!r}, but must lie between 0 and 1, such as 0.05.")
    return float(value)


def generator(rng: Seed, random_state: Seed = None) -> np.random.Generator:
    """Return a generator that can spawn, from a seed or generator under either keyword."""
    if rng is not None and random_state is not None:
        raise TypeError("Give rng or random_state, not both.")
    source = random_state if rng is None else rng
    if isinstance(source, np.random.RandomState):
        return np.random.default_rng(source.randint(2**31, size=4))
    # Children of a generator depend on its seed and not its state, so reseed from the state.
    return np.random.default_rng(np.random.default_rng(source).integers(2**63, size=2))


def check_length(values: object, name: str, most: int) -> None:
    """Refuse a collection with too many entries, before anything copies it."""
    if isinstance(values, Sized) and np.iterable(values):
        count(len(values), f"The length of {name}", 0, most)


def refuse_shocks(options: Options) -> None:
    """Explain why statsmodels' arguments for given Gaussian shocks do not exist here."""
    if given := [key for key in options if "shocks" in key]:
        raise TypeError(
            f"{given[0]} is for a Gaussian state space model, but this draws from the real "
            "process. Pass rng to repeat a simulation, or use impulse_responses."
        )
