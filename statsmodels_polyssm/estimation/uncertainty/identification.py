"""The parameters that a criterion does not determine, since other values fit equally well."""

from __future__ import annotations

from ..._findings import Finding, IdentificationWarning, finding
from ..._typing import Array
from ...inference.sandwich import Identification, identification

# Information below this share of a parameter's squared effect on the system is rounding error.
_ROUNDING = 1e-20


def flat_directions(information: Array, sensitivity: Array) -> Identification:
    """Find what the information per observation, a (free, free) matrix, leaves undetermined."""
    is_idle = information.diagonal() <= _ROUNDING * sensitivity**2
    return identification(information, is_idle)


def unidentified(names: list[str], advice: str) -> list[Finding]:
    """Say that the named parameters, if there are any, are not identified, and what to do."""
    if not names:
        return []
    if len(names) > 1:
        verb, these_are, them = "are", "these are", "some of them"
    else:
        verb, these_are, them = "is", "this is", "it"
    text = (
        f"{', '.join(names)} {verb} not identified: W is singular, so other values fit equally "
        f"well and {these_are} no estimate. Hold {them} at a known value with fit_constrained, or "
        f"observe higher powers or more columns. {advice}"
    )
    return [finding(IdentificationWarning, text.strip())]
