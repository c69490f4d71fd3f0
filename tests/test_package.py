import ast
import re
import runpy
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


def test_only_their_own_folder_names_an_estimator():
    for path in PACKAGE.rglob("*.py"):
        if "estimators" not in path.parts:
            nodes = ast.walk(ast.parse(path.read_text()))
            texts = {node.value for node in nodes if isinstance(node, ast.Constant)}
            assert not texts & {*ESTIMATORS}, path


def test_the_script_that_is_type_checked_runs():
    assert runpy.run_path(str(Path(__file__).with_name("user_script.py")))["res"].nobs == 500
