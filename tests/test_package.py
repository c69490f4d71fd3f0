import ast
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import statsmodels_polyssm as pssm
from statsmodels_polyssm.estimation.estimators import ESTIMATORS

PACKAGE = Path(pssm.__file__).parent


def test_no_other_folder_knows_a_model_by_name():
    models = [
        name
        for name in pssm.__all__
        if ".models." in getattr(getattr(pssm, name), "__module__", "")
    ]
    assert len(models) == 15
    pattern = re.compile(rf"\b({'|'.join(models)})\b")
    for path in PACKAGE.rglob("*/*.py"):
        if path.parent.name != "models":
            tree = ast.parse(path.read_text())
            for node in ast.walk(tree):
                if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                    node.value.value = ""  # docstrings may give examples
            assert not pattern.search(ast.unparse(tree)), path


def test_a_read_only_install_compiles_says_so_and_fits(tmp_path):
    copy = shutil.copytree(
        PACKAGE, tmp_path / PACKAGE.name, ignore=shutil.ignore_patterns("__pycache__")
    )
    # A file in the folder's place stops even the superuser from writing a cache.
    for folder in [copy, *filter(Path.is_dir, copy.rglob("*"))]:
        (folder / "__pycache__").touch()
    blocked = str(copy / "py.typed")
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    code = (
        "import statsmodels_polyssm as p; print(p.__file__, p.Vasicek([1, 2]).loglike([1, 0, 1]))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        env=environment | {"HOME": blocked, "XDG_CACHE_HOME": blocked},
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == [
        str(copy / "__init__.py"),
        str(pssm.Vasicek([1, 2]).loglike([1, 0, 1])),
    ]
    assert done.stderr.count("is compiling") == 1
    assert "NUMBA_CACHE_DIR" in done.stderr


def test_only_their_own_folder_names_an_estimator():
    for path in PACKAGE.rglob("*.py"):
        if "estimators" not in path.parts:
            nodes = ast.walk(ast.parse(path.read_text()))
            texts = {node.value for node in nodes if isinstance(node, ast.Constant)}
            assert not texts & {*ESTIMATORS}, path


def test_the_script_that_is_type_checked_runs():
    assert runpy.run_path(str(Path(__file__).with_name("user_script.py")))["res"].nobs == 500


def test_an_upgrade_does_not_run_old_machine_code(tmp_path):
    copy = shutil.copytree(
        PACKAGE, tmp_path / PACKAGE.name, ignore=shutil.ignore_patterns("__pycache__")
    )
    # A kernel in one file that uses a constant from another.
    (copy / "filtering" / "probe.py").write_text(
        "from .._compilation import kernel\nfrom .support import MARGIN\n"
        "@kernel\ndef margin():\n    return MARGIN\n"
    )
    code = "from statsmodels_polyssm.filtering.probe import margin; print(margin())"

    def run():
        return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path, text=True)

    assert float(run()) == 0.25
    source = copy / "filtering" / "support.py"
    source.write_text(source.read_text().replace("MARGIN = 0.25", "MARGIN = 0.50"))
    assert float(run()) == 0.5
