"""The package's warnings, and the findings that give rise to them.

A *finding* is a sentence on something that a check has noticed, such as an estimate on a bound.
A fit keeps its findings, and its summary prints them as notes. A finding that has a category is
also issued as a warning.
"""

from __future__ import annotations

import contextlib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import NamedTuple

from statsmodels.tools import sm_exceptions

# Within `collecting_warnings`, the list that takes the warnings' texts. Each thread has its own.
_COLLECTED_TEXTS: ContextVar[list[str] | None] = ContextVar("collected_texts", default=None)


class PolySSMWarning(UserWarning):
    """Base class of this package's warnings."""


class ConvergenceWarning(PolySSMWarning, sm_exceptions.ConvergenceWarning):
    """The optimizer, or a repeated fit, did not reach a maximum."""


class IdentificationWarning(PolySSMWarning):
    """The observed series do not determine some parameters."""


class BoundaryWarning(PolySSMWarning):
    """An estimate lies on a bound, or a hidden variable outside its possible range."""


class CovarianceWarning(PolySSMWarning):
    """The standard errors are not reliable, and often too small."""


class InfluenceWarning(PolySSMWarning):
    """A few observations decide the fit."""


class DataWarning(PolySSMWarning):
    """The data can be used, but look suspicious."""


class Finding(NamedTuple):
    """A note for the summary, which may also be a warning."""

    # The name of the warning's class, or "" for a plain note. Unlike a class, a name saves as text.
    category: str
    text: str


class Note(NamedTuple):
    """A sentence about a fit. A routine one asks nothing of the user, so no summary prints it."""

    text: str
    is_routine: bool = False


def finding(category: type[PolySSMWarning], text: str) -> Finding:
    """Return a finding that is also a warning."""
    return Finding(category.__name__, text)


def warn(findings: Iterable[Finding]) -> None:
    """Issue the warnings among the findings, at the user's line of code."""
    stacklevel = _users_stacklevel()
    warning_classes = {cls.__name__: cls for cls in PolySSMWarning.__subclasses__()}
    collected_texts = _COLLECTED_TEXTS.get()
    for category, text in findings:
        if not category:
            continue
        if collected_texts is None:
            warnings.warn(text, warning_classes[category], stacklevel=stacklevel)
        else:
            collected_texts.append(text)


def _users_stacklevel() -> int:
    """Return the ``stacklevel`` with which the caller's warning points at the user's code.

    That code is the nearest in the call stack that is neither statsmodels' nor this package's.
    The names of both start with "statsmodels".
    """
    frame = inspect.currentframe()
    level = 0  # this function's own frame, since `warnings.warn` counts the caller's as 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("statsmodels"):
        frame = frame.f_back
        level += 1
    return level


@contextlib.contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Collect the texts of this thread's warnings in a list, instead of issuing them."""
    texts: list[str] = []
    token = _COLLECTED_TEXTS.set(texts)
    try:
        yield texts
    finally:
        _COLLECTED_TEXTS.reset(token)
