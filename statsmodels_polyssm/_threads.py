"""Independent passes of compiled code, side by side."""

from __future__ import annotations

import multiprocessing
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def side_by_side(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Return the function's results in order. A worker of a larger job keeps to its one core."""
    cores = os.environ.get("NUMBA_NUM_THREADS") or os.cpu_count() or 1
    alone = multiprocessing.parent_process() is None
    count = min(int(cores), len(items), 8)
    if count < 2 or not alone or threading.current_thread() is not threading.main_thread():
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(count)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)  # an interrupt need not wait for the rest
