"""Warnings, and the findings of a fit that are both warned about and noted in its summary."""

from __future__ import annotations

import contextlib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import NamedTuple

from statsmodels.tools import sm_exceptions

_COLLECTOR: ContextVar[list[str] | None] = ContextVar("collector", default=None)


class PolySSMWarning(UserWarning):
    """Base class of this package's warnings."""


class ConvergenceWarning(PolySSMWarning, sm_exceptions.ConvergenceWarning):
    """The optimizer, or a repeated fit, did not reach a maximum."""


class IdentificationWarning(PolySSMWarning):
    """The observed series do not determine some parameters."""


class BoundaryWarning(PolySSMWarning):
    """An estimate lies on a bound of its parameter."""


class CovarianceWarning(PolySSMWarning):
    """The standard errors lack the theory's backing, or their estimate is indefinite."""


class InfluenceWarning(PolySSMWarning):
    """A few observations decide the fit."""


class DataWarning(PolySSMWarning):
    """The data can be used, but look suspicious."""


class Finding(NamedTuple):
    """A note for the summary, with the name of its warning class or "" for a plain note."""

    category: str
    text: str


def finding(category: type[PolySSMWarning], text: str) -> Finding:
    """Return a finding that is also a warning."""
    return Finding(category.__name__, text)


def warn(findings: Iterable[Finding]) -> None:
    """Issue the warnings among the findings, at the user's line of code."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("statsmodels"):
        frame, level = frame.f_back, level + 1
    categories = {cls.__name__: cls for cls in PolySSMWarning.__subclasses__()}
    for category, text in findings:
        if category and (texts := _COLLECTOR.get()) is not None:
            texts.append(text)
        elif category:
            warnings.warn(text, categories[category], stacklevel=level)


@contextlib.contextmanager
def silenced() -> Iterator[list[str]]:
    """Collect the texts of this thread's warnings in a list, instead of issuing them."""
    texts: list[str] = []
    token = _COLLECTOR.set(texts)
    try:
        yield texts
    finally:
        _COLLECTOR.reset(token)
