"""Module paths that the API reference or a pickle of an earlier release names."""

from __future__ import annotations

import importlib
import sys
import types

# Each old module, with the modules that hold its names now.
_MOVED = {
    "statespace.findings": ["_findings"],
    "statespace.hypotheses": ["estimation.hypotheses"],
    "statespace.moment_test": ["studies.moment_test"],
    "statespace.repeated_results": ["studies.results"],
    "statespace.results_forecast": ["statespace.prediction", "reporting.news"],
    "statespace.sample": ["data.sample"],
    "statespace.summary": ["reporting.summary"],
}
_RENAMED = {"News": "_News"}


def install() -> None:
    """Let ``import`` and attribute access find each name at its old place too."""
    for old, homes in _MOVED.items():
        alias = sys.modules[f"{__package__}.{old}"] = types.ModuleType(f"{__package__}.{old}")
        for home in homes:
            names = vars(importlib.import_module(f"{__package__}.{home}")).items()
            vars(alias).update({_RENAMED.get(k, k): v for k, v in names if not k.startswith("__")})
        parent, name = alias.__name__.rsplit(".", 1)
        setattr(importlib.import_module(parent), name, alias)
