"""Lists and counts in words, for messages."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np


def listed(names: Iterable[object], most: int = 8) -> str:
    """Return the first few names, as in "'a', 'b' and 3 more"."""
    items = [repr(name.item() if isinstance(name, np.generic) else name) for name in names]
    shown = ", ".join(items[:most])
    if len(items) <= most:
        return shown
    return f"{shown} and {len(items) - most} more"


def counted(count: int, noun: str) -> str:
    """Return a number with its noun, as in "1 row" or "2 rows"."""
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"
