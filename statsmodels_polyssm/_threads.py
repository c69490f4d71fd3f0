"""Independent passes of compiled code, side by side."""

from __future__ import annotations

import multiprocessing
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 8


def usable_threads() -> int:
    """Return how many threads this caller may start. A worker of a larger job keeps to one."""
    is_worker_process = multiprocessing.parent_process() is not None
    is_worker_thread = threading.current_thread() is not threading.main_thread()
    if is_worker_process or is_worker_thread:
        return 1
    import joblib  # only threaded work pays for this import

    cores = joblib.cpu_count()  # within the CPU affinity and a container's quota
    requested = getattr(numba.config, "NUMBA_NUM_THREADS", cores)
    return min(cores, requested, _MOST_THREADS)


def side_by_side(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Return the function's result for each item, in order."""
    threads = min(usable_threads(), len(items)) if len(items) > 1 else 1
    if threads == 1:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)  # an interrupt need not wait for the rest
