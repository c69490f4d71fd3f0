"""Where compiled kernels are cached, and the notice that compilation is under way."""

from __future__ import annotations

import atexit
import contextlib
import gc
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Sized
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.dispatcher import Dispatcher
from numba.core.types import unliteral
from numba.misc.appdirs import AppDirs

from ._progress import is_enabled, stage

Kernel = TypeVar("Kernel", bound=Callable[..., object])


def _source_stamp() -> str:
    """Hash all source that a kernel can reach: two folders, and the helpers they import."""
    root = Path(__file__).parent
    files = [*root.glob("_*.py"), *root.glob("filtering/*.py"), *root.glob("processes/*.py")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()[:12]


_STAMP = _source_stamp()


def _compiled(function: Kernel, **options: bool) -> Dispatcher:
    jit = cast("Callable[..., Dispatcher]", numba.njit)  # its stubs lack some options
    compiled = jit(function, error_model="numpy", no_cfunc_wrapper=True, **options)
    # Numba would compile it anew for each literal that another kernel passes to it.
    template = compiled.get_call_template
    vars(compiled)["get_call_template"] = lambda args, kws: template([*map(unliteral, args)], kws)
    return compiled


def kernel(function: Kernel) -> Kernel:
    """Compile a function that Python calls, and cache the result for this version of the source.

    Numba notices changes to a kernel's own file only, and pip leaves its cache in place. But it
    files the cache under the function's name.
    """
    function.__qualname__ += f"_{_STAMP}"
    return cast("Kernel", _compiled(function, cache=True, nogil=True))


def routine(function: Kernel, inline: bool = False) -> Kernel:
    """Compile a function for kernels to call. It must not create or return an array.

    So it needs no reference counts and no wrapper, and compiles sooner. A call from Python runs the
    plain function.
    """
    compiled = _compiled(function, no_cpython_wrapper=True, _nrt=False, forceinline=inline)
    vars(function).update(_numba_type_=numba.typeof(compiled), _compiled=compiled)
    return function


def inlined(function: Kernel) -> Kernel:
    """Compile a `routine` into the kernels that call it."""
    return routine(function, True)


def spliced(function: Kernel) -> Kernel:
    """Compile a function as a part of its caller.

    Numba optimizes all that a `routine` calls once more for each routine above it. This spares a
    link in a long chain of calls that work.
    """
    return cast("Kernel", numba.njit(function, inline="always"))


def tags(*sizes: int, unroll: bool) -> tuple[Sized, ...]:
    """Return objects whose lengths are the sizes.

    The length of a tuple is part of its type, so with tuples Numba unrolls the small loops of a
    kernel. Arrays select the one version that serves all sizes. Both round alike.
    """
    return tuple((0,) * size if unroll else np.empty(size) for size in sizes)


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


class _Notice(event.Listener):
    """Say once that the wait is a compilation. Loading from the cache fires no event."""

    def __init__(self, cached: bool) -> None:
        self._cached, self._pending = cached, True
        self._waits: list[contextlib.ExitStack] = []  # Numba compiles under one lock

    def on_start(self, started: event.Event) -> None:
        ours = started.data["dispatcher"].py_func.__module__.startswith(__package__)
        waiting = contextlib.ExitStack()
        self._waits.append(waiting)
        if ours:
            waiting.enter_context(stage("compiling, once only"))
        if ours and gc.isenabled():  # its sweeps would add a tenth to the wait
            gc.disable()
            waiting.callback(gc.enable)
        if ours and self._pending and is_enabled():
            self._pending = False
            later = (
                "later runs reuse the result"
                if self._cached
                else "set NUMBA_CACHE_DIR to a writable folder to keep the result"
            )
            print(
                f"statsmodels_polyssm is compiling, which takes some seconds; {later}.",
                file=sys.stderr,
            )

    def on_end(self, ended: event.Event) -> None:
        self._waits.pop().close()


def prepare() -> None:
    """Make sure that Numba has a folder to cache in: it refuses to import the kernels without."""
    config: Any = numba.config
    folders = [
        Path(__file__).parent / "filtering" / "__pycache__",
        Path(AppDirs("numba", False).user_cache_dir),
    ]
    cached = any(map(_is_writable, [Path(config.CACHE_DIR)] * bool(config.CACHE_DIR) + folders))
    if not cached:
        # Numba reads its settings from the environment again at each compilation.
        config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(prefix="polyssm-")
        atexit.register(shutil.rmtree, config.CACHE_DIR, ignore_errors=True)
    event.register("numba:compile", _Notice(cached))


prepare()
