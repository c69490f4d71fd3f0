"""The folder that keeps compiled code between runs. It never lies inside the package.

pip does not remove files that it did not install. A cache inside the package would survive an
uninstall, and Python would import the leftover folder in place of a later installation.
"""

from __future__ import annotations

import contextlib
import hashlib
import re
import shutil
import sys
import tempfile
from pathlib import Path

import platformdirs

# The caches of so many installations stay: the ones that were used last.
KEPT_CACHES = 8
_PACKAGE = Path(__file__).parent
# Kernels, and all source that they can reach, lie here.
_KERNEL_SOURCE = ("_*.py", "filtering/**/*.py", "processes/**/*.py")
_STAMP_LENGTH = 16


def source_stamp(compiler_version: str) -> str:
    """Return a name that changes with the kernels' source, its place, Python or the compiler.

    Numba notices a change to a kernel's own file, but not to a function or constant that the
    kernel imports. With a folder for each stamp, no change can leave stale code in use.
    """
    digest = hashlib.sha256(f"{_PACKAGE} {sys.version} {compiler_version}".encode())
    for pattern in _KERNEL_SOURCE:
        for path in sorted(_PACKAGE.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:_STAMP_LENGTH]


def open_cache(stamp: str, chosen_root: str) -> Path | None:
    """Return the stamp's folder, or None if there is no place to write it.

    The folder lies under ``chosen_root`` if that is given and writable, and otherwise in the
    user's cache folder.
    """
    roots = [platformdirs.user_cache_path(_PACKAGE.name, appauthor=False)]
    if chosen_root:
        roots.insert(0, Path(chosen_root).absolute() / _PACKAGE.name)
    for root in roots:
        if _mark_as_used(root / stamp):
            _remove_old_caches(root)
            return root / stamp
    return None


def _mark_as_used(folder: Path) -> bool:
    """Create the folder or renew its time of change. Tell whether it can be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.NamedTemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _remove_old_caches(root: Path) -> None:
    is_stamp = re.compile(f"[0-9a-f]{{{_STAMP_LENGTH}}}").fullmatch
    # Another process may be removing the same folders.
    with contextlib.suppress(OSError):
        caches = [path for path in root.iterdir() if is_stamp(path.name)]
        caches.sort(key=lambda path: path.stat().st_mtime, reverse=True)
        for path in caches[KEPT_CACHES:]:
            shutil.rmtree(path, ignore_errors=True)
