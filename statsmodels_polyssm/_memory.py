"""How many numbers one request may hold in memory at once. Each such number is a *cell*.

The limit follows the machine's memory. It also respects a *cap*: a limit that the system puts on
the memory of this process, as ``ulimit -v`` does.
"""

from __future__ import annotations

import os
import sys
from pathlib import Path

_CELL_BYTES = 8  # a float64
# A request may take this much on any machine, unless the process has a cap.
_ALWAYS_ALLOWED_BYTES = 4 * 10**9
# A process at its cap may still find this much free among the memory that it holds.
_SPARE_BYTES = 10**7
# A request may take this share of the room below a cap, since counts of cells are only estimates.
_SHARE_OF_CAP = 0.9


def _machine_bytes() -> int:
    """Return the size of the machine's memory, or 0 if the system does not tell."""
    if "SC_PHYS_PAGES" not in getattr(os, "sysconf_names", ()):
        return 0
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _bytes_below_cap() -> int | None:
    """Return the memory that the cap still leaves to this process, or None without a cap."""
    if sys.platform != "linux":  # only there is a cap enforced
        return None
    import resource  # Windows has no such module

    cap, _ = resource.getrlimit(resource.RLIMIT_AS)
    if cap == resource.RLIM_INFINITY:
        return None
    # The first number in this file is the size of the process, in pages.
    pages_in_use = int(Path("/proc/self/statm").read_text().split()[0])
    bytes_in_use = pages_in_use * resource.getpagesize()
    return max(cap - bytes_in_use, _SPARE_BYTES)


def most_cells() -> int:
    """Return the limit: half of the machine's memory, but at least 4 GB, and within any cap."""
    allowed = max(_machine_bytes() // 2, _ALWAYS_ALLOWED_BYTES)
    below_cap = _bytes_below_cap()
    if below_cap is not None:
        allowed = min(allowed, int(_SHARE_OF_CAP * below_cap))
    return allowed // _CELL_BYTES


def check_cells(cells: int, request: str, remedy: str) -> None:
    """Refuse a request that would hold too many numbers in memory at once.

    The message starts with ``request``, such as "Predicting 100 rows", and ends with ``remedy``.
    """
    most = most_cells()
    if cells > most:
        gigabytes = most * _CELL_BYTES / 1e9
        raise ValueError(
            f"{request} takes about {cells:,} numbers in memory, above the limit of {most:,} "
            f"({gigabytes:.1f} GB). {remedy}"
        )
