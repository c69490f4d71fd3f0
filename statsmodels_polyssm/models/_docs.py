"""The descriptions of arguments that several models' docstrings share."""

from __future__ import annotations

import inspect
from typing import TypeVar

Model = TypeVar("Model", bound=type)

# Each placeholder, with the text that takes its place.
_SHARED_TEXTS = {
    "{returns}": """
        endog : Series or array_like, optional
            Log returns. For prices use `from_prices`.
        drift : {"constant", "zero", "variance"}, default "constant"
            The drift is ``mu``, zero, or ``mu + (delta - 1/2)`` times the variance.""",
    # The model's docstring ends this sentence with its own default.
    "{powers}": """
        powers : sequence of int, optional
            The observed powers, by default""",
    "{rest}": """
        dt, initial_state, exog
            As for `PolynomialSSM`, with the variables of the equation.
        zeros : {"keep", "merge"}, default "keep"
            With "merge" an unchanged price is a row without a trade, and the next return spans
            its time too.""",
}


def documented(cls: Model) -> Model:
    """Replace the placeholders in a model's docstring by the shared texts."""
    # Python strips the indentation of docstrings only from 3.13 on, so strip it for all versions.
    docstring = inspect.cleandoc(cls.__doc__ or "")
    for placeholder, text in _SHARED_TEXTS.items():
        docstring = docstring.replace(placeholder, inspect.cleandoc(text))
    cls.__doc__ = docstring
    return cls
