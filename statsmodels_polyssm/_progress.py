"""Telling a person who is waiting what the package is doing. Logs get none of it.

There are two displays. A study of many fits shows a *bar*, through `progress_bar`. Any other long
wait shows a *status line*, which names the work that `stage` has marked and counts the seconds.
"""

from __future__ import annotations

import contextlib
import multiprocessing
import sys
import threading
from collections.abc import Callable, Iterator

from ._arguments import flag

# The seconds that work must last before it gets a status line.
_PATIENCE = 3.0

_enabled = True
# The names of the stages that the main thread is in, the innermost last.
_stages: list[str] = []
# The number of studies under way. Their bar needs the line, so no status line shows meanwhile.
_open_bars = 0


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
    """Tell whether this process may report its progress. The workers of a study may not."""
    is_main_process = multiprocessing.parent_process() is None
    return _enabled and is_main_process


def _is_watched() -> bool:
    """Tell whether this thread may report its progress, and a person would see the report."""
    if not is_enabled() or threading.current_thread() is not threading.main_thread():
        return False
    in_notebook = type(sys.stderr).__module__.startswith(("ipykernel", "marimo"))
    if in_notebook:
        return True
    # A program may have replaced the stream by any object that can write.
    return hasattr(sys.stderr, "isatty") and bool(sys.stderr.isatty())


# The status line.


@contextlib.contextmanager
def stage(what: str) -> Iterator[None]:
    """Name the work of a block or function, so that the status line can show it if it is long."""
    if _open_bars or not _is_watched():
        yield
        return
    is_outermost = not _stages
    display = _status_line() if is_outermost else contextlib.nullcontext()
    _stages.append(what)
    try:
        with display:
            yield
    finally:
        _stages.pop()


@contextlib.contextmanager
def _status_line() -> Iterator[None]:
    """Let another thread write the status line while the block does the work."""
    done = threading.Event()
    writer = threading.Thread(target=_write_status_until, args=(done,), daemon=True)
    writer.start()
    try:
        yield
    finally:
        done.set()
        writer.join()


def _write_status_until(done: threading.Event) -> None:
    """Write the status line once a second, and erase it when the work is done."""
    if done.wait(_PATIENCE):
        return
    seconds = _PATIENCE
    width = 0  # of the longest text so far, which a later one must cover
    while True:
        text = _status_text(seconds)
        width = max(width, len(text))
        _write_from_line_start(text.ljust(width))
        if done.wait(1):
            break
        seconds += 1
    blank = " " * width
    _write_from_line_start(blank + "\r")


def _status_text(seconds: float) -> str:
    """Name the outermost and the innermost stage, as in "Fitting: compiling, once only (4 s)"."""
    shown = list(_stages)  # a copy, since the main thread goes on changing the list
    del shown[1:-1]
    return f"{': '.join(shown).capitalize()} ({seconds:.0f} s)"


def _write_from_line_start(text: str) -> None:
    print(f"\r{text}", end="", file=sys.stderr, flush=True)


# Bars.


@contextlib.contextmanager
def progress_bar(total: int, wanted: bool) -> Iterator[Callable[[int], object]]:
    """Show a bar of ``total`` fits, and yield the function that advances it by so many fits.

    If the bar is not ``wanted``, nothing shows, not even the status lines of the single fits.
    """
    global _open_bars
    if not _is_watched():
        yield _advance_nothing
        return
    from tqdm import tqdm  # only a watched study pays for this import

    _open_bars += 1
    try:
        with tqdm(total=total, unit="fit", disable=not wanted, leave=False) as bar:
            yield bar.update
    finally:
        _open_bars -= 1


def _advance_nothing(fits: int) -> None:
    """Stand in for a bar's function where there is no bar."""
