"""The parts of the models' docstrings that they share."""

from __future__ import annotations

import inspect
from typing import TypeVar

Model = TypeVar("Model", bound=type)

_PARTS = {
    "{returns}": """endog : Series or array_like, optional
        Log returns. For prices use `from_prices`.
    drift : {"constant", "zero", "variance"}, default "constant"
        The drift is ``mu``, zero, or ``mu + (delta - 1/2)`` times the variance.""",
    "{powers}": """powers : sequence of int, optional
        The observed powers, by default""",
    "{rest}": """dt, initial_state, exog
        As for `PolynomialSSM`, with the variables of the equation.""",
}


def documented(cls: Model) -> Model:
    """Fill in the shared parts of a model's docstring."""
    for mark, text in _PARTS.items():
        # Python strips the indentation of docstrings from 3.13 on.
        cls.__doc__ = inspect.cleandoc(cls.__doc__ or "").replace(
            mark, text.replace("\n    ", "\n")
        )
    return cls
