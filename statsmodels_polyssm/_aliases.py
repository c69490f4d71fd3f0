"""Module paths that the API reference or a pickle of an earlier release names."""

from __future__ import annotations

import importlib
import sys
import types

# Each old module, with the modules that hold its names now.
_MOVED = {
    "processes.initial": ["processes.moments.initial"],
    "processes.jumps": ["processes.equations.jumps"],
    "processes.laws": ["processes.equations.laws"],
    "processes.measurement": ["processes.equations.measurement"],
    "processes.process": ["processes.equations.process"],
    "statespace.findings": ["_findings"],
    "statespace.hypotheses": ["estimation.hypotheses"],
    "statespace.moment_test": ["studies.moment_test"],
    "statespace.repeated_results": ["studies.results"],
    "statespace.results_forecast": ["statespace.prediction", "reporting.news"],
    "statespace.sample": ["data.sample"],
    "statespace.summary": ["reporting.summary"],
}
# The old name of each class that has another one now.
_OLD_NAMES = {"News": "_News"}


def install() -> None:
    """Let ``import`` and attribute access find each name at its old place too."""
    for old_path, homes in _MOVED.items():
        alias = types.ModuleType(f"{__package__}.{old_path}")
        for home in homes:
            module = importlib.import_module(f"{__package__}.{home}")
            for name, value in vars(module).items():
                if not name.startswith("__"):
                    setattr(alias, _OLD_NAMES.get(name, name), value)
        sys.modules[alias.__name__] = alias
        parent, child = alias.__name__.rsplit(".", 1)
        setattr(importlib.import_module(parent), child, alias)
