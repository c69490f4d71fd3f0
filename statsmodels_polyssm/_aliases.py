"""Module paths that the API reference or a pickle of an earlier release names."""

from __future__ import annotations

import importlib
import sys

# Each old module, and where its names live now.
_MOVED = {
    "statespace.findings": "_findings",
    "statespace.hypotheses": "estimation.hypotheses",
    "statespace.moment_test": "studies.moment_test",
    "statespace.repeated_results": "studies.results",
    "statespace.results_forecast": "statespace.prediction",
    "statespace.sample": "data.sample",
    "statespace.summary": "reporting.summary",
}


def install() -> None:
    """Let ``import`` and attribute access find each module under its old name too."""
    for old, new in _MOVED.items():
        module = sys.modules[f"{__package__}.{old}"] = importlib.import_module(
            f"{__package__}.{new}"
        )
        parent, name = old.rsplit(".", 1)
        setattr(importlib.import_module(f"{__package__}.{parent}"), name, module)
