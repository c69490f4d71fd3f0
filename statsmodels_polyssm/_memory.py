"""How many numbers one request may hold in memory at once. Each such number is a *cell*."""

from __future__ import annotations

import os
import sys
from pathlib import Path

_CELL_BYTES = 8
_ALWAYS_ALLOWED_BYTES = 4 * 10**9  # unless the process has a cap
_SPARE_BYTES = 10**7  # what a process at its cap may still find among the memory that it holds
_SHARE_OF_CAP = 0.9  # the counts of cells are estimates, so some room is left


def _machine_bytes() -> int:
    """Return the size of the machine's memory, or 0 if the system does not tell."""
    if "SC_PHYS_PAGES" not in getattr(os, "sysconf_names", ()):
        return 0
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _bytes_below_cap() -> int | None:
    """Return what ``ulimit -v`` leaves to this process, or None if there is no such cap."""
    if sys.platform != "linux":  # only there is a cap enforced
        return None
    import resource

    cap, _ = resource.getrlimit(resource.RLIMIT_AS)
    if cap == resource.RLIM_INFINITY:
        return None
    pages_in_use = int(Path("/proc/self/statm").read_text().split()[0])
    return max(cap - pages_in_use * resource.getpagesize(), _SPARE_BYTES)


def most_cells() -> int:
    """Return the limit: half of the machine's memory, but at least 4 GB, and within any cap."""
    allowed = max(_machine_bytes() // 2, _ALWAYS_ALLOWED_BYTES)
    below_cap = _bytes_below_cap()
    if below_cap is not None:
        allowed = min(allowed, int(_SHARE_OF_CAP * below_cap))
    return allowed // _CELL_BYTES


def check_cells(cells: int, request: str, remedy: str) -> None:
    """Refuse a request that would hold too many numbers in memory at once."""
    most = most_cells()
    if cells > most:
        raise ValueError(
            f"{request} takes about {cells:,} numbers in memory, above the limit of {most:,} "
            f"({most * _CELL_BYTES / 1e9:.1f} GB). {remedy}"
        )
