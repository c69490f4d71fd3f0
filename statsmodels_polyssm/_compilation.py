"""The decorators that hand functions to Numba, the compiler.

Importing this module compiles nothing, writes nothing and changes no setting. All of that waits
for the first call of a kernel.
"""

from __future__ import annotations

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator, Sized
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import is_jitted, register_jitable

from ._cache import open_cache, source_stamp

Function = TypeVar("Function", bound=Callable[..., object])

# Taken at import, so that it describes the source that this process has loaded.
_STAMP = source_stamp(numba.__version__)
_FIRST_CALLS = threading.Lock()
_compiled: dict[Callable[..., object], Callable[..., object]] = {}


def _without_reference_counts() -> dict[str, bool]:
    """Return the option that spares a function the counting of references to its arrays.

    It is not in Numba's manual, but saves seconds of compilation. All works without it too.
    """
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}


_LEAN = _without_reference_counts()


def kernel(
    function: Function, prepare: Callable[[], object] | None = None, *, lean: bool = False
) -> Function:
    """Compile a function that Python calls, at its first call, and cache the result.

    ``prepare`` runs before that call, to teach Numba a type that the function uses.
    """

    @functools.wraps(function)
    def call(*arguments: object) -> object:
        if function not in _compiled:
            with _FIRST_CALLS:
                if function not in _compiled:  # unless another thread came first
                    _compiled[function] = _jit(function, prepare, lean)
        return _compiled[function](*arguments)

    return cast("Function", call)


def lean_kernel(function: Function) -> Function:
    """Compile a `kernel` that creates no array, and so needs no reference counts."""
    return kernel(function, lean=True)


def routine(function: Function) -> Function:
    """Compile a function for kernels to call. A call from Python runs the plain function.

    It must not create or return an array. So it needs no reference counts, and compiles sooner.
    """
    return register_jitable(error_model="numpy", forceinline=False, **_LEAN)(function)


def allocating_routine(function: Function) -> Function:
    """Compile a `routine` that creates work arrays."""
    return register_jitable(error_model="numpy")(function)


def inlined(function: Function) -> Function:
    """Compile a `routine` into the kernels that call it."""
    return register_jitable(error_model="numpy", forceinline=True, **_LEAN)(function)


def spliced(function: Function) -> Function:
    """Compile a function as a part of its caller.

    Numba optimizes all that a `routine` calls once more for each routine above it. This spares a
    link in a long chain of calls that work.
    """
    return cast("Function", numba.njit(function, inline="always"))


def tags(*sizes: int, unroll: bool) -> tuple[Sized, ...]:
    """Return objects whose lengths are the sizes.

    The length of a tuple is part of its type, so with tuples Numba unrolls the small loops of a
    kernel. Arrays select the one version that serves all sizes. Both round alike.
    """
    return tuple((0,) * size if unroll else np.empty(size) for size in sizes)


def _jit(
    function: Callable[..., object], prepare: Callable[[], object] | None, lean: bool
) -> Callable[..., object]:
    """Return Numba's version of a kernel, which compiles or loads itself when it is called."""
    folder = _cache_folder()
    # Any, since Numba's annotations lack the option in _LEAN.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    if lean:
        options |= _LEAN
    with _caching_in(folder):
        compiled = numba.njit(function, cache=folder is not None, **options)
    if not is_jitted(compiled):
        raise RuntimeError(
            "statsmodels_polyssm needs Numba's compiler to filter and to simulate, but "
            "NUMBA_DISABLE_JIT has switched it off. Remove that environment variable, or set it "
            "to 0, and start Python again."
        )
    if prepare is not None:
        prepare()
    _listen_for_compilation()
    return compiled


@functools.cache
def _cache_folder() -> Path | None:
    return open_cache(_STAMP, getattr(numba.config, "CACHE_DIR", ""))


@contextlib.contextmanager
def _caching_in(folder: Path | None) -> Iterator[None]:
    """Let functions that are decorated inside the block keep their cache in the folder.

    Numba has one setting for all functions, which it reads when it decorates one.
    """
    config: Any = numba.config
    chosen = getattr(config, "CACHE_DIR", "")
    config.CACHE_DIR = str(folder or chosen)
    try:
        yield
    finally:
        config.CACHE_DIR = chosen


@functools.cache
def _listen_for_compilation() -> None:
    try:
        from ._compile_notice import listen
    except ImportError:  # a Numba without these events compiles all the same
        return
    listen(_compiled.values(), is_cached=_cache_folder() is not None)
