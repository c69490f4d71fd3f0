"""Where compiled code is kept, and that the package leaves the rest of the process alone."""

import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import statsmodels_polyssm as pssm
from statsmodels_polyssm import _cache, _threads

PACKAGE = Path(pssm.__file__).parent
# A small kernel that uses a constant from a file two folders down.
PROBE = """
from .._compilation import kernel
from ..processes.deep.deeper.constant import VALUE

@kernel
def value():
    return VALUE
"""
CALL_PROBE = "from statsmodels_polyssm.filtering.probe import value; print(value())"


@pytest.fixture
def installed(tmp_path):
    """A copy of the package, which a Python that starts beside it imports without the models."""
    ignore = shutil.ignore_patterns("__pycache__")
    copy = shutil.copytree(PACKAGE, tmp_path / PACKAGE.name, ignore=ignore)
    (copy / "__init__.py").write_text("")
    (copy / "filtering" / "probe.py").write_text(PROBE)
    (copy / "processes" / "deep" / "deeper").mkdir(parents=True)
    (copy / "processes" / "deep" / "deeper" / "constant.py").write_text("VALUE = 1")
    return copy


def run(code, folder=None, **variables):
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {key: str(value) for key, value in variables.items()}
    command = [sys.executable, "-B", "-c", textwrap.dedent(code)]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def home(folder):
    return {"HOME": folder, "XDG_CACHE_HOME": folder, "LOCALAPPDATA": folder}


def test_the_cache_lies_outside_the_package_and_never_goes_stale(installed, tmp_path):
    files = set(installed.rglob("*"))
    user = home(tmp_path / "home")
    first = run(CALL_PROBE, tmp_path, **user)
    assert (first.stdout, first.stderr.count("is compiling")) == ("1\n", 1)
    assert set(installed.rglob("*")) == files
    assert list((tmp_path / "home").rglob("probe.value*"))

    second = run(CALL_PROBE, tmp_path, **user)
    assert (second.stdout, second.stderr) == ("1\n", "")

    (installed / "processes" / "deep" / "deeper" / "constant.py").write_text("VALUE = 2")
    assert run(CALL_PROBE, tmp_path, **user).stdout == "2\n"


def test_numbas_own_variable_moves_the_cache(installed, tmp_path):
    run(CALL_PROBE, tmp_path, NUMBA_CACHE_DIR=tmp_path / "chosen", **home(tmp_path / "home"))
    assert list((tmp_path / "chosen").rglob("probe.value*"))
    assert not (tmp_path / "home").exists()


@pytest.mark.skipif(os.name != "posix", reason="the cache folder follows HOME")
def test_without_a_writable_folder_it_compiles_and_says_so(installed, tmp_path):
    files = set(installed.rglob("*"))
    # A file in the folder's place stops even the superuser from writing a cache.
    done = run(CALL_PROBE, tmp_path, **home(installed / "py.typed"))
    assert done.stdout == "1\n"
    assert "set NUMBA_CACHE_DIR" in done.stderr
    assert set(installed.rglob("*")) == files


def test_only_the_caches_that_were_used_last_stay(tmp_path):
    stamps = [f"{number:016x}" for number in range(_cache.KEPT_CACHES + 1)]
    for seconds, stamp in enumerate(stamps[:-1]):
        folder = _cache.open_cache(stamp, str(tmp_path))
        os.utime(folder, (seconds, seconds))
    (folder.parent / "notes").mkdir()
    os.utime(folder.parent / "notes", (0, 0))
    _cache.open_cache(stamps[0], str(tmp_path))  # the oldest is used again
    _cache.open_cache(stamps[-1], str(tmp_path))
    assert {path.name for path in folder.parent.iterdir()} == {*stamps, "notes"} - {stamps[1]}


def test_other_code_runs_as_it_did(installed, tmp_path):
    shutil.copy(PACKAGE / "__init__.py", installed)
    code = f"""
    import gc, math, os, warnings
    import numba, sympy
    import statsmodels.tsa.statespace.mlemodel

    def settings():
        of_numba = {{k: v for k, v in vars(numba.config).items() if k.isupper()}}
        return dict(os.environ), of_numba, gc.isenabled(), gc.get_threshold(), [*warnings.filters]

    def own_work():
        x = sympy.Symbol("x")
        without_module = sympy.lambdify(x, sympy.sqrt(x) * sympy.log(x) + 1 / x, "math")
        assert math.isclose(numba.njit(without_module)(4.0), 2 * math.log(4) + 0.25)

    own_work()
    before = settings()
    import statsmodels_polyssm
    assert settings() == before
    assert not os.path.exists("home")
    own_work()
    {CALL_PROBE}
    import statsmodels_polyssm.filtering.dual_type
    own_work()
    assert settings() == before
    """
    assert run(code, tmp_path, **home(tmp_path / "home")).stdout == "1\n"


def test_without_the_compiler_it_imports_and_says_what_is_missing():
    code = """
    import statsmodels_polyssm as pssm
    try:
        pssm.Vasicek([row % 7 for row in range(50)], dt=1).fit()
    except RuntimeError as error:
        print(error)
    """
    assert "NUMBA_DISABLE_JIT has switched it off" in run(code, NUMBA_DISABLE_JIT=1).stdout


def test_only_numbas_documented_modules_are_imported():
    documented = ("import numba", "from numba import", "from numba.extending import")
    for path in PACKAGE.rglob("*.py"):
        for line in path.read_text().splitlines():
            if line.startswith(("import numba", "from numba")):
                assert line.startswith(documented) or line == "from numba.core import event", path


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no CPU affinity here")
def test_threads_keep_to_the_cores_that_the_process_may_use():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert _threads.usable_threads() == 1
    finally:
        os.sched_setaffinity(0, allowed)
