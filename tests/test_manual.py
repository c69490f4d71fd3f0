"""Run the README, the docstrings and the manual's scripts. Sphinx runs the manual's pages."""

import doctest
import inspect
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sympy
from matplotlib import pyplot
from release.snapshot import listed_names
from statsmodels.tsa.statespace.mlemodel import MLEModel, MLEResults

import statsmodels_polyssm as pssm

ROOT = Path(__file__).parents[1]
SCRIPTS = sorted((ROOT / "docs" / "examples").glob("*.py"))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def run_page(page):
    path = Path("page.py")
    path.write_text("\n".join(blocks(page, "python")))
    return runpy.run_path(str(path))


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


def test_the_readme_shows_its_real_output(capsys):
    run_page(ROOT / "README.md")
    (shown,) = blocks(ROOT / "README.md", "text")
    assert capsys.readouterr().out.split() == shown.split()


@pytest.mark.parametrize("name", pssm.__all__)
def test_public_names_are_documented_and_their_examples_run(name):
    public = getattr(pssm, name)
    assert public.__doc__
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(
        public, name, globs={"pssm": pssm, "np": np, "sympy": sympy}
    ):
        runner.run(test)
    assert runner.failures == 0


def test_the_reference_lists_every_public_name():
    listed = listed_names()
    assert set(pssm.__all__) - set(listed) == {"laws"}
    assert {f"laws.{name}" for name in pssm.laws.__all__} <= set(listed)


@pytest.mark.parametrize(
    ("ours", "theirs"), [(pssm.PolynomialSSM, MLEModel), (pssm.PolynomialSSMResults, MLEResults)]
)
def test_the_reference_lists_every_method_that_statsmodels_lacks(ours, theirs):
    methods = {name for name, _ in inspect.getmembers(ours, inspect.isfunction)}
    added = {name for name in methods - set(dir(theirs)) if not name.startswith("_")}
    assert {f"{ours.__name__}.{name}" for name in added} <= set(listed_names())


@pytest.mark.examples
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_scripts(script):
    quick = ["--size", "tiny"] if script.stem == "replicate_paper" else []
    done = subprocess.run([sys.executable, script, *quick], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout
