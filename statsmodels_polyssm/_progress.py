"""Telling a person who is waiting what the package is doing. Logs get none of it."""

from __future__ import annotations

import contextlib
import multiprocessing
import sys
import threading
from collections.abc import Callable, Iterator

from ._arguments import flag

_PATIENCE = 3.0  # seconds
_enabled = True
_stages: list[str] = []  # of the main thread, the innermost last
_bars: list[None] = []  # one for each bar in sight, which has the line to itself


def set_progress(enabled: bool) -> None:
    """Show or silence all progress: bars, the line of a long wait, and the notice of compiling.

    By default it shows. Bars and lines appear only on a terminal and in a notebook.

    Parameters
    ----------
    enabled : bool
        Whether to show it.
    """
    global _enabled
    _enabled = flag(enabled, "enabled")


def is_enabled() -> bool:
    """Tell whether this process may speak of its progress."""
    return _enabled and multiprocessing.parent_process() is None


def _is_watched() -> bool:
    if not is_enabled() or threading.current_thread() is not threading.main_thread():
        return False
    notebook = type(sys.stderr).__module__.startswith(("ipykernel", "marimo"))
    return notebook or bool(getattr(sys.stderr, "isatty", bool)())


def _show(done: threading.Event) -> None:
    """Keep one line up to date, from the end of the patience to that of the work."""
    seconds, width = _PATIENCE, 0
    while not done.wait(1 if width else _PATIENCE):
        text = f"{': '.join(_stages[:1] + _stages[1:][-1:]).capitalize()} ({seconds:.0f} s)"
        seconds, width = seconds + 1, max(width, len(text))
        print(f"\r{text:{width}}", end="", file=sys.stderr, flush=True)
    if width:
        print(f"\r{'':{width}}\r", end="", file=sys.stderr, flush=True)


@contextlib.contextmanager
def stage(what: str) -> Iterator[None]:
    """Name the work of a block or function, in case it turns out long."""
    if _bars or not _is_watched():
        yield
        return
    done = threading.Event()
    clock = None if _stages else threading.Thread(target=_show, args=(done,), daemon=True)
    _stages.append(what)
    if clock is not None:
        clock.start()
    try:
        yield
    finally:
        if clock is not None:
            done.set()
            clock.join()
        _stages.pop()


@contextlib.contextmanager
def counting(total: int, wanted: bool) -> Iterator[Callable[[int], object]]:
    """Show a bar of fits, and yield the function that advances it."""
    if not _is_watched():
        yield int
        return
    from tqdm import tqdm  # only a watched study pays for this import

    _bars.append(None)
    try:
        with tqdm(total=total, unit="fit", disable=not wanted, leave=False) as bar:
            yield bar.update
    finally:
        _bars.pop()
