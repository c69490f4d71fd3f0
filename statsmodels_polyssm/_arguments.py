"""Checks of arguments that many methods share.

Most take an argument's value and its name. They return the value as a builtin if it is valid, and
otherwise raise an error that names the argument.
"""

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
    """Return the value if it is one of the options, which are texts or None."""
    # The type is checked first, since looking up an array or a list raises an obscure error.
    is_text_or_none = value is None or isinstance(value, str)
    if not is_text_or_none or value not in options:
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
    number = int(value)
    if number < minimum:
        raise ValueError(f"{name} is {value}, but must be at least {minimum}.")
    if number > most:
        raise ValueError(f"{name} is {number:,}, above the limit of {most:,}. Ask for fewer.")
    return number


def probability(value: object, name: str = "alpha") -> float:
    """Return the value if it lies strictly between 0 and 1."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} is {value!r}, but must lie between 0 and 1, such as 0.05.")
    return float(value)


def generator(rng: Seed, random_state: Seed = None) -> np.random.Generator:
    """Return a new generator from a seed or a generator, which may come under either keyword.

    The new one can *spawn*: it can make independent generators, such as one for each path.
    """
    if rng is not None and random_state is not None:
        raise TypeError("Give rng or random_state, not both.")
    source = random_state if rng is None else rng
    if isinstance(source, np.random.RandomState):
        seed = source.randint(2**31, size=4)
    else:
        # What a generator spawns depends on its seed, and not on how far it has been used. Drawing
        # a new seed from it makes the result follow its current state.
        seed = np.random.default_rng(source).integers(2**63, size=2)
    return np.random.default_rng(seed)


def check_length(values: object, name: str, most: int) -> None:
    """Refuse a collection with too many entries, before anything copies it."""
    # An array without axes counts as Sized, but has no length and is not iterable.
    if isinstance(values, Sized) and np.iterable(values):
        count(len(values), f"The length of {name}", minimum=0, most=most)


def refuse_shocks(options: Options) -> None:
    """Explain why statsmodels' arguments for given Gaussian shocks do not exist here."""
    shock_options = [name for name in options if "shocks" in name]
    if shock_options:
        raise TypeError(
            f"{shock_options[0]} is for a Gaussian state space model, but paths are drawn from "
            "this model's own equations. Pass rng to repeat a simulation, or use "
            "impulse_responses."
        )
