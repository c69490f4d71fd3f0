"""Telling the user that a wait is a compilation. Loading from the cache fires no event."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Collection

from numba.core import event

from ._progress import is_enabled, stage


class _Notice(event.Listener):
    """Watch the compilation of this package's kernels. Any other function is passed over."""

    def __init__(self, kernels: Collection[object], is_cached: bool) -> None:
        self._kernels = kernels
        self._is_cached = is_cached
        self._has_spoken = False
        self._wait = contextlib.ExitStack()  # Numba compiles one kernel at a time

    def _is_ours(self, compilation: event.Event) -> bool:
        function = compilation.data.get("dispatcher")
        return any(function is kernel for kernel in list(self._kernels))

    def on_start(self, compilation: event.Event) -> None:
        if not self._is_ours(compilation):
            return
        self._wait.enter_context(stage("compiling, once only"))
        if self._has_spoken or not is_enabled():
            return
        self._has_spoken = True
        if self._is_cached:
            later = "later runs reuse the result"
        else:
            later = "set NUMBA_CACHE_DIR to a writable folder to keep the result"
        text = f"statsmodels_polyssm is compiling, which takes some seconds; {later}."
        print(text, file=sys.stderr)

    def on_end(self, compilation: event.Event) -> None:
        if self._is_ours(compilation):
            self._wait.close()


def listen(kernels: Collection[object], is_cached: bool) -> None:
    """Announce the first compilation of one of the kernels. The collection may grow later."""
    event.register("numba:compile", _Notice(kernels, is_cached))
