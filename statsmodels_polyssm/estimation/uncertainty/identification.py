"""The parameters that a criterion does not determine, since other values fit equally well."""

from __future__ import annotations

from ..._findings import Finding, IdentificationWarning, finding
from ..._typing import Array
from ...inference.sandwich import Identification, identification

# Information below this share of a parameter's squared effect on the system is rounding error,
# since it is a sum of terms of that size which may cancel.
_ROUNDING = 1e-16


def flat_directions(information: Array, sensitivity: Array) -> Identification:
    """Find what the information per observation, a (free, free) matrix, leaves undetermined."""
    is_idle = information.diagonal() <= _ROUNDING * sensitivity**2
    return identification(information, is_idle)


def unidentified(names: list[str], advice: str, *, uses_powers: bool) -> list[Finding]:
    """Say that the named parameters, if there are any, are not identified, and what to do.

    ``uses_powers`` tells whether the criterion depends on which powers are observed.
    """
    if not names:
        return []
    if len(names) > 1:
        verb, estimates_are, to_hold = "are", "their estimates are", "some of them"
    else:
        verb, estimates_are, to_hold = "is", "its estimate is", names[0]
    or_observe = ", or observe higher powers or more columns" if uses_powers else ""
    text = (
        f"{', '.join(names)} {verb} not identified: other values fit equally well, so "
        f"{estimates_are} arbitrary. Hold {to_hold} at a known value with "
        f"fit_constrained{or_observe}. {advice}"
    )
    return [finding(IdentificationWarning, text.strip())]
